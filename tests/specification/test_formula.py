import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.models import DATA, KINDS, model
from vlstar import VLSTAR, Lag, TimeIndex
from vlstar.specification.respecify import respecify

Y = DATA[["y1", "y2"]]
WIDE = DATA.assign(q=np.arange(240) % 4, kind=np.array(["a", "b"])[np.arange(240) % 2])


def sample(formula, **options):
    return VLSTAR.from_formula(formula, WIDE, eval_env=1, **options)._sample


def assert_same(one, other):
    assert one.start == other.start
    for name in ("y", "z", "s"):
        assert_allclose(getattr(one, name), getattr(other, name), atol=1e-12)
    assert one.structure.assignment == other.structure.assignment


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("y1 + y2 ~ x | w", {"exog": DATA.x, "transition": DATA.w}),
        (
            "y1 + y2 ~ x - 1 | Lag(x, 2)",
            {"exog": DATA.x, "transition": Lag("x", 2), "trend": "n"},
        ),
        ("y1 + y2 ~ 1 | Lag(w, delay=2, window=3)", {"transition": Lag(DATA.w, 2, 3)}),
        ("y1 + y2 ~ 1 | Lag('w')", {"transition": Lag(DATA.w)}),
        ("y1 + y2 ~ 1 | TimeIndex()", {"transition": TimeIndex()}),
        ("y1 + y2 ~ 1 | Lag(y2) + w", {"transition": {"y2": DATA.w, "y1": Lag("y2")}}),
        ("y1 + y2 ~ 1 | Lag(y2) | w", {"transition": (Lag(1), DATA.w), "regimes": 3}),
        (
            "y1 + y2 ~ Lag(y1, 2, 4) + x | w",
            {"exog": [Lag("y1", 2, 4), DATA.x], "transition": DATA.w},
        ),
        (
            "y1 + y2 ~ 1 | I((x > 0) | (w > 1))",
            {"transition": (DATA.x > 0) | (DATA.w > 1)},
        ),
    ],
)
def test_a_formula_is_the_same_model_as_its_arguments(formula, arguments):
    assert_same(sample(formula), VLSTAR(Y, **arguments)._sample)


def test_parameter_names_and_order():
    assert VLSTAR.from_formula("y1 ~ x | w", DATA).param_names == [
        *("const.y1", "L1.y1.y1", "x.y1", "G1.const.y1", "G1.L1.y1.y1", "G1.x.y1"),
        *("gamma1.y1", "c1.y1"),
    ]
    assert model("by transition").param_names[-5:] == [
        "G2.L1.y2.y2",
        "gamma1",
        "c1",
        "gamma2",
        "c2",
    ]


def test_terms_keep_their_order_and_switch_by_name():
    structure = sample(
        "y1 ~ x + C(q) + w:kind | Lag(y1)", switching_exog="C(q)"
    ).structure
    assert structure.regressor_names[2:] == [
        "x",
        "C(q)[T.1]",
        "C(q)[T.2]",
        "C(q)[T.3]",
        "w:kind[a]",
        "w:kind[b]",
    ]
    assert structure.switching[2:] == (False, True, True, True, False, False)


def test_time_runs_to_one_over_the_usable_sample():
    assert_allclose(
        sample("y1 ~ 1 | TimeIndex()", lags=3).s[:, 0], np.arange(1, 238) / 237
    )


@given(st.integers(1, 6), st.integers(1, 9), st.integers(0, 2))
def test_a_shifted_series_is_recognised_as_its_lag(delay, window, lags):
    lag = VLSTAR(Y, transition=Lag("y2", delay, window), lags=lags)._sample
    values = DATA.y2.shift(delay).rolling(window).mean()
    for other in (
        VLSTAR(Y, transition=values, lags=lags)._sample,
        VLSTAR(Y.to_numpy(), transition=values.to_numpy(), lags=lags)._sample,
        sample(f"y1 + y2 ~ 1 | y2.shift({delay}).rolling({window}).mean()", lags=lags),
    ):
        assert other.structure == lag.structure
        assert_same(other, lag)
    assert_allclose(lag.s[:, 0], values[lag.start :], atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "source"),
    [
        ("np.exp(y1) ~ 1 | Lag(np.exp(y1), 1)", "endog"),
        ("y1.diff() ~ 1 | y1.diff().shift(2)", "endog"),
        ("y1 ~ 1 | np.abs(y1.shift(1))", "derived"),
        ("y1 ~ 1 | Lag(y2, 1)", "external"),
    ],
)
def test_kind_of_transition(formula, source):
    assert sample(formula).structure.variables[0].source == source


def test_a_shift_on_the_right_hand_side_is_self_exciting():
    assert sample("y1 ~ y1.shift(3) | w").structure.regressors[-1].source == "endog"


def test_a_hole_in_a_shifted_series_is_not_papered_over():
    values = DATA.y1.shift(1).mask(DATA.index == 50)
    with pytest.raises(ValueError, match="missing value in row 50"):
        VLSTAR(Y, transition=values)


def test_har_equals_ols_on_the_same_averages():
    formula = "y1 ~ Lag(y1, 1) + Lag(y1, 1, 5) + Lag(y1, 1, 22)"
    res = VLSTAR.from_formula(formula, DATA, lags=0, regimes=1).fit()
    means = pd.concat(
        {w: DATA.y1.shift(1).rolling(w).mean() for w in (1, 5, 22)}, axis=1
    )
    ols = sm.OLS(DATA.y1, sm.add_constant(means), missing="drop").fit()
    assert_allclose(res.params, ols.params, rtol=1e-9)
    assert_allclose(res.bse, ols.bse, rtol=1e-9)
    assert res.params.index[-1] == "Lag(y1, 1, 22).y1"


