"""The one logistic function, and its derivatives."""

from typing import Any

import numpy as np

from vlstar.common.types import FloatArray

# Beyond this the weight is 0 or 1 to rounding, and its powers would be denormal: slow.
_FLAT = 60.0


def logistic(s: Any, gamma: Any, c: Any) -> FloatArray:
    """G = 1 / (1 + exp(-gamma (s - c))), broadcasting arrays."""
    u = np.multiply(gamma, np.subtract(c, s), dtype=float)
    np.exp(u.clip(-_FLAT, _FLAT, out=u), out=u)
    u += 1.0
    return np.reciprocal(u, out=u)


def slopes(weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the first two derivatives of G in u = gamma (s - c), given G."""
    first = weight * (1.0 - weight)
    return first, first * (1.0 - 2.0 * weight)


def search_derivatives(
    s: FloatArray, theta: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return G and its derivatives in theta = (ln gamma, c).

    With ``s`` (R, T) and ``theta`` (B, R, 2), these are G, (B, R, T); the first
    derivatives, (B, R, 2, T); and the second, (B, R, 3, T), in the order 00, 01, 11.
    """
    gamma, c = np.exp(theta[..., :1]), theta[..., 1:]
    weight, u = logistic(s, gamma, c), gamma * (s - c)
    first, second = slopes(weight)
    mixed = second * u + first
    out = np.empty((*weight.shape[:2], 5, weight.shape[2]))
    factors = (
        (first, u),
        (first, -gamma),
        (mixed, u),
        (mixed, -gamma),
        (second, gamma**2),
    )
    for j, pair in enumerate(factors):
        np.multiply(*pair, out=out[:, :, j])
    return weight, out[:, :, :2], out[:, :, 2:]


def regime_shares(weights: FloatArray) -> FloatArray:
    """Turn transition weights (..., m - 1) into regime weights (..., m).

    Regime r has G_r - G_(r+1), with G_0 = 1 and G_m = 0, so the conditional mean is
    the weighted sum of the regimes' means. Where a later transition runs ahead of an
    earlier one, a weight is negative.
    """
    edge = np.ones((*weights.shape[:-1], 1))
    return -np.diff(np.concatenate([edge, weights, 0 * edge], axis=-1), axis=-1)
