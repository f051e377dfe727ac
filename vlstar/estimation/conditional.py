"""The coefficients and the error parameters that are best at given transitions."""

from dataclasses import dataclass

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.joint_likelihood import JointLikelihood, Slopes
from vlstar.estimation.stack import Stack
from vlstar.specification.errors import ErrorModel

FIRST_NU = 8.0
_DAMPING = (0.0, 0.2, 1.0, 5.0, 25.0, 200.0, 2000.0, 1e5)
_LONGEST = 2.0  # the longest step of a log variance, or of ln(nu - 2)
_NODES = 300_000  # numbers in one batch of regressors


@dataclass(frozen=True, eq=False)
class Maximum:
    """The maximum at one theta, and the last Newton step, which was not taken.

    Attributes
    ----------
    step : ndarray
        (P,), which is zero for theta.
    free : ndarray
        (P,): False for theta, and for what is held or on a bound.
    gain : float
        The log-likelihood that the step promises.
    """

    at: JointLikelihood
    slopes: Slopes
    step: FloatArray
    free: BoolArray
    gain: float
    converged: bool

    def response(self, columns: slice) -> FloatArray:
        """Return how the free parameters follow some others: (free, others)."""
        hessian, free = self.slopes.hessian, self.free
        scale = np.diag(self.slopes.metric)[free, None] ** -0.5
        block = hessian[np.ix_(free, free)] * scale * scale.T - 1e-12 * np.eye(
            len(scale)
        )
        return -scale * np.linalg.solve(block, scale * hessian[free, columns])

    def profile(self) -> tuple[float, FloatArray, FloatArray]:
        """Return the maximum, with its gradient and Hessian in theta."""
        own = slice(len(self.at.coefs), len(self.at.coefs) + self.at.theta.size)
        hessian = self.slopes.hessian[own]
        gradient = self.slopes.scores[:, own].sum(axis=0) + hessian @ self.step
        hessian = hessian[:, own] + hessian[:, self.free] @ self.response(own)
        return self.at.llf + self.gain * self.converged, gradient, hessian


