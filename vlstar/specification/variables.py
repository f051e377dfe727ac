"""`Lag` and `TimeIndex`: variables that the model computes for itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.options import check_int, is_int
from vlstar.common.types import FloatArray

TIME_AS_REGRESSOR = "For a time trend among the regressors, pass trend='ct'."


@dataclass(frozen=True, repr=False)
class Lag:
    """The mean of ``window`` values of a variable, ending ``delay`` periods back.

    The lag of an endogenous series is self-exciting: forecasts and impulse responses
    feed the simulated series back into it.

    Parameters
    ----------
    name : str, tuple, int or Series
        The label or position of an endogenous series, the label of an exogenous
        variable, or the values of some other variable.
    delay : int, default 1
        How far back the newest value lies. At least 1 for an endogenous series.
    window : int, default 1
        How many values are averaged.

    Examples
    --------
    Last period's growth, and the mean of the last four:

    >>> Lag("gdp"), Lag("gdp", 1, 4)
    (Lag(gdp, 1), Lag(gdp, 1, 4))
    """

    name: Any
    delay: int = 1
    window: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.name, tuple) and any(isinstance(x, str) for x in self.name):
            # The label of a column with several levels, which the model holds as text.
            object.__setattr__(self, "name", str(self.name))
        check_int(self.delay, "The delay of a Lag", 0)
        check_int(self.window, "The window of a Lag", 1)

    def __repr__(self) -> str:
        name = self.name if is_name(self.name) else getattr(self.name, "name", None)
        return lag_label("s" if name is None else name, self.delay, self.window)


@dataclass(frozen=True)
class TimeIndex:
    """Time as the transition variable: t/T, over the T usable observations.

    The regimes are then eras, and the transition is a gradual structural break.

    Examples
    --------
    >>> from vlstar import VLSTAR, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=TimeIndex()).fit(method="nls")
    >>> bool(((0 < res.c) & (res.c < 1)).all(axis=None))
    True
    """


def is_name(variable: object) -> bool:
    """Whether a `Lag` is given the name or position of a variable, not its values."""
    return isinstance(variable, str) or is_int(variable)


def lag_label(name: object, delay: int, window: int) -> str:
    """Write a lag as in a formula."""
    return f"Lag({name}, {delay}{f', {window}' if window > 1 else ''})"


def lagged(values: FloatArray, delay: int, window: int = 1) -> FloatArray:
    """Compute a `Lag` of one series, with NaN where it reaches before the start."""
    out = np.full(len(values), np.nan)
    reach = delay + window - 1
    if reach < len(values):
        known = values[: len(values) - delay]
        sums = known if window == 1 else np.convolve(known, np.ones(window), "valid")
        out[reach:] = sums / window
    return out


def match_lag(values: FloatArray, endog: pd.DataFrame) -> Lag | None:
    """Find the `Lag` of an endogenous series that ``values`` equals, delay 0 included.

    The last value proposes delays and windows; the whole series confirms one.
    """
    series = endog.to_numpy()
    known = np.flatnonzero(np.isfinite(values) & np.isfinite(series).all(axis=1))
    if len(known) < 4:
        return None
    past = series[known[-1] :: -1][: min(len(known) // 2 + 1, 400)]
    past = np.where(np.isfinite(past), past, np.nan)
    tolerance = 1e-9 * values[known].std() + 1e-13 * np.abs(values[known]).max()
    sums = np.vstack([np.zeros(series.shape[1]), np.cumsum(past, axis=0)])
    # The sum of a window is the difference of two of these, which one sort can pair.
    target, near = values[known[-1]], 100 * tolerance
    levels = sums - target * np.arange(len(sums))[:, None]
    slack = near * len(past) + 1e-13 * np.nanmax(np.abs(sums), axis=0)
    possible = (np.diff(np.sort(levels, axis=0), axis=0) <= slack).any(axis=0)
    proposals = []
    for column in np.flatnonzero(possible).tolist():
        gaps = np.abs(levels[:, column] - levels[:, column, None])
        for delay, stop in np.argwhere(np.triu(gaps <= slack[column], 1)).tolist():
            if gaps[delay, stop] <= near * (stop - delay) + 1e-13 * abs(
                sums[stop, column]
            ):
                proposals.append((stop - delay, delay, column))
    for window, delay, column in sorted(proposals):
        gaps = (lagged(series[:, column], delay, window) - values)[known]
        gaps = gaps[~np.isnan(gaps)]
        if 2 * len(gaps) >= len(known) and np.abs(gaps).max() <= tolerance:
            return Lag(endog.columns[column], delay, window)
    return None
