"""Dates wherever and however they are written, and what only looks like them."""

import datetime
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from vlstar.common.calendar import read_aligned
from vlstar.common.data import as_frame, trim
from vlstar.common.dates.order import read_time
from vlstar.common.timeindex import (
    as_offset,
    check_no_gaps,
    in_time_order,
    parse_index,
    said_already,
)
from vlstar.exceptions import DatesWarning, SortedDatesWarning

N = 30
MONTHS = pd.date_range("1995", periods=N, freq="MS")
DAYS = pd.bdate_range("1995-01-02", periods=N)
HOURS = pd.date_range("2024-01-12 09:30", periods=N, freq="h")
WEEKS = pd.period_range("2020-11-02", periods=N, freq="W")
M, Q = MONTHS.to_period("M"), pd.period_range("1990Q1", periods=N, freq="Q")
YEARS = pd.Index(np.arange(1960, 1960 + N))
ROMAN = np.array(["I", "II", "III", "IV"])[Q.quarter - 1]


def serial(dates):
    return (dates - pd.Timestamp("1899-12-30")).days


def written(dates, *patterns):
    return [({"date": dates.strftime(pattern)}, dates) for pattern in patterns]


CARRIERS = [
    ({"when": DAYS}, DAYS),
    ({"when": DAYS.date}, DAYS),
    ({"when": Q}, Q),
    *written(MONTHS, "%Y %b", "%Y-%B", "%b%Y", "%b %y", "%Y(%m)", "%m/%d/%Y"),
    *written(DAYS, "%d%b%Y", "%a, %d %B %Y", "%Y %b %d", "%b %d %Y", "%d.%m.%Y"),
    *written(DAYS, "%Y-%m-%d", "%Y%m%d"),
    *written(HOURS, "%d %b %Y %H:%M", "%m/%d/%Y %I:%M %p", "%d%b%Y:%H:%M:%S"),
    *written(HOURS, "%Y-%m-%d %I:%M %p", "%Y%m%d %H%M%S"),
    *written(Q, "%qQ%Y", "%qQ%y", "%yQ%q", "Q%q-%Y", "%Y Quarter %q"),
    *written(M, "%Ym%m", "%Y%m"),
    ({"date": [f"{y}:{q}" for y, q in zip(Q.year, ROMAN, strict=True)]}, Q),
    ({"date": WEEKS.start_time.strftime("%G-W%V")}, WEEKS),
    ({"Year": YEARS}, YEARS),
    ({"Year": YEARS.astype(float)}, YEARS),
    ({"yyyymm": M.year * 100 + M.month}, M),
    ({"date": Q.year * 10 + Q.quarter}, Q),
    ({"date": Q.year + Q.quarter / 10}, Q),
    ({"time": Q.year + (Q.quarter - 1) / 4}, Q),
    ({"time": np.round(M.year + (M.month - 1) / 12, 2)}, M),
    ({"Date": M.year + M.month / 100}, M),
    ({"Date": serial(MONTHS)}, MONTHS),
    ({"Date": serial(DAYS)}, DAYS),
    ({"timestamp": HOURS.as_unit("s").asi8}, HOURS),
    ({"year": M.year, "month": M.month}, M),
    ({"YEAR": M.year, "MONTH": M.strftime("%b")}, M),
    ({"year": Q.year, "qtr": Q.strftime("Q%q")}, Q),
    ({"year": DAYS.year, "month": DAYS.month, "day": DAYS.day}, DAYS),
    ({"Date": HOURS.strftime("%Y-%m-%d"), "Time": HOURS.strftime("%H:%M")}, HOURS),
]


def table(columns):
    size = len(next(iter(columns.values())))
    return pd.DataFrame({**columns, "x": np.arange(size, dtype=float)})


def labelled(index):
    return pd.DataFrame({"x": np.arange(len(index), dtype=float)}, index)


