"""Forecasts of an AR-X model's mean and variance."""

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.types import Data, FloatArray, Row, Seed
from vlstar.gets.estimates import ARXFit
from vlstar.gets.future import check_wanted, continued_data
from vlstar.gets.sample import ARXSample
from vlstar.gets.terms import ar_polynomial, columns, reach
from vlstar.specification.prediction_rows import prediction_rows

MAX_STEPS = 100_000


def _finite(values: FloatArray, what: str) -> FloatArray:
    if not np.isfinite(values).all():
        raise ValueError(
            f"The forecast of the {what} overflows at step "
            f"{np.argmin(np.isfinite(values)) + 1}: the equation is explosive, or a "
            "future value is far too large. Forecast fewer steps, or correct the value."
        )
    return values


def _ar_filter(sample: ARXSample, params: FloatArray, inputs: FloatArray) -> FloatArray:
    """Return y_t = phi_1 y_(t-1) + ... + phi_p y_(t-p) + inputs_t, from zeros."""
    from scipy.signal import lfilter  # slow to import

    return np.asarray(lfilter([1.0], ar_polynomial(sample.mean.terms, params), inputs))


def iterate_mean(
    sample: ARXSample, params: FloatArray, first: int, stop: int, exog: Data | None
) -> FloatArray:
    """Iterate the mean with zero shocks, knowing the series only before row ``first``.

    ``first`` lies in the sample or just after it, and ``stop`` may lie anywhere later.
    """
    terms, steps = sample.mean.terms, max(stop - len(sample.endog), 0)
    options.check_int(steps, "The number of steps after the sample", 0, MAX_STEPS)
    options.check_storage((stop - first) * (len(terms) + 2), "Forecast fewer steps.")
    data = continued_data(sample.mean, exog, steps, "exog")
    # With the unknown values at zero, the filter adds what they feed back.
    y = np.r_[sample.endog[:first], np.zeros(stop - first)]
    known = columns(terms, y, data, np.arange(first, stop)) @ params
    return _finite(_ar_filter(sample, params, known), "mean")


def predict(
    sample: ARXSample,
    params: FloatArray,
    start: Row | None,
    end: Row | None,
    dynamic: bool | Row,
    exog: Data | None,
) -> pd.Series | FloatArray:
    """Return the mean at these coefficients, in the sample and beyond."""
    rows = sample.mean.rows
    first, switch, stop = prediction_rows(rows, start, end, dynamic)
    check_wanted(sample, exog, None)
    values = np.r_[np.full(sample.mean.start, np.nan), sample.x @ params][:switch]
    if stop > switch:
        values = np.r_[values, iterate_mean(sample, params, switch, stop, exog)]
    if not sample.labelled:
        return values[first:stop]
    return pd.Series(values[first:stop], rows.calendar.labels(first, stop))


def forecast_variance(
    fit: ARXFit,
    steps: int,
    exog: Data | None,
    vexog: Data | None,
    repetitions: int,
    rng: Seed,
) -> FloatArray:
    """Return the expected variance of each future shock, by the bootstrap."""
    sample, equation = fit.sample, fit.sample.variance
    repetitions = options.check_int(repetitions, "repetitions", 1)
    generator = options.check_rng(rng)
    if fit.squares is None:
        return np.full(steps, fit.variance[-1])
    options.check_storage(
        repetitions * (2 * steps + reach(equation.terms) + 2 * len(equation.terms) + 1),
        "Lower steps or repetitions.",
    )
    if equation.formula and vexog is None:
        data = continued_data(equation, exog, steps, "exog")
    else:
        data = continued_data(equation, vexog, steps, "vexog")
    rows = len(sample.endog) + np.arange(steps)
    known = columns(equation.terms, sample.endog, data, rows)
    shocks = generator.choice(fit.std_resid, (repetitions, steps))
    with np.errstate(over="ignore", invalid="ignore"):
        variance = fit.squares.expected(fit.log_variance.params, known, shocks)
    return _finite(variance, "variance")


def error_variance(fit: ARXFit, shocks: FloatArray) -> FloatArray:
    """Return sum_j psi_j^2 sigma^2_{h-j}, given the variance of each future shock."""
    psi = _ar_filter(fit.sample, fit.mean.params, np.eye(1, len(shocks))[0])
    with np.errstate(over="ignore"):
        return _finite(np.convolve(psi**2, shocks)[: len(shocks)], "standard error")
