"""Rows that are units, not dates: their labels may repeat, and come in any order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import data
from vlstar.common.inputs import one_series
from vlstar.common.options import check_int
from vlstar.common.timeindex import label, parse_index
from vlstar.common.types import Data, IntArray

_LABELS = ("groups", "time")
_REMEDY = "Fill it in, or drop the row."


def _has_index(given: Data) -> bool:
    parts = given.values() if isinstance(given, Mapping) else [given]
    return any(isinstance(part, pd.Series | pd.DataFrame) for part in parts)


def _table(given: Data, what: str) -> pd.DataFrame:
    """Put data in a frame, with their labels as they are."""
    if isinstance(given, pd.Index | pd.api.extensions.ExtensionArray):
        given = pd.Series(given)
    frame = data.as_table(given, what, {"endog": "y", "exog": "x"}.get(what, what))
    if what in _LABELS:
        return one_series(frame, given, what)
    data.check_not_empty(frame, what)
    columns = {}
    for name, column in frame.items():
        is_time = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
        if what == "conditions" and is_time:
            column = column.dt.year + (column.dt.day_of_year - 1) / 365.25
        columns[name] = data.as_numbers(column, name)
    return pd.DataFrame(columns, frame.index)


def read_rows(
    given: Mapping[str, Any], limit: int, optional: str = "", by_unit: bool = False
) -> dict[str, pd.DataFrame]:
    """Put the arguments on the rows of the first, by label where both have labels.

    "groups" and "time" keep their values, and the others become floats. Incomplete rows
    at either end are trimmed, unless results ``by_unit`` would lose their positions.
    """
    frames, first = dict[str, pd.DataFrame](), next(iter(given))
    for what, values in given.items():
        if what == optional and data.has_no_columns(values):
            continue
        if values is None:
            raise TypeError(f"{what} must be data, not None.")
        frame = _table(values, what)
        check_int(len(frame), "The number of rows", 1, limit)
        rows = frames.get(first, frame).index
        if (
            _has_index(values)
            and _has_index(given[first])
            and not frame.index.equals(rows)
        ):
            if not (frame.index.is_unique and rows.is_unique):
                raise ValueError(
                    f"{what} and {first} have different row labels, which repeat, so "
                    "they cannot be matched. Take both from one table."
                )
            if not rows.isin(frame.index).any():
                raise ValueError(
                    f"{what} shares no row label with {first}. Give both the same "
                    "index, or pass it as an array."
                )
            frame = frame.reindex(rows)
        elif len(frame) != len(rows):
            raise ValueError(
                f"{what} has the wrong length: {len(frame)} rows, where {first} has "
                f"{len(rows)}."
            )
        frames[what] = frame.set_axis(rows)
    names = [name for frame in frames.values() for name in frame]
    values = np.hstack(
        [
            np.where(f.isna(), np.nan, 0) if what in _LABELS else f
            for what, f in frames.items()
        ]
    )
    span = data.finite_span(values, names, rows, _REMEDY)
    if by_unit and span.start and not data.is_pandas(given[first]):
        name = names[np.argmax(np.isnan(values[0]))]
        raise ValueError(f"Column {name!r} has a missing value in row 0. {_REMEDY}")
    return {what: frame.iloc[span].copy() for what, frame in frames.items()}


def check_positive(frame: pd.DataFrame) -> None:
    """Refuse a quantity that is zero or negative."""
    for row, column in np.argwhere(frame.to_numpy() <= 0)[:1]:
        raise ValueError(
            f"Column {frame.columns[column]!r} is {frame.iloc[row, column]:g} in row "
            f"{label(frame.index[row])}, and must be positive. Drop the unit or the "
            "column: adding a constant would change the scores."
        )


def number_units(groups: pd.DataFrame) -> tuple[IntArray, pd.Index]:
    """Return each row's unit as a number, and the units' labels."""
    return pd.factorize(groups.iloc[:, 0])


def number_periods(
    groups: pd.DataFrame, time: pd.DataFrame
) -> tuple[IntArray, pd.Index]:
    """Return each row's period as a number in time order, and the periods' labels."""
    column = time.iloc[:, 0]
    codes, periods = pd.factorize(column, sort=True)
    if periods.dtype.kind == "f" and (periods % 1 == 0).all():
        periods = periods.astype(int)
    order = periods
    if periods.dtype.kind == "O" and not getattr(periods, "ordered", False):
        order = parse_index(pd.Index(list(periods)))
        if order.dtype.kind == "O" and not isinstance(order, pd.PeriodIndex):
            order = pd.to_numeric(order, errors="coerce")
        if order.hasnans:
            raise ValueError(
                f"The order of periods such as {periods[0]!r} is not evident. Pass "
                "time as numbers, dates or an ordered Categorical."
            )
    codes = np.argsort(order.argsort())[codes]
    twice = pd.MultiIndex.from_arrays([groups.iloc[:, 0], codes]).duplicated()
    for row in np.flatnonzero(twice)[:1]:
        raise ValueError(
            f"Unit {label(groups.iloc[row, 0])} has two rows for "
            f"{label(column.iloc[row])}. Drop or aggregate the repeats."
        )
    return codes, periods[order.argsort()]
