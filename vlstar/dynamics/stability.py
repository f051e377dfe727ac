"""The regimes' roots, and where the skeleton, the model without shocks, ends up."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.options import listing, warn
from vlstar.common.types import FloatArray
from vlstar.dynamics.derived import Derived, depth_of, lag_weights, warn_if_held
from vlstar.dynamics.divergence import Limits, report
from vlstar.dynamics.forecast import is_self_exciting, used_terms
from vlstar.dynamics.kernel import Kernel, all_terms, companion, known_terms
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import conditional_mean
from vlstar.exceptions import HeldTermWarning
from vlstar.specification.dependence.rules import Recipe
from vlstar.specification.structure import Structure, Term

EXPLOSIVE = 1 + 1e-8  # a modulus that is more than a unit root and rounding
MOST_ROOTED = 400  # of a posterior's draws
_LARGEST_COMPANION = 1000  # rows: beyond, a summary does not wait for the roots
_STEPS, _ROUNDS = 100, 40
_CANDIDATES = 100  # pairs of a posterior's draws, of which one stands for it
# In spreads of the series: a path has settled once a step moves it less than the first,
# and two steady states are one if they are closer than the second.
_SETTLED, _SAME = 1e-9, 1e-5


def _roots(derived: Derived, matrix: FloatArray) -> Any:
    """Return the roots of a matrix that advances states and past rows.

    States with one carry may be tied, as two lags of a spread are by the series between
    them. Each tie adds that carry as a root which no shock can reach: it is left out.
    """
    roots, n = np.linalg.eigvals(matrix), derived.model.n
    for carry in np.unique(derived.carry):
        own = derived.weights[derived.carry[:, 0] == carry]
        powers = carry ** np.arange(derived.depth)
        totals = powers @ own.reshape(len(own), derived.depth, n)
        for axis in (0, 1):  # the units of the series and of the states
            totals /= np.abs(totals).max(axis, keepdims=True).clip(min=1e-300)
        ties = len(own) - np.linalg.matrix_rank(totals, 1e-3)
        roots = np.delete(roots, np.argsort(np.abs(roots - carry))[:ties])
    return roots


def _curved(model: Structure) -> list[Term]:
    return [t for t in model.regressors if isinstance(model.rule(t), Recipe)]


def _roots_of(model: Structure, coefs: FloatArray) -> list[Any]:
    """Return the roots of the VAR with each of (B, n, k) coefficients."""
    regressors, curved = model.regressors, _curved(model)
    # A transition variable may reach further back than any regressor.
    depth = max((depth_of(model, t) for t in regressors if t not in curved), default=0)
    derived = Derived(model, regressors, depth, [t.column for t in curved])
    terms = derived.slopes(np.zeros((depth, model.n)), np.zeros(model.k))
    for j, term in enumerate(regressors):
        if j not in derived.states and term not in curved:
            terms[j, len(derived.states) :] = lag_weights(model, term, depth).ravel()
    states = terms[derived.states]
    return [_roots(derived, companion(each @ terms, states)) for each in coefs]


def regime_roots(fit: Fit, regime: int) -> Any:
    """Return the eigenvalues of a regime's companion matrix, the largest first."""
    model = fit.structure
    warn_if_held(model, model.regressors)
    if curved := _curved(model):
        warn(
            f"{listing(t.name for t in curved)} is not linear in the series, so these "
            "roots hold it fixed. is_stable() feeds it back.",
            HeldTermWarning,
        )
    (roots,) = _roots_of(model, fit.estimation.regime_coefs(regime)[None])
    return roots[np.argsort(-np.abs(roots), kind="stable")]


def largest_roots(fit: Fit) -> FloatArray:
    """Return each regime's largest modulus in the first draws, (draws, m)."""
    coefs = fit.layout.unpack(fit.draws.params[:MOST_ROOTED]).coefs.cumsum(axis=2)
    by_regime = [_roots_of(fit.structure, x) for x in np.moveaxis(coefs, 2, 0)]
    return np.array([[np.abs(x).max(initial=0.0) for x in row] for row in by_regime]).T


def explosive_notes(fit: Fit) -> tuple[str, ...]:
    """Name each explosive regime of a fit, with its largest root."""
    model = fit.structure
    if model.n * model.reach > _LARGEST_COMPANION:
        return ()
    found = [
        f"{model.regime_label(r) if model.transitions else 'the VAR'} ({modulus:.3f})"
        for r, modulus in enumerate(largest_roots(fit)[0])
        if modulus > EXPLOSIVE
    ]
    if not found:
        return ()
    note = f"Explosive, with a root of modulus above 1: {', '.join(found)}."
    if model.transitions:
        note += (
            " Responses with such a regime held grow without bound. is_stable() tells "
            "whether the model as a whole stays bounded."
        )
    return (note,)


