"""Future values of external variables, and append and apply."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from tests.dynamics.cases import DATA, FUTURE, PAST, fitted
from vlstar import VLSTAR, Lag, TimeIndex, VLSTARResults
from vlstar.exceptions import SortedDatesWarning

Y = ["a", "b"]


@pytest.fixture(scope="module")
def res():
    model = VLSTAR(PAST[Y], PAST[["x", "q"]], transition=Lag(PAST["w"], 2))
    return model.fit(method="nls")


def test_ways_to_give_the_future(res):
    x, w = FUTURE[["x", "q"]], FUTURE["w"]
    expected = res.forecast(6, x, w)
    for exog, transition in [
        (DATA, None),
        (DATA[["q", "x"]], DATA["w"]),
        (x.to_numpy().tolist(), list(w[:4])),
        (x.reset_index(drop=True).astype("Float64"), {"w": w.to_numpy()}),
        ({"x": x["x"], "q": list(x["q"])}, w.to_frame()),
    ]:
        assert res.forecast(6, exog, transition).equals(expected)
    with pytest.warns(SortedDatesWarning):
        assert res.forecast(6, x[::-1], w).equals(expected)
    assert_allclose(res.forecast(2, x), expected[:2])
    assert_allclose(res.forecast(1, x.iloc[0]), expected[:1])


def test_numbered_rows_are_matched_by_label_where_they_continue():
    data = DATA.reset_index(drop=True)
    res = fitted("a ~ x | Lag(a)", data[:-6])
    expected = res.forecast(6, FUTURE.reset_index())
    assert res.forecast(6, data).equals(expected)
    assert res.forecast(6, data[-6:]).equals(expected)
    with pytest.raises(ValueError, match="6 rows of 'x'"):
        res.forecast(6, data[:-1])


@pytest.mark.parametrize(
    ("exog", "transition", "message"),
    [
        (None, None, r"from 2018Q3 on.*6 rows of 'x', 6 rows of 'q'.*4 rows of 'w'"),
        (FUTURE[["x", "q"]], [0, 0, 0], "transition= must hold 4 rows of 'w'"),
        (PAST, 0.0, "6 rows of 'x'"),
        (FUTURE[["x"]], 0.0, "must hold 6 rows of 'q'"),
        (FUTURE[1:], 0.0, "has the row 2018Q4 where 2018Q3 is due"),
        (np.ones((6, 3)), 0.0, "columns 'x', 'q', but it has 3"),
        (FUTURE.assign(x=[0, 0, np.nan, 0, 0, 0]), None, "'x' .* in row 2019Q1"),
        (FUTURE.assign(x="1,5"), None, "decimal=','"),
        ({"x": np.ones((6, 2))}, 0.0, r"exog\['x'\] must be one column"),
        (FUTURE, {"v": 0.0}, "Unknown key of transition 'v'"),
    ],
)
def test_bad_futures(res, exog, transition, message):
    with pytest.raises((ValueError, TypeError), match=message):
        res.forecast(6, exog, transition)


@pytest.mark.parametrize("term", ["w.shift(1)", "np.exp(w)"])
def test_a_raw_variable_is_not_taken_for_its_term(term):
    res = fitted(f"a ~ 1 | {term}")
    with pytest.raises(ValueError, match="but the Series is named 'w'"):
        res.forecast(6, transition=FUTURE["w"])
    values = DATA["w"].shift(1) if "shift" in term else np.exp(DATA["w"])
    assert res.forecast(6, transition={term: values}).equals(res.forecast(6, FUTURE))


def test_swapped_arguments_are_noticed():
    res = VLSTAR(PAST["a"], PAST["x"], transition=PAST["w"]).fit()
    with pytest.raises(ValueError, match="values of 'w', but the Series is named 'x'"):
        res.forecast(6, FUTURE["w"], FUTURE["x"])
    with pytest.raises(ValueError, match="values of 'x', but the Series is named 'w'"):
        res.forecast(6, FUTURE["w"], FUTURE["w"])


def test_values_for_rows_of_the_sample_are_not_ignored_in_silence(res):
    with pytest.warns(ValueWarning, match="were ignored"):
        assert res.predict(transition=5.0).equals(res.fittedvalues)
    with pytest.warns(ValueWarning, match="were ignored"):
        res.simulate(3, anchor="start", exog=PAST)


def test_one_row_of_a_frame_will_do(res):
    for fit in (res, fitted("a ~ x + kind | w", switching_exog=False)):
        assert fit.forecast(1, FUTURE.iloc[0]).equals(fit.forecast(1, FUTURE))
        expected = fit.append(FUTURE[:1]).resid
        assert fit.append(FUTURE.iloc[0]).resid.equals(expected)
        assert fit.append(FUTURE[:1].to_dict("list")).resid.equals(expected)


@pytest.mark.parametrize("holidays", [[], [20]])
def test_trading_days_may_skip_a_holiday_but_not_a_month(res, holidays):
    days = pd.bdate_range("2020-01-01", periods=154 + len(holidays)).delete(holidays)
    daily = res.apply(PAST.set_axis(days))

    def later(skipped):
        return FUTURE.set_axis(pd.bdate_range(days[-1], periods=7 + skipped)[-6:])

    assert_allclose(daily.forecast(6, later(2)), res.forecast(6, FUTURE))
    for job in (daily.append, lambda rows: daily.forecast(6, rows)):
        with pytest.raises(ValueError, match=f"leaps from {days[-1].date()}"):
            job(later(22))


def test_a_variable_in_both_roles_is_given_once():
    res = fitted("a ~ x | x")
    assert res.forecast(3, FUTURE).equals(res.forecast(3, transition=FUTURE["x"]))
    with pytest.raises(ValueError, match="different values for 'x'"):
        res.forecast(3, FUTURE, FUTURE["w"])


def test_a_shift_in_a_formula_needs_fewer_rows():
    res = fitted("a ~ I(x > 0).shift(2).astype(float) | w.shift(1)")
    assert_allclose(res.forecast(1), res.forecast(4, FUTURE)[:1])
    few = {"x": FUTURE["x"][:2], "w": FUTURE["w"][:3]}
    assert res.forecast(4, few).equals(res.forecast(4, FUTURE))
    with pytest.raises(ValueError, match="3 rows of 'x', 4 rows of 'w'"):
        res.forecast(5, few)


def test_a_comparison_does_not_hide_a_missing_future():
    with pytest.raises(ValueError, match="2 rows of 'x'"):
        fitted("a ~ I(x > 0) | Lag(a)").forecast(2, FUTURE[:1])


def test_another_function_of_the_series_is_external_unless_a_formula_has_it():
    values = PAST["a"].shift(1).abs()
    by_values = VLSTAR(PAST["a"], transition=values).fit(method="nls")
    by_formula = fitted("a ~ 1 | np.abs(a.shift(1))")
    with pytest.raises(ValueError, match="other variables are external"):
        by_values.forecast(3)
    path = [abs(PAST["a"].iloc[-1]), 1.0, 0.5]
    expected = by_values.forecast(3, transition=path)
    assert_allclose(by_formula.forecast(3, transition=path), expected)
    assert_allclose(by_formula.forecast(1), expected[:1])


def test_formulas_that_cannot_go_on():
    res = fitted("a ~ I(x - x.mean()) | Lag(a)")
    for job in (
        res.append,
        lambda d: res.forecast(6, d),
        lambda _: res.model.backtest(-2),
    ):
        with pytest.raises(ValueError, match=r"changes its past values.*center\(x\)"):
            job(FUTURE)
    with pytest.raises(TypeError, match="DataFrame of the raw variables"):
        res.forecast(6, np.zeros(6))
    for kind in (PAST["kind"], PAST["kind"].astype("category")):
        res = fitted("a ~ kind | Lag(a)", PAST.assign(kind=kind), switching_exog=False)
        assert not res.forecast(1, {"kind": "low"}).equals(
            res.forecast(1, {"kind": "top"})
        )
        with pytest.raises(ValueError, match="'odd'"):
            res.forecast(2, FUTURE.assign(kind="odd"))


def test_a_removed_term_needs_no_future():
    model = VLSTAR.from_formula("a ~ x | w", PAST)
    held = dict.fromkeys(["x.a", "G1.x.a", "G1.const.a", "G1.L1.a.a"], 0)
    linear = VLSTAR(PAST["a"], regimes=1).fit()
    assert_allclose(model.fit_constrained(held).forecast(3), linear.forecast(3))


def test_append_keeps_the_estimates(res):
    before = DATA.copy()
    longer = res.append(FUTURE[:2]).append(FUTURE[2:])
    assert DATA.equals(before)
    assert (longer.nobs, res.nobs) == (158, 152)
    for name in ("params", "bse", "sigma_u"):
        assert_allclose(getattr(longer, name), getattr(res, name))
    longer.save(file := io.BytesIO())
    loaded = VLSTARResults.load(io.BytesIO(file.getvalue()))
    assert loaded.bse.equals(longer.bse)
    text = " ".join(str(loaded.summary()).split())
    assert text.count("another sample") == text.count("1980Q3 to 2018Q2") == 1


def test_append_with_refit_is_a_fit_to_all_rows(res):
    model = VLSTAR(DATA[Y], DATA[["x", "q"]], transition=Lag(DATA["w"], 2))
    refitted = res.append(FUTURE[:1]).append(FUTURE[1:], refit=True)
    assert_allclose(refitted.ssr, model.fit(method="nls").ssr, rtol=1e-7)
    assert "another sample" not in str(refitted.summary())


def test_time_keeps_its_value_at_each_date():
    res = VLSTAR(PAST[Y][20:], transition=TimeIndex(), trend="ct").fit(method="nls")
    for rows in (DATA[:100], DATA[60:]):
        shared = res.resid.index.intersection(rows.index[1:])
        assert_allclose(res.apply(rows).resid.loc[shared], res.resid.loc[shared])
    assert_allclose(res.apply(FUTURE).resid, res.append(FUTURE).resid[-5:])


def test_apply_needs_only_the_lags(res):
    assert_allclose(res.apply(PAST[-3:]).forecast(4, FUTURE), res.forecast(4, FUTURE))


def test_transformed_series_are_appended_raw():
    levels = DATA.assign(level=np.exp(DATA["a"].cumsum() / 100))
    res = fitted("np.log(level).diff() ~ 1 | w", levels[:-6])
    longer = res.append(levels[-6:])
    assert_allclose(
        (longer.resid + longer.fittedvalues)[-6:].squeeze(), FUTURE["a"] / 100
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.append(DATA[-7:]), "has the row 2018Q2. Pass only the new rows"),
        (lambda r: r.append(FUTURE[1:]), "2018Q3 is due"),
        (lambda r: r.append(FUTURE[Y]), "lack 'x'.*exog="),
        (lambda r: r.append(FUTURE.drop(columns="w")), "lack 'w'.*transition="),
        (lambda r: r.append(FUTURE.drop(columns="b")), "data lacks 'b'"),
        (lambda r: r.append(FUTURE.assign(a=np.nan)), "No new row is complete: 'a'"),
        (lambda r: r.append(FUTURE.assign(a=[0, np.nan, 0, 0, 0, 0])), "row 2018Q4"),
        (lambda r: r.append(np.ones((2, 3))), "a column for each of 'a', 'b'"),
        (lambda r: r.apply(PAST[:2]), "needs 3 rows"),
        (lambda r: r.apply(PAST[:3]).predict(method="bootstrap"), "12 usable rows"),
        (lambda r: r.apply(PAST[:3]).predict(method="bootstrap"), "have 1"),
        (lambda r: r.apply(PAST[:5]).test_constancy(), "at least 9 usable rows"),
        (lambda r: r.apply(PAST[:9], refit=True), "Too few observations"),
        (lambda r: r.apply(pd.concat([PAST[:9], PAST[10:]])), "skips a period"),
    ],
)
def test_bad_new_data(res, call, message):
    with pytest.raises(ValueError, match=message):
        call(res)


def test_removed_data_is_named():
    res = fitted("a ~ 1 | Lag(a)")
    res.remove_data()
    for job in (res.forecast, res.irf, res.bootstrap, res.is_stable):
        with pytest.raises(ValueError, match="remove_data"):
            job()
