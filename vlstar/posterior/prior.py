"""The prior of the transitions, and grids of cells that follow the posterior.

The prior is uniform on a unit cube, with a side for each parameter: ln gamma between
its bounds, and the rank of a location between its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import ndimage, special

from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.estimation.search.bounds import Space

NO_ROOM = (
    "No gamma and c on the grid leave each regime its share of the sample. Use a "
    "smaller trim, or wider gamma_bounds."
)
_ROUNDS = 8
_MOST_SPLITS = 600


class Prior:
    """Maps the unit cube, (..., S, p), to the search's theta and back."""

    def __init__(self, space: Space) -> None:
        self.space, self.free = space, space.lower < space.upper
        # The transitions with a parameter that is not held.
        self.moving: list[int] = np.flatnonzero(self.free.any(axis=1)).tolist()
        # Each side as a list of equally likely knots.
        self._knots = [
            [self._side(j, a) for a in range(space.shape.size)]
            for j in range(len(space))
        ]

    def _side(self, j: int, a: int) -> FloatArray:
        space, axis = self.space, self.space.axes[j]
        low, high = space.lower[j, a], space.upper[j, a]
        if not space.shape.smooth:
            return np.unique(axis.splits.clip(low, high))
        inner = axis.ordered[(axis.ordered > low) & (axis.ordered < high)]
        return np.concatenate([[low], inner if a else [], [high]])

    def theta(self, unit: FloatArray) -> FloatArray:
        """Return the points of the space."""
        theta = np.empty_like(unit)
        for j, a in np.ndindex(self.free.shape):
            knots, u = self._knots[j][a], unit[..., j, a]
            if self.space.shape.smooth:
                theta[..., j, a] = np.interp(u, np.linspace(0, 1, len(knots)), knots)
            else:
                theta[..., j, a] = knots.take((u * len(knots)).astype(int), mode="clip")
        return theta

    def unit(self, theta: FloatArray) -> FloatArray:
        """Undo `theta`."""
        unit = np.empty_like(theta)
        for j, a in np.ndindex(self.free.shape):
            knots = self._knots[j][a]
            ranks = np.linspace(0, 1, len(knots))
            if not self.space.shape.smooth:
                ranks = (np.arange(len(knots)) + 0.5) / len(knots)
            unit[..., j, a] = np.interp(theta[..., j, a], knots, ranks)
        return unit

    def allows(self, theta: FloatArray) -> BoolArray:
        """Whether points, (B, S, p), are in the space, with their labels in order."""
        in_order = (self.space.sort(theta) == theta).all(axis=(1, 2))
        return self.space.allows(theta) & in_order

    def counts(self, transition: int, gammas: int, locations: int) -> list[int]:
        """Return how many cells to give each side of one transition."""
        shape, knots = self.space.shape, self._knots[transition]
        if not shape.smooth:
            return [min(len(knots[0]), _MOST_SPLITS)]
        if self.free[transition].sum() > 2:
            gammas, locations = gammas // 3 + 2, locations // 3 + 4
        counts = [gammas] + [locations] * (shape.size - 1)
        return np.where(self.free[transition], counts, 1).tolist()


