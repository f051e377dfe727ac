"""From ``endog ~ exog | transition`` to the arguments of the model."""

import ast
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeGuard

import numpy as np
import pandas as pd

from vlstar.common.calendar import Calendar
from vlstar.common.data import is_table
from vlstar.common.options import check_choice, listing
from vlstar.common.polars_input import from_polars
from vlstar.common.types import ArrayLike, Data
from vlstar.specification.formula.evaluator import (
    Evaluator,
    Factors,
    display_name,
    mentions,
    parse_code,
    parse_list,
    parse_terms,
    split_formula,
)
from vlstar.specification.formula.raw_data import calendar_of, is_column, prepare
from vlstar.specification.options import Transition, Variable
from vlstar.specification.variables import TIME_AS_REGRESSOR, Lag, TimeIndex, match_lag


@dataclass(frozen=True, eq=False)
class Formula:
    """What it takes to evaluate a model's formula on new rows.

    Attributes
    ----------
    text : str
        The formula as the user wrote it.
    endog : tuple of str
        The code of each endogenous series.
    terms : tuple
        The right-hand terms that patsy expands.
    codes : dict
        The code of every other external variable, by its name.
    table : DataFrame
        The raw variables, up to the sample's last row.
    """

    text: str
    endog: tuple[str, ...]
    terms: tuple[Factors, ...]
    codes: dict[str, str]
    table: pd.DataFrame
    evaluator: Evaluator

    def all_codes(self) -> list[str]:
        """List every piece of code that is evaluated on new rows."""
        factors = [code for term in self.terms for code in term]
        return [*self.endog, *factors, *self.codes.values()]

    def read_endog(self, table: pd.DataFrame) -> pd.DataFrame:
        """Evaluate the endogenous series on raw variables."""
        return pd.concat([self.evaluator.column(c, table) for c in self.endog], axis=1)

    def until(self, last: Hashable) -> "Formula":
        """Drop the raw rows after the label ``last``."""
        return replace(
            self, table=self.table.iloc[: self.table.index.get_loc(last) + 1]
        )


class FormulaSeries(pd.DataFrame):
    """The series of a formula, which carry it to the constructor of any subclass."""

    _metadata: ClassVar[list[str]] = [
        "formula",
        "calendar",
    ]  # pandas' copies keep these
    formula: Formula
    calendar: Calendar

    @property
    def _constructor(self) -> type["FormulaSeries"]:
        return FormulaSeries

    def calendar_for(self, index: pd.Index) -> Calendar:
        """Return the calendar of the formula's table, cut to some consecutive rows."""
        first = self.calendar.index.get_indexer(index[:1])[0]
        own = self.calendar[first : first + len(index)]
        return (
            own if own.index.equals(index) else calendar_of(index, self.formula.table)
        )


class _Reader:
    """Turns pieces of a formula into series, `Lag` and `TimeIndex` objects."""

    def __init__(self, evaluator: Evaluator, endog_codes: list[str]) -> None:
        self.evaluator, self.table = evaluator, evaluator.training
        self.endog = pd.concat(
            [evaluator.column(code, self.table) for code in endog_codes], axis=1
        )
        self.raw_endog = set(mentions(endog_codes)) & set(self.table.columns)
        self.codes: dict[str, str] = {}

    def series(self, code: str) -> pd.Series:
        self.codes[display_name(code)] = code
        return self.evaluator.column(code, self.table)

    def special(self, code: str) -> Lag | TimeIndex | None:
        """Read a factor that is a `Lag` or `TimeIndex` as a whole."""
        call = parse_code(code)
        if isinstance(call, ast.Name) and call.id not in self.table:
            held = self.evaluator.evaluate(code, self.table)
            return held if isinstance(held, Lag | TimeIndex) else None
        if not isinstance(call, ast.Call):
            return None
        function = ast.unparse(call.func).rpartition(".")[2]
        if function != "Lag":
            return TimeIndex() if function == "TimeIndex" else None
        nodes = dict(zip(("name", "delay", "window"), call.args, strict=False))
        nodes |= {str(keyword.arg): keyword.value for keyword in call.keywords}
        if (
            "name" not in nodes
            or len(call.args) > 3
            or set(nodes) - set(Lag.__match_args__)
        ):
            raise ValueError(f"Cannot read {code!r}: write Lag(name, delay, window).")
        variable = nodes.pop("name")
        steps = {
            key: self.evaluator.evaluate(ast.unparse(node), self.table)
            for key, node in nodes.items()
        }
        if isinstance(variable, ast.Constant):
            return self.resolve(Lag(variable.value, **steps))
        inner = ast.unparse(variable)
        if display_name(inner) in self.endog.columns:
            return Lag(display_name(inner), **steps)
        return Lag(self.series(inner), **steps)

    def resolve(self, lag: Lag) -> Lag:
        """Look a lag's name up in the data, if it is no endogenous series."""
        if isinstance(lag.name, str) and lag.name not in self.endog:
            return replace(lag, name=self.series(f"Q({lag.name!r})"))
        return lag

    def regressors(self, terms: list[Factors]) -> tuple[dict[str, Any], list[Factors]]:
        """Return the regressors by name, and the terms that are left to patsy."""
        lags: dict[Factors, Any] = {
            term: self.special(term[0]) for term in terms if len(term) == 1
        }
        if any(isinstance(item, TimeIndex) for item in lags.values()):
            raise ValueError(TIME_AS_REGRESSOR)
        expanded = [term for term in terms if lags.get(term) is None]
        blocks = self.evaluator.matrix(expanded, self.table)
        exog: dict[str, Any] = {}
        for term in filter(None, terms):
            if term not in blocks:
                exog[repr(lags[term])] = lags[term]
                continue
            for name, column in blocks[term].items():
                lag = None
                if len(term) == 1 and self.raw_endog & set(mentions(term)):
                    lag = match_lag(column.to_numpy(), self.endog)
                exog[name] = lag or column
                if lag:
                    expanded.remove(term)
        return exog, expanded

    def transition(self, part: str) -> Any:
        items = [self.special(c) or self.series(c) for c in parse_list(part)]
        if len(items) == 1:
            return items[0]
        if len(items) != self.endog.shape[1]:
            raise ValueError(
                f"{part!r} lists {len(items)} transition variables. Give one, or one "
                f"for each equation: {listing(self.endog.columns)}."
            )
        return dict(zip(self.endog.columns, items, strict=True))


