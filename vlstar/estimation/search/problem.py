"""The estimation problem in the search's own terms, in which units never matter.

Series are stored as rows, (k, T), so that time runs along memory.
"""

from collections import defaultdict
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from vlstar.common.data import triangular_factor
from vlstar.common.linalg import invert_upper
from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.estimation.search.bounds import Space
from vlstar.estimation.search.cross_products import Products
from vlstar.specification.constraints import present
from vlstar.specification.sample import Sample
from vlstar.specification.shapes.axis import Axis
from vlstar.specification.validity import check_rows, regime_size

# From weights, (..., T), to weighted cross-products, (..., a, b).
Weigher = Callable[[FloatArray], FloatArray]


class Basis:
    """Orthonormal rows that span some regressors: rows = inverse' z[:, columns]'."""

    def __init__(self, sample: Sample, mask: BoolArray) -> None:
        self.mask, self.columns = mask, np.flatnonzero(mask)
        self._sample = sample

    @cached_property
    def _orthonormalized(self) -> tuple[FloatArray, FloatArray]:
        z, centre = self._sample.z[:, self.columns], np.eye(len(self.columns))
        if len(self.columns) == 0:
            return z.T, centre
        if len(self.columns) >= len(z):
            check_rows(self._sample)
        if self._sample.structure.k_trend and self.mask[0]:
            means = z[:, 1:].mean(axis=0)  # a large mean would cost digits
            centre[0, 1:] = -means
            z[:, 1:] -= means
        inverse = invert_upper(triangular_factor(z))
        return inverse.T @ z.T, centre @ inverse

    @cached_property
    def rows(self) -> FloatArray:
        """The orthonormal rows, (k, T)."""
        return self._orthonormalized[0]

    @cached_property
    def inverse(self) -> FloatArray:
        """The map from their coefficients to the regressors', (k, k)."""
        return self._orthonormalized[1]

    def __len__(self) -> int:
        return len(self.columns)

    def remove(self, series: FloatArray) -> FloatArray:
        """Return what is left of series, (..., T), after regression on the basis."""
        flat = series.reshape(-1, series.shape[-1])
        fitted = (flat @ self.rows.T) @ self.rows
        return np.subtract(flat, fitted, out=fitted).reshape(series.shape)


@dataclass(frozen=True, eq=False)
class Equation:
    """An equation's free coefficients.

    The tuples have an entry for each of its transitions: the regressors that it
    switches, its number within the equation, and its number within the `Space`.
    """

    base: Basis
    switches: tuple[Basis, ...]
    numbers: tuple[int, ...]
    transitions: tuple[int, ...]


class Design:
    """Regressors and bounds that several equations may share."""

    def __init__(self, base: Basis, switches: tuple[Basis, ...], space: Space) -> None:
        self.base, self.switches, self.space = base, switches, space
        self.s = space.values
        self._products: dict[tuple[Basis, Basis], Products] = {}

    def take(self, problems: IntArray) -> "Design":
        """Return the design of some problems: this one, which they all share."""
        return self

    def products(self, left: Basis, right: Basis) -> Weigher:
        """Return the products of two bases, which are kept for reuse."""
        if (left, right) not in self._products:
            self._products[left, right] = Products(left.rows, right.rows)
        return self._products[left, right]


