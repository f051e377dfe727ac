"""The options that say what differs between the regimes, and what they are called."""

from collections.abc import Sequence

import numpy as np

from vlstar.common import options
from vlstar.specification.formula.evaluator import display_name
from vlstar.specification.options import Switching
from vlstar.specification.structure import Term


def _key(name: object) -> str:
    return display_name(str(name)).replace(" ", "")


def read_switching(
    given: Switching, terms: Sequence[Term], option: str, series: Sequence[str] = ()
) -> list[bool]:
    """Return whether each term switches: from one flag, a flag a term, or names.

    A name may also stand for a categorical term's dummies. For the lags of ``series``,
    it may be a series or a lag, such as "L2", and there may be a flag a lag.
    """
    if isinstance(given, bool | np.bool_):
        return [bool(given)] * len(terms)
    items = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(terms) not in (len(items), len(items) * len(series)):
            raise ValueError(
                f"{option} has {len(items)} flags for the terms "
                f"{options.listing(t.name for t in terms)}. Give one a term, or names."
            )
        return np.repeat(items, len(terms) // len(items)).tolist()
    if option != "switching_exog" and any(map(options.is_int, items)):
        raise TypeError(
            f"{option} takes True or False, a list of those, or names such as "
            f"{terms[0].name if terms else 'const'!r}; not {given!r}. A number could "
            "mean a flag, a lag or a position."
        )
    aliases = [
        {t.name, t.group, *([series[t.column], f"L{t.delay}"] if series else [])}
        for t in terms
    ]
    what = "exogenous term" if option == "switching_exog" else f"term in {option},"
    chosen = set()
    for item in items:
        hits = [j for j, own in enumerate(aliases) if _key(item) in map(_key, own)]
        chosen.update(hits or [options.position(item, [t.name for t in terms], what)])
    return [j in chosen for j in range(len(terms))]


def lags_that_switch(
    given: Switching,
    terms: Sequence[Term],
    switches: Sequence[bool],
    series: Sequence[str],
) -> bool | tuple[str, ...]:
    """Restate ``switching_ar``: a series stands for all its lags, however many."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    whole = [name for name in series if name in np.atleast_1d(given).tolist()]
    rest = [t for t, on in zip(terms, switches, strict=True) if on]
    return (*whole, *(t.name for t in rest if series[t.column] not in whole))


def read_regime_names(given: Sequence[str] | None, regimes: int) -> tuple[str, ...]:
    """Check the names of the regimes."""
    if given is None:
        return ()
    ordered = np.iterable(given) and not isinstance(given, str | set | dict)
    names = tuple(given) if ordered else (None,)
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise TypeError(
            "regime_names must be a list of strings, from regime 0 on, such as "
            f"('recession', 'expansion'); not {given!r}."
        )
    if not len(names) == len(set(names)) == regimes:
        raise ValueError(
            f"regime_names must hold {regimes} different names, one a regime, but it "
            f"has {options.listing(names)}."
        )
    return tuple(map(str, names))
