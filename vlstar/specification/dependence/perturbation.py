"""How a piece of a formula depends on the series, found by changing the raw data."""

import ast
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray
from vlstar.specification.dependence.rules import Filter, Inverse, Opaque, Recipe
from vlstar.specification.formula.evaluator import Factors, mentions, parse_code
from vlstar.specification.formula.reader import Formula

_MOST_LAGS, _MOST_INPUTS = 400, 64
_STATISTICS = "mean median std var min max sum quantile percentile average"

Code = str | Factors  # a variable, or a right-hand term
Evaluate = Callable[[pd.DataFrame], FloatArray]
Helpers = dict[str, tuple[str, Filter | None]]  # by name, a column's code and rule


def _raws(formula: Formula, code: Code) -> list[str]:
    """List the raw variables that code mentions."""
    codes = [code] if isinstance(code, str) else code
    return [name for name in mentions(codes) if name in formula.table.columns]


class Origins:
    """Which raw variables are endogenous, and to which series each belongs.

    Of several in one series, as in ``I(r - rf)``, any may be exogenous. So they count
    only for code that mentions them all.
    """

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.of_series = [_raws(formula, code) for code in formula.endog]
        self.sole: dict[str, int] = {}
        for _ in self.of_series:
            for j, raws in enumerate(self.of_series):
                rest = [raw for raw in raws if raw not in self.sole]
                if len(rest) == 1 and j not in self.sole.values():
                    self.sole[rest[0]] = j

    def read_by(self, code: Code) -> dict[str, int]:
        """Return the endogenous raw variables that code reads, each with its series."""
        raws = _raws(self.formula, code)
        found = {raw: j for raw, j in self.sole.items() if raw in raws}
        for j, own in enumerate(self.of_series):
            free = [raw for raw in own if raw not in found]
            if free and j not in self.sole.values() and set(own) <= set(raws):
                found[free[0]] = j
        return found

    def codes(self) -> dict[str, Code]:
        """Return, by name, the code of the external columns that read the series."""
        formula = self.formula
        found: dict[str, Code] = {
            name: code for name, code in formula.codes.items() if self.read_by(code)
        }
        for term in filter(self.read_by, formula.terms):
            found |= dict.fromkeys(formula.evaluator.names(formula.terms, term), term)
        return found


