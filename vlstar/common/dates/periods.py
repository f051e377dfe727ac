"""Which period of a sample holds a date, however either is spelt."""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from vlstar.common.dates.labels import is_calendar, parse_index
from vlstar.common.dates.text import from_fields, parse_text
from vlstar.common.types import FloatArray, IntArray

_MONTH = 30.44  # days
_ONE_DAY = np.timedelta64(1, "D")
_MOSTLY = 0.75  # of the steps of a regular series are equal; the others skip periods
_MANY = 8  # dates, which do not share their day and quarter by chance


def _starts(dates: pd.Index) -> pd.DatetimeIndex:
    """Return the local time at which each date, period or year starts."""
    if isinstance(dates, pd.PeriodIndex):
        return dates.start_time
    if isinstance(dates, pd.DatetimeIndex):
        return dates.tz_localize(None)
    return from_fields(np.asarray(dates), 1)


def _counts(dates: pd.DatetimeIndex, unit: str) -> IntArray:
    """Count the whole months or days since 1970."""
    return dates.to_numpy().astype(f"datetime64[{unit}]").astype(np.intp)


def _length(dates: pd.Index) -> float:
    """Return the days that each label stands for; 0 if it is a point in time."""
    if isinstance(dates, pd.PeriodIndex):
        return (dates[0].end_time - dates[0].start_time) / _ONE_DAY
    return 0.0 if is_calendar(dates) else 12 * _MONTH


def usual_step(dates: pd.Index) -> float:
    """Return the median step of dates in order, in days; NaN if there is none."""
    if len(dates) < 2:
        return _length(dates) or np.nan
    return float(np.median(np.diff(_starts(dates).to_numpy()) / _ONE_DAY))


def regular_step(dates: pd.Index) -> float:
    """Return the step of a series in days, or 0 if these are the dates of events."""
    if length := _length(dates):
        return length
    local = _starts(dates).unique()
    if len(local) < (2 if getattr(dates, "freq", None) else 3):
        return 0.0
    months, days = np.diff(_counts(local, "M")), np.diff(_counts(local, "D"))
    # The first and the last business day of a month lie within three days of its ends.
    at_an_end = local.day.max() <= 4 or (local.days_in_month - local.day).max() <= 3
    if months.min() > 0 and (at_an_end or local.day.nunique() == 1):
        step = months.min()
        in_quarters = len(local) >= _MANY and not (months % 3).any()
        regular = np.mean(months == step) >= _MOSTLY or in_quarters
        return float(step * _MONTH) if regular and step <= 12 else 0.0
    if days.min() == 0:
        return usual_step(local)
    regular = days.min() in (1, 7, 14) and np.mean(days == days.min()) >= _MOSTLY
    return float(days.min()) if regular else 0.0


def _first_month(own: pd.Index, other: pd.Index, months: int) -> int:
    """Return a month in which a period of so many months starts."""
    for dates in (own, other):
        if round(_length(dates) / _MONTH) == months:
            return int(_counts(_starts(dates[:1]), "M")[0])
    local = _starts(own)
    return (
        int(_counts(local, "M")[0]) + 1
        if (local.day == local.days_in_month).all()
        else 0
    )


def period_numbers(own: pd.Index, other: pd.Index) -> tuple[FloatArray, FloatArray]:
    """Number the periods of a sample's dates, and those that hold some other dates.

    Months, quarters and years are the calendar's, and a week ends on its date. Trading
    days are numbered as calendar days, so that some numbers are no row's.
    """
    if "f" in (own.dtype.kind, other.dtype.kind):  # fractions of a year
        if is_calendar(own) or is_calendar(other):
            raise ValueError(
                f"Dates such as {own[0]} and {other[0]} cannot be compared. Convert "
                "both by pandas.to_datetime."
            )
        return own.to_numpy(float), other.to_numpy(float)
    step, zone = usual_step(own), getattr(own, "tz", None)
    if zone and getattr(other, "tz", None):
        if step < 0.9:  # instants, which a change of the clock does not repeat
            own, other = own.tz_convert(None), other.tz_convert(None)
        elif (other != other.normalize()).any():
            other = other.tz_convert(zone)
    mine, theirs = _starts(own), _starts(other)
    if step > 27 and np.diff(_counts(mine, "M")).min(initial=1) > 0:
        months = max(round(step / _MONTH), 1)
        first = _first_month(own, other, months)
        a, b = ((_counts(x, "M") - first) // months for x in (mine, theirs))
    elif (np.diff(days := _counts(mine, "D")) == 0).any():
        a, b = (_counts(x, "us") for x in (mine, theirs))
    elif step > 1 and (np.diff(days) == step).all():
        weeks = [x for x in (own, other) if round(_length(x)) == step]
        last = _counts(weeks[0].end_time, "D")[0] if weeks else days[0]
        a, b = (-((last - x) // step) for x in (days, _counts(theirs, "D")))
    else:
        a, b = days, _counts(theirs, "D")
    return a.astype(float), b.astype(float)


def spelt_like(own: pd.Index, dates: pd.Index) -> pd.Index:
    """Write dates in the kind of index that a sample's dates have."""
    if isinstance(own, pd.PeriodIndex):
        return _starts(dates).to_period(own.freq)
    if not isinstance(own, pd.DatetimeIndex):
        return getattr(dates, "year", dates)
    if own.tz and getattr(dates, "tz", None):
        return dates.tz_convert(own.tz)
    return _starts(dates).tz_localize(own.tz)


def time_span(key: object, like: pd.Index) -> pd.DatetimeIndex | None:
    """Return the first and the last instant of a date in any spelling; None if none."""
    if isinstance(key, tuple) and len(key) == 2:  # a year, and its quarter or month
        unit = "Q" if usual_step(like) > 2 * _MONTH else "M"
        key = f"{key[0]}{unit}{str(key[1]).upper().lstrip('QM')}"
    with suppress(ValueError, OverflowError):
        if isinstance(key, str):
            text = pd.Index([key.strip()], dtype=object)
            read = parse_text(text, like)
            read = parse_index(text, like) if read is None else read
            if isinstance(read, pd.PeriodIndex):
                key = read[0]
            elif read.dtype.kind in "iu":
                key = pd.Period(year=read[0], freq="Y")
            elif is_calendar(read):  # pandas knows whether it names a day, or a month
                key, written = read[0], key
                period = pd.Period(written)
                key = period if period.start_time == key else key
    if isinstance(key, pd.Period):
        return pd.DatetimeIndex([key.start_time, key.end_time.floor("us")])
    if isinstance(key, date | np.datetime64):
        return pd.DatetimeIndex([key, key])
    return None
