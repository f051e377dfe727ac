"""A covariance for each regime, and t errors."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests import plain
from vlstar import VLSTAR, Lag, VLSTARProcess
from vlstar.estimation.joint_likelihood import JointLikelihood
from vlstar.estimation.search import joint_search
from vlstar.estimation.stack import Stack
from vlstar.specification.errors import ErrorModel

COEFS = [[[0.6, 0.1], [0.0, 0.4]], [[-0.2, 0.0], [0.3, 0.1]]]
SIGMAS = np.array([[[1.0, 0.4], [0.4, 0.6]], [[3.0, -0.5], [-0.5, 0.3]]])
PROCESS = VLSTARProcess(COEFS, 4.0, 0.2, SIGMAS, Lag(0), [[0.5, 0], [-0.5, 1]], nu=6)
DATA = PROCESS.simulate(300, rng=0)
BOTH = {"common_transition": True, "switching_variance": True, "dist": "t"}
UPPER = np.triu_indices(2)


@cache
def fitted(**changes):
    return VLSTAR(DATA, transition=Lag(0), **BOTH | changes).fit(cov_type="oim")


def plain_loglike(vector):
    """In the order of params, both covariances' upper triangles, and nu."""
    y = DATA.to_numpy()
    z = np.column_stack([np.ones(len(y) - 1), y[:-1]])
    b, g = (
        vector[:12].reshape(2, 2, 3),
        plain.weight("logistic", z[:, 1], *vector[12:14]),
    )
    e = y[1:] - z @ b[:, 0].T - g[:, None] * (z @ b[:, 1].T)
    sigmas, nu = vector[14:20].reshape(2, 3)[:, [[0, 1], [1, 2]]], vector[20]
    omega = plain.covariances(sigmas, [g])
    q = np.einsum("ti,tij,tj->t", e, np.linalg.inv(omega), e)
    constant = special.gammaln(nu / 2 + 1) - special.gammaln(nu / 2)
    constant -= np.log(np.pi * (nu - 2))
    return (
        constant
        - np.linalg.slogdet(omega)[1] / 2
        - (nu / 2 + 1) * np.log1p(q / (nu - 2))
    )


def whole(res, sigma, nu):
    return np.hstack([res, *(sigma(r).to_numpy()[UPPER] for r in (0, 1)), nu])


@pytest.mark.parametrize("changes", [{}, {"dist": "normal"}, {"regimes": 3}])
def test_the_likelihood_is_the_density_at_the_conditional_covariances(changes):
    res = fitted(**dict(changes))
    weights = res.transition_weights["y1"].to_numpy().T
    sigmas = [res.regime_sigma(r).to_numpy() for r in range(res.model.regimes)]
    omegas = plain.covariances(sigmas, weights)
    density = plain.log_density(res.resid.to_numpy(), omegas, res.nu)
    assert_allclose(res.conditional_cov, omegas)
    assert_allclose(res.sigma_u, omegas.mean(axis=0))
    assert_allclose(res.llf, density.sum(), rtol=1e-12)
    assert_allclose(res.model.loglikeobs(res.params), density, atol=1e-5)
    factors = np.linalg.cholesky(omegas)
    assert_allclose(np.einsum("tij,tj->ti", factors, res.std_resid), res.resid)
    count = len(res.params) + 3 * (len(sigmas) - 1) + (res.nu < np.inf)
    scale = -2 * res.llf / res.nobs - 2 * (1 + np.log(2 * np.pi))
    assert_allclose(res.aic, scale + 2 * count / res.nobs)
    assert res.df_resid == res.nobs - len(res.params) / 2


def test_a_general_optimizer_finds_nothing_better():
    res = fitted()
    start = whole(res.params, res.regime_sigma, res.nu)
    best = optimize.minimize(
        lambda v: -plain_loglike(v * start).sum(), np.full(21, 1.01)
    )
    assert_allclose(-best.fun, res.llf, atol=1e-6)


@pytest.mark.parametrize("cov_type", ["oim", "nonrobust", "HC0", "opg"])
def test_standard_errors_equal_those_of_numerical_derivatives(cov_type):
    res = fitted().model.fit(fitted().params, cov_type=cov_type)
    vector = whole(res.params, res.regime_sigma, res.nu)
    bread = np.linalg.inv(-approx_hess(vector, lambda v: plain_loglike(v).sum()))
    scores = approx_fprime(vector, plain_loglike, centered=True)
    cov = {
        "oim": bread,
        "nonrobust": bread * res.nobs / res.df_resid,
        "HC0": bread @ scores.T @ scores @ bread,
        "opg": np.linalg.inv(scores.T @ scores),
    }[cov_type]
    ours = whole(res.bse, res.regime_sigma_bse, res.nu_bse)
    assert_allclose(ours, np.sqrt(np.diag(cov)), rtol=1e-3)


