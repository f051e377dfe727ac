"""Dates written as numbers: 1990, 1990.25, 199001, 19900131, or a serial day."""

import re
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.dates.text import from_fields
from vlstar.common.types import FloatArray

_TIME_NAME = re.compile(
    r"(obs(ervation)?|cal(endar)?|fiscal|trad(e|ing)|ref(erence)?|time|sas)?"
    r"(dates?|datum|fecha|dt|datetime|time(stamp)?|period|day|week|month|quarter|qtr|"
    r"year|yr|jahr|annee|y+(m+d*|q+)|year(mo|mon|month|q|qtr|quarter)|obs)"
)
_SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")


def plain_name(name: Any) -> str:
    """Return a name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", str(name).lower())


def names_time(name: Any) -> bool:
    """Whether a name says that its column tells time."""
    return bool(_TIME_NAME.fullmatch(plain_name(name)))


def parse_numbers(values: FloatArray, name: Any, labels: bool) -> pd.Index | None:
    """Read numbers as dates, periods or whole years; None if they are not.

    Row ``labels`` need only have the form. A column could be an ordinary series, so its
    values must step as dates do: once sorted if its name tells time, or else as they
    stand.
    """
    if len(values) == 0 or not np.isfinite(values).all() or values.min() < 1000:
        return None
    named = names_time(name)
    dates = _calendar_number(values, named, labels)
    if dates is None:
        dates = _serial(values, named)
    elif not labels and not _steps_evenly(dates, named):
        return None
    return None if dates is None else dates.rename(name)


def _calendar_number(values: FloatArray, named: bool, labels: bool) -> pd.Index | None:
    """Read numbers that begin with the year."""
    digits = len(str(int(values.max())))
    years, rest = np.divmod(values, 10.0 ** (digits - 4))
    low, high = (1000, 2500) if digits == 4 and (named or labels) else (1700, 2200)
    if years.min() < low or years.max() > high:
        return None
    if (values != np.round(values)).any():
        return _fractional_years(years, rest) if digits == 4 else None
    # Five or six digits within one year could as well be row numbers.
    evident = named or years.min() < years.max()
    if digits == 4:
        return pd.Index(years.astype(np.int64))
    if digits == 5 and evident:
        dates = from_fields(years, 3 * rest).to_period("Q")
    elif digits == 6 and evident:
        dates = from_fields(years, rest).to_period("M")
    elif digits == 8:
        dates = from_fields(years, *np.divmod(rest, 100))
    else:
        return None
    return None if dates.hasnans else dates


def _fractional_years(years: FloatArray, rest: FloatArray) -> pd.Index | None:
    """Read 1990.25 and 1990.083, the middles of such periods, 1990.4 and 1990.12."""
    for freq, count, positions, tolerance in (
        ("Q", 4, 4 * rest, 1e-6),
        ("Q", 4, 4 * rest - 0.5, 0.021),
        ("Q", 4, 10 * rest - 1, 2e-3),
        ("M", 12, 100 * rest - 1, 2e-2),
        ("M", 12, 12 * rest, 0.061),
        ("M", 12, 12 * rest - 0.5, 0.061),
    ):
        whole = np.round(positions)
        inside = whole.min() >= 0 and whole.max() < count
        if inside and np.abs(positions - whole).max() <= tolerance:
            return from_fields(years, (whole + 1) * 12 / count).to_period(freq)
    return None


def _steps_evenly(dates: pd.Index, named: bool) -> bool:
    if isinstance(dates, pd.DatetimeIndex):  # eight digits spell no date by chance
        return named or dates.nunique() >= 6
    counts = dates.asi8 if isinstance(dates, pd.PeriodIndex) else dates.to_numpy()
    if named:
        steps = np.diff(np.unique(counts))
        return len(steps) < 3 or bool(np.mean(steps == steps.min()) >= 0.7)
    steps = np.diff(counts)
    units = (1, -1, 3, -3) if isinstance(dates, pd.PeriodIndex) else (1, -1)
    return len(steps) >= 7 and any(np.mean(steps == unit) >= 0.9 for unit in units)


def _serial(values: FloatArray, named: bool) -> pd.DatetimeIndex | None:
    """Read a spreadsheet's count of days, or the seconds since 1970."""
    if named:
        for unit, scale in (("s", 1.0), ("ms", 1e3)):
            if values.min() >= 3e8 * scale and values.max() < 4e9 * scale:
                return pd.to_datetime(values, unit=unit)
    if values.max() > 80_000 or not (named or (values == np.round(values)).all()):
        return None
    seconds = np.round(values * 86_400).astype(np.int64)
    dates = _SPREADSHEET_EPOCH + pd.to_timedelta(seconds, unit="s")
    steps = np.abs(np.diff(np.unique(values) if named else values))
    monthly = dates.is_month_start.all() or dates.is_month_end.all()
    if monthly and dates.nunique() >= (1 if named else 6):
        return dates
    if values.min() < 10_000:  # before 1927, and more likely a count
        return None
    if named:
        usual = np.median(steps) if len(steps) else 1.0
        near = np.abs(steps - usual) <= (0.1 * usual if usual < 20 else 4)
        return dates if len(steps) < 3 or near.mean() >= 0.6 else None
    trading = len(steps) >= 15 and np.mean(steps == 1) >= 0.7
    one_way = abs(values[-1] - values[0]) == steps.sum()
    return dates if trading and one_way and dates.day_of_week.max() < 5 else None
