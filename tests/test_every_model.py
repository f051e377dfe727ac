"""Every method of the results, on every law of the errors and every shape."""

import copy
import io
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests import plain
from vlstar import VLSTAR, Lag, VLSTARProcess, VLSTARResults

COMMON = {"common_transition": True}
VARIANCE = COMMON | {"switching_variance": True}
MODELS = {
    "variance": VARIANCE | {"regime_names": ("low", "high")},
    "variance and t": VARIANCE | {"dist": "t"},
    "variance alone": VARIANCE | {"switching_ar": False, "switching_trend": False},
    "variance, three regimes": VARIANCE | {"regimes": 3, "switching_ar": ["y1"]},
    "t by equation": {"dist": "t"},
    "t, linear": {"dist": "t", "regimes": 1},
    "exponential": {"shape": "exponential"},
    "quadratic": COMMON | {"shape": "quadratic"},
    "quadratic, variance": VARIANCE | {"shape": "quadratic"},
    "threshold": {"shape": "threshold"},
    "threshold, variance and t": VARIANCE | {"shape": "threshold", "dist": "t"},
}


@cache
def data(shape):
    coefs = [[[0.6, 0.1], [0.0, 0.4]], [[-0.3, 0.0], [0.3, 0.1]]]
    sigmas = [[[1.0, 0.4], [0.4, 0.6]], [[2.0, 0.0], [0.0, 0.3]]]
    gamma = {"threshold": None, "exponential": 1.0}.get(shape, 5.0)
    c = (-0.8, 0.8) if shape == "quadratic" else 0.1
    constants = [[0.4, 1.0], [-0.4, -1.0]]
    process = VLSTARProcess(
        coefs, gamma, c, sigmas, Lag(0), constants, shape=shape, nu=8
    )
    return process.simulate(160, rng=0).set_axis(
        pd.period_range("1980Q1", periods=160, freq="Q")
    )


@cache
def fitted(kind):
    options = MODELS[kind]
    past = data(options.get("shape", "logistic"))[:-4]
    return VLSTAR(past, transition=Lag("y1"), **options).fit()


@pytest.fixture(params=MODELS)
def kind(request):
    return request.param


def step(res, y):
    """The mean and the covariance of the row after each of y, (P, n)."""
    model, means = res._fit.structure, []
    z = np.column_stack([np.ones(len(y)), y])
    values = res._fit.parameters.transition
    for i in range(2):
        weights = [plain.weight(model.shape_name, y[:, 0], *v) for v in values[i]]
        own = [z @ res.regime_params(r).to_numpy()[:, i] for r in range(model.regimes)]
        means.append(
            own[0]
            + sum(g * d for g, d in zip(weights, np.diff(own, axis=0), strict=True))
        )
    sigmas = [res.regime_sigma(r).to_numpy() for r in range(model.regimes)]
    omega = plain.covariances(sigmas, weights) if weights else np.array(sigmas * len(y))
    return np.column_stack(means), omega


def test_each_path_has_its_own_mean_and_covariance(kind):
    res = fitted(kind)
    forecast = res.get_forecast(2, repetitions=20_000)
    mean, omega = step(res, res.model.endog[-1:])
    assert_allclose(forecast.predicted_mean.iloc[0], mean[0])
    assert_allclose(forecast.var_pred_mean.iloc[0], np.diag(omega[0]))
    means, omegas = step(res, forecast.paths[:, 0])
    errors = (forecast.paths[:, 1] - means)[..., None]
    shocks = np.linalg.solve(np.linalg.cholesky(omegas), errors)[..., 0]
    reach = res._fit.errors.quantiles(0.95)
    for half in np.split(shocks[np.argsort(forecast.paths[:, 0, 0])], 2):
        assert_allclose((np.abs(half) < reach).mean(axis=0), 0.9, atol=0.012)
    naive = res.get_forecast(2, method="naive")
    assert_allclose(
        naive.conf_int(0.1).iloc[0, 2:], mean[0] + reach * np.diag(omega[0]) ** 0.5
    )
    for options in ({"method": "bootstrap"}, {"parameter_uncertainty": True}):
        other = res.get_forecast(2, repetitions=2000, **options)
        assert_allclose(other.se_mean, forecast.se_mean, rtol=0.35)
    inside = res.get_prediction()
    assert_allclose(inside.var_pred_mean, np.einsum("tii->ti", res.conditional_cov))
    assert res.simulate(3, rng=0).shape == (3, 2)


def test_the_impact_is_the_factor_at_that_history(kind):
    res = fitted(kind)
    irf = res.irf(1, histories=["1990Q1"], repetitions=20_000)
    mean, omega = step(res, res.model.endog[[39]])
    factor = np.linalg.cholesky(omega[0])
    assert_allclose(irf.orth_irfs[0], factor)
    now = (
        mean
        + (factor @ res._fit.errors.draw(1, 200_000, np.random.default_rng(1))[0]).T
    )
    later = step(res, now + factor[:, 0])[0] - step(res, now)[0]
    assert_allclose(irf.orth_irfs[1, :, 0], later.mean(axis=0), atol=0.04)
    assert_allclose(res.fevd(2, histories=5, repetitions=20).decomp.sum(axis=2), 1)
    lower, upper = res.irf(2, histories=3, repetitions=10).conf_int(repetitions=2)
    assert (lower <= upper).all()
    assert res.is_stable()
    assert res.steady_states().shape[1] == 2


