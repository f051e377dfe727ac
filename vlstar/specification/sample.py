"""The checked data of a model, and the matrices made from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.calendar import Calendar
from vlstar.common.types import FloatArray
from vlstar.specification.dependence.rules import Filter, Recipe
from vlstar.specification.formula.evaluator import Evaluator
from vlstar.specification.formula.reader import Formula
from vlstar.specification.layout import Layout
from vlstar.specification.structure import Structure, Term
from vlstar.specification.variables import lagged


@dataclass(frozen=True, eq=False)
class Sample:
    """A model's structure and its N rows of data, of which the last T are usable.

    Attributes
    ----------
    endog : ndarray
        (N, n), with the presample rows.
    external : ndarray
        (N, q): the columns named in ``structure.external``, not lagged.
    calendar : Calendar
        The N rows, and where they stood in the table that was given.
    start : int
        The first usable row.
    labelled : bool
        Whether the data came from pandas, so that results carry labels.
    formula : Formula or None
        How to evaluate new raw data, for a model made from a formula.
    """

    structure: Structure
    endog: FloatArray
    external: FloatArray
    calendar: Calendar
    start: int
    labelled: bool = False
    formula: Formula | None = None

    @property
    def index(self) -> pd.Index:
        """The N row labels."""
        return self.calendar.index

    @property
    def nobs(self) -> int:
        """T, the number of usable rows."""
        return len(self.endog) - self.start

    @property
    def dates(self) -> pd.Index:
        """The labels of the usable rows."""
        return self.index[self.start :]

    @property
    def y(self) -> FloatArray:
        """The responses, (T, n)."""
        return self.endog[self.start :]

    @cached_property
    def z(self) -> FloatArray:
        """The regressors, (T, k)."""
        return self.evaluate(self.structure.regressors)

    @cached_property
    def s(self) -> FloatArray:
        """The distinct transition variables, (T, v)."""
        return self.evaluate(self.structure.variables)

    @property
    def has_constant(self) -> bool:
        """Whether the regressors span a constant, as a full set of dummies does."""
        if self.structure.k_trend:
            return True
        z = self.z / np.abs(self.z).max(axis=0).clip(min=np.finfo(float).tiny)
        fitted = z @ np.linalg.lstsq(z, np.ones(len(z)), rcond=None)[0]
        return bool(np.abs(fitted - 1).max() < 1e-10)

    @cached_property
    def layout(self) -> Layout:
        """The order and the names of the parameters."""
        return Layout(self.structure)

    @property
    def namespace(self) -> Mapping[str, Any]:
        """The user's own functions that the formula may call."""
        return self.formula.evaluator.namespace if self.formula else {}

    def evaluate(self, terms: Sequence[Term]) -> FloatArray:
        """Return the values of terms in the usable rows, one column each."""
        out, rows = np.empty((len(terms), self.nobs)), len(self.endog)
        for values, term in zip(out, terms, strict=True):
            if term.source == "const":
                values[:] = 1.0
            elif term.source == "time":
                values[:] = (np.arange(self.start, rows) - term.origin) / term.scale
            else:
                source = self.endog if term.source == "endog" else self.external
                column = lagged(source[:, term.column], term.delay, term.window)
                values[:] = column[self.start :]
        return out.T

    @property
    def series(self) -> FloatArray:
        """The series with the earlier rows that derived terms read."""
        before = self.structure.before
        return np.vstack([before, self.endog]) if before else self.endog

    def with_responses(self, y: FloatArray) -> "Sample":
        """Put a simulated path, (T, n), in the usable rows. Derived columns follow."""
        new = replace(self, endog=np.vstack([self.endog[: self.start], y]))
        if not (model := self.structure).derived:
            return new
        external, series = self.external.copy(), new.series
        for j, rule in model.derived.items():
            row = max(self.start + rule.first, 0)
            if isinstance(rule, Filter):
                values = rule.continued(external[:, j], series, row)[row:]
            else:
                inputs = dict(zip(model.external, external[row:].T, strict=True))
                values = rule.along(series, inputs, max(len(external) - row, 0))
            # No term reads the last rows of a column that has leads.
            stop = len(values) + min(rule.first, 0)
            external[row : row + stop, j] = values[:stop]
        return replace(new, external=external)

    def _with_evaluators(self, change: Callable[[Evaluator], Evaluator]) -> Structure:
        """Return the structure with each recipe's evaluator changed."""
        rules = tuple(
            replace(x, evaluator=change(x.evaluator)) if isinstance(x, Recipe) else x
            for x in self.structure.rules
        )
        return replace(self.structure, rules=rules) if rules else self.structure

    def for_workers(self) -> "Sample":
        """Leave out the formula, which a worker may not be able to unpickle."""
        model = self._with_evaluators(Evaluator.for_workers)
        return replace(self, structure=model, formula=None)

    def rows(self, first: int, stop: int) -> "Sample":
        """Keep rows ``first`` to ``stop`` of the N, presample included.

        Time keeps its value at each date, so parameters keep their meaning.
        """

        def shifted(terms: tuple[Term, ...]) -> tuple[Term, ...]:
            return tuple(
                replace(t, origin=t.origin - first) if t.source == "time" else t
                for t in terms
            )

        old, calendar = self.structure, self.calendar[first:stop]
        before = (
            self.series[first : first + len(old.before)] if old.before else self.y[:0]
        )
        return replace(
            self,
            structure=replace(
                old,
                regressors=shifted(old.regressors),
                variables=shifted(old.variables),
                before=tuple(map(tuple, before.tolist())),
            ),
            endog=self.endog[first:stop],
            external=self.external[first:stop],
            calendar=calendar,
            formula=self.formula.until(calendar.index[-1]) if self.formula else None,
        )

    def require_data(self) -> None:
        """Refuse a job that needs the data after they were removed."""
        if len(self.endog) == 0:
            raise ValueError(
                "This needs the data, which remove_data() took out of the results. Fit "
                "again, or save without remove_data."
            )

    def without_data(self) -> "Sample":
        """Keep the structure alone."""
        endog, external = self.endog[:0].copy(), self.external[:0].copy()
        calendar = Calendar.plain(pd.RangeIndex(0))
        model = self._with_evaluators(lambda x: x.retrained(x.training[:0].copy()))
        return Sample(
            replace(model, before=()), endog, external, calendar, 0, self.labelled
        )