def map_transition(
    transition: Transition | None, function: Callable[..., object]
) -> Any:
    """Apply a function to each variable in a nest of dicts and tuples."""
    if isinstance(transition, Mapping):
        return {key: map_transition(item, function) for key, item in transition.items()}
    if is_by_transition(transition):
        return tuple(map_transition(item, function) for item in transition)
    return function(transition)


def is_by_transition(transition: object) -> TypeGuard[Sequence[Variable]]:
    """Whether this is one variable for each transition, and not a list of numbers."""
    if not (isinstance(transition, tuple | list) and transition):
        return False
    return not (np.isscalar(transition[0]) or transition[0] is None)


def _name_of(item: object) -> str | None:
    """Return the name of a Series, or of the last column of numbers in a table."""
    item = from_polars(item)
    if isinstance(item, pd.DataFrame):
        return next(map(str, item.select_dtypes("number").columns[::-1]), None)
    return getattr(item, "name", None)


def read_formula(
    text: str,
    data: Data,
    subset: ArrayLike | slice | None,
    namespace: Mapping[str, Any],
    options: dict,
) -> tuple[dict[str, Any], Formula]:
    """Return the arguments of the model's constructor, and the formula to keep."""
    left, (right, *switches) = split_formula(text)
    options = dict(options)
    if switches and options.get("transition") is not None:
        raise ValueError("Give the transition after '|' or as transition=, not both.")
    terms = parse_terms(right)
    trend = options.get("trend", "c" if () in terms else "n")
    options["trend"] = check_choice(trend, "trend", ("n", "c", "ct"))
    if () not in terms and options["trend"] != "n":
        raise ValueError(f"The formula has no constant, but trend={trend!r} has one.")
    terms = [term for term in terms if term or options["trend"] != "n"]
    endog_codes = parse_list(left)
    codes = endog_codes + [code for term in terms for code in term]
    codes += [code for part in switches for code in parse_list(part)]

    # A transition given as a keyword follows the data's rows, sorted or subset.
    arrays: dict[str, Any] = {}

    def note(item: Variable) -> None:
        if isinstance(item, Lag) and isinstance(item.name, str):
            codes.append(f"Q({item.name!r})")
        values = item.name if isinstance(item, Lag) else item
        if is_column(values, data) or is_table(values):
            arrays[f"\0{id(values)}"] = values

    map_transition(options.get("transition"), note)
    evaluator, table, calendar = prepare(codes, data, subset, namespace, arrays)
    reader = _Reader(evaluator, endog_codes)

    def place(item: Variable) -> Any:
        if isinstance(item, Lag):
            return reader.resolve(replace(item, name=place(item.name)))
        if (key := f"\0{id(item)}") in arrays:
            return table[key].rename(_name_of(item))
        return item

    options["transition"] = map_transition(options.get("transition"), place)
    if switches:
        parts = tuple(reader.transition(part) for part in switches)
        options["transition"] = parts if len(parts) > 1 else parts[0]
        options.setdefault("regimes", len(parts) + 1)
    exog, expanded = reader.regressors(terms)
    formula = Formula(
        text, tuple(endog_codes), tuple(expanded), reader.codes, reader.table, evaluator
    )
    endog = FormulaSeries(reader.endog)
    endog.formula, endog.calendar = formula, calendar
    return {"endog": endog, "exog": exog or None, **options}, formula
