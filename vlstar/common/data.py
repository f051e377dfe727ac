"""The one input checker: from whatever the user has to clean frames of floats."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.options import listing
from vlstar.common.timeindex import (
    check_no_gaps,
    in_time_order,
    is_dated,
    label,
    parse_index,
)
from vlstar.common.types import FloatArray
from vlstar.exceptions import SortedDatesWarning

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


def is_pandas(data: Any) -> bool:
    """Whether the results for this data should carry labels."""
    return isinstance(data, pd.Series | pd.DataFrame | Mapping)


def shape_of(data: Any) -> tuple[int, ...]:
    """Return the shape, or () for ragged rows, which `as_table` goes on to refuse."""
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
    """Refuse a table without rows, or one whose columns were not told apart."""
    if frame.shape[0] == 0:
        raise ValueError(f"{what} has no rows.")
    if frame.shape[1] == 0:
        raise ValueError(f"{what} has no columns. If it came from a file, check sep=.")
    if frame.shape[1] == 1 and frame.dtypes.iloc[0].kind == "O":
        for sep in re.findall(r"[;\t]", frame.columns[0])[:1]:
            raise ValueError(
                f"{what} has the single column {frame.columns[0]!r}. Read its file "
                f"with sep={sep!r}."
            )


def as_frame(
    data: Any, what: str, prefix: str = "x", repeats: bool = False
) -> pd.DataFrame:
    """Return data as floats, in time order, with text column names.

    Missing values stay, for `complete_span` to judge. The result may share memory
    with ``data``, so copy before writing to it or keeping it.
    """
    frame = as_table(data, what, prefix)
    check_not_empty(frame, what)
    frame = in_time_order(frame, repeats)
    check_not_empty(frame, what)  # every row may have been blank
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


def text_hint(cell: Any) -> str | None:
    """Say how to read text that looks like a number, a date or a missing value."""
    for pattern, hint in _TEXT_HINTS:
        if re.fullmatch(pattern, str(cell).strip()):
            return hint
    return None


def reindexed(frame: pd.DataFrame, index: pd.Index, what: str) -> pd.DataFrame:
    """Put a frame on the rows of the series, refusing labels of another kind."""
    if frame.index.equals(index):
        return frame
    check_not_empty(frame, what)
    periods = {isinstance(labels, pd.PeriodIndex) for labels in (frame.index, index)}
    if len(periods) > 1 or not index.isin(frame.index).any():
        raise ValueError(
            f"{what} shares no row label with the series: it starts at "
            f"{frame.index[0]!r} and they start at {index[0]!r}. Give both the same "
            "kind of index, or pass it as an array."
        )
    return frame.reindex(index)


def align(data: Any, like: pd.DataFrame, what: str, by_label: bool) -> pd.DataFrame:
    """Put ``data`` on the rows of ``like``, by label if both have labels.

    ``like`` has passed `as_frame`, and ``by_label`` says whether it came from pandas.
    Rows that ``data`` lacks are missing.
    """
    frame = as_frame(data, what)
    if by_label and is_pandas(data):
        return reindexed(frame, like.index, what)
    if len(frame) != len(like):
        raise ValueError(
            f"{what} has the wrong length: {len(frame)} rows, where the series have "
            f"{len(like)}. Pass one row a period, or pandas objects to align by label."
        )
    return frame.set_axis(like.index)


def read_aligned(
    endog: Any, others: Mapping[str, Any], what: str = "endog"
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Read the series and the data that go with them, all on the same rows.

    Entries of ``others`` that are None are left out. An array follows the rows of
    ``endog`` as they were given, so it is sorted along with them.
    """
    frame = as_frame(endog, what, "y")
    return frame, {
        name: read_beside(endog, frame, data, name, what)
        for name, data in others.items()
        if data is not None
    }


def read_beside(
    endog: Any, frame: pd.DataFrame, data: Any, name: str, what: str = "endog"
) -> pd.DataFrame:
    """Put ``data`` on the rows of ``frame``, which `as_frame` made of ``endog``."""
    if not is_pandas(endog):
        if is_pandas(data) and _needs_sorting(as_table(data, name)):
            raise ValueError(
                f"The dates of {name} are not in time order, and {what} has no dates "
                f"to match them with. Sort both, or pass {what} with its dates."
            )
        return align(data, frame, name, by_label=False)
    if not is_pandas(data):
        given = as_table(endog, what)
        rows = align(data, given, name, by_label=False)
        rows = rows.loc[pd.notna(given.index.to_numpy())]
        return rows.set_axis(parse_index(rows.index)).reindex(frame.index)
    with warnings.catch_warnings():
        if data.index.equals(endog.index):  # reading the series has said it already
            warnings.simplefilter("ignore", SortedDatesWarning)
        return align(data, frame, name, by_label=True)


def _needs_sorting(frame: pd.DataFrame) -> bool:
    index = parse_index(frame.index)
    return is_dated(index) and not index.dropna().is_monotonic_increasing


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


def triangular_factor(values: FloatArray) -> FloatArray:
    """Return R of a QR decomposition, taking blocks of rows that fit the cache."""
    rows = max(1024, 8 * values.shape[1])
    if len(values) > 2 * rows:
        blocks = (values[i : i + rows] for i in range(0, len(values), rows))
        return triangular_factor(np.vstack([np.linalg.qr(b, mode="r") for b in blocks]))
    return np.asarray(np.linalg.qr(values, mode="r"))


def check_independent(
    values: FloatArray, names: Sequence[str], what: str = "regressors"
) -> None:
    """Refuse collinear columns, naming all that take part in the first relation.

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
    if not dependent.any():
        return
    last = int(np.argmax(dependent))
    if not values[:, order[last]].any():
        raise ValueError(f"{names[order[last]]!r} is zero throughout. Leave it out.")
    weights = np.linalg.solve(factor[:last, :last], factor[:last, last])
    involved = np.abs(weights) * lengths[:last] > 1e-6 * lengths[last]
    if constant.any():
        intercept = shift[order[last]] - weights @ shift[order[:last]]
        involved[0] |= abs(intercept) * np.sqrt(len(values)) > 1e-6 * lengths[last]
    group = sorted([*order[:last][involved], order[last]])
    raise ValueError(
        f"The {what} {listing(names[j] for j in group)} are collinear: one is an exact "
        "linear combination of the others. Leave one out."
    )
