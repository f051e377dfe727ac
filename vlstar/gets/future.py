"""The future values of the regressors of an AR-X model's mean or variance."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from vlstar.common.data import as_numbers, has_no_columns, is_pandas, shape_of
from vlstar.common.options import counted, listing
from vlstar.common.polars_input import from_polars
from vlstar.common.timeindex import label
from vlstar.common.types import Data, FloatArray
from vlstar.gets.sample import ARXEquation, ARXSample
from vlstar.specification.formula.reader import Formula
from vlstar.specification.formula.reevaluate import raw_endog
from vlstar.specification.future import FormulaFuture
from vlstar.specification.rows import as_rows, later_rows

# The values that were found, by column, and the rows that are needed of what is absent.
Found = tuple[dict[str, FloatArray], dict[str, int]]


def check_wanted(sample: ARXSample, exog: Data | None, vexog: Data | None) -> None:
    """Refuse future values for an equation that never had a regressor to take them."""
    in_mean, in_variance = (e.data.shape[1] > 0 for e in (sample.mean, sample.variance))
    takes_exog = in_mean or (in_variance and sample.variance.formula is not None)
    cases = ("exog", exog, takes_exog), ("vexog", vexog, in_variance)
    for what, given, wanted in cases:
        if not (wanted or has_no_columns(given)):
            raise ValueError(
                f"{what} was given, but the model was made without it. Leave it out: "
                "lags, trends, impulses and steps continue by themselves."
            )


def continued_data(
    equation: ARXEquation, given: Data | None, steps: int, what: str
) -> pd.DataFrame:
    """Return the equation's external columns with ``steps`` more rows.

    ``given`` is the argument called ``what``. Values that no term reads are zero.
    """
    needed: dict[str, int] = {}
    for term in equation.terms:
        if term.kind == "exog" and steps > term.delay:
            needed[term.column] = max(needed.get(term.column, 0), steps - term.delay)
    future = pd.DataFrame(0.0, range(steps), equation.data.columns)
    if needed:
        formula, given = equation.formula, as_rows(equation.rows, from_polars(given))
        if formula is None:
            found, lacking = _as_given(equation, needed, given, steps, what)
        else:
            found, lacking = _evaluated(equation, formula, needed, given, steps)
        if lacking:
            raise _missing(equation, lacking, what)
        for name, values in found.items():
            _check_finite(equation, name, values)
            future.loc[: len(values) - 1, name] = values
    return pd.DataFrame(np.vstack([equation.data, future]), columns=future.columns)


def _as_given(
    equation: ARXEquation,
    needed: dict[str, int],
    given: Data | None,
    steps: int,
    what: str,
) -> Found:
    """Read the columns by their names, or else in their order."""
    if has_no_columns(given):
        return {}, needed
    names, every = list(needed), equation.data.columns.tolist()
    # After a selection, an array may hold all the columns or just those that are left.
    shape = shape_of(given)
    width = shape[-1] if len(shape) == 2 or (len(shape) == 1 and steps == 1) else 1
    if not is_pandas(given) and width == len(every):
        names = every
    named = isinstance(given, pd.DataFrame | Mapping)
    if not named and len(names) > 1 and shape == (len(names),):
        given = np.array([given])  # one row
    own = given.name if isinstance(given, pd.Series) else None
    if own in every and own not in names:
        raise ValueError(f"{what} takes {listing(names)}, but the Series is {own!r}.")
    if np.isscalar(given):
        given = dict.fromkeys(names, given)
    frame = later_rows(equation.rows, steps, given, what)
    if not (is_pandas(given) and frame.columns.isin(every).any()):
        nameless = all(name.rstrip("0123456789") == "x" for name in names)
        if frame.shape[1] != len(names) or (named and not nameless):
            has = listing(frame.columns) if named else frame.shape[1]
            raise ValueError(
                f"{what} must have the columns {listing(names)}, but it has {has}."
            )
        frame = frame.set_axis(names, axis=1)
    whole = [name for name in needed if name in frame and len(frame) == steps]
    found = {name: as_numbers(frame[name], name) for name in whole}
    return found, {name: steps for name in needed if name not in found}


def _evaluated(
    equation: ARXEquation,
    formula: Formula,
    needed: dict[str, int],
    given: Data | None,
    steps: int,
) -> Found:
    """Evaluate the columns on new raw variables, or else take them by their names."""
    future = FormulaFuture(equation.rows, formula, steps, given)
    found: dict[str, FloatArray] = {}
    lacking: dict[str, int] = {}
    for name, count in needed.items():
        short = {name: count}  # as for a lag of the series in its variance
        if name in future.found:
            short = future.lacking(future.found[name], count)
        if not short:
            found[name] = future.values(equation.data.columns.get_loc(name), count)
        elif name in future.frame and len(future.frame) >= count:
            found[name] = as_numbers(future.frame[name], name)[:count]
        else:
            lacking |= {raw: max(n, lacking.get(raw, 0)) for raw, n in short.items()}
    return found, lacking


def _missing(equation: ARXEquation, lacking: dict[str, int], what: str) -> ValueError:
    later, formula = equation.rows.calendar.on_dates.following(1), equation.formula
    start = "the first period after the sample" if later is None else label(later[0])
    rows = ", ".join(f"{counted(n, 'row')} of {name!r}" for name, n in lacking.items())
    form = ", a DataFrame of the raw variables," if formula else "="
    message = (
        f"Future values are missing, from {start} on. {what}{form} must hold {rows}."
    )
    if formula and lacking.keys() & {*formula.endog, *raw_endog(formula)}:
        message += (
            " Forecasts feed back the lags of the series in its mean, and the "
            "residuals in arch, asym and log_ewma. They do not feed the series back "
            "otherwise."
        )
    return ValueError(message)


def _check_finite(equation: ARXEquation, name: str, values: FloatArray) -> None:
    if not np.isfinite(values).all():
        step = int(np.argmin(np.isfinite(values))) + 1
        later = equation.rows.calendar.on_dates.following(step)
        row = f"{step} after the sample" if later is None else label(later[-1])
        raise ValueError(
            f"{name!r} has a missing or infinite future value in row {row}, and "
            f"{len(values)} rows are needed. Fill it in, or take fewer steps."
        )
