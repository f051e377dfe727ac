"""The frequency of row labels and their future, and the face of `common.dates`."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from vlstar.common.dates.labels import is_dated, label, parse_index
from vlstar.common.dates.order import in_time_order, said_already
from vlstar.common.dates.steps import check_no_gaps
from vlstar.common.dates.text import has_mixed_offsets
from vlstar.common.types import Frequency

__all__ = [
    "as_offset",
    "check_freq",
    "check_no_gaps",
    "future_index",
    "has_mixed_offsets",
    "in_time_order",
    "is_dated",
    "label",
    "offset_name",
    "parse_index",
    "said_already",
]

# Spellings that some version of pandas warns of or refuses, in capitals.
_RESPELLED = {
    **{name: f"{name}E" for name in ("M", "Q", "Y", "BM", "BQ", "BY", "SM", "CBM")},
    **{name: name.lower() for name in ("H", "BH", "CBH", "S", "MIN", "US", "NS")},
    **{"A": "YE", "AS": "YS", "BA": "BYE", "BAS": "BYS"},
    **{"T": "min", "L": "ms", "U": "us", "N": "ns"},
}


def as_offset(freq: object) -> pd.DateOffset | None:
    """Read a pandas frequency, in its old or new spelling; None if it is none."""

    def respell(word: re.Match[str]) -> str:
        name = word[0].upper()
        return word[0] if word[0] == "ms" else _RESPELLED.get(name, name)

    if isinstance(freq, str):
        freq = re.sub("[A-Za-z]+", respell, freq)
    try:
        offset = to_offset(freq)
    except (TypeError, ValueError, OverflowError):
        return None
    return offset if offset is not None and offset.n > 0 else None


def offset_name(offset: pd.DateOffset) -> str | None:
    """Return the name of an offset, if that says all there is to it."""
    custom = getattr(offset, "calendar", None) is not None
    return None if custom or as_offset(offset.freqstr) != offset else offset.freqstr


def check_freq(index: pd.Index, freq: Frequency | None) -> Any:
    """Return a frequency that the user gave, if the dates follow it.

    It comes back as its name, or as an offset if the name would lose its holidays.
    """
    if freq is None:
        return None
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError("freq needs data with a DatetimeIndex or a PeriodIndex.")
    offset = as_offset(freq)
    if offset is None:
        raise ValueError(
            f"Unknown freq {freq!r}. Use a pandas alias such as 'QS', 'MS' or 'B'."
        )

    def follows(dates: pd.DatetimeIndex) -> bool:
        grid = pd.date_range(dates[0], dates[-1], freq=offset)
        holidays = offset.freqstr == "B" and dates.isin(grid).all()
        return bool(holidays or (len(grid) == len(dates) and (grid == dates).all()))

    if isinstance(index, pd.PeriodIndex):
        if follows(index.start_time) or follows(index.end_time.normalize()):
            return None
    elif follows(index):
        return offset_name(offset) or offset
    raise ValueError(
        f"The dates {', '.join(label(date) for date in index[:2])}, ... do not follow "
        f"freq={freq!r}. Correct it, or leave it out."
    )


def future_index(
    index: pd.Index, steps: int, freq: Frequency | None = None
) -> pd.Index:
    """Continue an index where its step is evident, or else number the horizons.

    Horizons are also numbered where the dates would lie beyond pandas' calendar.
    """
    with contextlib.suppress(pd.errors.OutOfBoundsDatetime, OverflowError):
        if (continued := _continue(index, steps, freq)) is not None:
            return continued
    return pd.RangeIndex(1, steps + 1, name="horizon")


def _continue(index: pd.Index, steps: int, freq: Frequency | None) -> pd.Index | None:
    ahead = np.arange(1, steps + 1)
    if isinstance(index, pd.DatetimeIndex):
        offset = freq or index.freq or pd.DatetimeIndex(index, freq="infer").freq
        if offset is not None:
            dates = pd.date_range(index[-1], periods=steps + 1, freq=offset)
            return dates[1:].as_unit(index.unit).rename(index.name)
        months = np.unique(np.diff(index.year * 12 + index.month))
        if len(months) == 1 and months[0] > 0 and index.day.nunique() == 1:
            later = [
                index[-1] + pd.DateOffset(months=int(h * months[0])) for h in ahead
            ]
            return pd.DatetimeIndex(later, name=index.name).as_unit(index.unit)
    elif isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iu":
        counts = index.asi8 if isinstance(index, pd.PeriodIndex) else np.asarray(index)
        step = np.unique(np.diff(counts)) if len(index) > 1 else np.ones(1, dtype=int)
        if len(step) == 1 and step[0] > 0:
            following = counts[-1] + step[0] * ahead
            if isinstance(index, pd.PeriodIndex):
                periods = pd.arrays.PeriodArray(following, dtype=index.dtype)
                return pd.PeriodIndex(periods, name=index.name)
            return pd.Index(following, name=index.name)
    return None
