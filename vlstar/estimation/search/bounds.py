"""Where gamma and c may lie.

A *point* of the space holds the shape's theta for each of S transitions: (S, p). The
last entry is always a location. NaN marks a transition that has not been placed yet.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.specification.shapes.axis import Axis
from vlstar.specification.shapes.bands import Band
from vlstar.specification.shapes.base import Derivatives, Shape

# Locations stay this far from an observation that must count as between them.
_CLEAR = 1e-8
_NEAR = 0.02  # in ln gamma: so close to a limit, a step must allow for its slope
_SLIDES = np.array([1, 2, 3, 5, 8, -1, -2, -3, -5, -8])  # in observations

Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Space:
    """Bounds for some transitions.

    Attributes
    ----------
    axes : tuple of Axis
        The variable of each transition.
    lower, upper : ndarray
        (S, p). They are equal for a fixed parameter.
    pairs : tuple
        Transitions whose locations have at least ``gap`` observations between them.
    bands : tuple
        Groups of bands on one variable. At least ``gap`` observations lie in none of
        a group, as many in just one, and so on.
    swaps : tuple
        Groups of transitions that differ only in name, so that they may be sorted.
    """

    shape: Shape
    axes: tuple[Axis, ...]
    lower: FloatArray
    upper: FloatArray
    pairs: Groups = ()
    bands: Groups = ()
    swaps: Groups = ()
    gap: int = 0

    def __len__(self) -> int:
        return len(self.axes)

    @cached_property
    def values(self) -> FloatArray:
        """The variable of each transition, (S, T)."""
        return np.array([axis.values for axis in self.axes])

    @property
    def nowhere(self) -> FloatArray:
        """The point at which nothing is placed."""
        return np.full_like(self.lower, np.nan)

    def weights(self, theta: FloatArray, s: FloatArray | None = None) -> FloatArray:
        """Return G at points (..., S, p), as (..., S, T); ``s`` replaces `values`."""
        values = self.shape.to_values(theta)[..., None, :]
        return self.shape.weight(self.values if s is None else s, values)

    def derivatives(self, theta: FloatArray, s: FloatArray) -> Derivatives:
        """Return G, and its first and second derivatives in theta."""
        values = self.shape.to_values(theta)[..., None, :]
        return self.shape.derivatives(s, values, in_logs=True)

    def select(self, chosen: list[int]) -> "Space":
        """Return the space of some of the transitions."""
        new = {old: j for j, old in enumerate(chosen)}
        pairs, bands, swaps = (
            tuple(tuple(map(new.__getitem__, g)) for g in groups if set(g) <= set(new))
            for groups in (self.pairs, self.bands, self.swaps)
        )
        axes = tuple(self.axes[old] for old in chosen)
        lower, upper = self.lower[chosen], self.upper[chosen]
        return Space(self.shape, axes, lower, upper, pairs, bands, swaps, self.gap)

    def _room(self, theta: FloatArray, a: int, b: int) -> tuple[IntArray, IntArray]:
        """The first and last rank at which ``gap`` values between them can start."""
        ordered = self.axes[a].ordered
        first = ordered.searchsorted(theta[:, a, -1] + _CLEAR / 2)
        return first, ordered.searchsorted(theta[:, b, -1] - _CLEAR / 2) - self.gap

    def _around(self, a: int, rank: IntArray) -> tuple[FloatArray, FloatArray]:
        """The locations just below and just above the run that starts at a rank."""
        ordered = self.axes[a].ordered
        rank = np.clip(rank, 0, len(ordered) - self.gap)
        return ordered[rank] - _CLEAR, ordered[rank + self.gap - 1] + _CLEAR

    def sort(self, theta: FloatArray) -> FloatArray:
        """Put exchangeable transitions, (B, S, p), in order; unplaced ones last."""
        theta = theta.copy()
        for group in map(list, self.swaps):
            order = np.argsort(self.shape.position(theta[:, group]), axis=1)[..., None]
            theta[:, group] = np.take_along_axis(theta[:, group], order, axis=1)
        return theta

    def _fills_regimes(self, theta: FloatArray, group: tuple[int, ...]) -> BoolArray:
        """Whether enough dates lie inside none of the placed bands, one, two, ..."""
        assert isinstance(self.shape, Band)
        ordered, count = self.axes[group[0]].ordered, len(group)
        ends = ordered.searchsorted(self.shape.edges(theta[:, group]))
        ends = ends.reshape(len(theta), 2 * count)
        order = np.argsort(ends, axis=1, kind="stable")
        depth = np.cumsum(1 - 2 * (order % 2), axis=1)[:, :-1, None]
        lengths = np.diff(np.take_along_axis(ends, order, axis=1))[:, :, None]
        inside = (lengths * (depth == np.arange(1, count + 1))).sum(axis=1)
        placed = np.isfinite(theta[:, group, -1]).sum(axis=1, keepdims=True)
        filled = (inside >= self.gap) | (np.arange(count) >= placed)
        outside = len(ordered) - inside.sum(axis=1)
        return filled.all(axis=1) & (outside >= self.gap * self.shape.trims_outside)

    def allows(self, theta: FloatArray) -> BoolArray:
        """Whether the placed transitions of each point leave every regime its dates."""
        allowed = np.ones(len(theta), dtype=bool)
        for a, b in self.pairs:
            first, last = self._room(theta, a, b)
            allowed &= (first <= last) | np.isnan(theta[:, a, -1] + theta[:, b, -1])
        for group in self.bands:
            allowed &= self._fills_regimes(theta, group)
        return allowed

    def project(self, theta: FloatArray) -> FloatArray:
        """Apply the shape's own rule to each transition of (B, S, p), in place."""
        for j, axis in enumerate(self.axes):
            theta[:, j] = self.shape.project(
                axis, theta[:, j], self.lower[j], self.upper[j], self.gap
            )
        return theta

    def repair(self, theta: FloatArray) -> FloatArray:
        """Place unplaced transitions mid-range, and move each point into the space.

        Several bands on one variable may still not be allowed.
        """
        theta = np.where(np.isnan(theta), (self.lower + self.upper) / 2, theta)
        theta = self.sort(theta.clip(self.lower, self.upper))
        c = theta[..., -1]
        for a, b in self.pairs:
            above = self._around(a, self._room(theta, a, b)[0])[1]
            c[:, b] = np.maximum(c[:, b], above).clip(max=self.upper[b, -1])
        for a, b in reversed(self.pairs):
            below = self._around(a, self._room(theta, a, b)[1])[0]
            c[:, a] = np.minimum(c[:, a], below).clip(min=self.lower[a, -1])
        return self.project(theta)

    def box(
        self, theta: FloatArray, gradient: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return, for each point, the range of each parameter in the next step.

        Two neighbours share the room between them; it goes to the one that the
        gradient drives towards the other.
        """
        lower, upper = (
            np.zeros_like(theta) + edge for edge in (self.lower, self.upper)
        )
        for a, b in self.pairs:
            first, last = self._room(theta, a, b)
            up, down = gradient[:, a, -1] < 0, gradient[:, b, -1] > 0
            rank = np.where(up == down, (first + last) // 2, np.where(up, last, first))
            below, above = self._around(a, rank)
            upper[:, a, -1] = upper[:, a, -1].clip(max=below.clip(min=theta[:, a, -1]))
            lower[:, b, -1] = lower[:, b, -1].clip(min=above.clip(max=theta[:, b, -1]))
        if isinstance(self.shape, Band):
            for j, axis in enumerate(self.axes):
                low, high = self.shape.limits(axis, theta[:, j], self.gap)
                lower[:, j] = lower[:, j].clip(min=low.clip(max=theta[:, j]))
                upper[:, j] = upper[:, j].clip(max=high.clip(min=theta[:, j]))
        return lower, upper

    def follow_limits(
        self,
        theta: FloatArray,
        gradient: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
    ) -> FloatArray:
        """Return maps, (B, Sp, Sp), from steps along the limits to steps in theta.

        Where gamma presses on a limit that depends on c, it follows c. That limit is
        jagged, so the `box` of c is cut, in place, to the straight piece that leads
        downhill; in a corner there is none.
        """
        assert isinstance(self.shape, Band)
        p, maps = self.shape.size, np.tile(np.eye(theta[0].size), (len(theta), 1, 1))
        for j, axis in enumerate(self.axes):
            near = theta[:, j] + np.multiply.outer([0, -_CLEAR, _CLEAR], np.eye(p)[-1:])
            limits = self.shape.limits(axis, near.reshape(-1, p), self.gap)
            here, left, right = limits[..., 0].reshape(2, 3, -1).swapaxes(0, 1)
            pressed = np.abs(here - theta[:, j, 0]) < _NEAR
            pressed &= np.outer([1, -1], gradient[:, j, 0]) > 0
            for side, b in np.argwhere(pressed).tolist():
                slopes = (
                    np.diff([left[side, b], here[side, b], right[side, b]]) / _CLEAR
                )
                back, forth = gradient[b, j, -1] + gradient[b, j, 0] * slopes
                ends, c = (
                    self.shape.piece(axis, theta[b, j, -1], self.gap),
                    theta[b, j, -1],
                )
                lower[b, j, -1] = max(
                    lower[b, j, -1], ends[0] if back > 0 <= forth else c
                )
                upper[b, j, -1] = min(upper[b, j, -1], ends[1] if forth < 0 else c)
                maps[b, j * p, j * p + p - 1] = slopes[int(forth < 0)]
        return maps

    def on_bound(self, theta: FloatArray) -> BoolArray:
        """Which entries of one point, (S, p), cannot move in some direction."""
        stuck = (theta <= self.lower + 1e-9) | (theta >= self.upper - 1e-9)
        if self.pairs or self.bands:
            steps = 1e-5 * np.eye(theta.size).reshape(-1, *theta.shape)
            forth, back = theta + steps, theta - steps
            if not self.shape.smooth:  # to the next observation
                forth, back = (
                    np.where(steps > 0, self._shifted(theta, np.array([by])), theta)
                    for by in (1, -1)
                )
            stuck |= ~(self.allows(forth) & self.allows(back)).reshape(theta.shape)
        return stuck

    def _shifted(self, theta: FloatArray, steps: IntArray) -> FloatArray:
        """Move all locations of one point by each number of splits: (steps, S, p)."""
        points, own = np.repeat(theta[None], len(steps), axis=0), self.shape.locations
        for j, axis in enumerate(self.axes):
            ranks = axis.splits.searchsorted(theta[j, own] - _CLEAR) + steps[:, None]
            points[:, j, own] = axis.splits[ranks.clip(0, len(axis.splits) - 1)]
        return points

    def nudges(self, theta: FloatArray, steps: IntArray = _SLIDES) -> FloatArray:
        """Return points that move one location past a few observations."""
        entries = np.arange(theta.size).reshape(theta.shape)
        shifted = self._shifted(theta, steps)
        moved = [
            np.where(entries == entry, shifted, theta)
            for entry in entries[:, self.shape.locations].flat
        ]
        points = np.unique(self.repair(np.concatenate(moved)), axis=0)
        return points[self.allows(points)]

    def slides(self, theta: FloatArray) -> FloatArray:
        """Return nearby starts that a local search would not reach.

        The limit on a regime's size is a staircase in two locations, and a local
        search stops at whichever stair it meets. So they move together. And the grid
        of a band is coarser than the peaks between the observations at its edges.
        """
        moved = [self.nudges(theta) if self.bands else theta[None][:0]]
        for a, b in self.pairs:
            first, last = self._room(theta[None], a, b)
            if last[0] - first[0] <= 1:
                points = np.repeat(theta[None], len(_SLIDES), axis=0)
                points[:, a, -1], points[:, b, -1] = self._around(a, first + _SLIDES)
                moved.append(self.repair(points))
        return np.concatenate(moved)

    def squeezes(self, theta: FloatArray) -> FloatArray:
        """Return points with two locations as close as allowed, across the range."""
        moved = [theta[None][:0]]
        for a, b in self.pairs if self.shape.smooth else ():
            length = len(self.axes[a].ordered)
            ranks = np.arange(0, length - self.gap, max(length // 80, 1))
            for sharp in ((1.0, 1.0), (0.4, 1.0), (1.0, 0.4), (0.1, 0.1)):
                points = np.repeat(theta[None], len(ranks), axis=0)
                points[:, a, -1], points[:, b, -1] = self._around(a, ranks)
                low, high = self.lower[[a, b], 0], self.upper[[a, b], 0]
                points[:, [a, b], 0] = low + (high - low) * sharp
                points = self.sort(points.clip(self.lower, self.upper))
                moved.append(points[self.allows(points)])
        return np.concatenate(moved)
