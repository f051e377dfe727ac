"""Symmetric transitions: s inside a band, where G is below a half, against outside.

That each regime keeps its share of the sample is no bound on any one parameter here.
So a band also says how far each can move, given the others.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.specification.shapes.axis import Axis
from vlstar.specification.shapes.base import Plane, SmoothShape, row
from vlstar.specification.shapes.logistic import LogisticCurve

_CLEAR = 1e-6  # an edge stays this far from an observation that must stay on its side
_HALF = np.log(2.0)  # 1 - exp(-u) is a half there
_MOST_LOCATIONS = 200
_MOST_EDGES = 64  # along each side of the quadratic shape's grid


def _steps(low: float, high: float, step: float) -> FloatArray:
    return np.linspace(low, high, int(np.ceil((high - low) / step)) + 1)


class Band(SmoothShape):
    """A transition that is lowest in the middle."""

    monotone, power = False, 2
    trims_outside = True  # whether the last regime must have its share of the dates

    @abstractmethod
    def edges(self, theta: FloatArray) -> FloatArray:
        """Return the two values of s at which G is a half, (..., 2)."""

    @abstractmethod
    def limits(self, axis: Axis, theta: FloatArray, gap: int) -> FloatArray:
        """Return, (2, B, p), each parameter's range with the others where they are."""

    def position(self, theta: FloatArray) -> FloatArray:
        """Put narrow bands first, so that the regimes run from the inside out."""
        return np.diff(self.edges(theta))[..., 0]

    def piece(self, axis: Axis, c: float, gap: int) -> tuple[float, float]:
        """Return how far around c gamma's upper limit is smooth."""
        return -np.inf, np.inf

    def project(
        self,
        axis: Axis,
        theta: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        gap: int,
    ) -> FloatArray:
        """Bring one parameter after the other into its range."""
        theta = theta.copy()
        for j in reversed(range(self.size)):
            low, high = self.limits(axis, theta, gap)[:, :, j]
            theta[:, j] = theta[:, j].clip(low, high).clip(lower[j], upper[j])
        return theta


def _unlimited(theta: FloatArray) -> FloatArray:
    return np.multiply.outer([-np.inf, np.inf], np.ones_like(theta))


def _centres(axis: Axis, count: int) -> FloatArray:
    """Return the middle of each run of ``count`` neighbouring observations."""
    return (axis.ordered[: 1 - count or None] + axis.ordered[count - 1 :]) / 2


def _radius(axis: Axis, c: FloatArray, count: int) -> FloatArray:
    """Return the distance from each c to its ``count``-th nearest observation."""
    centres = _centres(axis, count)
    runs = (centres.searchsorted(c) - np.array([[0], [1]])).clip(0, len(centres) - 1)
    reach = np.maximum(c - axis.ordered[runs], axis.ordered[runs + count - 1] - c)
    return reach.min(axis=0)


