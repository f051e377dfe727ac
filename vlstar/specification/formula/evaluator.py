"""Formulas for any model: split them, and evaluate their terms with patsy.

Terms are evaluated on a positional index and keep their missing values, so that the
input checker can tell a ragged edge from a hole.
"""

import ast
import contextlib
import importlib
import re
import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy

from vlstar.common.data import as_numbers
from vlstar.common.options import check_int, unknown
from vlstar.common.types import ArrayLike, FloatArray, Namespace
from vlstar.specification.formula.transforms import BUILTINS, builtin_name, tolerant
from vlstar.specification.variables import Lag, is_name, lagged

Factors = tuple[str, ...]  # the code of a term's factors; () is the intercept

_BRACKETS_AND_BARS = re.compile(r"""("[^"]*"|'[^']*')|[()\[\]{}~|]""")
_QUOTED_NAME = re.compile(r"""\bQ\((["'])(.*?)\1\)""")


def split_formula(formula: str) -> tuple[str, list[str]]:
    """Return the left-hand side, and the right-hand side cut at each ``|``."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string, not {type(formula).__name__}.")
    text = re.sub(r"\bQ\((\d+)\)", r'Q("\1")', formula)
    depth, cuts = 0, []
    for match in _BRACKETS_AND_BARS.finditer(text):
        token = match.group()
        depth += (token in "([{") - (token in ")]}")
        if depth == 0 and token in "~|":
            cuts.append(match.start())
    if depth != 0:
        raise ValueError(f"The brackets in the formula {formula!r} do not match.")
    marks = "".join(text[cut] for cut in cuts)
    ends = zip([-1, *cuts], [*cuts, len(text)], strict=True)
    parts = [text[start + 1 : stop].strip() for start, stop in ends]
    if not re.fullmatch(r"~\|*", marks) or not all(parts):
        raise ValueError(
            f"Cannot read the formula {formula!r}. It needs one '~', any '|' after it, "
            "and no empty part, as in 'y1 + y2 ~ 1 | Lag(y1, 1)'."
        )
    return parts[0], parts[1:]


def parse_terms(part: str) -> list[Factors]:
    """List the terms of a right-hand side in the order written, with its intercept."""
    try:
        terms = patsy.ModelDesc.from_formula(part).rhs_termlist
    except patsy.PatsyError as error:
        raise ValueError(
            f"Cannot read {part!r} in the formula: {error.message}."
        ) from None
    return [tuple(factor.code for factor in term.factors) for term in terms]


def parse_code(code: str) -> ast.expr:
    """Parse one factor."""
    try:
        return ast.parse(code.strip(), mode="eval").body
    except SyntaxError:
        raise ValueError(
            f"Cannot read {code!r} in the formula. Quote a name with spaces or other "
            'signs, as in Q("real gdp").'
        ) from None


def parse_list(part: str) -> list[str]:
    """List the variables in ``a + b + c``, in order and with any repeats."""

    def items(node: ast.expr) -> list[str]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            return items(node.left) + items(node.right)
        if isinstance(node, ast.BinOp | ast.Constant):
            raise ValueError(
                f"{ast.unparse(node)!r} in the formula is not one variable. Join "
                "variables with '+', put arithmetic inside I(...), and quote a name "
                'with other signs, as in Q("SP-NIKKEI").'
            )
        return [ast.unparse(node)]

    return items(parse_code(part.replace("\n", " ")))


def display_name(code: str) -> str:
    """Name a term, without the quoting: ``Q("a-b")`` is ``a-b``."""
    return _QUOTED_NAME.sub(r"\2", code)


def mentions(codes: Sequence[str]) -> list[str]:
    """List the names and strings in pieces of code: all that could be a column."""
    found = []
    for code in codes:
        for node in ast.walk(parse_code(code)):
            if isinstance(node, ast.Name):
                found.append(node.id)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                found.append(node.value)
    return list(dict.fromkeys(found))


def caller_namespace(eval_env: Namespace = 0) -> Mapping[str, Any]:
    """Return the names that the user's code sees, ``eval_env`` frames further up."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env.namespace
    if isinstance(eval_env, Mapping):
        return eval_env
    if check_int(eval_env, "eval_env", -1) == -1:
        return {}
    frame = sys._getframe(2 + eval_env)
    local = {} if frame.f_locals is frame.f_globals else dict(frame.f_locals)
    return ChainMap(local, frame.f_globals)


