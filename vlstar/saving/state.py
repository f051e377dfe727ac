"""A fit as a state of plain arrays and strings, and back.

The keys here are the saved format. They are spelt out, so that classes and fields can
be renamed freely; a change of key needs a new format number and a migration.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vlstar.common.calendar import Calendar
from vlstar.common.storage import FORMAT
from vlstar.estimation.covariance import CovarianceType
from vlstar.estimation.draws import POSTERIOR, ParameterDraws
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.estimation import Estimation, Record
from vlstar.estimation.fit import Fit, SampleStatistics
from vlstar.estimation.joint_covariance import ErrorUncertainty
from vlstar.estimation.search.newton import Settings
from vlstar.saving.older import (
    from_format_1,
    old_calendar,
    with_sample_recovered,
    with_two_samples,
)
from vlstar.specification.dependence.rules import Filter, Inverse, Opaque, Recipe, Rule
from vlstar.specification.errors import ErrorModel
from vlstar.specification.formula.evaluator import Evaluator
from vlstar.specification.formula.reader import Formula
from vlstar.specification.minnesota import Minnesota
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure, Term

State = dict[str, Any]


def _term_state(t: Term) -> list[Any]:
    return [t.name, t.source, t.column, t.delay, t.window, t.origin, t.scale]


def _tuples(item: Any) -> Any:
    """Turn nested lists back into tuples."""
    return tuple(map(_tuples, item)) if isinstance(item, list | tuple) else item


def _rule_state(x: Rule | None) -> list[Any] | None:
    if isinstance(x, Filter):
        return ["filter", x.first, x.weights, x.constant, x.carry, x.slack]
    if not isinstance(x, Recipe):
        return None if x is None else ["opaque", x.first]
    inverses = [
        [i.raw, i.series, i.log, i.change, i.shift, i.scale, i.level, i.limit, i.anchor]
        for i in x.inverses
    ]
    parts = [x.first, x.last, x.name, x.code, x.terms, x.inputs, x.fillers]
    return ["recipe", *parts, inverses, x.evaluator.to_state()]


def _rule(state: list[Any], namespace: Mapping[str, Any]) -> Rule:
    kind, *parts = _tuples(state)
    if kind != "recipe":
        return Filter(*parts) if kind == "filter" else Opaque(*parts)
    saved = parts.pop()
    parts[-1] = tuple(Inverse(*inverse) for inverse in parts[-1])
    parts.append(Evaluator.from_state(saved, namespace))
    return Recipe(*parts)


def _structure_state(model: Structure) -> State:
    return {
        "names": model.names,
        "regressors": [_term_state(term) for term in model.regressors],
        "switching": model.switching,
        "variables": [_term_state(term) for term in model.variables],
        "assignment": model.assignment,
        "regimes": model.regimes,
        "common": model.common,
        "lags": model.lags,
        "trend": model.trend,
        "trim": model.trim,
        "gamma_bounds": model.gamma_bounds,
        "external": model.external,
        "from_exog": model.from_exog,
        "shape": model.shape_name,
        "switching_variance": model.switching_variance,
        "dist": model.dist,
        "switching_ar": model.switching_ar,
        "regime_names": model.regime_names,
        "rules": [_rule_state(rule) for rule in model.rules],
        "before": model.before,
        "allow_lookahead": model.allow_lookahead,
    }


def _structure(state: State, namespace: Mapping[str, Any]) -> Structure:
    return Structure(
        names=tuple(state["names"]),
        regressors=tuple(Term(*term) for term in state["regressors"]),
        switching=tuple(state["switching"]),
        variables=tuple(Term(*term) for term in state["variables"]),
        assignment=tuple(map(tuple, state["assignment"])),
        regimes=state["regimes"],
        common=state["common"],
        lags=tuple(state["lags"]),
        trend=state["trend"],
        trim=state["trim"],
        gamma_bounds=tuple(state["gamma_bounds"]),
        external=tuple(state["external"]),
        from_exog=tuple(state["from_exog"]),
        shape_name=state["shape"],
        switching_variance=state["switching_variance"],
        dist=state["dist"],
        switching_ar=own
        if isinstance(own := state["switching_ar"], bool)
        else tuple(own),
        regime_names=tuple(state["regime_names"]),
        rules=tuple(x and _rule(x, namespace) for x in state.get("rules", ())),
        before=_tuples(state.get("before", ())),
        allow_lookahead=state.get("allow_lookahead", False),
    )


def formula_to_state(formula: Formula) -> State:
    """Describe a formula by plain values."""
    return {
        "text": formula.text,
        "endog": formula.endog,
        "terms": formula.terms,
        "codes": formula.codes,
        "table": formula.table,
        "evaluator": formula.evaluator.to_state(),
    }


def formula_from_state(state: State, namespace: Mapping[str, Any]) -> Formula:
    """Rebuild a formula, which finds the user's own functions in ``namespace``."""
    return Formula(
        text=state["text"],
        endog=tuple(state["endog"]),
        terms=tuple(map(tuple, state["terms"])),
        codes=state["codes"],
        table=state["table"],
        evaluator=Evaluator.from_state(state["evaluator"], namespace),
    )


def _calendar_state(calendar: Calendar) -> State:
    return {
        "index": calendar.index,
        "dates": None if calendar.dates is calendar.index else calendar.dates,
        "given": calendar.given,
        "rows": calendar.rows,
        "read": calendar.read,
        "labelled": calendar.labelled,
        "freq": calendar.freq,
    }


def _calendar(state: State) -> Calendar:
    return Calendar(
        index=state["index"],
        dates=state["index"] if state["dates"] is None else state["dates"],
        given=state["given"],
        rows=state["rows"],
        read=state["read"],
        labelled=state["labelled"],
        freq=state["freq"],
    )


