"""The checked data of an AR-X model, and the matrices made from them."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.calendar import Calendar, read_aligned
from vlstar.common.data import (
    check_independent,
    check_varies,
    complete_span,
    has_no_columns,
    is_constant,
    is_pandas,
)
from vlstar.common.types import Data, FloatArray, Lags
from vlstar.gets.diagnostics import Diagnostic
from vlstar.gets.terms import RESIDUAL_KINDS, ARXTerm, columns, reach
from vlstar.gets.variance import LogSquares
from vlstar.specification.formula.raw_data import calendar_of
from vlstar.specification.formula.reader import Formula
from vlstar.specification.validity import check_distinct
from vlstar.specification.variables import Lag

MAX_LAGS = 5000


class VariableNames(NamedTuple):
    """The names under which new data may hold series and external columns."""

    names: tuple[str, ...]
    external: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class EquationRows:
    """What the specification's functions need to find rows, and read later ones."""

    index: pd.Index
    start: int
    external: FloatArray
    structure: VariableNames
    formula: Formula | None

    @cached_property
    def calendar(self) -> Calendar:
        """The rows, with any dates that a formula's table had in a column."""
        return calendar_of(self.index, self.formula.table if self.formula else None)


@dataclass(frozen=True, eq=False)
class ARXEquation:
    """The mean or the log-variance.

    Attributes
    ----------
    terms : tuple of ARXTerm
        The regressors.
    data : DataFrame
        The external columns, not lagged, on all N rows of the sample.
    start : int
        The first usable row. It stays when terms are deleted, so that fits compare.
    formula : Formula or None
        How to evaluate ``data`` on new rows.
    """

    terms: tuple[ARXTerm, ...]
    data: pd.DataFrame
    start: int
    formula: Formula | None = None

    @property
    def names(self) -> list[str]:
        """The labels of the regressors."""
        return [term.name for term in self.terms]

    @property
    def rows(self) -> Any:
        """Its `EquationRows`, from the first that is complete: vexog may start late."""
        names = VariableNames((), tuple(self.data.columns))
        values = self.data.to_numpy()
        late = int(np.argmax(np.isfinite(values).all(axis=1)))
        index, start = self.data.index[late:], self.start - late
        return EquationRows(index, start, values[late:], names, self.formula)

    def only(self, included: Iterable[Any]) -> "ARXEquation":
        """Keep the terms that the mask includes."""
        return replace(self, terms=tuple(compress(self.terms, included)))

    def evaluate(self, y: FloatArray) -> FloatArray:
        """Return the `columns` of the usable rows."""
        return columns(self.terms, y, self.data, np.arange(self.start, len(y)))


