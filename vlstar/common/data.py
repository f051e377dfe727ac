"""The one input checker: from whatever the user has to clean frames of floats."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.dates.labels import is_dated, label
from vlstar.common.dates.order import Timeline, read_time, tell
from vlstar.common.dates.steps import check_no_gaps
from vlstar.common.options import check_range, listing
from vlstar.common.polars_input import from_polars, is_polars
from vlstar.common.rounding import first_rounded
from vlstar.common.types import Data, FloatArray

# A column is collinear when earlier ones explain all but this share of its length.
COLLINEAR = 1e-9

_TEXT_HINTS = (
    (r"[-+]?[\d.,]+\s*%", "strip the sign: .str.rstrip('%').astype(float)"),
    (r"[-+]?\d{1,3}(,\d{3})+\.\d*", "read the file with thousands=','"),
    (r"[-+]?\d{1,3}(\.\d{3})+,\d*", "read the file with decimal=',', thousands='.'"),
    (
        r"[-+]?[1-9]\d{0,2}(,\d{3})+",
        "read the file with thousands=',', or with decimal=',' if that is a fraction",
    ),
    (r"[-+]?\d*,\d+([eE][-+]?\d+)?", "read the file with decimal=','"),
    (r"[-+]?\d{1,3}([\s']\d{3})+([.,]\d*)?", "pass its separator as thousands="),
    (r"\d+[-/.]\d+([-/.]\d+.*)?|\d{4}\W?Q\d", "dates belong in the index: index_col="),
    (r"\u2212[\d.,]+", "replace its long minus: .str.replace('\u2212', '-')"),
    (r"\([\d.,]+\)|[\d.,]+-", "write negative numbers with a leading minus"),
    (r"\W*|(?i:#?n\.?/?a\.?|nd|null|missing)", "list it in na_values= when reading"),
)

MOST_ROWS = 30_000_000  # of a range that is given as data


def is_pandas(data: object) -> bool:
    """Whether the results for this data should carry labels."""
    return isinstance(data, pd.Series | pd.DataFrame | Mapping) or is_polars(data)


def is_table(data: object) -> bool:
    """Whether this is a frame of pandas or polars, which may have a date column."""
    kind = type(data).__name__
    return isinstance(data, pd.DataFrame) or (is_polars(data) and kind != "Series")


def is_named(data: object) -> bool:
    """Whether data name their columns."""
    return is_table(data) or getattr(data, "name", None) not in (None, "")


def shape_of(data: Any) -> tuple[int, ...]:
    """Return the shape, or () for ragged rows, which `as_table` goes on to refuse."""
    check_range(data, "The data", MOST_ROWS)
    try:
        return np.shape(data)
    except ValueError:
        return ()


def has_no_columns(data: Any) -> bool:
    """Whether optional variables are absent: None, or a table without columns."""
    return data is None or shape_of(data)[1:] == (0,)


def as_table(data: Any, what: str, prefix: str = "x") -> pd.DataFrame:
    """Put data in a frame with text column names, leaving its values as they are.

    Unnamed columns are called ``prefix`` and their number from 1; a single unnamed
    ``y`` stays ``y``, as in statsmodels.
    """
    check_range(data, what, MOST_ROWS)
    data = from_polars(data)
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame(data)
        except ValueError:
            raise ValueError(
                f"The entries of {what} must be columns of one length."
            ) from None
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    named = isinstance(data, pd.DataFrame) or (
        isinstance(data, pd.Series) and data.name is not None
    )
    if not isinstance(data, pd.Series | pd.DataFrame):
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(float), np.nan)
        try:
            data = np.asarray(data)
        except ValueError:
            raise ValueError(f"The rows of {what} differ in length.") from None
        if data.ndim not in (1, 2):
            raise ValueError(
                f"{what} must be a series or a table with one row a period, but it "
                f"has {data.ndim} dimensions."
            )
    frame = pd.DataFrame(data)
    if named:
        names = [str(name) for name in frame.columns]
    elif frame.shape[1] == 1 and prefix == "y":
        names = [prefix]
    else:
        names = [f"{prefix}{j + 1}" for j in range(frame.shape[1])]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{what} has two columns named {twice!r}. Rename or drop one.")
    if names != list(frame.columns):
        frame.columns = pd.Index(names)
    return frame


def check_not_empty(frame: pd.DataFrame, what: str) -> None:
    """Refuse a table without rows, or one whose header was not found."""
    if frame.shape[0] == 0:
        raise ValueError(f"{what} has no rows.")
    if frame.shape[1] == 0:
        raise ValueError(f"{what} has no columns. If it came from a file, check sep=.")
    _check_separator(frame, what)
    _check_no_title(frame, what)


def _check_separator(frame: pd.DataFrame, what: str) -> None:
    """Refuse a table whose file was split at the wrong sign."""
    for sep in re.findall(r"[;\t]", str(frame.columns[0]))[: frame.shape[1] == 1]:
        # Decimal commas split each line, and all but the last piece become the index.
        commas = sep in str(frame.index[0])
        if commas or frame.dtypes.iloc[0].kind == "O":
            raise ValueError(
                f"{what} has the single column {frame.columns[0]!r}. Read its file "
                f"with sep={sep!r}" + (" and decimal=','." if commas else ".")
            )


def _check_no_title(frame: pd.DataFrame, what: str) -> None:
    """Refuse a table whose header is a title, with the names in one of its rows."""
    names = frame.columns.tolist()
    unnamed = all(str(name).startswith("Unnamed: ") for name in names[1:])
    # A title without separators pushes all columns but the last into the index.
    if not unnamed or (len(names) == 1 and frame.index.dtype.kind != "O"):
        return
    frame = frame.dropna(axis=1, how="all")  # a sheet's table may start further right
    if frame.shape[1] == 0 or any(dtype.kind != "O" for dtype in frame.dtypes):
        return
    for row, cells in enumerate(frame.head(20).to_numpy().tolist()):
        words = [isinstance(x, str) and x[:1].isalpha() for x in cells]
        if all(words[1:] or words) and not is_dated(frame.index):
            blank = "" if len(cells) == len(names) else " Drop its empty columns, too."
            raise ValueError(
                f"{what} seems to have a title above its header, for the names "
                f"{listing(cells)} stand in a row. Read its file with skiprows= the "
                f"number of lines above them, which is at least {row + 1}.{blank}"
            )


def as_frame(
    data: Any, what: str, prefix: str = "x", repeats: bool = False
) -> pd.DataFrame:
    """Return data as floats, in time order, with text column names.

    Missing values stay, for `complete_span` to judge. The result may share memory
    with ``data``, so copy before writing to it or keeping it.
    """
    return read_frame(data, what, prefix, repeats)[0]


def read_frame(
    data: Data, what: str, prefix: str = "x", repeats: bool = False
) -> tuple[pd.DataFrame, Timeline]:
    """Return what `as_frame` does, and how the time of the data was read."""
    table = as_table(data, what, prefix)
    check_not_empty(table, what)
    time = timeline(data, table, repeats)
    frame = without_dates(time.arrange(table), time.columns, what)
    check_not_empty(frame, what)  # every row may have been blank
    return as_floats(frame), time


def timeline(
    data: Any, table: pd.DataFrame, repeats: bool = False, like: pd.Index | None = None
) -> Timeline:
    """Read the time of ``table``, which `as_table` made of ``data``."""
    if is_pandas(data) or getattr(getattr(data, "dtype", None), "names", None):
        return read_time(table, repeats, like)
    return Timeline(table.index, table.index)


def without_dates(
    frame: pd.DataFrame, columns: Sequence[str], what: str
) -> pd.DataFrame:
    """Drop the date columns, and say so if they could be taken for series."""
    if not columns:
        return frame
    numeric = all_numbers(frame[list(columns)])
    if numeric and len(columns) == frame.shape[1]:  # they are the variables too
        return frame
    frame = frame.drop(columns=list(columns))
    if numeric or (what == "endog" and frame.shape[1] > 1):
        tell(
            f"The dates in {listing(columns)} label the rows of {what}, and its "
            f"variables are {listing(frame.columns, 6)}, counted from 0. Put the dates "
            "in the index to say so yourself."
        )
    return frame


def as_floats(frame: pd.DataFrame) -> pd.DataFrame:
    """Return every column `as_numbers`."""
    if all(dtype == np.float64 for dtype in frame.dtypes):
        return frame
    columns = {name: as_numbers(frame[name], name) for name in frame.columns}
    return pd.DataFrame(columns, index=frame.index)


def as_numbers(column: pd.Series, name: str) -> FloatArray:
    """Return a column as floats, or say why it holds none and how to mend that."""
    kind = column.dtype.kind
    if kind in "Mmc" or isinstance(column.dtype, pd.PeriodDtype):
        raise TypeError(
            f"Column {name!r} holds {column.dtype} values, not real numbers. Dates "
            f"belong in the index: data.set_index({name!r})."
        )
    if kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = column.astype(object)
    cells = cells.where(cells.notna(), np.nan)
    cells = cells.map(lambda cell: str(cell) if isinstance(cell, complex) else cell)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
    blank = np.array([isinstance(cell, str) and not cell.strip() for cell in cells])
    text = np.isnan(numbers) & cells.notna().to_numpy() & ~blank
    if text.any():
        row = int(np.argmax(text))
        hint = text_hint(cells.iloc[row]) or "correct it, or leave the column out"
        raise TypeError(
            f"Column {name!r} holds text, such as {cells.iloc[row]!r} in row "
            f"{label(column.index[row])}. To get numbers, {hint}."
        )
    return numbers


def text_hint(cell: object) -> str | None:
    """Say how to read text that looks like a number, a date or a missing value."""
    for pattern, hint in _TEXT_HINTS:
        if re.fullmatch(pattern, str(cell).strip()):
            return hint
    return None


def all_numbers(table: pd.DataFrame) -> bool:
    """Whether every column holds numbers or flags."""
    return all(dtype.kind in "fiub" for dtype in table.dtypes)


def finite_span(
    values: FloatArray, names: Sequence[str], index: pd.Index, remedy: str
) -> slice:
    """Find the rows left when missing values at either end are trimmed.

    A missing or infinite value inside them is refused, with ``remedy``.
    """
    missing = np.isnan(values)
    complete = np.flatnonzero(~missing.any(axis=1))
    if len(complete) == 0:
        empty = [names[j] for j in np.flatnonzero(missing.all(axis=0)).tolist()]
        cause = f"{listing(empty)} has no values" if empty else "each lacks some value"
        raise ValueError(f"No row is complete: {cause}. Drop the empty columns.")
    span = slice(int(complete[0]), int(complete[-1]) + 1)
    bad = ~np.isfinite(values[span])
    if bad.any():
        row, column = np.argwhere(bad)[0] + (span.start, 0)
        problem = "a missing" if missing[row, column] else "an infinite"
        raise ValueError(
            f"Column {names[column]!r} has {problem} value in row {label(index[row])}, "
            f"inside the sample. {remedy}"
        )
    return span


def complete_span(values: FloatArray, names: Sequence[str], index: pd.Index) -> slice:
    """Find the `finite_span` of a series with lags, refusing a skipped period too."""
    remedy = (
        "Dropping the row would corrupt the lags: fill it in, for instance with "
        "interpolate(), or use the data on one side of it."
    )
    span = finite_span(values, names, index, remedy)
    check_no_gaps(index[span])
    return span


def trim(*frames: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut frames that share their rows down to their `complete_span`."""
    values = np.column_stack([frame.to_numpy() for frame in frames])
    names = [name for frame in frames for name in frame.columns]
    span = complete_span(values, names, frames[0].index)
    return [frame.iloc[span] for frame in frames]


