"""An AR-X fit as a plain state. The data are kept, and least squares is redone."""

from collections.abc import Mapping
from typing import Any

from vlstar.gets.estimates import ARXFit
from vlstar.gets.sample import ARXEquation, ARXSample
from vlstar.gets.terms import ARXTerm
from vlstar.saving.state import formula_from_state, formula_to_state


def sample_to_state(sample: ARXSample) -> dict[str, Any]:
    """Describe a sample by values that `save_state` accepts."""
    return {
        "name": sample.name,
        "endog": sample.endog,
        "index": sample.index,
        "labelled": sample.labelled,
        "mean": _equation_state(sample.mean),
        "variance": _equation_state(sample.variance),
        "test_lags": sample.test_lags,
    }


def to_state(fit: ARXFit) -> dict[str, Any]:
    """Describe a fit likewise."""
    return sample_to_state(fit.sample) | {"cov_type": fit.cov_type, "notes": fit.notes}


def _equation_state(equation: ARXEquation) -> dict[str, Any]:
    return {
        "terms": [term._asdict() for term in equation.terms],
        "data": equation.data,
        "start": equation.start,
        "formula": equation.formula and formula_to_state(equation.formula),
    }


def sample_from_state(state: dict[str, Any], namespace: Mapping[str, Any]) -> ARXSample:
    """Restore a sample. A formula finds the user's own functions in ``namespace``."""
    return ARXSample(
        state["name"],
        state["endog"],
        state["index"],
        state["labelled"],
        _equation(state["mean"], namespace),
        _equation(state["variance"], namespace),
        tuple(state["test_lags"]),
    )


def from_state(state: dict[str, Any], namespace: Mapping[str, Any]) -> ARXFit:
    """Restore a fit likewise."""
    sample = sample_from_state(state, namespace)
    return ARXFit(sample, state["cov_type"], tuple(state["notes"]))


def _equation(state: dict[str, Any], namespace: Mapping[str, Any]) -> ARXEquation:
    formula = state["formula"] and formula_from_state(state["formula"], namespace)
    terms = tuple(ARXTerm(**term) for term in state["terms"])
    return ARXEquation(terms, state["data"], state["start"], formula)