class Problem:
    """A sample and its constraints, ready for the search.

    Attributes
    ----------
    asked, held : ndarray
        (K,): the given constraints; and with them, those that follow from the model. A
        transition without increments has gamma = c = 0, and one whose variable only
        labels the regimes is an abrupt switch between its values.
    y : ndarray
        (n, T): the responses, less the terms whose coefficients are held.
    places : ndarray
        (S, p): the positions of each transition's own parameters.
    shrunk : bool
        Whether a prior identifies all coefficients, so that a regime needs no more
        rows than ``trim`` asks for.
    """

    def __init__(self, sample: Sample, held: FloatArray, shrunk: bool = False) -> None:
        if not shrunk:
            check_rows(sample)
        self.sample, self.asked, self.held = sample, held, held.copy()
        self.shrunk = shrunk
        model, layout = sample.structure, sample.layout
        coefs = layout.unpack(held).coefs
        known = np.where(np.isnan(coefs[:, 0]), 0.0, coefs[:, 0])
        self._offset = known @ sample.z.T if known.any() else 0.0
        self.y = np.ascontiguousarray(sample.y.T - self._offset)
        self._bases: dict[bytes, Basis] = {}
        self._designs: dict[tuple, Design] = {}
        free, active = np.isnan(coefs), present(layout, held)
        firsts = layout.transition[..., 0]  # one position stands for a transition
        used = sorted(set(firsts[active].tolist()))
        self.equations = []
        for i, places in enumerate(firsts.tolist()):
            own = tuple(np.flatnonzero(active[i]).tolist())
            switches = tuple(self.basis(free[i, r + 1]) for r in own)
            numbers = tuple(used.index(places[r]) for r in own)
            self.equations.append(
                Equation(self.basis(free[i, 0]), switches, own, numbers)
            )
        for place in set(firsts.ravel().tolist()) - set(used):
            self.held[place : place + model.shape.size] = 0.0
        self.places = np.array(used, np.intp)[:, None] + np.arange(model.shape.size)
        axes = [Axis(s) for s in sample.s.T] if used else []
        variable = dict(zip(firsts.flat, model.variable_of.flat, strict=True))
        self.space = self._bounds(tuple(axes[variable[place]] for place in used), free)
        if self.space.pairs:
            self.require_room(self.space.repair(self.to_theta(self.held)[None])[0])

    def with_responses(self, y: FloatArray) -> "Problem":
        """Return the problem for other responses, (T, n), on the same regressors."""
        other = copy(self)
        other.y = np.ascontiguousarray(y.T - self._offset)
        return other

    def basis(self, mask: BoolArray) -> Basis:
        """Return the basis of some regressors; equal masks give the same object."""
        if mask.tobytes() not in self._bases:
            self._bases[mask.tobytes()] = Basis(self.sample, mask)
        return self._bases[mask.tobytes()]

    def _chains(self, axes: tuple[Axis, ...]) -> list[list[int]]:
        """Group the transitions of one equation, or the common ones, by variable."""
        firsts = self.sample.layout.transition[:, :1, 0].ravel()
        owners = firsts.searchsorted(self.places[:, 0], "right").tolist()
        chains = defaultdict(list)
        for j, key in enumerate(zip(owners, axes, strict=True)):
            chains[key].append(j)
        return list(chains.values())

    def _hold_steps(self, axis: Axis, chain: list[int]) -> None:
        """Switch abruptly between the values of a variable that has one a regime."""
        model, own = self.sample.structure, self.places[chain]
        steps = np.full(own.shape, model.gamma_bounds[1] / axis.sd)
        steps[:, -1] = axis.mean + axis.sd * (axis.levels[1:] + axis.levels[:-1]) / 2
        self.held[own] = np.where(np.isnan(self.held[own]), steps, self.held[own])

    def _bounds(self, axes: tuple[Axis, ...], free: BoolArray) -> Space:
        model, shape = self.sample.structure, self.sample.structure.shape
        share, gap = regime_size(model, self.sample.nobs, self.shrunk)
        self._mean = np.array([axis.mean for axis in axes])[:, None]
        self._sd = np.array([axis.sd for axis in axes])[:, None]
        ranges = {a: shape.bounds(a, share, gap, model.gamma_bounds) for a in set(axes)}
        edges = np.reshape([ranges[axis] for axis in axes], (-1, 2, shape.size))
        chains = self._chains(axes)
        for chain in chains:
            if shape.monotone and len(axes[chain[0]].levels) == len(chain) + 1:
                self._hold_steps(axes[chain[0]], chain)
        fixed = self.to_theta(self.held)
        moves = np.isnan(fixed)
        lower, upper = np.where(moves, edges.swapaxes(0, 1), fixed)
        if not (lower <= upper).all():
            raise self._no_room(gap)
        pairs = [p for c in chains for p in pairwise(c) if moves[p, -1].any()]
        bands = [tuple(chain) for chain in chains if moves[chain].any()]
        masks = defaultdict(list)
        for i, equation in enumerate(self.equations):
            for r, j in zip(equation.numbers, equation.transitions, strict=True):
                masks[j].append((i, free[i, r + 1].tobytes()))
        swaps = tuple(
            tuple(chain)
            for chain in chains
            if len(chain) > 1
            and moves[chain].all()
            and all(masks[j] == masks[chain[0]] for j in chain)
        )
        apart, nested = (tuple(pairs), ()) if shape.monotone else ((), tuple(bands))
        return Space(shape, axes, lower, upper, apart, nested, swaps, gap)

    def _no_room(self, gap: int) -> ValueError:
        model = self.sample.structure
        return ValueError(
            f"There is no room for {model.regimes} regimes of at least {gap} "
            "observations each: the transition variable has too many ties, or a "
            f"fixed {'c' if model.shape.monotone else 'or bounded gamma or c'} leaves "
            "too few on one side. Use fewer regimes or a smaller trim."
        )

    def require_room(self, theta: FloatArray) -> None:
        """Refuse to go on where the best point leaves a regime too few dates."""
        if not self.space.allows(theta[None])[0]:
            raise self._no_room(self.space.gap)

    def to_theta(self, params: FloatArray) -> FloatArray:
        """Standardize the gamma and c of parameter vectors; NaN stays."""
        shape = self.sample.structure.shape
        return shape.to_theta(params[..., self.places], self._mean, self._sd)

    def start(self, params: FloatArray) -> FloatArray:
        """Return the point of the space that is nearest to some parameters."""
        return self.space.repair(self.to_theta(params)[None])[0]

    def scales(self, params: FloatArray) -> FloatArray:
        """Return the derivative of each gamma and c in its theta, (S, p)."""
        scales = params[self.places]
        scales[:, self.space.shape.locations] = self._sd
        return scales

    def from_theta(self, theta: FloatArray) -> FloatArray:
        """Return ``held`` with the free gamma and c of (..., S, p) filled in."""
        params = np.full((*theta.shape[:-2], len(self.held)), np.nan)
        params[..., self.places] = self.space.shape.to_values(
            theta, self._mean, self._sd
        )
        return np.where(np.isnan(self.held), params, self.held)

    @cached_property
    def designs(self) -> list[Design]:
        """The design of each equation; equal designs are the same object."""
        designs = []
        for equation in self.equations:
            own = list(equation.transitions)
            edges = self.space.lower[own].tobytes(), self.space.upper[own].tobytes()
            axes = tuple(self.space.axes[j] for j in own)
            key = equation.base, equation.switches, equation.numbers, axes, edges
            if key not in self._designs:
                self._designs[key] = Design(*key[:2], self.space.select(own))
            designs.append(self._designs[key])
        return designs

    def groups(self) -> dict[Design, list[int]]:
        """Return the nonlinear equations, grouped by design."""
        groups = defaultdict(list)
        for i, design in enumerate(self.designs):
            if design.switches:
                groups[design].append(i)
        return dict(groups)

    @property
    def has_one_design(self) -> bool:
        """Whether all equations have the same regressors and bounds."""
        return len(set(self.designs)) == 1
