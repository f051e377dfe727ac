import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular

from vlstar.common.linalg import invert_upper, solve_lower


@pytest.mark.parametrize("size", [1, 32, 33, 150])
def test_triangles_of_any_scale_equal_lapack(size):
    rng = np.random.default_rng(0)
    scales = 10.0 ** rng.uniform(-8, 8, size)
    upper = np.linalg.qr(rng.normal(size=(2 * size, size)) * scales, mode="r")
    right = rng.normal(size=(size, 5)) * scales[:, None]
    expected = solve_triangular(upper, right, trans="T")
    assert_allclose(solve_lower(upper.T, right), expected, rtol=1e-9)
    assert_allclose(invert_upper(upper).T @ right, expected, rtol=1e-9)
