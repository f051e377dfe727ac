import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests.cases import case_model, simulate
from tests.models import DATA, fitted, model
from vlstar import VLSTAR, Lag, datasets
from vlstar.estimation.search import cross_products, grid, ols_objective, strategy
from vlstar.estimation.search.newton import Settings
from vlstar.estimation.search.ols_search import OLSSearch
from vlstar.estimation.search.problem import Problem
from vlstar.estimation.search.sur_objective import System


def plain_ssr(y, s, gamma, c):
    z = np.column_stack([np.ones(len(s)), y[:-1]])
    x = np.hstack([z, special.expit(gamma * (s - c))[:, None] * z])
    return ((y[1:] - x @ np.linalg.lstsq(x, y[1:], rcond=None)[0]) ** 2).sum(axis=0)


@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_no_point_of_a_dense_grid_beats_the_search(seed):
    y = np.random.default_rng(seed).standard_t(5, size=(80, 2))  # noise has many peaks
    s, res = y[:-1, 0], VLSTAR(y, transition=Lag(0)).fit(method="nls")
    points = [
        (g / s.std(), c)
        for g in np.geomspace(0.5, 100, 9)
        for c in np.quantile(s, np.linspace(0.1, 0.9, 120))
    ]
    assert (
        res.ssr <= np.min([plain_ssr(y, s, *p) for p in points], axis=0) * (1 + 1e-9)
    ).all()


@settings(max_examples=6)
@given(
    st.permutations(range(3)),
    st.lists(st.sampled_from([1e-6, -1.0, 1.0, 1e6]), min_size=3, max_size=3),
    st.sampled_from([("nls", False), ("ml", True), ("ml", False)]),
)
def test_units_and_order_do_not_matter(order, scales, estimator):
    data, (method, common) = datasets.load_macro(), estimator
    scales = np.array([abs(scales[0]), *scales[1:]])
    base = case_model("macro", common_transition=common).fit(method=method)
    res = case_model(
        "macro", (data * scales).iloc[:, order], common_transition=common
    ).fit(method=method)
    assert_allclose(res.resid[data.columns] / scales, base.resid, atol=1e-4)
    assert_allclose(
        res.llf + res.nobs * np.log(np.abs(scales)).sum(), base.llf, atol=1e-4
    )
    assert_allclose(res.tvalues[base.params.index].abs(), base.tvalues.abs(), atol=1e-3)


def problem(kind, held=None):
    sample = model(kind)._sample
    vector = np.full(sample.layout.size, np.nan)
    for name in held or ():
        vector[sample.layout.find(name)] = 0.0
    return Problem(sample, vector)


