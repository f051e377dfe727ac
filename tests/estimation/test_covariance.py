import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from tests.cases import simulate
from tests.models import DATA, fitted, model
from vlstar import VLSTAR, Lag
from vlstar.estimation import covariance


def dense_covariance(res, cov_type, maxlags=3):
    """The textbook sandwich, from a dense numerical Jacobian."""
    mod, params, free = res.model, res.params.to_numpy(), res.bse.notna().to_numpy()
    e, sigma, nobs = res.resid.to_numpy(), res.sigma_u.to_numpy(), res.nobs
    jac = approx_fprime(params, lambda p: mod.predict(p).ravel(), 1e-6, centered=True)
    jac = jac.reshape(nobs, res.neqs, -1)[:, :, free]
    if cov_type == "oim":
        return np.linalg.inv(-mod.hessian(params)[np.ix_(free, free)])
    w = np.linalg.inv(sigma) if res.method == "ml" else np.eye(res.neqs)
    if cov_type == "opg":
        w = np.linalg.inv(res.sigma_u_mle)
    scores = np.array([j.T @ w @ row for j, row in zip(jac, e, strict=True)])
    meat = scores.T @ scores
    if cov_type == "opg":
        return np.linalg.inv(meat)
    if cov_type == "nonrobust":
        meat = sum(j.T @ w @ sigma @ w @ j for j in jac)
    if cov_type == "HC1":
        meat *= nobs / res.df_resid
    if cov_type == "HAC":
        distance = np.abs(np.subtract.outer(np.arange(nobs), np.arange(nobs)))
        meat = scores.T @ np.maximum(1 - distance / (maxlags + 1), 0) @ scores
    bread = np.linalg.inv(sum(j.T @ w @ j for j in jac))
    return bread @ meat @ bread


@pytest.mark.parametrize("kind", ["separate", "common", "fixed exog", "by transition"])
@pytest.mark.parametrize(
    ("method", "cov_type"),
    [("ml", name) for name in covariance.COV_TYPES]
    + [("nls", name) for name in covariance.COV_TYPES[:4]],
)
def test_equals_the_dense_formula(kind, method, cov_type, monkeypatch):
    monkeypatch.setattr(covariance, "_ROWS", 100)  # several blocks of rows
    keywords = {"maxlags": 3} if cov_type == "HAC" else None
    start = fitted(kind, method).params
    res = model(kind).fit(start, method, cov_type=cov_type, cov_kwds=keywords)
    free, expected = res.bse.notna(), dense_covariance(res, cov_type)
    errors = np.sqrt(np.diag(expected))
    assert_allclose(res.bse[free], errors, rtol=1e-5)
    difference = res.cov_params().loc[free, free] - expected
    assert np.abs(difference / np.outer(errors, errors)).max(axis=None) < 1e-5
    assert (free == ~res.at_bound).all()


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HAC"])
def test_given_the_transition_it_is_ols(cov_type):
    options = {
        "cov_type": cov_type,
        "cov_kwds": {"maxlags": 4} if cov_type == "HAC" else None,
    }
    mod = VLSTAR(DATA.y1, transition=Lag("y1"))
    res = mod.fit_constrained({"gamma1.y1": 3.0, "c1.y1": 0.2}, **options)
    z = sm.add_constant(DATA.y1.to_numpy()[:-1])
    ols = sm.OLS(
        DATA.y1[1:], np.hstack([z, z / (1 + np.exp(-3 * (z[:, 1:] - 0.2)))])
    ).fit(**options)
    assert_allclose(res.params[:4], ols.params, rtol=1e-9)
    assert_allclose(res.bse[:4], ols.bse, rtol=1e-9)
    stats = res.equation_stats.loc["y1"]
    assert_allclose(
        stats, [ols.llf, ols.aic, ols.bic, ols.ssr, ols.rsquared], rtol=1e-9
    )
    assert_allclose(res.info_criteria("bic"), ols.bic + np.log(ols.nobs), rtol=1e-9)


def test_a_parameter_on_a_bound_is_held_constant_but_counted():
    res = VLSTAR(
        DATA[["y1", "y2"]], transition=Lag("y1"), gamma_bounds=(0.5, 1.0)
    ).fit()
    assert list(res.params.index[res.at_bound]) == ["gamma1.y1", "gamma1.y2"]
    assert res.bse[res.at_bound].isna().all()
    assert (res.cov_params().loc[res.at_bound] == 0).all(axis=None)
    assert res.df_resid == res.nobs - 8
    assert np.isfinite(res.t_test("G1.const.y1 = 0").pvalue)


def test_a_gamma_that_the_data_cannot_tell_from_c_has_no_standard_error():
    rng = np.random.default_rng(0)
    s = rng.integers(3, size=300).astype(float)
    y = np.array([0.0, 1.0, 4.0])[s.astype(int)] + rng.normal(size=300)
    res = VLSTAR(y, transition=s, lags=0).fit({"gamma1.y": 3, "c1.y": 1.3})
    assert np.isfinite(res.bse).tolist() == [True, True, False, True]
    assert "flat in gamma1.y" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nls", "cov_type": "oim"}, "maximum of the likelihood"),
        ({"method": "nls", "cov_type": "opg"}, "maximum of the likelihood"),
        ({"cov_type": "HC3"}, "'HC0', 'HC1', 'HAC'"),
        ({"cov_type": "HAC", "cov_kwds": {"lags": 2}}, "maxlags"),
        ({"cov_type": "HAC", "cov_kwds": {"maxlags": -1}}, "at least 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        model("separate").fit(**options)


def test_opg_needs_more_observations_than_parameters():
    with pytest.raises(ValueError, match="more observations than parameters"):
        VLSTAR(simulate(50, 5), transition=Lag(0)).fit(cov_type="opg")


def test_a_location_between_distant_levels_is_flat():
    levels = np.arange(len(DATA)) % 4
    data = DATA.y1 + 5 * (levels > 1)
    mod = VLSTAR(data, transition=levels)
    res = mod.fit_constrained({"gamma1.y1": 80.0}, {"c1.y1": 1.5})
    z = sm.add_constant(data.to_numpy()[:-1])
    ols = sm.OLS(data[1:], np.hstack([z, z * (levels[1:, None] > 1)])).fit()
    assert np.isnan(res.bse["c1.y1"])
    assert "The fit is flat in c1.y1" in str(res.summary())
    assert_allclose(res.bse[:4], ols.bse * np.sqrt(ols.df_resid / res.df_resid))


@pytest.mark.parametrize("regimes", [1, 2])
def test_opg_is_refused_where_a_score_is_always_zero(regimes):
    event = np.arange(len(DATA)) == 100
    mod = VLSTAR(DATA[["y1", "y2"]], event, transition=Lag(0), regimes=regimes)
    with pytest.raises(ValueError, match=r"'opg' does not exist.*Use 'oim'"):
        mod.fit(cov_type="opg").summary()
