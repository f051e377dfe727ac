"""The objective for seemingly unrelated equations, each with its own regressors.

Its derivatives are derived in docs/derivatives.rst.
"""

from dataclasses import dataclass

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.ols_objective import RIDGE, along, subtract_curvature
from vlstar.estimation.search.ols_search import orthonormal
from vlstar.estimation.search.problem import Problem

_CACHE = 100_000  # numbers in one batch of regressors


def transposed(matrices: FloatArray) -> FloatArray:
    """Transpose each matrix of a batch."""
    return matrices.swapaxes(-1, -2)


def gls_matrix(gram: FloatArray, precision: FloatArray, owner: IntArray) -> FloatArray:
    """Return the sum of J'WJ, from the Gram matrix of all the equations' columns."""
    return gram * precision.take(owner, axis=-1).take(owner, axis=-2)


def likelihood_hessian(
    gram: FloatArray,
    moments: FloatArray,
    precision: FloatArray,
    owner: IntArray,
    length: int,
) -> FloatArray:
    """Return the Hessian of T/2 ln|E'E|, but for the mean's second derivatives.

    Column a of J belongs to equation ``owner[a]``. ``gram`` is J'J, ``moments`` J'E and
    ``precision`` (E'E/T)^-1. Leading axes are a batch.
    """
    pull = moments @ precision
    crossed = pull.take(owner, axis=-1)
    hessian = gls_matrix(gram - pull / length @ transposed(moments), precision, owner)
    hessian -= crossed * transposed(crossed / length)
    return hessian


@dataclass(frozen=True)
class Increments:
    """One transition of one equation, and its columns in the system."""

    equation: int
    position: int
    transition: int
    columns: slice


