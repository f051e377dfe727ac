"""What one does with results, each with a check that needs no second implementation.

A new feature adds a function here. Whatever it refuses on purpose goes into REFUSED.
"""

import re
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests.combinations.kinds import STEPS, Case, reloaded
from vlstar.exceptions import VLSTARWarning

FEW = {"histories": 3, "repetitions": 8}
SCHEMES = (
    "recursive",
    "long_run",
    "sign",
    "instrument",
    "heteroskedasticity",
    "non_gaussian",
)
USES = {}  # by name: the function, and the kinds that it is for


def use(when=lambda kind: True):
    def register(function):
        USES[function.__name__] = function, when
        return function

    return register


def for_each_scheme(function):
    for scheme in SCHEMES:
        name = f"{function.__name__}[{scheme}]"
        USES[name] = partial(function, scheme=scheme), partial(has_scheme, scheme)
    return function


def has_scheme(scheme, kind):
    return scheme != "heteroskedasticity" or (kind.variance and kind.regimes == 2)


def is_fit(kind):
    return not kind.is_posterior


def has_regimes(kind):
    return kind.regimes > 1


def fit_with_regimes(kind):
    return is_fit(kind) and has_regimes(kind)


def finite(*values):
    assert all(np.isfinite(np.asarray(x, float)).all() for x in values)


def same(found, wanted, tolerance=1e-7, what=""):
    found, wanted = (np.asarray(x, float) for x in (found, wanted))
    assert_allclose(found, wanted, tolerance, tolerance, err_msg=what)


def agree(found, wanted, tolerance):
    assert found.keys() == wanted.keys()
    for name in wanted:
        same(found[name], wanted[name], tolerance, name)


def keeps_constraints(case, draws):
    for name, value in case.held.items():
        column = np.asarray(draws)[..., case.model.param_names.index(name)]
        same(column[~np.isnan(column)], value, what=name)


def keeps_options(case, model, but=()):
    names = "shape_name dist switching_variance trim gamma_bounds common trend regimes"
    for name in set(names.split()) - set(but):
        wanted = getattr(case.model._given.structure, name)
        assert getattr(model._given.structure, name) == wanted, name


def answers(calls):
    """Make each call, and leave out those that are refused."""
    found = {}
    for name, call in calls.items():
        with suppress(ValueError):
            found[name] = call()
    return found


def of_the_parameters(case, res):
    """Return what must not depend on the data that the estimates are applied to."""
    held, own = {"regime": 0, "hold_regime": True}, case.name("a")
    calls = {
        "intervals": res.conf_int,
        "errors": lambda: [*np.ravel(res.sigma_u), res.nu_bse],
        "regime": lambda: [res.regime_params(0), res.regime_bse(0)],
        "local": lambda: res.local_bse(case.s),
        "band": lambda: res.irf(2, **held).conf_int(0.5, True, 5),
        "stderr": lambda: res.irf(2, **held).stderr(True) if case.last == 0 else 0,
        "comparison": lambda: (
            res.compare_regimes(2, repetitions=19, hold_regime=True).test(0, 0).pvalue
        ),
        "long run": lambda: case.identify("long_run", res).impact(),
        "instrument": lambda: (
            case.identify("instrument", res)
            .irf(1, **held)
            .conf_int(0.5, repetitions=9, kind="posterior")
        ),
        "ratios": lambda: case.identify("heteroskedasticity", res).variance_ratios,
    }
    if is_fit(case.kind):
        calls |= {
            "mle": lambda: res.sigma_u_mle,
            "causality": lambda: res.test_causality(own).pvalue,
            "instantaneous": lambda: res.test_inst_causality(own).pvalue,
            "common": lambda: res.test_common_transition().pvalue,
            "bootstrap": lambda: res.bootstrap(2).params,
            "posterior": lambda: res.posterior(20).conf_int(),
            "var": lambda: res.compare_var().table,
            "pruned": lambda: res.prune().results.params,
        }
    return answers(calls)