def assert_exact_derivatives(evaluate, theta):
    _, gradient, hessian = (part[0] for part in evaluate(theta[None]))
    for part, exact in enumerate((gradient, hessian)):
        numeric = approx_fprime(
            theta.ravel(),
            lambda t, part=part: evaluate(t.reshape(1, -1, 2))[part][0],
            1e-5,
            centered=True,
        )
        assert_allclose(exact, numeric, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("kind", ["common", "by transition", "fixed exog"])
def test_the_shared_objective_has_exact_derivatives(kind):
    posed = problem(kind)
    design = posed.designs[0]
    targets = design.base.remove(posed.y)[None]
    objective = ols_objective.OLSObjective(
        design, targets, np.zeros(1, dtype=int), ml=True
    )
    theta = np.tile([0.7, 0.1], (len(design.space), 1))
    assert_exact_derivatives(lambda t: objective(t, np.zeros(1, dtype=int)), theta)


@pytest.mark.parametrize("kind", ["separate", "common"])
def test_the_system_objective_has_exact_derivatives(kind):
    system = System(problem(kind, ["L1.y2.y1", "G1.const.y2"]), ml=True)

    def evaluate(theta):
        return system.evaluate(theta, system.evaluate(theta, None)[3])[:3]

    assert_exact_derivatives(
        evaluate, np.array([[0.7, 0.1], [1.5, -0.3]])[: len(system.space)]
    )


def test_long_samples_are_binned_and_blocked_without_loss(monkeypatch):
    mod = VLSTAR(simulate(3000), transition=Lag(0))
    with monkeypatch.context() as patch:
        patch.setattr(cross_products, "_KEEP", 0)
        patch.setattr(cross_products, "_BLOCK", 1000)
        patch.setattr(ols_objective, "_CACHE", 1000)
        binned = mod.fit(method="nls"), mod.fit()
    monkeypatch.setattr(grid, "_BINS", 10_000)
    assert_allclose(binned[0].params, mod.fit(method="nls").params, atol=1e-4)
    assert_allclose(binned[1].llf, mod.fit().llf, atol=1e-6)


def test_recovers_a_model_without_noise():
    rng = np.random.default_rng(0)
    x, s = rng.normal(size=(2, 200))
    y = 1 + 2 * x + special.expit(3 * (s - 0.4)) * (-1 + x)
    res = VLSTAR(y, x, transition=s, lags=0).fit()
    assert_allclose(res.params, [1, 2, -1, 1, 3, 0.4], atol=1e-5)
    assert res.converged


def test_four_regimes_are_found_in_order():
    rng = np.random.default_rng(0)
    s = rng.uniform(size=600)
    y = special.expit(80 * (s[:, None] - [0.25, 0.5, 0.8])) @ [2, -3, 2]
    res = VLSTAR(y + 0.2 * rng.normal(size=600), transition=s, lags=0, regimes=4).fit()
    assert_allclose(res.c, [[0.25, 0.5, 0.8]], atol=0.01)
    assert_allclose(
        [res.regime_params(r).item() for r in range(4)], [0, 2, -1, 1], atol=0.1
    )


@pytest.mark.parametrize("kind", ["separate", "common"])
@pytest.mark.parametrize("method", ["ml", "nls"])
def test_constrained_fits_agree_with_a_general_optimizer(kind, method):
    mod, held = model(kind), {"L1.y2.y1": 0.1, "G1.L1.y1.y2": 0, "const.y2": 0}
    res = mod.fit_constrained(held, method=method)
    assert res.params[list(held)].tolist() == list(held.values())
    assert res.bse[list(held)].isna().all()
    assert res.df_resid == res.nobs - (len(res.params) - 3) / 2
    free, y = res.bse.notna().to_numpy(), DATA[["y1", "y2"]].to_numpy()[1:]

    def loss(values):
        params = res.params.to_numpy(copy=True)
        params[free] = values
        return (
            -mod.loglike(params)
            if method == "ml"
            else ((y - mod.predict(params)) ** 2).sum()
        )

    best = optimize.minimize(loss, res.params[free] * 1.02)
    assert_allclose(loss(res.params[free]), best.fun, atol=1e-5)


def test_a_fixed_gamma_leaves_a_global_search_over_c():
    y = DATA[["y1", "y2"]].to_numpy()
    res = model("separate").fit_constrained({"gamma1.y1": 500.0}, method="nls")
    locations = np.quantile(y[:-1, 0], np.linspace(0.1, 0.9, 400))
    assert res.params["gamma1.y1"] == 500
    assert not res.at_bound["gamma1.y1"]
    assert res.ssr["y1"] <= min(plain_ssr(y, y[:-1, 0], 500, c)[0] for c in locations)
    assert_allclose(res.ssr["y2"], fitted("separate", "nls").ssr["y2"])


def test_a_fixed_location_keeps_the_other_on_its_side():
    res = model("three regimes").fit_constrained({"c2.y1": -0.5}, method="nls")
    s = DATA.y1.to_numpy()[:-1]
    assert ((s > res.params["c1.y1"]) & (s < -0.5)).mean() >= 0.1
    with pytest.raises(ValueError, match="no room"):
        model("three regimes").fit_constrained({"c2.y1": np.quantile(s, 0.12)})


@pytest.mark.parametrize("kind", ["separate", "common"])
@pytest.mark.parametrize("method", ["ml", "nls"])
def test_an_equation_without_increments_is_linear(kind, method):
    held = {f"G1.{term}.y2": 0 for term in ("const", "L1.y1", "L1.y2")}
    res = model(kind).fit_constrained(held, method=method)
    assert res.gamma.isna()[1].tolist() == [False, True]
    assert res.df_resid == res.nobs - 11 / 2
    assert (res.regime_weights["y2", 0] == 1).all()
    assert "Equation y2 (linear)" in str(res.summary())
    if method == "nls":
        linear = VLSTAR(DATA[["y1", "y2"]], regimes=1).fit()
        assert_allclose(res.resid["y2"], linear.resid["y2"], atol=1e-10)


@pytest.mark.parametrize(
    ("held", "error", "message"),
    [
        ({"gama1.y1": 1}, ValueError, "Did you mean 'gamma1.y1'"),
        ({"gamma1.y1": -1}, ValueError, "must be positive"),
        ({"c1.y1": 99}, ValueError, "outside the range"),
        ({"G1.const.y1": 1}, ValueError, "at zero only"),
        ({"c1.y1": np.nan}, ValueError, "finite"),
        (["c1.y1"], TypeError, "map parameter names"),
    ],
)
def test_bad_constraints(held, error, message):
    with pytest.raises(error, match=message):
        model("separate").fit_constrained(held)


def test_start_params_make_the_search_local():
    mod = case_model("macro")
    nls = mod.fit(method="NLS")
    assert nls.llf < mod.fit(nls.params).llf < mod.fit().llf - 1
    # A jump up at -0.5 and a larger one down at 0.5 make two valleys.
    y = (DATA.w > -0.5) - 1.5 * (DATA.w > 0.5) + DATA.x / 10
    jumps = VLSTAR(y.rename("y"), transition=DATA.w, lags=0)
    local = jumps.fit({"gamma1.y": 50, "c1.y": -0.5})
    assert local.params["c1.y"] < 0 < jumps.fit().params["c1.y"]
    with pytest.raises(TypeError, match="method='nls'"):
        mod.fit("nls")
    with pytest.raises(ValueError, match="48 values"):
        mod.fit(np.ones(3))


@pytest.mark.parametrize("kind", ["separate", "common"])
def test_the_grid_is_least_squares_at_each_point(kind):
    y, found = DATA[["y1", "y2"]].to_numpy(), model(kind).grid_search(3, 4)
    for row in found.surface.itertuples():
        ssr = plain_ssr(y, y[:-1, 0], row.gamma, row.c)
        assert_allclose(
            row.ssr,
            {"y1": ssr[0], "y2": ssr[1], "all": ssr.sum()}[row.equation],
            rtol=1e-5,
        )
    assert_allclose(
        found.surface.c.unique(), np.quantile(y[:-1, 0], np.linspace(0.1, 0.9, 4))
    )
    best = found.surface.groupby("equation").ssr.min().sum()
    assert_allclose(model(kind).fix(found.start_params).ssr.sum(), best, rtol=1e-5)


@pytest.mark.parametrize("kind", ["three regimes", "by transition", "by equation"])
def test_default_start_params_are_near_the_optimum(kind):
    start = model(kind).fix(model(kind).start_params)
    assert 1 <= start.ssr.sum() / fitted(kind, "nls").ssr.sum() < 1.05


def test_no_convergence_is_warned_about():
    with pytest.warns(ConvergenceWarning, match="maxiter=1") as caught:
        res = model("separate").fit({"gamma1.y1": 0.5, "c1.y1": 1}, maxiter=1)
    assert caught[0].filename == __file__
    assert not res.converged
    assert not res.mle_retvals["converged"]
    assert "did not converge" in str(res.summary())


def test_ml_is_refused_where_it_is_unbounded():
    data = simulate(4 * 4 + 3 + 1, n=3)
    with pytest.raises(ValueError, match=r'method="nls".*common_transition=True'):
        VLSTAR(data, transition=Lag(0)).fit()
    assert np.isfinite(
        VLSTAR(data, transition=Lag(0), common_transition=True).fit().llf
    )


def test_disp_prints_and_the_default_is_silent(capsys):
    model("common").fit()
    assert capsys.readouterr().out == ""
    res = model("separate").fit(disp=True)
    assert f"Log-likelihood {res.llf:.4f}" in capsys.readouterr().out


@pytest.mark.parametrize("method", ["ml", "nls"])
def test_refits_to_other_responses(method):
    fit = fitted("separate", method)._fit
    residuals = fit.refit_residuals(np.stack([fit.sample.y, 2 * fit.sample.y]))
    assert_allclose(residuals, [fit.resid, 2 * fit.resid], atol=1e-4)


def test_more_starts_never_lose():
    posed = problem("three regimes")
    few, many = (
        OLSSearch(
            posed.designs[0], posed.y[:, None], False, Settings(n_starts=count)
        ).run()
        for count in (1, 8)
    )
    assert all(b.value[0] <= a.value[0] + 1e-8 for a, b in zip(few, many, strict=True))


def test_equal_bounds_fix_gamma():
    res = VLSTAR(DATA.y1, transition=Lag(0), gamma_bounds=(5, 5)).fit()
    gamma = 5 / DATA.y1[:-1].std(ddof=0)
    held = VLSTAR(DATA.y1, transition=Lag(0))
    held = held.fit_constrained({"gamma1.y1": gamma})
    assert_allclose([res.aic, *res.bse], [held.aic, *held.bse], rtol=1e-5)
    assert "Held fixed by gamma_bounds: gamma1.y1" in str(res.summary())


def test_closely_correlated_equations_form_clusters():
    a, b, *noise = np.random.default_rng(0).normal(size=(7, 2000))
    errors = np.array([a, b, -a, a, b]) + np.array(noise) * np.c_[[0, 0, 0.1, 1, 9]]
    errors /= np.linalg.norm(errors, axis=1, keepdims=True)
    found = [labels.tolist() for labels in strategy._clusterings(errors)]
    assert found == [[0, 1, 0, 0, 2], [0, 1, 0, 2, 3]]
