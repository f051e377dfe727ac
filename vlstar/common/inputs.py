"""Checks of series, sample sizes and points, for the methods that need no VLSTAR."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.options import check_int, listing, real_array
from vlstar.common.types import Data, FloatArray

MIN_DISTINCT = 10
MAX_REPETITIONS = 100_000


def check_repetitions(repetitions: int) -> int:
    """Return a number of draws that can give a 5% test, and is within the limit."""
    return check_int(repetitions, "repetitions", 19, MAX_REPETITIONS)


def has_names(given: object) -> bool:
    """Whether the user's data name their columns."""
    table = hasattr(given, "columns") or isinstance(given, dict)
    return table or getattr(given, "name", None) not in (None, "")


def one_series(frame: pd.DataFrame, given: Data | None, what: str) -> pd.DataFrame:
    """Refuse several columns, and call the column ``what`` if ``given`` had no name."""
    if frame.shape[1] != 1:
        raise ValueError(
            f"{what} must be one series, but it has the columns "
            f"{listing(frame.columns)}. Pass them one at a time."
        )
    return frame if has_names(given) else frame.set_axis([what], axis=1)


def check_not_response(y: pd.DataFrame, others: pd.DataFrame, what: str) -> None:
    """Refuse a variable that is the response itself. The frames share their rows."""
    for name, column in others.items():
        same = (y.to_numpy() == column.to_numpy()[:, None]).all(axis=0)
        if same.any():
            raise ValueError(
                f"{what} holds {name!r}, which equals the response "
                f"{y.columns[np.argmax(same)]!r} at the same date. Use its past, as in "
                "series.shift(1)."
            )


def check_nobs(nobs: int, needed: int, what: str) -> None:
    """Refuse a sample that is too short."""
    if nobs < needed:
        raise ValueError(
            f"Too few observations: {what} needs at least {needed}, and there are "
            f"{nobs}."
        )


def check_quadratic(nobs: int, limit: int, what: str) -> None:
    """Refuse a sample that is too long for a method that compares all pairs."""
    if nobs > limit:
        raise ValueError(
            f"{what} compares all pairs of observations, so it takes at most "
            f"{limit:,}, and there are {nobs:,}. Use a part of the sample."
        )


def check_distinct(values: FloatArray, name: str, trim: float = 0.05) -> None:
    """Refuse a variable that is too coarse to smooth over."""
    distinct = len(np.unique(values))
    low, high = np.quantile(values, [trim, 1 - trim])
    if distinct < MIN_DISTINCT or low == high:
        cause = (
            f"it has {distinct}, and smoothing needs {MIN_DISTINCT}"
            if distinct < MIN_DISTINCT
            else f"the middle {100 * (1 - 2 * trim):g}% of them all equal {low:g}"
        )
        raise ValueError(
            f"{name!r} has too few distinct values: {cause}. There is no shape to "
            "estimate; compare its groups with dummy variables instead."
        )


def read_points(given: Any, names: list[str], what: str, limit: int) -> FloatArray:
    """Read points, (R, len(names)), by name where they have names."""
    if given is None:
        raise ValueError(f"{what} must give values for {listing(names)}.")
    if isinstance(given, pd.Series) and (len(names) > 1 or names[0] in given.index):
        given = given.to_dict()
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        columns = {str(name): given[name] for name in getattr(given, "columns", given)}
        if absent := [name for name in names if name not in columns]:
            raise ValueError(f"{what} lacks {listing(absent)}.")
        parts = [real_array(columns[name], name).ravel() for name in names]
        if len({len(part) for part in parts} - {1}) > 1:
            raise ValueError(f"The entries of {what} differ in length.")
        given = np.column_stack(np.broadcast_arrays(*parts))
    values = real_array(given, what)
    if values.ndim < 2:
        values = values.reshape((-1, 1) if len(names) == 1 else (1, -1))
    if values.shape[1:] != (len(names),):
        raise ValueError(f"{what} must have one column for each of {listing(names)}.")
    check_int(len(values), f"The number of rows of {what}", 1, limit)
    if not np.isfinite(values).all():
        raise ValueError(f"{what} has a missing or infinite value.")
    return values
