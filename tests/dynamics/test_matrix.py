"""Every feature on every kind of model."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.dynamics.cases import DATA, FUTURE, PAST
from vlstar import VLSTAR, Lag, TimeIndex, VLSTARResults

Y = ["a", "b"]


def squash(x):
    return np.tanh(x)


def formula(text, **options):
    return lambda d: VLSTAR.from_formula(text, d, **options), lambda d: {"exog": d}


def nothing(d):
    return {}


CASES = {
    "lags": (lambda d: VLSTAR(d[Y], transition=Lag("a", 2), lags=[1, 3]), nothing),
    "no lags": (lambda d: VLSTAR(d[Y], transition=Lag("a"), lags=0), nothing),
    "static": (
        lambda d: VLSTAR(d[Y], d[["x"]], transition=d["w"], lags=0),
        lambda d: {"exog": d[["x"]], "transition": d["w"]},
    ),
    "one series": (lambda d: VLSTAR(d["a"], transition=Lag(0, 1, 3)), nothing),
    "three regimes": (
        lambda d: VLSTAR(d[Y], transition=(Lag("a"), Lag(d["w"], 2)), regimes=3),
        lambda d: {"transition": (None, d["w"])},
    ),
    "linear": (
        lambda d: VLSTAR(d[Y], d["x"], regimes=1, trend="ct"),
        lambda d: {"exog": d["x"]},
    ),
    "time": (lambda d: VLSTAR(d[Y], transition=TimeIndex(), trend="ct"), nothing),
    "by equation": (
        lambda d: VLSTAR(d[Y], transition={"a": Lag("b"), "b": d["w"]}, trend="n"),
        lambda d: {"transition": {"b": d["w"]}},
    ),
    "arrays": (
        lambda d: VLSTAR(
            d[Y].to_numpy(),
            d[["x", "w"]].to_numpy(),
            transition=Lag("x1", 1),
            common_transition=True,
            switching_exog=False,
        ),
        lambda d: {"exog": d[["x", "w"]].to_numpy()},
    ),
    "har": formula("a ~ Lag(a, 1) + Lag(a, 1, 5) + Lag(x, 1, 2) | Lag(a, 1)", lags=0),
    "categories": formula(
        "a + b ~ C(q) + kind + x:w | a.shift(1)", switching_exog=False
    ),
    "transforms": formula("a + b ~ center(x) + squash(w).shift(2) | x.shift(1)"),
    "reloaded": formula("a + b ~ squash(x) + I(w > 0) | Lag(np.abs(w), 1)"),
    "constrained": formula("a + b ~ x | Lag(a, 1)"),
}
HELD = {f"G1.{name}.b": 0 for name in ("const", "L1.a", "L1.b", "x")} | {"gamma1.a": 3}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    make, later = CASES[request.param]
    held = HELD if request.param == "constrained" else {}
    res = make(PAST).fit_constrained(held, method="nls")
    if request.param == "reloaded":
        res.save(file := io.BytesIO())
        res = VLSTARResults.load(io.BytesIO(file.getvalue()))
    return res, later, held


def new_rows(res, data, later):
    """The arguments of append and apply."""
    if res.model.formula:
        return {"data": data}
    series = data[res.names] if res.names[0] in data else data[Y].to_numpy()
    return {"data": series, **later(data)}


def test_the_skeleton_has_no_residuals(case):
    res, later, _ = case
    skeleton = np.asarray(res.forecast(6, method="naive", **later(FUTURE)))
    data = FUTURE.copy()
    data[Y[: res.neqs]] = skeleton
    longer = res.append(**new_rows(res, data, later))
    assert_allclose(np.asarray(longer.resid)[-6:], 0, atol=1e-10)
    assert_allclose(np.asarray(longer.resid)[:-6], res.resid, atol=1e-10)


@pytest.mark.parametrize("method", ["naive", "montecarlo", "bootstrap"])
def test_forecasts(case, method):
    res, later, _ = case
    options = {"method": method, "repetitions": 200, **later(FUTURE)}
    known = res.get_forecast(6, **options)
    drawn = res.get_forecast(6, parameter_uncertainty=True, **options)
    longer = res.append(**new_rows(res, FUTURE, later))
    first = np.asarray(known.predicted_mean)[0]
    assert_allclose(first, np.asarray(longer.fittedvalues)[-6], atol=1e-10)
    weights = np.asarray(known.regime_weights)[0]
    assert_allclose(weights, np.asarray(longer.regime_weights)[-6], atol=1e-10)
    assert (np.asarray(drawn.se_mean)[0] > np.asarray(known.se_mean)[0]).all()
    lower, upper = np.hsplit(np.asarray(drawn.conf_int()), 2)
    assert (lower < upper).all()
    assert "future shocks only" in " ".join(str(known.summary()).split())


def test_predict_simulate_apply(case):
    res, later, _ = case
    assert_allclose(res.predict(), res.fittedvalues)
    paths = res.simulate(6, 3, rng=0, **later(FUTURE))
    assert np.isfinite(np.asarray(paths)).sum() == 18 * res.neqs
    whole = res.apply(**new_rows(res, DATA, later))
    assert_allclose(whole.resid, res.append(**new_rows(res, FUTURE, later)).resid)
    inside = whole.predict(start=-6, dynamic=True, repetitions=50)
    assert_allclose(inside, res.forecast(6, repetitions=50, **later(FUTURE)))


def test_responses_and_stability(case):
    res, n = case[0], case[0].neqs
    irf = res.irf(4, histories=5, repetitions=20)
    assert_allclose(irf.orth_irfs[0], np.linalg.cholesky(res.sigma_u))
    lower, upper = irf.conf_int(0.5, True, 3)
    assert lower.shape == (5, n, n)
    assert (lower <= upper).all()
    assert lower[0, 0, 0] < upper[0, 0, 0]
    assert_allclose(res.fevd(3, 0, histories=5, repetitions=20).decomp.sum(axis=2), 1)
    assert res.is_stable() == (len(res.steady_states()) > 0)
    assert len(res.roots(0)) % n == 0


def test_bootstrap_and_backtest(case):
    res, _, held = case
    draws = pd.DataFrame(res.bootstrap(3, "wild").params)
    assert (draws.iloc[:, 0].diff()[1:] != 0).all()
    for name, value in held.items():
        assert (draws[name] == value).all()
    test = res.model.backtest(-3, 2, refit_every=3, method="nls", constraints=held)
    assert test.table["nobs"].tolist() == [3, 2] * res.neqs
    assert np.isfinite(test.table[["rmse", "var_rmse"]].to_numpy()).all()
