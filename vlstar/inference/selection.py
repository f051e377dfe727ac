"""The searches for a transition variable, a lag order and a number of regimes.

Those that fit take the function that does so, from a sample to results.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from vlstar.common.testresult import HypothesisTest
from vlstar.common.timeindex import label
from vlstar.estimation.fit import Fit
from vlstar.inference.candidates import read_candidates
from vlstar.inference.misspecification import linearity, remaining_nonlinearity
from vlstar.inference.score_statistics import KINDS, Form, log_upper_tail
from vlstar.inference.selection_results import (
    NLS_NOTE,
    OrderSelection,
    RegimeSelection,
    TransitionSelection,
)
from vlstar.inference.switching_variance import remaining_variance
from vlstar.specification.options import Candidates
from vlstar.specification.respecify import (
    arguments,
    as_argument,
    first_row,
    vary,
    with_transition,
)
from vlstar.specification.sample import Sample
from vlstar.specification.validity import check_sample

CRITERIA = ("aic", "bic", "fpe", "hqic")
_FIGURES = ["test_statistic", "df", "pvalue"]


def figures(test: HypothesisTest) -> dict[str, Any]:
    """Return the entries of a test's row."""
    values = test.test_statistic, np.ravel(test.df)[0], test.pvalue
    return dict(zip(_FIGURES, values, strict=True))


def tabulate(rows: Mapping[Any, dict], name: str, columns: list[str]) -> pd.DataFrame:
    """Make a table of rows, which may lack any entry, with their notes last."""
    cells = [[row.get(key, np.nan) for key in columns] for row in rows.values()]
    table = pd.DataFrame(cells, pd.Index(list(rows), name=name), columns, dtype=float)
    return table.assign(note=[row.get("note", "") for row in rows.values()])


def _none_left(what: str, rows: Mapping[Any, dict]) -> ValueError:
    """Word the error of a search in which everything failed, each reason once."""
    reasons = {row["note"]: key for key, row in reversed(list(rows.items()))}
    listed = [f"{key}: {reason}" for reason, key in reversed(reasons.items())]
    return ValueError("\n".join([f"No {what}.", *listed[:5]]))


def _rows_used(sample: Sample) -> str:
    first, last = label(sample.index[sample.start]), label(sample.index[-1])
    return f"the same {sample.nobs} observations, {first} to {last}"


def select_transition(
    sample: Sample,
    candidates: Candidates | None,
    order: int,
    form: Form,
    build: Callable,
) -> TransitionSelection:
    """Rank candidates by the linearity test, on the rows that all of them cover."""
    rows: dict[str, dict] = {}
    usable, tests = {}, {}
    for name, own in read_candidates(sample, candidates).items():
        rows[name] = {"note": own} if isinstance(own, str) else {}
        if not isinstance(own, str):
            try:  # one that fails on its own rows must not shorten the others' sample
                tests[name], usable[name] = linearity(own, order, form), own
            except ValueError as error:
                rows[name]["note"] = str(error)
    firsts = {name: first_row(own, sample) for name, own in usable.items()}
    first = max(firsts.values(), default=0)
    stop = min((firsts[name] + own.nobs for name, own in usable.items()), default=0)
    if usable and stop <= first:
        raise ValueError("The candidates have no dates in common. Try them separately.")
    for name, own in usable.items():
        common = own.rows(first - firsts[name], own.start + stop - firsts[name])
        try:
            if common.nobs < own.nobs:
                del tests[name]
                check_sample(common)
                tests[name] = linearity(common, order, form)
        except ValueError as error:
            rows[name]["note"] = f"On the dates that all candidates share: {error}"
    if not tests:
        raise _none_left("candidate could be tested", rows)

    ranks = {}
    for name, test in tests.items():
        # Bootstrap p-values tie at their floor, and the statistic's own law decides.
        by_law = log_upper_tail(test.test_statistic, test.df)
        ranks[name] = np.log(test.pvalue) if form.kind == "wild" else by_law, by_law
        rows[name] = figures(test) | {"log10_pvalue": ranks[name][0] / np.log(10)}
    ranked = sorted(rows, key=lambda name: ranks.get(name, (np.inf, np.inf)))
    table = tabulate(rows, "candidate", [*_FIGURES, "log10_pvalue"]).loc[ranked]
    pvalues = {name: test.by_equation["pvalue"] for name, test in tests.items()}
    best, test = usable[ranked[0]], tests[ranked[0]]
    verdict = "is" if test.conclusion == "reject" else "is not"
    notes = (
        f"{test.title} of order {order}, on {_rows_used(common)}.",
        f"The best candidate is {ranked[0]}. Against it, linearity {verdict} rejected "
        f"at the {100 * form.signif:g}% level.",
        "The p-values do not allow for the search: as a test of linearity, multiply "
        f"the smallest by {len(tests)}."
        + ' A changing variance can make it small too: confirm with kind="wild".'
        * (test.conclusion == "reject" and form.kind != "wild"),
    )
    return TransitionSelection(
        table,
        pd.DataFrame(pvalues).T.reindex(table.index),
        arguments(best)["transition"],
        build(best),
        _notes=notes[: 2 + (len(tests) > 1)],
    )


