"""The one recursion that advances many paths of a model at once.

Paths run along the last axes, ``*B``, so that each step is a few operations on long
contiguous rows. The *terms* are the k regressors followed by the v transition
variables. Those made of the series are fed back; the others are *known* in advance.
There are K of them: k + v, and a few more in a model with derived terms.
"""

import math
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Any

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.dynamics.derived import Derived, depth_of, lag_weights
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.specification.dependence.rules import Filter
from vlstar.specification.errors import ErrorModel
from vlstar.specification.layout import Parameters
from vlstar.specification.structure import Structure, Term
from vlstar.specification.variables import lagged

# From a step and its past rows, (R n, P), to each b_r'z, (m, n, P), and s, (v, P).
Step = Callable[[int, FloatArray], tuple[FloatArray, FloatArray]]
# From a step, its past rows, conditional mean, G and shocks to its errors: see `run`.
Steer = Callable[[int, FloatArray, FloatArray, FloatArray, FloatArray], FloatArray]


def all_terms(structure: Structure) -> tuple[Term, ...]:
    """Return the regressors, the transition variables, and what derived terms need.

    That is their inputs, and for each derived column a flag that its path is given.
    """
    flags = (Term("", "given", column) for column in structure.derived)
    return (*structure.regressors, *structure.variables, *structure.inputs, *flags)


def known_terms(
    structure: Structure, external: FloatArray, rows: IntArray, given: Container = ()
) -> FloatArray:
    """Evaluate the terms that are not fed back, at rows (H, *B) of ``external``.

    Returns (H, K, *B), with zero for a lag and the constant for a finite filter. States
    and recipes have their values in ``external``, which the kernel replaces as it goes.
    The derived columns that are ``given`` keep those values, as external ones do.
    """
    terms = all_terms(structure)
    known = np.zeros((len(rows), len(terms), *rows.shape[1:]))
    for j, term in enumerate(terms):
        rule = structure.rule(term)
        fed = term.source == "derived" and term.column not in given
        if term.source == "const":
            known[:, j] = 1.0
        elif term.source == "time":
            known[:, j] = (rows - term.origin) / term.scale
        elif term.source == "given":
            known[:, j] = term.column in given
        elif fed and isinstance(rule, Filter) and not rule.carry:
            known[:, j] = rule.constant
        elif term.is_stored:
            column = lagged(external[:, term.column], term.delay, term.window)
            known[:, j] = column[rows]
    return known


