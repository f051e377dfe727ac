"""Held regimes, scaled shocks, multipliers, draws and the comparison of regimes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from statsmodels.tsa.api import VAR

from tests.dynamics.cases import PAST, one_series
from tests.structural.cases import DATA, KINDS, fitted, moving_average, regime_slopes
from vlstar import VLSTAR, Lag, datasets
from vlstar.dynamics import sources
from vlstar.dynamics.normal_draws import normal_draws
from vlstar.dynamics.responses import tracing
from vlstar.dynamics.responses.bands import JointBand
from vlstar.dynamics.responses.impacts import Models, Shocks
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.exceptions import DivergenceWarning, IdentificationWarning
from vlstar.inference.linear_truth import linear_pvalue
from vlstar.specification.errors import ErrorModel

FEW = {"histories": 5, "repetitions": 10}


@pytest.fixture(scope="module")
def both():
    return fitted("switching").compare_regimes(
        3, kind="residual", repetitions=39, histories=5, paths=10
    )


@pytest.mark.parametrize("kind", ["separate", "t", "quadratic", "three regimes"])
def test_a_held_regime_is_its_own_var(kind):
    res = fitted(kind)
    for r, key in enumerate(res._fit.structure.regime_keys):
        irf = res.irf(3, regime=key, hold_regime=True)
        phi = moving_average(regime_slopes(res, r), 3)
        root = np.linalg.cholesky(res._fit.errors.of_regime(r))
        assert_allclose([irf.irfs, irf.orth_irfs], [phi, phi @ root], atol=1e-12)
        assert not irf.regime_weights.any(axis=None)


def test_scale_sizes_the_shock_at_each_history():
    res = fitted("switching")
    irf = res.irf(2, scale={"b": 0.25}, size=-2, histories="1990Q1")
    assert_allclose([x[0, 1, 1] for x in (irf.irfs, irf.orth_irfs, irf.gen_irfs)], -0.5)
    size = -0.5 / res.irf(0, histories="1990Q1").orth_irfs[0, 1, 1]
    same = res.irf(2, size=size, histories="1990Q1")
    assert_allclose(irf.orth_irfs[..., 1], same.orth_irfs[..., 1], atol=1e-12)
    assert "-0.5 in b on impact" in irf.plot(True, "b").get_suptitle()
    assert "-2 standard deviations" in irf.plot(True, "a").get_suptitle()


def test_the_response_of_the_weights_equals_the_integral():
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    before = PAST["a"]["1990Q1"]
    y = before * (0.8 - 1.3 * special.expit(3 * before)) + nodes
    exact = (
        (special.expit(3 * (y + 1)) - special.expit(3 * y)) @ weights / weights.sum()
    )
    irf = one_series(0.8, -0.5, 3.0).irf(1, histories="1990Q2", repetitions=40_000)
    assert_allclose(irf.regime_weights, [[0, 0], [-exact, exact]], atol=0.004)


@pytest.mark.parametrize("kind", KINDS)
def test_draws_that_share_the_loop_give_what_each_gives_alone(kind, monkeypatch):
    fit, rng, shocks = fitted(kind)._fit, np.random.default_rng(0), Shocks()
    params = fit.estimates.params * rng.uniform(0.9, 1.0, (4, fit.layout.size))
    params[2] = np.nan
    sigmas = fit.errors.sigmas * rng.uniform(1, 2, (4, len(fit.errors.sigmas), 1, 1))
    models = Models.of(ParameterDraws(params, ErrorModel(sigmas, fit.errors.nu), ""))
    plan = tracing.Experiment.read(fit, shocks, 3, rng, **FEW)
    assert tracing.group_size(fit, plan, shocks) > 4
    together = tracing.trace(fit, plan, shocks, models, 1, common=True).values
    monkeypatch.setattr(tracing, "_ALONE", 0)
    alone = tracing.trace(fit, plan, shocks, models, 1, common=True).values
    assert_allclose(together, alone, atol=1e-12)
    assert np.isnan(alone).any(axis=(1, 2, 3)).tolist() == [False, False, True, False]


def test_a_posterior_is_averaged_over_and_gives_the_bands():
    res = fitted("external")
    draws = Models.of(normal_draws(res._fit, 9, np.random.default_rng(0))).draws
    post = res._wrap(Fit(replace(res._fit.estimation, posterior=draws)))
    each = [res.model.fix(params, res.sigma_u) for params in draws.params]
    own = [one.irf(3, histories="1990").orth_irfs for one in each]
    irf = post.irf(3, histories="1990")
    assert_allclose(irf.orth_irfs, np.mean(own, axis=0), atol=1e-12)
    irf.conf_int(orth=True)
    assert_allclose(irf.draws, own, atol=1e-12)
    shares = [one.fevd(3, histories="1990").decomp for one in each]
    assert_allclose(post.fevd(3, histories="1990").decomp, np.mean(shares, axis=0))
    assert "9 normal draws" in repr(post.compare_regimes(2, hold_regime=True))


def test_another_level_keeps_the_draws():
    irf = fitted("linear").irf(2)
    assert irf.draws is None
    irf.conf_int(0.1, repetitions=19, kind="wild")
    draws = irf.draws
    irf.draws[:] = 0
    assert_allclose(irf.conf_int(0.2)[0], np.sort(draws, axis=0)[1])
    assert_allclose(irf.draws, draws)
    irf.conf_int(0.2, repetitions=9)
    assert len(irf.draws) == 9


def test_an_explosive_response_does_not_die_out():
    res = one_series(0.3, 1.3, c=3.0)
    with pytest.warns(DivergenceWarning, match="keeps its last difference"):
        irfs = res.irf(60, size=2, histories=20, repetitions=50).irfs.ravel()
    assert np.nanmin(irfs[30:]) > 5 * irfs[0]
    with pytest.warns(DivergenceWarning, match="explode"):
        held = res.irf(60, regime=1, hold_regime=True)
    assert_allclose(held.irfs.ravel(), 1.3 ** np.arange(61))


def test_a_band_counts_the_pairs_that_its_draws_lose(monkeypatch):
    res = VLSTAR(PAST["a"], transition=Lag(0)).fit()

    def band(explosive):
        draws = res._fit.draws[np.zeros(200, dtype=int)]
        draws.params[:explosive, [1, 3]] = 9.0, 0.0
        monkeypatch.setattr(sources, "parameter_draws", lambda *_, **how: draws)
        irf = res.irf(9, **FEW)
        return irf, irf.conf_int(repetitions=200)

    irf, ends = band(1)
    assert_allclose(ends, [irf.irfs] * 2, atol=1e-12)
    assert "Under the draws, 50 of 10,000 pairs" in str(irf.summary())
    with pytest.warns(DivergenceWarning, match="6,000 of 10,000"):
        assert np.isnan(band(120)[1][1][-1]).all()


@pytest.mark.parametrize("orth", [False, True])
def test_standard_errors_are_those_of_statsmodels(orth):
    data = datasets.load_macro()
    own, theirs = VLSTAR(data, lags=2, regimes=1).fit().irf(6), VAR(data).fit(2).irf(6)
    for name in ("stderr", "cum_effect_stderr"):
        expected = getattr(theirs, name)(orth)
        assert_allclose(getattr(own, name)(orth), expected, atol=1e-8, rtol=0)
    (ax,) = own.plot_cum_effects(orth, impulse=0, response=2, signif=0.1).axes
    top = own._traced.values(orth, True) + special.ndtri(0.95) * expected
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        top[:, 2, 0].max()
    )


def test_each_name_of_statsmodels_works_or_points_to_ours(both):
    own, theirs = both.responses[0], VAR(DATA[["a", "b"]].values).fit(1).irf(2)
    for name in dir(theirs):
        if not name.startswith("_") and not hasattr(own, name):
            with pytest.raises(AttributeError, match=f"no '{name}'. Use "):
                getattr(own, name)
    assert_allclose(own.stderr(True), own.draws.std(axis=0, ddof=1))


def test_multipliers_are_taken_within_each_draw(both):
    table = both.multiplier("b", "a", ratio=3.0, alpha=0.1)
    sums = [irf.draws[..., 0].cumsum(axis=1) for irf in both.responses]
    first, second = (3 * x[..., 1] / x[..., 0] for x in sums)
    assert_allclose(table[0, "lower"], np.sort(first, axis=0)[1])
    assert_allclose(table["difference", "upper"], np.sort(second - first, axis=0)[-2])
    irf = both.responses[1]
    peak = np.maximum.accumulate(irf.orth_irfs[:, 1, 0]) / irf.orth_irfs[0, 0, 0]
    assert_allclose(irf.multiplier("b", "a", kind="peak").multiplier, peak)
    with pytest.warns(IdentificationWarning, match="crosses zero at horizon 1"):
        one_series(-1.1, 0.5).irf(3, regime=0, hold_regime=True).multiplier(0, 0)


def test_the_difference_and_its_test(both):
    first, second = both.responses
    assert_allclose(both.difference, second.orth_irfs - first.orth_irfs)
    assert_allclose(both.draws, second.draws - first.draws)
    assert_array_equal(first.irfs, fitted("switching").irf(3, regime=0, **FEW).irfs)
    for alpha in (0.05, 0.3, 0.7):
        lower, upper = both.conf_int(alpha, joint=True)
        inside = ((both.draws >= lower - 1e-12) & (both.draws <= upper + 1e-12)).all(1)
        # With so few draws, the pointwise 95% band, which it holds, has them all.
        assert_allclose(inside.mean(axis=0), 1 - alpha * (alpha > 0.05), atol=0.04)
        for i, j in np.ndindex(2, 2):
            leaves_out = ((lower > 0) | (upper < 0))[:, i, j].any()
            assert (both.test(j, i).pvalue <= alpha) == leaves_out
    assert both.test("b", "b").conclusion == "reject"
    assert "regime 1 less regime 0" in str(both.summary())
    right = both.plot("a", "b").axes[1]
    assert_array_equal(right.lines[1].get_ydata(), both.difference[:, 1, 0])


def test_no_difference_is_found_unless_the_linear_var_is_rejected():
    model = VLSTAR(DATA.x, transition=DATA.w)
    both = model.fit().compare_regimes(2, repetitions=19)
    floor = model.test_linearity().pvalue
    assert both.test(0, 0).pvalue >= floor == both._linear
    draws = 5 + np.random.default_rng(0).standard_normal((199, 3))
    assert JointBand(draws, 0.2).test(0.1)[2] == 0.2
    assert not JointBand(draws, 0.2).ends(0.1)[0].any()
    assert (JointBand(draws, 0.2).ends(0.2)[0] > 2).all()
    assert linear_pvalue(model.fit_constrained({"gamma1.x": 1, "c1.x": 0})._fit) == 0
    alone = {
        "switching_ar": False,
        "switching_trend": False,
        "switching_variance": True,
    }
    for y, differs in ((DATA.x, False), (DATA.x * (1 + 2 * (DATA.w > 0)), True)):
        fit = VLSTAR(y, transition=DATA.w, **alone).fit()._fit
        assert (linear_pvalue(fit) < 0.01) == differs


def test_the_joint_band_of_independent_normals_is_sidaks():
    draws = np.random.default_rng(0).standard_normal((40_000, 5))
    reach = special.ndtri((1 + 0.9 ** (1 / 5)) / 2)
    assert_allclose(
        JointBand(draws).ends(0.1), np.outer([-1, 1], [reach] * 5), rtol=0.03
    )


def test_regimes_by_name_and_from_the_end():
    quick = {"hold_regime": True, "repetitions": 0}
    assert fitted("three regimes").compare_regimes(1, **quick).regimes == (0, 2)
    named = fitted("separate").compare_regimes(1, ("high", -2), **quick)
    assert list(named.to_frame()) == ["high", "low", "difference"]


@pytest.mark.parametrize("lag", ["Lag(x, 1)", "x.shift(1)"])
def test_dynamic_multipliers_follow_the_lags(lag):
    res = VLSTAR.from_formula(f"a ~ x + {lag} | w", DATA).fit()
    _, now, later, slope = res.regime_params(1)["a"]
    expected = [now, slope * now + later, slope * (slope * now + later)]
    held = {"regime": 1, "hold_regime": True}
    assert_allclose(res.dynamic_multipliers(2, "x", **held).irfs.ravel(), expected)
    lasting = res.dynamic_multipliers(2, "x", permanent=True, size=2, **held)
    assert_allclose(lasting.irfs.ravel(), 2 * np.cumsum(expected))


def test_an_exogenous_transition_variable_moves_the_weights():
    res = VLSTAR(DATA.a, transition=DATA.w).fix([1.0, 0.5, -2.0, 0.0, 3.0, 0.0])
    w = DATA.w["1990Q1"]
    jump = -2 * (special.expit(3 * (w + 1)) - special.expit(3 * w))
    irf = res.dynamic_multipliers(1, histories="1990Q1")
    assert_allclose(irf.irfs.ravel(), [jump, jump / 2])
    with pytest.raises(ValueError, match="would also move"):
        VLSTAR.from_formula("a ~ x + I(x**2) | w", DATA).fit().dynamic_multipliers(
            2, "x"
        )


def test_levels():
    forecast = fitted("switching").get_forecast(3, repetitions=200)
    levels = forecast.to_levels({"b": 50.0})
    expected = 50 * np.exp(forecast.paths[..., 1].cumsum(axis=1) / 100)
    assert_allclose(levels.paths[..., 1], expected)
    assert_allclose(levels.predicted_mean.b, expected.mean(axis=0))
    assert_allclose(
        levels.conf_int(0.1)["upper b"], np.quantile(expected, 0.95, axis=0)
    )
    assert levels.predicted_mean.a.equals(forecast.predicted_mean.a)
    sums = DATA[["a", "b"]].cumsum()
    plain = forecast.to_levels(sums, log=False, scale=1)
    assert_allclose(plain.paths[:, 0] - sums.values[-1], forecast.paths[:, 0])
    assert_allclose(plain.plot("a").axes[0].lines[0].get_ydata(), sums.a[-40:])


def test_shading_and_the_labels_of_the_weights():
    res, flags = fitted("separate"), pd.Series(DATA.index.year % 30 == 0, DATA.index)
    fig = res.plot("a", shade=flags.rename("recession"))
    labels = [text.get_text() for text in fig.legends[0].get_texts()]
    assert labels[0] == "recession"
    assert labels[1].startswith("1 - G, the weight of low (low Lag(a, 1))")
    timed = res.plot_transition("a", shade=["1950", "1980", ("2010Q1", "2010Q4")]).axes[
        1
    ]
    assert len(fig.axes[0].patches) == len(timed.patches) == 3
    assert timed.get_yticklabels()[-1].get_text() == "high: 1"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.irf(hold_regime=True), "needs the regime"),
        (lambda r: r.irf(hold_regime=True, regime=0, histories=3), "no effect"),
        (lambda r: r.irf(10**6), "at most 10000"),
        (lambda r: r.irf(scale=0.25), "must be a dict"),
        (lambda r: r.irf(scale={"c": 1}), "Unknown shock 'c'"),
        (lambda r: r.irf(scale={"a": 0}), "not be zero"),
        (lambda r: r.irf(scale={"b": ("a", 1)}), "does not move 'a'"),
        (lambda r: r.irf(0).multiplier("a", "b", policy="a"), "does not move 'a'"),
        (lambda r: r.irf(0).conf_int(repetitions=10**6), "at most 100000"),
        (lambda r: r.irf(0).conf_int(kind="posterior", search=True), "need none"),
        (lambda r: r.plot_irf_by_regime(search=True), "pass bands"),
        (lambda r: r.compare_regimes(regimes=(1, -1)), "twice"),
        (lambda r: r.compare_regimes(regimes=1), "a pair"),
        (lambda r: r.compare_regimes(regime=1), "regimes="),
        (lambda r: r.compare_regimes(0, repetitions=0).test(0, 0), "needs draws"),
        (lambda r: fitted("linear").compare_regimes(), "one regime"),
        (lambda r: r.dynamic_multipliers(), "no exogenous"),
        (lambda r: r.get_forecast(2, method="naive").to_levels([1, 1]), "paths"),
        (lambda r: r.get_forecast(2).to_levels(1), "each of the 2"),
        (lambda r: r.get_forecast(2).to_levels([1, -1]), "no log"),
        (lambda r: r.plot(shade=[("1900", "1901")]), "names no row"),
        (lambda r: r.plot(shade=("1995", "1990")), "in that order"),
        (lambda r: r.plot(shade=DATA.a), "one column of flags"),
    ],
)
def test_misuse(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(fitted("separate"))
