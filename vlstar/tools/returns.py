"""From prices or returns as they were recorded, to the returns that count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import as_frame, finite_span
from vlstar.common.options import listing
from vlstar.common.timeindex import has_mixed_offsets, label
from vlstar.common.types import BoolArray, FloatArray
from vlstar.tools.periods import local_days


@dataclass(frozen=True)
class Returns:
    """(T, N) returns, the times at which they end, and (T,) which of them count.

    ``values`` may be the caller's memory, and is finite in the rows that count.
    """

    values: FloatArray
    stamps: pd.DatetimeIndex
    counted: BoolArray
    assets: list[str]
    intraday: bool


def read_dated(data: Any) -> pd.DataFrame:
    """Return data as floats under a sorted DatetimeIndex."""
    frame = as_frame(data, "data", repeats=True)
    if isinstance(frame.index, pd.PeriodIndex):
        return frame.set_axis(frame.index.to_timestamp())
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise TypeError(
            "data needs dates as its row labels, to be grouped into periods, but its "
            f"first label is {label(frame.index[0])}. Pass a DataFrame or Series with "
            "a DatetimeIndex, one column an asset."
        )
    given = data.index if isinstance(data, pd.Series | pd.DataFrame) else frame.index
    was_text = not isinstance(given, pd.DatetimeIndex)
    if was_text and frame.index.tz is not None and has_mixed_offsets(given):
        raise ValueError(
            "The timestamps run through a clock change, but name no time zone in which "
            "to count days. Give them one: data.index = pandas.to_datetime(data.index, "
            "utc=True).tz_convert(...)."
        )
    return frame


def from_prices(
    frame: pd.DataFrame, simple: bool, scale: float, overnight: bool
) -> Returns:
    """Compute ``scale`` times the log or simple returns of prices."""
    prices, stamps, assets = frame.to_numpy(), frame.index, list(frame.columns)
    # Two passes clear ordinary data: a missing value fails either comparison.
    complete = prices.min() > 0 and prices.max() < np.inf
    if not complete:
        _check_positive(prices, assets, stamps)
        quoted = ~np.isnan(prices).all(axis=1)  # a blank row is a closed market
        prices, stamps = prices.T.compress(quoted, axis=1).T, stamps[quoted]
    intraday = _is_intraday(stamps)
    if not complete:
        if intraday:
            span = _carry_forward(prices, stamps, overnight)
        else:
            remedy = (
                "Drop the row with dropna(), or repeat the last price with ffill()."
            )
            span = finite_span(prices, assets, stamps, remedy)
        prices, stamps = prices[span], stamps[span]
    last = _last_of_each_time(stamps)
    if not last.all():
        prices, stamps = prices[last], stamps[last]
    if len(prices) < 2:
        raise ValueError("A return needs two prices of each asset, and data has one.")

    values = prices[1:] / prices[:-1]
    if not complete:
        values[np.isnan(values)] = 1.0  # the asset has yet to trade today
    if simple:
        values -= 1
    else:
        np.log(values, out=values)
    values *= scale
    counted = _counted(stamps, intraday and not overnight)[1:]
    return Returns(values, stamps[1:], counted, assets, intraday)


def from_returns(
    frame: pd.DataFrame, simple: bool, scale: float, overnight: bool
) -> Returns:
    """Take returns as they are, joining those that share a timestamp."""
    values, stamps, assets = frame.to_numpy(), frame.index, list(frame.columns)
    intraday = _is_intraday(stamps)
    counted = _counted(stamps, intraday and not overnight)
    if not np.isfinite([values.min(), values.max()]).all():
        remedy = "Fill it with 0 if the price did not move, or pass the prices instead."
        values = np.where(counted[:, None], values, 0.0)
        rows = np.flatnonzero(counted)
        rows = rows[finite_span(values[rows], assets, stamps[rows], remedy)]
        span = slice(rows[0], rows[-1] + 1)
        values, stamps, counted = values[span], stamps[span], counted[span]
    last = _last_of_each_time(stamps)
    if not last.all():
        starts = np.flatnonzero(np.append(True, last[:-1]))
        values = compound(values, starts, simple, scale)
        stamps, counted = stamps[starts], counted[starts]
    return Returns(values, stamps, counted, assets, intraday)


def compound(returns: FloatArray, starts: Any, simple: bool, scale: float) -> Any:
    """Join (T, N) returns into one for each run of rows that begins at ``starts``."""
    if simple:
        return scale * (np.multiply.reduceat(1 + returns / scale, starts) - 1)
    return np.add.reduceat(returns, starts)


def _check_positive(prices: FloatArray, assets: list[str], stamps: pd.Index) -> None:
    """Refuse prices that are infinite or not positive, and an asset with none."""
    lowest, highest = np.fmin.reduce(prices), np.fmax.reduce(prices)
    if (lowest <= 0).any() or np.isinf(highest).any():
        bad = (prices <= 0) | np.isinf(prices)
        row, column = np.unravel_index(np.argmax(bad), bad.shape)
        raise ValueError(
            f"Column {assets[column]!r} has the price {prices[row, column]:g} in row "
            f"{label(stamps[row])}, but prices must be positive and finite. Correct "
            'it, or pass kind="returns" if the data are returns.'
        )
    empty = np.flatnonzero(np.isnan(lowest))
    if len(empty):
        raise ValueError(
            f"{listing(assets[j] for j in empty)} has no values. Leave it out."
        )


def _last_of_each_time(stamps: pd.DatetimeIndex) -> BoolArray:
    return np.append(stamps.asi8[1:] != stamps.asi8[:-1], True)


def _is_intraday(stamps: pd.DatetimeIndex) -> bool:
    """Whether half the days or more have several times. If not, none may repeat."""
    _, bounds = local_days(stamps)
    ticks = stamps.asi8
    if np.mean(ticks[bounds[:-1]] < ticks[bounds[1:] - 1]) >= 0.5:
        return True
    repeated = ~_last_of_each_time(stamps)
    if repeated.any():
        raise ValueError(
            f"The date {label(stamps[np.argmax(repeated)])} is repeated. Drop the "
            "repeats or, if the rows are intraday, give each its time of day."
        )
    return False


def _counted(stamps: pd.DatetimeIndex, skip_overnight: bool) -> BoolArray:
    """Mark the returns that count, among those that end at ``stamps``."""
    counted = np.ones(len(stamps), dtype=bool)
    if not skip_overnight:
        return counted
    opens = local_days(stamps)[1][:-1]
    # Returns that went through dropna() have already lost the first day's first.
    if len(opens) == 1 or stamps[0].time() != stamps[opens[1]].time():
        opens = opens[1:]
    ends = np.searchsorted(stamps.asi8, stamps.asi8[opens], side="right")
    for start, end in zip(opens, ends, strict=True):
        counted[start:end] = False
    return counted


def _carry_forward(
    prices: FloatArray, stamps: pd.DatetimeIndex, overnight: bool
) -> slice:
    """Fill each gap in (T, N) prices with the asset's latest price, in place.

    Without ``overnight`` a price lapses with its day, and stays missing until the
    next trade. Returns the rows from the time when all assets have traded to the end
    of the day on which the first of them stops.
    """
    _, bounds = local_days(stamps)
    opens = np.repeat(bounds[:-1], np.diff(bounds))
    oldest = np.zeros_like(opens) if overnight else opens
    start, stop = 0, len(prices)
    for column in prices.T:
        missing = np.isnan(column)
        holes = np.flatnonzero(missing)
        begins_gap = np.diff(holes, prepend=-1) > 1
        latest = np.maximum.accumulate(np.where(begins_gap, holes - 1, -1))
        column[holes] = np.where(latest >= oldest[holes], column[latest], np.nan)
        traded_until = len(column) - np.argmin(missing[::-1])
        start = max(start, int(np.argmin(missing)))
        stop = min(stop, bounds[np.searchsorted(bounds, traded_until)])
    if start >= stop:
        raise ValueError(
            f"The assets share no day: one stops on {stamps[stop - 1].date()}, and "
            f"another starts on {stamps[start].date()}. Drop one of them."
        )
    return slice(start, stop)
