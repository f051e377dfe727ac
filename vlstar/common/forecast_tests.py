"""Tests that compare two sets of forecasts."""

import numpy as np
from scipy import special
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.types import FloatArray


def _t_ratio(terms: FloatArray, horizon: int) -> float:
    """Return the t ratio of the mean of terms that overlap for horizon - 1 periods.

    Bartlett weights play the overlaps down, so they run twice as far. Taking out the
    mean shrinks the variance, which Harvey, Leybourne and Newbold's factor makes good.
    """
    count = len(terms)
    total = S_hac_simple((terms - terms.mean())[:, None], 2 * (horizon - 1))[0, 0]
    shrinkage = (count - horizon) * (count - horizon + 1) / count**2
    return float(terms.sum() / np.sqrt(total / shrinkage))


def clark_west(
    actual: FloatArray, large: FloatArray, small: FloatArray, horizon: int
) -> tuple[float, float]:
    """Test whether a model forecasts better than one nested in it: t and its p-value.

    It is the t ratio of f = e_small^2 - e_large^2 + (small - large)^2, which equals
    2 e_small (large - small).
    """
    count, error, gap = len(actual), actual - small, large - small
    if count < 2 * horizon or np.abs(gap).max() <= 1e-9 * np.abs(error).max():
        return np.nan, np.nan
    statistic = _t_ratio(2 * error * gap, horizon)
    return statistic, float(special.stdtr(count - 1, -statistic))


def diebold_mariano(
    loss_a: FloatArray, loss_b: FloatArray, horizon: int
) -> tuple[float, float]:
    """Test whether two forecasts have one expected loss: t and its two-sided p-value.

    The losses, (origins,), belong to successive origins; one that lacks either is left
    out. A positive t says that a loses more. Both figures are NaN with fewer than
    2 horizon origins, or if the gap between the losses does not vary.

    The variance's own noise takes t's degrees of freedom from origins - 1 down to that
    over the Bartlett weights' sum of squares.
    """
    losses = np.array([loss_a, loss_b], dtype=float)
    losses = losses[:, np.isfinite(losses).all(axis=0)]
    gap, count = losses[0] - losses[1], losses.shape[1]
    if count < 2 * horizon or np.ptp(gap) <= 1e-9 * np.abs(losses).max():
        return np.nan, np.nan
    statistic, lags = _t_ratio(gap, horizon), 2 * (horizon - 1)
    df = (count - 1) / (1 + lags * (2 * lags + 1) / (3 * (lags + 1)))
    return statistic, float(2 * special.stdtr(df, -abs(statistic)))
