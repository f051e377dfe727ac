"""The raw variables behind a formula: in time order, subset, and of plain types."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import (
    as_numbers,
    as_table,
    check_not_empty,
    reindexed,
    shape_of,
    text_hint,
)
from vlstar.common.options import warn
from vlstar.common.timeindex import (
    in_time_order,
    is_dated,
    label,
    not_a_date,
    parse_index,
    stray_labels,
)
from vlstar.exceptions import SortedDatesWarning
from vlstar.specification.formula.evaluator import Evaluator, display_name, mentions

_CHOSEN = "\0chosen"


def read_table(
    data: Any, subset: Any = None, extra: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Sort and subset a formula's data, with ``extra`` series or arrays beside it."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping):
        raise TypeError(f"data must be a DataFrame, not {type(data).__name__}.")
    table, extra = as_table(data, "data"), dict(extra or {})
    check_not_empty(table, "data")
    by_label = {k: v for k, v in extra.items() if isinstance(v, pd.Series)}
    by_row = {k: np.ravel(v) for k, v in extra.items() if k not in by_label}
    table = table.assign(**by_row)
    listed = subset is not None and not isinstance(subset, slice)
    if listed and pd.api.types.is_bool_dtype(np.asarray(subset)):
        table = table.assign(**{_CHOSEN: _mask(table, subset)})
        subset = None
    given, table = table, in_time_order(table)
    for name, series in by_label.items():
        table = table.assign(**{name: _beside(series, given, table)})
    if subset is not None:
        table = table.assign(**{_CHOSEN: _mask(table, subset)})
    table = _by_date_column(table)  # last, because it numbers the rows afresh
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


def _beside(series: pd.Series, given: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """Align a series with ``table``, which is ``given`` in time order."""
    with warnings.catch_warnings():
        if series.index.equals(given.index):  # reading the data has said it already
            warnings.simplefilter("ignore", SortedDatesWarning)
        frame = in_time_order(series.to_frame())
    what = "A Series" if series.name is None else f"The Series {series.name!r}"
    return reindexed(frame, table.index, what).iloc[:, 0]


def is_column(item: Any, data: Any) -> bool:
    """Whether something outside the data is a variable that goes with its rows."""
    if not isinstance(item, pd.Series | np.ndarray | list):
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


def _by_date_column(table: pd.DataFrame) -> pd.DataFrame:
    """Reverse numbered rows if a column of dates runs backwards."""
    if table.index.dtype.kind not in "iu" or is_dated(table.index) or len(table) < 3:
        return table
    for name in table.columns[[dtype.kind in "OM" for dtype in table.dtypes]]:
        labels = pd.Index(table[name].dropna())
        try:
            dates = parse_index(labels)
            stray = stray_labels(dates)
        except ValueError:
            continue
        filled = table.drop(columns=name).notna().any(axis=1)[table[name].notna()]
        if (lost := stray & filled.to_numpy()).any():
            raise not_a_date(labels[np.argmax(lost)])
        if stray.any():  # footnotes
            dates = parse_index(labels[~stray])
        dated = isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex)
        if dated and dates.is_monotonic_decreasing and dates.nunique() > 2:
            message = f"The dates in {name!r} are newest first; the rows were sorted."
            warn(message, SortedDatesWarning)
            return table.iloc[::-1].reset_index(drop=True)
    return table


def plain_columns(table: pd.DataFrame, codes: Sequence[str]) -> pd.DataFrame:
    """Copy the columns that the code mentions, in types that patsy reads rightly."""
    text = " ".join(display_name(code) for code in codes)
    columns = {
        name: _plain(table[name], name, categorical=f"C({name}" in text)
        for name in mentions(codes)
        if name in table.columns
    }
    return pd.DataFrame(columns, index=table.index, copy=True)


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
    evaluator.known_columns = list(table.columns)
    return evaluator, table


def _column_names(data: Any) -> list[str]:
    if isinstance(data, pd.Series):
        return [str(data.name)]
    names = getattr(getattr(data, "dtype", None), "names", None)
    return [str(name) for name in names or getattr(data, "keys", list)()]
