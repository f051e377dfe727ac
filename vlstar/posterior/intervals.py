"""Intervals from posterior draws."""

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.prior import Prior

_EDGE = 0.03  # of a location's ranks: the outermost nodes of a grid are this close


def _shortest(ranks: FloatArray, alpha: float) -> FloatArray:
    """Return the shortest range that holds 1 - alpha of the draws on (0, 1).

    It runs to the bound where it ends at a last draw that is all but there.
    """
    ranks, left_out = np.sort(ranks), int(alpha * len(ranks))
    lows, highs = ranks[: left_out + 1], ranks[len(ranks) - left_out - 1 :]
    low, high = (ends[np.argmin(highs - lows)] for ends in (lows, highs))
    low = 0.0 if low < _EDGE and low <= np.quantile(ranks, alpha / 10) else low
    high = (
        1.0 if high > 1 - _EDGE and high >= np.quantile(ranks, 1 - alpha / 10) else high
    )
    return np.array([low, high])


def location_intervals(fit: Fit, alpha: float) -> FloatArray:
    """Return parameter vectors, (2, K), whose locations end the sets of highest weight.

    An equal-tailed interval could never cover a c on its bound. The weight is measured
    against the prior, which is uniform in the rank of c.
    """
    held = np.where(fit.estimates.fixed, fit.estimates.params, np.nan)
    problem = Problem(fit.sample, held)
    prior = Prior(problem.space)
    ranks = prior.unit(problem.to_theta(fit.draws.params))
    ends = np.empty((2, *prior.free.shape))
    for j, a in np.ndindex(prior.free.shape):
        ends[:, j, a] = _shortest(ranks[:, j, a], alpha)
    return problem.from_theta(prior.theta(ends))
