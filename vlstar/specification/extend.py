"""A model's sample with more rows, or with other data altogether."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.calendar import Calendar
from vlstar.common.data import (
    as_floats,
    as_table,
    check_not_empty,
    complete_span,
    is_pandas,
    timeline,
)
from vlstar.common.dates.labels import CHECKED
from vlstar.common.dates.order import Timeline
from vlstar.common.dates.periods import period_numbers
from vlstar.common.options import listing
from vlstar.common.polars_input import from_polars
from vlstar.common.timeindex import check_freq, is_dated, label
from vlstar.common.types import Data, FloatArray
from vlstar.specification.dependence.reading import reread_dependence
from vlstar.specification.dependence.rules import Filter
from vlstar.specification.formula.raw_data import (
    DATES,
    arranged,
    check_date_column,
    formula_calendar,
    plain_columns,
    raw_table,
)
from vlstar.specification.formula.reader import Formula
from vlstar.specification.formula.reevaluate import (
    check_history,
    continued,
    evaluate_external,
)
from vlstar.specification.future import (
    Columns,
    by_name,
    exog_columns,
    transition_columns,
)
from vlstar.specification.rows import as_rows, next_dates, not_due, variable_names
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure


def _require(names: Any, table: pd.DataFrame) -> None:
    if lacking := [name for name in names if name not in table.columns]:
        raise ValueError(
            f"data lacks {listing(lacking)}. It has {listing(table.columns)}."
        )


def _table(sample: Sample, data: Data) -> tuple[pd.DataFrame, Timeline, Calendar]:
    """Put new data in time order, with the series under their names."""
    names = list(sample.structure.names)
    table = raw_table(data) if sample.formula else as_table(data, "data", "y")
    time = timeline(data, table, like=sample.calendar.dates)
    if sample.formula:
        _require(sample.formula.table.columns.drop(DATES, errors="ignore"), table)
        calendar = formula_calendar(data, time)
        return arranged(table, calendar), time, calendar
    unused = set(time.columns) - variable_names(sample)
    table = time.arrange(table).drop(columns=list(unused))
    by_label = sample.labelled or names[0] in table
    if not (by_label and isinstance(from_polars(data), pd.DataFrame | Mapping)):
        if table.shape[1] != len(names):
            raise ValueError(
                f"data must have a column for each of {listing(names)}, but it has "
                f"{table.shape[1]}."
            )
        table = table.set_axis(names, axis=1)
    _require(names, table)
    return table, time, Calendar.of(data, time)


def _given(
    sample: Sample,
    table: pd.DataFrame,
    calendar: Calendar,
    exog: Data | None,
    transition: Data | None,
) -> Columns:
    """Read the external columns that come as values, on the rows of ``table``."""
    model = sample.structure
    if sample.formula and exog is not None:
        raise ValueError("For a model made from a formula, put all variables in data.")

    def rows(values: Data, what: str) -> pd.DataFrame:
        return as_floats(calendar.align(values, what, beside="data"))

    given = by_name(model, table) | exog_columns(model, exog, rows)
    return given | transition_columns(model, transition, rows)


def _read(
    sample: Sample,
    formula: Formula | None,
    table: pd.DataFrame,
    given: Columns,
    follows: bool,
) -> FloatArray:
    """Return the series and external columns in the rows of ``table``: (rows, n + q).

    The formula's raw variables end with those rows. Any rows before them are the
    sample's, whose values must come out as they did. A filter of the series is computed
    if it is not given; one with a carry only if the table ``follows`` the sample.
    """
    model, count = sample.structure, len(table)
    if formula is None:
        check_not_empty(table, "data")
        found = dict(as_floats(table[list(model.names)]).items())
    else:
        external = evaluate_external(formula, formula.table)
        found = dict(formula.read_endog(formula.table).items())
        found |= {name: column.values for name, column in external.items()}
    old, columns = np.hstack([sample.endog, sample.external]), []
    rules = (None,) * model.n + model.rules if model.rules else (None,) * old.shape[1]
    for j, name in enumerate(model.names + model.external):
        rule = rules[j]
        if name in found:
            values = np.asarray(found[name])
            if len(values) > count:
                check_history(name, old[:, j], values[-count - len(old) : -count])
            columns.append(values[-count:])
        elif j - model.n in given:
            columns.append(given[j - model.n])
        elif (
            isinstance(rule, Filter) and rule.first >= 0 and (follows or not rule.carry)
        ):
            y = np.column_stack(columns[: model.n])
            y = np.vstack([sample.series, y]) if follows else y
            x = np.append(old[-1, j] if follows else [], np.zeros(count))
            columns.append(rule.continued(x, y, int(follows))[-count:])
        else:
            keyword = "exog" if model.from_exog[j - model.n] else "transition"
            raise ValueError(
                f"The new data lack {name!r}. Pass its {count} rows as a column of "
                f"data, or as {keyword}=."
            )
    return np.column_stack(columns)


def _filled(
    sample: Sample, values: FloatArray, calendar: Calendar, formula: Formula | None
) -> Sample:
    """Trim and check rows of the series and external columns, and make a sample."""
    model = sample.structure
    span = complete_span(values, model.names + model.external, calendar.index)
    endog, external = map(np.ascontiguousarray, np.hsplit(values[span], [model.n]))
    calendar = calendar[span]
    formula = formula.until(calendar.index[-1]) if formula else None
    new = replace(
        sample, endog=endog, external=external, calendar=calendar, formula=formula
    )
    return reread_dependence(new, values[: span.start, : model.n])


def _repeated(own: pd.Index, row: object) -> ValueError:
    return ValueError(
        f"data must follow the sample, which ends at {label(own[-1])}, but it has the "
        f"row {label(row)}. Pass only the new rows, or use apply() for the whole of "
        "another sample."
    )


def _next_dates(calendar: Calendar, dates: pd.Index) -> pd.Index:
    """Spell the dates of new rows as the sample's, refusing any that are not next."""
    own, numbers = period_numbers(calendar.dates, dates)
    if numbers[0] <= own[-1]:
        raise _repeated(calendar.dates, dates[0])
    later = next_dates(calendar, len(dates), dates, "data")
    due, numbers = period_numbers(calendar.dates.append(later), dates)
    due = np.append(due[len(own) :], np.full(len(dates) - len(later), np.nan))
    for row in np.flatnonzero(due != numbers)[:1]:
        expected = later[row] if row < len(later) else "the next day"
        raise not_due(calendar.dates, dates[row], expected, "data")
    return later


