"""Models with a covariance for each regime, against the reference figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.cases import case_model
from tests.shared import read_reference

BY_REGIME = {"common_transition": True, "switching_variance": True}


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("case", ["gdpdef", "usamone", "macro", "realized3", "lynx"])
def test_the_best_known_optimum(case, dist):
    best = read_reference("regimes")["optima"][case][dist]
    res = case_model(case, dist=dist, **BY_REGIME).fit()
    assert res.converged
    assert_allclose(res.llf, best["llf"], atol=1e-4, rtol=0)
    ratios = np.linalg.eigvals(
        np.linalg.solve(res.regime_sigma(0), res.regime_sigma(1))
    )
    assert_allclose(np.sort(ratios), best["variance_ratios"], rtol=2e-3)
    ours = [*res.params.iloc[-2:], res.nu]
    assert_allclose(ours, [best["gamma"], best["c"], best.get("df", np.inf)], rtol=2e-3)


@pytest.mark.parametrize(
    ("key", "options", "values", "nu"),
    [
        ("logistic, gamma 5, c 1.22", {}, [5, 1.22], None),
        ("the same with t errors, nu 7.7", {"dist": "t"}, [5, 1.22], 7.7),
        ("exponential, gamma 0.6, c 0.5", {"shape": "exponential"}, [0.6, 0.5], None),
        ("threshold, c 1.22", {"shape": "threshold"}, [1.22], None),
    ],
)
def test_the_likelihood_at_given_parameters(key, options, values, nu):
    given = read_reference("regimes")["given"]
    low, high = np.dstack([given["intercepts"], given["coefs"]])
    params = np.append(np.hstack([low, high - low]), values)
    res = case_model("gdpdef", **BY_REGIME, **options).fix(params, given["sigma"], nu)
    assert_allclose(res.llf, given["llf"][key], atol=1e-8, rtol=0)
