"""Date columns, calendars and polars frames, from the model to its forecasts."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from vlstar import VLSTAR, Lag, VLSTARResults, datasets
from vlstar.exceptions import DatesWarning, SortedDatesWarning
from vlstar.gets import ARX
from vlstar.tools import realized_covariance

DATA = datasets.load_macro()[:90].rename_axis("date")
FORMULA = "realgdp + realcons ~ realinv.shift(1) + realinv"
PLAIN = DATA.reset_index(drop=True)
TABLES = {
    "dates": DATA.reset_index(),
    "text": PLAIN.assign(obs=DATA.index.to_period("Q").strftime("%qQ%Y")),
    "pair": PLAIN.assign(year=DATA.index.year, quarter=DATA.index.quarter),
}
every_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)


def fit(data, **options):
    return VLSTAR.from_formula(FORMULA, data, regimes=1, **options).fit()


def reopened(res):
    file = io.BytesIO()
    res.save(file)
    file.seek(0)
    return VLSTARResults.load(file)


RES = fit(DATA[:80])
AHEAD = RES.forecast(3, exog=DATA[80:]).to_numpy()
LATER = RES.append(DATA[80:85]).forecast(3, exog=DATA[85:]).to_numpy()


@every_table
def test_results_keep_the_row_labels_of_a_frame_with_a_date_column(table):
    assert list(fit(table[:80]).resid.index) == list(range(2, 80))
    with pytest.warns(SortedDatesWarning) as caught:
        res = fit(table[:80].sample(frac=1, random_state=0))
    assert len(caught) == 1
    assert list(res.resid.index) == list(range(2, 80))
    assert_allclose(res.params, RES.params)


@every_table
def test_row_numbers_may_run_downwards_if_the_dates_do_not(table):
    table = table.set_axis(table.index[::-1])
    res = fit(table[:80])
    assert_allclose(res.params, RES.params)
    assert_allclose(res.append(table[80:85]).forecast(3, exog=table), LATER)
    assert_allclose(res.forecast(3, exog=PLAIN[80:].reset_index(drop=True)), AHEAD)


@every_table
@pytest.mark.parametrize("sample", ["index", *TABLES])
def test_new_rows_are_matched_by_their_dates(table, sample):
    res = reopened(fit(TABLES.get(sample, DATA)[:80]))
    afresh = table[70:].reset_index(drop=True)
    assert_allclose(res.forecast(3, exog=afresh), AHEAD)
    assert_allclose(
        res.forecast(3, exog={k: list(v) for k, v in afresh.items()}), AHEAD
    )
    assert_allclose(res.forecast(3, exog=DATA), AHEAD)
    with pytest.warns(SortedDatesWarning):
        assert_allclose(res.forecast(3, exog=afresh[::-1]), AHEAD)
    with pytest.raises(ValueError, match="must continue the sample"):
        res.forecast(3, exog=table[82:].reset_index(drop=True))
    with pytest.raises(ValueError, match="must follow the sample"):
        res.append(afresh)


@every_table
@pytest.mark.parametrize("sample", ["index", *TABLES])
def test_append_and_apply_read_a_date_column(table, sample):
    res = fit(TABLES.get(sample, DATA)[:80])
    with pytest.warns(SortedDatesWarning):
        longer = res.append(table[80:85][::-1].reset_index(drop=True))
    assert_allclose(longer.forecast(3, exog=table), LATER)
    with pytest.warns(SortedDatesWarning):
        other = res.apply(table[:85][::-1])
    assert_allclose(other.forecast(3, exog=table), LATER)
    with pytest.raises(ValueError, match="skips a period"):
        res.apply(table.drop(40).reset_index(drop=True))


@every_table
def test_new_rows_without_the_date_column_go_by_their_numbers(table):
    res = fit(table[:80])
    assert_allclose(res.forecast(3, exog=PLAIN), AHEAD)
    assert_allclose(res.append(PLAIN[80:85]).forecast(3, exog=table), LATER)


@every_table
def test_a_gap_counts_only_inside_the_sample(table):
    gapped = table.drop(85).reset_index(drop=True)
    with pytest.raises(ValueError, match="date column skips a period"):
        fit(gapped)
    assert_allclose(fit(gapped, subset=slice(0, 79)).params, RES.params)
    assert_allclose(fit(gapped, subset=slice(None, "1979-03")).params, RES.params)


def test_a_date_column_without_a_formula():
    table = TABLES["dates"]
    with pytest.warns(DatesWarning, match="'date' label the rows of endog"):
        model = VLSTAR(table.drop(columns="realinv")[:80], table.realinv, regimes=1)
    want = VLSTAR(DATA[["realgdp", "realcons"]][:80], DATA.realinv, regimes=1).fit()
    res = model.fit().append(table[80:85])
    pd.testing.assert_frame_equal(
        res.forecast(2, exog=table),
        want.append(DATA[80:85]).forecast(2, exog=DATA),
        check_freq=False,
    )


def test_gets_reads_a_date_column():
    table = TABLES["text"]
    want = ARX(DATA.realgdp[:80], DATA.realinv, lags=1).fit().forecast(3, exog=DATA)
    with pytest.warns(SortedDatesWarning):
        res = ARX.from_formula("realgdp ~ realinv", table[:80][::-1], lags=1).fit()
    assert_allclose(res.forecast(3, exog=table[75:].reset_index(drop=True)), want)


def test_fractional_years_are_quarters():
    data = DATA.set_axis(1959.25 + np.arange(90) / 4)
    res = fit(data, subset=slice(None, 1979.0))
    assert_allclose(res.params, RES.params)
    assert res.forecast(1, exog=data).index[0] == pd.Period("1979Q2")
    assert res.predict(start=1970.25).index[0] == pd.Period("1970Q2")


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    "step",
    [
        pd.offsets.CustomBusinessDay(holidays=["2020-11-26", "2020-12-25"]),
        pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"),
        pd.offsets.CustomBusinessMonthEnd(holidays=["2020-12-31"]),
        pd.offsets.BusinessHour(start="10:00", end="13:00"),
        pd.DateOffset(months=2),
    ],
    ids=str,
)
def test_a_calendar_survives_forecasting_saving_and_appending(step, given):
    dates = pd.date_range(end="2020-12-21 10:00", periods=80, freq=step)
    ahead = list(pd.date_range(dates[-1], periods=8, freq=step)[1:])
    data = PLAIN[:80].set_axis(list(dates) if given else dates)
    res = reopened(VLSTAR(data, regimes=1, freq=step if given else None).fit())
    assert list(res.forecast(7).index) == ahead
    longer = reopened(res.append(PLAIN[80:82].set_axis(ahead[:2])))
    assert list(longer.forecast(5).index) == ahead[2:]


def test_polars_is_read_as_pandas_is():
    pl = pytest.importorskip("polars")
    table = pl.DataFrame({k: v.to_numpy() for k, v in TABLES["dates"].items()})
    with pytest.warns(SortedDatesWarning):
        res = fit(table[:80].reverse().with_columns(pl.col("date").dt.date()))
    assert list(res.resid.index) == list(RES.resid.index)
    assert_allclose(res.forecast(3, exog=table.lazy()), AHEAD)
    assert_allclose(res.append(table[80:85]).forecast(3, exog=table), LATER)
    assert_allclose(res.append(table[80:85].drop("date")).forecast(3, table), LATER)
    want = VLSTAR(DATA[["realgdp"]], DATA.realinv, transition=DATA.realcons)
    for endog in (table["realgdp"], table["date", "realgdp"], DATA.realgdp):
        model = VLSTAR(endog, table[["realinv"]], transition=table["realcons"])
        assert model.param_names == want.param_names
        assert_allclose(model._sample.z, want._sample.z)
        assert_allclose(model._sample.s, want._sample.s)


def test_polars_keeps_a_time_zone():
    pl = pytest.importorskip("polars")
    stamps = pd.date_range("2024-01-02", periods=72, freq="h")
    prices = np.exp(PLAIN.realgdp[:72].to_numpy().cumsum() / 100)
    table = pl.DataFrame({"time": stamps.to_numpy(), "a": prices})
    table = table.with_columns(pl.col("time").dt.replace_time_zone("Asia/Tokyo"))
    want = pd.DataFrame({"a": prices}, stamps.tz_localize("Asia/Tokyo"))
    assert_allclose(realized_covariance(table).cov, realized_covariance(want).cov)


def test_a_lag_of_a_column_with_two_levels():
    wide = pd.concat({"Close": DATA}, axis=1)
    model = VLSTAR(wide, transition=Lag(("Close", "realinv"), 2))
    assert_allclose(model._sample.s[:, 0], DATA.realinv[:-2])


def test_one_number_for_several_dummies():
    data = PLAIN.assign(d1=1.0 * (PLAIN.index == 9), d2=1.0 * (PLAIN.index == 20))
    for model in (
        VLSTAR(data.realgdp, data[["d1", "d2"]], regimes=1),
        VLSTAR.from_formula("realgdp ~ d1 + d2", data, regimes=1),
    ):
        res, zeros = model.fit(), {"d1": [0, 0], "d2": [0, 0]}
        assert_allclose(res.forecast(2, exog=0), res.forecast(2, exog=zeros))