@pytest.mark.parametrize("shape", ["logistic", "exponential", "quadratic"])
@pytest.mark.parametrize(
    "options", [BOTH, BOTH | {"regimes": 3}, {"dist": "t"}, {"regimes": 3}], ids=str
)
def test_the_concentrated_likelihood_has_exact_derivatives(shape, options):
    model = VLSTAR(DATA, transition=Lag(0), shape=shape, switching_ar=["y1"], **options)
    rng, layout = np.random.default_rng(0), model._sample.layout
    params = 0.1 * rng.normal(size=layout.size)
    params[layout.gamma] += 2.0
    params[layout.c] += np.linspace(-0.8, 0.8, layout.c[0].size).reshape(
        layout.c[0].shape
    )
    way = rng.normal(size=layout.size)
    for function, derivative in (
        (model.loglikeobs, model.score_obs),
        (model.score, model.hessian),
    ):
        numeric = (function(params + 1e-4 * way) - function(params - 1e-4 * way)) / 2e-4
        assert_allclose(derivative(params) @ way, numeric, rtol=2e-3, atol=2e-3)


def test_long_samples_are_blocked_and_thinned_without_loss(monkeypatch):
    data = PROCESS.simulate(900, rng=1)
    model = VLSTAR(data, transition=Lag(0), **BOTH)
    res = model.fit()
    monkeypatch.setattr("vlstar.estimation.joint_likelihood._BLOCK", 1)
    monkeypatch.setattr(joint_search, "_DATES", 200)
    again = model.fit()
    assert_allclose(again.params, res.params, atol=1e-4)
    assert_allclose(again.bse, res.bse, rtol=1e-4)


@settings(max_examples=3)
@given(
    st.permutations(range(2)), st.sampled_from([1e-6, 1e6]), st.sampled_from([0, 1e4])
)
def test_units_and_order_change_nothing(order, scale, shift):
    base, scales = fitted(), np.array([scale, 1 / scale])
    data = ((DATA + shift) * scales).iloc[:, order]
    res = VLSTAR(data, transition=Lag("y1"), **BOTH).fit(cov_type="oim")
    assert_allclose(
        [res.llf, res.nu, res.nu_bse], [base.llf, base.nu, base.nu_bse], 1e-5
    )
    assert_allclose(res.resid[DATA.columns] / scales, base.resid, atol=1e-4)
    assert_allclose(res.tvalues["G1.L1.y2.y1"], base.tvalues["G1.L1.y2.y1"], 1e-4)


def far_peak():
    """The mean breaks at -0.9, and the variance, more plainly, at 0.9."""
    s, e = np.random.default_rng(0).normal(size=(2, 400))
    y = 2.0 * (s < -0.9) + e * np.where(s > 0.9, 0.1, 1.0)
    return VLSTAR(y, transition=s, lags=0, switching_variance=True)


def test_the_grid_is_searched_again_with_the_variance_in_the_criterion(monkeypatch):
    res = far_peak().fit()
    monkeypatch.setattr(joint_search.JointSearch, "try_starts", lambda *_: None)
    assert res.llf > far_peak().fit().llf + 5
    assert abs(res.params[-1] - 0.9) < 0.3


def test_only_the_variance_switches():
    only = {"switching_ar": False, "switching_trend": False, "shape": "threshold"}
    s, e = np.random.default_rng(1).normal(size=(2, 200))
    y = e * np.where(s > 0.3, 3.0, 1.0)
    res = VLSTAR(y, transition=s, lags=0, switching_variance=True, **only).fit()
    (mean, c), high = res.params, s > res.params[1]
    variances = [np.mean((y[own] - mean) ** 2) for own in (~high, high)]
    assert abs(c - 0.3) < 0.1
    assert_allclose([res.regime_sigma(r).item() for r in (0, 1)], variances, rtol=1e-5)
    assert_allclose(
        mean, np.average(y, weights=1 / np.take(variances, high)), atol=1e-6
    )


def test_given_and_carried_error_parameters_set_the_likelihood():
    res, model = fitted(), fitted().model
    given = model.fix(res.params, SIGMAS, nu=5)
    omegas = plain.covariances(SIGMAS, res.transition_weights["y1"].to_numpy().T)
    assert_allclose(given.llf, plain.log_density(res.resid.to_numpy(), omegas, 5).sum())
    assert given.llf < model.fix(res.params, SIGMAS).llf < res.llf
    assert given.llf < model.fix(res.params, nu=5).llf < res.llf
    assert_allclose(model.fix(res.params).llf, res.llf)
    early = res.apply(DATA[:100])
    assert_allclose(early.llf, model.loglikeobs(res.params)[:99].sum(), rtol=1e-6)
    assert (early.nu, early.nu_bse) == (res.nu, res.nu_bse)


