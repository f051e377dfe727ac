"""New values of a model's external columns, from ``exog=`` and ``transition=``."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import as_numbers, has_no_columns, shape_of
from vlstar.common.options import counted, listing, unknown, warn
from vlstar.common.polars_input import from_polars
from vlstar.common.timeindex import label
from vlstar.common.types import ArrayLike, Data, FloatArray, IntArray
from vlstar.exceptions import HeldTermWarning
from vlstar.specification.dependence.messages import NOT_FED_BACK
from vlstar.specification.dependence.rules import Filter
from vlstar.specification.formula.raw_data import DATES
from vlstar.specification.formula.reader import Formula
from vlstar.specification.formula.reevaluate import (
    Evaluated,
    check_history,
    continued,
    evaluate_external,
    raw_delays,
    raw_endog,
)
from vlstar.specification.rows import as_rows, later_rows
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure, Term

Rows = Callable[[Any, str], pd.DataFrame]  # puts the user's data on the wanted rows
Columns = dict[int, FloatArray]  # values by external column


def by_name(model: Structure, frame: pd.DataFrame) -> Columns:
    """Take the external columns that a frame has under their own names."""
    return {
        j: as_numbers(frame[name], name)
        for j, name in enumerate(model.external)
        if name in frame.columns
    }


def _check_name(model: Structure, name: str, data: Data | None, what: str) -> None:
    """Refuse a Series that is named as another variable, or as a part of this one."""
    given = data.name if isinstance(data, pd.Series) else None
    if not isinstance(given, str) or given in (name, ""):
        return
    if given in model.external or re.search(rf"(?<!\w){re.escape(given)}(?!\w)", name):
        raise ValueError(
            f"{what} takes the values of {name!r}, but the Series is named {given!r}. "
            f"If it does hold them, pass {what}={{{name!r}: values}}. A formula's raw "
            "variables go in a DataFrame, as exog or among the new data."
        )


def _read(
    model: Structure, wanted: list[int], data: Data | None, what: str, rows: Rows
) -> Columns:
    """Read some external columns: by name from a frame, or else in their order."""
    names = [model.external[j] for j in wanted]
    named = isinstance(from_polars(data), pd.DataFrame | Mapping)
    if not named and len(wanted) > 1 and shape_of(data) == (len(wanted),):
        data = np.array([data])  # one row
    frame = rows(data, what)
    if np.isscalar(data):  # one number holds for every column
        frame = frame.iloc[:, [0] * len(wanted)]
    if named and (found := by_name(model, frame)):
        return found
    nameless = all(name.rstrip("_0123456789") in ("x", "s") for name in names)
    if frame.shape[1] != len(wanted) or (named and not nameless):
        given = listing(frame.columns) if named else frame.shape[1]
        raise ValueError(
            f"{what} must have the columns {listing(names)}, but it has {given}."
        )
    pairs = zip(wanted, names, frame.items(), strict=True)
    return {j: as_numbers(column, name) for j, name, (_, column) in pairs}


def exog_columns(model: Structure, exog: Data | None, rows: Rows) -> Columns:
    """Read ``exog=`` for a model that was not made from a formula."""
    if has_no_columns(exog):
        return {}
    wanted = np.flatnonzero(model.from_exog).tolist()
    if not wanted and not (
        model.external and isinstance(from_polars(exog), pd.DataFrame)
    ):
        raise ValueError("exog was given, but the model has no exogenous variable.")
    # Derived columns may be left out, and one number is not meant for them.
    rest = [j for j in wanted if j not in model.derived]
    if 0 < len(rest) < len(wanted):
        shape = () if isinstance(exog, Mapping) else shape_of(exog)
        one_row = shape == (len(wanted),) and len(rest) > 1
        whole = shape[1:] == (len(wanted),) or one_row
        wanted = wanted if whole else rest
    if len(wanted) == 1:
        _check_name(model, model.external[wanted[0]], exog, "exog")
    return _read(model, wanted or list(range(len(model.external))), exog, "exog", rows)


def transition_columns(
    model: Structure, transition: Data | None, rows: Rows
) -> Columns:
    """Read ``transition=``: by variable, or by equation and transition as the model."""

    def read(data: Data | None, places: IntArray) -> Columns:
        terms = [model.variables[v] for v in np.unique(places)]
        wanted = sorted({t.column for t in terms if t.is_stored})
        if data is None:
            return {}
        if not wanted:
            raise ValueError(
                "transition takes values of an external transition variable, and the "
                f"model computes its own ({listing(t.name for t in terms)}). Leave it "
                "out."
            )
        if isinstance(data, Mapping):
            parts = [keyed(str(key), item, places) for key, item in data.items()]
        elif isinstance(data, tuple) and not all(map(np.isscalar, data)):
            if len(data) != places.shape[1]:
                raise ValueError(
                    f"transition has {len(data)} entries, and the model has "
                    f"{places.shape[1]} transitions. Pass None for one that needs none."
                )
            parts = [read(item, places[:, [r]]) for r, item in enumerate(data)]
        else:
            if len(wanted) == 1:
                _check_name(model, model.external[wanted[0]], data, "transition")
            return _read(model, wanted, data, "transition", rows)
        return {j: values for part in parts for j, values in part.items()}

    def keyed(key: str, data: Data | None, places: IntArray) -> Columns:
        if key in model.external:
            return _read(model, [model.external.index(key)], data, "transition", rows)
        if key not in model.names or len(places) < model.n:
            valid = model.external + model.names
            raise ValueError(unknown("key of transition", key, valid))
        return read(data, places[[model.names.index(key)]])

    places = np.array(model.assignment, dtype=np.intp).reshape(model.n, -1)
    return read(transition, places)


def _leading(known: ArrayLike) -> int:
    """Count the entries before the first False."""
    return int(np.logical_and.accumulate(np.asarray(known, dtype=bool)).sum())


class FormulaFuture:
    """A formula's external columns, evaluated with the history in front."""

    def __init__(
        self, sample: Sample, formula: Formula, steps: int, exog: Data | None
    ) -> None:
        self.sample, self.formula = sample, formula
        lead = -min([0, *raw_delays(formula, formula.all_codes()).values()])
        table, exog = (
            formula.table.drop(columns=DATES, errors="ignore"),
            from_polars(exog),
        )
        if pd.api.types.is_number(exog):
            exog = dict.fromkeys(set(table.columns) - set(raw_endog(formula)), exog)
        named = isinstance(exog, pd.DataFrame | Mapping | None)
        if not named and getattr(exog, "name", None) is None:
            raise TypeError(
                "For a model made from a formula, exog must be a DataFrame of the raw "
                f"variables, not {type(exog).__name__}."
            )
        length = steps + lead
        self.frame = later_rows(sample, length, {} if exog is None else exog, "exog")
        self.available, columns = {}, {}
        for name, past in table.items():
            new = self.frame.get(name, past.iloc[:0])
            self.available[name] = count = _leading(new.notna())
            whole = continued(past, new.iloc[:count])
            # The rows that were not given repeat the last one; nothing may use them.
            rows = np.arange(len(past) + length).clip(max=len(whole) - 1)
            columns[name] = whole.iloc[rows].reset_index(drop=True)
        self.found = evaluate_external(formula, pd.DataFrame(columns))

    def lacking(self, column: Evaluated, rows: int) -> dict[str, int]:
        """Return how many rows are needed of each raw variable that has too few."""
        wanted = {name: rows - delay for name, delay in column.delays.items()}
        return {name: n for name, n in wanted.items() if n > self.available[name]}

    def realised(self, terms: list[Term], steps: int, given: set[int]) -> set[int]:
        """Return the derived columns for which exog holds the series' own future."""
        model, own, found = self.sample.structure, raw_endog(self.formula), set()
        for term in set(terms) & {*model.regressors, *model.variables}:
            if term.source != "derived" or term.column in given:
                continue
            column, rows = (
                self.found.get(model.external[term.column]),
                steps - term.delay,
            )
            if column is None or self.lacking(column, rows):
                continue
            if raws := [
                x for x, delay in column.delays.items() if x in own and rows > delay
            ]:
                found.add(term.column)
                warn(
                    f"exog holds future values of {listing(raws)}, so {term.name!r} "
                    "follows them, and is not fed back. For a true forecast, leave the "
                    "series out of exog.",
                    HeldTermWarning,
                )
        return found

    def values(self, j: int, rows: int) -> FloatArray:
        """Return the next rows of an external column."""
        name, size = self.sample.structure.external[j], len(self.formula.table)
        values = self.found[name].values
        past = values[size - len(self.sample.index) : size]
        check_history(name, self.sample.external[:, j], past)
        return values[size : size + rows]


