"""Rows that a user names: by a label, a date in any spelling, a position or flags."""

from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pandas.errors import InvalidIndexError, OutOfBoundsDatetime

from vlstar.common.calendar import EVERY_ROW, Calendar
from vlstar.common.data import as_floats, is_table
from vlstar.common.dates.labels import is_dated, label, parse_index
from vlstar.common.dates.periods import period_numbers, time_span
from vlstar.common.options import is_int
from vlstar.common.types import ArrayLike, BoolArray, IntArray, Row, Spans

# What pandas raises for a key that an index does not hold.
_NO_SUCH_LABEL = KeyError, TypeError, ValueError, OverflowError, InvalidIndexError


def _overlapping(dates: pd.Index, first: Row, last: Row) -> BoolArray | None:
    """Flag the periods from that of one date to that of another; None if no dates."""
    if not is_dated(dates) or dates.dtype.kind == "f":
        return None
    start, end = time_span(first, dates), time_span(last, dates)
    if start is None or end is None:
        return None
    own, (low, high) = period_numbers(dates, start[:1].append(end[1:]))
    if high < low:
        raise ValueError("The span runs backwards.")
    return (own >= low) & (own <= high)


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


def reads_as_year(calendar: Calendar, number: int) -> bool:
    """Whether a number is near the years of the data, and far beyond their length."""
    if number <= 2 * len(calendar.index) or not is_dated(calendar.index):
        return False
    years = getattr(calendar.index, "year", calendar.index)
    return bool(years[0] - 100 <= number <= years[-1] + 100)


def _means_a_date(calendar: Calendar, key: Any) -> bool:
    """Whether a key is for the dates in a column, and not for the row labels."""
    if is_dated(calendar.index) or not is_dated(calendar.dates):
        return False
    if is_int(key):
        return reads_as_year(calendar.on_dates, key) and key not in calendar.index
    return not (isinstance(key, str) and key in calendar.index)


def locate(calendar: Calendar, key: Any, what: str, last: bool = False) -> int:
    """Find a row by label or, failing that, by position; it may follow the sample.

    A label that spans several rows, as a year does, gives the first or the ``last``.
    """
    calendar = calendar.on_dates if _means_a_date(calendar, key) else calendar
    index = calendar.index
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
        elif reads_as_year(calendar, key):
            if not counts:
                raise ValueError(
                    f"{what}={key} would be a position, far beyond the {len(index)} "
                    f"rows of the data. For the year, write {what}='{key}'."
                )
        elif key >= -len(index):
            return int(key + len(index) * (key < 0))
    for ahead in (40, 200, 900, 20_000):
        later, labels, rows = None, index, np.empty(0, dtype=np.intp)
        with suppress(*_NO_SUCH_LABEL):
            later = calendar.following(ahead)
            labels = index if later is None else index.append(later)
            rows = _matches(labels, key)
        with suppress(OutOfBoundsDatetime):  # older pandas ends in 2262
            if len(rows) == 0 and (flags := _overlapping(labels, key, key)) is not None:
                rows = np.flatnonzero(flags)
        if len(rows) and (later is None or rows[-1] < len(labels) - 1):
            return int(rows[-1 if last else 0])
    raise ValueError(
        f"{what}={key!r} is no row of the data, which run from {label(index[0])} to "
        f"{label(index[-1])}, nor a date that evidently follows them. Give a row label "
        "or a position."
    )


def are_flags(given: object) -> bool:
    """Whether this is a table, booleans or a dummy: positions would not repeat."""
    if is_table(given) or np.asarray(given, dtype=object).ndim != 1:
        return is_table(given)
    values = pd.Series(list(given), dtype=object).dropna()  # type: ignore[call-overload]
    if pd.api.types.infer_dtype(values) == "boolean":
        return True
    return len(values) > 2 and bool(values.isin([0, 1]).all())


def read_flags(
    calendar: Calendar, flags: ArrayLike, what: str, rows: slice = EVERY_ROW
) -> BoolArray:
    """Put flags on some rows. A row that they lack is not flagged."""
    table = as_floats(calendar.align(flags, what, rows))
    values = np.nan_to_num(table.to_numpy())
    if table.shape[1] != 1 or not np.isin(values, [0, 1]).all():
        raise ValueError(
            f"As a series, {what} must hold one column of flags: 0 and 1, or booleans."
        )
    return values[:, 0] == 1


def _within(calendar: Calendar, first: Row, last: Row) -> BoolArray:
    """Flag the rows of a span, which may run past the data."""
    if (flags := _overlapping(calendar.dates, first, last)) is not None:
        return flags
    named = pd.Series(False, calendar.index)
    if named.loc[first:last].empty and not named.loc[last:first].empty:  # type: ignore[misc]
        raise ValueError("The span runs backwards.")
    named.loc[first:last] = True  # type: ignore[misc]
    return named.to_numpy()


def read_spans(calendar: Calendar, spans: Spans | None, what: str) -> BoolArray:
    """Flag rows, given as flags or as a list of (first, last) pairs or labels."""
    flags = np.zeros(len(calendar), dtype=bool)
    if spans is None:
        return flags
    if isinstance(spans, pd.DataFrame):
        dates_alone = spans.select_dtypes(["number", "bool"]).empty
        if dates_alone and spans.shape[1] == 2:  # such as peaks and troughs
            spans = list(spans.itertuples(index=False, name=None))
    if isinstance(spans, pd.Series) or are_flags(spans):
        return read_flags(calendar, spans, what)
    one_pair = isinstance(spans, tuple) and len(spans) == 2
    listed: Any = [spans] if one_pair or isinstance(spans, str) else spans
    dates = calendar.dates
    try:
        for span in listed:
            first, last = span if isinstance(span, tuple | list) else (span, span)
            flags |= _within(calendar, first, last)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"{what} must be a series of flags, or a list of (first, last) row labels, "
            f"in that order, as in [({label(dates[0])!r}, {label(dates[1])!r})]."
        ) from None
    if len(listed) and not flags.any():
        raise ValueError(
            f"{what} names no row of the data, {label(dates[0])} to {label(dates[-1])}."
        )
    return flags