class Exponential(Band):
    """G = 1 - exp(-gamma (s - c)^2)."""

    name, acronym = "exponential", "VESTAR"
    title = "Vector Exponential Smooth Transition Autoregression"
    formula = (
        "The weight G = 1 - exp(-gamma (s - c)^2) moves an equation from one regime to "
        "the next as its transition variable s leaves c, in either direction. An "
        "observation counts towards the later regime when G is above a half."
    )
    parameters = ("gamma{}", "c{}")
    # In an ordinary ESTAR process gamma var(s) is 0.01 to 0.3, and G seldom passes a
    # half: the outer regime is approached, and need not be reached.
    gamma_bounds, trims_outside = (0.01, 100.0), False

    def distance(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return (s - c)^2."""
        return (s - values[..., 1]) ** 2

    def distance_derivatives(
        self, s: FloatArray, values: FloatArray
    ) -> tuple[list[Any], list[float]]:
        """Return the derivatives of (s - c)^2 in c."""
        return [2 * (values[..., 1] - s)], [2.0]

    def curve(self, minus_u: FloatArray) -> FloatArray:
        """Return 1 - exp(-u), in the place of -u."""
        return np.negative(np.expm1(minus_u, out=minus_u), out=minus_u)

    def curve_derivatives(self, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return F'(u) and F''(u), given F(u)."""
        return 1.0 - weight, weight - 1.0

    def width(self, theta: FloatArray) -> FloatArray:
        """Return a third of the band's radius, roughly."""
        return 0.3 * np.exp(-theta[..., 0] / 2)

    def edges(self, theta: FloatArray) -> FloatArray:
        """Return c less and plus sqrt(ln 2 / gamma)."""
        return theta[..., 1:] + np.sqrt(_HALF / np.exp(theta[..., :1])) * [-1, 1]

    def location_bounds(self, axis: Axis, share: float, gap: int) -> FloatArray:
        """Leave half of the inner regime's share on each side."""
        return axis.quantile([share / 2, 1 - share / 2])[:, None]

    def limits(self, axis: Axis, theta: FloatArray, gap: int) -> FloatArray:
        """Return the range of gamma at each c."""
        narrowest = _radius(axis, theta[:, 1], gap) + _CLEAR
        limits = _unlimited(theta)
        limits[1, :, 0] = np.log(_HALF / narrowest**2)
        return limits

    def piece(self, axis: Axis, c: float, gap: int) -> tuple[float, float]:
        """Return the kinks before and after c, where another date sets the radius."""
        kinks = np.append(_centres(axis, gap), _centres(axis, gap + 1))
        before = kinks[kinks < c - 1e-8].max(initial=-np.inf)
        return float(before), float(kinks[kinks > c + 1e-8].min(initial=np.inf))

    def grid(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, gap: int
    ) -> list[Plane]:
        """Return a ladder, and after it the narrowest bands.

        That limit is jagged, with a corner at the centre of each run of dates.
        """
        rows = []
        for gamma in _steps(lower[0], upper[0], 0.45):
            step = max(0.3 * np.exp(-gamma / 2), (upper - lower)[1] / _MOST_LOCATIONS)
            rows.append(row(gamma, _steps(lower[1], upper[1], step)))
        narrowest = np.unique(_centres(axis, gap).clip(lower[1], upper[1]))
        rows.append(row(upper[0], narrowest[:: len(narrowest) // _MOST_LOCATIONS + 1]))
        return [[self.project(axis, each, lower, upper, gap) for each in rows]]


class Quadratic(Band, LogisticCurve):
    """G = 1 / (1 + exp(-gamma (s - c_low) (s - c_high)))."""

    name, acronym = "quadratic", "VQSTAR"
    title = "Vector Quadratic Logistic Smooth Transition Autoregression"
    formula = (
        "The weight G = 1 / (1 + exp(-gamma (s - c_low) (s - c_high))) moves an "
        "equation from one regime to the next as its transition variable s leaves the "
        "band from c_low to c_high. An observation outside it counts towards the later "
        "regime."
    )
    parameters = ("gamma{}", "c{}_low", "c{}_high")

    def distance(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return (s - c_low) (s - c_high)."""
        return (s - values[..., 1]) * (s - values[..., 2])

    def distance_derivatives(
        self, s: FloatArray, values: FloatArray
    ) -> tuple[list[Any], list[float]]:
        """Return the derivatives of that product in c_low and c_high."""
        return [values[..., 2] - s, values[..., 1] - s], [0.0, 1.0, 0.0]

    def width(self, theta: FloatArray) -> FloatArray:
        """Return the distance from an edge over which u moves by about one."""
        gamma = np.exp(theta[..., 0])
        return 1 / (gamma * np.abs(theta[..., 2] - theta[..., 1]) + np.sqrt(gamma))

    def edges(self, theta: FloatArray) -> FloatArray:
        """Return c_low and c_high."""
        return theta[..., 1:]

    def location_bounds(self, axis: Axis, share: float, gap: int) -> FloatArray:
        """Keep both edges within the data, and leave the other one room."""
        ends = axis.ordered[[[0, gap - 1], [-gap, -1]]]
        return ends + np.array([[_CLEAR], [-_CLEAR]])

    def limits(self, axis: Axis, theta: FloatArray, gap: int) -> FloatArray:
        """Return the range of each edge, given the other."""
        size, limits = len(axis.ordered), _unlimited(theta)
        first, stop = axis.ordered.searchsorted(theta[:, 1:].T)
        # Each limit is an observation, which the edge must leave below or above it.
        below = np.column_stack([stop - size + gap, first + gap]) - 1
        above = np.column_stack([stop - gap, first + size - gap])
        padded = np.concatenate([[-np.inf], axis.ordered, [np.inf]])
        limits[0, :, 1:] = padded[(below + 1).clip(0, size)] + _CLEAR
        limits[1, :, 1:] = padded[(above + 1).clip(1, size + 1)] - _CLEAR
        return limits

    def grid(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, gap: int
    ) -> list[Plane]:
        """Return pairs of edges for each gamma; more of them as it grows."""
        planes = []
        for gamma in _steps(lower[0], upper[0], 1.1):
            count = int(min(8 + 6 * np.exp(gamma / 2), _MOST_EDGES))
            lows, highs = (axis.between(lower[j], upper[j], count) for j in (1, 2))
            points = np.vstack([row(gamma, low, highs) for low in lows])
            points = self.project(axis, points, lower, upper, gap)
            rows = points.reshape(len(lows), -1, self.size)
            # Edges that were too close, or too far apart, have met at their limit.
            planes.append([r[np.append(True, np.diff(r[:, 2]) > 0)] for r in rows])
        return planes
