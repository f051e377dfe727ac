"""Which rows a prediction or a simulation covers. Rows count among the N."""

from numbers import Real

import numpy as np

from vlstar.common import options
from vlstar.common.row_keys import locate
from vlstar.common.timeindex import is_dated, label
from vlstar.common.types import Row
from vlstar.specification.sample import Sample

NO_HISTORY = (
    "The first argument is steps: forecasts start from the end of the sample. To start "
    "from other data, use apply(data).forecast(steps)."
)


def forecast_rows(sample: Sample, steps: Row) -> tuple[int, int, int]:
    """Return the first row, the first dynamic row and the stop of a forecast."""
    size = len(sample.index)
    if np.asarray(steps).ndim:
        raise TypeError(NO_HISTORY)
    if isinstance(steps, Real) or steps is None:
        return size, size, size + options.check_int(steps, "steps", 1)
    stop = locate(sample.calendar, steps, "steps", last=True) + 1
    if stop <= size:
        raise ValueError(
            f"steps={steps!r} does not lie after the sample, which ends at "
            f"{label(sample.index[-1])}. Use predict() within it."
        )
    return size, size, stop


def prediction_rows(
    sample: Sample, start: Row | None, end: Row | None, dynamic: bool | Row | None
) -> tuple[int, int, int]:
    """Return the first row, the first dynamic row and the stop of a prediction."""
    size = len(sample.index)
    first = sample.start if start is None else locate(sample.calendar, start, "start")
    stop = (
        max(size, first + 1)
        if end is None
        else locate(sample.calendar, end, "end", True) + 1
    )
    if stop <= first:
        raise ValueError(f"end={end!r} lies before the first row to predict.")
    if dynamic is None or isinstance(dynamic, bool | np.bool_):
        switch = first if dynamic else size
    elif options.is_int(dynamic) and not (
        is_dated(sample.index) and dynamic in sample.index
    ):
        switch = first + options.check_int(dynamic, "dynamic")
    else:
        switch = locate(sample.calendar, dynamic, "dynamic")
    return first, min(max(switch, sample.start), size), stop


def anchor_row(sample: Sample, anchor: Row) -> int:
    """Return the first row of a simulation."""
    if isinstance(anchor, str) and anchor in ("start", "end"):
        return sample.start if anchor == "start" else len(sample.index)
    row = locate(sample.calendar, anchor, "anchor")
    if row < sample.start:
        raise ValueError(
            f"anchor={anchor!r} leaves too few rows for the lags. The earliest is "
            f"{label(sample.index[sample.start])}, which anchor='start' gives."
        )
    return row
