"""Coverage of the Wald intervals for the coefficients, and of the profile's for c."""

from itertools import islice

import numpy as np
import pytest
from scipy import stats

from tests.inference.processes import (
    BASE,
    COMMON,
    INCREMENT,
    SEPARATE,
    shocks,
    two_regimes,
)
from tests.montecarlo.test_specification import (
    FOR_OTHERS,
    NOBS,
    REPLICATIONS,
    abrupt_fits,
    true_fits,
)
from vlstar import VLSTAR, Lag

CRITICAL = stats.chi2.isf(0.05, 1)
FOR_A_THRESHOLD = -2 * np.log(1 - np.sqrt(0.95))
TRUE_COEFFICIENTS = np.hstack([BASE, INCREMENT]).ravel()
CHECKED = 5
LONGER = 2000


# With a transition for each equation, y2's gamma is poorly determined at T = 500. The
# tests with a known gamma and with longer samples show that this is the cause.
MISSED = pytest.mark.xfail(
    reason="Wald intervals are too short in samples that overestimate gamma",
    raises=AssertionError,
    strict=True,
)


def coefficient_coverage(name, fits, intervals=lambda res: res.conf_int()):
    names = np.array(fits[0].model.param_names)
    kept = [not each.startswith(("gamma", "c1")) for each in names]
    ends = np.array([intervals(res)[kept] for res in fits])
    covered = (ends[..., 0] <= TRUE_COEFFICIENTS) & (ends[..., 1] >= TRUE_COEFFICIENTS)
    shares = covered.mean(axis=0)
    print(
        f"\n{name:<40} {shares.min():.2%} ({names[kept][shares.argmin()]}) to "
        f"{shares.max():.2%}, mean {shares.mean():.2%}, {(shares < 0.92).sum()} below "
        f"92%, of {len(fits)}",
        end="",
        flush=True,
    )
    return shares


def in_range(shares):
    return np.all((shares >= 0.92) & (shares <= 0.97))


@pytest.mark.parametrize("method", ["nls", "ml"])
@pytest.mark.parametrize("shape", [pytest.param("separate", marks=MISSED), "common"])
def test_coefficients(shape, method):
    fits = [pair[method] for pair in true_fits(shape)]
    assert in_range(coefficient_coverage(f"{shape}, {method}", fits))


def test_coefficients_when_gamma_is_known():
    held = dict(zip(["gamma1.y1", "gamma1.y2"], SEPARATE["gamma"], strict=True))
    models = [pair["nls"].model for pair in true_fits("separate")]
    fits = [model.fit_constrained(held, method="nls") for model in models]
    assert in_range(coefficient_coverage("separate, nls, gamma known", fits))


def test_coefficients_in_longer_samples():
    errors = shocks(np.random.default_rng(1), REPLICATIONS, LONGER, 2)
    samples = two_regimes(errors, **SEPARATE)
    fits = [VLSTAR(y, transition=Lag(0)).fit(method="nls") for y in samples]
    assert in_range(coefficient_coverage(f"separate, nls, T = {LONGER}", fits))


def test_the_bootstrap_covers_where_wald_does_not():
    fits = [pair["nls"] for pair in true_fits("separate")[:FOR_OTHERS]]
    rng = np.random.default_rng(7)
    wald = coefficient_coverage("separate, nls, Wald", fits)
    percentile = coefficient_coverage(
        "separate, nls, bootstrap",
        fits,
        lambda res: res.bootstrap(199, rng=rng, progress=False).conf_int(),
    )
    assert percentile[wald.argmin()] >= 0.92


def heteroskedastic_fits(shape, nobs, count, cov_type):
    def scale(last):
        return np.sqrt(0.5 + np.minimum(last[:, 1:] ** 2, 4))

    common = shape == "common"
    errors = shocks(np.random.default_rng(5), REPLICATIONS, nobs, 2)
    samples = two_regimes(errors, **(COMMON if common else SEPARATE), scale=scale)
    models = (VLSTAR(y, transition=Lag(0), common_transition=common) for y in samples)
    return [m.fit(method="nls", cov_type=cov_type) for m in islice(models, count)]


