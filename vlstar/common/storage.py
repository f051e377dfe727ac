"""Saved files: a NumPy archive of plain arrays and one JSON text.

Under a pickle's name, the archive is wrapped in one call of `restore`. Reading such a
file here parses that call, and does not make it.

A *state* is a tree of dicts, lists, strings, numbers, None, arrays, indexes, frames
and date offsets.
"""

import contextlib
import io
import json
import os
import pickle
import pickletools
import secrets
import shutil
import zipfile
import zlib
from datetime import time, timedelta
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from vlstar._version import __version__
from vlstar.common.timeindex import offset_name
from vlstar.common.types import File

FORMAT = 3
_RESTORE = "vlstar.saving.pickles", "restore"
# What zipfile, NumPy, JSON and pandas raise when the bytes are not what was written.
_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    OSError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Saved(dict[str, Any]):
    """A dict of a loaded state, which blames the file for an entry that it lacks."""

    def __missing__(self, key: str) -> Any:
        raise ValueError(f"The saved file is damaged: it lacks the entry {key!r}.")


def _check_binary(handle: object, mode: str) -> None:
    if isinstance(handle, io.TextIOBase) or hasattr(handle, "encoding"):
        raise TypeError(
            f"The file is open in text mode. Open it with {mode!r}, or pass its path."
        )


def _as_pickle(kind: str, saved: bytes) -> bytes:
    """Write the pickle of ``restore(kind, saved)``."""
    dumped = pickle.dumps((kind, saved), protocol=3)
    function = pickle.GLOBAL + "{}\n{}\n".format(*_RESTORE).encode()
    return dumped[:2] + function + dumped[2:-1] + pickle.REDUCE + pickle.STOP


def _from_pickle(handle: IO[bytes]) -> bytes | None:
    """Return the archive in a pickle that calls `restore` and does nothing else."""
    found: list[Any] = []
    for code, argument, _ in pickletools.genops(handle):
        if code.name == "GLOBAL":
            found += [*str(argument).split(" "), "STACK_GLOBAL"]
        elif not code.name.endswith(("PROTO", "FRAME", "MEMOIZE", "PUT")):
            found.append(code.name if argument is None else argument)
    match found:
        case [*name, "STACK_GLOBAL", str(), bytes(saved), "TUPLE2", "REDUCE", "STOP"]:
            return saved if tuple(name) == _RESTORE else None
    return None


def _archive(handle: IO[bytes], name: str) -> Any:
    """Return the archive that a file is, or that it holds as a pickle."""
    place = handle.tell()
    if not handle.read(1):  # it has just been written
        place = 0
    handle.seek(place)
    if handle.read(1) != pickle.PROTO:
        return handle
    handle.seek(place)
    try:
        saved = _from_pickle(io.BytesIO(handle.read()))
    except (ValueError, OverflowError):
        raise ValueError(f"{name} is a damaged pickle.") from None
    if saved is None:
        raise ValueError(
            f"{name} is a pickle that vlstar's save() did not write, and opening it "
            "could run code. If you trust it, use pickle.load or statsmodels.api.load."
        )
    return io.BytesIO(saved)


