"""The row labels of a time series: their order, their step and their future."""

import contextlib
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from vlstar.common.options import warn
from vlstar.common.types import BoolArray
from vlstar.exceptions import SortedDatesWarning

_YEAR_FIRST = re.compile(r"\d{4}[-/.:]\d{1,2}([-/.]\d{1,2}([ T]\d.*)?)?")
_YEAR_LAST = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.](\d{4}|\d{2})([ T]\d.*)?")
_MONTH_NAME = re.compile(r"(\d{1,2}[- ])?[A-Za-z]{3,9}\.?( \d{1,2},)?[- ]\d{4}")
_SHORT_YEAR = re.compile(r"(\d{1,2}[- ])?[A-Za-z]{3}-\d\d")
_PERIOD_FIRST = re.compile(r"^([Qq][1-4]|\d{1,2})[-/. ](\d{4})$")
_UTC_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$")
_QUARTER = re.compile(r"(\d{4})[-: ]?[Qq]([1-4])")
_MONTH = re.compile(r"(\d{4})[-: ]?[Mm](\d{1,2})")
_FORMS = (_YEAR_FIRST, _YEAR_LAST, _MONTH_NAME, _SHORT_YEAR, _PERIOD_FIRST, _QUARTER)
_ANY_DATE = re.compile(
    "|".join([*(form.pattern for form in (*_FORMS, _MONTH)), r"\d{4}(\d\d){0,2}"])
)

# An index is regular, and a longer step a skipped period, when this share of its
# steps are equal.
_REGULAR_SHARE = 0.8


def label(value: Any) -> str:
    """Write a row label as a person would."""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    if isinstance(value, tuple):
        return f"({', '.join(map(label, value))})"
    return str(value)


def parse_index(index: pd.Index) -> pd.Index:
    """Turn labels that spell dates or years into dates or integers."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        return index
    if isinstance(index, pd.CategoricalIndex) and not index.hasnans:
        return parse_index(pd.Index(list(index), name=index.name))
    kind = pd.api.types.infer_dtype(index)
    if len(index) == 0 or index.hasnans:
        return index
    if kind in ("date", "datetime", "datetime64"):
        return _to_dates(pd.Index(list(index), dtype=object, name=index.name))
    if kind == "period":
        return pd.Index(list(index), name=index.name)
    if kind in ("integer", "floating"):
        return _parse_numbers(index)
    if kind == "string":
        return _parse_text(index)
    return index


def _parse_numbers(index: pd.Index) -> pd.Index:
    """Read whole numbers, among them months as 199001 and days as 19900131."""
    values = np.asarray(index, dtype=float)
    if (values != np.round(values)).any() or np.isinf(values).any():
        return index
    whole = pd.Index(np.asarray(index, dtype=np.int64), name=index.name)
    for digits, pattern in ((6, "%Y%m"), (8, "%Y%m%d")):
        years = whole // 10 ** (digits - 4)
        # Six digits within one year could as well be row numbers.
        evident = digits == 8 or years.nunique() > 1
        if evident and years.min() >= 1700 and years.max() <= 2200:
            dates = pd.to_datetime(whole.astype(str), format=pattern, errors="coerce")
            if not dates.hasnans:
                return dates.to_period("M") if digits == 6 else dates
    return whole


def _parse_text(index: pd.Index) -> pd.Index:
    text = pd.Index(index.astype(object).str.strip(), name=index.name)

    def all_match(pattern: re.Pattern[str] | str) -> bool:
        return all(re.fullmatch(pattern, item) for item in text)

    if all_match(_PERIOD_FIRST):  # as in Q1 1990 and 01/1990
        text = text.str.replace(_PERIOD_FIRST, r"\2-\1", regex=True)
    if all_match(r"\d{4}|\d{6}|\d{8}"):
        return _parse_numbers(text.astype(np.int64))
    if all_match(_QUARTER):
        return pd.PeriodIndex(
            text.str.replace(_QUARTER, r"\1Q\2", regex=True), freq="Q"
        )
    if all_match(_MONTH):
        return pd.PeriodIndex(text.str.replace(_MONTH, r"\1-\2", regex=True), freq="M")
    try:
        if all_match(_YEAR_FIRST):
            return _parse_year_first(text)
        if all_match(_MONTH_NAME):
            return pd.to_datetime(text, format="mixed")
    except ValueError:
        return index
    if all_match(_SHORT_YEAR):
        return _parse_short_year(text)
    return _parse_year_last(text) if all_match(_YEAR_LAST) else index


def _parse_year_first(text: pd.Index) -> pd.Index:
    text = text.str.replace(r"(?<=^\d{4})[/.](\d+)[/.]", r"-\1-", regex=True)
    dates = _to_dates(text.str.replace(r"(?<=^\d{4}):", "-", regex=True))
    no_day = all(len(item) <= 7 for item in text)
    if no_day and set(dates.month) == {1, 2, 3, 4} and dates.year.nunique() > 1:
        quarters = [f"{date.year}Q{date.month}" for date in dates]  # as in 1959-1
        return pd.PeriodIndex(quarters, freq="Q", name=text.name)
    return dates


def has_mixed_offsets(labels: pd.Index) -> bool:
    """Whether the labels, as text, end in different offsets from UTC."""
    endings = (_UTC_OFFSET.search(str(item)) for item in labels)
    return len({ending and ending[2] for ending in endings}) > 1


def _to_dates(labels: pd.Index) -> pd.DatetimeIndex:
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


def _ambiguous(text: pd.Index) -> ValueError:
    return ValueError(
        f"Row labels such as {text[0]!r} look like dates, but their format is "
        "ambiguous. Convert them first: data.index = pandas.to_datetime("
        "data.index, format=...), with a format such as '%d/%m/%Y'."
    )


def _parse_short_year(text: pd.Index) -> pd.Index:
    """Read dates such as Jan-90 and 31-Jan-90, if their centuries keep the order."""
    pattern = "%d-%b-%y" if text[0][0].isdigit() else "%b-%y"
    dates = pd.to_datetime(text.str.replace(" ", "-"), format=pattern, errors="coerce")
    if dates.hasnans:
        return text
    if not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
        raise _ambiguous(text)
    return dates


def _parse_year_last(text: pd.Index) -> pd.Index:
    """Read dates such as 01/02/2024, where only one reading puts them in order."""
    pieces = text.str.extract(r"(\d+)\D(\d+)\D(\d+)(.*)")
    year = "%Y" if len(pieces.iloc[0, 2]) == 4 else "%y"
    days = pieces[0] + "/" + pieces[1] + "/" + pieces[2]
    clock = pd.to_datetime("2000-01-01" + pieces[3], format="mixed", errors="coerce")
    readings: list[pd.DatetimeIndex] = []
    for pattern in (f"%d/%m/{year}", f"%m/%d/{year}"):
        dates = pd.to_datetime(days, format=pattern, errors="coerce")
        dates = pd.DatetimeIndex(
            dates + (clock - pd.Timestamp(2000, 1, 1)), name=text.name
        )
        ordered = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
        if ordered and not dates.hasnans and not any(map(dates.equals, readings)):
            readings.append(dates)
    if len(readings) == 2:  # the first of each month, or twelve days of each January
        readings = [dates for dates in readings if (dates.day == 1).all()]
    if len(readings) != 1:
        raise _ambiguous(text)
    return readings[0]


def is_dated(index: pd.Index) -> bool:
    """Whether the labels tell time, as dates, periods and years do."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    numeric = index.dtype.kind in "iuf" and len(index) > 0
    return bool(numeric and index.min() >= 1000 and index.max() <= 2500)


