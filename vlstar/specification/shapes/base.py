"""What a transition function must offer.

Its p parameters lie along the last axis: gamma, if it has one, and then the locations.
As *values* they are in the units of the transition variable. As *theta*, the search's
coordinates, they are ln gamma and the locations for the standardized variable.
"""

from abc import ABC, abstractmethod
from itertools import combinations_with_replacement
from typing import Any, ClassVar

import numpy as np

from vlstar.common.types import ArrayLike, FloatArray, Floats
from vlstar.specification.shapes.axis import Axis

# Rows of grid points, each (g, p) and sorted by its last column. A point's neighbours
# are the next ones in its row, and the nearest in the rows before and after.
Plane = list[FloatArray]
# The weight; its first derivatives; its second, as the upper triangle row by row.
Derivatives = tuple[FloatArray, FloatArray, FloatArray]


def row(*columns: ArrayLike) -> FloatArray:
    """Make grid points from numbers, and a last column of locations."""
    points = np.empty((np.size(columns[-1]), len(columns)))
    for j, column in enumerate(columns):
        points[:, j] = column
    return points


class Shape(ABC):
    """A transition function G(s), with the bounds and the grid of its parameters.

    Attributes
    ----------
    name, acronym, title, formula : str
        What the ``shape`` argument and a summary call it.
    parameters : tuple of str
        Their names, with a place for the transition's number.
    power : int
        gamma times this power of sd(s) has no unit; 0 if there is no gamma.
    monotone : bool
        Whether the regimes are low and high s, or else inside and outside a band.
    gamma_bounds : pair of float
        The default bounds on that product.
    """

    name: ClassVar[str]
    acronym: ClassVar[str]
    title: ClassVar[str]
    formula: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    power: ClassVar[int]
    monotone: ClassVar[bool] = True
    gamma_bounds: ClassVar[tuple[float, float]] = (0.5, 100.0)

    def __init__(self) -> None:
        self.size, self.smooth = len(self.parameters), self.power > 0
        self.gamma = slice(0, int(self.smooth))
        self.locations = slice(int(self.smooth), None)
        # Turns the second derivatives, along an axis, into a (p, p) matrix.
        self.square = np.zeros((self.size, self.size), dtype=np.intp)
        upper = np.triu_indices(self.size)
        self.square[upper] = self.square.T[upper] = np.arange(len(upper[0]))

    def names(self, number: int) -> list[str]:
        """Name the parameters of one transition."""
        return [name.format(number) for name in self.parameters]

    @abstractmethod
    def weight(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return G. ``s`` broadcasts with all axes of ``values`` but the last."""

    @abstractmethod
    def derivatives(
        self, s: FloatArray, values: FloatArray, order: int = 2, in_logs: bool = False
    ) -> Derivatives:
        """Return G, (..., T), and its derivatives up to ``order``, (..., entries, T).

        With ``in_logs`` they are with respect to ln gamma.
        """

    def slope(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return dG/ds: moving s is moving all locations the other way."""
        return -self.derivatives(s, values, 1)[1][..., self.locations, :].sum(axis=-2)

    def to_values(
        self, theta: FloatArray, mean: Floats = 0.0, sd: Floats = 1.0
    ) -> FloatArray:
        """Turn theta into the values for a variable with this mean and sd."""
        values = mean + sd * theta
        values[..., self.gamma] = np.exp(theta[..., self.gamma]) / sd**self.power
        return values

    def to_theta(self, values: FloatArray, mean: Floats, sd: Floats) -> FloatArray:
        """Undo `to_values`. NaN stays, and a gamma of zero becomes NaN."""
        theta, gamma = (values - mean) / sd, values[..., self.gamma] * sd**self.power
        theta[..., self.gamma] = np.log(np.where(gamma > 0, gamma, np.nan))
        return theta

    @abstractmethod
    def width(self, theta: FloatArray) -> FloatArray:
        """Return the distance over which a move of a location matters, (...,)."""

    def position(self, theta: FloatArray) -> FloatArray:
        """Return what orders several transitions on one variable, (...,)."""
        return theta[..., -1]

    @abstractmethod
    def location_bounds(self, axis: Axis, share: float, gap: int) -> FloatArray:
        """Return the lowest and the highest locations, (2, L).

        Each regime keeps that ``share`` of the sample, which is ``gap`` observations.
        """

    def bounds(
        self, axis: Axis, share: float, gap: int, gamma_bounds: tuple[float, float]
    ) -> FloatArray:
        """Return the lowest and the highest theta, (2, p)."""
        edges = np.empty((2, self.size))
        edges[:, self.gamma] = np.log(gamma_bounds)[:, None]
        edges[:, self.locations] = self.location_bounds(axis, share, gap)
        return edges

    def project(
        self,
        axis: Axis,
        theta: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        gap: int,
    ) -> FloatArray:
        """Move points, (B, p), to where a rule beyond the bounds wants them."""
        return theta

    @abstractmethod
    def grid(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, gap: int
    ) -> list[Plane]:
        """Return a grid within the bounds that is fine enough to meet every peak."""

    def anchors(
        self, axis: Axis, lower: FloatArray, upper: FloatArray, points: FloatArray
    ) -> FloatArray:
        """Choose, among grid points, where to try the first of several transitions."""
        return points[:: len(points) // 40 + 1]


class SmoothShape(Shape):
    """G = F(u), where u = gamma d, and d measures s against the locations."""

    @abstractmethod
    def distance(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return d."""

    @abstractmethod
    def distance_derivatives(
        self, s: FloatArray, values: FloatArray
    ) -> tuple[list[Any], list[float]]:
        """Return the first and the second derivatives of d in the locations."""

    @abstractmethod
    def curve(self, minus_u: FloatArray) -> FloatArray:
        """Return F(u), in the place of -u."""

    @abstractmethod
    def curve_derivatives(self, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return F'(u) and F''(u), given F(u)."""

    def weight(self, s: FloatArray, values: FloatArray) -> FloatArray:
        """Return G. ``s`` broadcasts with all axes of ``values`` but the last."""
        distance = self.distance(s, values)
        return self.curve(np.multiply(distance, -values[..., 0], out=distance))

    def derivatives(
        self, s: FloatArray, values: FloatArray, order: int = 2, in_logs: bool = False
    ) -> Derivatives:
        """Apply the chain rule: G_a = F' u_a, and G_ab = F'' u_a u_b + F' u_ab."""
        gamma, distance = values[..., 0], self.distance(s, values)
        slopes, bends = self.distance_derivatives(s, values)
        u, steps = gamma * distance, [gamma * slope for slope in slopes]
        weight = self.curve(-u)
        first, second = self.curve_derivatives(weight)
        factors = [(first, u if in_logs else distance), *((first, x) for x in steps)]
        if order > 1:
            mixed = second * u + first
            factors.append((mixed, u) if in_logs else (second, distance**2))
            factors += [(mixed, x) for x in (steps if in_logs else slopes)]
            pairs = combinations_with_replacement(steps, 2)
            factors += [(second, a * b) for a, b in pairs]
        out = np.empty((*u.shape[:-1], len(factors), u.shape[-1]))
        for j, pair in enumerate(factors):
            np.multiply(*pair, out=out[..., j, :])
        for j, bend in enumerate(bends if order > 1 else (), start=2 * self.size):
            if bend:
                out[..., j, :] += bend * gamma * first
        return weight, out[..., : self.size, :], out[..., self.size :, :]