def is_constant(values: FloatArray) -> Any:
    """Whether each column is constant, up to rounding."""
    return np.ptp(values, axis=0) <= 1e-14 * np.abs(values).max(axis=0)


def check_varies(
    values: FloatArray, names: Sequence[str], what: str = "series"
) -> None:
    """Refuse a constant column."""
    constant = is_constant(values)
    if constant.any():
        raise ValueError(
            f"The {what} {names[int(np.argmax(constant))]!r} is constant over the "
            "sample. Leave it out."
        )


def _from_gram(values: FloatArray) -> FloatArray | None:
    """Return R by Cholesky, which is quicker, unless that would lose over 6 digits."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        gram = values.T @ values
        lengths = np.sqrt(np.diag(gram))
        lower = np.linalg.cholesky(gram / lengths / lengths[:, None])
        if (
            lengths.min(initial=1) > 1e-100
            and np.linalg.norm(np.linalg.inv(lower)) < 1e3
        ):
            return np.asarray(lower.T * lengths)
    return None


def triangular_factor(values: FloatArray) -> FloatArray:
    """Return R of a QR decomposition, taking blocks of rows that fit the cache."""
    rows = max(1024, 8 * values.shape[1])
    if len(values) >= rows and (factor := _from_gram(values)) is not None:
        return factor
    if len(values) > 2 * rows:
        blocks = (values[i : i + rows] for i in range(0, len(values), rows))
        return triangular_factor(np.vstack([np.linalg.qr(b, mode="r") for b in blocks]))
    return np.asarray(np.linalg.qr(values, mode="r"))


def check_independent(
    values: FloatArray, names: Sequence[str], what: str = "regressors"
) -> None:
    """Refuse collinear columns, naming all that take part in the first relation.

    A relation counts if it is exact, or as exact as the digits of the data allow.
    ``values`` has at least as many rows as columns.
    """
    if values.shape[1] == 0:
        return
    constant = is_constant(values) & (values[0] != 0)
    # Beside a constant, only the variation counts: a large mean is no collinearity.
    shift = np.where(constant, 0.0, values.mean(axis=0)) * constant.any()
    order = np.argsort(~constant, kind="stable")
    factor = triangular_factor((values - shift)[:, order])
    lengths = np.linalg.norm(factor, axis=0)
    rounding = 1e-14 * np.sqrt(len(values)) * np.abs(shift[order])
    dependent = np.abs(np.diag(factor)) <= COLLINEAR * lengths + rounding
    last = int(np.argmax(dependent)) if dependent.any() else len(order)
    exact = True
    negligible = 1e-6 * lengths[min(last, len(order) - 1)]
    close = (np.abs(np.diag(factor)) < 0.1 * lengths)[:last].any()
    if close and (j := first_rounded(values, order[:last], factor)) is not None:
        last, exact, negligible = j, False, abs(factor[j, j])
    if last == len(order):
        return
    if not values[:, order[last]].any():
        raise ValueError(f"{names[order[last]]!r} is zero throughout. Leave it out.")
    weights = np.linalg.solve(factor[:last, :last], factor[:last, last])
    # What leaving out each column would add to the residual.
    spreads = np.linalg.norm(np.linalg.inv(factor[:last, :last]), axis=1)
    involved = np.abs(weights) * (lengths[:last] if exact else 1 / spreads) > negligible
    if constant.any() and exact:
        intercept = shift[order[last]] - weights @ shift[order[:last]]
        involved[0] |= abs(intercept) * np.sqrt(len(values)) > negligible
    how = "an exact" if exact else "up to rounding a"
    group = sorted([*order[:last][involved], order[last]])
    raise ValueError(
        f"The {what} {listing(names[j] for j in group)} are collinear: one is {how} "
        "linear combination of the others. Leave one out."
    )
