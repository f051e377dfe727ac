import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

from tests.inference.data import MACRO, NOISE, PAIR, pair_fit
from tests.inference.processes import linear, shocks
from vlstar import VLSTAR, Lag, TimeIndex


def test_the_default_candidates_find_the_true_variable():
    chosen = VLSTAR(PAIR, lags=2).select_transition()
    names = {f"Lag({name}, {lag})" for name in "ab" for lag in (1, 2)}
    assert set(chosen.table.index) == names | {"TimeIndex()"}
    assert chosen.table["pvalue"].is_monotonic_increasing
    assert chosen.best == Lag("a", 1)
    direct = VLSTAR(PAIR, transition=Lag("a"), lags=2)
    assert chosen.model.fit(method="nls").llf == direct.fit(method="nls").llf
    expected = direct.test_linearity().by_equation["pvalue"]
    assert chosen.by_equation.iloc[0].tolist() == pytest.approx(expected.tolist())
    assert "The best candidate is Lag(a, 1)" in repr(chosen)


def test_a_model_without_lags_tries_the_first_and_its_averages():
    chosen = VLSTAR(PAIR["a"], [Lag("a", 1, 4)], lags=0).select_transition()
    assert set(chosen.table.index) == {"Lag(a, 1)", "Lag(a, 1, 4)", "TimeIndex()"}


def test_candidates_share_one_sample_and_the_model_gets_all_rows():
    candidates = [Lag("a"), Lag("b", 6), NOISE[3:-10]]
    chosen = VLSTAR(PAIR).select_transition(candidates, order=2, kind="lm")
    for item, name in zip(candidates, ["Lag(a, 1)", "Lag(b, 6)", "x"], strict=True):
        item = NOISE if name == "x" else item
        test = VLSTAR(PAIR[:-10], transition=item, hold_back=6).test_linearity(2, "lm")
        assert chosen.table.loc[name, "pvalue"] == pytest.approx(test.pvalue)
    assert chosen.model.nobs == 200
    assert VLSTAR(PAIR, hold_back=3).select_transition(candidates).model.nobs == 198


def test_bad_candidates_are_listed_and_do_not_shorten_the_sample():
    bad = {
        "constant": (np.ones(201), "constant"),
        "short": (NOISE[:14], "Too few"),
        "length": (np.arange(5.0), "wrong length"),
        "today": (PAIR["a"], "same date"),
        "hole": (NOISE.mask(NOISE.index == "1980Q1"), "1980Q1"),
        "text": ("a", "write Lag"),
        "unknown": (Lag("c"), "pass its values"),
        "nothing": (None, "None"),
    }
    candidates = {name: item for name, (item, _) in bad.items()} | {"good": Lag("a")}
    chosen = VLSTAR(PAIR).select_transition(candidates)
    assert chosen.table.index[0] == "good"
    expected = pair_fit().model.test_linearity().test_statistic
    assert chosen.table.loc["good", "test_statistic"] == pytest.approx(expected)
    for name, (_, reason) in bad.items():
        assert reason in chosen.table.loc[name, "note"]
        assert np.isnan(chosen.table.loc[name, "pvalue"])
        assert f"Candidate {name}:" in chosen._repr_html_()


def test_every_way_to_pass_values():
    signal = np.tanh(PAIR["a"].shift(1)).rename("tanh")
    frame = pd.concat([NOISE, signal], axis=1)
    expected = VLSTAR(PAIR, transition=signal).test_linearity().test_statistic
    for data, candidates, name in (
        (PAIR, frame, "tanh"),
        (PAIR, signal, "tanh"),
        (PAIR, [NOISE, signal.rename("x")], "x_"),
        (PAIR, frame.to_numpy(), "s2"),
        (PAIR, signal.tolist(), "s1"),
        (PAIR, {"mine": signal.to_numpy()}, "mine"),
        (PAIR.to_numpy(), frame, "tanh"),
    ):
        chosen = VLSTAR(data).select_transition(candidates)
        assert chosen.table.index[0] == name
        assert chosen.table["test_statistic"].iloc[0] == pytest.approx(expected)
        assert chosen.model.test_linearity().test_statistic == pytest.approx(expected)
        assert chosen.best.name == name.rstrip("_")


