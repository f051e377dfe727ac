"""From covariance matrices to their Cholesky factors, and back."""

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dpotrf

from vlstar.common.data import as_frame, finite_span, is_pandas
from vlstar.common.options import warn
from vlstar.common.polars_input import from_polars
from vlstar.common.types import ArrayLike, BoolArray, FloatArray
from vlstar.exceptions import VLSTARWarning
from vlstar.tools.vech import (
    HOLDS,
    assets_of,
    default_names,
    lower_triangles,
    pair_names,
)

# A matrix is singular when earlier assets explain all but this share of a variance.
_SINGULAR = 1e-11
# On the scale of a correlation's square root, a length below this is rounding.
_NEGLIGIBLE = 1e-10
_REMEDY = "Pass the table .cholesky of realized_covariance, or forecasts of it."


def cholesky_factors(
    matrices: FloatArray, deficient: BoolArray
) -> tuple[FloatArray, BoolArray]:
    """Return lower, unpivoted factors of (P, N, N) matrices, and which are singular.

    ``deficient`` (P,) marks matrices known to be singular, which rounding can hide.
    """
    factors, singular = np.zeros_like(matrices), deficient.copy()
    for period in np.flatnonzero(~deficient):
        factors[period], singular[period] = dpotrf(matrices[period], lower=True)
    pivots = np.einsum("pii->pi", factors) ** 2
    singular |= (pivots <= _SINGULAR * np.einsum("pii->pi", matrices)).any(axis=1)
    if singular.any():
        factors[singular] = _semidefinite_factors(matrices[singular])
    return factors, singular


def _semidefinite_factors(matrices: FloatArray) -> FloatArray:
    """Factor singular (P, N, N) matrices; an asset that adds nothing has a zero column.

    Elimination without pivoting divides rounding error by rounding error here.
    Orthogonalizing the rows of a square root gives the same factor stably.
    """
    size = matrices.shape[1]
    sd = np.sqrt(np.einsum("pii->pi", matrices))
    unit = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(matrices / unit[:, :, None] / unit[:, None, :])
    values[values <= 4 * size * np.finfo(float).eps * values[:, -1:]] = 0
    root = vectors * np.sqrt(values)[:, None, :] * (sd > 0)[:, :, None]
    basis = np.zeros_like(root)
    for j in range(size):
        rest, earlier = root[:, j : j + 1], basis[:, :j]
        for _ in range(2):  # the second pass removes the rounding of the first
            rest = rest - rest @ earlier.swapaxes(1, 2) @ earlier
        length = np.linalg.norm(rest, axis=2, keepdims=True)
        np.divide(rest, length, out=basis[:, j : j + 1], where=length > _NEGLIGIBLE)
    return sd[:, :, None] * np.tril(root @ basis.swapaxes(1, 2))


