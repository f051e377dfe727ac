"""What impulse responses and variance decompositions say about themselves."""

import numpy as np

from vlstar.dynamics.divergence import divergence_note, report
from vlstar.dynamics.forecast import is_self_exciting, used_terms
from vlstar.dynamics.responses import (
    Experiment,
    Traces,
)
from vlstar.estimation.fit import Fit


class Traced:
    """What results made of traced shocks share."""

    def __init__(self, fit: Fit, plan: Experiment, traces: Traces) -> None:
        report(traces.diverged, traces.total)
        self._fit, self._plan, self._total = fit, plan, traces.total
        self.names, self.histories = (
            list(fit.structure.names),
            fit.sample.index[plan.rows],
        )
        self.size, self.regime, self.diverged = plan.size, plan.regime, traces.diverged

    def _origin(self) -> str:
        count = len(self.histories)
        where = "" if self.regime is None else f" in regime {self.regime}"
        return f"{count} {'history' if count == 1 else 'histories'}{where}"

    def _held(self) -> list[str]:
        """Name the external terms that stay at each history's value."""
        external = self._fit.structure.external
        return list(
            dict.fromkeys(
                term.group
                for term in used_terms(self._fit)
                if term.source == "external"
                and external[term.column] not in self._plan.steered
            )
        )

    def _holding(self) -> str:
        held = ", ".join(self._held())
        return f"; {held} held at each history's value" if held else ""

    def _notes(self) -> list[str]:
        fit, plan = self._fit, self._plan
        how = (
            f"each with {plan.repetitions} pairs of paths on common random numbers"
            if is_self_exciting(fit)
            else "without simulation error, since the series do not move the weights"
        )
        notes = [f"The mean over {self._origin()}, {how}."]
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
        if held := self._held():
            notes.append(
                f"External, and held at each history's value: {', '.join(held)}."
            )
        if plan.steered:
            notes.append(f"External, and on the given path: {', '.join(plan.steered)}.")
        return notes + [divergence_note(self.diverged, self._total)] * (
            self.diverged > 0
        )
