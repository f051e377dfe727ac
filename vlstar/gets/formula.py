"""From ``endog ~ mean | log-variance`` to a sample."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from vlstar.common.options import check_keywords, position
from vlstar.common.timeindex import said_already
from vlstar.common.types import ArrayLike, Data
from vlstar.gets.sample import ARXEquation, ARXSample, build_sample, read_series
from vlstar.gets.terms import ARXTerm
from vlstar.specification.formula.evaluator import parse_terms, split_formula
from vlstar.specification.formula.reader import Formula, read_formula
from vlstar.specification.variables import Lag


def formula_sample(
    text: str,
    data: Data,
    subset: ArrayLike | slice | None,
    namespace: Mapping[str, Any],
    orders: dict,
) -> ARXSample:
    """Read each side of the ``|`` as the regressors of a formula of its own."""
    check_keywords(orders, ("lags", "trend", "arch", "asym", "log_ewma"))
    left, (right, *rest) = split_formula(text)
    if len(rest) > 1:
        raise ValueError(
            f"The formula {text!r} has more than one '|'. Write 'y ~ mean | variance'."
        )
    given, formula = read_formula(f"{left} ~ {right}", data, subset, namespace, orders)
    series, _ = read_series(given["endog"])
    mean = _equation(given["exog"], series, formula, feeds_back=True)
    variance = _equation(None, series, None, feeds_back=False)
    if rest:
        if () not in parse_terms(rest[0]):
            raise ValueError(f"The variance always has a constant, unlike {rest[0]!r}.")
        with said_already():
            found, formula = read_formula(
                f"{left} ~ {rest[0]}", data, subset, namespace, {}
            )
        variance = _equation(found["exog"], series, formula, feeds_back=False)
    orders = orders | {"trend": given["trend"]}
    return build_sample(series, True, mean, variance, **orders)


def _equation(
    exog: dict[str, Any] | None,
    series: pd.DataFrame,
    formula: Formula | None,
    feeds_back: bool,
) -> ARXEquation:
    """Make terms of series and lags. ``feeds_back`` makes own lags autoregressive."""
    terms, data = [], {}
    for name, item in (exog or {}).items():
        lag = item if isinstance(item, Lag) else Lag(item, 0)
        source, own = lag.name, not isinstance(lag.name, pd.Series)
        if own:
            source = series.iloc[:, position(lag.name, series.columns)]
            if lag.delay == 0:
                raise ValueError(
                    f"{name!r} uses {source.name!r} at the same date, and that series "
                    f"is endogenous. Use its past: Lag({source.name!r}, 1)."
                )
        if own and feeds_back:
            terms.append(ARXTerm(name, "ar", lag.delay, lag.window))
        else:
            terms.append(
                ARXTerm(name, "exog", lag.delay, lag.window, column=source.name)
            )
            data[source.name] = source.to_numpy()
    return ARXEquation(tuple(terms), pd.DataFrame(data, series.index), 0, formula)
