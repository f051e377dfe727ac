"""With one regime, the model is statsmodels' VAR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, AutoReg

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
