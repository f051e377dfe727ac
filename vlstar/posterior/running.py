"""Running the Markov chains of a posterior without shrinkage."""

import numpy as np

from vlstar.common.parallel import progress_bar
from vlstar.common.types import FloatArray
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.chains import Chains
from vlstar.posterior.convergence import effective_size
from vlstar.posterior.exact import Pairs
from vlstar.posterior.grid_chains import GridChains
from vlstar.specification.errors import ErrorModel

_GRID_ROWS = 2000  # up to this length, trying every cell costs less than it saves
_NUMBERS = 4_000_000  # in the regressors of all chains


def chain_count(pairs: int, parameters: int, nobs: int) -> int:
    """Return how many chains share out some pairs of draws."""
    return int(np.clip(min(pairs // 25, _NUMBERS // (parameters * nobs)), 4, 32))


def chain_pairs(
    problem: Problem,
    params: FloatArray,
    errors: ErrorModel,
    count: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[Pairs, float]:
    """Run chains from an estimate; return the draws and their effective number."""
    many = chain_count(count, problem.held.size, problem.sample.nobs)
    model = problem.sample.structure
    separate = model.is_gaussian and model.regimes == 2 and not model.common
    kind = GridChains if separate and problem.sample.nobs <= _GRID_ROWS else Chains
    chains, kept = kind(problem, params, errors, many, rng), -(-count // many)
    drawn, burn, thin = [], chains.burn, chains.thin
    with progress_bar(burn + thin * kept, progress, "Posterior") as bar:
        for number in range(burn + thin * kept):
            drawn.append(chains.sweep(number))
            bar.update()
    steps = [np.array(x) for x in zip(*drawn[burn + thin - 1 :: thin], strict=True)]
    variances = np.log(np.einsum("...ii->...i", steps[3]))
    moving = [steps[0][:, :, chains.prior.free], variances]
    moving += [] if errors.nu is None else [np.log1p(steps[4])]
    watched = [x.reshape(kept, many, -1) for x in moving]
    effective = min(effective_size(np.dstack(watched)), count)
    unit, mean, noise, sigmas, nu = (
        x.reshape(kept * many, *x.shape[2:])[:count] for x in steps
    )
    stack, sizes = chains.stack, chains.sizes
    centre = problem.from_theta(chains.prior.theta(unit))
    centre[:, stack.places] = (chains.origin + mean * sizes[stack.owner]) @ stack.back.T
    spread = np.zeros_like(centre)
    spread[:, stack.places] = (noise * sizes[stack.owner]) @ stack.back.T
    sigmas = sigmas * np.outer(sizes, sizes)
    return Pairs(centre, spread, sigmas, None if errors.nu is None else nu), effective
