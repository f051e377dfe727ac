from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.cases import case_model
from tests.reference.optima import OPTIMA


@cache
def fitted(name, method, common=False, regimes=2):
    return case_model(name, common_transition=common, regimes=regimes).fit(
        method=method
    )


def assert_within_bounds(res):
    sample = res._fit.sample
    s, nobs = sample.s[:, 0], res.nobs
    share = max(0.1, (sample.structure.k + 1) / nobs)
    steepness, c = res.gamma.to_numpy() * s.std(), res.c.to_numpy()
    assert ((steepness >= 0.5 - 1e-9) & (steepness <= 100 + 1e-9)).all()
    low, high = np.quantile(s, [share, 1 - share])
    assert ((c >= low - 1e-9) & (c <= high + 1e-9)).all()
    between = np.diff((s[:, None, None] < c).sum(axis=0), axis=1)
    assert (between >= share * nobs - 1e-9).all()


@pytest.mark.parametrize("name", OPTIMA)
def test_nls(name):
    res = fitted(name, "nls")
    assert res.converged
    assert res.nobs == OPTIMA[name]["nobs"]
    assert (res.ssr <= np.multiply(OPTIMA[name]["nls_ssr"], 1 + 1e-6)).all()
    assert_within_bounds(res)


@pytest.mark.parametrize("name", OPTIMA)
def test_common_transition(name):
    assert fitted(name, "nls", True).ssr.sum() <= OPTIMA[name]["common_nls_ssr"] * (
        1 + 1e-6
    )
    assert fitted(name, "ml", True).llf >= OPTIMA[name]["common_ml_llf"] - 0.01
    assert_within_bounds(fitted(name, "ml", True))


@pytest.mark.parametrize("name", ["macro", "realized3", "lynx"])
def test_three_regimes(name):
    res = fitted(name, "nls", regimes=3)
    assert (res.ssr <= np.multiply(OPTIMA[name]["three_regime_nls_ssr"], 1.002)).all()
    assert_within_bounds(res)


@pytest.mark.parametrize("name", ["macro", "realized3", "tech", "realized10"])
def test_ml(name):
    res = fitted(name, "ml")
    assert res.converged
    assert res.llf >= OPTIMA[name]["ml_llf"] - 0.01
    simpler = (
        fitted(name, "nls").llf,
        fitted(name, "ml", True).llf,
        OPTIMA[name]["var_llf"],
    )
    assert res.llf >= max(simpler)
    assert_within_bounds(res)


def test_lynx_agrees_with_tsdyn():
    """tsDyn 11's lstar stops at SSR 4.337643, where gamma is still 11.154."""
    res = case_model("lynx").fit(method="nls", cov_type="oim")
    assert round(res.ssr.item(), 6) == 4.337641
    coefs = [0.4891, 1.2465, -0.3664, -1.0241, 0.4233, -0.2546, 11.154, 3.3392]
    assert_allclose(res.params, coefs, rtol=0.015)
    errors = [0.2049, 0.0679, 0.1043, 2.430, 0.1721, 0.5854, 10.00, 0.0927]
    assert_allclose(res.bse, errors, rtol=0.03)
    same = case_model("lynx").fit_constrained(
        {"gamma1.lynx": 11.154, "c1.lynx": 3.3392}
    )
    assert_allclose(same.params, coefs, atol=1e-3)
