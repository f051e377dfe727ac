"""Parameters drawn from the normal law of the estimates."""

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.specification.shapes.axis import Axis
from vlstar.specification.validity import regime_size


def _bounds(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """Return the bounds of estimation, each (K,), widened to hold the estimates."""
    model, layout, params = fit.structure, fit.layout, fit.estimates.params
    edges = np.outer([-np.inf, np.inf], np.ones(layout.size))
    share, gap = regime_size(model, fit.nobs)
    share, gap = min(share, 0.5), min(gap, fit.nobs // 2)
    for v, s in enumerate(fit.sample.s.T):
        places = layout.transition[model.variable_of == v]
        if np.ptp(s) > 0:  # apply() takes any data
            axis = Axis(s)
            theta = model.shape.bounds(axis, share, gap, model.gamma_bounds)
            edges[:, places] = model.shape.to_values(theta, axis.mean, axis.sd)[:, None]
    return np.fmin(edges[0], params), np.fmax(edges[1], params)


def normal_draws(fit: Fit, count: int, rng: np.random.Generator) -> ParameterDraws:
    """Draw parameters from the normal law of the estimates.

    The error parameters, and those without a standard error, stay where they are. gamma
    is drawn on the log scale; gamma and c are then moved into their bounds, and the
    coefficients drawn given them, since the two are often strongly correlated.
    """
    layout, params = fit.layout, fit.estimates.params
    free = np.isfinite(fit.estimation.bse)
    gammas = np.isin(np.arange(layout.size), layout.gamma) & free
    shape = np.isin(np.arange(layout.size), layout.transition) & free
    scale = fit.estimation.bse[free]
    correlation = fit.estimation.cov[np.ix_(free, free)] / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(values.clip(min=0.0))
    standard = rng.standard_normal((count, len(scale))) @ root.T
    low, high = (
        _bounds(fit.evidence) if shape.any() else (params - np.inf, params + np.inf)
    )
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
    return ParameterDraws(draws.clip(low, high), fit.errors, "normal draws")
