"""What the results of these methods share."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd


class HandsOutCopies:
    """Gives copies of its public arrays and tables, so that edits change nothing."""

    if not TYPE_CHECKING:  # a type checker would take any name for an attribute

        def __getattribute__(self, name: str) -> object:
            value = super().__getattribute__(name)
            if name[0] != "_" and isinstance(
                value, np.ndarray | pd.Series | pd.DataFrame
            ):
                return value.copy()
            return value
