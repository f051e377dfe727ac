"""What an external column turned out to be, if it is made of the series.

Every rule has ``first``, the least lag at which the column reads the series; a lead is
a negative lag. A `Filter` and a `Recipe` can also compute the column on other paths.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray
from vlstar.specification.formula.evaluator import Evaluator, Factors


@dataclass(frozen=True)
class Opaque:
    """A function of the series that cannot be computed on other paths."""

    first: int


@dataclass(frozen=True)
class Filter:
    """x_t = constant + carry x_(t-1) + sum_l weights[l]'y_(t - first - l).

    ``carry`` is 0 for a finite filter, 1 for a level whose differences are the series,
    and in between for an exponential average. ``slack`` is how far the observed column
    may be from this, through rounding.
    """

    first: int
    weights: tuple[tuple[float, ...], ...]
    constant: float
    carry: float = 0.0
    slack: float = 0.0

    @property
    def last(self) -> int:
        """The greatest lag."""
        return self.first + len(self.weights) - 1

    @property
    def series(self) -> list[int]:
        """The series that it reads."""
        return np.flatnonzero(np.any(self.weights, axis=0)).tolist()

    def moving(self, y: FloatArray) -> FloatArray:
        """Return all but the carry in the rows of y, or NaN where it needs others."""
        size, weights = len(y), np.array(self.weights)
        out = np.full(size, self.constant)
        for lag, j in np.argwhere(weights).tolist():
            rows = np.arange(size) - self.first - lag
            inside = (rows >= 0) & (rows < size)
            out += weights[lag, j] * np.where(inside, y[rows * inside, j], np.nan)
        return out

    def continued(self, x: FloatArray, y: FloatArray, row: int) -> FloatArray:
        """Compute the column x anew from ``row`` on. x and y end in the same row."""
        x = x.copy()
        x[row:] = self.moving(y)[len(y) - len(x) + row :]
        for t in range(row, len(x)) if self.carry else ():
            x[t] += self.carry * x[t - 1] if t else np.nan
        return x


@dataclass(frozen=True)
class Inverse:
    """How to get a raw variable back from the series that was made of it.

    The series is ``shift + scale * f``, where f is the variable, or with ``log`` its
    logarithm; or with ``change`` the "diff" or the "ratio" of consecutive values of f.
    The level then comes from the input ``anchor``, which is f in the newest row that is
    read, or else is the arbitrary ``level``. A series beyond ``limit`` has diverged.
    """

    raw: str
    series: int
    log: bool
    change: str
    shift: float
    scale: float
    level: float
    limit: float
    anchor: str = ""

    def __call__(self, y: FloatArray, anchor: FloatArray | None, row: int) -> Any:
        """Turn windows of the series, (W, P), into the raw variable's."""
        f = (y - self.shift) / self.scale
        if self.change:
            f = np.cumsum(np.log(f) if self.change == "ratio" else f, axis=0)
            f += self.level - f[0] if anchor is None else anchor - f[row]
        return np.exp(f) if self.log else f


@dataclass(frozen=True)
class Recipe:
    """A piece of a formula that reads the series at lags ``first`` to ``last`` alone.

    Attributes
    ----------
    code : str or tuple of str
        A variable's code, or the factors of the right-hand term that has the column.
    terms : tuple
        All right-hand terms, on which patsy's coding of that one depends.
    inverses : tuple of Inverse
        The raw variables that follow from the series.
    inputs : tuple
        For each other value that it reads: the raw variable, the lag, and the name of
        the external column that holds it.
    fillers : tuple
        For each other raw variable, a valid value for rows that do not matter.
    """

    first: int
    last: int
    name: str
    code: str | Factors
    terms: tuple[Factors, ...]
    inputs: tuple[tuple[str, int, str], ...]
    fillers: tuple[tuple[str, Any], ...]
    inverses: tuple[Inverse, ...]
    evaluator: Evaluator = field(compare=False, repr=False)

    @property
    def series(self) -> list[int]:
        """The series that it reads."""
        return sorted({inverse.series for inverse in self.inverses})

    @property
    def columns(self) -> list[str]:
        """The names of the external columns that it reads."""
        anchors = [inverse.anchor for inverse in self.inverses if inverse.anchor]
        return [name for *_, name in self.inputs] + anchors

    def on_table(self, table: pd.DataFrame, rows: slice = slice(None)) -> FloatArray:
        """Evaluate the column on raw variables."""
        if isinstance(self.code, str):
            return np.ravel(self.evaluator.evaluate(self.code, table))[rows].astype(
                float
            )
        return self.evaluator.product(self.terms, self.code, self.name, table, rows)

    def __call__(self, y: FloatArray, inputs: Mapping[str, Any]) -> FloatArray:
        """Evaluate the column at many dates or paths, (P,).

        ``y``, (last - first + 1, n, P), is what it reads of the series, oldest first.
        The windows are laid end to end, so that the code sees one long table.
        """
        count, lags = y.shape[2], [lag for _, lag, _ in self.inputs]
        now = max([self.last, *lags]) + 1  # a difference takes one more row
        size = now + 1 - min([0, self.first, *lags])
        rows = (np.arange(size) - now + self.last).clip(0, len(y) - 1)
        lost = np.zeros(count, dtype=bool)
        raw = {name: np.full((size, count), value) for name, value in self.fillers}
        for name, lag, column in self.inputs:
            if (inputs[column] != np.asarray(inputs[column], raw[name].dtype)).any():
                raw[name] = raw[name].astype(float)
            raw[name][now - lag] = inputs[column]
        with np.errstate(all="ignore"):
            for inverse in self.inverses:
                own = y[rows, inverse.series]
                anchor = inputs[inverse.anchor] if inverse.anchor else None
                values = inverse(own, anchor, now - self.first)
                # Rolling sums would pass a path's overflow on to the next paths.
                lost |= ~(np.abs(own) < inverse.limit).all(axis=0)
                lost |= ~np.isfinite(values).all(axis=0)
                raw[inverse.raw] = values
        for inverse in self.inverses if lost.any() else ():
            raw[inverse.raw][:, lost] = np.nan
        table = pd.DataFrame({name: x.T.ravel() for name, x in raw.items()}, copy=False)
        return np.where(lost, np.nan, self.on_table(table, slice(now, None, size)))

    def along(self, y: FloatArray, inputs: Mapping[str, Any], count: int) -> FloatArray:
        """Evaluate the column in the last ``count`` rows of one path, (N, n)."""
        lags = np.arange(self.last, self.first - 1, -1)
        rows = np.arange(len(y) - count, len(y)) - lags[:, None]
        return self(y[rows.clip(0, len(y) - 1)].swapaxes(1, 2), inputs)


Rule = Filter | Recipe | Opaque
