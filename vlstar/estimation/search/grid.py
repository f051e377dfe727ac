"""Grids over one transition: their points, the fit at each, and their local minima."""

from dataclasses import dataclass

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.logistic import logistic
from vlstar.estimation.search.bounds import Space
from vlstar.estimation.search.cross_products import Products
from vlstar.estimation.search.ols_objective import RIDGE
from vlstar.estimation.search.problem import Design

_BINS = 768
_GAMMA_STEP = 0.7  # in ln gamma
_GRADUAL = np.log(2.0)  # below this ln gamma, the step is halved
_LOCATION_STEP = 1.5  # in units of 1 / gamma
_MOST_LOCATIONS = 300


@dataclass(frozen=True, eq=False)
class Grid:
    """Points (g, 2), and each point's neighbours (g, 4): along c, then along gamma."""

    points: FloatArray
    neighbours: IntArray

    @classmethod
    def from_rows(cls, gammas: FloatArray, rows: list[FloatArray]) -> "Grid":
        """Make a grid that has the sorted locations ``rows[j]`` at ``gammas[j]``."""
        firsts = np.cumsum([0, *map(len, rows)])
        neighbours = np.arange(firsts[-1])[:, None] + np.array([-1, 1, 0, 0])
        neighbours[firsts[:-1], 0] += 1
        neighbours[firsts[1:] - 1, 1] -= 1
        middles = [(row[1:] + row[:-1]) / 2 for row in rows]
        for j, row in enumerate(rows):
            for side, other in ((2, j - 1), (3, j + 1)):
                if 0 <= other < len(rows):
                    nearest = firsts[other] + middles[other].searchsorted(row)
                    neighbours[firsts[j] : firsts[j + 1], side] = nearest
        points = np.column_stack(
            [np.repeat(gammas, np.diff(firsts)), np.concatenate(rows)]
        )
        return cls(points, neighbours)

    @classmethod
    def ladder(cls, space: Space, transition: int) -> "Grid":
        """Make the search's grid, on which the locations get denser as gamma grows.

        The objective is smooth in c on the scale of the transition's width, 1 / gamma.
        So a few locations do for a gradual transition, and an abrupt one needs many.
        """
        (low, left), (high, right) = space.lower[transition], space.upper[transition]
        gammas = np.linspace(low, high, int(np.ceil((high - low) / _GAMMA_STEP)) + 1)
        between = (gammas[1:] + gammas[:-1]) / 2  # gradual rows cost next to nothing
        gammas = np.union1d(gammas, between[between < _GRADUAL])
        ordered, rows = space.axes[transition].ordered, []
        for count in np.ceil((right - left) * np.exp(gammas) / _LOCATION_STEP) + 1:
            if count <= _MOST_LOCATIONS:
                size = max(int(count), 5) if right > left else 1
                rows.append(left + (right - left) / max(size - 1, 1) * np.arange(size))
                continue
            # Steeper still, only the observations on each side of c matter.
            between = (ordered[1:] + ordered[:-1]) / 2
            between = between[(between > left) & (between < right)]
            between = between[:: len(between) // (3 * _MOST_LOCATIONS) + 1]
            rows.append(np.unique(np.append(between, [left, right])))
        return cls.from_rows(gammas, rows)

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
        self._weights = logistic(s, np.exp(grid.points[:, :1]), grid.points[:, 1:])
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
