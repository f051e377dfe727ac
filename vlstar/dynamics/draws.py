"""Random shocks and random parameters."""

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit
from vlstar.specification.validity import regime_size


def gaussian_shocks(
    sigma: FloatArray, steps: int, count: int, rng: np.random.Generator
) -> FloatArray:
    """Draw (steps, n, count) shocks with covariance ``sigma``."""
    root, shocks = np.linalg.cholesky(sigma), np.empty((steps, len(sigma), count))
    rows = max(8192 // count, 1)  # blocks stay in the cache, and need no second array
    for first in range(0, steps, rows):
        block = shocks[first : first + rows]
        np.matmul(root, rng.standard_normal(block.shape), out=block)
    return shocks


def centred_residuals(fit: Fit) -> FloatArray:
    """Return the residuals less their mean, (T, n)."""
    return fit.resid - fit.resid.mean(axis=0)


def resampled_shocks(
    resid: FloatArray, steps: int, count: int, rng: np.random.Generator
) -> FloatArray:
    """Draw (steps, n, count) shocks as whole rows, which keeps their correlation."""
    return resid[rng.integers(len(resid), size=(steps, count))].transpose(0, 2, 1)


def _bounds(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """Return the bounds of estimation, each (K,), widened to hold the estimates."""
    model, layout, params = fit.structure, fit.layout, fit.estimates.params
    edges = np.outer([-np.inf, np.inf], np.ones(layout.size))
    share = min(regime_size(model, fit.nobs)[0], 0.5)
    s = fit.sample.s[:, model.variable_of]
    with np.errstate(divide="ignore"):
        edges[:, layout.gamma] = np.divide.outer(model.gamma_bounds, s.std(axis=0))
    edges[:, layout.c] = np.quantile(s, [share, 1 - share], axis=0)
    return np.minimum(edges[0], params), np.maximum(edges[1], params)


def draw_parameters(fit: Fit, count: int, rng: np.random.Generator) -> FloatArray:
    """Draw (count, K) parameters from the normal law of the estimates.

    Those without a standard error stay where they are. gamma is drawn on the log
    scale; gamma and c are then moved into their bounds, and the coefficients drawn
    given them, since the two are often strongly correlated.
    """
    layout, params = fit.layout, fit.estimates.params
    free = np.isfinite(fit.bse)
    gammas = np.isin(np.arange(layout.size), layout.gamma) & free
    shape = gammas | (np.isin(np.arange(layout.size), layout.c) & free)
    scale = fit.bse[free]
    correlation = fit.cov[np.ix_(free, free)] / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(values.clip(min=0.0))
    standard = rng.standard_normal((count, len(scale))) @ root.T
    low, high = _bounds(fit) if shape.any() else (params - np.inf, params + np.inf)
    room = np.array([low, high]) - params
    room[:, gammas] = params[gammas] * np.log1p(room[:, gammas] / params[gammas])
    own = shape[free]
    if own.any():
        kept = standard[:, own].clip(*(room[:, shape] / scale[own]))
        regression = np.linalg.pinv(correlation[np.ix_(own, own)]) @ correlation[own]
        standard += (kept - standard[:, own]) @ regression
        standard[:, own] = kept
    moves = np.zeros((count, layout.size))
    moves[:, free] = standard * scale
    draws = params + moves
    draws[:, gammas] = params[gammas] * np.exp(moves[:, gammas] / params[gammas])
    return draws.clip(low, high)
