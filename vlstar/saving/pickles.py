"""Pickles and deep copies that go through the versioned state.

A pickle holds the bytes of a saved file and the name of `restore`, so that it depends
on no class of ours, and on no version of NumPy or pandas.
"""

import io
import sys
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar

from vlstar.common.storage import load_state, save_state

State = dict[str, Any]
_KINDS: dict[str, type["PicklesAsState"]] = {}


def restore(kind: str, saved: bytes, subclass: Any = None) -> Any:
    """Rebuild a pickled object. Pickles name this function, so it must not move."""
    state = load_state(io.BytesIO(saved), kind)
    return (subclass or _KINDS[kind])._from_state(state, vars(sys.modules["__main__"]))


class PicklesAsState:
    """Base of what users pickle. A subclass names its ``kind`` where it is defined.

    Attributes that the user has added, which are those that `_from_state` would not
    set, are pickled and copied beside the state.
    """

    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str = "") -> None:
        if kind:
            cls._kind, _KINDS[kind] = kind, cls

    def _to_state(self) -> State:
        raise NotImplementedError

    @classmethod
    def _from_state(cls, state: State, namespace: Mapping[str, Any]) -> Any:
        raise NotImplementedError

    def _namespace(self) -> Mapping[str, Any]:
        """Return the user's own functions, which a copy keeps and a pickle cannot."""
        return {}

    def _saved(self) -> bytes:
        save_state(file := io.BytesIO(), self._kind, self._to_state())
        return file.getvalue()

    def _added(self, rebuilt: Any) -> dict[str, Any]:
        own = vars(rebuilt).keys() | {"_cache"}
        return {name: item for name, item in vars(self).items() if name not in own}

    def __reduce__(self) -> tuple[Any, ...]:
        saved, ours = self._saved(), type(self) is _KINDS[self._kind]
        added = self._added(restore(self._kind, saved))
        arguments = (self._kind, saved) if ours else (self._kind, saved, type(self))
        return restore, arguments, added or None

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        state = load_state(io.BytesIO(self._saved()), self._kind)
        memo[id(self)] = other = self._from_state(state, self._namespace())
        vars(other).update(deepcopy(self._added(other), memo))
        return other
