"""Labels for arrays of results, where the data came with labels."""

from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.types import ArrayLike, FloatArray, Labels
from vlstar.estimation.fit import Fit
from vlstar.estimation.likelihood import concentrated
from vlstar.specification.sample import Sample


def labelled(
    sample: Sample, values: ArrayLike, index: Labels, columns: Labels | None = None
) -> Any:
    """Copy values into a Series or DataFrame, or into an array for array data."""
    values = np.array(values)
    if not sample.labelled:
        return values
    index = list(index) if isinstance(index, tuple) else index
    if columns is None:
        return pd.Series(values, index)
    columns = list(columns) if isinstance(columns, tuple) else columns
    return pd.DataFrame(values.reshape(len(values), len(columns)), index, columns)


def by_equation_and(
    sample: Sample, values: FloatArray, level: str, index: Labels | None = None
) -> Any:
    """Label (T, n, transitions) or (T, n, regimes), with two levels of columns."""
    model = sample.structure
    numbers = model.regime_keys if level == "regime" else range(1, model.regimes)
    # Sorted codes keep the equations' order, and let pandas slice without a warning.
    codes = np.indices(values.shape[1:]).reshape(2, -1)
    columns = pd.MultiIndex(
        [list(model.names), list(numbers)], codes, names=["equation", level]
    )
    return labelled(sample, values, sample.dates if index is None else index, columns)


def as_var_params(sample: Sample, coefs: FloatArray) -> Any:
    """Lay (n, k) out as ``VARResults.params``: trend, exogenous terms, then lags."""
    model = sample.structure
    return labelled(sample, coefs.T[model.var_order], model.exog_names, model.names)


def equation_stats(fit: Fit) -> pd.DataFrame:
    """Tabulate each equation's fit as if it stood alone, as OLS would report it."""
    ssr = np.diag(fit.statistics.squares)
    llf = concentrated(np.log(ssr / fit.nobs), fit.nobs, 1)
    count = (~fit.estimates.fixed)[fit.layout.by_equation].sum(axis=1)
    criteria = {name: -2 * llf + fit.penalty(name) * count for name in ("aic", "bic")}
    totals = np.where(fit.statistics.totals > 0, fit.statistics.totals, np.nan)
    columns = {"llf": llf, **criteria, "ssr": ssr, "rsquared": 1 - ssr / totals}
    return pd.DataFrame(columns, list(fit.structure.names))


def label_paths(sample: Sample, first: int, values: FloatArray) -> Any:
    """Label one path, (H, n), or several, (H, n, P), that start at a row."""
    if not sample.labelled:
        return values
    columns: Any = sample.structure.names
    if values.ndim == 3:
        codes = np.indices(values.shape[1:]).reshape(2, -1)
        levels = [list(columns), np.arange(values.shape[2])]
        columns = pd.MultiIndex(levels, codes, names=[None, "repetition"])
    index = sample.calendar.labels(first, first + len(values))
    return labelled(sample, values, index, columns)
