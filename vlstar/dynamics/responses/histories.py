"""The dates at which a shock strikes, and what is known of the periods after them."""

from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.data import as_table
from vlstar.common.row_keys import are_flags, locate, read_flags, reads_as_year
from vlstar.common.timeindex import is_dated, label
from vlstar.common.types import BoolArray, Data, FloatArray, IntArray
from vlstar.dynamics.derived import warn_if_held
from vlstar.dynamics.forecast import used_terms
from vlstar.dynamics.kernel import all_terms, known_terms
from vlstar.estimation.estimation import span_of
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import regime_of
from vlstar.specification.future import transition_columns
from vlstar.specification.options import Histories
from vlstar.specification.sample import Sample
from vlstar.specification.variables import lagged

MOST_HISTORIES = 500


def leading_regime(fit: Fit) -> IntArray:
    """Return the regime that each date is in, (T,), by the equations' mean G.

    The mean leaves out linear equations, which would always vote for regime 0.
    """
    switching = fit.active.any(axis=1)
    if not switching.any():
        return np.zeros(fit.sample.nobs, dtype=np.intp)
    return regime_of(fit.weights[:, switching].mean(axis=1))


def _named(sample: Sample, histories: Any) -> BoolArray:
    """Read a mask, a slice or labels as one flag for each usable row."""
    size = len(sample.index)
    chosen = np.zeros(size, dtype=bool)
    if isinstance(histories, slice):
        start, stop = histories.start, histories.stop
        first = 0 if start is None else locate(sample.calendar, start, "histories")
        last = (
            size
            if stop is None
            else locate(sample.calendar, stop, "histories", last=True)
        )
        # As in pandas, a slice of labels includes its end; years are labels.
        years = is_dated(sample.index) and stop in sample.index
        by_position = options.is_int(stop) and not years
        chosen[first : last + (not by_position) : histories.step] = True
    elif are_flags(histories):
        usable = slice(sample.start, None)
        return read_flags(sample.calendar, histories, "histories", usable)
    else:
        for key in histories if np.ndim(histories) else [histories]:
            first = locate(sample.calendar, key, "histories")
            last = locate(sample.calendar, key, "histories", last=True)
            if last < sample.start or first >= size:
                raise ValueError(
                    f"The history {key!r} lies outside the usable sample, "
                    f"{' to '.join(span_of(sample))}."
                    + " An integer is a row's number; write a date as text."
                    * options.is_int(key)
                )
            chosen[first : last + 1] = True
    return chosen[sample.start :]


def eligible(sample: Sample, histories: Histories | None) -> BoolArray:
    """Flag the usable rows that ``histories`` allows: all, if it is None or a count."""
    if options.is_int(histories) and reads_as_year(sample.calendar, histories):
        raise ValueError(
            f"histories={histories} would be a number of dates to draw. For the year, "
            f"write histories='{histories}'."
        )
    if histories is None or options.is_int(histories):
        return np.ones(sample.nobs, dtype=bool)
    chosen = _named(sample, histories)
    if not chosen.any():
        raise ValueError(
            "histories selects no date of the usable sample, "
            f"{label(sample.dates[0])} to {label(sample.dates[-1])}."
        )
    return chosen


def choose_histories(
    fit: Fit, regime: int | None, histories: Histories | None, rng: np.random.Generator
) -> IntArray:
    """Return the rows, among the N, at which the shock strikes."""
    sample, counted = fit.sample, options.is_int(histories)
    chosen = eligible(sample, histories)
    if regime is not None:
        called = fit.structure.regime_label
        leader = leading_regime(fit)
        counts = [np.sum(leader[chosen] == r) for r in range(fit.structure.regimes)]
        if counts[regime] == 0:
            found = ", ".join(f"{called(r)}: {n}" for r, n in enumerate(counts))
            raise ValueError(
                f"There are no histories in {called(regime)} ({found}). Choose another "
                "regime, name dates as histories= without regime, or pass "
                "hold_regime=True."
            )
        chosen &= leader == regime
    rows = sample.start + np.flatnonzero(chosen)
    if histories is not None and not counted:
        return rows
    count = options.check_int(histories, "histories", 1) if counted else MOST_HISTORIES
    if count >= len(rows):
        return rows
    return np.sort(rng.choice(rows, count, replace=False))


def known_after(
    fit: Fit, rows: IntArray, periods: int, transition: Data | None
) -> tuple[FloatArray, list[str]]:
    """Return the known terms at horizons 0 to ``periods``, (H, k + v, histories).

    Time runs on. An external term stays at its value in each history, unless
    ``transition`` gives its variable a path; the names of those that do are returned.
    """
    sample, model = fit.sample, fit.structure

    def as_given(data: Data, what: str) -> pd.DataFrame:
        return as_table(np.full(periods + 1, data) if np.isscalar(data) else data, what)

    paths = transition_columns(model, transition, as_given)
    at_impact = known_terms(model, sample.external, rows[None], paths)
    known = np.repeat(at_impact, periods + 1, 0)
    held = [term for term in used_terms(fit) if term.column not in paths]
    warn_if_held(model, held)
    for j, term in enumerate(all_terms(model)):
        if term.source == "time":
            known[:, j] += np.arange(periods + 1)[:, None] / term.scale
        elif term.is_stored and term.column in paths:
            name, path = model.external[term.column], paths[term.column]
            fits = periods - term.delay <= len(path) <= periods + 1
            if not (fits and np.isfinite(path).all()):
                raise ValueError(
                    f"transition must hold {periods} finite values of {name!r}, for "
                    f"the horizons from 1, or {periods + 1} from horizon 0, or one "
                    f"number for all. It has {len(path)} rows, "
                    f"{np.isfinite(path).sum()} finite."
                )
            observed, unused = int(len(path) <= periods), np.zeros(term.delay)
            for b, row in enumerate(rows):
                past = sample.external[row - term.reach : row + observed, term.column]
                whole = np.concatenate([past, path, unused])
                values = lagged(whole, term.delay, term.window)
                known[:, j, b] = values[term.reach :][: periods + 1]
    return known, [model.external[j] for j in paths]
