import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.api import OLS, add_constant
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.ar_model import AutoReg

from tests.gets.data import simulated
from vlstar.exceptions import SortedDatesWarning
from vlstar.gets import ARX

DATA = simulated()
Y, X, V = DATA["y"], DATA[["x1", "x2"]], DATA[["v"]]


@pytest.fixture(scope="module")
def res():
    return ARX(Y, X, lags=[1, 3], arch=2, asym=1, log_ewma=5, vexog=V).fit()


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "hac"])
def test_mean_equals_ols(cov_type):
    ours = ARX(Y, X, lags=1).fit(cov_type)
    x = add_constant(pd.concat([Y.shift(1).rename("ar1"), X], axis=1).iloc[1:])
    keywords = {"maxlags": 4} if cov_type == "hac" else None
    ols = OLS(Y.iloc[1:], x).fit(cov_type=cov_type, cov_kwds=keywords, use_t=True)
    for name in ("params", "bse", "tvalues", "pvalues", "resid", "fittedvalues"):
        pd.testing.assert_series_equal(getattr(ours, name), getattr(ols, name))
    for name in ("nobs", "df_model", "df_resid", "scale", "rsquared", "rsquared_adj"):
        assert_allclose(getattr(ours, name), getattr(ols, name))
    pd.testing.assert_frame_equal(ours.conf_int(0.1), ols.conf_int(0.1))
    pd.testing.assert_frame_equal(ours.cov_params(), ols.cov_params())
    for test in ("t_test", "f_test"):
        pair = (getattr(r, test)("x2 = 0, ar1 = 0.5").pvalue for r in (ours, ols))
        assert_allclose(*pair)


def test_log_variance_equals_a_regression_by_hand(res):
    e = res.resid
    log = np.log(e**2)
    past = [log.shift(1), log.shift(2), (log * (e < 0)).shift(1)]
    past += [np.log((e**2).rolling(5).mean().shift(1)), V]
    x = add_constant(pd.concat(past, axis=1).dropna().to_numpy())
    ols = OLS(log.iloc[5:], x).fit()
    shift = np.log(np.exp(ols.resid).mean())
    variance = np.exp(ols.fittedvalues + shift)
    names = ["const", "arch1", "arch2", "asym1", "logEqWMA(5)", "v"]
    assert list(res.variance_params.index) == names
    assert_allclose(res.variance_params, ols.params + shift * np.eye(6)[0])
    assert_allclose(res.variance_bse, ols.bse)
    assert_allclose(res.variance_cov_params().loc[names, names], ols.cov_params())
    pd.testing.assert_series_equal(res.conditional_variance, variance)
    assert_allclose(res.llf, stats.norm.logpdf(e[5:], scale=np.sqrt(variance)).sum())
    assert_allclose((res.std_resid**2).mean(), 1)


def test_the_rounded_zero_that_an_impulse_leaves_counts_as_zero():
    impulse = (np.arange(len(Y)) == 50) * 1.0
    fit = ARX(Y, impulse, arch=1).fit()
    floor = (fit.resid.drop(Y.index[50]) ** 2).quantile(0.1)
    assert_allclose(fit.to_stata().data["log_e2"][50], np.log(floor))


def test_diagnostics_equal_statsmodels_and_scipy(res):
    z = res.std_resid
    expected = [acorr_ljungbox(z, [4]).iloc[0], acorr_ljungbox(z**2, [3]).iloc[0]]
    assert_allclose(res.diagnostics[["statistic", "pvalue"]], expected)
    assert_allclose(res.test_arch(7).pvalue, acorr_ljungbox(z**2, [7]).iloc[0, 1])
    assert_allclose(res.test_normality().pvalue, stats.jarque_bera(z).pvalue)