def _missing(
    sample: Sample,
    regressors: dict[str, int],
    variables: dict[str, int],
    instead: dict[str, int],
    own: bool,
) -> ValueError:
    """Word the error for future values that were not given."""

    def rows(counts: dict[str, int]) -> str:
        return ", ".join(f"{counted(n, 'row')} of {k!r}" for k, n in counts.items())

    later = sample.calendar.on_dates.following(1)
    start = "the first period after the sample" if later is None else label(later[0])
    parts = [f"Future values are missing, from {start} on."]
    if regressors:
        frame = ", a DataFrame of the raw variables," * (sample.formula is not None)
        parts.append(f"exog{frame or '='} must hold {rows(regressors)}.")
    if instead:
        parts.append(f"For the transition, transition= may hold {rows(instead)}.")
    if variables:
        parts.append(
            f"transition= must hold {rows(variables)}, because an external transition "
            "variable is not simulated."
        )
    return ValueError(" ".join(parts + [NOT_FED_BACK] * (own or bool(variables))))


def future_external(
    sample: Sample,
    terms: Iterable[Term],
    steps: int,
    exog: Data | None,
    transition: Data | None,
) -> tuple[FloatArray, set[int]]:
    """Return the external columns for ``steps`` more rows: (steps, q).

    Only the values that ``terms`` read need to be given; the others are zero. A derived
    column needs none: the set holds those that were given a path all the same.
    """
    model, formula = sample.structure, sample.formula
    rows = partial(later_rows, sample, steps)
    exog, transition = as_rows(sample, exog), as_rows(sample, transition)
    given, future = transition_columns(model, transition, rows), None
    terms = list(terms)
    needed = _needed(model, terms, steps, set(given))
    if formula is None or not model.external:
        others = exog_columns(model, exog, rows)
    elif needed.keys() - given.keys() or exog is not None:
        future = FormulaFuture(sample, formula, steps, exog)
        others = by_name(model, future.frame)
    else:
        others = {}

    # Blank cells, as in a frame that runs past the data, are no path.
    steered = {j for j, x in others.items() if np.isfinite(x).any()} | set(given)
    steered &= {term.column for term in terms if term.source == "derived"}
    if future:
        steered |= future.realised(terms, steps, set(given))
    needed = _needed(model, terms, steps, steered)
    out, own = np.zeros((steps, len(model.external))), False
    for j in model.derived.keys() - needed.keys():
        out[:, j] = _next_value(sample, j)
    regressors: dict[str, int] = {}
    variables: dict[str, int] = {}
    instead: dict[str, int] = {}
    switches = {term.column for term in model.variables if term.is_stored}
    for j, count in needed.items():
        name, raw = model.external[j], {}
        passed = j in steered and (j in given or j in others)
        computed = not passed and (model.from_exog[j] or j not in given)
        if future and name in future.found and computed:
            raw = future.lacking(future.found[name], count)
            if not raw:
                others[j] = future.values(j, count)
        values = given.get(j, others.get(j, np.empty(0)))[:count]
        if j in given and j in others and model.from_exog[j]:
            _check_agree(name, values, others[j])
        if len(values) == count:
            out[:count, j] = _finite(sample, name, values)
            continue
        of_endog = bool(formula and raw.keys() & raw_endog(formula))
        own |= of_endog
        if model.from_exog[j] or (raw and not of_endog):
            for key, n in (raw or {name: count}).items():
                regressors[key] = max(n, regressors.get(key, 0))
            if not model.from_exog[j] and j in switches:
                instead[name] = count
        else:
            variables[name] = count
    if regressors or variables:
        raise _missing(sample, regressors, variables, instead, own)
    return out, steered


