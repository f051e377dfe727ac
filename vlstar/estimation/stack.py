"""All equations' regressors in one array, for a likelihood that weights each date."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import block_diag

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.ols_objective import RIDGE
from vlstar.estimation.search.problem import Problem
from vlstar.estimation.search.sur_objective import gls_matrix
from vlstar.specification.sample import Sample
from vlstar.specification.shapes.base import Derivatives, Shape


@dataclass(frozen=True, eq=False)
class Stack:
    """Equation i's mean is the sum, over its rows a, of coefs_a G_a rows_a.

    Attributes
    ----------
    y : ndarray
        The responses, (n, T).
    rows : ndarray
        (K, T), equation by equation.
    owner, transition : ndarray
        (K,): each row's equation, and the transition that weights it, or S for none.
    s : ndarray
        (S, T). Where the variance switches, these are its m - 1 transitions.
    standard : bool
        Whether the transitions' parameters are the search's theta, or else values.
    places : ndarray
        (K,): the positions of the coefficients among the model's parameters.
    back : ndarray
        (K, K): turns the coefficients of the rows into those.
    """

    y: FloatArray
    rows: FloatArray
    owner: IntArray
    transition: IntArray
    s: FloatArray
    shape: Shape
    standard: bool
    places: IntArray
    back: FloatArray

    @classmethod
    def orthonormal(cls, problem: Problem) -> "Stack":
        """Stack the free coefficients' bases, with the search's theta."""
        space, layout = problem.space, problem.sample.layout
        parts = [
            (i, basis, number + 1, transition)
            for i, equation in enumerate(problem.equations)
            for basis, number, transition in zip(
                (equation.base, *equation.switches),
                (-1, *equation.numbers),
                (len(space), *equation.transitions),
                strict=True,
            )
        ]
        owner, bases, _, transition = zip(*parts, strict=True)
        sizes = list(map(len, bases))
        return cls(
            problem.y,
            np.vstack([basis.rows for basis in bases]),
            np.repeat(owner, sizes),
            np.repeat(transition, sizes),
            space.values.reshape(len(space), problem.sample.nobs),
            space.shape,
            True,
            np.concatenate([layout.coefs[i, r, b.columns] for i, b, r, _ in parts]),
            block_diag(*(basis.inverse for basis in bases)),
        )

    @classmethod
    def natural(cls, sample: Sample) -> "Stack":
        """Stack the regressors as they are, with every transition's own values."""
        model, layout = sample.structure, sample.layout
        i, r, j = np.nonzero(layout.coefs >= 0)
        variables = model.variable_of[: 1 if model.common else None]
        own = r - 1 + i * model.transitions * (not model.common)
        return cls(
            sample.y.T,
            sample.z.T[j],
            i,
            np.where(r > 0, own, variables.size),
            sample.s.T[variables.ravel()],
            model.shape,
            False,
            layout.coefs[i, r, j],
            np.eye(len(j)),
        )

    def dates(self, chosen: slice | IntArray) -> "Stack":
        """Keep some of the dates."""
        y, rows, s = (x[:, chosen] for x in (self.y, self.rows, self.s))
        return replace(self, y=y, rows=rows, s=s)

    def without_mean(self, errors: FloatArray) -> "Stack":
        """Return the stack of given errors, (n, T), which has no coefficients."""
        names = "rows", "owner", "transition", "places", "back"
        return replace(self, y=errors, **{x: getattr(self, x)[:0] for x in names})

    @cached_property
    def mine(self) -> FloatArray:
        """(n, K): 1 where a row is that equation's."""
        return np.eye(len(self.y))[:, self.owner]

    def _values(self, theta: FloatArray) -> FloatArray:
        return (self.shape.to_values(theta) if self.standard else theta)[..., None, :]

    def weights(self, theta: FloatArray) -> FloatArray:
        """Return G, (..., S, T), at the transitions' parameters, (..., S, p)."""
        return self.shape.weight(self.s, self._values(theta))

    def derivatives(self, theta: FloatArray) -> Derivatives:
        """Return G, and its first and second derivatives."""
        return self.shape.derivatives(self.s, self._values(theta), 2, self.standard)

    def regressors(self, weights: FloatArray) -> FloatArray:
        """Return the weighted rows, (..., K, T)."""
        ones = np.ones((*weights.shape[:-2], 1, weights.shape[-1]))
        x = np.concatenate([weights, ones], axis=-2).take(self.transition, axis=-2)
        x *= self.rows
        return x

    def residuals(self, x: FloatArray, coefs: FloatArray) -> FloatArray:
        """Return the errors, (..., n, T), given `regressors` and (..., K)."""
        return self.y - (coefs[..., None, :] * self.mine) @ x

    def normal_equations(
        self, x: FloatArray, precision: FloatArray, gram: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return X'WX, (..., K, K), and X'Wy, for W_t, (..., n, n, T or 1).

        Where W is constant, X'X can be passed as ``gram``.
        """
        pull = np.einsum("...ijt,jt->...it", precision, self.y)
        right = ((x @ pull.swapaxes(-1, -2)) * self.mine.T).sum(axis=-1)
        if precision.shape[-1] == 1:
            gram = x @ x.swapaxes(-1, -2) if gram is None else gram
            normal = gls_matrix(gram, precision[..., 0], self.owner)
        else:
            normal = np.empty((*x.shape[:-1], x.shape[-2]))
            cuts = self.owner.searchsorted(np.arange(len(self.y) + 1))
            parts = enumerate(slice(a, b) for a, b in pairwise(cuts))
            for (i, own), (j, other) in combinations_with_replacement(parts, 2):
                weighted = x[..., own, :] * precision[..., i, j, None, :]
                block = weighted @ x[..., other, :].swapaxes(-1, -2)
                normal[..., own, other] = block
                normal[..., other, own] = block.swapaxes(-1, -2)
        # This only touches an increment that is not identified.
        sizes = np.einsum("...iit->...it", precision).mean(axis=-1)
        np.einsum("...ii->...i", normal)[...] += RIDGE * sizes[..., self.owner]
        return normal, right

    def gls(self, x: FloatArray, precision: FloatArray) -> FloatArray:
        """Return the coefficients, (..., K), that minimize sum_t e_t' W_t e_t."""
        normal, right = self.normal_equations(x, precision)
        return np.linalg.solve(normal, right[..., None])[..., 0]
