"""A model's sample with more rows, or with other data altogether."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import (
    as_frame,
    as_table,
    complete_span,
    is_pandas,
    read_aligned,
)
from vlstar.common.options import listing
from vlstar.common.timeindex import check_freq, in_time_order, is_dated, label
from vlstar.common.types import FloatArray
from vlstar.specification.formula.raw_data import plain_columns, read_table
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
from vlstar.specification.rows import as_rows, check_follows, following, is_later
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure


def _require(names: Any, table: pd.DataFrame) -> None:
    if lacking := [name for name in names if name not in table.columns]:
        raise ValueError(
            f"data lacks {listing(lacking)}. It has {listing(table.columns)}."
        )


def _table(sample: Sample, data: Any) -> pd.DataFrame:
    """Put new data in time order, with the series under their names."""
    names = list(sample.structure.names)
    if sample.formula:
        table = read_table(data)
        _require(sample.formula.table.columns, table)
        return table
    table = in_time_order(as_table(data, "data", "y"))
    by_label = sample.labelled or names[0] in table
    if not (by_label and isinstance(data, pd.DataFrame | Mapping)):
        if table.shape[1] != len(names):
            raise ValueError(
                f"data must have a column for each of {listing(names)}, but it has "
                f"{table.shape[1]}."
            )
        table = table.set_axis(names, axis=1)
    _require(names, table)
    return table


def _given(
    sample: Sample, data: Any, table: pd.DataFrame, exog: Any, transition: Any
) -> Columns:
    """Read the external columns that come as values, on the rows of ``table``."""
    model = sample.structure
    if sample.formula and exog is not None:
        raise ValueError("For a model made from a formula, put all variables in data.")

    def rows(values: Any, what: str) -> pd.DataFrame:
        # Labels go by the sorted rows, and an array by the rows as they were given.
        index = table.index if is_pandas(values) else as_table(data, "data").index
        like = pd.Series(np.nan, index) if is_pandas(data) else np.zeros(len(index))
        return read_aligned(like, {what: values})[1][what]

    given = by_name(model, table) | exog_columns(model, exog, rows)
    return given | transition_columns(model, transition, rows)


def _read(
    sample: Sample, formula: Formula | None, table: pd.DataFrame, given: Columns
) -> FloatArray:
    """Return the series and external columns in the rows of ``table``: (rows, n + q).

    The formula's raw variables end with those rows. Any rows before them are the
    sample's, whose values must come out as they did.
    """
    model, count = sample.structure, len(table)
    if formula is None:
        found = dict(as_frame(table[list(model.names)], "data").items())
    else:
        external = evaluate_external(formula, formula.table)
        found = dict(formula.read_endog(formula.table).items())
        found |= {name: column.values for name, column in external.items()}
    old, columns = np.hstack([sample.endog, sample.external]), []
    for j, name in enumerate(model.names + model.external):
        if name in found:
            values = np.asarray(found[name])
            if len(values) > count:
                check_history(name, old[:, j], values[-count - len(old) : -count])
            columns.append(values[-count:])
        elif j - model.n in given:
            columns.append(given[j - model.n])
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
    return replace(sample, endog=endog, external=external, index=index, formula=formula)


def _next_labels(sample: Sample, table: pd.DataFrame, labelled: bool) -> pd.Index:
    """Return the labels of rows to append: their own, or the next ones."""
    own = sample.index
    if not (labelled and sample.labelled):
        later = following(sample, len(table))
        if later is None:
            raise ValueError(
                "The sample's row labels have no evident step, so the new rows need "
                "their own: pass a DataFrame."
            )
        return later
    if is_dated(own) or own.dtype.kind in "iu":
        repeated = ~is_later(sample, table.index, "data")
    else:
        repeated = table.index.isin(own)
    if repeated.any():
        raise ValueError(
            f"data must follow the sample, which ends at {label(own[-1])}, but it has "
            f"the row {label(table.index[repeated][0])}. Pass only the new rows, or "
            "use apply() for the whole of another sample."
        )
    check_follows(sample, table.index, "data")
    return table.index


def appended(sample: Sample, data: Any, exog: Any, transition: Any) -> Sample:
    """Add rows to a sample. Time runs on, at the same scale."""
    data = as_rows(sample, data)
    table, formula = _table(sample, data), sample.formula
    if len(table) == 0:
        raise ValueError("data has no rows.")
    parts = data.values() if isinstance(data, Mapping) else [data]
    labels = _next_labels(sample, table, any(map(is_pandas, parts)))
    if formula:
        raw = {name: continued(x, table[name]) for name, x in formula.table.items()}
        whole = pd.DataFrame(raw).set_axis(formula.table.index.append(labels))
        formula = replace(formula, table=whole)
    new = _read(sample, formula, table, _given(sample, data, table, exog, transition))
    if np.isnan(new).any(axis=1).all():
        names = sample.structure.names + sample.structure.external
        name = names[np.isnan(new[0]).argmax()]
        raise ValueError(
            f"No new row is complete: {name!r} is missing in row {label(labels[0])}."
        )
    values = np.vstack([np.hstack([sample.endog, sample.external]), new])
    return _filled(sample, values, sample.index.append(labels), formula)


def _offset(old: Sample, new: Sample) -> int:
    """Count the rows from the old sample's first to the new one's, if they meet."""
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
    return replace(sample, formula=None).rows(rows, 0).structure


def applied(sample: Sample, data: Any, exog: Any, transition: Any) -> Sample:
    """Put other data in a sample's place.

    Time keeps its scale, and its value at each date if the two samples meet. If they
    do not, it starts again.
    """
    table, formula = _table(sample, data), sample.formula
    if formula:
        formula = replace(formula, table=plain_columns(table, formula.all_codes()))
    given = _given(sample, data, table, exog, transition)
    values = _read(sample, formula, table, given)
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
    return replace(new, structure=_shifted(sample, _offset(sample, new)), freq=freq)
