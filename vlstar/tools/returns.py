"""From prices or returns as they were recorded, to the returns that count."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vlstar.common.data import as_frame, as_table, finite_span
from vlstar.common.options import listing
from vlstar.common.polars_input import from_polars
from vlstar.common.timeindex import has_mixed_offsets, label
from vlstar.common.types import BoolArray, Data, FloatArray, IntArray
from vlstar.tools import gaps, sampling
from vlstar.tools.periods import Days, local_days
from vlstar.tools.sampling import Sampling


@dataclass(frozen=True)
class ReturnOptions:
    """The options of `realized_covariance` that say which returns are taken."""

    simple: bool
    scale: float
    overnight: bool
    sampling: Sampling
    opening: pd.Timedelta
    kernel_lags: int


@dataclass(frozen=True)
class Returns:
    """(T, N) returns, the times at which they end, and (T,) which of them count.

    ``values`` is finite in the rows that count.
    ``loss`` is what the times of the trades cost, where the data show them.
    """

    values: FloatArray
    stamps: pd.DatetimeIndex
    counted: BoolArray
    assets: list[str]
    intraday: bool
    loss: sampling.Loss


def read_dated(data: Data) -> pd.DataFrame:
    """Return data as floats under a sorted DatetimeIndex."""
    data = from_polars(data)
    frame = as_frame(data, "data", repeats=True)
    if isinstance(frame.index, pd.PeriodIndex):
        return frame.set_axis(frame.index.to_timestamp())
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise TypeError(
            "data needs dates as its row labels or in a column, to be grouped into "
            f"periods, but its first label is {label(frame.index[0])}. Pass a "
            "DataFrame with a DatetimeIndex, one column an asset."
        )
    if frame.index.tz is not None and _has_mixed_offsets(as_table(data, "data"), frame):
        raise ValueError(
            "The timestamps run through a clock change, but name no time zone in which "
            "to count days. Give them one, as in data.index = pandas.to_datetime("
            "data.index, utc=True).tz_convert(...)."
        )
    return frame


def _has_mixed_offsets(given: pd.DataFrame, frame: pd.DataFrame) -> bool:
    """Whether the dates of ``frame`` were given as text with several UTC offsets."""
    sources = [given.index, *(given[name] for name in given if name not in frame)]
    return any(has_mixed_offsets(x) for x in sources if x.dtype.kind == "O")


def from_prices(frame: pd.DataFrame, options: ReturnOptions) -> Returns:
    """Compute ``scale`` times the log or simple returns of prices."""
    prices, stamps, assets = frame.to_numpy(), frame.index, list(frame.columns)
    complete = _check_positive(prices, assets, stamps)
    if not complete and len(blank := gaps.blank_rows(prices)):  # a closed market
        prices, stamps = np.delete(prices, blank, axis=0), stamps.delete(blank)
    intraday = _is_intraday(stamps, options)
    last = _last_of_each_time(stamps)
    if not last.all():
        prices = pd.DataFrame(prices).groupby(stamps.asi8).last().to_numpy()
        stamps = stamps[last]
    if not (complete or intraday or options.sampling):
        remedy = "Drop the row with dropna(), or repeat the last price with ffill()."
        span = finite_span(prices, assets, stamps, remedy)
        prices, stamps, complete = prices[span], stamps[span], True

    days = local_days(stamps, options.opening)
    within_days = intraday and not options.overnight
    first = None if complete else gaps.first_trades(prices, days)
    rows = _sampled(prices, first, stamps, days, options, within_days)
    stamps = stamps[rows]
    if len(stamps) < 2:
        raise ValueError("A return needs two prices of each asset, and data has one.")
    counted, loss = _counted(stamps, within_days, options)[1:], sampling.Loss()
    if first is None:
        prices = prices[rows]
        values = np.empty(prices[1:].shape)
    else:
        spans = sampling.probes(counted, options.kernel_lags)
        spans = np.arange(len(prices))[rows][spans]
        trades = gaps.trades_behind(prices, first, days, spans)
        loss = sampling.loss_from_trades(spans, trades)
        prices = gaps.carried_forward(prices, first, days, within_days)[rows]
        values = prices[:-1]  # each price is overwritten once it has been used
    for start, stop in gaps.row_blocks(*values.shape):
        ratios = prices[start + 1 : stop + 1] / prices[start:stop]
        change = ratios - 1 if options.simple else np.log(ratios, out=ratios)
        np.multiply(change, options.scale, out=values[start:stop])
    return Returns(values, stamps[1:], counted, assets, intraday, loss)


def from_returns(frame: pd.DataFrame, options: ReturnOptions) -> Returns:
    """Take returns as they are, joining those of one timestamp or one interval."""
    if isinstance(options.sampling, str):
        raise ValueError(
            "sampling='refresh' needs prices, which are missing where an asset did not "
            "trade. For returns, give an interval such as '5min'."
        )
    values, stamps, assets = frame.to_numpy(), frame.index, list(frame.columns)
    intraday = _is_intraday(stamps, options)
    counted = _counted(stamps, intraday and not options.overnight, options)
    if not np.isfinite([values.min(), values.max()]).all():
        remedy = "Fill it with 0 if the price did not move, or pass the prices instead."
        values = np.where(counted[:, None], values, 0.0)
        rows = np.flatnonzero(counted)
        rows = rows[finite_span(values[rows], assets, stamps[rows], remedy)]
        span = slice(rows[0], rows[-1] + 1)
        values, stamps, counted = values[span], stamps[span], counted[span]
    last = _last_of_each_time(stamps)
    if options.sampling is not None:
        days = local_days(stamps, options.opening)
        last = sampling.interval_ends(stamps, days, options.sampling)
        last[:-1] |= counted[1:] != counted[:-1]
    if last.all():
        values = values.copy(order="K")
    else:
        starts = np.flatnonzero(np.append(True, last[:-1]))
        values = compound(values, starts, options)
        stamps, counted = stamps[last], counted[starts]
    return Returns(values, stamps, counted, assets, intraday, sampling.Loss())


def compound(
    returns: FloatArray, starts: IntArray | None, options: ReturnOptions
) -> FloatArray:
    """Join (T, N) returns: all, or each run of rows that begins at ``starts``."""
    if options.simple:
        growth = np.multiply.reduceat(
            1 + returns / options.scale, [0] if starts is None else starts
        )
        return options.scale * (growth - 1)
    if starts is None:
        return np.ones(len(returns)) @ returns
    return np.add.reduceat(returns, starts)


def _check_positive(prices: FloatArray, assets: list[str], stamps: pd.Index) -> bool:
    """Refuse prices that are infinite or not positive. Return whether none lacks."""
    glance = np.isnan(prices[:: len(prices) // 100 + 1])  # spares passes over all rows
    if not glance.any() and prices.min() > 0 and prices.max() < np.inf:
        return True
    if np.fmin.reduce(prices, None) <= 0 or np.isinf(np.fmax.reduce(prices, None)):
        bad = (prices <= 0) | np.isinf(prices)
        row, column = np.unravel_index(np.argmax(bad), bad.shape)
        raise ValueError(
            f"Column {assets[column]!r} has the price {prices[row, column]:g} in row "
            f"{label(stamps[row])}, but prices must be positive and finite. Correct "
            'it, or pass kind="returns" if the data are returns.'
        )
    unseen = np.flatnonzero(glance.all(axis=0))
    if empty := [assets[j] for j in unseen if np.isnan(prices[:, j]).all()]:
        raise ValueError(f"{listing(empty)} has no values. Leave it out.")
    return False


def _last_of_each_time(stamps: pd.DatetimeIndex) -> BoolArray:
    return np.append(stamps.asi8[1:] != stamps.asi8[:-1], True)


def _is_intraday(stamps: pd.DatetimeIndex, options: ReturnOptions) -> bool:
    """Whether half the days or more have several times. If not, none may repeat."""
    bounds, ticks = local_days(stamps, options.opening).bounds, stamps.asi8
    if np.mean(ticks[bounds[:-1]] < ticks[bounds[1:] - 1]) >= 0.5:
        return True
    if options.opening or isinstance(options.sampling, pd.Timedelta):
        what = "session_start" if options.opening else "An interval as sampling"
        raise ValueError(
            f"{what} needs intraday data, but most days have one row. Leave it out."
        )
    repeated = ~_last_of_each_time(stamps)
    if repeated.any():
        raise ValueError(
            f"The date {label(stamps[np.argmax(repeated)])} is repeated. Drop the "
            "repeats or, if the rows are intraday, give each its time of day."
        )
    return False


def _counted(
    stamps: pd.DatetimeIndex, within_days: bool, options: ReturnOptions
) -> BoolArray:
    """Mark the returns that count, among those that end at ``stamps``."""
    counted = np.ones(len(stamps), dtype=bool)
    if not within_days:
        return counted
    opens = local_days(stamps, options.opening).bounds[:-1]
    # Returns that went through dropna() have already lost the first day's first.
    if len(opens) == 1 or stamps[0].time() != stamps[opens[1]].time():
        opens = opens[1:]
    ends = np.searchsorted(stamps.asi8, stamps.asi8[opens], side="right")
    for start, end in zip(opens, ends, strict=True):
        counted[start:end] = False
    return counted


def _sampled(
    prices: FloatArray,
    first: IntArray | None,
    stamps: pd.DatetimeIndex,
    days: Days,
    options: ReturnOptions,
    within_days: bool,
) -> slice | IntArray:
    """Return the rows at which prices are read. ``first`` is None without gaps."""
    span = slice(0, len(stamps))
    if first is not None:
        span = gaps.shared_span(first, stamps, days)
        if options.sampling == "refresh":
            return sampling.refresh_times(prices, days, span.start, not within_days)
    if not isinstance(options.sampling, pd.Timedelta):
        return span
    chosen = sampling.interval_ends(stamps, days, options.sampling)
    if within_days:
        chosen[days.bounds[:-1]] = chosen[days.bounds[1:] - 1] = True
    chosen[[span.start, span.stop - 1]] = True
    return span.start + np.flatnonzero(chosen[span])
