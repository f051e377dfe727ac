"""Series that go with a sample, but are no part of its model: shocks and scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.calendar import Calendar, is_counted
from vlstar.common.data import (
    as_floats,
    as_table,
    is_named,
    is_table,
    shape_of,
    timeline,
    without_dates,
)
from vlstar.common.dates.numbers import names_time
from vlstar.common.dates.order import said_already, tell
from vlstar.common.dates.periods import period_numbers
from vlstar.common.polars_input import from_polars
from vlstar.common.timeindex import label
from vlstar.common.types import ArrayLike, FloatArray, Key
from vlstar.specification.rows import next_dates, on_later_dates
from vlstar.specification.sample import Sample

Conditions: TypeAlias = Mapping[Key, ArrayLike] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Shock:
    """A shock or an instrument on some rows, with NaN where it has no value.

    The notes say how its events were put on those rows.
    """

    values: FloatArray
    name: str
    notes: tuple[str, ...] = ()


def _one_column(table: pd.DataFrame, what: str) -> FloatArray:
    if table.shape[1] != 1:
        raise ValueError(
            f"{what} has {table.shape[1]} columns. Pass one of "
            f"{options.listing(table.columns, 6)}, with its dates in the index or in a "
            "second column."
        )
    return as_floats(table).to_numpy(copy=True)[:, 0]


def read_shock(calendar: Calendar, rows: slice, shock: ArrayLike, what: str) -> Shock:
    """Put a shock or an instrument on some rows."""
    if isinstance(shock, str):
        raise TypeError(f"{what} must hold the values, as in data[{shock!r}].")
    table = calendar.align(shock, what, rows, shock=True)
    values = _one_column(table, what)
    if np.isinf(values).any():
        row = label(calendar.dates[rows][np.isinf(values).argmax()])
        raise ValueError(f"{what} is infinite in row {row}. Use NaN for no value.")
    name = table.columns[0] if is_named(shock) else what
    return Shock(values, name, table.attrs.get("notes", ()))


def begins_with(longer: Sample, sample: Sample) -> bool:
    """Whether the data are a sample with rows appended."""
    return np.array_equal(longer.endog[: len(sample.endog)], sample.endog)


def _tell_of_unused_labels(labels: pd.Index, due: pd.Index, what: str) -> None:
    if not is_counted(labels):
        tell(
            f"The labels of {what}, which start at {label(labels[0])}, name none of "
            f"its periods. Its values are taken in their order, from {label(due[0])} "
            "on. Label them by date, or pass a list."
        )


def read_path(sample: Sample, path: ArrayLike, rows: range) -> FloatArray:
    """Put a policy's path on some rows of the sample, all of which it must cover."""
    calendar, wanted = sample.calendar, slice(rows.start, rows.stop)
    if isinstance(path, Mapping) and all(map(np.isscalar, path.values())):
        path = pd.Series(path)  # values by date
    if not is_table(path) and shape_of(path) == ():
        path = np.full(len(rows), options.real_array(path, "path"))
    elif isinstance(path, pd.Series) and len(path) == len(rows):
        # Row numbers say nothing if they are new ones, or those of other rows.
        with said_already():
            time = timeline(path, as_table(path, "path"), like=calendar.dates)
        dated = calendar.shares_dates(time)
        own = calendar.given[calendar.rows[wanted]].isin(path.index)
        if not (dated or own.all()) and (is_counted(path.index) or not own.any()):
            _tell_of_unused_labels(path.index, calendar.dates[wanted], "path")
            path = path.to_numpy()
    values = _one_column(calendar.align(path, "path", wanted), "path")
    if not np.isfinite(values).all():
        dates = calendar.dates[wanted]
        raise ValueError(
            f"path must be one number, or hold {len(rows)} finite values, for "
            f"{label(dates[0])} to {label(dates[-1])}. It has none for "
            f"{label(dates[np.isfinite(values).argmin()])}."
        )
    return values


def _beyond(what: str, found: object, last: object) -> ValueError:
    return ValueError(
        f"{what} has a value for {label(found)}, which is no period of the forecast: "
        f"that ends at {label(last)}. Forecast more steps, or leave the value out."
    )


