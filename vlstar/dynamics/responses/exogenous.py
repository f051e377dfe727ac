"""A change in an exogenous variable, as a shock."""

import numpy as np

from vlstar.common import options
from vlstar.common.types import FloatArray, Keys
from vlstar.dynamics.kernel import all_terms
from vlstar.dynamics.responses.impacts import Models, Shocks
from vlstar.estimation.fit import Fit
from vlstar.specification.followers import Followers, followers, variables


class ExogenousShocks(Shocks):
    """A rise of one unit in some external variables, for one period or for good."""

    adjective = "exogenous"
    followers: list[Followers]

    def __init__(self, fit: Fit, exog: Keys | None, permanent: bool) -> None:
        super().__init__()
        sample = fit.evidence.sample
        columns, raw = variables(sample)
        if not columns:
            raise ValueError(
                "The model has no exogenous variable. For shocks to the series, use "
                "irf()."
            )
        keys = columns if exog is None else np.ravel(np.array(exog, object)).tolist()
        # Positions count the model's own columns; a raw variable goes by its name.
        valid = columns + [name for name in raw if name in keys]
        chosen = options.positions(keys, valid, "exogenous variable")
        self.labels = [valid[j] for j in chosen]
        self.followers = [followers(sample, name) for name in self.labels]
        self.permanent = options.check_bool(permanent, "permanent")

    def names(self, fit: Fit) -> list[str]:
        """Name the variables."""
        return list(self.labels)

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return zeros: the errors stay as they are."""
        return np.zeros((len(models), 1, models.draws.errors.n, len(self.labels)))

    def nudges(self, fit: Fit, steps: int) -> FloatArray:
        """Pass the change of each column through its terms' delays and windows."""
        terms = all_terms(fit.structure)
        nudges = np.zeros((steps, len(terms), len(self.labels)))
        for j, moved in enumerate(self.followers):
            for i, term in enumerate(terms):
                if term.source == "external" and term.column in moved:
                    window = np.full(term.window, 1 / term.window)
                    change = np.convolve(moved[term.column], window)
                    later = nudges[term.delay :, i, j]
                    later[: len(change)] = change[: len(later)]
        return nudges.cumsum(axis=0) if self.permanent else nudges

    def notes(self) -> list[str]:
        """Say how long the change lasts."""
        lasts = "for good" if self.permanent else "for one period"
        return [f"The variable changes {lasts} at horizon 0, and its lags follow."]