def _modulus(kernel: Kernel, past: FloatArray, known: FloatArray) -> float:
    """Return the largest root of the skeleton, linearised at rows (R, n)."""
    roots = _roots(kernel.under(known[None]).derived, kernel.linearised(past, known))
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
    known : ndarray
        (K, T): the known terms at the end, with the states' last values.
    """

    ends: FloatArray
    settled: Any
    diverged: Any
    known: FloatArray

    def describe(self) -> str:
        """Count the histories by their fate."""
        total, settled, gone = len(self.ends), self.settled.sum(), self.diverged.sum()
        return (
            f"From {total} histories, the model without shocks comes to rest in "
            f"{settled}, stays bounded without resting in {total - settled - gone}, "
            f"and diverges in {gone}."
        )


def _iterate(fit: Fit, known: FloatArray) -> Fates:
    """Run the skeleton from every history, with its known terms, (K, T), held."""
    sample, n = fit.sample, fit.structure.n
    kernel, limits = Kernel(fit.structure, fit.parameters), Limits.of(fit, known[None])
    state = kernel.history(sample.endog, np.arange(sample.start, len(sample.index)))
    ends, known = np.empty((sample.nobs, n)), known.copy()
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
            if kernel.derived.states:  # the next round starts where they have got to
                rows, terms = (
                    np.concatenate([past, y]),
                    np.concatenate([held, held[:1]]),
                )
                known[:, running] = kernel.known_along(rows, terms, False)[-1]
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
    return Fates(ends, settled, diverged, known)


def _at_one_draw(fit: Fit) -> Fit:
    """Stand for a posterior by the draw that fits most like its mean.

    The medians will not do: those of the coefficients need not suit those of gamma
    and c. A mirrored pair of draws, averaged, is free of the coefficients' noise.
    """
    if not fit.is_posterior:
        return fit
    params = fit.draws.params[: 2 * min(len(fit.draws) // 2, _CANDIDATES)]
    centres = (params[::2] + params[1::2]) / 2
    mean = fit.sample.y - fit.resid
    gaps = [
        np.linalg.norm((conditional_mean(fit.sample, given) - mean) / fit.error_sd)
        for given in map(fit.layout.unpack, centres)
    ]
    estimates = replace(fit.estimates, params=centres[np.argmin(gaps)])
    return Fit.given(fit.sample, estimates, fit.errors)


def _observed(fit: Fit, given: Iterable[int] = ()) -> FloatArray:
    """Return the known terms of every history, (K, T)."""
    rows = np.arange(fit.sample.start, len(fit.sample.index))
    warn_if_held(fit.structure, used_terms(fit))
    model = fit.structure
    # The state of an idle term would add its carry to the roots.
    idle = model.derived.keys() - {t.column for t in used_terms(fit) if t.is_stored}
    return known_terms(model, fit.sample.external, rows[None], idle | set(given))[0]


def stability(fit: Fit) -> tuple[bool, str]:
    """Return whether the skeleton stays bounded from every history, and the counts."""
    fit = _at_one_draw(fit)
    known = _observed(fit)
    if is_self_exciting(fit):
        fates = _iterate(fit, known)
        return not fates.diverged.any(), fates.describe()
    # With the weights held the model is linear, and its roots decide exactly.
    model = fit.structure
    kernel = Kernel(model, fit.parameters)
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
    model, fit = fit.structure, _at_one_draw(fit)
    outside = [t for t in model.variables if t.source != "endog"]
    if transition is not None and not outside:
        raise ValueError("transition is for an external or time transition variable.")
    given = {t.column for t in outside if t.is_stored and transition is not None}
    observed, terms = _observed(fit, given), all_terms(model)
    sources = np.array([term.source for term in terms])
    known = np.where(sources == "time", observed[:, -1], observed.mean(axis=1))
    for j, term in enumerate(terms) if transition is not None else ():
        if term in outside or (term.is_stored and term.column in given):
            known[j] = transition
    kernel = Kernel(model, fit.parameters).under(known[None])
    starts, moving = np.tile(known[:, None], observed.shape[1]), kernel.derived.states
    starts[moving] = observed[moving]
    fates = _iterate(fit, starts)
    report(int(fates.diverged.sum()), len(fates.ends))
    spread = Limits.of(fit, known[None]).spread
    # Newton's method takes the other terms as known, so these must have come to rest.
    kept = np.flatnonzero(fates.settled if kernel.derived else ~fates.diverged)
    _, firsts, counts = np.unique(
        np.round(fates.ends[kept] / spread, 3) + 0.0,
        axis=0,
        return_index=True,
        return_counts=True,
    )
    states: list[FloatArray] = []
    shares: list[float] = []
    moduli: list[float] = []
    for row, count in zip(kept[firsts], counts, strict=True):
        end, terms_there = fates.ends[row], fates.known[:, row]
        state = end if kernel.derived else _rest_point(kernel, end, known, spread)
        if state is None:
            continue
        # A cycle may circle a stable point that it never reaches.
        away = np.abs((state - end) / spread).max() > 0.01
        if away and is_self_exciting(fit, known[None]):
            continue
        same = [np.abs((state - other) / spread).max() < _SAME for other in states]
        if not any(same):
            states, shares, same = [*states, state], [*shares, 0.0], [*same, True]
            past = np.tile(state, (kernel.depth, 1))
            there = kernel.known_along(past[..., None], terms_there[None, :, None])
            moduli.append(_modulus(kernel, past, there[0, :, 0]))
        shares[same.index(True)] += count / len(fates.ends)
    table = pd.DataFrame(np.reshape(states, (-1, model.n)), columns=list(model.names))
    if details:
        extra = pd.DataFrame({"share": shares, "modulus": moduli}, dtype=float)
        table = pd.concat([table, extra], axis=1)
    order = np.argsort(-np.array(shares), kind="stable")
    return table.iloc[order].reset_index(drop=True).rename_axis("state")
