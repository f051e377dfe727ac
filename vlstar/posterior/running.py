"""Running Markov chains, and judging how much their draws are worth."""

import numpy as np

from vlstar.common.parallel import progress_bar
from vlstar.common.types import FloatArray
from vlstar.estimation.search.problem import Problem
from vlstar.posterior.chains import Chains
from vlstar.posterior.exact import Pairs
from vlstar.posterior.grid_chains import GridChains
from vlstar.specification.errors import ErrorModel

_GRID_ROWS = 2000  # up to this length, trying every cell costs less than it saves
_STILL = 1e-9  # the standard deviation of a chain that has not moved
_NUMBERS = 4_000_000  # in the regressors of all chains


def effective_size(series: FloatArray) -> float:
    """Return the least effective sample size among (steps, chains, quantities).

    Autocorrelations are taken about the mean of all chains, so that chains which
    disagree count for little, and are summed while they are positive (Geyer 1992).
    """
    centred = series - series.mean(axis=(0, 1))
    if len(series) > 1 and (series.std(axis=0) < _STILL).all(axis=0).any():
        return 1.0  # a quantity that should vary has not moved in any chain
    steps, variance = len(centred), (centred**2).sum(axis=(0, 1))
    total, going = np.ones_like(variance), np.ones(len(variance), dtype=bool)
    for lag in range(1, steps):
        correlation = (centred[lag:] * centred[:-lag]).sum(axis=(0, 1)) / variance
        going &= correlation > 0
        if not going.any():
            break
        total += 2 * correlation * going
    return float(steps * series.shape[1] / total.max(initial=1.0))


def chain_pairs(
    problem: Problem,
    params: FloatArray,
    errors: ErrorModel,
    count: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[Pairs, float]:
    """Run chains from an estimate; return the draws and their effective number."""
    size = problem.held.size * problem.sample.nobs
    many = int(np.clip(min(count // 25, _NUMBERS // size), 4, 32))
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
