"""The CUSUM statistics of a stretch of data, and binary segmentation by them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.data import COLLINEAR, is_constant, triangular_factor
from vlstar.common.types import FloatArray


@dataclass(frozen=True)
class Segment:
    """Rows ``start`` up to ``stop``, with the path Q_j of their test."""

    start: int
    stop: int
    path: FloatArray

    def statistic(self, name: str) -> float:
        """Lambda, the largest Q_j, or Omega, their mean."""
        return float(self.path.max() if name == "lambda" else self.path.mean())

    def split(self, min_size: int) -> int:
        """The first row of the new regime: after the peak, away from the ends."""
        allowed = self.path[min_size - 1 : len(self.path) - min_size]
        return self.start + min_size + int(np.argmax(allowed))


def default_bandwidth(nobs: int) -> int:
    """Return floor(log10 T)."""
    return len(str(nobs)) - 1


def cusum_path(y: FloatArray, target: str, bandwidth: int | None) -> FloatArray | None:
    """Return Q_j = S_j' Sigma^-1 S_j, (T,), for (T, n) data; None if Sigma is singular.

    Q_j is the same for any basis of the series and of v, and an orthonormal one keeps
    scales and near collinearity out of the arithmetic.
    """
    v = _orthonormal(y)
    if v is not None and target == "covariance":
        first, second = np.triu_indices(y.shape[1])
        v = _orthonormal(v[:, first] * v[:, second])
    if v is None:
        return None
    lags = default_bandwidth(len(v)) if bandwidth is None else bandwidth
    # The factors 1/T of Sigma and of S_j S_j' cancel.
    root = np.linalg.cholesky(S_hac_simple(v, lags))
    sums = solve_triangular(root, np.cumsum(v, axis=0).T, lower=True)
    return np.einsum("it,it->t", sums, sums)


def _orthonormal(values: FloatArray) -> FloatArray | None:
    """Demean (T, d) columns and make them orthonormal; None if they are dependent."""
    if len(values) <= values.shape[1] or is_constant(values).any():
        return None
    centred = values - values.mean(axis=0)
    factor = triangular_factor(centred)
    if (np.abs(np.diag(factor)) <= COLLINEAR * np.linalg.norm(factor, axis=0)).any():
        return None
    return solve_triangular(factor, centred.T, trans="T").T


def binary_segmentation(
    whole: Segment,
    path_of: Callable[[int, int], FloatArray | None],
    statistic: str,
    critical: float,
    min_size: int,
    max_breaks: int,
) -> list[Segment]:
    """Return the segments that hold a break, in the order in which they are split.

    ``path_of`` tests the rows from a start up to a stop afresh. All segments share one
    null law, so the largest statistic is the most significant.
    """
    candidates = [whole]
    found: list[Segment] = []
    while candidates and len(found) < max_breaks:
        candidates.sort(key=lambda segment: segment.statistic(statistic))
        strongest = candidates.pop()
        if strongest.statistic(statistic) < critical:
            break
        found.append(strongest)
        split = strongest.split(min_size)
        for start, stop in ((strongest.start, split), (split, strongest.stop)):
            path = path_of(start, stop) if stop - start >= 2 * min_size else None
            if path is not None:
                candidates.append(Segment(start, stop, path))
    return found
