import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from vlstar import VLSTAR, Lag, TimeIndex
from vlstar.exceptions import RefitWarning
from vlstar.nonparametric import SmoothCoefficients
from vlstar.nonparametric.bootstrap import specification_test


@pytest.fixture(scope="module")
def data():
    x, w, s, r, e, f = np.random.default_rng(0).normal(size=(6, 200))
    a = w + 2 * expit(3 * s) * x + e / 2
    v = 2 * (1 - np.exp(-2 * s**2)) * x + f / 2
    b = -2 * expit(3 * s) * x + f / 2
    return pd.DataFrame({"a": a, "b": b, "v": v, "x": x, "w": w, "s": s, "r": r})


def model(data, formula, **options):
    return VLSTAR.from_formula(formula, data, lags=0, **options)


def test_plot_lays_the_logistic_over_the_kernel_estimate(data):
    res = model(data, "a ~ x + w | s", switching_exog=["x"]).fit()
    panels, p = res.plot_shape().axes, res.params
    assert [ax.get_title() for ax in panels] == ["a: const", "a: x"]
    kernel, logistic = panels[1].lines
    weight = expit(p["gamma1.a"] * (kernel.get_xdata() - p["c1.a"]))
    assert_allclose(logistic.get_ydata(), p["x.a"] + weight * p["G1.x.a"])
    rest, z = data["a"] - p["w.a"] * data["w"], data[["x"]].assign(const=1)
    smooth = SmoothCoefficients(rest, z, data["s"]).fit()
    assert_allclose(kernel.get_ydata(), smooth.params["x"], atol=1e-6)
    with pytest.raises(ValueError, match="'w' do not switch"):
        res.plot_shape(regressors="w")


def test_finds_the_equation_that_is_not_logistic(data):
    res = model(data, "a + v ~ x + w | s").fit(method="nls")
    test = res.test_shape(59)
    assert test.conclusion == "reject"
    assert (test.by_equation["pvalue"] <= 0.05).to_dict() == {"a": False, "v": True}
    assert "logistic in s" in str(test.summary())
    with joblib.parallel_config(backend="threading"):
        assert res.test_shape(59, n_jobs=2).crit_value == test.crit_value


def test_a_known_transition_gives_the_bootstrap_of_a_linear_regression(data):
    res = model(data, "a ~ x | s").fit_constrained({"gamma1.a": 3.0, "c1.a": 0.0})
    z, s = np.c_[np.ones(200), data["x"]], data["s"].to_numpy()
    x = np.c_[z, z * expit(3 * s)[:, None]]
    maker = np.eye(200) - x @ np.linalg.pinv(x)
    options = {"repetitions": 19, "n_jobs": 1, "rng": 0, "signif": 0.05}
    null = "", "", maker @ data[["a"]].to_numpy(), ["a"], [(s, z, [0])]
    expected = specification_test(*null, maker.__matmul__, progress=False, **options)
    test = res.test_shape(**options)
    assert_allclose(test.by_equation, expected.by_equation)

    def failing(errors):
        errors[:2] = np.nan
        return errors

    with pytest.warns(RefitWarning, match="2 of 19 refits failed"):
        test = specification_test(*null, failing, progress=False, **options)
    assert test.distribution == "wild bootstrap(17)"


@pytest.mark.parametrize(
    ("formula", "options", "labels"),
    [
        ("b + a ~ x | s + r", {}, ["s", "r"]),
        ("a + b ~ x | s", {"common_transition": True}, ["s", "s"]),
        ("v ~ x | s", {"regimes": 3}, ["s"]),
        ("a ~ x | s | r", {"regimes": 3}, ["s", "r"]),
    ],
)
def test_other_models(data, formula, options, labels):
    res = model(data, formula, **options).fit()
    panels = res.plot_shape(regressors="x", bandwidth=0.4).axes
    assert [ax.get_xlabel() for ax in panels] == labels
    kernel, logistic = (line.get_ydata() for line in panels[0].lines)
    assert np.abs(kernel - logistic).mean() < 0.25
    assert res.test_shape(19).h0.endswith(", ".join(dict.fromkeys(labels)))


@pytest.mark.parametrize(("transition", "trend"), [(Lag(0), "c"), (TimeIndex(), "ct")])
def test_a_transition_among_the_regressors_gets_the_fitted_mean(
    data, transition, trend
):
    lags = 1 if trend == "c" else 0
    res = VLSTAR(data["a"], transition=transition, trend=trend, lags=lags).fit()
    (panel,) = res.plot_shape().axes
    s, mean = panel.lines[1].get_data()
    z = np.sort(data["a"][:-1]) if lags else np.arange(1, 201) / 200
    fitted = np.ravel(res.fittedvalues)[np.argsort(data["a"][:-1]) if lags else ...]
    assert np.median(np.abs(mean - np.interp(s, z, fitted))) < 1e-3


def test_an_equation_without_a_transition_is_left_out(data):
    res = model(data, "a + v ~ x | s").fit_constrained({"G1.const.v": 0, "G1.x.v": 0})
    assert list(res.test_shape(19).by_equation.index) == ["a"]
    with pytest.raises(ValueError, match="no transition in 'v'"):
        res.plot_shape("v")


def test_refusals(data):
    with pytest.raises(ValueError, match="no shape to check"):
        model(data, "a ~ x", regimes=1).fit().test_shape()
    with pytest.raises(ValueError, match="too few distinct values"):
        model(data.assign(s=data["s"] > 0), "a ~ x | s").fit().plot_shape()
    smooth = model(data, "a ~ x | s")
    with pytest.raises(ValueError, match="needs estimated parameters"):
        smooth.fix(smooth.fit().params).test_shape()


def test_estimates_from_another_sample_are_tested_on_that_sample(data):
    direct = model(data[:50], "a ~ x | s").fit()
    carried = direct.apply(data)
    tests = (res.test_shape(19).by_equation for res in (carried, direct))
    assert_allclose(*tests, atol=1e-3)
