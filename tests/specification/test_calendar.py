"""Every further input finds the sample's rows in the same way."""

import io
import warnings
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from vlstar import VLSTAR, Lag, SmoothLocalProjections, VLSTARResults
from vlstar.common.calendar import Calendar, read_series
from vlstar.common.row_keys import read_spans
from vlstar.exceptions import DatesWarning

pytestmark = pytest.mark.filterwarnings("ignore::vlstar.exceptions.SortedDatesWarning")
pytestmark = [
    pytestmark,
    pytest.mark.filterwarnings("ignore:The dates in 'date' label"),
]

N, STEPS = 120, 4
MONTHS = pd.period_range("1990-01", periods=N + STEPS, freq="M")
rng = np.random.default_rng(0)
ALL = pd.DataFrame(rng.normal(size=(N + STEPS, 5)), MONTHS, list("abxsz"))
ALL[["a", "b"]] += np.outer(ALL.z, [2, -1])
ALL.loc[MONTHS[0], "a"] = np.nan  # the first row is trimmed
DATA = ALL[:N]
WINDOW = slice(60, 64)
HELD = {"gamma1": 2.0, "c1": 0.0}


def table(frame, library, place, order, spell=lambda months: months.to_timestamp()):
    """Write a frame as a user might hold it."""
    frame = frame.set_axis(spell(frame.index)).iloc[::order]
    if place == "column":
        frame = frame.rename_axis("date").reset_index()
    return pl.from_pandas(frame) if library == "polars" else frame


LAYOUTS = [
    (library, place, order)
    for library, place in [
        ("pandas", "index"),
        ("pandas", "column"),
        ("polars", "column"),
    ]
    for order in (1, -1)
]
PLAIN = LAYOUTS[0]


def without(data, names):
    return (
        data.drop(names) if isinstance(data, pl.DataFrame) else data.drop(columns=names)
    )


@cache
def fitted(layout, formula="a + b ~ 1 | Lag(b, 1)"):
    model = VLSTAR.from_formula(formula, table(DATA, *layout), common_transition=True)
    return model.fit_constrained(HELD)


def shock(layout, values):
    data = without(table(DATA, *layout), ["z"])
    model = SmoothLocalProjections.from_formula(
        "a + b ~ 1 | s", data, values, gamma=2, c=0
    )
    return model.fit(1).irfs


def instrument(layout, values):
    return fitted(layout).identify("instrument", instrument=values, impulse=0).impact()


def path(layout, values):
    other = fitted(layout).identify().counterfactual("1995-01", "1995-04", "a", values)
    return np.asarray(other.difference)


def condition(layout, values):
    forecast = (
        fitted(layout).identify().get_forecast(STEPS, {"a": values}, repetitions=9)
    )
    return np.asarray(forecast.predicted_mean)


def exog(layout, values):
    series = without(table(DATA, *layout), ["x", "s", "z"])
    return VLSTAR(series, values, regimes=1).fit().params


def transition(layout, values):
    model = VLSTAR.from_formula(
        "a + b ~ 1", table(DATA, *layout), transition=values, common_transition=True
    )
    return model.fit_constrained(HELD).params


def future_exog(layout, values):
    res = fitted(layout, "a + b ~ z | Lag(b, 1)")
    return np.asarray(res.forecast(STEPS, exog=values, method="naive"))


def future_transition(layout, values):
    res = fitted(layout, "a + b ~ 1 | z")
    return np.asarray(res.forecast(STEPS, transition=values, method="naive"))


def candidate(layout, values):
    return fitted(layout).test_remaining_nonlinearity(values).test_statistic


# Each use, and the rows of z that it is given.
USES = {
    shock: slice(20, N),
    instrument: slice(20, N),
    path: WINDOW,
    condition: slice(N + 1, N + 3),
    exog: slice(0, N + STEPS),
    transition: slice(0, N + STEPS),
    future_exog: slice(N - 3, N + STEPS),
    future_transition: slice(N - 3, N + STEPS),
    candidate: slice(0, N + STEPS),
}
SHOCKS = [shock, instrument]
OTHERS = [use for use in USES if use not in SHOCKS]
IN_SAMPLE = [shock, instrument, path, exog, transition, candidate]


