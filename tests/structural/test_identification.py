import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.api import VAR

from tests.structural.cases import (
    DATA,
    KINDS,
    SWITCHING,
    fitted,
    moving_average,
    regime_slopes,
)
from vlstar import VLSTAR, Lag, datasets
from vlstar.exceptions import IdentificationWarning
from vlstar.structural.history import recover

SCHEMES = {
    "recursive": {"order": ["b", "a"]},
    "long_run": {},
    "heteroskedasticity": {},
    "sign": {"signs": {"up": {"a": 1, "b": 1}}, "horizons": [0], "draws": 60},
    "instrument": {"instrument": DATA.z["1955":], "impulse": "a"},
}
CASES = [
    (kind, scheme)
    for kind in KINDS
    for scheme in SCHEMES
    if scheme != "heteroskedasticity" or kind in ("switching", "t")
]
FEW = {"histories": 4, "repetitions": 10}


def identified(kind, scheme):
    return fitted(kind).identify(scheme, **SCHEMES[scheme])


# Some regimes of the misspecified models are explosive, or too small for an instrument.
@pytest.mark.filterwarnings("ignore::vlstar.exceptions.IdentificationWarning")
@pytest.mark.filterwarnings("ignore::vlstar.exceptions.DivergenceWarning")
@pytest.mark.parametrize(("kind", "scheme"), CASES)
def test_every_scheme_on_every_model(kind, scheme):
    svar, fit = identified(kind, scheme), fitted(kind)._fit
    impact, count = (
        recover(fit, svar._scheme, svar._scheme.realized(fit))[0][0],
        len(svar.shock_names),
    )
    omega = fit.errors.covariance(fit.variance_weights)
    impact = np.broadcast_to(impact, omega.shape)
    assert_allclose(impact @ impact.swapaxes(1, 2), omega, atol=1e-10)

    parts = svar.historical_decomposition()
    assert_allclose(parts.contributions.sum(axis=2) + parts.baseline, fit.sample.y)
    assert_allclose(
        parts.contributions[0], impact[0, :, :count] * svar.shocks.values[0]
    )

    shock = {"shock": 0} if scheme == "heteroskedasticity" else {}
    same = svar.counterfactual("2010", "2015", "a", DATA.a, **shock)
    assert_allclose(same.difference, 0, atol=1e-8)
    other = svar.counterfactual("2010", "2010", "a", 0.3, **shock)
    assert_allclose(other.data.a["2010"], 0.3)
    assert not other.difference[:"2009"].any(axis=None)

    last = fit.structure.transitions
    held = svar.irf(2, regime=last, hold_regime=True)
    assert_allclose(held.orth_irfs[0], svar.impact(last), atol=1e-12)
    assert np.isfinite(svar.irf(2, **FEW).orth_irfs).all()
    shares = svar.fevd(2, **FEW).decomp.sum(axis=2)
    assert np.allclose(shares, 1) if count == 2 else (shares < 1).all()
    assert svar.shock_names[0] in str(svar.summary())


def test_closed_forms_with_one_regime():
    data = datasets.load_macro()
    var, res = VAR(data).fit(2), VLSTAR(data, lags=2, regimes=1).fit()
    total = var.long_run_effects()
    effects = np.linalg.cholesky(total @ var.sigma_u.to_numpy() @ total.T)
    impact = np.linalg.solve(total, effects)
    svar = res.identify("long_run")
    assert_allclose(svar.impact(), impact, atol=1e-10)
    assert_allclose(svar.irf(6).orth_irfs, var.ma_rep(6) @ impact, atol=1e-10)
    assert_allclose(svar.fevd(6).decomp, var.fevd(6, impact).decomp, atol=1e-10)
    order = ["realinv", "realgdp", "realcons"]
    theirs = VAR(data[order]).fit(2).irf(6).orth_irfs
    own = res.identify(order=order).irf(6).orth_irfs
    assert_allclose(own[:, [2, 0, 1]][..., [2, 0, 1]], theirs, atol=1e-10)


@pytest.mark.parametrize("regime", [0, 1])
def test_long_run_effects_are_triangular_in_each_regime(regime):
    irf = identified("switching", "long_run").irf(300, regime=regime, hold_regime=True)
    effects = irf.orth_cum_effects[-1]
    assert abs(effects[0, 1]) < 1e-10
    assert (np.diag(effects) > 0).all()


def test_the_decomposition_is_the_recursion_at_the_observed_weights():
    res = fitted("separate")
    svar, weights = res.identify(), res.transition_weights.to_numpy()
    low, high = (np.array(regime_slopes(res, r)) for r in (0, 1))
    parts = [np.zeros((2, 2))] * 2
    for weight, u in zip(weights, svar.shocks.to_numpy(), strict=True):
        first, second = low + weight[:, None] * (high - low)
        parts.append(first @ parts[-1] + second @ parts[-2] + svar.impact().values * u)
    assert_allclose(
        svar.historical_decomposition().contributions, parts[2:], atol=1e-10
    )


