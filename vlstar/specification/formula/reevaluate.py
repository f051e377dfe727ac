"""A formula on more rows, or on fewer, than it was written for."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vlstar.common.data import as_numbers
from vlstar.common.options import listing
from vlstar.common.timeindex import label
from vlstar.common.types import FloatArray
from vlstar.specification.dependence.reading import reread_dependence
from vlstar.specification.formula.evaluator import mentions, parse_code
from vlstar.specification.formula.reader import Formula
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Term


@dataclass(frozen=True, eq=False)
class Evaluated:
    """An external column, and how far back it reads each raw variable at least."""

    values: FloatArray
    delays: dict[str, int]


def _shifted(node: ast.AST) -> tuple[ast.AST, int] | None:
    """Read ``x.shift(d)`` and ``Lag(x, d)`` as x and d, where d is written out."""
    if not isinstance(node, ast.Call):
        return None
    function = ast.unparse(node.func).rpartition(".")[2]
    inner: ast.AST
    if function == "shift" and isinstance(node.func, ast.Attribute):
        inner, steps = node.func.value, node.args[:1]
    elif function == "Lag" and node.args:
        inner, steps = node.args[0], node.args[1:2]
    else:
        return None
    steps += [item.value for item in node.keywords if item.arg in ("periods", "delay")]
    try:
        return inner, int(ast.literal_eval(steps[0])) if steps else 1
    except (ValueError, TypeError):
        return None


def _reads(node: ast.AST, delay: int = 0) -> Iterator[tuple[object, int]]:
    if isinstance(node, ast.Name | ast.Constant):
        yield node.id if isinstance(node, ast.Name) else node.value, delay
    elif shifted := _shifted(node):
        yield from _reads(shifted[0], delay + shifted[1])
    else:
        for child in ast.iter_child_nodes(node):
            yield from _reads(child, delay)


def raw_delays(formula: Formula, codes: Sequence[str]) -> dict[str, int]:
    """Return the least delay with which pieces of code read each raw variable.

    This goes by the code. Missing values would not tell: ``I(x > 0)`` swallows them.
    """
    reads = [pair for code in codes for pair in _reads(parse_code(code))]
    return {
        name: min(delay for read, delay in reads if read == name)
        for name in formula.table.columns
        if any(read == name for read, _ in reads)
    }


def raw_endog(formula: Formula) -> set[str]:
    """Return the raw variables of which the endogenous series are made."""
    return set(mentions(formula.endog)) & set(formula.table.columns)


def evaluate_external(formula: Formula, table: pd.DataFrame) -> dict[str, Evaluated]:
    """Evaluate the formula's external columns on a table of raw variables."""
    found = {
        name: Evaluated(
            formula.evaluator.column(code, table).to_numpy(),
            raw_delays(formula, [code]),
        )
        for name, code in formula.codes.items()
    }
    for term, block in formula.evaluator.matrix(formula.terms, table).items():
        delays = raw_delays(formula, term)
        found |= {name: Evaluated(x.to_numpy(), delays) for name, x in block.items()}
    return found


def continued(past: pd.Series, new: pd.Series) -> pd.Series:
    """Join new values of a raw variable to its past, in the past's type if they fit."""
    name = str(past.name)
    if past.dtype.kind in "fiub":
        values = as_numbers(new, name)
        fits = np.isfinite(values).all() and (values.astype(past.dtype) == values).all()
        dtype = past.dtype if fits else float
        numbers = np.append(past.to_numpy(dtype), values.astype(dtype))
        return pd.Series(numbers, name=name)
    cells = new.astype(object).where(new.notna(), np.nan)
    if isinstance(past.dtype, pd.CategoricalDtype):
        unseen = cells.notna() & ~cells.isin(past.dtype.categories)
        if unseen.any():
            raise ValueError(
                f"Column {name!r} has the new category {cells[unseen].iloc[0]!r} in "
                f"row {label(cells.index[unseen][0])}. Valid: "
                f"{listing(past.dtype.categories)}."
            )
    joined = np.append(past.to_numpy(dtype=object), cells.to_numpy())
    return pd.Series(joined, dtype=object, name=name).astype(past.dtype)


class ChangedHistoryError(ValueError):
    """A term's past values depend on later rows."""


def check_history(name: str, before: FloatArray, after: FloatArray) -> None:
    """Refuse a term whose past values change when rows are added."""
    rounding = 1e-9 * np.ptp(after) + 1e-13 * np.abs(after).max()
    if not (np.abs(after - before) <= rounding).all():
        raise ChangedHistoryError(
            f"The term {name!r} cannot be carried on to later rows: adding them "
            "changes its past values, so it looks ahead or uses the whole column, as "
            "x - x.mean() does. Use center(x) or standardize(x), which remember what "
            "they learnt, or compute the column beforehand."
        )


def _columns(sample: Sample, formula: Formula, size: int) -> FloatArray:
    """Evaluate the series and the external columns in the sample's first rows."""
    last = sample.index[size - 1]
    table, model = formula.until(last).table, sample.structure
    found = evaluate_external(formula, table)
    external = sample.external[:size].copy()
    for j, name in enumerate(model.external):
        if name in found:
            external[:, j] = found[name].values[-size:]
        elif model.from_exog[j] and Term(name, "external").group != name:
            external[:, j] = 0.0  # the dummy of a category that has not occurred yet
    return np.hstack([formula.read_endog(table).to_numpy()[-size:], external])


def as_known_at(sample: Sample, seen: int, stop: int) -> Sample:
    """Return the first ``stop`` rows, with a formula that learnt from ``seen`` of them.

    Transforms such as ``center`` and the categories then owe nothing to later rows.
    """
    formula, model = sample.formula, sample.structure
    cut = replace(sample, formula=None).rows(0, stop)
    if formula is None:
        return cut
    past = formula.until(sample.index[seen - 1]).table
    formula = replace(formula, evaluator=formula.evaluator.retrained(past))
    before, values = (_columns(sample, formula, size) for size in (seen, stop))
    for j, name in enumerate(model.names + model.external):
        check_history(name, before[:, j], values[:seen, j])
    values[:seen] = before
    if np.array_equal(values, np.hstack([cut.endog, cut.external])):
        return cut  # views, which cost no memory
    endog, external = map(np.ascontiguousarray, np.hsplit(values, [model.n]))
    known = formula.until(cut.index[-1])
    new = replace(cut, endog=endog, external=external, formula=known)
    return replace(reread_dependence(new, endog[:0]), formula=None)
