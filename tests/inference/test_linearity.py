import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.multivariate.manova import MANOVA

from tests.inference.data import MACRO, NOISE, PAIR, Z
from tests.inference.plain import dense_lm, powers
from vlstar import VLSTAR, Lag, TimeIndex
from vlstar.inference.score_statistics import log_upper_tail

Y, S = PAIR.to_numpy()[1:], NOISE.to_numpy()[1:]
RESID = Y - Z @ np.linalg.lstsq(Z, Y, rcond=None)[0]


def f_test(y, null, added):
    wide = sm.OLS(y, np.hstack([null, added])).fit()
    return wide.compare_f_test(sm.OLS(y, null).fit())


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_one_series_is_the_f_test_of_ols(order):
    test = VLSTAR(PAIR["a"], transition=Lag("a")).test_linearity(order)
    value, pvalue, df = f_test(Y[:, 0], Z[:, :2], powers(Z[:, 1:2], Z[:, 1], order))
    assert test.test_statistic == pytest.approx(value, rel=1e-7)
    assert test.pvalue == pytest.approx(pvalue, rel=1e-7, abs=0)
    assert test.df == (df, 198 - order)


def test_each_equation_has_its_own_f_test():
    table = VLSTAR(PAIR, transition=NOISE).test_linearity(2).by_equation
    for name, y in zip("ab", Y.T, strict=True):
        row = table.loc[name, ["test_statistic", "pvalue", "df"]].tolist()
        assert row == pytest.approx(f_test(y, Z, powers(Z, S, 2)))


def test_forms_agree_with_manova():
    model = VLSTAR(PAIR, transition=NOISE)
    x = np.hstack([Z, powers(Z, S, 2)])
    table = MANOVA(Y, x).mv_test([("added", np.eye(9)[3:])]).results["added"]["stat"]
    wilks, pillai = table.loc["Wilks' lambda"], table.loc["Pillai's trace", "Value"]
    expected = {
        "rao": (wilks["F Value"], stats.f(12, wilks["Den DF"])),
        "lm": (200 * pillai, stats.chi2(12)),
        "f": (pillai * 191 / 12, stats.f(12, 382)),
        "wilks": (-(197 - 4.5) * np.log(wilks["Value"]), stats.chi2(12)),
    }
    for kind, (value, law) in expected.items():
        test = model.test_linearity(2, kind, signif=0.1)
        figures = test.test_statistic, test.pvalue, test.crit_value
        assert figures == pytest.approx((value, law.sf(value), law.isf(0.1)))


def test_a_variable_for_each_equation_is_tested_on_the_stacked_system():
    test = VLSTAR(PAIR, transition={"a": Lag("a"), "b": NOISE}).test_linearity(2, "lm")
    expected = dense_lm(RESID, [Z, Z], [powers(Z, Z[:, 1], 2), powers(Z, S, 2)])
    assert (test.test_statistic, test.df) == pytest.approx(expected)
    assert test.by_equation["df"].tolist() == [4, 6]


def test_every_variable_of_three_regimes_is_tested():
    model = VLSTAR(PAIR, transition=(Lag("a"), NOISE), regimes=3)
    added = np.hstack([powers(Z, Z[:, 1], 1), powers(Z, S, 1)])
    test = model.test_linearity(1, "lm")
    expected = dense_lm(RESID, [Z, Z], [added, added])
    assert (test.test_statistic, test.df) == pytest.approx(expected)


def test_degrees_of_freedom_count_what_is_new():
    def df(*exog, **options):
        return VLSTAR(PAIR, *exog, **options).test_linearity().df[0] // 2

    assert df(NOISE, transition=Lag("a")) == 9
    assert df(NOISE, transition=Lag("a"), switching_exog=False) == 6
    assert df(transition=NOISE > 0) == 3
    assert df(transition=Lag("a"), lags=0) == 3
    assert df(transition=TimeIndex(), trend="ct") == 9
    assert df(transition=NOISE, trend="n", regimes=1) == 6