def test_heteroskedasticity():
    svar = identified("switching", "heteroskedasticity")
    ratios = svar.variance_ratios
    assert_allclose(svar.impact(1), svar.impact(0) * np.sqrt(ratios["ratio"]))
    assert ratios["ratio"].is_monotonic_increasing
    assert ratios["pvalue"].iloc[0] < 1e-4
    res = fitted("switching")
    sigma = np.array([[1.0, 0.3], [0.3, 1.0]])
    alike = res.model.fix(res.params, [sigma, 2 * sigma + np.diag([0.0, 0.1])])
    with pytest.warns(IdentificationWarning, match="not told apart"):
        alike.identify("heteroskedasticity")


def test_signs_hold_in_every_regime_and_draw():
    signs = {"up": {"a": 1, "b": 1}, "apart": {"a": 1, "b": -1}}
    svar = fitted("switching").identify("sign", signs=signs, horizons=[0])
    for regime in (0, 1):
        irf = svar.irf(3, regime=regime, hold_regime=True)
        assert (np.sign(irf.draws[:, 0]) == [[1, 1], [1, -1]]).all()
        assert_allclose(irf.orth_irfs, np.median(irf.draws, axis=0))
        assert_allclose(
            irf.to_frame().lower[::4], svar.impact_band(regime)[0].T.stack()
        )
    assert "of the set" in irf.plot().get_suptitle()
    irf.conf_int(repetitions=5)
    assert (np.sign(irf.draws[:, 0]) == [[1, 1], [1, -1]]).all()
    assert "5 bootstrap refits, each" in str(irf.summary())


def test_the_share_kept_is_that_of_the_angles():
    res = fitted("linear")
    angles = np.linspace(0, np.pi, 20_001)
    columns = np.linalg.cholesky(res.sigma_u) @ [np.cos(angles), np.sin(angles)]
    signs = np.sign(moving_average(regime_slopes(res, 0), 1) @ columns)
    exact = (np.abs(signs.sum(axis=(0, 1))) == 4).mean()
    up = {"up": {"a": 1, "b": 1}}
    svar = res.identify("sign", signs=up, horizons=[0, 1], draws=40_000)
    assert 0.02 < exact < 0.98
    assert svar.share_kept == pytest.approx(exact, abs=0.01)


def test_a_perfect_instrument_gives_back_its_shock():
    res = fitted("linear")
    recursive = res.identify()
    svar = res.identify(
        "instrument", instrument=3 - 2 * recursive.shocks.b, impulse="b"
    )
    assert_allclose(svar.impact().b, recursive.impact().b, atol=1e-10)
    assert_allclose(svar.shocks.b, recursive.shocks.b, atol=1e-10)
    assert_allclose(svar.fevd(4).decomp[..., 0], res.fevd(4).decomp[..., 1], atol=1e-10)
    with pytest.warns(IdentificationWarning, match="weak"):
        res.identify("instrument", instrument=DATA.w, impulse="b")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_draw_is_identified_anew(scheme):
    svar = pickle.loads(pickle.dumps(identified("switching", scheme)))
    both = svar.compare_regimes(2, hold_regime=True, kind="residual", repetitions=9)
    irf = both.responses[1]
    spread = irf.draws.std(axis=0)[0]
    assert (spread[irf.orth_irfs[0] != 0] > 1e-3).all()
    assert np.abs(irf.draws.mean(axis=0) - irf.orth_irfs).max() < 0.4
    assert_array_equal(irf.irfs, irf.orth_irfs)
    if scheme != "heteroskedasticity":
        assert len(both.plot(0, 0, linear=True).axes[0].lines) == 4


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.floats(-6, 6))
def test_units_do_not_change_the_shocks(first, second):
    units, res = 10.0 ** np.array([first, second]), fitted("switching")
    other = VLSTAR(DATA[["a", "b"]] * units, transition=Lag("a"), **SWITCHING).fit()
    for scheme, asked in SCHEMES.items():
        own, theirs = (each.identify(scheme, **asked) for each in (res, other))
        assert_allclose(theirs.shocks, own.shocks, atol=1e-3)


def test_a_counterfactual_without_shocks_takes_out_their_contribution():
    svar = fitted("linear").identify()
    other = svar.counterfactual(2, -1, "b")
    parts = svar.historical_decomposition().contributions
    assert_allclose(other.difference[2:], -parts[..., 1], atol=1e-10)