def given_columns(structure: Structure, known: FloatArray) -> tuple[int, ...]:
    """List the derived columns whose paths the known terms, (H, K, *B), give."""
    columns = list(structure.derived)
    flags = known[:1, known.shape[1] - len(columns) :]
    return tuple(column for j, column in enumerate(columns) if flags[:, j].any())


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated values, (H, n, *B), and if asked for their G, (H, m - 1, n, *B)."""

    values: FloatArray
    weights: FloatArray


class Kernel:
    """A model's recursion, with one set of parameters or one set for each path.

    Without ``errors`` it is the skeleton, which adds its shocks as they are.

    Attributes
    ----------
    depth : int
        R, the number of past rows of the series that a step reads.
    feedback : ndarray
        (K, R n): the lags and finite filters as functions of those rows, oldest first.
    derived : Derived
        The other terms that are fed back: states and recipes.
    """

    def __init__(
        self,
        structure: Structure,
        parameters: Parameters,
        errors: ErrorModel | None = None,
        given: tuple[int, ...] = (),
    ) -> None:
        self.structure, self.parameters, self.errors = structure, parameters, errors
        terms, self._given = all_terms(structure), given
        self.depth = max((depth_of(structure, t) for t in terms), default=0)
        self.derived = Derived(structure, terms, self.depth, given)
        self.feedback = np.zeros((len(terms), self.depth * structure.n))
        for j, t in enumerate(terms):
            if t.source == "endog" or (t.source == "derived" and t.column not in given):
                self.feedback[j] = lag_weights(structure, t, self.depth).ravel()
        self.feedback[self.derived.states] = 0.0

    def under(self, known: FloatArray) -> "Kernel":
        """Return the recursion that leaves alone the paths that ``known`` gives."""
        given = given_columns(self.structure, known)
        if given == self._given:
            return self
        return Kernel(self.structure, self.parameters, self.errors, given)

    @classmethod
    def of(cls, fit: Fit, draws: ParameterDraws | None = None) -> "Kernel":
        """Return the recursion at the estimates, at one draw, or at a draw a path."""
        if draws is None:
            return cls(fit.structure, fit.parameters, fit.errors)
        return cls(fit.structure, fit.layout.unpack(draws.params), draws.errors)

    def history(self, endog: FloatArray, rows: IntArray) -> FloatArray:
        """Return the R rows of the series before each of rows (*B,): (R, n, *B)."""
        before = np.add.outer(np.arange(-self.depth, 0), rows)
        if earlier := self.structure.before:
            endog, before = np.vstack([earlier, endog]), before + len(earlier)
        return np.moveaxis(endog[before], -1, 1)

    def run(
        self,
        history: FloatArray,
        known: FloatArray,
        shocks: FloatArray,
        keep_weights: bool = False,
        impulse: FloatArray | None = None,
        means: FloatArray | None = None,
        steer: Steer | None = None,
    ) -> Paths:
        """Iterate y = b_0'z + sum_r G_r b_r'z + e, with e scaled by each path's own G.

        ``shocks``, (H, n, *B), are standardized. ``history``, (R, n, *B), ``known``,
        (H, K, *B), and ``impulse``, (n, *B), which is added to the first e, may
        have axes of length one. ``means``, (H, n, P), receives the conditional means,
        and may be ``shocks`` itself. A path may overflow: see `Limits`.

        ``steer`` takes the place of the scaling. It is given the step h, the past rows
        (R, n, P), the conditional mean (n, P), G (m - 1, 1 or n, P) and the step's
        shocks (n, P), none of which it may keep or change, and returns e, (n, P).
        """
        model, depth, m = self.structure, self.depth, self.structure.regimes
        steps, n, *batch = shocks.shape
        count = math.prod(batch)
        y = np.empty((depth + steps, n, count))
        y.reshape(len(y), n, *batch)[:depth] = history
        shocks = shocks.reshape(steps, n, count)
        weights = np.empty((steps * keep_weights, m - 1, n, count))
        shared = self.parameters.coefs.ndim == 3
        parts_of = self.under(known)._step(known, batch)
        distinct, values = 1 if model.common else n, self.parameters.transition
        values = (values[None] if shared else values).swapaxes(0, 2)[:, :distinct]
        variable: Any = model.variable_of.T[:, :distinct]
        if len(model.variables) == 1:
            variable = 0  # which broadcasts, and saves a copy
        weight: FloatArray = np.empty((0, 1, count))
        with np.errstate(over="ignore", invalid="ignore"):
            for h in range(steps):
                parts, s = parts_of(h, y[h : h + depth].reshape(depth * n, count))
                mean = parts[0]
                if m > 1:
                    weight = model.shape.weight(s[variable], values)
                    if keep_weights:
                        weights[h] = weight
                    parts[1:] *= weight
                    for increment in parts[1:]:
                        mean += increment
                if steer is None:
                    errors = self._scale(shocks[h], weight[:, 0])
                else:
                    errors = steer(h, y[h : h + depth], mean, weight, shocks[h])
                np.add(mean, errors, out=y[depth + h])
                if h == 0 and impulse is not None:
                    y[depth].reshape(n, *batch)[:] += impulse
                if means is not None:
                    means[h] = mean
        paths = y[depth:].reshape(steps, n, *batch)
        return Paths(paths, weights.reshape(*weights.shape[:3], *batch))

    def _scale(self, shocks: FloatArray, weights: FloatArray) -> FloatArray:
        """Turn one step's shocks, (n, P), into errors, given G, (m - 1, P)."""
        if self.errors is None:
            return shocks
        if self.errors.switching:
            weights = np.nan_to_num(weights)  # a lost path must not stop the others
        if self.errors.sigmas.ndim == 3:
            return self.errors.scale(shocks, weights)
        return self.errors.scale(shocks.T[..., None], weights.T[..., None])[..., 0].T

    def _step(self, known: FloatArray, batch: list[int]) -> Step:
        """Make the fastest step that suits the model and its parameters."""
        if self.derived:
            return self._stepwise(known, batch)
        if self.parameters.coefs.ndim == 3:
            return self._shared(known, batch)
        return self._own(known)

    def _shared(self, known: FloatArray, batch: list[int]) -> Step:
        """Make the step for one set of parameters: a single matrix product."""
        n, m, k = self.parameters.coefs.shape
        coefs = self.parameters.coefs.transpose(1, 0, 2).reshape(m * n, k)
        matrix = np.vstack([coefs @ self.feedback[:k], self.feedback[k:]])
        of_regressors = np.einsum("jk,hk...->hj...", coefs, known[:, :k])
        offsets = np.concatenate([of_regressors, known[:, k:]], axis=1)
        out = np.empty((len(matrix), math.prod(batch)))
        shaped, parts = out.reshape(len(out), *batch), out[: m * n].reshape(m, n, -1)

        def step(h: int, past: FloatArray) -> tuple[FloatArray, FloatArray]:
            np.matmul(matrix, past, out=out)
            np.add(shaped, offsets[h], out=shaped)
            return parts, out[m * n :]

        return step

    def _own(self, known: FloatArray) -> Step:
        """Make the step for paths, along one axis, with parameters of their own."""
        coefs, k = self.parameters.coefs.transpose(2, 1, 3, 0).copy(), self.structure.k

        def step(h: int, past: FloatArray) -> tuple[FloatArray, FloatArray]:
            x = self.feedback @ past + known[h]
            return np.einsum("rikp,kp->rip", coefs, x[:k]), x[k:]

        return step

    def _stepwise(self, known: FloatArray, batch: list[int]) -> Step:
        """Make the step for states and recipes, which follow each path."""
        coefs, k = self.parameters.coefs, self.structure.k
        rule = "irk,kp->rip" if coefs.ndim == 3 else "pirk,kp->rip"
        complete = self.derived.stepper()

        def step(h: int, past: FloatArray) -> tuple[FloatArray, FloatArray]:
            x = self.feedback @ past
            x.reshape(len(x), *batch)[:] += known[h]
            complete(past, x)
            return np.einsum(rule, coefs, x[:k]), x[k:]

        return step

    def known_along(
        self, rows: FloatArray, known: FloatArray, recipes: bool = True
    ) -> FloatArray:
        """Fill the states and recipes of paths into their known terms, (H, K, P).

        ``rows`` holds the histories and at least H - 1 steps, (R + H - 1, n, P).
        """
        derived = self.under(known).derived
        if not derived:
            return known
        known, complete = known + np.zeros(rows.shape[2]), derived.stepper(recipes)
        with np.errstate(over="ignore", invalid="ignore"):
            for h, x in enumerate(known):
                complete(rows[h : h + self.depth].reshape(-1, rows.shape[2]), x)
        return known

    def _slopes(self, past: FloatArray, known: FloatArray) -> tuple[FloatArray, ...]:
        """Differentiate the conditional mean, and the states, as `linearised` does."""
        own = self.under(known[None])
        k, given, derived = self.structure.k, self.parameters, own.derived
        variable = k + self.structure.variable_of
        x = own.feedback @ past.ravel() + known
        terms: FloatArray = own.feedback
        if derived:
            terms = derived.slopes(past, x)
            terms[:, len(derived.states) :] += own.feedback
        base, increments = given.coefs[:, 0], given.coefs[:, 1:]
        shape, s = self.structure.shape, x[variable]
        weight = shape.weight(s, given.transition)
        blend = base + np.einsum("ir,irk->ik", weight, increments)
        change = shape.slope(s, given.transition) * (increments @ x[:k])
        through_s = np.einsum("ir,irl->il", change, terms[variable])
        return blend @ terms[:k] + through_s, terms[derived.states]

    def derivative(self, past: FloatArray, known: FloatArray) -> FloatArray:
        """Differentiate the conditional mean in the past rows, (R, n): (n, R n).

        A self-exciting transition adds dG/ds b_r'z times its own derivative. States and
        recipes take their values from ``known``, (K,): see `known_along`.
        """
        mean, states = self._slopes(past, known)
        return mean[:, len(states) :]

    def linearised(self, past: FloatArray, known: FloatArray) -> FloatArray:
        """Return the matrix that advances the last step's states and the past rows."""
        return companion(*self._slopes(past, known))


def companion(derivative: FloatArray, states: FloatArray | None = None) -> FloatArray:
    """Turn (n, R n) into the matrix that advances the R past rows, oldest first.

    With the rows of S ``states``, both have S more columns in front.
    """
    n, size = derivative.shape
    matrix = np.eye(size, k=n)
    if size:
        matrix[-n:] = derivative
    if states is not None:
        matrix[: len(states)] = states
    return matrix
