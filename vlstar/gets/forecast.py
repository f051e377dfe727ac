"""Forecasts of an AR-X model's mean and variance."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from vlstar.common import options
from vlstar.common.data import is_pandas
from vlstar.common.types import FloatArray, Seed
from vlstar.gets.estimates import Estimates
from vlstar.gets.sample import Equation, Sample
from vlstar.gets.terms import ar_polynomial, columns, reach
from vlstar.specification import sample as vector
from vlstar.specification.future import future_external
from vlstar.specification.structure import Structure, Term


def as_system(sample: Sample, equation: Equation, external: list[str]) -> vector.Sample:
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
    data = sample.endog[late:, None], values[late:], sample.index[late:]
    return vector.Sample(
        structure,
        *data,
        equation.start - late,
        sample.labelled,
        formula=equation.formula,
    )


def _future_columns(
    equation: Equation, sample: Sample, given: Any, steps: int, what: str
) -> FloatArray:
    """Return the next rows' regressors, (steps, k), as if the series went on at 0."""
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
    except ValueError as error:
        raise ValueError(re.sub(r"\bexog\b", what, str(error))) from None
    return columns(
        equation.terms,
        np.r_[sample.endog, np.zeros(steps)],
        pd.DataFrame(
            np.vstack([equation.data[names].to_numpy(float), future]), columns=names
        ),
        len(sample.endog) + np.arange(steps),
    )


def forecast_mean(fit: Estimates, steps: int, exog: Any) -> FloatArray:
    """Iterate the mean equation with zero shocks."""
    sample, params = fit.sample, fit.mean.params
    known = _future_columns(sample.mean, sample, exog, steps, "exog") @ params
    return signal.lfilter([1.0], ar_polynomial(sample.mean.terms, params), known)


def forecast_variance(
    fit: Estimates, steps: int, exog: Any, vexog: Any, repetitions: Any, rng: Seed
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
    given, what = (
        (exog, "exog") if equation.formula and vexog is None else (vexog, "vexog")
    )
    known = _future_columns(equation, sample, given, steps, what)
    shocks = generator.choice(fit.std_resid, (repetitions, steps))
    with np.errstate(over="ignore", invalid="ignore"):
        variance = fit.squares.expected(fit.log_variance.params, known, shocks)
    if not np.isfinite(variance).all():
        raise ValueError(
            "The variance equation is explosive: its simulation diverges at step "
            f"{np.argmin(np.isfinite(variance)) + 1}. Forecast fewer steps."
        )
    return variance


def error_variance(fit: Estimates, shocks: FloatArray) -> FloatArray:
    """Return sum_j psi_j^2 sigma^2_{h-j}, given the variance of each future shock."""
    polynomial = ar_polynomial(fit.sample.mean.terms, fit.mean.params)
    psi = signal.lfilter([1.0], polynomial, signal.unit_impulse(len(shocks)))
    return np.convolve(psi**2, shocks)[: len(shocks)]
