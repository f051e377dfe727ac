"""The conditional mean and its Jacobian, in the units of the data."""

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.logistic import logistic, slopes
from vlstar.specification.layout import Parameters
from vlstar.specification.sample import Sample

EVERY_ROW = slice(None)


def transition_weights(sample: Sample, parameters: Parameters) -> FloatArray:
    """Return G, (T, n, m - 1)."""
    s = sample.s[:, sample.structure.variable_of]
    return logistic(s, parameters.gamma, parameters.c)


def conditional_mean(sample: Sample, parameters: Parameters) -> FloatArray:
    """Return b_0'z + sum_r G_r b_r'z, (T, n)."""
    weights = transition_weights(sample, parameters)
    mean = sample.z @ parameters.coefs[:, 0].T
    for r in range(sample.structure.transitions):
        mean += weights[:, :, r] * (sample.z @ parameters.coefs[:, r + 1].T)
    return mean


def jacobian(
    sample: Sample, parameters: Parameters, equation: int, rows: slice = EVERY_ROW
) -> FloatArray:
    """Differentiate one equation's mean: (T, P), ordered as ``layout.by_equation``."""
    model, z = sample.structure, sample.z[rows].T
    gamma, c = parameters.gamma[equation, :, None], parameters.c[equation, :, None]
    s = sample.s[rows].T[model.variable_of[equation]]
    weights = logistic(s, gamma, c)
    change = slopes(weights)[0] * (parameters.coefs[equation, 1:] @ z)
    switching = z if all(model.switching) else z[model.switches]
    shape = np.stack([change * (s - c), -gamma * change], axis=1)
    return np.vstack([z, *(weight * switching for weight in weights), *shape]).T


def curvature(sample: Sample, parameters: Parameters, u: FloatArray) -> FloatArray:
    """Return the sum of u_it times the second derivatives of the mean, (K, K)."""
    model, layout = sample.structure, sample.layout
    out = np.zeros((layout.size, layout.size))
    weights = transition_weights(sample, parameters)
    for i, r in np.ndindex(parameters.gamma.shape):
        gamma = parameters.gamma[i, r]
        distance = sample.s[:, model.variable_of[i, r]] - parameters.c[i, r]
        first, second = (slope * u[:, i] for slope in slopes(weights[:, i, r]))
        increment = sample.z @ parameters.coefs[i, r + 1]
        mixed = -(gamma * distance * second + first) @ increment
        pair = np.array([layout.gamma[i, r], layout.c[i, r]])
        out[np.ix_(pair, pair)] += [
            [(second * distance**2) @ increment, mixed],
            [mixed, gamma**2 * second @ increment],
        ]
        coefs = layout.coefs[i, r + 1, model.switches]
        cross = (
            np.stack([first * distance, -gamma * first]) @ sample.z[:, model.switches]
        )
        out[np.ix_(pair, coefs)] += cross
        out[np.ix_(coefs, pair)] += cross.T
    return out


def skip_inactive(weights: FloatArray, active: BoolArray) -> FloatArray:
    """Give a removed transition the next one's G, so that its regime has no weight.

    ``weights``, (T, n, m - 1), is changed in place; ``active`` is (n, m - 1).
    """
    for i, r in np.argwhere(~active)[::-1]:
        weights[:, i, r] = weights[:, i, r + 1 :][:, :1].sum(axis=1)
    return weights
