import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.sandbox.regression.gmm import IV2SLS

from tests.nonparametric.test_smooth import local_fit
from vlstar.exceptions import IdentificationWarning, RefitWarning
from vlstar.nonparametric import SmoothCoefficients


def sample(endogenous="s", nobs=300):
    w, x, s, u, e, v = np.random.default_rng(0).normal(size=(6, nobs))
    d = pd.DataFrame({"const": 1.0, "x": x, "s": s, "w": w, "v": v})
    d[endogenous] = w + u
    return d.assign(y=expit(2 * d["s"]) * d["x"] + 0.8 * u + 0.6 * e)


def model(d, exog=("const", "x"), **options):
    return SmoothCoefficients(d["y"], d[list(exog)], d["s"], **options)


def splines(x):
    basis = np.asarray(patsy.bs(np.asarray(x), df=5))
    return basis - basis.mean(axis=0)


def test_an_endogenous_index_follows_the_three_steps():
    d = sample()
    res = model(d, bandwidth=0.5, instruments=d["w"]).fit(19)
    first = sm.OLS(d["s"], np.c_[d["const"], splines(d["x"]), splines(d["w"])])
    first = first.fit(cov_type="HC3")
    z, b, control = d[["const", "x"]], splines(d["s"]), splines(first.resid)
    second = sm.OLS(d["y"], np.c_[z, b, b * d[["x"]].to_numpy(), control])
    second = second.fit()
    y = d["y"] - control @ second.params[-5:]
    expected = SmoothCoefficients(y, z, d["s"], bandwidth=0.5).fit(19)
    assert_allclose(res.params, expected.params, atol=1e-9)
    assert_allclose(res.resid, d["y"] - expected.fittedvalues, atol=1e-9)
    stage = res.first_stage.loc["s"]
    assert_allclose(stage["fvalue"], first.f_test(np.eye(11)[6:]).fvalue)
    assert_allclose(stage["rsquared"], first.rsquared)
    # Wooldridge's form: the explained sum of squares of 1 on the scores.
    rest = sm.OLS(np.c_[d["y"], control], second.model.exog[:, :12]).fit().resid
    scores = sm.OLS(d["const"], rest[:, :1] * rest[:, 1:]).fit()
    test = res.test_exogeneity()
    assert_allclose([test.test_statistic, test.df], [300 - scores.ssr, 5])
    assert f"{stage['fvalue']:.4f}" in str(res.summary())


def test_an_endogenous_regressor_is_replaced_by_its_fit():
    d = sample("x")
    res = model(d, bandwidth=0.5, instruments=d["w"], endogenous="x").fit(19)
    b = np.c_[d["const"], splines(d["s"])]
    fit = sm.OLS(d["x"], np.c_[b, b * d[["w"]].to_numpy()]).fit().fittedvalues
    y, z, s = d[["y"]].to_numpy(), np.c_[d["const"], fit], d["s"].to_numpy()
    assert_allclose(res.params.iloc[9], local_fit(y, z, s, res.grid[9], 0.5, 1)[:, 0])
    t = np.argsort(s)[100]
    actual = d.loc[t, ["const", "x"]] @ local_fit(y, z, s, s[t], 0.5, 1)[:, 0]
    assert_allclose(res.fittedvalues[t], actual)


def test_standard_errors_are_near_those_of_two_stage_least_squares():
    d = sample("x")
    options = {"instruments": d["w"], "endogenous": ["x"], "df": 1}
    res = model(d, bandwidth=np.inf, **options).fit(199)
    x, q = (np.c_[d["const"], d[v], d["s"], d[v] * d["s"]] for v in "xw")
    iv = IV2SLS(d["y"], x, q).fit()
    slope = iv.t_test([0, 1, 0, res.grid[30]])
    assert_allclose(res.bse["x"].iloc[30], slope.sd.item(), rtol=0.25)


def test_constant_coefficients():
    d = sample("x")
    d["y"] += 2 * d["v"]
    res = model(d, fixed=d["v"], bandwidth=0.4).fit(19)
    both = SmoothCoefficients(d[["y", "v"]], d[["const", "x"]], d["s"], 1, 0.4).fit(19)
    a = sm.OLS(both.resid["y"], both.resid["v"]).fit().params["v"]
    assert_allclose(res.fixed_params["v"], a)
    assert_allclose(res.params, both.params["y"] - a * both.params["v"], atol=1e-10)
    assert_allclose(res.resid, both.resid["y"] - a * both.resid["v"], atol=1e-10)
    named = model(d, ["const", "v", "x"], fixed="v", bandwidth=0.4).fit(19)
    assert str(named.summary()) == str(res.summary())
    assert f"{a:.4f}" in str(res.summary())
    assert (both.fixed_params, res.first_stage) == (None, None)


def test_units_of_several_series_do_not_matter():
    d = sample().assign(y2=lambda d: d["v"] + d["y"] ** 2)

    def fit(d):
        given = {"instruments": d["w"], "fixed": d["v"]}
        return SmoothCoefficients(
            d[["y", "y2"]], d[["const", "x", "s"]], d["s"], **given
        ).fit(19)

    base = fit(d)
    res = fit(d.assign(y=1e-6 * d["y"], s=d["s"] + 1e6, w=1e6 + d["w"], v=1e6 * d["v"]))
    assert_allclose(res.params["y2", "x"], base.params["y2", "x"], atol=1e-4)
    assert_allclose(res.fixed_bse * [1e12, 1e6], base.fixed_bse, rtol=1e-3)
    for test in (lambda r: r.test_exogeneity(), lambda r: r.test_linearity(19)):
        assert_allclose(test(res).test_statistic, test(base).test_statistic, rtol=1e-4)


def test_weak_instruments_and_lost_resamples_are_warned_of():
    d = sample()
    with pytest.warns(IdentificationWarning, match="for 's' are weak"):
        model(d, instruments=d["v"])
    with pytest.warns(RefitWarning, match="refits failed"):
        res = model(d, fixed=d.index == 7, bandwidth=1.0).fit(39)
    assert "refits failed" in res.summary().extra_txt


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda d: {"endogenous": "x"}, "Too few instruments"),
        (lambda d: {"endogenous": "s"}, "Too few instruments"),
        (lambda d: {"instruments": d["x"]}, "Too few instruments for 's'"),
        (lambda d: {"instruments": d["w"], "endogenous": ["x", "index"]}, "together"),
        (lambda d: {"instruments": d["w"], "endogenous": "z"}, "Unknown regressor"),
        (lambda d: {"instruments": 2 * d["s"]}, "determine 's' exactly"),
        (lambda d: {"instruments": d["y"]}, "equals the response"),
        (lambda d: {"instruments": d["const"]}, "instrument 'const' is constant"),
        (lambda d: {"instruments": d["w"], "df": 21}, "df must be at most 20"),
        (lambda d: {"instruments": d["w"][:40]}, "df=5 needs at least 48"),
        (lambda d: {"fixed": d["x"] * d["s"] ** 2}, "not identified"),
        (lambda d: {"fixed": d["x"]}, "collinear"),
        (lambda d: {"fixed": ["const", "x"]}, "names all of exog"),
        (lambda d: {}, "needs a model with instruments"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        model(sample(), **options(sample())).fit(19).test_exogeneity()