def test_one_normal_covariance_has_the_same_members():
    res = fitted(switching_variance=False, dist="normal")
    assert_allclose(res.conditional_cov[7], res.sigma_u)
    assert_allclose(res.regime_sigma(1), res.sigma_u)
    errors = np.diag(res.regime_sigma_bse(0))
    assert_allclose(errors, np.diag(res.sigma_u) * np.sqrt(2 / res.nobs))
    assert (res.nu, np.isnan(res.nu_bse)) == (np.inf, True)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_scaled_shocks_have_the_covariance_of_their_date(count):
    errors = ErrorModel(np.array([*SIGMAS, np.eye(2)])[:count])
    weights = np.random.default_rng(0).uniform(size=(max(count - 1, 1), 5))
    roots = np.stack(
        [errors.scale(e[:, None] + np.zeros(5), weights) for e in np.eye(2)]
    )
    assert_allclose(np.einsum("jit,jkt->tik", roots, roots), errors.covariance(weights))
    assert_allclose(errors.standardize(roots[0], weights)[0], 1)


def test_the_errors_hessian_is_exact_in_its_own_coordinates():
    res = fitted(regimes=3)
    fit, stack = res._fit, Stack.natural(res._fit.sample)
    given = stack, fit.estimates.params[stack.places], fit.parameters.transition[0]
    at = JointLikelihood(*given, fit.errors)
    numeric = approx_hess(
        np.zeros(10),
        lambda x: JointLikelihood(*given, at.coordinates.moved(x)).llf,
        1e-3,
    )
    assert_allclose(at.slopes().hessian[-10:, -10:], numeric, rtol=1e-3, atol=1e-3)


def test_bounds_get_a_note():
    rng = np.random.default_rng(0)
    s, options = rng.normal(size=300), {"lags": 0, "dist": "t"}
    thin = VLSTAR(rng.uniform(size=300) + (s > 0), transition=s, **options).fit()
    assert thin.nu == pytest.approx(200)
    assert np.isnan(thin.nu_bse)
    assert "On the upper bound, nu = 200" in str(thin.summary())
    heavy = VLSTAR(
        rng.standard_cauchy(300) + 5 * (s > 0), transition=s, **options
    ).fit()
    assert "On the lower bound, nu = 2.05" in str(heavy.summary())
    y = rng.normal(size=300) * np.where(s > 0, 100, 1)
    wide = VLSTAR(y, transition=s, lags=0, switching_variance=True).fit()
    assert_allclose(wide.regime_sigma(1) / wide.regime_sigma(0), 1000)
    assert "1,000 times as large in regime 1" in " ".join(str(wide.summary()).split())


def test_a_series_on_its_floor_is_named():
    rng = np.random.default_rng(0)
    s = rng.normal(size=250)
    data = {"output": rng.normal(size=250), "rate": (s > -0.5) * rng.gamma(4, size=250)}
    options = {"regime_names": ("floor", "free"), "dist": "normal", "lags": 0}
    model = VLSTAR(data, transition=s, **BOTH | options)
    with pytest.warns(
        ConvergenceWarning, match="no maximum: 'rate' hardly moves in floor"
    ):
        res = model.fit()
    assert "no maximum" in str(res.summary())
    data["rate"] *= s > 1.2
    with pytest.raises(ValueError, match="no maximum: the model fits 'rate' exactly"):
        VLSTAR(data, transition=s, lags=0, dist="t").fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: VLSTAR(DATA, switching_variance=True), "common_transition=True"),
        (lambda: VLSTAR(DATA, dist="cauchy"), "Valid: 'normal', 't'"),
        (
            lambda: VLSTAR(DATA, switching_ar=False, switching_trend=False),
            "variance=True",
        ),
        (
            lambda: fitted().model.fit(method="nls"),
            'switching_variance=True needs method="ml"',
        ),
        (lambda: VLSTAR(DATA, regimes=1, dist="t").fit(method="nls"), '"t" needs'),
        (lambda: fitted().model.fix(fitted().params, nu=2), "above 2"),
        (lambda: fitted().model.fix(fitted().params, [np.eye(2)] * 3), "3 covariances"),
        (lambda: fitted(dist="normal").model.fix(fitted().params, nu=5), 'dist="t"'),
        (lambda: fitted().test_common_transition(), "no wider model"),
        (lambda: fitted().test_switching_variance(), "switching_variance=False"),
        (lambda: VLSTARProcess(COEFS, [1, 2], 0, SIGMAS, Lag(0)), "the same gamma"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("option", ["switching_ar", "switching_trend"])
@pytest.mark.parametrize("given", [0, 1, [1], [1, 0]])
def test_a_number_does_not_say_what_switches(option, given):
    with pytest.raises(TypeError, match="a flag, a lag or a position"):
        VLSTAR(DATA[["y1", "y2"]], transition=Lag(0), lags=2, **{option: given})
