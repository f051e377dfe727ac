"""Posterior draws against a plain Metropolis sampler, and against ML."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tests import plain
from tests.posterior.test_samplers import NOISE, ROWS, TWO, WEIGHT, S
from vlstar import VLSTAR, Lag, VLSTARProcess
from vlstar.posterior import running

ONE = 2 * WEIGHT + NOISE[0] * np.sqrt(0.3 + WEIGHT) / np.sqrt(np.abs(NOISE[2]) + 0.3)
LOW, HIGH = np.quantile(S, [0.1, 0.9])
KNOTS = np.sort([LOW, *S[(S > LOW) & (S < HIGH)], HIGH])


def metropolis(log_density, start, steps=1500, chains=200):
    """Random walks, whose steps are shaped by the chains' spread while they burn in."""
    rng, kept = np.random.default_rng(1), []
    x = start + 0.02 * rng.normal(size=(chains, len(start)))
    height = log_density(x)
    for step in range(steps):
        if step % 50 == 0 and step < steps // 2:
            root = np.linalg.cholesky(np.cov(x.T)) * 1.2 / np.sqrt(len(start))
        trial = x + rng.normal(size=x.shape) @ root.T
        new = log_density(trial)
        taken = np.log(rng.random(chains)) < new - height
        x[taken], height[taken] = trial[taken], new[taken]
        if step >= steps // 2 and step % 10 == 0:
            kept.append(x.copy())
    return np.vstack(kept)


def equation(y, x):
    """From (b0, b1, ln gamma, rank of c): parameters, errors, G and the log prior."""
    gamma = 0.5 * 200 ** x[:, 2].clip(0, 1) / S.std()
    c = np.interp(x[:, 3], np.linspace(0, 1, len(KNOTS)), KNOTS)
    g = plain.weight("logistic", S, gamma[:, None], c[:, None])
    inside = ((x[:, 2:4] >= 0) & (x[:, 2:4] <= 1)).all(axis=1)
    prior = np.where(inside, np.log(g.std(axis=1)), -np.inf)  # |X'X|^(1/2)
    values = np.column_stack([x[:, :2], gamma, c])
    return values, y - x[:, :1] - x[:, 1:2] * g, g, prior


def assert_same_law(ours, theirs):
    """Each decile of one sample lies near that decile of the other."""
    levels = np.arange(1, 10) / 10
    for own, other in zip(ours.T, theirs.T, strict=True):
        assert_allclose(
            (own[:, None] <= np.quantile(other, levels)).mean(0), levels, atol=0.05
        )


def test_the_grid_agrees_with_a_plain_metropolis_sampler():
    def log_density(x):
        _, e, _, prior = equation(ONE, x)
        return prior + stats.norm.logpdf(e, scale=np.exp(x[:, 4:] / 2)).sum(axis=1)

    x = metropolis(log_density, np.array([0, 2, 0.4, 0.5, 0]))
    post = VLSTAR(ONE, transition=S, lags=0).fit().posterior(8000)
    ours = np.column_stack([post.draws, post._fit.draws.errors.sigmas.ravel()])
    assert_same_law(ours, np.column_stack([equation(ONE, x)[0], np.exp(x[:, 4])]))


def test_chains_with_a_switching_variance_and_t_errors_agree_with_it():
    options = {"switching_variance": True, "dist": "t"}
    res = VLSTAR(ONE, transition=S, lags=0, **options).fit()
    guess = np.array([res.regime_sigma(r).item() for r in (0, 1)])

    def log_density(x):
        _, e, g, prior = equation(ONE, x)
        nu, variances = np.exp(x[:, 6:]).clip(2.05, 200), np.exp(x[:, 4:6])
        prior -= (guess / variances + x[:, 4:6]).sum(axis=1) / 2
        prior[(x[:, 6] < np.log(2.05)) | (x[:, 6] > np.log(200))] = -np.inf
        scale = (variances[:, :1] * (1 - g) + variances[:, 1:] * g) * (nu - 2)
        density = (
            special.gammaln(nu / 2 + 0.5) - special.gammaln(nu / 2) - np.log(scale) / 2
        )
        return prior + (density - (nu + 1) / 2 * np.log1p(e**2 / scale)).sum(axis=1)

    x = metropolis(log_density, np.array([0, 2, 0.4, 0.5, -0.5, 0.5, 2]), 2000)
    post = res.posterior(20_000, progress=False)
    errors = post._fit.draws.errors
    ours = np.column_stack([post.draws, errors.sigmas[..., 0, 0], errors.nu])
    assert_same_law(ours, np.column_stack([equation(ONE, x)[0], np.exp(x[:, 4:])]))


@cache
def two_equations():
    def log_density(x):
        (_, a, _, first), (_, b, _, second) = (
            equation(TWO[:, i], x[:, 4 * i :]) for i in (0, 1)
        )
        # With the covariance integrated out.
        determinant = (a**2).sum(1) * (b**2).sum(1) - (a * b).sum(1) ** 2
        return first + second - ROWS / 2 * np.log(determinant)

    x = metropolis(log_density, np.array([0, 2, 0.4, 0.5, 0, -2, 0.7, 0.7]), 2400)
    return np.hstack([equation(TWO[:, i], x[:, 4 * i :])[0] for i in (0, 1)])


@pytest.mark.parametrize("rows", [0, 2000], ids=["one cell a try", "all cells"])
def test_chains_with_a_transition_for_each_equation_agree_with_it(rows, monkeypatch):
    monkeypatch.setattr(running, "_GRID_ROWS", rows)
    post = VLSTAR(TWO, transition=S, lags=0).fit().posterior(12_000, progress=False)
    assert_same_law(post.draws, two_equations())


@pytest.mark.parametrize(
    "options",
    [
        {"common_transition": True},
        {},
        {"common_transition": True, "switching_variance": True, "dist": "t"},
    ],
    ids=["common", "by equation", "variance and t"],
)
def test_a_long_sample_gives_the_estimates_and_their_errors(options):
    coefs = [[[0.6, 0.1], [0.0, 0.4]], [[-0.3, 0.0], [0.3, 0.1]]]
    constants, nu = [[2.0, 1.5], [-2.0, -1.5]], 7 if "dist" in options else None
    process = VLSTARProcess(coefs, 3, 0, [[1, 0.4], [0.4, 1]], Lag(0), constants, nu=nu)
    data = process.simulate(
        1900 if options.get("dist") else 20_000 if options else 1900, rng=0
    )
    res = VLSTAR(data, transition=Lag(0), **options).fit()
    post = res.posterior(progress=False)
    assert_allclose((post.params - res.params) / res.bse, 0, atol=0.35)
    assert_allclose(post.bse, res.bse, rtol=0.2)