def test_conditional_forecasts():
    res = fitted("linear")
    svar, free = res.identify(), res.forecast(3).to_numpy()
    ahead = svar.get_forecast(3, {"a": [2.0]}, repetitions=20_000)
    responses = res.irf(2, scale={"a": 2.0 - free[0, 0]}).orth_irfs[..., 0]
    assert_allclose(ahead.predicted_mean, free + responses, atol=0.03)
    assert ahead.se_mean.iloc[0].tolist() == pytest.approx(
        [0, svar.impact().b.b], rel=0.02
    )
    assert "On a given path: a, by the shock a" in str(ahead.summary())
    dated = pd.Series([1.0], pd.period_range("2025Q2", periods=1, freq="Q"))
    both = fitted("t").identify("long_run").get_forecast(2, {"a": 0.5, "b": dated})
    assert_array_equal(both.paths[:, 1], [[0.5, 1.0]] * 5000)
    assert both.paths[:, 0, 1].std() > 0.1
    assert svar.get_forecast(3).predicted_mean.equals(res.forecast(3))


def test_plots_and_copies():
    svar = fitted("separate").identify()
    parts = svar.historical_decomposition()
    parts.contributions[:] = 0
    (ax,) = parts.plot("b", shade=[("1940", "1951Q2"), ("1990Q1", "1991Q1")]).axes
    assert_allclose(ax.lines[0].get_ydata(), DATA.b[2:] - parts.baseline.b)
    assert len(ax.patches) == 2
    other = svar.counterfactual("2000", "2000", "b", ignore="a")
    fig = other.plot("a", before=1, after=2)
    assert_allclose(fig.axes[0].lines[1].get_ydata(), other.data.a["1999Q4":"2001Q2"])
    assert "b ignores a, 2000Q1 to 2000Q4" in fig.get_suptitle()


def instrument(res, z):
    return res.identify("instrument", instrument=z, impulse="a")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.identify("cholesky"), "Unknown scheme"),
        (lambda r: r.identify(order=["a"]), "each once"),
        (lambda r: r.identify(order=["a", "b", "a"]), "each once"),
        (lambda r: r.identify(signs={}), "signs is for the scheme 'sign'"),
        (lambda r: r.identify("heteroskedasticity"), "switching_variance=True"),
        (lambda r: r.identify("sign"), "Name each shock"),
        (lambda r: r.identify("sign", signs={"s": {"a": 2}}), r"\+1 or -1"),
        (lambda r: r.identify("sign", signs={"s": {"c": 1}}), "Unknown variable"),
        (lambda r: r.identify("sign", signs={"s": {"a": 1}}, horizons=3), "range"),
        (lambda r: r.identify("sign", signs={"s": {"a": 1}}, draws=10**7), "at most"),
        (
            lambda r: r.identify("sign", signs=dict.fromkeys("st", {0: 1, 1: -1})),  # noqa: RUF024
            "None of 1,000 rotations",
        ),
        (lambda r: r.identify("instrument"), "Pass the instrument"),
        (lambda r: instrument(r, DATA.z.shift(400, "Q")), "does not overlap"),
        (lambda r: instrument(r, DATA.z[:4]), "does not overlap the sample"),
        (lambda r: instrument(r, 0 * DATA.z), "constant"),
        (lambda r: instrument(r, DATA.z.values[:50]), "wrong length"),
        (lambda r: instrument(r, DATA.z).irf(0).conf_int(kind="wild"), "too narrow"),
        (lambda r: instrument(r, DATA.z).irf(0).plot(impulse="b"), "Unknown impulse"),
        (lambda r: instrument(r, DATA.z).irf(0).gen_irfs, "structural shocks alone"),
        (
            lambda r: instrument(r, DATA.z).get_forecast(2, {"a": 0, "b": 0}),
            "a shock of its own",
        ),
        (
            lambda r: instrument(r, DATA.z).counterfactual(9, 9, "a", ignore="b"),
            "does not identify",
        ),
        (lambda r: r.identify().impact_band(), "Only signs"),
        (lambda r: r.identify().irf(perods=3), "unexpected keyword"),
        (lambda r: r.identify().counterfactual(9, 9, "c"), "Unknown policy"),
        (lambda r: r.identify().counterfactual(9, 9, "a", shock="c"), "Unknown shock"),
        (lambda r: r.identify().counterfactual(9, 9, "a", 1, shock="b"), "not move"),
        (lambda r: r.identify().counterfactual(9, 5, "a"), "in that order"),
        (lambda r: r.identify().counterfactual(9, "2030", "a"), "usable sample"),
        (lambda r: r.identify().counterfactual(9, 11, "a", [1, 2]), "3 are used"),
        (lambda r: r.identify().counterfactual(9, 9, "a", 1, "b"), "not both"),
        (lambda r: r.identify().counterfactual(9, 9, "a", ignore="a"), "itself"),
        (lambda r: r.identify().get_forecast(1, {"a": [1, 2]}), "at most 1"),
        (lambda r: r.identify().get_forecast(1, [1]), "must be a dict"),
    ],
)
def test_misuse(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(fitted("separate"))
