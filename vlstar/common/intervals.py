"""Intervals from draws and from standard errors. The two ends are the first axis."""

from typing import Any

import numpy as np
from scipy import special

from vlstar.common.options import check_level
from vlstar.common.types import ArrayLike, FloatArray


def surviving(
    statistic: str,
    values: FloatArray,
    *args: ArrayLike,
    axis: int = -1,
    **how: str | int,
) -> Any:
    """Compute NumPy's "mean", "var", "std" or "quantile" of what is not NaN.

    Where most values are NaN, so is the result: the rest would be no fair sample.
    """
    lost = np.isnan(values)
    if not lost.any():
        return getattr(np, statistic)(values, *args, axis=axis, **how)
    gone = 2 * lost.sum(axis=axis, keepdims=True) > values.shape[axis]
    compute = getattr(np, "nan" + statistic)
    result = compute(np.where(gone, 0.0, values), *args, axis=axis, **how)
    return np.where(gone.squeeze(axis), np.nan, result)


def equal_tailed(draws: FloatArray, alpha: float, axis: int = 0) -> FloatArray:
    """Return the quantiles that leave alpha / 2 of the draws in each tail."""
    tail = check_level(alpha, "alpha") / 2
    return surviving("quantile", draws, [tail, 1 - tail], axis=axis)


def percentiles(draws: FloatArray, alpha: float) -> FloatArray:
    """Return the bootstrap's percentile interval, from (B, ...) replications.

    Its ends lie at rank (B + 1) times the level, which is why B is 199 or 499.
    """
    tail = check_level(alpha, "alpha") / 2
    return surviving("quantile", draws, [tail, 1 - tail], axis=0, method="weibull")


def wald(estimates: FloatArray, stderr: FloatArray, alpha: float) -> FloatArray:
    """Return the estimates less and plus a normal critical value times stderr."""
    margin = -special.ndtri(check_level(alpha, "alpha") / 2) * stderr
    return np.array([estimates - margin, estimates + margin])
