"""Variants of a model on the same data: other lags, regimes or transition variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import is_named, is_pandas
from vlstar.common.options import check_lags, unknown
from vlstar.specification.build import build_sample
from vlstar.specification.formula.evaluator import split_formula
from vlstar.specification.formula.reader import Formula, map_transition
from vlstar.specification.options import GAMMA_BOUNDS
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure, Term
from vlstar.specification.variables import Lag, TimeIndex, is_name, lag_label


def as_argument(sample: Sample, term: Term) -> Any:
    """Turn a term back into what a user could have passed for it."""
    if term.source == "time":
        return TimeIndex()
    if term.source == "endog":
        return Lag(sample.structure.names[term.column], term.delay, term.window)
    name = sample.structure.external[term.column]
    series = pd.Series(sample.external[:, term.column], sample.index, name=name)
    return Lag(series, term.delay, term.window) if term.reach else series


def arguments(sample: Sample) -> dict[str, Any]:
    """Return the arguments from which `build_sample` makes this sample."""
    model = sample.structure
    exog = model.regressors[model.first_exog :]
    switches = model.switching[model.first_exog :]
    variables = [as_argument(sample, term) for term in model.variables]
    by_equation = {
        name: tuple(variables[v] for v in row)
        if len(set(row)) > 1
        else variables[row[0]]
        for name, row in zip(model.names, model.assignment, strict=False)
    }
    return {
        "endog": pd.DataFrame(sample.endog, sample.index, list(model.names)),
        "exog": {term.name: as_argument(sample, term) for term in exog} or None,
        "transition": variables[0] if len(variables) == 1 else by_equation or None,
        "lags": list(model.lags),
        "regimes": model.regimes,
        "trend": model.trend,
        "common_transition": model.common,
        "switching_exog": [t.name for t, on in zip(exog, switches, strict=True) if on],
        "trim": model.trim,
        "gamma_bounds": model.gamma_bounds,
        "hold_back": sample.start if sample.start > model.reach else None,
        "freq": sample.calendar.freq,
        "switching_variance": model.switching_variance,
        "switching_ar": model.switching_ar,
        "switching_trend": list(model.switching[: model.k_trend]),
        "dist": model.dist,
        "shape": model.shape_name,
        "regime_names": model.regime_names or None,
        "allow_lookahead": model.allow_lookahead,
    }


def respecify(sample: Sample, **changes: Any) -> Sample:
    """Build and check the sample again, with some of the model's arguments changed."""
    given = arguments(sample) | changes
    if given["regimes"] != sample.structure.regimes:
        given["regime_names"] = None
    if (
        "shape" in changes
        and given["gamma_bounds"] == sample.structure.shape.gamma_bounds
    ):
        given["gamma_bounds"] = GAMMA_BOUNDS
    if not isinstance(given["switching_ar"], bool):  # some of its lags may be gone
        lags = tuple(f"L{lag}." for lag in check_lags(given["lags"]))
        series = sample.structure.names if lags else ()
        given["switching_ar"] = [
            x for x in given["switching_ar"] if x in series or x.startswith(lags)
        ]
    new = build_sample(**given, parent=sample)
    formula = sample.formula.until(new.index[-1]) if sample.formula else None
    first = sample.index.get_loc(new.index[0])
    calendar = sample.calendar[first : first + len(new.index)]
    return replace(new, labelled=sample.labelled, formula=formula, calendar=calendar)


def first_row(variant: Sample, sample: Sample) -> int:
    """Return the row of ``sample`` that is a variant's first usable one."""
    return int(sample.index.get_loc(variant.index[variant.start]))


def vary(sample: Sample, first: int = 0, **changes: Any) -> Sample:
    """Change a model's arguments, using no row before ``first`` or ``hold_back``."""
    if sample.start > sample.structure.reach:
        first = max(first, sample.start)
    new = respecify(sample, hold_back=None, **changes)
    early = first - first_row(new, sample)
    return respecify(new, hold_back=new.start + early) if early > 0 else new


def with_transition(sample: Sample, transition: Any, **changes: Any) -> Sample:
    """`vary` the transition, which is given as it would be to the model itself."""
    transition = map_transition(transition, lambda item: _resolve(sample, item))
    new = vary(sample, transition=transition, **changes)
    if new.formula is None:
        return new
    return replace(new, formula=_rewrite(new.formula, sample, new))


def _known(sample: Sample) -> dict[str, pd.Series]:
    """Return the variables that a model knows by name, besides its endogenous ones."""
    raw = dict(sample.formula.table.items()) if sample.formula else {}
    names = sample.structure.external
    return raw | dict(pd.DataFrame(sample.external, sample.index, list(names)).items())


def _resolve(sample: Sample, item: Any) -> Any:
    """Look up a lag's name, and put values on the model's rows."""
    if isinstance(item, Lag):
        if not is_name(item.name):
            return replace(item, name=_resolve(sample, item.name))
        if str(item.name) in sample.structure.names:
            return item
        known = _known(sample)
        if isinstance(item.name, str) and item.name not in known:
            valid = dict.fromkeys([*sample.structure.names, *known])
            raise ValueError(
                f"{unknown('variable', item.name, valid)} The model keeps only the "
                "variables that it uses; for another, pass its values, as in "
                f"Lag(data[{item.name!r}], {item.delay})."
            )
        return replace(item, name=known.get(str(item.name), item.name))
    if not (is_pandas(item) or isinstance(item, np.ndarray | list | tuple)):
        return item
    table = sample.calendar.align(item, "transition", slice(0, None))
    if table.shape[1] != 1:
        return table
    return table.iloc[:, 0].rename(table.columns[0] if is_named(item) else None)


def _rewrite(formula: Formula, old: Sample, new: Sample) -> Formula:
    """Make a formula ask for the raw variables of the new transition, and no others."""
    known, model, codes = _known(old), new.structure, {}
    for name, values in zip(model.external, new.external.T, strict=True):
        # A Series keeps its name through shift() or log(), so the name proves nothing.
        if name in known and np.array_equal(known[name].reindex(new.index), values):
            if name in formula.codes:
                codes[name] = formula.codes[name]
            elif name in formula.table and name not in old.structure.external:
                codes[name] = _quoted(name)
    left, (right, *_) = split_formula(formula.text)
    words = [_code(term, formula, model, codes) for term in model.variables]
    parts = []  # a variable that no formula can name leaves the transition unwritten
    for column in zip(*model.assignment, strict=True) if all(words) else ():
        parts.append(" + ".join(words[v] for v in _once(column)))
    text = " | ".join([f"{left} ~ {right}", *_once(parts)])
    return replace(formula, text=text, codes=codes)


def _once(items: Sequence[Any]) -> Sequence[Any]:
    """Keep one of the items if they are all the same."""
    return items[:1] if len(set(items)) == 1 else items


def _code(term: Term, formula: Formula, model: Structure, codes: dict[str, str]) -> str:
    """Write a transition variable as in a formula, if it can be."""
    if term.source == "time":
        return term.name
    if term.source == "endog":
        code = formula.endog[term.column]
    else:
        name = model.external[term.column]
        regressor = model.from_exog[term.column] and name in formula.table
        code = codes.get(name, _quoted(name) if regressor else "")
    return lag_label(code, term.delay, term.window) if code and term.reach else code


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"Q({name!r})"
