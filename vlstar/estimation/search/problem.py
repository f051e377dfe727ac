"""The estimation problem in the search's own terms, in which units never matter.

Series are stored as rows, (k, T), so that time runs along memory.
"""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from vlstar.common.data import triangular_factor
from vlstar.common.linalg import invert_upper
from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.search.bounds import Axis, Space
from vlstar.estimation.search.cross_products import Products
from vlstar.specification.constraints import present
from vlstar.specification.sample import Sample
from vlstar.specification.validity import regime_size


class Basis:
    """Orthonormal rows that span some regressors: rows = inverse' z[:, columns]'."""

    def __init__(self, sample: Sample, mask: BoolArray) -> None:
        self.mask, self.columns = mask, np.flatnonzero(mask)
        z = sample.z[:, self.columns]
        self.rows, self.inverse = z.T, np.eye(len(self.columns))
        if len(self.columns) == 0:
            return
        centre = np.eye(len(self.columns))
        if sample.structure.k_trend and mask[0]:  # a large mean would cost digits
            means = z[:, 1:].mean(axis=0)
            centre[0, 1:] = -means
            z[:, 1:] -= means
        inverse = invert_upper(triangular_factor(z))
        self.rows, self.inverse = inverse.T @ z.T, centre @ inverse

    def __len__(self) -> int:
        return len(self.columns)

    def remove(self, series: FloatArray) -> FloatArray:
        """Return what is left of series, (..., T), after regression on the basis."""
        flat = series.reshape(-1, series.shape[-1])
        return (flat - (flat @ self.rows.T) @ self.rows).reshape(series.shape)


@dataclass(frozen=True, eq=False)
class Equation:
    """An equation's free coefficients. The tuples have one entry a transition."""

    base: Basis
    switches: tuple[Basis, ...]
    numbers: tuple[int, ...]
    transitions: tuple[int, ...]


class Design:
    """Regressors and bounds that several equations may share."""

    def __init__(self, base: Basis, switches: tuple[Basis, ...], space: Space) -> None:
        self.base, self.switches, self.space = base, switches, space
        self._products: dict[tuple[Basis, Basis], Products] = {}

    def products(self, left: Basis, right: Basis) -> Products:
        """Return the products of two bases, which are kept for reuse."""
        if (left, right) not in self._products:
            self._products[left, right] = Products(left.rows, right.rows)
        return self._products[left, right]