def sample_to_state(sample: Sample) -> State:
    """Describe a model and its data by plain values."""
    return {
        "format": FORMAT,
        "structure": _structure_state(sample.structure),
        "endog": sample.endog,
        "external": sample.external,
        "calendar": _calendar_state(sample.calendar),
        "start": sample.start,
        "labelled": sample.labelled,
        "formula": sample.formula and formula_to_state(sample.formula),
    }


def sample_from_state(state: State, namespace: Mapping[str, Any]) -> Sample:
    """Rebuild a sample. A formula finds the user's own functions in ``namespace``."""
    formula = state["formula"] and formula_from_state(state["formula"], namespace)
    if state["format"] < 3:
        calendar = old_calendar(
            state["index"], state["labelled"], state["freq"], formula
        )
    else:
        calendar = _calendar(state["calendar"])
    return Sample(
        structure=_structure(state["structure"], namespace),
        endog=state["endog"],
        external=state["external"],
        calendar=calendar,
        start=state["start"],
        labelled=state["labelled"],
        formula=formula,
    )


def _law_state(law: ErrorModel | ErrorUncertainty | None) -> list[Any] | None:
    return None if law is None else [law.sigmas, law.nu]


def _record_state(record: Record) -> State:
    return {
        "errors": _law_state(record.errors),
        "nobs": record.nobs,
        "cov": record.cov,
        "errors_bse": _law_state(record.uncertainty),
        "spreads": record.spreads,
        "mixture": record.mixture,
        "span": record.span,
    }


def _record(state: State) -> Record:
    return Record(
        errors=ErrorModel(*state["errors"]),
        nobs=state["nobs"],
        cov=state["cov"],
        uncertainty=state["errors_bse"] and ErrorUncertainty(*state["errors_bse"]),
        spreads=state["spreads"],
        mixture=state["mixture"],
        span=state["span"] and tuple(state["span"]),
    )


def _minnesota_state(prior: Minnesota) -> State:
    own_lag = prior.own_lag
    by_name = list(own_lag.items()) if isinstance(own_lag, Mapping) else []
    return {
        "tightness": prior.tightness,
        "switching": prior.switching,
        "decay": prior.decay,
        "own_lag": None if isinstance(own_lag, Mapping) else own_lag,
        "own_lag_by_name": by_name,
    }


def _minnesota(state: State) -> Minnesota:
    own_lag = dict(state["own_lag_by_name"]) or state["own_lag"]
    return Minnesota(state["tightness"], state["switching"], state["decay"], own_lag)


def to_state(fit: Fit) -> State:
    """Describe a fit by plain values."""
    estimation, estimates, own = fit.estimation, fit.estimates, fit.remains
    kind, settings = estimation.cov_type, estimation.settings
    drawn = estimation.posterior
    return sample_to_state(estimation.sample) | {
        "params": estimates.params,
        "method": estimates.method,
        "constraints": estimates.constraints,
        "fixed": estimates.fixed,
        "at_bound": estimates.at_bound,
        "converged": estimates.converged,
        "iterations": estimates.iterations,
        "errors": _law_state(estimates.errors),
        "cov_type": [kind.name, kind.maxlags, kind.corrected],
        "use_t": estimation.use_t,
        "settings": [settings.maxiter, settings.tol, settings.n_starts, settings.seed],
        "notes": estimation.notes,
        "draws": drawn and [drawn.params, drawn.errors.sigmas, drawn.errors.nu],
        "minnesota": estimation.minnesota and _minnesota_state(estimation.minnesota),
        "record": estimation.record and _record_state(estimation.record),
        "applied": fit.applied and sample_to_state(fit.applied),
        "digest": own
        and [
            *(own.nobs, own.squares, own.totals, own.shares, own.spreads, own.span),
            *(own.llf, own.mixture),
        ],
    }


def from_state(state: State, namespace: Mapping[str, Any]) -> Fit:
    """Rebuild a fit. A formula looks for the user's own functions in ``namespace``."""
    if "format" not in state:
        state = from_format_1(state)
    estimates = Estimates(
        params=state["params"],
        method=state["method"],
        constraints=state["constraints"],
        fixed=state["fixed"],
        at_bound=state["at_bound"],
        converged=state["converged"],
        iterations=state["iterations"],
        errors=state["errors"] and ErrorModel(*state["errors"]),
    )
    posterior = None
    if state.get("draws"):
        params, sigmas, nu = state["draws"]
        posterior = ParameterDraws(params, ErrorModel(sigmas, nu), POSTERIOR)
    estimation = Estimation(
        sample=sample_from_state(state, namespace),
        estimates=estimates,
        cov_type=CovarianceType(*state["cov_type"]),
        use_t=state["use_t"],
        settings=Settings(*state["settings"]),
        notes=tuple(state["notes"]),
        posterior=posterior,
        minnesota=state.get("minnesota") and _minnesota(state["minnesota"]),
    )
    remains = state["digest"] and SampleStatistics(*state["digest"])
    if state["format"] < 3:
        fit = with_two_samples(
            estimation,
            own=state["from_this_sample"],
            errors=state["given_errors"] and ErrorModel(*state["given_errors"]),
            cov=state["cov"],
            uncertainty=state["errors_bse"] and ErrorUncertainty(*state["errors_bse"]),
            df_resid=state["df_resid"],
            spreads=state["spreads"],
            remains=remains,
        )
        return with_sample_recovered(fit)
    record = state["record"] and _record(state["record"])
    applied = state["applied"] and sample_from_state(state["applied"], namespace)
    return Fit(replace(estimation, record=record), applied, remains)
