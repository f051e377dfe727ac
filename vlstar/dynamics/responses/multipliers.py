"""Multipliers: one response over another."""

import re
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.intervals import percentiles
from vlstar.common.types import FloatArray
from vlstar.exceptions import IdentificationWarning


def multiplier(response: FloatArray, policy: FloatArray, kind: str) -> FloatArray:
    """Divide responses, (..., H), by the policy's: NaN where that is zero."""
    below = policy.cumsum(-1) if kind == "cumulative" else policy[..., :1]
    below = np.where(below == 0, np.nan, below)
    if kind == "cumulative":
        return response.cumsum(-1) / below
    ratios = response / below
    highest, lowest = (f.accumulate(ratios, axis=-1) for f in (np.maximum, np.minimum))
    return np.where(highest >= -lowest, highest, lowest)


def warn_if_crossing(summed: FloatArray, policy: str, where: str = "") -> None:
    """Warn if a multiplier's denominator, (H,), changes its sign."""
    if (crossed := summed * summed[0] <= 0).any():
        options.warn(
            f"The summed response of {policy!r}{where} crosses zero at horizon "
            f"{crossed.argmax()}, so the multiplier means nothing from about there on.",
            IdentificationWarning,
        )


def with_band(
    estimate: FloatArray, draws: FloatArray | None, alpha: float
) -> pd.DataFrame:
    """Tabulate a multiplier by horizon, with the band of its draws, (B, H)."""
    columns: dict[str, Any] = {"multiplier": estimate}
    if draws is not None:
        columns["lower"], columns["upper"] = percentiles(draws, alpha)
    return pd.DataFrame(columns).rename_axis("horizon")


def warn_if_differenced(names: list[str]) -> None:
    """Warn of a multiplier of series whose names show that they are differences."""
    if found := [x for x in names if re.search(r"\b(diff|pct_change)\(", x)]:
        options.warn(
            f"The series {options.listing(found)} are differences, so this is a ratio "
            "of changes in levels at one horizon, and not the usual multiplier of "
            f"their sums. For that, pass levels={list(dict.fromkeys(found))}.",
            IdentificationWarning,
        )
