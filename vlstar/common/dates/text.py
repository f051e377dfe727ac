"""Dates written as text."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

_MONTHS = (
    "january february march april may june july august september october november "
    "december"
)
MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for length in (3, 4, 9)
}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_PARTS = {
    "YYYY": r"(?P<year>\d{4})",
    "YY": r"'?(?P<year>\d{4}|\d\d)",
    "MON": f"(?P<month>{'|'.join(MONTH_NUMBERS)})",
    "DD": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "WEEKDAY": r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?",
    "CLOCK": r"(?:[ t:,_]+(?P<clock>\d\d?(?::\d\d.*| ?[ap]m)))?",
    "~": r"[-/.,:_ ]*",
}
_FORMS = [
    re.compile(re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], form), re.I)
    for form in (
        r"YY~(?:q|qtr|quarter)~0?(?P<quarter>[1-4])",
        r"YYYY~[tk](?P<quarter>[1-4])",
        r"YYYY~(?P<quarter>[1-4]q|iv|i{1,3})",
        r"(?:q|qtr|quarter)~(?P<quarter>[1-4])~YY",
        r"(?P<quarter>[1-4])(?:st|nd|rd|th)?~(?:q|qtr|quarter)~YY",
        r"YYYY~[hs](?P<half>[12])",
        r"[hs](?P<half>[12])~YYYY",
        r"YYYY~m(?P<period>\d\d?)",
        r"m(?P<period>\d\d?)[-/. ]YYYY",
        r"YYYY~w(?P<week>\d\d?)(?:-(?P<weekday>[1-7]))?",
        r"w(?P<week>\d\d?)[-/. ]YYYY",
        r"(?P<number>\d\d?)[-/. ]YYYY",
        r"YYYY ?\((?P<number>\d\d?)\)",
        r"YYYY~MON(?:~DDCLOCK)?",
        r"MON~YY",
        r"WEEKDAYDD~MON~YYCLOCK",
        r"WEEKDAYMON~DD[-/., ]+YYCLOCK",
        r"WEEKDAY(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?YYCLOCK",
        r"YYYY(?P<month>\d\d)(?P<day>\d\d)[ t](?P<clock>\d\d:?\d\d.*)",
    )
]
_YEAR_FIRST = re.compile(r"\d{4}[-/.:]\d{1,2}([-/.]\d{1,2}([ T]\d.*)?)?")
_UTC_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$")
_STATA_WEEK = re.compile(r"\d{4}w\d\d?")
_NUMBER = re.compile(r"\d{4,13}(\.\d+)?")
_HINT_OF_DATE = re.compile(
    rf"(?<!\d)(1[89]|20)\d\d(?!\d)|\d[-/.]\d+[-/.]\d|\d\d:\d\d|(?<![a-z])q[1-4]|"
    rf"(?<![a-z])({'|'.join(MONTH_NUMBERS)})(?![a-z])",
    re.I,
)


def spells_date(text: str) -> bool:
    """Whether text has the form of a date, or of a number that may be one."""
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _NUMBER, *_FORMS))


def hints_at_date(text: str) -> bool:
    """Whether text holds a year, a month or a time, in whatever form."""
    return bool(_HINT_OF_DATE.search(text))


def parse_text(text: pd.Index, like: pd.Index | None = None) -> pd.Index | None:
    """Read stripped labels as dates or periods; None if they are not.

    ``like`` holds dates that these go with. It settles a century, and whether the day
    or the month comes first.
    """
    labels = text.tolist()
    if all(map(_YEAR_FIRST.fullmatch, labels)):
        try:
            return _year_first(text)
        except ValueError:
            return None
    parts = []
    forms = list(_FORMS)
    for item in labels:
        found = next(filter(None, (form.fullmatch(item) for form in forms)), None)
        if found is None:
            return None
        if found.re is not forms[0]:
            forms.insert(0, found.re)  # the next label is most likely of this form
        parts.append(found.groupdict())
    if (weeks := _stata_weeks(labels, like)) is not None:
        return weeks.rename(text.name)
    table = pd.DataFrame(parts, dtype=object).dropna(axis=1, how="all")
    if table.drop(columns="clock", errors="ignore").isna().any(axis=None):
        return None
    try:
        dates = _from_parts(table, like)
    except ValueError:
        return None
    if isinstance(dates, list):
        dates = _one_reading(dates, labels[0], like)
    return None if dates is None or dates.hasnans else dates.rename(text.name)


def _stata_weeks(labels: list[str], like: pd.Index | None) -> pd.DatetimeIndex | None:
    """Read 2004w52 as Stata means it: each year has 52 weeks, from 1 January on.

    ISO weeks are the rule, unless they would skip a week 53 or ``like`` is Stata's.
    """
    if not all(_STATA_WEEK.fullmatch(item) for item in labels):
        return None
    year, week = np.array([item.split("w") for item in labels], dtype=int).T
    if isinstance(like, pd.PeriodIndex) or not (week.min() >= 1 and week.max() <= 52):
        return None
    if isinstance(like, pd.DatetimeIndex):
        stata = (like.day_of_year % 7 == 1).all()
    else:
        ended = range(year.min(), year.max())
        stata = any(date(x, 12, 28).isocalendar().week == 53 for x in ended)
    return (
        from_fields(year, 1) + pd.to_timedelta(7 * (week - 1), "D") if stata else None
    )


def from_fields(year: Any, month: Any, day: Any = 1) -> pd.DatetimeIndex:
    """Make dates of their fields, with NaT where there is no such day."""
    year, month, day = (np.asarray(x, dtype=np.int64) for x in (year, month, day))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return pd.DatetimeIndex(
        np.where(valid, days, np.datetime64("NaT", "D")).astype("M8[us]")
    )


def _from_parts(parts: pd.DataFrame, like: pd.Index | None) -> Any:
    """Return dates or periods, or a list of the readings of day and month."""

    def numbers(name: str, words: dict[str, int] | None = None) -> Any:
        cells = (cell.lower() for cell in parts[name])
        return np.array([(words or {}).get(x) or int(x.rstrip("q")) for x in cells])

    year = _with_century(numbers("year"), like)
    if "quarter" in parts:
        return from_fields(year, 3 * numbers("quarter", ROMAN)).to_period("Q")
    if "half" in parts:
        return from_fields(year, 6 * numbers("half") - 5)
    if "period" in parts:
        return from_fields(year, numbers("period")).to_period("M")
    if "number" in parts:
        return _months_or_quarters(from_fields(year, numbers("number")))
    if "week" in parts:
        days = numbers("weekday") if "weekday" in parts else np.ones_like(year)
        weeks = map(date.fromisocalendar, year, numbers("week"), days)
        dates = pd.DatetimeIndex(list(weeks))
        return dates if "weekday" in parts else dates.to_period("W")
    if "month" in parts:
        day = numbers("day") if "day" in parts else 1
        fields = [(numbers("month", MONTH_NUMBERS), day)]
    else:
        first, second = numbers("first"), numbers("second")
        fields = [(second, first), (first, second)]
    readings = [from_fields(year, month, day) for month, day in fields]
    if "clock" in parts:
        readings = [
            at_clock(dates, parts["clock"].fillna("0:00")) for dates in readings
        ]
    return readings


def at_clock(days: pd.DatetimeIndex, clock: Any) -> pd.DatetimeIndex:
    """Add times of day, written as text, to dates."""
    codes, distinct = pd.factorize(np.asarray(clock, dtype=object))
    times = [pd.Timestamp(f"2000-01-01 {item}") for item in distinct]
    local = pd.DatetimeIndex([time.tz_localize(None) for time in times])
    stamps = days + (local - pd.Timestamp(2000, 1, 1))[codes]
    zones = {time.tzinfo for time in times}
    return stamps.tz_localize(zones.pop()) if len(zones) == 1 else stamps


def _with_century(years: Any, like: pd.Index | None) -> Any:
    """Complete two-digit years: as one run of years, which ends by this one."""
    short = years < 100
    if not short.any():
        return years
    distinct = np.unique(years % 100)
    first = distinct[np.argmax(np.diff(distinct, prepend=distinct[-1] - 100))]
    run = first + (years - first) % 100
    if isinstance(like, pd.DatetimeIndex | pd.PeriodIndex) and len(like):
        century = round((like[-1].year - run.max()) / 100)
    else:  # a run from the 1990s into the 2030s holds projections
        century = max((date.today().year - run.max()) // 100, 19)
    return np.where(short, run + 100 * century, years)


def _one_reading(
    readings: list[pd.DatetimeIndex], example: str, like: pd.Index | None
) -> pd.DatetimeIndex | None:
    """Choose between day first and month first, or refuse to."""
    readings = [dates for dates in readings if not dates.hasnans]
    if len(readings) < 2 or readings[0].equals(readings[1]):
        return readings[0] if readings else None

    def ordered(dates: pd.DatetimeIndex) -> bool:
        return bool(dates.is_monotonic_increasing or dates.is_monotonic_decreasing)

    def month_starts(dates: pd.DatetimeIndex) -> bool:
        # Within one year, the first of each month could be the first days of January.
        steps = np.diff(np.unique(dates.month))
        evident = dates.year.nunique() > 1 or (len(steps) > 1 and (steps == 3).all())
        if isinstance(like, pd.DatetimeIndex | pd.PeriodIndex):
            starts = like.start_time if isinstance(like, pd.PeriodIndex) else like
            evident = evident or (starts.day == 1).all()
        return bool(evident and (dates.day == 1).all())

    def adjoins(dates: pd.DatetimeIndex) -> bool:
        if not isinstance(like, pd.DatetimeIndex) or like.tz != dates.tz:
            return False
        days = np.diff(np.unique(dates.append(like[-1:]))) / np.timedelta64(1, "D")
        return bool((days <= 7).all())

    for test in (ordered, month_starts, adjoins):
        if len(passed := list(filter(test, readings))) == 1:
            return passed[0]
    raise ValueError(
        f"Labels such as {example!r} look like dates, but their format is ambiguous: "
        "the day or the month may come first. Convert them by pandas.to_datetime(..., "
        "format=...), with a format such as '%d/%m/%Y'."
    )


def _months_or_quarters(dates: pd.DatetimeIndex) -> pd.Index:
    """Read 1959-1 to 1959-4, over several years, as quarters."""
    if set(dates.month) == {1, 2, 3, 4} and dates.year.nunique() > 1:
        quarters = from_fields(dates.year, 3 * dates.month).to_period("Q")
        return quarters.rename(dates.name)
    return dates


def _year_first(text: pd.Index) -> pd.Index:
    text = text.str.replace(r"(?<=^\d{4})[/.](\d+)[/.]", r"-\1-", regex=True)
    text = text.str.replace(r"(?<=^\d{4}):", "-", regex=True)
    if text[0][-1] in "Mm":  # a clock of twelve hours
        return pd.to_datetime(text, format="mixed")
    dates = iso_dates(text)
    return _months_or_quarters(dates) if max(map(len, text)) <= 7 else dates


def has_mixed_offsets(labels: pd.Index) -> bool:
    """Whether the labels, as text, end in different offsets from UTC."""
    endings = (_UTC_OFFSET.search(str(item)) for item in labels)
    return len({ending and ending[2] for ending in endings}) > 1


def iso_dates(labels: pd.Index) -> pd.DatetimeIndex:
    """Read ISO dates, among them local times from both sides of a clock change.

    Offsets name no time zone. The local clock keeps each row on its day, unless the
    rows run through the change, where it would skip or repeat: then only UTC will do.
    """
    if not has_mixed_offsets(labels):
        return pd.to_datetime(labels, format="ISO8601")
    instants = pd.to_datetime(labels, format="ISO8601", utc=True)
    text = labels.map(lambda item: _UTC_OFFSET.sub(r"\1", str(item)))
    local = pd.to_datetime(text, format="ISO8601")
    steps = np.diff(instants.tz_localize(None).to_numpy())
    at_change = np.abs(steps[steps != np.diff(local.to_numpy())])
    return local if (at_change > np.timedelta64(12, "h")).all() else instants
