"""The laws of the supremum and the integral of a sum of d squared Brownian bridges."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from vlstar.common.types import FloatArray

# Beyond this chi-squared tail at the midpoint, 1 - cdf has too few digits left.
_FAR_TAIL = 1e-10


def supremum_sf(x: float, d: int) -> float:
    """Return P(sup > x), by the series of Kiefer (1959).

    With v = d/2 - 1 and j the zeros of the Bessel function J_v, the cdf is
    4 / (Gamma(d/2) (2x)^(d/2)) sum j^(2v) exp(-j^2 / (2x)) / J_(v+1)(j)^2.
    """
    if x <= 0:
        return 1.0
    if special.chdtrc(d, 4 * x) < _FAR_TAIL:
        # Laplace's approximation about the midpoint, where the variance peaks.
        log_tail = (d - 1) / 2 * np.log(2 * x) - 2 * x - special.gammaln(d / 2)
        return float(np.sqrt(np.pi * (4 - (d - 1) / x)) * np.exp(log_tail))
    zeros, log_weights = _kiefer_terms(d)
    terms = np.exp(log_weights - d / 2 * np.log(2 * x) - zeros**2 / (2 * x))
    return float(1 - terms.sum())


@lru_cache(maxsize=64)
def _kiefer_terms(d: int) -> tuple[FloatArray, FloatArray]:
    """Return the zeros j that matter, and the log of the factors free of x."""
    order = d / 2 - 1
    largest = np.sqrt(special.chdtri(d, _FAR_TAIL) / 4) * (np.sqrt(d) + 10)
    # The zeros lie beyond the order and over 3 apart, so unit steps bracket each.
    grid = np.arange(max(order, 0.5), largest)
    brackets = grid[:-1][np.diff(np.signbit(special.jv(order, grid)))]
    zeros = np.array(
        [
            optimize.brentq(lambda z: special.jv(order, z), low, low + 1, xtol=1e-14)
            for low in brackets
        ]
    )
    log_weights = 2 * order * np.log(zeros) - np.log(special.jv(order + 1, zeros) ** 2)
    return zeros, log_weights + np.log(4) - special.gammaln(d / 2)


def integral_sf(x: float, d: int) -> float:
    """Return P(integral > x), by the inversion of Imhof (1961).

    The integral is the sum over j of chi2(d) / (j pi)^2, whose moment generating
    function is M(s) = (w / sinh w)^(d/2) with w = sqrt(-2s). Imhof integrates
    M(s) exp(-sx) / s up the imaginary axis. The same integral along a ray from the
    saddle point hardly oscillates, and keeps its relative accuracy far in the tail.
    """
    if x <= 0:
        return 1.0

    def log_integrand(s: complex | NDArray[Any]) -> Any:
        w = np.sqrt(-2 * s + 0j)
        return d / 2 * (np.log(2 * w / -np.expm1(-2 * w)) - w) - s * x - np.log(s + 0j)

    # Left of the pole at 0, the integral is smaller by that pole's residue, 1.
    below_mean = x < d / 6
    bounds = (-1e4, 0) if below_mean else (0, np.pi**2 / 2)
    saddle = optimize.minimize_scalar(
        lambda s: log_integrand(s).real, bounds=bounds, method="bounded"
    ).x
    # The trapezoid rule in the log of the distance needs no knowledge of the scale.
    step = 0.05
    ray = np.exp(np.arange(-40, 14, step) + 1j * np.pi / 3)
    integral = step * np.sum(np.exp(log_integrand(saddle + ray)) * ray).imag / np.pi
    return float(np.clip(below_mean + integral, 0, 1))


@lru_cache(maxsize=256)
def critical_value(sf: Callable[[float, int], float], signif: float, d: int) -> float:
    """Return the x at which the survival function ``sf`` equals ``signif``."""
    upper = d / 4 + 1
    while sf(upper, d) > signif:
        upper *= 2
    return float(optimize.brentq(lambda x: sf(x, d) - signif, 0, upper))
