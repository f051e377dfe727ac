"""How the external columns move when one variable rises by a unit for one period."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from vlstar.common.options import warn
from vlstar.common.types import FloatArray
from vlstar.exceptions import HeldTermWarning
from vlstar.specification.formula.raw_data import DATES
from vlstar.specification.formula.reader import Formula
from vlstar.specification.formula.reevaluate import evaluate_external, raw_endog
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Term

Followers: TypeAlias = dict[int, FloatArray]  # by column, its change at each horizon

_LONGEST_SHIFT = 400
_ROUNDING = 1e-8  # of a column's largest change
_TRIES = 40  # values that are put in one row, to find one that moves the variable


def variables(sample: Sample) -> tuple[list[str], list[str]]:
    """List the external columns that can be raised, and further raw variables."""
    model, formula = sample.structure, sample.formula
    columns = [x for j, x in enumerate(model.external) if j not in model.derived]
    if formula is None:
        return columns, []
    taken = {*model.external, *raw_endog(formula), DATES}
    return columns, [x for x in formula.table.select_dtypes("number") if x not in taken]


def _shift(column: FloatArray, source: FloatArray, least: int = 0) -> int | None:
    """Return how many rows a column lags another by, if it is a copy of it."""
    for delay in range(least, min(len(source) // 2, _LONGEST_SHIFT)):
        if np.array_equal(column[delay:], source[: len(source) - delay], True):
            return delay
    return None


def _is_pattern(values: FloatArray) -> bool:
    """Whether another variable may repeat these values by chance, as dummies do."""
    return len(np.unique(values)) <= 2 or _shift(values, values, least=1) is not None


def _impulse(delay: int) -> FloatArray:
    return np.append(np.zeros(delay), 1.0)


def _by_values(sample: Sample, source: int, columns: list[int]) -> Followers:
    """Find the lags of a column among some that came as values."""
    names, values, found = sample.structure.external, sample.external[:, source], {}
    for j in columns:
        if (delay := _shift(sample.external[:, j], values)) is None:
            continue
        if not _is_pattern(values):
            found[j] = _impulse(delay)
            continue
        warn(
            f"{names[j]!r} repeats {names[source]!r} {delay} rows later, as one dummy "
            "may repeat another. It is taken as a variable of its own, and stays as it "
            f"is. If it is a lag, write it as Lag({names[source]!r}, {delay}).",
            HeldTermWarning,
        )
    return found


class _Trials:
    """Changes a raw variable of a formula, and evaluates its terms again."""

    def __init__(self, sample: Sample, formula: Formula, raw: str) -> None:
        self.formula, self.raw, self.size = formula, raw, len(sample.index)
        self.values = formula.table[raw].array
        self.first = len(self.values) - self.size  # the sample's first row
        self.observed = self._evaluate(np.arange(len(self.values)))

    def _evaluate(self, rows: np.ndarray) -> dict[str, FloatArray]:
        table = self.formula.table.assign(**{self.raw: self.values[rows]})
        found = {k: x.values for k, x in evaluate_external(self.formula, table).items()}
        if table[self.raw].dtype.kind in "fiub":
            found[self.raw] = table[self.raw].to_numpy(float)
        return {name: values[-self.size :] for name, values in found.items()}

    def changes(self, rows: np.ndarray) -> dict[str, FloatArray]:
        """Return how each term changes if the variable takes the values of ``rows``."""
        found = self._evaluate(rows)
        return {name: found[name] - values for name, values in self.observed.items()}

    def _donors(self) -> np.ndarray:
        return np.flatnonzero(~pd.isna(self.values))

    def in_one_row(self) -> Iterator[dict[str, FloatArray]]:
        """Put other observed values, which every term can take, in the first row."""
        donors = self._donors()
        donors = donors[
            np.unique(self.values[donors].astype(str), return_index=True)[1]
        ]
        for donor in donors[:: len(donors) // _TRIES + 1]:
            rows = np.arange(len(self.values))
            rows[self.first] = donor
            yield self.changes(rows)

    def shuffled(self) -> dict[str, FloatArray]:
        """Shuffle the values in the rows of the sample."""
        rows, donors = np.arange(len(self.values)), self._donors()
        donors = donors[donors >= self.first]
        rows[donors] = np.random.default_rng(0).permutation(donors)
        return self.changes(rows)


def _filter(cause: FloatArray, effect: FloatArray) -> FloatArray:
    """Divide the lag polynomial of one change by that of another."""
    first = int(np.argmax(np.abs(cause) > _ROUNDING * np.abs(cause).max()))
    cause, left = cause[first:], effect[first:].copy()
    weights = np.zeros(len(left))
    for lag in range(len(left)):
        if abs(left[lag]) > _ROUNDING * np.abs(effect).max():
            weights[lag] = left[lag] / cause[0]
            left[lag:] -= weights[lag] * cause[: len(left) - lag]
    return weights[: np.flatnonzero(weights).max(initial=0) + 1]


def _through(trials: _Trials, name: str, others: list[str]) -> dict[str, FloatArray]:
    """Return the filter of ``name`` that each other term is; NaN if it is none."""
    shuffled = trials.shuffled()
    single = next(
        (x for x in trials.in_one_row() if np.nan_to_num(x[name]).any()), None
    )
    found = {}
    for other in others:
        found[other] = np.array([np.nan])
        if single is not None:
            with np.errstate(all="ignore"):
                weights = _filter(single[name], single[other])
                expected = np.convolve(shuffled[name], weights)[: trials.size]
                gap = np.abs(expected - shuffled[other]).max()
            if gap <= 100 * _ROUNDING * np.abs(shuffled[other]).max():
                found[other] = weights
    return found


def _is_apart(sample: Sample, name: str, other: str) -> bool:
    """Whether a term that is no filter of another may stay as it is.

    So may a second dummy, and the present of a variable whose lag is raised.
    """
    names = sample.structure.external
    if name not in names:
        return False
    own, theirs = (sample.external[:, names.index(x)] for x in (name, other))
    dummies = all(len(np.unique(x)) <= 2 for x in (own, theirs))
    return dummies or bool(_shift(own, theirs))


def followers(sample: Sample, name: str) -> Followers:
    """Return the columns that move with a variable, itself among them."""
    model, formula = sample.structure, sample.formula
    free = [
        j for j, x in enumerate(model.external) if j not in model.derived and x != name
    ]
    source = model.external.index(name) if name in model.external else None
    found = {} if source is None else {source: _impulse(0)}
    reads: dict[str, set[str]] = {}
    if formula is not None:
        terms = evaluate_external(formula, formula.table)
        reads = {x: set(term.delays) for x, term in terms.items()}
        reads |= {name: {name}} if name in formula.table else {}
    if source is not None:
        unwritten = [j for j in free if not {name, model.external[j]} <= reads.keys()]
        found |= _by_values(sample, source, unwritten)
    if formula is None or name not in reads:
        return found
    group = Term(name, "external").group
    kin = [
        model.external[j]
        for j in free
        if reads.get(model.external[j], set()) & reads[name]
    ]
    kin = [x for x in kin if Term(x, "external").group != group]
    # Of several raw variables, change the one that the fewest other terms read.
    raw = min(
        sorted(reads[name]), key=lambda r: sum(r in reads[x] for x in kin), default=""
    )
    kin = [x for x in kin if raw in reads[x]]
    filters = _through(_Trials(sample, formula, raw), name, kin) if kin else {}
    for other, weights in filters.items():
        column = model.external.index(other)
        if np.isfinite(weights).all():
            found[column] = weights
        elif not _is_apart(sample, name, other):
            copy = {} if source is None else _by_values(sample, source, [column])
            if not copy:
                raise ValueError(
                    f"The term {other!r} would also move with {name!r}, and not in "
                    "proportion to it or to its lags. Compare two forecasts with "
                    "different values of exog instead."
                )
            found |= copy
    return found
