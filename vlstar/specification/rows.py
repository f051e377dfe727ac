"""Rows after a sample: which dates they have, and new data on them."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.calendar import Calendar, check_step
from vlstar.common.data import as_table, is_pandas, shape_of, timeline
from vlstar.common.dates.numbers import names_time
from vlstar.common.dates.order import said_already
from vlstar.common.dates.periods import period_numbers, spelt_like
from vlstar.common.dates.steps import LONGEST_HOLIDAY
from vlstar.common.options import counted
from vlstar.common.polars_input import from_polars
from vlstar.common.timeindex import label
from vlstar.common.types import Data
from vlstar.specification.formula.raw_data import DATES
from vlstar.specification.sample import Sample


def variable_names(sample: Sample) -> set[str]:
    """Return the names under which new data may hold the model's variables."""
    raw = sample.formula.table.columns if sample.formula else ()
    return {*sample.structure.names, *sample.structure.external, *raw}


def _check_no_leap(own: pd.Index, later: pd.Index, what: str) -> None:
    """Refuse irregular dates that leave a gap which no holiday would explain."""
    if len(own) < 2 or not isinstance(own, pd.DatetimeIndex):
        return
    longest = max(2 * (own[1:] - own[:-1]).max(), LONGEST_HOLIDAY)
    for before, after in pairwise([own[-1], *later]):
        if after - before > longest:
            raise ValueError(
                f"{what} must continue the sample, but it leaps from {label(before)} "
                f"to {label(after)}. Add the rows between them, or correct its index."
            )


def not_due(own: pd.Index, found: object, due: object, what: str) -> ValueError:
    """Word the error for a row that is not the next one."""
    return ValueError(
        f"{what} must continue the sample, which ends at {label(own[-1])}: it has the "
        f"row {label(found)} where {label(due)} is due. Correct its index."
    )


def next_dates(calendar: Calendar, steps: int, dates: pd.Index, what: str) -> pd.Index:
    """Return the dates of up to ``steps`` rows after the sample, spelt as its own.

    Trading days may skip a holiday, so there the next rows are those of ``dates``.
    """
    own, later = calendar.dates, calendar.on_dates.following(steps)
    check_step(own, dates, what)
    if later is not None and getattr(later, "freqstr", None) != "B":
        return later
    numbers, theirs = period_numbers(own, dates)
    after = theirs > numbers[-1]
    firsts = np.unique(theirs[after], return_index=True)[1]
    later = spelt_like(own, dates[after][firsts][:steps]).rename(own.name)
    _check_no_leap(own, later, what)
    return later


def on_later_dates(
    calendar: Calendar, later: pd.Index, table: pd.DataFrame, what: str
) -> pd.DataFrame:
    """Put a table that is indexed by dates on the ``later`` ones."""
    whole = Calendar.plain(calendar.dates.append(later))
    return whole.align(table, what, slice(len(calendar), None))


def as_rows(sample: Sample, data: Data | None) -> Any:
    """Turn one row of a frame, a Series labelled by variable, back into a frame."""
    if not isinstance(data, pd.Series):
        return data
    names = variable_names(sample)
    if not any(isinstance(key, str) and key in names for key in data.index):
        return data
    return pd.DataFrame([data.to_dict()], None if data.name is None else [data.name])


def _counted_rows(
    sample: Sample, steps: int, table: pd.DataFrame, what: str
) -> pd.DataFrame:
    """Take the first rows, unless they hold the sample's own values."""
    if len(table) >= len(sample.index):
        given = table.select_dtypes("number").to_numpy(float, na_value=np.nan)
        raw = sample.formula.table if sample.formula else pd.DataFrame(sample.external)
        raw = raw.drop(columns=DATES, errors="ignore")
        for _, column in raw.select_dtypes("number").items():
            own = column.dropna().unique()
            # Dummies and other variables with few values repeat them in the future.
            if 2 * len(own) > len(sample.index) and np.isin(own, given).all():
                raise ValueError(
                    f"{what} has {len(table)} rows and no dates, and holds the "
                    f"sample's own values. Pass only the {counted(steps, 'row')} after."
                )
    return table.iloc[:steps]


def _dated_rows(
    calendar: Calendar, steps: int, table: pd.DataFrame, what: str
) -> pd.DataFrame:
    """Take the periods after the sample, as far as the table has them all."""
    own, numbers = period_numbers(calendar.dates, table.index)
    after = table[numbers > own[-1]]
    later = next_dates(calendar, steps, table.index, what)
    if len(after) == 0:
        return after
    due, numbers = period_numbers(calendar.dates.append(later), after.index)
    due = due[len(calendar) :]
    count = int(np.logical_and.accumulate(np.isin(due, numbers)).sum())
    if count < len(due) and (beyond := numbers > due[count]).any():
        raise not_due(calendar.dates, after.index[beyond][0], later[count], what)
    return on_later_dates(calendar, later[:count], after, what)


def later_rows(sample: Sample, steps: int, data: Data, what: str) -> pd.DataFrame:
    """Return up to ``steps`` rows of data for the periods after the sample.

    Dates and the forecast's labels are matched, so the data may cover a longer span.
    Other rows count from the first period on, and a single number holds for all.
    """
    data, calendar = from_polars(data), sample.calendar
    if isinstance(data, Mapping) and any(map(names_time, data)):
        shapes = {shape_of(item) for item in data.values()}
        if len(shapes) == 1 and len(shapes.pop()) == 1:
            data = data if any(map(is_pandas, data.values())) else pd.DataFrame(data)
    if isinstance(data, Mapping):
        columns = {}
        for name, item in data.items():
            rows = later_rows(sample, steps, item, what).reset_index(drop=True)
            if rows.shape[1] != 1:
                raise ValueError(
                    f"{what}[{name!r}] must be one column, but it has {rows.shape[1]}."
                )
            columns[str(name)] = rows.iloc[:, 0]
        return pd.DataFrame(columns)
    table = as_table(np.full(steps, data) if np.isscalar(data) else data, what)
    if not isinstance(data, pd.Series | pd.DataFrame) or table.empty:
        return _counted_rows(sample, steps, table, what)
    due = calendar.labels(len(calendar), len(calendar) + steps)
    labelled = _is_labelled_as(table.index, due)
    with said_already(labelled):
        time = timeline(data, table, like=calendar.dates)
    unused = set(time.columns) - variable_names(sample)
    table = time.arrange(table).drop(columns=list(unused))
    if calendar.shares_dates(time):
        return _dated_rows(calendar, steps, table, what)
    labels = time.labels if time.columns else time.index
    numbered = due.dtype.kind == labels.dtype.kind == "i" and not time.reorders
    if numbered and due.name != "horizon":
        # Rows numbered afresh from 0 say nothing, unless they run through the sample.
        last = calendar.index[-1]
        labelled = labels.min() > last or (last in labels and len(table) > steps)
    if not (numbered and labelled):
        return _counted_rows(sample, steps, table, what)
    table = table.set_axis(labels).sort_index().loc[due[0] :].iloc[:steps]
    if len(wrong := np.flatnonzero(due[: len(table)] != table.index)):
        raise not_due(calendar.index, table.index[wrong[0]], due[wrong[0]], what)
    return table


def _is_labelled_as(labels: pd.Index, due: pd.Index) -> bool:
    """Whether row numbers are just those of the ``due`` rows, in whatever order."""
    return labels.dtype.kind == "i" and labels.sort_values().equals(due)
