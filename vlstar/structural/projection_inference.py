"""Intervals, Anderson-Rubin sets and joint bands for local projections."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import special

from vlstar.common.types import BoolArray, FloatArray, Floats, IntArray

_SUP_DRAWS = 10_000


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Estimates with what their tests need. All fields have one shape.

    The test of a value b is Anderson and Rubin's. With d = b - estimate, it is the t
    test of d, whose variance is ``variance - 2 d covariance + d^2 weakness``. Without
    an instrument the last two are zero, and it is the usual t test.

    Attributes
    ----------
    weakness : ndarray
        One over the robust first-stage F.
    df : ndarray
        The degrees of freedom; infinite for the normal law.
    is_alone : ndarray
        Whether the estimate rests on a row that it fits exactly.
    """

    estimate: FloatArray
    variance: FloatArray
    covariance: FloatArray
    weakness: FloatArray
    df: FloatArray
    nobs: IntArray
    is_alone: BoolArray

    @classmethod
    def joined(cls, parts: Sequence["Coefficients"], join: Callable) -> "Coefficients":
        """Apply a function, such as a stacking, to the list of each field's values."""
        names = [item.name for item in fields(cls)]
        return cls(*(join([getattr(x, name) for x in parts]) for name in names))

    def __getitem__(self, key: Any) -> "Coefficients":
        return self.joined([self], lambda values: values[0][key])

    def times(self, factor: float) -> "Coefficients":
        """Change the units, or the sign."""
        return replace(
            self,
            estimate=factor * self.estimate,
            variance=factor**2 * self.variance,
            covariance=factor * self.covariance,
        )

    def as_wald(self) -> "Coefficients":
        """Take the instrument to be strong."""
        zeros = np.zeros_like(self.estimate)
        return replace(self, covariance=zeros, weakness=zeros)

    @property
    def stderr(self) -> FloatArray:
        """The standard errors."""
        return np.sqrt(self.variance)

    @property
    def first_stage_f(self) -> FloatArray:
        """The robust F, given the other regimes' coefficients."""
        with np.errstate(divide="ignore"):
            return 1 / self.weakness

    @property
    def statistic(self) -> FloatArray:
        """The t ratio of the value zero; NaN for what holds by construction."""
        variance = self.variance + 2 * self.estimate * self.covariance
        variance = variance + self.estimate**2 * self.weakness
        is_known = (self.variance > 0) & (variance > 0)
        return self.estimate / np.sqrt(np.where(is_known, variance, np.nan))

    @property
    def pvalue(self) -> FloatArray:
        """Its two-sided p-value."""
        lower = -np.abs(self.statistic)
        normal = special.ndtr(lower)
        return 2 * np.where(np.isinf(self.df), normal, special.stdtr(self.df, lower))

    def _roots(self, alpha: Floats) -> tuple[FloatArray, BoolArray]:
        """Return where the test's statistic is critical, and if it passes between."""
        tail = np.asarray(alpha) / 2
        quantile = special.stdtrit(np.minimum(self.df, 1e9), tail)
        square = np.where(np.isinf(self.df), special.ndtri(tail), quantile) ** 2
        curvature = 1 - square * np.where(self.variance == 0, 0.0, self.weakness)
        shift = square * self.covariance
        with np.errstate(invalid="ignore", divide="ignore"):
            half = np.sqrt(shift**2 + square * self.variance * curvature)
            roots = self.estimate + np.array([-half - shift, half - shift]) / curvature
        return roots, ~(curvature <= 0)

    def ends(self, alpha: Floats) -> FloatArray:
        """Return the least and the greatest value that is not rejected, (2, ...)."""
        roots, is_bounded = self._roots(alpha)
        infinite = np.multiply.outer([-np.inf, np.inf], np.ones_like(self.estimate))
        return np.where(is_bounded, roots, infinite)

    def gap(self, alpha: Floats) -> FloatArray:
        """Return the range that an unbounded set leaves out, or NaN: (2, ...)."""
        roots, is_bounded = self._roots(alpha)
        return np.where(is_bounded, np.nan, roots[::-1])


def largest_ratios(scores: FloatArray, df: FloatArray) -> FloatArray:
    """Draw the largest |z| over the horizons under the null, given scores (H, N).

    With few degrees of freedom the scores overstate the correlation between horizons,
    and each t ratio has a noisy denominator of its own. So the correlation is shrunk.
    """
    lengths = np.linalg.norm(scores, axis=1)
    varies = (lengths > 0) & ~np.isnan(df)
    if not varies.any():
        return np.zeros(_SUP_DRAWS)
    unit = scores[varies] / lengths[varies, None]
    shared = np.sqrt(1 - 1 / df[varies].clip(min=1))
    correlation = unit @ unit.T * np.outer(shared, shared)
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
    noise = np.random.default_rng(0).standard_normal((_SUP_DRAWS, len(root)))
    return np.abs(noise @ root).max(axis=1)


def pointwise_level(largest: FloatArray, alpha: float) -> float:
    """Return the level at each horizon that gives ``alpha`` over all of them."""
    return min(2 * float(special.ndtr(-np.quantile(largest, 1 - alpha))), alpha)