@pytest.mark.parametrize("in_index", [False, True])
@pytest.mark.parametrize(("columns", "meant"), CARRIERS)
def test_every_carrier_is_sorted_and_checked_as_an_index_is(columns, meant, in_index):
    frame = table(columns)
    frame = frame.set_index(list(columns)) if in_index else frame
    assert list(in_time_order(frame).index) == list(meant)
    for rows in (np.arange(N)[::-1], np.random.default_rng(0).permutation(N)):
        with pytest.warns(SortedDatesWarning):
            ordered = in_time_order(frame.iloc[rows])
        assert list(ordered.x.items()) == list(labelled(meant).x.items())
    for again in (frame, frame.tail(1), frame.tail(4)):
        with pytest.raises(ValueError, match="is repeated.*stacked panel"):
            in_time_order(pd.concat([frame, again], ignore_index=not in_index))
    if meant is not DAYS and meant is not HOURS:
        with pytest.raises(ValueError, match="skips a period"):
            check_no_gaps(in_time_order(frame.drop(frame.index[9])).index)


@pytest.mark.parametrize(
    ("values", "meant"),
    [
        (YEARS, YEARS),
        (M.year * 100 + M.month, M),
        (Q.year + (Q.quarter - 1) / 4, Q),
        (serial(MONTHS), MONTHS),
        (serial(DAYS), DAYS),
    ],
)
def test_a_step_can_say_that_numbers_are_dates(values, meant):
    with pytest.warns(SortedDatesWarning, match="in 'v' are newest first"):
        assert list(in_time_order(table({"v": values})[::-1]).index) == list(meant)


@settings(max_examples=40, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    level=st.sampled_from([1990, 19902, 36_000, 199_006, 19_900_615, 1.7e9]),
    spread=st.sampled_from([1, 5, 50]),
    drift=st.sampled_from([-1, 0, 1]),
    digits=st.sampled_from([0, 1, 2]),
)
def test_an_ordinary_series_is_data(seed, level, spread, drift, digits):
    steps = spread * np.random.default_rng(seed).normal(drift, 1, 60)
    frame = table({"price": np.round(level + steps.cumsum(), digits)})
    assert in_time_order(frame) is frame


@pytest.mark.parametrize(
    "columns",
    [
        {"year": Q.year},
        {"year": DAYS.year, "month": DAYS.month},
        {"month": DAYS.strftime("%Y-%m")},
        {"month": M.month, "t": np.arange(N)},
        {"country": ["US"] * N, "vintage": ["2020-01-31"] * N},
        {"z": np.ones(N), "last_meeting": MONTHS[np.arange(N) // 3]},
        {"z": np.ones(N), "event": MONTHS.where(np.arange(N) % 5 == 0)},
        {"time": np.random.default_rng(0).integers(1000, 2500, N)},
        {"z": [f"{1950 + j % 7}.{j % 9 + 1}" for j in range(N)]},
    ],
)
def test_no_false_alarm(columns):
    frame = table(columns)
    assert in_time_order(frame) is frame


def test_a_dated_index_wins_and_then_the_column_without_repeats():
    frame = table({"year": Q.year, "date": Q[::-1]})
    assert in_time_order(frame.set_axis(MONTHS)).x.is_monotonic_increasing
    with pytest.warns(SortedDatesWarning, match="'date'"):
        assert in_time_order(frame).x.is_monotonic_decreasing


def test_levels_of_an_index():
    pairs = labelled(pd.MultiIndex.from_arrays([list(M.year), list(M.month)]))
    assert list(in_time_order(pairs).index) == list(M)
    split = table({"year": Q.year, "quarter": Q.quarter}).set_index("year")
    assert list(in_time_order(split).index) == list(Q)
    panel = pd.concat({"US": labelled(Q), "UK": labelled(Q)})
    assert list(in_time_order(panel[:N]).index) == list(Q)
    for stacked in (panel, panel.swaplevel().sort_index()):
        with pytest.raises(ValueError, match="1990Q1 is repeated.*unstack"):
            in_time_order(stacked)


@pytest.mark.parametrize(
    "columns",
    [
        {"year": YEARS.repeat(3), "Country": ["US", "UK", "DE"] * N},
        {"year": Q.year.repeat(2), "quarter": Q.quarter.repeat(2)},
        {"date": MONTHS.repeat(5)},
    ],
)
def test_a_panel_in_the_order_of_its_dates(columns):
    with pytest.raises(ValueError, match="is repeated"):
        in_time_order(table(columns))


def test_a_year_that_is_written_once():
    frame = table({"year": Q.year.where(Q.quarter == 1), "quarter": Q.quarter})
    assert list(in_time_order(frame).index) == list(Q)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (labelled(pd.RangeIndex(9))[::-1], "run downwards"),
        (labelled([f"t{j}" for j in range(12, 0, -1)]), "run downwards"),
        (labelled(["janv. 1995", "févr. 1995", "mars 1995"]), "could not be read"),
        (table({"date": ["Mär 1995", "Mai 1995", "Okt 1995"]}), "'date' look like"),
        (table({"year": Q.year[::-1]}), "'year' run downwards"),
    ],
)
def test_an_order_that_cannot_be_checked(frame, message):
    with pytest.warns(DatesWarning, match=f"{message}.*not checked"):
        assert_array_equal(in_time_order(frame).x, frame.x)


