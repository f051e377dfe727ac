"""The times at which prices are read, and what is lost if assets trade at others."""

import datetime
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from vlstar.common.timeindex import as_offset
from vlstar.common.types import BoolArray, FloatArray, Frequency, IntArray
from vlstar.tools.gaps import latest_trades
from vlstar.tools.periods import Days

Sampling: TypeAlias = Literal["refresh"] | pd.Timedelta | None

# The share of a covariance whose loss gets a warning. Two assets lose it when each
# lacks 8% of its prices, at random.
TOLERATED_LOSS = 0.15
# Losses are measured on this many runs of as many returns, or on the last numbers.
_RUNS, _NUMBERS = 64, 500_000


class Loss(NamedTuple):
    """The share of their covariance that two assets, by position, lose."""

    share: float = 0.0
    pair: tuple[int, int] = (0, 0)


def check_sampling(sampling: Frequency | datetime.timedelta | None) -> Sampling:
    """Read "refresh", an interval or None."""
    if sampling is None:
        return None
    if isinstance(sampling, str) and sampling.lower() == "refresh":
        return "refresh"
    step = as_offset(sampling)
    if not isinstance(step, pd.offsets.Tick) or pd.Timedelta(step).days:
        raise ValueError(
            "sampling must be 'refresh', or an interval of less than a day such as "
            f"'5min', not {sampling!r}."
        )
    return pd.Timedelta(step)


def interval_ends(
    stamps: pd.DatetimeIndex, days: Days, step: pd.Timedelta
) -> BoolArray:
    """Mark the last row up to each multiple of ``step`` since its day began."""
    times, origin = (
        stamps.as_unit("ns").asi8,
        days.spread(days.starts.as_unit("ns").asi8),
    )
    ends = origin - (origin - times) // step.value * step.value
    return np.append(ends[1:] != ends[:-1], True)


def refresh_times(
    prices: FloatArray, days: Days, start: int, overnight: bool
) -> IntArray:
    """Return the rows by which every asset has traded since the last such row.

    All have traded by row ``start``. Without ``overnight``, each day begins afresh.
    """
    size = days.bounds[-1]
    oldest = np.arange(size)
    for column in ~np.isnan(prices.T):
        np.minimum(oldest, latest_trades(column), out=oldest)
    oldest[:start] = -1
    if not overnight:
        oldest[oldest < days.spread(days.bounds[:-1])] = -1
    # following[t + 1] is the first row whose oldest price is later than row t.
    following = np.searchsorted(np.maximum.accumulate(oldest), np.arange(size + 1))
    rows, row = [], following[0]
    while row < size:
        rows.append(row)
        row = following[row + 1]
    return np.array(rows, dtype=np.intp)


def probes(counted: BoolArray, kernel_lags: int) -> IntArray:
    """Choose K spans of returns that count: (2, K), their first and their last price.

    A Bartlett kernel averages the products of returns over ``kernel_lags`` + 1 steps,
    so the spans are that long.
    """
    ends = np.flatnonzero(counted) + 1
    if len(ends) > _RUNS**2:  # at random, since trading has a daily pattern
        starts = np.random.default_rng(0).integers(len(ends), size=(_RUNS, 1))
        ends = ends.take(starts + np.arange(_RUNS), mode="wrap").ravel()
    opens = np.append(0, np.flatnonzero(~counted) + 1)
    opened = opens[np.searchsorted(opens, ends) - 1]
    return np.array([np.maximum(ends - kernel_lags - 1, opened), ends])


def loss_from_trades(rows: IntArray, trades: FloatArray) -> Loss:
    """Measure the loss of the asset with the oldest prices, beside its worst partner.

    ``rows``, (2, K), begin and end some spans. ``trades``, (N, 2, K), are the rows
    whose prices stand for those, or NaN where an asset has not opened. Two returns
    share covariance only over the time that both cover.
    """
    stalest = int(np.argmax(np.nansum(rows - trades, axis=(1, 2))))
    begin = np.maximum(trades[:, 0], trades[stalest, 0])
    shared = np.maximum(np.minimum(trades[:, 1], trades[stalest, 1]) - begin, 0)
    whole = np.isfinite(shared) @ (rows[1] - rows[0])
    lost = (whole - np.nansum(shared, axis=1)) / np.maximum(whole, 1)
    return _worst(lost, stalest)


def loss_from_returns(values: FloatArray, counted: BoolArray, kernel_lags: int) -> Loss:
    """Measure the loss where stale prices were filled in, and so give zero returns.

    Rounding gives zeros too, and costs nothing. So a loss counts only if covariances
    over longer spans are larger beyond doubt.
    """
    rows = np.flatnonzero(counted)[-max(_NUMBERS // values.shape[1], _RUNS**2) :]
    fine = _summed(values[rows], kernel_lags + 1)
    still = (fine == 0).sum(axis=0) / (len(fine) + 1)
    stalest = int(np.argmax(still))
    if still[stalest] < TOLERATED_LOSS / 2:
        return Loss()
    steps = int(3 / (1 - still[stalest]))
    coarse, short = _summed(fine, steps), _summed(fine * fine[:, [stalest]], steps)
    gain = coarse * coarse[:, [stalest]] - short
    critical = special.ndtri(1e-4 / len(still)) ** 2
    total, whole = gain.sum(axis=0), (gain + short).sum(axis=0)
    certain = (total**2 > critical * (gain**2).sum(axis=0)) & (total * whole > 0)
    lost = np.divide(total, whole, out=np.zeros_like(total), where=certain)
    return _worst(lost, stalest)


def _summed(values: FloatArray, steps: int) -> FloatArray:
    """Add up each ``steps`` rows of a matrix."""
    count = len(values) // steps
    return values[: count * steps].reshape(count, steps, values.shape[1]).sum(axis=1)


def _worst(lost: FloatArray, asset: int) -> Loss:
    lost[asset] = 0
    other = int(np.argmax(lost))
    return Loss(float(min(lost[other], 1)), (min(asset, other), max(asset, other)))
