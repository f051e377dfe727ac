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
_HOLIDAYS = 2  # the days by which they may shorten the step over a skipped week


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
        # A holiday may move a weekly date by a day or two. If it moves all later dates
        # too, as with every fifth trading day, only a far longer step skips a week.
        keeps_weekday = np.bincount(days % 7).max() > 2 / 3 * len(days)
        slack = _HOLIDAYS if keeps_weekday else 0
        periods = np.maximum((steps + slack) // np.median(steps), 1)
        return np.append(0, periods.cumsum()).astype(np.int64), False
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
