"""A panel's polynomial, and the law of its errors, from differences within units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from vlstar.common.linalg import blocks
from vlstar.common.types import FloatArray, IntArray

MIN_PAIRS = 20
_NODES = (np.arange(200) + 0.5) / 200  # of the midpoint rule, as shares of the cutoff


def _mean_cos(u: FloatArray, weights: FloatArray, t: FloatArray) -> FloatArray:
    """Return the weighted means of cos(t u), for evenly spaced t."""
    # Turning by a fixed angle costs far less than a cosine.
    wave, turn = weights * np.exp(1j * t[0] * u), np.exp(1j * (t[1] - t[0]) * u)
    means = np.empty(len(t))
    for i in range(len(t)):
        means[i] = wave.sum().real
        wave *= turn
    return means / weights.sum()


@cache
def _inversion() -> tuple[FloatArray, FloatArray]:
    """Return z times the cutoff, (Z,), and the matrix from phi to F(z) - 1/2."""
    z = np.sinh(np.linspace(0, np.arcsinh(300), 1500))
    return z, np.sin(np.outer(z, _NODES)) / (np.pi * len(_NODES) * _NODES)


@dataclass(frozen=True)
class _Errors:
    """The errors' characteristic function phi, at the `_NODES` below a cutoff."""

    cutoff: float
    phi: FloatArray

    @classmethod
    def of(
        cls, u: FloatArray, weights: FloatArray, count: float, cutoff: float | None
    ) -> _Errors:
        """Deconvolve the differences u, whose weights are worth ``count`` pairs."""
        if count < MIN_PAIRS / 2:
            return cls(np.nan, np.full(len(_NODES), np.nan))
        u, weights = u[weights > 0], weights[weights > 0]
        if cutoff is None:
            t = np.linspace(0, 8, 161) / np.sqrt(weights @ u**2 / weights.sum())
            excess = _mean_cos(u, weights, t) - count**-0.5
            i = int(np.argmax(excess < 0))
            cutoff = np.interp(0, excess[[i, i - 1]], t[[i, i - 1]]) if i else t[-1]
        return cls(
            cutoff, np.sqrt(np.maximum(_mean_cos(u, weights, cutoff * _NODES), 0))
        )

    def quantiles(self, q: FloatArray) -> FloatArray:
        """Invert the running maximum of F, and mirror it below the median."""
        z, matrix = _inversion()
        half, wanted = np.maximum.accumulate(matrix @ self.phi), np.abs(q - 0.5)
        return np.sign(q - 0.5) * np.interp(wanted, half, z, right=np.nan) / self.cutoff

    def pdf(self, z: FloatArray) -> FloatArray:
        """Return the density; beyond the inversion's range the rule would repeat it."""
        z, density = np.abs(z) * self.cutoff, np.empty(len(z))
        for rows in blocks(len(z), len(_NODES)):
            density[rows] = np.cos(np.outer(z[rows], _NODES)) @ self.phi
        return np.maximum(density, 0) * (z <= 300) * self.cutoff / (np.pi * len(_NODES))


@dataclass(frozen=True, eq=False)
class PanelSample:
    """The checked data and the options of `PanelQuantiles`.

    Attributes
    ----------
    y, x, unit : (T,)
        The rows, sorted by unit and date.
    later : (P,)
        The rows that follow one of the same unit.
    basis : (T, D + 1)
        Legendre polynomials in x over its ``domain``, up to the highest degree allowed.
    dy, dx : (P,), (P, D)
        The differences of y, and of the basis without its constant.
    """

    y: FloatArray
    x: FloatArray
    unit: IntArray
    later: IntArray
    domain: tuple[float, float]
    basis: FloatArray
    dy: FloatArray
    dx: FloatArray
    degree: int
    cutoff: float | None
    heteroskedastic: bool
    names: tuple[str, str]
    labelled: bool

    def mean(self, counts: FloatArray) -> tuple[Legendre, FloatArray]:
        """Return m and the differenced residuals, with each unit counted so often."""
        rows, dx = counts[self.unit], self.dx[:, : self.degree]
        root = np.sqrt(rows[self.later])
        slopes, _, rank, _ = np.linalg.lstsq(
            dx * root[:, None], self.dy * root, rcond=None
        )
        level = np.average(
            self.y - self.basis[:, 1 : self.degree + 1] @ slopes, weights=rows
        )
        level = level if rank == self.degree else np.float64(np.nan)
        return Legendre([level, *slopes], self.domain), self.dy - dx @ slopes

    def errors(self, u: FloatArray, counts: FloatArray, at: float) -> _Errors:
        """Deconvolve the residuals, near the point if the errors change with x."""
        times, kernel = counts[self.unit[self.later]], np.ones(len(u))
        if self.heteroskedastic:
            distance = ((self.x - at) / (1.06 * self.x.std() * len(u) ** (-1 / 6))) ** 2
            kernel = np.exp(
                -np.minimum(distance[self.later] + distance[self.later - 1], 400) / 2
            )
        weights = times * kernel
        # Far from all pairs the weights are equally small, and worth nothing.
        count = weights.sum() ** 2 / (weights @ kernel) * (weights.max() > 0.01)
        return _Errors.of(u, weights, float(count), self.cutoff)

    def spread(
        self, u: FloatArray, counts: FloatArray, x: FloatArray, q: FloatArray
    ) -> FloatArray:
        """Return the errors' quantiles at each x, (points, quantiles)."""
        points, back = np.unique(x * self.heteroskedastic, return_inverse=True)
        return np.array([self.errors(u, counts, at).quantiles(q) for at in points])[
            back
        ]
