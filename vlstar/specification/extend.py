"""A model's sample with more rows, or with other data altogether."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import (
    as_floats,
    as_table,
    beside,
    check_not_empty,
    complete_span,
    is_pandas,
    timeline,
)
from vlstar.common.dates.labels import CHECKED
from vlstar.common.dates.order import Timeline
from vlstar.common.options import listing
from vlstar.common.polars_input import from_polars, is_polars
from vlstar.common.timeindex import check_freq, is_dated, label
from vlstar.common.types import FloatArray
from vlstar.specification.dependence.reading import reread_dependence
from vlstar.specification.dependence.rules import Filter
from vlstar.specification.formula.raw_data import (
    DATES,
    arranged,
    check_date_column,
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
from vlstar.specification.rows import (
    as_rows,
    check_follows,
    following,
    is_later,
    on_dates,
    shared_dates,
    variable_names,
)
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure


def _require(names: Any, table: pd.DataFrame) -> None:
    if lacking := [name for name in names if name not in table.columns]:
        raise ValueError(
            f"data lacks {listing(lacking)}. It has {listing(table.columns)}."
        )


def _table(sample: Sample, data: Any) -> tuple[pd.DataFrame, Timeline]:
    """Put new data in time order, with the series under their names."""
    names = list(sample.structure.names)
    table = raw_table(data) if sample.formula else as_table(data, "data", "y")
    time = timeline(data, table, like=on_dates(sample).index)
    if sample.formula:
        _require(sample.formula.table.columns.drop(DATES, errors="ignore"), table)
        return arranged(data, table, time), time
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
    return table, time


def _given(
    sample: Sample,
    data: Any,
    table: pd.DataFrame,
    time: Timeline,
    exog: Any,
    transition: Any,
) -> Columns:
    """Read the external columns that come as values, on the rows of ``table``."""
    model = sample.structure
    if sample.formula and exog is not None:
        raise ValueError("For a model made from a formula, put all variables in data.")

    def rows(values: Any, what: str) -> pd.DataFrame:
        by_label = is_pandas(data) and (not is_polars(data) or bool(time.columns))
        return as_floats(beside(values, time, what, "data", by_label))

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
    sample: Sample, values: FloatArray, index: pd.Index, formula: Formula | None
) -> Sample:
    """Trim and check rows of the series and external columns, and make a sample."""
    model = sample.structure
    span = complete_span(values, model.names + model.external, index)
    endog, external = map(np.ascontiguousarray, np.hsplit(values[span], [model.n]))
    index = index[span]
    formula = formula.until(index[-1]) if formula else None
    new = replace(sample, endog=endog, external=external, index=index, formula=formula)
    return reread_dependence(new, values[: span.start, : model.n])


def _check_next(sample: Sample, labels: pd.Index) -> None:
    """Refuse labels that do not continue the sample's."""
    own = sample.index
    if is_dated(own) or (own.dtype.kind in "iu" and own.name != CHECKED):
        repeated = ~is_later(sample, labels, "data")
    else:
        repeated = labels.isin(own)
    if repeated.any():
        raise ValueError(
            f"data must follow the sample, which ends at {label(own[-1])}, but it has "
            f"the row {label(labels[repeated][0])}. Pass only the new rows, or "
            "use apply() for the whole of another sample."
        )
    if own.name != CHECKED:
        check_follows(sample, labels, "data")


def _next_labels(sample: Sample, time: Timeline, labelled: bool) -> pd.Index:
    """Return the labels of rows to append: their own, or the next ones."""
    own, count = sample.index, len(time.index)
    labels = time.labels if time.columns and not is_dated(own) else time.index
    if shared := shared_dates(sample, time):
        _check_next(*shared)
        if shared[0].index is own:
            return shared[1]
    elif labelled and sample.labelled:
        _check_next(sample, labels)
        return labels
    if own.name == CHECKED and own.dtype.kind in "iu":
        fresh = pd.RangeIndex(count) + own.max() + 1
        usable = labelled and labels.dtype == own.dtype and not labels.isin(own).any()
        return (labels if usable and labels.is_unique else fresh).rename(CHECKED)
    if (later := following(sample, count)) is not None:
        return later
    if shared and labels.dtype == own.dtype and not labels.isin(own).any():
        return labels.rename(own.name)
    raise ValueError(
        "The sample's row labels have no evident step, so the new rows need their "
        "own: pass a DataFrame with the same kind of index."
    )


