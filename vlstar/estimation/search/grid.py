"""Grids over one transition: their points, the fit at each, and their local minima."""

from dataclasses import dataclass

import numpy as np

from vlstar.common.options import check_storage
from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.bounds import Space
from vlstar.estimation.search.cross_products import Products
from vlstar.estimation.search.ols_objective import RIDGE
from vlstar.estimation.search.problem import Design
from vlstar.specification.shapes.base import Plane

_BINS = 768


def _thinned(row: FloatArray, count: int) -> FloatArray:
    return row[np.linspace(0, len(row) - 1, min(count, len(row))).round().astype(int)]


@dataclass(frozen=True, eq=False)
class Grid:
    """Points (g, p), and each one's neighbours (g, 4): in its row, then across."""

    points: FloatArray
    neighbours: IntArray

    @classmethod
    def from_planes(cls, planes: list[Plane]) -> "Grid":
        """Make a grid of rows of points."""
        rows = [row for plane in planes for row in plane]
        level = [number for number, plane in enumerate(planes) for _ in plane]
        firsts = np.cumsum([0, *map(len, rows)])
        neighbours = np.arange(firsts[-1])[:, None] + np.array([-1, 1, 0, 0])
        neighbours[firsts[:-1], 0] += 1
        neighbours[firsts[1:] - 1, 1] -= 1
        middles = [(row[1:, -1] + row[:-1, -1]) / 2 for row in rows]
        for j, row in enumerate(rows):
            for side, other in ((2, j - 1), (3, j + 1)):
                if 0 <= other < len(rows) and level[other] == level[j]:
                    nearest = firsts[other] + middles[other].searchsorted(row[:, -1])
                    neighbours[firsts[j] : firsts[j + 1], side] = nearest
        return cls(np.concatenate(rows), neighbours)

    @classmethod
    def of(cls, space: Space, transition: int, most: int | None = None) -> "Grid":
        """Make the shape's grid, its long rows thinned to ``most`` points in all."""
        planes = space.shape.grid(
            axis=space.axes[transition],
            lower=space.lower[transition],
            upper=space.upper[transition],
            gap=space.gap,
        )
        sizes = np.array([len(row) for plane in planes for row in plane])
        if most is not None and sizes.sum() > most:
            lengths = np.arange(3, sizes.max() + 4)
            fits = np.minimum(sizes, lengths[:, None]).sum(axis=1) <= most
            longest = lengths[fits].max(initial=3)
            planes = [[_thinned(row, longest) for row in plane] for plane in planes]
        return cls.from_planes(planes)

    def minima(self, values: FloatArray, count: int) -> IntArray:
        """Return the best local minima of each row of (U, g): (U, count), or -1."""
        local = (values[:, :, None] <= values[:, self.neighbours]).all(axis=2)
        return lowest(np.where(local, values, np.inf), count)


def lowest(values: FloatArray, count: int) -> IntArray:
    """Return the positions of the lowest finite values in each row, padded with -1."""
    order = np.argsort(values, axis=1, kind="stable")[:, :count]
    return np.where(np.isfinite(np.take_along_axis(values, order, axis=1)), order, -1)


class Scanner:
    """Regresses on one transition's switching regressors, at all points of a grid.

    In a long sample, neighbouring values of the transition variable share one weight,
    so that the cost of the grid does not grow with T.
    """

    def __init__(self, design: Design, transition: int, grid: Grid) -> None:
        self.grid, axis = grid, design.space.axes[transition]
        self._order, s = None, axis.values
        if len(s) > 2 * _BINS:
            self._order, self._rows = axis.order, -(-len(s) // _BINS)
            firsts = np.arange(0, len(s), self._rows)
            s = np.add.reduceat(axis.ordered, firsts) / np.diff(firsts, append=len(s))
        self._weights = design.space.weights(grid.points, s)
        basis = design.switches[transition]
        self._switch = self._binned(basis.rows)
        binned = self._order is not None
        own = (
            Products(self._switch, self._switch)
            if binned
            else design.products(basis, basis)
        )
        base = (
            own(self._weights)
            if basis is design.base
            else self._moments(design.base.rows)
        )
        self._gram = own(self._weights**2) - base.transpose(0, 2, 1) @ base
        self._gram += 100 * RIDGE * np.eye(len(basis))

    def _binned(self, series: FloatArray) -> FloatArray:
        if self._order is None:
            return series
        bins = self._weights.shape[1]
        out = np.zeros((len(series), bins * self._rows))
        for row, values in zip(out, series, strict=True):
            row[: len(values)] = values[self._order]
        return out.reshape(len(series), bins, self._rows)

    def _moments(self, series: FloatArray) -> FloatArray:
        """Return each series times the weighted regressors, (g, series, regressors)."""
        return Products(self._binned(series), self._switch)(self._weights)

    def _regress(
        self, targets: FloatArray, extra: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        gram = self._gram
        if extra is not None and len(extra):
            taken = self._moments(extra)
            gram = gram - taken.transpose(0, 2, 1) @ taken
        moments = self._moments(targets).transpose(0, 2, 1)
        return moments, np.linalg.solve(gram, moments)

    def explained(
        self, targets: FloatArray, extra: FloatArray | None = None
    ) -> FloatArray:
        """Return the fall in each target's sum of squares, (q, g).

        ``extra`` holds further orthonormal regressors, orthogonal to the base. The
        targets, (q, T), are orthogonal to both.
        """
        return np.einsum("gkq,gkq->qg", *self._regress(targets, extra))

    def log_determinant(
        self, targets: FloatArray, extra: FloatArray | None = None
    ) -> FloatArray:
        """Return ln|E'E| at each point, (g,)."""
        moments, coefs = self._regress(targets, extra)
        return np.linalg.slogdet(
            targets @ targets.T - moments.transpose(0, 2, 1) @ coefs
        )[1]


class StepScanner(Scanner):
    """The same for a threshold: exact at every split, from running sums along s."""

    def __init__(self, design: Design, transition: int, grid: Grid) -> None:
        axis, basis = design.space.axes[transition], design.switches[transition]
        size = 3 * len(axis.order) * len(basis) * max(len(basis), len(design.base))
        check_storage(size, "A threshold needs fewer regressors, or fewer rows.")
        self.grid, self._order = grid, axis.order[::-1]
        self._switch = basis.rows.T[self._order]
        below = axis.ordered.searchsorted(grid.points[:, 0], "right")
        self._above = len(axis.order) - below
        own = self._moments(basis.rows)
        base = own if basis is design.base else self._moments(design.base.rows)
        self._gram = own - base.transpose(0, 2, 1) @ base + RIDGE * np.eye(len(basis))

    def _moments(self, series: FloatArray) -> FloatArray:
        sums = np.zeros((len(self._switch) + 1, len(series), self._switch.shape[1]))
        np.multiply(series.T[self._order, :, None], self._switch[:, None], out=sums[1:])
        return np.cumsum(sums, axis=0, out=sums)[self._above]


def make_scanner(design: Design, transition: int, grid: Grid | None = None) -> Scanner:
    """Return the scanner that suits the shape, by default on the shape's own grid."""
    kind = Scanner if design.space.shape.smooth else StepScanner
    return kind(design, transition, grid or Grid.of(design.space, transition))
