"""Shocks that are made of a fit's residuals."""

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit


def standardized_residuals(fit: Fit, inflate: bool = False) -> FloatArray:
    """Return the residuals as the kernel takes shocks, less their mean: (T, n).

    Least squares leaves residuals smaller than the errors, by the share that the fit
    has used up, and a Gaussian fit's covariance allows for that. So does ``inflate``.
    """
    resid = fit.resid
    if inflate and fit.structure.is_gaussian:
        resid = resid * fit.error_sd / resid.std(axis=0)
    shocks = fit.errors.standardize(resid.T, fit.variance_weights).T
    return shocks - shocks.mean(axis=0)


def scaled_residuals(fit: Fit) -> FloatArray:
    """Return each residual over its own standard deviation, less their mean: (T, n)."""
    scaled = fit.resid / fit.error_sd
    return scaled - scaled.mean(axis=0)


def resampled(
    shocks: FloatArray, steps: int, count: int, rng: np.random.Generator
) -> FloatArray:
    """Draw (steps, n, count) shocks as whole rows, which keeps their dependence."""
    return shocks[rng.integers(len(shocks), size=(steps, count))].transpose(0, 2, 1)
