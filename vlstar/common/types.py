"""Type aliases."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import IO, TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike as _NumPyArrayLike
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FloatArray: TypeAlias = NDArray[np.floating[Any]]
Floats: TypeAlias = float | FloatArray  # one number, or many at once
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = pd.Index | Sequence[str] | Sequence[int]
Seed: TypeAlias = int | np.random.Generator | None

# What users pass.
ArrayLike: TypeAlias = _NumPyArrayLike | pd.Series | pd.DataFrame
Data: TypeAlias = ArrayLike | Mapping[str, ArrayLike]  # one row a period
Params: TypeAlias = ArrayLike | Mapping[str, float]  # a vector, or values by name
Key: TypeAlias = str | int  # a variable, parameter or regime, by label or position
Keys: TypeAlias = Key | Sequence[Key]
Row: TypeAlias = int | str | date | pd.Period  # by label or position
Spans: TypeAlias = ArrayLike | Sequence[Row | tuple[Row, Row]]  # flags, or spans
Lags: TypeAlias = int | Sequence[int]  # an order, or the lags themselves
Frequency: TypeAlias = str | pd.offsets.BaseOffset
Namespace: TypeAlias = int | Mapping[str, Any]  # frames up the stack, or the names
File: TypeAlias = str | os.PathLike[str] | IO[bytes]
AxesLike: TypeAlias = Union["Axes", Sequence["Axes"], NDArray[np.object_]]


Hypothesis: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike]  # R, or R and q
