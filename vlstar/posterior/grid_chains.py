"""Markov chains for equations that each have one transition of their own."""

from functools import cached_property

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.posterior.chains import Chains
from vlstar.posterior.exact import Regressions
from vlstar.posterior.prior import Proposal, adapted_cells
from vlstar.specification.errors import ErrorModel


class GridChains(Chains):
    """Chains for normal errors with one covariance, and two regimes.

    Given the other equations' errors, an equation is one regression. So all cells of
    its grid are weighed at once, which mixes faster than trying one.
    """

    burn, thin = 10, 1

    @cached_property
    def _grids(self) -> dict[int, tuple[int, Regressions, FloatArray, FloatArray]]:
        """By transition: its equation and regression, G, and what whitens X'y."""
        return {}

    def _conditional_target(
        self, i: int, sigmas: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return what the other errors add to y_i, (C, T), and the variance left."""
        precision = np.linalg.inv(sigmas[:, 0])[:, i]
        own = precision[:, i, None]
        return np.einsum("cj,cjt->ct", precision / own, self.resid) - self.resid[
            :, i
        ], 1 / own

    def _whitened(self, j: int, targets: FloatArray) -> FloatArray:
        """Return each cell's orthonormal regressors times (C, T) targets: (g, k, C)."""
        _, regression, weights, whiten = self._grids[j]
        design = regression.design
        products = design.switches[0].rows[:, None] * design.base.remove(targets)
        moments = weights @ products.reshape(-1, weights.shape[1]).T
        return whiten @ moments.reshape(len(weights), -1, len(targets))

    def _proposal(
        self, j: int, unit: FloatArray, errors: ErrorModel, w: FloatArray
    ) -> Proposal:
        """Make the grid of a transition; its chances are the prior's."""
        i = [e.transitions for e in self.problem.equations].index((j,))
        regression = Regressions(self.problem, [i], False)
        allowed: list[BoolArray] = []
        shift, variance = self._conditional_target(
            i, errors.sigmas[None].repeat(self.count, 0)
        )

        def log_density(centres: FloatArray) -> FloatArray:
            theta = regression.prior.theta(centres[:, None])
            whiten = np.linalg.inv(
                np.linalg.cholesky(
                    regression.moments(theta)[0] + 1e-10 * np.eye(regression.k)
                )
            )
            self._grids[j] = (
                i,
                regression,
                regression.design.space.weights(theta)[:, 0],
                whiten,
            )
            allowed[:] = [regression.prior.allows(theta)]
            explained = (self._whitened(j, self.stack.y[i] + shift[:1]) ** 2).sum(
                axis=(1, 2)
            )
            # Halved, since the other equations' errors are not known.
            return np.where(allowed[0], explained / (4 * variance[0]), -np.inf)

        cells, _ = adapted_cells(
            self.prior, self.prior.counts(j, 10, 40), 0.25, log_density
        )
        return Proposal(cells, cells.volumes * allowed[0], None)

    def _move_transitions(self, sweep: int) -> None:
        """Draw each equation's cell and coefficients in turn, twice over."""
        rng, unit, chains = self.rng, self.state.unit.copy(), np.arange(self.count)
        for j, proposal in [*self.proposals.items()] * 2:
            i, regression, weights, whiten = self._grids[j]
            shift, variance = self._conditional_target(i, self.state.sigmas)
            targets, design = self.stack.y[i] + shift, regression.design
            moments = self._whitened(j, targets)
            heights = np.einsum("gkc,gkc->cg", moments, moments) / (2 * variance)
            heights[:, proposal.chances == 0] = -np.inf
            masses = (
                np.exp(heights - heights.max(axis=1, keepdims=True)) * proposal.chances
            )
            totals = masses.cumsum(axis=1)
            chosen = (totals < rng.random((self.count, 1)) * totals[:, -1:]).sum(axis=1)
            noise = np.sqrt(variance) * rng.standard_normal(
                (self.count, regression.k + len(design.base))
            )
            coefs = moments[chosen, :, chains] + noise[:, : regression.k]
            coefs = np.einsum("ck,ckl->cl", coefs, whiten[chosen])
            left = design.base.remove(
                targets - weights[chosen] * (coefs @ design.switches[0].rows)
            )
            self.resid[:, i] = (
                left - noise[:, regression.k :] @ design.base.rows - shift
            )
            # Anywhere in the cell, unless that leaves a regime too few dates.
            centres, sizes = (
                proposal.cells.centres[chosen],
                proposal.cells.sizes[chosen],
            )
            spread = centres + sizes * (rng.random(sizes.shape) - 0.5)
            kept = regression.prior.allows(regression.prior.theta(spread[:, None]))
            unit[:, j] = np.where(kept[:, None], spread, centres)
        self.state = self._evaluate(unit, self.state.sigmas, None)
