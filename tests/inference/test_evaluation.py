import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats import diagnostic
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.api import VAR

from tests.inference.data import MACRO, NOISE, PAIR, Z, pair_fit
from tests.inference.plain import dense_lm, numerical_gradient, powers
from vlstar import VLSTAR, Lag, TimeIndex, VLSTARResults

THREE = ("test_serial_correlation", "test_remaining_nonlinearity", "test_constancy")
HELD = {"G1.L1.b.a": 0, "L1.a.b": 0.2, "c1.b": 0.3}
LINEAR_B = dict.fromkeys(["G1.const.b", "G1.L1.a.b", "G1.L1.b.b"], 0)


def constrained(held, method="nls"):
    return pair_fit().model.fit_constrained(held, pair_fit().params, method=method)


def same(test, other):
    for name in ("test_statistic", "pvalue", "crit_value", "df"):
        assert getattr(test, name) == pytest.approx(getattr(other, name), rel=1e-8)


@pytest.mark.parametrize(
    "make",
    [
        pair_fit,
        lambda: pair_fit("ml"),
        lambda: pair_fit("ml", common_transition=True),
        lambda: pair_fit(gamma_bounds=(0.5, 2.0)),
    ],
    ids=["nls", "ml", "common", "on a bound"],
)
def test_the_three_tests_equal_the_dense_score_form(make):
    res = make()
    resid, gradient = res.resid.to_numpy(), numerical_gradient(res)
    past = [np.vstack([np.zeros((lag, 2)), resid[:-lag]]) for lag in (1, 2, 3, 4)]
    time = np.arange(1, 201)[:, None] / 200
    weights = res.transition_weights.to_numpy().T
    added = (
        [np.hstack(past)] * 2,
        [powers(Z, Z[:, 1], 3)] * 2,
        [np.hstack([Z, g[:, None] * Z]) * time for g in weights],
    )
    for name, columns in zip(THREE, added, strict=True):
        test = getattr(res, name)(kind="lm")
        expected = dense_lm(resid, gradient, columns)
        assert (test.test_statistic, test.df) == pytest.approx(expected, rel=1e-4)
        alone = dense_lm(resid[:, 1:], gradient[1:], columns[1:])
        row = test.by_equation.loc["b", ["test_statistic", "df"]]
        assert tuple(row) == pytest.approx(alone, rel=1e-4)


def test_held_parameters_stay_out_of_the_gradient():
    res = constrained(HELD)
    resid = res.resid.to_numpy()
    past = np.vstack([np.zeros((1, 2)), resid[:-1]])
    test = res.test_serial_correlation(1, kind="lm")
    expected = dense_lm(resid, numerical_gradient(res, HELD), [past, past])
    assert (test.test_statistic, test.df) == pytest.approx(expected, rel=1e-4)
    assert res.test_constancy().by_equation["df"].tolist() == [5, 5]
    assert constrained(LINEAR_B).test_constancy().by_equation["df"].tolist() == [6, 3]


def test_another_variable_is_tested_on_the_rows_that_it_covers():
    res = pair_fit()
    test = res.test_remaining_nonlinearity(Lag("b", 4), order=1, kind="lm")
    added = powers(Z[3:], PAIR["b"].to_numpy()[:-4], 1)
    gradient = [part[3:] for part in numerical_gradient(res)]
    expected = dense_lm(res.resid.to_numpy()[3:], gradient, [added, added])
    assert (test.test_statistic, test.df) == pytest.approx(expected, rel=1e-4)
    assert "197 of the 200" in str(test.summary())
    by_label = res.test_remaining_nonlinearity(NOISE[5:-5])
    assert "190 of the 200" in str(by_label.summary())
    values = res.test_remaining_nonlinearity(NOISE.to_numpy())
    same(values, res.test_remaining_nonlinearity(NOISE))


