"""Coverage of the Wald intervals for the coefficients, and of the profile's for c."""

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
from tests.montecarlo.test_specification import FITS, NOBS, REPLICATIONS, true_fits
from vlstar import VLSTAR, Lag

CRITICAL = stats.chi2.isf(0.05, 1)
TRUE_COEFFICIENTS = np.hstack([BASE, INCREMENT]).ravel()
CHECKED = 5


def coefficient_coverage(name, fits):
    names = fits[0].model.param_names
    kept = [not each.startswith(("gamma", "c1")) for each in names]
    ends = np.array([res.conf_int()[kept] for res in fits])
    covered = (ends[..., 0] <= TRUE_COEFFICIENTS) & (ends[..., 1] >= TRUE_COEFFICIENTS)
    shares = covered.mean(axis=0)
    print(
        f"\n{name:<40} {shares.min():.2%} to {shares.max():.2%}, mean "
        f"{shares.mean():.2%}, of {len(fits)}",
        end="",
    )
    return shares


@pytest.mark.parametrize(("shape", "method"), FITS)
def test_coefficients(shape, method):
    fits = [pair[method] for pair in true_fits(shape)]
    shares = coefficient_coverage(f"{shape}, {method}", fits)
    assert ((shares >= 0.92) & (shares <= 0.97)).all()


def test_coefficients_under_heteroskedasticity():
    def scale(last):
        return np.sqrt(0.5 + np.minimum(last[:, 1:] ** 2, 4))

    errors = shocks(np.random.default_rng(5), REPLICATIONS, NOBS, 2)
    samples = two_regimes(errors, **SEPARATE, scale=scale)
    robust = [
        VLSTAR(y, transition=Lag(0)).fit(method="nls", cov_type="HC0") for y in samples
    ]
    plain = [res.model.fit(res.params, method="nls") for res in robust[:300]]
    assert coefficient_coverage("heteroskedastic, nonrobust", plain).min() < 0.92
    shares = coefficient_coverage("heteroskedastic, HC0", robust)
    assert ((shares >= 0.92) & (shares <= 0.97)).all()


def ratio_at(res, name, value):
    """The likelihood ratio of the first equation's c, from one constrained fit."""
    held = res.model.fit_constrained({name: value}, res.params, method=res.method)
    if res.method == "ml":
        return 2 * (res.llf - held.llf)
    return res.nobs * np.log(held.ssr[0] / res.ssr[0])


def location_coverage(title, fits, name, value):
    """A whole profile is slow, so it only confirms the ratio on some of the samples."""
    ratios = np.array([ratio_at(res, name, value) for res in fits])
    covered = ratios <= CRITICAL
    chosen = [*np.flatnonzero(covered)[:CHECKED], *np.flatnonzero(~covered)[:CHECKED]]
    ends = np.array([fits[j].profile(name, progress=False).conf_int() for j in chosen])
    inside = (ends[:, 0] <= value) & (value <= ends[:, 1])
    agree = int((inside == covered[chosen]).sum())
    print(
        f"\n{title:<40} {covered.mean():.2%} of {len(fits)}; conf_int agrees in "
        f"{agree} of {len(chosen)}",
        end="",
    )
    assert inside[covered[chosen]].all()
    return covered.mean(), agree / len(chosen)


@pytest.mark.parametrize(
    ("shape", "method"), [fit for fit in FITS if fit != ("common", "nls")]
)
def test_location(shape, method):
    fits = [pair[method] for pair in true_fits(shape)]
    name, truth = ("c1", COMMON) if shape == "common" else ("c1.y1", SEPARATE)
    share, agreement = location_coverage(
        f"c, {shape}, {method}", fits, name, truth["c"][0]
    )
    assert 0.92 <= share <= 0.97
    assert agreement >= 0.95


def test_location_of_an_abrupt_switch():
    errors = shocks(np.random.default_rng(6), 1000, NOBS, 2)
    samples = two_regimes(errors, 1e6, SEPARATE["c"])
    fits = [VLSTAR(y, transition=Lag(0)).fit(method="nls") for y in samples]
    place = fits[0].model.param_names.index("gamma1.y1")
    bounded = np.mean([res.at_bound[place] for res in fits])
    print(f"\ngamma is on its bound in {bounded:.2%}", end="")
    share, _ = location_coverage("c, abrupt, nls", fits, "c1.y1", SEPARATE["c"][0])
    assert bounded > 0.5
    assert 0.92 <= share <= 0.97
