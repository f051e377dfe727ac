"""Rows in and after a sample: find one by its label, and match new data to them."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandas.errors import InvalidIndexError

from vlstar.common.data import as_table, is_pandas, shape_of, timeline
from vlstar.common.dates.numbers import names_time
from vlstar.common.dates.order import Timeline
from vlstar.common.dates.steps import LONGEST_HOLIDAY, comparable
from vlstar.common.options import is_int
from vlstar.common.polars_input import from_polars
from vlstar.common.timeindex import future_index, is_dated, label, parse_index
from vlstar.common.types import IntArray
from vlstar.specification.formula.raw_data import DATES
from vlstar.specification.sample import Sample

# What pandas raises for a key that an index does not hold.
_NO_SUCH_LABEL = KeyError, TypeError, ValueError, OverflowError, InvalidIndexError


def counted(count: int, noun: str) -> str:
    """Write a number of rows, steps or the like: "1 row", "2 rows"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def following(sample: Sample, steps: int) -> pd.Index | None:
    """Return the labels of the next rows, or None if their step is not evident."""
    index = future_index(sample.index, steps, sample.freq)
    return None if index.name == "horizon" != sample.index.name else index


def on_dates(sample: Sample) -> Sample:
    """Label a sample's rows by the dates that a formula's data had in a column."""
    if sample.formula and DATES in sample.formula.table.columns:
        dates = sample.formula.table[DATES].reindex(sample.index)
        return replace(sample, index=pd.Index(dates).rename(None))
    index = parse_index(sample.index)  # older results kept more spellings as they came
    return sample if index is sample.index else replace(sample, index=index)


def shared_dates(sample: Sample, time: Timeline) -> tuple[Sample, pd.Index] | None:
    """Return the sample and the labels of new rows in like dates, if both have them."""
    dated = on_dates(sample)
    if not (is_dated(dated.index) and is_dated(time.index)):
        return None
    if not time.columns and dated.index is sample.index:
        return dated, time.index
    numbered = time.index.dtype.kind == sample.index.dtype.kind == "i"
    if numbered and not time.columns and not names_time(time.given.name):
        return None  # row numbers that pass for years
    if (pair := comparable(dated.index, time.index)) is None:
        return None
    freq = sample.freq if pair[0] is dated.index else None
    return replace(dated, index=pair[0], freq=freq), pair[1]


def variable_names(sample: Sample) -> set[str]:
    """Return the names under which new data may hold the model's variables."""
    raw = sample.formula.table.columns if sample.formula else ()
    return {*sample.structure.names, *sample.structure.external, *raw}


def row_labels(sample: Sample, first: int, stop: int) -> pd.Index:
    """Label rows, which may run past the N of the sample."""
    size = len(sample.index)
    if stop <= size:
        return sample.index[first:stop]
    if first >= size:
        return future_index(sample.index, stop - size, sample.freq)[first - size :]
    later = following(sample, stop - size)
    if later is None:
        return pd.RangeIndex(first, stop)
    return sample.index[first:].append(later)


def _matches(labels: pd.Index, key: Any) -> IntArray:
    """Return the rows that a label stands for."""
    if isinstance(key, str) and key.isdigit() and labels.dtype.kind in "iu":
        key = int(key)
    if isinstance(labels, pd.PeriodIndex) and isinstance(key, float):  # as in 1990.25
        key = pd.Timestamp(int(key), int(key % 1 * 12 + 0.1) + 1, 1)
    if isinstance(labels, pd.DatetimeIndex):
        # pandas would read "2008Q1" as a fiscal quarter of the index's frequency.
        if isinstance(key, str) and "Q" in key.upper():
            key = parse_index(pd.Index([key]))[0]
        if isinstance(key, pd.Period):
            return np.flatnonzero(labels.tz_localize(None).to_period(key.freq) == key)
        if isinstance(key, date):
            key = pd.Timestamp(key)
    found = labels.get_loc(str(key) if isinstance(key, pd.Period) else key)
    return np.atleast_1d(np.arange(len(labels))[found])


def reads_as_year(sample: Sample, number: int) -> bool:
    """Whether a number is near the years of the data, and far beyond their length."""
    if number <= 2 * len(sample.index) or not is_dated(sample.index):
        return False
    years = getattr(sample.index, "year", sample.index)
    return bool(years[0] - 100 <= number <= years[-1] + 100)


def locate(sample: Sample, key: Any, what: str, last: bool = False) -> int:
    """Find a row by label or, failing that, by position; it may follow the sample.

    A label that spans several rows, as a year does, gives the first or the ``last``.
    """
    dated = on_dates(sample)
    if not is_dated(sample.index) and is_dated(dated.index):  # dates in a column
        own = isinstance(key, str) and key in sample.index
        if (
            reads_as_year(dated, key) and key not in sample.index
            if is_int(key)
            else not own
        ):
            sample = dated
    index = sample.index
    digits = isinstance(key, str) and key.isdigit() and not is_dated(index)
    if digits and index.dtype.kind in "iu" and int(key) > 2 * index.max():
        raise ValueError(
            f"{what}={key!r} looks like a year, but the rows are numbered, and have no "
            "dates. Put the dates in the index, or give a row's number as an integer."
        )
    if is_int(key):
        counts = index.dtype.kind in "iu" and index.is_monotonic_increasing
        if counts and key >= index[0]:
            if index[-1] - index[0] == len(index) - 1:
                return int(key - index[0])
        elif reads_as_year(sample, key):
            if not counts:
                raise ValueError(
                    f"{what}={key} would be a position, far beyond the {len(index)} "
                    f"rows of the data. For the year, write {what}='{key}'."
                )
        elif key >= -len(index):
            return int(key + len(index) * (key < 0))
    for ahead in (40, 200, 900, 20_000):
        try:
            later = following(sample, ahead)
            labels = index if later is None else index.append(later)
            rows = _matches(labels, key)
        except _NO_SUCH_LABEL:
            continue
        if len(rows) and (later is None or rows[-1] < len(labels) - 1):
            return int(rows[-1 if last else 0])
    raise ValueError(
        f"{what}={key!r} is no row of the data, which run from {label(index[0])} to "
        f"{label(index[-1])}, nor a date that evidently follows them. Give a row label "
        "or a position."
    )


