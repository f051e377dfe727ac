"""How finely numbers were recorded, and whether a relation holds to that precision."""

from functools import cache

import numpy as np

from vlstar.common.types import FloatArray, IntArray

# What single precision leaves of an identity, relative to the changes of a series.
_SINGLE = 3e-7
# Rounding that is a larger share of a series' changes could hide a real difference.
_COARSEST = 0.05


def rounding_error(column: FloatArray) -> float:
    """Return the root mean square error that the digits of a column imply.

    The column may have a fixed number of decimals or of significant digits, or single
    precision. Dummies and trends are exact.
    """
    if len(np.unique(column)) < 10 or np.ptp(np.diff(column)) == 0:
        return 0.0
    size = np.abs(column[column != 0][:: max(len(column) // 200, 1)])
    with np.errstate(over="ignore"):
        single = bool((size.astype(np.float32) == size).all())
    slack = size * (2.0**-24 if single else 2.0**-50)
    units = [2 * slack]
    leading = 10.0 ** np.floor(np.log10(size))
    for first in (np.full(len(size), leading.max()), leading):
        for unit in (first / 10.0**digits for digits in range(12)):
            if (
                np.abs(size - unit * np.round(size / unit)) <= slack + 1e-6 * unit
            ).all():
                units.append(unit)
                break
    return float(max(np.sqrt(np.mean(unit**2) / 12) for unit in units))


def first_rounded(
    values: FloatArray, order: IntArray, factor: FloatArray
) -> int | None:
    """Find the first column in ``order`` that earlier ones explain up to rounding.

    ``factor`` is the R of a QR decomposition of the columns in that order. A residual
    is compared with the column's changes, and not with its level, so that a trend which
    its own past explains well is no identity.
    """
    freedom = len(values) - np.arange(len(order))
    residuals = np.abs(np.diag(factor))[: len(order)] / np.sqrt(freedom)
    steps = values[1:] - values[:-1]
    steps -= (values[-1] - values[0]) / len(steps)
    changes = np.sqrt(np.einsum("ij,ij->j", steps, steps) / len(steps))[order]
    suspects = np.flatnonzero((residuals < _COARSEST * changes) & (freedom >= 10))
    error = cache(lambda column: rounding_error(values[:, column]))
    for j in suspects.tolist():
        weights = np.append(np.linalg.solve(factor[:j, :j], factor[:j, j]), 1)
        noise = np.linalg.norm(weights * [error(column) for column in order[: j + 1]])
        if residuals[j] <= max(1.5 * noise, _SINGLE * changes[j]):
            return int(j)
    return None
