"""The one recursion that advances many paths of a model at once.

Paths run along the last axes, ``*B``, so that each step is a few operations on long
contiguous rows. The *terms* are the k regressors followed by the v transition
variables. Those made of the series are fed back; the others are *known* in advance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.logistic import logistic, slopes
from vlstar.specification.layout import Parameters
from vlstar.specification.structure import Structure, Term
from vlstar.specification.variables import lagged

# From a step and its past rows, (R n, P), to each b_r'z, (m, n, P), and s, (v, P).
Step = Callable[[int, FloatArray], tuple[FloatArray, FloatArray]]


def all_terms(structure: Structure) -> tuple[Term, ...]:
    """Return the regressors, then the transition variables."""
    return structure.regressors + structure.variables


def known_terms(
    structure: Structure, external: FloatArray, rows: IntArray
) -> FloatArray:
    """Evaluate the terms that are not fed back, at rows (H, *B) of ``external``.

    Returns (H, k + v, *B), with zeros for the other terms.
    """
    terms = all_terms(structure)
    known = np.zeros((len(rows), len(terms), *rows.shape[1:]))
    for j, term in enumerate(terms):
        if term.source == "const":
            known[:, j] = 1.0
        elif term.source == "time":
            known[:, j] = (rows - term.origin) / term.scale
        elif term.source == "external":
            column = lagged(external[:, term.column], term.delay, term.window)
            known[:, j] = column[rows]
    return known


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated values, (H, n, *B), and if asked for their G, (H, m - 1, n, *B)."""

    values: FloatArray
    weights: FloatArray


class Kernel:
    """A model's recursion, with one set of parameters or one set for each path.

    Attributes
    ----------
    depth : int
        R, the number of past rows of the series that a step reads.
    feedback : ndarray
        (k + v, R n): the terms as linear functions of those rows, oldest first.
    """

    def __init__(self, structure: Structure, parameters: Parameters) -> None:
        self.structure, self.parameters = structure, parameters
        terms, n = all_terms(structure), structure.n
        self.depth = max((t.reach for t in terms if t.source == "endog"), default=0)
        feedback = np.zeros((len(terms), self.depth, n))
        for row, t in zip(feedback, terms, strict=True):
            if t.source == "endog":
                oldest = self.depth - t.reach
                row[oldest : oldest + t.window, t.column] = 1 / t.window
        self.feedback = feedback.reshape(len(terms), self.depth * n)

    def history(self, endog: FloatArray, rows: IntArray) -> FloatArray:
        """Return the R rows of the series before each of rows (*B,): (R, n, *B)."""
        before = np.add.outer(np.arange(-self.depth, 0), rows)
        return np.moveaxis(endog[before], -1, 1)

    def run(
        self,
        history: FloatArray,
        known: FloatArray,
        shocks: FloatArray,
        keep_weights: bool = False,
    ) -> Paths:
        """Iterate y = b_0'z + sum_r G_r b_r'z + shock.

        ``shocks`` is (H, n, *B). ``history``, (R, n, *B), and ``known``,
        (H, k + v, *B), may have axes of length one. A path may overflow: see `Limits`.
        """
        depth, m = self.depth, self.structure.regimes
        steps, n, *batch = shocks.shape
        count = math.prod(batch)
        y = np.empty((depth + steps, n, count))
        y.reshape(len(y), n, *batch)[:depth] = history
        shocks = shocks.reshape(steps, n, count)
        weights = np.empty((steps * keep_weights, m - 1, n, count))
        shared = self.parameters.coefs.ndim == 3
        parts_of = self._shared(known, batch) if shared else self._own(known)
        gamma, c = (
            np.atleast_3d(value.T).copy()
            for value in (self.parameters.gamma, self.parameters.c)
        )
        variable: Any = self.structure.variable_of.T
        if len(self.structure.variables) == 1:
            variable = 0  # which broadcasts, and saves a copy
        with np.errstate(over="ignore", invalid="ignore"):
            for h in range(steps):
                parts, s = parts_of(h, y[h : h + depth].reshape(depth * n, count))
                now = np.add(parts[0], shocks[h], out=y[depth + h])
                if m > 1:
                    weight = logistic(s[variable], gamma, c)
                    if keep_weights:
                        weights[h] = weight
                    weight *= parts[1:]
                    for increment in weight:
                        now += increment
        values = y[depth:].reshape(steps, n, *batch)
        return Paths(values, weights.reshape(*weights.shape[:3], *batch))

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

    def derivative(self, past: FloatArray, known: FloatArray) -> FloatArray:
        """Differentiate the conditional mean in the past rows, (R, n): (n, R n).

        A self-exciting transition adds gamma G (1 - G) b_r'z times its own derivative.
        """
        k, given = self.structure.k, self.parameters
        variable = k + self.structure.variable_of
        x = self.feedback @ past.ravel() + known
        base, increments = given.coefs[:, 0], given.coefs[:, 1:]
        weight = logistic(x[variable], given.gamma, given.c)
        blend = base + np.einsum("ir,irk->ik", weight, increments)
        change = given.gamma * slopes(weight)[0] * (increments @ x[:k])
        through_s = np.einsum("ir,irl->il", change, self.feedback[variable])
        return blend @ self.feedback[:k] + through_s


def companion(derivative: FloatArray) -> FloatArray:
    """Turn (n, R n) into the matrix that advances the R past rows, oldest first."""
    n, size = derivative.shape
    matrix = np.eye(size, k=n)
    if size:
        matrix[-n:] = derivative
    return matrix
