"""The rows of a table in time order, each period once."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.dates.carriers import find_dates
from vlstar.common.dates.labels import is_calendar, is_dated, label
from vlstar.common.dates.periods import usual_step
from vlstar.common.options import listing, warn
from vlstar.common.types import IntArray
from vlstar.exceptions import DatesWarning, SortedDatesWarning

_SAID = ContextVar("said", default=False)


@contextlib.contextmanager
def said_already(said: bool = True) -> Iterator[None]:
    """Give no warning about dates, in this thread, while data are read again."""
    token = _SAID.set(said or _SAID.get())
    try:
        yield
    finally:
        _SAID.reset(token)


def tell(message: str, category: type[Warning] = DatesWarning) -> None:
    """Warn about dates, unless that was `said_already`."""
    if not _SAID.get():
        warn(message, category)


@dataclass(frozen=True, eq=False)
class Timeline:
    """How to put a table, and whatever shares its rows, in time order.

    Attributes
    ----------
    given : Index
        The row labels as they came.
    index : Index
        The dates in order, or the labels if there are no dates.
    rows : ndarray or None
        The position of each of those in the table. None leaves the rows as they are.
    columns : tuple
        The columns from which the dates were read.
    """

    given: pd.Index
    index: pd.Index
    rows: IntArray | None = None
    columns: tuple[Any, ...] = ()

    @property
    def labels(self) -> pd.Index:
        """The given labels, in time order."""
        return self.given if self.rows is None else self.given[self.rows]

    @property
    def reorders(self) -> bool:
        """Whether the rows were out of order."""
        return self.rows is not None and bool((np.diff(self.rows) < 0).any())

    def arrange(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Sort a frame that has the table's rows, and label it by `index`."""
        frame = frame if self.rows is None else frame.iloc[self.rows]
        return frame if frame.index is self.index else frame.set_axis(self.index)


def _spells_months(labels: pd.Index, like: pd.Index | None) -> bool:
    """Whether a few labels such as 201209 are months, since the other data has some."""
    if like is None or labels.dtype.kind != "i" or not is_calendar(like):
        return False
    years, months = np.divmod(labels.to_numpy(), 100)
    valid = (years >= 1700) & (years <= 2200) & (months >= 1) & (months <= 12)
    return bool(len(labels) and valid.all() and usual_step(like) > 27)


def read_time(
    frame: pd.DataFrame, repeats: bool = False, like: pd.Index | None = None
) -> Timeline:
    """Find the dates of a table, refuse repeats, and warn if they need sorting.

    ``repeats`` allows a date to occur twice, as in tick data. ``like`` holds dates that
    the table goes with, which settle an ambiguous spelling.
    """
    given = frame.index
    if is_calendar(given) and given.is_monotonic_increasing and given.is_unique:
        return Timeline(given, given)
    if _spells_months(given, like):
        frame = frame.rename_axis("date")
    found = find_dates(frame, like)
    index, columns = found.labels, found.columns
    if repeats and given.nlevels > 1 and not columns and not index.is_unique:
        return Timeline(given, given)  # the other levels tell the rows apart
    rows = None if found.kept is None else np.flatnonzero(found.kept)
    where = f" in {listing(columns)}" if columns else ""
    if not repeats and not index.is_unique:
        raise _repeated(index, where)
    if found.doubt:
        tell(
            f"{found.doubt}, so the order of the rows was not checked. The first row "
            "is taken as the oldest. Label the rows by dates (pandas.to_datetime), or "
            "number them from 0 if that is right."
        )
    if is_dated(index) and not index.is_monotonic_increasing:
        backwards = index.is_monotonic_decreasing
        how = "newest first" if backwards else "out of order"
        tell(f"The dates{where} are {how}; the rows were sorted.", SortedDatesWarning)
        order = (
            np.arange(len(index))[::-1] if backwards else index.argsort(kind="stable")
        )
        index = index[::-1] if backwards else index[order]
        rows = order if rows is None else rows[order]
    return Timeline(given, index, rows, columns)


def _repeated(index: pd.Index, where: str) -> ValueError:
    first = label(index[index.duplicated()][0])
    if not is_dated(index):
        return ValueError(
            f"The row label {first} is repeated. Each row must be one period: drop or "
            "aggregate the repeats, or call reset_index(drop=True) if the labels are "
            "not dates."
        )
    otherwise = "leave that out" if where else "call reset_index(drop=True)"
    return ValueError(
        f"The date {first}{where} is repeated. Each row must be one period: drop or "
        "aggregate the repeats. Of a stacked panel, take one unit, or give each its "
        f"own columns with pivot() or unstack(). If these are no dates, {otherwise}."
    )


def in_time_order(frame: pd.DataFrame, repeats: bool = False) -> pd.DataFrame:
    """Label the rows by their dates and sort them, as `read_time` finds them.

    Spreadsheet rows with neither date nor value are dropped.
    """
    return read_time(frame, repeats).arrange(frame)
