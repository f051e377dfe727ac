"""The search applied to each equation of a VLSTAR, given its transitions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar.common import options
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.types import BoolArray, FloatArray, Keys
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import jacobian
from vlstar.gets.checks import listed
from vlstar.gets.search import Rules, search
from vlstar.gets.selection import SELECTION_NOTE


@dataclass(frozen=True, repr=False, eq=False)
class Pruning(HandsOutCopies):
    """The outcome of `VLSTARResults.prune`.

    Attributes
    ----------
    results : VLSTARResults
        The model refitted with the deleted coefficients held at zero.
    retained : list of str
        The coefficients that are left, without gamma and c.
    deleted : list of str
        The coefficients that the search set to zero.
    table : DataFrame
        By equation: the estimated coefficients before and after, and the transitions
        that are left.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> list(res.prune().table.columns)
    ['before', 'after', 'transitions']
    """

    results: Any
    retained: list[str]
    deleted: list[str]
    table: pd.DataFrame
    _signif: float

    def __repr__(self) -> str:
        linear = self.table.index[self.table["transitions"] == 0]
        return (
            f"<Pruning at {self._signif:g}: retained {len(self.retained)} and deleted "
            f"{len(self.deleted)} coefficients; linear equations: "
            f"{options.listing(linear)}>"
        )

    def summary(self) -> Summary:
        """Tabulate what each equation lost, and the refitted model.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> "Pruning at the 5% level" in res.prune().summary().as_text()
        True
        """
        header = ["", "Coefficients before", "Coefficients after", "Transitions left"]
        title = f"Pruning at the {100 * self._signif:g}% level"
        summary = self.results.summary()
        summary.tables.insert(0, Table(self.table.itertuples(), header, title))
        return summary


def _protected(fit: Fit, keep: Keys) -> BoolArray:
    """Mark, (n, P), the coefficients named in full or without their equation."""
    places = fit.layout.coefs[:, fit.layout.exists]
    full = np.array(fit.layout.names)[places]
    short = np.array(fit.layout.term_names[: places.shape[1]])
    mask = np.zeros(places.shape, dtype=bool)
    for name in listed(keep, "keep"):
        named = (full == str(name)) | (short == str(name))
        if not named.any():
            valid = [*short, *full.ravel()]
            raise ValueError(options.unknown("coefficient in keep", name, valid))
        mask |= named
    return mask


def _restrictions(fit: Fit, signif: float, protected: BoolArray) -> FloatArray:
    """Return the fit's constraints, (K,), with a zero for each deleted coefficient."""
    estimates, kind = fit.estimates, fit.estimation.cov_type
    lags = kind.maxlags if kind.name in ("HC0", "HC1", "HAC") else None
    held = estimates.constraints.copy()
    working = fit.sample.y + (fit.score_resid - fit.resid)
    for i, places in enumerate(fit.layout.coefs[:, fit.layout.exists]):
        x = jacobian(fit.sample, fit.parameters, i)[:, : len(places)]
        fixed = estimates.fixed[places]
        # One that was not identified stays out, even if its twin is deleted.
        held[places[fixed]] = estimates.params[places[fixed]]
        y = working[:, i] - x[:, fixed] @ held[places[fixed]]
        if fit.errors.switching:
            x, y = x / fit.error_sd[:, [i]], y / fit.error_sd[:, i]
        rules = Rules(signif, robust_lags=lags)
        if not fixed.all():
            found = search(y, x[:, ~fixed], protected[i, ~fixed], rules)
            held[places[~fixed][~found.retained]] = 0.0
    return held


def _misfit(fit: Fit) -> float:
    ml = fit.estimates.method == "ml"
    return fit.log_det if ml else float(np.trace(fit.statistics.squares))


def prune(
    fit: Fit, signif: float, keep: Keys, present: Callable[[Fit], Any]
) -> Pruning:
    """Search each equation and refit. ``present`` makes results of a fit."""
    fit.estimation.require_estimated("Pruning")
    signif = options.check_level(signif, "signif")
    applied, fit = fit.applied, fit.as_estimated("Pruning")
    held = _restrictions(fit, signif, _protected(fit, keep))
    # The restrictions can move the best transition, and a global search can miss the
    # peak at which they were chosen.
    new = min((fit.refit(None, held, wide) for wide in (False, True)), key=_misfit)
    new = new.with_notes(tuple(dict.fromkeys([*fit.estimation.notes, SELECTION_NOTE])))
    if not new.estimates.converged:
        options.warn(
            "The refit did not converge within "
            f"maxiter={fit.estimation.settings.maxiter} steps. Fit with a larger "
            "maxiter before pruning.",
            ConvergenceWarning,
        )
    places = fit.layout.coefs[:, fit.layout.exists]
    names = np.array(fit.layout.names)[places]
    before, after = (~each.estimates.fixed[places] for each in (fit, new))
    counts = {"before": before, "after": after, "transitions": new.active}
    sums = {name: mask.sum(axis=1) for name, mask in counts.items()}
    table = pd.DataFrame(sums, list(fit.structure.names))
    retained = names[after | (new.estimates.params[places] != 0)].tolist()
    deleted = names[before & ~after].tolist()
    return Pruning(
        present(Fit(new.estimation, applied)), retained, deleted, table, signif
    )
