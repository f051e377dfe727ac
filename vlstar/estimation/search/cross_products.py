"""Many weighted cross-products of the same two matrices, from one matrix product."""

from collections.abc import Iterator

import numpy as np

from vlstar.common.types import FloatArray

_KEEP = 2_000_000  # numbers worth keeping between calls
_BLOCK = 250_000  # numbers that are formed at a time otherwise


class Products:
    """Computes ``left diag(w) right'`` for many w.

    ``left`` is (a, T) and ``right`` (b, T). With shapes (a, bins, rows) and
    (b, bins, rows), the rows of a bin share one weight.
    """

    def __init__(self, left: FloatArray, right: FloatArray) -> None:
        self._left, self._right = left, right
        self._shape = a, b = len(left), len(right)
        self._half = left is right and left.ndim == 2
        self._count = a * (a + 1) // 2 if self._half else a * b
        if self._half:
            i, j = np.ogrid[:a, :a]
            low, high = np.minimum(i, j), np.maximum(i, j)
            self._unfold = low * a - low * (low + 1) // 2 + high
        self._kept: FloatArray | None = None

    def _form(self, rows: slice) -> FloatArray:
        """Return the product of each pair of series, (pairs, rows)."""
        left, right = self._left[:, rows], self._right[:, rows]
        if left.ndim == 3:
            sums = left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)
            return sums.reshape(len(sums), self._count).T
        if not self._half:
            return (left[:, None] * right).reshape(self._count, left.shape[1])
        out, done = np.empty((self._count, left.shape[1])), 0
        for i, series in enumerate(left):
            np.multiply(
                series, left[i:], out=out[done : (done := done + len(left) - i)]
            )
        return out

    def _blocks(self) -> Iterator[tuple[slice, FloatArray]]:
        length = self._left.shape[1]
        if self._kept is None and self._count * length <= _KEEP:
            self._kept = self._form(slice(None))
        if self._kept is not None:
            yield slice(None), self._kept
            return
        step = max(_BLOCK // self._count, 128)
        for first in range(0, length, step):
            yield (rows := slice(first, first + step)), self._form(rows)

    def __call__(self, weights: FloatArray) -> FloatArray:
        """Return (..., a, b) for weights (..., T)."""
        *batch, length = weights.shape
        weights = weights.reshape(-1, length)
        blocks = (weights[:, rows] @ block.T for rows, block in self._blocks())
        total = next(blocks)
        for part in blocks:
            total += part
        if self._half:
            total = total.take(self._unfold, axis=1)
        return total.reshape(*batch, *self._shape)