def _check_labels(calendar: Calendar, labels: pd.Index) -> None:
    """Refuse labels, other than dates, that do not continue the sample's."""
    own = calendar.index
    numbered = own.dtype.kind in "iu" and own.name != CHECKED
    if is_dated(own) or (numbered and labels.dtype.kind not in "iuf"):
        raise ValueError(
            f"data has row labels such as {labels[0]!r}, and the series such as "
            f"{own[-1]!r}. Give both the same kind of index."
        )
    if (repeated := labels <= own[-1] if numbered else labels.isin(own)).any():
        raise _repeated(own, labels[repeated][0])
    if numbered and (due := calendar.following(len(labels))) is not None:
        for row in np.flatnonzero(due != labels)[:1]:
            raise not_due(own, labels[row], due[row], "data")


def _next_labels(sample: Sample, time: Timeline, labelled: bool) -> pd.Index:
    """Return the labels of rows to append, unless those are dates that both have."""
    calendar, own, count = sample.calendar, sample.index, len(time.index)
    labels = time.labels if time.columns and not is_dated(own) else time.index
    dated = calendar.shares_dates(time)
    if labelled and sample.labelled and not dated:
        _check_labels(calendar, labels)
        return labels
    unused = (
        labels.dtype == own.dtype and labels.is_unique and not labels.isin(own).any()
    )
    if own.name == CHECKED and own.dtype.kind in "iu":
        fresh = pd.RangeIndex(count) + own.max() + 1
        return (labels if labelled and unused else fresh).rename(CHECKED)
    if (later := calendar.following(count)) is not None:
        return later
    if dated and unused:
        return labels.rename(own.name)
    raise ValueError(
        "The sample's row labels have no evident step, so the new rows need their "
        "own: pass a DataFrame with the same kind of index."
    )


def _joined(own: pd.Index, later: pd.Index) -> pd.Index:
    """Append labels. A calendar of holidays outlasts rows that lack it."""
    index = own.append(later)
    if isinstance(index, pd.DatetimeIndex) and index.freq is None:
        with contextlib.suppress(ValueError):
            index = pd.DatetimeIndex(index, freq=own.freq)
    return index


