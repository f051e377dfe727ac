"""Forecasts of an AR-X model's mean and variance."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from vlstar.common import options
from vlstar.common.data import as_table, has_no_columns, is_pandas
from vlstar.common.types import FloatArray, Seed
from vlstar.gets.estimates import ARXFit
from vlstar.gets.sample import ARXEquation, ARXSample
from vlstar.gets.terms import ar_polynomial, columns, reach
from vlstar.specification import sample as vector
from vlstar.specification.future import future_external
from vlstar.specification.structure import Structure, Term


def as_system(
    sample: ARXSample, equation: ARXEquation, external: list[str]
) -> vector.Sample:
    """Make a linear system of one equation's external terms.

    Future rows are then found, read and checked as for any other model.
    """
    terms = tuple(
        Term(t.name, "external", external.index(t.column), t.delay, t.window)
        for t in equation.terms
        if t.kind == "exog" and t.column in external
    )
    structure = Structure(
        names=(sample.name,),
        regressors=terms,
        switching=(False,) * len(terms),
        variables=(),
        assignment=(),
        regimes=1,
        common=False,
        lags=(),
        trend="n",
        external=tuple(external),
        from_exog=(True,) * len(external),
    )
    values = equation.data[external].to_numpy(float)
    late = int(np.argmax(np.isfinite(values).all(axis=1)))  # as vexog may start
    return vector.Sample(
        structure,
        sample.endog[late:, None],
        values[late:],
        sample.index[late:],
        equation.start - late,
        sample.labelled,
        formula=equation.formula,
    )


def check_wanted(sample: ARXSample, exog: Any, vexog: Any) -> None:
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


def _future_data(
    equation: ARXEquation, sample: ARXSample, given: Any, steps: int, what: str
) -> pd.DataFrame:
    """Return the equation's external columns, continued for ``steps`` rows."""
    if steps == 0:
        return equation.data
    if isinstance(given, list | tuple):
        as_table(given, what)  # refuses rows of different lengths
    names = equation.data.columns.tolist()
    # After a selection, an array may hold all the columns or just those that are left.
    rows = () if steps == 1 and np.ndim(given) == 1 else np.shape(given)[:1]
    if is_pandas(given) or np.shape(given) != (*rows, len(names)):
        used = {term.column for term in equation.terms if term.kind == "exog"}
        names = [name for name in names if name in used]
    system = as_system(sample, equation, names)
    terms = system.structure.regressors
    try:
        future = future_external(system, terms, steps, given if names else None, None)
    except (TypeError, ValueError) as error:
        message = re.sub(r"(?<!')\bexog\b", what, str(error))  # not a quoted name
        if equation.formula and sample.name in names:
            message += (
                " Forecasts do not feed the series back into its variance, as they do "
                "the residuals in arch, asym and log_ewma."
            )
        raise type(error)(message) from None
    past = equation.data[names].to_numpy(float)
    return pd.DataFrame(np.vstack([past, future]), columns=names)


def _finite(values: FloatArray, what: str) -> FloatArray:
    if not np.isfinite(values).all():
        raise ValueError(
            f"The forecast of the {what} overflows at step "
            f"{np.argmin(np.isfinite(values)) + 1}: the equation is explosive, or a "
            "future value is far too large. Forecast fewer steps, or correct the value."
        )
    return values


def iterate_mean(fit: ARXFit, first: int, stop: int, exog: Any) -> FloatArray:
    """Iterate the mean with zero shocks, knowing the series only before row ``first``.

    ``first`` lies in the sample or just after it, and ``stop`` may lie anywhere later.
    """
    sample, params, terms = fit.sample, fit.mean.params, fit.sample.mean.terms
    options.check_storage((stop - first) * (len(terms) + 2), "Forecast fewer steps.")
    steps = max(stop - len(sample.endog), 0)
    data = _future_data(sample.mean, sample, exog, steps, "exog")
    # With the unknown values at zero, the filter adds what they feed back.
    y = np.r_[sample.endog[:first], np.zeros(stop - first)]
    known = columns(terms, y, data, np.arange(first, stop)) @ params
    return _finite(signal.lfilter([1.0], ar_polynomial(terms, params), known), "mean")


def forecast_variance(
    fit: ARXFit, steps: int, exog: Any, vexog: Any, repetitions: Any, rng: Seed
) -> FloatArray:
    """Return the expected variance of each future shock, by the bootstrap."""
    sample, equation = fit.sample, fit.sample.variance
    repetitions = options.check_int(repetitions, "repetitions", 1)
    generator = options.check_rng(rng)
    if fit.squares is None:
        return np.full(steps, fit.variance[-1])
    options.check_storage(
        repetitions * (2 * steps + reach(equation.terms)), "Lower steps or repetitions."
    )
    if equation.formula and vexog is None:
        data = _future_data(equation, sample, exog, steps, "exog")
    else:
        data = _future_data(equation, sample, vexog, steps, "vexog")
    rows = len(sample.endog) + np.arange(steps)
    known = columns(equation.terms, sample.endog, data, rows)
    shocks = generator.choice(fit.std_resid, (repetitions, steps))
    with np.errstate(over="ignore", invalid="ignore"):
        variance = fit.squares.expected(fit.log_variance.params, known, shocks)
    return _finite(variance, "variance")


def error_variance(fit: ARXFit, shocks: FloatArray) -> FloatArray:
    """Return sum_j psi_j^2 sigma^2_{h-j}, given the variance of each future shock."""
    polynomial = ar_polynomial(fit.sample.mean.terms, fit.mean.params)
    psi = signal.lfilter([1.0], polynomial, signal.unit_impulse(len(shocks)))
    with np.errstate(over="ignore"):
        return _finite(np.convolve(psi**2, shocks)[: len(shocks)], "standard error")
