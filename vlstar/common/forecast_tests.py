"""Tests that compare two sets of forecasts."""

import numpy as np
from scipy import special
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.types import FloatArray


def diebold_mariano(
    loss_a: FloatArray, loss_b: FloatArray, horizon: int
) -> tuple[float, float]:
    """Test whether two forecasts have one expected loss: t and its two-sided p-value.

    The losses, (origins,), belong to successive origins; one that lacks either is left
    out. A positive t says that a loses more. Both figures are NaN with fewer than
    2 horizon origins, or if the gap between the losses does not vary.

    Errors overlap for horizon - 1 periods; Bartlett weights play those down, so they
    run twice as far. Taking out the mean of overlapping terms shrinks their variance,
    which Harvey, Leybourne and Newbold's factor makes good. The variance's own noise
    takes t's degrees of freedom from origins - 1 down to that over the weights' sum of
    squares.
    """
    losses = np.array([loss_a, loss_b], dtype=float)
    losses = losses[:, np.isfinite(losses).all(axis=0)]
    gap, count = losses[0] - losses[1], losses.shape[1]
    if count < 2 * horizon or np.ptp(gap) <= 1e-9 * np.abs(losses).max():
        return np.nan, np.nan
    lags = 2 * (horizon - 1)
    total = S_hac_simple((gap - gap.mean())[:, None], lags)[0, 0]
    shrinkage = (count - horizon) * (count - horizon + 1) / count**2
    statistic = float(gap.sum() / np.sqrt(total / shrinkage))
    df = (count - 1) / (1 + lags * (2 * lags + 1) / (3 * (lags + 1)))
    return statistic, float(2 * special.stdtr(df, -abs(statistic)))