def test_on_a_linear_fit_the_tests_are_linearity_tests():
    res = pair_fit(regimes=1)
    same(res.test_remaining_nonlinearity(), res.model.test_linearity())
    same(res.test_constancy(2), VLSTAR(PAIR, transition=TimeIndex()).test_linearity(2))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_one_linear_equation_equals_the_tests_of_statsmodels():
    res = VLSTAR(PAIR["a"], regimes=1).fit()
    ols = sm.OLS(PAIR["a"].to_numpy()[1:], Z[:, :2]).fit()
    lm, rao = (res.test_serial_correlation(kind=kind) for kind in ("lm", "rao"))
    figures = lm.test_statistic, lm.pvalue, rao.test_statistic, rao.pvalue
    assert figures == pytest.approx(tuple(diagnostic.acorr_breusch_godfrey(ols, 4)))
    arch, expected = res.test_arch(3), tuple(diagnostic.het_arch(ols.resid, nlags=3))
    assert (arch.test_statistic, arch.pvalue) == pytest.approx(expected[:2])
    for test in (arch, res.test_normality(), res.test_whiteness()):
        own = test.by_equation.loc["a"].tolist()
        assert own == pytest.approx([test.test_statistic, test.df, test.pvalue])


def test_arch_is_a_var_in_the_products_of_the_residuals():
    a, b = pair_fit().resid.to_numpy().T
    products = np.column_stack([a * a, a * b, b * b])
    left = VAR(products).fit(2).sigma_u_mle
    value = 198 * (3 - np.trace(np.linalg.solve(np.cov(products[2:].T, ddof=0), left)))
    test = pair_fit().test_arch(2)
    assert (test.test_statistic, test.df) == pytest.approx((value, 18))


@pytest.mark.parametrize("trend", ["c", "ct", "n"])
def test_one_regime_equals_var(trend):
    res = VLSTAR(MACRO, lags=2, regimes=1, trend=trend).fit()
    var = VAR(MACRO.to_numpy()).fit(2, trend=trend)
    same(res.test_normality(0.1), var.test_normality(0.1))
    same(res.test_whiteness(), var.test_whiteness())
    same(res.test_whiteness(6, adjusted=True), var.test_whiteness(6, adjusted=True))
    same(res.test_causality("realgdp"), var.test_causality(0, [1, 2]))
    same(
        res.test_causality([0, "realinv"], 1, regime=0, kind="wald"),
        var.test_causality([0, 2], 1, kind="wald"),
    )


def test_causality_is_the_wald_test_of_its_coefficients():
    res = pair_fit().model.fit(pair_fit().params, cov_type="HC0")
    for regime, hypothesis in (
        (None, "L1.b.a = 0, G1.L1.b.a = 0"),
        (0, "L1.b.a = 0"),
        (1, "L1.b.a + G1.L1.b.a = 0"),
    ):
        test = res.test_causality("a", regime=regime, kind="wald")
        assert test.pvalue == pytest.approx(float(res.wald_test(hypothesis).pvalue))
        assert not test.notes
    assert "drives the transition" in res.test_causality("b").notes[0]


def test_causality_with_held_coefficients_and_averages():
    res = constrained(HELD)
    assert res.test_causality("a").df[0] == 1
    with pytest.raises(ValueError, match="L1.a.b is held at 0.2"):
        res.test_causality("b")
    har = VLSTAR(
        PAIR, [Lag("b", 1, 4)], transition=Lag("a"), lags=0, switching_exog=False
    ).fit(method="nls")
    test = har.test_causality("a", regime=1, kind="wald")
    assert test.test_statistic == pytest.approx(har.tvalues["Lag(b, 1, 4).a"] ** 2)
    with pytest.raises(ValueError, match="nothing to test"):
        har.test_causality("b")


def test_common_transition_is_the_same_likelihood_ratio_from_any_fit():
    wide, null = pair_fit("ml"), pair_fit("ml", common_transition=True)
    for res in (wide, null, pair_fit()):
        test = res.test_common_transition("lr")
        assert test.test_statistic == pytest.approx(2 * (wide.llf - null.llf), abs=1e-5)
        assert test.df == 2


