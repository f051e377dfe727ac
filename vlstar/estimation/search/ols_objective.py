"""The objective where the equations of a problem share their regressors.

Least squares then gives the coefficients, for NLS and for ML alike. They are
concentrated out (variable projection), and the derivatives in theta are exact. They are
derived in docs/derivatives.rst.
"""

from itertools import pairwise

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.problem import Design
from vlstar.specification.shapes.base import Shape

# Bases are orthonormal, so this only touches an increment that is not identified.
RIDGE = 1e-12
_CACHE = 40_000  # numbers in one working array
_TINY = 1e-14  # keeps the logarithm of a perfect fit finite


def along(series: FloatArray, rows: FloatArray) -> FloatArray:
    """Multiply (B, ..., T) by (k, T)' as one matrix product, or by (B, k, T)'."""
    flat = series.reshape(*rows.shape[:-2], -1, series.shape[-1])
    return (flat @ rows.swapaxes(-1, -2)).reshape(*series.shape[:-1], rows.shape[-2])


def subtract_curvature(hessian: FloatArray, second: FloatArray, shape: Shape) -> None:
    """Subtract upper triangles, (B, S, entries), from the blocks on the diagonal."""
    for j in range(second.shape[1]):
        own = slice(shape.size * j, shape.size * (j + 1))
        hessian[:, own, own] -= second[:, j, shape.square]


