"""The likelihood in all its parameters, those of the errors too, with derivatives.

The formulas are derived in docs/derivatives.rst. The parameters are ordered as the K
coefficients, the S p of the transitions, the covariances' `Coordinates`, and
ln(nu - 2).
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from vlstar.common.types import FloatArray
from vlstar.estimation.stack import Stack
from vlstar.specification.errors import MOST_RATIO, NU_BOUNDS, ErrorModel, mixture

_BLOCK = 500_000  # numbers in the largest working array


_triangle = cache(np.triu_indices)


@cache
def _symmetric_basis(n: int) -> FloatArray:
    """Return a matrix for each entry of the upper triangle, (n (n + 1) / 2, n, n)."""
    i, j = np.triu_indices(n)
    basis, entries = np.zeros((len(i), n, n)), np.arange(len(i))
    basis[entries, i, j] = basis[entries, j, i] = 1.0
    return basis


class Coordinates:
    """Local coordinates of an error model, in which its bounds are a box.

    Omega_r = M_r M_r' moves to M_r exp(X_r) M_r', which stays positive definite. The
    first block of coordinates moves all regimes alike. Each later one moves a regime
    against regime 0, so that its diagonal is the change in the log variance ratios.

    Attributes
    ----------
    directions : ndarray
        The derivatives of the covariances, (A, 1 or m, n, n).
    lower, upper : ndarray
        How far each coordinate may go, ln(nu - 2) included.
    """

    def __init__(self, errors: ErrorModel) -> None:
        self.errors, n, count = errors, errors.n, len(errors.sigmas)
        basis, (ratios, vectors) = _symmetric_basis(n), errors.ratios
        axes = np.concatenate([np.eye(n)[None], vectors])
        self._factors = errors.root @ axes
        self._factors[1:] *= np.sqrt(ratios)[:, None]
        moves = np.eye(count)[:, None, :, None, None] * basis[:, None]
        moves[0] = axes.swapaxes(1, 2) @ basis[:, None] @ axes
        self._moves = moves.reshape(-1, count, n, n)
        self.directions = self._factors @ self._moves @ self._factors.swapaxes(1, 2)
        room = np.log(MOST_RATIO) * np.array([-1, 1])[:, None, None] - np.log(ratios)
        room[np.abs(room) < 1e-7] = 0.0
        i, j = self._entries = _triangle(n)
        box = np.multiply.outer([-np.inf, np.inf], np.ones((count, len(basis))))
        box[:, 1:, i == j] = room
        # Two ratios on one bound would part if the entry between them moved.
        tied = ((room[..., i] == 0) & (room[..., j] == 0)).any(axis=0) & (i != j)
        box[:, 1:][:, tied] = 0.0
        box = box.reshape(2, -1)
        if errors.nu is not None:
            ends = np.log(np.subtract(NU_BOUNDS, 2) / (errors.nu - 2))
            box = np.column_stack([box, np.where(np.abs(ends) < 1e-9, 0.0, ends)])
        self.lower, self.upper = box

    def moved(self, step: FloatArray) -> ErrorModel:
        """Return the error model at these coordinates."""
        moved, nu, size = self.errors, self.errors.nu, len(self._moves)
        if step[:size].any():
            change = step[:size] @ self._moves.reshape(size, -1)
            values, vectors = np.linalg.eigh(change.reshape(self._factors.shape))
            factors = self._factors @ vectors * np.exp(values / 2)[:, None]
            moved = ErrorModel(factors @ factors.swapaxes(1, 2), nu).bounded()
        if nu is None or not step[size]:
            return moved
        nu = float(np.clip(2 + (nu - 2) * np.exp(step[size]), *NU_BOUNDS))
        return ErrorModel(moved.sigmas, nu)

    def bend(self, gradient: FloatArray) -> FloatArray:
        """Return what staying on the bounds of the ratios adds to the Hessian, (A, A).

        Turning the axes moves a ratio at second order, and the bound takes that back.
        """
        size, (ratios, vectors) = len(self._moves), self.errors.ratios
        out, gradient = np.zeros((size, size)), gradient[:size]
        stopped = np.where(gradient > 0, self.upper[:size], self.lower[:size]) == 0
        rows, columns = self._entries
        for a in np.flatnonzero(stopped).tolist():
            r, entry = divmod(a, len(rows))
            if (i := rows[entry]) == columns[entry]:
                own, axes = ratios[r - 1], vectors[r - 1]
                turn = np.sqrt(own) * self._moves[:, r, i]
                turn -= np.sqrt(own[i]) * axes[:, i] @ self._moves[:, 0] @ axes
                apart = np.abs(np.log(own / own[i])) > 1e-6
                turn = turn[:, apart]
                out -= 2 * gradient[a] * (turn / (own[i] - own[apart])) @ turn.T
        return out


@dataclass(frozen=True, eq=False)
class Slopes:
    """The derivatives of the log-likelihood.

    Attributes
    ----------
    scores : ndarray
        The gradient of each date's term, (T, P).
    hessian : ndarray
        (P, P).
    metric : ndarray
        The part of minus the Hessian that is never indefinite, (P, P).
    """

    scores: FloatArray
    hessian: FloatArray
    metric: FloatArray


def _mixture_slope(weights: FloatArray, *transitions: int) -> FloatArray:
    """Differentiate the covariances' weights, which are linear in each G: (m, T)."""
    if not transitions:
        return mixture(weights)
    ends = np.stack([weights, weights])
    ends[:, transitions[0]] = [[0.0], [1.0]]
    low, high = (_mixture_slope(end, *transitions[1:]) for end in ends)
    return high - low


