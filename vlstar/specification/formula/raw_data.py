"""The raw variables behind a formula: in time order, subset, and of plain types."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vlstar.common.calendar import Calendar
from vlstar.common.data import (
    as_numbers,
    as_table,
    check_not_empty,
    is_pandas,
    shape_of,
    text_hint,
    timeline,
)
from vlstar.common.dates.labels import CHECKED, is_dated, label, parse_index
from vlstar.common.dates.order import Timeline, read_time, said_already
from vlstar.common.dates.steps import check_no_gaps
from vlstar.common.options import listing
from vlstar.common.polars_input import from_polars, is_polars
from vlstar.common.types import ArrayLike, BoolArray, Data, IntArray
from vlstar.specification.formula.evaluator import Evaluator, display_name, mentions

# The column that keeps the dates of raw variables whose row labels are not dates.
DATES = "\0dates"
Subset: TypeAlias = ArrayLike | slice


def raw_table(data: Data) -> pd.DataFrame:
    """Return a formula's data as a table, in the order given."""
    if not is_pandas(data) and not getattr(getattr(data, "dtype", None), "names", None):
        raise TypeError(f"data must be a DataFrame, not {type(data).__name__}.")
    table = as_table(data, "data")
    check_not_empty(table, "data")
    return table


def arranged(table: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Put a formula's table on the rows of its calendar, with any dates in `DATES`."""
    in_place = len(table) == len(calendar) and (np.diff(calendar.rows) == 1).all()
    table = (table if in_place else table.iloc[calendar.rows]).set_axis(calendar.index)
    if calendar.dates is calendar.index:
        return table
    return _with_columns(table, {DATES: calendar.dates})


def _with_columns(
    table: pd.DataFrame, columns: Mapping[str, ArrayLike]
) -> pd.DataFrame:
    """Add columns at once: pandas warns if a wide table gets them one by one."""
    added = pd.DataFrame(dict(columns)).set_axis(table.index)
    return pd.concat([table, added], axis=1)


def formula_calendar(data: Data, time: Timeline) -> Calendar:
    """Make the calendar of a formula's table, which keeps its labels beside dates.

    Results can then be put back in the caller's frame, and its columns passed later.
    """
    calendar, labels = Calendar.of(data, time), time.labels
    if not time.columns or is_polars(data) or not labels.is_unique or labels.hasnans:
        return calendar
    if labels.dtype.kind not in "iu" or (np.diff(labels) != 1).any():
        labels = labels.to_flat_index().rename(CHECKED)
    return replace(calendar, index=labels, dates=time.index.rename(None))


def calendar_of(index: pd.Index, table: pd.DataFrame | None) -> Calendar:
    """Make a calendar of rows alone, with any dates that a formula's table has."""
    calendar = Calendar.plain(index)
    if table is not None and DATES in table.columns:
        dates = pd.Index(table[DATES].reindex(index)).rename(None)
        return replace(calendar, dates=dates)
    return replace(
        calendar, dates=parse_index(index)
    )  # older files kept more spellings


def _subset_time(data: Data, table: pd.DataFrame, subset: Subset) -> Timeline:
    """Choose the rows of a subset, and only then check their dates."""
    subset = np.asarray(subset) if is_polars(subset) else subset
    whole = Timeline(table.index, table.index)
    with said_already(), suppress(ValueError):
        whole = timeline(data, table, repeats=True)
    order = np.arange(len(table)) if whole.rows is None else whole.rows
    if not isinstance(subset, slice) and pd.api.types.is_bool_dtype(np.asarray(subset)):
        chosen = _mask(table.index, subset)[order]
    else:
        chosen = _by_any_label(whole, order, subset)
    if not chosen.any():
        raise ValueError("subset selects no row.")
    rows, part = np.sort(order[chosen]), table.iloc[np.sort(order[chosen])]
    dated = is_dated(whole.index)
    if dated:  # the whole table may settle a spelling that the subset leaves open
        time = read_time(
            pd.DataFrame(index=whole.index[chosen][order[chosen].argsort()])
        )
        time = replace(time, columns=whole.columns)
    else:
        time = timeline(data, part)
    first, last = np.flatnonzero(chosen)[[0, -1]]
    holes = ~chosen[first:last]
    if dated:  # the other units of a panel leave none
        holes &= ~whole.index[first:last].isin(time.index)
    if holes.any() and (dated or not is_dated(time.index)):
        raise ValueError(
            f"subset has a hole at row {label(whole.index[first + holes.argmax()])}. "
            "Dropping rows would corrupt the lags: choose consecutive rows, or model "
            "the episode with a dummy."
        )
    rows = rows if time.rows is None else rows[time.rows]
    return Timeline(table.index, time.index, rows, time.columns)


def read_table(
    data: Data, subset: Subset | None, extra: Mapping[str, ArrayLike]
) -> tuple[pd.DataFrame, Calendar]:
    """Sort and subset a formula's data, with ``extra`` series or arrays beside it."""
    table = raw_table(data)
    time = (
        timeline(data, table) if subset is None else _subset_time(data, table, subset)
    )
    calendar = formula_calendar(data, time)
    table, columns = arranged(table, calendar), {}
    for name, item in extra.items():
        own = getattr(item, "name", None)
        what = "A Series" if own is None else f"The Series {own!r}"
        aligned = calendar.align(item, what, beside="data")
        if aligned.shape[1] != 1:
            raise ValueError(
                f"{listing(aligned.columns, 6)} are {aligned.shape[1]} columns where "
                "one is needed. Pass one, with its dates."
            )
        columns[name] = aligned.iloc[:, 0].array
    return _with_columns(table, columns) if columns else table, calendar


def is_column(item: Any, data: Data) -> bool:
    """Whether something outside the data is a variable that goes with its rows."""
    if not isinstance(from_polars(item), pd.Series | np.ndarray | list):
        return False
    index = as_table(data, "data").index
    if shape_of(item) in ((len(index),), (len(index), 1)):
        return True
    if not isinstance(item, pd.Series):
        return False
    # A Series labelled by other words is a table to look up, as in x / weights["x"].
    words = item.index.inferred_type == "string"
    foreign = words and not item.index.isin(index).any()
    return not foreign or is_dated(parse_index(item.index))


def _mask(labels: pd.Index, subset: Subset) -> BoolArray:
    """Flag the chosen rows."""
    mask = np.zeros(len(labels), dtype=bool)
    try:
        mask[pd.Series(np.arange(len(labels)), labels).loc[subset]] = True
    except (KeyError, IndexError, TypeError, pd.errors.IndexingError) as error:
        raise ValueError(
            "subset must be one True or False a row, row labels, or a slice of them: "
            f"{error}"
        ) from None
    return mask


def _by_any_label(time: Timeline, order: IntArray, subset: Subset) -> BoolArray:
    """Make the `_mask`, in time order: by the dates, or by the labels as they came."""
    ends = (
        [subset.start, subset.stop] if isinstance(subset, slice) else np.ravel(subset)
    )
    numbers = all(end is None or pd.api.types.is_number(end) for end in ends)
    labels = time.index
    if numbers and time.given.dtype.kind in "iuf" and time.given.is_unique:
        if time.columns:  # row numbers count in the order given
            return _mask(time.given, subset)[order]
        labels = time.labels
    try:
        return _mask(labels, subset)
    except ValueError:
        return _mask(time.labels, subset)


def plain_columns(table: pd.DataFrame, codes: Sequence[str]) -> pd.DataFrame:
    """Copy the columns that the code mentions, in types that patsy reads rightly."""
    text = " ".join(display_name(code) for code in codes)
    columns = {
        name: _plain(table[name], name, categorical=f"C({name}" in text)
        for name in mentions(codes)
        if name in table.columns
    }
    if DATES in table.columns:
        columns[DATES] = table[DATES].array
    return pd.DataFrame(columns, index=table.index, copy=True)


def check_date_column(table: pd.DataFrame) -> None:
    """Refuse a skipped period in the date column, where the variables have values."""
    if DATES in table.columns:
        rows = np.flatnonzero(table.notna().all(axis=1))
        if len(rows):
            check_no_gaps(pd.Index(table[DATES])[rows[0] : rows[-1] + 1], column=True)


def _plain(column: pd.Series, name: str, categorical: bool) -> Any:
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype) or kind in "Mm":
        return column.array
    if kind in "iub" and not column.hasnans:
        return column.to_numpy(dtype=bool if kind == "b" else np.int64)
    if kind in "fiubc":
        return as_numbers(column, name)
    cells = column.astype(object).where(column.notna(), np.nan)
    numeric = pd.to_numeric(cells, errors="coerce").notna()
    if not categorical and len(known := cells.dropna()) > 0:
        # Left to patsy, numbers written as text would each become a dummy.
        looks = numeric[cells.notna()] | known.map(text_hint).notna()
        if looks.mean() > 0.5:
            return as_numbers(column, name)
    return pd.Series(cells.to_numpy(), index=column.index, dtype=object)


