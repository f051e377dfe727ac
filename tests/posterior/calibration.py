"""Simulation-based calibration of the samplers under the Minnesota prior.

Parameters are drawn from the prior, and data from them. If a sampler is right, the
truth's rank among its draws is uniform. The regressors, and with them the prior's
scales, stay those of one pilot sample.
"""

import numpy as np
from scipy import stats

from tests import plain
from tests.cases import simulate
from vlstar import VLSTAR, Lag, Minnesota
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.prior import Prior
from vlstar.posterior.ridge import SharedRidge, StackedRidge
from vlstar.posterior.shrinkage_chains import run_chains
from vlstar.posterior.shrinkage_grid import Grid
from vlstar.posterior.shrinkage_prior import shrinkage_prior
from vlstar.specification.constraints import read_constraints

COMMON = {"common_transition": True}
VARIANCE = COMMON | {"switching_variance": True}
# The options of a model, its constraints, and how it is sampled.
DESIGNS = {
    "exact": (COMMON, {}, Grid),
    "t errors": (COMMON | {"dist": "t"}, {}, SharedRidge),
    "switching variance": (VARIANCE, {}, SharedRidge),
    "three regimes, both": (VARIANCE | {"regimes": 3, "dist": "t"}, {}, SharedRidge),
    "by equation": ({}, {}, StackedRidge),
    "constrained, both": (
        VARIANCE | {"dist": "t"},
        {"G1.L1.y2.y1": 0.0, "G1.const.y2": 0.0},
        StackedRidge,
    ),
}
RANKED = 12  # draws, so that there are 13 ranks


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