@pytest.mark.parametrize("second", [NOISE, Lag("b")])
def test_wild_is_a_loop_over_sign_flips(second):
    model = VLSTAR(PAIR[:61], transition={"a": NOISE, "b": second})
    test = model.test_linearity(1, "wild", repetitions=19, rng=3)
    z, other = Z[:60], S if second is NOISE else Z[:, 2]
    added = [powers(z, S[:60], 1), powers(z, other[:60], 1)]
    resid = Y[:60] - z @ np.linalg.lstsq(z, Y[:60], rcond=None)[0]
    rng = np.random.default_rng(np.random.default_rng(3).integers(2**62))
    signs = np.where(rng.random((19, 60, 1)) < 0.5, -1, 1)
    draws = np.array([dense_lm(flip * resid, [z, z], added)[0] for flip in signs])
    assert test.test_statistic == pytest.approx(dense_lm(resid, [z, z], added)[0])
    # On the stacked system, the draws keep the weights of the sample itself.
    assert test.crit_value == pytest.approx(draws.max(), 1e-8 if other is S else 0.05)
    if other is S:
        assert test.pvalue == (1 + (draws >= test.test_statistic).sum()) / 20


@given(
    st.integers(-6, 6),
    st.floats(-1e6, 1e6),
    st.integers(-6, 6),
    st.sampled_from(["rao", "wild"]),
)
def test_units_and_column_order_do_not_matter(size, shift, units, kind):
    def figures(data, s):
        test = VLSTAR(data, transition=s).test_linearity(3, kind, repetitions=39)
        return test.test_statistic, test.pvalue, test.crit_value

    changed = PAIR[["b", "a"]] * [10.0**units, 1.0] + [0, shift]
    moved = -(10.0**size) * (NOISE + shift)
    assert figures(changed, moved) == pytest.approx(figures(PAIR, NOISE), rel=1e-6)


def test_too_few_observations_suggest_a_lower_order():
    model = VLSTAR(MACRO[:29], transition=Lag(0), lags=2)
    with pytest.raises(ValueError, match="Too few observations.*27.*lower order"):
        model.test_linearity()
    assert 0 < model.test_linearity(order=1).pvalue < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 5}, "order must be at most 4"),
        ({"order": 0}, "order must be at least 1"),
        ({"kind": "wald"}, "Unknown kind.*'rao'"),
        ({"signif": 5}, "signif"),
        ({"kind": "wild", "repetitions": 10}, "never reject.*at least 19"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        VLSTAR(PAIR, transition=NOISE).test_linearity(**options)


def test_models_that_cannot_be_tested():
    with pytest.raises(ValueError, match="needs a transition.*select_transition"):
        VLSTAR(PAIR).test_linearity()
    dummy = NOISE > 0
    with pytest.raises(ValueError, match="nothing to test"):
        VLSTAR(PAIR, dummy, transition=dummy, lags=0, regimes=1).test_linearity()


def test_the_result_prints_and_pickles():
    test = VLSTAR(PAIR.rename(columns={"b": "a<b"}), transition=Lag(0)).test_linearity()
    assert pickle.loads(pickle.dumps(test)).by_equation.equals(test.by_equation)
    assert test.conclusion == "reject"
    assert "Lag(a, 1)" in repr(test)
    assert "a&lt;b" in test.summary().as_html()
    header, first, _ = test.summary().tables[1].data
    assert header == ["", "Test statistic", "df", "Denominator df", "p-value"]
    assert first[2:] == ["6", "191", "0.0000"]


@pytest.mark.parametrize("value", [10.0, 1e3, 2e3, 1e5])
def test_log_tails_have_their_closed_forms(value):
    assert log_upper_tail(value, 2) == pytest.approx(-value / 2)
    normal = np.log(2) + special.log_ndtr(-np.sqrt(value))
    assert log_upper_tail(value, 1) == pytest.approx(normal)
    f_tail = -2500 * np.log1p(2 * value / 5000)
    assert log_upper_tail(value, (2, 5000)) == pytest.approx(f_tail)