class System:
    """All equations' columns side by side, net of the regressors that all share.

    With ``ml`` the objective is T/2 ln|E'E|; otherwise Tn/2 ln tr(E'E).
    """

    def __init__(self, problem: Problem, ml: bool) -> None:
        self.problem, self.space, self.ml = problem, problem.space, ml
        masks = [equation.base.mask for equation in problem.equations]
        self.shared = problem.basis(np.logical_and.reduce(masks))
        y = self.shared.remove(problem.y)
        lengths = np.linalg.norm(y, axis=1, keepdims=True)
        self.y = y / (lengths if ml else lengths.max())
        parts, owner, self.blocks = [], [], []
        for i, equation in enumerate(problem.equations):
            if equation.base is not self.shared:
                parts.append(orthonormal(self.shared.remove(equation.base.rows)))
                owner += [i] * len(parts[-1])
            for j, (basis, transition) in enumerate(
                zip(equation.switches, equation.transitions, strict=True)
            ):
                self.blocks.append(
                    Increments(
                        i, j, transition, slice(len(owner), len(owner) + len(basis))
                    )
                )
                parts.append(basis.rows)
                owner += [i] * len(basis)
        self.parts, self.owner = parts, np.array(owner, dtype=np.intp)
        self.columns = np.vstack(parts)
        self.transitions = np.array([block.transition for block in self.blocks])
        self.block_owner = np.array([block.equation for block in self.blocks])
        self.mine = self.owner == np.arange(len(y))[:, None]  # (n, K)
        self.block_of = np.full(len(owner), len(self.blocks))
        for number, block in enumerate(self.blocks):
            self.block_of[block.columns] = number
        self.switched = (
            self.block_of == np.arange(len(self.blocks))[:, None]
        )  # (blocks, K)
        # Adds up the derivatives of the blocks that share a transition.
        self.gather = np.kron(
            self.transitions[:, None] == np.arange(len(self.space)),
            np.eye(self.space.shape.size),
        )

    def regressors(self, theta: FloatArray) -> FloatArray:
        """Return the columns at each point of (B, S, p), as (B, K, T)."""
        weights = self.space.weights(theta)
        ones = np.ones_like(weights[:, :1])
        factors = np.concatenate([weights[:, self.transitions], ones], axis=1)
        out = factors.take(self.block_of, axis=1)
        out *= self.columns
        return self.shared.remove(out)

    def judge(
        self, errors: FloatArray, coefs: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the objective, and the weight matrix that the errors imply."""
        _, n, length = errors.shape
        # The ridge on the coefficients counts as error, as in the shared objective.
        ridge = RIDGE * coefs**2 @ self.mine.T + 1e-14
        squares = errors @ transposed(errors) + ridge[:, :, None] * np.eye(n)
        if self.ml:
            log_det = np.linalg.slogdet(squares)[1]
            return length / 2 * log_det, length * np.linalg.inv(squares)
        total = np.trace(squares, axis1=1, axis2=2)
        weights = length * n / total[:, None, None] * np.eye(n)
        return length * n / 2 * np.log(total), weights

    def gls(
        self, x: FloatArray, gram: FloatArray, precision: FloatArray | None
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return coefficients, errors, value and weights after GLS.

        It is one step from the given weights, or else a few from OLS.
        """
        moments = along(x, self.y)
        steps = 1 if precision is not None or not self.ml else 4
        if precision is None:
            precision = np.tile(np.eye(len(self.y)), (len(x), 1, 1))
        for _ in range(steps):
            right = ((moments @ precision) * self.mine.T).sum(axis=2, keepdims=True)
            normal = gls_matrix(gram, precision, self.owner)
            coefs = np.linalg.solve(normal, right)[..., 0]
            errors = self.y - (coefs[:, None] * self.mine) @ x
            value, precision = self.judge(errors, coefs)
        return coefs, errors, value, precision

    def evaluate(
        self, theta: FloatArray, precision: FloatArray | None
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return values, gradients and Hessians in theta, and the weight matrices.

        The coefficients come from one step of GLS with the given weights and one of
        Newton's method, so they converge along with theta.
        """
        count, size, length = len(theta), len(self.owner), self.y.shape[1]
        x = self.regressors(theta)
        gram = x @ transposed(x)
        gram.reshape(count, -1)[:, :: size + 1] += RIDGE
        coefs, errors, value, precision = self.gls(x, gram, precision)

        _, first, second = self.space.derivatives(
            theta[:, self.transitions], self.space.values[self.transitions]
        )
        increments = along(coefs[:, None] * self.switched, self.columns.T)
        slopes = self.shared.remove(
            (first * increments[:, :, None]).reshape(count, -1, length)
        )
        cross = slopes @ transposed(x)
        gram = np.block(
            [[gram, transposed(cross)], [cross, slopes @ transposed(slopes)]]
        )
        owner = np.append(self.owner, np.repeat(self.block_owner, theta.shape[2]))
        moments = np.concatenate(
            [x @ transposed(errors), slopes @ transposed(errors)], axis=1
        )
        moments[:, :size] -= RIDGE * coefs[:, :, None] * self.mine.T
        gradient = -(moments @ precision)[:, np.arange(len(owner)), owner]
        if self.ml:
            hessian = likelihood_hessian(gram, moments, precision, owner, length)
        else:
            hessian = gls_matrix(gram, precision, owner)
        pull = (precision @ errors)[:, self.block_owner]
        subtract_curvature(
            hessian[:, size:, size:],
            (second @ (pull * increments)[..., None])[..., 0],
            self.space.shape,
        )
        mixed = along(first * pull[:, :, None], self.columns) * self.switched[:, None]
        mixed = hessian[:, size:, :size] - mixed.reshape(count, -1, size)

        # Eliminate the coefficients from Newton's equations.
        right = np.concatenate([gradient[:, :size, None], transposed(mixed)], axis=2)
        solved = np.linalg.solve(hessian[:, :size, :size], right)
        change = -solved[:, :, 0]
        new_value, new_precision = self.judge(
            errors - (change[:, None] * self.mine) @ x, coefs + change
        )
        better = new_value < value
        value[better], precision[better] = new_value[better], new_precision[better]
        gradient = (
            gradient[:, size:] + (mixed @ change[..., None])[..., 0] * better[:, None]
        )
        hessian = hessian[:, size:, size:] - mixed @ solved[:, :, 1:]
        return (
            value,
            gradient @ self.gather,
            self.gather.T @ hessian @ self.gather,
            precision,
        )


class SURObjective:
    """The system's objective for a batch, which remembers each member's weights."""

    def __init__(
        self, system: System, count: int, precision: FloatArray | None = None
    ) -> None:
        self.system, self.started = system, precision is not None
        self.precision = np.zeros((count, len(system.y), len(system.y)))
        self.precision += 0.0 if precision is None else precision
        self.value = np.full(count, np.inf)

    def __call__(
        self, theta: FloatArray, members: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return values, gradients and Hessians."""
        size = max(_CACHE // self.system.columns.size, 1)
        parts = [
            self.system.evaluate(
                theta[i : i + size],
                self.precision[members[i : i + size]] if self.started else None,
            )
            for i in range(0, len(theta), size)
        ]
        value, gradient, hessian, precision = map(
            np.concatenate, zip(*parts, strict=True)
        )
        better = value < self.value[members]
        self.value[members[better]] = value[better]
        self.precision[members[better]], self.started = precision[better], True
        return value, gradient, hessian
