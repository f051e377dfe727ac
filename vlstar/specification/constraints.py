"""Parameters that are held at given values.

``held`` is a vector in the order of the parameters, with NaN where one is free.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.options import check_float, real_array
from vlstar.common.types import BoolArray, FloatArray
from vlstar.specification.layout import Layout
from vlstar.specification.sample import Sample


def read_named(layout: Layout, values: Any, what: str) -> FloatArray:
    """Spread a mapping from names to numbers over a vector of NaN."""
    if not hasattr(values, "items"):
        raise TypeError(
            f"{what} must map parameter names to values, as in "
            f"{{{layout.names[-1]!r}: 0.0}}, not {values!r}."
        )
    vector = np.full(layout.size, np.nan)
    for name, value in values.items():
        vector[layout.find(name)] = check_float(value, name)
    return vector


def check_gamma(layout: Layout, vector: FloatArray) -> None:
    """Refuse a gamma that is not positive, unless its transition is absent."""
    wrong = (vector[layout.gamma] <= 0) & present(layout, vector)
    if wrong.any():
        place = layout.gamma[wrong][0]
        raise ValueError(
            f"{layout.names[place]} must be positive, not {vector[place]:g}. For a "
            "linear equation, hold its increments at zero instead."
        )


def present(layout: Layout, held: FloatArray) -> BoolArray:
    """(n, m - 1): whether a transition has an increment that is not held at zero."""
    return np.asarray((layout.unpack(held).coefs[:, 1:] != 0).any(axis=-1))


def read_constraints(sample: Sample, constraints: Any) -> FloatArray:
    """Check the user's constraints."""
    layout = sample.layout
    held = read_named(layout, constraints, "constraints")
    check_gamma(layout, held)
    increments = layout.coefs[:, 1:, sample.structure.switches].ravel()
    for place in increments[np.abs(held[increments]) > 0]:
        raise ValueError(
            f"{layout.names[place]} is an increment, which can be held at zero only. "
            "Test another value with t_test."
        )
    s = sample.s[:, sample.structure.variable_of]
    c, low, high = held[layout.c], s.min(axis=0), s.max(axis=0)
    for i, r in np.argwhere(((c < low) | (c > high)) & present(layout, held)):
        raise ValueError(
            f"{layout.names[layout.c[i, r]]} = {c[i, r]:g} lies outside the range of "
            f"its transition variable, {low[i, r]:g} to {high[i, r]:g}."
        )
    return held


def read_start(layout: Layout, start_params: Any) -> FloatArray | None:
    """Check starting values: a full vector, or some parameters by name."""
    if start_params is None:
        return None
    if isinstance(start_params, str):
        raise TypeError(
            f"The first argument is start_params. Did you mean method={start_params!r}?"
        )
    named = isinstance(start_params, Mapping) or (
        isinstance(start_params, pd.Series)
        and start_params.index.dtype.kind not in "iu"
    )
    read = read_named if named else Layout.read
    start = read(layout, start_params, "start_params")
    check_gamma(layout, start)
    if layout.gamma.size and np.isnan(start[[layout.gamma, layout.c]]).all():
        raise ValueError(
            "start_params names no gamma and no c, and the coefficients need no start. "
            f"Give one, such as {layout.names[-1]!r}, or leave start_params out."
        )
    return start


def read_sigma(sigma_u: Any, names: Sequence[str]) -> FloatArray:
    """Check an error covariance. A DataFrame with the series' names is read by them."""
    if isinstance(sigma_u, pd.DataFrame):
        sigma_u = sigma_u.rename(index=str, columns=str)
        if set(sigma_u.index) == set(sigma_u.columns) == set(names):
            sigma_u = sigma_u.loc[list(names), list(names)]
    sigma, n = np.atleast_2d(real_array(sigma_u, "sigma_u")), len(names)
    if sigma.shape != (n, n):
        raise ValueError(f"sigma_u must be {n} x {n}, but its shape is {sigma.shape}.")
    if np.isfinite(sigma).all() and (np.diag(sigma) > 0).all():
        scale = np.sqrt(np.diag(sigma))
        correlation = sigma / np.outer(scale, scale)
        if (
            np.allclose(correlation, correlation.T)
            and np.linalg.eigvalsh(correlation)[0] > 0
        ):
            return sigma
    raise ValueError("sigma_u must be symmetric and positive definite.")
