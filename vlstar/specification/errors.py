"""The law of the errors: their covariance at each date, their density, and draws.

Dates or paths run along the last axis: errors are (..., n, T), and the transitions'
weights G are (..., m - 1, T).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from vlstar.common.types import FloatArray, IntArray

NU_BOUNDS = (2.05, 200.0)
MOST_RATIO = 1e3  # bounds the eigenvalues of Omega_r Omega_0^-1, and their inverses


def mixture(weights: FloatArray) -> FloatArray:
    """Return the covariances' weights, (..., m, T): 1 - G_1, G_1 (1 - G_2), ...

    They add up to one, and unlike G_r - G_(r+1) they are never negative.
    """
    out = np.ones((*weights.shape[:-2], weights.shape[-2] + 1, weights.shape[-1]))
    for r in range(weights.shape[-2]):
        out[..., r + 1, :] = out[..., r, :] * weights[..., r, :]
        out[..., r, :] -= out[..., r + 1, :]
    return out


def _inverse(roots: FloatArray) -> FloatArray:
    """Invert Cholesky factors, whose rows may be of very different sizes."""
    sizes = np.einsum("...ii->...i", roots)
    return np.linalg.inv(roots / sizes[..., None]) / sizes[..., None, :]


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Errors with covariance Omega_t = sum_r w_rt Omega_r, normal or Student's t.

    Any leading axes of both attributes are a batch of models.

    Attributes
    ----------
    sigmas : ndarray
        (..., 1, n, n) for one covariance, or (..., m, n, n) for one a regime.
    nu : float, ndarray or None
        The degrees of freedom; None for normal errors.
    """

    sigmas: FloatArray
    nu: Any = None

    def __getitem__(self, members: int | slice | IntArray) -> "ErrorModel":
        if self.sigmas.ndim == 3:  # one model stands for all members
            return self
        shared = np.ndim(self.nu) == 0
        return ErrorModel(self.sigmas[members], self.nu if shared else self.nu[members])

    @classmethod
    def batch(cls, models: Sequence["ErrorModel"]) -> "ErrorModel":
        """Join single models into a batch."""
        nu = None if models[0].nu is None else np.array([each.nu for each in models])
        return cls(np.array([each.sigmas for each in models]), nu)

    @property
    def switching(self) -> bool:
        """Whether the covariance depends on the weights."""
        return self.sigmas.shape[-3] > 1

    @property
    def n(self) -> int:
        """The number of series."""
        return self.sigmas.shape[-1]

    def of_regime(self, regime: int) -> FloatArray:
        """Return Omega_r, (..., n, n)."""
        return self.sigmas[..., regime * self.switching, :, :]

    def mixture(self, weights: FloatArray) -> FloatArray:
        """Return the weight of each covariance, (..., 1 or m, T)."""
        return mixture(weights if self.switching else weights[..., :0, :])

    def covariance(self, weights: FloatArray) -> FloatArray:
        """Return Omega_t, (..., T, n, n)."""
        flat = self.mixture(weights).swapaxes(-1, -2) @ self.sigmas.reshape(
            *self.sigmas.shape[:-2], -1
        )
        return flat.reshape(*flat.shape[:-1], self.n, self.n)

    def variances(self, weights: FloatArray) -> FloatArray:
        """Return the diagonal of Omega_t, (..., n, T)."""
        return np.einsum("...rii->...ir", self.sigmas) @ self.mixture(weights)

    @cached_property
    def root(self) -> FloatArray:
        """L, the Cholesky factor of Omega_0, (..., n, n)."""
        return np.linalg.cholesky(self.of_regime(0))

    @cached_property
    def _inverse_root(self) -> FloatArray:
        return _inverse(self.root)

    @cached_property
    def ratios(self) -> tuple[FloatArray, FloatArray]:
        """Lambda_r, (..., m - 1, n), and V_r, with Omega_r = L V_r Lambda_r V_r' L'."""
        inverse = self._inverse_root[..., None, :, :]
        later = self.sigmas[..., 1:, :, :]
        values, vectors = np.linalg.eigh(inverse @ later @ inverse.swapaxes(-1, -2))
        return values, vectors

    def bounded(self) -> "ErrorModel":
        """Return the nearest model whose variance ratios keep to their bounds."""
        values, vectors = self.ratios
        kept = values.clip(1 / MOST_RATIO, MOST_RATIO)
        if (kept == values).all():
            return self
        factors = self.root[..., None, :, :] @ vectors * np.sqrt(kept)[..., None, :]
        later = factors @ factors.swapaxes(-1, -2)
        sigmas = np.concatenate([self.sigmas[..., :1, :, :], later], axis=-3)
        return ErrorModel(sigmas, self.nu)

    def _diagonal(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return V and D_t, (..., n, T), with Omega_t = L V D_t V' L'.

        Two covariances can be diagonalized together, so that no date needs factoring.
        """
        values, vectors = self.ratios
        return vectors[..., 0, :, :], 1 + (values[..., 0, :, None] - 1) * weights

    def precision(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return Omega_t^-1, (..., n, n, T), and ln|Omega_t|, (..., T).

        With one covariance, the axis of the dates has length one.
        """
        inverse, count = self._inverse_root, self.sigmas.shape[-3]
        base = 2 * np.log(np.einsum("...ii->...i", self.root)).sum(-1, keepdims=True)
        if count == 1:
            return (inverse.swapaxes(-1, -2) @ inverse)[..., None], base
        if count > 2:
            dated = ErrorModel(self.covariance(weights)[..., None, :, :])
            precision, log_det = dated.precision(weights)
            return np.moveaxis(precision[..., 0], -3, -1), log_det[..., 0]
        vectors, diagonal = self._diagonal(weights)
        axes = inverse.swapaxes(-1, -2) @ vectors
        outer = axes[..., :, None, :] * axes[..., None, :, :]
        flat = outer.reshape(*axes.shape[:-2], -1, self.n) @ (1 / diagonal)
        log_det = base + np.log(diagonal).sum(axis=-2)
        return flat.reshape(*axes.shape, -1), log_det

    def _by_date(self) -> Any:
        return self.nu if np.ndim(self.nu) == 0 else self.nu[..., None]

    def log_density(self, distance: FloatArray, log_det: FloatArray) -> FloatArray:
        """Return the log density, given q_t = e_t' Omega_t^-1 e_t and ln|Omega_t|."""
        if self.nu is None:
            return -(self.n * np.log(2 * np.pi) + log_det + distance) / 2
        nu, half = self._by_date(), self.n / 2
        constant = special.gammaln(nu / 2 + half) - special.gammaln(nu / 2)
        constant -= half * np.log(np.pi * (nu - 2))
        return constant - log_det / 2 - (nu / 2 + half) * np.log1p(distance / (nu - 2))

    def row_weights(self, distance: FloatArray) -> FloatArray:
        """Return how much each date counts in the score: (nu + n) / (nu - 2 + q_t)."""
        if self.nu is None:
            return np.ones_like(distance)
        return (self._by_date() + self.n) / (self._by_date() - 2 + distance)

    def measure(
        self, errors: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return q_t and ln|Omega_t|."""
        precision, log_det = self.precision(weights)
        pull = np.einsum("...ijt,...jt->...it", precision, errors)
        return np.einsum("...it,...it->...t", pull, errors), log_det

    def quantiles(self, levels: float | Sequence[float] | FloatArray) -> FloatArray:
        """Return quantiles of one error, in standard deviations."""
        if self.nu is None:
            return special.ndtri(levels)
        return special.stdtrit(self.nu, levels) * np.sqrt(1 - 2 / self.nu)

    def draw(self, steps: int, count: int, rng: np.random.Generator) -> FloatArray:
        """Draw (steps, n, count) standardized shocks. A batch has a model a path."""
        shocks = rng.standard_normal((steps, self.n, count))
        if self.nu is not None:
            shocks *= np.sqrt((self.nu - 2) / rng.chisquare(self.nu, (steps, 1, count)))
        return shocks

    def _rescale(
        self, shocks: FloatArray, weights: FloatArray, power: float
    ) -> FloatArray:
        """Multiply by V D_t^power V', which does not depend on the signs in V."""
        vectors, diagonal = self._diagonal(weights)
        parts = vectors.swapaxes(-1, -2) @ shocks
        parts *= np.sqrt(diagonal) if power > 0 else 1 / np.sqrt(diagonal)
        return vectors @ parts

    def scale(self, shocks: FloatArray, weights: FloatArray) -> FloatArray:
        """Turn standardized shocks, (..., n, T), into errors.

        The factor is some root of Omega_t. With two regimes it is not triangular.
        """
        count = self.sigmas.shape[-3]
        if count > 2:
            roots = np.linalg.cholesky(self.covariance(weights))
            return np.einsum("...tij,...jt->...it", roots, shocks)
        return self.root @ (
            self._rescale(shocks, weights, 0.5) if count > 1 else shocks
        )

    def standardize(self, errors: FloatArray, weights: FloatArray) -> FloatArray:
        """Undo `scale`."""
        count = self.sigmas.shape[-3]
        if count > 2:
            return self.orthogonalize(errors, weights)
        shocks = self._inverse_root @ errors
        return self._rescale(shocks, weights, -0.5) if count > 1 else shocks

    def whitening(self, weights: FloatArray) -> FloatArray:
        """Return an inverse root of Omega_t, (..., T, n, n), for tests on residuals.

        It divides by the standard deviations, and then by the symmetric root of the
        correlations. So it depends on neither the order nor the units of the series.
        """
        covariance = self.covariance(weights)
        sd = np.sqrt(np.einsum("...ii->...i", covariance))[..., None, :]
        values, vectors = np.linalg.eigh(covariance / sd / sd.swapaxes(-1, -2))
        scaled = vectors / np.sqrt(values)[..., None, :]
        return scaled @ vectors.swapaxes(-1, -2) / sd

    def orthogonalize(self, errors: FloatArray, weights: FloatArray) -> FloatArray:
        """Return chol(Omega_t)^-1 e_t, (..., n, T)."""
        if not self.switching:
            return self._inverse_root @ errors
        roots = np.linalg.cholesky(self.covariance(weights))
        return np.einsum("...tij,...jt->...it", _inverse(roots), errors)
