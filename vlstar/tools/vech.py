"""Symmetric and triangular matrices as rows of a table, and their column names."""

import keyword
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vlstar.common.options import listing
from vlstar.common.types import FloatArray

# The key in a table's attrs that says what it holds, if that is not factors.
HOLDS = "vlstar"


def formula_names(assets: Sequence[str]) -> list[str]:
    """Spell the assets so that they, and their pairs, are distinct Python names."""
    names = [_identifier(asset) for asset in assets]
    numbered = [f"{name}_{j + 1}" for j, name in enumerate(names)]
    for candidate in (names, numbered):
        pairs = pair_names(candidate)
        if len(set(pairs)) == len(pairs):
            return candidate
    return default_names(len(assets))


def _identifier(asset: str) -> str:
    # Python reads names in this normal form, so any other would not be found.
    text = unicodedata.normalize("NFKC", asset)
    if not text.isidentifier():
        text = "".join(char if f"x{char}".isidentifier() else " " for char in text)
        text = re.sub(" +", "_", text.strip())
    return text if text.isidentifier() and not keyword.iskeyword(text) else f"x{text}"


def default_names(count: int) -> list[str]:
    """Name assets that have no names."""
    return [f"x{j + 1}" for j in range(count)]


def pair_names(names: Sequence[str]) -> list[str]:
    """Name the lower triangle column by column: A_A, A_B, ..., B_B, ..."""
    return [f"{a}_{b}" for j, a in enumerate(names) for b in names[j:]]


def vech_frame(
    matrices: FloatArray, index: pd.Index, names: Sequence[str]
) -> pd.DataFrame:
    """Tabulate the lower triangles of (P, N, N) matrices, one row each."""
    column, row = np.triu_indices(len(names))
    return pd.DataFrame(matrices[:, row, column], index, pair_names(names))


def covariance_frame(
    matrices: FloatArray, index: pd.Index, names: Sequence[str]
) -> pd.DataFrame:
    """Make a `vech_frame`, marked so that it can be told from one of factors."""
    frame = vech_frame(matrices, index, names)
    frame.attrs[HOLDS] = "covariances"
    return frame


def lower_triangles(rows: FloatArray) -> FloatArray:
    """Turn (..., N (N + 1) / 2) rows into (..., N, N) lower triangular matrices."""
    count = rows.shape[-1]
    size = math.isqrt(2 * count)
    if size * (size + 1) != 2 * count:
        raise ValueError(
            f"{count} columns do not fill a triangle: N assets have N (N + 1) / 2 "
            "factors (1, 3, 6, 10, ...). Pass every column of .cholesky, and no other."
        )
    column, row = np.triu_indices(size)
    triangles = np.zeros((*rows.shape[:-1], size, size))
    triangles[..., row, column] = rows
    return triangles


def assets_of(columns: Sequence[str]) -> list[str] | None:
    """Undo `pair_names`, in any order of columns; None if they are no such names."""
    given = set(columns)
    halves = [column[: len(column) // 2] for column in columns]
    assets = [a for a, name in zip(halves, columns, strict=True) if name == f"{a}_{a}"]
    if not assets:
        return None
    # The earlier an asset, the more pairs it leads.
    leads = {a: sum(f"{a}_{b}" in given for b in assets) for a in assets}
    assets.sort(key=lambda asset: -leads[asset])
    wanted = pair_names(assets)
    if given != set(wanted):
        raise ValueError(
            f"The columns are not the Cholesky factors of {listing(assets)}. Missing: "
            f"{listing(name for name in wanted if name not in given)}. Left over: "
            f"{listing(name for name in columns if name not in wanted)}. Pass every "
            "column of .cholesky, and no other."
        )
    return assets