def _continued(sample: Sample, time: Timeline, labelled: bool) -> Calendar:
    """Return the calendar with the new rows, as if one table had held them all."""
    old, count = sample.calendar, len(time.index)
    if old.shares_dates(time):
        later = _next_dates(old, time.index)
    else:
        later = old.on_dates.following(count)
    by_date = old.index is old.dates and old.shares_dates(time)
    labels = later if by_date else _next_labels(sample, time, labelled)
    index = _joined(old.index, labels)
    apart = old.index is not old.dates and later is not None
    dates = _joined(old.dates, later) if apart else index
    own = labels if labels.dtype == old.given.dtype else time.labels
    last = old.rows[-1]
    if old.rows[0] > last:  # a table that is newest first gets them on top
        given = own[::-1].append(old.given[last:])
        rows = np.append(old.rows - last + count, np.arange(count)[::-1])
    else:
        given = old.given[: old.rows.max() + 1].append(own)
        rows = np.append(old.rows, len(given) - count + np.arange(count))
    by_label = old.labelled and given.is_unique
    return Calendar(index, dates, given, rows, rows, by_label, old.freq)


def appended(
    sample: Sample, data: Data, exog: Data | None, transition: Data | None
) -> Sample:
    """Add rows to a sample. Time runs on, at the same scale."""
    data = as_rows(sample, data)
    (table, time, own), formula = _table(sample, data), sample.formula
    if len(table) == 0:
        raise ValueError("data has no rows.")
    parts = data.values() if isinstance(data, Mapping) else [data]
    labelled = any(isinstance(part, pd.Series | pd.DataFrame) for part in parts)
    calendar = _continued(sample, time, labelled)
    labels = calendar.index[-len(table) :]
    if formula:
        past = formula.table.drop(columns=DATES, errors="ignore")
        whole = pd.DataFrame({k: continued(x, table[k]) for k, x in past.items()})
        formula = replace(formula, table=whole.set_axis(past.index.append(labels)))
    given = _given(sample, table, own, exog, transition)
    new = _read(sample, formula, table, given, follows=True)
    if np.isnan(new).any(axis=1).all():
        names = sample.structure.names + sample.structure.external
        name = names[np.isnan(new[0]).argmax()]
        raise ValueError(
            f"No new row is complete: {name!r} is missing in row {label(labels[0])}."
        )
    values = np.vstack([np.hstack([sample.endog, sample.external]), new])
    return _filled(sample, values, calendar, formula)


def _offset(old: Sample, new: Sample) -> int:
    """Count the rows from the old sample's first to the new one's, if they meet."""
    before, after = old.calendar.on_dates, new.calendar.on_dates
    if not (is_dated(before.index) and is_dated(after.index)):
        before, after = old.calendar, new.calendar
    later = before.following(1)
    labels, others = before.index, after.index
    labels = labels if later is None else labels.append(later)
    if is_dated(labels) and is_dated(others):
        labels, others = map(pd.Index, period_numbers(labels, others))
    if not (old.labelled and new.labelled and labels.dtype.kind == others.dtype.kind):
        return 0
    if others[0] in labels:
        return list(labels).index(others[0])
    return -list(others).index(labels[0]) if labels[0] in others else 0


def _shifted(sample: Sample, rows: int) -> Structure:
    """Return the structure for data that start so many rows later, or earlier."""
    moved = replace(sample, formula=None).rows(rows, 0).structure
    return replace(moved, before=sample.structure.before)


def applied(
    sample: Sample, data: Data, exog: Data | None, transition: Data | None
) -> Sample:
    """Put other data in a sample's place.

    Time keeps its scale, and its value at each date if the two samples meet. If they
    do not, it starts again.
    """
    (table, _, calendar), formula = _table(sample, data), sample.formula
    if formula:
        formula = replace(formula, table=plain_columns(table, formula.all_codes()))
        check_date_column(formula.table)
    given = _given(sample, table, calendar, exog, transition)
    values = _read(sample, formula, table, given, follows=False)
    new = _filled(sample, values, calendar, formula)
    new = replace(new, labelled=is_pandas(data))
    if new.nobs < 1:
        raise ValueError(
            f"Too few observations: the model needs {sample.start + 1} rows, one after "
            f"the {sample.start} that its lags take, and the data have "
            f"{len(new.index)}."
        )
    with contextlib.suppress(ValueError):
        freq = check_freq(new.index, sample.calendar.freq)
        new = replace(new, calendar=replace(new.calendar, freq=freq))
    return replace(new, structure=_shifted(new, _offset(sample, new)))
