"""The mixture's sampler against its prior and known truths, and the copula's tails."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tests.montecarlo.test_nonparametric import rate
from vlstar.nonparametric import DirichletMixture, series_copula, tail_dependence
from vlstar.nonparametric.mixture_sampler import Chain

# Jensen and Maheu's estimates with one cluster.
PRINTED = np.array(
    [0.1922, -0.2801, 1.0177, -0.3319, 0.3766, 0.4505, -0.1518, 0.1258, 0.3981]
)


def check_means(name, draws, expected):
    """Compare a chain's means with theory, by the standard errors of 40 batches."""
    batches = np.reshape(draws, (40, -1, len(expected))).mean(axis=1)
    mean, error = batches.mean(axis=0), batches.std(axis=0, ddof=1) / 40**0.5
    print(
        f"\n{name}: {mean.round(3)}, s.e. {error.round(3)}, theory "
        f"{np.round(expected, 3)}"
    )
    assert (np.abs(mean - expected) < 3.5 * error).all()


def expected_clusters(nobs, shape, rate):
    def given(kappa):
        return kappa * (special.digamma(kappa + nobs) - special.digamma(kappa))

    return stats.gamma(shape, scale=1 / rate).expect(given)


def chain(equations, nobs, shape, rate):
    nu, s = np.full((2, equations), [[6.0], [3.0]])
    start = 1.0, np.zeros(nobs, dtype=int), np.ones((1, equations))
    return Chain(nu, s, shape, rate, np.random.default_rng(1), *start)


def test_without_a_likelihood_the_sampler_returns_its_prior():
    state, draws = chain(0, 50, 2, 10), []
    for _ in range(60_000):
        state.sweep(np.empty((0, 50, 2)))
        draws.append([state.kappa, state.kappa**2, len(set(state.labels))])
    check_means(
        "kappa, its square, clusters", draws, [0.2, 0.06, expected_clusters(50, 2, 10)]
    )


def test_with_data_drawn_from_its_own_state_it_returns_its_prior():
    """Geweke's (2004) test, which reaches the coefficients and the variances too."""
    state, draws = chain(2, 6, 2, 2), []
    rows = np.random.default_rng(2).normal(size=(2, 6, 3))
    for _ in range(60_000):
        state.sweep(rows)
        b, variance = state.coefs[state.labels], state.variances[state.labels]
        mean = np.einsum("ntp,tnp->nt", rows[..., :2], b)
        rows[..., 2] = state.rng.normal(mean, np.sqrt(variance.T))
        moments = b.mean(), np.mean(b**2), np.mean(1 / variance)
        draws.append([state.kappa, len(set(state.labels)), *moments])
    expected = [1, expected_clusters(6, 2, 2), 0, 1, 2]
    check_means("kappa, clusters, b, its square, precision", draws, expected)


@pytest.mark.parametrize("s", [5, 0.5])
def test_two_known_clusters(s):
    mixture = pytest.importorskip("sklearn.mixture")
    rng, rows = np.random.default_rng(3), []
    for _ in range(20):
        second = rng.random(500) < 0.3
        y = np.where(second, rng.normal(6, 1.5, 500), rng.normal(0, 1, 500))
        res = DirichletMixture(y, prior=(5, s)).fit(1000, 1000, rng=rng, progress=False)
        means = res.params["y", "const"]
        grid = np.linspace(-5, 12, 86)
        truth = 0.7 * stats.norm.pdf(grid) + 0.3 * stats.norm.pdf(grid, 6, 1.5)
        rival = mixture.BayesianGaussianMixture(n_components=2, random_state=0)
        other = np.exp(rival.fit(y[:, None]).score_samples(grid[:, None]))
        distances = [np.abs(f - truth).sum() * 0.2 / 2 for f in (res.pdf(grid), other)]
        right = np.mean((means > 2.6) == second)
        centres = means[~second].median(), means[second].median()
        rows.append(
            [np.bincount(res.n_clusters).argmax() == 2, right, *centres, *distances]
        )
    two, right, low, high, own, other = mean = np.mean(rows, axis=0)
    print(
        f"\n{s=}: mode 2, assigned rightly, centres, distances (own, variational): "
        f"{mean.round(3)}"
    )
    assert right >= 0.9
    if s < 5:  # the default prior widens clusters that are much tighter than the sample
        assert max(abs(low), abs(high - 6)) < 0.1
        assert own < 1.25 * other
    else:  # and a looser one admits further clusters of a few rows
        assert two >= 0.9


