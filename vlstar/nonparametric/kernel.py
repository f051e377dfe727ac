"""Gaussian kernels, and least squares weighted by them in time linear in T."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from vlstar.common.data import triangular_factor
from vlstar.common.linalg import blocks
from vlstar.common.types import BoolArray, FloatArray

# Coefficients are estimated between these quantiles of the index.
QUANTILES = (0.05, 0.95)

_SINGULAR = 1e-10
_REPEATED = 1e-7


class SingularError(ValueError):
    """Some local regression has too few observations of any weight."""


def rule_of_thumb(nobs: int, dimensions: int = 1) -> float:
    """Return the normal reference bandwidth, in standard deviations."""
    return float((4 / (dimensions + 2) / nobs) ** (1 / (dimensions + 4)))


def gaussian(a: FloatArray, b: FloatArray) -> FloatArray:
    """Return exp(-|a_i - b_j|^2 / 2), (A, B), of points (A, d) and (B, d)."""
    distance = np.zeros((len(a), len(b)))
    for first, second in zip(a.T, b.T, strict=True):
        distance += np.subtract.outer(first, second) ** 2
    # The cap keeps later products clear of subnormal numbers, which are slow.
    return np.exp(-0.5 * np.minimum(distance, 400.0))


def _factor(s: FloatArray, bandwidth: float) -> FloatArray:
    """Return rows f(s), (S, nodes), such that f(a)'f(b) is the kernel of a - b.

    A Gaussian is the convolution of two narrower ones, and with nodes 0.4 bandwidths
    apart the trapezoid rule takes that integral to 13 digits. The nodes serve any
    pair of which one lies in [-1, 1].
    """
    if np.isinf(bandwidth):
        return np.ones((len(s), 1))
    reach = 1 / bandwidth + 6
    nodes = np.arange(-reach, reach + 0.4, 0.4)
    weight = np.sqrt(0.4 * np.sqrt(2 / np.pi))
    return weight * gaussian(2**0.5 * s[:, None] / bandwidth, 2**0.5 * nodes[:, None])


@dataclass(frozen=True)
class LocalDesign:
    """The regressors of every local regression.

    z_t and z_t (s_t - s) span the same space as z_t and z_t s_t, so one basis serves
    all points s, and only the weights change.

    Attributes
    ----------
    s : (T,)
        The index, mapped so that its `QUANTILES` are -1 and 1. Points and bandwidths
        are on this scale.
    x : (T, p)
        A well-conditioned basis.
    level, slope : (k, p)
        A solution beta on x has the coefficients (level + s slope) beta on z.
    confounded : (k,)
        The regressors whose coefficients can offset each other at every s, as the
        constant's and the index's own do.
    """

    s: FloatArray
    x: FloatArray
    level: FloatArray
    slope: FloatArray
    confounded: BoolArray

    @classmethod
    def build(cls, z: FloatArray, s: FloatArray, degree: int) -> "LocalDesign":
        """Set up the basis for independent regressors z, (T, k)."""
        k = z.shape[1]
        # Outliers must not decide what is well conditioned in the centre.
        damping = 1 / (1 + s[:, None] ** 2) / np.sqrt(len(s))
        # Whitening first keeps a regressor's large mean out of the products.
        whiten = np.linalg.inv(triangular_factor(z * damping))
        columns = np.column_stack([z @ whiten, (z @ whiten) * s[:, None]])
        factor = triangular_factor(columns * damping)
        r, order = linalg.qr(factor[k:, k:], mode="r", pivoting=True)
        new, repeated = np.split(k + order, [(np.abs(np.diag(r)) > _REPEATED).sum()])
        kept = [*range(k), *new]
        null = np.eye(2 * k)[:, repeated]
        null[kept] = -np.linalg.pinv(factor[:, kept]) @ factor[:, repeated]
        unit = whiten / np.linalg.norm(whiten, axis=1, keepdims=True)
        confounded = (np.abs(unit @ np.hstack([null[:k], null[k:]])) > 1e-6).any(axis=1)
        kept = kept if degree else kept[:k]
        basis = np.zeros((2 * k, len(kept)))
        basis[kept] = np.linalg.inv(triangular_factor(factor[:, kept]))
        level, slope = whiten @ basis[:k], whiten @ basis[k:]
        return cls(s, columns @ basis, level, slope, confounded)

    def moments(
        self, y: FloatArray, points: FloatArray, bandwidth: float
    ) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        """Yield blocks of points with their X'KX, (S, p, p), and X'Ky, (S, p, n)."""
        if bandwidth < 1e-3:
            raise SingularError
        p = self.x.shape[1]
        both = np.column_stack([self.x, y])
        nodes = _factor(points[:1], bandwidth).shape[1]
        sums = np.zeros((nodes, p * both.shape[1]))
        for rows in blocks(len(y), sum(sums.shape)):
            products = self.x[rows, :, None] * both[rows, None, :]
            factor = _factor(self.s[rows], bandwidth)
            sums += factor.T @ products.reshape(len(factor), -1)
        for rows in blocks(len(points), sum(sums.shape)):
            local = _factor(points[rows], bandwidth) @ sums
            gram, cross = np.split(local.reshape(len(local), p, -1), [p], axis=2)
            try:
                pivots = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2) ** 2
            except np.linalg.LinAlgError:
                raise SingularError from None
            if (_SINGULAR * (1 + gram.trace(axis1=1, axis2=2)) > pivots.T).any():
                raise SingularError
            yield rows, gram, cross

    def smooth(self, y: FloatArray, bandwidth: float) -> tuple[FloatArray, FloatArray]:
        """Return fitted values, (T, n), and leverages, (T,).

        Beyond the quantiles, the regression at the nearer one is carried on.
        """
        points = np.clip(self.s, -1, 1)
        fitted, leverage = np.empty_like(y), np.empty(len(y))
        for rows, gram, cross in self.moments(y, points, bandwidth):
            solved = np.linalg.solve(gram, self.x[rows, :, None])[:, :, 0]
            fitted[rows] = np.einsum("tp,tpn->tn", solved, cross)
            leverage[rows] = np.einsum("tp,tp->t", solved, self.x[rows])
        return fitted, leverage * np.exp(-0.5 * ((self.s - points) / bandwidth) ** 2)

    def coefficients(
        self,
        y: FloatArray,
        points: FloatArray,
        bandwidth: float,
        at: FloatArray | None = None,
    ) -> FloatArray:
        """Return the coefficients on z, (S, k, n), at the points or carried to at."""
        moments = self.moments(y, points, bandwidth)
        beta = np.concatenate([np.linalg.solve(gram, xy) for _, gram, xy in moments])
        at = points if at is None else at
        return (self.level + at[:, None, None] * self.slope) @ beta

    def influence(self, points: FloatArray, bandwidth: float) -> Iterator[FloatArray]:
        """Yield for each point the (T, k) matrix W whose W'y are the coefficients."""
        for rows, grams, _ in self.moments(self.x[:, :0], points, bandwidth):
            for point, gram in zip(points[rows], grams, strict=True):
                solved = np.linalg.solve(gram, (self.level + point * self.slope).T)
                distance = (self.s[:, None] - point) / bandwidth
                yield self.x @ solved * gaussian(distance, np.zeros((1, 1)))

    def is_regular(self, points: FloatArray, bandwidth: float) -> bool:
        """Whether the regressions at all these points can be solved."""
        try:
            list(self.moments(self.x[:, :0], points, bandwidth))
        except SingularError:
            return False
        return True

    def cross_validate(self, y: FloatArray, grid: FloatArray) -> float:
        """Find the bandwidth with the least leave-one-out error between the quantiles.

        The equations' mean squared errors are multiplied, so that units do not count.
        The regressions at the points of ``grid`` must be regular too.
        """
        # An observation with a dummy of its own cannot be predicted from the others.
        scored = (np.abs(self.s) <= 1) & (self.smooth(y, np.inf)[1] < 1 - 1e-8)
        rounding = 1e-20 * np.mean(y**2, axis=0)

        def loss(log_bandwidth: float) -> float:
            bandwidth = np.exp(log_bandwidth)
            if not self.is_regular(grid, bandwidth):
                return np.inf
            try:
                fitted, leverage = self.smooth(y, bandwidth)
            except SingularError:
                return np.inf
            spare = np.maximum(1 - leverage[scored, None], 1e-12)
            errors = (y - fitted)[scored] / spare
            return float(np.log(np.maximum(np.mean(errors**2, axis=0), rounding)).sum())

        logs = np.append(np.inf, np.linspace(np.log(8), np.log(0.02), 14))
        losses = np.array([loss(value) for value in logs])
        best = int(np.argmin(losses))
        if 1 < best < len(logs) - 1 and np.isfinite(losses[best - 1 : best + 2]).all():
            polished = optimize.minimize_scalar(
                loss, bounds=logs[[best + 1, best - 1]], options={"xatol": 0.01}
            )
            if polished.fun < losses[best]:
                return float(np.exp(polished.x))
        return float(np.exp(logs[best]))
