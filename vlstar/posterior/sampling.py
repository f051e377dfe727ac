"""From a fit or a sample to a posterior: which sampler serves which model."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar.common import options
from vlstar.common.types import FloatArray, IntArray, Seed
from vlstar.estimation.draws import POSTERIOR, ParameterDraws
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.estimation import Estimation
from vlstar.estimation.fit import Fit
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.convergence import effective_size
from vlstar.posterior.exact import Pairs, flat_pairs, has_one_regression, shrunk_pairs
from vlstar.posterior.ridge import SharedRidge, StackedRidge
from vlstar.posterior.running import chain_count, chain_pairs
from vlstar.posterior.shrinkage_chains import CHAINS, run_chains
from vlstar.posterior.shrinkage_grid import Grid
from vlstar.posterior.shrinkage_prior import TAUS, shrinkage_prior
from vlstar.specification.errors import ErrorModel
from vlstar.specification.minnesota import Minnesota
from vlstar.specification.sample import Sample

MOST_DRAWS = 1_000_000
MOST_STACKED = 2000  # coefficients, where the equations have different regressors
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_REPORTED_TAUS = np.append(0.0, 0.0125 * 2 ** np.arange(8))


@dataclass(frozen=True, eq=False)
class Posterior:
    """A fit at the medians, which holds the draws, and how they were made.

    Attributes
    ----------
    seed : int
        With it, the draws can be made again on other data.
    effective : float or None
        The effective sample size of Markov chains; None for independent draws.
    shrinkage : ndarray or None
        The weights of `switching_grid`, if the increments were shrunk.
    hyperparameters : dict
        Their value in each draw, by name.
    chains : int
        The pairs of draws come from so many chains in turn. Independent draws are
        dealt out in the same way.
    steps : ndarray or None
        The step of the chains that each turn comes from, if they were reordered.
    """

    fit: Fit
    seed: int
    effective: float | None = None
    shrinkage: FloatArray | None = None
    hyperparameters: dict[str, FloatArray] = field(default_factory=dict)
    chains: int = CHAINS
    log_marginal_likelihood: float | None = None
    steps: IntArray | None = None

    @property
    def draws(self) -> ParameterDraws:
        """The draws, in an order in which any first few are a fair sample."""
        return self.fit.draws

    @property
    def switching_grid(self) -> FloatArray:
        """The values of tau to which ``shrinkage`` belongs."""
        return _switching_grid(self.fit.estimation.minnesota)

    def by_chain(self, values: FloatArray) -> FloatArray:
        """Arrange (draws, ...) values as (steps, chains, ...), in equal lengths."""
        pairs = len(values) // (2 * self.chains)
        dealt = values[: pairs * 2 * self.chains].reshape(
            pairs, self.chains, 2, *values.shape[1:]
        )
        dealt = dealt if self.steps is None else dealt[self.steps.argsort()]
        return dealt.swapaxes(1, 2).reshape(2 * pairs, self.chains, *values.shape[1:])


def _switching_grid(minnesota: Minnesota | None) -> FloatArray:
    if minnesota is None:
        return TAUS
    if minnesota.switching is None:
        return _REPORTED_TAUS
    return np.unique([0.0, minnesota.switching])


def _read(sample: Sample, draws: int, rng: Seed) -> tuple[int, int]:
    """Return the number of antithetic pairs, and a seed."""
    draws = options.check_int(draws, "draws", 2, MOST_DRAWS)
    size = (
        4 * sample.layout.size
        + 2 * (sample.structure.regimes * sample.structure.k) ** 2
    )
    options.check_storage(draws * size, "Use fewer draws.")
    return -(-draws // 2), int(options.check_rng(rng).integers(2**62))


def _centred(
    problem: Problem, pairs: Pairs, count: int, constraints: FloatArray
) -> Estimation:
    """Return the estimation at the medians of ``count`` draws, which it holds."""
    params = pairs.centre[:, None] + pairs.noise[:, None] * np.array([[1.0], [-1.0]])
    params = params.reshape(2 * len(params), -1)[:count]
    errors = ErrorModel(pairs.sigmas, pairs.nu)[np.arange(count) // 2]
    fixed = ~np.isnan(problem.held)
    fixed[problem.places] |= problem.space.lower == problem.space.upper
    medians = np.median(params, axis=0)
    estimates = Estimates(
        medians, "posterior", constraints, fixed, np.zeros_like(fixed)
    )
    draws = ParameterDraws(params, errors, POSTERIOR)
    return Estimation(problem.sample, estimates, posterior=draws)


def _is_conjugate(problem: Problem) -> bool:
    """Whether a grid over one transition gives the exact posterior."""
    moving = (problem.space.lower < problem.space.upper).any(axis=1).sum()
    gaussian = problem.sample.structure.is_gaussian
    return bool(gaussian and has_one_regression(problem) and moving <= 1)


def _warn_if_slow(effective: float, draws: int) -> None:
    if effective < min(draws / 50, 100):
        options.warn(
            f"The {draws} draws are worth only {effective:.0f} independent ones: "
            "the Markov chains move slowly in this model. Pass more draws, or use "
            "fewer series or a common transition.",
            ConvergenceWarning,
        )


def flat_posterior(
    fit: Fit, draws: int, rng: Seed, progress: bool | None = None
) -> Posterior:
    """Draw under Jeffreys' prior on the coefficients. What the fit held stays held."""
    fit.estimation.require_estimated("A posterior")
    count, seed = _read(fit.sample, draws, rng)
    applied, fit = fit.applied, fit.as_estimated("A posterior")
    estimates, generator = fit.estimates, np.random.default_rng(seed)
    problem = Problem(fit.sample, estimates.held)
    chains = CHAINS
    if _is_conjugate(problem):
        pairs, effective = flat_pairs(problem, count, generator), None
    else:
        pairs, effective = chain_pairs(
            problem,
            params=estimates.params,
            errors=fit.errors,
            count=count,
            rng=generator,
            progress=progress,
        )
        chains = chain_count(count, problem.held.size, fit.nobs)
        _warn_if_slow(effective, draws)
    centred = _centred(problem, pairs, draws, estimates.constraints)
    settings, notes = fit.estimation.settings, fit.estimation.notes
    centred = replace(centred, settings=settings, notes=notes)
    return Posterior(Fit(centred, applied), seed, effective, chains=chains)


