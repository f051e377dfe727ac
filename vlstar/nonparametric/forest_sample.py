"""The targets and the features of a forest of HAR regressions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray

MIN_ROWS = 30


@dataclass(frozen=True, eq=False)
class ForestSample:
    """The checked data and the options of `ForestHAR`.

    Attributes
    ----------
    v : Series
        The volatility, by position; ``rows`` has the labels.
    others : dict of DataFrame
        Those of "exog", "returns" and "jumps" that were given, by position too.
    """

    v: pd.Series
    others: dict[str, pd.DataFrame]
    windows: tuple[int, ...]
    log: bool
    direction: bool
    average: bool
    name: str
    rows: pd.Index
    labelled: bool

    def first(self, horizon: int) -> int:
        """Return the first row that has all its features."""
        reaches_back = self.others.keys() - {"exog"} or self.average & self.direction
        longest = max(*self.windows, 6 * self.direction, horizon * bool(reaches_back))
        return longest - 1

    def needed(self, horizon: int) -> int:
        """Return the fewest rows that can train a forest for this horizon."""
        return self.first(horizon) + horizon + MIN_ROWS

    def level(self, horizon: int) -> FloatArray:
        """Return the target by the date at which it ends, (T,)."""
        return self.v.rolling(horizon if self.average else 1).mean().to_numpy()

    def features(self, horizon: int) -> pd.DataFrame:
        """Return what is known at each date, for forecasts of this horizon."""
        found = {f"mean{w}.{self.name}": self.v.rolling(w).mean() for w in self.windows}
        for name, what, sign in (
            ("jumps", "jumps", 1),
            ("gains", "returns", 1),
            ("losses", "returns", -1),
        ):
            if what in self.others:
                part = sign * (sign * self.others[what].iloc[:, 0]).clip(lower=0)
                found[name] = part.rolling(horizon).mean()
        return pd.concat([pd.DataFrame(found), self.others.get("exog")], axis=1)

    def indicators(self) -> FloatArray:
        """Return the classifier's own features, (T, 3): EMA, MACD and RSI."""
        ema = [self.v.ewm(span=span, adjust=False).mean() for span in (5, 12, 26)]
        change = self.v.diff()
        rises, moves = (
            x.rolling(5).mean() for x in (change.clip(lower=0), change.abs())
        )
        return np.column_stack([ema[0], ema[1] - ema[2], (rises / moves).fillna(0.5)])