def stray_labels(index: pd.Index) -> BoolArray:
    """Mark the few labels that keep the others from being dates, such as "Total"."""
    stray = np.zeros(len(index), dtype=bool)
    if index.dtype.kind != "O" or is_dated(index) or isinstance(index, pd.MultiIndex):
        return stray
    text = pd.Index([str(item).strip() for item in index], dtype=object)
    other = np.array([not _ANY_DATE.fullmatch(item) for item in text], dtype=bool)
    few = 0 < other.sum() <= (1 - _REGULAR_SHARE) * len(index)
    return other if few and is_dated(parse_index(text[~other])) else stray


def _without_notes(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop footnotes below dated rows, and refuse other rows that are no period."""
    stray = stray_labels(frame.index)
    lost = stray & frame.notna().any(axis=1).to_numpy()
    if lost.any():
        raise not_a_date(frame.index[np.argmax(lost)])
    return frame.loc[~stray] if stray.any() else frame


def not_a_date(value: Any) -> ValueError:
    """Word the error for a stray label."""
    return ValueError(
        f"The row {value!r} has values, but it is not a date as the other rows are. "
        "Drop it if it is a total or a note, or correct its label."
    )


def in_time_order(frame: pd.DataFrame, repeats: bool = False) -> pd.DataFrame:
    """Parse the row labels and sort by them if they tell time, with a warning.

    Spreadsheet rows with neither date nor value are dropped. ``repeats`` allows a label
    to occur twice, as in tick data.
    """
    if isinstance(frame.index, pd.MultiIndex):
        unlabelled = np.zeros(len(frame), dtype=bool)
    else:
        unlabelled = np.asarray(frame.index.isna())
    if unlabelled.any():
        lost = unlabelled & frame.notna().any(axis=1).to_numpy()
        if lost.any():
            raise ValueError(
                f"Row {np.argmax(lost)} (counting from 0) has values but no date. "
                "Give it one, or drop the row."
            )
        frame = frame.loc[~unlabelled]
    index = parse_index(frame.index)
    if not is_dated(index) and len(kept := _without_notes(frame)) < len(frame):
        frame, index = kept, parse_index(kept.index)
    if index is not frame.index:
        frame = frame.set_axis(index)
    if not repeats and not index.is_unique:
        raise ValueError(
            f"The row label {label(index[index.duplicated()][0])} is repeated. Each "
            "row must be one period: drop or aggregate the repeats, or call "
            "reset_index(drop=True) if the labels are not dates."
        )
    if is_dated(index) and not index.is_monotonic_increasing:
        how = "newest first" if index.is_monotonic_decreasing else "out of order"
        warn(f"The dates are {how}; the rows were sorted.", SortedDatesWarning)
        if index.is_monotonic_decreasing:
            return frame.iloc[::-1]
        return frame.sort_index(kind="stable")
    return frame


def _calendar(index: pd.Index) -> tuple[np.ndarray, bool] | None:
    """Count the labels in their natural unit; None for trading days and the like.

    The flag says that they lie on a grid, so that any longer step skips a period.
    """
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr[0] in "YAQMW":
            return index.asi8, True
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        counts = index.dtype.kind in "iu" and index.is_monotonic_increasing
        return (np.asarray(index, dtype=np.int64), is_dated(index)) if counts else None
    local = index.tz_localize(None).to_numpy()
    days = local.astype("datetime64[D]").astype(np.int64)
    steps = np.diff(days)
    if steps.min() == 0:
        hours = max(np.median(np.diff(local)) / np.timedelta64(1, "h"), 1)
        round_the_clock = steps.max() <= 1 and hours * index.hour.nunique() >= 24
        return (index.asi8, False) if round_the_clock else None
    if (steps == steps[0]).all():
        return days, True
    if np.median(steps) > 27 and (steps % 7).any():
        anchored = index.day.nunique() == 1 or (index.day == index.days_in_month).all()
        return local.astype("datetime64[M]").astype(np.int64), bool(anchored)
    if np.mean(steps % 7 == 0) > 2 / 3:
        # A holiday may move a weekly date by a day or two.
        return np.round((days - days[0]) / 7).astype(np.int64), False
    every_weekday = np.bincount(days % 7, minlength=7).min() > len(days) / 14
    return (days, False) if every_weekday else None


def check_no_gaps(index: pd.Index) -> None:
    """Refuse a regular index that skips a period."""
    if len(index) < 3 or isinstance(index, pd.RangeIndex):
        return
    if isinstance(index, pd.DatetimeIndex) and index.freq is not None:
        return
    calendar = _calendar(index)
    if calendar is None:
        return
    counts, on_grid = calendar
    steps = np.diff(counts)
    usual = steps.min() if on_grid else np.median(steps)
    regular = on_grid or (steps == usual).mean() >= _REGULAR_SHARE
    if regular and (steps > usual).any():
        row = int(np.argmax(steps > usual))
        raise ValueError(
            f"The index skips a period between {label(index[row])} and "
            f"{label(index[row + 1])}. A dropped row would corrupt the lags: fill it "
            "in, or use the data on one side of the gap. If the rows are consecutive "
            "observations, call reset_index(drop=True)."
        )


def as_offset(freq: Any) -> pd.DateOffset | None:
    """Read a pandas frequency, in its old or new spelling; None if it is none."""
    if isinstance(freq, str):  # M, Q and Y still name periods, but no longer offsets
        freq = re.sub(r"^(\d*[MQY])(-[A-Z]{3})?$", r"\1E\2", freq)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an old spelling is good while pandas reads it
        try:
            offset = to_offset(freq)
        except (TypeError, ValueError):
            return None
    return offset if offset is not None and offset.n > 0 else None


def check_freq(index: pd.Index, freq: Any) -> str | None:
    """Return the name of a frequency that the user gave, if the dates follow it."""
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
        return str(offset.freqstr)
    raise ValueError(
        f"The dates {', '.join(label(date) for date in index[:2])}, ... do not follow "
        f"freq={freq!r}. Correct it, or leave it out."
    )


def future_index(index: pd.Index, steps: int, freq: str | None = None) -> pd.Index:
    """Continue an index where its step is evident, or else number the horizons.

    Horizons are also numbered where the dates would lie beyond pandas' calendar.
    """
    with contextlib.suppress(pd.errors.OutOfBoundsDatetime, OverflowError):
        if (continued := _continue(index, steps, freq)) is not None:
            return continued
    return pd.RangeIndex(1, steps + 1, name="horizon")


def _continue(index: pd.Index, steps: int, freq: str | None) -> pd.Index | None:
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
