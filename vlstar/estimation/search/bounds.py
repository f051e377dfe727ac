"""Where gamma and c may lie.

The search works on theta = (ln gamma, c) for the standardized transition variable. A
point has one such pair a transition, so its shape is (transitions, 2). NaN marks a
transition that has not been placed yet.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vlstar.common.types import BoolArray, FloatArray, IntArray

# Locations stay this far from an observation that must count as between them.
_CLEAR = 1e-8


class Axis:
    """A standardized transition variable."""

    def __init__(self, s: FloatArray) -> None:
        self.mean, self.sd = s.mean(), s.std()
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


@dataclass(frozen=True, eq=False)
class Space:
    """Bounds for some transitions.

    Attributes
    ----------
    axes : tuple of Axis
        The variable of each transition.
    lower, upper : ndarray
        (transitions, 2). They are equal for a fixed parameter.
    pairs : tuple
        Transitions whose locations have at least ``gap`` observations between them.
    swaps : tuple
        Groups of transitions that differ only in name, so that they may be sorted.
    """

    axes: tuple[Axis, ...]
    lower: FloatArray
    upper: FloatArray
    pairs: tuple[tuple[int, int], ...] = ()
    swaps: tuple[tuple[int, ...], ...] = ()
    gap: int = 0

    def __len__(self) -> int:
        return len(self.axes)

    @cached_property
    def values(self) -> FloatArray:
        """The variable of each transition, (transitions, T)."""
        return np.array([axis.values for axis in self.axes])

    def select(self, transitions: list[int]) -> "Space":
        """Return the space of some of the transitions."""
        new = {transition: j for j, transition in enumerate(transitions)}
        pairs = tuple((new[a], new[b]) for a, b in self.pairs if {a, b} <= set(new))
        swaps = tuple(
            tuple(map(new.__getitem__, g)) for g in self.swaps if set(g) <= set(new)
        )
        axes = tuple(self.axes[transition] for transition in transitions)
        return Space(
            axes,
            self.lower[transitions],
            self.upper[transitions],
            pairs,
            swaps,
            self.gap,
        )

    def _room(self, theta: FloatArray, a: int, b: int) -> tuple[IntArray, IntArray]:
        """The first and last rank at which ``gap`` values between them can start."""
        ordered = self.axes[a].ordered
        first = ordered.searchsorted(theta[:, a, 1] + _CLEAR / 2)
        return first, ordered.searchsorted(theta[:, b, 1] - _CLEAR / 2) - self.gap

    def _around(self, transition: int, rank: IntArray) -> tuple[FloatArray, FloatArray]:
        """The locations just below and just above the run that starts at a rank."""
        ordered = self.axes[transition].ordered
        rank = np.clip(rank, 0, len(ordered) - self.gap)
        return ordered[rank] - _CLEAR, ordered[rank + self.gap - 1] + _CLEAR

    def sort(self, theta: FloatArray) -> FloatArray:
        """Order exchangeable transitions, (B, S, 2), by location; unplaced last."""
        theta = theta.copy()
        for group in map(list, self.swaps):
            order = np.argsort(theta[:, group, 1], axis=1)[..., None]
            theta[:, group] = np.take_along_axis(theta[:, group], order, axis=1)
        return theta

    def allows(self, theta: FloatArray) -> BoolArray:
        """Whether the placed locations of each point are far enough apart."""
        allowed = np.ones(len(theta), dtype=bool)
        for a, b in self.pairs:
            first, last = self._room(theta, a, b)
            allowed &= (first <= last) | np.isnan(theta[:, a, 1] + theta[:, b, 1])
        return allowed

    def repair(self, theta: FloatArray) -> FloatArray:
        """Place unplaced transitions mid-range, and move each point into the space."""
        theta = np.where(np.isnan(theta), (self.lower + self.upper) / 2, theta)
        theta = self.sort(theta.clip(self.lower, self.upper))
        for a, b in self.pairs:
            above = self._around(a, self._room(theta, a, b)[0])[1]
            theta[:, b, 1] = np.maximum(theta[:, b, 1], above).clip(
                max=self.upper[b, 1]
            )
        for a, b in reversed(self.pairs):
            below = self._around(a, self._room(theta, a, b)[1])[0]
            theta[:, a, 1] = np.minimum(theta[:, a, 1], below).clip(
                min=self.lower[a, 1]
            )
        return theta

    def box(
        self, theta: FloatArray, gradient: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return, for each point, a box around it that lies in the space.

        Two neighbours share the room between them; it goes to the one that the
        gradient drives towards the other.
        """
        lower, upper = (
            np.zeros_like(theta) + edge for edge in (self.lower, self.upper)
        )
        for a, b in self.pairs:
            first, last = self._room(theta, a, b)
            rank = (first + last) // 2
            if gradient is not None:
                up, down = gradient[:, a, 1] < 0, gradient[:, b, 1] > 0
                rank = np.where(up == down, rank, np.where(up, last, first))
            below, above = self._around(a, rank)
            upper[:, a, 1] = np.minimum(
                upper[:, a, 1], np.maximum(below, theta[:, a, 1])
            )
            lower[:, b, 1] = np.maximum(
                lower[:, b, 1], np.minimum(above, theta[:, b, 1])
            )
        return lower, upper

    def on_bound(self, theta: FloatArray) -> BoolArray:
        """Which entries of one point, (S, 2), cannot move in some direction."""
        stuck = (theta <= self.lower + 1e-9) | (theta >= self.upper - 1e-9)
        for a, b in self.pairs:
            first, last = self._room(theta[None], a, b)
            stuck[a, 1] |= theta[a, 1] >= self._around(a, last)[0][0] - 1e-9
            stuck[b, 1] |= theta[b, 1] <= self._around(a, first)[1][0] + 1e-9
        return stuck

    def slides(self, theta: FloatArray) -> FloatArray:
        """Return points that move two locations together, where they touch their limit.

        That limit is a staircase in the two locations, and a local search stops at
        whichever stair it meets.
        """
        moved, steps = [theta[None][:0]], np.array([1, 2, 3, 5, 8])
        for a, b in self.pairs:
            first, last = self._room(theta[None], a, b)
            if last[0] - first[0] <= 1:
                points = np.repeat(theta[None], 2 * len(steps), axis=0)
                ranks = first + np.append(steps, -steps)
                points[:, a, 1], points[:, b, 1] = self._around(a, ranks)
                moved.append(self.repair(points))
        return np.concatenate(moved)

    def squeezes(self, theta: FloatArray) -> FloatArray:
        """Return points with two locations as close as allowed, across the range."""
        moved = [theta[None][:0]]
        for a, b in self.pairs:
            length = len(self.axes[a].ordered)
            ranks = np.arange(0, length - self.gap, max(length // 80, 1))
            for sharp in ((1.0, 1.0), (0.4, 1.0), (1.0, 0.4), (0.1, 0.1)):
                points = np.repeat(theta[None], len(ranks), axis=0)
                points[:, a, 1], points[:, b, 1] = self._around(a, ranks)
                low, high = self.lower[[a, b], 0], self.upper[[a, b], 0]
                points[:, [a, b], 0] = low + (high - low) * sharp
                points = self.sort(points.clip(self.lower, self.upper))
                moved.append(points[self.allows(points)])
        return np.concatenate(moved)