def _needed(
    model: Structure, terms: list[Term], steps: int, steered: set[int]
) -> dict[int, int]:
    """Count the future rows that the caller must supply of each external column."""
    own = [term for term in terms if term in model.regressors + model.variables]
    fed = [term for term in own if term.column not in steered]
    needed: dict[int, int] = {}
    for term in own + [item for each in fed for item in model.inputs_of(each)]:
        outside = term.source == "external" or term.column in steered
        if term.is_stored and outside and steps > term.delay:
            needed[term.column] = max(needed.get(term.column, 0), steps - term.delay)
    return needed


def _next_value(sample: Sample, j: int) -> float:
    """Return a derived column's next value, where a state starts; or else its last."""
    rule, x = sample.structure.derived[j], sample.external[:, j]
    if not isinstance(rule, Filter) or rule.first < 1:
        return float(x[-1])
    y = sample.series[-rule.last :]
    return float(rule.continued(x[[-1, -1]], np.vstack([y, y[-1]]), 1)[1])


def _check_agree(name: str, first: FloatArray, second: FloatArray) -> None:
    size = min(len(first), len(second))
    if not np.allclose(first[:size], second[:size], 1e-9, 0.0, equal_nan=True):
        raise ValueError(
            f"exog and transition give different values for {name!r}, which is both a "
            "regressor and a transition variable. Pass it once."
        )


def _finite(sample: Sample, name: str, values: FloatArray) -> FloatArray:
    count = _leading(np.isfinite(values))
    if count < len(values):
        later = sample.calendar.on_dates.following(count + 1)
        row = f"{count + 1} after the sample" if later is None else label(later[-1])
        raise ValueError(
            f"{name!r} has a missing or infinite future value in row {row}, and "
            f"{len(values)} rows are needed. Fill it in, or take fewer steps."
        )
    return values
