"""Saved files: a NumPy archive of plain arrays and one JSON text, with no pickle.

A *state* is a tree of dicts, lists, strings, numbers, None, arrays, indexes and frames.
"""

import contextlib
import json
import os
import secrets
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vlstar._version import __version__

FORMAT = 2


def save_state(fname: Any, kind: str, state: dict[str, Any]) -> None:
    """Write a state to an open binary file, or atomically to a path."""
    arrays: dict[str, Any] = {}
    header = {"format": FORMAT, "kind": kind, "version": __version__}
    text = json.dumps(header | {"state": _encode(state, arrays)})
    arrays["header"] = np.frombuffer(text.encode(), dtype=np.uint8)
    if hasattr(fname, "write"):
        np.savez_compressed(fname, **arrays)
        return
    path = Path(os.path.realpath(fname))
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save: the folder {path.parent} does not exist."
        )
    if path.is_dir():
        raise IsADirectoryError(f"Cannot save: {path} is a folder. Add a file name.")
    draft = path.with_name(f".vlstar-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as handle:
            np.savez_compressed(handle, **arrays)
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
    name = getattr(fname, "name", "The file")
    try:
        with np.lib.npyio.NpzFile(fname, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
        saved_format = header["format"]
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise ValueError(
            f"{name} was not written by vlstar's save(), or it is damaged."
        ) from None
    if saved_format > FORMAT:
        raise ValueError(
            f"{name} has format {saved_format}, from a newer vlstar "
            f"({header.get('version')}); this one ({__version__}) reads up to format "
            f"{FORMAT}. Upgrade vlstar to open it."
        )
    if header["kind"] != kind:
        raise ValueError(f"{name} holds {header['kind']} results, not {kind} results.")
    return _decode(header["state"], arrays)


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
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
    return None if pd.isna(value) is True else str(value)


def _index_parts(index: pd.Index) -> list[Any]:
    if isinstance(index, pd.RangeIndex):
        return ["range", index.start, index.stop, index.step]
    if isinstance(index, pd.MultiIndex):
        return ["levels", [index.get_level_values(j) for j in range(index.nlevels)]]
    if isinstance(index, pd.PeriodIndex):
        return ["periods", index.asi8, index.freqstr]
    if isinstance(index, pd.DatetimeIndex):
        if index.tz is None:
            return ["dates", index.to_numpy(), None, index.freqstr]
        # A dateutil zone prints as its file, whose path ends in the zone's name.
        zone = str(index.tz).split("zoneinfo/")[-1].removesuffix("')")
        return ["dates", index.tz_convert(None).to_numpy(), zone, index.freqstr]
    if isinstance(index, pd.CategoricalIndex):
        return ["categories", index.codes, index.categories, bool(index.ordered)]
    if isinstance(index, pd.IntervalIndex):
        return ["intervals", index.left, index.right, index.closed]
    if index.dtype.kind in "fiubm" and index.to_numpy().dtype != object:
        return ["numbers", index.to_numpy()]
    return ["labels", list(index)]


def _decode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "dict":
        return {key: _decode(item, arrays) for key, item in content.items()}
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