def test_an_array_may_keep_the_first_rows_that_the_model_trimmed():
    data = PAIR.diff()
    expected = VLSTAR(data, transition=NOISE).test_linearity().pvalue
    for model in (VLSTAR(data.to_numpy()), VLSTAR.from_formula("a + b ~ 1", data)):
        table = model.select_transition(NOISE.to_numpy()).table
        assert table["pvalue"].iloc[0] == pytest.approx(expected)


def test_tiny_and_bootstrap_pvalues_do_not_tie():
    rng = np.random.default_rng(0)
    s, blur, error = rng.standard_normal((3, 3000))
    model = VLSTAR(np.tanh(s) + 0.05 * error, lags=0)
    candidates = {"blurred": s + 0.3 * blur, "true": s}
    table = model.select_transition(candidates).table
    assert table["pvalue"].tolist() == [0, 0]
    assert list(table.index) == ["true", "blurred"]
    assert -np.inf < table["log10_pvalue"].iloc[0] < table["log10_pvalue"].iloc[1]
    wild = model.select_transition(candidates, kind="wild", repetitions=19).table
    assert wild["pvalue"].tolist() == [0.05, 0.05]
    assert list(wild.index) == ["true", "blurred"]


def test_a_formula_follows_the_chosen_variable():
    data = PAIR.assign(x=NOISE, w=np.exp(NOISE[::-1].to_numpy()))
    model = VLSTAR.from_formula("a + b ~ I(x**2) | Lag(np.log(w), 1)", data)
    for candidate, transition, codes in (
        (Lag("a", 2), " | Lag(a, 2)", {}),
        (TimeIndex(), " | TimeIndex()", {}),
        (Lag("x", 1), " | Lag(x, 1)", {"x": "x"}),
        ({"a": Lag(0), "b": TimeIndex()}, " | Lag(a, 1) + TimeIndex()", {}),
        (data["w"], " | w", {"w": "w"}),
        (Lag("np.log(w)", 2), " | Lag(np.log(w), 2)", {"np.log(w)": "np.log(w)"}),
        (data["w"].shift(1), "", {}),  # named w, but not w
    ):
        chosen = model.select_transition([candidate]).model
        assert chosen.formula == "a + b ~ I(x**2)" + transition
        assert chosen._sample.formula.codes == codes
        if transition:
            again = VLSTAR.from_formula(chosen.formula, data).test_linearity()
            assert chosen.test_linearity().pvalue == pytest.approx(again.pvalue)


def test_a_chosen_formula_model_forecasts_from_raw_variables():
    data = PAIR.assign(x=NOISE, w=np.exp(NOISE[::-1].to_numpy()))
    past, future = data[:-3], data[-3:][["x"]]
    model = VLSTAR.from_formula("a + b ~ I(x**2) | np.log(w)", past)
    chosen = model.select_transition([Lag("x", 1)]).model
    direct = VLSTAR.from_formula("a + b ~ I(x**2) | Lag(x, 1)", past)
    ours, expected = (
        each.fit(method="nls").forecast(3, future, method="naive")
        for each in (chosen, direct)
    )
    assert np.allclose(ours, expected)


def test_searches_that_cannot_start():
    model = VLSTAR(PAIR)
    with pytest.raises(ValueError, match="candidates is empty"):
        model.select_transition([])
    with pytest.raises(ValueError, match="No candidate.*\ns1: .*constant"):
        model.select_transition([np.ones(201)])
    with pytest.raises(ValueError, match="no dates in common"):
        model.select_transition([NOISE[:90], NOISE[100:]])
    with pytest.raises(TypeError, match="Unknown keyword 'ordre'"):
        model.select_transition(ordre=1)
    with pytest.raises(ValueError, match="select_transition"):
        model.select_regimes()
    with pytest.raises(ValueError, match="Unknown method"):
        model.select_order(2, method="ols")
    with pytest.raises(ValueError, match="No order up to maxlags=8"):
        VLSTAR(PAIR[:10]).select_order(8)
    with pytest.raises(ValueError, match="maxlags must be at most 200"):
        model.select_order(300)
    with pytest.raises(ValueError, match="Unknown method"):
        pair_fit().model.select_regimes(method="ols")


