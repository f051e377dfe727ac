"""Repeated jobs: through joblib, with a progress bar, and the same for any n_jobs."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from vlstar.common.options import check_bool, check_rng, is_int, warn
from vlstar.common.types import Seed
from vlstar.exceptions import RefitWarning

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
# From a count and a generator to that many outcomes.
Draws = Callable[[int, np.random.Generator], Iterable[Outcome]]

PROGRESS_DELAY = 2.0


def seeded_batches(repetitions: int, size: int, rng: Seed) -> list[tuple[int, int]]:
    """Split repetitions into (count, seed) batches, whatever runs them later."""
    counts = [min(size, repetitions - done) for done in range(0, repetitions, size)]
    seeds = check_rng(rng).integers(np.iinfo(np.int64).max, size=len(counts))
    return list(zip(counts, seeds.tolist(), strict=True))


def progress_bar(total: int, progress: bool | None, title: str) -> tqdm:
    """Return a bar, which None shows after two seconds unless TQDM_DISABLE is set."""
    if progress is None:
        shown = os.environ.get("TQDM_DISABLE", "").lower() in ("", "0", "false")
    else:
        shown = check_bool(progress, "progress")
    delay = PROGRESS_DELAY if progress is None else 0
    return tqdm(total=total, desc=title, disable=not shown, delay=delay)


def run_jobs(
    job: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    n_jobs: int | None = 1,
    progress: bool | None = None,
    title: str = "",
    sizes: Sequence[int] | None = None,
) -> list[Outcome]:
    """Apply ``job`` to each task, and return the outcomes in order.

    ``sizes`` says how far each task moves the progress bar.
    """
    if n_jobs is not None and (not is_int(n_jobs) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}."
        )
    sizes = sizes or [1] * len(tasks)
    outcomes = []
    with progress_bar(sum(sizes), progress, title) as bar:
        try:
            run = Parallel(n_jobs=n_jobs, return_as="generator")
        except ValueError:  # the multiprocessing backend returns all at once
            run = Parallel(n_jobs=n_jobs)
        finished = run(delayed(job)(task) for task in tasks)
        for outcome, size in zip(finished, sizes, strict=True):
            outcomes.append(outcome)
            bar.update(size)
    return outcomes


def _run_batch(job: Draws[Outcome], batch: tuple[int, int]) -> Iterable[Outcome]:
    count, seed = batch
    return job(count, np.random.default_rng(seed))


def run_draws(
    job: Draws[Outcome],
    repetitions: int,
    size: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
    title: str,
) -> list[Outcome]:
    """Return one outcome a repetition, from seeded batches of at most ``size``."""
    batches = seeded_batches(repetitions, size, rng)
    counts = [count for count, _ in batches]
    done = run_jobs(partial(_run_batch, job), batches, n_jobs, progress, title, counts)
    return [outcome for batch in done for outcome in batch]


def failure_note(failed: int, repetitions: int) -> list[str]:
    """Warn of refits that failed, if any did, and return the note for a summary."""
    if not failed:
        return []
    note = f"{failed} of {repetitions} refits failed, and were left out."
    warn(note, RefitWarning)
    return [note]
