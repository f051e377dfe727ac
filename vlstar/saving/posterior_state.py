"""A posterior as a state of plain arrays and strings, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vlstar.posterior.running import chain_count
from vlstar.posterior.sampling import Posterior
from vlstar.saving import state as of_fit


def to_state(posterior: Posterior) -> of_fit.State:
    """Describe a posterior by plain values."""
    return of_fit.to_state(posterior.fit) | {
        "seed": posterior.seed,
        "effective": posterior.effective,
        "shrinkage": posterior.shrinkage,
        "hyperparameters": posterior.hyperparameters,
        "chains": posterior.chains,
        "steps": posterior.steps,
        "log_marginal_likelihood": posterior.log_marginal_likelihood,
    }


def from_state(state: of_fit.State, namespace: Mapping[str, Any]) -> Posterior:
    """Rebuild a posterior. A formula finds the user's functions in ``namespace``."""
    fit = of_fit.from_state(state, namespace)
    posterior = Posterior(fit, state["seed"], state["effective"], state["shrinkage"])
    if state["format"] >= 3:
        return replace(
            posterior,
            hyperparameters=state["hyperparameters"],
            chains=state["chains"],
            steps=state["steps"],
            log_marginal_likelihood=state["log_marginal_likelihood"],
        )
    if posterior.effective is None:
        return posterior
    pairs = -(-len(fit.draws) // 2)
    chains = chain_count(pairs, fit.layout.size, fit.estimation.nobs)
    return replace(posterior, chains=chains)
