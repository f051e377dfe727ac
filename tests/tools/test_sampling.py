"""Assets that trade at different times, and days that do not begin at midnight."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from vlstar.datasets import simulate_intraday_prices
from vlstar.exceptions import AsynchronousPricesWarning
from vlstar.tools import realized_covariance

quiet = pytest.mark.filterwarnings("ignore::vlstar.exceptions.VLSTARWarning")


def seconds(correlation=0.8, rows=23400):
    cov = [[1, correlation], [correlation, 1]]
    e = np.random.default_rng(0).multivariate_normal([0, 0], cov, rows)
    index = pd.date_range("2024-01-02 09:30", periods=rows, freq="s")
    return pd.DataFrame(100 * np.exp(e.cumsum(axis=0) / 1e4), index, ["A", "B"])


def thinned(prices, missing, seed=1):
    return prices.mask(np.random.default_rng(seed).random(prices.shape) < missing)


def three_days(missing, seed):
    return thinned(
        simulate_intraday_prices(3, 3, "5min", rng=seed).prices, missing, seed
    )


@pytest.mark.parametrize(
    ("missing", "options", "remedy"),
    [
        (0.2, {}, "sampling='5min', or sampling='refresh' with kernel_lags"),
        (0.9, {}, "sampling='5min'"),
        (0.9, {"sampling": "refresh"}, r"add kernel_lags=\d"),
        (0.9, {"sampling": "20s"}, "longer interval"),
        (0.8, {"kernel_lags": 3}, "sampling='5min'"),
    ],
)
def test_the_warning_says_how_much_is_lost(missing, options, remedy):
    prices = seconds(0.99)
    with pytest.warns(
        AsynchronousPricesWarning, match=f"'A' and 'B'.*{remedy}"
    ) as seen:
        result = realized_covariance(thinned(prices, missing), **options)
    said = int(re.search(r"(\d+)%", str(seen[0].message))[1]) / 100
    assert abs(1 - result.correlation.iloc[0, 0] / 0.99 - said) < 0.04


@pytest.mark.parametrize(
    "options", [{"sampling": "5min"}, {"sampling": "refresh", "kernel_lags": 5}]
)
def test_the_remedies_restore_the_correlation(options):
    result = realized_covariance(thinned(seconds(), 0.9), **options)
    assert abs(result.correlation.iloc[0, 0] - 0.8) < 0.1
    assert options["sampling"] in result.summary().as_text()


def test_stale_prices_that_were_filled_in_are_found_too():
    filled = thinned(seconds(), 0.8).ffill().dropna()
    for data, kind in ((filled, "prices"), (np.log(filled).diff(), "returns")):
        with pytest.warns(AsynchronousPricesWarning, match="sampling='5min'.$"):
            realized_covariance(data, kind=kind)
        result = realized_covariance(data, kind=kind, sampling="5min")
        assert abs(result.correlation.iloc[0, 0] - 0.8) < 0.1


@pytest.mark.parametrize("overnight", [False, True])
def test_no_false_alarm(intraday, overnight):
    holiday, late = intraday.copy(), intraday.copy()
    holiday.loc["2024-01-04":"2024-01-08", "B"] = np.nan
    late.loc[late.index.hour < 12, "C"] = np.nan
    together = seconds()
    together[np.arange(len(together)) % 10 > 0] = np.nan
    coarse = (20 * seconds()).round() / 20  # most returns are zero
    for prices in (holiday, late, together, coarse, thinned(intraday, 0.04)):
        realized_covariance(prices, "monthly", overnight=overnight)


def test_a_small_loss_is_in_the_summary():
    text = realized_covariance(thinned(seconds(), 0.05)).summary().as_text()
    assert re.search(r"stale prices.* up to (9|10)%", text)


def plain_refresh(prices):
    rows, fresh, filled = [], set(), prices.ffill()
    for time, row in prices.iterrows():
        fresh |= set(row.dropna().index)
        if len(fresh) == prices.shape[1]:
            rows.append(time)
            fresh = set()
    return 100 * np.log(filled.loc[rows]).diff().iloc[1:]


@quiet
@settings(max_examples=8)
@given(st.floats(0, 0.7), st.integers(0, 100), st.booleans())
def test_refresh_times_equal_a_plain_loop(missing, seed, overnight):
    prices = three_days(missing, seed)
    days = [prices] if overnight else [d for _, d in prices.groupby(prices.index.date)]
    expected = pd.concat(map(plain_refresh, days))
    result = realized_covariance(prices, sampling="refresh", overnight=overnight)
    assert list(result.underlying_returns.index) == list(expected.index)
    assert_allclose(result.underlying_returns, expected, atol=1e-10)
    assert_allclose(result.matrices.sum(axis=0), expected.T @ expected)


def test_refresh_times_of_daily_prices_skip_the_holidays_of_one_market(daily):
    gapped = daily.copy()
    gapped.iloc[[5, 40], 1] = np.nan
    result = realized_covariance(gapped, "monthly", sampling="refresh")
    assert result.cov.equals(realized_covariance(gapped.dropna(), "monthly").cov)


@quiet
@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("step", ["30min", datetime.timedelta(minutes=25)])
def test_an_interval_equals_resample(missing, step):
    prices = three_days(missing, 0)
    prices.iloc[0] = 100
    expected = []
    for _, day in prices.dropna(how="all").groupby(lambda time: time.date()):
        day = day.ffill().bfill()
        grid = day.resample(step, closed="right", label="right").last().dropna()
        r = 100 * np.diff(np.log(np.vstack([day.iloc[0], grid])), axis=0)
        expected.append(r.T @ r)
    assert_allclose(realized_covariance(prices, sampling=step).matrices, expected)


@pytest.mark.parametrize("overnight", [False, True])
def test_an_interval_compounds_given_returns(intraday, overnight):
    options = {"returns": "simple", "overnight": overnight}
    expected = realized_covariance(
        intraday.iloc[intraday.index.minute % 30 == 0], **options
    )
    for data, kind in ((intraday, "prices"), (100 * intraday.pct_change(), "returns")):
        result = realized_covariance(data, kind=kind, sampling="30min", **options)
        assert result.nobs.equals(expected.nobs)
        assert_allclose(result.cov, expected.cov)


@pytest.mark.parametrize("tz", [None, "America/Chicago"])
@pytest.mark.parametrize(
    ("hours", "start"), [(-12, "18:00"), (12, "6:00"), (-12, datetime.time(21, 30))]
)
@pytest.mark.parametrize("options", [{}, {"freq": "weekly"}, {"sampling": "30min"}])
def test_a_session_across_midnight_is_one_day(intraday, tz, hours, start, options):
    clean = thinned(intraday, 0.02).shift(9, freq="7D")  # over a clock change
    moved = clean.shift(hours, freq="h").tz_localize(tz)
    result = realized_covariance(moved, session_start=start, **options)
    expected = realized_covariance(clean.tz_localize(tz), **options)
    pd.testing.assert_frame_equal(result.cov, expected.cov)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampling": "refersh"}, "'refresh', or an interval"),
        ({"sampling": 5}, "'refresh', or an interval"),
        ({"sampling": "24h"}, "less than a day"),
        ({"sampling": "1h", "freq": "30min"}, "must be a multiple"),
        ({"sampling": "refresh", "kind": "returns"}, "needs prices"),
        ({"session_start": 18}, "such as '18:00'"),
        ({"session_start": "25:00"}, "such as '18:00'"),
        ({"kernel_lags": 10**9}, "at most 100000"),
    ],
)
def test_bad_options(intraday, options, message):
    with pytest.raises(ValueError, match=message):
        realized_covariance(intraday, **options)


def test_too_few_prices_for_the_options(daily, intraday):
    for options in ({"sampling": "5min"}, {"session_start": "6:00"}):
        with pytest.raises(ValueError, match="needs intraday data"):
            realized_covariance(daily, "monthly", **options)
    rare = intraday.assign(A=intraday["A"].at_time("12:00"))
    with pytest.raises(ValueError, match="No day has two times"):
        realized_covariance(rare, sampling="refresh")
