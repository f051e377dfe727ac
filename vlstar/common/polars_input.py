"""Polars frames and series as pandas ones, without importing polars or pyarrow."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def is_polars(data: object) -> bool:
    """Whether this is a polars frame, lazy frame or series."""
    kind = type(data)
    tabular = kind.__name__ in ("DataFrame", "LazyFrame", "Series")
    return tabular and kind.__module__.startswith("polars.")


def from_polars(data: Any) -> Any:
    """Convert polars data, also in a dict, and return anything else as it is."""
    if isinstance(data, Mapping) and any(map(is_polars, data.values())):
        return {name: from_polars(item) for name, item in data.items()}
    if not is_polars(data):
        return data
    if type(data).__name__ == "LazyFrame":
        data = data.collect()
    if type(data).__name__ == "DataFrame":
        return pd.DataFrame({item.name: from_polars(item) for item in data})
    series = pd.Series(data.to_numpy(), name=data.name or None)
    if type(data.dtype).__name__ == "Enum":  # which keeps the order of its categories
        levels = data.dtype.categories.to_list()
        return series.astype(pd.CategoricalDtype(levels, ordered=True))
    if zone := getattr(data.dtype, "time_zone", None):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series
