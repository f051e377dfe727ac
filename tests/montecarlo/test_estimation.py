"""How often the search finds the optimum, and what each covariance type covers."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal
from scipy.special import expit

from tests.cases import simulate
from vlstar import VLSTAR, Lag


def samples(count, seed, widths=(2, 3, 4)):
    """Two regimes, white noise, heavy tails and skewed persistent data, in turn."""
    rng = np.random.default_rng(seed)
    for j in range(count):
        nobs, n = rng.choice([100, 200, 400]), rng.choice(widths)
        noise = rng.normal(size=(nobs, n)) + rng.normal(size=(nobs, 1))
        yield [
            simulate(nobs, n, seed=seed + j).to_numpy(),
            noise,
            noise / np.sqrt(rng.chisquare(4, (nobs, 1))),
            np.exp(signal.lfilter([0.4], [1, -0.7], noise, axis=0)),
        ][j % 4]


class Plain:
    """The model with one lag, written out, for SciPy's optimizers."""

    def __init__(self, data):
        self.y, self.z = data[1:], np.column_stack([np.ones(len(data) - 1), data[:-1]])
        self.s = (self.z[:, 1] - self.z[:, 1].mean()) / self.z[:, 1].std()
        self.bounds = [np.log([0.5, 100]), np.quantile(self.s, [0.1, 0.9])]

    def basis(self, theta):
        weight = expit(np.exp(theta[0]) * (self.s - theta[1]))
        return np.linalg.qr(np.hstack([self.z, weight[:, None] * self.z]))[0]

    def squares(self, theta):
        q = self.basis(theta)
        errors = self.y - q @ (q.T @ self.y)
        return errors.T @ errors

    def deviance(self, squares):
        """The negative log-likelihood."""
        nobs, n = self.y.shape
        log_det = np.linalg.slogdet(squares / nobs)[1]
        return nobs / 2 * (n * np.log(2 * np.pi) + log_det + n)

    def least(self, criteria):
        """Minimize functions of E'E: 1,500 grid points, and the best six polished."""
        gammas, locations = np.linspace(*self.bounds[0], 10), np.linspace(0.1, 0.9, 150)
        grid = [(g, c) for g in gammas for c in np.quantile(self.s, locations)]
        squares = [self.squares(theta) for theta in grid]
        for criterion in criteria:
            order = np.argsort([criterion(each) for each in squares])[:6]
            yield min(
                optimize.minimize(
                    lambda theta, f=criterion: f(self.squares(theta)),
                    grid[j],
                    bounds=self.bounds,
                ).fun
                for j in order
            )


def report(name, losses, slack):
    found, worst = np.array(losses) <= slack, max(losses)
    print(f"\n{name}: {found.sum()} of {len(found)} within {slack}, worst {worst:.2g}")
    return found.mean()


def test_two_regimes_against_a_plain_search():
    nls, common = [], []
    for data in samples(120, 2031):
        plain, n = Plain(data), data.shape[1]
        own = [lambda squares, i=i: np.log(squares[i, i]) for i in range(n)]
        *logs, deviance = plain.least([*own, plain.deviance])
        nls += [*(np.log(VLSTAR(data, transition=Lag(0)).fit(method="nls").ssr) - logs)]
        res = VLSTAR(data, transition=Lag(0), common_transition=True).fit()
        common.append(-deviance - res.llf)
    assert report("NLS, relative excess of SSR", nls, 1e-6) >= 0.99
    assert report("common ML, shortfall of llf", common, 0.01) >= 0.99


def test_ml_against_a_longer_search_and_simpler_models():
    losses = []
    for data in samples(120, 2032):
        model = VLSTAR(data, transition=Lag(0))
        res = model.fit()
        simpler = [
            model.fit(method="nls"),
            VLSTAR(data, transition=Lag(0), common_transition=True).fit(),
            VLSTAR(data, regimes=1).fit(),
        ]
        assert res.converged
        assert res.llf >= max(other.llf for other in simpler) - 1e-6
        losses.append(model.fit(n_starts=40, rng=1).llf - res.llf)
    assert report("ML, shortfall of llf", losses, 0.01) >= 0.95


def test_three_regimes_against_a_longer_search():
    losses = []
    for data in samples(80, 2033):
        model = VLSTAR(data, transition=Lag(0), regimes=3)
        longer = model.fit(method="nls", n_starts=40)
        losses += [*(model.fit(method="nls").ssr / longer.ssr - 1)]
    assert report("three regimes, relative excess of SSR", losses, 0.002) >= 0.95


def regression(rng, errors):
    """Two equations in a persistent x, with a smooth switch in an external s."""
    x = signal.lfilter([0.8], [1, -0.6], rng.normal(size=500))
    s, e = rng.normal(size=500), rng.normal(size=(500, 2)) @ [[1, 0.5], [0, 0.8]]
    if errors == "heteroskedastic":
        e *= np.sqrt(0.3 + 0.7 * x[:, None] ** 2)
    if errors == "autocorrelated":
        e = signal.lfilter([0.85], [1, -0.5], e, axis=0)
    weights = expit(4 * (s[:, None] - [-0.2, 0.3]))
    y = x[:, None] + weights * (2 - 2 * x[:, None]) + e
    return VLSTAR(y, x, transition=s, lags=0)


KINDS = {
    **{k: {"cov_type": k} for k in ("nonrobust", "oim", "opg", "HC0", "HC1", "HAC")},
    "HAC, 12 lags": {"cov_type": "HAC", "cov_kwds": {"maxlags": 12}},
}


@pytest.mark.parametrize(
    ("errors", "valid"),
    [
        ("independent", ["nonrobust", "oim", "opg", "HC0", "HC1", "HAC"]),
        ("heteroskedastic", ["HC0", "HC1", "HAC"]),
        # Bartlett weights on the default 5 lags miss a fifth of this long-run variance.
        ("autocorrelated", ["HAC, 12 lags"]),
    ],
)
def test_coverage_of_each_covariance_type(errors, valid):
    rng, covered = np.random.default_rng(4), []
    truth = np.array([0, 1, 2, -2, 4, -0.2, 0, 1, 2, -2, 4, 0.3])
    for _ in range(1000):
        model = regression(rng, errors)
        start = model.fit(model.fit(method="nls").params).params
        ends = np.array([model.fit(start, **k).conf_int() for k in KINDS.values()])
        covered.append((ends[..., 0] <= truth) & (truth <= ends[..., 1]))
    shares = np.mean(covered, axis=0).reshape(len(KINDS), 2, 6).mean(axis=1)
    worst = pd.Series(shares[:, :4].min(axis=1), KINDS, name="worst coefficient")
    table = worst.to_frame().assign(gamma=shares[:, 4], c=shares[:, 5])
    print(f"\n{errors}\n{(100 * table).round(1)}")
    assert worst[valid].between(0.92, 0.97).all()
    assert (worst["nonrobust"] < 0.92) == (errors != "independent")
