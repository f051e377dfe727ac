"""A fit as a state of plain arrays and strings, and back.

The keys here are the saved format. They are spelt out, so that classes and fields can
be renamed freely; a change of key needs a new format number and a migration.
"""

from collections.abc import Mapping
from typing import Any

from vlstar.estimation.covariance import CovarianceType
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.fit import Fit, SampleStatistics
from vlstar.estimation.search.newton import Settings
from vlstar.specification.formula.evaluator import Evaluator
from vlstar.specification.formula.reader import Formula
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure, Term

State = dict[str, Any]


def _term_state(t: Term) -> list[Any]:
    return [t.name, t.source, t.column, t.delay, t.window, t.origin, t.scale]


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
    }


def _structure(state: State) -> Structure:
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


def to_state(fit: Fit) -> State:
    """Describe a fit by plain values."""
    sample, estimates, statistics = fit.sample, fit.estimates, fit.given_statistics
    kind, settings = fit.cov_type, fit.settings
    return {
        "structure": _structure_state(sample.structure),
        "endog": sample.endog,
        "external": sample.external,
        "index": sample.index,
        "start": sample.start,
        "labelled": sample.labelled,
        "freq": sample.freq,
        "formula": sample.formula and formula_to_state(sample.formula),
        "params": estimates.params,
        "method": estimates.method,
        "constraints": estimates.constraints,
        "fixed": estimates.fixed,
        "at_bound": estimates.at_bound,
        "converged": estimates.converged,
        "iterations": estimates.iterations,
        "cov_type": [kind.name, kind.maxlags, kind.corrected],
        "use_t": fit.use_t,
        "settings": [settings.maxiter, settings.tol, settings.n_starts, settings.seed],
        "sigma_u": fit.given_sigma,
        "cov": fit.given_cov,
        "digest": statistics
        and [
            statistics.nobs,
            statistics.squares,
            statistics.totals,
            statistics.shares,
            statistics.spreads,
            statistics.span,
        ],
        "notes": fit.notes,
    }


def from_state(state: State, namespace: Mapping[str, Any]) -> Fit:
    """Rebuild a fit. A formula looks for the user's own functions in ``namespace``."""
    sample = Sample(
        structure=_structure(state["structure"]),
        endog=state["endog"],
        external=state["external"],
        index=state["index"],
        start=state["start"],
        labelled=state["labelled"],
        freq=state["freq"],
        formula=state["formula"] and formula_from_state(state["formula"], namespace),
    )
    estimates = Estimates(
        params=state["params"],
        method=state["method"],
        constraints=state["constraints"],
        fixed=state["fixed"],
        at_bound=state["at_bound"],
        converged=state["converged"],
        iterations=state["iterations"],
    )
    return Fit(
        sample=sample,
        estimates=estimates,
        cov_type=CovarianceType(*state["cov_type"]),
        use_t=state["use_t"],
        settings=Settings(*state["settings"]),
        given_sigma=state["sigma_u"],
        given_cov=state["cov"],
        given_statistics=state["digest"] and SampleStatistics(*state["digest"]),
        notes=tuple(state["notes"]),
    )
