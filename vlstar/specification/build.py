"""From the arguments of the model to a checked sample, and back."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.calendar import read_series
from vlstar.common.data import (
    as_floats,
    complete_span,
    has_no_columns,
    is_pandas,
)
from vlstar.common.timeindex import check_freq
from vlstar.common.types import Data, FloatArray, Frequency, Lags
from vlstar.specification.dependence.messages import ADMIT, check_look_ahead
from vlstar.specification.dependence.reading import read_dependence
from vlstar.specification.formula.reader import FormulaSeries, is_by_transition
from vlstar.specification.options import (
    DefaultBounds,
    Exog,
    Switching,
    Transition,
    Variable,
)
from vlstar.specification.sample import Sample
from vlstar.specification.shapes import SHAPES
from vlstar.specification.structure import Structure, Term
from vlstar.specification.switching import (
    lags_that_switch,
    read_regime_names,
    read_switching,
)
from vlstar.specification.validity import (
    MAX_PARAMETERS,
    check_distinct,
    check_parameters,
    check_sample,
)
from vlstar.specification.variables import (
    TIME_AS_REGRESSOR,
    Lag,
    TimeIndex,
    is_name,
    lag_label,
    lagged,
    match_lag,
)


class TermReader:
    """Makes terms of what the user passes, and collects their external columns."""

    def __init__(self, endog: Data, allow_lookahead: bool = False) -> None:
        self.allow_lookahead = allow_lookahead
        self.endog, self.calendar = read_series(endog)
        self.names = list(self.endog.columns)
        self.external: dict[str, FloatArray] = {}
        self.from_exog: list[bool] = []
        self.needed: dict[str, FloatArray] = {}  # columns that only limit the span

    def read(self, data: Data, what: str) -> pd.DataFrame:
        """Put data on the rows of the series."""
        return as_floats(self.calendar.align(data, what, beside="endog"))

    def keep(self, name: str, values: FloatArray, from_exog: bool) -> tuple[str, int]:
        """Store an external column once, under a name of its own."""
        for column, (known, stored) in enumerate(self.external.items()):
            same = known == name or not from_exog
            if same and np.array_equal(stored, values, equal_nan=True):
                return known, column
        while name in self.external or name in self.names:
            name += "_"
        self.external[name] = values
        self.from_exog.append(from_exog)
        return name, len(self.external) - 1

    def lag(self, lag: Lag, what: str) -> Term:
        """Make the term for a lag, in "exog" or in "transition"."""
        if not is_name(lag.name):
            return self.values(lag.name, what, lag.delay, lag.window)
        known = self.names + list(self.external)
        column = options.position(lag.name, known)
        name = lag_label(known[column], lag.delay, lag.window)
        if column >= len(self.names):
            column -= len(self.names)
            return Term(name, "external", column, lag.delay, lag.window)
        if lag.delay == 0 and self.allow_lookahead:
            values = lagged(self.endog.to_numpy()[:, column], 0, lag.window)
            return Term(name, "external", self.keep(name, values, what == "exog")[1])
        if lag.delay == 0:
            raise ValueError(
                f"The {what} variable uses {known[column]!r} at the same date, and "
                f"that series is endogenous. Use its past: Lag({known[column]!r}, 1). "
                + ADMIT
            )
        return Term(name, "endog", column, lag.delay, lag.window)

    def values(self, data: Data, what: str, delay: int = 0, window: int = 1) -> Term:
        """Make the term for one series, which may be an endogenous lag in disguise."""
        frame = self.read(data, what)
        if frame.shape[1] != 1:
            raise ValueError(
                f"{what} has {frame.shape[1]} columns where one is needed. Pass a dict "
                "for a variable an equation, or a tuple for a variable a transition."
            )
        named = (
            isinstance(data, pd.DataFrame) or getattr(data, "name", None) is not None
        )
        name, values = frame.columns[0] if named else "s", frame.to_numpy()[:, 0]
        found = match_lag(values, self.endog)
        if found and min(window, found.window) == 1:
            known = lagged(self.endog[found.name].to_numpy(), found.delay, found.window)
            self.needed[name] = np.where(np.isnan(known), 0.0, values)
            whole = Lag(found.name, found.delay + delay, found.window * window)
            return self.lag(whole, what)
        name, column = self.keep(name, values, what == "exog")
        label = lag_label(name, delay, window) if delay or window > 1 else name
        return Term(label, "external", column, delay, window)

    def exogenous(self, exog: Exog | None) -> list[Term]:
        """Make the exogenous terms. A list or a dict may mix series and lags."""
        if isinstance(exog, Lag | TimeIndex):
            exog = [exog]
        if isinstance(exog, list | tuple) and self._lists_variables(exog):
            exog = _by_name(exog)
        if not isinstance(exog, Mapping):
            if has_no_columns(exog):
                return []
            frame = self.read(exog, "exog")
            return list(map(self.regressor, frame.columns, frame.to_numpy().T))
        plain = {
            name: self.regressor(str(name), self._column(item, str(name)))
            for name, item in exog.items()
            if not isinstance(item, Lag)
        }
        return [
            plain.get(name) or replace(self.lag(item, "exog"), name=str(name))
            for name, item in exog.items()
        ]

    def _lists_variables(self, items: Sequence[Any]) -> bool:
        """Whether a list has one variable an entry, and not one row."""
        if any(isinstance(item, Lag | TimeIndex | pd.DataFrame) for item in items):
            return True
        series = any(isinstance(item, pd.Series) for item in items)
        return series and len(items) != len(self.endog)

    def _column(self, data: Data, name: str) -> FloatArray:
        """Read one entry of a list or a dict of exogenous variables."""
        if isinstance(data, TimeIndex):
            raise ValueError(TIME_AS_REGRESSOR)
        frame = self.read(data, name)
        if frame.shape[1] != 1:
            raise ValueError(
                f"exog's entry {name!r} has {frame.shape[1]} columns where one is "
                "needed. Give each column an entry of its own."
            )
        return frame.to_numpy()[:, 0]

    def regressor(self, name: str, values: FloatArray) -> Term:
        """Make the term for one exogenous column."""
        if name in self.names:
            raise ValueError(
                f"{name!r} is both endogenous and exogenous. Rename one, or use its "
                f"past: Lag({name!r}, 1)."
            )
        return Term(name, "external", self.keep(name, values, True)[1])

    def variable(self, item: Variable) -> Term:
        """Make the term for one transition variable."""
        if isinstance(item, TimeIndex):
            return Term("TimeIndex()", "time")
        if isinstance(item, Lag):
            return self.lag(item, "transition")
        if np.isscalar(item) or item is None or isinstance(item, type):
            raise TypeError(
                "transition must be a Lag, TimeIndex(), a Series or an array, or a "
                f"dict or tuple of these, not {item!r}. For a variable's past value, "
                f"write Lag({item if isinstance(item, str) else self.names[0]!r}, 1)."
            )
        return self.values(item, "transition")

    def transitions(
        self, transition: Transition, count: int, equations: list[str]
    ) -> list[list[Term]]:
        """Make the transition variable of each of these equations and transitions."""
        if isinstance(transition, Mapping) and len(equations) == len(self.names):
            chosen = {
                options.position(key, self.names, "equation"): item
                for key, item in transition.items()
            }
            lacking = [name for i, name in enumerate(self.names) if i not in chosen]
            if lacking:
                raise ValueError(
                    f"transition lacks a variable for {options.listing(lacking)}."
                )
            return [
                self.transitions(chosen[i], count, [name])[0]
                for i, name in enumerate(self.names)
            ]
        if not is_by_transition(transition):
            return [[self.variable(transition)] * count] * len(equations)
        if len(transition) != count:
            raise ValueError(
                f"transition gives {len(transition)} variables, one for each "
                f"transition, which makes {len(transition) + 1} regimes; but "
                f"regimes={count + 1}."
            )
        columns = [self.transitions(item, 1, equations) for item in transition]
        return [[column[i][0] for column in columns] for i in range(len(equations))]


def _by_name(exog: Sequence[Any]) -> dict[str, Any]:
    """Name the entries of a list; one without a name is called x and its number."""
    named: list[tuple[Any, Any]] = []
    for j, item in enumerate(exog, start=1):
        if isinstance(item, pd.DataFrame):
            named += item.items()
        elif not isinstance(item, Lag):
            name = getattr(item, "name", None)
            named.append((f"x{j}" if name is None else name, item))
        elif is_name(item.name) or getattr(item.name, "name", None) is not None:
            named.append((repr(item), item))
        else:
            named.append((lag_label(f"x{j}", item.delay, item.window), item))
    check_distinct([str(name) for name, _ in named])
    return {str(name): item for name, item in named}


def _bounds(
    trim: float, gamma_bounds: tuple[float, float], regimes: int
) -> tuple[float, tuple[float, float]]:
    trim = options.check_float(trim, "trim")
    if not 0 <= trim < 1 / max(regimes, 2):
        raise ValueError(
            f"trim must be at least 0 and below {1 / max(regimes, 2):.3g}, since each "
            f"regime keeps that share of the sample; it is {trim}."
        )
    if np.shape(gamma_bounds) != (2,):
        raise ValueError(f"gamma_bounds must be a pair, not {gamma_bounds!r}.")
    low, high = (
        options.check_float(b, "Each of gamma_bounds", 0) for b in gamma_bounds
    )
    if low > high:
        raise ValueError(f"gamma_bounds must be (lower, upper), not {gamma_bounds!r}.")
    return trim, (low, high)


def build_sample(
    endog: Data,
    exog: Exog | None,
    *,
    transition: Transition | None,
    lags: Lags,
    regimes: int,
    trend: str,
    common_transition: bool,
    switching_exog: Switching,
    trim: float,
    gamma_bounds: tuple[float, float],
    hold_back: int | None,
    freq: Frequency | None,
    switching_variance: bool,
    switching_ar: Switching,
    switching_trend: Switching,
    dist: str,
    shape: str,
    regime_names: Sequence[str] | None,
    allow_lookahead: bool = False,
    parent: Sample | None = None,
) -> Sample:
    """Check the arguments of `VLSTAR`, and make its sample from a copy of the data.

    They may come from a formula, or be a variant of those of the sample ``parent``.
    """
    lags = options.check_lags(lags, most=MAX_PARAMETERS)
    regimes = options.check_int(regimes, "regimes", 1, MAX_PARAMETERS)
    trend = options.check_choice(trend, "trend", ("n", "c", "ct"))
    common = options.check_bool(common_transition, "common_transition")
    shape = options.check_choice(shape, "shape", tuple(SHAPES))
    if isinstance(gamma_bounds, DefaultBounds):
        gamma_bounds = SHAPES[shape].gamma_bounds
    terms = TermReader(endog, options.check_bool(allow_lookahead, "allow_lookahead"))
    names = terms.names
    check_parameters(len(names) ** 2 * len(lags), "at least ")  # before they get terms
    by_regime = options.check_bool(switching_variance, "switching_variance")
    if by_regime and regimes > 1 and len(names) > 1 and not common:
        raise ValueError(
            "switching_variance=True needs one weight for the whole system, since the "
            "equations share the covariance. Pass common_transition=True."
        )
    trends = [Term("const", "const"), Term("trend", "time", origin=-1.0)]
    trends = trends[: 0 if trend == "n" else len(trend)]
    own_lags = [
        Term(f"L{lag}.{name}", "endog", column, lag)
        for lag in lags
        for column, name in enumerate(names)
    ]
    regressors, exogenous = trends + own_lags, terms.exogenous(exog)
    lags_switch = read_switching(switching_ar, own_lags, "switching_ar", names)
    switching = read_switching(switching_trend, trends, "switching_trend") + lags_switch
    switching += read_switching(switching_exog, exogenous, "switching_exog")
    # A linear model keeps its variable, for the linearity test and for the sample.
    count = max(regimes - 1, 1)
    if regimes == 1 and isinstance(transition, Sized) and is_by_transition(transition):
        count = len(transition)
    table = [] if transition is None else terms.transitions(transition, count, names)
    if common and any(row != table[0] for row in table):
        raise ValueError(
            "common_transition=True needs the same transition variable in every "
            "equation."
        )
    variables = list(dict.fromkeys(term for row in table for term in row))

    kept = [terms.endog.to_numpy(), *terms.external.values()]
    span = complete_span(
        np.column_stack([*kept, *terms.needed.values()]),
        [*names, *terms.external, *terms.needed],
        terms.endog.index,
    )
    values, index = np.column_stack(kept)[span], terms.endog.index[span]
    start = max((t.reach for t in regressors + exogenous + variables), default=0)
    if hold_back is not None:
        start = options.check_int(hold_back, "hold_back", start)
    clock = {"origin": start - 1.0, "scale": float(max(len(index) - start, 1))}
    structure = Structure(
        tuple(names),
        tuple(regressors + exogenous),
        tuple(switching),
        tuple(replace(t, **clock) if t.source == "time" else t for t in variables),  # type: ignore[arg-type]
        tuple(tuple(variables.index(term) for term in row) for row in table),
        regimes,
        common,
        lags,
        trend,
        *_bounds(trim, gamma_bounds, regimes),
        tuple(terms.external),
        tuple(terms.from_exog),
        shape,
        by_regime,
        options.check_choice(dist, "dist", ("normal", "t")),
        lags_that_switch(switching_ar, own_lags, lags_switch, names),
        read_regime_names(regime_names, regimes),
        allow_lookahead=terms.allow_lookahead,
    )
    data = (np.ascontiguousarray(part) for part in np.hsplit(values, [len(names)]))
    calendar = terms.calendar[span]
    sample = Sample(
        structure, next(data), next(data), calendar, start, is_pandas(endog)
    )
    check_sample(sample, shrunk=parent is None)  # what needs more rows checks for them
    if isinstance(endog, FormulaSeries) and "formula" in vars(endog):
        formula = endog.formula.until(index[-1])
        sample = replace(sample, formula=formula, calendar=endog.calendar_for(index))
    sample = read_dependence(sample, kept[0][: span.start], parent)
    sample = check_look_ahead(sample, parent)
    if not freq:
        return sample
    calendar = replace(sample.calendar, freq=check_freq(index, freq))
    return replace(sample, calendar=calendar)
