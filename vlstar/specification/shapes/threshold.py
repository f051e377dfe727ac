"""The threshold: a step, whose only parameter is its location."""

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.specification.shapes.axis import Axis
from vlstar.specification.shapes.base import Derivatives, Plane, Shape

_ANCHORS = 600  # up to so many splits, every pair of thresholds is tried


class Threshold(Shape):
    """G = 1 if s > c, and 0 otherwise."""

    name, acronym, title = "threshold", "TVAR", "Threshold Vector Autoregression"
    formula = (
        "An equation passes from one regime to the next when its transition variable "
        "s exceeds the threshold c."
    )
    parameters, power = ("c{}",), 0

    def weight(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return G. ``s`` broadcasts with all axes of ``values`` but the last."""
        return np.heaviside(s - values[..., 0], 0.0)

    def derivatives(
        self, s: FloatArray, values: FloatArray, order: int = 2, in_logs: bool = False
    ) -> Derivatives:
        """Return G, and zeros: it is flat wherever it has a derivative."""
        weight = self.weight(s, values)
        zeros = np.zeros_like(weight)[..., None, :]
        return weight, zeros, zeros

    def width(self, theta: FloatArray) -> FloatArray:
        """Return zeros."""
        return np.zeros(theta.shape[:-1])

    def location_bounds(self, axis: Axis, share: float, gap: int) -> FloatArray:
        """Return the outermost splits that leave ``gap`` observations on each side."""
        below = axis.ordered.searchsorted(axis.splits)
        splits = axis.splits[(below >= gap) & (below <= len(axis.ordered) - gap)]
        return splits[[0, -1], None] if len(splits) else np.full((2, 1), np.nan)

    def project(
        self,
        axis: Axis,
        theta: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        gap: int,
    ) -> FloatArray:
        """Move each threshold to the middle of its gap, which changes no weight."""
        below = axis.ordered.searchsorted(axis.splits)
        found = below.searchsorted(axis.ordered.searchsorted(theta, "right"))
        return axis.splits[found.clip(max=len(below) - 1)].clip(lower, upper)

    def grid(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, gap: int
    ) -> list[Plane]:
        """Return every admissible split."""
        return [[np.unique(axis.splits.clip(lower, upper))[:, None]]]

    def anchors(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, points: FloatArray
    ) -> FloatArray:
        """Return every split, unless there are very many."""
        return points[:: len(points) // _ANCHORS + 1]