def invariants(case, res=None, units=1.0, origin=0.0):
    """Return what ignores the units, the origin and the order of the series."""
    res, own = res or case.res, case.name("a")

    def back(values, origin=0.0):
        return (np.asarray(values)[..., :: case.order] - origin) / units

    def impact(scheme):
        return back(case.identify(scheme, res).impact(0).T)

    forecast = res.forecast(STEPS, **case.future, method="naive")
    impacts = res.irf(0, histories=[-5], repetitions=1).gen_irfs[0, :, :: case.order]
    calls = {
        "resid": lambda: back(res.resid),
        "forecast": lambda: back(forecast, origin),
        "impacts": lambda: back(impacts.T),
        "nu": lambda: 1 / res.nu,
        "roots": lambda: abs(res.roots(0)),
        "instrument": lambda: impact("instrument"),
        "heteroskedasticity": lambda: impact("heteroskedasticity"),
        "linearity": lambda: res.model.test_linearity().pvalue,
    }
    if is_fit(case.kind):
        calls |= {
            "serial": lambda: res.test_serial_correlation(2).pvalue,
            "remaining": lambda: res.test_remaining_nonlinearity().pvalue,
            "constancy": lambda: res.test_constancy().pvalue,
            "arch": lambda: res.test_arch(1).pvalue,
            "whiteness": lambda: res.test_whiteness(6).pvalue,
            "variance": lambda: res.test_switching_variance().pvalue,
            "causality": lambda: res.test_causality(own).pvalue,
            "instantaneous": lambda: res.test_inst_causality(own).pvalue,
        }
        if case.kind.variance:
            calls["normality"] = lambda: res.test_normality().pvalue
    return answers(calls)


@use(lambda kind: kind.then in ("append", "apply", "extend"))
def new_rows_leave_the_parameters_alone(case):
    wanted = of_the_parameters(case, case.first)
    agree(of_the_parameters(case, reloaded(case.res)), wanted, 1e-7)


@use()
def units(case):
    kind, data = case.kind, case.data
    sizes = np.array([50.0, 50.0] if kind.estimator == "nls" else [100.0, 0.01])
    shifts = kind.trend != "n" and kind.switching != "no trend" and not case.held
    origin = np.array([700.0, -0.05]) * shifts
    data = data.assign(x=1e3 * data.x, w=2 + 1e-3 * data.w)
    data[["a", "b"]] = data[["a", "b"]] * sizes + origin
    found = invariants(
        Case(kind, data), None, sizes[: kind.series], origin[: kind.series]
    )
    agree(found, invariants(case), 2e-3)


@use(lambda kind: is_fit(kind) and kind.series > 1)
def order_of_the_series(case):
    agree(invariants(Case(case.kind, order=-1)), invariants(case), 2e-3)


@use()
def saving(case):
    again = reloaded(case.res)
    keeps_options(case, again.model)
    agree(invariants(case, again), invariants(case), 1e-9)
    assert str(again.summary()) == str(case.res.summary())


@use(is_fit)
def removing_the_data(case):
    bare = reloaded(case.res)
    bare.remove_data()
    assert str(reloaded(bare).summary()) == str(case.res.summary())


@use()
def tables(case):
    res = case.res
    assert "tabular" in res.summary().as_latex()
    finite(res.local_params(case.s), res.sigma_u, res.regime_weights, res.std_resid)
    finite(res.regime_params(case.last), res.regime_sigma(case.last), abs(res.roots(0)))
    same(res.predict(), res.fittedvalues)
    keeps_constraints(case, res.params)
    assert res.is_stable()
    finite(res.steady_states())


@use()
def forecasts(case):
    res, future = case.res, case.future
    for method in ("montecarlo", "bootstrap", "naive"):
        ahead = res.get_forecast(STEPS, **future, method=method, repetitions=200)
        finite(ahead.conf_int(), ahead.regime_weights)
    finite(res.forecast(STEPS, **future, repetitions=50, parameter_uncertainty=True))
    finite(res.get_prediction(-10, -5, dynamic=True, repetitions=50).conf_int())
    ahead = res.get_forecast(STEPS, **future, repetitions=4000)
    paths = np.asarray(res.simulate(STEPS, 4000, **future, rng=5))
    paths = paths.reshape(STEPS, -1, 4000)
    gap = np.nanmean(paths, axis=2) - np.asarray(ahead.predicted_mean)
    assert (abs(gap) < 0.1 * np.asarray(ahead.se_mean)).all()