class JointLikelihood:
    """The likelihood of a stack at one value of each parameter."""

    def __init__(
        self, stack: Stack, coefs: FloatArray, theta: FloatArray, errors: ErrorModel
    ) -> None:
        self.stack, self.coefs, self.theta, self.errors = stack, coefs, theta, errors
        self.weights = stack.weights(theta)
        self.resid = stack.residuals(stack.regressors(self.weights), coefs)
        self.distance, log_det = errors.measure(self.resid, self.weights)
        self.by_date = errors.log_density(self.distance, log_det)
        self.llf = float(self.by_date.sum())

    @cached_property
    def coordinates(self) -> Coordinates:
        """The coordinates in which the error parameters are differentiated."""
        return Coordinates(self.errors)

    def slopes(self) -> Slopes:
        """Differentiate twice, a block of dates at a time."""
        n, length = self.resid.shape
        size = len(self.coefs) + self.theta.size + len(self.coordinates.lower)
        step = max(_BLOCK // (n * size), 256)
        parts = [self._slopes(slice(t, t + step)) for t in range(0, length, step)]
        scores, hessians, metrics = zip(*parts, strict=True)
        slopes = Slopes(np.vstack(scores), np.sum(hessians, 0), np.sum(metrics, 0))
        first = len(self.coefs) + self.theta.size
        bend = self.coordinates.bend(slopes.scores[:, first:].sum(axis=0))
        own = slice(first, first + len(bend))
        slopes.hessian[own, own] += bend
        return slopes

    def _variance_terms(
        self, weights: FloatArray, first: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Write the derivatives of Omega_t as D_at = sum_c series_ct matrices_ac.

        Returns the series, (C, T), and the matrices, (S p + A, C, n, n). The first
        series are the covariances' weights, and the rest their derivatives in theta.
        """
        errors, directions = self.errors, self.coordinates.directions
        count, moving = len(errors.sigmas), self.theta.size * errors.switching
        series = [errors.mixture(weights)]
        for s in range(len(weights) * errors.switching):
            series += list(first[s, :, None] * _mixture_slope(weights, s))
        shape = self.theta.size + len(directions), 1 + moving, *errors.sigmas.shape
        matrices = np.zeros(shape)
        matrices[self.theta.size :, 0] = directions
        matrices[np.arange(moving), 1 + np.arange(moving)] = errors.sigmas
        return np.vstack(series), matrices.reshape(-1, shape[1] * count, *shape[3:])

    def _slopes(self, dates: slice) -> tuple[FloatArray, FloatArray, FloatArray]:
        stack, errors = self.stack.dates(dates), self.errors
        resid, distance = self.resid[:, dates], self.distance[dates]
        (n, length), k, (count, p) = resid.shape, len(self.coefs), self.theta.shape
        weights, first, second = stack.derivatives(self.theta)
        precision = np.broadcast_to(errors.precision(weights)[0], (n, n, length))
        pull = np.einsum("ijt,jt->it", precision, resid)  # u = Omega^-1 e
        w = errors.row_weights(distance)

        # J, the mean's derivatives, (P, n, T).
        series, matrices = self._variance_terms(weights, first)
        flat, own = matrices.reshape(len(matrices), -1), slice(k, k + count * p)
        switched = stack.transition == np.arange(count)[:, None]
        increments = (self.coefs * switched[:, None] * stack.mine) @ stack.rows
        v = np.zeros((k + len(matrices), n, length))
        v[np.arange(k), stack.owner] = stack.regressors(weights)
        v[own] = (first[:, :, None] * increments[:, None]).reshape(-1, n, length)
        on_mean = np.einsum("ait,it->at", v, pull)

        # V = J + D u, and the traces of Omega^-1 D and of (Omega^-1 D)^2.
        spread = (series[:, None] * pull).reshape(-1, length)
        v[k:] += matrices.transpose(0, 2, 1, 3).reshape(len(flat), n, -1) @ spread
        change = on_mean + np.einsum("ait,it->at", v, pull)  # minus that of q
        scaled = (series[:, None, None] * precision).reshape(-1, length)
        scores = w * change / 2
        scores[k:] -= flat @ scaled / 2
        square = (scaled @ scaled.T).reshape(len(series), n, n, len(series), n, n)
        square = square.transpose(0, 1, 4, 3, 2, 5).reshape(len(scaled), -1)
        pulled = np.einsum("ijt,ajt->ait", precision * w, v).reshape(len(v), -1)
        metric = pulled @ v.reshape(len(v), -1).T
        hessian = -metric
        hessian[k:, k:] += flat @ square @ flat.T / 2

        # The second derivatives of the mean and of Omega_t. All involve theta.
        along = np.einsum("sit,it->st", increments, w * pull)
        mixed = np.zeros((count, p, len(v)))
        mixed[..., :k] = first @ (stack.rows * (w * pull)[stack.owner]).T
        mixed[..., :k] *= switched[:, None]
        if errors.switching:
            excess = (w * pull[:, None] * pull - precision).reshape(n * n, -1) / 2
            by_regime = errors.sigmas.reshape(-1, n * n) @ excess
            moments = (series[count + 1 :] @ excess.T).reshape(count, p, -1)
            directions = self.coordinates.directions
            mixed[..., own.stop :] = moments @ directions.reshape(len(directions), -1).T
            for s in range(count):
                along[s] += (_mixture_slope(weights, s) * by_regime).sum(axis=0)
                for other in range(s):
                    both = (_mixture_slope(weights, s, other) * by_regime).sum(axis=0)
                    columns = slice(k + other * p, k + other * p + p)
                    mixed[s, :, columns] = (first[s] * both) @ first[other].T
        for s in range(count):
            bend = (second[s] @ along[s])[stack.shape.square]
            mixed[s, :, k + s * p : k + s * p + p] = bend / 2  # it is added twice
        hessian[own] += mixed.reshape(-1, len(v))
        hessian[:, own] += mixed.reshape(-1, len(v)).T
        if errors.nu is None:
            return scores.T, hessian, metric

        hessian += (w * change) @ (w * change).T / (2 * (errors.nu + n))
        score, bend, of_w = _nu_slopes(errors.nu, n, distance)
        hessian, metric = np.pad(hessian, (0, 1)), np.pad(metric, (0, 1))
        hessian[-1, :-1] = hessian[:-1, -1] = change @ of_w / 2
        hessian[-1, -1], metric[-1, -1] = bend.sum(), score @ score
        return np.vstack([scores, score]).T, hessian, metric


def _nu_slopes(
    nu: float, n: int, distance: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Differentiate in ln(nu - 2): the log density once and twice, and w once."""
    v, halves = nu - 2, np.array([nu + n, nu]) / 2
    w, of_w = (nu + n) / (v + distance), (distance - n - 2) / (v + distance) ** 2
    digamma, trigamma = -np.diff([special.psi(halves), special.zeta(2, halves)])[:, 0]
    score = v * (digamma - np.log1p(distance / v)) - n + w * distance
    bend = v**2 * trigamma / 2 + n + distance * (v / (v + distance) + v * of_w - w)
    return score / 2, (bend + score) / 2, v * of_w
