"""A posterior as a state of plain arrays and strings, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vlstar.estimation.draws import ParameterDraws
from vlstar.posterior.sampling import SOURCE, Posterior
from vlstar.saving import state as of_fit
from vlstar.specification.errors import ErrorModel


def to_state(posterior: Posterior) -> of_fit.State:
    """Describe a posterior by plain values."""
    draws = posterior.draws
    return of_fit.to_state(posterior.fit) | {
        "draws": [draws.params, draws.errors.sigmas, draws.errors.nu],
        "seed": posterior.seed,
        "effective": posterior.effective,
        "shrinkage": posterior.shrinkage,
    }


def from_state(state: of_fit.State, namespace: Mapping[str, Any]) -> Posterior:
    """Rebuild a posterior. A formula finds the user's functions in ``namespace``."""
    params, sigmas, nu = state["draws"]
    draws = ParameterDraws(params, ErrorModel(sigmas, nu), SOURCE)
    fit = replace(of_fit.from_state(state, namespace), draws=draws)
    return Posterior(fit, state["seed"], state["effective"], state["shrinkage"])
