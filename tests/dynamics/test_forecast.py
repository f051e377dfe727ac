import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from statsmodels.tsa.api import VAR

from tests.dynamics.cases import PAST, fitted, one_series
from vlstar import VLSTAR, Lag, datasets
from vlstar.dynamics.normal_draws import normal_draws
from vlstar.exceptions import DivergenceWarning

Y = PAST[["a", "b"]]


@pytest.fixture(scope="module")
def res():
    return VLSTAR(Y, transition=Lag("a")).fit(method="nls")


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_one_regime_is_the_var(trend):
    data = datasets.load_macro()
    var = VAR(data).fit(2, trend=trend)
    res = VLSTAR(data, lags=2, regimes=1, trend=trend).fit()
    mean, lower, upper = var.forecast_interval(data.to_numpy(), 12, alpha=0.1)
    for method in ("naive", "montecarlo", "bootstrap"):
        assert_allclose(res.forecast(12, method=method), mean, atol=1e-8, rtol=0)
    ends = res.get_forecast(12, method="naive").conf_int(0.1)
    assert_allclose(ends, np.hstack([lower, upper]), atol=1e-8, rtol=0)
    assert list(ends.columns[[0, 3]]) == ["lower realgdp", "upper realgdp"]


def test_two_steps_equal_the_integral():
    res = one_series(0.8, -0.5, gamma=3.0, c=0.2, const=(0.3, -0.1), sigma=1.5)

    def mean(y):
        weight = special.expit(3.0 * (y - 0.2))
        return (1 - weight) * (0.3 + 0.8 * y) + weight * (-0.1 - 0.5 * y)

    law = stats.norm(mean(PAST["a"].iloc[-1]), 1.5**0.5)

    def expect(f):
        return integrate.quad(lambda y: f(y) * law.pdf(y), -15, 15)[0]

    exact, count = expect(mean), 200_000
    spread = expect(lambda y: (mean(y) - exact) ** 2)
    forecast = res.get_forecast(2, repetitions=count)
    first, second = forecast.predicted_mean["a"]
    assert first == pytest.approx(law.mean(), abs=1e-12)
    assert abs(second - exact) < 4 * np.sqrt(spread / count)
    assert abs(res.forecast(2, method="naive")["a"].iloc[1] - exact) > 0.2
    assert_allclose(forecast.se_mean["a"] ** 2, [1.5, 1.5 + spread], rtol=0.01)
    lower = forecast.conf_int(0.1).iloc[1, 0]
    below = expect(lambda y: special.ndtr((lower - mean(y)) / 1.5**0.5))
    assert abs(below - 0.05) < 4 * np.sqrt(0.05 * 0.95 / count)
    weight = expect(lambda y: special.expit(3.0 * (y - 0.2)))
    assert abs(forecast.regime_weights["a", 1].iloc[1] - weight) < 2 / np.sqrt(count)


def test_naive_intervals_are_the_limit_of_small_shocks():
    model = VLSTAR(Y, transition=Lag("a", 1, 2), lags=2)
    params = model.fit_constrained({"gamma1.a": 2, "gamma1.b": 1}, method="nls").params
    res = model.fix(params, 1e-8 * np.array([[1, 0.5], [0.5, 2]]))
    simulated = res.get_forecast(6, repetitions=40_000).paths.std(axis=0)
    assert_allclose(res.get_forecast(6, method="naive").se_mean, simulated, rtol=0.02)


def test_bootstrap_shocks_are_whole_centred_rows(res):
    forecast = res.get_forecast(1, method="bootstrap", repetitions=50)
    shocks = forecast.paths[:, 0] - forecast.predicted_mean.to_numpy()
    rows = (res.resid - res.resid.mean()).to_numpy()
    assert np.abs(shocks[:, None] - rows).max(axis=2).min(axis=1).max() < 1e-12


def test_a_shift_forecasts_as_the_lag(res):
    expected = res.get_forecast(5).paths
    shifted = VLSTAR(Y, transition=Y["a"].shift(1)).fit(method="nls")
    for other in (shifted, fitted("a + b ~ 1 | a.shift(1)")):
        assert_array_equal(other.get_forecast(5).paths, expected)


@given(st.sampled_from([1e-6, 1.0, 1e6]), st.floats(-1e4, 1e4))
def test_forecasts_follow_the_units(scale, shift):
    base = one_series(0.6, -0.3).get_forecast(4, repetitions=50)
    const = (scale * shift * 0.4, scale * shift * 1.3)
    y = scale * (PAST["a"] + shift)
    other = one_series(0.6, -0.3, 5 / scale, scale * shift, const, scale**2, y)
    ends = other.get_forecast(4, repetitions=50).conf_int()
    assert_allclose(ends / scale - shift, base.conf_int(), atol=1e-7)


def test_seeds(res):
    assert res.forecast(3).equals(res.forecast(3))
    assert not res.forecast(3).equals(res.forecast(3, rng=1))
    assert not res.simulate(3).equals(res.simulate(3))