def test_early_january_has_two_readings_unless_other_dates_settle_it():
    text = pd.Index(["1/2/2024", "1/3/2024", "1/4/2024"])
    for frame in (labelled(text), table({"date": text})):
        with pytest.raises(ValueError, match="ambiguous"):
            in_time_order(frame)
    days = pd.bdate_range(end="2023-12-29", periods=9)
    assert list(read_time(labelled(text), like=days).index.day) == [2, 3, 4]
    assert list(read_time(labelled(text), like=MONTHS).index.month) == [2, 3, 4]


def test_two_digit_years():
    assert list(parse_index(pd.Index(["Dec-68", "Jan-69"])).year) == [1968, 1969]
    long = pd.date_range("1947", "2020", freq="QS")
    for pattern in ("%b-%y", "%m/%d/%y"):
        assert list(parse_index(long.strftime(pattern))) == list(long)
    year = datetime.date.today().year + 1
    ahead = pd.Index([f"Jan-{year % 100}"])
    assert parse_index(ahead)[0].year == year - 100
    assert parse_index(ahead, pd.DatetimeIndex([f"{year - 1}-12"]))[0].year == year


@pytest.mark.parametrize("freq", ["B", "bh"])
def test_a_long_gap_among_trading_days(freq):
    days = pd.date_range("2020", "2020-06", freq=freq)
    trim(labelled(days[(days < "2020-02-03") | (days > "2020-02-10")]))
    with pytest.warns(DatesWarning, match="leap .* from 2020-01-31.* to 2020-03-02"):
        trim(labelled(days[days.month != 2]))


def test_a_companion_of_a_higher_frequency():
    with pytest.warns(DatesWarning, match=r"exog has a higher.*1995-01-01, 1995-04-01"):
        _, others = read_aligned(labelled(MONTHS[::3]), {"exog": labelled(MONTHS)})
    assert_array_equal(others["exog"].x, np.arange(0, N, 3))
    read_aligned(labelled(DAYS), {"exog": labelled(pd.date_range("1995", "1996"))})


def test_companions_go_by_their_dates_or_else_by_their_rows():
    frame = table({"date": MONTHS})[::-1]
    others = {
        "column": table({"day": MONTHS.astype(str)}),
        "months": table({"date": M.strftime("%YM%m")}),
        "index": labelled(MONTHS),
        "labels": frame.x,
        "sorted labels": frame.x.sort_index(),
        "array": frame.x.to_numpy(),
    }
    with pytest.warns(SortedDatesWarning) as caught:
        _, read = read_aligned(frame, others)
    assert len(caught) == 1
    for name, values in read.items():
        assert_array_equal(values, np.arange(N)[:, None], name)


def test_years_stay_a_regressor_and_an_array_has_no_dates():
    frame = table({"year": YEARS})
    assert list(read_aligned(frame.x, {"exog": frame})[1]["exog"]) == ["year", "x"]
    assert as_frame(frame.to_numpy()[::-1], "endog").shape == (N, 2)
    with pytest.warns(DatesWarning, match="'year' label the rows"):
        assert list(as_frame(frame, "endog")) == ["x"]


def test_silence_holds_in_its_own_thread_alone():
    before, backwards = list(warnings.filters), labelled(Q)[::-1]
    with said_already(), ThreadPoolExecutor(1) as pool:
        in_time_order(backwards)
        assert warnings.filters == before
        with pytest.raises(SortedDatesWarning):  # warnings are errors here
            pool.submit(in_time_order, backwards).result()


@pytest.mark.parametrize(
    ("old", "new"),
    [("5T", "5min"), ("1H30T", "90min"), ("A-JUN", "YE-JUN"), ("d", "D"), ("ms", "ms")],
)
def test_old_spellings_of_a_frequency(old, new):
    assert as_offset(old) == pd.tseries.frequencies.to_offset(new)
