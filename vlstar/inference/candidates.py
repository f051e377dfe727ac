"""From the candidate transition variables that a user lists to a sample for each."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.data import as_table
from vlstar.specification.options import Candidates, Variable
from vlstar.specification.respecify import as_argument, vary, with_transition
from vlstar.specification.sample import Sample
from vlstar.specification.variables import Lag, TimeIndex


def _default(sample: Sample) -> list[Any]:
    model = sample.structure
    own = [Lag(name, lag) for lag in model.lags or (1,) for name in model.names]
    means = [as_argument(sample, t) for t in model.regressors if t.source == "endog"]
    derived = {t.name: t for t in model.regressors if t.source == "derived"}
    others = [as_argument(sample, term) for term in derived.values()]
    return [*dict.fromkeys(own + means), *others, TimeIndex()]


def _pairs(given: Candidates | None) -> list[tuple[str | None, Any]]:
    """List the candidates, each with the label that the user gave it, if any."""
    if isinstance(given, pd.DataFrame):
        given = dict(as_table(given, "candidates").items())
    if isinstance(given, Mapping):
        return [(str(name), item) for name, item in given.items()]
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = list(given.T)
    if isinstance(given, pd.Series | np.ndarray | str) or not np.iterable(given):
        return [(None, given)]
    items = list(given)
    if items and all(isinstance(item, Real) for item in items):
        items = [items]
    return [(None, item) for item in items]


def _sample_for(sample: Sample, item: Variable | None, name: str) -> Sample:
    """Make the model with this transition; plain values take the candidate's name."""
    if item is None:
        raise TypeError("None is not a transition variable.")
    named = isinstance(item, pd.Series)
    new = with_transition(sample, pd.Series(item, name=name) if named else item)
    term, *others = new.structure.variables
    if term.name == "s" != name and not others and not named:
        return vary(new, transition=as_argument(new, term).rename(name))
    return new


def read_candidates(
    sample: Sample, given: Candidates | None
) -> dict[str, Sample | str]:
    """Return, by label, each candidate's sample or the reason why it has none."""
    pairs = _pairs(_default(sample) if given is None else given)
    if not pairs:
        raise ValueError("candidates is empty. Leave it out to try the model's lags.")
    found: dict[str, Sample | str] = {}
    for number, (chosen, item) in enumerate(pairs, start=1):
        own = item if isinstance(item, Lag | str) else getattr(item, "name", None)
        name = chosen or (f"s{number}" if own is None else str(own))
        outcome: Sample | str
        try:
            outcome = _sample_for(sample, item, name)
            name = chosen or "; ".join(t.name for t in outcome.structure.variables)
        except (ValueError, TypeError) as error:
            outcome = str(error)
        while name in found:
            name += "_"
        found[name] = outcome
    return found
