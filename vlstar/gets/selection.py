"""The search applied to the mean or the log-variance of an AR-X model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.types import BoolArray, FloatArray, Keys
from vlstar.gets.checks import Checks, listed
from vlstar.gets.estimates import ARXFit, robust_lags
from vlstar.gets.search import Rules, search

SELECTION_NOTE = (
    "The terms were selected on these data. The standard errors ignore the selection."
)


@dataclass(frozen=True, repr=False, eq=False)
class Selection(HandsOutCopies):
    """The outcome of a general-to-specific search.

    Attributes
    ----------
    results : ARXResults
        The chosen model, fitted on the rows of the general one.
    retained : list of str
        Its terms in the equation that was searched.
    paths : list of list of str
        The terms in the order in which each path deleted them. ``"-name"`` marks a
        term that a diagnostic or the encompassing test made the path keep.
    terminals : list of list of str
        The terms of each candidate.
    table : DataFrame
        Each candidate's number of terms, log-likelihood and criterion.

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.gets import ARX
    >>> chosen = ARX(load_macro()["realgdp"], lags=4, arch=2).fit().select_mean()
    >>> chosen.paths
    [['ar3', 'ar4'], ['ar4', 'ar3']]
    """

    results: Any
    retained: list[str]
    paths: list[list[str]]
    terminals: list[list[str]]
    table: pd.DataFrame
    _settings: list[tuple[str, Any]]

    def __repr__(self) -> str:
        return (
            f"<Selection: retained {options.listing(self.retained)}; paths: "
            f"{len(self.paths)}, terminal models: {len(self.terminals)}>"
        )

    def summary(self) -> Summary:
        """Tabulate the paths, the terminal models and the chosen one.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> chosen = ARX(load_macro()["realgdp"], lags=4, arch=2).fit().select_mean()
        >>> "Terminal models" in chosen.summary().as_text()
        True
        """
        tables = [Table.from_pairs(self._settings, "General-to-specific selection")]
        paths = [
            [f"{number if i == 0 else '':>3}  {line}"]
            for number, path in enumerate(self.paths, start=1)
            for i, line in enumerate(_wrapped(path, 70))
        ]
        if paths:
            title = "Deletions by path (-name: kept after all)"
            tables.append(Table(paths, title=title))
        terminals = []
        for terms, (number, *figures) in zip(
            self.terminals, self.table.itertuples(), strict=True
        ):
            first, *more = _wrapped(terms, 44)
            mark = "*" * (terms == self.retained)
            terminals.append([f"{number + 1}{mark}", first, *figures])
            terminals += [["", line, "", "", ""] for line in more]
        header = ["", "Terms", *self.table.columns]
        tables.append(Table(terminals, header, "Terminal models (*: chosen)", (0, 1)))
        summary = self.results.summary()
        summary.tables[:0] = tables
        return summary


def _wrapped(names: list[str], width: int) -> list[str]:
    """Join names into lines, breaking between names only."""
    lines = [names[0] if names else "none"]
    for name in names[1:]:
        if len(lines[-1]) + len(name) + 3 <= width:
            lines[-1] += f", {name}"
        else:
            lines[-1:] = [lines[-1] + ",", name]
    return lines


def select(
    general: ARXFit,
    equation: str,
    present: Callable[[ARXFit], Any],
    keep: Keys,
    rules: Rules,
    checks: Checks,
) -> Selection:
    """Search the "mean" or the "variance". ``present`` makes results of a fit."""
    sample, names = general.sample, general.equation(equation)[1]
    kept = [
        options.position(key, names, "term in keep") for key in listed(keep, "keep")
    ]
    mask = np.isin(np.arange(len(names)), kept)
    additions = "lags, variance terms or dummies"
    checks.require(present(general), "The general model", additions)
    y, x, standardized, loglike = _regression(general, equation)
    mask[:1] |= equation == "variance"

    def refit(included: BoolArray) -> Any:
        shorter = getattr(sample, equation).only(included)
        reduced = replace(sample, **{equation: shorter})
        notes = tuple(dict.fromkeys([*general.notes, SELECTION_NOTE]))
        return present(ARXFit(reduced, general.cov_type, notes))

    cov_type = general.cov_type if equation == "mean" else "nonrobust"
    rules = replace(
        rules,
        robust_lags=robust_lags(cov_type, len(y)),
        passes=partial(checks.passes, standardized, refit) if checks else None,
        loglike=loglike,
    )
    found = search(y, x, mask, rules)
    terminals = [list(compress(names, included)) for included in found.terminals]
    figures = {"k": found.terminals.sum(axis=1), "llf": found.llf}
    settings = [
        ("Equation", equation),
        ("Level", f"{rules.signif:g}"),
        (
            "Encompassing test",
            f"{rules.pet_signif or rules.signif:g}" if rules.pet else "no",
        ),
        ("Terms at the start", len(names)),
        ("Terms retained", len(terminals[found.best])),
        ("Paths", len(found.paths)),
    ]
    return Selection(
        refit(found.retained),
        list(terminals[found.best]),
        [[names[j] if j >= 0 else "-" + names[~j] for j in p] for p in found.paths],
        terminals,
        pd.DataFrame(figures | {rules.criterion: found.criteria}),
        settings,
    )


def _regression(general: ARXFit, equation: str) -> tuple[Any, ...]:
    """Return y, x, and the maps from its residuals to standardized ones and to llf."""
    sample, squares = general.sample, general.squares
    if squares is None:
        return sample.y, sample.x, np.asarray, None  # no test depends on the scale
    if equation == "variance":
        return squares.y, squares.x, squares.standardized, squares.loglike

    def standardized(batch: FloatArray) -> FloatArray:
        refits = map(sample.log_squares, batch)
        return np.array([fit.standardized(fit.residuals()) for fit in refits])

    def loglike(resid: FloatArray) -> float:
        fit = sample.log_squares(resid)
        return fit.loglike(fit.residuals())

    return sample.y, sample.x, standardized, loglike
