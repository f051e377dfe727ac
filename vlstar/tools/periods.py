"""Trading days and longer or shorter periods, in the index's own time zone."""

import contextlib
import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.frequencies import to_offset

from vlstar.common.options import check_storage, unknown
from vlstar.common.timeindex import as_offset
from vlstar.common.types import IntArray

_DAY = pd.Timedelta(days=1)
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

    @property
    def length(self) -> pd.Timedelta | None:
        """The length of a period in hours or less; None for days and longer."""
        by_clock = isinstance(self.offset, pd.offsets.Tick)
        daily = isinstance(self.offset, pd.offsets.Day)
        return pd.Timedelta(self.offset) if by_clock and not daily else None


def check_frequency(freq: str | pd.offsets.BaseOffset) -> Frequency:
    """Read one of the named frequencies, a pandas alias or a pandas offset."""
    if isinstance(freq, str) and freq.lower() in _NAMED:
        return Frequency(freq.lower(), to_offset(_NAMED[freq.lower()]), True)
    offset = as_offset(freq)
    if offset is None or isinstance(offset, pd.offsets.BusinessHour):
        raise ValueError(
            unknown("freq", freq, _NAMED)
            + " A pandas alias such as '30min', 'W-FRI' or 'ME' works too."
        )
    try:
        (pd.Timestamp("1970").as_unit("ns") + offset).as_unit("ns")
    except (ValueError, OverflowError):
        raise ValueError(f"freq={freq!r} is too long a period for dates.") from None
    return Frequency(offset.freqstr, offset, False)


def check_session_start(session_start: str | datetime.time | None) -> pd.Timedelta:
    """Return how long after midnight a day begins; from noon on, that is negative."""
    clock = datetime.time() if session_start is None else session_start
    if isinstance(clock, str):
        with contextlib.suppress(ValueError):
            clock = datetime.time.fromisoformat(re.sub(r"^(?=\d:)", "0", clock))
    if not isinstance(clock, datetime.time) or clock.tzinfo is not None:
        raise ValueError(
            "session_start must be a time of day in the data's own time zone, such as "
            f"'18:00', not {session_start!r}."
        )
    return pd.Timedelta(clock.isoformat()) - pd.Timedelta(days=clock.hour // 12)


def midnights(
    dates: pd.DatetimeIndex, tz: str | datetime.tzinfo | None
) -> pd.DatetimeIndex:
    """Return the first instant of each date in a time zone, or in None."""
    # Some zones change their clocks at midnight, which skips or repeats it.
    earlier = np.ones(len(dates), dtype=bool)
    return dates.tz_localize(tz, ambiguous=earlier, nonexistent="shift_forward")


@dataclass(frozen=True)
class Days:
    """The D days that have rows: dates, first instants and (D + 1,) row bounds."""

    dates: pd.DatetimeIndex
    starts: pd.DatetimeIndex
    bounds: IntArray

    def spread(self, values: NDArray[Any]) -> Any:
        """Give each row the value of its day."""
        return np.repeat(values, np.diff(self.bounds))


def local_days(stamps: pd.DatetimeIndex, opening: pd.Timedelta) -> Days:
    """Cut sorted stamps into days, which begin ``opening`` after local midnight."""
    # Searching for each day's start is far cheaper than converting every stamp.
    first, last = (stamps[[0, -1]].tz_localize(None) - opening).normalize()
    # A clock change can move a start, so there is a spare day on either side.
    dates = pd.date_range(first - _DAY, last + _DAY, unit=stamps.unit)
    starts = midnights(dates + opening, stamps.tz).as_unit(stamps.unit)
    rows = np.searchsorted(stamps.asi8, starts.asi8)
    present = np.diff(rows, append=len(stamps)) > 0
    return Days(dates[present], starts[present], np.append(rows[present], len(stamps)))


def split_periods(
    stamps: pd.DatetimeIndex, frequency: Frequency, opening: pd.Timedelta
) -> tuple[pd.DatetimeIndex, IntArray]:
    """Return labels of P periods, some maybe empty, and (P + 1,) bounds of their rows.

    ``stamps`` are the sorted times at which returns end.
    """
    offset = frequency.offset
    if (length := frequency.length) is not None:
        check_storage(4 * ((stamps[-1] - stamps[0]) / length), "Choose a lower freq.")
        # The return that ends at 10:00 was earned in the hour before.
        rows = pd.Series(1, stamps.as_unit("ns"))
        sizes = rows.resample(
            offset, closed="right", label="left", offset=opening
        ).sum()
        labels = sizes.index
    else:
        days = local_days(stamps, opening)
        side = "left" if frequency.from_start else None
        rows = pd.Series(np.diff(days.bounds), days.dates)
        sizes = rows.resample(offset, closed=side, label=side).sum()
        labels = midnights(sizes.index, stamps.tz)
    return labels.rename(stamps.name), np.append(0, np.cumsum(sizes.to_numpy()))


def with_frequency(labels: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """Give labels their frequency, for forecasts to continue, unless they skip some."""
    with contextlib.suppress(Exception):  # pytz has errors of its own for lost hours
        return pd.DatetimeIndex(labels, freq=frequency.offset)
    return labels
