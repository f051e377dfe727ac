"""Forecasts of an AR-X model's mean and variance."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from vlstar.common import options
from vlstar.common.data import as_frame, as_table, is_pandas
from vlstar.common.timeindex import future_index, in_time_order, is_dated, label
from vlstar.common.types import FloatArray, Seed
from vlstar.gets.estimates import Estimates
from vlstar.gets.sample import Equation, Sample
from vlstar.gets.terms import ar_polynomial, columns, reach
from vlstar.specification.design import mentions
from vlstar.specification.formula import Formula
from vlstar.specification.rawdata import plain_columns


def _next_rows(
    table: pd.DataFrame, sample: Sample, steps: int, what: str, by_label: bool
) -> pd.DataFrame:
    """Take a table's future rows: by label where its labels tell, else from the top."""
    ahead, last = future_index(sample.index, steps), sample.index[-1]
    continues = ahead.name != "horizon"
    if by_label and sample.labelled:
        if continues and ahead.isin(table.index).any():
            table = table.reindex(ahead)
        elif last in table.index and (is_dated(table.index) or len(table) > steps):
            table = table.iloc[table.index.get_loc(last) + 1 :]
        elif (is_dated(table.index) and is_dated(sample.index)) and (
            continues or table.index.isin(sample.index).any()
        ):
            raise ValueError(
                f"{what} starts at {label(table.index[0])}, but the forecast follows "
                f"{label(last)}. Date its rows from there on."
            )
    return table.reset_index(drop=True).reindex(range(steps))


def _evaluate(formula: Formula, raw: pd.DataFrame) -> pd.DataFrame:
    """Evaluate a formula's external columns on the raw rows that follow its own."""
    codes, evaluator = formula.all_codes(), formula.evaluator
    given = plain_columns(raw.dropna(axis=1, how="all"), codes)
    both = pd.concat([formula.table, given] if given.size else [formula.table])
    both = both.reset_index(drop=True).reindex(range(len(formula.table) + len(raw)))
    both = plain_columns(both, codes)
    blocks = evaluator.matrix(formula.terms, both)
    blocks |= {
        (c,): evaluator.column(c, both).to_frame() for c in formula.codes.values()
    }
    future = {}
    for term, block in blocks.items():
        # A comparison such as I(q == 2) would take a missing value for False.
        unknown = np.zeros(len(both), dtype=bool)
        for code in term:
            gaps = both.filter(mentions([code])).isna().any(axis=1)
            looks_back = ".shift(" in code or "Lag(" in code
            unknown |= gaps.shift(int(looks_back), fill_value=False).to_numpy()
        future.update(block.mask(pd.Series(unknown), axis=0).items())
    return pd.DataFrame(future, both.index).iloc[-len(raw) :]


def _future_data(
    equation: Equation, sample: Sample, given: Any, steps: int, what: str
) -> pd.DataFrame:
    """Return the external columns of the next rows, missing where they are unknown."""
    names = equation.data.columns
    used = list(dict.fromkeys(t.column for t in equation.terms if t.kind == "exog"))
    future = pd.DataFrame(index=range(steps))
    if used and equation.formula:
        if is_pandas(given):
            table = in_time_order(as_table(given, what))
            future = _next_rows(table, sample, steps, what, by_label=True)
        elif given is not None:
            raise TypeError(f"{what} must be a DataFrame of the formula's variables.")
        return _evaluate(equation.formula, future).reindex(columns=names)
    if given is None or not used:
        return future.reindex(columns=names)
    if not is_pandas(given) and steps == 1 < len(used) and np.ndim(given) == 1:
        given = [given]
    future = as_frame(given, what)
    if not is_pandas(given) or getattr(given, "name", "") is None:
        if future.shape[1] not in (len(names), len(used)):
            raise ValueError(
                f"{what} has {future.shape[1]} columns, where the forecast needs "
                f"{options.listing(used)}."
            )
        future = future.set_axis(
            names if future.shape[1] == len(names) else used, axis=1
        )
    return _next_rows(future, sample, steps, what, is_pandas(given)).reindex(
        columns=names
    )


def _future_columns(
    equation: Equation, sample: Sample, given: Any, steps: int, what: str
) -> FloatArray:
    """Return the next rows' regressors, (steps, k), as if the series went on at 0."""
    future = _future_data(equation, sample, given, steps, what)
    data = np.vstack([equation.data.to_numpy(float), future.to_numpy(float)])
    x = columns(
        equation.terms,
        np.r_[sample.endog, np.zeros(steps)],
        pd.DataFrame(data, columns=equation.data.columns),
        len(sample.endog) + np.arange(steps),
    )
    lacking = ~np.isfinite(x)
    if lacking.any():
        names = np.array(equation.names)[lacking.any(axis=0)]
        raise ValueError(
            f"The forecast needs {steps} future rows of {options.listing(names)}, but "
            f"step {np.argmax(lacking.any(axis=1)) + 1} has no value. Pass them "
            f"in {what}."
        )
    return x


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


def locate(key: Any, index: pd.Index, what: str) -> int:
    """Return the row of a label or a position, which may lie after the sample."""
    if options.is_int(key) and not (
        is_dated(index) and index.dtype.kind in "iu" and key >= index[0]
    ):
        row = options.check_int(key, what, -len(index))
        return row + len(index) * (row < 0)
    for steps in (0, 40, 800, 20_000):
        try:
            labels = index.append(future_index(index, steps)) if steps else index
            rows = np.arange(len(labels))[labels.get_loc(key)]
            return int(np.ravel(rows)[-1 if what == "end" else 0])
        except (KeyError, TypeError, ValueError, IndexError, OverflowError):
            continue
    raise ValueError(
        f"{what}={key!r} is no row label or position. The sample runs from "
        f"{label(index[0])} to {label(index[-1])}."
    )
