"""The search applied to the mean or the log-variance of an AR-X model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.summary import Summary, Table
from vlstar.common.types import BoolArray, FloatArray
from vlstar.gets.diagnostics import NORMALITY
from vlstar.gets.estimates import ARXFit, robust_lags
from vlstar.gets.search import CRITERIA, Rules, search

SELECTION_NOTE = (
    "The terms were selected on these data. The standard errors ignore the selection."
)


def listed(items: Any) -> list[Any]:
    """Make a list of none, one or several."""
    if isinstance(items, str) or not np.iterable(items):
        return [] if items is None else [items]
    return list(items)


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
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


class _Checks:
    """The diagnostics of a search: the built-in ones, then the user's."""

    def __init__(
        self, general: ARXFit, levels: Sequence[Any], own: Any, signif: float
    ) -> None:
        tests = *general.sample.tests, NORMALITY
        self.tests = [
            (test, options.check_level(level, test.keyword))
            for test, level in zip(tests, levels, strict=True)
            if level is not None
        ]
        if not isinstance(own, Mapping):
            own = {
                f"{getattr(check, '__name__', 'diagnostic')} (number {i})": check
                for i, check in enumerate(listed(own), start=1)
            }
        if not all(callable(check) for check in own.values()):
            raise TypeError(
                "diagnostics must be a function of a model's results, or a list or "
                "dict of such functions."
            )
        self.own, self._signif = own, signif

    def passes(self, z: FloatArray) -> BoolArray:
        """Whether each row of standardized residuals passes the built-in tests."""
        passed = np.ones(len(z), dtype=bool)
        for test, level in self.tests:
            passed &= ~(test.pvalue(z) <= level)
        return passed

    def own_failures(self, results: Any) -> list[str]:
        """Name the user's diagnostics that these results fail."""
        return [name for name in self.own if not self._accepts(name, results)]

    def _accepts(self, name: str, results: Any) -> bool:
        verdict = self.own[name](results)
        if isinstance(verdict, bool | np.bool_):
            return bool(verdict)
        pvalue = getattr(verdict, "pvalue", verdict)
        is_float = np.ndim(pvalue) == 0 and np.asarray(pvalue).dtype.kind == "f"
        if is_float and 0 <= pvalue <= 1:
            return bool(pvalue > getattr(verdict, "signif", self._signif))
        raise TypeError(
            f"The diagnostic {name} returned {verdict!r}. It must return True for a "
            "model that passes and False otherwise, or a p-value."
        )

    def require(self, z: FloatArray, results: Any) -> None:
        """Refuse a general model that fails, naming each test that it fails."""
        failed = [
            f"{test.title} has a p-value of {pvalue:.3g}, with {test.keyword}={level:g}"
            for test, level in self.tests
            if (pvalue := float(test.pvalue(z))) <= level
        ]
        for name in self.own_failures(results):
            failed.append(f"your diagnostic {name} fails")
        if failed:
            raise ValueError(
                f"The general model fails its diagnostics: {'; '.join(failed)}. "
                "Enlarge it with lags, variance terms or dummies, lower that level, or "
                "set it to None to search without the test."
            )


def select(
    general: ARXFit,
    equation: str,
    present: Callable[[ARXFit], Any],
    signif: Any,
    keep: Any,
    pet: Any,
    levels: Sequence[Any],
    criterion: Any,
    diagnostics: Any,
) -> Selection:
    """Search the "mean" or the "variance".

    ``present`` makes results of estimates. ``levels`` belong to the AR, the ARCH and
    the normality test.
    """
    sample, names = general.sample, general.equation(equation)[1]
    signif = options.check_level(signif, "signif")
    criterion = options.check_choice(criterion, "criterion", CRITERIA)
    pet = options.check_bool(pet, "pet")
    kept = [options.position(key, names, "term in keep") for key in listed(keep)]
    mask = np.isin(np.arange(len(names)), kept)
    checks = _Checks(general, levels, diagnostics, signif)
    checks.require(general.std_resid, present(general))
    y, x, standardized, loglike = _regression(general, equation)
    mask[:1] |= equation == "variance"

    def refit(included: BoolArray) -> Any:
        shorter = getattr(sample, equation).only(included)
        reduced = replace(sample, **{equation: shorter})
        notes = tuple(dict.fromkeys([*general.notes, SELECTION_NOTE]))
        return present(ARXFit(reduced, general.cov_type, notes))

    def passes(resid: FloatArray, included: BoolArray) -> BoolArray:
        passed = np.ones(len(resid), dtype=bool)
        if checks.tests:
            passed = checks.passes(standardized(resid))
        for i in np.flatnonzero(passed) if checks.own else ():
            passed[i] = not checks.own_failures(refit(included[i]))
        return passed

    cov_type = general.cov_type if equation == "mean" else "nonrobust"
    rules = Rules(
        signif,
        pet,
        criterion,
        robust_lags(cov_type, len(y)),
        passes=passes if checks.tests or checks.own else None,
        loglike=loglike,
    )
    found = search(y, x, mask, rules)
    terminals = [list(compress(names, included)) for included in found.terminals]
    figures = {"k": found.terminals.sum(axis=1), "llf": found.llf}
    settings = [
        ("Equation", equation),
        ("Level", f"{signif:g}"),
        ("Encompassing test", "yes" if pet else "no"),
        ("Terms at the start", len(names)),
        ("Terms retained", len(terminals[found.best])),
        ("Paths", len(found.paths)),
    ]
    return Selection(
        refit(found.retained),
        list(terminals[found.best]),
        [[names[j] if j >= 0 else "-" + names[~j] for j in p] for p in found.paths],
        terminals,
        pd.DataFrame(figures | {criterion: found.criteria}),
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
