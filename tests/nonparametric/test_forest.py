import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from vlstar import VLSTAR
from vlstar.common.forecast_tests import diebold_mariano
from vlstar.nonparametric import ForestHAR

ensemble = pytest.importorskip("sklearn.ensemble")
FEW = {"n_estimators": 10}


def sample(nobs=160):
    e, r, j, x = np.random.default_rng(0).normal(size=(4, nobs))
    v = np.exp(pd.Series(e).ewm(alpha=0.3).mean().to_numpy())
    dates = pd.period_range("1990-01", periods=nobs, freq="M")
    return pd.DataFrame({"v": v, "r": r, "j": j, "x": x}, dates)


def full(d, **options):
    return ForestHAR(d["v"], d["x"], returns=d["r"], jumps=d["j"], **options)


def test_diebold_mariano():
    a, b = np.random.default_rng(0).chisquare(1, size=(2, 40))
    assert_allclose(diebold_mariano(a, b, 1), stats.ttest_rel(a, b)[:2])
    hac = {"maxlags": 4, "use_correction": False}
    t = sm.OLS(a - b, np.ones(40)).fit(cov_type="HAC", cov_kwds=hac).tvalues[0]
    t *= np.sqrt((40 + 1 - 2 * 3 + 3 * 2 / 40) / 40)
    expected = t, 2 * stats.t.sf(abs(t), 39 / np.sum(np.bartlett(11) ** 2))
    assert_allclose(diebold_mariano(np.r_[a, np.nan], np.r_[b, 1], 3), expected)
    for case in (a, a + 1, 1), (a, b, 21), (a[:0], b[:0], 1):
        assert np.isnan(diebold_mariano(*case)).all()


def test_features_equal_their_formulas():
    d, t = sample(), 50
    v, r, j, x = d.to_numpy()[: t + 1].T
    model = full(d)
    means = [v[-1], v[-5:].mean(), v[-22:].mean()]
    parts = [j[-3:].clip(0).mean(), r[-3:].clip(0).mean(), r[-3:].clip(None, 0).mean()]
    assert_allclose(model._sample.features(3).iloc[t], [*means, *parts, x[-1]])
    ema = np.full(3, v[0])
    for value in v:
        ema += 2 / np.array([6, 13, 27]) * (value - ema)
    change = np.diff(v)[-5:]
    rsi = change.clip(0).sum() / np.abs(change).sum()
    assert_allclose(model._sample.indicators()[t], [ema[0], ema[1] - ema[2], rsi])
    flat = ForestHAR(np.r_[v, np.ones(10)])._sample.indicators()
    assert flat[-1, 2] == 0.5


@pytest.mark.parametrize("average", [False, True])
def test_equals_scikit_learn_out_of_bag(average):
    v = sample()["v"].to_numpy()
    res = ForestHAR(v, windows=(1, 5), direction=True, average=average).fit([2], 40)
    level = (v + np.roll(v, 1)) / 2 if average else v
    x = np.array([[v[t], v[t - 4 : t + 1].mean()] for t in range(5, 160)])
    wide = np.c_[x, res.model._sample.indicators()[5:]]
    wide = (wide - wide[:-2].mean(axis=0)) / wide[:-2].std(axis=0)
    options = {"n_estimators": 40, "min_samples_leaf": 5, "max_features": 1 / 3}
    options |= {"oob_score": True, "random_state": res.estimators[2].random_state}
    first = ensemble.RandomForestClassifier(**options)
    first.fit(wide[:-2], level[7:] > level[5:-2])
    y, rise = np.log(level[7:]), first.predict_proba(wide[-1:])[0, 1]
    second = ensemble.RandomForestRegressor(**options)
    second.fit(
        np.c_[wide[:-2, :2], first.oob_decision_function_[:, 1]], stats.zscore(y)
    )
    oob = y.mean() + y.std() * second.oob_prediction_
    ahead = y.mean() + y.std() * second.predict([[*wide[-1, :2], rise]])
    smearing = np.exp(y - oob).mean()
    assert_allclose(res.fittedvalues[7:, 0], np.exp(oob) * smearing)
    assert_allclose(res.forecast(), np.exp(ahead) * smearing)
    assert_allclose(res.rsquared, second.oob_score_)
    assert_allclose([res.hit_rate[2], res.probability[2]], [first.oob_score_, rise])


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**20])
def test_units_do_not_matter(scale):
    base, res = (full(d, log=False).fit(**FEW) for d in (sample(), sample() * scale))
    assert_allclose(res.forecast(), base.forecast() * scale)


