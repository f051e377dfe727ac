"""Linear algebra on NumPy alone, which does not mind very different scales.

NumPy and SciPy each bring a BLAS with its own threads. Where calls to the two
alternate, the idle threads of one hold up the other, and a fit takes three times as
long. So the loops of a search never call ``scipy.linalg``.
"""

from collections.abc import Iterator

import numpy as np

from vlstar.common.types import FloatArray

_BLOCK_NUMBERS = 2**21
_SMALL = 32  # rows of a triangle that is inverted whole


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Split rows into blocks, each of about 16 MB at this many numbers a row."""
    size = max(_BLOCK_NUMBERS // width, 16)
    return (slice(i, min(i + size, rows)) for i in range(0, rows, size))


def inverse(matrix: FloatArray) -> FloatArray:
    """Invert a symmetric matrix, after scaling its diagonal to one."""
    scale = np.abs(np.diag(matrix)) ** -0.5
    outer = np.outer(scale, scale)
    return np.linalg.inv(matrix * outer) * outer


def invert_upper(upper: FloatArray) -> FloatArray:
    """Invert an upper triangular matrix."""
    return np.linalg.inv(upper)  # LU finds nothing to pivot: this is back substitution


def solve_lower(lower: FloatArray, right: FloatArray) -> FloatArray:
    """Solve L x = b for a lower triangular (k, k) and b of shape (k, columns)."""
    if len(lower) <= _SMALL:
        return invert_upper(lower.T).T @ right
    half = len(lower) // 2
    top = solve_lower(lower[:half, :half], right[:half])
    rest = right[half:] - lower[half:, :half] @ top
    return np.vstack([top, solve_lower(lower[half:, half:], rest)])


def solve_upper(upper: FloatArray, right: FloatArray) -> FloatArray:
    """Solve U x = b for upper triangular (..., k, k) and b, (..., k, columns)."""
    if upper.shape[-1] <= _SMALL:
        return np.linalg.solve(upper, right)
    half = upper.shape[-1] // 2
    bottom = solve_upper(upper[..., half:, half:], right[..., half:, :])
    rest = right[..., :half, :] - upper[..., :half, half:] @ bottom
    return np.concatenate([solve_upper(upper[..., :half, :half], rest), bottom], -2)


def nearest_rotation(matrices: FloatArray) -> FloatArray:
    """Return the nearest orthonormal columns, the polar factors of (..., n, k)."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right
