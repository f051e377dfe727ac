"""The path of the intercept that retained indicators imply, and its corrections."""

import numpy as np
from scipy import special, stats

from vlstar.common.types import FloatArray
from vlstar.gets.estimates import ARXFit


def correction_factors(signif: float) -> tuple[float, float]:
    """Return the consistency and the efficiency factor of a variance."""
    c, psi = stats.norm.isf(signif / 2), 1 - signif
    tau = psi - 2 * c * stats.norm.pdf(c)
    rho = 2 * c * stats.norm.pdf(c) / psi
    return psi / tau, tau / psi**2 + 2 * rho * tau / psi + rho**2


def intercept_path(
    fit: ARXFit, fixed: int, long_run: bool, scale: float, fixed_scale: float
) -> tuple[FloatArray, FloatArray]:
    """Return the constant plus the indicators' effects, and its standard error, (n,).

    The indicators follow the first ``fixed`` regressors. The covariance is multiplied
    by ``scale``, and its block of the fixed regressors by ``fixed_scale`` too.
    """
    params, cov = fit.mean.params, scale * fit.mean.cov
    cov[:fixed, :fixed] *= fixed_scale
    gradient = fit.sample.x.copy()
    gradient[:, 1:fixed] = 0.0
    path = gradient @ params
    if long_run:
        ar = np.array([term.kind == "ar" for term in fit.sample.mean.terms])
        gap = 1 - params[ar].sum()
        if gap <= 0:
            raise ValueError(
                f"The AR coefficients add up to {1 - gap:.3f}, so the series has no "
                "long-run mean. Use long_run=False, or difference the series."
            )
        path = path / gap
        gradient[:, ar] = path[:, None]
        gradient /= gap
    variance = ((gradient @ cov) * gradient).sum(axis=1)
    return path, np.sqrt(np.maximum(variance, 0.0))


def unbiased(
    path: FloatArray, se: FloatArray, signif: float
) -> tuple[FloatArray, FloatArray]:
    """Return the one-step and the two-step correction for keeping large t-values."""
    c = -special.stdtrit(len(path), signif / 2)

    def r(x: FloatArray) -> FloatArray:
        density = stats.norm.pdf(c - x) - stats.norm.pdf(-c - x)
        return np.asarray(density / (special.ndtr(x - c) + special.ndtr(-c - x)))

    selected = (np.abs(path) > c * se) & (se > 0)
    t = np.divide(path, se, out=np.zeros(len(path)), where=selected)
    # b (1 - r/t) is b - se r, and r(0) = 0 leaves the other rows as they are.
    return path - se * r(t), path - se * r(t - r(t))
