"""The regimes' roots, and where the skeleton, the model without shocks, ends up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray
from vlstar.dynamics.divergence import Limits, report
from vlstar.dynamics.forecast import is_self_exciting
from vlstar.dynamics.kernel import Kernel, all_terms, companion, known_terms
from vlstar.estimation.fit import Fit

_STEPS, _ROUNDS = 100, 40
# In spreads of the series: a path has settled once a step moves it less than the first,
# and two steady states are one if they are closer than the second.
_SETTLED, _SAME = 1e-9, 1e-5


def regime_roots(fit: Fit, regime: int) -> Any:
    """Return the eigenvalues of a regime's companion matrix, the largest first."""
    model = fit.structure
    depth = max((t.reach for t in model.regressors if t.source == "endog"), default=0)
    feedback = Kernel(model, fit.parameters).feedback[: model.k]
    coefs = fit.parameters.coefs[:, : regime + 1].sum(axis=1)
    # A transition variable may reach further back than any regressor.
    slopes = (coefs @ feedback)[:, feedback.shape[1] - depth * model.n :]
    roots = np.linalg.eigvals(companion(slopes))
    return roots[np.argsort(-np.abs(roots), kind="stable")]


def _modulus(kernel: Kernel, past: FloatArray, known: FloatArray) -> float:
    """Return the largest root of the skeleton, linearised at rows (R, n)."""
    roots = np.linalg.eigvals(companion(kernel.derivative(past, known)))
    return float(np.abs(roots).max(initial=0.0))


@dataclass(frozen=True, eq=False)
class Fates:
    """How the skeleton ends from each history.

    Attributes
    ----------
    ends : ndarray
        (T, n): the last values.
    settled, diverged : ndarray
        (T,): whether it came to rest, and whether it left for good. Otherwise it
        cycles, wanders or creeps.
    """

    ends: FloatArray
    settled: Any
    diverged: Any

    def describe(self) -> str:
        """Count the histories by their fate."""
        total, settled, gone = len(self.ends), self.settled.sum(), self.diverged.sum()
        return (
            f"From {total} histories, the model without shocks comes to rest in "
            f"{settled}, stays bounded without resting in {total - settled - gone}, "
            f"and diverges in {gone}."
        )