@pytest.mark.parametrize(("trend", "exog"), [("c", 0), ("ct", 0), ("n", 0), ("n", 1)])
def test_order_selection_with_one_regime_equals_var(trend, exog):
    x = np.cos(np.arange(202.0))[:, None] if exog else None
    chosen = VLSTAR(MACRO, x, regimes=1, trend=trend).select_order(5, ic="aic")
    expected = VAR(MACRO.to_numpy(), x).select_order(5, trend)
    assert chosen.selected_orders == expected.selected_orders
    for name, values in expected.ics.items():
        assert chosen.table[name].tolist() == pytest.approx(values)
        assert getattr(chosen, name) == getattr(expected, name)
    assert chosen.model.nobs == 202 - expected.aic
    assert repr(chosen).count("*") == 5


def test_order_selection_fits_the_regimes():
    chosen = pair_fit().model.select_order(2, method="nls")
    for lags in range(3):
        res = pair_fit(lags=lags, hold_back=2)
        assert chosen.table.loc[lags, "bic"] == pytest.approx(res.bic)
    assert chosen.bic == 1


def test_an_order_that_cannot_be_fitted_is_listed():
    chosen = VLSTAR(PAIR[:20]).select_order(6)
    assert chosen.table["aic"].isna().tolist() == [False] * 6 + [True]
    assert "Lags 6: Too few observations" in repr(chosen)


def test_regimes_are_added_until_the_first_non_rejection():
    model = pair_fit().model
    chosen = model.select_regimes(method="nls")
    expected = [model.test_linearity(), pair_fit().test_remaining_nonlinearity()]
    pvalues = [test.pvalue for test in expected]
    assert chosen.table["pvalue"].tolist() == pytest.approx(pvalues)
    assert chosen.regimes == 2
    assert chosen.results.params.equals(pair_fit().params)
    assert "still rejects" in repr(model.select_regimes(1))
    y = linear(shocks(np.random.default_rng(0), 1, 200, 2))[0]
    assert VLSTAR(y, transition=Lag(0)).select_regimes(signif=0.01).regimes == 1


def test_each_step_uses_its_own_variable_on_one_sample():
    model = VLSTAR(PAIR, transition=(Lag("a"), Lag("b", 3)), regimes=3)
    chosen = model.select_regimes(2, method="nls")
    res = VLSTAR(PAIR, transition=Lag("a"), hold_back=3).fit(method="nls")
    expected = res.test_remaining_nonlinearity(Lag("b", 3)).pvalue
    assert chosen.table.loc[2, "pvalue"] == pytest.approx(expected)


def test_a_step_that_cannot_be_made_is_listed():
    model = VLSTAR(PAIR["a"], transition=Lag("a"), trim=0.4)
    chosen = model.select_regimes(signif=0.999)
    assert chosen.regimes == chosen.results.model.regimes == 2
    assert "trim" in chosen.table.loc[3, "note"]
    dummy = VLSTAR(PAIR["a"], transition=PAIR["a"].shift(1) > 0).select_regimes()
    assert dummy.regimes == 2
    assert "nothing to test" in dummy.table.loc[2, "note"]


@pytest.mark.parametrize("mean_switches", [False, True])
def test_a_regime_that_differs_only_in_its_variance_is_found(mean_switches):
    rng = np.random.default_rng(0)
    s = rng.normal(size=300)
    model = VLSTAR(
        rng.normal(size=(300, 2)) * (1 + 2 * (s[:, None] > 0)),
        transition=s,
        common_transition=True,
        switching_variance=True,
        switching_ar=mean_switches,
        switching_trend=mean_switches,
    )
    assert model.select_regimes(2).regimes == 2
