"""MCMC sampler for the posteriors of ``fit_regularized`` that have no closed form.

A sweep moves gamma, c, lambda and tau by Metropolis-Hastings, with the coefficients
integrated out. It then draws the coefficients, and the law of the errors given those.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from vlstar.common.linalg import blocks
from vlstar.common.parallel import progress_bar
from vlstar.common.types import BoolArray, FloatArray
from vlstar.posterior import error_steps
from vlstar.posterior.error_steps import LEVEL_SD, accepted, shock_variances
from vlstar.posterior.exact import Pairs
from vlstar.posterior.prior import NO_ROOM, Prior, Proposal, adapted_cells
from vlstar.posterior.ridge import Ridge, SharedRidge
from vlstar.specification.errors import mixture

CHAINS, BURN_IN, THIN = 4, 60, 2
_TUNING_SWEEPS = 8, 25  # after which the independence proposals are made
_ACCEPTANCE = 0.4  # to which the random walks are tuned, during the burn-in
_LEVELS = np.linspace(-5, 5, 41)  # of a log variance ratio, tried at each cell
_BATCH = 2_000_000  # numbers in the regressors of the cells that are tried at once


@dataclass(frozen=True, eq=False)
class Point:
    """Where the chains are, in all that the collapsed moves change.

    Attributes
    ----------
    transition : ndarray
        (C, S, p): the prior ranks of gamma and c.
    hyper : ndarray
        (C, 2): those of lambda and tau.
    log_ratios, level : ndarray
        (C, covariances - 1, n or 1): the shocks' log variance ratios, and their mean.
    """

    transition: FloatArray
    hyper: FloatArray
    log_ratios: FloatArray
    level: FloatArray


@dataclass(frozen=True, eq=False)
class State(Point):
    """A point with the regression there, and its log posterior up to a constant."""

    products: FloatArray
    factor: FloatArray
    log_posterior: FloatArray

    def take(self, other: "State", chosen: BoolArray) -> None:
        """Move some chains to their places in another state."""
        for item in fields(self):
            mine, theirs = getattr(self, item.name), getattr(other, item.name)
            if mine is not theirs:
                mine[chosen] = theirs[chosen]


def _reflected(ranks: FloatArray) -> FloatArray:
    """Fold a random walk back between 0 and 1, which keeps it symmetric."""
    return 1 - np.abs(1 - ranks % 2)


class ShrinkageChains:
    """Chains that start at scattered points of the prior, and are advanced together."""

    def __init__(self, ridge: Ridge, count: int, rng: np.random.Generator) -> None:
        self.ridge, self.count, self.rng = ridge, count, rng
        self.transitions, model = (
            Prior(ridge.problem.space),
            ridge.problem.sample.structure,
        )
        self.laws = ridge.prior.tightness, ridge.prior.switching
        self.proposals: dict[int, tuple[Proposal, FloatArray]] = {}
        self.step_sizes: dict[object, float] = {}
        self.whitening: FloatArray = np.tile(np.eye(model.n), (count, 1, 1))
        self.scales: FloatArray = np.ones((count, ridge.targets.shape[1]))
        self.nu: FloatArray | None = np.full(count, 8.0) if model.dist == "t" else None
        self.shocks: FloatArray = np.tile(ridge.targets, (count, 1, 1))
        log_ratios = np.zeros((count, model.covariances - 1, model.n))
        self.dispersion: FloatArray = np.ones_like(log_ratios[..., :1])
        hyper = rng.uniform(0.3, 0.7, (count, 2))
        start = Point(self._starts(), hyper, log_ratios, log_ratios[..., :1].copy())
        self.state = self._evaluate(start)

    def _starts(self) -> FloatArray:
        prior = self.transitions
        ranks: FloatArray = self.rng.uniform(
            0.1, 0.9, (100 * self.count, *prior.free.shape)
        )
        ranks = prior.unit(prior.space.repair(prior.theta(ranks)))
        ranks = ranks[prior.allows(prior.theta(ranks))]
        if len(ranks) == 0:
            raise ValueError(NO_ROOM)
        return ranks[np.arange(self.count) % len(ranks)]

    def _weights(self, point: Point) -> FloatArray:
        return self.ridge.weights(self.transitions.theta(point.transition))

    def _hyperparameters(self, point: Point) -> list[FloatArray]:
        return [
            law.quantile(x) for law, x in zip(self.laws, point.hyper.T, strict=True)
        ]

    def _evaluate(
        self,
        point: Point,
        products: FloatArray | None = None,
        chains: slice | np.ndarray = np.s_[:],
    ) -> State:
        """Integrate the coefficients out, given some chains' A and scales."""
        ridge, whitening = self.ridge, self.whitening[chains]
        theta = self.transitions.theta(point.transition)
        weights = ridge.weights(theta)
        variances = shock_variances(weights, point.log_ratios)
        if products is None:
            precisions = self.scales[chains, None] / variances
            products = ridge.cross_products(weights, precisions, whitening)
        multipliers = ridge.multipliers(*self._hyperparameters(point))
        factor = ridge.factorize(products, multipliers, whitening)
        deviance = ridge.deviance(factor, whitening)
        deviance += np.log(variances).sum(axis=(1, 2))
        deviance += ((point.level / LEVEL_SD) ** 2).sum(axis=(1, 2))
        allowed = self.transitions.allows(theta)
        allowed &= error_steps.within_bounds(point.log_ratios).all(axis=1)
        parts = point.transition, point.hyper, point.log_ratios, point.level
        return State(
            *parts, products, factor, np.where(allowed, -deviance / 2, -np.inf)
        )

    def _likely_levels(self, point: Point, chain: int, j: int) -> FloatArray:
        """Return the likely log variance ratio across transition j at each point."""
        weights, n = self._weights(point), self.shocks.shape[1]
        squares = (self.shocks[chain] ** 2).sum(axis=0) * self.scales[chain]
        levels = np.repeat(point.level[:, None], len(_LEVELS), axis=1)
        levels[:, :, j, 0] = _LEVELS
        deviances = np.empty(levels.shape[:2])
        for some in blocks(len(weights), len(_LEVELS) * len(squares)):
            variances = shock_variances(weights[some, None], levels[some])[:, :, 0]
            deviances[some] = n * np.log(variances).sum(axis=2)
            deviances[some] += n * len(squares) * np.log((1 / variances) @ squares)
        deviances += (_LEVELS / LEVEL_SD) ** 2
        return special.softmax(-deviances / 2, axis=1) @ _LEVELS

    def _tune_proposal(self, j: int) -> None:
        """Trace transition j over cells, with all else as in the best chain."""
        state, best = self.state, int(self.state.log_posterior.argmax())
        levels: list[FloatArray] = []
        n, length = self.ridge.targets.shape
        size = max(_BATCH // (n * (self.ridge.size + n) * length), 1)

        def at(centres: FloatArray) -> FloatArray:
            chains = np.full(len(centres), best)
            parts = state.transition, state.hyper, state.log_ratios, state.level
            point = Point(*(part[chains] for part in parts))
            point.transition[:, j] = centres
            point.hyper[:, 1] = max(point.hyper[0, 1], 0.4)  # at tau = 0 all are alike
            levels.append(np.zeros(len(centres)))
            if point.level.size:
                levels[-1] = self._likely_levels(point, best, j)
                shift = levels[-1][:, None] - point.level[:, j]
                point.log_ratios[:, j] += shift
                point.level[:, j] += shift
            return self._evaluate(point, chains=chains).log_posterior

        def log_density(centres: FloatArray) -> FloatArray:
            levels.clear()
            batches = np.split(centres, range(size, len(centres), size))
            return np.concatenate([at(batch) for batch in batches])

        counts = self.transitions.counts(j, 8, 16)
        cells, values = adapted_cells(
            self.transitions, counts, 0.3, log_density, as_proposal=True
        )
        self.proposals[j] = Proposal.widened(cells, values), np.concatenate(levels)

    def _try(self, point: Point, log_ratio: FloatArray | float = 0.0) -> BoolArray:
        """Accept or reject a move of each chain; return which were accepted."""
        old = self.state
        same_regressors = point.transition is old.transition
        new = self._evaluate(point, old.products if same_regressors else None)
        taken = accepted(new.log_posterior - old.log_posterior + log_ratio, self.rng)
        old.take(new, taken)
        return taken

    def _with_transition(self, j: int, ranks: FloatArray) -> Point:
        """Move transition j, and its variance ratios as their likely level moves."""
        old = self.state
        transition, shift = old.transition.copy(), np.zeros_like(old.level)
        transition[:, j] = ranks
        if shift.size and j in self.proposals:
            proposal, levels = self.proposals[j]
            shift[:, j, 0] = proposal.cells.interpolate(levels, ranks)
            shift[:, j, 0] -= proposal.cells.interpolate(levels, old.transition[:, j])
        return Point(transition, old.hyper, old.log_ratios + shift, old.level + shift)

    def _jump(self, j: int, with_tau: bool) -> None:
        """Try transition j anywhere; with a new tau, which can leave the linear VAR."""
        proposal = self.proposals[j][0]
        ranks = proposal.draw(self.count, self.rng)
        point = self._with_transition(j, ranks)
        if with_tau:
            hyper = np.column_stack([point.hyper[:, 0], self.rng.random(self.count)])
            point = replace(point, hyper=hyper)
        before = proposal.log_density(self.state.transition[:, j])
        self._try(point, before - proposal.log_density(ranks))

    def _walked(self, name: object, ranks: FloatArray) -> FloatArray:
        """Take a random step, whose size is itself random around the tuned one."""
        tuned = self.step_sizes.setdefault(name, 0.1)
        sizes = tuned * np.exp(0.7 * self.rng.standard_normal(ranks.shape))
        return _reflected(ranks + sizes * self.rng.standard_normal(ranks.shape))

    def _tune_step(self, name: object, taken: BoolArray, sweep: int) -> None:
        if sweep < BURN_IN:
            change = (taken.mean() - _ACCEPTANCE) / np.sqrt(1 + sweep / 4)
            self.step_sizes[name] = min(self.step_sizes[name] * np.exp(change), 0.5)

    def _collapsed_moves(self, sweep: int) -> None:
        """Move each transition, and then lambda and tau."""
        self.state = self._evaluate(self.state)
        moving = self.transitions.moving
        one_move = len(moving) > 2  # for each, and the two kinds take turns
        for j in moving:
            jumps = j in self.proposals and not (one_move and sweep % 2)
            if jumps:
                self._jump(j, with_tau=sweep % 3 == 0 and not one_move)
            if not (jumps and one_move):
                ranks = self._walked(j, self.state.transition[:, j])
                self._tune_step(j, self._try(self._with_transition(j, ranks)), sweep)
        for j, name in enumerate(("tightness", "switching")):
            if not self.laws[j].is_fixed:
                hyper = self.state.hyper.copy()
                hyper[:, j] = self._walked(name, hyper[:, j])
                self._tune_step(
                    name, self._try(replace(self.state, hyper=hyper)), sweep
                )

    def _covariances(self, weights: FloatArray) -> FloatArray:
        """Return each regime's covariance in the data's units, (C, 1 or m, n, n)."""
        impacts = self.ridge.prior.units[:, None] * np.linalg.inv(self.whitening)
        variances: FloatArray = np.ones((1, 1, 1))
        if self.state.level.size:
            shares = mixture(weights)
            variances = error_steps.regime_variances(shares, self.state.log_ratios)
        scaled = impacts[:, None] * variances.swapaxes(1, 2)[:, :, None]
        sigmas = scaled @ impacts.swapaxes(1, 2)[:, None]
        if self.nu is not None:
            sigmas *= (self.nu / (self.nu - 2))[:, None, None, None]
        return (sigmas + sigmas.swapaxes(2, 3)) / 2

    def _move_errors(
        self, weights: FloatArray, resid: FloatArray, coefs: FloatArray
    ) -> None:
        """Draw the variance ratios, A, nu and the scales, given the coefficients."""
        state, prior, rng = self.state, self.ridge.prior, self.rng
        n, length = resid.shape[1:]
        df = length + self.ridge.size + prior.df  # each row of coefs is like an error
        of_prior = coefs.swapaxes(1, 2) @ coefs + prior.scale * np.eye(n)
        if state.level.size:
            state.log_ratios[:] = error_steps.draw_log_ratios(
                state.log_ratios,
                prior=(state.level, self.dispersion),
                weights=weights,
                squared_shocks=(self.whitening @ resid) ** 2 * self.scales[:, None],
                rest=((self.whitening @ of_prior) * self.whitening).sum(axis=2),
                df=df,
                rng=rng,
            )
            state.level[:], self.dispersion = error_steps.draw_ratio_prior(
                state.log_ratios, state.level, rng
            )
        variances = shock_variances(weights, state.log_ratios)
        weighted = resid[:, None] * (self.scales[:, None] / variances)[:, :, None]
        squares = weighted @ resid.swapaxes(1, 2)[:, None] + of_prior[:, None]
        self.whitening = error_steps.draw_whitening(self.whitening, squares, df, rng)
        self.shocks = self.whitening @ resid
        if self.nu is not None:
            distances = (self.shocks**2 / variances).sum(axis=1)
            self.nu = error_steps.draw_nu(self.nu, distances, n, rng)
            nu = self.nu[:, None]
            self.scales = rng.chisquare(nu + n, distances.shape) / (nu + distances)

    def sweep(self, number: int) -> dict[str, FloatArray]:
        """Advance every chain, and return its draw."""
        ridge, rng = self.ridge, self.rng
        for j in self.transitions.moving if number in _TUNING_SWEEPS else ():
            self._tune_proposal(j)
        self._collapsed_moves(number)
        state = self.state
        if isinstance(ridge, SharedRidge):  # A, too, without the coefficients
            squares, df = (
                ridge.squares(state.factor),
                len(ridge.targets.T) + ridge.prior.df,
            )
            self.whitening = error_steps.draw_whitening(
                self.whitening, squares, df, rng
            )
        mean, noise = ridge.draw(state.factor, self.whitening, rng)
        tightness, switching = self._hyperparameters(state)
        multipliers = ridge.multipliers(tightness, switching)[:, :, None]
        theta = self.transitions.theta(state.transition)
        weights = ridge.weights(theta)
        drawn = {
            "theta": theta,
            "mean": mean * multipliers,
            "noise": noise * multipliers,
            "sigmas": self._covariances(weights),
            "tightness": tightness,
            "switching": switching,
        }
        if self.nu is not None:
            drawn["nu"] = self.nu
        resid = ridge.residuals(weights, (mean + noise) * multipliers)
        self._move_errors(weights, resid, mean + noise)
        return drawn


def run_chains(
    ridge: Ridge, count: int, rng: np.random.Generator, progress: bool | None
) -> Pairs:
    """Return ``count`` draws, in which the chains take turns."""
    chains, kept = ShrinkageChains(ridge, CHAINS, rng), []
    sweeps = BURN_IN + THIN * -(-count // CHAINS)
    with progress_bar(sweeps, progress, "Posterior") as bar:
        for number in range(sweeps):
            drawn = chains.sweep(number)
            if number >= BURN_IN and (number - BURN_IN) % THIN == THIN - 1:
                parts = drawn.pop("theta"), drawn.pop("mean"), drawn.pop("noise")
                drawn["centre"], drawn["noise"] = ridge.parameters(*parts)
                kept.append(drawn)
            bar.update()
    joined = {key: np.concatenate([x[key] for x in kept])[:count] for key in kept[0]}
    return Pairs(
        centre=joined.pop("centre"),
        noise=joined.pop("noise"),
        sigmas=joined.pop("sigmas"),
        nu=joined.pop("nu", None),
        hyperparameters=joined,
    )
