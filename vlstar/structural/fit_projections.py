"""Local projections with the weights, the regressors and a shock of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from vlstar.common import options
from vlstar.common.row_keys import read_spans
from vlstar.common.types import (
    BoolArray,
    FloatArray,
    Key,
    Keys,
    Spans,
)
from vlstar.dynamics.derived import depth_of
from vlstar.dynamics.kernel import all_terms
from vlstar.dynamics.responses.impacts import read_scale
from vlstar.estimation.estimation import span_of
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import regime_shares
from vlstar.specification.structure import Structure
from vlstar.structural.history import recover
from vlstar.structural.instrument import Instrument
from vlstar.structural.projection_results import Labels, LocalProjectionResults, run
from vlstar.structural.projector import Projector
from vlstar.structural.regression import Projections
from vlstar.structural.schemes import Recursive, Scheme

ProjectionScale: TypeAlias = float | Mapping[Key, float | tuple[Key, float]] | None

MOST_LAGS = 1000


def lags_read(model: Structure) -> set[int]:
    """Return every lag at which a model's terms read the data."""
    terms = all_terms(model)
    return {
        lag
        for term in terms
        for lag in range(term.delay, max(term.reach, depth_of(model, term)) + 1)
    }


def left_out(flags: BoolArray) -> str:
    """Word the note on the dates that are excluded."""
    return (
        f"Excluded: {options.counted(int(flags.sum()), 'date')}, and every row whose "
        "lags or outcome fall there."
    )


def state_notes(model: Structure) -> list[str]:
    """Say what a transition variable that is made of the series implies."""
    notes = []
    if ahead := [t.name for t in all_terms(model) if model.looks_ahead(t)]:
        listed = ", ".join(dict.fromkeys(ahead))
        notes.append(f"These terms look ahead, which biases the estimates: {listed}.")
    if any(term.fed_back or model.rule(term) for term in model.variables):
        notes.append(
            "The regime depends on the series' own past, so a shock can change it. "
            "Projections may then be consistent at short horizons only (Gonçalves, "
            "Herrera, Kilian and Pesavento, 2022). A fitted VLSTAR's irf() allows for "
            "that."
        )
    return notes


def _fit_design(fit: Fit, shock: FloatArray) -> Projections:
    """Return the projections on a shock with a fit's weights and regressors."""
    model, sample, whole = fit.structure, fit.sample, fit.active.all(axis=1)
    if not whole.any():
        raise ValueError(
            "No equation has all the transitions, so some regime has no weight. Fit "
            "fewer regimes."
        )
    shares = regime_shares(fit.weights)
    shares[:, ~whole] = shares[:, whole].mean(axis=1, keepdims=True)
    switches = np.array(model.switching)
    return Projections(
        sample.y,
        shock,
        sample.z[:, switches],
        sample.z[:, ~switches],
        shares[:, :1] if model.common or not model.transitions else shares,
        [model.regime_label(r) for r in range(model.regimes)],
        standardized=True,
    )


def _read_scale(
    scale: ProjectionScale, series: Sequence[str], shocks: Sequence[str], j: int
) -> tuple[int, float] | None:
    """Return the series that shock j is to move, and how far."""
    if scale is not None and not isinstance(scale, Mapping):
        scale = {shocks[j]: options.check_float(scale, "scale")}
    sizes = {shock: size for shock, *size in read_scale(scale, series, shocks)}
    if sizes and j not in sizes:
        raise ValueError(f"scale does not size the shock {shocks[j]!r} that is traced.")
    return (int(sizes[j][0]), sizes[j][1]) if sizes else None


def _shock_series(fit: Fit, scheme: Scheme, j: int) -> FloatArray:
    """Return an identified shock at each date; of a posterior, a central value."""
    if isinstance(scheme, Recursive) and scheme.order == sorted(scheme.order):
        return fit.std_resid[:, j]
    draws = recover(fit, scheme, scheme.realized(fit))[1][..., j]
    median = np.median(draws, axis=0)
    if scheme.is_set:  # a median over rotations is no shock of variance one
        return draws[((draws - median) ** 2).sum(axis=1).argmin()]
    return median


def project(
    fit: Fit,
    scheme: Scheme,
    periods: int,
    impulse: Key,
    maxlags: int | None,
    *,
    scale: ProjectionScale,
    levels: Keys | None,
    shock_lags: int,
    exclude: Spans | None,
    use_correction: bool,
) -> LocalProjectionResults:
    """Run local projections with a fit's weights and regressors, on one of its shocks.

    To size the shock, the series that it is to move is the regressor, and the shock
    its instrument.
    """
    model, shocks = fit.structure, scheme.names(fit)
    names, j = list(model.names), options.position(impulse, shocks, "impulse")
    shock_lags = options.check_int(shock_lags, "shock_lags", 0, MOST_LAGS)
    sized, news = _read_scale(scale, names, shocks, j), None
    if isinstance(scheme, Instrument):
        span = " to ".join(span_of(fit.evidence.sample))
        on_sample = [f"The rows are those that gave the estimates, {span}."]
        on_sample *= fit.applied is not None
        fit, values, news = fit.evidence, scheme.z, ("The instrument", shock_lags)
        sized = sized or (scheme.series, 1.0)
        notes = [f"{names[sized[0]]} is instrumented.", *scheme.reading, *on_sample]
        notes[0] += " The fit's weights are taken as known."
    else:
        values = _shock_series(fit, scheme, j)
        notes = [
            f"The shock is the fit's ({scheme.title}). It and the fit's weights are "
            "taken as known."
        ]
    design, size = _fit_design(fit, values), "1 standard deviation"
    if sized is not None:
        design = replace(design, policy=design.endog[:, sized[0]] / sized[1])
        size = f"{sized[1]:g} in {names[sized[0]]}"
    notes.append(f"The responses are to a shock of {size}.")
    design = design.with_lags_of(values, shock_lags)
    if exclude is not None:
        flags = read_spans(fit.sample.calendar, exclude, "exclude")
        design = design.without(flags, {*range(shock_lags + 1), *lags_read(model)})
        notes.append(
            left_out(flags) + " The fit still rests on them, and so do its weights and "
            "the size of a standard deviation; scale= avoids the latter."
        )
    notes += state_notes(model) if model.transitions else []
    is_unequal = sized is None and fit.errors.switching
    labels = Labels(names, model.regime_keys, shocks[j], size, tuple(notes), is_unequal)
    projector = Projector.read(design, names, periods, maxlags, levels, use_correction)
    return run(projector, labels, news)
