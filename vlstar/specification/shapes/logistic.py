"""The logistic transition: low against high values of s."""

from typing import Any

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.specification.shapes.axis import Axis
from vlstar.specification.shapes.base import Plane, SmoothShape, row

# Beyond this the weight is 0 or 1 to rounding, and its powers would be denormal: slow.
_FLAT = 60.0
_GAMMA_STEP = 0.7  # in ln gamma
_GRADUAL = np.log(2.0)  # below this ln gamma, the step is halved
_LOCATION_STEP = 1.5  # in units of 1 / gamma
_MOST_LOCATIONS = 300
_ANCHORS = 14


class LogisticCurve(SmoothShape):
    """F(u) = 1 / (1 + exp(-u))."""

    def curve(self, minus_u: FloatArray) -> FloatArray:
        """Return F(u), in the place of -u."""
        np.exp(minus_u.clip(-_FLAT, _FLAT, out=minus_u), out=minus_u)
        minus_u += 1.0
        return np.reciprocal(minus_u, out=minus_u)

    def curve_derivatives(self, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return F'(u) and F''(u), given F(u)."""
        first = weight * (1.0 - weight)
        return first, first * (1.0 - 2.0 * weight)


class Logistic(LogisticCurve):
    """G = 1 / (1 + exp(-gamma (s - c)))."""

    name, acronym = "logistic", "VLSTAR"
    title = "Vector Logistic Smooth Transition Autoregression"
    formula = (
        "The weight G = 1 / (1 + exp(-gamma (s - c))) moves an equation from one "
        "regime to the next as its transition variable s rises. An observation counts "
        "towards the later regime when s > c."
    )
    parameters, power = ("gamma{}", "c{}"), 1

    def distance(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return s - c."""
        return s - values[..., 1]

    def distance_derivatives(
        self, s: FloatArray, values: FloatArray
    ) -> tuple[list[Any], list[float]]:
        """Return the derivatives of s - c in c."""
        return [-1.0], [0.0]

    def width(self, theta: FloatArray) -> FloatArray:
        """Return 1 / gamma."""
        return np.exp(-theta[..., 0])

    def location_bounds(self, axis: Axis, share: float, gap: int) -> FloatArray:
        """Return the quantiles that leave the share on each side."""
        return axis.quantile([share, 1 - share])[:, None]

    def grid(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, gap: int
    ) -> list[Plane]:
        """Return a ladder, on which the locations get denser as gamma grows.

        The objective is smooth in c on the scale of the transition's width, 1 / gamma.
        So a few locations do for a gradual transition, and an abrupt one needs many.
        """
        (low, left), (high, right) = lower, upper
        gammas = np.linspace(low, high, int(np.ceil((high - low) / _GAMMA_STEP)) + 1)
        between = (gammas[1:] + gammas[:-1]) / 2  # gradual rows cost next to nothing
        gammas = np.union1d(gammas, between[between < _GRADUAL])
        counts = np.ceil((right - left) * np.exp(gammas) / _LOCATION_STEP) + 1
        rows = []
        for gamma, count in zip(gammas, counts, strict=True):
            if count <= _MOST_LOCATIONS:
                size = max(int(count), 5) if right > left else 1
                locations = left + (right - left) / max(size - 1, 1) * np.arange(size)
            else:  # steeper still, only the observations on each side of c matter
                inner = axis.splits[(axis.splits > left) & (axis.splits < right)]
                inner = inner[:: len(inner) // (3 * _MOST_LOCATIONS) + 1]
                locations = np.unique(np.append(inner, [left, right]))
            rows.append(row(gamma, locations))
        return [rows]

    def anchors(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, points: FloatArray
    ) -> FloatArray:
        """Return abrupt transitions across the range."""
        first, last = axis.ordered.searchsorted([lower[1], upper[1]])
        shares = np.linspace(first, last, _ANCHORS) / len(axis.ordered)
        locations = np.unique(axis.quantile(shares).clip(lower[1], upper[1]))
        return row(max(upper[0] - 1, lower[0]), locations)
