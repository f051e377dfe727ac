"""What impulse responses and variance decompositions say about themselves."""

import numpy as np

from vlstar.common.results import HandsOutCopies
from vlstar.dynamics.forecast import used_terms
from vlstar.dynamics.responses.impacts import MOST_AVERAGED, SHOCKS, Shocks
from vlstar.dynamics.responses.tracing import Experiment, lost_note, takes_median
from vlstar.estimation.fit import Fit


def _held(fit: Fit, plan: Experiment) -> str:
    """List the external terms that stay at each history's value."""
    names = fit.structure.external
    terms = [term for term in used_terms(fit) if term.source == "external"]
    groups = [term.group for term in terms if names[term.column] not in plan.steered]
    return "" if plan.hold else ", ".join(dict.fromkeys(groups))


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
    if plan.hold:
        return f"held{where}"
    return f"{count} {'history' if count == 1 else 'histories'}{where}"


def heading(shocks: Shocks, cumulative: bool) -> str:
    """Name a kind of response."""
    kind = shocks.adjective or shocks.kinds[0]
    return f"{'Cumulative responses' if cumulative else 'Responses'} to {kind} shocks"


def shock_unit(shocks: Shocks) -> str:
    """Say what a shock's size is measured in."""
    in_units = shocks.kinds[0] == "unit" or shocks.adjective == "exogenous"
    return "unit" if in_units else "standard deviation"


def shock_size(fit: Fit, plan: Experiment, shocks: Shocks, shown: list[int]) -> str:
    """Say how large the ``shown`` shocks are, with their unit."""
    moves = {j: (fit.structure.names[i], move) for j, i, move in plan.scale}
    parts = [
        f"{moves[j][1] * plan.size:+g} in {moves[j][0]} on impact"
        for j in shown
        if j in moves
    ]
    if len(parts) < len(shown):
        plain = f"{plan.size:g} {shock_unit(shocks)}{'s' * (abs(plan.size) != 1)}"
        parts.append("otherwise " * bool(parts) + plain)
    return ", ".join(parts)


def _history_notes(fit: Fit, plan: Experiment) -> list[str]:
    if plan.hold:
        return [
            f"The weights are {origin(fit, plan)} for ever: this is that regime's "
            "own VAR."
        ]
    how = (
        "without simulation error, since the mean is linear in the series"
        if plan.is_exact(fit)
        else f"each with {plan.repetitions} pairs of paths on common random numbers"
    )
    notes = [f"The mean over {origin(fit, plan)}, {how}."]
    if plan.regime is not None:
        notes.append(
            "A history belongs to the regime that holds when the shock strikes, by "
            "the mean transition weights of the equations that switch. Paths may "
            "leave it."
        )
        if len(np.unique(fit.structure.variable_of[fit.active])) > 1:
            notes.append(
                "The transitions have different variables, so an equation may be "
                "in another regime: choose histories= from regime_weights to be "
                "sure."
            )
    return notes


def method_notes(fit: Fit, plan: Experiment, shocks: Shocks) -> list[str]:
    """Say how responses were computed."""
    notes = _history_notes(fit, plan) + shocks.notes()
    if fit.is_posterior and not shocks.is_set:
        count = min(len(fit.draws), MOST_AVERAGED)
        centre = "The median of" if takes_median(fit, shocks) else "Averaged over"
        notes.append(f"{centre} {count} {fit.draws.source}.")
    if plan.definition == "set":
        notes.append("Each shock is set to its size, and not added to a random one.")
        notes += ["The response to a size of zero is taken off."] * plan.per_unit
    if plan.levels:
        listed = ", ".join(fit.structure.names[i] for i in plan.levels)
        notes.append(f"Summed over the horizons, as levels: {listed}.")
    in_deviations = shocks.adjective != "exogenous"
    unscaled = len(plan.scale) < len(shocks.names(fit))
    if fit.errors.switching and in_deviations and unscaled:
        notes.append(
            "The error covariance differs between the regimes, and so does a shock "
            "of one standard deviation, unless scale= sizes it."
        )
    if held := _held(fit, plan):
        notes.append(f"External, and held at each history's value: {held}.")
    if plan.steered:
        notes.append(f"External, and on the given path: {', '.join(plan.steered)}.")
    return notes


class ResponseBase(HandsOutCopies):
    """What results made of traced shocks share."""

    _shocks = Shocks(*SHOCKS)  # for pickles of format 1

    def __init__(
        self, fit: Fit, plan: Experiment, shocks: Shocks, diverged: int, total: int
    ) -> None:
        self._fit, self._plan, self._total = fit, plan, total
        self._shocks, self.names = shocks, list(fit.structure.names)
        self.histories = fit.sample.index[plan.rows[: 0 if plan.hold else None]]
        self.size, self.regime, self.diverged = plan.size, plan.regime, diverged

    @property
    def shock_names(self) -> list[str]:
        """The shocks, in the order of the last axis."""
        return self._shocks.names(self._fit)

    def _notes(self) -> list[str]:
        lost = [lost_note(self.diverged, self._total)] * bool(self.diverged)
        return method_notes(self._fit, self._plan, self._shocks) + lost
