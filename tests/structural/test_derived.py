"""Policy questions in models whose terms are functions of the series' past."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.structural.cases import DATA
from vlstar import VLSTAR
from vlstar.exceptions import HeldTermWarning

SMOOTH = "I(1 + a.ewm(alpha=0.4, adjust=False).mean().shift(1))"
SPREAD = "I((p - q).shift(1))"
FORMULAS = {
    "mean": "a + b ~ 1 | I(2 * a.rolling(3).mean().shift(1) - 1)",
    "average": f"a + b ~ {SMOOTH} | {SMOOTH}",
    "correction": f"p.diff() + q.diff() ~ {SPREAD} | {SPREAD}",
    "curved s": "a + b ~ 1 | np.log(np.abs(a.shift(1)))",
    "curved z": "a + b ~ np.abs(a.shift(1)) | w",
}
RAW = DATA.assign(p=DATA.x.cumsum() + DATA.a, q=DATA.x.cumsum() + DATA.b)


@cache
def fitted(kind, regimes=2):
    model = VLSTAR.from_formula(
        FORMULAS[kind], RAW, regimes=regimes, common_transition=True
    )
    return model.fit(method="nls")


def raw_data(kind, series):
    """The raw table from which the formula would make these series."""
    if kind != "correction":
        return RAW.assign(a=series.a, b=series.b).fillna(RAW)
    moved = (series - RAW[["p", "q"]].diff().to_numpy()[-len(series) :]).cumsum()
    moved = moved.reindex(RAW.index, fill_value=0.0).to_numpy()
    return RAW.assign(p=RAW.p + moved[:, 0], q=RAW.q + moved[:, 1])


@pytest.mark.parametrize("kind", FORMULAS)
def test_a_counterfactual_keeps_the_other_shocks(kind):
    res = fitted(kind)
    other = res.identify().counterfactual("2015", "2016", 0, path=0.7)
    again, shocks = res.apply(raw_data(kind, other.data)), res.identify().shocks
    changed = (again.identify().shocks - shocks).abs() > 1e-7
    assert changed.sum().tolist() == [8, 0]
    assert_allclose(again.regime_weights, other.regime_weights, atol=1e-7)


@pytest.mark.parametrize("kind", ["average", "correction"])
def test_contributions_pass_through_a_state(kind):
    svar = fitted(kind, regimes=1).identify()
    parts = svar.historical_decomposition().contributions
    without = svar.counterfactual(svar.shocks.index[0], -1, 1).difference
    assert_allclose(without[-len(parts) :], -parts[..., 1], atol=1e-8)


@pytest.mark.parametrize("kind", ["mean", "average", "correction", "curved s"])
def test_the_baseline_is_the_path_without_shocks_at_the_observed_weights(kind):
    res = fitted(kind)
    baseline = res.identify().historical_decomposition().baseline
    series = pd.DataFrame(res.model.endog.copy(), res.model.data.row_labels, res.names)
    series.loc[baseline.index] = baseline
    z = res.apply(raw_data(kind, series))._fit.sample.z
    low, step = np.einsum("irk,tk->rti", res._fit.parameters.coefs, z)
    assert_allclose(low + res._fit.weights[..., 0] * step, baseline, atol=1e-7)


@pytest.mark.parametrize("kind", ["mean", "average", "correction", "curved s"])
def test_a_held_regime_is_the_model_whose_weight_never_moves(kind):
    res = fitted(kind)
    params = res.params.copy()
    params["c1"] = -1e6
    always = res.model.fix(params, res.sigma_u).irf(5, histories=2, repetitions=2)
    held = res.irf(5, regime=1, hold_regime=True)
    assert_allclose(held.orth_irfs, always.orth_irfs, atol=1e-9)


def test_what_needs_a_var_says_so():
    res = fitted("curved z")
    with pytest.raises(ValueError, match="held regime is no VAR"):
        res.irf(regime=0, hold_regime=True)
    with pytest.raises(ValueError, match="fixed number of lags"):
        res.identify().counterfactual(9, 9, "b", ignore="a")
    with pytest.raises(ValueError, match="fixed number of lags"):
        fitted("correction").identify("long_run")
    with pytest.warns(HeldTermWarning, match="counts as baseline"):
        res.identify().historical_decomposition()
    with pytest.raises(ValueError, match="no exogenous"):
        fitted("average").dynamic_multipliers()


def test_an_exogenous_variable_inside_a_derived_term():
    res = VLSTAR.from_formula("a ~ x + I(x * a.shift(1))", RAW, regimes=1).fit()
    irf = res.dynamic_multipliers(0, "x", histories="2000Q2")
    _, direct, crossed, _ = res.regime_params(0)["a"]
    assert_allclose(irf.irfs[0], direct + crossed * RAW.a["2000Q1"])
