"""What impulse responses and variance decompositions say about themselves."""

import numpy as np

from vlstar.dynamics.divergence import divergence_note, report
from vlstar.dynamics.forecast import is_self_exciting, used_terms
from vlstar.dynamics.responses import Experiment, Traces
from vlstar.estimation.fit import Fit


def _held(fit: Fit, plan: Experiment) -> str:
    """List the external terms that stay at each history's value."""
    names = fit.structure.external
    terms = [term for term in used_terms(fit) if term.source == "external"]
    groups = [term.group for term in terms if names[term.column] not in plan.steered]
    return ", ".join(dict.fromkeys(groups))


def holding(fit: Fit, plan: Experiment) -> str:
    """Return a clause for a title that names the terms that are held, if any are."""
    held = _held(fit, plan)
    return f"; {held} held at each history's value" if held else ""


def origin(fit: Fit, plan: Experiment) -> str:
    """Say how many histories there are, and in which regime."""
    count = len(plan.rows)
    where = (
        "" if plan.regime is None else f" in {fit.structure.regime_label(plan.regime)}"
    )
    return f"{count} {'history' if count == 1 else 'histories'}{where}"


def heading(shock: str, cumulative: bool) -> str:
    """Name a kind of response."""
    return f"{'Cumulative responses' if cumulative else 'Responses'} to {shock} shocks"


class ResponseBase:
    """What results made of traced shocks share."""

    def __init__(self, fit: Fit, plan: Experiment, traces: Traces) -> None:
        report(traces.diverged, traces.total)
        self._fit, self._plan, self._total = fit, plan, traces.total
        self.names = list(fit.structure.names)
        self.histories = fit.sample.index[plan.rows]
        self.size, self.regime, self.diverged = plan.size, plan.regime, traces.diverged

    def _notes(self) -> list[str]:
        fit, plan = self._fit, self._plan
        how = (
            f"each with {plan.repetitions} pairs of paths on common random numbers"
            if is_self_exciting(fit)
            else "without simulation error, since the series do not move the weights"
        )
        notes = [f"The mean over {origin(fit, plan)}, {how}."]
        if fit.errors.switching:
            notes.append(
                "A shock of one standard deviation is that of its history: the error "
                "covariance differs between the regimes."
            )
        if self.regime is not None:
            notes.append(
                "A history belongs to the regime with the largest weight when the "
                "shock strikes, on average over the equations that switch. Paths may "
                "leave it."
            )
            if len(np.unique(fit.structure.variable_of[fit.active])) > 1:
                notes.append(
                    "The transitions have different variables, so an equation may be "
                    "in another regime: choose histories= from regime_weights to be "
                    "sure."
                )
        if held := _held(fit, plan):
            notes.append(f"External, and held at each history's value: {held}.")
        if plan.steered:
            notes.append(f"External, and on the given path: {', '.join(plan.steered)}.")
        if self.diverged:
            notes.append(divergence_note(self.diverged, self._total))
        return notes