def _dated_condition(
    sample: Sample, series: int, table: pd.DataFrame, steps: int, what: str
) -> FloatArray:
    """Put dated values on the forecast's periods. Earlier ones must be the data's."""
    calendar = sample.calendar
    later = next_dates(calendar, steps, table.index, what)
    if getattr(evident := calendar.on_dates.following(steps), "freqstr", "") == "B":
        later = evident  # the forecast is labelled by these
    own, numbers = period_numbers(calendar.dates.append(later), table.index)
    ahead = numbers > own[len(calendar) - 1]
    values = _one_column(table, what)
    valued = ~np.isnan(values)
    if not (ahead & valued).any():
        raise ValueError(
            f"{what} has no value after the sample, which ends at "
            f"{label(calendar.dates[-1])}. For earlier dates, use counterfactual()."
        )
    if (lost := ahead & valued & ~np.isin(numbers, own)).any():
        raise _beyond(what, table.index[lost][0], later[-1])
    past = ~ahead & valued & np.isin(numbers, own)
    observed = sample.endog[own.searchsorted(numbers[past]), series]
    if not np.allclose(values[past], observed):
        tell(
            f"{what} has values within the sample that differ from the data, and they "
            "were not used. To change the past, use counterfactual() or apply()."
        )
    return _one_column(on_later_dates(calendar, later, table[ahead], what), what)


def _condition(sample: Sample, key: Key, given: ArrayLike, steps: int) -> FloatArray:
    """Put a number, a list or a labelled series on the forecast; NaN where free."""
    calendar, what = sample.calendar, f"conditions[{key!r}]"
    series = options.position(key, sample.structure.names, "policy")
    due = calendar.labels(len(calendar), len(calendar) + steps)
    given = from_polars(given)
    if isinstance(given, pd.Series | pd.DataFrame) and len(given):
        table = as_table(given, what)
        numbered = table.index.dtype.kind == due.dtype.kind == "i"
        with said_already(numbered and not is_table(given)):
            time = timeline(given, table, like=calendar.dates)
        table = without_dates(time.arrange(table), time.columns, what)
        if calendar.shares_dates(time):
            given = _dated_condition(sample, series, table, steps, what)
        elif numbered and _names_rows(time.labels, due):
            values = pd.Series(_one_column(table, what), time.labels).dropna()
            if (lost := values.index > due[-1]).any():
                raise _beyond(what, values.index[lost][0], due[-1])
            given = values.reindex(due)
        else:
            _tell_of_unused_labels(table.index, due, what)
            given = _one_column(table, what)
    values = options.real_array(given, what)
    values = np.full(steps, values) if values.ndim == 0 else values
    if values.size != len(values) or len(values) > steps or np.isinf(values).any():
        raise ValueError(
            f"{what} must be one number, or at most {steps} finite values, for "
            f"{label(due[0])} to {label(due[-1])}. It has {values.size}, of which "
            f"{np.isfinite(values).sum()} are finite."
        )
    return np.append(values, np.full(steps - len(values), np.nan))


def _names_rows(labels: pd.Index, due: pd.Index) -> bool:
    """Whether row numbers are for the forecast's rows, and not counted from 0."""
    if due.name == "horizon":
        return bool(1 <= labels.min() <= due[-1])
    return bool(labels.max() >= due[0]) and not (
        is_counted(labels) and len(labels) <= len(due)
    )


def read_conditions(
    sample: Sample, conditions: Conditions, steps: int
) -> dict[Key, FloatArray]:
    """Put each series' conditions on the forecast's rows, with NaN where it is free."""
    conditions = from_polars(conditions)
    if isinstance(conditions, Mapping) and _has_date_entry(sample, conditions):
        conditions = as_table(conditions, "conditions")
    if isinstance(conditions, pd.DataFrame) and not conditions.empty:
        with said_already(conditions.index.dtype.kind == "i"):
            time = timeline(conditions, conditions, like=sample.calendar.dates)
        dated = time.arrange(conditions).drop(columns=list(time.columns))
        if time.columns and not sample.calendar.shares_dates(time):
            dated = dated.set_axis(time.labels)
        conditions = dict(dated.items())
    if not isinstance(conditions, Mapping) or not conditions:
        name = sample.structure.names[-1]
        raise TypeError(f"conditions must be a dict, such as {{{name!r}: [1.0, 1.5]}}.")
    return {key: _condition(sample, key, x, steps) for key, x in conditions.items()}


def _has_date_entry(sample: Sample, conditions: Mapping[Key, ArrayLike]) -> bool:
    return any(names_time(x) and x not in sample.structure.names for x in conditions)
