"""Errors, coverage and sizes of smooth coefficients with instruments or constants."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from tests.montecarlo.test_nonparametric import rate
from vlstar import VLSTAR
from vlstar.datasets import load_macro
from vlstar.nonparametric import SmoothCoefficients

# Chance alone takes the first-stage F below 10 in some of the short samples.
pytestmark = pytest.mark.filterwarnings(
    "ignore::vlstar.exceptions.IdentificationWarning"
)


def design(kind, rng, nobs=1000, rho=0.8, slope=lambda s: expit(2 * s)):
    """Return y, z, s and the options, for each kind of model."""
    w, x, s, u, e = rng.normal(size=(5, nobs))
    error = rho * u + np.sqrt(1 - rho**2) * e
    options = {"instruments": w}
    if kind == "index":
        s = w + u
    elif kind == "regressor":
        x, options["endogenous"] = w + u, 1
    else:
        options = {"fixed": w + np.sin(s) + x / 2}
        error = error + options["fixed"]
    return slope(s) * x + error, np.c_[np.ones(nobs), x], s, options


@pytest.mark.parametrize(
    ("kind", "at", "term", "expected"),
    [("index", 1, 0, [0.4, 0.0]), ("regressor", 0, 1, [0.9, 0.5])],
)
def test_instruments_remove_the_bias(kind, at, term, expected):
    rng, found = np.random.default_rng(1), []
    for _ in range(50):
        *arrays, options = design(kind, rng)
        fits = [SmoothCoefficients(*arrays, 1, 0.4, **o).fit(19) for o in ({}, options)]
        found.append([np.interp(at, res.grid, res.params[:, term]) for res in fits])
    mean, sd = np.mean(found, axis=0), np.std(found, axis=0)
    print(f"\n{kind}: without and with {mean.round(3)}, s.e. {(sd / 50**0.5).round(3)}")
    # The error's mean given w + u is 0.4 (w + u), which is the bias without w.
    assert (np.abs(mean - expected) < 3 * sd * 50**-0.5).all()


@pytest.mark.parametrize("kind", ["index", "regressor", "fixed"])
def test_coverage(kind):
    rng, covered, constants = np.random.default_rng(2), [], []
    for _ in range(100):
        *arrays, options = design(kind, rng, 300)
        res = SmoothCoefficients(*arrays, **options).fit(59, rng, progress=False)
        truth = np.c_[np.zeros(61), expit(2 * res.grid)]
        covered.append(np.prod(res.conf_int() - truth[..., None], axis=2) <= 0)
        if kind == "fixed":
            constants.append([res.fixed_params[0], res.fixed_bse[0]])
    by_point = np.mean(covered, axis=0)
    print(f"\n{kind}: bands cover {by_point.mean():.1%}, at worst {by_point.min():.0%}")
    assert 0.9 <= by_point.mean() <= 0.99
    if constants:
        a, bse = np.transpose(constants)
        print(
            f"constant 1: mean {a.mean():.3f}, sd {a.std():.3f}, bse {bse.mean():.3f}"
        )
        assert rate("its interval covers", np.abs(a - 1) < 1.96 * bse) >= 0.89


@pytest.mark.parametrize("kind", ["index", "regressor"])
@pytest.mark.parametrize("rho", [0.0, 0.4])
def test_exogeneity(kind, rho):
    rng, rejected = np.random.default_rng(3), []
    for _ in range(200 if rho else 1000):
        *arrays, options = design(kind, rng, 300, rho)
        stages = SmoothCoefficients(
            *arrays, **options
        )._sample.stages  # no need of the bands
        rejected.append(stages.test_exogeneity(["s"], ["y"], 0.05).pvalue <= 0.05)
    share = rate(f"exogeneity of the {kind}, {rho=}", rejected)
    assert share > 0.7 if rho else 0.02 <= share <= 0.08


@pytest.mark.parametrize("kind", ["index", "regressor", "fixed"])
def test_size_of_the_linearity_test(kind):
    rng, rejected = np.random.default_rng(4), []
    for _ in range(200):
        *arrays, options = design(kind, rng, 300, slope=np.ones_like)
        res = SmoothCoefficients(*arrays, 1, np.inf, **options).fit(19)
        rejected.append(res.test_linearity(99, rng=rng).pvalue <= 0.05)
    assert 0.01 <= rate(f"linearity, {kind}", rejected) <= 0.09


def test_size_and_coverage_with_us_growth_as_the_truth():
    """Investment on its lag, with GDP as the index, instrumented by consumption."""
    d, rng = load_macro(), np.random.default_rng(5)
    y, s, w = d.iloc[1:][["realinv", "realgdp", "realcons"]].to_numpy().T
    z = np.c_[np.ones(len(y)), d["realinv"].iloc[:-1]]
    first = sm.OLS(s, np.c_[z, w]).fit()
    second = sm.OLS(y, np.c_[z, z * s[:, None]]).fit()
    level, slope = second.params.reshape(2, 2)
    rejected, covered = [], []
    for i in range(1000):
        s = first.fittedvalues + rng.choice(first.resid, len(y))
        y = z @ level + s * (z @ slope) + rng.choice(second.resid, len(y))
        model = SmoothCoefficients(y, z, s, instruments=w)
        rejected.append(
            model._sample.stages.test_exogeneity(["s"], ["y"], 0.05).pvalue <= 0.05
        )
        if i < 60:
            res = model.fit(59, rng, progress=False)
            truth = level + np.outer(res.grid, slope)
            covered.append(np.prod(res.conf_int() - truth[..., None], axis=2) <= 0)
    print(f"\n{len(y)} quarters: bands cover {np.mean(covered):.1%}")
    assert 0.02 <= rate("exogeneity", rejected) <= 0.08
    assert np.mean(covered) >= 0.9


def test_a_control_function_in_a_vlstar():
    rng, gammas = np.random.default_rng(6), []
    for _ in range(50):
        w, x, u, e = rng.normal(size=(4, 1000))
        d = pd.DataFrame({"x": x, "s": w + u})
        d["y"] = expit(2 * d["s"]) * (1 + x) + 0.8 * u + 0.6 * e
        d["u"] = sm.OLS(d["s"], np.c_[np.ones(1000), w, x]).fit().resid
        plain = VLSTAR.from_formula("y ~ x | s", d, lags=0)
        control = VLSTAR.from_formula("y ~ x + u | s", d, lags=0, switching_exog=["x"])
        gammas.append([np.ravel(model.fit().gamma)[0] for model in (plain, control)])
    mean, sd = np.mean(gammas, axis=0), np.std(gammas, axis=0)
    print(
        f"\ngamma 2: without and with {mean.round(2)}, s.e. {(sd / 50**0.5).round(2)}"
    )
    assert mean[0] < 1.2
    assert abs(mean[1] - 2) < 0.2
