"""Results whose tables the caller may change without changing the results."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd


class HandsOutCopies:
    """Makes each public attribute that is an array, a table or a list a fresh copy."""

    if not TYPE_CHECKING:  # type checkers would take any name for an attribute

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            mutable = isinstance(value, np.ndarray | pd.Series | pd.DataFrame | list)
            return deepcopy(value) if mutable and name[0] != "_" else value
