"""A transition variable in standard units, along which locations are placed."""

from functools import cached_property

import numpy as np

from vlstar.common.types import FloatArray

_TIED = 1e-7  # values that are closer than this differ by rounding


class Axis:
    """A standardized transition variable: its ``values``, and the same ``ordered``."""

    def __init__(self, s: FloatArray) -> None:
        self.mean, self.sd = float(s.mean()), float(s.std())
        self.values = (s - self.mean) / self.sd
        self.order = np.argsort(self.values)
        self.ordered = self.values[self.order]

    def quantile(self, share: FloatArray | list[float]) -> FloatArray:
        """Interpolate as ``numpy.quantile`` does."""
        rows = len(self.ordered)
        return np.interp(np.multiply(share, rows - 1), np.arange(rows), self.ordered)

    @cached_property
    def levels(self) -> FloatArray:
        """The distinct values."""
        return self.ordered[np.append(True, np.diff(self.ordered) > 0)]

    @cached_property
    def splits(self) -> FloatArray:
        """The midpoint of each gap between neighbouring values."""
        middles = (self.ordered[1:] + self.ordered[:-1]) / 2
        return middles[np.diff(self.ordered) > _TIED]

    def between(self, low: float, high: float, count: int) -> FloatArray:
        """Space values from low to high, evenly by rank."""
        ranks = np.interp([low, high], self.ordered, np.linspace(0, 1, len(self.order)))
        inner = self.quantile(np.linspace(ranks[0], ranks[1], count)[1:-1])
        return np.unique(np.append(inner.clip(low, high), [low, high]))
