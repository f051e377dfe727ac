"""The raw variables behind a formula: in time order, subset, and of plain types."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import (
    as_numbers,
    as_table,
    beside,
    check_not_empty,
    is_pandas,
    shape_of,
    text_hint,
    timeline,
)
from vlstar.common.dates.labels import CHECKED, is_dated, label, parse_index
from vlstar.common.dates.order import Timeline
from vlstar.common.dates.steps import check_no_gaps
from vlstar.common.polars_input import from_polars, is_polars
from vlstar.specification.formula.evaluator import Evaluator, display_name, mentions

# The column that keeps the dates of raw variables whose row labels are not dates.
DATES = "\0dates"
_CHOSEN = "\0chosen"


def raw_table(data: Any) -> pd.DataFrame:
    """Return a formula's data as a table, in the order given."""
    if not is_pandas(data) and not getattr(getattr(data, "dtype", None), "names", None):
        raise TypeError(f"data must be a DataFrame, not {type(data).__name__}.")
    table = as_table(data, "data")
    check_not_empty(table, "data")
    return table


def arranged(data: Any, table: pd.DataFrame, time: Timeline) -> pd.DataFrame:
    """Sort a formula's table. With its dates in a column, it keeps its row labels.

    Results can then be put back in the caller's frame, and its columns passed later.
    """
    table, labels = time.arrange(table), time.labels
    if not time.columns or is_polars(data) or not labels.is_unique or labels.hasnans:
        return table
    if labels.dtype.kind not in "iu" or (np.diff(labels) != 1).any():
        labels = labels.to_flat_index().rename(CHECKED)
    return table.assign(**{DATES: time.index}).set_axis(labels)


def read_table(
    data: Any, subset: Any = None, extra: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Sort and subset a formula's data, with ``extra`` series or arrays beside it."""
    table = raw_table(data)
    time = timeline(data, table)
    subset = np.asarray(subset) if is_polars(subset) else subset
    listed = subset is not None and not isinstance(subset, slice)
    if listed and pd.api.types.is_bool_dtype(np.asarray(subset)):
        table = table.assign(**{_CHOSEN: _mask(table, subset)})
        subset = None
    table = arranged(data, table, time)
    for name, item in (extra or {}).items():
        if isinstance(item, pd.Series):
            what = "A Series" if item.name is None else f"The Series {item.name!r}"
            values = beside(item, time, what, "data").iloc[:, 0].array
        else:
            values = np.ravel(item)[slice(None) if time.rows is None else time.rows]
        table = table.assign(**{name: values})
    if subset is not None:
        table = table.assign(**{_CHOSEN: _by_any_label(table, time, subset)})
    if _CHOSEN not in table:
        return table
    rows = np.flatnonzero(table[_CHOSEN].notna())
    if len(rows) == 0:
        raise ValueError("subset selects no row.")
    if (np.diff(rows) > 1).any():
        hole = table.index[rows[np.argmax(np.diff(rows) > 1)] + 1]
        raise ValueError(
            f"subset has a hole at row {label(hole)}. Dropping rows would corrupt the "
            "lags: choose consecutive rows, or model the episode with a dummy."
        )
    return table.iloc[rows[0] : rows[-1] + 1].drop(columns=_CHOSEN)


def is_column(item: Any, data: Any) -> bool:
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


def _mask(table: pd.DataFrame, subset: Any) -> Any:
    """1 in the chosen rows and missing elsewhere, so that blank rows stay blank."""
    mask = np.full(len(table), np.nan)
    try:
        mask[pd.Series(np.arange(len(table)), table.index).loc[subset]] = 1.0
    except (KeyError, IndexError, TypeError, pd.errors.IndexingError) as error:
        raise ValueError(
            "subset must be one True or False a row, row labels, or a slice of them: "
            f"{error}"
        ) from None
    return mask


def _by_any_label(table: pd.DataFrame, time: Timeline, subset: Any) -> Any:
    """Make the `_mask` for labels or a slice: by the dates, or as the rows came."""
    ends = (
        [subset.start, subset.stop] if isinstance(subset, slice) else np.ravel(subset)
    )
    numbers = all(end is None or pd.api.types.is_number(end) for end in ends)
    labels = time.index
    if numbers and time.given.dtype.kind in "iuf" and time.given.is_unique:
        if time.columns:  # row numbers count in the order given
            mask = _mask(pd.DataFrame(index=time.given), subset)
            return mask if time.rows is None else mask[time.rows]
        labels = time.labels
    try:
        return _mask(table.set_axis(labels), subset)
    except ValueError:
        return _mask(table.set_axis(time.labels), subset)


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
    data: Any,
    subset: Any,
    namespace: Mapping[str, Any],
    extra: Mapping[str, Any] | None = None,
) -> tuple[Evaluator, pd.DataFrame]:
    """Gather what the pieces of a formula need.

    Returns their evaluator, whose ``training`` holds the variables that they use, and
    all the columns of the data on the same rows. A series or array that the formula
    takes from the caller's namespace counts as a column.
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
    table = read_table(data, subset, variables | dict(extra or {}))
    evaluator = Evaluator(plain_columns(table, codes), outside)
    evaluator.known_columns = [name for name in table.columns if name != DATES]
    check_date_column(evaluator.training)
    return evaluator, table


def _column_names(data: Any) -> list[str]:
    if is_polars(data):
        return list(as_table(data, "data").columns)
    if isinstance(data, pd.Series):
        return [str(data.name)]
    names = getattr(getattr(data, "dtype", None), "names", None)
    return [str(name) for name in names or getattr(data, "keys", list)()]