class Evaluator:
    """Evaluates pieces of a formula, on its own data or on other rows.

    Categories and stateful transforms such as ``center`` are learnt from
    ``training``, when first needed.

    Parameters
    ----------
    training : DataFrame
        The raw variables that the formula was written for.
    names : dict
        The user's functions, modules and constants that the formula mentions.
    saved, fallback : dict, optional
        Descriptions of names yet to be restored, and where the user's own are found.
    sent : dict, optional
        The user's own functions that a pickle is to hold.
    """

    def __init__(
        self,
        training: pd.DataFrame,
        names: Mapping[str, Any],
        saved: dict[str, list[Any]] | None = None,
        fallback: Mapping[str, Any] | None = None,
        sent: dict[str, Any] | None = None,
    ) -> None:
        self.training = training
        self.known_columns = list(training.columns)  # listed after a misspelt name
        self._names = dict(names)
        self._saved = saved or {}
        self._fallback = {} if fallback is None else fallback
        self._sent = sent or {}
        self._learnt: dict[Any, Any] = {}

    def to_state(self) -> dict[str, Any]:
        """Describe the evaluator by plain values: functions by where they live."""
        saved = {name: _describe(item) for name, item in self._names.items()}
        return {"training": self.training, "names": self._saved | saved}

    @classmethod
    def from_state(
        cls, state: dict[str, Any], namespace: Mapping[str, Any]
    ) -> "Evaluator":
        """Restore an evaluator. The user's own functions come from ``namespace``."""
        return cls(state["training"], {}, saved=state["names"], fallback=namespace)

    def for_workers(self) -> "Evaluator":
        """Return a copy whose pickle holds the user's own functions too."""
        self._environment()
        own = {
            name: item
            for name, item in self._names.items()
            if _describe(item) == ["own"]
        }
        return Evaluator(self.training, self._names, self._saved, self._fallback, own)

    def __reduce__(self) -> tuple[Any, ...]:
        # Neither patsy's designs nor modules can be pickled.
        own = {"_fallback": self._sent, "_sent": self._sent} if self._sent else None
        return _unpickle, (self.to_state(),), own

    def __deepcopy__(self, memo: dict[int, Any]) -> "Evaluator":
        return self

    @property
    def namespace(self) -> Mapping[str, Any]:
        """Where the user's own functions are, or would be looked for."""
        return ChainMap(self._names, self._fallback)  # type: ignore[arg-type]

    def retrained(self, training: pd.DataFrame) -> "Evaluator":
        """Return an evaluator that learns from other rows."""
        return Evaluator(training, self._names, self._saved, self._fallback)

    def _environment(self) -> patsy.EvalEnvironment:
        for name, (kind, *details) in self._saved.items():
            if name not in self._names:
                with contextlib.suppress(ImportError, AttributeError, KeyError):
                    own = kind == "own"
                    found = self._fallback[name] if own else _restore(kind, *details)
                    self._names[name] = found
        names = {name: tolerant(item) for name, item in self._names.items()}
        return patsy.EvalEnvironment(
            [{"Lag": _lag_values}, names, BUILTINS, {"np": np, "pd": pd}]
        )

    @contextlib.contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):  # log(-1) is reported as a missing value
                yield
        except patsy.PatsyError as error:
            self._learnt.clear()
            cause = error.__cause__
            called = re.findall(r"(?<![\w.])(\w+)\(", what)
            for name in filter(self.training.__contains__, called):
                raise ValueError(
                    f"Cannot evaluate {what!r}: the column {name!r} hides the function "
                    f"{name}(). Rename the column."
                ) from None
            if not isinstance(cause, NameError):
                reason = str(cause or error.message).rstrip(".")
                raise ValueError(f"Cannot evaluate {what!r}: {reason}.") from cause
            name = cause.name or re.sub(r"^.*?'(.*)'.*$", r"\1", str(cause))
            if name in self._saved:
                raise ValueError(
                    f"The formula uses your own {name!r}, which a saved result cannot "
                    "hold. Define it in the code that calls load()."
                ) from None
            raise ValueError(unknown("variable", name, self.known_columns)) from None

    def evaluate(self, code: str, table: pd.DataFrame) -> Any:
        """Return whatever one factor evaluates to."""
        if display_name(code) in table.columns and (
            code.isidentifier() or _QUOTED_NAME.fullmatch(code)
        ):
            return table[display_name(code)]
        with self._explained(code):
            if code not in self._learnt:
                factor, state = patsy.EvalFactor(code), {}  # type: ignore[var-annotated]
                for turn in range(
                    factor.memorize_passes_needed(state, self._environment())
                ):
                    factor.memorize_chunk(state, turn, _positional(self.training))
                    factor.memorize_finish(state, turn)
                self._learnt[code] = factor, state
            factor, state = self._learnt[code]
            return factor.eval(state, _positional(table))

    def column(self, code: str, table: pd.DataFrame) -> pd.Series:
        """Evaluate one numeric variable, on the rows of ``table``."""
        name, value = display_name(code), self.evaluate(code, table)
        if code.startswith("C("):
            raise ValueError(f"{name} is categorical, and only a regressor can be.")
        if np.shape(value) not in ((len(table),), (len(table), 1)):
            raise ValueError(
                f"{name} must give one number for each of the {len(table)} rows, but "
                f"its shape is {np.shape(value)}. Do not drop missing values."
            )
        cells = value.array if isinstance(value, pd.Series) else np.ravel(value)
        numbers = as_numbers(pd.Series(cells, index=table.index), name)
        return pd.Series(numbers, index=table.index, name=name)

    def _design(self, key: tuple[Factors, ...]) -> Any:
        """Return patsy's coding of right-hand terms."""
        if key not in self._learnt:
            with self._explained(" + ".join(":".join(term) for term in key if term)):
                (self._learnt[key],) = patsy.design_matrix_builders(
                    [[patsy.Term([patsy.EvalFactor(code) for code in t]) for t in key]],
                    lambda: iter([_positional(self.training, numeric_flags=key)]),
                    self._environment(),
                )
        return self._learnt[key]

    def names(self, terms: Sequence[Factors], term: Factors) -> list[str]:
        """Name the columns of one of the right-hand terms."""
        design = self._design(tuple(terms))
        own = design.term_slices[patsy.Term(map(patsy.EvalFactor, term))]
        return [display_name(name) for name in design.column_names[own]]

    def product(
        self,
        terms: Sequence[Factors],
        term: Factors,
        name: str,
        table: pd.DataFrame,
        rows: slice,
    ) -> FloatArray:
        """Evaluate some rows of one column of `matrix`, and far more quickly."""
        design, names = self._design(tuple(terms)), self.names(terms, term)
        out = np.ones(len(table))[rows]
        if name not in names:
            return 0 * out  # the dummy of a category that has not occurred yet
        place, table = names.index(name), _positional(table, numeric_flags=terms)
        for part in design.term_codings[patsy.Term(map(patsy.EvalFactor, term))]:
            if place < part.num_columns:
                break
            place -= part.num_columns
        for factor in part.factors:  # the first one varies fastest
            info = design.factor_infos[factor]
            with self._explained(factor.code):
                value = factor.eval(info.state, table)
            value = np.asarray(value.data if hasattr(value, "contrast") else value)[
                rows
            ]
            if info.type == "categorical":
                codes = pd.Index(info.categories).get_indexer(pd.Index(value))
                coding = part.contrast_matrices[factor].matrix
                value = np.where(codes[:, None] < 0, np.nan, coding[codes])
            value = value.reshape(len(out), -1)
            place, column = divmod(place, value.shape[1])
            out *= value[:, column]
        return out

    def matrix(
        self, terms: Sequence[Factors], table: pd.DataFrame
    ) -> dict[Factors, pd.DataFrame]:
        """Evaluate right-hand terms, each to its columns; the intercept has none."""
        key, blocks = tuple(terms), {}
        rows = None
        for term in filter(None, key):
            name = display_name(term[0])
            bare = term == (name,) and name.isidentifier() and name in table
            if bare and table[name].dtype == self.training[name].dtype == float:
                blocks[term] = table[name].to_frame()  # patsy would take far longer
                continue
            design = self._design(key)
            rows = _positional(table, numeric_flags=key) if rows is None else rows
            wanted = patsy.Term([patsy.EvalFactor(code) for code in term])
            with self._explained(":".join(term)):
                (block,) = patsy.build_design_matrices(
                    [design.subset([wanted])], rows, return_type="dataframe"
                )
            block = block.reindex(rows.index).set_axis(table.index)
            blocks[term] = block.rename(columns=display_name)
        return blocks


