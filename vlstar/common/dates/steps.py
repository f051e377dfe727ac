"""The steps between dates: skipped periods, long gaps and mixed frequencies."""

import numpy as np
import pandas as pd

from vlstar.common.dates.labels import CHECKED, is_calendar, is_dated, label
from vlstar.common.dates.order import tell

# Markets close for days, but not for longer than this.
LONGEST_HOLIDAY = pd.Timedelta(days=14)
# An index is regular, and a longer step a skipped period, when this share of its
# steps are equal.
_REGULAR_SHARE = 0.8


def _calendar(index: pd.Index) -> tuple[np.ndarray, bool] | None:
    """Count the labels in their natural unit; None for trading days and the like.

    The flag says that they lie on a grid, so that any longer step skips a period.
    """
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr[0] in "YAQMW":
            return index.asi8, True
        index = index.to_timestamp()
    if index.dtype.kind == "f" and is_dated(index):  # weeks as fractions of a year
        steps = np.diff(index)
        return np.append(0, np.round(steps / np.median(steps)).cumsum()), False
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


def check_no_gaps(index: pd.Index, column: bool = False) -> None:
    """Refuse regular dates that skip a period, and warn of a long gap in others.

    ``column`` says that the dates are a column's, and not the row labels.
    """
    if len(index) < 3 or isinstance(index, pd.RangeIndex) or index.name == CHECKED:
        return
    if isinstance(index, pd.DatetimeIndex) and index.freq is not None:
        return
    if (calendar := _calendar(index)) is not None:
        counts, on_grid = calendar
        steps = np.diff(counts)
        usual = steps.min() if on_grid else np.median(steps)
        if on_grid or (steps == usual).mean() >= _REGULAR_SHARE:
            if (steps <= usual).all():
                return
            row = int(np.argmax(steps > usual))
            remedy = "leave out the dates" if column else "call reset_index(drop=True)"
            raise ValueError(
                f"The {'date column' if column else 'index'} skips a period between "
                f"{label(index[row])} and {label(index[row + 1])}. A dropped row would "
                "corrupt the lags: fill it in, or use the data on one side of the gap. "
                f"If the rows are consecutive observations, {remedy}."
            )
    if is_calendar(index):
        days = _steps(index)
        row = int(np.argmax(days))
        if days[row] > max(LONGEST_HOLIDAY.days, 5 * np.median(days)):
            tell(
                f"The dates leap {days[row]:.0f} days, from {label(index[row])} to "
                f"{label(index[row + 1])}. The lags take these rows as consecutive: "
                "add the rows between them, or use one side of the gap."
            )


def _steps(index: pd.Index) -> np.ndarray:
    """Return the steps between dates in days, and between numbers as they are."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return np.diff(index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
    return np.diff(index)


def check_same_step(own: pd.Index, sample: pd.Index, what: str) -> None:
    """Warn if dates come more often than the sample's, so that most go unused."""
    if min(len(own), len(sample)) < 3 or not (is_dated(own) and is_dated(sample)):
        return
    own = own[(own >= sample[0]) & (own <= sample[-1])]
    used = own[own.isin(sample)]
    if len(used) > 1 and np.median(_steps(own)) < 0.6 * np.median(_steps(sample)):
        tell(
            f"{what} has a higher frequency than the series. Only its values on their "
            f"dates were used ({label(used[0])}, {label(used[1])}, ...): {len(used)} "
            f"of {len(own)}. For a mean or a sum over each period, resample() it first."
        )


def comparable(own: pd.Index, new: pd.Index) -> tuple[pd.Index, pd.Index] | None:
    """Write two runs of dates in one kind, such as quarters; None if none fits both."""
    pair = [own, new]
    if all(isinstance(dates, pd.DatetimeIndex) for dates in pair):
        if (own.tz is None) != (new.tz is None):
            return own, new.tz_localize(None).tz_localize(own.tz)
        return own, new
    if all(map(is_calendar, pair)):
        freq = (own if isinstance(own, pd.PeriodIndex) else new).freq
        pair = [
            dates.asfreq(freq)
            if isinstance(dates, pd.PeriodIndex)
            else dates.tz_localize(None).to_period(freq)
            for dates in pair
        ]
    else:
        pair = [getattr(dates, "year", dates) for dates in pair]
    return (pair[0], pair[1]) if pair[0].is_unique else None
