"""One run of labels: read it as dates, or say why its order is in doubt."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.dates.numbers import parse_numbers
from vlstar.common.dates.text import hints_at_date, iso_dates, parse_text, spells_date
from vlstar.common.types import BoolArray

# The name of row labels that say nothing of time, once a date column has been checked.
CHECKED = "row (by date)"


def label(value: Any) -> str:
    """Write a row label as a person would."""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    if isinstance(value, tuple):
        return f"({', '.join(map(label, value))})"
    return str(value)


def is_calendar(index: pd.Index | None) -> bool:
    """Whether the labels are dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def is_dated(index: pd.Index) -> bool:
    """Whether the labels tell time, as dates, periods and years do."""
    if is_calendar(index):
        return True
    numeric = index.dtype.kind in "iuf" and len(index) > 0 and index.name != CHECKED
    return bool(numeric and index.min() >= 1000 and index.max() <= 2500)


def only_counts(index: pd.Index) -> bool:
    """Whether the labels are plain row numbers, which spell no dates."""
    plain = isinstance(index, pd.RangeIndex) and index.name is None
    return plain or index.name == CHECKED


def parse_index(index: pd.Index, like: pd.Index | None = None) -> pd.Index:
    """Turn labels that spell dates or years into dates or integers."""
    if only_counts(index) or isinstance(index, pd.MultiIndex):
        return index
    if (dates := as_dates(index, like, labels=True)) is not None:
        return dates
    if index.dtype.kind in "fiu" and index.dtype != np.int64 and not index.hasnans:
        values = np.asarray(index, dtype=float)
        if np.isfinite(values).all() and (values == np.round(values)).all():
            return pd.Index(np.asarray(index, dtype=np.int64), name=index.name)
    return index


def as_dates(index: pd.Index, like: pd.Index | None, labels: bool) -> pd.Index | None:
    """Read row ``labels``, or else the cells of a column, as dates; None if not."""
    if is_calendar(index):
        return index
    if len(index) == 0 or index.hasnans:
        return None
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index), name=index.name)
    kind = pd.api.types.infer_dtype(index)
    if kind in ("date", "datetime", "datetime64"):
        return iso_dates(pd.Index(list(index), dtype=object, name=index.name))
    if kind == "period":
        periods = pd.Index(list(index), name=index.name)
        return periods if is_calendar(periods) else None
    if kind in ("integer", "floating", "mixed-integer-float"):
        return parse_numbers(np.asarray(index, dtype=float), index.name, labels)
    if kind not in ("string", "mixed", "mixed-integer"):
        return None
    cells = [" ".join(str(item).split()) for item in index.tolist()]
    text = pd.Index(cells, dtype=object, name=index.name)
    numeric = all(re.fullmatch(r"\d+(\.\d*)?", cell) for cell in cells)
    dates = parse_text(text, like) if labels or not numeric else None
    if dates is None and numeric:
        return parse_numbers(np.array(cells, dtype=float), index.name, labels)
    return dates


def mostly(test: Any, index: pd.Index) -> bool:
    """Whether most of a few labels, from all over the index, pass a test of text."""
    some = index[:: max(len(index) // 9, 1)].dropna().tolist()
    return 2 * sum(bool(test(" ".join(str(x).split()))) for x in some) > len(some)


def stray_labels(index: pd.Index) -> BoolArray:
    """Mark the few labels that are not written as the dates are, such as "Total"."""
    if index.dtype.kind == "O" and mostly(spells_date, index):
        stray = np.array([not spells_date(str(x).strip()) for x in index.tolist()])
        if stray.sum() <= max(0.2 * len(index), 1):
            return stray
    return np.zeros(len(index), dtype=bool)


def doubt_about(index: pd.Index) -> str | None:
    """Say what is suspect about labels that could not be read as dates."""
    if len(index) < 3 or index.name == CHECKED:
        return None
    if index.dtype.kind in "iufm":
        return "run downwards" if index.is_monotonic_decreasing else None
    levels = getattr(index, "levels", [index])
    if (
        all(level.dtype.kind in "iuf" for level in levels)
        and index.is_monotonic_increasing
    ):
        return None
    if mostly(hints_at_date, index):
        return "look like dates, but could not be read"
    numbers = [tuple(map(int, re.findall(r"\d+", str(x)))) for x in index.tolist()]
    falling = all(a > b for a, b in pairwise(numbers))
    return "run downwards" if falling else None