def _fitted(results: LikelihoodModelResults, names: tuple[str, ...]) -> dict[str, Any]:
    note = "" if results.converged else "The search did not converge."
    return {name: getattr(results, name) for name in names} | {"note": note}


def _caveat(results: LikelihoodModelResults) -> tuple[str, ...]:
    system = results.neqs > 1 and results.model.regimes > 1
    return (NLS_NOTE,) * (system and results.method == "nls")


def select_order(
    sample: Sample, maxlags: int, ic: str, fit: Callable, build: Callable
) -> OrderSelection:
    """Fit each order up to ``maxlags``, on the rows that the largest can use."""
    model = sample.structure
    regimes = model.regimes if model.variables else 1
    bare = model.k == model.n * len(model.lags)  # order 0 would have no regressor
    rows, used = {}, None
    for lags in range(int(bare), max(maxlags, int(bare)) + 1):
        try:
            variant = vary(sample, maxlags, lags=lags, regimes=regimes)
            results, used = fit(variant), variant
            rows[lags] = _fitted(results, CRITERIA)
        except ValueError as error:
            rows[lags] = {"note": str(error)}
    if used is None:
        raise _none_left(f"order up to maxlags={maxlags} could be fitted", rows)
    table = tabulate(rows, "lags", list(CRITERIA))
    selected = {name: int(table[name].idxmin()) for name in CRITERIA}
    kind = f"the model with {regimes} regimes" if regimes > 1 else "the linear VAR"
    notes = (
        f"Each order of {kind} is fitted to {_rows_used(used)}.",
        f"The attribute model has lags={selected[ic]}, as {ic.upper()} prefers.",
    )
    chosen = build(vary(sample, lags=selected[ic]))
    return OrderSelection(table, selected, chosen, _notes=notes + _caveat(results))


def _transitions(sample: Sample, numbers: range) -> dict[str, Any]:
    """Return these transitions' variables; the last one serves any further ones."""
    model = sample.structure
    variables = [as_argument(sample, term) for term in model.variables]
    return {
        name: tuple(variables[row[min(r, len(row) - 1)]] for r in numbers)
        for name, row in zip(model.names, model.assignment, strict=True)
    }


def _against_one_more(
    fit: Fit, sample: Sample, order: int, form: Form
) -> HypothesisTest:
    """Test what a further regime would change: the mean, the variance, or both.

    Two tests are joined by Bonferroni's rule.
    """
    model, m, tests = sample.structure, fit.structure.regimes, []
    if any(model.switching) or not model.switching_variance:
        further = _transitions(sample, range(m - 1, m))
        tests.append(remaining_nonlinearity(fit, further, order, form))
    if model.switching_variance:
        used = {row[min(m - 1, len(row) - 1)] for row in model.assignment}
        s = sample.s[:, sorted(used)]
        tests.append(remaining_variance(fit, s, order, form.signif))
    best = min(tests, key=lambda test: test.pvalue)
    return replace(best, pvalue=min(len(tests) * best.pvalue, 1.0))


def select_regimes(
    sample: Sample, most: int, order: int, form: Form, fit: Callable
) -> RegimeSelection:
    """Add regimes until the test against one more does not reject."""
    if not sample.structure.variables:
        replace(sample.structure, regimes=2).require_transition()
    rows: dict[int, dict] = {}
    results, reason = None, f"the test still rejects, but max_regimes is {most}"
    for m in range(1, most + 1):
        try:
            own = _transitions(sample, range(max(m - 1, 1)))
            results = fit(with_transition(sample, own, first=sample.start, regimes=m))
        except ValueError as error:
            if results is None:
                raise
            rows[m], reason = {"note": str(error)}, f"{m} could not be fitted"
            break
        rows[m] = _fitted(results, ("llf", "aic", "bic"))
        try:
            test = _against_one_more(results._fit, sample, order, form)
        except ValueError as error:
            rows[m]["note"], reason = str(error), "it could not be tested against more"
            break
        rows[m] |= figures(test)
        if test.conclusion != "reject":
            reason = f"the test does not reject at the {100 * form.signif:g}% level"
            break
    regimes = max(m for m, row in rows.items() if "llf" in row)
    notes: tuple[str, ...] = (
        f"Each row is tested against one more regime ({KINDS[form.kind]}, order "
        f"{order}), on {_rows_used(sample)}.",
        f"The choice is regimes={regimes}: {reason}.",
    )
    if sample.structure.switching_variance:
        notes += (
            "The error covariance is tested too. If the mean also switches, a row has "
            "the test with the smaller p-value, which is doubled.",
        )
    table = tabulate(rows, "regimes", ["llf", "aic", "bic", *_FIGURES])
    return RegimeSelection(table, regimes, results, _notes=notes + _caveat(results))
