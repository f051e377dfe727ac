"""What realized_covariance does with awkward and bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from vlstar.exceptions import SortedDatesWarning
from vlstar.tools import realized_covariance


def assert_same(awkward, clean, *args, **options):
    before = awkward.copy()
    result = realized_covariance(awkward, *args, **options)
    expected = realized_covariance(clean, *args, **options)
    for table in ("cov", "bipower", "returns"):
        assert_allclose(getattr(result, table), getattr(expected, table), rtol=1e-9)
    assert list(result.nobs.items()) == list(expected.nobs.items())
    assert_frame_equal(awkward, before)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x.astype("int64"),
        lambda x: x.astype("float32"),
        lambda x: x.astype("Float64"),
        lambda x: x.astype("float64[pyarrow]"),
        lambda x: x.astype(object),
        lambda x: x.set_axis(x.index.strftime("%Y-%m-%d")),
        lambda x: x.set_axis(x.index.date),
        lambda x: x.set_axis(x.index.as_unit("s")),
        lambda x: x.to_period("D"),
        lambda x: x.asfreq("D"),
        lambda x: x.reindex(pd.date_range("2023-12-01", "2024-08-01")),
    ],
)
def test_awkward_daily_prices(daily, spoil):
    clean = (100 * daily).round()
    assert_same(spoil(clean), clean, "monthly")


def test_given_returns_are_left_unchanged(intraday):
    returns = np.log(intraday).diff().dropna()
    assert_same(returns, returns.copy(), kind="returns", overnight=True)


def test_ragged_ends_are_trimmed(daily):
    ragged = daily.copy()
    ragged.iloc[:3, 0] = ragged.iloc[-2:, 2] = np.nan
    assert_same(ragged, daily.iloc[3:-2], "monthly")
    assert_same(ragged.diff(), daily.diff().iloc[4:-2], "monthly", kind="returns")


def test_newest_first_is_sorted(intraday):
    with pytest.warns(SortedDatesWarning):
        assert_same(intraday.iloc[::-1], intraday)


def test_a_month_without_data_gets_no_row(daily):
    result = realized_covariance(daily[daily.index.month != 3], "monthly")
    assert result.cov.index.month.tolist() == [1, 2, 4, 5, 6]
    total = 100 * np.log(daily.iloc[-1] / daily.iloc[0])
    assert_allclose(result.returns.sum(), total)


def test_one_extra_quote_does_not_make_daily_data_intraday(daily):
    extra = daily.iloc[[50]].shift(1, freq="h")
    result = realized_covariance(pd.concat([daily, extra]).sort_index(), "monthly")
    assert_allclose(result.cov, realized_covariance(daily, "monthly").cov)


@pytest.mark.parametrize("overnight", [False, True])
def test_the_last_price_of_a_timestamp_counts(intraday, overnight):
    ticks = pd.concat([1.01 * intraday.iloc[::4], intraday]).sort_index(kind="stable")
    assert_same(ticks, intraday, overnight=overnight)
    # The first timestamp's return stays apart: it is the only one without a price.
    returns = 100 * ticks.iloc[1:].pct_change()
    options = {"kind": "returns", "returns": "simple", "overnight": overnight}
    assert_same(returns, 100 * intraday.pct_change(), **options)


@pytest.fixture
def asynchronous(intraday):
    traded = np.random.default_rng(0).random(intraday.shape) > 0.3
    traded[0] = traded[~traded.any(axis=1)] = True
    traded[40:43] = [True, False, True]  # B opens late on the second day
    return intraday.where(traded)


@pytest.mark.filterwarnings("ignore::vlstar.exceptions.AsynchronousPricesWarning")
def test_prices_are_carried_forward_within_the_day(asynchronous):
    days = asynchronous.index.date
    clean = asynchronous.groupby(days).ffill().groupby(days).bfill()
    assert_same(asynchronous, clean)
    assert_same(asynchronous, asynchronous.ffill(), overnight=True)


def test_ticks_with_one_asset_a_row(intraday):
    ticks = pd.concat([intraday[[name]] for name in intraday]).sort_index(kind="stable")
    assert_same(ticks, intraday)


def test_nights_and_weekends_left_by_resample_are_skipped(intraday):
    assert_same(intraday.resample("10min").last(), intraday)


def test_days_before_a_listing_and_after_a_delisting_are_trimmed(intraday):
    ragged = intraday.copy()
    ragged.loc[:"2024-01-03", "A"] = ragged.loc["2024-01-12":, "C"] = np.nan
    assert_same(ragged, intraday.loc["2024-01-04":"2024-01-11"])
    ragged.loc[:"2024-01-12", "A"] = np.nan
    with pytest.raises(ValueError, match="stops on 2024-01-11.*starts on 2024-01-15"):
        realized_covariance(ragged)


@pytest.mark.parametrize(
    ("value", "kind", "message"),
    [
        (0.0, "prices", "'B' has the price 0 in row 2024-01-09.*kind=\"returns\""),
        (-1.0, "prices", "'B' has the price -1 in row 2024-01-09"),
        (np.inf, "prices", "'B' has the price inf in row 2024-01-09"),
        (np.nan, "prices", "'B' has a missing value in row 2024-01-09.*ffill"),
        (np.nan, "returns", "'B' has a missing value in row 2024-01-09"),
        (-np.inf, "returns", "'B' has an infinite value in row 2024-01-09"),
    ],
)
def test_bad_values_are_named(daily, value, kind, message):
    daily = daily.copy()
    daily.iloc[5, 1] = value
    with pytest.raises(ValueError, match=message):
        realized_covariance(daily, "monthly", kind=kind)


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda x: x.to_numpy(), TypeError, "needs dates as its row labels"),
        (lambda x: x.assign(B="1,5"), TypeError, "'B' holds text.*decimal=','"),
        (lambda x: x.assign(B=7.0), ValueError, "'B' is constant"),
        (lambda x: x.assign(B=np.nan), ValueError, "'B' has no values"),
        (lambda x: x.iloc[[0, 1, 1, 2]], ValueError, "2024-01-03 is repeated"),
        (lambda x: x.iloc[:1], ValueError, "needs two prices"),
        (lambda x: x.iloc[:0], ValueError, "no rows"),
    ],
)
def test_bad_tables(daily, spoil, error, message):
    with pytest.raises(error, match=message):
        realized_covariance(spoil(daily), "monthly")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq": "montly"}, "Did you mean 'monthly'"),
        ({"freq": None}, "Unknown freq"),
        ({"freq": 5}, "Unknown freq"),
        ({"freq": "-1D"}, "Unknown freq"),
        ({"freq": "1ns"}, "GB"),
        ({"kind": "levels"}, "'prices', 'returns'"),
        ({"returns": True}, "'log', 'simple'"),
        ({"scale": 0}, "scale must be"),
        ({"overnight": "no"}, "True or False"),
        ({"kernel_lags": -1}, "at least 0"),
    ],
)
def test_bad_options(intraday, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        realized_covariance(intraday, **options)


def test_an_oversized_result_is_refused():
    prices = pd.DataFrame(np.ones((200, 1000)), pd.date_range("2024", periods=200))
    with pytest.raises(ValueError, match="3.0 GB.*lower freq"):
        realized_covariance(prices)


def test_local_times_read_back_from_text_keep_their_days(intraday):
    sydney = intraday.shift(13, freq="7D").tz_localize("Australia/Sydney")
    text = sydney.set_axis(sydney.index.astype(str))
    assert {time[-6:] for time in text.index} == {"+11:00", "+10:00"}
    assert_same(text, sydney.tz_localize(None))
    hours = pd.date_range("2024-04-06", periods=60, freq="h", tz="Australia/Sydney")
    with pytest.raises(ValueError, match="name no time zone.*tz_convert"):
        realized_covariance(intraday.iloc[:60].set_axis(hours.astype(str)))
