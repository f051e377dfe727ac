"""The test that two shocks' variances change in the same proportion."""

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.prior import Cells, Prior
from vlstar.specification.errors import MOST_RATIO

_RATIOS = MOST_RATIO ** np.linspace(-1, 1, 139)  # a tenth apart
_GAMMAS, _LOCATIONS, _MOST_WEIGHTS = 5, 12, 60


def _candidate_weights(fit: Fit) -> FloatArray:
    """Return G, (candidates, T), on a grid over whatever was estimated of it."""
    held = fit.estimates.held
    if not np.isnan(held[fit.layout.transition]).any():
        return fit.variance_weights
    prior = Prior(Problem(fit.sample, held, shrunk=True).space)
    counts = np.minimum(prior.counts(0, _GAMMAS, _LOCATIONS), _MOST_WEIGHTS)
    cells = Cells.even(counts.tolist())
    theta = prior.theta(cells.centres[:, None])
    theta = theta[prior.allows(theta)]
    return prior.space.weights(theta)[:, 0] if len(theta) else fit.variance_weights


def _proportional_fit(pair: FloatArray, weight: FloatArray) -> tuple[float, float]:
    """Return the least deviance of two shocks that share a ratio, and that ratio."""
    variances = 1 + np.outer(_RATIOS - 1, weight)
    products = np.array([*pair**2, pair[0] * pair[1]])
    first, second, cross = products @ (1 / variances).T
    deviances = np.log(first * second - cross**2) + 2 * np.log(variances).mean(axis=1)
    return deviances.min(), _RATIOS[deviances.argmin()]


def _score_statistic(pair: FloatArray, candidates: FloatArray) -> float:
    """Test if the shocks' product, or the difference of their squares, moves with G.

    G is estimated under the null. The fit's own is the one that makes them differ most.
    """
    fits = [_proportional_fit(pair, weight) for weight in candidates]
    best = fits.index(min(fits))
    variances = 1 + (fits[best][1] - 1) * candidates[best]
    scaled = pair / np.sqrt(variances)
    first, second = np.linalg.solve(np.linalg.cholesky(scaled @ scaled.T), scaled)
    moments = np.array([(first**2 - second**2) / 2, first * second])
    share = candidates[best] / variances
    scores = moments * (share - share.mean())
    return float(2 * (scores.sum(axis=1) ** 2).sum() / (scores**2).sum())


def _wald_statistic(ratios: FloatArray, weight: FloatArray) -> float:
    common = np.sqrt(ratios.prod())
    share = weight * common / (1 + (common - 1) * weight)
    return float(len(weight) * share.var() * np.log(ratios[1] / ratios[0]) ** 2 / 4)


def equality_statistics(fit: Fit, shocks: FloatArray, ratios: FloatArray) -> FloatArray:
    """Return a chi-squared(2) statistic for each of (n, T) shocks and the next.

    It is the smaller of two. The score test keeps its size, and the Wald test makes
    sure that the estimated ratios themselves lie apart.
    """
    statistics, candidates = np.full(len(ratios), np.nan), _candidate_weights(fit)
    for j in range(len(ratios) - 1):
        wald = _wald_statistic(ratios[j : j + 2], fit.variance_weights[0])
        statistics[j] = min(_score_statistic(shocks[j : j + 2], candidates), wald)
    return statistics
