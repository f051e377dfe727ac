"""The model's formulas, written the slow and obvious way."""

import numpy as np
from scipy import special, stats


def weight(shape, s, *values):
    if shape == "threshold":
        return 1.0 * (s > values[0])
    gamma, c, *other = values
    if shape == "exponential":
        return 1 - np.exp(-gamma * (s - c) ** 2)
    return special.expit(gamma * (s - c) * (s - other[0] if other else 1))


def covariances(sigmas, weights):
    """Omega_t, from one G a transition."""
    left, out = np.ones(len(weights[0])), 0
    for sigma, g in zip(sigmas, [*weights, 0], strict=True):
        out, left = out + np.multiply.outer(left * (1 - g), sigma), left * g
    return out


def log_density(resid, omegas, nu=np.inf):
    if nu == np.inf:
        laws = (stats.multivariate_normal(cov=omega) for omega in omegas)
    else:
        laws = (stats.multivariate_t(shape=x * (nu - 2) / nu, df=nu) for x in omegas)
    return np.array([law.logpdf(e) for law, e in zip(laws, resid, strict=True)])


def var1_residuals(y, weights):
    """Regress y on a constant and its lag, and on those times each weight."""
    z = np.column_stack([np.ones(len(y) - 1), y[:-1]])
    x = np.hstack([z, *(g[:, None] * z for g in weights)])
    return y[1:] - x @ np.linalg.lstsq(x, y[1:], rcond=None)[0]
