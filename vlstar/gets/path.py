"""The intercept that retained indicators imply, and corrections for selection."""

import sys
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special, stats

from vlstar.common import options
from vlstar.common.types import ArrayLike, FloatArray
from vlstar.gets.estimates import ARXFit

Corrected: TypeAlias = float | FloatArray | pd.Series | pd.DataFrame


def correction_factors(signif: float) -> tuple[float, float]:
    """Return the consistency and the efficiency factor of a variance."""
    c, psi = stats.norm.isf(options.check_level(signif, "signif") / 2), 1 - signif
    tau = psi - 2 * c * stats.norm.pdf(c)
    rho = 2 * c * stats.norm.pdf(c) / psi
    return float(psi / tau), float(tau / psi**2 + 2 * rho * tau / psi + rho**2)


def _standard_errors(se: ArrayLike) -> FloatArray:
    values = options.real_array(se, "se")
    if (values < 0).any():
        raise ValueError(
            f"se must not be negative, but it holds {np.nanmin(values):g}."
        )
    return values


def _scaled(se: ArrayLike, factor: float) -> Corrected:
    """Return the standard errors of variances that are ``factor`` times as large."""
    values = _standard_errors(se)
    return (se if isinstance(se, pd.Series | pd.DataFrame) else values) * factor**0.5


def consistency_correction(se: ArrayLike, signif: float) -> Corrected:
    r"""Enlarge standard errors for the tails that impulse saturation cuts off.

    Parameters
    ----------
    se : float or array_like
        The residual standard deviation after saturation, or standard errors that are
        proportional to it.
    signif : float
        The level at which the impulses were selected.

    Returns
    -------
    float, ndarray, Series or DataFrame
        ``se`` times :math:`\sqrt{\psi / \tau}`. With c the two-sided normal critical
        value, :math:`\psi` is 1 - ``signif`` and :math:`\tau = \psi - 2 c \phi(c)`.

    References
    ----------
    [PretisReadeSucarrat2018]_, Journal of Statistical Software 86(3).

    Examples
    --------
    >>> from vlstar.gets import consistency_correction
    >>> print(consistency_correction(1.0, signif=0.05).round(3))
    1.148
    """
    return _scaled(se, correction_factors(signif)[0])


def efficiency_correction(se: ArrayLike, signif: float) -> Corrected:
    r"""Enlarge standard errors for the precision that impulse saturation costs.

    Parameters
    ----------
    se : float or array_like
        The standard errors of the regressors that were always kept, after the
        `consistency_correction`.
    signif : float
        The level at which the impulses were selected.

    Returns
    -------
    float, ndarray, Series or DataFrame
        ``se`` times the root of :math:`\tau / \psi^2 + 2 \rho \tau / \psi + \rho^2`,
        where :math:`\rho = 2 c \phi(c) / \psi` and the rest is as in that function.

    References
    ----------
    [PretisReadeSucarrat2018]_, Journal of Statistical Software 86(3).

    Examples
    --------
    >>> from vlstar.gets import efficiency_correction
    >>> print(efficiency_correction(1.0, signif=0.05).round(3))
    1.106
    """
    return _scaled(se, correction_factors(signif)[1])


def bias_correction(
    coef: ArrayLike, se: ArrayLike, signif: float, nobs: int
) -> pd.DataFrame:
    r"""Shrink estimates that were kept because they came out significant.

    Parameters
    ----------
    coef, se : float or array_like
        The estimates and their standard errors. Two Series are matched by label.
    signif : float
        The level at which they were selected.
    nobs : int
        The number of observations, which the critical value c of Student's t takes as
        its degrees of freedom.

    Returns
    -------
    DataFrame
        The two-step estimate ``coef``, beside ``one_step`` and ``uncorrected``. An
        estimate that is not significant stays as it is.

    Notes
    -----
    A t-value with mean x, given that it is significant, has the mean x + r(x), where

    .. math:: r(x) = \frac{\phi(c - x) - \phi(c + x)}{\Phi(x - c) + \Phi(-c - x)}.

    One step takes ``se`` times r(t) off the estimate, and two take r(t - r(t)).

    References
    ----------
    [PretisReadeSucarrat2018]_, Journal of Statistical Software 86(3).

    Examples
    --------
    >>> from vlstar.gets import bias_correction
    >>> bias_correction([1.0, 2.5, 6.0], 1.0, signif=0.05, nobs=100).round(2)
       coef  one_step  uncorrected
    0  1.00       1.0          1.0
    1  1.71       2.0          2.5
    2  6.00       6.0          6.0
    """
    signif = options.check_level(signif, "signif")
    nobs = options.check_int(nobs, "nobs", 1, sys.maxsize)
    c = -special.stdtrit(nobs, signif / 2)
    index = coef.index if isinstance(coef, pd.Series) else None
    if index is not None and isinstance(se, pd.Series) and not se.index.equals(index):
        if len(lacking := index.difference(se.index)):
            raise ValueError(f"se has no entry for {options.listing(lacking)}.")
        se = se.loc[index]
    b, scale = np.atleast_1d(options.real_array(coef, "coef")), _standard_errors(se)
    if b.ndim > 1 or scale.shape not in ((), b.shape):
        raise ValueError(
            "coef must be a vector, and se one like it or a number, but their shapes "
            f"are {b.shape} and {scale.shape}."
        )

    def r(x: FloatArray) -> FloatArray:
        density = stats.norm.pdf(c - x) - stats.norm.pdf(-c - x)
        return np.asarray(density / (special.ndtr(x - c) + special.ndtr(-c - x)))

    selected = (np.abs(b) > c * scale) & (scale > 0)
    # r(0) = 0 leaves the other estimates as they are.
    t = np.divide(b, scale, out=np.zeros(len(b)), where=selected)
    steps = {"coef": b - scale * r(t - r(t)), "one_step": b - scale * r(t)}
    return pd.DataFrame(steps | {"uncorrected": b}, index)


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
