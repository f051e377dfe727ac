"""(T, N) prices that are missing where an asset did not trade."""

import numpy as np
import pandas as pd

from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.tools.periods import Days

_CACHED = 2**16  # numbers that are worked on at once


def row_blocks(rows: int, columns: int) -> list[tuple[int, int]]:
    """Cut a matrix into blocks of rows that fit the processor's cache."""
    size = max(_CACHED // columns, 1)
    return [(first, min(first + size, rows)) for first in range(0, rows, size)]


def blank_rows(prices: FloatArray) -> IntArray:
    """Return the rows without any price."""
    rows = np.flatnonzero(np.isnan(prices[:, 0]))
    for column in prices.T[1:]:
        rows = rows[np.isnan(column[rows])]
    return rows


def first_trades(prices: FloatArray, days: Days) -> IntArray:
    """Return the row of each asset's first trade of each day, (D, N); T if none."""
    opens, closes = days.bounds[:-1], days.bounds[1:]
    late = np.isnan(prices[opens])
    first = np.where(late, 0, opens[:, None])
    for day in np.flatnonzero(late.any(axis=1)).tolist():
        missing = np.isnan(prices[opens[day] : closes[day], late[day]])
        first[day, late[day]] = opens[day] + missing.argmin(axis=0)
    return np.where(late & (first == opens[:, None]), len(prices), first)


def latest_trades(traded: BoolArray) -> IntArray:
    """Return, for each row, the last one up to it in which an asset traded, or 0."""
    latest = np.arange(len(traded)) * traded
    return np.maximum.accumulate(latest, out=latest)


def shared_span(first: IntArray, stamps: pd.DatetimeIndex, days: Days) -> slice:
    """Return the rows from when all assets have traded to the last day that all do."""
    start = int(first.min(axis=0).max())
    idle_days = (first[::-1] < len(stamps)).argmax(axis=0).max()
    stop = int(days.bounds[-1 - idle_days])
    if start >= stop:
        raise ValueError(
            f"The assets share no day: one stops on {stamps[stop - 1].date()}, and "
            f"another starts on {stamps[start].date()}. Drop one of them."
        )
    return slice(start, stop)


def carried_forward(
    prices: FloatArray, first: IntArray, days: Days, within_days: bool
) -> FloatArray:
    """Fill each gap with the asset's latest price.

    Before its first trade an asset has that trade's price, and ``within_days`` that
    holds for each day.
    """
    size = prices.shape[1]
    opens, sources = np.zeros(1, dtype=np.intp), first.min(axis=0, keepdims=True)
    if within_days:
        opens = days.bounds[:-1]
        later = np.where(first < len(prices), first, opens[:, None])
        sources = np.vstack([sources, later[1:]])
    opening = prices[sources, np.arange(size)]
    filled = np.empty(prices.shape)
    flat = filled.reshape(-1)
    for start, stop in row_blocks(*prices.shape):
        filled[start:stop] = prices[start:stop]
        inside = slice(*np.searchsorted(opens, [start, stop]))
        filled[opens[inside]] = opening[inside]
        holes = start * size + np.flatnonzero(np.isnan(filled[start:stop]))
        # Each round doubles the length of the gaps that are closed.
        back = size
        while len(holes):
            flat[holes] = found = flat.take(holes - back)
            holes, back = holes.compress(np.isnan(found)), 2 * back
    return filled


def trades_behind(
    prices: FloatArray, first: IntArray, days: Days, rows: IntArray
) -> FloatArray:
    """Return each asset's latest trade up to some rows, (N, *rows.shape).

    It is NaN where the asset has yet to trade on that day.
    """
    day = np.searchsorted(days.bounds[1:], rows, side="right")
    seen = np.flatnonzero(days.spread(np.isin(np.arange(len(first)), day)))
    places = np.searchsorted(seen, rows)
    latest = [seen[latest_trades(t)[places]] for t in ~np.isnan(prices[seen].T)]
    return np.where(rows >= first.T[:, day], latest, np.nan)
