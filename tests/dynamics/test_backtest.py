import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tsa.api import VAR

from tests.dynamics.cases import DATA, make_data
from vlstar import VLSTAR, Lag
from vlstar.exceptions import RefitWarning

Y = DATA[["a", "b"]]
MODEL = VLSTAR(Y, transition=Lag("a"))
QUICK = {"method": "nls", "repetitions": 100, "progress": False}
MADE = ["forecast", "lower", "upper", "var_forecast", "var_lower", "var_upper"]


@pytest.mark.parametrize("window", [None, 100])
def test_forecasts_are_those_of_fits_to_the_past(window):
    test = MODEL.backtest("2019Q1", 2, window, 2, forecast_method="naive", **QUICK)
    past = Y[:"2018"][-101 if window else 0 :]
    res, var = VLSTAR(past, transition=Lag("a")).fit(method="nls"), VAR(past).fit(1)
    for origin, fit in (("2018Q4", res), ("2019Q1", res.append(Y["2019Q1":"2019Q1"]))):
        made = test.forecasts.loc[origin]
        own = fit.get_forecast(2, method="naive")
        assert_allclose(made["forecast"], np.ravel(own.predicted_mean))
        assert_allclose(made["upper"], np.ravel(own.conf_int().iloc[:, 2:]))
        theirs = var.forecast_interval(Y[:origin].to_numpy(), 2)
        assert_allclose(made[MADE[3:]].T, np.reshape(theirs, (3, -1)))
        assert_array_equal(made["actual"], np.ravel(Y.loc[own.row_labels]))
        assert list(made["date"][::2]) == list(own.row_labels)


@pytest.mark.parametrize(
    "formula",
    [
        "a + b ~ 1 | Lag(a)",
        "standardize(a) ~ center(x) + kind | standardize(w)",
        "a ~ I(x * (q == 9)) | TimeIndex()",
    ],
)
def test_later_data_never_change_a_forecast(formula):
    other = DATA.copy()
    other.loc["2018Q3":, ["a", "b"]] = 30 * make_data(seed=1)[["a", "b"]]
    # The realised external values are used, but only within the horizon.
    other.loc["2019Q1":, ["x", "w", "kind"]] = 50.0, -40.0, "all-new"
    made = []
    for data in (DATA, other):
        data = data.assign(q=data["q"].where(data.index < "2019Q3", 9))
        model = VLSTAR.from_formula(formula, data, switching_exog=False)
        if "kind" in formula and "all-new" in set(data["kind"]):
            with pytest.warns(RefitWarning, match="all-new"):
                test = model.backtest("2018Q1", 2, **QUICK)
        else:
            test = model.backtest("2018Q1", 2, **QUICK)
        made.append(test.forecasts[MADE])
    before, after = (frame.loc[:"2018Q2"] for frame in made)
    assert before.notna().all(axis=None)
    assert_array_equal(before, after)
    assert not np.allclose(*(frame.loc["2018Q3"] for frame in made))


def test_the_table():
    test = MODEL.backtest(-40, 3, refit_every=20, alpha=0.3, **QUICK)
    rows = test.forecasts.xs((3, "b"), level=["horizon", "variable"])
    own, var = rows["actual"] - rows["forecast"], rows["actual"] - rows["var_forecast"]
    f = var**2 - (own**2 - (rows["var_forecast"] - rows["forecast"]) ** 2)
    hac = {"maxlags": 4, "use_correction": False}
    ols = sm.OLS(f.to_numpy(), np.ones(38)).fit(cov_type="HAC", cov_kwds=hac)
    statistic = ols.tvalues[0] * np.sqrt((38 + 1 - 2 * 3 + 3 * 2 / 38) / 38)
    expected = {
        "nobs": 38,
        "rmse": (own**2).mean() ** 0.5,
        "var_mae": var.abs().mean(),
        "coverage": rows["actual"].between(rows["lower"], rows["upper"]).mean(),
        "clark_west": statistic,
        "pvalue": stats.t.sf(statistic, 37),
    }
    assert_allclose(test.table.loc["b", 3][list(expected)], list(expected.values()))
    assert "realised" not in str(test.summary())
    assert_allclose(test.plot("b", 3).axes[0].lines[1].get_ydata(), rows["forecast"])


def test_realised_values_are_declared():
    test = VLSTAR.from_formula("a ~ x | w", DATA).backtest(-1)
    assert "realised values of x, w" in str(test.summary())


def test_a_function_of_the_series_may_not_give_the_future_away():
    model = VLSTAR.from_formula("a ~ 1 | np.abs(a).expanding().mean().shift(1)", DATA)
    assert model.backtest(-1).failures == 0
    with pytest.raises(ValueError, match="give the future away"):
        model.backtest(-5, steps=2)


def test_failed_refits_are_counted_and_kept():
    with pytest.warns(RefitWarning, match="2 of 2 refits failed.*did not converge"):
        test = MODEL.backtest(-2, maxiter=1, **QUICK)
    assert test.failures == 2
    assert not test.forecasts["converged"].any()
    assert test.forecasts["forecast"].notna().all()
    w = DATA["w"].where(DATA.index < "2005", 0.0)
    with pytest.warns(RefitWarning, match="constant"):
        test = VLSTAR(Y, transition=w).backtest(-70, 1, 40, 60, **QUICK)
    assert test.forecasts["forecast"].isna().sum() == 2 * 10
    assert test.table["nobs"].tolist() == [60, 60]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 6}, "first refit.*Too few observations"),
        ({"start": "2030Q1"}, "must leave rows"),
        ({"start": 2015}, "For the year, write start='2015'"),
        ({"start": 50, "window": 60}, "longer than the 49 usable rows"),
        ({"start": -1, "n_jobs": 0}, "n_jobs must be"),
        ({"start": -1, "constraints": {"gamma": 1}}, "Unknown parameter"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        MODEL.backtest(**options)


@pytest.mark.parametrize("method", ["ml", "regularized"])
def test_the_crps_and_the_diebold_mariano_test(method):
    model = VLSTAR(Y["a"], transition=Lag(0))
    test = model.backtest(-12, method=method, refit_every=12, repetitions=20_000)
    rows, past = test.forecasts, VLSTAR(Y["a"][:-12], transition=Lag(0))
    first = past.fit() if method == "ml" else past.fit_regularized()
    assert_allclose(rows["forecast"].iloc[0], first.forecast().iloc[0, 0], atol=0.01)
    for name in ("", "var_"):  # each law is all but normal
        sd = (rows[f"{name}upper"] - rows[f"{name}lower"]).to_numpy() / (2 * 1.959964)
        x = np.linspace(-30, 30, 60_001)[:, None]
        gaps = stats.norm.cdf(x, rows[f"{name}forecast"], sd) - (
            x >= rows["actual"].to_numpy()
        )
        score = (gaps**2).sum(axis=0) / 1000
        assert_allclose(rows[f"{name}crps"], score, atol=1e-3 if name else 0.03)
        assert_allclose(test.table[f"{name}crps"], rows[f"{name}crps"].mean())
    own, var = ((rows["actual"] - rows[x]) ** 2 for x in ("forecast", "var_forecast"))
    paired = stats.ttest_rel(var, own)
    assert_allclose(test.table[["diebold_mariano", "dm_pvalue"]].iloc[0], paired[:2])
    assert "P>|DM|" in str(test.summary())
