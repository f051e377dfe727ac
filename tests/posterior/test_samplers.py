"""The draws, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from tests import plain
from tests.models import DATA
from vlstar import VLSTAR, Lag
from vlstar.estimation.search.problem import Problem
from vlstar.posterior import exact, running, sampling
from vlstar.posterior.chains import Chains

ROWS = 90
S, *NOISE = np.random.default_rng(0).normal(size=(4, ROWS))
WEIGHT = special.expit(3 * S)
TWO = np.column_stack(
    [2 * WEIGHT + NOISE[0], 0.6 * NOISE[0] + NOISE[1] - 2 * (S > 0.4)]
)


def test_a_linear_model_has_the_posterior_of_a_regression():
    res = VLSTAR(TWO[:, 0], S, lags=0, regimes=1).fit(use_t=True)
    assert_allclose(res.posterior(100_000).conf_int(0.1), res.conf_int(0.1), atol=0.004)


@pytest.mark.parametrize("sampler", ["grid", "all cells", "one cell a try"])
def test_a_location_has_the_law_of_its_likelihood(sampler, monkeypatch):
    """For one series, each sampler must give the weights |E'E|^(-(T - K)/2)."""
    if sampler != "grid":
        monkeypatch.setattr(sampling, "has_one_regression", lambda problem: False)
        monkeypatch.setattr(running, "_GRID_ROWS", 2000 * (sampler == "all cells"))
    y = TWO[:, 0]
    res = VLSTAR(y, transition=S, lags=0, shape="threshold").fit()
    ordered = np.sort(S)
    cuts = (ordered[8:-9] + ordered[9:-8]) / 2
    ssr = [sum(y[own].var() * own.sum() for own in (c < S, c >= S)) for c in cuts]
    law = np.cumsum(special.softmax(-(ROWS - 2) / 2 * np.log(ssr)))
    drawn = res.posterior(6000, progress=False).draws[:, -1:]
    assert_allclose((drawn <= cuts + 1e-9).mean(axis=0), law, atol=0.03)


def test_shrinkage_follows_its_marginal_likelihood():
    """At a gamma and c that are held, against the errors' normal law written out."""
    model, held = (
        VLSTAR(TWO, S, transition=NOISE[2], lags=0, common_transition=True),
        np.full(10, np.nan),
    )
    held[-2:] = 2.0, 0.1
    problem = exact.Problem(model._sample, held)
    pairs, shares = exact.shrunk_pairs(problem, 2000, np.random.default_rng(0))
    z = np.column_stack([np.ones(ROWS), (S - S.mean()) / S.std()])
    x = plain.weight("logistic", NOISE[2], 2.0, 0.1)[:, None] * z
    rest = np.linalg.svd(z)[0][:, 2:]  # what the base regressors leave
    heights, means = [], []
    for tau in exact.TAUS:
        rows = np.eye(ROWS - 2) + tau**2 * rest.T @ x @ x.T @ rest
        weighted = np.linalg.solve(rows, rest.T @ TWO)
        squares = TWO.T @ rest @ weighted
        heights.append(
            -np.linalg.slogdet(rows)[1] - (ROWS - 2) / 2 * np.linalg.slogdet(squares)[1]
        )
        means.append(tau**2 * x.T @ rest @ weighted)
    assert_allclose(shares, special.softmax(heights), atol=1e-8)
    slopes = np.tensordot(shares, means, 1)[1] / S.std()
    assert_allclose(pairs.centre.mean(axis=0)[[3, 7]], slopes, atol=5e-4)


@pytest.mark.parametrize("common", [True, False])
@pytest.mark.parametrize("shrunk", [True, False])
@settings(max_examples=2)
@given(st.sampled_from([1e-6, 1e6]), st.sampled_from([0.0, 1e4]))
def test_units_change_nothing(common, shrunk, scale, shift):
    def drawn(y, s, rng=0):
        model = VLSTAR(y, transition=s, common_transition=common)
        return (
            model.fit_regularized(200, rng)
            if shrunk
            else model.fit().posterior(200, rng)
        )

    scales, base = np.array([scale, 1 / scale]), drawn(TWO, S)
    other = drawn((TWO + shift) * scales, S * scale + shift * scale)
    assert_allclose(other.fittedvalues / scales - shift, base.fittedvalues, atol=1e-4)
    assert_allclose(other.draws[:, -1] / scale - shift, base.draws[:, -1], atol=1e-6)
    assert_array_equal(drawn(TWO, S).draws, base.draws)
    assert (drawn(TWO, S, 1).draws != base.draws).any()


def test_the_effective_size_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(2000, 20, 1))
    for t in range(1, len(noise)):
        noise[t] += 0.8 * noise[t - 1]
    assert running.effective_size(noise) == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15)
    assert running.effective_size(noise + 100 * np.arange(20)[:, None]) < 25


def test_chains_that_never_move_are_worth_one_draw():
    starts = np.random.default_rng(0).normal(size=(1, 8, 2))
    assert running.effective_size(np.repeat(starts, 50, axis=0)) == 1


def test_a_move_of_two_transitions_and_back_restores_the_covariances():
    options = {"regimes": 3, "common_transition": True, "switching_variance": True}
    fit = VLSTAR(DATA[["y1", "y2"]], transition=Lag(0), **options).fit()._fit
    problem = Problem(fit.sample, np.full(fit.layout.size, np.nan))
    rng = np.random.default_rng(0)
    chains = Chains(problem, fit.estimates.params, fit.errors, 40, rng)
    start, sigmas = chains.state.unit.copy(), chains.state.sigmas.copy()
    chains._try(start + 0.05 * rng.normal(size=start.shape), log_ratio=1e9)
    assert np.abs(chains.state.sigmas - sigmas).max() > 0.01
    chains._try(start, log_ratio=1e9)
    assert_allclose(chains.state.sigmas, sigmas, atol=1e-10)
