"""Generalized impulse responses, after Koop, Pesaran and Potter (1996)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from joblib import parallel_config

from vlstar.common import options
from vlstar.common.parallel import run_jobs, seeded_batches
from vlstar.common.types import FloatArray, IntArray, Seed
from vlstar.dynamics import refits
from vlstar.dynamics.divergence import Limits, report, surviving
from vlstar.dynamics.forecast import check_size, is_self_exciting
from vlstar.dynamics.histories import choose_histories, known_after
from vlstar.dynamics.kernel import Kernel
from vlstar.dynamics.sources import parameter_draws
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit

SHOCKS = ("unit", "orthogonal", "generalized")

# Paths that are advanced together: enough to hide Python, and few enough for the cache.
_BLOCK = 4096
# Paths for each bootstrap replication. Few will do, since all share their shocks.
_BAND_PATHS = 2000


def shock_kind(orth: Any) -> str:
    """Read the ``orth`` argument: False, True or "generalized"."""
    if isinstance(orth, str):
        return options.check_choice(orth, "orth", SHOCKS)
    return SHOCKS[options.check_bool(orth, "orth")]


def impulses(sigma: FloatArray, kind: str) -> FloatArray:
    """Return the shocks of size one, as columns, for covariances (B, n, n)."""
    if kind == "unit":
        return np.broadcast_to(np.eye(sigma.shape[1]), sigma.shape)
    if kind == "orthogonal":
        return np.linalg.cholesky(sigma)
    return sigma / np.sqrt(np.einsum("bii->bi", sigma))[:, None]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Where shocks strike, and how their effect is simulated.

    Attributes
    ----------
    rows : ndarray
        (B,): the rows of the histories.
    history, known : ndarray
        (R, n, B) and (H, k + v, B), as the kernel takes them.
    repetitions : int
        The pairs of paths for each history.
    steered : list of str
        The external variables that follow a given path.
    """

    rows: IntArray
    history: FloatArray
    known: FloatArray
    limits: Limits
    size: float
    repetitions: int
    regime: int | None
    steered: list[str]

    @classmethod
    def read(
        cls,
        fit: Fit,
        periods: int,
        size: Any,
        regime: Any,
        histories: Any,
        repetitions: Any,
        transition: Any,
        rng: np.random.Generator,
    ) -> "Experiment":
        """Check the user's options, and refuse a simulation that is too large."""
        model, size = fit.structure, options.check_float(size, "size")
        if size == 0:
            raise ValueError("size must not be zero: there would be no shock.")
        repetitions = options.check_int(repetitions, "repetitions", 1)
        regime = None if regime is None else model.find_regime(regime)
        rows = choose_histories(fit, regime, histories, rng)
        check_size(fit.sample, periods + 1, repetitions)
        options.check_storage(
            (periods + 1.0) * len(rows) * (3 * model.n**2 + model.k),
            "Use fewer periods or histories.",
        )
        known, steered = known_after(fit, rows, periods, transition)
        history = Kernel(model, fit.parameters).history(fit.sample.endog, rows)
        # Where the series do not move the weights, other shocks cancel exactly.
        pairs = repetitions if is_self_exciting(fit) else 1
        limits = Limits.of(fit, known)
        return cls(rows, history, known, limits, size, pairs, regime, steered)


@dataclass(frozen=True, eq=False)
class Traces:
    """Mean responses by history, (H, n, shocks, B), and how many pairs diverged."""

    values: FloatArray
    diverged: int
    total: int

    @property
    def mean(self) -> FloatArray:
        """The mean over the histories, (H, n, shocks)."""
        return surviving("mean", self.values)


def _trace_block(
    kernel: Kernel, shocks: FloatArray, plan: Experiment, task: tuple[slice, int]
) -> tuple[FloatArray, int]:
    """Average paths with each shock less paths without, on common random numbers.

    ``shocks`` is (shocks, n, B): the errors that they add at each history.
    """
    assert kernel.errors is not None
    block, seed = task
    history, known = plan.history[..., block, None], plan.known[..., block, None]
    shocks = shocks[..., block]
    steps, (_, n, count) = len(known), shocks.shape
    rng = np.random.default_rng(seed)
    noise = kernel.errors.draw(steps, count * plan.repetitions, rng)
    noise = noise.reshape(steps, n, count, plan.repetitions)
    base = kernel.run(history, known, noise).values
    lost = plan.limits.censor(base)
    base_mean = base.mean(axis=-1)
    responses, diverged = np.empty((steps, n, len(shocks), count)), 0
    for j, shock in enumerate(shocks):
        shocked = kernel.run(history, known, noise, impulse=shock[..., None]).values
        if plan.limits.after(np.abs(shock).max(axis=1)).censor(shocked) or lost:
            shocked -= base
            diverged += int(np.isnan(shocked[-1, 0]).sum())
            responses[:, :, j] = surviving("mean", shocked)
        else:
            responses[:, :, j] = shocked.mean(axis=-1) - base_mean
    responses[0] = shocks.swapaxes(0, 1)
    return responses, diverged