@dataclass(frozen=True, eq=False)
class Cells:
    """A grid of boxes that fill one transition's cube: the edges along each side."""

    edges: list[FloatArray]

    @classmethod
    def even(cls, counts: list[int]) -> "Cells":
        """Cut each side into so many equal parts."""
        return cls([np.linspace(0, 1, count + 1) for count in counts])

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each side."""
        return tuple(len(edges) - 1 for edges in self.edges)

    def _crossed(self, sides: list[FloatArray]) -> FloatArray:
        return np.stack(np.meshgrid(*sides, indexing="ij"), -1).reshape(-1, len(sides))

    @cached_property
    def centres(self) -> FloatArray:
        """The middle of each cell, (g, p)."""
        return self._crossed([(e[1:] + e[:-1]) / 2 for e in self.edges])

    @cached_property
    def sizes(self) -> FloatArray:
        """The sides of each cell, (g, p)."""
        return self._crossed([np.diff(edges) for edges in self.edges])

    @cached_property
    def volumes(self) -> FloatArray:
        """Each cell's prior probability, (g,)."""
        return reduce(np.multiply.outer, map(np.diff, self.edges)).ravel()

    def find(self, unit: FloatArray) -> IntArray:
        """Return the cell of each point, (B, p)."""
        found = [
            e[1:-1].searchsorted(u) for e, u in zip(self.edges, unit.T, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(found, self.shape))

    def interpolate(self, values: FloatArray, unit: FloatArray) -> FloatArray:
        """Interpolate linearly between values at the middles, at points (B, p)."""
        positions = [
            np.interp(u, (e[1:] + e[:-1]) / 2, np.arange(len(e) - 1))
            for e, u in zip(self.edges, unit.T, strict=True)
        ]
        table = values.reshape(self.shape)
        return ndimage.map_coordinates(table, positions, order=1, mode="nearest")

    def masses(self, log_density: FloatArray) -> FloatArray:
        """Return each cell's probability, given the log density at its middle."""
        return special.softmax(log_density + np.log(self.volumes))

    def refined(self, masses: FloatArray, most: float) -> "Cells":
        """Crowd the edges together along each side on which a slice holds too much."""
        table, sides = masses.reshape(self.shape), []
        for a, edges in enumerate(self.edges):
            own = np.moveaxis(table, a, 0).reshape(len(edges) - 1, -1).sum(axis=1)
            if len(own) > 1 and own.max() > max(most, 2.5 / len(own)):
                # A peak may lie anywhere between the middles of its neighbours.
                padded = np.pad(own, 1)
                need = np.sqrt(np.max([padded[:-2], own, padded[2:]], axis=0))
                total = np.append(
                    0, np.cumsum(need + 0.05 * need.sum() * np.diff(edges))
                )
                edges = np.interp(np.linspace(0, total[-1], len(edges)), total, edges)
            sides.append(edges)
        same = all(a is b for a, b in zip(sides, self.edges, strict=True))
        return self if same else Cells(sides)


@dataclass(frozen=True, eq=False)
class Proposal:
    """Where to try a transition: cells, their chances, their covariances' roots."""

    cells: Cells
    chances: FloatArray
    roots: FloatArray | None = None

    @classmethod
    def widened(
        cls, cells: Cells, log_density: FloatArray, roots: FloatArray | None = None
    ) -> "Proposal":
        """Mix two tempered forms of a density with the prior, for heavy tails."""
        chances = 0.5 * cells.masses(0.9 * log_density)
        chances += 0.35 * cells.masses(0.4 * log_density)
        return cls(cells, chances + 0.15 * cells.volumes, roots)

    def log_density(self, unit: FloatArray) -> FloatArray:
        """Return the log density at points of the transition's cube, (B, p)."""
        return np.log(self.chances / self.cells.volumes)[self.cells.find(unit)]

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw points, (count, p)."""
        chosen = rng.choice(len(self.chances), count, p=self.chances)
        sizes = self.cells.sizes[chosen]
        return self.cells.centres[chosen] + sizes * (rng.random(sizes.shape) - 0.5)


def adapted_cells(
    prior: Prior,
    counts: list[int],
    most: float,
    log_density: Callable[[FloatArray], FloatArray],
    as_proposal: bool = False,
) -> tuple[Cells, FloatArray]:
    """Refine a grid until no slice holds more than ``most`` of the posterior.

    ``log_density`` takes the middles, and its last call is for the cells returned.
    Other transitions may leave room for none of them; a proposal is then uniform.
    """
    cells = Cells.even(counts)
    every_split = not prior.space.shape.smooth and counts[0] < _MOST_SPLITS
    for turn in range(_ROUNDS):
        values = log_density(cells.centres)
        if not np.isfinite(values).any():
            if as_proposal:
                return cells, np.zeros_like(values)
            raise ValueError(NO_ROOM)
        finer = cells.refined(cells.masses(values), most)
        if finer is cells or every_split or turn == _ROUNDS - 1:
            break
        cells = finer
    return cells, values


def systematic(masses: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Draw cells, each as often as its mass says but for rounding, in random order."""
    total = np.cumsum(masses)
    ticks = (np.arange(count) + rng.random()) / max(count, 1) * total[-1]
    return rng.permutation(total.searchsorted(ticks, "right"))


def inverse_wishart_roots(
    squares: FloatArray, df: float, rng: np.random.Generator
) -> FloatArray:
    """Draw factors R, with RR' inverse Wishart, for each of (..., n, n) by Bartlett."""
    n = squares.shape[-1]
    lower = np.tril(rng.standard_normal(squares.shape), -1)
    diagonal = rng.chisquare(df - np.arange(n), squares.shape[:-1])
    lower[..., range(n), range(n)] = np.sqrt(diagonal)
    return np.linalg.cholesky(squares) @ np.linalg.inv(lower).swapaxes(-1, -2)