@use()
def one_step_is_the_next_fitted_value(case):
    longer = case.carry(case.res, "append", case.next_rows)
    ahead = case.res.forecast(STEPS, **case.future, repetitions=60)
    same(np.asarray(longer.fittedvalues)[-STEPS], np.asarray(ahead)[0])
    alone = case.carry(case.res, "extend", case.next_rows)
    same(alone.resid, np.asarray(longer.resid)[-STEPS:])


@use()
def refits_keep_the_model(case):
    again = case.carry(case.first, "apply", case.data[:210], refit=True)
    keeps_options(case, again.model)
    keeps_constraints(case, again.params)


@use()
def responses(case):
    irf = case.res.irf(3, scale={case.name("a"): 1}, **FEW)
    finite(irf.irfs, irf.gen_irfs, irf.regime_weights)
    finite(irf.conf_int(0.5, True, 9, kind="posterior"), irf.to_frame(True))
    same(case.res.fevd(3, **FEW).decomp.sum(axis=2), 1)


@use(lambda kind: kind.exog in ("values", "fed back"))
def dynamic_multipliers(case):
    finite(case.res.dynamic_multipliers(2, **FEW).irfs)


@use(has_regimes)
def comparison(case):
    both = case.res.compare_regimes(2, repetitions=19, hold_regime=True)
    finite(both.test(0, 0).pvalue, both.to_frame())
    assert "difference" in str(both.summary())


@use()
def asymmetry_and_levels(case):
    few = {"histories": 3, "paths": 8, "repetitions": 9, "definition": "set"}
    plain, summed = (case.res.compare_shocks(2, levels=x, **few) for x in (None, 0))
    finite(plain.test(0, 0).pvalue, plain.to_frame())
    same(summed.draws[:, 0], plain.draws[:, 0])
    same(summed.difference[:, 1:], plain.difference[:, 1:])


@use(lambda kind: kind.series == 2)
def zeros_among_the_signs(case):
    a, b = case.name("a"), case.name("b")
    signs = {"first": {a: 1}, "second": {a: 0, b: 1}}
    svar = case.res.identify("sign", signs=signs, horizons=[0], draws=30)
    wanted = case.res.identify(order=[a, b]).impact(case.last)
    same(svar.impact(case.last), wanted, 1e-7 if is_fit(case.kind) else 0.1)


@use(is_fit)
def a_held_regime_is_a_var(case):
    for regime in {0, case.last}:
        irf = case.res.irf(4, regime=regime, hold_regime=True)
        same(irf.orth_irfs, case.res.orth_ma_rep(4, regime=regime))


@use(is_fit)
def fixed_parameters(case):
    res, kind = case.res, case.kind
    sigmas = [res.regime_sigma(r) for r in range(kind.regimes if kind.variance else 1)]
    fixed = res.model.fix(res.params, sigmas, res.nu if kind.dist == "t" else None)
    same(fixed.resid, res.resid)
    same(fixed.forecast(STEPS, **case.future), res.forecast(STEPS, **case.future))


@use(is_fit)
def likelihood(case):
    res, model = case.first, case.model
    same(case.res.llf_obs.sum(), case.res.llf)
    same(model.loglike(res.params), res.llf, 1e-6)
    same(model.score_obs(res.params).sum(axis=0), model.score(res.params), 1e-5)


@use(is_fit)
def diagnostics(case):
    table = case.res.diagnostics(2)
    assert (table["pvalue"].between(0, 1) | (table["note"] != "")).all()
    finite(case.res.wald_test_terms().table["pvalue"])


