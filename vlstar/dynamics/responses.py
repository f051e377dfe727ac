"""Generalized impulse responses, after Koop, Pesaran and Potter (1996)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from joblib import parallel_config

from vlstar.common import options
from vlstar.common.parallel import run_draws, run_jobs, seeded_batches
from vlstar.common.types import FloatArray, IntArray, Seed
from vlstar.dynamics import refits
from vlstar.dynamics.divergence import Limits, report, surviving
from vlstar.dynamics.draws import gaussian_shocks
from vlstar.dynamics.forecast import check_size, is_self_exciting
from vlstar.dynamics.histories import choose_histories, known_after
from vlstar.dynamics.kernel import Kernel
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
    """Return the shocks of size one, as columns: (n, n)."""
    if kind == "unit":
        return np.eye(len(sigma))
    if kind == "orthogonal":
        return np.linalg.cholesky(sigma)
    return sigma / np.sqrt(np.diag(sigma))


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
    kernel: Kernel,
    sigma: FloatArray,
    shocks: FloatArray,
    plan: Experiment,
    task: tuple[slice, int],
) -> tuple[FloatArray, int]:
    """Average paths with each shock less paths without, on common random numbers."""
    block, seed = task
    history, known = plan.history[..., block, None], plan.known[..., block, None]
    steps, n, count = len(known), len(sigma), known.shape[2]
    rng = np.random.default_rng(seed)
    noise = gaussian_shocks(sigma, steps, count * plan.repetitions, rng)
    noise = noise.reshape(steps, n, count, plan.repetitions)
    base, first = kernel.run(history, known, noise).values, noise[0].copy()
    lost = plan.limits.censor(base)
    base_mean = base.mean(axis=-1)
    responses, diverged = np.empty((steps, n, shocks.shape[1], count)), 0
    for j, shock in enumerate(shocks.T):
        noise[0] = first + shock[:, None, None]
        shocked = kernel.run(history, known, noise).values
        if plan.limits.after(shock).censor(shocked) or lost:
            shocked -= base
            diverged += int(np.isnan(shocked[-1, 0]).sum())
            responses[:, :, j] = surviving("mean", shocked)
        else:
            responses[:, :, j] = shocked.mean(axis=-1) - base_mean
    responses[0] = shocks[..., None]
    return responses, diverged


def trace(
    fit: Fit, plan: Experiment, kinds: tuple[str, ...], rng: Seed, progress: Any = False
) -> Traces:
    """Simulate the responses to n shocks of each kind, under a fit's parameters."""
    sigma, (steps, _, count) = fit.sigma_u, plan.known.shape
    asked = plan.size * np.hstack([impulses(sigma, kind) for kind in kinds])
    # Some shocks are of two kinds, such as the first orthogonal one.
    same = np.isclose(asked[:, :, None], asked[:, None], 1e-14, 0).all(axis=0)
    distinct, which = np.unique(same.argmax(axis=0), return_inverse=True)
    shocks = asked[:, distinct]
    paths = min(_BLOCK, 4_000_000 // ((steps + len(plan.history)) * len(sigma)))
    width = max(paths // plan.repetitions, 1)
    sizes, seeds = zip(*seeded_batches(count, width, rng), strict=True)
    tasks = [(slice(j * width, (j + 1) * width), seed) for j, seed in enumerate(seeds)]
    kernel = Kernel(fit.structure, fit.parameters)
    job = partial(_trace_block, kernel, sigma, shocks, plan)
    # dask ignores n_jobs=1, and would make each band's job wait for jobs of its own.
    with parallel_config(backend="sequential"):
        blocks = run_jobs(job, tasks, 1, progress, "Histories", sizes)
    values, diverged = zip(*blocks, strict=True)
    total = count * plan.repetitions * shocks.shape[1]
    return Traces(np.concatenate(values, axis=-1)[:, :, which], sum(diverged), total)


def variance_shares(responses: FloatArray) -> FloatArray:
    """Turn orthogonal responses, (H, n, n, B), into mean shares, (n, H, n)."""
    squares = np.cumsum(responses**2, axis=0)
    shares = squares / squares.sum(axis=2, keepdims=True)
    return surviving("mean", shares).transpose(1, 0, 2)


def _band_batch(
    fit: Fit,
    plan: Experiment,
    shock: str,
    kind: str,
    seed: int,
    count: int,
    rng: np.random.Generator,
) -> list[tuple[FloatArray, str, int, int]]:
    n, outcomes = fit.structure.n, []
    for new, reason in refits.replicate(fit, kind, count, rng):
        if new is None:
            outcomes.append((np.full((len(plan.known), n, n), np.nan), reason, 0, 0))
        else:
            traces = trace(new, plan, (shock,), seed)
            outcomes.append((traces.mean, reason, traces.diverged, traces.total))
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
    job = partial(_band_batch, sent, plan, shock, kind, seed)
    batch = refits.batch_size(fit)
    drawn = run_draws(job, repetitions, batch, rng, n_jobs, progress, "Bands")
    draws, reasons, diverged, total = zip(*drawn, strict=True)
    refits.report_failures(reasons)
    report(sum(diverged), sum(total))
    return np.array(draws) + (estimate - trace(fit, plan, (shock,), seed).mean)


def band_ends(draws: FloatArray, alpha: float, cumulative: bool) -> FloatArray:
    """Return the lower and upper ends, (2, H, n, n), from what `band_draws` gives."""
    return refits.percentiles(draws.cumsum(1) if cumulative else draws, alpha / 2)