@pytest.mark.parametrize("gamma_bounds", [(0.5, 100), (0.5, 1)])
def test_the_score_test_of_a_common_transition_equals_dense_gls(gamma_bounds):
    options = {"transition": Lag("a"), "gamma_bounds": gamma_bounds}
    null, wide = (
        VLSTAR(PAIR, common_transition=True, **options).fit(),
        VLSTAR(PAIR, **options),
    )
    same = [
        null.params.get(n, null.params.get(n.split(".")[0])) for n in wide.param_names
    ]
    whiten = np.kron(
        np.linalg.cholesky(np.linalg.inv(null.sigma_u)).T, np.eye(null.nobs)
    )

    def explained(model, params):
        def mean(values):
            return model.fix(values).fittedvalues.to_numpy().T.ravel()

        slopes = approx_fprime(np.array(params), mean, centered=True)
        return (
            sm.OLS(whiten @ null.resid.to_numpy().T.ravel(), whiten @ slopes).fit().ssr
        )

    expected = explained(null.model, null.params) - explained(wide, same)
    for res in (null, wide.fit(method="nls")):
        test = res.test_common_transition()
        assert test.test_statistic == pytest.approx(expected, rel=1e-4)
        assert test.df == 2


def test_the_bootstrap_judges_the_same_ratio():
    res = pair_fit("ml")
    test = res.test_common_transition("wild", repetitions=19, progress=False)
    assert test.test_statistic == res.test_common_transition("lr").test_statistic
    assert (test.pvalue <= 0.05) == (test.test_statistic > test.crit_value)
    assert test.distribution == "bootstrap (19 draws)"
    with pytest.raises(ValueError, match="'lm', 'lr', 'wild'"):
        res.test_common_transition("rao")


def test_common_transition_keeps_constraints():
    held = {"G1.L1.b.a": 0, "gamma1.a": 6.0, "gamma1.b": 6.0}
    wide = constrained(held, "ml")
    model = VLSTAR(PAIR, transition=Lag("a"), common_transition=True)
    null = model.fit_constrained({"G1.L1.b.a": 0, "gamma1": 6.0})
    assert wide.test_common_transition().df == 1
    test = wide.test_common_transition("lr")
    assert test.test_statistic == pytest.approx(2 * (wide.llf - null.llf))
    assert test.df == 1
    assert pair_fit(gamma_bounds=(5, 5)).test_common_transition().df == 1
    with pytest.raises(ValueError, match="held at different values"):
        constrained({"c1.a": 0, "c1.b": 0.3}).test_common_transition()
    with pytest.raises(ValueError, match="nothing to test"):
        constrained(held | {"c1.a": 0, "c1.b": 0}, "ml").test_common_transition()


def test_common_transition_needs_room_for_ml():
    res = VLSTAR(MACRO[:20], transition=Lag(0), common_transition=True).fit()
    with pytest.raises(ValueError, match="needs ML.*19 observations"):
        res.test_common_transition("lr")


def fitted(data=PAIR, exog=None, transition=Lag(0), **options):  # noqa: B008
    return VLSTAR(data, exog, transition=transition, **options).fit(method="nls")