@use(is_fit)
def bootstrap_and_posterior(case):
    for draws in (case.res.bootstrap(3, "wild").params, case.res.posterior(40).draws):
        finite(draws)
        keeps_constraints(case, draws)


@use(fit_with_regimes)
def profile(case):
    name = next(x for x in case.model.param_names if x.startswith("c1"))
    heights = case.res.profile(name, points=4).table["llf"]
    top = (case.res if case.kind.then == "refit" else case.first).llf
    assert case.kind.estimator == "nls" or heights.max() < top + 1e-3


@use(lambda kind: is_fit(kind) and kind.then == "nothing")
def selection(case):
    keeps_options(case, case.model.select_order(1).model)
    keeps_options(case, case.model.select_shape().model, ["shape_name"])
    keeps_options(case, case.model.select_transition().model)
    keeps_options(case, case.model.select_regimes(2).results.model, ["regimes"])


@use(is_fit)
def backtest(case):
    test = case.model.backtest(-2, refit_every=2, repetitions=50, constraints=case.held)
    finite(test.table["rmse"])


@use()
def local_projections(case):
    finite(*case.res.local_projections(2).conf_int())
    sized = case.res.local_projections(1, scale=0.5, levels=0, shock_lags=1)
    same(sized.irfs[:, 0, 0], 0.5)
    assert "levels" in str(sized.summary())
    assert len(sized.to_frame(joint=True)) == 2 * case.kind.series
    instrumented = case.identify("instrument").local_projections(1)
    finite(instrumented.irfs, instrumented.first_stage_f)


@for_each_scheme
def shocks_add_up(case, scheme):
    svar, res = case.identify(scheme), case.res
    parts = svar.historical_decomposition()
    same(parts.contributions.sum(axis=2) + parts.baseline, res.fittedvalues + res.resid)
    finite(svar.shocks, svar.fevd(2, **FEW).decomp)
    assert "Impact" in str(svar.summary())
    if scheme in (
        "recursive",
        "long_run",
        "heteroskedasticity",
        "non_gaussian",
    ) and is_fit(case.kind):
        impact = svar.impact(case.last).to_numpy()
        same(impact @ impact.T, res.regime_sigma(case.last))


@for_each_scheme
def scenarios(case, scheme):
    svar, own = case.identify(scheme), case.name("a")
    observed = np.asarray(case.res.model.endog)[-20:-16, 0]
    replay = svar.counterfactual(-20, -17, own, observed, shock=0)
    same(replay.difference, 0, 1e-6)
    ahead = svar.get_forecast(
        STEPS, {own: [1.0]}, shock=0, **case.future, repetitions=50
    )
    same(np.asarray(ahead.predicted_mean)[0, 0], 1)
    finite(
        ahead.conf_int(), svar.irf(2, **FEW).conf_int(0.5, True, 9, kind="posterior")
    )


@use()
def plots(case):
    res, svar = case.res, case.identify("recursive")
    figures = [
        res.plot_forecast(STEPS, variables=0, **case.future),
        svar.plot_irf_by_regime(2, impulse=0, response=0, linear=True, **FEW),
        svar.historical_decomposition().plot(0),
        svar.counterfactual(-20, -17, 0).plot(0),
    ]
    figures += [res.plot(0)] if case.last or is_fit(case.kind) else []
    assert all(figure.axes[0].has_data() for figure in figures)


# What is refused on purpose: the use, the kinds, and the message.
REFUSED = [
    (
        "local_projections",  # the few new rows miss one of the regimes
        lambda k: (
            (k.then, k.shape, k.regimes) == ("extend", "threshold", 3) and is_fit(k)
        ),
        "does not vary in",
    ),
]


def run(name, case):
    """Run one cell. It may warn in vlstar's own words, and refuse only as listed."""
    expected = [
        message
        for pattern, when, message in REFUSED
        if re.fullmatch(pattern, name) and when(case.kind)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VLSTARWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        if not expected:
            return USES[name][0](case)
        with pytest.raises(ValueError, match="|".join(expected)):
            USES[name][0](case)
