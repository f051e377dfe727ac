import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

from tests.models import DATA, KINDS, fitted, model


def somewhere(kind):
    """A point that is no optimum, with gradual transitions."""
    params = fitted(kind, "nls").params.clip(-1, 1)
    params[params.index.str.startswith("gamma")] = 2.0
    return params.to_numpy() + 0.05 * np.random.default_rng(0).normal(size=len(params))


def test_loglike_is_the_normal_density_of_the_written_out_model():
    p = dict(zip(model("fixed exog").param_names, somewhere("fixed exog"), strict=True))
    errors = []
    for t in range(1, len(DATA)):
        now, past = DATA.iloc[t], DATA.iloc[t - 1]
        z = {"const": 1, "L1.y1": past.y1, "L1.y2": past.y2, "x": now.x, "w": now.w}
        row = []
        for y in ("y1", "y2"):
            g = special.expit(p[f"gamma1.{y}"] * (past.y1 - p[f"c1.{y}"]))
            terms = [(p[f"{j}.{y}"] + g * p.get(f"G1.{j}.{y}", 0)) * z[j] for j in z]
            row.append(now[y] - sum(terms))
        errors.append(row)
    errors = np.array(errors)
    density = stats.multivariate_normal(cov=errors.T @ errors / len(errors)).logpdf(
        errors
    )
    assert "G1.x.y1" not in p
    assert_allclose(model("fixed exog").loglikeobs(p), density, rtol=1e-10)
    assert_allclose(model("fixed exog").loglike(p), density.sum(), rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_agree_with_finite_differences(kind):
    mod, params = model(kind), somewhere(kind)
    for exact, function in [
        (mod.score, mod.loglike),
        (mod.score_obs, mod.loglikeobs),
        (mod.hessian, mod.score),
    ]:
        numeric = approx_fprime(params, function, epsilon=1e-5, centered=True)
        assert_allclose(exact(params), numeric, rtol=1e-5, atol=1e-6)
    assert_allclose(mod.information(params), -mod.hessian(params))


@pytest.mark.parametrize("kind", KINDS)
def test_the_score_vanishes_at_the_maximum(kind):
    res = fitted(kind)
    free = res.bse.notna().to_numpy()
    assert np.abs((model(kind).score(res.params) * res.bse)[free]).max() < 1e-3
    assert res.llf >= fitted(kind, "nls").llf - 1e-8