@cache
def expected(use, whole=False):
    """Compute the answer from arrays in time order, which need no alignment."""
    z = ALL.z.to_numpy(copy=True)
    if use is condition:
        return use(PLAIN, [np.nan, *z[USES[use]]])
    if use in (future_exog, future_transition):
        return use(PLAIN, {"z": z[N:]})
    if not whole:
        z[: USES[use].start] = np.nan
    return use(PLAIN, z[WINDOW] if use is path else z[:N])


def own_rows(use):
    return ALL[["z"]].iloc[USES[use]]


def name(item):
    return getattr(item, "__name__", None) or "-".join(map(str, item))


@pytest.mark.parametrize("use", USES, ids=name)
@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_dates_are_matched_however_both_tables_are_laid_out(use, layout):
    for own in LAYOUTS:
        assert_allclose(
            use(layout, table(own_rows(use), *own)), expected(use), atol=1e-9
        )


SPELLINGS = {
    "periods": lambda months: months,
    "ends": lambda months: months.to_timestamp(how="end").normalize(),
    "M": lambda months: [f"{x.year}M{x.month}" for x in months],
    "ISO": lambda months: months.strftime("%Y-%m"),
    "numbers": lambda months: pd.Index(months.year * 100 + months.month, name="month"),
    "pairs": lambda months: pd.MultiIndex.from_arrays(
        [months.year, months.month], names=["year", "month"]
    ),
    "dates": lambda months: pd.Index(months.to_timestamp().date),
    "zoned": lambda months: months.to_timestamp().tz_localize("America/New_York"),
    "events": lambda months: (
        months.to_timestamp() + pd.to_timedelta(months.asi8 * 11 % 28, "D")
    ),
}


@pytest.mark.parametrize("use", USES, ids=name)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_names_the_same_month(use, spelling):
    values = table(own_rows(use), "pandas", "index", 1, SPELLINGS[spelling])
    for layout in (PLAIN, LAYOUTS[3]):
        assert_allclose(use(layout, values), expected(use), atol=1e-9)


def twice_a_month(frame):
    days = pd.to_timedelta(frame.index.asi8 % 9, "D")
    early = frame.set_axis(frame.index.to_timestamp() + days)
    return pd.concat([early / 4, early.shift(12, "D") * 3 / 4]).sort_index()


@pytest.mark.parametrize("use", SHOCKS, ids=name)
@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_the_events_of_a_shock_are_summed_and_are_zero_between(use, layout):
    idle = (np.arange(N) % 5 == 2) & (np.arange(N) > 20)
    z = DATA.z.where(np.arange(N) >= 20).mask(idle, 0.0)
    events = twice_a_month(z[20:][~idle[20:]].to_frame())
    events = table(events, *layout, spell=lambda dates: dates)
    assert_allclose(use(layout, events), use(PLAIN, z.to_numpy()), atol=1e-9)


def test_the_summary_says_that_events_were_summed():
    events = twice_a_month(DATA[["z"]].drop(MONTHS[[30, 40]]))
    svar = fitted(PLAIN).identify("instrument", instrument=events, impulse=0)
    model = SmoothLocalProjections(DATA.a, events, transition=DATA.s, gamma=2, c=0)
    for result in (svar, model.fit(1)):
        text = " ".join(str(result.summary()).split())
        assert "summed in each period, and the 2 periods without one count" in text


@pytest.mark.parametrize("use", OTHERS, ids=name)
@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_other_inputs_may_not_have_several_values_in_a_period(use, layout):
    events = table(twice_a_month(own_rows(use)), *layout, spell=lambda dates: dates)
    with pytest.raises(ValueError, match="several values in the period of"):
        use(layout, events)


@pytest.mark.parametrize("use", USES, ids=name)
@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_a_longer_step_is_refused(use, layout):
    quarterly = ALL[["z"]].to_timestamp().resample("QS").sum()
    with pytest.raises(ValueError, match="longer step"):
        use(layout, table(quarterly, *layout, spell=lambda dates: dates))
    with pytest.raises(ValueError, match="longer step"):
        use(layout, quarterly.to_period("Q")[-1:])