def test_parameter_uncertainty_of_a_linear_model_is_that_of_ols():
    res = VLSTAR(Y[:40], regimes=1).fit()
    z = np.append(1, Y.iloc[39])
    extra = z @ res.cov_params().to_numpy()[:3, :3] @ z
    for method in ("naive", "montecarlo"):
        forecast = res.get_forecast(
            1, method=method, repetitions=20_000, parameter_uncertainty=True
        )
        added = forecast.var_pred_mean.iloc[0, 0] - res.sigma_u.iloc[0, 0]
        assert added == pytest.approx(extra, rel=0.05)
    inside = res.append(Y[40:41]).get_prediction(-1, parameter_uncertainty=True)
    added = inside.var_pred_mean.iloc[0, 0] - res.sigma_u.iloc[0, 0]
    assert added == pytest.approx(extra)
    assert "error in the estimates" in " ".join(str(inside.summary()).split())


def test_drawn_parameters_keep_their_bounds():
    model = VLSTAR(Y[:60], transition=Lag("a"), gamma_bounds=(0.5, 30))
    res = model.fit_constrained({"c1.b": 0.1, "L1.b.a": 0.0}, method="nls")
    draws = normal_draws(res._fit, 2000, np.random.default_rng(0)).params
    draws, s = pd.DataFrame(draws, columns=res.params.index), Y["a"][:59]
    held = res.bse.isna()
    assert (draws.loc[:, held] == res.params[held]).all(axis=None)
    assert (draws.loc[:, ~held].std() > 0).all()
    gammas = draws[["gamma1.a", "gamma1.b"]] * s.std(ddof=0)
    assert 0.5 - 1e-9 <= gammas.min(axis=None) < gammas.max(axis=None) <= 30 + 1e-9
    assert draws["c1.a"].between(*(s.quantile([0.1, 0.9]) + np.r_[-1e-9, 1e-9])).all()
    with pytest.raises(ValueError, match="needs estimated parameters"):
        one_series(0.5, 0.1).forecast(parameter_uncertainty=True)


def test_predict_in_and_after_the_sample(res):
    mixed = res.predict("2017", "2019Q2")
    assert mixed[:6].equals(res.fittedvalues["2017":])
    assert mixed[6:].equals(res.forecast(4))
    assert res.predict("2019Q1", "2019Q2").equals(res.forecast("2019Q2")[2:])
    assert res.predict(0, 2).iloc[0].isna().all()
    dynamic = res.predict("2015", dynamic=4)
    assert dynamic.equals(res.predict("2015", dynamic="2016Q1"))
    assert_allclose(dynamic[4:], res.apply(Y[:"2015"]).forecast(10))
    ends = res.get_prediction("2017", "2019Q2").conf_int()
    half = stats.norm.isf(0.025) * res.sigma_u.iloc[0, 0] ** 0.5
    assert_allclose((ends["upper a"] - mixed["a"])[:6], half)
    assert ends[6:].equals(res.get_forecast(4).conf_int())


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.date_range("1980-01-01", periods=154, freq="QS").astype(str), "2018-07-01"),
        (pd.date_range("2020-01-01", periods=154, tz="Asia/Tokyo"), "2020-06-03"),
        (pd.Index(range(1850, 2004)), "2004"),
        (pd.RangeIndex(154), "154"),
        (pd.bdate_range("2020-01-01", periods=155).delete(20), "1"),
    ],
)
def test_the_index_is_continued(res, index, expected):
    other = res.apply(Y.set_axis(index))
    forecast = other.forecast(2)
    assert str(forecast.index[0]).split()[0] == expected
    assert_allclose(forecast, res.forecast(2))
    assert_allclose(other.predict(-2, 155)[2:], forecast)
    assert other.get_forecast(2).plot(0).axes[0].get_title() == "a"


def test_a_quarter_is_a_calendar_quarter():
    res = VLSTAR(datasets.load_macro(), regimes=1).fit()
    assert res.predict("2008Q1", "2008Q1").index[0] == pd.Timestamp("2008-01-01")


def test_a_year_is_not_taken_for_a_position(res):
    with pytest.raises(ValueError, match="For the year, write start='2005'"):
        res.predict(2005, 2008)
    yearly = res.apply(Y.set_axis(range(1850, 2004)))
    assert list(yearly.predict(2003, 2004).index) == [2003, 2004]
    assert list(yearly.predict(5, 5).index) == [1855]
    with pytest.raises(ValueError, match="start=1800 is no row of the data"):
        yearly.predict(1800)


def test_a_simulation_may_outrun_the_calendar(res):
    dates = Y.index.to_timestamp().as_unit("ns")  # which end in 2262
    path = res.apply(Y.set_axis(dates)).simulate(1200, rng=0)
    assert path.index.equals(pd.RangeIndex(1, 1201))
    assert_allclose(path, res.simulate(1200, rng=0))


def test_simulate(res):
    paths = res.simulate(4, 7, rng=3)
    expected = res.get_forecast(4, repetitions=7, rng=3).paths
    assert_array_equal(paths["b"], expected[:, :, 1].T)
    assert res.simulate(5, anchor="start", rng=0).index.equals(res.resid.index[:5])
    assert str(res.simulate(2, anchor="2000Q3").index[0]) == "2000Q3"
    assert res.apply(Y.to_numpy()).simulate(4, 7).shape == (4, 2, 7)