class Design:
    def __init__(self, name):
        options, constraints, self.sampler = DESIGNS[name]
        model = VLSTAR(
            simulate(61), transition=Lag(0), gamma_bounds=(1, 10), trim=0.15, **options
        )
        self.sample, self.model = model._given, model._given.structure
        held = read_constraints(self.sample, constraints)
        self.problem = Problem(self.sample, held, shrunk=True)
        self.prior = shrinkage_prior(self.sample, held, Minnesota())

    def weights(self, transition):
        """G, (n, m - 1, T), from the values of gamma and c."""
        s = self.sample.s[:, 0]
        return np.array([[plain.weight("", s, *x) for x in row] for row in transition])

    def draw_transition(self, rng):
        law = Prior(self.problem.space)
        while not law.allows(theta := law.theta(rng.random((1, *law.free.shape))))[0]:
            pass
        return self.sample.layout.unpack(self.problem.from_theta(theta[0])).transition

    def draw_covariances(self, weights, rng):
        """Return the covariance on average, and that of each regime."""
        n, m = self.model.n, self.model.covariances
        average = stats.invwishart.rvs(n + 2, np.diag(self.prior.units**2), 1, rng)
        root = np.linalg.cholesky(average) @ stats.ortho_group.rvs(n, 1, rng)
        while True:
            spread = 0.4 * np.sqrt(3 / rng.chisquare(3, (m - 1, 1)))
            steps = rng.normal(rng.normal(0, 1.5, (m - 1, 1)), spread, (m - 1, n))
            levels = np.vstack([np.zeros(n), steps.cumsum(axis=0)])
            if np.abs(levels).max() <= np.log(1000):
                break
        variances = np.exp(levels)
        if m > 1:
            variances /= plain.covariances(variances, weights[0]).mean(axis=0)
        return average, np.array([root * x @ root.T for x in variances])

    def draw(self, rng):
        """Return data from the prior, and the quantities that are ranked."""
        prior, z, (length, n) = self.prior, self.sample.z, self.sample.y.shape
        transition = self.draw_transition(rng)
        weights = self.weights(transition)
        average, sigmas = self.draw_covariances(weights, rng)
        tightness = log_uniform(rng, 0.01, 5)
        switching = log_uniform(rng, 0.01, 2) * (rng.random() > 1 / 8)
        coefs = rng.multivariate_normal(np.zeros(n), average, prior.sd.shape[1:])
        coefs = np.moveaxis(coefs, -1, 0) * prior.sd
        coefs[:, 0, 1:] *= tightness
        coefs[:, 1:] *= switching
        parts = np.einsum("irtk,irk->irt", z - prior.centres[:, :, None], coefs)
        around = weights - weights.mean(axis=2, keepdims=True)
        mean = z @ prior.mean.T + parts[:, 0].T + (around * parts[:, 1:]).sum(axis=1).T
        omegas = np.broadcast_to(sigmas[0], (length, n, n))
        if len(sigmas) > 1:
            omegas = plain.covariances(sigmas, weights[0])
        errors = (np.linalg.cholesky(omegas) @ rng.normal(size=(length, n, 1)))[..., 0]
        nu = None
        if self.model.dist == "t":
            nu = log_uniform(rng, 2.05, 200)
            errors *= np.sqrt(nu / rng.chisquare(nu, (length, 1)))
            sigmas = sigmas * nu / (nu - 2)
        truth = self.quantities(mean, transition, sigmas, nu, tightness, switching)
        return mean + errors, truth

    def quantities(self, mean, transition, sigmas, nu, tightness, switching):
        order = self.sample.s[:, 0].argsort()
        low, high, last = mean[order[3]], mean[order[-4]], sigmas[-1]
        found = {
            "mean at a low s": low[0],
            "mean at a high s": high[1],
            "difference": (high - low) @ [1, -1],
            "gamma": transition[0, 0, 0],
            "c": transition[-1, -1, 1],
            "tightness": tightness,
            "switching": switching,
            "variance": sigmas[0, 0, 0],
            "correlation": last[0, 1] / np.sqrt(last[0, 0] * last[1, 1]),
        }
        if len(sigmas) > 1:
            ratios = np.diag(last) / np.diag(sigmas[0])
            found |= {"ratio": ratios[1], "disproportion": ratios[0] / ratios[1]}
        return found | ({} if nu is None else {"nu": nu})

    def posterior(self, y, rng):
        """Return the same quantities in some draws that lie far apart."""
        kind = SharedRidge if self.sampler is Grid else self.sampler
        ridge, z = kind(self.problem, self.prior), self.sample.z
        ridge.targets = ((y - z @ self.prior.mean.T) / self.prior.units).T
        if self.sampler is Grid:
            pairs, chosen = Grid(ridge).draw(100, rng), range(RANKED)
        else:
            pairs = run_chains(ridge, 44, rng, False)
            chosen = np.arange(44).reshape(11, 4)[::5].ravel()
        for j in chosen:
            given = self.sample.layout.unpack(pairs.centre[j] + pairs.noise[j])
            parts = given.coefs @ z.T
            mean = parts[:, 0] + (self.weights(given.transition) * parts[:, 1:]).sum(1)
            nu = None if pairs.nu is None else pairs.nu[j]
            hyper = {name: x[j] for name, x in pairs.hyperparameters.items()}
            yield self.quantities(
                mean.T, given.transition, pairs.sigmas[j], nu, **hyper
            )


def calibrate(name, samples):
    """Return, for each quantity, the p-value of uniform ranks."""
    design, rng, ranks = Design(name), np.random.default_rng(0), []
    for _ in range(samples):
        y, truth = design.draw(rng)
        drawn = np.array([list(x.values()) for x in design.posterior(y, rng)])
        true = np.array(list(truth.values()))
        below, tied = (drawn < true).sum(axis=0), (drawn == true).sum(axis=0)
        ranks.append((below + rng.random(len(true)) * (tied + 1)) / (RANKED + 1))
    # A shift shows in the ranks, and a wrong spread in their distance from the middle.
    ranks = np.array(ranks).T
    tests = [stats.kstest(x, "uniform").pvalue for x in (*ranks, *abs(2 * ranks - 1))]
    return dict(zip(truth, 2 * np.reshape(tests, (2, -1)).min(axis=0), strict=True))
