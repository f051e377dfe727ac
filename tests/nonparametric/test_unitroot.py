import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.adfvalues import mackinnonp

from vlstar.nonparametric import wavelet_unit_root

FILTERS = {
    "haar": [0.7071067811865476] * 2,
    "d4": [0.48296291314453, 0.83651630373781, 0.22414386804201, -0.12940952255126],
}


def walk(nobs=300, seed=0, ma=-0.5):
    e = np.random.default_rng(seed).normal(size=nobs + 1)
    return (e[1:] + ma * e[:-1]).cumsum()


def filtered(x, trend, wavelet, rho):
    terms = np.c_[np.ones(len(x)), np.arange(1, len(x) + 1)][:, : len(trend)]
    quasi = np.eye(len(x)) - rho * np.eye(len(x), k=-1)
    x = x - terms @ sm.OLS(quasi @ x, quasi @ terms).fit().params
    g = FILTERS[wavelet]
    ends = range(len(g) - 1, len(x), 2)
    return np.array([sum(w * x[t - j] for j, w in enumerate(g)) for t in ends])


def regression(v, lags, first):
    dv, t = np.diff(v, prepend=np.nan), np.arange(first + 1, len(v))
    columns = [v[t - 1], *(dv[t - j] for j in range(1, lags + 1))]
    return sm.OLS(dv[t], np.column_stack(columns)).fit()


@pytest.mark.parametrize("lags", [None, 0, 3])
@pytest.mark.parametrize("wavelet", list(FILTERS))
@pytest.mark.parametrize(("trend", "cbar"), [("c", 9.8), ("ct", 18.8)])
def test_equals_a_plain_version(trend, cbar, wavelet, lags):
    x = walk(ma=-0.8)
    res = wavelet_unit_root(x, trend, wavelet, lags)
    if lags is None:
        criteria = []
        for p in range(14):
            fit = regression(filtered(x, trend, wavelet, 0), p, 13)
            variance = fit.ssr / fit.nobs
            tau = fit.params[0] ** 2 * (fit.model.exog[:, 0] ** 2).sum() / variance
            criteria.append(np.log(variance) + 2 * (tau + p) / fit.nobs)
        lags = np.argmin(criteria)
    assert res.lags == lags
    v = filtered(x, trend, wavelet, 1 - cbar / len(x))
    fit, n = regression(v, lags, lags), len(v)
    rest = 1 - fit.params[1:].sum()
    s2, kappa = fit.ssr / fit.nobs / rest**2, v[:-1] @ v[:-1] / n**2
    mz, msb = ((v[-1] ** 2 - v[0] ** 2) / n - s2) / (2 * kappa), np.sqrt(kappa / s2)
    expected = [mz, mz * msb, msb, n * fit.params[0] / rest, fit.tvalues[0]]
    assert_allclose(res.table["test_statistic"], expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_pvalue_follows_the_dickey_fuller_law(seed):
    row = wavelet_unit_root(walk(seed=seed)).table.loc["ADF_t"]
    expected = mackinnonp(row["test_statistic"], "n")
    assert row["pvalue"] == pytest.approx(expected, abs=0.015)


@given(st.sampled_from([1e-6, -1.0, 1e6]), st.floats(-1e4, 1e4), st.floats(-9, 9))
def test_units_and_trend_do_not_matter(scale, shift, slope):
    moved = scale * (walk() + shift + slope * np.arange(300))
    found, base = (wavelet_unit_root(x, "ct").test_statistic for x in (moved, walk()))
    assert_allclose(found, base, rtol=1e-7)


def test_conclusions_and_labels():
    x = pd.Series(np.r_[np.nan, 99.0, walk(), np.nan], name="gdp")
    res = wavelet_unit_root(x)
    assert res.test_statistic == pytest.approx(wavelet_unit_root(walk()).test_statistic)
    assert (res.nobs, res.crit_value, res.conclusion) == (300, -7.91, "fail to reject")
    assert "gdp has a unit root" in str(res.summary())
    stationary = wavelet_unit_root(np.diff(walk(ma=0)), "ct", lags=0)
    assert set(stationary.table["conclusion"]) == {"reject"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((walk(), "n"), "Unknown trend"),
        ((walk(), "c", "sym8"), "Unknown wavelet"),
        ((walk(20),), "needs at least 30"),
        ((walk(), "c", "haar", 100), "needs at least 412"),
        ((np.ones(50),), "constant"),
        ((np.arange(50), "ct"), "deterministic"),
        ((np.c_[walk(), walk()],), "one at a time"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        wavelet_unit_root(*arguments)
