"""Fetching and reading the R data files of the starvars package."""

import bz2
import gzip
import importlib
import lzma
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.types import ArrayLike

BASE_URL = (
    "https://raw.githubusercontent.com/andbucci/starvars/"
    "c4b8fcb3bc06718f1109699bfbf2c408ff0617c0/data/"
)
_TIMEOUT = 30  # seconds


@dataclass(frozen=True)
class Source:
    """An R object, its file's checksum, and the unit in which its index counts."""

    name: str
    sha256: str
    unit: str

    @property
    def file(self) -> str:
        """The name of the file."""
        return f"{self.name}.RData"


def fetch(source: Source, path: str | os.PathLike[str] | None) -> pd.DataFrame:
    """Read a data set from ``path``, or from the cache after one download."""
    rdata = _require("rdata")  # before a download that could not be read
    if path is None:
        return _read(rdata, source, _download(source))
    file = Path(path).expanduser()
    if file.is_dir():
        file /= source.file
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no file {file}. Give path= the file {source.file} or its "
            "folder, or leave it out to download the data."
        )
    return _read(rdata, source, file)


def _require(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            f"This data set needs the package {package}. Install it with: "
            'pip install "vlstar[data]"'
        ) from error


def _download(source: Source) -> Path:
    pooch, requests = _require("pooch"), _require("requests")
    url = BASE_URL + source.file
    cache = os.environ.get("VLSTAR_DATA") or pooch.os_cache("vlstar")
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    try:
        return Path(
            pooch.retrieve(
                url, source.sha256, source.file, cache, downloader=downloader
            )
        )
    except requests.HTTPError as error:
        status = f"{error.response.status_code} {error.response.reason or ''}".strip()
        raise ConnectionError(
            f"Could not download {url}: the server answered HTTP {status}. Try again "
            "later, or get the file another way and pass path=."
        ) from error
    except requests.RequestException as error:
        raise ConnectionError(
            f"Could not download {url} ({type(error).__name__}). Check the network "
            "connection and try again, or get the file another way and pass path=."
        ) from error
    except ValueError as error:
        raise ValueError(
            f"The download from {url} does not have the SHA-256 checksum "
            f"{source.sha256}, and was discarded. A proxy or a login page may have "
            "replaced it: try again, or get the file another way and pass path=."
        ) from error
    except OSError as error:
        raise OSError(
            f"Could not store {source.file} in {cache}. Set the environment variable "
            "VLSTAR_DATA to a folder that you can write to."
        ) from error


def _unpacked(content: bytes) -> bytes:
    """Decompress an R data file, and refuse any other, at which rdata would guess."""
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if content.startswith(magic):
            content = module.decompress(content)
    if not content.startswith((b"RDX", b"RDA", b"RDB")):
        raise ValueError("It is no R data file.")
    return content


def _read(rdata: ModuleType, source: Source, file: Path) -> pd.DataFrame:
    def to_frame(matrix: ArrayLike, attributes: Mapping[str, Any]) -> pd.DataFrame:
        # The row names of Realized are wrong dates; only the index is to be trusted.
        counts = np.asarray(attributes["index"]).astype(np.int64)
        dates = pd.to_datetime(counts, unit=source.unit).as_unit("ns")
        index = pd.DatetimeIndex(dates, freq="infer")
        columns = [str(name) for name in attributes["dimnames"][1]]
        return pd.DataFrame(np.array(matrix, dtype=float), index, columns)

    content = file.read_bytes()
    times = dict.fromkeys(("Date", "POSIXct", "POSIXt"), lambda counts, _: counts)
    constructors = {"zoo": to_frame, "xts": to_frame, **times}
    try:
        parsed = rdata.parser.parse_data(_unpacked(content), extension=".RData")
        # rdata 0.11 forgets that Realized, stored in a wrapper, has a class.
        parsed.object.value[0].info.object = True
        frame = rdata.conversion.convert(
            parsed, constructors, default_encoding="utf-8"
        )[source.name]
        return frame.rename_axis("date")
    except Exception as error:  # a damaged file can fail anywhere in the parser
        raise ValueError(
            f"{file} does not hold the R data set {source.name!r}, or it is damaged. "
            f"Pass the file {source.file} of the R package starvars, or leave path= "
            "out to download it."
        ) from error
