"""A fit as a state of plain arrays and strings, and back.

The keys here are the saved format. They are spelt out, so that classes and fields can
be renamed freely; a change of key needs a new format number and a migration.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vlstar.common.storage import FORMAT
from vlstar.common.types import FloatArray
from vlstar.estimation.covariance import CovarianceType
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.fit import Fit, SampleStatistics
from vlstar.estimation.joint_covariance import ErrorUncertainty
from vlstar.estimation.search.newton import Settings
from vlstar.specification.dependence.rules import Filter, Inverse, Opaque, Recipe, Rule
from vlstar.specification.errors import ErrorModel
from vlstar.specification.formula.evaluator import Evaluator
from vlstar.specification.formula.reader import Formula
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


def sample_to_state(sample: Sample) -> State:
    """Describe a model and its data by plain values."""
    return {
        "format": FORMAT,
        "structure": _structure_state(sample.structure),
        "endog": sample.endog,
        "external": sample.external,
        "index": sample.index,
        "start": sample.start,
        "labelled": sample.labelled,
        "freq": sample.freq,
        "formula": sample.formula and formula_to_state(sample.formula),
    }


def sample_from_state(state: State, namespace: Mapping[str, Any]) -> Sample:
    """Rebuild a sample. A formula finds the user's own functions in ``namespace``."""
    return Sample(
        structure=_structure(state["structure"], namespace),
        endog=state["endog"],
        external=state["external"],
        index=state["index"],
        start=state["start"],
        labelled=state["labelled"],
        freq=state["freq"],
        formula=state["formula"] and formula_from_state(state["formula"], namespace),
    )


def _law_state(law: ErrorModel | ErrorUncertainty | None) -> list[Any] | None:
    return None if law is None else [law.sigmas, law.nu]


def to_state(fit: Fit) -> State:
    """Describe a fit by plain values."""
    estimates, own = fit.estimates, fit.given_statistics
    kind, settings = fit.cov_type, fit.settings
    return sample_to_state(fit.sample) | {
        "params": estimates.params,
        "method": estimates.method,
        "constraints": estimates.constraints,
        "fixed": estimates.fixed,
        "at_bound": estimates.at_bound,
        "converged": estimates.converged,
        "iterations": estimates.iterations,
        "errors": _law_state(estimates.errors),
        "cov_type": [kind.name, kind.maxlags, kind.corrected],
        "use_t": fit.use_t,
        "settings": [settings.maxiter, settings.tol, settings.n_starts, settings.seed],
        "from_this_sample": fit.from_this_sample,
        "given_errors": _law_state(fit.given_errors),
        "errors_bse": _law_state(fit.given_uncertainty),
        "cov": fit.given_cov,
        "df_resid": fit.given_df,
        "spreads": fit.given_spreads,
        "digest": own
        and [
            *(own.nobs, own.squares, own.totals, own.shares, own.spreads, own.span),
            *(own.llf, own.mixture),
        ],
        "notes": fit.notes,
    }


def from_state(state: State, namespace: Mapping[str, Any]) -> Fit:
    """Rebuild a fit. A formula looks for the user's own functions in ``namespace``."""
    if "format" not in state:
        return _from_format_1(state, namespace)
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
    return Fit(
        sample=sample_from_state(state, namespace),
        estimates=estimates,
        cov_type=CovarianceType(*state["cov_type"]),
        use_t=state["use_t"],
        settings=Settings(*state["settings"]),
        from_this_sample=state["from_this_sample"],
        given_errors=state["given_errors"] and ErrorModel(*state["given_errors"]),
        given_cov=state["cov"],
        given_df=state["df_resid"],
        given_spreads=state["spreads"],
        given_uncertainty=state["errors_bse"]
        and ErrorUncertainty(*state["errors_bse"]),
        given_statistics=state["digest"] and SampleStatistics(*state["digest"]),
        notes=tuple(state["notes"]),
    )


def _from_format_1(state: State, namespace: Mapping[str, Any]) -> Fit:
    """Read format 1, which knew only the logistic, and one normal covariance."""
    structure = state["structure"] | {
        "shape": "logistic",
        "switching_variance": False,
        "dist": "normal",
        "switching_ar": True,
        "regime_names": [],
    }
    added = dict.fromkeys(
        ["errors", "given_errors", "errors_bse", "df_resid", "spreads"]
    )
    later = (
        state | added | {"format": 2, "structure": structure, "from_this_sample": True}
    )
    return with_given_sigma(from_state(later, namespace), state["sigma_u"])


def with_given_sigma(fit: Fit, sigma: FloatArray | None) -> Fit:
    """Apply format 1's covariance, which also marked estimates from other data."""
    if sigma is None:
        return replace(fit, from_this_sample=fit.estimates.method != "fixed")
    errors, own = ErrorModel(sigma[None]), fit.given_statistics
    if own:  # without the data, E'E gives the likelihood at that covariance
        precision, log_det = errors.precision(np.empty((0, 1)))
        distance = np.atleast_1d((precision[..., 0] * own.squares).sum() / own.nobs)
        own = replace(own, llf=own.nobs * errors.log_density(distance, log_det).item())
    return replace(
        fit, from_this_sample=False, given_errors=errors, given_statistics=own
    )