@dataclass(frozen=True, eq=False)
class ARXSample:
    """A series of N rows with its equations.

    Attributes
    ----------
    name, endog, index
        The series, with the rows that its lags take.
    labelled : bool
        Whether it came from pandas, so that results carry labels.
    mean, variance : ARXEquation
        The latter has no terms if the variance is constant.
    test_lags : tuple of two ints
        The lags of the two Ljung-Box tests. They too stay when terms are deleted.
    """

    name: str
    endog: FloatArray
    index: pd.Index
    labelled: bool
    mean: ARXEquation
    variance: ARXEquation
    test_lags: tuple[int, int]

    @property
    def y(self) -> FloatArray:
        """The response, (n,)."""
        return self.endog[self.mean.start :]

    @cached_property
    def x(self) -> FloatArray:
        """The mean's regressors, (n, k)."""
        return self.mean.evaluate(self.endog)

    @cached_property
    def known(self) -> FloatArray:
        """The variance's regressors, apart from what the residuals give."""
        return self.variance.evaluate(self.endog)

    @property
    def tests(self) -> tuple[Diagnostic, Diagnostic]:
        """The Ljung-Box tests of the standardized residuals and of their squares."""
        ar, arch = self.test_lags
        return Diagnostic("ar_test", ar), Diagnostic("arch_test", arch)

    @property
    def namespace(self) -> Mapping[str, Any]:
        """Where its formulas find the user's own functions."""
        formulas = self.mean.formula, self.variance.formula
        spaces: list[Any] = [f.evaluator.namespace for f in formulas if f]
        return ChainMap(*spaces)

    def with_terms(self, terms: Iterable[ARXTerm]) -> "ARXSample":
        """Add regressors to the mean."""
        return replace(self, mean=replace(self.mean, terms=(*self.mean.terms, *terms)))

    def log_squares(self, resid: FloatArray) -> LogSquares:
        """Set up the variance's regression, given the mean's residuals."""
        return LogSquares(self.variance.terms, self.known, resid)

    def by_row(self, values: FloatArray, name: str | None = None) -> Any:
        """Return a copy of values for the last rows, labelled if the data were."""
        if not self.labelled:
            return values.copy()
        return pd.Series(values, self.index[-len(values) :], name=name, copy=True)

    def by_term(self, values: FloatArray, names: list[str]) -> Any:
        """Return a copy of values for each term, labelled if the data were."""
        return pd.Series(values, names, copy=True) if self.labelled else values.copy()

    def by_pair(self, matrix: FloatArray, names: list[str]) -> Any:
        """Return a copy of a matrix over the terms, labelled if the data were."""
        return (
            pd.DataFrame(matrix.copy(), names, names)
            if self.labelled
            else matrix.copy()
        )


