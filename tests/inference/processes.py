"""Simulated series for the tests, written without the package's own simulator."""

import numpy as np
from scipy.special import expit

# Rows are equations; the columns are the constant, then the lags of y1 and y2.
BASE = np.array([[0.8, 0.5, 0.1], [-0.5, 0.2, 0.4]])
INCREMENT = np.array([[-1.6, -0.3, 0.3], [1.2, -0.4, 0.0]])
SEPARATE = {"gamma": np.array([6.0, 8.0]), "c": np.array([0.0, 0.3])}
COMMON = {"gamma": np.array([6.0, 6.0]), "c": np.array([0.1, 0.1])}
BURN = 100


def shocks(rng, count, nobs, n, correlation=0.5):
    """Normal shocks of unit variance, (rows, count, n), with the burn-in and a lag."""
    cov = correlation + (1 - correlation) * np.eye(n)
    return rng.standard_normal((BURN + nobs + 1, count, n)) @ np.linalg.cholesky(cov).T


def garch(errors, arch=0.1, persistence=0.85):
    """Give each series its own GARCH(1, 1) variance, with mean one."""
    out, variance = np.empty_like(errors), np.ones(errors.shape[1:])
    for t, draw in enumerate(errors):
        out[t] = np.sqrt(variance) * draw
        variance = 1 - arch - persistence + arch * out[t] ** 2 + persistence * variance
    return out


def linear(errors, slope=0.5):
    """Samples of a VAR(1) with a diagonal matrix, (count, rows, n)."""
    y = errors.copy()
    for t in range(1, len(y)):
        y[t] += slope * y[t - 1]
    return y[BURN:].transpose(1, 0, 2)


def two_regimes(errors, gamma, c, extra=None, scale=None):
    """Samples of two series whose transition is the lag of the first.

    ``extra`` adds to the mean, given the last values and t/T; ``scale`` multiplies the
    shocks, given the last values.
    """
    y = np.zeros_like(errors)
    for t in range(1, len(y)):
        last = y[t - 1]
        z = np.column_stack([np.ones(len(last)), last])
        y[t] = z @ BASE.T + expit(gamma * (last[:, :1] - c)) * (z @ INCREMENT.T)
        y[t] += 0.5 * errors[t] * (scale(last) if scale else 1)
        if extra:
            y[t] += extra(last, max(t - BURN, 0) / (len(y) - BURN))
    return y[BURN:].transpose(1, 0, 2)
