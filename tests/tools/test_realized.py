"""The numbers of realized_covariance."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

from tests.shared import read_data
from vlstar.datasets import simulate_intraday_prices
from vlstar.exceptions import SingularCovarianceWarning
from vlstar.tools import cholesky_to_covariance, realized_covariance


def outer_sums(returns, groups, lags=0):
    """The definition, one pair of returns at a time."""
    matrices = []
    for _, block in returns.groupby(groups):
        r = block.to_numpy()
        matrices.append(
            sum(
                (1 - abs(t - s) / (lags + 1)) * np.outer(r[t], r[s])
                for t in range(len(r))
                for s in range(max(t - lags, 0), min(t + lags + 1, len(r)))
            )
        )
    return np.array(matrices)


def within_days(prices):
    return 100 * np.log(prices).groupby(prices.index.date).diff().dropna()


def test_techprices_agree_with_starvars(techprices):
    result = realized_covariance(techprices, "monthly", returns="simple")
    # January 2005, from rcov of the R package starvars 1.1.10.
    expected = [140.8409, 4.116904, 82.75714, 9.945416, 2.654211, 108.2169]
    assert_allclose(result.cov.iloc[0], expected, rtol=5e-7)
    factors = read_data("tech_cholesky", parse_dates=True)
    assert list(result.cholesky.columns) == list(factors.columns)
    assert list(result.cholesky.index) == list(factors.index)
    assert_allclose(result.cholesky, factors, rtol=1e-9)


def test_bartlett_correction_by_hand():
    times = pd.date_range("2024-01-02 10:00", periods=3, freq="min")
    returns = pd.Series([1, -2, 3], times)
    result = realized_covariance(returns, kind="returns", kernel_lags=1)
    assert result.cov.to_numpy().tolist() == [[6.0]]
    assert result.bipower.iloc[0, 0] == pytest.approx(np.pi / 2 * (2 + 6))


@pytest.mark.parametrize("lags", [0, 3, 50])
def test_intraday_matches_the_definition(intraday, lags):
    returns = within_days(intraday)
    result = realized_covariance(intraday, kernel_lags=lags)
    assert_allclose(result.matrices, outer_sums(returns, returns.index.date, lags))
    assert result.nobs.tolist() == [39] * 10


def test_overnight_returns_count_on_request(intraday):
    returns = 100 * intraday.pct_change().dropna()
    result = realized_covariance(intraday, returns="simple", overnight=True)
    assert_allclose(result.matrices, outer_sums(returns, returns.index.date))
    assert result.nobs.tolist() == [39] + [40] * 9


def test_weeks_are_sums_of_days(intraday):
    days, weeks = realized_covariance(intraday), realized_covariance(intraday, "weekly")
    assert [str(day.date()) for day in weeks.cov.index] == [
        "2024-01-01",
        "2024-01-08",
        "2024-01-15",
    ]
    assert_allclose(weeks.cov, days.cov.resample("W").sum())


def test_an_hour_holds_the_moves_made_in_it(intraday):
    hours = realized_covariance(intraday, "h")
    assert hours.nobs.iloc[:8].tolist() == [3, 6, 6, 6, 6, 6, 6, 3]
    hour = within_days(intraday.loc["2024-01-03 10:00":"2024-01-03 11:00"])
    assert_allclose(
        hours.cov.loc["2024-01-03 10:00", "A_B"], (hour["A"] * hour["B"]).sum()
    )


@pytest.mark.parametrize(
    ("freq", "rule"),
    [
        ("monthly", "MS"),
        ("Quarterly", "QS"),
        ("yearly", "YS"),
        ("ME", "ME"),
        ("M", "ME"),
        ("Q-FEB", "QE-FEB"),
        ("2W-FRI", "2W-FRI"),
        ("20D", "20D"),
        (pd.offsets.BMonthEnd(), "BME"),
    ],
)
def test_daily_data_is_grouped_as_by_resample(daily, freq, rule):
    returns = 100 * np.log(daily).diff().dropna()
    result = realized_covariance(daily, freq)
    expected = (returns["A"] * returns["C"]).resample(rule).sum()
    assert_index_equal(result.cov.index, expected.index)
    assert result.cov.index.freq == expected.index.freq
    assert_allclose(result.cov["A_C"], expected)


def test_derived_tables(daily):
    returns = 100 * np.log(daily).diff().dropna().loc["2024-03"]
    result = realized_covariance(daily, "monthly")
    march = pd.Timestamp("2024-03-01")
    variance = (returns**2).sum()
    bipower = np.pi / 2 * (returns.abs() * returns.abs().shift()).sum()
    assert_allclose(result.bipower.loc[march], bipower)
    assert_allclose(result.jumps.loc[march], np.maximum(variance - bipower, 0))
    assert result.jumps.min().min() == 0 < result.jumps.max().max()
    assert list(result.correlation.columns) == ["A_B", "A_C", "B_C"]
    assert result.correlation.loc[march, "B_C"] == pytest.approx(
        (returns["B"] @ returns["C"]) / np.sqrt(variance["B"] * variance["C"])
    )


def test_period_returns_run_from_close_to_close(daily):
    closes = daily.resample("ME").last()
    simple = realized_covariance(daily, "ME", returns="simple", scale=1).returns
    assert_allclose(simple.iloc[1:], closes.pct_change().iloc[1:])
    log = realized_covariance(daily, "ME").returns
    assert_allclose(log.iloc[1:], 100 * np.log(closes).diff().iloc[1:])


@pytest.mark.parametrize("overnight", [False, True])
@pytest.mark.parametrize("sort", ["log", "simple"])
def test_returns_give_what_their_prices_give(intraday, overnight, sort):
    changes = np.log(intraday).diff() if sort == "log" else intraday.pct_change()
    options = {"returns": sort, "overnight": overnight}
    expected = realized_covariance(intraday, **options)
    for returns in (100 * changes, 100 * changes.dropna()):
        result = realized_covariance(returns, kind="returns", **options)
        assert_frame_equal(result.cov, expected.cov)
        assert_frame_equal(result.returns, expected.returns)


def test_overnight_returns_are_found_in_a_slice_and_may_be_missing(intraday):
    expected = realized_covariance(intraday).cov
    sliced = 100 * np.log(intraday).diff().loc["2024-01-03":]
    assert_allclose(realized_covariance(sliced, kind="returns").cov, expected.iloc[1:])
    by_day = 100 * np.log(intraday).groupby(intraday.index.date).diff()
    assert_allclose(realized_covariance(by_day, kind="returns").cov, expected)


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Australia/Sydney", "2024-04-04"),  # the clocks go back on 7 April
        ("Australia/Sydney", "2024-10-03"),  # and forward on 6 October
        ("America/Sao_Paulo", "2018-11-01"),  # 4 November has no midnight
        ("America/Havana", "2023-11-02"),  # 5 November has two
    ],
)
def test_days_are_local_across_a_clock_change(zone, start):
    times = pd.date_range(start, periods=6 * 48 - 4, freq="30min", tz=zone)
    steps = np.random.default_rng(0).normal(0, 0.001, (len(times), 2))
    prices = pd.DataFrame(np.exp(steps.cumsum(axis=0)), times)
    returns = within_days(prices)
    result = realized_covariance(prices)
    assert_allclose(result.matrices, outer_sums(returns, returns.index.date))
    assert list(result.cov.index.date) == sorted(set(times.date))
    assert result.cov.index.tz == times.tz
    assert abs(result.nobs.iloc[3] - 47) == 2
    assert realized_covariance(prices[0], "2h").nobs.sum() == len(returns)


def test_a_sydney_session_is_not_cut_at_utc_midnight():
    options = {"days": 6, "start": "2024-04-03", "rng": 0}
    local, truth = simulate_intraday_prices(tz="Australia/Sydney", **options)
    assert local.index[:79].tz_convert("UTC").day.nunique() == 2
    result = realized_covariance(local)
    assert_index_equal(result.cov.index, truth.index, check_names=False)
    naive = realized_covariance(simulate_intraday_prices(**options).prices)
    assert_allclose(result.cov, naive.cov)


def test_converges_to_the_integrated_covariance():
    prices, truth = simulate_intraday_prices(40, 3, "10s", rng=0)
    sigma = truth[["x1_x1", "x1_x2", "x2_x2"]].to_numpy().T
    seconds = (prices.index - prices.index.normalize()).total_seconds()
    for interval in (1800, 300, 60, 10):
        result = realized_covariance(prices[seconds % interval == 0])
        error = result.cov["x1_x2"] - truth["x1_x2"]
        # The variance of a sum of m Gaussian products is (s11 s22 + s12^2) / m.
        z = error / np.sqrt((sigma[0] * sigma[2] + sigma[1] ** 2) / result.nobs)
        assert 0.65 < np.sqrt(np.mean(z**2)) < 1.35


def test_kernel_removes_most_of_the_bias_from_noise():
    prices, truth = simulate_intraday_prices(20, 1, "10s", noise=0.03, rng=0)
    bias = 2 * 2340 * 0.03**2
    plain = realized_covariance(prices).cov - truth
    corrected = realized_covariance(prices, kernel_lags=19).cov - truth
    assert plain.mean().item() == pytest.approx(bias, rel=0.05)
    assert corrected.mean().item() == pytest.approx(bias / 20, abs=0.2)


def test_bipower_separates_jumps_from_the_diffusion():
    smooth, truth = simulate_intraday_prices(20, 1, "5s", rng=0)
    jumpy, _ = simulate_intraday_prices(20, 1, "5s", jump_intensity=1, rng=0)
    planted = (100 * np.log(jumpy / smooth).diff() ** 2).sum().item() * 100
    result = realized_covariance(jumpy)
    assert result.jumps.sum().item() == pytest.approx(planted, rel=0.1)
    assert result.bipower.sum().item() == pytest.approx(truth.sum().item(), rel=0.05)


def test_a_short_month_warns_and_keeps_a_valid_factor(daily):
    with pytest.warns(SingularCovarianceWarning) as caught:
        result = realized_covariance(daily.loc[:"2024-06-04"], "monthly")
    assert "1 of 6 periods, first in that of 2024-06-01" in str(caught[0].message)
    assert "fewer returns (2) than assets (3)" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert_allclose(cholesky_to_covariance(result.cholesky.to_numpy()), result.matrices)
    assert result.cholesky["C_C"].iloc[-1] == 0
    assert (result.cholesky["C_C"].iloc[:-1] > 0).all()


def test_the_warning_names_a_stale_or_redundant_asset(daily):
    stale = daily.copy()
    stale.loc["2024-02-29":"2024-03-31", "B"] = 100.0
    with pytest.warns(SingularCovarianceWarning, match="03-01, where 'B' does not"):
        result = realized_covariance(stale, "monthly")
    assert result.correlation.iloc[2].isna().tolist() == [True, False, True]
    with pytest.warns(SingularCovarianceWarning, match="6 of 6.*'D' is a linear"):
        realized_covariance(daily.assign(D=daily["A"] / daily["B"]), "monthly")


@given(
    order=st.permutations(range(3)),
    powers=st.lists(st.integers(-6, 6), min_size=3, max_size=3),
    lags=st.integers(0, 30),
)
def test_units_and_order_carry_through(order, powers, lags):
    days = pd.bdate_range("2024-01-01", "2024-03-31")
    returns = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 3)), days)
    units = 10.0 ** np.array(powers)
    options = {"freq": "monthly", "kind": "returns", "kernel_lags": lags}
    base = realized_covariance(returns, **options).matrices
    result = realized_covariance(returns[order] * units, **options)
    expected = base[:, order][:, :, order] * np.outer(units, units)
    assert_allclose(result.matrices, expected, rtol=1e-9)
    rebuilt = cholesky_to_covariance(result.cholesky.to_numpy())
    assert_allclose(rebuilt, expected, rtol=1e-9)


def test_memory_stays_near_the_size_of_the_input():
    prices, _ = simulate_intraday_prices(40, 30, "1min", rng=0)
    tracemalloc.start()
    try:
        realized_covariance(prices, "yearly")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * prices.to_numpy().nbytes
