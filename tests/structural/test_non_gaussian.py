"""Identification by independent, non-Gaussian shocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, signal, special, stats

from vlstar import VLSTAR
from vlstar.exceptions import IdentificationWarning
from vlstar.structural import independence
from vlstar.structural.independence import Likelihood, Solution, skewed_t

IMPACTS = np.array([[[1.0, -0.5], [0.6, 1.0]], [[2.0, -0.1], [0.2, 0.7]]])


def sample(rng, rows, switching):
    """Return a model whose first shock is t(3.5), and whose second is skewed."""
    u = np.c_[
        rng.standard_t(3.5, rows) * (3 / 7) ** 0.5, rng.gamma(4, size=rows) / 2 - 2
    ]
    s = rng.normal(size=rows)
    errors = (IMPACTS[1 * (s > 0) * switching] @ u[..., None])[..., 0]
    return signal.lfilter([1], [1, -0.5], errors, axis=0), s


def fit(y, s, switching):
    if not switching:
        return VLSTAR(y, regimes=1).fit()
    options = {"common_transition": True, "switching_variance": True}
    return VLSTAR(y, transition=s, **options).fit_constrained({"gamma1": 40, "c1": 0})


def test_hansens_law():
    def moment(power):
        def integrand(x):
            return x**power * np.exp(skewed_t(np.array(x), 6.0, -0.4)[0])

        return integrate.quad(integrand, -np.inf, np.inf)[0]

    assert_allclose([moment(0), moment(1), moment(2)], [1, 0, 1], atol=1e-7)
    x = np.linspace(-3, 3, 7)
    assert_allclose(skewed_t(x, 5.0, 0.0)[0], stats.t.logpdf(x, 5, scale=0.6**0.5))


@pytest.mark.parametrize("regimes", [1, 2])
def test_the_gradient(regimes, monkeypatch):
    rng, seen = np.random.default_rng(0), []
    roots = np.eye(3) + 0.3 * rng.normal(size=(regimes, 3, 3))
    shares = special.softmax(rng.normal(size=(50, regimes)), axis=1)
    sigmas = roots @ roots.swapaxes(1, 2)
    likelihood = Likelihood(rng.normal(size=(50, 3)), sigmas, shares, True)

    def check(objective, start, **options):
        x = start + 0.05 * rng.random(len(start))
        seen.append(
            optimize.approx_fprime(x, lambda x: objective(x)[0]) - objective(x)[1]
        )
        return optimize.OptimizeResult(x=x, fun=0.0)

    monkeypatch.setattr(independence.optimize, "minimize", check)
    likelihood.maximize(Solution(roots, np.full(3, 6.0), np.zeros(3)))
    assert_allclose(seen[0], 0, atol=1e-4)


@pytest.mark.parametrize("switching", [False, True])
def test_known_impacts_in_any_order_and_units(switching):
    y, s = sample(np.random.default_rng(0), 4000, switching)
    svar = fit(y, s, switching).identify("non_gaussian")
    other = fit(y[:, ::-1] * [100, 0.01], s, switching).identify("non_gaussian")
    for regime in range(1 + switching):
        impact = svar.impact(regime).to_numpy()
        assert_allclose(impact, IMPACTS[regime], atol=0.15)
        back = (other.impact(regime).to_numpy() / [[100], [0.01]])[::-1]
        assert_allclose(back, impact, atol=1e-3)
    laws = svar.shock_laws
    assert 3 < laws.nu["shock1"] < 4.5
    assert abs(laws.skewness["shock1"]) < 0.1 < 0.3 < laws.skewness["shock2"]
    assert "degrees of freedom" in str(svar.summary())
    assert (
        not fit(y, s, False)
        .identify("non_gaussian", skewed=False)
        .shock_laws.skewness.any()
    )


def test_normal_shocks_are_not_identified():
    res = VLSTAR(np.random.default_rng(0).normal(size=(500, 3)), regimes=1).fit()
    with pytest.warns(IdentificationWarning, match="could be normal"):
        res.identify("non_gaussian")


@pytest.mark.parametrize("kind", ["residual", "posterior"])
def test_each_draw_keeps_the_shocks_order_and_signs(kind):
    res = fit(*sample(np.random.default_rng(1), 500, False), False)
    irf = res.identify("non_gaussian").irf(1)
    irf.conf_int(0.1, repetitions=19, kind=kind)
    assert irf.draws[:, 0].std(axis=0).min() > 0.02
    assert np.abs(irf.draws - irf.irfs).max() < 0.5
    assert np.isfinite(irf.plot(linear=True).axes[0].lines[-1].get_ydata()).all()