def months(rng, nobs=1497):
    e, u = rng.normal(size=(2, nobs + 106))
    logs, r = np.full(len(e), -1.3), np.zeros(len(e))
    for t in range(6, len(e)):
        z = r[t - 1] / np.exp(logs[t - 1] / 2)
        x = [1, logs[t - 1], logs[t - 6 : t].mean(), z, abs(z)]
        logs[t] = PRINTED[3:8] @ x + PRINTED[8] ** 0.5 * u[t]
        rv = np.exp(logs[t])
        r[t] = PRINTED[0] + PRINTED[1] * rv + np.sqrt(PRINTED[2] * rv) * e[t]
    return r[100:], np.exp(logs[100:])


def test_jensen_and_maheus_single_cluster():
    rng, ends, modes, bands = np.random.default_rng(4), [], [], []
    grid = np.array([-2.5, -1.3, 0.0])
    for _ in range(60):
        model = DirichletMixture.risk_return(*months(rng))
        res = model.fit(1000, 100, 1, rng, progress=False)
        ends.append(res.conf_int().to_numpy())
        modes.append(np.bincount(res.n_clusters).argmax())
        band = res.conditional_mean("returns", grid, model.exog.mean())
        truth = PRINTED[0] + PRINTED[1] * np.exp(grid)
        bands.append((band["lower"] <= truth) & (truth <= band["upper"]))
    widths = pd.Series(np.diff(ends).mean(axis=0)[:, 0], res.params.columns)
    covered = np.prod(ends - PRINTED[:, None], axis=2) <= 0
    print(
        f"\n{widths.round(3)}\n95% intervals {covered.mean():.1%}, 90% band "
        f"{np.mean(bands):.1%}"
    )
    assert rate("one cluster is the mode", np.equal(modes, 1)) >= 0.9
    assert widths.iloc[[1, 4]].tolist() == pytest.approx([0.215, 0.115], rel=0.1)
    assert 0.92 <= covered.mean() <= 0.98
    assert 0.82 <= np.mean(bands) <= 0.97


def test_the_copulas_far_tails_are_too_thin():
    rng, rows, degrees = np.random.default_rng(5), [], []
    normal = stats.multivariate_normal(cov=[[1, -0.7], [-0.7, 1]])
    levels, corner = np.array([0.01, 0.05, 0.25]), "low y, high x"
    for _ in range(20):
        y, x = normal.rvs(7055, rng).T
        fits = series_copula(y, x, degree=5), series_copula(y, x)
        counted = tail_dependence(y, x, levels, repetitions=19).table["dependence"]
        rows.append(
            [*(res.tail_dependence(levels)[corner] for res in fits), counted[corner]]
        )
        degrees.append(fits[1].degree)
    mirrored = stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]])
    truth = mirrored.cdf(np.outer(stats.norm.ppf(levels), [1, 1])) / levels
    mean, sd = np.mean(rows, axis=0), np.std(rows, axis=0)
    print(
        f"\ntruth {truth.round(3)}; degree 5, AIC, counted:\n{mean.round(3)}\nsd "
        f"{sd[:, 0].round(3)}"
    )
    print("degrees", pd.Series(degrees).value_counts().to_dict())
    assert (np.abs(mean[:2, 0] - [0.066, 0.169]) < 3 * sd[:2, 0]).all()
    assert mean[1, 1:] == pytest.approx(truth[1:], abs=0.03)