def test_diverging_paths_are_counted_and_left_out():
    res = one_series(0.3, 1.3, c=2.0)
    with pytest.warns(DivergenceWarning, match=r"of 1,000 simulated paths") as caught:
        forecast = res.get_forecast(3000, repetitions=1000)
    assert forecast.diverged == np.isnan(forecast.paths[:, -1, 0]).sum() > 0
    assert str(caught[0].message).startswith(f"{forecast.diverged:,} of")
    assert caught[0].filename == __file__
    with pytest.warns(DivergenceWarning):
        forecast = res.get_forecast(60, repetitions=1000)
    most = np.isnan(forecast.paths[..., 0]).sum(axis=0) > 500
    assert 0 < most.sum() < 60
    for frame in (
        forecast.predicted_mean,
        forecast.conf_int(),
        forecast.regime_weights,
    ):
        assert (frame.isna().to_numpy() == most[:, None]).all()
    assert np.abs(forecast.plot().axes[0].get_ylim()).max() < 1e3
    assert "diverged" in str(forecast.summary())
    wild = one_series(1.3, 1.3, const=(1.0, 1.0))
    for job in (lambda: wild.forecast(60, method="naive"), lambda: wild.simulate(60)):
        with pytest.warns(DivergenceWarning, match="1 of 1"):
            assert job().iloc[-1].isna().all()


def test_large_but_stable_inputs_are_no_divergence():
    assert fitted("a ~ x | Lag(a)").get_forecast(5, {"x": 1e6}).diverged == 0
    assert (
        one_series(1.0, 1.0, const=(1, 1)).forecast(2000, method="naive").iloc[-1, 0]
        > 1990
    )


def test_the_fan_chart(res):
    import matplotlib.pyplot as plt

    forecast = res.get_forecast(4)
    assert len(forecast.plot().axes) == 2
    fig, ax = plt.subplots()
    assert forecast.plot("b", levels=0.9, history=5, ax=ax, c="red") is fig
    assert_allclose(ax.lines[0].get_ydata(), Y["b"][-5:])
    assert_allclose(ax.lines[1].get_ydata()[1:], forecast.predicted_mean["b"])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(forecast.summary_frame("b", 0.1)["mean_ci_upper"].max())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.forecast(0), "steps must be at least 1"),
        (lambda r: r.forecast(Y.to_numpy(), 4), "first argument is steps"),
        (lambda r: r.forecast("2001"), "does not lie after the sample"),
        (lambda r: r.forecast(method="mc"), "Valid: 'naive'"),
        (lambda r: r.forecast(1000, repetitions=10**6), r"store [\d.]+ GB"),
        (lambda r: r.simulate(10**9), r"store [\d.]+ GB"),
        (lambda r: r.simulate(5, anchor=0), "too few rows for the lags"),
        (lambda r: r.predict("1950"), "is no row of the data"),
        (lambda r: r.predict(10, 5), "lies before"),
        (lambda r: r.predict(reps=3), "Unknown keyword 'reps'"),
        (lambda r: r.forecast(2, exog=[1, 2]), "no exogenous variable"),
        (lambda r: r.forecast(2, transition=[1, 2]), "computes its own"),
        (lambda r: r.get_forecast().conf_int(95), "alpha must be"),
    ],
)
def test_bad_options(res, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(res)


def test_exog_without_columns_is_absent_and_ragged_rows_are_named():
    data = datasets.load_macro()
    res = VLSTAR(data, data[[]], transition=Lag(0)).fit(method="nls")
    assert res.forecast(2, data[[]][:2]).equals(res.forecast(2))
    res = VLSTAR(data.realgdp, data.iloc[:, 1:], transition=Lag(0)).fit()
    with pytest.raises(ValueError, match="rows of exog differ in length"):
        res.forecast(2, [[1, 2], [3]])


def test_a_fan_chart_without_future_dates_counts_from_the_last_one():
    days = pd.bdate_range("2020-01-01", periods=203).delete(100)
    gdp = datasets.load_macro()["realgdp"].set_axis(days)
    (ax,) = VLSTAR(gdp, transition=Lag(0)).fit().get_forecast(3).plot().axes
    assert ax.get_xlabel() == f"periods after {days[-1].date()}"
    assert ax.lines[1].get_xdata().tolist() == [0, 1, 2, 3]


def test_the_samples_own_exog_is_no_future():
    data = datasets.load_macro()
    res = VLSTAR(data.realgdp, data.realcons, transition=Lag(0)).fit()
    for undated in (data.realcons.to_numpy(), data.realcons.reset_index(drop=True)):
        with pytest.raises(ValueError, match="202 rows and no dates"):
            res.forecast(4, exog=undated)
    assert res.forecast(2, [1.0, 2.0, 3.0]).equals(res.forecast(2, [1.0, 2.0]))