def test_the_callers_names_are_visible():
    def cube(values):
        return values**3

    delay, switch = 2, Lag("y1", 3)  # noqa: F841
    found = sample("y1 ~ cube(x) + Lag(w, delay) | switch")
    assert_allclose(found.z[:, 2:].T, [cube(DATA.x)[3:], DATA.w[1:-2]])
    assert found.structure.variables[0].name == "Lag(y1, 3)"
    with pytest.raises(ValueError, match="'cube'"):
        VLSTAR.from_formula("y1 ~ cube(x)", DATA, eval_env=-1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sample_can_be_built_again_from_itself(kind):
    again = respecify(model(kind)._sample)
    assert again.structure == model(kind)._sample.structure
    assert_same(again, model(kind)._sample)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y1 + y2", {}, "needs one '~'"),
        ("y1 ~ 1 |", {}, "no empty part"),
        ("y1 ~ np.log(x", {}, "brackets"),
        ("y1 + gdp ~ 1", {}, "Unknown variable 'gdp'.*'y1', 'y2', 'x'"),
        ("y1 ~ oil", {}, "Unknown variable 'oil'"),
        ("y1 ~ 1 | Lag(oil, 1)", {}, "Unknown variable 'oil'"),
        ("y1 ~ 1 | Lag('oil', 1)", {}, "'oil'"),
        ("y1 ~ 1 | Lag(y1, lag=1)", {}, r"Lag\(name, delay, window\)"),
        ("y1 ~ 1 | y1", {}, "same date"),
        ("y1 - y2 ~ 1", {}, 'Q\\("SP-NIKKEI"\\)'),
        ("real gdp ~ 1", {}, "Quote a name"),
        ("y1 + y1 ~ 1", {}, "two columns named"),
        ("C(q) ~ 1", {}, "categorical"),
        ("kind ~ 1", {}, "holds text"),
        ("y1 ~ 1 | x + w", {}, "lists 2 transition variables"),
        ("y1 ~ 1 | x.dropna()[1:]", {}, "one number for each"),
        ("y1 ~ np.log(x)", {}, "'np.log\\(x\\)' has a missing value"),
        ("y1 ~ 0", {"trend": "ct"}, "no constant"),
        ("y1 ~ TimeIndex()", {}, "trend='ct'"),
        ("y1 ~ 1 | x", {"transition": Lag("y1")}, "not both"),
        ("y1 ~ 1 | x | w", {"regimes": 2}, "makes 3 regimes"),
        ("y1 ~ 1", {"lag": 2}, "Did you mean 'lags'"),
    ],
)
def test_bad_formulas(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sample(formula, **options)


@pytest.mark.parametrize(
    "term", ["center(x)", "standardize(x)", "bs(x, df=4)", "cr(x, df=3):w"]
)
def test_stateful_transforms_pass_over_missing_edges(term):
    formula, ragged = f"y1 ~ {term} | center(w)", WIDE.copy()
    ragged.loc[[0, 1, 239], ["x", "w"]] = np.nan
    one, other = (VLSTAR.from_formula(formula, data) for data in (ragged, WIDE[2:-1]))
    assert_same(one._sample, other._sample)


def test_a_centred_lag_keeps_its_mean_in_forecasts():
    past, future = WIDE[:230], WIDE[230:]
    one, other = (
        VLSTAR.from_formula(f"y1 ~ {term}", past, regimes=1).fit()
        for term in ("center(x.shift(1))", "x.shift(1)")
    )
    assert_allclose(one.model._sample.z[:, -1], past.x[1:-1] - past.x[:-1].mean())
    assert_allclose(
        one.forecast(10, future, method="naive"),
        other.forecast(10, future, method="naive"),
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y1 + y2 ~ 1 | I(y1 > 0)",
        "y1 + y2 ~ 1 | y2.diff()",
        "y1 + y2 ~ 1 | I(y1 - y2)",
        "y1 + y2 ~ 1 | w + abs(y1)",
        "y1.diff() ~ 1 | y1",
    ],
)
def test_a_function_of_a_current_series_is_no_transition(formula):
    with pytest.raises(ValueError, match=r"at the same date.*Use its past: Lag\("):
        sample(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "y1 + y2 ~ 1 | I(y1.shift(1) > 0)",
        "y1 + y2 ~ 1 | Lag(y2.diff(), 1)",
        "y1 + y2 ~ 1 | I(y1.shift(1) - y1.mean())",
        "y1 + y2 ~ 1 | I(y1.shift(1) > y1.median())",
        "I(y1 - w) ~ 1 | w",
        "y1.shift(-1) ~ 1 | abs(y1)",
    ],
)
def test_a_function_of_the_past_is_a_transition(formula):
    of_the_series = formula.startswith("y1 + y2")
    assert sample(formula).structure.variables[0].fed_back == of_the_series


def test_a_column_that_hides_a_function_is_named():
    data = WIDE.assign(C=WIDE.y2)
    with pytest.raises(ValueError, match=r"column 'C' hides the function C\(\)"):
        VLSTAR.from_formula("y1 + C ~ C(q) | w", data)


def test_a_series_of_constants_can_be_looked_up():
    spread = DATA.std()  # noqa: F841
    assert_allclose(
        sample("y1 ~ I(x / spread['x']) | w").z[:, -1], (DATA.x / DATA.x.std())[1:]
    )
