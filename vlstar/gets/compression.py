"""The regression on a block of indicators, in far fewer rows than the sample has.

Before a block's first date its impulses, steps and trends are zero, and after its last
they are linear in time. So those two stretches can be replaced by the triangular
factors of [fixed regressors, time, y], which changes no sum of squares or of products.
A block then costs the same at any length of sample.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from vlstar.common.data import triangular_factor
from vlstar.common.types import FloatArray
from vlstar.gets.sample import ARXSample
from vlstar.gets.terms import ARXTerm, columns


def _joined(factor: FloatArray, rows: FloatArray) -> FloatArray:
    return triangular_factor(np.vstack([factor, rows]))


class BlockRegressions:
    """Sets indicators beside the regressors of a sample, of which the first is 1."""

    def __init__(self, sample: ARXSample) -> None:
        self._sample, nobs = sample, len(sample.y)
        rows: FloatArray = np.column_stack([sample.x, np.arange(-nobs, 0.0), sample.y])
        self._rows = rows
        # The constant is kept, so a large mean is no collinearity.
        rows[:, 1:-2] -= rows[0, 1:-2]
        rows[:, -1] -= rows[0, -1]
        # The factors of the rows before and from each multiple of the stride.
        self._stride = stride = max(16, rows.shape[1])
        pieces = [rows[first : first + stride] for first in range(0, nobs, stride)]
        self._before = list(accumulate(pieces, _joined, initial=rows[:0]))
        self._after = list(accumulate(pieces[::-1], _joined, initial=rows[:0]))[::-1]

    def arrays(
        self, terms: Sequence[ARXTerm], compress: bool
    ) -> tuple[FloatArray, FloatArray]:
        """Return y, (m,), and x, (m, k), with m > k.

        Without ``compress``, or with an indicator of the user's, they are the sample's
        own rows.
        """
        sample, stride = self._sample, self._stride
        start, size = sample.mean.start, len(sample.endog)
        own = np.array([term.kind == "exog" for term in terms], dtype=bool)
        first, stop = 0, len(self._after) - 1
        if compress and terms and not own.any():
            pieces = [(term.onset - start) // stride for term in terms]
            first, stop = min(pieces), max(pieces) + 1
        before, after = self._before[first], self._after[stop]
        inside = np.arange(first * stride, min(stop * stride, size - start))
        data = sample.mean.data
        values = columns(terms, sample.endog, data, start + inside)
        values[:, own] -= values[0, own]
        late = np.zeros((len(after), len(terms)))
        if len(after):  # time is 0 in the first row after the sample
            level, later = columns(terms, sample.endog, data, size + np.arange(2))
            late = after[:, [0, -2]] @ [level, later - level]
        base = np.vstack([before, self._rows[inside], after])
        indicators = np.vstack([np.zeros((len(before), len(terms))), values, late])
        both = np.hstack([base[:, :-2], indicators, base[:, -1:]])
        both = np.vstack(
            [both, np.zeros((max(len(both.T) - len(both), 0), len(both.T)))]
        )
        return both[:, -1], both[:, :-1]
