import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from tests.structural.cases import DATA, KINDS, fitted
from vlstar import Lag, SmoothLocalProjections
from vlstar.exceptions import IdentificationWarning, LookAheadWarning

SERIES = DATA[["a", "b"]]
SHOCK = DATA.z["1951":"2020"]  # the rows before it give lags, and those after leads


def model(shock=SHOCK, exog=DATA[["x"]], **changes):
    options = {"transition": Lag("a"), "gamma": 4, "c": 0.1, "lags": 2}
    options["switching_exog"] = False
    return SmoothLocalProjections(SERIES, shock, exog, **options | changes)


def regressors(first, weight):
    own = pd.concat([first, 1 + 0 * weight, SERIES.shift(1), SERIES.shift(2)], axis=1)
    parts = [own.mul(1 - weight, axis=0), own.mul(weight, axis=0), DATA.x]
    return pd.concat(parts, axis=1, ignore_index=True).sort_index()


@pytest.mark.parametrize("gamma", [4, np.inf])
def test_each_horizon_is_ols_with_newey_west_errors(gamma):
    res = model(gamma=gamma).fit(3)
    x = regressors(SHOCK, expit(gamma * (DATA.a.shift(1) - 0.1)))
    for h in (0, 3):
        ols = sm.OLS(DATA.b.shift(-h), x, missing="drop")
        ols = ols.fit(cov_type="HAC", cov_kwds={"maxlags": h + 1})
        assert res.nobs[h] == ols.nobs == len(SHOCK)
        assert_allclose(res.irfs[:, h, 1], ols.params[[0, 6]])
        assert_allclose(
            np.array(res.conf_int(0.1))[:, :, h, 1].T, ols.conf_int(0.1).loc[[0, 6]]
        )
        test = ols.t_test(np.eye(13)[6] - np.eye(13)[0])
        assert_allclose(res.test_difference().pvalue["b", h], test.pvalue)


def test_the_multiplier_is_two_stage_least_squares():
    weight = expit(4 * (DATA.a.shift(1) - 0.1))
    sums = (SERIES + SERIES.shift(-1)).loc[SHOCK.index]
    x, z = (regressors(v, weight).loc[SHOCK.index].values for v in (sums.a, SHOCK))
    inverse = np.linalg.inv(z.T @ x)
    coefs = inverse @ z.T @ sums.b
    scores = z * (sums.b.to_numpy() - x @ coefs)[:, None]
    cov = inverse @ sm.stats.sandwich_covariance.S_hac_simple(scores, 2) @ inverse.T
    row = model().fit(1).multiplier("b", "a", ratio=2.0).loc[1]
    assert_allclose(
        row[:, "multiplier"], 2 * np.append(coefs[[0, 6]], coefs[6] - coefs[0])
    )
    assert_allclose(row[:, "stderr"].iloc[:2], 2 * np.sqrt(np.diag(cov))[[0, 6]])


def test_a_formula_and_arrays_give_the_same():
    options = {"gamma": 4, "c": 0.1, "lags": 2, "switching_exog": False}
    data, expected = DATA.assign(z=SHOCK), model().fit(2).irfs
    formula = SmoothLocalProjections.from_formula(
        "a + b ~ x | a.shift(1)", data, "z", **options
    )
    assert_allclose(formula.fit(2).irfs, expected)
    arrays = SERIES.values, data.z.values, data.x.values
    plain = SmoothLocalProjections(*arrays, transition=Lag(0), **options)
    assert_allclose(plain.fit(2).irfs, expected)


def test_a_series_as_its_own_shock():
    res = model("a", regime_names=["low", "high"]).fit(2)
    assert_allclose(res.irfs[:, 0, 0], 1)
    assert np.isnan(res.test_difference("a").pvalue.iloc[0])
    assert "high less low" in str(res.summary())
    left, right = res.plot("b", linear=True, regimes=("high", "low")).axes
    assert [line.get_label() for line in left.lines[1:]] == ["low", "high", "linear"]
    assert_allclose(right.lines[1].get_ydata(), res.irfs[0, :, 1] - res.irfs[1, :, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_from_a_fit(kind):
    res = fitted(kind)
    projections = res.local_projections(2, "a")
    assert projections.irfs.shape == (res.model.regimes, 3, 2)
    assert "Local projections of b on a" in str(projections.summary())
    if not res._fit.errors.switching:  # the residual is then the shock times a number
        assert_allclose(projections.irfs[:, 0, 0], res.identify().impact().a.a)


def test_a_denominator_that_crosses_zero():
    with pytest.warns(IdentificationWarning, match="crosses zero"):
        model(DATA.w).fit(8).multiplier("b", "a")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model("q"), "Unknown shock"),
        (lambda: model(SERIES), "2 columns"),
        (lambda: model(c=50), "without rows"),
        (lambda: model(gamma=-1), "above 0"),
        (lambda: model(transition=None), "one transition variable"),
        (lambda: model(lags=10**9), "at most 1000"),
        (lambda: model().fit(10**9), "at most 1000"),
        (lambda: model().fit(290), "complete rows"),
        (lambda: model(DATA.x, switching_exog=True).fit(), "does not vary"),
        (lambda: model(0 * SHOCK).fit(), "does not vary"),
        (lambda: model().fit(1).multiplier("b", "c"), "Unknown policy"),
        (
            lambda: fitted("linear").local_projections(1, "b").multiplier(1, 0),
            "not move",
        ),
    ],
)
def test_misuse(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_formula_shows_a_nonlinear_term_that_looks_ahead():
    formula = "a + b ~ 1 | Lag(I(a.rolling(7, center=True).median()), 1)"
    with pytest.warns(LookAheadWarning):
        SmoothLocalProjections.from_formula(formula, DATA, "a", gamma=3, c=0.1)
