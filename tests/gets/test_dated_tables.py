"""AR-X models and saturation find their dates wherever a VLSTAR does."""

import pytest
from numpy.testing import assert_allclose

from tests.gets.data import simulated
from vlstar.exceptions import SortedDatesWarning
from vlstar.gets import ARX, indicator_saturation

DATA = simulated(80).to_timestamp()
PAST, FORMULA = DATA[:-4], "y ~ x1 + x2.shift(1) | Lag(v, 2)"


def in_a_column(frame):
    return frame.reset_index(names="date")


def as_text(frame):
    return in_a_column(frame.set_axis(frame.index.strftime("%Y %b")))


def as_polars(frame):
    polars = pytest.importorskip("polars")
    return polars.DataFrame({k: v.to_numpy() for k, v in in_a_column(frame).items()})


pytestmark = pytest.mark.parametrize("form", [in_a_column, as_text, as_polars])


def test_formula(form):
    expected = ARX.from_formula(FORMULA, PAST, lags=1).fit().forecast(3, DATA)
    with pytest.warns(SortedDatesWarning) as seen:
        res = ARX.from_formula(FORMULA, form(PAST[::-1]), lags=1).fit()
    assert len(seen) == 1
    assert_allclose(res.forecast(3, form(DATA[-20:])), expected)
    assert res.forecast(2, 0).equals(res.forecast(2, {"x1": 0, "x2": 0}))
    with pytest.raises(ValueError, match="missing, from 1999"):
        res.forecast(3)
    with pytest.raises(ValueError, match="skips a period"):
        ARX.from_formula(FORMULA, form(PAST.drop(PAST.index[9])))


def test_tables(form):
    y, x, v = PAST[["y"]], DATA[["x1", "x2"]], DATA[["v"]]
    expected = ARX(y, x, lags=1, vexog=v).fit().forecast(3, x, v)
    with pytest.warns(SortedDatesWarning):
        res = ARX(form(y[::-1]), form(x), lags=1, vexog=form(v)).fit()
    assert_allclose(res.forecast(3, form(x), form(v)), expected)


def test_saturation(form):
    y = PAST[["x3"]].add(9 * (PAST.index.year >= 1990), axis=0)
    with pytest.warns(SortedDatesWarning):
        found = indicator_saturation(form(y[::-1]), form(DATA[["x1"]]))
    assert [name[:10] for name in found.retained] == ["sis1990-01"]
    assert_allclose(
        found.results.params, indicator_saturation(y, DATA["x1"]).results.params
    )
