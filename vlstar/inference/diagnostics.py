"""All the tests of a fit, in one table."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from vlstar.common.results import PrintsSummary
from vlstar.common.summary import Summary
from vlstar.common.testresult import HypothesisTest, tabulate_tests
from vlstar.estimation.fit import Fit
from vlstar.inference import common_transition, misspecification, residuals
from vlstar.inference.causality import causality
from vlstar.inference.score_statistics import KINDS, Form
from vlstar.inference.switching_variance import switching_variance

_COLUMNS = ["test_statistic", "distribution", "df", "pvalue", "conclusion", "note"]


class Diagnostics(PrintsSummary, pd.DataFrame):
    """A DataFrame of tests that prints as its `summary`.

    Whatever is computed from it is a plain DataFrame.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
    >>> res.diagnostics().loc["normality", "distribution"]
    'chi2(2)'
    """

    _metadata: ClassVar[list[str]] = ["_notes"]  # pandas pickles these
    _notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """Tabulate the tests, with the reason for any that could not be run.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
        >>> latex = res.diagnostics().summary().as_latex()
        """
        shown = self.drop(columns=["df", "note"], errors="ignore")
        reasons = [
            f"{test}: {why}" for test, why in self.get("note", {}).items() if why
        ]
        return Summary([tabulate_tests(shown, "Diagnostics")], [*self._notes, *reasons])


def _row(run: Callable[[], HypothesisTest]) -> list[Any]:
    try:
        test = run()
    except ValueError as error:
        return [np.nan, "", None, np.nan, "not tested", str(error)]
    df = np.ravel(test.df)[0]
    return [
        test.test_statistic,
        test.distribution,
        df,
        test.pvalue,
        test.conclusion,
        "",
    ]


def diagnostics(fit: Fit, nlags: int, order: int, form: Form) -> Diagnostics:
    """Run each test that the kind of model allows; one that fails gives its reason."""
    model, signif = fit.structure, form.signif
    horizon = min(max(10, nlags, 2 * max(model.lags, default=0)), fit.nobs - 1)
    tests: dict[str, Callable[[], HypothesisTest]] = {
        "serial correlation": partial(
            misspecification.serial_correlation, fit, nlags, form
        ),
        "remaining nonlinearity": partial(
            misspecification.remaining_nonlinearity, fit, None, order, form
        ),
        "constancy": partial(misspecification.constancy, fit, 1, form),
        "ARCH": partial(residuals.arch, fit, nlags, signif),
        "normality": partial(residuals.normality, fit, signif),
        "whiteness": partial(residuals.whiteness, fit, horizon, False, signif),
    }
    testable = model.regimes > 1 and model.covariances == 1
    if model.n > 1:
        for i, name in enumerate(model.names):
            tests[f"causality to {name}"] = partial(
                causality, fit, [i], None, None, "f", signif
            )
        if testable:
            tests["common transition"] = partial(
                common_transition.common_transition, fit, Form("lm", signif)
            )
    if testable:
        tests["switching variance"] = partial(switching_variance, fit, signif)
    rows = [_row(run) for run in tests.values()]
    frame = pd.DataFrame(rows, pd.Index(list(tests), name="test"), _COLUMNS)
    table = Diagnostics(frame.astype({"df": "Int64"}))
    table._notes = (
        f"Conclusions are at the {100 * signif:g}% level. The first three rows are "
        f"score tests ({KINDS[form.kind]}).",
        f"Serial correlation and ARCH are tested up to lag {nlags}, whiteness up to "
        f"lag {horizon}, and remaining nonlinearity at order {order}.",
    )
    return table
