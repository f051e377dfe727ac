"""A posterior as a state of plain arrays and strings, and back."""

from collections.abc import Mapping
from typing import Any

from vlstar.posterior.sampling import Posterior
from vlstar.saving import state as of_fit


def to_state(posterior: Posterior) -> of_fit.State:
    """Describe a posterior by plain values."""
    return of_fit.to_state(posterior.fit) | {
        "seed": posterior.seed,
        "effective": posterior.effective,
        "shrinkage": posterior.shrinkage,
    }


def from_state(state: of_fit.State, namespace: Mapping[str, Any]) -> Posterior:
    """Rebuild a posterior. A formula finds the user's functions in ``namespace``."""
    fit = of_fit.from_state(state, namespace)
    return Posterior(fit, state["seed"], state["effective"], state["shrinkage"])
