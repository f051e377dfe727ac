"""Calendar days and longer or shorter periods, in the index's own time zone."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from vlstar.common.options import check_storage, unknown
from vlstar.common.timeindex import as_offset
from vlstar.common.types import IntArray

_NAMED = {
    "daily": "D",
    "weekly": "W-MON",
    "monthly": "MS",
    "quarterly": "QS",
    "yearly": "YS",
}


@dataclass(frozen=True)
class Frequency:
    """A length of period. ``from_start`` makes its anchor the first day."""

    name: str
    offset: pd.DateOffset
    from_start: bool


def check_frequency(freq: Any) -> Frequency:
    """Read one of the named frequencies, a pandas alias or a pandas offset."""
    if isinstance(freq, str) and freq.lower() in _NAMED:
        return Frequency(freq.lower(), to_offset(_NAMED[freq.lower()]), True)
    offset = as_offset(freq)
    if offset is None or isinstance(offset, pd.offsets.BusinessHour):
        raise ValueError(
            unknown("freq", freq, _NAMED)
            + " A pandas alias such as '30min', 'W-FRI' or 'ME' works too."
        )
    return Frequency(offset.freqstr, offset, False)


def midnights(dates: pd.DatetimeIndex, tz: Any) -> pd.DatetimeIndex:
    """Return the first instant of each date in a time zone, or in None."""
    # Some zones change their clocks at midnight, which skips or repeats it.
    earlier = np.ones(len(dates), dtype=bool)
    return dates.tz_localize(tz, ambiguous=earlier, nonexistent="shift_forward")


def local_days(stamps: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, IntArray]:
    """Return the D local dates of sorted stamps, and (D + 1,) bounds of their rows."""
    # Searching for each midnight is far cheaper than converting every stamp.
    first, last = stamps[[0, -1]].tz_localize(None).normalize()
    dates = pd.date_range(first, last, unit=stamps.unit)
    starts = np.searchsorted(stamps.asi8, midnights(dates, stamps.tz).asi8)
    present = np.diff(starts, append=len(stamps)) > 0
    return dates[present], np.append(starts[present], len(stamps))


def split_periods(
    stamps: pd.DatetimeIndex, frequency: Frequency
) -> tuple[pd.DatetimeIndex, IntArray]:
    """Return labels of P periods, some maybe empty, and (P + 1,) bounds of their rows.

    ``stamps`` are the sorted times at which returns end.
    """
    offset = frequency.offset
    if isinstance(offset, pd.offsets.Tick) and not isinstance(offset, pd.offsets.Day):
        count = (stamps[-1] - stamps[0]) / pd.Timedelta(offset)
        check_storage(4 * count, "Choose a lower freq.")
        # The return that ends at 10:00 was earned in the hour before.
        rows = pd.Series(1, stamps.as_unit("ns"))
        sizes = rows.resample(offset, closed="right", label="left").sum()
        labels = sizes.index
    else:
        dates, bounds = local_days(stamps)
        side = "left" if frequency.from_start else None
        rows = pd.Series(np.diff(bounds), dates)
        sizes = rows.resample(offset, closed=side, label=side).sum()
        labels = midnights(sizes.index, stamps.tz)
    return labels.rename(stamps.name), np.append(0, np.cumsum(sizes.to_numpy()))


def with_frequency(labels: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """Give labels their frequency, for forecasts to continue, unless they skip some."""
    with contextlib.suppress(Exception):  # pytz has errors of its own for lost hours
        return pd.DatetimeIndex(labels, freq=frequency.offset)
    return labels
