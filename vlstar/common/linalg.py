"""Linear algebra that does not mind variables of very different scales."""

import numpy as np

from vlstar.common.types import FloatArray


def inverse(matrix: FloatArray) -> FloatArray:
    """Invert a symmetric matrix, after scaling its diagonal to one."""
    scale = np.abs(np.diag(matrix)) ** -0.5
    outer = np.outer(scale, scale)
    return np.linalg.inv(matrix * outer) * outer
