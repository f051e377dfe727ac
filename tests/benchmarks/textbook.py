"""The textbook algorithm for two regimes: a second baseline.

A full least-squares fit at each point of a grid, then alternating steps in the
coefficients and in gamma and c, one equation at a time.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit


def fit(y, lags, column, delay, grid=(8, 50)):
    rows = len(y)
    past = [y[lags - j : rows - j] for j in range(1, lags + 1)]
    z = np.column_stack([np.ones(rows - lags), *past])
    s = y[lags - delay : rows - delay, column]
    s = (s - s.mean()) / s.std()
    bounds = [np.log([0.5, 100]), np.quantile(s, [0.1, 0.9])]
    points = [
        (gamma, c)
        for gamma in np.linspace(*bounds[0], grid[0])
        for c in np.quantile(s, np.linspace(0.1, 0.9, grid[1]))
    ]

    def design(theta):
        return np.hstack([z, expit(np.exp(theta[0]) * (s - theta[1]))[:, None] * z])

    def ols(theta, target):
        return np.linalg.lstsq(design(theta), target, rcond=None)[0]

    def ssr(theta, coefs, target):
        return ((target - design(theta) @ coefs) ** 2).sum(axis=0)

    surface = np.array([ssr(p, ols(p, y[lags:]), y[lags:]) for p in points])
    out = []
    for target, best in zip(y[lags:].T, surface.argmin(axis=0), strict=True):
        theta, value = points[best], np.inf
        for _ in range(100):
            step = minimize(ssr, theta, (ols(theta, target), target), bounds=bounds)
            theta, gain, value = step.x, value - step.fun, step.fun
            if gain < 1e-8 * value:
                break
        out.append(value)
    return np.array(out)
