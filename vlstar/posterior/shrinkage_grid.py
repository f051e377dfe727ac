"""The exact posterior under a shrinkage prior, and the marginal likelihood.

It serves equations with the same regressors, normal errors, one covariance and at most
one free transition. Given gamma, c, lambda and tau the prior is then conjugate. Those
four are summed over a grid, which is refined where the posterior has its weight.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import interpolate, special

from vlstar.common.linalg import solve_lower
from vlstar.common.types import FloatArray
from vlstar.posterior.exact import Pairs
from vlstar.posterior.prior import (
    Cells,
    Prior,
    adapted_cells,
    inverse_wishart_roots,
    systematic,
)
from vlstar.posterior.ridge import SharedRidge
from vlstar.posterior.shrinkage_prior import Hyperprior

_BATCH = 1_000_000  # numbers in the regressors, or in their cross-products, at once
_NEGLIGIBLE = 7.0  # in log weight, below the largest
_MOST_ZOOMS = 8
_GAMMAS, _LOCATIONS, _MOST_IN_SLICE = 7, 20, 0.25
_TIGHTNESSES, _SWITCHINGS, _PARTS = 8, 12, 4  # cells, and the parts of each


@dataclass(frozen=True)
class Window:
    """Evenly spaced ranks of a hyperparameter, where its posterior has weight."""

    law: Hyperprior
    count: int
    low: float
    high: float = 1.0

    @classmethod
    def whole(cls, law: Hyperprior, count: int) -> "Window":
        """Cover the whole prior."""
        return cls(law, count * (law.share < 1), law.share)

    @property
    def step(self) -> float:
        """The prior probability of each cell."""
        return (self.high - self.low) / max(self.count, 1)

    @property
    def values(self) -> FloatArray:
        """The atoms, and then the middle of each cell."""
        ranks = self.low + self.step * (np.arange(self.count) + 0.5)
        return np.append(self.law.atoms, self.law.quantile(ranks))

    @property
    def log_prior(self) -> FloatArray:
        """The log prior probability of each value."""
        atoms = len(self.law.atoms)
        masses = [self.law.share / max(atoms, 1), self.step]
        return np.log(np.repeat(masses, [atoms, self.count]))

    def subdivided(
        self, log_weights: FloatArray, axis: int
    ) -> tuple["Window", FloatArray]:
        """Split each cell. The log weights are so smooth that a spline gives theirs."""
        if self.count == 0:
            return self, log_weights
        atoms, cells = np.split(log_weights, [len(self.law.atoms)], axis=axis)
        finer = replace(self, count=self.count * _PARTS)
        spline = interpolate.CubicSpline(np.arange(self.count) + 0.5, cells, axis=axis)
        parts = spline((np.arange(finer.count) + 0.5) / _PARTS) - np.log(_PARTS)
        return finer, np.concatenate([atoms, parts], axis=axis)

    def moved(self, log_weights: FloatArray) -> "Window":
        """Widen the window if it cuts off weight, or else narrow it to the weight."""
        if self.count == 0:
            return self
        log_weights = log_weights[len(self.law.atoms) :]
        gaps = log_weights.max() - log_weights
        cut_off = gaps[[0, -1]] < _NEGLIGIBLE - 2
        cut_off &= [self.low > self.law.share, self.high < 1]
        if cut_off.any():
            margins = cut_off * (self.high - self.low) / 3
            low, high = self.low - margins[0], self.high + margins[1]
            return replace(self, low=max(low, self.law.share), high=min(high, 1.0))
        first, last = np.flatnonzero(gaps < _NEGLIGIBLE)[[0, -1]]
        first, stop = max(first - 1, 0), min(last + 2, self.count)
        if stop - first > 0.75 * self.count:
            return self
        high = self.high - (self.count - stop) * self.step
        return replace(self, low=self.low + first * self.step, high=high)


def _batch_size(ridge: SharedRidge) -> int:
    n, length = ridge.targets.shape
    return max(_BATCH // ((ridge.size + n) * max(length, ridge.size + n)), 1)


def _log_kernels(
    ridge: SharedRidge, products: FloatArray, tightness: float, switching: FloatArray
) -> FloatArray:
    """Return -n/2 ln|I + X'X| - (T + df)/2 ln|S| for each node and tau.

    B's regressors are the same at all nodes, and are taken out first. One
    eigendecomposition of what is left of D's then serves every tau.
    """
    (n, length), prior = ridge.targets.shape, ridge.prior
    k = int((ridge.block == 0).sum())
    scales = ridge.multipliers(np.array([tightness]), np.ones(1))[0, :k]
    root = np.linalg.cholesky(
        products[0, :k, :k] * np.outer(scales, scales) + np.eye(k)
    )
    explained = solve_lower(root, np.diag(scales)) @ products[:, :k, k:]
    net = products[:, k:, k:] - explained.swapaxes(1, 2) @ explained
    values, vectors = np.linalg.eigh(net[:, :-n, :-n])
    moments = (vectors.swapaxes(1, 2) @ net[:, :-n, -n:])[:, None]
    growth = 1 + switching[:, None] ** 2 * values.clip(min=0)[:, None]
    shrunk = (switching[:, None] ** 2 / growth)[..., None] * moments
    squares = net[:, None, -n:, -n:] - moments.swapaxes(2, 3) @ shrunk
    squares += prior.scale * np.eye(n)
    log_det = 2 * np.log(np.diag(root)).sum() + np.log(growth).sum(axis=2)
    return -(n * log_det + (length + prior.df) * np.linalg.slogdet(squares)[1]) / 2


class Grid:
    """The posterior weights of nodes of gamma and c, of lambda, and of tau.

    Attributes
    ----------
    nodes : ndarray
        (g, S, p).
    log_weights : ndarray
        (g, lambdas, taus): the log prior probability, plus the log kernel.
    """

    log_weights: FloatArray

    def __init__(self, ridge: SharedRidge) -> None:
        self.ridge, self.transitions = ridge, Prior(ridge.problem.space)
        self.tightness = Window.whole(ridge.prior.tightness, _TIGHTNESSES)
        self.switching = Window.whole(ridge.prior.switching, _SWITCHINGS)
        self.nodes, self._log_volumes = self.transitions.space.lower[None], np.zeros(1)
        if self.transitions.moving:
            self._place_nodes()
        self._zoom()
        self.tightness, table = self.tightness.subdivided(self.log_weights, axis=1)
        self.switching, self.log_weights = self.switching.subdivided(table, axis=2)

    def _table(self, nodes: FloatArray, tightness: FloatArray) -> FloatArray:
        """Return the log kernels, (g, lambdas, taus)."""
        ridge, switching, parts = self.ridge, self.switching.values, []
        size = _batch_size(ridge)
        for some in np.split(nodes, range(size, len(nodes), size)):
            products = ridge.cross_products(ridge.weights(some))[:, 0]
            kernels = [_log_kernels(ridge, products, x, switching) for x in tightness]
            parts.append(np.stack(kernels, axis=1))
        return np.concatenate(parts)

    def _zoom(self) -> None:
        """Weigh the nodes, until the windows of lambda and tau stay where they are."""
        for turn in range(_MOST_ZOOMS):
            table = self._table(self.nodes, self.tightness.values)
            table += self._log_volumes[:, None, None] + self.switching.log_prior
            self.log_weights = table + self.tightness.log_prior[:, None]
            windows = (
                self.tightness.moved(special.logsumexp(self.log_weights, axis=(0, 2))),
                self.switching.moved(special.logsumexp(self.log_weights, axis=(0, 1))),
            )
            if windows == (self.tightness, self.switching) or turn == _MOST_ZOOMS - 1:
                return
            self.tightness, self.switching = windows

    def _nodes_of(self, centres: FloatArray) -> FloatArray:
        unit = np.zeros((len(centres), *self.transitions.free.shape))
        unit[:, self.transitions.moving[0]] = centres
        return self.transitions.theta(unit)

    def _use(self, cells: Cells) -> None:
        """Take the middles of the cells that leave each regime its dates."""
        nodes = self._nodes_of(cells.centres)
        allowed = self.transitions.allows(nodes)
        volumes = cells.volumes[allowed]
        self.nodes, self._log_volumes = nodes[allowed], np.log(volumes / volumes.sum())

    def _place_nodes(self) -> None:
        """Find lambda and tau on a few nodes, and refine the nodes at that lambda."""
        counts = self.transitions.counts(
            self.transitions.moving[0], _GAMMAS, _LOCATIONS
        )
        self._use(Cells.even(counts))
        tightness = self.tightness.values[[len(self.tightness.values) // 2]]
        if len(self.nodes):
            few = np.unique(np.linspace(0, len(self.nodes) - 1, 10).astype(int))
            self.nodes, self._log_volumes = self.nodes[few], np.zeros(len(few))
            self._zoom()
            best = special.logsumexp(self.log_weights, axis=(0, 2)).argmax()
            tightness = self.tightness.values[[best]]
        # At tau = 0 all nodes are alike, and would hide where the others have weight.
        log_prior = self.switching.log_prior
        if self.switching.values.any():
            log_prior = np.where(self.switching.values > 0, log_prior, -np.inf)

        def log_density(centres: FloatArray) -> FloatArray:
            nodes = self._nodes_of(centres)
            allowed, found = (
                self.transitions.allows(nodes),
                np.full(len(nodes), -np.inf),
            )
            if allowed.any():
                table = self._table(nodes[allowed], tightness)[:, 0] + log_prior
                found[allowed] = special.logsumexp(table, axis=1)
            return found

        cells, _ = adapted_cells(self.transitions, counts, _MOST_IN_SLICE, log_density)
        self._use(cells)

    @property
    def log_marginal_likelihood(self) -> float:
        """Ln p(y), in the units of the data, if the prior is proper."""
        (n, length), prior = self.ridge.targets.shape, self.ridge.prior
        constant = special.multigammaln((length + prior.df) / 2, n)
        constant -= special.multigammaln(prior.df / 2, n)
        constant -= length * (n * np.log(np.pi) / 2 + np.log(prior.units).sum())
        return float(constant + special.logsumexp(self.log_weights))

    def draw(self, count: int, rng: np.random.Generator) -> Pairs:
        """Draw a point of the grid, then the covariance, then the coefficients."""
        ridge, masses = self.ridge, special.softmax(self.log_weights)
        # In this order, rounding leaves the share of each tau as it is.
        chosen = systematic(masses.T.ravel(), count, rng)
        j_switching, j_tightness, j_node = np.unravel_index(chosen, masses.T.shape)
        tightness = self.tightness.values[j_tightness]
        switching = self.switching.values[j_switching]
        multipliers = ridge.multipliers(tightness, switching)
        (n, length), units = ridge.targets.shape, ridge.prior.units
        centre, spread = np.empty((2, count, ridge.problem.held.size))
        sigmas, size = np.empty((count, 1, n, n)), _batch_size(ridge)
        by_node = np.argsort(j_node, kind="stable")
        for some in np.split(by_node, range(size, count, size)):
            distinct, which = np.unique(j_node[some], return_inverse=True)
            products = ridge.cross_products(ridge.weights(self.nodes[distinct]))
            factor = ridge.factorize(products[which], multipliers[some])
            squares = ridge.squares(factor)
            roots = inverse_wishart_roots(squares, length + ridge.prior.df, rng)
            sigmas[some] = roots @ roots.swapaxes(2, 3) * np.outer(units, units)
            parts = ridge.draw(factor, np.linalg.inv(roots[:, 0]), rng)
            mean, noise = (part * multipliers[some, :, None] for part in parts)
            nodes = self.nodes[j_node[some]]
            centre[some], spread[some] = ridge.parameters(nodes, mean, noise)
        hyperparameters = {"tightness": tightness, "switching": switching}
        return Pairs(centre, spread, sigmas, None, hyperparameters)
