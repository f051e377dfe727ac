"""The conditional mean and its Jacobian, in the units of the data."""

import numpy as np

from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.specification.layout import Parameters
from vlstar.specification.sample import Sample

EVERY_ROW = slice(None)
AT_LOCATION = 1e-9  # a weight this close to a half has s = c, but for rounding
NO_REGIME = -1


def transition_weights(sample: Sample, parameters: Parameters) -> FloatArray:
    """Return G, (..., T, n, m - 1)."""
    model, values = sample.structure, parameters.transition[..., None, :]
    return np.moveaxis(
        model.shape.weight(sample.s.T[model.variable_of], values), -1, -3
    )


def conditional_mean(sample: Sample, parameters: Parameters) -> FloatArray:
    """Return b_0'z + sum_r G_r b_r'z, (..., T, n)."""
    weights = np.moveaxis(transition_weights(sample, parameters), -3, -1)
    mean = parameters.coefs[..., 0, :] @ sample.z.T
    for r in range(sample.structure.transitions):
        mean += weights[..., r, :] * (parameters.coefs[..., r + 1, :] @ sample.z.T)
    return mean.swapaxes(-1, -2)


def jacobian(
    sample: Sample, parameters: Parameters, equation: int, rows: slice = EVERY_ROW
) -> FloatArray:
    """Differentiate one equation's mean: (T, P), ordered as ``layout.by_equation``."""
    model, z = sample.structure, sample.z[rows].T
    s = sample.s[rows].T[model.variable_of[equation]]
    values = parameters.transition[equation, :, None]
    weights, first, _ = model.shape.derivatives(s, values, order=1)
    switching = z if all(model.switching) else z[model.switches]
    shape = first * (parameters.coefs[equation, 1:] @ z)[:, None]
    return np.vstack([z, *(weight * switching for weight in weights), *shape]).T


def curvature(sample: Sample, parameters: Parameters, u: FloatArray) -> FloatArray:
    """Return the sum of u_it times the second derivatives of the mean, (K, K)."""
    model, layout = sample.structure, sample.layout
    out = np.zeros((layout.size, layout.size))
    for i, r in np.ndindex(model.variable_of.shape):
        s, own = sample.s[:, model.variable_of[i, r]], layout.transition[i, r]
        _, first, second = model.shape.derivatives(s, parameters.transition[i, r])
        increment = sample.z @ parameters.coefs[i, r + 1]
        out[np.ix_(own, own)] += (second @ (u[:, i] * increment))[model.shape.square]
        coefs = layout.coefs[i, r + 1, model.switches]
        cross = (first * u[:, i]) @ sample.z[:, model.switches]
        out[np.ix_(own, coefs)] += cross
        out[np.ix_(coefs, own)] += cross.T
    return out


def skip_inactive(weights: FloatArray, active: BoolArray) -> FloatArray:
    """Give a removed transition the next one's G, so that its regime has no weight.

    ``weights``, (T, n, m - 1), is changed in place; ``active`` is (n, m - 1).
    """
    for i, r in np.argwhere(~active)[::-1]:
        weights[:, i, r] = weights[:, i, r + 1 :][:, :1].sum(axis=1)
    return weights


def regime_shares(weights: FloatArray) -> FloatArray:
    """Turn transition weights (..., m - 1) into regime weights (..., m).

    Regime r has G_r - G_(r+1), with G_0 = 1 and G_m = 0, so the conditional mean is
    the weighted sum of the regimes' means. Where a later transition runs ahead of an
    earlier one, a weight is negative.
    """
    edge = np.ones((*weights.shape[:-1], 1))
    return -np.diff(np.concatenate([edge, weights, 0 * edge], axis=-1), axis=-1)


def regime_of(weights: FloatArray) -> IntArray:
    """Return the regime that each date is in, given its G, (..., m - 1).

    It is r if the first r transitions have G above a half, and no later one has. If
    they have different variables, a later one may be ahead of an earlier one. The
    coefficients are then those of no regime, which `NO_REGIME` marks.
    """
    passed = weights > 0.5 + AT_LOCATION
    in_order = (passed[..., :-1] >= passed[..., 1:]).all(axis=-1)
    return np.where(in_order, passed.sum(axis=-1), NO_REGIME)