@pytest.mark.parametrize("use", IN_SAMPLE, ids=name)
@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_a_column_of_the_table_follows_it_with_or_without_labels(use, layout):
    column = table(DATA, *layout)["z"]
    forms = [column, column.to_numpy(), list(column)]
    forms += [column.sample(frac=1, random_state=0)] if layout[0] == "pandas" else []
    for values in forms:
        assert_allclose(use(layout, values), expected(use, True), atol=1e-9)


@pytest.mark.parametrize("use", [shock, instrument, path], ids=name)
@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
@pytest.mark.filterwarnings("ignore:.*taken as oldest first")
def test_an_array_as_long_as_the_usable_rows_follows_those(use, layout):
    values = DATA.z.to_numpy()[WINDOW if use is path else slice(2, None)]
    assert_allclose(use(layout, values), expected(use, True), atol=1e-9)


def test_an_array_of_another_length_is_refused():
    with pytest.raises(ValueError, match="119 rows, where the series have 120"):
        instrument(LAYOUTS[1], DATA.z.to_numpy()[1:])


@pytest.mark.parametrize("use", [condition, future_exog, future_transition], ids=name)
@pytest.mark.parametrize(("layout", "order"), list(product(LAYOUTS, [1, -1])), ids=str)
def test_the_labels_of_the_forecast_are_matched(use, layout, order):
    labels = fitted(layout).forecast(STEPS, method="naive").index
    values = ALL[["z"]][N:].set_axis(labels)
    values = values.z.iloc[1:3] if use is condition else values
    assert_allclose(use(layout, values.iloc[::order]), expected(use), atol=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_a_condition_beyond_the_horizon_is_refused(layout):
    labels = fitted(layout).forecast(STEPS + 1, method="naive").index
    late = pd.Series(1.0, pd.period_range("2000-02", periods=STEPS, freq="M"))
    for values in (late, pd.Series(1.0, labels[2:]), np.ones(STEPS + 1)):
        with pytest.raises(ValueError, match="no period of the forecast|at most 4"):
            condition(layout, values)


def test_conditions_within_the_sample_must_be_the_data():
    whole = pd.concat([DATA.a, ALL.z[USES[condition]]]).reindex(MONTHS)
    assert_allclose(condition(PLAIN, whole), expected(condition))
    with pytest.warns(DatesWarning, match="differ from the data"):
        condition(PLAIN, whole + 1)
    with pytest.raises(ValueError, match="no value after the sample"):
        condition(PLAIN, DATA.a)


@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_conditions_may_be_a_table_with_dates(layout):
    plan = table(own_rows(condition).rename(columns={"z": "a"}), *layout)
    forecast = fitted(layout).identify().get_forecast(STEPS, plan, repetitions=9)
    assert_allclose(forecast.predicted_mean, expected(condition))


@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_histories_and_shade_find_their_rows(layout):
    res, flags = fitted(layout), (DATA[["z"]] > 1.5)
    wanted = np.flatnonzero(flags.z[2:])
    dates = MONTHS[2:N][wanted]
    forms = [table(flags, *own) for own in LAYOUTS]
    forms += [table(flags, *layout)["z"].to_numpy(), list(dates)]
    forms += [list(SPELLINGS[x](dates)) for x in ("M", "ends", "pairs", "events")]
    for form in forms:
        found = res.irf(0, histories=form, repetitions=1).histories
        assert_array_equal(found, res.resid.index[wanted])

    def edges(shade):
        axes = res.plot(0, shade=shade).axes[0]
        return [x.get_window_extent().bounds for x in axes.patches if x.get_hatch()]

    span = (MONTHS >= "1995-01")[:N] & (MONTHS <= "1995-04")[:N]
    marks = table(pd.DataFrame({"z": span}, MONTHS[:N]), *layout)
    assert len(edges([("1995M1", "1995M4")])) == 1
    assert edges([("1995M1", "1995M4")]) == edges(marks) == edges(marks["z"].to_numpy())


@pytest.mark.parametrize("layout", LAYOUTS, ids=name)
def test_the_calendar_survives_saving_and_new_rows(layout):
    fitted(layout).save(file := io.BytesIO())
    res, column = VLSTARResults.load(file), table(DATA, *layout)["z"].to_numpy()
    svar = res.identify("instrument", instrument=column, impulse=0)
    assert_allclose(svar.impact(), expected(instrument, True))
    longer = res.append(table(ALL[N:], *layout, SPELLINGS["ends"]))
    column = table(ALL, *layout)["z"].to_numpy()
    svar = longer.identify("instrument", instrument=column, impulse=0)
    assert_allclose(svar.impact(), expected(instrument, True))
    other = longer.identify().counterfactual("2000-02", "2000-03", "a", column)
    assert_allclose(other.data["a"].iloc[-3:-1], ALL.z[-3:-1])


@given(
    st.sampled_from(["D", "B", "W-FRI", "MS", "ME", "QS", "QE-JAN", "YS"]), st.data()
)
def test_each_event_counts_once_in_the_period_that_holds_it(freq, draw):
    dates = pd.date_range("1990-01-01", periods=30, freq=freq)
    days = st.integers(0, (dates[-1] - dates[0]).days)
    events = dates[0] + pd.to_timedelta(draw.draw(st.lists(days, min_size=1)), "D")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DatesWarning)
        found = Calendar.plain(dates).align(pd.Series(1.0, events), "z", shock=True)
    starts = freq.endswith("S")
    rows = (
        dates.searchsorted(events, "right") - 1
        if starts
        else dates.searchsorted(events)
    )
    assert_array_equal(found.fillna(0).iloc[:, 0], np.bincount(rows, minlength=30))