def _iterate(fit: Fit, known: FloatArray) -> Fates:
    """Run the skeleton from every history, with its known terms, (k + v, T), held."""
    sample, n = fit.sample, fit.structure.n
    kernel, limits = Kernel(fit.structure, fit.parameters), Limits.of(fit, known[None])
    state = kernel.history(sample.endog, np.arange(sample.start, len(sample.index)))
    ends = np.empty((sample.nobs, n))
    settled, diverged = np.zeros((2, sample.nobs), bool)
    steps, spread = max(_STEPS, 2 * kernel.depth), limits.spread[:, None]
    width = max(2_000_000 // (steps * n), 1)
    for first in range(0, sample.nobs, width):
        running = np.arange(first, min(first + width, sample.nobs))
        past, farthest = state[..., running], np.zeros((2, sample.nobs))
        for turn in range(_ROUNDS):
            held = np.broadcast_to(known[:, running], (steps, len(known), len(running)))
            y = kernel.run(past, held, np.zeros((steps, n, len(running)))).values
            limits.censor(y)
            ends[running], diverged[running] = y[-1].T, np.isnan(y[-1, 0])
            moves = np.ptp(y[-kernel.depth - 1 :], axis=0) / spread
            settled[running] = moves.max(axis=0) < _SETTLED
            distance = np.abs((y - limits.centre[:, None]) / spread).max(axis=(0, 1))
            half = farthest[2 * turn // _ROUNDS]
            half[running] = np.maximum(half[running], distance)
            going = ~(settled | diverged)[running]
            running, past = running[going], y[steps - kernel.depth :, :, going]
            if len(running) == 0:
                break
        # A path that is beyond the data and still moving away is only slow to diverge.
        early, late = farthest[:, running]
        diverged[running] = (late > 1.2 * early) & (late > 1)
    return Fates(ends, settled, diverged)


def _observed(fit: Fit) -> FloatArray:
    """Return the known terms of every history, (k + v, T)."""
    rows = np.arange(fit.sample.start, len(fit.sample.index))
    return known_terms(fit.structure, fit.sample.external, rows[None])[0]


def stability(fit: Fit) -> tuple[bool, str]:
    """Return whether the skeleton stays bounded from every history, and the counts."""
    known = _observed(fit)
    if is_self_exciting(fit):
        fates = _iterate(fit, known)
        return not fates.diverged.any(), fates.describe()
    # With the weights held the model is linear, and its roots decide exactly.
    kernel, model = Kernel(fit.structure, fit.parameters), fit.structure
    past = np.zeros((kernel.depth, model.n))
    variables = model.k + model.variable_of[fit.active]
    _, rows, counts = np.unique(
        known[variables].T, axis=0, return_index=True, return_counts=True
    )
    moduli = np.array([_modulus(kernel, past, known[:, row]) for row in rows])
    unstable = counts[moduli >= 1].sum()
    return not unstable, (
        f"With the weights of each of {counts.sum()} histories held, the largest root "
        f"has modulus {moduli.max():.4f}; the model is unstable in {unstable}."
    )


def _rest_point(
    kernel: Kernel, y: FloatArray, known: FloatArray, spread: FloatArray
) -> FloatArray | None:
    """Solve mean(y, ..., y) = y by Newton's method; None unless y attracts."""
    n, still = len(y), np.zeros((1, len(y), 1))
    for _ in range(20):
        past = np.tile(y, (kernel.depth, 1))
        after = kernel.run(past[..., None], known[None, :, None], still).values
        gap = after[0, :, 0] - y
        if not np.isfinite(gap).all():
            return None
        slope = kernel.derivative(past, known).reshape(n, kernel.depth, n).sum(axis=1)
        scaled = np.eye(n) - slope * spread / spread[:, None]
        step = np.linalg.lstsq(scaled, gap / spread, rcond=None)[0]
        y = y + step * spread
        if max(np.abs(step).max(), np.abs(gap / spread).max()) < 10 * _SETTLED:
            return y if _modulus(kernel, past, known) < 1 else None
    return None


def steady_states(fit: Fit, transition: float | None, details: bool) -> pd.DataFrame:
    """Tabulate the points of rest that attract the skeleton, the most common first."""
    model, observed = fit.structure, _observed(fit)
    sources = np.array([term.source for term in all_terms(model)])
    known = np.where(sources == "time", observed[:, -1], observed.mean(axis=1))
    if transition is not None:
        outside = [t for t in model.variables if t.source != "endog"]
        if not outside:
            raise ValueError(
                "transition is for an external or time transition variable."
            )
        columns = {t.column for t in outside if t.source == "external"}
        for j, term in enumerate(all_terms(model)):
            same_variable = term.source == "external" and term.column in columns
            if term in outside or same_variable:
                known[j] = transition
    fates = _iterate(fit, np.broadcast_to(known[:, None], observed.shape))
    report(int(fates.diverged.sum()), len(fates.ends))
    kernel, spread = Kernel(model, fit.parameters), Limits.of(fit, known[None]).spread
    ends = fates.ends[~fates.diverged]
    _, firsts, counts = np.unique(
        np.round(ends / spread, 3) + 0.0, axis=0, return_index=True, return_counts=True
    )
    states: list[FloatArray] = []
    shares: list[float] = []
    for end, count in zip(ends[firsts], counts, strict=True):
        state = _rest_point(kernel, end, known, spread)
        if state is None:
            continue
        # A cycle may circle a stable point that it never reaches.
        if is_self_exciting(fit) and np.abs((state - end) / spread).max() > 0.01:
            continue
        same = [np.abs((state - other) / spread).max() < _SAME for other in states]
        if not any(same):
            states, shares, same = [*states, state], [*shares, 0.0], [*same, True]
        shares[same.index(True)] += count / len(fates.ends)
    table = pd.DataFrame(np.reshape(states, (-1, model.n)), columns=list(model.names))
    if details:
        moduli = [
            _modulus(kernel, np.tile(y, (kernel.depth, 1)), known) for y in states
        ]
        extra = pd.DataFrame({"share": shares, "modulus": moduli}, dtype=float)
        table = pd.concat([table, extra], axis=1)
    order = np.argsort(-np.array(shares), kind="stable")
    return table.iloc[order].reset_index(drop=True).rename_axis("state")
