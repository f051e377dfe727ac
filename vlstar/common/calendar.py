"""The rows of a table as it was given, and the one way to put other data on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vlstar.common.data import (
    all_numbers,
    as_floats,
    as_table,
    check_not_empty,
    is_pandas,
    read_frame,
    timeline,
    without_dates,
)
from vlstar.common.dates.labels import is_dated, label
from vlstar.common.dates.numbers import names_time
from vlstar.common.dates.order import Timeline, said_already, tell
from vlstar.common.dates.periods import period_numbers, regular_step, usual_step
from vlstar.common.polars_input import is_polars
from vlstar.common.timeindex import future_index
from vlstar.common.types import Data, FloatArray, Frequency, IntArray

EVERY_ROW = slice(None)
_LONGER = 1.5  # times the sample's step
_HOLE = 5  # times the usual gap between events
_SUSPECT = 8  # evenly spaced events, which may as well be a series of a longer step


@dataclass(frozen=True, eq=False)
class Calendar:
    """N rows in time order, and where they stood in the table that the user gave.

    Attributes
    ----------
    index : Index
        The labels that results show.
    dates : Index
        The same, unless a formula's table had its dates in a column.
    given : Index
        The labels of the whole table, as they came.
    rows : ndarray
        The position of each of the N rows in that table.
    read : ndarray
        The positions of the rows before any were trimmed: no blanks, and the subset.
    labelled : bool
        Whether the table had row labels, which those of other data can match.
    freq : str, DateOffset or None
        The step of the dates, if the user gave one.
    """

    index: pd.Index
    dates: pd.Index
    given: pd.Index
    rows: IntArray
    read: IntArray
    labelled: bool = True
    freq: Frequency | None = None

    @classmethod
    def of(cls, data: Data, time: Timeline) -> "Calendar":
        """Make the calendar of a table whose time has been read."""
        rows = np.arange(len(time.index)) if time.rows is None else time.rows
        labelled = is_pandas(data) and not is_polars(data)
        return cls(time.index, time.index, time.given, rows, rows, labelled)

    @classmethod
    def plain(cls, index: pd.Index, labelled: bool = True) -> "Calendar":
        """Make the calendar of rows that were given just as they are."""
        rows = np.arange(len(index))
        return cls(index, index, index, rows, rows, labelled)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: slice) -> "Calendar":
        index = self.index[rows]
        dates = index if self.dates is self.index else self.dates[rows]
        return replace(self, index=index, dates=dates, rows=self.rows[rows])

    @property
    def on_dates(self) -> "Calendar":
        """The calendar that labels its rows by their dates."""
        return self if self.dates is self.index else replace(self, index=self.dates)

    def following(self, steps: int) -> pd.Index | None:
        """Return the labels of the next rows, or None if their step is not evident."""
        index = future_index(self.index, steps, self.freq)
        return None if index.name == "horizon" != self.index.name else index

    def labels(self, first: int, stop: int) -> pd.Index:
        """Label rows, which may run past the N."""
        size = len(self)
        if stop <= size:
            return self.index[first:stop]
        if first >= size:
            return future_index(self.index, stop - size, self.freq)[first - size :]
        later = self.following(stop - size)
        if later is None:
            return pd.RangeIndex(first, stop)
        return self.index[first:].append(later)

    def shares_dates(self, time: Timeline) -> bool:
        """Whether both this and another table have dates, and not just row numbers."""
        if not (is_dated(self.dates) and is_dated(time.index)):
            return False
        numbers = time.index.dtype.kind == self.given.dtype.kind == "i"
        if numbers and not time.columns and not names_time(time.given.name):
            return self.dates.equals(self.given[self.rows])  # they may pass for years
        return True

    def align(
        self,
        data: Data,
        what: str,
        rows: slice = EVERY_ROW,
        *,
        shock: bool = False,
        beside: str = "the series",
    ) -> pd.DataFrame:
        """Put data, with its values as they are, on some of the rows.

        Dates are matched by period, or else row labels by label. Anything else follows
        the table as it was given, or these ``rows`` if it has their length. A row that
        the data lack is NaN. The events of a ``shock`` are summed in each period, and
        ``attrs["notes"]`` says so.
        """
        table = as_table(data, what)
        check_not_empty(table, what)
        has_labels = is_pandas(data) and not is_polars(data)
        index = self.index[rows] if rows != EVERY_ROW else self.index
        if has_labels and (found := self._on_same_rows(table)) is not None:
            return _labelled(found.iloc[rows], index)
        as_given = has_labels and _same(table.index, self.given)
        with said_already(as_given or not is_dated(self.dates)):
            time = timeline(data, table, repeats=shock, like=self.dates)
        if self.shares_dates(time):
            with said_already(table.shape[1] == len(time.columns) + 1):
                table = without_dates(time.arrange(table), time.columns, what)
            return _labelled(self._by_period(table, what, rows, shock), index)
        if time.reorders and not is_dated(self.dates):
            raise ValueError(
                f"The dates of {what} are not in time order, and there are none in "
                f"{beside} to match them with. Sort both, or give both their dates."
            )
        table = table.drop(
            columns=[x for x in time.columns if not all_numbers(table[[x]])]
        )
        if has_labels and self.labelled and not as_given:
            self._tell_of_row_numbers(time, what, beside)
            table = time.arrange(table)
            table = table.set_axis(time.labels) if time.columns else table
            return _labelled(self._by_label(table, what, rows), index)
        if len(table) != len(self.given) and time.rows is not None:
            table = time.arrange(table)  # without its blank rows
        if shock and len(table) == len(index) < len(self.read) and self.was_sorted:
            tell(
                f"{what} has no dates, and as many values as there are usable rows. "
                "They are taken as oldest first, although the table was not. Give "
                f"{what} its dates, or one value for each row of the table."
            )
        return _labelled(table.iloc[self._positions(len(table), what, rows)], index)

    @property
    def was_sorted(self) -> bool:
        """Whether the table's rows were out of time order."""
        return bool((np.diff(self.rows) < 0).any())

    def _tell_of_row_numbers(self, time: Timeline, what: str, beside: str) -> None:
        """Warn where two files are matched by numbers that each may have of its own."""
        if not is_counted(time.given):
            return
        if time.columns and not is_dated(self.dates):
            cause = f"has dates, and there are none in {beside}"
        elif is_dated(self.dates) and len(time.given) < len(self.given):
            cause = f"has no dates, and fewer rows than {beside}"
        else:
            return
        tell(
            f"{what} {cause}. So the two are matched by row number, which is right "
            "only if they were numbered alike. Give both their dates."
        )

    def _on_same_rows(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """Arrange a table that has no dates but those that were read already."""
        lone = table.shape[1] == 1
        if _same(table.index, self.index) and (lone or is_dated(self.index)):
            return table
        if lone and self.labelled and _same(table.index, self.given):
            return table.iloc[self.rows]
        return None

    def _by_label(self, table: pd.DataFrame, what: str, rows: slice) -> pd.DataFrame:
        """Match row labels, and refuse those of another kind."""
        by_date = self.index is self.dates and is_dated(self.dates)
        labels = (self.given[self.rows] if by_date else self.index)[rows]
        if not table.index.is_unique:
            twice = label(table.index[table.index.duplicated()][0])
            raise ValueError(f"The row label {twice} of {what} is repeated.")
        if not labels.isin(table.index).any():
            raise ValueError(
                f"{what} shares no row label with the series: it starts at "
                f"{table.index[0]!r} and they start at {labels[0]!r}. Give both the "
                "same kind of index, or pass it as an array."
            )
        return table.reindex(labels)

    def _positions(self, length: int, what: str, rows: slice) -> IntArray:
        """Return where the rows stand in data of some length that has no labels."""
        wanted = self.rows[rows]
        if length == len(self.given):
            return wanted
        if length == len(self.read):
            return np.sort(self.read).searchsorted(wanted)
        if length == len(wanted) and rows != EVERY_ROW:
            return np.arange(length)
        if length == len(self) and not self.was_sorted:
            return np.arange(length)[rows]
        usable = f", of which {len(wanted)} are used here" * (rows != EVERY_ROW)
        raise ValueError(
            f"{what} has the wrong length: {length} rows, where the series have "
            f"{len(self.given)}{usable}. Pass one row a period, or pandas objects to "
            "align by label."
        )

    def _by_period(
        self, table: pd.DataFrame, what: str, rows: slice, shock: bool
    ) -> pd.DataFrame:
        """Match dates, in order, to the periods that hold them."""
        dates = self.dates[rows]
        check_step(self.dates, table.index, what)
        own, numbers = period_numbers(self.dates, table.index)
        own = own[rows]
        if numbers[-1] < own[0] or numbers[0] > own[-1]:
            raise ValueError(
                f"{what} does not overlap the rows that need it: it runs from "
                f"{label(table.index[0])} to {label(table.index[-1])}, and they from "
                f"{label(dates[0])} to {label(dates[-1])}."
            )
        if shock:
            return _summed(as_floats(table), numbers, own, dates, what)
        used = table.notna().any(axis=1).to_numpy() & np.isin(numbers, own)
        if (np.diff(numbers[used]) == 0).any():
            return _on_the_dates(table[used], numbers[used], own, dates, what)
        if usual_step(table.index) < usual_step(self.dates) / _LONGER < 1:
            _tell_of_higher_frequency(table.index, table.index[used], what)
        return table[used].set_axis(numbers[used]).reindex(own)


def _same(labels: pd.Index, others: pd.Index) -> bool:
    """Compare labels, but not text or objects with dates, which pandas warns of."""
    alike = (labels.dtype.kind == "M") == (others.dtype.kind == "M")
    return alike and labels.equals(others)


def is_counted(labels: pd.Index) -> bool:
    """Whether row labels only count from 0, as those of a new Series do."""
    return labels.equals(pd.RangeIndex(len(labels)))


def _labelled(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    return table if table.index is index else table.set_axis(index)


def check_step(own: pd.Index, dates: pd.Index, what: str) -> None:
    """Refuse dates of a longer step than a sample's."""
    if "f" in (own.dtype.kind, dates.dtype.kind):
        return
    if (step := regular_step(dates)) > _LONGER * usual_step(own):
        raise ValueError(
            f"{what} has a longer step than the series: about {step:.0f} days against "
            f"{usual_step(own):.3g}, from {label(dates[0])} on. Its values belong to "
            "no one period. Resample the series, or give it a row for each of their "
            "periods, as reindex() does."
        )


def _tell_of_higher_frequency(given: pd.Index, used: pd.Index, what: str) -> None:
    tell(
        f"{what} has a higher frequency than the series. Only its values on their "
        f"dates were used ({', '.join(map(label, used[:2]))}, ...): {len(used)} of "
        f"{len(given)}. For a mean or a sum over each period, resample() it first."
    )


def _on_the_dates(
    table: pd.DataFrame,
    numbers: FloatArray,
    own: FloatArray,
    dates: pd.Index,
    what: str,
) -> pd.DataFrame:
    """Refuse several values in a period, unless a regular series has one on time."""
    if table.index.dtype.kind == dates.dtype.kind == "M" and regular_step(table.index):
        exact = table.index.isin(dates)
        if exact.any() and np.isin(np.unique(numbers)[1:-1], numbers[exact]).all():
            _tell_of_higher_frequency(table.index, table.index[exact], what)
            return table[exact].set_axis(numbers[exact]).reindex(own)
    row = int(np.argmax(np.diff(numbers) == 0))
    raise ValueError(
        f"{what} has several values in the period of "
        f"{label(dates[own.searchsorted(numbers[row])])}, such as those of "
        f"{label(table.index[row])} and {label(table.index[row + 1])}. Give one a "
        "period: for a mean or a sum, resample() it first."
    )


def _tell_of_doubtful_events(
    events: pd.DataFrame, periods: pd.Index, steps: IntArray, what: str
) -> None:
    """Warn of what looks less like a list of events than like a faulty series."""
    copies = events.index.duplicated() & events.duplicated() & events.any(axis=1)
    if copies.any():
        tell(
            f"{what} has {copies.sum()} rows twice, the first for "
            f"{label(events.index[copies][0])}. They are taken as further events, and "
            "summed. If they are copies, drop them."
        )
    if len(events) < _SUSPECT:
        return
    if steps.min() == steps.max() > 1:
        tell(
            f"{what} has a value once in every {steps[0]} periods. These are taken as "
            "events, with zeros between them. If it is a series of a longer step, "
            "resample the other series to that step instead."
        )
    elif steps.max() > _HOLE * max(np.quantile(steps, 0.9), 1):
        row = int(steps.argmax())
        tell(
            f"{what} has no row between {label(periods[row])} and "
            f"{label(periods[row + 1])}, so it is taken as zero there. If it was not "
            "observed, give it NaN in those periods, as reindex() does."
        )


def _summed(
    table: pd.DataFrame,
    numbers: FloatArray,
    own: FloatArray,
    dates: pd.Index,
    what: str,
) -> pd.DataFrame:
    """Sum a shock's events in each period. One without any is zero within their span.

    An event between two trading days counts for the later one.
    """
    inside = (numbers >= own[0]) & (numbers <= own[-1])
    rows = own.searchsorted(numbers[inside])
    sums = table[inside].groupby(rows).sum(min_count=1).reindex(range(len(own)))
    valued = table.notna().any(axis=1).to_numpy()
    first, last = (
        numbers[valued].min(initial=np.inf),
        numbers[valued].max(initial=-np.inf),
    )
    idle = (own > first) & (own < last) & ~np.isin(range(len(own)), rows)
    sums[idle] = 0.0
    rows = rows[valued[inside]]
    steps = np.diff(rows)
    _tell_of_doubtful_events(table[inside & valued], dates[rows], steps, what)
    if idle.any() or (steps == 0).any():
        sums.attrs["notes"] = (
            f"The {what} is dated by event. Its {len(rows)} values from "
            f"{label(dates[rows[0]])} to {label(dates[rows[-1]])} are summed in each "
            f"period, and the {idle.sum()} periods without one count as zero."
            if len(rows)
            else f"The {what} is dated by event, and has none in the sample.",
        )
    return sums


def read_series(endog: Data, what: str = "endog") -> tuple[pd.DataFrame, Calendar]:
    """Return the series as floats in time order, and their calendar."""
    frame, time = read_frame(endog, what, "y")
    return frame, Calendar.of(endog, time)


def read_aligned(
    endog: Data, others: Mapping[str, Data | None], what: str = "endog"
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Read the series and the data that go with them, all on the same rows.

    Entries of ``others`` that are None are left out.
    """
    frame, calendar = read_series(endog, what)
    return frame, {
        name: as_floats(calendar.align(data, name, beside=what))
        for name, data in others.items()
        if data is not None
    }