def test_risk(res):
    z, sd = res.std_resid, np.sqrt(res.conditional_variance)
    mean, cut = res.fittedvalues[z.index], z.quantile(0.1)
    assert_allclose(res.value_at_risk(0.9), -mean - sd * cut)
    assert_allclose(res.expected_shortfall(0.9), -mean - sd * z[z < cut].mean())
    with pytest.raises(ValueError, match="level must be .* above 0.5"):
        res.value_at_risk(0.01)


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_forecast_equals_autoreg(trend):
    ours = ARX(Y[:-6], X, lags=[1, 3], trend=trend).fit()
    theirs = AutoReg(Y[:-6], [1, 3], trend, exog=X[:-6]).fit()
    expected = theirs.get_prediction(154, 159, exog_oos=X[-6:])
    assert_allclose(ours.params, theirs.params)
    for future in (X[-6:], X, X[-6:].to_numpy(), X[-6:].iloc[:, ::-1]):
        assert_allclose(ours.forecast(6, future)["mean"], expected.predicted_mean)
    made = ours.get_forecast(6, X)
    assert made.predicted_mean.index.equals(Y.index[-6:])
    assert_allclose(made.se_mean**2 / ours.scale, expected.se_mean**2 / theirs.sigma2)
    both = theirs.predict(150, 156, exog_oos=X[-6:-3])
    assert_allclose(ours.predict(150, 156, exog=X), both)
    assert_allclose(ours.predict("2017Q3", Y.index[156], exog=X), both)
    pd.testing.assert_series_equal(ours.predict(), ours.fittedvalues)


@pytest.mark.parametrize("dynamic", [True, 3, "2016Q1"])
@pytest.mark.parametrize("end", [150, 153, 157])
def test_dynamic_prediction_equals_autoreg(dynamic, end):
    ours = ARX(Y[:-6], X, lags=[1, 3], trend="ct").fit()
    theirs = AutoReg(Y[:-6], [1, 3], "ct", exog=X[:-6]).fit()
    expected = theirs.predict(140, 159, dynamic, exog_oos=X[-6:])[: end - 139]
    assert_allclose(ours.predict(140, end, dynamic, X), expected)


def test_the_model_predicts_at_any_coefficients():
    model, params = ARX(Y[:-6], X, lags=[1, 3]), np.array([1, 0.3, 0.2, -1, 2])
    theirs = AutoReg(Y[:-6], [1, 3], exog=X[:-6])
    assert_allclose(model.predict(params), theirs.predict(params)[3:])
    named = pd.Series(params, model.param_names)[::-1]
    ours = model.predict(named, X, start=150, end=159, dynamic=2)
    assert_allclose(ours, theirs.predict(params, 150, 159, 2, exog_oos=X[-6:]))
    with pytest.raises(ValueError, match="one finite number for each of 'const'"):
        model.predict(params[1:])
    with pytest.raises(ValueError, match="must name 'const'.*it names 'a'"):
        model.predict({"a": 1})
    with pytest.raises(ValueError, match="say how far"):
        model.predict(params, X)


def test_future_values_in_every_form():
    fit = ARX(Y[:-2], X, lags=1).fit()
    assert fit.forecast(1, X.iloc[-2]).equals(fit.forecast(1, X))
    assert fit.forecast(2, 0).equals(fit.forecast(2, np.zeros((2, 2))))
    with pytest.raises(ValueError, match="'x2' has a missing .* in row 2019Q4"):
        fit.forecast(2, [[1, 2], [3, np.nan]])
    with pytest.raises(ValueError, match="2 rows of 'x2'"):
        fit.forecast(2, X["x1"])
    with pytest.raises(ValueError, match="at most 100000"):
        fit.forecast(10**7, 0)


def test_forecast_up_to_a_date():
    fit = ARX(Y, lags=1).fit()
    assert fit.forecast("2020Q3").equals(fit.forecast(3))
    assert "'y' up to step 3, from 2019Q4" in repr(fit.get_forecast("2020Q3"))


def test_future_values_that_no_term_takes_are_refused():
    fit = ARX(Y[:-2], lags=1, arch=1).fit()
    for call in (lambda: fit.forecast(2, X), lambda: fit.predict(0, 159, exog=X)):
        with pytest.raises(ValueError, match="^exog was given"):
            call()
    with pytest.raises(ValueError, match="^vexog was given"):
        fit.forecast(2, vexog=V)
    for method in (fit.forecast, fit.predict):
        with pytest.raises(TypeError, match="Pass future values as exog="):
            method(X)
    assert fit.forecast(2, X[[]]).equals(fit.forecast(2))