def _bounded_step(
    matrix: FloatArray, gradient: FloatArray, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """Solve matrix step = gradient within a box. Fails unless positive definite.

    It goes as far as the first bound, holds that entry, and solves for the others.
    """
    free = np.where(gradient > 0, upper > 0, lower < 0)
    step = np.zeros(len(gradient))
    np.linalg.cholesky(matrix[np.ix_(free, free)])
    while free.any():
        own = np.flatnonzero(free)
        way = np.linalg.solve(matrix[np.ix_(own, own)], (gradient - matrix @ step)[own])
        room = np.where(way > 0, upper[own], lower[own]) - step[own]
        shares = np.divide(room, way, out=np.full(len(own), np.inf), where=way != 0)
        step[own] += min(shares.min(), 1.0) * way
        if shares.min() >= 1:
            break
        free[own[shares.argmin()]] = False
    return step, free


def _box(at: JointLikelihood, hold_sigmas: bool, hold_nu: bool) -> FloatArray:
    """Return how far each parameter may move, (2, P)."""
    coordinates, k = at.coordinates, len(at.coefs)
    box = np.zeros((2, k + at.theta.size + len(coordinates.lower)))
    box[:, :k] = [[-np.inf], [np.inf]]
    own = box[:, k + at.theta.size :]
    own[:] = coordinates.lower, coordinates.upper
    own[:, : len(coordinates.directions) * hold_sigmas] = 0.0
    own[:, len(coordinates.directions) :] *= not hold_nu
    return box


def maximize(
    at: JointLikelihood,
    tol: float,
    maxiter: int,
    hold_sigmas: bool = False,
    hold_nu: bool = False,
) -> Maximum:
    """Climb by Newton's method in all but theta, damped where it does not gain."""
    k, first = len(at.coefs), len(at.coefs) + at.theta.size
    for turn in range(maxiter + 1):
        slopes, (lower, upper) = at.slopes(), _box(at, hold_sigmas, hold_nu)
        gradient = slopes.scores.sum(axis=0)
        found = Maximum(at, slopes, 0 * gradient, lower < upper, 0.0, False)
        metric = slopes.metric + 1e-6 * np.diag(np.diag(slopes.metric))
        for damping in _DAMPING:
            matrix = (damping + 1e-9) * metric - slopes.hessian
            try:
                step, free = _bounded_step(matrix, gradient, lower, upper)
            except np.linalg.LinAlgError:
                continue
            gain = float(step @ (gradient + slopes.hessian @ step / 2))
            found = Maximum(at, slopes, step, free, gain, abs(gain) < tol)
            if found.converged or turn == maxiter:
                return found
            step = step / max(np.abs(step[first:]).max() / _LONGEST, 1.0)
            errors = at.coordinates.moved(step[first:])
            trial = JointLikelihood(at.stack, at.coefs + step[:k], at.theta, errors)
            if trial.llf > at.llf:
                at = trial
                break
        else:
            break
    return found


def _updated(
    errors: ErrorModel,
    resid: FloatArray,
    weights: FloatArray,
    precision: FloatArray,
) -> ErrorModel:
    """Move a batch of covariances towards their maximum, in closed form.

    There A_r = sum_t w_rt Omega_t^-1 equals B_r = sum_t w_rt u_t u_t', with t errors'
    weights in the second. With A = aa' and B = bb', Omega_r is multiplied on each side
    by A^-1 b a'. That is exact where the weights are 0 or 1.
    """
    pull = np.einsum("gijt,gjt->git", precision, resid)
    w = errors.row_weights(np.einsum("git,git->gt", pull, resid))
    if errors.nu is not None:  # their mean at the maximum, which speeds up the scale
        w *= errors.nu / (errors.nu - 2) / w.mean(axis=1, keepdims=True)
    mixture, (count, n, length) = errors.mixture(weights), resid.shape
    flat = np.broadcast_to(precision, (count, n, n, length)).reshape(count, n * n, -1)
    a = np.linalg.cholesky((mixture @ flat.swapaxes(1, 2)).reshape(count, -1, n, n))
    b = ((mixture * w[:, None])[:, :, None] * pull[:, None]) @ pull.swapaxes(1, 2)[
        :, None
    ]
    square = a @ a.swapaxes(2, 3)
    change = np.linalg.solve(square, np.linalg.cholesky(b + 1e-6 * square))
    change = change @ a.swapaxes(2, 3)
    sigmas = change @ errors.sigmas @ change.swapaxes(2, 3)
    return ErrorModel(sigmas, errors.nu).bounded()


def alternate(
    stack: Stack, points: FloatArray, errors: ErrorModel, w: FloatArray, steps: int
) -> tuple[FloatArray, ErrorModel, FloatArray]:
    """Approach the maximum at many theta at once, by GLS and the covariances in turn.

    It starts from one error model, whose nu is kept, and row weights ``w``, (T,).
    Returns the log-likelihoods, the error models and the coefficients.
    """
    size, found = max(_NODES // max(stack.rows.size, stack.y.size), 1), []
    for first in range(0, len(points), size):
        weights = stack.weights(points[first : first + size])
        x, own = stack.regressors(weights), w[None]
        model = ErrorModel(np.tile(errors.sigmas, (len(x), 1, 1, 1)), errors.nu)
        precision = model.precision(weights)[0]
        for _ in range(steps):
            coefs = stack.gls(x, precision * own[:, None, None])
            resid = stack.residuals(x, coefs)
            for _ in range(2):
                model = _updated(model, resid, weights, precision)
                precision, log_det = model.precision(weights)
            pull = np.einsum("gijt,gjt->git", precision, resid)
            distance = np.einsum("git,git->gt", pull, resid)
            own = model.row_weights(distance)
        llf = model.log_density(distance, log_det).sum(axis=1)
        found.append((llf, model.sigmas, coefs))
    llf, sigmas, coefs = map(np.concatenate, zip(*found, strict=True))
    return llf, ErrorModel(sigmas, errors.nu), coefs


def first_errors(resid: FloatArray, count: int, student: bool) -> ErrorModel:
    """Return an error model to start from: E'E/T in each of ``count`` regimes."""
    sigmas = np.tile(resid @ resid.T / resid.shape[1], (count, 1, 1))
    return ErrorModel(sigmas, FIRST_NU if student else None)
