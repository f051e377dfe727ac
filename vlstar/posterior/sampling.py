"""From a fit or a sample to a posterior: which sampler serves which model."""

from dataclasses import dataclass, replace

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar.common import options
from vlstar.common.types import FloatArray, Seed
from vlstar.estimation.draws import POSTERIOR, ParameterDraws
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.estimation import Estimation
from vlstar.estimation.fit import Fit
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.exact import Pairs, flat_pairs, has_one_regression, shrunk_pairs
from vlstar.posterior.running import chain_pairs
from vlstar.specification.errors import ErrorModel
from vlstar.specification.sample import Sample

MOST_DRAWS = 1_000_000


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
        The weights of the values of tau, if the increments were shrunk.
    """

    fit: Fit
    seed: int
    effective: float | None = None
    shrinkage: FloatArray | None = None

    @property
    def draws(self) -> ParameterDraws:
        """The draws, in an order in which any first few are a fair sample."""
        return self.fit.draws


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


def flat_posterior(
    fit: Fit, draws: int, rng: Seed, progress: bool | None = None
) -> Posterior:
    """Draw under Jeffreys' prior on the coefficients. What the fit held stays held."""
    fit.estimation.require_estimated("A posterior")
    count, seed = _read(fit.sample, draws, rng)
    applied, fit = fit.applied, fit.as_estimated("A posterior")
    estimates, generator = fit.estimates, np.random.default_rng(seed)
    problem = Problem(fit.sample, np.where(estimates.fixed, estimates.params, np.nan))
    moving = (problem.space.lower < problem.space.upper).any(axis=1).sum()
    if fit.structure.is_gaussian and has_one_regression(problem) and moving <= 1:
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
        if effective < min(draws / 50, 100):
            options.warn(
                f"The {draws} draws are worth only {effective:.0f} independent ones: "
                "the Markov chains move slowly in this model. Pass more draws, or use "
                "fewer series or a common transition.",
                ConvergenceWarning,
            )
    centred = _centred(problem, pairs, draws, estimates.constraints)
    settings, notes = fit.estimation.settings, fit.estimation.notes
    centred = replace(centred, settings=settings, notes=notes)
    return Posterior(Fit(centred, applied), seed, effective)


def check_regularized(sample: Sample, held: FloatArray) -> Problem:
    """Refuse a model that the shrinkage prior does not serve."""
    model = sample.structure
    model.require_transition()
    if model.regimes != 2 or not model.is_gaussian:
        found = "t errors" if model.dist == "t" else "a switching variance"
        found = found if model.regimes == 2 else f"regimes={model.regimes}"
        raise ValueError(
            "fit_regularized serves two regimes with normal errors and one covariance, "
            f"and this model has {found}. fit().posterior() serves every model: it "
            "averages over gamma and c, and does not shrink."
        )
    problem = Problem(sample, held)
    if model.common and not has_one_regression(problem):
        raise ValueError(
            "With a common transition, shrinkage needs the same regressors in every "
            "equation. Hold the same coefficients in all, or none."
        )
    return problem


def regularized(sample: Sample, held: FloatArray, draws: int, rng: Seed) -> Posterior:
    """Draw with the increments shrunk towards zero, as far as the data say."""
    count, seed = _read(sample, draws, rng)
    problem = check_regularized(sample, held)
    pairs, shrinkage = shrunk_pairs(problem, count, np.random.default_rng(seed))
    return Posterior(Fit(_centred(problem, pairs, draws, held)), seed, None, shrinkage)
