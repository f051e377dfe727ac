"""Given gamma, c and the hyperparameters, a shrinkage prior makes a ridge regression.

The series are in the prior's units, and each regressor is multiplied by its prior
standard deviation. So the K x n coefficients have independent rows, each with the
errors' covariance Omega. That is written Omega^-1 = A'A, where the shocks A e_t are
uncorrelated at every date. Leading axes, of length C, are chains or grid points.
"""

from abc import ABC, abstractmethod

import numpy as np

from vlstar.common.linalg import solve_upper
from vlstar.common.types import FloatArray
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.shrinkage_prior import ShrinkagePrior
from vlstar.specification.layout import Parameters


def _log_det(factor: FloatArray) -> FloatArray:
    """Return the log determinant of a matrix, given its Cholesky factor."""
    return 2 * np.log(np.einsum("...ii->...i", factor)).sum(axis=-1)


class Ridge(ABC):
    """The regressors, and the way back from their coefficients to the parameters.

    Attributes
    ----------
    targets : ndarray
        (n, T): the series less their prior mean.
    size : int
        K, the number of regressors that some equation uses.
    """

    shared: bool  # whether all equations have the same regressors

    def __init__(self, problem: Problem, prior: ShrinkagePrior) -> None:
        self.problem, self.prior, sample = problem, prior, problem.sample
        self.targets = (sample.y.T - prior.mean @ sample.z.T) / prior.units[:, None]
        own = slice(1 if self.shared else None)
        sd, centres = prior.sd[own], prior.centres[own]
        self.block, self.term = np.nonzero(sd.any(axis=0))
        self.size = len(self.block)
        pick = np.s_[:, self.block, self.term]
        self._rows = sample.z.T[self.term] - centres[pick][..., None]
        self._rows *= sd[pick][..., None]
        # Each block's transition in the space; -1 is a weight of one.
        transitions = np.full(sd.shape[:2], -1)
        for row, equation in zip(transitions, problem.equations, strict=False):
            row[1:][list(equation.numbers)] = equation.transitions
        self._transition = transitions[:, self.block]
        # Mean G can be taken from an increment only if regime 0 is free to offset it.
        base_is_free = sd[:, :1] > 0
        offset = base_is_free & (base_is_free[..., :1] | (centres == 0))
        self._is_averaged = offset[pick] & (self._transition >= 0)

    def weights(self, theta: FloatArray) -> FloatArray:
        """Return G at points of the space, (C, S, T)."""
        if theta.shape[1] == 0:
            return np.empty((len(theta), 0, self.targets.shape[1]))
        return self.problem.space.weights(theta)

    def _mean_weights(self, weights: FloatArray) -> FloatArray:
        means = np.pad(weights.mean(axis=2), [(0, 0), (0, 1)])
        return means[:, self._transition] * self._is_averaged

    def regressors(self, weights: FloatArray) -> FloatArray:
        """Return the regressors at lambda = tau = 1, (C, 1 or n, K, T)."""
        ones = np.ones((len(weights), 1, weights.shape[2]))
        x = np.concatenate([weights, ones], axis=1)[:, self._transition]
        x -= self._mean_weights(weights)[..., None]
        x *= self._rows
        return x

    def multipliers(self, tightness: FloatArray, switching: FloatArray) -> FloatArray:
        """Return what lambda and tau, each (C,), multiply the regressors by: (C, K)."""
        base = np.where(self.prior.is_lag[self.term], tightness[:, None], 1.0)
        return np.where(self.block == 0, base, switching[:, None])

    def residuals(self, weights: FloatArray, coefs: FloatArray) -> FloatArray:
        """Return the errors, (C, n, T), for coefficients times their multipliers."""
        x, by_equation = self.regressors(weights), coefs.swapaxes(1, 2)
        if self.shared:
            return self.targets - by_equation @ x[:, 0]
        return self.targets - (by_equation[:, :, None] @ x)[:, :, 0]

    def _in_data_units(self, coefs: FloatArray) -> FloatArray:
        """Turn (C, n, K) coefficients into those on the raw terms, (C, n, m, k)."""
        prior = self.prior
        raw = np.zeros((len(coefs), *prior.sd.shape))
        raw[:, :, self.block, self.term] = coefs
        raw *= prior.sd * prior.units[:, None, None]
        raw[..., 0] -= (raw * prior.centres).sum(axis=-1)
        return raw

    def parameters(
        self, theta: FloatArray, mean: FloatArray, noise: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Turn two parts of the coefficients into two parts of the parameters."""
        layout, weights = self.problem.sample.layout, self.weights(theta)
        mean_weights, parts = self._mean_weights(weights), []
        transition = layout.unpack(self.problem.from_theta(theta)).transition
        for coefs, share in ((mean, 1.0), (noise, 0.0)):
            coefs = coefs.swapaxes(1, 2)
            raw = self._in_data_units(coefs)
            raw[:, :, 0] -= self._in_data_units(coefs * mean_weights).sum(axis=2)
            raw[:, :, 0] += share * self.prior.mean
            parts.append(layout.pack(Parameters(raw, share * transition)))
        return parts[0], parts[1]

    @abstractmethod
    def cross_products(
        self, weights: FloatArray, precisions: FloatArray, whitening: FloatArray
    ) -> FloatArray:
        """Return the weighted cross-products of the regressors and the targets.

        ``precisions``, (C, 1 or n, T), are the shocks'; ``whitening`` is A.
        """

    @abstractmethod
    def factorize(
        self, products: FloatArray, multipliers: FloatArray, whitening: FloatArray
    ) -> FloatArray:
        """Add the prior to the cross-products, and return their Cholesky factor."""

    @abstractmethod
    def deviance(self, factor: FloatArray, whitening: FloatArray) -> FloatArray:
        """Return -2 ln p(y | A), without the terms in A or in the precisions alone."""

    @abstractmethod
    def draw(
        self, factor: FloatArray, whitening: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the coefficients' conditional mean, and a draw less it: (C, K, n)."""


class SharedRidge(Ridge):
    """Equations with the same regressors: each shock has a regression of its own.

    With one covariance those n regressions share their cross-products too.
    """

    shared = True

    def cross_products(
        self,
        weights: FloatArray,
        precisions: FloatArray | None = None,
        whitening: FloatArray | None = None,
    ) -> FloatArray:
        """Return them for each distinct precision, (C, 1 or n, K + n, K + n)."""
        x = self.regressors(weights)
        targets = np.broadcast_to(self.targets, (len(x), 1, *self.targets.shape))
        rows = np.concatenate([x, targets], axis=2)
        if precisions is not None:
            rows = rows * np.sqrt(precisions)[:, :, None]
        return rows @ rows.swapaxes(2, 3)

    def factorize(
        self,
        products: FloatArray,
        multipliers: FloatArray,
        whitening: FloatArray | None = None,
    ) -> FloatArray:
        """Factorize [X'X + I, X'Y; Y'X, Y'Y + the scale of Omega's prior]."""
        n = len(self.targets)
        scales = np.hstack([multipliers, np.ones((len(multipliers), n))])
        whole = products * (scales[:, None, :, None] * scales[:, None, None])
        np.einsum("...ii->...i", whole)[:] += np.repeat(
            [1.0, self.prior.scale], [self.size, n]
        )
        return np.linalg.cholesky(whole)

    def squares(self, factor: FloatArray) -> FloatArray:
        """Return the scale of Omega's posterior, (C, 1 or n, n, n)."""
        corner = factor[..., self.size :, self.size :]
        return corner @ corner.swapaxes(2, 3)

    def deviance(self, factor: FloatArray, whitening: FloatArray) -> FloatArray:
        """Sum each shock's log determinant and its penalized sum of squares."""
        k = self.size
        squares = ((whitening[:, :, None] @ factor[..., k:, k:]) ** 2).sum(axis=(2, 3))
        return (_log_det(factor[..., :k, :k]) + squares).sum(axis=1)

    def draw(
        self, factor: FloatArray, whitening: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Draw each shock's coefficients, and turn them into the equations'."""
        count, groups, k, n = *factor.shape[:2], self.size, len(self.targets)
        projections = (whitening[:, :, None] @ factor[..., k:, :k])[:, :, 0]
        right = np.stack([projections, rng.standard_normal((count, n, k))], axis=2)
        right = right.reshape(count, groups, 2 * n // groups, k).swapaxes(2, 3)
        solved = solve_upper(factor[..., :k, :k].swapaxes(2, 3), right)
        of_shocks = solved.swapaxes(2, 3).reshape(count, n, 2 * k)
        both = (np.linalg.inv(whitening) @ of_shocks).swapaxes(1, 2)
        return both[:, :k], both[:, k:]


class StackedRidge(Ridge):
    """Equations with different regressors, as one regression with nK coefficients.

    A held coefficient keeps its place and its prior, on a regressor that is zero.
    """

    shared = False

    def cross_products(
        self, weights: FloatArray, precisions: FloatArray, whitening: FloatArray
    ) -> FloatArray:
        """Return [X'WX, X'Wy; y'WX, y'Wy], (C, nK + 1, nK + 1)."""
        x = self.regressors(weights)
        count, n, k, length = x.shape
        products = np.zeros((count, n * k + 1, n * k + 1))
        groups = np.split(whitening, precisions.shape[1], axis=1)
        for rows, precision in zip(groups, precisions.swapaxes(0, 1), strict=True):
            weighted = (x * np.sqrt(precision)[:, None, None]).reshape(
                count, -1, length
            )
            gram = (weighted @ weighted.swapaxes(1, 2)).reshape(count, n, k, n, k)
            gram *= (rows.swapaxes(1, 2) @ rows)[:, :, None, :, None]
            products[:, :-1, :-1] += gram.reshape(count, n * k, n * k)
        pulls = whitening.swapaxes(1, 2) @ (precisions * (whitening @ self.targets))
        moments = (x @ pulls[..., None]).reshape(count, -1)
        products[:, -1, :-1] = products[:, :-1, -1] = moments
        products[:, -1, -1] = (pulls * self.targets).sum(axis=(1, 2))
        return products

    def factorize(
        self, products: FloatArray, multipliers: FloatArray, whitening: FloatArray
    ) -> FloatArray:
        """Add the prior precision, Omega^-1 for each regressor, and factorize."""
        count, n, k = len(products), len(self.targets), self.size
        scales = np.hstack([np.tile(multipliers, n), np.ones((count, 1))])
        whole = products * scales[:, :, None]
        whole *= scales[:, None]
        places = np.arange(n * k).reshape(n, k)
        precision = whitening.swapaxes(1, 2) @ whitening
        whole[:, places[:, None], places] += precision[..., None]
        return np.linalg.cholesky(whole)

    def deviance(self, factor: FloatArray, whitening: FloatArray) -> FloatArray:
        """Add the log determinant and the penalized sum of squares."""
        return _log_det(factor[:, :-1, :-1]) + factor[:, -1, -1] ** 2

    def draw(
        self, factor: FloatArray, whitening: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Draw all coefficients at once."""
        projection = factor[:, -1, :-1]
        right = np.dstack([projection, rng.standard_normal(projection.shape)])
        solved = solve_upper(factor[:, :-1, :-1].swapaxes(1, 2), right)
        mean, noise = solved.reshape(len(factor), -1, self.size, 2).transpose(
            3, 0, 2, 1
        )
        return mean, noise