def _positional(table: pd.DataFrame, numeric_flags: Sequence[Factors] = ()) -> Any:
    """Number the rows. A boolean column that is a factor by itself becomes 0/1."""
    bare = {display_name(code) for term in numeric_flags for code in term}
    flags = {name: float for name in bare & set(table) if table[name].dtype == bool}
    return (table.astype(flags) if flags else table).reset_index(drop=True)


def _lag_values(name: ArrayLike, delay: int = 1, window: int = 1) -> pd.Series:
    """`Lag` inside a larger expression, where it is just numbers."""
    if is_name(Lag(name, delay, window).name):
        raise TypeError("inside a larger term, write the variable without quotes")
    return pd.Series(lagged(np.asarray(name, dtype=float), delay, window))


def _describe(item: object) -> list[Any]:
    if isinstance(item, ModuleType):
        return ["module", item.__name__]
    if builtin := builtin_name(item):
        return ["function", "patsy.builtins", builtin]
    cells = item if isinstance(item, list | tuple) else [item]
    if all(isinstance(cell, str | int | float | np.number) for cell in cells):
        return ["value", item]
    module = "numpy" if isinstance(item, np.ufunc) else getattr(item, "__module__", "")
    name = getattr(item, "__name__", "")
    library = str(module).partition(".")[0] in ("numpy", "scipy", "pandas", "vlstar")
    if library and getattr(sys.modules.get(module), name, None) is item:
        return ["function", module, name]
    return ["own"]


def _restore(kind: str, source: Any, name: str = "") -> Any:
    if kind == "value":
        return source
    module = importlib.import_module(source)
    return module if kind == "module" else getattr(module, name)


def _unpickle(state: dict[str, Any]) -> Evaluator:
    return Evaluator.from_state(state, vars(sys.modules["__main__"]))