def test_refits(kind):
    res, whole = fitted(kind), data(MODELS[kind].get("shape", "logistic"))
    boot = res.bootstrap(3, kind="wild")
    assert boot.failures == 0
    assert (boot.params.std() > 0).sum() >= len(res.params) - 2
    held = res.model.fit_constrained({"L1.y2.y1": 0.25, "const.y2": 0}, res.params)
    assert held.params["L1.y2.y1"] == 0.25
    assert held.llf < res.llf
    assert_allclose(res.model.loglike(held.params), held.llf)
    longer = res.append(whole[-4:])
    assert_allclose(longer.conditional_cov[:-4], res.conditional_cov)
    test = res.model.backtest(-2, refit_every=2, repetitions=50)
    assert (test.failures, len(test.forecasts.dropna())) == (0, 4)
    pruned = res.prune()
    assert (pruned.results.params[pruned.deleted] == 0).all()
    assert pruned.results.bic < res.bic


def test_tests_and_displays(kind):
    res = fitted(kind)
    table = res.diagnostics(2)
    untested = list(table.index[table["conclusion"] == "not tested"])
    assert untested == ["common transition"] * (kind == "threshold")
    assert ("switching variance" in table.index) == (
        "variance" not in kind and "linear" not in kind
    )
    assert res.compare_var().table.loc["llf", "VLSTAR"] == res.llf
    assert "nan" not in str(res.summary()).replace("covariance", "")
    assert len(res.plot().axes) == 2
    assert len(res.plot_diagnostics().axes) == 4
    if res.model.regimes > 1:
        assert res.plot_transition().axes
        assert res.model.loglike(res.model.start_params) <= res.llf + 1e-6
    if res.model.regimes > 1 and kind != "variance alone":
        assert res.model.grid_search(3, 6).plot().axes


@pytest.mark.parametrize("kind", ["variance and t", "exponential", "quadratic"])
def test_profiles_and_the_shape_test(kind):
    res = fitted(kind)
    name = res.params.index[-1]
    profile = res.profile(name, points=4)
    low, high = profile.conf_int()
    assert low <= res.params[name] <= high
    assert_allclose(profile.table["llf"].max(), res.llf, atol=1e-4)
    assert res.test_shape(19).conclusion == "fail to reject"


def test_saving_pickling_and_copying(kind):
    res = fitted(kind)
    res.save(file := io.BytesIO())
    loaded = VLSTARResults.load(io.BytesIO(file.getvalue()))
    for other in (loaded, pickle.loads(pickle.dumps(res)), copy.deepcopy(res)):
        assert other.forecast(2, repetitions=50).equals(res.forecast(2, repetitions=50))
        assert str(other.summary()) == str(res.summary())
    loaded.remove_data()
    light = pickle.loads(pickle.dumps(loaded))
    assert str(light.summary()) == str(res.summary())
    assert light.sigma_u.equals(res.sigma_u)


def test_regime_names_label_and_select():
    res = fitted("variance")
    assert res.regime_params("high").equals(res.regime_params(1))
    assert res.regime_sigma("low").equals(res.regime_sigma(0))
    assert_allclose(res.roots("high"), res.roots(1))
    assert (
        list(res.regime_weights["y1"])
        == list(res.get_forecast().regime_weights["y1"])
        == ["low", "high"]
    )
    assert res.test_causality("y2", regime="high").h0.endswith("in high")
    assert "in low" in repr(res.irf(1, regime="low", repetitions=5))
    assert "Regime 1 (high)" in str(res.summary())
    with pytest.raises(ValueError, match="Did you mean 'high'"):
        res.regime_params("hihg")
    with pytest.raises(ValueError, match="2 different names"):
        VLSTAR(data("logistic"), regime_names=["a", "a"])


@pytest.mark.parametrize(
    ("given", "switch"),
    [
        (["L2.y1"], ["L2.y1"]),
        ("y2", ["L1.y2", "L2.y2"]),
        ([False, True], ["L2.y1", "L2.y2"]),
        (["L1"], ["L1.y1", "L1.y2"]),
    ],
)
def test_some_lags_switch(given, switch):
    options = {"lags": 2, "trend": "ct", "switching_trend": ["trend"]}
    model = VLSTAR(data("logistic"), transition=Lag(0), switching_ar=given, **options)
    own = [name for name in model.param_names if name[0] == "G" and name.endswith("y1")]
    assert own == [f"G1.{term}.y1" for term in ["trend", *switch]]
    table = model.select_order(2, method="nls").table
    assert_allclose(table.loc[2, "aic"], model.fit(method="nls").aic)
    assert table["aic"].notna().all()