def cholesky_to_covariance(factors: ArrayLike) -> pd.DataFrame | FloatArray:
    """Turn Cholesky factors, or forecasts of them, into covariance matrices.

    Each result is L L', so it is positive semidefinite whatever the factors are, and
    positive definite unless a diagonal factor is zero.

    Parameters
    ----------
    factors : DataFrame, Series or array_like
        Laid out as the ``cholesky`` table of `realized_covariance`: a DataFrame with
        one row a period, a Series that is one such row, or an array whose last axis
        runs over the N (N + 1) / 2 factors. Columns named ``A_A``, ``A_B``, ... may
        come in any order; all others are taken to be in that order.

    Returns
    -------
    DataFrame or ndarray
        For a DataFrame, the matrices stacked under a (period, asset) index, as from
        ``DataFrame.rolling().cov()``, so that ``.loc[period]`` is one matrix. For a
        Series, one labelled matrix. For an array, an array of shape (..., N, N).

    Raises
    ------
    ValueError
        For symmetric or triangular matrices, in place of rows of factors.

    Warns
    -----
    VLSTARWarning
        For the ``cov`` or ``correlation`` table of `realized_covariance`, or one that
        pandas derived from it. Other tables of covariances, such as their forecasts,
        cannot be told from factors.

    Notes
    -----
    The square of a mean forecast falls short of the mean of the squares. For an
    unbiased covariance forecast, convert simulated paths and average the matrices.

    Examples
    --------
    >>> import pandas as pd
    >>> from vlstar.tools import cholesky_to_covariance
    >>> cholesky_to_covariance(pd.Series({"A_A": 2.0, "A_B": 1.0, "B_B": 3.0}))
         A     B
    A  4.0   2.0
    B  2.0  10.0
    """
    factors = from_polars(factors)
    if not is_pandas(factors):
        return _from_array(factors)
    if held := getattr(factors, "attrs", {}).get(HOLDS):
        warn(
            f"factors comes from a table of {held}, and not of Cholesky factors. "
            f"{_REMEDY} If it does hold factors by now, clear its attrs.",
            VLSTARWarning,
        )
    one_row = isinstance(factors, pd.Series)
    table = pd.Series(factors).to_frame(0).T if one_row else factors
    frame = as_frame(table, "factors", repeats=True)
    count, inner = frame.shape[1], frame.index.get_level_values(-1)
    if (
        count > 1
        and set(map(str, inner.unique())) == set(frame.columns)
        and len(frame) % count == 0
    ):
        _check_no_matrices(frame.to_numpy().reshape(-1, count, count))
    assets = assets_of(list(frame.columns))
    if assets is not None:
        frame = frame[pair_names(assets)]
    remedy = "Fill it in, or drop the row."
    frame = frame.iloc[
        finite_span(frame.to_numpy(), list(frame.columns), frame.index, remedy)
    ]
    matrices = _from_array(frame.to_numpy())
    size = matrices.shape[1]
    assets = assets or default_names(size)
    if one_row:
        return pd.DataFrame(matrices[0], assets, assets)
    periods = frame.index.repeat(size)
    levels = [periods.get_level_values(j) for j in range(periods.nlevels)]
    index = pd.MultiIndex.from_arrays([*levels, assets * len(frame)])
    return pd.DataFrame(matrices.reshape(-1, size), index, assets)


def _from_array(factors: ArrayLike) -> FloatArray:
    """Return L L' for (..., N (N + 1) / 2) factors."""
    try:
        shape = np.shape(factors)
    except ValueError:
        raise ValueError("The rows of factors differ in length.") from None
    if not shape or 0 in shape:
        raise ValueError(f"factors must hold rows of factors, not {factors!r}.")
    table = np.reshape(np.asanyarray(factors), (-1, shape[-1]))
    rows = as_frame(table, "factors").to_numpy().reshape(shape)
    if not np.isfinite(rows).all():
        place = np.argwhere(~np.isfinite(rows))[0].tolist()
        raise ValueError(
            f"factors{place} is missing or infinite. Fill it in, or drop its row."
        )
    _check_no_matrices(rows)
    lower = lower_triangles(rows)
    return lower @ lower.swapaxes(-1, -2)


def _check_no_matrices(rows: FloatArray) -> None:
    """Refuse (..., N, N) covariances, or factors that are laid out as triangles."""
    if rows.ndim < 2 or rows.shape[-2] != rows.shape[-1] or np.ptp(rows) == 0:
        return
    if rows.shape[-1] == 1 or (np.einsum("...ii->...i", rows) < 0).any():
        return
    if np.allclose(rows, rows.swapaxes(-1, -2), 1e-6, 0):
        raise ValueError(
            f"factors holds symmetric matrices: they are covariances already. {_REMEDY}"
        )
    if not np.triu(rows, 1).any() or not np.tril(rows, -1).any():
        raise ValueError(
            "factors holds triangular matrices, but each period's factors must be one "
            "row. For lower triangles L, the covariances are L @ L.swapaxes(-1, -2)."
        )