def _longer(
    sample: Sample, formula: Formula, table: pd.DataFrame, time: Timeline
) -> Any:
    """Return the formula's raw variables, and their dates, with the new rows."""
    past = formula.table
    raw = {k: continued(x, table[k]) for k, x in past.items() if k != DATES}
    if DATES in past.columns:
        dated = on_dates(sample)
        shared = shared_dates(sample, time)
        alike = shared and shared[1].dtype.kind == dated.index.dtype.kind
        dates = shared[1] if shared and alike else following(dated, len(table))
        if dates is not None:
            raw[DATES] = pd.Index(past[DATES]).append(dates).array
    return pd.DataFrame(raw)


def appended(sample: Sample, data: Any, exog: Any, transition: Any) -> Sample:
    """Add rows to a sample. Time runs on, at the same scale."""
    data = as_rows(sample, data)
    (table, time), formula = _table(sample, data), sample.formula
    if len(table) == 0:
        raise ValueError("data has no rows.")
    parts = data.values() if isinstance(data, Mapping) else [data]
    labelled = any(isinstance(part, pd.Series | pd.DataFrame) for part in parts)
    labels = _next_labels(sample, time, labelled)
    if formula:
        whole = _longer(sample, formula, table, time)
        formula = replace(
            formula, table=whole.set_axis(formula.table.index.append(labels))
        )
    given = _given(sample, data, table, time, exog, transition)
    new = _read(sample, formula, table, given, follows=True)
    if np.isnan(new).any(axis=1).all():
        names = sample.structure.names + sample.structure.external
        name = names[np.isnan(new[0]).argmax()]
        raise ValueError(
            f"No new row is complete: {name!r} is missing in row {label(labels[0])}."
        )
    values = np.vstack([np.hstack([sample.endog, sample.external]), new])
    index = sample.index.append(labels)
    if isinstance(index, pd.DatetimeIndex) and index.freq is None:
        with contextlib.suppress(ValueError):  # a calendar outlasts rows that lack it
            index = pd.DatetimeIndex(index, freq=getattr(sample.index, "freq", None))
    return _filled(sample, values, index, formula)


def _offset(old: Sample, new: Sample) -> int:
    """Count the rows from the old sample's first to the new one's, if they meet."""
    if all(is_dated(on_dates(sample).index) for sample in (old, new)):
        old, new = on_dates(old), on_dates(new)
    alike = old.index.dtype.kind == new.index.dtype.kind
    if not (old.labelled and new.labelled and alike):
        return 0
    later = following(old, 1)
    labels = list(old.index if later is None else old.index.append(later))
    if new.index[0] in labels:
        return labels.index(new.index[0])
    return -list(new.index).index(labels[0]) if labels[0] in list(new.index) else 0


def _shifted(sample: Sample, rows: int) -> Structure:
    """Return the structure for data that start so many rows later, or earlier."""
    moved = replace(sample, formula=None).rows(rows, 0).structure
    return replace(moved, before=sample.structure.before)


def applied(sample: Sample, data: Any, exog: Any, transition: Any) -> Sample:
    """Put other data in a sample's place.

    Time keeps its scale, and its value at each date if the two samples meet. If they
    do not, it starts again.
    """
    (table, time), formula = _table(sample, data), sample.formula
    if formula:
        formula = replace(formula, table=plain_columns(table, formula.all_codes()))
        check_date_column(formula.table)
    given = _given(sample, data, table, time, exog, transition)
    values = _read(sample, formula, table, given, follows=False)
    new = _filled(sample, values, table.index, formula)
    new = replace(new, labelled=is_pandas(data))
    if new.nobs < 1:
        raise ValueError(
            f"Too few observations: the model needs {sample.start + 1} rows, one after "
            f"the {sample.start} that its lags take, and the data have "
            f"{len(new.index)}."
        )
    try:
        freq = check_freq(new.index, sample.freq)
    except ValueError:
        freq = None
    return replace(new, structure=_shifted(new, _offset(sample, new)), freq=freq)