def test_a_forecast_that_overflows_is_refused():
    y = 2.0 ** np.arange(20) + np.random.default_rng(0).normal(size=20)
    fit = ARX(y, lags=1).fit()
    with pytest.raises(ValueError, match="mean overflows at step 100[45]"):
        fit.forecast(1100)
    with pytest.raises(ValueError, match="standard error overflows at step 51[23]"):
        fit.get_forecast(600)
    with pytest.raises(ValueError, match="variance overflows at step 2"):
        ARX(Y, vexog=V).fit().forecast(2, vexog=[0, 1e6])


def test_variance_forecast_equals_the_mean_over_all_shocks():
    fit = ARX(Y[:-2], lags=1, arch=1, asym=1, log_ewma=3, vexog=V).fit()
    past, b = fit.resid.to_numpy(), fit.variance_params.to_numpy()

    def variance(e, v):
        log = np.log(e[-1] ** 2)
        return np.exp(b @ [1, log, log * (e[-1] < 0), np.log(np.mean(e[-3:] ** 2)), v])

    first = variance(past, V.iloc[-2, 0])
    shocks = np.sqrt(first) * fit.std_resid
    second = [variance(np.r_[past, e], V.iloc[-1, 0]) for e in shocks]
    made = fit.forecast(2, vexog=V, repetitions=40_000)["variance"]
    assert_allclose(made.iloc[0], first)
    assert abs(made.iloc[1] - np.mean(second)) < 4 * np.std(second) / 200
    assert made.equals(fit.forecast(2, vexog=V, repetitions=40_000)["variance"])


def test_forecast_says_what_it_lacks(res):
    with pytest.raises(ValueError, match=" exog.* 3 rows of 'x1', 3 rows of 'x2'"):
        res.forecast(3)
    with pytest.raises(ValueError, match="vexog.* 3 rows of 'v'"):
        res.forecast(3, np.ones((3, 2)), [1.0, 2.0])
    with pytest.raises(ValueError, match="missing, from 2020Q1 on"):
        res.forecast(3, X, V)
    with pytest.raises(ValueError, match="columns 'x1', 'x2', but it has 3"):
        res.forecast(3, np.ones((3, 3)))
    with pytest.raises(ValueError, match="rows of exog differ in length"):
        res.forecast(2, [[1, 2], [3]])
    with pytest.raises(ValueError, match="vexog= must hold 1 row of 'exog'"):
        ARX(Y, vexog=V["v"].rename("exog")).fit().forecast()
    with pytest.raises(ValueError, match="no row of the data"):
        res.predict("soon")


def test_after_a_selection_an_array_holds_all_columns_or_those_left():
    chosen = ARX(Y, X, lags=1).fit().select_mean(0.001, arch_test=None).results
    for steps in (1, 2):
        future = np.array([[1.0, 2.0], [3.0, 4.0]])[:steps]
        expected = chosen.forecast(steps, {"x1": future[:, 0]})
        for given in (future, future.squeeze(), future[:, 0], future[:, :1]):
            assert chosen.forecast(steps, given).equals(expected)


def test_future_rows_of_undated_data():
    y, x = Y.reset_index(drop=True), X.reset_index(drop=True)
    fit = ARX(y[:20], x, lags=1).fit()
    expected = fit.forecast(3, x[20:23].to_numpy())
    for future in (x, x[18:25], x[20:].to_numpy(), x[20:23].reset_index(drop=True)):
        assert fit.forecast(3, future).equals(expected)


def test_predict_reads_years_as_labels():
    fit = ARX(Y.set_axis(range(1801, 1961)), lags=1).fit()
    assert list(fit.predict(1959, 1962).index) == [1959, 1960, 1961, 1962]
    assert fit.predict(158, 161).equals(fit.predict(1959, 1962))


def test_recursive_estimates_equal_fits_on_the_first_rows(res):
    x = X.assign(late=np.arange(len(Y)) >= 100)
    path = ARX(Y, x, lags=1).fit().recursive()
    for stop, columns in ((6, X), (100, X), (101, x), (160, x)):
        short = ARX(Y[:stop], columns, lags=1).fit()
        assert_allclose(path.params.loc[Y.index[stop - 1]].dropna(), short.params)
        assert_allclose(path.bse.loc[Y.index[stop - 1]].dropna(), short.bse)
    assert path.params.iloc[:4].isna().all(axis=None)
    assert_allclose(res.recursive("variance").params.iloc[-1], res.variance_params)
    assert "2019Q4" in path.summary().as_text()