class Problem:
    """A sample and its constraints, ready for the search.

    Attributes
    ----------
    held : ndarray
        (K,): the given constraints, and those that follow from the model. A transition
        without increments has gamma = c = 0, and one whose variable only labels the
        regimes is an abrupt switch between its values.
    y : ndarray
        (n, T): the responses, less the terms whose coefficients are held.
    places : ndarray
        (transitions, 2): the position of each gamma and c in the parameters.
    """

    def __init__(self, sample: Sample, held: FloatArray) -> None:
        self.sample, self.held = sample, held.copy()
        model, layout = sample.structure, sample.layout
        coefs = layout.unpack(held).coefs
        known = np.where(np.isnan(coefs[:, 0]), 0.0, coefs[:, 0])
        self._offset = known @ sample.z.T if known.any() else 0.0
        self.y = np.ascontiguousarray(sample.y.T - self._offset)
        self._bases: dict[bytes, Basis] = {}
        self._designs: dict[tuple, Design] = {}
        free, active = np.isnan(coefs), present(layout, held)
        transitions = {
            place: j
            for j, place in enumerate(sorted(set(layout.gamma[active].tolist())))
        }
        self.equations = []
        for i, places in enumerate(layout.gamma.tolist()):
            own = tuple(np.flatnonzero(active[i]).tolist())
            switches = tuple(self.basis(free[i, r + 1]) for r in own)
            numbers = tuple(transitions[places[r]] for r in own)
            self.equations.append(
                Equation(self.basis(free[i, 0]), switches, own, numbers)
            )
        for place in set(layout.gamma.ravel().tolist()) - set(transitions):
            self.held[place : place + 2] = 0.0
        self.places = np.array(list(transitions), dtype=np.intp)[:, None] + np.arange(2)
        axes = [Axis(s) for s in sample.s.T] if transitions else []
        variable = dict(zip(layout.gamma.flat, model.variable_of.flat, strict=True))
        self.space = self._bounds(
            tuple(axes[variable[place]] for place in transitions), free
        )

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

    def _bounds(self, axes: tuple[Axis, ...], free: BoolArray) -> Space:
        model = self.sample.structure
        share, gap = regime_size(model, self.sample.nobs)
        self._mean = np.array([axis.mean for axis in axes])
        self._sd = np.array([axis.sd for axis in axes])
        ranges = {axis: axis.quantile([share, 1 - share]) for axis in set(axes)}
        edges = np.empty((2, len(axes), 2))
        edges[:, :, 0] = np.log(model.gamma_bounds)[:, None]
        edges[:, :, 1] = np.reshape([ranges[axis] for axis in axes], (-1, 2)).T
        # A chain: the transitions of one equation, or the common ones, on one variable.
        chains = defaultdict(list)
        owners = np.searchsorted(
            self.sample.layout.gamma[:, :1].ravel(), self.places[:, 0], "right"
        )
        for transition, (owner, axis) in enumerate(
            zip(owners.tolist(), axes, strict=True)
        ):
            chains[owner, axis].append(transition)
        for (_, axis), chain in chains.items():
            if len(axis.levels) == len(chain) + 1:
                middles = axis.mean + axis.sd * (axis.levels[1:] + axis.levels[:-1]) / 2
                steps = np.column_stack(
                    [0 * middles + model.gamma_bounds[1] / axis.sd, middles]
                )
                given = self.held[self.places[chain]]
                self.held[self.places[chain]] = np.where(np.isnan(given), steps, given)
        fixed = self.to_theta(self.held)
        edges = np.where(np.isnan(fixed), edges, fixed)
        pairs = tuple(
            (a, b)
            for chain in chains.values()
            for a, b in pairwise(chain)
            if np.isnan(fixed[[a, b], 1]).any()
        )
        masks = defaultdict(list)
        for i, equation in enumerate(self.equations):
            for r, transition in zip(
                equation.numbers, equation.transitions, strict=True
            ):
                masks[transition].append((i, free[i, r + 1].tobytes()))
        swaps = tuple(
            tuple(chain)
            for chain in chains.values()
            if len(chain) > 1
            and np.isnan(fixed[chain]).all()
            and all(masks[transition] == masks[chain[0]] for transition in chain)
        )
        space = Space(axes, edges[0], edges[1], pairs, swaps, gap)
        if pairs and not space.allows(space.repair(fixed[None]))[0]:
            raise ValueError(
                f"There is no room for {model.regimes} regimes of at least {gap} "
                "observations each: the transition variable has too many ties, or a "
                "fixed c leaves too few on one side. Use fewer regimes or a smaller "
                "trim."
            )
        return space

    def to_theta(self, params: FloatArray) -> FloatArray:
        """Standardize the gamma and c of a parameter vector; NaN stays."""
        gamma, c = params[self.places].T
        return np.column_stack([np.log(gamma * self._sd), (c - self._mean) / self._sd])

    def from_theta(self, theta: FloatArray) -> FloatArray:
        """Return ``held`` with the free gamma and c filled in."""
        params = np.full_like(self.held, np.nan)
        params[self.places[:, 0]] = np.exp(theta[:, 0]) / self._sd
        params[self.places[:, 1]] = self._mean + theta[:, 1] * self._sd
        return np.where(np.isnan(self.held), params, self.held)

    @cached_property
    def designs(self) -> list[Design]:
        """The design of each equation; equal designs are the same object."""
        designs = []
        for equation in self.equations:
            transitions = list(equation.transitions)
            edges = (
                self.space.lower[transitions].tobytes(),
                self.space.upper[transitions].tobytes(),
            )
            axes = tuple(self.space.axes[transition] for transition in transitions)
            key = equation.base, equation.switches, equation.numbers, axes, edges
            if key not in self._designs:
                self._designs[key] = Design(*key[:2], self.space.select(transitions))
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
