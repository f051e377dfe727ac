"""Errors that lead from a name in statsmodels to what does its job here."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar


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
