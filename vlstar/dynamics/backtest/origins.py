"""Forecasts from past origins, by the model and by the linear VAR."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from vlstar.common import options
from vlstar.common.parallel import run_jobs
from vlstar.common.row_keys import locate
from vlstar.common.timeindex import label
from vlstar.common.types import FloatArray, Row, Seed
from vlstar.dynamics import refits
from vlstar.dynamics.backtest.results import Backtest, Record
from vlstar.dynamics.backtest.scores import crps
from vlstar.dynamics.divergence import report
from vlstar.dynamics.forecast import (
    ForecastOptions,
    check_size,
    interval_ends,
    look_ahead,
)
from vlstar.dynamics.kernel import known_terms
from vlstar.estimation.estimate import check_method
from vlstar.estimation.fit import (
    Fit,
    check_linear_rows,
    fitted,
    linear_fit,
    without_regimes,
)
from vlstar.estimation.search.newton import Settings
from vlstar.posterior.sampling import check_regularized, regularized
from vlstar.specification.constraints import read_constraints, read_named
from vlstar.specification.dependence.messages import check_known_ahead
from vlstar.specification.formula.reevaluate import ChangedHistoryError, as_known_at
from vlstar.specification.minnesota import Minnesota, PriorName, read_prior
from vlstar.specification.sample import Sample
from vlstar.specification.validity import check_sample

# Refits that follow one another in a job. It is fixed, so that n_jobs changes nothing.
_CHAIN = 4
_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class _Plan:
    """What all origins share."""

    steps: int
    window: int | None
    method: str
    minnesota: Minnesota | None
    held: Any  # values by parameter name
    settings: Settings
    how: ForecastOptions
    alpha: float
    seed: int


@dataclass(frozen=True, eq=False)
class _Block:
    """The first rows of the forecasts that one refit serves, and their data.

    ``sample`` is the reason instead, if the formula could not be evaluated.
    """

    firsts: range
    sample: Sample | str


def _past(sample: Sample, first: int, window: int | None) -> Sample:
    """Return the rows before ``first`` that a refit may use."""
    return sample.rows(0 if window is None else first - window - sample.start, first)


def _without_idle(sample: Sample, first: int, window: int | None) -> Sample:
    """Drop exogenous terms that are zero throughout a refit, as a later dummy is."""
    model, on = sample.structure, _past(sample, first, window).z.any(axis=0)
    kept = np.flatnonzero(on | (np.arange(model.k) < model.first_exog)).tolist()
    regressors = tuple(model.regressors[j] for j in kept)
    switching = tuple(model.switching[j] for j in kept)
    model = replace(model, regressors=regressors, switching=switching)
    return replace(sample, structure=model)


def _held(past: Sample, plan: _Plan) -> FloatArray:
    """Check that a refit can be made, and return its constraints."""
    check_sample(past, shrunk=plan.minnesota is not None)
    names = past.layout.names
    held = read_constraints(past, {k: v for k, v in plan.held.items() if k in names})
    if plan.method == "regularized":
        check_regularized(past, held, plan.minnesota)
        check_linear_rows(past)
    else:
        check_method(past, plan.method, held)
    return held


def _fit_both(past: Sample, plan: _Plan, previous: Fit | None) -> tuple[Fit, Fit]:
    """Estimate the model and the linear VAR on the same rows."""
    held = _held(past, plan)
    if plan.method == "regularized":
        fit = regularized(past, held, _DRAWS, plan.seed, plan.minnesota).fit
        return fit, linear_fit(past, plan.settings)
    fit = fitted(past, plan.method, held, plan.settings)
    if previous is not None and previous.layout.names == past.layout.names:
        fit = refits.better(fit, previous.refit(past))
    return fit, linear_fit(past, plan.settings)


def _forecast(
    fit: Fit, sample: Sample, first: int, how: ForecastOptions, plan: _Plan
) -> tuple[FloatArray, int, int]:
    """Return the mean, interval and CRPS, (4, H, n), and the counts of paths."""
    stop = min(first + plan.steps, len(sample.index))
    rows = np.arange(first, stop)[:, None]
    known = known_terms(sample.structure, sample.external, rows)
    past = _past(sample, first, plan.window)
    seen = fit.applied_to(past)
    rng = np.random.default_rng([plan.seed, first])
    outlook = look_ahead(seen, len(past.index), known, how, rng)
    score = crps(outlook, fit.errors, sample.endog[first:stop])
    ends = interval_ends(outlook, plan.alpha, seen)
    values = np.concatenate([outlook.mean[None], ends, score[None]])
    return values, outlook.diverged, outlook.total


def _run_chain(plan: _Plan, blocks: list[_Block]) -> list[tuple[list[Record], str]]:
    """Refit and forecast for consecutive blocks, each starting from the last."""
    previous, outcomes = None, []
    for block in blocks:
        origin, reason = block.firsts[0], ""
        try:
            if isinstance(block.sample, str):
                raise ValueError(block.sample)
            sample = _without_idle(block.sample, origin, plan.window)
            fit, linear = _fit_both(_past(sample, origin, plan.window), plan, previous)
        except ValueError as error:  # which includes LinAlgError
            empty = [Record(first) for first in block.firsts]
            outcomes.append((empty, str(error).rstrip(".")))
            continue
        previous, records = fit, []
        if not fit.estimates.converged:
            reason = refits.NOT_CONVERGED
        plain, naive = without_regimes(sample), ForecastOptions("naive")
        for first in block.firsts:
            own, diverged, total = _forecast(fit, sample, first, plan.how, plan)
            var, lost, _ = _forecast(linear, plain, first, naive, plan)
            actual = sample.endog[None, first : first + plan.steps]
            values = np.concatenate([actual, own[:3], var[:3], own[3:], var[3:]])
            record = Record(
                first,
                values,
                converged=not reason,
                diverged=diverged + lost,
                total=total + 1,
            )
            records.append(record)
        outcomes.append((records, reason))
    return outcomes


def _block(sample: Sample, firsts: range, steps: int) -> _Block:
    stop = min(firsts[-1] + steps, len(sample.index))
    try:
        return _Block(firsts, as_known_at(sample, firsts[0], stop).for_workers())
    except ChangedHistoryError:
        raise
    except ValueError as error:  # such as a category that had not occurred
        return _Block(firsts, str(error))


def backtest(
    sample: Sample,
    start: Row,
    steps: int,
    window: int | None,
    refit_every: int,
    n_jobs: int | None,
    method: str,
    prior: PriorName | Minnesota,
    constraints: Mapping[str, float] | None,
    settings: Settings,
    how: ForecastOptions,
    alpha: float,
    rng: Seed,
    progress: bool | None,
) -> Backtest:
    """Forecast from each origin from ``start`` on, with refits on past data only."""
    sample.structure.require_transition()
    first, size = locate(sample.calendar, start, "start"), len(sample.index)
    steps = options.check_int(steps, "steps", 1)
    every = options.check_int(refit_every, "refit_every", 1)
    if not sample.start < first <= size - steps:
        raise ValueError(
            f"start={start!r} must leave rows before it to fit, and {steps} from it on "
            f"to forecast. The data run from {label(sample.index[0])} to "
            f"{label(sample.index[-1])}."
        )
    usable = first - sample.start
    if window is not None and options.check_int(window, "window", 1) > usable:
        raise ValueError(
            f"window={window} is longer than the {usable} usable rows before start. "
            "Shorten it, or start later."
        )
    constraints = {} if constraints is None else constraints
    held = read_named(sample.layout, constraints, "constraints")
    constraints = {
        sample.layout.names[j]: held[j] for j in np.flatnonzero(~np.isnan(held))
    }
    method = options.check_choice(method, "method", ("ml", "nls", "regularized"))
    minnesota = read_prior(prior)
    if minnesota is not None and method != "regularized":
        raise ValueError('A prior needs method="regularized".')
    plan = _Plan(
        steps,
        window,
        method,
        minnesota,
        constraints,
        settings,
        how,
        options.check_level(alpha, "alpha"),
        int(options.check_rng(rng).integers(2**62)),
    )
    earliest = _without_idle(as_known_at(sample, first, first), first, window)
    try:
        _held(_past(earliest, first, window), plan)
    except ValueError as error:
        raise ValueError(
            f"The first refit, before start={start!r}, cannot be made. {error}"
        ) from None
    check_size(sample, steps, how.repetitions)
    check_known_ahead(sample, steps)

    blocks = [
        _block(sample, range(row, min(row + every, size)), steps)
        for row in range(first, size, every)
    ]
    chains = [blocks[j : j + _CHAIN] for j in range(0, len(blocks), _CHAIN)]
    sizes = [len(chain) for chain in chains]
    job = partial(_run_chain, plan)
    done = run_jobs(job, chains, n_jobs, progress, "Backtest", sizes)
    groups, reasons = zip(*(refit for chain in done for refit in chain), strict=True)
    records = [record for group in groups for record in group]
    refits.report_failures(reasons)
    report(sum(r.diverged for r in records), sum(r.total for r in records))
    about = [
        ("Origins", len(records)),
        ("Steps", steps),
        ("Window", window or "expanding"),
        ("Refit every", every),
        ("Estimation", plan.method.upper() if len(plan.method) < 4 else plan.method),
        ("Forecasts", how.method),
    ]
    about += [("Prior", "Minnesota")] * (minnesota is not None)
    return Backtest(sample, records, reasons, steps, plan.alpha, about)