def test_a_regressor_called_like_a_unit_makes_no_panel():
    data = sm.datasets.macrodata.load_pandas().data
    data["state"] = np.where(data.unemp.shift() > 6, "slack", "tight")
    data["bank"] = 1 * (data.state == "slack")
    for right in ("C(state)", "bank"):
        model = VLSTAR.from_formula(f"infl ~ {right}", data.drop(columns="quarter"))
        assert model.nobs == len(data) - 1
    with pytest.warns(DatesWarning, match="stacked panel"):
        VLSTAR.from_formula("infl ~ C(id)", data.rename(columns={"quarter": "id"}))


@pytest.mark.parametrize("order", [["firm", "year"], ["year", "firm"]])
def test_a_subset_may_take_one_unit_of_a_panel(order):
    firms = sm.datasets.grunfeld.load_pandas().data.sort_values(order)
    own, formula = firms.firm == "IBM", "invest ~ value"
    direct = VLSTAR.from_formula(formula, firms[own], regimes=1).fit()
    for subset in (own, own.to_numpy(), firms.index[own]):
        res = VLSTAR.from_formula(formula, firms, subset, regimes=1).fit()
        assert_allclose(res.params, direct.params)
    with pytest.raises(ValueError, match="hole|skips a period"):
        VLSTAR.from_formula(formula, firms, own & (firms.year != 1940), regimes=1)


def test_weeks_that_drift_skip_no_period():
    days = pd.bdate_range("2001-01-01", periods=1500)
    trading = days.delete(np.arange(40, 1500, 29))[::5]
    stata = [
        pd.Timestamp(2000 + j // 52, 1, 1) + pd.Timedelta(weeks=j % 52)
        for j in range(280)
    ]
    labels = [f"{2000 + j // 52}w{j % 52 + 1}" for j in range(280)]
    values = np.random.default_rng(0).normal(size=280)
    for index in (trading[:280], stata, labels):
        assert VLSTAR(pd.Series(values, index), regimes=1).nobs == 279
        with pytest.raises(ValueError, match="skips a period"):
            VLSTAR(pd.Series(values, index).iloc[np.r_[:99, 100:280]], regimes=1)
    calendar = read_series(pd.Series(values, labels))[1]
    found = calendar.align(pd.Series(values, labels)[60:70], "x").dropna()
    assert list(found.index) == stata[60:70]


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (
            "date;a;b\n2000-01-01;1,5;2,5\n2000-02-01;0,5;2,1\n",
            "sep=';' and decimal=','",
        ),
        (
            ",,,\n,,,\n,date,a,b\n,2000-01-01,1.5,2\n,2000-02-01,1,2\n",
            "skiprows=.*least 2",
        ),
    ],
)
def test_a_file_that_was_read_wrongly_gets_a_hint(text, hint):
    with pytest.raises(ValueError, match=hint):
        VLSTAR.from_formula("a + b ~ 1 | Lag(a)", pd.read_csv(io.StringIO(text)))


