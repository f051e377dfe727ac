"""How good forecasts were."""

import numpy as np
from scipy import special, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.types import FloatArray
from vlstar.dynamics.divergence import surviving
from vlstar.dynamics.forecast import Outlook
from vlstar.specification.errors import ErrorModel

_LEVELS = (np.arange(2000) + 0.5) / 2000  # at which a law stands in for its draws


def crps(outlook: Outlook, errors: ErrorModel, actual: FloatArray) -> FloatArray:
    """Return the continuous ranked probability score, E|X - y| - E|X - X'|/2."""
    sd, paths = np.sqrt(outlook.variance), outlook.paths
    if paths is None and errors.nu is None:
        z = (actual - outlook.mean) / sd
        return sd * (
            z * (2 * special.ndtr(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
        )
    if paths is None:
        paths = outlook.mean[..., None] + sd[..., None] * errors.quantiles(_LEVELS)
    ordered, count = np.sort(paths), np.isfinite(paths).sum(axis=2, keepdims=True)
    # Over all pairs of different draws, each counts by how many lie below and above it.
    ranks = (2 * np.arange(paths.shape[2]) + 1 - count) / np.maximum(count - 1, 1)
    gaps = ordered - actual[..., None]
    return surviving("mean", np.abs(gaps) - ranks * gaps)


def clark_west(
    actual: FloatArray, large: FloatArray, small: FloatArray, horizon: int
) -> tuple[float, float]:
    """Test whether a model forecasts better than one nested in it: t and its p-value.

    It is the t ratio of f = e_small^2 - e_large^2 + (small - large)^2, which equals
    2 e_small (large - small). Errors overlap for horizon - 1 periods; Bartlett weights
    play those down, so they run twice as far. Taking out the mean of overlapping terms
    shrinks their variance, which Harvey, Leybourne and Newbold's factor makes good.
    """
    count, error, gap = len(actual), actual - small, large - small
    if count < 2 * horizon or np.abs(gap).max() <= 1e-9 * np.abs(error).max():
        return np.nan, np.nan
    f = 2 * error * gap
    total = S_hac_simple((f - f.mean())[:, None], 2 * (horizon - 1))[0, 0]
    shrinkage = (count - horizon) * (count - horizon + 1) / count**2
    statistic = float(f.sum() / np.sqrt(total / shrinkage))
    return statistic, float(stats.t.sf(statistic, count - 1))
