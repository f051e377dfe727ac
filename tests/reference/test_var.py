"""With one regime, the model is statsmodels' VAR."""

from operator import attrgetter, methodcaller

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.api import VAR, VARMAX, AutoReg

from vlstar import VLSTAR, datasets

DATA = datasets.load_macro()


@pytest.mark.parametrize("method", ["ml", "nls"])
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("with_exog", [False, True])
def test_equals_var(method, trend, with_exog):
    exog = None
    if with_exog:
        exog = DATA[[]].assign(x=np.random.default_rng(0).normal(size=len(DATA)))
    var = VAR(DATA, exog).fit(2, trend=trend)
    res = VLSTAR(DATA, exog, lags=2, regimes=1, trend=trend).fit(method=method)
    assert list(res.regime_params(0).index) == list(var.params.index)
    assert_allclose(res.regime_params(0), var.params, rtol=1e-8)
    assert_allclose(res.regime_bse(0), var.bse, rtol=1e-8)
    assert_allclose(
        res.bse["L2.realinv.realcons"], var.bse.loc["L2.realinv", "realcons"], rtol=1e-8
    )
    criteria = ["llf", "aic", "bic", "hqic", "fpe"]
    counts = ["nobs", "neqs", "df_resid", "df_model", "k_ar"]
    for name in [*criteria, *counts, "sigma_u", "sigma_u_mle"]:
        assert_allclose(getattr(res, name), getattr(var, name), rtol=1e-8, err_msg=name)
    assert_allclose(res.resid, var.resid, atol=1e-8)
    assert_allclose(res.fittedvalues, var.fittedvalues, atol=1e-8)
    assert res.resid.index.equals(var.resid.index)
    assert res.names == var.names


def test_a_list_of_lags_equals_autoreg():
    auto = AutoReg(DATA["realgdp"], lags=[1, 4], hold_back=6).fit()
    res = VLSTAR(DATA["realgdp"], lags=[4, 1], regimes=1, hold_back=6).fit()
    assert_allclose(res.params, auto.params, rtol=1e-8)
    assert_allclose(res.llf, auto.llf, rtol=1e-8)


@pytest.fixture(params=["n", "c", "ct", "exog", "arrays"])
def pair(request):
    """The same linear model, here and in statsmodels."""
    data = DATA.to_numpy() if request.param == "arrays" else DATA
    trend = request.param if request.param in ("n", "ct") else "c"
    exog = None
    if request.param == "exog":
        exog = DATA[[]].assign(x=np.random.default_rng(0).normal(size=len(DATA)))
    ours = VLSTAR(data, exog, lags=2, regimes=1, trend=trend).fit()
    return ours, VAR(data, exog).fit(2, trend=trend)


def test_members_equal_vars(pair):
    res, var = pair
    impacts = np.arange(9.0).reshape(3, 3)
    members = [
        *(attrgetter(name) for name in ("coefs", "stderr", "resid_corr")),
        *(methodcaller(name) for name in ("ma_rep", "orth_ma_rep", "long_run_effects")),
        methodcaller("ma_rep", maxn=0),
        methodcaller("orth_ma_rep", 3, impacts),
    ]
    for member in members:
        assert_allclose(member(res), member(var), 1e-8, 1e-12, err_msg=str(member))
        assert type(member(res)) is type(member(var))
    # Without a constant, statsmodels has no intercept to give.
    assert_allclose(res.intercept, var.intercept if var.k_trend else 0, rtol=1e-8)
    assert res.exog_names == var.exog_names


@pytest.mark.parametrize("causing", [0, [1], [0, 2]])
def test_instantaneous_causality_equals_vars(pair, causing):
    ours, theirs = (x.test_inst_causality(causing, 0.1) for x in pair)
    for name in ("test_statistic", "pvalue", "crit_value", "df"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8)


@pytest.mark.parametrize("resid", [True, False])
def test_plot_acorr_draws_vars_correlations(pair, resid):
    res, var = pair
    drawn = [ax.lines[-1].get_ydata()[1::3] for ax in res.plot_acorr(5, resid).axes]
    expected = var.resid_acorr(5) if resid else var.sample_acorr(5)
    assert_allclose(drawn, expected[1:].reshape(5, 9).T, rtol=1e-8)


def test_plot_forecast_draws_vars_interval():
    res, var = VLSTAR(DATA, lags=2, regimes=1).fit(), VAR(DATA).fit(2)
    mean, lower, upper = var.forecast_interval(DATA.to_numpy()[-2:], 4, alpha=0.1)
    for i, ax in enumerate(res.plot_forecast(4, 0.1).axes):
        assert_allclose(ax.lines[1].get_ydata()[1:], mean[:, i], rtol=1e-8)
        edge = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
        expected = np.r_[lower[:, i], upper[:, i], DATA.iloc[-1, i]]
        assert_allclose(edge, np.sort(expected), rtol=1e-8)
    assert not res.plot_forecast(4, plot_stderr=False).axes[0].collections


def test_members_equal_those_of_mle_results():
    """VARMAX at our estimates, which with the first row burnt has our likelihood."""
    past, later = DATA[:"2007"], DATA["2008":]
    res = VLSTAR(past, regimes=1).fit()

    def theirs(sigma):
        root = np.linalg.cholesky(sigma)[np.tril_indices(3)]
        params = np.r_[res.intercept, res.coefs.ravel(), root]
        return VARMAX(past, order=(1, 0), loglikelihood_burn=1).smooth(params)

    at_maximum = theirs(res.sigma_u_mle)
    assert_allclose(res.llf_obs, at_maximum.llf_obs[1:], rtol=1e-8)
    assert_allclose(res.aicc, at_maximum.aicc, rtol=1e-8)
    assert_allclose(res.info_criteria("bic"), at_maximum.bic, rtol=1e-8)
    ours, other = res.extend(later), theirs(res.sigma_u).extend(later)
    assert ours.resid.index.equals(other.resid.index)
    assert_allclose(ours.resid, other.resid, rtol=1e-8)
    assert_allclose(ours.llf_obs, other.llf_obs, rtol=1e-8)
    assert_allclose(ours.forecast(3, method="naive"), other.forecast(3), rtol=1e-8)


def test_members_equal_those_of_one_regression():
    gdp = DATA["realgdp"]
    res = VLSTAR(gdp, regimes=1).fit(use_t=True)
    ols = OLS(gdp[1:], add_constant(gdp.shift(1)[1:])).fit()
    assert_allclose(res.summary2().tables[1], ols.summary2().tables[1], rtol=1e-8)
    assert list(res.summary2().tables[1]) == list(ols.summary2().tables[1])
    assert_allclose(res.zvalues, ols.tvalues, rtol=1e-8)
    assert_allclose(res.aicc, AutoReg(gdp, 1).fit().aicc, rtol=1e-8)
