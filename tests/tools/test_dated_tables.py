"""The tools find their dates wherever the models do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from vlstar.exceptions import SortedDatesWarning
from vlstar.tools import (
    cholesky_to_covariance,
    cusum_break_test,
    long_run_variance,
    realized_covariance,
)


def in_a_column(frame):
    return frame.reset_index(names="date")


def as_text(frame):
    return in_a_column(frame.set_axis(frame.index.strftime("%d %b %Y %H:%M")))


def as_polars(frame):
    polars = pytest.importorskip("polars")
    return polars.DataFrame({k: v.to_numpy() for k, v in in_a_column(frame).items()})


@pytest.mark.parametrize("form", [in_a_column, as_text, as_polars])
def test_dates_in_a_column(intraday, daily, form):
    expected = realized_covariance(intraday)
    with pytest.warns(SortedDatesWarning):
        result = realized_covariance(form(intraday[::-1]))
    assert list(result.cov.index) == list(expected.cov.index)
    assert_allclose(result.cov, expected.cov)
    stacked = cholesky_to_covariance(form(expected.cholesky))
    assert_allclose(stacked.loc["2024-01-03"], expected.matrices[1])

    returns = daily.pct_change()[1:]
    returns.iloc[60:] *= 4
    breaks = cusum_break_test(returns[["A"]]).breaks
    assert list(cusum_break_test(form(returns[["A"]])).breaks) == list(breaks) != []
    assert_allclose(*(long_run_variance(x).value for x in (form(returns), returns)))


def test_a_date_and_a_time_column(intraday):
    times = {
        "date": intraday.index.strftime("%Y-%m-%d"),
        "time": intraday.index.strftime("%H:%M"),
    }
    table = intraday.assign(**times).reset_index(drop=True)
    assert_allclose(realized_covariance(table).cov, realized_covariance(intraday).cov)


def test_dates_with_two_readings_are_refused(intraday):
    early = intraday[:"2024-01-12"]
    with pytest.raises(ValueError, match="ambiguous"):
        realized_covariance(early.set_axis(early.index.strftime("%m/%d/%Y %H:%M")))


def test_a_column_of_offsets_that_run_through_a_clock_change():
    hours = pd.date_range("2024-04-06", periods=60, freq="h", tz="Australia/Sydney")
    table = pd.DataFrame({"time": hours.astype(str), "A": 2 + np.cos(np.arange(60))})
    with pytest.raises(ValueError, match="name no time zone"):
        realized_covariance(table)
