import re

import numpy as np
import pandas as pd
import pytest

from vlstar.common.timeindex import (
    check_freq,
    check_no_gaps,
    future_index,
    in_time_order,
    label,
    parse_index,
)
from vlstar.exceptions import SortedDatesWarning


def dates(freq, periods=40, start="2000-01-01", **options):
    """Regular dates without their freq, as they come from a file."""
    return pd.DatetimeIndex(list(pd.date_range(start, None, periods, freq, **options)))


MONTHS, DAYS = dates("MS"), dates("B")
QUARTERS = pd.period_range("2000Q1", periods=12, freq="Q")
YEARS = pd.Index(np.arange(1990, 2010))
SPELLINGS = [
    *[
        (DAYS.strftime(pattern), DAYS)
        for pattern in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%m/%d/%Y", "%d.%m.%y")
    ],
    *[(DAYS.strftime(pattern), DAYS) for pattern in ("%b %d, %Y", "%d-%b-%y")],
    *[
        (MONTHS.strftime(pattern), MONTHS)
        for pattern in ("%Y-%m", "%Y:%m", "%m/%Y", "%B %Y", "%b-%y", "%d/%m/%Y")
    ],
    *[
        (QUARTERS.strftime(pattern), QUARTERS)
        for pattern in ("%YQ%q", "%Y q%q", "Q%q %Y", "%Y-%q", "%Y:%q")
    ],
    (MONTHS.strftime("%YM%m"), MONTHS.to_period("M")),
    (MONTHS.year * 100 + MONTHS.month, MONTHS.to_period("M")),
    (pd.Index(DAYS.date), DAYS),
    (pd.CategoricalIndex(DAYS.astype(str)), DAYS),
    (QUARTERS.astype(object), QUARTERS),
    (MONTHS.tz_localize("Europe/Rome").astype(str), MONTHS),
    (YEARS.astype(float), YEARS),
    (YEARS.astype(str), YEARS),
]


def frame(index):
    return pd.DataFrame({"x": np.arange(len(index), dtype=float)}, index)


def test_label():
    assert label(pd.Timestamp("2020-01-02", tz="Asia/Tokyo")) == "2020-01-02"
    assert label(pd.Timestamp("2020-01-02 09:30")) == "2020-01-02 09:30:00"


@pytest.mark.parametrize(("spelled", "meant"), SPELLINGS, ids=lambda x: str(x[0]))
def test_dates_are_read_and_sorted_however_they_are_spelled(spelled, meant):
    assert list(parse_index(spelled)) == list(meant)
    with pytest.warns(SortedDatesWarning, match="newest first"):
        ordered = in_time_order(frame(spelled).iloc[::-1])
    assert list(ordered["x"].items()) == list(frame(meant)["x"].items())


def test_local_times_through_a_clock_change_stay_distinct():
    hours = dates("h", 30, "2024-04-07", tz="Australia/Sydney")
    assert list(parse_index(hours.astype(str))) == list(hours)


@pytest.mark.parametrize(
    "labels", [["02/03/2020", "03/04/2020"], ["1/2/24 09:30", "1/3/24 09:30"]]
)
def test_ambiguous_dates_are_refused(labels):
    with pytest.raises(ValueError, match="ambiguous.*to_datetime"):
        parse_index(pd.Index(labels))


@pytest.mark.parametrize(
    "labels", [["c", "a", "b"], [5, 3, 4], [np.inf, 1.0], ["Lot-99", "Lot-01"]]
)
def test_other_labels_keep_their_order(labels):
    assert list(in_time_order(frame(labels)).index) == labels


def test_repeats_keep_their_order_where_allowed():
    ticks = frame(DAYS[[1, 0, 1, 0]])
    with pytest.raises(ValueError, match="2000-01-04 is repeated"):
        in_time_order(ticks)
    with pytest.warns(SortedDatesWarning, match="out of order"):
        assert in_time_order(ticks, repeats=True)["x"].tolist() == [1, 3, 0, 2]


def test_a_row_without_a_date_must_be_blank():
    sheet = pd.DataFrame({"x": [1, 2, np.nan]}, ["2000-01-03", "2000-01-04", None])
    assert list(in_time_order(sheet).index) == list(DAYS[:2])
    with pytest.raises(ValueError, match="Row 2 .* has values but no date"):
        in_time_order(sheet.fillna(3))


@pytest.mark.parametrize(
    "index",
    [
        *[dates(freq, 60) for freq in ("h", "6h", "D", "W", "ME", "BME", "QS", "YE")],
        dates("h", 60, "2024-04-06", tz="Australia/Sydney"),
        QUARTERS,
        YEARS,
        pd.Index(np.arange(20)),
    ],
)
def test_a_skipped_period_is_refused(index):
    check_no_gaps(index)
    with pytest.raises(ValueError, match=re.escape(f"between {label(index[6])}")):
        check_no_gaps(index.delete(7))


@pytest.mark.parametrize("index", [MONTHS, dates("QE"), QUARTERS, YEARS])
def test_many_skipped_periods_are_refused_too(index):
    with pytest.raises(ValueError, match="skips a period"):
        check_no_gaps(index[[0, 2, 3, 5, 8, 9]])


@pytest.mark.parametrize(
    "index",
    [
        DAYS.delete([7, 8, 20]),
        DAYS.delete(7).to_period("D"),
        *[dates(freq, 100) for freq in ("SMS", "30D", "31D", "bh")],
        dates("W-FRI") - pd.to_timedelta(1 * (np.arange(40) % 13 == 5), "D"),
        dates("ME") - pd.to_timedelta(np.arange(40) % 3, "D"),
    ],
)
def test_holidays_nights_and_uneven_months_are_no_gaps(index):
    assert check_no_gaps(index) is None


@pytest.mark.parametrize(
    "index",
    [
        *[dates(freq) for freq in ("h", "B", "W-WED", "MS", "BME", "QE", "YS")],
        dates("D", 10, "2024-03-29", tz="Australia/Sydney"),
        MONTHS + pd.Timedelta(days=14),
        QUARTERS,
        YEARS[::5],
        pd.RangeIndex(9),
    ],
)
def test_the_future_continues_an_evident_step(index):
    assert list(future_index(index[:-2], 2)) == list(index[-2:])


@pytest.mark.parametrize("index", [DAYS.delete(7), pd.Index(["a", "b", "c"])])
def test_otherwise_horizons_are_numbered(index):
    future = future_index(index, 2)
    assert (future.name, list(future)) == ("horizon", [1, 2])


def test_a_given_frequency():
    holidays = DAYS[:-1].delete(7)
    assert future_index(holidays, 1, check_freq(holidays, "B"))[0] == DAYS[-1]
    assert check_freq(dates("QE"), "Q") == "QE-DEC"
    assert check_freq(QUARTERS, "Q") is check_freq(QUARTERS, "QS") is None


@pytest.mark.parametrize(
    ("index", "freq", "message"),
    [
        (MONTHS, "QS", "2000-01-01, 2000-02-01, ... do not follow"),
        (MONTHS[:1], "QE", "do not follow"),
        (QUARTERS, "M", "do not follow"),
        (MONTHS, "often", "Unknown freq 'often'"),
        (YEARS, "YS", "needs data with a DatetimeIndex"),
    ],
)
def test_a_wrong_frequency(index, freq, message):
    with pytest.raises(ValueError, match=message):
        check_freq(index, freq)