class OLSObjective:
    """T/2 ln|E'E| if ``ml``, or else Tq/2 ln tr(E'E), for a batch of problems.

    Parameters
    ----------
    design : Design
        The regressors, which all problems share, or one set for each.
    targets : ndarray
        (U, q, T): U problems of q equations, orthogonal to the base regressors.
    problems : ndarray
        The problem that each member of the batch belongs to.
    """

    def __init__(
        self, design: Design, targets: FloatArray, problems: IntArray, ml: bool
    ) -> None:
        self.design, self.targets, self.problems = design, targets, problems
        self.ml = ml and targets.shape[1] > 1
        edges = np.cumsum([0, *map(len, design.switches)])
        self.parts = [slice(a, b) for a, b in pairwise(edges)]
        self.totals = targets @ targets.transpose(0, 2, 1)

    def __call__(
        self, theta: FloatArray, members: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return values, gradients and Hessians."""
        _, q, length = self.targets.shape
        size = max(_CACHE // (q * min(length, 512)), 1)
        if len(theta) > size:
            cuts = (slice(i, i + size) for i in range(0, len(theta), size))
            value, gradient, hessian = zip(
                *(self(theta[c], members[c]) for c in cuts), strict=True
            )
            return (
                np.concatenate(value),
                np.concatenate(gradient),
                np.concatenate(hessian),
            )
        problems, step = self.problems[members], max(_CACHE // (q * len(theta)), 512)
        blocks = [slice(i, i + step) for i in range(0, length, step)]
        gram, on_base, moments = self._normal_equations(theta, problems, blocks)
        coefs = np.linalg.solve(gram, moments)
        totals, whiten = self.totals[problems], None
        if self.ml:
            left = totals * (1 + 1e-10) - moments.transpose(0, 2, 1) @ coefs
            whiten = np.linalg.inv(np.linalg.cholesky(left / length))
        pieces = [
            self._sums(theta, problems, rows, coefs, on_base, whiten) for rows in blocks
        ]
        errors, slope_error, outer, second, slope_base, cross = (
            sum(part[1:], part[0]) for part in zip(*pieces, strict=True)
        )
        # Project the base regressors out of the slopes, then the switching ones.
        count, size = slope_base.shape[:2]
        flat = slope_base.reshape(count, size, -1)
        cross -= slope_base @ on_base.transpose(0, 2, 1)[:, None]
        cross = cross.reshape(count, -1, gram.shape[1])
        solved = np.linalg.solve(gram, cross.transpose(0, 2, 1)).transpose(0, 2, 1)
        hessian = outer - flat @ flat.transpose(0, 2, 1)
        solved = solved.reshape(count, size, -1)
        hessian -= cross.reshape(count, size, -1) @ solved.transpose(0, 2, 1)
        subtract_curvature(hessian, second, self.design.space.shape)
        gradient = -np.trace(slope_error, axis1=2, axis2=3)
        if whiten is None:
            ssr = np.trace(errors + _TINY * totals, axis1=1, axis2=2)
            ssr += RIDGE * (coefs**2).sum(axis=(1, 2))
            scale = length * q / ssr
            return (
                length * q / 2 * np.log(ssr),
                gradient * scale[:, None],
                hessian * scale[:, None, None],
            )
        # The error covariance moves too.
        change = (slope_error + slope_error.swapaxes(2, 3)).reshape(count, size, -1)
        hessian -= change @ change.transpose(0, 2, 1) / (2 * length)
        errors += RIDGE * coefs.transpose(0, 2, 1) @ coefs + _TINY * totals
        return length / 2 * np.linalg.slogdet(errors)[1], gradient, hessian

    def moments(self, theta: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return `_normal_equations` for every member, a few at a time."""
        _, q, length = self.targets.shape
        size = max(2 * _CACHE // (q * length), 16)
        cuts = (slice(first, first + size) for first in range(0, len(theta), size))
        found = [
            self._normal_equations(theta[c], self.problems[c], [slice(None)])
            for c in cuts
        ]
        gram, on_base, moments = map(np.concatenate, zip(*found, strict=True))
        return gram, on_base, moments

    def values(self, theta: FloatArray) -> FloatArray:
        """Return rough values alone, one for each member: enough to rank them."""
        gram, _, moments = self.moments(theta)
        explained = moments.swapaxes(1, 2) @ np.linalg.solve(gram, moments)
        left = self.totals[self.problems] - explained
        return np.linalg.slogdet(left)[1] if self.ml else np.einsum("bii->b", left)

    def _normal_equations(
        self, theta: FloatArray, problems: IntArray, blocks: list[slice]
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return X'X net of the base, X'Q and X'Y, for the switching regressors X."""
        design, count, size = (
            self.design.take(problems),
            len(theta),
            self.parts[-1].stop,
        )
        weights = design.space.weights(theta, design.s)
        gram = np.empty((count, size, size))
        on_base = np.empty((count, size, len(design.base)))
        moments = np.zeros((count, size, self.targets.shape[1]))
        for r, (part, basis) in enumerate(
            zip(self.parts, design.switches, strict=True)
        ):
            weight, own = weights[:, r], design.products(basis, basis)
            if basis is design.base:
                gram[:, part, part], on_base[:, part] = own(
                    np.array([weight**2, weight])
                )
            else:
                gram[:, part, part] = own(weight**2)
                on_base[:, part] = design.products(basis, design.base)(weight)
            for j, earlier in enumerate(self.parts[:r]):
                block = design.products(basis, design.switches[j])(
                    weight * weights[:, j]
                )
                gram[:, part, earlier] = block
                gram[:, earlier, part] = block.swapaxes(1, 2)
            for rows in blocks:
                weighted = self.targets[problems, :, rows] * weight[:, None, rows]
                moments[:, part] += along(weighted, basis.rows[..., rows]).swapaxes(
                    1, 2
                )
        gram -= on_base @ on_base.transpose(0, 2, 1)
        return gram + RIDGE * np.eye(size), on_base, moments

    def _sums(
        self,
        theta: FloatArray,
        problems: IntArray,
        rows: slice,
        coefs: FloatArray,
        on_base: FloatArray,
        whiten: FloatArray | None,
    ) -> tuple[FloatArray, ...]:
        """Sum over some rows the products of the errors E and the mean's slopes D.

        They are E'E, D'E, D'D, the errors times the second derivatives, D'Q, and the
        derivative of X'E in theta with its sign reversed.
        """
        design, count = self.design.take(problems), len(theta)
        space, p = design.space, theta.shape[2]
        weights, first, second = space.derivatives(theta, design.s[..., rows])
        base = design.base.rows[..., rows]
        switches = [b.rows[..., rows] for b in design.switches]
        coefs = coefs.transpose(0, 2, 1)
        errors = self.targets[problems, :, rows]
        if len(design.base):
            errors += along(coefs @ on_base, base.swapaxes(-1, -2))
        increments = np.stack(
            [
                along(coefs[..., part], w.swapaxes(-1, -2))
                for part, w in zip(self.parts, switches, strict=True)
            ],
            axis=1,
        )
        errors -= np.einsum("brt,brqt->bqt", weights, increments)
        squares = errors @ errors.transpose(0, 2, 1)
        if whiten is not None:
            errors, increments = whiten @ errors, whiten[:, None] @ increments
        slopes = (first[:, :, :, None] * increments[:, :, None]).reshape(
            count, -1, *errors.shape[1:]
        )
        cross = []
        for r, basis_rows in enumerate(switches):
            change = slopes * weights[:, r, None, None]
            change[:, p * r : p * r + p] -= first[:, r, :, None] * errors[:, None]
            cross.append(along(change, basis_rows))
        flat = slopes.reshape(count, slopes.shape[1], -1)
        pull = np.einsum("bqt,brqt->brt", errors, increments)
        return (
            squares,
            slopes @ errors.transpose(0, 2, 1)[:, None],
            flat @ flat.transpose(0, 2, 1),
            (second @ pull[..., None])[..., 0],
            along(slopes, base),
            np.concatenate(cross, axis=-1),
        )
