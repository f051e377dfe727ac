"""Timing against a baseline that is measured in the same process."""

import time
import tracemalloc
from dataclasses import dataclass


@dataclass
class Row:
    job: str
    seconds: float
    ratio: float
    unit: str
    target: float | None
    peak_mb: float
    reached: str = ""

    HEADER = (
        f"{'job':<52}{'seconds':>9}{'ratio':>9}{'target':>8}  {'unit':<14}"
        f"{'peak MB':>8}  reached"
    )

    def __str__(self):
        target = "" if self.target is None else f"{self.target:g}"
        missed = self.target is not None and self.ratio > self.target
        return (
            f"{self.job:<52}{self.seconds:>9.4f}{self.ratio:>9.2f}{target:>8}  "
            f"{self.unit:<14}{self.peak_mb:>8.1f}  {self.reached}{' MISSED' * missed}"
        )


def best_time(job, budget=1.0, runs=1):
    """The least time of repeated runs within the budget, and the job's outcome."""
    times, started = [], time.perf_counter()
    while len(times) < runs or time.perf_counter() - started < budget:
        before = time.perf_counter()
        outcome = job()
        times.append(time.perf_counter() - before)
    return min(times), outcome


def peak_mb(job):
    """The most memory that the job holds at once, beyond what was there before."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def compare(name, job, baseline, unit, target=None, reached=lambda outcome: ""):
    """Time a job in units of its baseline."""
    memory = peak_mb(job)  # also the warm-up
    base, _ = best_time(baseline, 0.5, runs=5)  # a slow baseline would flatter
    seconds, outcome = best_time(job, 2.0)
    return Row(name, seconds, seconds / base, unit, target, memory, reached(outcome))
