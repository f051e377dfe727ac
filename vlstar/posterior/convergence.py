"""Convergence diagnostics for Markov chains, whose draws are (steps, chains, ...)."""

import numpy as np
from scipy import special, stats

from vlstar.common.types import FloatArray

_STILL = 1e-9  # the standard deviation of a chain that has not moved


def effective_size(series: FloatArray) -> float:
    """Return the least effective sample size among (steps, chains, quantities).

    Autocorrelations are taken about the mean of all chains, so that chains which
    disagree count for little, and are summed while they are positive (Geyer 1992).
    """
    centred = series - series.mean(axis=(0, 1))
    if len(series) > 1 and (series.std(axis=0) < _STILL).all(axis=0).any():
        return 1.0  # a quantity that should vary has not moved in any chain
    steps, variance = len(centred), (centred**2).sum(axis=(0, 1))
    total, going = np.ones_like(variance), np.ones(len(variance), dtype=bool)
    for lag in range(1, steps):
        correlation = (centred[lag:] * centred[:-lag]).sum(axis=(0, 1)) / variance
        going &= correlation > 0
        if not going.any():
            break
        total += 2 * correlation * going
    return float(steps * series.shape[1] / total.max(initial=1.0))


def _classic_rhat(series: FloatArray) -> FloatArray:
    """Compare the variance between chains with that within, on normal scores."""
    steps, chains, count = series.shape
    ranks = stats.rankdata(series.reshape(steps * chains, count), axis=0)
    scores = special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(series.shape)
    between = scores.mean(axis=0).var(axis=0, ddof=1)
    within = scores.var(axis=0, ddof=1).mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # a constant has none
        return np.sqrt(between / within + (steps - 1) / steps)


def rhat(series: FloatArray) -> FloatArray:
    """Return the rank-normalized split R-hat of Vehtari et al. (2021).

    It is the larger of those for the draws and for their distances from the median,
    and NaN for a constant or for fewer than four steps.
    """
    half = len(series) // 2
    if half < 2:
        return np.full(series.shape[2], np.nan)
    halves = np.concatenate([series[:half], series[-half:]], axis=1)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    found = np.fmax(_classic_rhat(halves), _classic_rhat(folded))
    return np.where(np.ptp(halves, axis=(0, 1)) > 0, found, np.nan)
