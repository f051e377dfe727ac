"""What carries the dates of a table: its index, some of its levels, or columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.dates.labels import (
    CHECKED,
    as_dates,
    doubt_about,
    is_calendar,
    is_dated,
    mostly,
    only_counts,
    parse_index,
    stray_labels,
)
from vlstar.common.dates.numbers import names_time, plain_name
from vlstar.common.dates.text import (
    MONTH_NUMBERS,
    ROMAN,
    at_clock,
    from_fields,
    parse_text,
    spells_date,
)
from vlstar.common.types import BoolArray

_FIELDS = {
    name: field
    for field, names in {
        "year": "year yr yyyy jahr annee",
        "quarter": "quarter qtr q quartal trimestre",
        "month": "month mon mo mth mm m monat mois",
        "week": "week wk",
        "period": "period per",
        "day": "day dd d",
        "hour": "hour hr",
        "minute": "minute min",
        "clock": "time clock",
    }.items()
    for name in names.split()
}
_SPANS = ("year", "quarter", "month", "week")
_UNIT = re.compile(
    r"(country|state|region|city|firm|company|bank|asset|entity|unit|panel)"
    r"(id|code|name)?|id|iso[23]?c?|ticker|symbol|permno|gvkey|geo"
)


@dataclass(frozen=True, eq=False)
class Carrier:
    """The dates of a table, or its plain labels if it has none.

    Attributes
    ----------
    labels : Index
        One for each row that is kept.
    kept : ndarray or None
        Flags the rows that are periods, and not blank or footnotes. None is all.
    columns : tuple
        The columns from which the dates were read.
    doubt : str or None
        Why the order of undated rows may be wrong.
    """

    labels: pd.Index
    kept: BoolArray | None = None
    columns: tuple[Any, ...] = ()
    doubt: str | None = None


@dataclass(frozen=True, eq=False)
class _Source:
    """A column, or a level of the index."""

    cells: pd.Index
    columns: tuple[Any, ...]
    leading: bool

    @property
    def named(self) -> bool:
        return self.leading or not self.columns or names_time(self.cells.name)


def find_dates(frame: pd.DataFrame, like: pd.Index | None = None) -> Carrier:
    """Find the dates. A dated index wins; among columns, one without repeats does."""
    index, own = frame.index, Carrier(frame.index)
    if index.name == CHECKED:
        return own
    if not (only_counts(index) or isinstance(index, pd.MultiIndex)):
        own = _read(frame, _Source(index, (), True), like) or own
        own = own if is_dated(own.labels) else _plain_labels(frame)
    labels = own.labels
    if is_calendar(labels) and labels.is_unique:
        return own
    years = is_dated(labels) and labels.is_unique
    if years and names_time(index.name):
        return own
    sources = list(_sources(frame))
    fields = {_FIELDS.get(plain_name(s.cells.name)): s for s in reversed(sources)}
    if isinstance(index, pd.MultiIndex) and list(index.names) == [None, None]:
        fields = {"year": sources[0], "period": sources[1]} | fields
    if is_calendar(labels):
        return _with_clock(own, fields)
    found = [_from_fields(frame, fields)]
    found += [_read(frame, source, like) for source in sources]
    named = [True, *(source.named for source in sources)]
    ranked, doubt = [], None
    for carrier, by_name in zip(found, named, strict=True):
        if carrier is None:
            continue
        carrier = _with_clock(carrier, fields)
        dates = carrier.labels
        # Unnamed numbers from 1000 to 2500 yield only to dates that are plainly such.
        if years and not (is_calendar(dates) and by_name):
            continue
        units = _units(frame, carrier) if by_name and not dates.is_unique else None
        stacked = units is not None and units.dtype.kind not in "fiub"
        if stacked or not _groups_rows(dates, by_name, bool(carrier.columns)):
            rank = not dates.is_unique, not by_name, not is_calendar(dates)
            ranked.append((rank, carrier))
        elif units is not None:  # numbers may as well count the quarters
            doubt = (
                f"Each {dates.name!r} has a row for each {units.name!r}, as in a "
                "stacked panel, of which one unit should be taken. The dates repeat"
            )
        elif not dates.is_monotonic_increasing and by_name:
            doubt = f"The values of {dates.name!r} run downwards"
    if ranked:
        return min(ranked, key=lambda item: item[0])[1]
    if is_dated(labels):
        return own
    return replace(own, doubt=doubt or _doubt(labels, sources, found[1:]))


def _doubt(labels: pd.Index, sources: list[_Source], found: list[Any]) -> str | None:
    if problem := doubt_about(labels):
        return f"The row labels, such as {labels[:1].tolist()[0]!r}, {problem}"
    for source, dates in zip(sources, found, strict=True):
        name = source.cells.name
        suspect = dates is None and source.columns and names_time(name)
        if suspect and _FIELDS.get(plain_name(name)) in (
            None,
            "year",
            "period",
            "clock",
        ):
            cells = source.cells.dropna()
            if cells.is_unique and (problem := doubt_about(cells)):
                return f"The values of {name!r} {problem}"
    return None


def _units(frame: pd.DataFrame, carrier: Carrier) -> pd.Index | None:
    """Find countries, firms or the like, of which each has every date at most once."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    for cells in (*levels, *(column for _, column in frame.items())):
        if _UNIT.fullmatch(plain_name(cells.name)):
            units = pd.Index(cells if carrier.kept is None else cells[carrier.kept])
            pairs = pd.MultiIndex.from_arrays([carrier.labels, units])
            if 1 < units.nunique() <= len(units) / 2 and pairs.is_unique:
                return units
    return None