MODELS = {
    "one series": (lambda: fitted(PAIR["a"]), []),
    "no lags": (lambda: fitted(lags=0), ["causality to a", "causality to b"]),
    "three regimes": (lambda: fitted(PAIR["a"], regimes=3), []),
    "fixed exog": (lambda: fitted(PAIR["a"], NOISE, switching_exog=False), []),
    "a dummy": (lambda: fitted(transition=NOISE > 0), ["remaining", "common"]),
    "by equation": (lambda: fitted(transition={0: Lag(0), 1: NOISE}), ["common"]),
    "a linear equation": (lambda: constrained(LINEAR_B, "ml"), ["common"]),
    "linear": (lambda: fitted(transition=None, regimes=1), ["remaining"]),
    "arrays": (lambda: fitted(PAIR.to_numpy()[:, 0], trend="n", lags=[1, 3]), []),
    "given": (
        lambda: pair_fit().model.fix(pair_fit().params),
        ["causality to a", "causality to b", "common"],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_model_is_tested_or_told_why_not(name):
    make, refused = MODELS[name]
    table = make().diagnostics(kind="wild", repetitions=19)
    failed = table[table["note"] != ""]
    assert len(failed) == len(refused)
    assert all(map(str.startswith, failed.index, refused))
    assert (failed["conclusion"] == "not tested").all()
    assert table.drop(failed.index)["pvalue"].between(0, 1).all()


def test_diagnostics_hold_the_single_tests_also_after_reloading():
    res = pair_fit("ml")
    res.save(file := io.BytesIO())
    table = VLSTARResults.load(io.BytesIO(file.getvalue())).diagnostics(2, kind="wilks")
    tests = [
        res.test_serial_correlation(2, kind="wilks"),
        res.test_remaining_nonlinearity(kind="wilks"),
        res.test_constancy(kind="wilks"),
        res.test_arch(2),
        res.test_normality(),
        res.test_whiteness(),
        res.test_causality("a"),
        res.test_causality("b"),
        res.test_common_transition(),
        res.test_switching_variance(),
    ]
    assert table["pvalue"].tolist() == pytest.approx([test.pvalue for test in tests])


def test_diagnostics_print_as_a_summary_and_compute_as_a_frame():
    res = pair_fit(regimes=1)
    table, test = res.diagnostics(), res.test_remaining_nonlinearity()
    assert 0 < table.loc["remaining nonlinearity", "pvalue"] == test.pvalue < 1e-6
    header, _, row, *_ = table.summary().tables[0].data
    assert header == ["Test", "Test statistic", "Distribution", "p-value", "Conclusion"]
    assert row[1:] == [
        f"{test.test_statistic:.4f}",
        test.distribution,
        "0.0000",
        "reject",
    ]
    assert str(pickle.loads(pickle.dumps(table))) == table.summary().as_text()
    assert type(table.round(3)) is pd.DataFrame
    failed = fitted(transition=None, regimes=1).diagnostics()
    assert "remaining nonlinearity: The test needs a" in failed._repr_html_()
    del failed["note"]
    assert "not tested" in repr(failed)


def test_given_parameters_are_tested_as_estimates():
    given = pair_fit().model.fix(pair_fit().params)
    for name in THREE:
        same(getattr(given, name)(), getattr(pair_fit(), name)())


def test_units_do_not_matter():
    other = fitted(PAIR * [1e6, 1e-6] + [1e8, 0])
    for name in (*THREE, "test_arch", "test_normality", "test_whiteness"):
        expected = getattr(pair_fit(), name)().test_statistic
        assert getattr(other, name)().test_statistic == pytest.approx(expected, 1e-3)


def test_without_data_only_causality_remains():
    res = fitted()
    expected = res.test_causality("a")
    res.remove_data()
    same(res.test_causality("a"), expected)
    for method in (res.diagnostics, res.test_arch, res.test_constancy, res.compare_var):
        with pytest.raises(ValueError, match="remove_data"):
            method()


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("test_serial_correlation", [0], "nlags must be at least 1"),
        ("test_serial_correlation", [100], "Too few observations.*smaller nlags"),
        ("test_arch", [60], "Too few observations.*nlags=49"),
        ("test_whiteness", [1], "nlags must be above 1"),
        ("test_causality", ["c"], "Unknown variable 'c'"),
        ("test_causality", [["a", "b"]], "No other series"),
        ("test_causality", ["a", "b", 2], "regime must be at most 1"),
        ("test_remaining_nonlinearity", [PAIR["a"]], "same date"),
        ("test_remaining_nonlinearity", [np.ones(7)], "wrong length"),
        ("test_remaining_nonlinearity", [NOISE[:16]], "Too few.*lower order"),
        ("diagnostics", [4, 3, "exact"], "Unknown kind"),
    ],
)
def test_bad_arguments(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(pair_fit(), name)(*arguments)
