"""The coefficients at one value of the transition variable: b_0 + sum_r G_r(s) b_r."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.types import FloatArray, Params
from vlstar.estimation.covariance import standard_errors
from vlstar.estimation.estimation import draws_stderr
from vlstar.estimation.fit import Fit
from vlstar.specification.layout import Parameters
from vlstar.specification.structure import Structure


def read_values(model: Structure, s: Params) -> FloatArray:
    """Read a value for each transition variable, (v,): by name, or in their order."""
    names = [term.name for term in model.variables]
    if isinstance(s, Mapping | pd.Series):
        given = {options.position(key, names): item for key, item in s.items()}
        s = [given[v] for v in sorted(given)]
    values = [
        options.check_float(x, "s")
        for x in np.ravel(np.asarray(s, dtype=object)).tolist()
    ]
    if len(values) != max(len(names), 1):
        raise ValueError(
            f"s must hold one value for each of {options.listing(names)}, as a number, "
            f"a list or a dict by name, but it has {len(values)}."
        )
    return np.array(values)


def local_coefs(model: Structure, parameters: Parameters, s: FloatArray) -> FloatArray:
    """Return the coefficients, (..., n, k), where the variables are ``s``, (v,)."""
    weights = model.shape.weight(s[model.variable_of], parameters.transition)
    increments = weights[..., None] * parameters.coefs[..., 1:, :]
    return parameters.coefs[..., 0, :] + increments.sum(axis=-2)


def local_draws(fit: Fit, s: FloatArray) -> FloatArray:
    """Return the coefficients under each of a fit's draws, (D, n, k)."""
    return local_coefs(fit.structure, fit.layout.unpack(fit.draws.params), s)


def local_errors(fit: Fit, s: FloatArray) -> FloatArray:
    """Return their standard errors by the delta method, with gamma and c in it."""
    if fit.is_posterior:
        return draws_stderr(local_draws(fit, s))
    model, layout, given = fit.structure, fit.layout, fit.parameters
    variances = np.empty((model.n, model.k))
    for i, places in enumerate(layout.by_equation):
        own = s[model.variable_of[i], None]
        weights, first, _ = model.shape.derivatives(
            own, given.transition[i, :, None], 1
        )
        by_coef = np.kron(np.append(1.0, weights)[:, None], np.eye(model.k))
        by_shape = (first * given.coefs[i, 1:, None]).reshape(-1, model.k)
        slopes = np.vstack([by_coef[layout.exists.ravel()], by_shape])
        variances[i] = (
            slopes * (fit.estimation.cov[np.ix_(places, places)] @ slopes)
        ).sum(axis=0)
    return standard_errors(variances)