def _groups_rows(dates: pd.Index, named: bool, column: bool) -> bool:
    """Whether dates repeat in order as the years of quarterly data do."""
    if dates.is_unique:
        return False
    if not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
        return False
    distinct = dates.nunique()
    if not named or (distinct == 1 and column):
        return True
    if is_calendar(dates) and _FIELDS.get(plain_name(dates.name)) not in _SPANS:
        return False
    # A year may have two rows, but a quarter has three at least.
    return (
        distinct <= 3 or len(dates) >= (2.5 if is_calendar(dates) else 1.5) * distinct
    )


def _sources(frame: pd.DataFrame) -> Iterator[_Source]:
    """Yield the levels and columns that may tell time, by a glance at each."""
    index = frame.index
    if isinstance(index, pd.MultiIndex):
        for level in range(index.nlevels):
            yield _Source(index.get_level_values(level), (), True)
    elif _FIELDS.get(plain_name(index.name)) == "year":
        yield _Source(index, (), True)
    if len(frame) == 0 or frame.shape[1] < 2:  # a lone column is the series
        return
    middle = frame.iloc[len(frame) // 2].tolist()
    for j, (name, cell) in enumerate(zip(frame.columns.tolist(), middle, strict=True)):
        small = isinstance(cell, float | int) and not cell >= 1000
        if not small or names_time(name) or plain_name(name) in _FIELDS:
            column = frame.iloc[:, j]
            leading = j == 0 and column.dtype.kind not in "fiub"
            yield _Source(pd.Index(column, name=name), (name,), leading)


def _has_values(frame: pd.DataFrame, columns: tuple[Any, ...]) -> BoolArray:
    return np.asarray(frame.drop(columns=list(columns)).notna().any(axis=1))


def _no_date(row: Any) -> ValueError:
    return ValueError(
        f"Row {row} (counting from 0) has values but no date. Give it one, or drop the "
        "row."
    )


def _plain_labels(frame: pd.DataFrame) -> Carrier:
    """Keep labels that are no dates, without the blank rows."""
    blank = np.asarray(frame.index.isna())
    if not blank.any():
        return Carrier(parse_index(frame.index))
    if (lost := blank & _has_values(frame, ())).any():
        raise _no_date(np.argmax(lost))
    return Carrier(parse_index(frame.index[~blank]), ~blank)


def _read(
    frame: pd.DataFrame, source: _Source, like: pd.Index | None
) -> Carrier | None:
    """Read one source. Rows without a date are dropped, and must have no values."""
    cells, labels = source.cells, not source.columns
    kept = ~np.asarray(cells.isna())
    text = cells.dtype.kind == "O" and not is_calendar(cells)
    if not kept.any() or (text and not mostly(spells_date, cells) and not labels):
        return None
    try:
        dates = as_dates(cells if kept.all() else cells[kept], like, labels)
        if dates is None and (stray := stray_labels(cells[kept])).any():
            kept[np.flatnonzero(kept)[stray]] = False
            dates = as_dates(cells[kept], like, labels)
    except ValueError:
        if source.named:
            raise
        return None
    if dates is None:
        return None
    if kept.all():
        return Carrier(dates, None, source.columns)
    lost = ~kept & _has_values(frame, source.columns)
    if not lost.any():
        return Carrier(dates, kept, source.columns)
    if not labels and (not source.named or lost.sum() > max(0.2 * len(lost), 1)):
        return None  # the dates of some events, and not of the rows
    row = int(np.argmax(lost))
    if pd.isna(cells[row]):
        raise _no_date(row)
    raise ValueError(
        f"The row {cells[row]!r} has values, but it is not a date as the other rows "
        "are. Drop it if it is a total or a note, or correct its label."
    )


def _field(cells: pd.Index) -> Any:
    """Read whole numbers, also written as Q1, M01, IV or Jan; NaN for the rest."""
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return np.where(values == np.round(values), values, np.nan)

    def number(cell: Any) -> float:
        word = plain_name(cell)
        digits = re.fullmatch(r"[qmw]?(\d+)q?", word)
        return int(digits[1]) if digits else (MONTH_NUMBERS | ROMAN).get(word, np.nan)

    return np.array([number(cell) for cell in cells.tolist()], dtype=float)


def _from_fields(frame: pd.DataFrame, fields: dict[Any, _Source]) -> Carrier | None:
    """Join a year with its quarter, month or week, and with the day of a month."""
    if "year" not in fields:
        return None
    # A spreadsheet may show the year in its first row alone.
    year = pd.Series(_field(fields["year"].cells)).ffill().to_numpy()
    for kind in ("month", "quarter", "week", "period"):
        if kind not in fields:
            continue
        used = [fields["year"], fields[kind]]
        if kind == "month" and "day" in fields:
            used.append(fields["day"])
        parts = np.array([year, *(_field(source.cells) for source in used[1:])])
        columns = tuple(name for source in used for name in source.columns)
        kept = ~np.isnan(parts).any(axis=0)
        if not kept.any() or (_has_values(frame, columns) & ~kept).any():
            continue
        years, within, *day = parts[:, kept].astype(np.int64)
        if years.min() < 1000 or years.max() > 2500:
            return None
        if kind == "period":
            kind = {4: "quarter", 12: "month"}.get(within.max(), "")
        if day and not (days := from_fields(years, within, day[0])).hasnans:
            return Carrier(days.rename("date"), kept, columns)
        text = [f"{y}{kind[:1] or '?'}{k}" for y, k in zip(years, within, strict=True)]
        if (periods := parse_text(pd.Index(text, dtype=object, name=kind))) is not None:
            return Carrier(periods, kept, columns[: len(columns) - len(day)])
    return None


def _with_clock(carrier: Carrier, fields: dict[Any, _Source]) -> Carrier:
    """Add the time of day from other columns to days that repeat."""
    days = carrier.labels
    if not isinstance(days, pd.DatetimeIndex) or days.is_unique:
        return carrier
    rows = slice(None) if carrier.kept is None else carrier.kept
    clock = fields.get("clock")
    if clock and mostly(re.compile(r"\d\d?:\d\d").match, clock.cells):
        used = [clock]
        try:
            stamps = at_clock(days, clock.cells[rows].astype(str))
        except (TypeError, ValueError):
            return carrier
    elif "hour" in fields:
        used = [fields[name] for name in ("hour", "minute") if name in fields]
        minutes = sum(_field(s.cells)[rows] * 60 ** (1 - j) for j, s in enumerate(used))
        stamps = days + pd.to_timedelta(minutes, unit="min")
    else:
        return carrier
    if stamps.hasnans:
        return carrier
    columns = carrier.columns + tuple(name for s in used for name in s.columns)
    return replace(carrier, labels=stamps.rename(days.name), columns=columns)