def test_exports_repeat_the_fit(tmp_path):
    x = DATA[["x1", "x2", "x3"]].set_axis(["=A1", "c", "é b"], axis=1)
    fit = ARX(Y.rename("in"), x, lags=1, arch=1).fit("HAC")
    command, _ = fit.to_stata(tmp_path / "data.csv")
    assert "tsset obs\nnewey v_in ar1 a1 c e_b, lag(4)\n" in command
    data = pd.read_csv(tmp_path / "data.csv")
    mean = OLS(data["v_in"], add_constant(data[["ar1", "a1", "c", "e_b"]])).fit()
    assert_allclose(mean.params, fit.params)
    assert command.endswith("regress log_e2 arch1")
    log = OLS(data["log_e2"][1:], add_constant(data["arch1"][1:])).fit().params
    shift = float(command.split("add ")[1].split()[0])
    assert_allclose(log + np.array([shift, 0]), fit.variance_params)
    fit.to_stata(tmp_path / "data.dta")
    assert_allclose(pd.read_stata(tmp_path / "data.dta")["log_e2"], data["log_e2"])
    first = fit.to_eviews().command.splitlines()[0]
    assert first == "equation eq_mean.ls(cov=hac, covbw=5, nodf) in c ar1 A1 v_c e_b"
    bare = ARX(Y, lags=1, trend="n").fit("HC0").to_stata().command
    assert bare.endswith("regress y ar1, noconstant vce(robust)")


def test_exported_names_survive_their_file(tmp_path):
    x = DATA[["x1", "x2", "x3", "v"]].set_axis(
        ["default", "GDP", "gdp", "class"], axis=1
    )
    fit = ARX(Y.rename("Y"), x).fit()
    command, _ = fit.to_stata(tmp_path / "data.csv")
    # Stata's import delimited puts the header in lower case.
    data = pd.read_csv(tmp_path / "data.csv").rename(columns=str.lower)
    assert_allclose(data[command.split()[1:]], np.column_stack([Y, x]))
    for export in (fit.to_stata, fit.to_eviews):
        command, data = export(tmp_path / "data.dta")
        assert list(pd.read_stata(tmp_path / "data.dta")) == list(data)
        assert command.split()[-4:] == list(data)[-4:]


def test_no_csv_under_the_name_of_another_format(tmp_path, monkeypatch):
    fit = ARX(Y, X).fit()
    with pytest.raises(ValueError, match="Cannot write a .wf1 file"):
        fit.to_eviews(tmp_path / "data.WF1")
    for engine in ("openpyxl", "xlsxwriter"):
        monkeypatch.setitem(sys.modules, engine, None)
    with pytest.raises(ImportError, match="needs the package openpyxl"):
        fit.to_eviews(tmp_path / "data.xlsx")
    assert not list(tmp_path.iterdir())


def test_export_to_excel(tmp_path):
    pytest.importorskip("openpyxl")
    _, data = ARX(Y, X).fit().to_eviews(tmp_path / "data.xlsx")
    pd.testing.assert_frame_equal(pd.read_excel(tmp_path / "data.xlsx"), data)


def test_summary_keeps_names_as_text(res):
    summary = ARX(Y.rename("a<b"), X.set_axis(["$x$", "a_b"], axis=1)).fit().summary()
    assert "a&lt;b" in summary.as_html()
    assert r"\$x\$" in summary.as_latex()
    assert f"{res.variance_params['v']:.4f}" in res.summary().as_text()
    assert f"{res.params['x1']:.4f}" in summary_col([res]).as_text()


def test_plots(res):
    fig = res.plot(color="red")
    assert_allclose(fig.axes[1].lines[-1].get_ydata() ** 2, res.conditional_variance)
    assert fig.axes[0].lines[-1].get_color() == "red"
    assert res.plot("residuals", ax=fig.axes[0]) is fig
    (panel,) = res.recursive().plot("x1").axes
    assert_allclose(panel.lines[0].get_ydata()[-1], res.params["x1"])


