"""Where only the variance switches, responses are exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vlstar import VLSTAR, Lag, datasets

DATA = datasets.load_macro()[["realgdp", "realinv"]]
OPTIONS = {"transition": Lag(0, 1, 4), "common_transition": True}
SAME_MEAN = {"switching_ar": False, "switching_trend": False}


@pytest.fixture(scope="module")
def res():
    return VLSTAR(DATA, switching_variance=True, **SAME_MEAN, **OPTIONS).fit()


def test_unit_shocks_follow_the_var_in_both_regimes(res):
    coefs = res.regime_params(0).to_numpy()[1:].T
    powers = [np.linalg.matrix_power(coefs, h) for h in range(5)]
    for regime in 0, 1:
        assert_allclose(res.irf(4, regime=regime).irfs, powers, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_simulation_noise_is_no_difference_between_regimes(res, seed):
    both = res.compare_regimes(4, orth=False, repetitions=49, rng=seed)
    assert not both.difference.any()
    assert not np.any(both.conf_int())


def test_the_comparison_with_the_var_shows_the_residuals_own_spread(res):
    shown = res.compare_var().table.loc["resid_sd.realgdp", "VLSTAR"]
    assert_allclose(shown**2, res.ssr["realgdp"] / res.df_resid)


def test_the_posterior_has_the_regimes_covariances(res):
    post = res.posterior(200)
    gap = (post.regime_sigma(0) - res.regime_sigma(0)) / post.regime_sigma_bse(0)
    assert 0 < np.abs(gap).max().max() < 2
    assert post.nu == np.inf
