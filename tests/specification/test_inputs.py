"""Awkward input gives the same result as clean input, and bad input a clear error."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.cases import simulate
from vlstar import VLSTAR, Lag, TimeIndex
from vlstar.exceptions import SortedDatesWarning

DATES = pd.date_range("2000-01-01", periods=120, freq="MS")
rng = np.random.default_rng(2)
CLEAN = (
    (simulate(120) * 64)
    .round()
    .assign(x=rng.integers(2, size=120) * 1.0, s=rng.integers(99, size=120) * 1.0)
).set_axis(DATES)
FORMULA = "y1 + y2 ~ x | Lag(y1, 1)"


def by_formula(data, formula=FORMULA, **options):
    return VLSTAR.from_formula(formula, data, **options)


def by_frames(data, **options):
    return VLSTAR(data[["y1", "y2"]], data[["x"]], transition=Lag("y1"), **options)


both = pytest.mark.parametrize("build", [by_formula, by_frames])
EXPECTED = by_frames(CLEAN).fit(method="nls")


def assert_same(model, expected=EXPECTED):
    res = model.fit(method="nls")
    assert_allclose(res.params, expected.params, rtol=1e-6)
    assert_allclose(res.bse, expected.bse, rtol=1e-5)
    return res


def changed(row, column, value):
    data = CLEAN.astype({column: object}) if isinstance(value, str) else CLEAN.copy()
    data.loc[DATES[row], column] = value
    return data


@both
def test_missing_values_at_the_ends_are_trimmed(build):
    padded = CLEAN.reindex(pd.date_range("1999-10-01", periods=126, freq="MS"))
    padded.iloc[2, :2] = padded.iloc[-3, 1:] = 1.0  # ragged edges
    assert assert_same(build(padded)).resid.index.equals(DATES[1:])


@both
def test_blank_spreadsheet_rows(build):
    text = CLEAN.set_axis(range(1901, 2021)).to_csv() + ",,,,\n,,,,\n"
    res = assert_same(build(pd.read_csv(io.StringIO(text), index_col=0)))
    assert res.resid.index[-1] == 2020


@both
@pytest.mark.parametrize(
    "dtype",
    [
        int,
        "int16",
        "float32",
        "Int64",
        "Float64",
        "float64[pyarrow]",
        "int64[pyarrow]",
        object,
        str,
    ]
    + [{"x": kind} for kind in (bool, "boolean", "bool[pyarrow]")],
)
def test_column_types(build, dtype):
    res = assert_same(build(CLEAN.astype(dtype)))
    assert res.params.index.equals(EXPECTED.params.index)


@pytest.mark.parametrize(
    "convert", [np.asarray, np.asfortranarray, lambda a: a.to_numpy().tolist()]
)
def test_arrays_and_lists_give_arrays(convert):
    res = assert_same(
        VLSTAR(convert(CLEAN[["y1", "y2"]]), convert(CLEAN["x"]), transition=Lag(0))
    )
    by_parameter = ["params", "bse", "pvalues", "at_bound"]
    for name in [*by_parameter, "resid", "sigma_u", "gamma", "ssr", "regime_weights"]:
        assert isinstance(getattr(res, name), np.ndarray), name
    assert res.model.param_names[:4] == ["const.y1", "L1.y1.y1", "L1.y2.y1", "x1.y1"]


@both
def test_newest_first_is_sorted_with_one_warning(build):
    with pytest.warns(SortedDatesWarning) as caught:
        model = build(CLEAN[::-1])
    assert len(caught) == 1
    assert_same(model)


def test_sorting_comes_before_shifts_and_carries_arrays_along():
    expected = by_formula(CLEAN, "y1 + y2 ~ x.shift(1) | s").fit(method="nls")
    for data in (CLEAN[::-1], CLEAN[::-1].reset_index()):
        with pytest.warns(SortedDatesWarning):
            model = by_formula(
                data, "y1 + y2 ~ x.shift(1)", transition=data.s.to_numpy()
            )
        assert_same(model, expected)
    with pytest.warns(SortedDatesWarning):
        model = VLSTAR(
            CLEAN[["y1", "y2"]][::-1], CLEAN.x.to_numpy()[::-1], transition=Lag(0)
        )
    assert_same(model)


@both
@pytest.mark.parametrize(
    "index",
    [
        pd.DatetimeIndex(list(DATES)),
        DATES.tz_localize("Australia/Sydney"),
        pd.bdate_range("2020-01-01", periods=123).delete([7, 50, 51]),
        DATES.to_period("M"),
        pd.Index(range(1900, 2020)),
        DATES.strftime("%Y-%m-%d"),
        pd.Index([f"wave {j}" for j in range(120)]),
    ],
)
def test_kinds_of_index(build, index):
    assert_same(build(CLEAN.set_axis(index)))


def test_longer_series_are_aligned_by_label():
    longer = CLEAN.reindex(pd.date_range("1998-01-01", periods=170, freq="MS")).fillna(
        7.0
    )
    expected = by_formula(CLEAN, "y1 + y2 ~ x | s").fit(method="nls")
    assert_same(
        VLSTAR(CLEAN[["y1", "y2"]], longer[["x"]], transition=longer.s), expected
    )
    outside = longer.x  # noqa: F841
    assert_same(
        VLSTAR.from_formula("y1 + y2 ~ outside", CLEAN, transition=longer.s), expected
    )


def test_awkward_names():
    data = CLEAN.set_axis(["SP-NIKKEI", "pib réel", "a.b", "s"], axis=1)
    formula = 'Q("SP-NIKKEI") + Q("pib réel") ~ Q("a.b") | Lag(Q("SP-NIKKEI"), 1)'
    res = assert_same(by_formula(data, formula))
    assert res.names == ["SP-NIKKEI", "pib réel"]
    assert_allclose(
        res.t_test("G1.a.b.pib réel = 0").tvalue, res.tvalues["G1.a.b.pib réel"]
    )
    numbered = CLEAN.set_axis([7, 0, 3, 4], axis=1)
    assert_same(VLSTAR(numbered[[7, 0]], numbered[[3]], transition=Lag(7)))
    assert_same(by_formula(numbered, "Q(7) + Q(0) ~ Q(3) | Lag(Q(7), 1)"))


@pytest.mark.parametrize("method", ["nls", "ml"])
def test_a_shift_of_a_million_changes_nothing(method):
    y = CLEAN[["y1", "y2"]] / 64
    base = VLSTAR(y, transition=CLEAN.s / 50).fit(method=method)
    res = VLSTAR(y + 1e6, transition=CLEAN.s / 50 + 1e6).fit(method=method)
    assert_allclose(res.resid, base.resid, atol=1e-4)
    assert_allclose(res.c - 1e6, base.c, atol=1e-4)
    assert_allclose(res.bse["G1.L1.y1.y2"], base.bse["G1.L1.y1.y2"], rtol=1e-3)


@pytest.mark.parametrize("method", ["nls", "ml"])
@pytest.mark.parametrize("events", [[40], "highest"])
def test_an_event_dummy_within_one_regime(method, events):
    if events == "highest":
        events = np.argsort(CLEAN.y1.to_numpy()[:-1])[-3:] + 1
    data = CLEAN.assign(x=np.isin(np.arange(120), events) * 1.0)
    res = by_formula(data, gamma_bounds=(10, 100)).fit(method=method)
    assert (res.params[["G1.x.y1", "G1.x.y2"]] == 0).all()
    assert "held at zero: G1.x.y1, G1.x.y2" in " ".join(str(res.summary()).split())
    plain = by_formula(data, gamma_bounds=(10, 100), switching_exog=False).fit(
        method=method
    )
    assert_allclose(res.llf, plain.llf, atol=1e-5)
    assert_allclose(res.bse[plain.bse.index], plain.bse, rtol=1e-3)


def test_seasonal_dummies_that_the_transition_separates():
    data = CLEAN.assign(q=DATES.quarter, summer=(DATES.month > 6) * 1.0)
    res = by_formula(data, "y1 + y2 ~ C(q) | summer").fit()
    assert res.converged
    assert res.bse.filter(regex=r"^G1\.(C|const).*y1$").isna().all()
    assert res.bse.filter(like="G1.L1").notna().all()


def test_a_dummy_transition_splits_the_sample():
    res = by_formula(CLEAN, "y1 + y2 ~ 1 | x").fit()
    z = np.column_stack([np.ones(119), CLEAN[["y1", "y2"]][:-1]])
    for regime in (0, 1):
        rows = CLEAN.x.to_numpy()[1:] == regime
        ols = np.linalg.lstsq(z[rows], CLEAN[["y1", "y2"]][1:][rows], rcond=None)[0]
        assert_allclose(res.regime_params(regime), ols, rtol=1e-8)
    assert res.df_resid == 119 - 6
    assert res.bse[["gamma1.y1", "c1.y2"]].isna().all()


@both
def test_the_callers_data_are_neither_changed_nor_kept(build):
    data = CLEAN.copy()
    model = build(data)
    model.fit(method="nls")
    pd.testing.assert_frame_equal(data, CLEAN)
    data.iloc[:] = 0.0
    assert_same(model)


@both
@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (
            changed(30, "y2", np.nan),
            ValueError,
            "'y2' has a missing value in row 2002-07-01",
        ),
        (
            changed(30, "x", np.nan),
            ValueError,
            "'x' has a missing value in row 2002-07-01",
        ),
        (
            changed(0, "y1", np.inf),
            ValueError,
            "'y1' has an infinite value in row 2000-01-01",
        ),
        (CLEAN.drop(DATES[30]), ValueError, "skips a period between 2002-06-01 and"),
        (CLEAN.to_period("M").drop(pd.Period("2002-07")), ValueError, "skips a period"),
        (CLEAN.reset_index(drop=True).drop(30), ValueError, "skips a period"),
        (CLEAN.iloc[[0, *range(120)]], ValueError, "2000-01-01 is repeated"),
        (
            changed(3, "y1", "high"),
            TypeError,
            "'y1' holds text.*'high' in row 2000-04-01",
        ),
        (changed(3, "y1", "1,5"), TypeError, "decimal=','"),
        (changed(3, "x", "1,234.5"), TypeError, "thousands=','"),
        (changed(3, "x", "3%"), TypeError, "rstrip"),
        (CLEAN.assign(y2=3.0), ValueError, "'y2' is constant"),
        (
            CLEAN.assign(y2=2 * CLEAN.y1 + 1),
            ValueError,
            "series 'const', 'y1', 'y2' are collinear",
        ),
        (
            CLEAN.assign(y1=1e-7 * CLEAN.y2),
            ValueError,
            "series 'y1', 'y2' are collinear",
        ),
        (
            CLEAN.assign(x=CLEAN.y1 - CLEAN.y2),
            ValueError,
            "'x', 'y1', 'y2' are collinear",
        ),
        (CLEAN.assign(x=1.0), ValueError, "'x' is constant.*trend="),
        (CLEAN[:1], ValueError, "needs 13 rows"),
    ],
)
def test_bad_data(build, data, error, message):
    with pytest.raises(error, match=message):
        build(data)


def test_the_number_of_rows_asked_for_is_enough():
    with pytest.raises(ValueError, match="needs 13 rows.*minnesota"):
        by_formula(CLEAN[:12]).fit()
    assert np.isfinite(by_frames(CLEAN[:13]).fit(method="nls").llf)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (
            {"transition": np.ones(120)},
            ValueError,
            "transition variable 's' is constant",
        ),
        ({"transition": CLEAN.x, "regimes": 3}, ValueError, "2 distinct values"),
        ({"transition": np.arange(119.0)}, ValueError, "wrong length: 119"),
        ({"transition": CLEAN.y1}, ValueError, r"same date.*Lag\('y1', 1\)"),
        (
            {"transition": np.exp(CLEAN.y2 / 99)},
            ValueError,
            r"same date.*Lag\('y2', 1\)",
        ),
        ({"transition": Lag("y1", 0)}, ValueError, "same date"),
        ({"transition": "y1"}, TypeError, r"Lag\('y1', 1\)"),
        ({"transition": Lag("gdp")}, ValueError, "Valid: 'y1', 'y2'"),
        ({"transition": {"y1": Lag("y1")}}, ValueError, "lacks a variable for 'y2'"),
        ({"transition": (Lag(0), Lag(1))}, ValueError, "makes 3 regimes"),
        ({"transition": CLEAN[["x", "s"]]}, ValueError, "2 columns"),
        (
            {"transition": CLEAN.s.reset_index(drop=True)},
            ValueError,
            "shares no row label",
        ),
        (
            {"transition": {0: Lag(0), 1: TimeIndex()}, "common_transition": True},
            ValueError,
            "same transition variable",
        ),
        ({"exog": CLEAN.y1}, ValueError, "both endogenous and exogenous"),
        (
            {"exog": [Lag("y1", 1)]},
            ValueError,
            r"'L1.y1', 'Lag\(y1, 1\)' are collinear",
        ),
        ({"exog": CLEAN.s.rename("const")}, ValueError, "Two terms would be called"),
        ({"exog": CLEAN.x, "switching_exog": ["z"]}, ValueError, "Valid: 'x'"),
        ({"trend": "t"}, ValueError, "Valid: 'n', 'c', 'ct'"),
        ({"trend": "n", "lags": 0}, ValueError, "no regressor"),
        ({"lags": -1}, ValueError, "lags must be at least 0"),
        ({"lags": 1.5}, TypeError, "lags must be an integer"),
        ({"lags": 2, "hold_back": 1}, ValueError, "hold_back must be at least 2"),
        ({"regimes": 0}, ValueError, "regimes must be at least 1"),
        ({"trim": 0.5}, ValueError, "trim must be"),
        ({"gamma_bounds": (0, 1)}, ValueError, "above 0"),
        ({"gamma_bounds": (2, 1)}, ValueError, "lower, upper"),
        ({"freq": "QS"}, ValueError, "do not follow"),
        ({"lag": 2}, TypeError, "Did you mean 'lags'.*'regimes'"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        VLSTAR(CLEAN[["y1", "y2"]], **options)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "ols"}, ValueError, "Valid: 'ml', 'nls'"),
        ({"covtype": "HC0"}, TypeError, "Did you mean 'cov_type'"),
        ({"n_starts": 0}, ValueError, "at least 1"),
        ({"tol": 0}, ValueError, "above 0"),
        ({"rng": "seed"}, TypeError, "rng must be"),
    ],
)
def test_bad_fit_options(options, error, message):
    with pytest.raises(error, match=message):
        by_frames(CLEAN).fit(**options)
    with pytest.raises(error, match=message):
        by_frames(CLEAN).fit_constrained({}, **options)


def test_a_subset_is_consecutive_rows():
    expected = by_frames(CLEAN["2002":]).fit(method="nls")
    for subset in (
        DATES.year >= 2002,
        DATES[24:],
        slice("2002", None),
        pd.Series(DATES.year >= 2002, DATES),
    ):
        assert_same(by_formula(CLEAN, subset=subset), expected)
    with pytest.raises(ValueError, match="hole at row 2004-01-01"):
        by_formula(CLEAN, subset=DATES.year != 2004)


def test_too_many_parameters_are_refused_at_once():
    with pytest.raises(ValueError, match="20,400 parameters"):
        VLSTAR(rng.normal(size=(30, 100)), transition=Lag(0))


def test_fit_without_a_transition_says_how_to_choose_one():
    with pytest.raises(ValueError, match="select_transition"):
        VLSTAR(CLEAN[["y1", "y2"]]).fit()


SERIES = CLEAN[["y1", "y2"]]


@pytest.mark.parametrize(
    ("exog", "names"),
    [
        ([CLEAN.x, CLEAN.s], ["x", "s"]),
        ((CLEAN.x.rename(None), CLEAN.s.rename(None)), ["x1", "x2"]),
        ([CLEAN[["x", "s"]]], ["x", "s"]),
        ([CLEAN.x.rename(None), Lag(CLEAN.s, 0)], ["x1", "Lag(s, 0)"]),
        (
            [Lag(CLEAN.x.to_numpy(), 0), Lag(CLEAN.s.to_numpy(), 0)],
            ["Lag(x1, 0)", "Lag(x2, 0)"],
        ),
    ],
)
def test_a_list_of_exogenous_variables_loses_none(exog, names):
    model = VLSTAR(SERIES, exog, regimes=1)
    assert model.exog_names[1:3] == names
    assert_allclose(model._sample.z[:, 3:], CLEAN[["x", "s"]][1:])


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        ([CLEAN.x, CLEAN.s.rename("x"), Lag("y1", 2)], "Two terms would be called 'x'"),
        ({"both": CLEAN[["x", "s"]]}, "'both' has 2 columns"),
        (TimeIndex(), "trend='ct'"),
        ([CLEAN.x, TimeIndex()], "trend='ct'"),
    ],
)
def test_exogenous_entries_that_are_not_one_variable_are_refused(exog, message):
    with pytest.raises(ValueError, match=message):
        VLSTAR(SERIES, exog, regimes=1)


@pytest.mark.parametrize("dates_in_column", [False, True])
@pytest.mark.parametrize("form", [pd.Series.to_numpy, pd.Series.copy])
@pytest.mark.parametrize("delay", [0, 1])
def test_a_transition_keyword_is_sorted_with_the_data(dates_in_column, form, delay):
    data = CLEAN[::-1].reset_index() if dates_in_column else CLEAN[::-1]
    transition = Lag(form(data.s), 1) if delay else form(data.s)
    with pytest.warns(SortedDatesWarning) as caught:
        model = by_formula(data, "y1 + y2 ~ x", transition=transition)
    assert len(caught) == 1
    assert_allclose(model._sample.s[:, 0], CLEAN.s.shift(delay)[1:])


def test_a_date_column_is_sorted_after_labels_are_matched():
    data = CLEAN[::-1].reset_index()
    data = data.set_axis(data.index.to_numpy() + 3)  # as dropna() may leave them
    outside = data.s  # noqa: F841
    with pytest.warns(SortedDatesWarning):
        model = VLSTAR.from_formula("y1 ~ 1 | outside", data, subset=slice(3, 82))
    assert_allclose(model._sample.y[:, 0], CLEAN.y1[41:])
    assert_allclose(model._sample.s[:, 0], CLEAN.s[41:])


def test_an_array_follows_the_subset_of_a_dict():
    data = {name: CLEAN[name].to_numpy() for name in CLEAN}
    chosen = np.arange(120) >= 20
    model = by_formula(data, "y1 ~ x", subset=chosen, transition=Lag(data["s"]))
    assert_allclose(model._sample.s[:, 0], data["s"][20:-1])


@pytest.mark.parametrize("factor", [1e-200, 1e100])
def test_units_that_would_overflow_are_refused(factor):
    with pytest.raises(ValueError, match=r"'y2' reach .* Change its units"):
        by_frames(CLEAN.assign(y2=CLEAN.y2 * factor))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "oim"])
def test_the_most_extreme_units_allowed_change_nothing(cov_type):
    scaled = CLEAN.assign(y1=CLEAN.y1 * 1e31, y2=CLEAN.y2 * 1e-36, x=CLEAN.x * 1e34)
    one, other = (by_frames(data).fit(cov_type=cov_type) for data in (CLEAN, scaled))
    assert_allclose(other.tvalues, one.tvalues, rtol=1e-4)


@pytest.mark.parametrize("name", ["lags", "regimes"])
def test_an_absurd_order_is_refused_at_once(name):
    with pytest.raises(ValueError, match=f"{name} must be at most 20000"):
        by_frames(CLEAN, **{name: 10**6})


@pytest.mark.parametrize("code", ["y1.shift(-2)", "y1.rolling(7, center=True).mean()"])
def test_a_transition_variable_may_not_look_ahead(code):
    with pytest.raises(ValueError, match="'y1'"):
        VLSTAR.from_formula(f"y1 + y2 ~ 1 | {code}", CLEAN)
    with pytest.raises(ValueError, match="later values of 'y1'"):
        VLSTAR(CLEAN[["y1", "y2"]], transition=eval(code, dict(CLEAN)))


def test_the_habits_of_var_are_redirected():
    model = VLSTAR(CLEAN["y1"], transition=Lag(0))
    for arguments, keywords in (((2,), {}), ((), {"maxlags": 4, "ic": "bic"})):
        with pytest.raises(TypeError, match="lags=2.*select_order"):
            model.fit(*arguments, **keywords)


def test_too_many_regressors_for_the_search_are_refused():
    y = np.random.default_rng(0).normal(size=(5000, 3))
    with pytest.raises(ValueError, match="1,501 regressors.*limit is 350"):
        VLSTAR(y, transition=Lag(0), lags=500)
    with pytest.raises(ValueError, match="at least 180,000 parameters"):
        VLSTAR(y, transition=Lag(0), lags=20_000)
