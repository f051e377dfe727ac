"""Parameters that are held at given values.

``held`` is a vector in the order of the parameters, with NaN where one is free.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.options import check_float, listing, real_array
from vlstar.common.types import ArrayLike, BoolArray, FloatArray, Key
from vlstar.specification.layout import Layout
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure


def read_named(layout: Layout, values: Mapping[str, float], what: str) -> FloatArray:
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
    wrong = (vector[layout.gamma] <= 0) & present(layout, vector)[..., None]
    if wrong.any():
        place = layout.gamma[wrong][0]
        raise ValueError(
            f"{layout.names[place]} must be positive, not {vector[place]:g}. For a "
            "linear equation, hold its increments at zero instead."
        )


def present(layout: Layout, held: FloatArray) -> BoolArray:
    """(n, m - 1): whether a transition moves a coefficient, or the variance."""
    moves = (layout.unpack(held).coefs[:, 1:] != 0).any(axis=-1)
    return np.asarray(moves | layout.structure.switching_variance)


def read_constraints(sample: Sample, constraints: Mapping[str, float]) -> FloatArray:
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
    outside = (c < low[..., None]) | (c > high[..., None])
    for i, r, j in np.argwhere(outside & present(layout, held)[..., None]):
        raise ValueError(
            f"{layout.names[layout.c[i, r, j]]} = {c[i, r, j]:g} lies outside the "
            f"range of its transition variable, {low[i, r]:g} to {high[i, r]:g}."
        )
    for first, second in layout.c[(np.diff(c) <= 0).any(axis=-1)]:
        raise ValueError(
            f"{layout.names[first]} must be held below {layout.names[second]}."
        )
    return held


def _in_order(labels: pd.Index, names: Sequence[str], what: str) -> Any:
    """Return where each name is among a table's labels. Numbers are positions."""
    given = [str(label) for label in labels]
    if sorted(given) == sorted(names):
        return [given.index(name) for name in names]
    if not all(re.fullmatch(r"[VX]?\d+", label) for label in given):  # R writes V1
        raise ValueError(
            f"The {what} of a table in start_params must be {listing(names)}, or "
            f"numbers, not {listing(given)}."
        )
    return slice(None)


def _from_tables(layout: Layout, tables: Sequence[Any]) -> dict[str, float]:
    """Name the values in a table a transition, of equations by gamma and c."""
    model = layout.structure
    found: dict[str, float] = {}
    if len(tables) != model.transitions:
        raise ValueError(
            "start_params needs a table of gamma and c for each transition, in a list. "
            f"The model has {model.transitions}, and there are {len(tables)}."
        )
    columns = [name.replace("1", "") for name in model.shape.names(1)]
    for table, places in zip(tables, layout.transition.swapaxes(0, 1), strict=True):
        one_row = model.common and len(table) == 1
        if isinstance(table, pd.DataFrame):
            table = table.iloc[:, _in_order(table.columns, columns, "columns")]
            if not one_row:
                table = table.iloc[_in_order(table.index, model.names, "rows")]
        values = real_array(table, "start_params").repeat(model.n if one_row else 1, 0)
        if values.shape != places.shape:
            raise ValueError(
                f"A table in start_params needs {model.n} rows, one an equation, and "
                f"the columns {listing(columns)}, but its shape is {np.shape(table)}."
            )
        if model.common and (np.ptp(values, axis=0) > 0).any():
            raise ValueError(
                "With common_transition=True all equations have one gamma and c: give "
                "start_params one row, or equal ones."
            )
        names = [layout.names[place] for place in places.ravel()]
        found |= dict(zip(names, values.ravel().tolist(), strict=True))
    return found


def read_start(layout: Layout, start_params: Any) -> FloatArray | None:
    """Check starting values: a full vector, some parameters by name, or tables."""
    if start_params is None:
        return None
    if isinstance(start_params, str):
        raise TypeError(
            f"The first argument is start_params. Did you mean method={start_params!r}?"
        )
    if isinstance(start_params, list | tuple) and start_params:
        depth = 1 + np.ndim(start_params[0])
    else:
        depth = np.ndim(start_params)
    if depth > 1:
        start_params = _from_tables(
            layout, start_params if depth > 2 else [start_params]
        )
    named = isinstance(start_params, Mapping) or (
        isinstance(start_params, pd.Series)
        and start_params.index.dtype.kind not in "iu"
    )
    read = read_named if named else Layout.read
    start = read(layout, start_params, "start_params")
    check_gamma(layout, start)
    if layout.transition.size and np.isnan(start[layout.transition]).all():
        raise ValueError(
            "start_params names no gamma and no c, and the coefficients need no start. "
            f"Give one, such as {layout.names[-1]!r}, or leave start_params out."
        )
    return start


def read_sigma(sigma_u: ArrayLike, names: Sequence[str]) -> FloatArray:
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


def read_sigmas(sigma_u: Any, names: Sequence[str], regimes: int) -> FloatArray:
    """Check one covariance, or one a regime: (1 or m, n, n)."""
    if isinstance(sigma_u, pd.DataFrame):
        return read_sigma(sigma_u, names)[None]
    values = real_array(sigma_u, "sigma_u")
    if not (values.ndim == 3 or (len(names) == 1 and values.size > 1)):
        return read_sigma(values, names)[None]
    if len(values) not in (1, regimes):
        raise ValueError(
            f"sigma_u holds {len(values)} covariances, and there are {regimes} "
            "regimes. Give one covariance, or one for each regime."
        )
    return np.array([read_sigma(sigma, names) for sigma in sigma_u])


def read_errors(
    structure: Structure,
    sigma_u: ArrayLike | Mapping[Key, ArrayLike] | None,
    nu: float | None,
) -> tuple[FloatArray | None, float | None]:
    """Check given error parameters against the model's law; None is not given."""
    if nu is not None:
        if structure.dist != "t":
            raise ValueError('nu belongs to t errors: make the model with dist="t".')
        nu = check_float(nu, "nu", above=2)
    if sigma_u is None:
        return None, nu
    if isinstance(sigma_u, Mapping):
        given = {structure.find_regime(key): item for key, item in sigma_u.items()}
        if len(given) != structure.regimes:
            raise ValueError("A dict as sigma_u needs a covariance for every regime.")
        sigma_u = [given[r] for r in range(structure.regimes)]
    sigmas = read_sigmas(sigma_u, structure.names, structure.regimes)
    if len(sigmas) > structure.covariances:
        raise ValueError(
            "sigma_u holds a covariance for each regime: make the model with "
            "switching_variance=True, or give one covariance."
        )
    return np.repeat(sigmas, structure.covariances // len(sigmas), axis=0), nu
