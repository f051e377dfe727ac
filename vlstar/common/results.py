"""The bases of result classes."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from vlstar.common.summary import Summary


class HandsOutCopies:
    """Makes each public attribute that is an array, a table or a list a fresh copy."""

    if not TYPE_CHECKING:  # type checkers would take any name for an attribute

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            mutable = isinstance(value, np.ndarray | pd.Series | pd.DataFrame | list)
            return deepcopy(value) if mutable and name[0] != "_" else value


class Pointers:
    """Makes the AttributeError for each name in ``_pointers`` say what to do instead.

    A key may hold several names, separated by spaces. Its value is a sentence.
    """

    _pointers: ClassVar[Mapping[str, str]] = {}

    if not TYPE_CHECKING:  # type checkers would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            for names, advice in self._pointers.items():
                if name in names.split():
                    owner = type(self).__name__
                    raise AttributeError(f"{owner} has no {name!r}. {advice}")
            # Looking again keeps the message of a property that refuses.
            return object.__getattribute__(self, name)


class PrintsSummary:
    """Shows ``summary()`` at the prompt and in a notebook."""

    summary: Callable[..., Summary]

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