def save_state(fname: File, kind: str, state: dict[str, Any]) -> None:
    """Write a state to an open binary file, or atomically to a path.

    A name that ends in .pkl or .pickle gets a pickle.
    """
    arrays: dict[str, Any] = {}
    header = {"format": FORMAT, "kind": kind, "version": __version__}
    text = json.dumps(header | {"state": _encode(state, arrays)})
    arrays["header"] = np.frombuffer(text.encode(), dtype=np.uint8)
    np.savez_compressed(archive := io.BytesIO(), **arrays)
    saved = archive.getvalue()
    if str(getattr(fname, "name", fname)).lower().endswith((".pkl", ".pickle")):
        saved = _as_pickle(kind, saved)
    if hasattr(fname, "write"):
        _check_binary(fname, "wb")
        fname.write(saved)
        return
    path = Path(os.path.realpath(fname))
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save: the folder {path.parent} does not exist."
        )
    if path.is_dir():
        raise IsADirectoryError(f"Cannot save: {path} is a folder. Add a file name.")
    if path.exists() and not os.access(path, os.W_OK):  # replacing would not ask
        raise PermissionError(f"Cannot save: {path} is write-protected.")
    draft = path.with_name(f".vlstar-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as handle:
            handle.write(saved)
            handle.flush()
            os.fsync(handle.fileno())
        if path.is_file():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def load_state(fname: Any, kind: str) -> dict[str, Any]:
    """Read the state that `save_state` wrote for this kind of result."""
    if not hasattr(fname, "read"):
        with open(fname, "rb") as handle:
            return load_state(handle, kind)
    _check_binary(fname, "rb")
    name = getattr(fname, "name", "The file")
    damaged = f"{name} was not written by vlstar's save(), or it is damaged."
    source = _archive(fname, name)
    try:
        with np.lib.npyio.NpzFile(source, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
        saved_format, saved_kind = int(header["format"]), header["kind"]
    except _DAMAGE:
        raise ValueError(damaged) from None
    if saved_format > FORMAT:
        raise ValueError(
            f"{name} has format {saved_format}, from a newer vlstar "
            f"({header.get('version')}); this one ({__version__}) reads up to format "
            f"{FORMAT}. Upgrade vlstar to open it."
        )
    if saved_kind != kind:
        raise ValueError(f"{name} holds {saved_kind} results, not {kind} results.")
    try:
        return _Saved(_decode(header["state"], arrays))
    except _DAMAGE:
        raise ValueError(damaged) from None


def _encode(value: object, arrays: dict[str, Any]) -> Any:
    """Make a value JSON. Whatever is no scalar or list becomes {tag: content}."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, np.ndarray) and value.dtype != object:
        key = f"a{len(arrays)}"
        arrays[key] = value
        return {"array": key}
    if isinstance(value, pd.DataFrame):
        columns = [pd.Index(value[name]) for name in value.columns]
        return {"frame": _encode([value.index, list(value.columns), columns], arrays)}
    if isinstance(value, pd.Index):
        name = value.name if isinstance(value.name, str | int) else None
        return {"index": _encode([name, *_index_parts(value)], arrays)}
    if isinstance(value, pd.offsets.BaseOffset):
        return offset_name(value) or {"offset": _encode(_offset_parts(value), arrays)}
    return None if pd.isna(value) is True else str(value)


def _offset_parts(offset: pd.DateOffset) -> list[Any]:
    """List what makes an offset that has no name, such as a calendar of holidays."""
    options = dict(offset.kwds)
    if (calendar := options.pop("calendar", None)) is not None:
        options["holidays"] = calendar.holidays
        options["weekmask"] = "".join(str(int(day)) for day in calendar.weekmask)
    for key, item in options.items():
        if isinstance(item, timedelta):
            options[key] = item.total_seconds()
        elif isinstance(item, tuple) and item and isinstance(item[0], time):
            options[key] = [hour.strftime("%H:%M") for hour in item]
    return [type(offset).__name__, offset.n, offset.normalize, options]


def _build_offset(name: str, n: int, normalize: bool, options: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name, None)
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        return None  # a class of the user's own is let go
    if "offset" in options:
        options["offset"] = timedelta(seconds=options["offset"])
    if "holidays" in options:
        options["holidays"] = list(options["holidays"])
    with contextlib.suppress(TypeError, ValueError):
        return kind(n, normalize, **options)
    return None


def _index_parts(index: pd.Index) -> list[Any]:
    if isinstance(index, pd.RangeIndex):
        return ["range", index.start, index.stop, index.step]
    if isinstance(index, pd.MultiIndex):
        return ["levels", [index.get_level_values(j) for j in range(index.nlevels)]]
    if isinstance(index, pd.PeriodIndex):
        return ["periods", index.asi8, index.freqstr]
    if isinstance(index, pd.DatetimeIndex):
        if index.tz is None:
            return ["dates", index.to_numpy(), None, index.freq]
        # A dateutil zone prints as its file, whose path ends in the zone's name.
        zone = str(index.tz).split("zoneinfo/")[-1].removesuffix("')")
        return ["dates", index.tz_convert(None).to_numpy(), zone, index.freq]
    if isinstance(index, pd.CategoricalIndex):
        return ["categories", index.codes, index.categories, bool(index.ordered)]
    if isinstance(index, pd.IntervalIndex):
        return ["intervals", index.left, index.right, index.closed]
    if index.dtype.kind in "fiubm" and index.to_numpy().dtype != object:
        return ["numbers", index.to_numpy()]
    return ["labels", list(index)]


def _decode(value: object, arrays: dict[str, Any]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "dict":
        return _Saved({key: _decode(item, arrays) for key, item in content.items()})
    if tag == "offset":
        return _build_offset(*_decode(content, arrays))
    if tag == "array":
        return arrays[content]
    if tag == "frame":
        index, names, columns = _decode(content, arrays)
        cells = {name: item.array for name, item in zip(names, columns, strict=True)}
        return pd.DataFrame(cells, index=index)
    name, kind, *parts = _decode(content, arrays)
    index = _build_index(kind, *parts)
    return index if kind == "levels" else index.rename(name)


def _build_index(kind: str, *parts: Any) -> pd.Index:
    if kind == "range":
        return pd.RangeIndex(*parts)
    if kind == "levels":
        return pd.MultiIndex.from_arrays(parts[0])
    if kind == "periods":
        dtype = pd.PeriodDtype(parts[1])
        return pd.PeriodIndex(pd.arrays.PeriodArray(parts[0], dtype=dtype))
    if kind == "categories":
        return pd.CategoricalIndex(pd.Categorical.from_codes(*parts))
    if kind == "intervals":
        return pd.IntervalIndex.from_arrays(*parts)
    if kind != "dates":
        return pd.Index(parts[0])
    values, zone, freq = parts
    dates = pd.DatetimeIndex(values)
    if zone is not None:
        # The instants are what matters: a zone or calendar without a name is let go.
        dates = dates.tz_localize("UTC")
        with contextlib.suppress(KeyError, ValueError):
            dates = dates.tz_convert(zone)
    with contextlib.suppress(ValueError):
        dates = pd.DatetimeIndex(dates, freq=freq)
    return dates
