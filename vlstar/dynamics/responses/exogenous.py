"""A change in an exogenous variable, as a shock."""

import re
from typing import Any

import numpy as np

from vlstar.common import options
from vlstar.common.types import FloatArray
from vlstar.dynamics.kernel import all_terms
from vlstar.dynamics.responses.impacts import Models, Shocks
from vlstar.estimation.fit import Fit

_LONGEST_SHIFT = 400


def _shift(column: FloatArray, source: FloatArray) -> int | None:
    """Return how many rows a column lags another by, if it is a copy of it."""
    for delay in range(min(len(source) // 2, _LONGEST_SHIFT)):
        if np.array_equal(column[delay:], source[: len(source) - delay], True):
            return delay
    return None


def _delays(fit: Fit, source: int) -> dict[int, int]:
    """Find the external columns that repeat one, and how many rows later."""
    names, external = fit.structure.external, fit.sample.external
    word = re.compile(rf"(?<![\w.]){re.escape(names[source])}(?!\w)")
    delays = {}
    for j, name in enumerate(names):
        if (delay := _shift(external[:, j], external[:, source])) is not None:
            delays[j] = delay
        elif j in fit.structure.derived:
            continue  # the kernel evaluates it from its inputs
        elif fit.sample.formula and word.search(name):
            raise ValueError(
                f"The term {name!r} would also move with {names[source]!r}, and is no "
                "lag of it. Write means of lags with Lag(), or compare two forecasts "
                "with different values of exog."
            )
    return delays


class ExogenousShocks(Shocks):
    """A rise of one unit in some external variables, for one period or for good."""

    adjective = "exogenous"

    def __init__(self, fit: Fit, exog: Any, permanent: Any) -> None:
        super().__init__()
        model = fit.structure
        names = [x for j, x in enumerate(model.external) if j not in model.derived]
        if not names:
            raise ValueError(
                "The model has no exogenous variable. For shocks to the series, use "
                "irf()."
            )
        chosen = options.positions(exog, names, "exogenous variable")
        self.labels = [names[j] for j in chosen]
        self.delays = [_delays(fit, model.external.index(x)) for x in self.labels]
        self.permanent = options.check_bool(permanent, "permanent")

    def names(self, fit: Fit) -> list[str]:
        """Name the variables."""
        return list(self.labels)

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return zeros: the errors stay as they are."""
        return np.zeros((len(models), 1, models.draws.errors.n, len(self.labels)))

    def nudges(self, fit: Fit, steps: int) -> FloatArray:
        """Pass the rise through each term's delay and window."""
        terms = all_terms(fit.structure)
        nudges = np.zeros((steps, len(terms), len(self.labels)))
        for j, delays in enumerate(self.delays):
            for i, term in enumerate(terms):
                if term.source == "external" and term.column in delays:
                    first = term.delay + delays[term.column]
                    nudges[first : first + term.window, i, j] = 1 / term.window
        return nudges.cumsum(axis=0) if self.permanent else nudges

    def notes(self) -> list[str]:
        """Say how long the change lasts."""
        lasts = "for good" if self.permanent else "for one period"
        return [f"The variable changes {lasts} at horizon 0, and its lags follow."]