def prepare(
    codes: Sequence[str],
    data: Data,
    subset: Subset | None,
    namespace: Mapping[str, Any],
    extra: Mapping[str, Any] | None = None,
) -> tuple[Evaluator, pd.DataFrame, Calendar]:
    """Gather what the pieces of a formula need.

    Returns their evaluator, whose ``training`` holds the variables that they use, and
    all the columns of the data on the same rows, and their calendar. A series or array
    that the formula takes from the caller's namespace counts as a column.
    """
    given = _column_names(data)
    outside = {
        name: namespace[name]
        for name in mentions(codes)
        if name not in given and name in namespace and name != "Lag"
    }
    variables = {
        name: outside.pop(name)
        for name, item in list(outside.items())
        if is_column(item, data)
    }
    table, calendar = read_table(data, subset, variables | dict(extra or {}))
    evaluator = Evaluator(plain_columns(table, codes), outside)
    evaluator.known_columns = [name for name in table.columns if name != DATES]
    check_date_column(evaluator.training)
    return evaluator, table, calendar


def _column_names(data: Data) -> list[str]:
    if is_polars(data):
        return list(as_table(data, "data").columns)
    if isinstance(data, pd.Series):
        return [str(data.name)]
    names = getattr(getattr(data, "dtype", None), "names", None)
    return [str(name) for name in names or getattr(data, "keys", list)()]
