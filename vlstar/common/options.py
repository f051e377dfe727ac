"""Checks of options and names, and warnings that point at the caller's line."""

import contextlib
import difflib
import inspect
import itertools
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

from vlstar.common.types import FloatArray, Lags, Seed

MAX_BYTES = 2 * 1024**3
MOST_LAGS = 1_000_000
MOST_IN_RANGE = 1_000_000
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(message: str, category: type[Warning]) -> None:
    """Warn, blaming the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Iterable[Any], limit: int = 60) -> str:
    """Quote and join names for a message."""
    quoted = [repr(str(name)) for name in names]
    more = f", ... ({len(quoted)} in all)" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + more if quoted else "none"


def counted(count: int, noun: str) -> str:
    """Write a number of rows, steps or the like: "1 row", "2 rows"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def unknown(what: str, value: object, valid: Iterable[Any]) -> str:
    """Word the error for a name that is not among the valid ones."""
    names = [str(name) for name in valid]
    close = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"Unknown {what} {value!r}.{hint} Valid: {listing(names)}."


def check_choice(value: object, name: str, choices: Sequence[str]) -> Any:
    """Return the choice that ``value`` spells, in either letter case."""
    for choice in choices:
        if isinstance(value, str) and value.lower() == choice.lower():
            return choice
    raise ValueError(unknown(name, value, choices))


def check_keywords(given: Iterable[str], valid: Iterable[str]) -> None:
    """Refuse a keyword argument that is not among the valid ones."""
    names = list(valid)
    for keyword in given:
        if keyword not in names:
            raise TypeError(unknown("keyword", keyword, names))


def is_int(value: object) -> TypeGuard[int]:
    """Whether ``value`` is an integer, and not a boolean."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_int(
    value: object, name: str, minimum: int = 0, maximum: int | None = None
) -> int:
    """Return an integer that lies in the closed range."""
    if not is_int(value):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    if maximum is not None and value > maximum:
        raise ValueError(f"{name} must be at most {maximum}, not {value}.")
    return int(value)


def check_float(
    value: object, name: str, above: float = -np.inf, below: float = np.inf
) -> float:
    """Return a finite number that lies in the open range."""
    if not isinstance(value, Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if is_int(value) and abs(value) > sys.float_info.max:
        value = np.inf if value > 0 else -np.inf
    if not above < float(value) < below:
        limits = [f"above {above:g}"] * (above > -np.inf)
        limits += [f"below {below:g}"] * (below < np.inf)
        wanted = f"{name} must be a finite number {' and '.join(limits)}"
        raise ValueError(f"{wanted.strip()}, not {value}.")
    return float(value)


def check_range(values: object, name: str, most: int = MOST_IN_RANGE) -> None:
    """Refuse a huge range, which costs nothing to make, before it is listed."""
    if isinstance(values, range) and values[most:]:
        raise ValueError(f"{name} is too long: {values} has over {most:,} entries.")


def real_array(values: object, name: str) -> FloatArray:
    """Copy values into an array of floats."""
    check_range(values, name)
    try:
        with contextlib.suppress(TypeError, ValueError):
            if not np.iscomplexobj(np.asarray(values)):
                return np.array(values, dtype=float)
    except OverflowError:
        raise ValueError(f"{name} holds an integer too large for a float.") from None
    raise TypeError(f"{name} must hold numbers, and real ones.")


def check_level(value: object, name: str) -> float:
    """Return a probability strictly between 0 and 1."""
    return check_float(value, name, 0.0, 1.0)


def check_bool(value: object, name: str) -> bool:
    """Return True or False, refusing values such as the string "False"."""
    if isinstance(value, bool | np.bool_) or (is_int(value) and value in (0, 1)):
        return bool(value)
    raise TypeError(f"{name} must be True or False, not {value!r}.")


def check_lags(
    lags: Lags, name: str = "lags", most: int = MOST_LAGS
) -> tuple[int, ...]:
    """Turn an order, or a list of lags, into the sorted lags."""
    if isinstance(lags, str) or not np.iterable(lags):
        return tuple(range(1, check_int(lags, name, 0, most) + 1))
    some = itertools.islice(lags, most + 1)  # a range may be huge
    listed = [check_int(lag, f"Each of {name}", 1, most) for lag in some]
    if len(set(listed)) < len(listed):
        raise ValueError(f"{name} lists a lag twice: {listed}.")
    return tuple(sorted(listed))


def check_rng(rng: Seed) -> np.random.Generator:
    """Turn a seed or a generator into a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(
            "rng must be a non-negative integer, a numpy.random.Generator or None, "
            f"not {rng!r}."
        ) from None


def check_storage(numbers: float, remedy: str) -> None:
    """Refuse at once a job that would store more than 2 GB of floats."""
    if 8 * numbers > MAX_BYTES:
        size = 8 * numbers / 1024**3 if numbers < 1e300 else np.inf
        raise ValueError(
            f"This would store {size:,.1f} GB, and the limit is 2 GB. " + remedy
        )


def position(key: object, names: Sequence[Any], what: str = "variable") -> int:
    """Find a variable by label or, failing that, by position."""
    labels = [str(name) for name in names]
    if str(key) in labels:
        return labels.index(str(key))
    if is_int(key) and -len(labels) <= key < len(labels):
        return int(key) % len(labels)
    raise ValueError(unknown(what, key, labels))


def positions(keys: object, names: Sequence[Any], what: str = "variable") -> list[int]:
    """Find one variable or several; None means all."""
    if keys is None:
        return list(range(len(names)))
    if isinstance(keys, str) or not np.iterable(keys):
        keys = [keys]
    found = list(dict.fromkeys(position(key, names, what) for key in keys))
    if not found:
        raise ValueError(f"Name at least one {what}. Valid: {listing(names)}.")
    return found