def trace(
    kernel: Kernel,
    plan: Experiment,
    kinds: tuple[str, ...],
    rng: Seed,
    progress: Any = False,
) -> Traces:
    """Simulate the responses to n shocks of each kind, under one set of parameters."""
    assert kernel.errors is not None
    steps, _, count = plan.known.shape
    weights = kernel.first_weights(plan.history, plan.known)
    sigma = kernel.errors.covariance(
        weights if kernel.errors.switching else weights[:, :1]
    )
    asked = plan.size * np.concatenate([impulses(sigma, x) for x in kinds], axis=2).T
    # Some shocks are of two kinds, such as the first orthogonal one.
    same = np.array([np.isclose(asked, x, 1e-14, 0).all(axis=(1, 2)) for x in asked])
    distinct, which = np.unique(same.argmax(axis=0), return_inverse=True)
    shocks = np.broadcast_to(asked[distinct], (len(distinct), asked.shape[1], count))
    paths = min(_BLOCK, 4_000_000 // ((steps + len(plan.history)) * asked.shape[1]))
    width = max(paths // plan.repetitions, 1)
    sizes, seeds = zip(*seeded_batches(count, width, rng), strict=True)
    tasks = [(slice(j * width, (j + 1) * width), seed) for j, seed in enumerate(seeds)]
    job = partial(_trace_block, kernel, shocks, plan)
    # dask ignores n_jobs=1, and would make each band's job wait for jobs of its own.
    with parallel_config(backend="sequential"):
        blocks = run_jobs(job, tasks, 1, progress, "Histories", sizes)
    values, diverged = zip(*blocks, strict=True)
    total = count * plan.repetitions * len(shocks)
    return Traces(np.concatenate(values, axis=-1)[:, :, which], sum(diverged), total)


def variance_shares(responses: FloatArray) -> FloatArray:
    """Turn orthogonal responses, (H, n, n, B), into mean shares, (n, H, n)."""
    squares = np.cumsum(responses**2, axis=0)
    shares = squares / squares.sum(axis=2, keepdims=True)
    return surviving("mean", shares).transpose(1, 0, 2)


def _band_batch(
    fit: Fit, plan: Experiment, shock: str, seed: int, draws: ParameterDraws
) -> list[tuple[FloatArray, int, int]]:
    n, outcomes = fit.structure.n, []
    for j, params in enumerate(draws.params):
        if np.isnan(params[0]):
            outcomes.append((np.full((len(plan.known), n, n), np.nan), 0, 0))
        else:
            traces = trace(Kernel.of(fit, draws[j]), plan, (shock,), seed)
            outcomes.append((traces.mean, traces.diverged, traces.total))
    return outcomes


def band_draws(
    fit: Fit,
    plan: Experiment,
    shock: str,
    estimate: FloatArray,
    repetitions: int,
    kind: str,
    n_jobs: Any,
    rng: Seed,
    progress: Any,
) -> FloatArray:
    """Trace the same histories under each bootstrap refit: (repetitions, H, n, n).

    Simulation noise would widen the band. So every refit, and the fit itself, is traced
    on the same random numbers, and the differences are added to ``estimate``.
    """
    sent, rng = refits.portable(fit, "A bootstrap band"), options.check_rng(rng)
    size = repetitions * len(plan.known) * fit.structure.n**2
    options.check_storage(size, "Use fewer repetitions.")
    pairs = min(plan.repetitions, -(-_BAND_PATHS // len(plan.rows)))
    plan, seed = replace(plan, repetitions=pairs), int(rng.integers(2**62))
    sets = parameter_draws(fit, repetitions, kind, False, n_jobs, rng, progress)
    batches = [sets[j : j + 25] for j in range(0, len(sets), 25)]
    job, sizes = partial(_band_batch, sent, plan, shock, seed), list(map(len, batches))
    done = run_jobs(job, batches, n_jobs, progress, "Bands", sizes)
    draws, diverged, total = zip(
        *(each for batch in done for each in batch), strict=True
    )
    report(sum(diverged), sum(total))
    return np.array(draws) + (
        estimate - trace(Kernel.of(fit), plan, (shock,), seed).mean
    )


def band_ends(draws: FloatArray, alpha: float, cumulative: bool) -> FloatArray:
    """Return the lower and upper ends, (2, H, n, n), from what `band_draws` gives."""
    return refits.percentiles(draws.cumsum(1) if cumulative else draws, alpha / 2)