@pytest.mark.parametrize(
    ("shape", "nobs"),
    [
        ("common", NOBS),
        pytest.param("separate", NOBS, marks=MISSED),
        ("separate", LONGER),
    ],
)
def test_hc0_under_heteroskedasticity(shape, nobs):
    fits = heteroskedastic_fits(shape, nobs, REPLICATIONS, "HC0")
    assert in_range(coefficient_coverage(f"HC0, {shape}, T = {nobs}", fits))


def test_heteroskedasticity_needs_hc0():
    fits = heteroskedastic_fits("common", NOBS, FOR_OTHERS, "nonrobust")
    assert coefficient_coverage("heteroskedastic, nonrobust", fits).min() < 0.92


def ratio_at(res, name, value):
    """The likelihood ratio of a c, from one constrained fit."""
    held = res.model.fit_constrained({name: value}, res.params, method=res.method)
    if res.method == "ml":
        return 2 * (res.llf - held.llf)
    own = res.names.index(name.removeprefix("c1."))
    return res.nobs * np.log(held.ssr[own] / res.ssr[own])


def location_coverage(title, fits, name, value):
    """A whole profile is slow, so it only confirms the ratio on some of the samples."""
    ratios = np.array([ratio_at(res, name, value) for res in fits])
    place = fits[0].model.param_names.index(name)  # gamma comes just before c
    steep = np.array(
        [res.at_bound[place - 1] & (res.params[place - 1] > 10) for res in fits]
    )
    covered = ratios <= np.where(steep, FOR_A_THRESHOLD, CRITICAL)
    chosen = [*np.flatnonzero(covered)[:CHECKED], *np.flatnonzero(~covered)[:CHECKED]]
    ends = np.array([fits[j].profile(name, progress=False).conf_int() for j in chosen])
    inside = (ends[:, 0] <= value) & (value <= ends[:, 1])
    agree = int((inside == covered[chosen]).sum())
    low, high = np.array([res.conf_int()[place] for res in fits]).T
    wald = np.mean((low <= value) & (value <= high))
    print(
        f"\n{title:<40} {covered.mean():.2%} of {len(fits)}; conf_int agrees in "
        f"{agree} of {len(chosen)}; chi-squared alone "
        f"{np.mean(ratios <= CRITICAL):.2%}; Wald {wald:.2%}; gamma on its upper bound "
        f"{steep.mean():.2%}",
        end="",
    )
    assert inside[covered[chosen]].all()
    return covered.mean(), agree / len(chosen)


@pytest.mark.parametrize(
    ("shape", "method", "name", "value"),
    [
        ("separate", "nls", "c1.y1", SEPARATE["c"][0]),
        ("separate", "nls", "c1.y2", SEPARATE["c"][1]),
        ("separate", "ml", "c1.y1", SEPARATE["c"][0]),
        ("separate", "ml", "c1.y2", SEPARATE["c"][1]),
        ("common", "ml", "c1", COMMON["c"][0]),
    ],
)
def test_location(shape, method, name, value):
    fits = [pair[method] for pair in true_fits(shape)]
    share, agreement = location_coverage(f"{name}, {method}", fits, name, value)
    assert 0.92 <= share <= 0.97
    assert agreement >= 0.95


def test_location_of_an_abrupt_switch():
    fits = abrupt_fits()
    share, _ = location_coverage("c, abrupt, nls", fits, "c1.y1", SEPARATE["c"][0])
    assert 0.92 <= share <= 0.97


@pytest.mark.parametrize("gamma", [40, 140])
def test_location_of_a_steep_switch(gamma):
    """Between the smooth and the abrupt case; the upper bound is near 140."""
    errors = shocks(np.random.default_rng(10), 1000, NOBS, 2)
    samples = two_regimes(errors, gamma, SEPARATE["c"])
    fits = [VLSTAR(y, transition=Lag(0)).fit(method="nls") for y in samples]
    share, _ = location_coverage(f"c, gamma = {gamma}", fits, "c1.y1", SEPARATE["c"][0])
    assert share >= 0.92