def test_a_model_without_a_mean():
    fit = ARX(Y, trend="n", arch=1).fit()
    assert len(fit.params) == 0
    assert_allclose(fit.resid, Y)
    assert (fit.forecast(2)["mean"] == 0).all()
    assert "Log-variance" in fit.summary().as_text()
    assert fit.select_mean(ar_test=None, arch_test=None).retained == []
    with pytest.raises(ValueError, match="no coefficient"):
        fit.t_test("const = 0")


def test_awkward_input_gives_the_clean_result():
    clean = ARX(Y[2:-1], X, lags=1, arch=1).fit()
    ragged = X.astype("Float64").iloc[2:-1]
    arrays = ARX(Y[2:-1].tolist(), np.asfortranarray(X[2:-1]), lags=1, arch=1).fit()
    assert isinstance(arrays.params, np.ndarray)
    with pytest.warns(SortedDatesWarning):
        backwards = ARX(Y[::-1], ragged, lags=1, arch=1).fit()
    for other in (
        ARX(Y.astype(object), ragged, lags=1, arch=1).fit(),
        arrays,
        backwards,
    ):
        assert_allclose(other.params, clean.params)
        assert_allclose(other.variance_params, clean.variance_params)
    scaled = ARX(1e6 * Y[2:-1], X * [1e-9, 1e9], lags=1, arch=1).fit()
    assert_allclose(scaled.tvalues, clean.tvalues)
    assert_allclose(*(r.f_test("x1 = x2 = 0").fvalue for r in (scaled, clean)))
    assert_allclose(scaled.std_resid, clean.std_resid)


def test_results_own_their_data():
    y, x = Y.to_numpy().copy(), X.to_numpy().copy()
    fit = ARX(y, x, lags=1).fit()
    before = fit.forecast(1, [1.0, 2.0])
    y[:], x[:], fit.params[:], fit.model.endog[:] = 0, 0, 0, 0
    assert fit.forecast(1, [1.0, 2.0]).equals(before)
    fit.save(io.BytesIO())
    made, path = fit.get_forecast(1, [1.0, 2.0]), fit.recursive()
    table = path.params
    made.predicted_mean[:], made.var_pred_mean[:], table.iloc[:] = 0, 0, 0
    assert_allclose(made.predicted_mean, before["mean"])
    assert_allclose(made.se_mean**2, before["variance"])
    assert_allclose(path.params.iloc[-1], fit.params)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"endog": X}, "one series"),
        ({"endog": Y * 0 + 1}, "'y' is constant"),
        (
            {"endog": Y.mask(Y.index == "1990Q1")},
            "'y' has a missing value in row 1990Q1",
        ),
        ({"endog": Y.drop(Y.index[9])}, "skips a period"),
        ({"vexog": V.mask(DATA[["v"]] > 2)}, "'v' has a missing value"),
        ({"exog": X.assign(s=X["x1"] - X["x2"])}, "'x1', 'x2', 's' are collinear"),
        ({"exog": Y.rename("z")}, "'z', 'y' are collinear"),
        ({"vexog": V.assign(w=2 * V["v"])}, "variance regressors 'v', 'w' are coll"),
        ({"exog": X.assign(one=1)}, "'one' is constant.*trend"),
        ({"vexog": V.assign(one=1)}, "'one' is constant.*variance"),
        ({"exog": np.eye(160)}, "161 regressors.*needs 162 rows"),
        ({"log_ewma": 200}, "variance has 2 regressors.*needs 203 rows"),
        ({"exog": X["x1"].rename("ar1"), "lags": 1}, "Two terms would be called 'ar1'"),
        ({"exog": np.ones(5)}, "wrong length"),
        ({"trend": "t"}, "Valid: 'n', 'c', 'ct'"),
        ({"lags": 10**9}, "lags"),
        ({"asym": range(1, 10**9)}, "asym"),
        ({"arch": -1}, "arch must be at least 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ARX(**{"endog": Y} | arguments).fit()


def test_names_of_covariances():
    assert ARX(Y, X).fit("robust").bse.equals(ARX(Y, X).fit("HC0").bse)
    with pytest.raises(ValueError, match="Valid: 'nonrobust', 'HC0', 'HAC'"):
        ARX(Y).fit("HC3")