def test_backtest_sees_no_future_and_equals_a_fit_on_the_past():
    d, options = sample(), {"direction": True, "average": True}
    test = full(d, **options).backtest("2002-07", (1, 3), refit_every=6, **FEW)
    past = full(d.loc[:"2002-12"], **options).fit((1, 3), **FEW).forecast()
    made = test.forecasts.loc[pd.Period("2002-12")]
    assert_allclose(made["forecast"], past)
    assert list(made["date"]) == list(past.index)
    assert_allclose(made["actual"].iloc[1], d["v"]["2003-01":"2003-03"].mean())
    d.loc["2002-10":] *= 5
    changed = full(d, **options).backtest("2002-07", (1, 3), refit_every=6, **FEW)
    assert_array_equal(*(t.forecasts["forecast"].iloc[:8] for t in (test, changed)))


def test_a_window_forgets_older_rows():
    v = sample()["v"]
    test = ForestHAR(v).backtest(-1, window=40, **FEW)
    assert_allclose(
        test.forecasts["forecast"], ForestHAR(v[-63:-1]).fit(**FEW).forecast()
    )


def test_backtest_is_set_beside_a_smooth_transition_har():
    d = sample()
    har = VLSTAR.from_formula("v ~ Lag(v, 1) + Lag(v, 1, 5) | Lag(v, 1)", d, lags=0)
    other = har.backtest(-12, 2, refit_every=12, repetitions=200)
    test = ForestHAR(d["v"]).backtest(-12, 2, **FEW)
    assert test.forecasts.index.equals(other.forecasts.index)
    assert test.forecasts["date"].equals(other.forecasts["date"])
    table = test.compare(other)
    assert_allclose(table["other_rmse"], other.table["rmse"])
    assert_allclose(table["rmse"], test.table["rmse"])
    one = [t.forecasts.xs(1, level="horizon") for t in (test, other)]
    expected = stats.ttest_rel(*((f["actual"] - f["forecast"]) ** 2 for f in one))
    assert_allclose(table.loc[1, ["diebold_mariano", "pvalue"]], expected[:2])
    with pytest.raises(ValueError, match="different actual values"):
        ForestHAR(2 * d["v"]).backtest(-12, **FEW).compare(other)
    with pytest.raises(ValueError, match="share no origin"):
        ForestHAR(d["v"].to_numpy()).backtest(-12, **FEW).compare(other)
    line = test.plot(2).axes[0].lines[1]
    assert_allclose(line.get_ydata(), test.forecasts["forecast"].xs(2, level="horizon"))


def test_results_keep_their_own_numbers():
    d = sample()
    model = full(d)
    res = model.fit(2, **FEW)
    text, fitted = str(res.summary()), res.fittedvalues
    d.iloc[:] = 1.0
    for table in res.forecast(), res.importances, res.fittedvalues:
        table.iloc[:] = 0.0
    assert str(res.summary()) == text == str(model.fit(2, **FEW).summary())
    assert_array_equal(res.plot(2).axes[0].lines[1].get_ydata(), fitted[2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda v: ForestHAR(np.log(v)), "no logarithm.*log=False"),
        (lambda v: ForestHAR(v[:40]), "needs at least 52"),
        (lambda v: ForestHAR(v, windows=()), "windows is empty"),
        (lambda v: ForestHAR(v, returns=np.c_[v, v]), "returns must be one series"),
        (lambda v: ForestHAR(v.mask(v == v.iloc[9])), "missing value in row 1990-10"),
        (lambda v: ForestHAR(v).fit(10**12), "steps must be at most 1000"),
        (lambda v: ForestHAR(v).fit(120), "120 steps needs at least 171"),
        (lambda v: ForestHAR(v).fit(n_estimators=10**6), "at most 10000"),
        (lambda v: ForestHAR(v).fit(100, 10_000, 1), "limit is 2 GB"),
        (lambda v: ForestHAR(v).fit(min_samples_leaf=80), "at most 34"),
        (lambda v: ForestHAR(v).fit(max_features=2), "is a share"),
        (lambda v: ForestHAR(v).backtest(30), "must leave 52 rows before it"),
        (lambda v: ForestHAR(v).backtest(-2, 3), "3 from it on"),
        (lambda v: ForestHAR(v).backtest(-9, window=150), "window must be at most 129"),
        (lambda v: ForestHAR(v).fit(**FEW).plot(2), "Unknown horizon 2"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(sample()["v"])


def test_scikit_learn_is_needed_only_on_use():
    code = (
        "import sys; sys.modules['sklearn'] = None; import vlstar.nonparametric as n; "
        "n.ForestHAR(range(1, 99)).fit()"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "vlstar[forest]"' in run.stderr.splitlines()[-1]