def _frozen(formula: Formula, code: str) -> str:
    """Put numbers in the place of whole-sample statistics, such as ``a.median()``."""
    found = False

    class Freezer(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            nonlocal found
            name = ast.unparse(node.func).rpartition(".")[2].removeprefix("nan")
            if name in _STATISTICS.split():
                try:
                    value = formula.evaluator.evaluate(ast.unparse(node), formula.table)
                except ValueError:  # it lies within a lambda
                    value = None
                if pd.api.types.is_number(value) and np.isfinite(value):
                    found = True
                    return parse_code(repr(float(value)))
            return self.generic_visit(node)

    tree = Freezer().visit(parse_code(code))
    return ast.unparse(tree) if found else code


def _outline(formula: Formula, name: str, code: Code) -> Recipe:
    """Start a recipe: it can evaluate its column on a table, and no more."""
    evaluator, terms = formula.evaluator, formula.terms
    if isinstance(code, str):
        return Recipe(0, 0, name, _frozen(formula, code), (), (), (), (), evaluator)
    new = {factor: _frozen(formula, factor) for factor in code}
    term, *others = (tuple(new.get(x, x) for x in t) for t in (code, *terms))
    name = evaluator.names(others, term)[evaluator.names(terms, code).index(name)]
    return Recipe(0, 0, name, term, tuple(others), (), (), (), evaluator)


def reach(evaluate: Evaluate, table: pd.DataFrame, raw: str) -> tuple[int, int] | None:
    """Return the least and the greatest lag at which a column reacts to a raw variable.

    One value at a time is set to each extreme. A reaction that runs back to the first
    row gives a lead as long as the data.
    """
    column, size = table[raw], len(table)
    rows = np.flatnonzero(column.notna())
    if column.dtype.kind not in "fiub" or len(rows) < 10:
        return None
    low, high = column.min(), column.max()
    if column.nunique() > 24:  # no categories: pass any record, but stay positive
        low, high = low / 2 if low > 0 else 2 * low - high, 2 * high - low
    lags: list[int] = []
    valid = np.isfinite(usual := evaluate(table))
    ends, rounding = np.flatnonzero(valid)[[0, -1]], 1e-9 * np.ptp(usual[valid])
    for row in rows[
        (np.array([0.3, 0.4, 0.45, 0.5, 0.55, 0.7]) * len(rows)).astype(int)
    ]:
        here = np.arange(size) == row
        nudged = column.iloc[row] + 1e-4 * (column.mean() - column.iloc[row])
        for value in (low, high, nudged):
            if value is nudged and (lags or column.dtype.kind != "f"):
                continue
            try:
                changed = evaluate(table.assign(**{raw: column.mask(here, value)}))
            except ValueError:  # beyond the knots of a spline, say
                continue
            moved = np.flatnonzero(valid & ~(np.abs(changed - usual) <= rounding))
            if len(moved):
                lags += [moved[0] - row, moved[-1] - row]
                lags += [-size] * bool(moved[0] == ends[0] < row - 1)
    return (int(min(lags)), int(max(lags))) if lags else None


def _inverse(formula: Formula, raw: str, series: int, table: pd.DataFrame) -> Inverse:
    """Find the series' form in a raw variable, or raise LookupError."""
    y = formula.evaluator.column(formula.endog[series], table).to_numpy()
    values = table[raw].to_numpy(dtype=float)
    limit = 1e4 * float(np.nanmax(np.abs(y)))
    with np.errstate(all="ignore"):
        logs, before = np.log(values), np.append(np.nan, values[:-1])
        forms = {
            (False, ""): values,
            (True, ""): logs,
            (False, "diff"): values - before,
            (True, "diff"): logs - np.log(before),
            (True, "ratio"): values / before,
        }
    for (log, change), f in forms.items():
        rows = np.isfinite(y) & np.isfinite(f)
        if rows.sum() < max(np.isfinite(y).sum() - 1, 3) or np.ptp(f[rows]) == 0:
            continue
        a, b = f[rows] - f[rows].mean(), y[rows] - y[rows].mean()
        scale = float(f"{a @ b / (a @ a):.13g}")
        if np.abs(b - scale * a).max() <= 1e-9 * np.abs(b).max():
            shift = float(np.median(y[rows] - scale * f[rows]))
            level = float((logs if log else values)[rows][-1])
            return Inverse(raw, series, log, change, shift, scale, level, limit)
    raise LookupError(raw)


def _anchored(recipe: Recipe, n: int) -> tuple[Recipe, Helpers]:
    """Give a recipe the true levels of the variables whose differences it reads."""
    inverses, helpers = [], {}
    for x in recipe.inverses:
        if x.change == "diff":
            x = replace(x, anchor=f"level of {x.raw}, lag {recipe.first}")
            code = f"{'np.log' * x.log}(Q({x.raw!r})).shift({recipe.first})"
            weights = (tuple((np.eye(n)[x.series] / x.scale).tolist()),)
            rule = Filter(recipe.first, weights, -x.shift / x.scale, 1.0, np.inf)
            helpers[x.anchor] = code, rule
        inverses.append(x)
    return replace(recipe, inverses=tuple(inverses)), dict(helpers)


def _drafts(
    origins: Origins, outline: Recipe, own: dict[str, int], first: int, last: int
) -> Iterator[tuple[Recipe, Helpers]]:
    """Yield recipes that may reproduce a column, with the columns that they need."""
    formula, table = origins.formula, origins.formula.table
    # Beside the one that is solved for, a series' variables may take any value.
    tied = {raw for j in own.values() for raw in origins.of_series[j]} - set(own)
    raws = _raws(formula, outline.code)
    fillers = {
        raw: np.asarray(table[raw].dropna().iloc[-1]).item()
        for raw in {*raws, *tied} - set(own)
    }
    level = table.assign(**{raw: fillers[raw] for raw in tied})
    inverses = tuple(_inverse(formula, raw, j, level) for raw, j in own.items())
    inputs, helpers = [], {}
    for raw in (raw for raw in raws if raw not in own and raw not in tied):
        low, high = reach(outline.on_table, table, raw) or (0, 0)
        if high - low >= _MOST_INPUTS or table[raw].dtype.kind not in "fiub":
            return
        for lag in range(low, high + 1):
            shift = f".shift({lag})" * (lag != 0)
            inputs.append((raw, lag, raw + shift))
            helpers[raw + shift] = f"Q({raw!r}){shift}", None
    last = max(last - all(x.change for x in inverses), first)
    outline = replace(
        outline,
        inputs=tuple(inputs),
        fillers=tuple(sorted(fillers.items())),
        inverses=inverses,
    )
    # An indicator or a rolling median may hide a lag from a few perturbations.
    for low, high in ((first, last), (min(first, 1), 2 * last + 8)):
        recipe = replace(outline, first=low, last=high)
        yield recipe, dict(helpers)
        if any(x.change == "diff" for x in inverses):
            recipe, anchors = _anchored(recipe, len(formula.endog))
            yield recipe, helpers | anchors


def reproduces(
    recipe: Recipe, x: FloatArray, y: FloatArray, inputs: dict[str, FloatArray]
) -> bool:
    """Whether a recipe gives the column x, in its last rows that have all the lags."""
    count = min(len(x), len(y) - recipe.last, 200_000 // (recipe.last + 2))
    if count < 1 or not all(np.isfinite(item).all() for item in inputs.values()):
        return count < 1
    try:
        inputs = {name: values[-count:] for name, values in inputs.items()}
        found = recipe.along(y, inputs, count)
        recipe.along(3 * y - 2 * y.mean(axis=0), inputs, count)  # paths go further
    except (ValueError, TypeError):
        return False
    gaps = np.abs(found - x[-count:])[: count + min(recipe.first, 0)]
    return bool((gaps <= 1e-7 * np.ptp(x) + 1e-11 * np.abs(x).max()).all())


def read_code(
    origins: Origins, name: str, code: Code, x: FloatArray, y: FloatArray, delay: int
) -> tuple[Recipe | Opaque | None, Helpers]:
    """Find how a formula's column x, read from ``delay`` on, depends on the series y.

    Returns its rule, and the further columns that it needs.
    """
    formula, own = origins.formula, origins.read_by(code)
    outline, table = _outline(formula, name, code), formula.table

    def column(code: str, table: pd.DataFrame) -> FloatArray:
        return formula.evaluator.column(code, table).to_numpy()

    spans = []
    for raw, j in own.items():
        if span := reach(outline.on_table, table, raw):
            of_series = reach(partial(column, formula.endog[j]), table, raw) or (0, 0)
            now = of_series[0] if of_series[0] > -len(table) else 0
            spans.append((span[0] - now, span[1] - now))
    # An event that is rare enough may escape all perturbations.
    first, last = (min(spans)[0], max(s[1] for s in spans)) if spans else (1, 4)
    if first + delay >= 1 and last <= min(_MOST_LAGS, len(y) // 2):
        try:
            for recipe, helpers in _drafts(origins, outline, own, first, last):
                inputs = {
                    k: column(c, table)[-len(x) :] for k, (c, _) in helpers.items()
                }
                if recipe.last < len(y) - 5 and reproduces(recipe, x, y, inputs):
                    return recipe, helpers
        except LookupError:
            pass
    return Opaque(first), {}