def check_regularized(
    sample: Sample, held: FloatArray, minnesota: Minnesota | None
) -> Problem:
    """Refuse a model that is too large for its prior or for its sampler."""
    model = sample.structure
    model.require_transition()
    problem = Problem(sample, held, shrunk=minnesota is not None)
    if has_one_regression(problem) or _has_separate_grids(problem, minnesota):
        return problem
    size = model.n * int(sample.layout.exists.sum())
    if size > MOST_STACKED:
        raise ValueError(
            f"The equations have different regressors, so all {size:,} coefficients "
            f"must be drawn together, and the limit is {MOST_STACKED:,}. Pass "
            "common_transition=True, and hold the same coefficients in every equation."
        )
    options.check_storage(4 * CHAINS * size * sample.nobs, "Use a common transition.")
    return problem


def _has_separate_grids(problem: Problem, minnesota: Minnesota | None) -> bool:
    """Whether `shrunk_pairs` serves the model."""
    model = problem.sample.structure
    if minnesota is not None or model.regimes != 2 or not model.is_gaussian:
        return False
    if not any(equation.switches for equation in problem.equations):
        return False
    return has_one_regression(problem) or not model.common


def _shrinkage(
    switching: FloatArray, weights: FloatArray, minnesota: Minnesota | None
) -> FloatArray:
    """Sum the weights of values of tau, by the nearest one that is reported."""
    grid = _switching_grid(minnesota)
    nearest = np.sqrt(grid[1:] * grid[:-1]).searchsorted(switching)
    return np.bincount(nearest, weights / weights.sum(), len(grid)).astype(float)


def _effective_size(problem: Problem, pairs: Pairs) -> float:
    """Return the least over gamma, c, the hyperparameters and the errors' law."""
    variances = np.einsum("...ii->...i", pairs.sigmas).reshape(len(pairs.sigmas), -1)
    moves = problem.space.lower < problem.space.upper
    watched = [pairs.centre[:, problem.places[moves]], variances]
    watched += [x for x in pairs.hyperparameters.values() if np.ptp(x) > 0]
    watched += [] if pairs.nu is None else [pairs.nu]
    ranks = stats.rankdata(np.column_stack(watched), axis=0)
    steps = len(ranks) // CHAINS
    if steps < 2:
        return float(len(ranks))
    return effective_size(ranks[: steps * CHAINS].reshape(steps, CHAINS, -1))


def _spread_out(pairs: Pairs, count: int) -> tuple[Pairs, IntArray]:
    """Reorder some steps of the chains, so that any first few span their length."""
    steps = np.argsort(np.arange(count) * _GOLDEN_RATIO % 1)
    rows = np.arange(len(pairs.centre))
    rows[: count * CHAINS] = (steps[:, None] * CHAINS + np.arange(CHAINS)).ravel()
    reordered = Pairs(
        pairs.centre[rows],
        pairs.noise[rows],
        pairs.sigmas[rows],
        None if pairs.nu is None else pairs.nu[rows],
        {name: values[rows] for name, values in pairs.hyperparameters.items()},
    )
    return reordered, steps


def regularized(
    sample: Sample,
    held: FloatArray,
    draws: int,
    rng: Seed,
    minnesota: Minnesota | None = None,
    progress: bool | None = False,
) -> Posterior:
    """Draw under the Minnesota prior; with None, under that on the increments."""
    count, seed = _read(sample, draws, rng)
    problem = check_regularized(sample, held, minnesota)
    generator = np.random.default_rng(seed)
    effective = log_marginal = steps = None
    if _has_separate_grids(problem, minnesota):
        pairs, weights = shrunk_pairs(problem, count, generator)
        switching = TAUS
    elif _is_conjugate(problem):
        grid = Grid(SharedRidge(problem, shrinkage_prior(sample, held, minnesota)))
        pairs, switching = grid.draw(count, generator), grid.switching.values
        weights = special.softmax(grid.log_weights).sum(axis=(0, 1))
        log_marginal = None if minnesota is None else grid.log_marginal_likelihood
    else:
        kind = SharedRidge if has_one_regression(problem) else StackedRidge
        ridge = kind(problem, shrinkage_prior(sample, held, minnesota))
        pairs = run_chains(ridge, count, generator, progress)
        switching, weights = pairs.hyperparameters["switching"], np.ones(count)
        effective = _effective_size(problem, pairs)
        _warn_if_slow(effective, draws)
        pairs, steps = _spread_out(pairs, draws // (2 * CHAINS))
    estimation = replace(_centred(problem, pairs, draws, held), minnesota=minnesota)
    hyperparameters = {
        name: values.repeat(2)[:draws]
        for name, values in pairs.hyperparameters.items()
        if minnesota is not None or name == "switching"
    }
    return Posterior(
        Fit(estimation),
        seed,
        effective,
        shrinkage=_shrinkage(switching, weights, minnesota),
        hyperparameters=hyperparameters,
        log_marginal_likelihood=log_marginal,
        steps=steps,
    )
