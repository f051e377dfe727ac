"""Posteriors that need no Markov chain: given gamma and c, the model is linear.

So weights go on a grid of gamma and c. A draw takes a node, then the covariance from
its inverse Wishart, then the coefficients from their normal. docs/posterior.rst has
the priors and the weights.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.ols_objective import OLSObjective
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.prior import (
    Prior,
    adapted_cells,
    inverse_wishart_roots,
    systematic,
)
from vlstar.posterior.shrinkage_prior import TAUS

_FLAT = 1e6  # a tau that is as good as infinite, for regressors of unit length


@dataclass(frozen=True, eq=False)
class Pairs:
    """Draws in pairs, which share all but the sign of the coefficients' noise.

    Attributes
    ----------
    centre, noise : ndarray
        (B, K): the parameters are their sum, and their difference.
    sigmas : ndarray
        (B, 1 or m, n, n).
    nu : ndarray or None
        (B,).
    hyperparameters : dict
        By name, (B,).
    """

    centre: FloatArray
    noise: FloatArray
    sigmas: FloatArray
    nu: FloatArray | None = None
    hyperparameters: dict[str, FloatArray] = field(default_factory=dict)


class Regressions:
    """The equations that share a transition, fitted at nodes of gamma and c.

    The increments' regressors X are taken net of the base, which is orthonormal. Their
    coefficients have the prior covariance tau^2 AA', times that of the errors.
    """

    def __init__(self, problem: Problem, members: list[int], shrunk: bool) -> None:
        self.problem, self.members, self.shrunk = problem, members, shrunk
        self.design, self.equation = (
            problem.designs[members[0]],
            problem.equations[members[0]],
        )
        self.prior, base = Prior(self.design.space), self.design.base
        self.targets = base.remove(problem.y[members])
        self.sizes = np.linalg.norm(self.targets, axis=1)
        self.targets /= self.sizes[:, None]
        self.on_base = base.rows @ problem.y[members].T / self.sizes
        self.totals = self.targets @ self.targets.T
        self.k = sum(map(len, self.design.switches))
        self.df = problem.sample.nobs - len(base) - self.k * (not shrunk)
        self.scale = self._standardizing() if shrunk and self.k else np.eye(self.k)

    def _standardizing(self) -> FloatArray:
        """Return A, for independent increments on standardized regressors."""
        (basis,), sample = self.design.switches, self.problem.sample
        z = sample.z[:, basis.columns]
        if sample.structure.k_trend and basis.mask[0]:
            z[:, 1:] -= z[:, 1:].mean(axis=0)
        return basis.rows @ (z / np.sqrt((z**2).mean(axis=0)))

    def moments(self, theta: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return X'X, the weighted regressors' products with the base, and X'Y."""
        if self.k == 0:
            sizes = 0, len(self.on_base), len(self.members)
            gram, on_base, moments = (np.empty((len(theta), 0, size)) for size in sizes)
            return gram, on_base, moments
        members = np.zeros(len(theta), dtype=np.intp)
        return OLSObjective(self.design, self.targets[None], members, True).moments(
            theta
        )

    def _diagonalized(
        self, gram: FloatArray, moments: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return D, AV and V'A'X'Y, with A'X'XA = VDV', which serve every tau."""
        values, vectors = np.linalg.eigh(self.scale.T @ gram @ self.scale)
        axes = self.scale @ vectors
        return values.clip(min=0), axes, axes.swapaxes(1, 2) @ moments

    def log_weights(self, theta: FloatArray) -> FloatArray:
        """Return the log marginal likelihoods, (g, taus); one column if not shrunk."""
        allowed = self.prior.allows(theta)
        out = np.full((len(theta), len(TAUS) if self.shrunk else 1), -np.inf)
        if not allowed.any():
            return out
        gram, _, moments = self.moments(theta[allowed])
        if self.shrunk:
            values, _, moments = self._diagonalized(gram, moments)
            growth = 1 + TAUS[:, None] ** 2 * values[:, None]
            kept = (TAUS[:, None] ** 2 / growth)[..., None] * moments[:, None]
            penalty = len(self.members) * np.log(growth).sum(axis=2)
        else:
            kept, penalty = np.linalg.solve(gram, moments)[:, None], 0.0
        squares = self.totals - moments.swapaxes(1, 2)[:, None] @ kept
        out[allowed] = -(penalty + self.df * np.linalg.slogdet(squares)[1]) / 2
        return out

    def grid(
        self, gammas: int, locations: int, most: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return nodes, (g, S, p), and log weights with the prior's, (g, taus)."""
        prior = self.prior
        theta = prior.space.lower[None]
        if not prior.moving:
            return theta, self.log_weights(theta)
        (j,) = prior.moving
        found: list[FloatArray] = []

        def log_density(centres: FloatArray) -> FloatArray:
            unit = np.zeros((len(centres), *prior.free.shape))
            unit[:, j] = centres
            nodes = prior.theta(unit)
            found[:] = nodes, self.log_weights(nodes)
            return np.logaddexp.reduce(found[1][:, self.shrunk :], axis=1)

        cells, _ = adapted_cells(
            prior, prior.counts(j, gammas, locations), most, log_density
        )
        volumes = cells.volumes / cells.volumes[np.isfinite(found[1][:, 0])].sum()
        return found[0], found[1] + np.log(volumes)[:, None]

    def conditional(
        self, nodes: FloatArray, chosen: IntArray, tau: FloatArray
    ) -> "Conditional":
        """Return the law of the coefficients at some nodes, each with its tau."""
        distinct, which = np.unique(chosen, return_inverse=True)
        gram, on_base, moments = self.moments(nodes[distinct])
        values, axes, moments = (x[which] for x in self._diagonalized(gram, moments))
        variances = (tau[:, None] ** 2 / (1 + tau[:, None] ** 2 * values))[..., None]
        squares = self.totals - moments.swapaxes(1, 2) @ (variances * moments)
        mean, root = (
            axes @ (variances * moments),
            axes * np.sqrt(variances).swapaxes(1, 2),
        )
        return Conditional(self, nodes[chosen], mean, root, on_base[which], squares)


@dataclass(frozen=True, eq=False)
class Conditional:
    """The increments' mean, (B, k, q), the factor of their covariance, and E'E."""

    of: Regressions
    theta: FloatArray
    mean: FloatArray
    root: FloatArray
    on_base: FloatArray
    squares: FloatArray

    def _store(self, base: FloatArray, increments: FloatArray, out: FloatArray) -> None:
        of, equation = self.of, self.of.equation
        places = of.problem.sample.layout.coefs[of.members]
        base = equation.base.inverse @ (base - self.on_base.swapaxes(1, 2) @ increments)
        out[:, places[:, 0, equation.base.columns].T] = base * of.sizes
        for r, basis in zip(equation.numbers, equation.switches, strict=True):
            own, increments = np.split(increments, [len(basis)], axis=1)
            out[:, places[:, r + 1, basis.columns].T] = basis.inverse @ own * of.sizes

    def fill(self, pairs: Pairs, noise: FloatArray) -> None:
        """Write these equations' coefficients, given errors as noise, (B, K, q)."""
        base, increments, _ = np.split(
            noise, np.cumsum([len(self.of.on_base), self.of.k]), 1
        )
        self._store(self.of.on_base, self.mean, pairs.centre)
        self._store(base, self.root @ increments, pairs.noise)

    def mean_residuals(self) -> FloatArray:
        """Return the residuals, (q, T), on average over a hundred of the draws."""
        of, some = self.of, slice(0, 100)
        if of.k == 0:
            return of.targets
        weights = of.design.space.weights(self.theta[some])
        added = self.mean[some].swapaxes(1, 2) @ of.design.switches[0].rows
        return of.targets - of.design.base.remove((weights * added).mean(axis=0))


def _pairs(
    problem: Problem, parts: list[Conditional], rng: np.random.Generator
) -> Pairs:
    """Draw the covariance, and then the coefficients.

    Equations with transitions of their own have each its own sum of squares, and the
    correlations of their mean residuals.
    """
    squares, model = parts[0].squares, problem.sample.structure
    if len(parts) > 1:
        resid = np.vstack([part.mean_residuals() for part in parts])
        resid /= np.linalg.norm(resid, axis=1, keepdims=True)
        lengths = np.sqrt(np.hstack([part.squares[:, 0] for part in parts]))
        squares = resid @ resid.T * lengths[:, None] * lengths[..., None]
    roots = inverse_wishart_roots(squares, min(part.of.df for part in parts), rng)
    theta = np.empty((len(roots), *problem.space.lower.shape))
    for part in parts:
        theta[:, list(part.of.equation.transitions)] = part.theta
    factors = np.concatenate([part.of.sizes for part in parts])[:, None] * roots
    centre = problem.from_theta(theta)
    pairs = Pairs(
        centre, np.zeros_like(centre), (factors @ factors.swapaxes(1, 2))[:, None]
    )
    size = max(len(part.of.on_base) + part.of.k for part in parts)
    noise = rng.standard_normal((len(roots), size, model.n)) @ roots.swapaxes(1, 2)
    for part in parts:
        part.fill(pairs, noise[..., part.of.members])
    return pairs


def has_one_regression(problem: Problem) -> bool:
    """Whether all equations have the same regressors at every gamma and c."""
    own = {equation.transitions for equation in problem.equations}
    return problem.has_one_design and len(own) == 1


def flat_pairs(problem: Problem, count: int, rng: np.random.Generator) -> Pairs:
    """Draw without shrinkage, for one regression with at most one free transition."""
    whole = Regressions(problem, list(range(problem.sample.structure.n)), False)
    nodes, weights = whole.grid(20, 64, 0.125)
    chosen = systematic(special.softmax(weights[:, 0]), count, rng)
    return _pairs(
        problem, [whole.conditional(nodes, chosen, np.full(count, _FLAT))], rng
    )


def shrunk_pairs(
    problem: Problem, count: int, rng: np.random.Generator
) -> tuple[Pairs, FloatArray]:
    """Draw with the increments shrunk; also return the weights of `TAUS`.

    Equations with transitions of their own are weighted as if independent, and
    share tau.
    """
    n = problem.sample.structure.n
    groups = (
        [list(range(n))] if has_one_regression(problem) else [[i] for i in range(n)]
    )
    blocks = [Regressions(problem, members, True) for members in groups]
    grids = [block.grid(7, 20, 0.4) for block in blocks]
    shares = special.softmax(sum(np.logaddexp.reduce(weights) for _, weights in grids))
    taus, parts = systematic(shares, count, rng), []
    for block, (nodes, weights) in zip(blocks, grids, strict=True):
        chosen = np.empty(count, dtype=np.intp)
        for j, times in zip(*np.unique(taus, return_counts=True), strict=True):
            chosen[taus == j] = systematic(special.softmax(weights[:, j]), times, rng)
        parts.append(block.conditional(nodes, chosen, TAUS[taus]))
    pairs = _pairs(problem, parts, rng)
    return replace(pairs, hyperparameters={"switching": TAUS[taus]}), shares
