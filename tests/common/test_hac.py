import numpy as np
import pytest
from scipy.linalg import toeplitz

from vlstar.common.hac import bartlett_sum


@pytest.mark.parametrize("lags", [0, 1, 5, 11, 40])
def test_equals_the_quadratic_form_in_bartlett_weights(lags):
    x = np.random.default_rng(0).normal(1, 1, (12, 3))
    before = x.copy()
    weights = toeplitz(np.maximum(1 - np.arange(12) / (lags + 1), 0))
    total = bartlett_sum(x, lags)
    np.testing.assert_allclose(total, x.T @ weights @ x)
    np.testing.assert_array_equal(total, total.T)
    np.testing.assert_array_equal(x, before)
