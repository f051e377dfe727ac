"""The regressors of an AR-X model and of its log-variance, and how each is built."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from vlstar.common.types import FloatArray, IntArray
from vlstar.specification.variables import lagged


class ARXTerm(NamedTuple):
    """One regressor.

    Attributes
    ----------
    name : str
        Its label.
    kind : str
        "const" or "exog" in either equation; "trend", "ar", "iis", "sis" or "tis" in
        the mean; "arch", "asym" or "ewma" in the log-variance.
    delay, window : int
        It is made of the mean of ``window`` values, ending ``delay`` rows back.
    onset : int
        The row at which a trend or an indicator sets in.
    column : str
        For "exog": its column in the equation's data.
    """

    name: str
    kind: str
    delay: int = 0
    window: int = 1
    onset: int = 0
    column: str = ""

    @property
    def reach(self) -> int:
        """How many earlier rows it needs."""
        return self.delay + self.window - 1


RESIDUAL_KINDS = ("arch", "asym", "ewma")


def reach(terms: Sequence[ARXTerm], *kinds: str) -> int:
    """Return how many earlier rows the terms need, or those of the given kinds."""
    return max((t.reach for t in terms if t.kind in kinds or not kinds), default=0)


def columns(
    terms: Sequence[ARXTerm], y: FloatArray, data: pd.DataFrame, rows: IntArray
) -> FloatArray:
    """Return the regressors, (len(rows), k), with zeros for those made of residuals."""
    out = np.zeros((len(rows), len(terms)), order="F")
    external = dict(zip(data.columns.tolist(), data.to_numpy().T, strict=True))
    for values, term in zip(out.T, terms, strict=True):
        if term.kind == "const":
            values[:] = 1.0
        elif term.kind in ("ar", "exog"):
            source = y if term.kind == "ar" else external[term.column]
            values[:] = lagged(source, term.delay, term.window)[rows]
        elif term.kind == "iis":
            values[:] = rows == term.onset
        elif term.kind == "sis":
            values[:] = rows >= term.onset
        elif term.kind in ("trend", "tis"):
            values[:] = np.maximum(rows - term.onset + 1, 0)
    return out


def ar_polynomial(terms: Sequence[ARXTerm], params: FloatArray) -> FloatArray:
    """Return 1, -phi_1, ..., -phi_p."""
    polynomial = np.r_[1.0, np.zeros(reach(terms, "ar"))]
    for term, coefficient in zip(terms, params, strict=True):
        if term.kind == "ar":
            polynomial[term.delay : term.reach + 1] -= coefficient / term.window
    return polynomial
