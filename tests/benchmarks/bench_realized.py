"""Realized covariance of a million one-minute rows, against one plain r'r."""

import warnings

import numpy as np
import pandas as pd

from tests.benchmarks.harness import Row, compare
from vlstar.datasets import simulate_intraday_prices
from vlstar.exceptions import AsynchronousPricesWarning
from vlstar.tools import realized_covariance

ROWS, ASSETS = 1_000_000, 30


def _rows(name, data, x, target, freq="daily"):
    def baseline():
        r = np.diff(np.log(x), axis=0)
        return r.T @ r

    def job():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AsynchronousPricesWarning)
            result = realized_covariance(data, freq)
        return result.cov, result.cholesky

    name = f"realized, 1e6 x 30, {name}"
    row = compare(name, job, baseline, "log, diff, r'r", target, _periods)
    yield row
    share = row.peak_mb / (x.nbytes / 1e6)
    yield Row(f"{name}: memory", row.seconds, share, "input size", 4, row.peak_mb)


def _periods(outcome):
    return f"{len(outcome[0])} periods"


def run():
    days = -(-ROWS // 391)
    prices = simulate_intraday_prices(days, ASSETS, "1min", rng=0).prices.iloc[:ROWS]
    index, x = prices.index, np.ascontiguousarray(prices)
    by_row = pd.DataFrame(x, index, copy=False)
    yield from _rows("daily", by_row, x, 3)
    yield from _rows("monthly", by_row, x, 3, "monthly")
    yield from _rows("time zone", by_row.tz_localize("Australia/Sydney"), x, 3)
    by_column = pd.DataFrame(np.asfortranarray(x), index, copy=False)
    yield from _rows("by column", by_column, x, 3)
    traded = np.random.default_rng(0).random(x.shape) > 0.1
    yield from _rows("10% missing", by_column.where(traded), x, 3)
    gapped = pd.DataFrame(np.where(traded, x, np.nan), index, copy=False)
    yield from _rows("10% missing, by row", gapped, x, 3)
