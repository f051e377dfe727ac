"""All the tests of a fit, in one table."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from vlstar.common.testresult import HypothesisTest
from vlstar.estimation.fit import Fit
from vlstar.inference import misspecification, residuals, restrictions
from vlstar.inference.forms import Form

_COLUMNS = ["test_statistic", "df", "pvalue", "conclusion", "note"]


def diagnostics(fit: Fit, nlags: int, order: int, form: Form) -> pd.DataFrame:
    """Run each test that the kind of model allows; one that fails gives its reason."""
    model, signif = fit.structure, form.signif
    horizon = max(10, nlags, 2 * max(model.lags, default=0))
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
        "whiteness": partial(
            residuals.whiteness, fit, min(horizon, fit.nobs - 1), False, signif
        ),
    }
    if model.n > 1:
        for i, name in enumerate(model.names):
            tests[f"causality to {name}"] = partial(
                restrictions.causality, fit, [i], None, None, "f", signif
            )
        if model.regimes > 1:
            tests["common transition"] = partial(
                restrictions.common_transition, fit, signif
            )
    rows = []
    for run in tests.values():
        try:
            test = run()
        except ValueError as error:
            rows.append([np.nan, None, np.nan, "not tested", str(error)])
        else:
            figures = test.test_statistic, np.ravel(test.df)[0], test.pvalue
            rows.append([*figures, test.conclusion, ""])
    table = pd.DataFrame(rows, pd.Index(list(tests), name="test"), _COLUMNS)
    return table.astype({"df": "Int64"})
