"""patsy's built-in functions, made to pass over missing values.

As they come, one NaN from a ``shift`` or a blank row turns all of ``center(x)`` or
``bs(x, df=4)`` into NaN.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from vlstar.common.types import ArrayLike


def _complete(x: ArrayLike) -> Any:
    """Mark the rows without a missing value."""
    missing = np.asarray(pd.isna(x))
    return ~missing.reshape(len(missing), -1).any(axis=1)


def _skipping_missing(function: Any) -> Any:
    """Make a stateful transform learn from, and act on, complete rows alone."""

    class Transform:
        def __init__(self) -> None:
            self.inner = function.__patsy_stateful_transform__()

        def memorize_chunk(self, x: ArrayLike, *args: object, **kwargs: object) -> None:
            self.inner.memorize_chunk(np.asarray(x)[_complete(x)], *args, **kwargs)

        def memorize_finish(self) -> None:
            self.inner.memorize_finish()

        def transform(self, x: ArrayLike, *args: object, **kwargs: object) -> Any:
            rows = _complete(x)
            if rows.all():
                return self.inner.transform(x, *args, **kwargs)
            known = self.inner.transform(np.asarray(x)[rows], *args, **kwargs)
            out = np.full((len(rows), *known.shape[1:]), np.nan)
            out[rows] = known
            if not isinstance(x, pd.Series | pd.DataFrame):
                return out
            return (pd.Series if out.ndim == 1 else pd.DataFrame)(out, x.index)

    return patsy.stateful_transform(Transform)


BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
BUILTINS |= {
    name: _skipping_missing(BUILTINS[name])
    for name in ("center", "standardize", "scale", "bs", "cr", "cc")
}


def builtin_name(item: object) -> str:
    """Name one of patsy's built-in functions; anything else gets an empty name."""
    return next((x for x in BUILTINS if item is getattr(patsy.builtins, x)), "")


def tolerant(item: object) -> Any:
    """Swap what a user has imported from patsy for the version here."""
    if item is patsy or item is patsy.builtins:
        return SimpleNamespace(**vars(item) | BUILTINS)
    return BUILTINS.get(builtin_name(item), item)
