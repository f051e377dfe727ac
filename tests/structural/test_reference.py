"""Figures from other programs; ../shared/reference/README.md gives their sources."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from tests.shared import read_data, read_reference, shared_path
from vlstar import VLSTAR, Lag, SmoothLocalProjections

CLOSE = {"atol": 1e-8, "rtol": 0}


@pytest.fixture(scope="module")
def given():
    return read_reference("regimes")["given"]


@pytest.fixture(scope="module")
def res(given):
    model = VLSTAR(
        read_data("gdpdef"),
        transition=Lag("GDPDEF"),
        common_transition=True,
        switching_variance=True,
    )
    low, high = np.dstack([given["intercepts"], given["coefs"]])
    return model.fix([*np.hstack([low, high - low]).ravel(), 5.0, 1.22], given["sigma"])


def test_held_regimes(res, given):
    own = [res.irf(4, regime=r, hold_regime=True).orth_irfs for r in (0, 1)]
    assert_allclose(own, given["held_regime_orth_irfs"], **CLOSE)


def test_shocks_and_their_contributions(res, given):
    svar = res.identify()
    for date, shocks in given["shocks"].items():
        assert_allclose(svar.shocks.loc[date], shocks, **CLOSE)
    frame = svar.historical_decomposition().to_frame()
    for date, parts in given["historical_decomposition"].items():
        assert_allclose(frame.loc[date].to_numpy().reshape(2, 3)[:, :2], parts, **CLOSE)


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("GDPDEF held at 1 in 1979", {"path": 1.0}),
        ("GDPDEF ignores GDP in 1979", {"ignore": "GDP"}),
    ],
)
def test_counterfactuals(res, given, name, policy):
    other = res.identify().counterfactual("1979Q1", "1979Q4", "GDPDEF", **policy)
    assert_allclose(other.data["1979Q1":"1980Q4"], given[name], **CLOSE)


def fiscal_data():
    data = pd.read_csv(shared_path("data/ag_data.csv"))
    return data.set_axis(pd.period_range("1947Q1", periods=len(data), freq="Q"))


@pytest.mark.parametrize("case", ["one_covariance", "switching_variance"])
def test_fiscal_multipliers(case):
    data, expected = fiscal_data(), read_reference("regimes")["fiscal"]
    z = (data.GDP_MA - data.GDP_MA.mean()) / data.GDP_MA.std()
    model = VLSTAR(
        100 * data[["Gov", "Tax", "GDP"]],
        transition=Lag(z, 1),
        lags=3,
        common_transition=True,
        switching_variance=case == "switching_variance",
        allow_lookahead=True,
    )
    res = model.fit_constrained({"gamma1": 1.5, "c1": 0.0})
    both = res.compare_regimes(19, hold_regime=True, repetitions=0)
    table = both.multiplier("GDP", "Gov", ratio=5.72)
    assert res.nobs == expected["nobs"]
    assert_allclose(table.iloc[-1, :2], expected[case]["multipliers"], atol=0.005)


def test_local_projections():
    data = fiscal_data()["1948Q3":]
    model = SmoothLocalProjections(
        data[["Gov", "Tax", "GDP"]],
        data.Gov_shock_mean,
        [Lag(data.GDP_MA, lag) for lag in range(1, 5)],
        transition=Lag(data.GDP_MA, 1),
        gamma=3,
        c=0.8,
        lags=3,
        switching_exog=False,
        switching_trend=False,
        allow_lookahead=True,
    )
    expected = read_reference("regimes")["local_projections"]
    own = model.fit(19).irfs[..., 0]
    assert_allclose(own, [expected["low"], expected["high"]], atol=0.006, rtol=0)


def test_instrument():
    data = read_data("gertler_karadi")
    expected = read_reference("regimes")["instrument"]
    res = VLSTAR(data[list(expected["impact"])], lags=12, regimes=1).fit()
    svar = res.identify("instrument", instrument=data.ff4_tc["1991-01":], impulse="gs1")
    z = data.ff4_tc["1991-01":]
    first = sm.OLS(res.resid.gs1[-len(z) :].to_numpy(), sm.add_constant(z.to_numpy()))
    assert svar.first_stage_f == pytest.approx(first.fit(cov_type="HC1").fvalue)
    assert f"{expected['first_stage_f']:.2f}" in str(svar.summary())
    impact = svar.irf(0, scale={"gs1": 1.0}).orth_irfs[0, :, 0]
    assert_allclose(impact, list(expected["impact"].values()), atol=1e-6)