def read_series(
    endog: Data, **others: Data | None
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Read one series and its tables, which have no columns where they are absent."""
    given = {what: data for what, data in others.items() if not has_no_columns(data)}
    for what, data in given.items():
        listed = data if isinstance(data, list | tuple) else [data]
        items = data.values() if isinstance(data, Mapping) else listed
        if any(isinstance(item, Lag) for item in items):
            raise TypeError(
                f"{what} takes data, not a Lag. Use lags= for the series' own past, "
                "and shift() for another variable's."
            )
    series, tables = read_aligned(endog, given)
    if series.shape[1] != 1:
        raise ValueError(
            f"endog must be one series, but it has the columns "
            f"{options.listing(series.columns)}. Take them one at a time."
        )
    return series, {what: tables.get(what, series.iloc[:, :0]) for what in others}


def plain_terms(data: pd.DataFrame) -> list[ARXTerm]:
    """Make a term of each column."""
    return [ARXTerm(name, "exog", column=name) for name in data.columns.tolist()]


def read_sample(
    endog: Data, exog: Data | None, vexog: Data | None, **orders: Any
) -> ARXSample:
    """Check the arguments of `ARX`, and make its sample from a copy of the data."""
    series, tables = read_series(endog, exog=exog, vexog=vexog)
    mean, variance = (ARXEquation(tuple(plain_terms(t)), t, 0) for t in tables.values())
    return build_sample(series, is_pandas(endog), mean, variance, **orders)


def build_sample(
    series: pd.DataFrame,
    labelled: bool,
    mean: ARXEquation,
    variance: ARXEquation,
    *,
    lags: Lags = 0,
    trend: str = "c",
    arch: Lags = 0,
    asym: Lags = 0,
    log_ewma: Lags = (),
) -> ARXSample:
    """Put the model's own terms before the given ones, trim the data, and check."""
    trend = options.check_choice(trend, "trend", ("n", "c", "ct"))
    lags, arch = _check_lags(lags, "lags"), _check_lags(arch, "arch")
    windows = log_ewma if np.iterable(log_ewma) else [log_ewma] if log_ewma else []
    first = [ARXTerm("const", "const"), ARXTerm("trend", "trend")]
    first = first[: 0 if trend == "n" else len(trend)]
    first += [ARXTerm(f"ar{lag}", "ar", lag) for lag in lags]
    second = [ARXTerm(f"arch{lag}", "arch", lag) for lag in arch]
    second += [ARXTerm(f"asym{j}", "asym", j) for j in _check_lags(asym, "asym")]
    second += [
        ARXTerm(f"logEqWMA({window})", "ewma", 1, window)
        for window in _check_lags(windows, "log_ewma")
    ]
    second = [ARXTerm("const", "const"), *second] if second or variance.terms else []

    span, late = _span(series, mean.data, variance.data)
    terms = (*first, *mean.terms)
    mean = _cut(mean, terms, span, reach(terms))
    terms = (*second, *variance.terms)
    start = max(mean.start + reach(terms, *RESIDUAL_KINDS), late + reach(terms, "exog"))
    ar = max((term.delay for term in mean.terms if term.kind == "ar"), default=0)
    sample = ARXSample(
        series.columns[0],
        series.to_numpy()[span, 0].copy(),
        series.index[span],
        labelled,
        mean,
        _cut(variance, terms, span, start),
        (ar + 1, reach(terms, "arch") + 1),
    )
    _check(sample)
    return sample


def _check_lags(lags: Lags, name: str) -> tuple[int, ...]:
    """Read an order or a list of lags, whose length is checked first."""
    options.check_range(lags, name)
    count = len(lags) if isinstance(lags, Sized) and np.iterable(lags) else lags
    if options.is_int(count) and count > MAX_LAGS:
        raise ValueError(
            f"{name} asks for {count:,} lags, and the limit is {MAX_LAGS:,}."
        )
    return options.check_lags(lags, name)


def _span(
    series: pd.DataFrame, exog: pd.DataFrame, vexog: pd.DataFrame
) -> tuple[slice, int]:
    """Return the rows of the sample, and how many of them ``vexog`` starts late.

    Residuals from before it starts still serve as the variance's lags.
    """
    values = np.hstack([table.to_numpy() for table in (series, exog, vexog)])
    names = [*series.columns, *exog.columns.tolist(), *vexog.columns.tolist()]
    both = complete_span(values, names, series.index)
    if both.start == 0:
        return both, 0
    head = values[: both.stop, : 1 + exog.shape[1]]
    span = complete_span(head, names, series.index)
    return span, both.start - span.start


def _cut(
    given: ARXEquation, terms: tuple[ARXTerm, ...], span: slice, start: int
) -> ARXEquation:
    data = given.data.iloc[span].copy()
    return ARXEquation(
        terms, data, start, given.formula and given.formula.until(data.index[-1])
    )


def _check(sample: ARXSample) -> None:
    for what, equation in (("mean", sample.mean), ("variance", sample.variance)):
        k, rows = len(equation.terms), len(sample.endog)
        needed = equation.start + max(k + 1, 3)
        if rows < needed:
            raise ValueError(
                f"Too few observations: the {what} has {k} regressors and loses "
                f"{equation.start} rows at the start, so it needs {needed} rows, and "
                f"the data have {rows}. A fit, and a search that starts from it, need "
                "more observations than regressors: use fewer regressors or lags."
            )
        # The checks and the fit hold several copies of the regressors.
        options.check_storage(4 * rows * k, "Use fewer regressors or lags.")
    check_varies(sample.y[:, None], [sample.name])
    _check_constant(sample.mean, sample.x, "exog", "the mean (trend='c') already has")
    _check_constant(sample.variance, sample.known, "vexog", "the variance always has")
    check_distinct(sample.mean.names)
    check_distinct(sample.variance.names)
    both = np.column_stack([sample.x, sample.y])
    check_independent(both, [*sample.mean.names, sample.name], "variables")


def _check_constant(equation: ARXEquation, x: FloatArray, what: str, why: str) -> None:
    kinds = np.array([term.kind for term in equation.terms], dtype=object)
    spare = (kinds == "exog") & is_constant(x) & (kinds == "const").any()
    if spare.any():
        raise ValueError(
            f"{what}'s column {equation.names[int(np.argmax(spare))]!r} is constant "
            f"over the sample, and {why} a constant. Leave the column out."
        )
