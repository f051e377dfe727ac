import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.gets.data import simulated
from vlstar.exceptions import SortedDatesWarning
from vlstar.gets import ARX

DATA = simulated()
PAST, FUTURE = DATA[:-4], DATA[-4:].drop(columns="y")


def test_equals_the_model_from_arrays():
    def square(x):
        return x**2

    formula = "y ~ C(q) + x1.shift(1) + Lag(x2, 2) | square(v) + center(x3)"
    ours = ARX.from_formula(formula, PAST, lags=2, arch=1).fit()
    dummies = pd.get_dummies(DATA["q"], drop_first=True)
    x = dummies.assign(a=DATA["x1"].shift(1), b=DATA["x2"].shift(2).fillna(0))
    v = pd.DataFrame({"a": DATA["v"] ** 2, "b": DATA["x3"] - PAST["x3"].mean()})
    theirs = ARX(PAST["y"], x, lags=2, arch=1, vexog=v).fit()
    assert_allclose(ours.params, theirs.params)
    assert_allclose(ours.variance_params, theirs.variance_params)
    assert_allclose(ours.forecast(4, FUTURE), theirs.forecast(4, x, v))


@pytest.mark.parametrize(
    "terms", ["Lag(y, 1) + Lag(y, 1, 2)", "y.shift(1) + y.shift(2)"]
)
def test_lags_of_the_series_feed_back(terms):
    ours = ARX.from_formula(f"y ~ {terms}", PAST).fit().get_forecast(6)
    theirs = ARX(PAST["y"], lags=2).fit().get_forecast(6)
    assert_allclose(ours.conf_int(), theirs.conf_int())


def test_a_lagged_regressor_needs_no_future_until_its_delay():
    res = ARX.from_formula("y ~ Lag(x1, 2)", PAST).fit()
    assert_allclose(res.forecast(2)["mean"], res.params @ [[1, 1], PAST["x1"][-2:]])
    with pytest.raises(ValueError, match="1 row of 'x1'"):
        res.forecast(3)


def test_a_lag_of_the_series_in_the_variance_is_not_fed_back():
    res = ARX.from_formula("y ~ 1 | Lag(y, 1)", PAST).fit()
    expected = np.exp(res.variance_params @ [1, PAST["y"].iloc[-1]])
    assert_allclose(res.forecast(1)["variance"], expected)
    with pytest.raises(ValueError, match="1 row of 'y'.* do not feed the series back"):
        res.forecast(2)


def test_a_selected_model_needs_only_its_own_variables():
    general = ARX.from_formula("y ~ x1 + x2 + x3 | v", PAST, lags=1).fit()
    chosen = general.select_mean(0.001)
    assert chosen.retained == ["const", "ar1", "x1"]
    few = chosen.results.forecast(4, FUTURE[["x1", "v"]])
    assert few.equals(chosen.results.forecast(4, FUTURE))


def test_a_missing_future_value_never_counts_as_false():
    data = PAST.assign(flag=PAST["v"] > 0)
    res = ARX.from_formula("y ~ I(q == 2) + flag | I(y.shift(1) ** 2)", data).fit()
    assert len(res.forecast(1, {"q": [1], "flag": [True]})) == 1
    with pytest.raises(ValueError, match="1 row of 'q'"):
        res.forecast(1, {"flag": [True]})
    with pytest.raises(ValueError, match="1 row of 'flag'"):
        res.forecast(1, {"q": [1]})


def test_constant_subset_and_order():
    assert ARX.from_formula("y ~ 0 + x1", DATA).exog_names == ["x1"]
    assert ARX.from_formula("y ~ 1", DATA, trend="ct").exog_names == ["const", "trend"]
    assert ARX.from_formula("y ~ 1", DATA, DATA.index >= "2000Q1").fit().nobs == 80
    with pytest.warns(SortedDatesWarning) as caught:
        backwards = ARX.from_formula("y ~ x1.shift(1) | v", DATA[::-1]).fit()
    assert len(caught) == 1
    assert backwards.llf == ARX.from_formula("y ~ x1.shift(1) | v", DATA).fit().llf


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y + v ~ x1", "one series"),
        ("y ~ x1 | v | x2", "more than one"),
        ("y ~ x1 | 0 + v", "always has a constant"),
        ("y ~ y", "same date"),
        ("y ~ 1 | y", "same date"),
        ("y ~ x9", "Unknown variable 'x9'"),
        ("y ~ np.log(x1)", "missing value"),
    ],
)
def test_bad_formula(formula, message):
    with pytest.raises(ValueError, match=message):
        ARX.from_formula(formula, DATA)


def test_unknown_keyword():
    with pytest.raises(TypeError, match="Did you mean 'lags'"):
        ARX.from_formula("y ~ 1", DATA, lag=1)
    assert np.isfinite(ARX.from_formula("y ~ 1", DATA, lags=1).fit().llf)