def test_a_wide_file_and_an_enum_are_read_as_they_are():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 130))).add_prefix("x")
    text = wide.assign(date=MONTHS[:N].astype(str)).to_csv(index=False)
    data = pd.read_csv(io.StringIO(text))
    VLSTAR.from_formula("x0.diff() ~ 1", data, transition=Lag(data.x1))
    levels = pl.Series(
        ["low", "mid", "high"] * 40, dtype=pl.Enum(["low", "mid", "high"])
    )
    frame = pl.DataFrame({"y": DATA.b.to_numpy(), "k": levels})
    names = VLSTAR.from_formula("y ~ C(k)", frame, regimes=1).exog_names
    assert names[1:3] == ["C(k)[T.mid]", "C(k)[T.high]"]


SERIES, SHOCK = DATA[["a", "b"]][1:], DATA.z[1:]
DATED = SHOCK[30:].to_timestamp().rename_axis("date").reset_index()
DOUBTS = {
    "has dates, and there are none": (SERIES.reset_index(drop=True), DATED),
    "has no dates, and fewer rows": (
        SERIES.to_timestamp().rename_axis("date").reset_index(),
        DATED.z,
    ),
    "5 rows twice": (SERIES, pd.concat([SHOCK[9:14], SHOCK]).sort_index()),
    "no row between 1993-05 and 1995-12": (SERIES, SHOCK.drop(MONTHS[41:71])),
    "taken as oldest first": (SERIES[::-1], SHOCK.to_numpy()[1:]),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_match_that_may_be_wrong_is_told(doubt):
    series, instrument = DOUBTS[doubt]
    res = VLSTAR.from_formula("a + b ~ 1", series, regimes=1).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res.identify("instrument", instrument=instrument, impulse="a")
    assert any(doubt in str(x.message) for x in caught if x.category is DatesWarning)


def test_an_instrument_that_may_be_for_the_new_data_is_told():
    res = VLSTAR(SERIES[:50], regimes=1).fit().apply(SERIES[50:100])
    with pytest.warns(DatesWarning, match="as many rows as the new data"):
        res.identify("instrument", instrument=SHOCK[:50].to_numpy(), impulse="a")


def test_a_few_months_as_numbers_are_dates_and_other_labels_are_told():
    svar = VLSTAR(SERIES, regimes=1).fit().identify()
    conditions = {"a": pd.Series([1.0, 2.0], [200003, 200004])}
    ahead = svar.get_forecast(4, conditions, repetitions=10).predicted_mean
    assert_allclose(ahead.a["2000-03":], [1.0, 2.0])
    with pytest.raises(ValueError, match="no period of the forecast"):
        svar.get_forecast(2, conditions)
    with pytest.warns(DatesWarning, match="name none of its periods"):
        svar.get_forecast(4, {"a": pd.Series([1.0, 2.0], [3, 4])}, repetitions=10)
    wanted = svar.counterfactual("1995-01", "1995-02", "a", [1.0, 2.0]).difference
    for path in (pd.Series([2.0, 1.0], [199502, 199501]), {"1995-02": 2, "1995-01": 1}):
        found = svar.counterfactual("1995-01", "1995-02", "a", path).difference
        assert_allclose(found, wanted)


def test_a_table_of_peaks_and_troughs_gives_spans():
    cycles = pd.DataFrame({"peak": ["1990-07"], "trough": ["1991-03"]})
    flags = read_spans(read_series(DATA)[1], cycles, "shade")
    assert_array_equal(np.flatnonzero(flags), range(6, 15))