def _check_no_leap(sample: Sample, index: pd.Index, what: str) -> None:
    """Refuse irregular dates that leave a gap which no holiday would explain."""
    own = sample.index
    if len(own) < 2 or not all(isinstance(x, pd.DatetimeIndex) for x in (own, index)):
        return
    longest = max(2 * (own[1:] - own[:-1]).max(), LONGEST_HOLIDAY)
    for before, after in pairwise([own[-1], *index]):
        if after - before > longest:
            raise ValueError(
                f"{what} must continue the sample, but it leaps from {label(before)} "
                f"to {label(after)}. Add the rows between them, or correct its index."
            )


def check_follows(sample: Sample, index: pd.Index, what: str) -> None:
    """Refuse labels that are not the next ones. Trading days may skip a holiday."""
    expected = following(sample, max(len(index), 1))
    if expected is None or getattr(expected, "freqstr", None) == "B":
        _check_no_leap(sample, index, what)
        return
    wrong = np.flatnonzero(expected[: len(index)] != index)
    if len(wrong):
        raise ValueError(
            f"{what} must continue the sample, which ends at {label(sample.index[-1])}"
            f": it has the row {label(index[wrong[0]])} where "
            f"{label(expected[wrong[0]])} is due. Correct its index."
        )


def is_later(sample: Sample, index: pd.Index, what: str) -> Any:
    """Whether each label lies after the sample."""
    try:
        return np.asarray(index > sample.index[-1])
    except (TypeError, ValueError):
        raise ValueError(
            f"{what} has row labels such as {index[0]!r}, and the series such as "
            f"{sample.index[-1]!r}. Give both the same kind of index."
        ) from None


def as_rows(sample: Sample, data: Any) -> Any:
    """Turn one row of a frame, a Series labelled by variable, back into a frame."""
    if not isinstance(data, pd.Series):
        return data
    names = variable_names(sample)
    if not any(isinstance(key, str) and key in names for key in data.index):
        return data
    return pd.DataFrame([data.to_dict()], None if data.name is None else [data.name])


def _counted_rows(
    sample: Sample, steps: int, table: pd.DataFrame, what: str
) -> pd.DataFrame:
    """Take the first rows, unless they hold the sample's own values."""
    if len(table) >= len(sample.index):
        given = table.select_dtypes("number").to_numpy(float, na_value=np.nan)
        raw = sample.formula.table if sample.formula else pd.DataFrame(sample.external)
        raw = raw.drop(columns=DATES, errors="ignore")
        for _, column in raw.select_dtypes("number").items():
            own = column.dropna().unique()
            # Dummies and other variables with few values repeat them in the future.
            if 2 * len(own) > len(sample.index) and np.isin(own, given).all():
                raise ValueError(
                    f"{what} has {len(table)} rows and no dates, and holds the "
                    f"sample's own values. Pass only the {counted(steps, 'row')} after."
                )
    return table.iloc[:steps]


def later_rows(sample: Sample, steps: int, data: Any, what: str) -> pd.DataFrame:
    """Return up to ``steps`` rows of data for the periods after the sample.

    Labels like the sample's are matched, so the data may cover a longer span. Other
    rows count from the first period on, and a single number holds for all of them.
    """
    data = from_polars(data)
    if isinstance(data, Mapping) and any(map(names_time, data)):
        shapes = {shape_of(item) for item in data.values()}
        if len(shapes) == 1 and len(shapes.pop()) == 1:
            data = data if any(map(is_pandas, data.values())) else pd.DataFrame(data)
    if isinstance(data, Mapping):
        columns = {}
        for name, item in data.items():
            rows = later_rows(sample, steps, item, what).reset_index(drop=True)
            if rows.shape[1] != 1:
                raise ValueError(
                    f"{what}[{name!r}] must be one column, but it has {rows.shape[1]}."
                )
            columns[str(name)] = rows.iloc[:, 0]
        return pd.DataFrame(columns)
    table = as_table(np.full(steps, data) if np.isscalar(data) else data, what)
    if not isinstance(data, pd.Series | pd.DataFrame) or table.empty:
        return _counted_rows(sample, steps, table, what)
    time, own = timeline(data, table, like=on_dates(sample).index), sample.index
    unused = set(time.columns) - variable_names(sample)
    table = time.arrange(table).drop(columns=list(unused))
    if shared := shared_dates(sample, time):
        sample, labels = shared
    else:
        labels = time.labels if time.columns else time.index
        numbered = labels.dtype.kind in "iu" and own.dtype.kind in "iu"
        numbered = numbered and own.is_monotonic_increasing and not time.reorders
        # Rows numbered afresh from 0 say nothing, unless they are the sample's own.
        if not numbered or not (
            labels[0] > own[-1] or (own[-1] in labels and len(table) > steps)
        ):
            return _counted_rows(sample, steps, table, what)
    table = table.set_axis(labels).loc[is_later(sample, labels, what)].iloc[:steps]
    check_follows(sample, table.index, what)
    return table
