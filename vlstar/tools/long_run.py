"""The long-run variance of one series, or the long-run covariance of several."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.data import (
    as_frame,
    check_independent,
    check_varies,
    is_pandas,
    trim,
)
from vlstar.common.options import check_bool, check_int
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, number
from vlstar.common.types import Data, FloatArray


@dataclass(frozen=True, repr=False, eq=False)
class LongRunVariance(HandsOutCopies):
    """What `long_run_variance` returns.

    Attributes
    ----------
    value : float, DataFrame or ndarray
        A number for one series; for several a matrix, labelled if the data were.
    bandwidth : int
        The number of autocovariances that it includes.
    nobs : int
        The number of observations.

    Examples
    --------
    >>> from vlstar.tools import long_run_variance
    >>> long_run_variance([1.0, -1.0, 2.0, -2.0], bandwidth=1)
    <LongRunVariance: 0.7500, bandwidth 1, 4 observations>
    """

    value: Any
    bandwidth: int
    nobs: int
    _names: list[str] = field(kw_only=True)
    _kernel: str = field(default="Bartlett", kw_only=True)

    def __repr__(self) -> str:
        count = len(self._names)
        value = number(self.value) if count == 1 else f"{count} series"
        return (
            f"<LongRunVariance: {value}, bandwidth {self.bandwidth}, "
            f"{self.nobs} observations>"
        )

    def summary(self) -> Summary:
        """Tabulate the estimate.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.tools import long_run_variance
        >>> "Bartlett" in long_run_variance(load_macro()).summary().as_text()
        True
        """
        header = [
            ("Kernel", self._kernel),
            ("Bandwidth", self.bandwidth),
            ("No. observations", self.nobs),
            ("No. series", len(self._names)),
        ]
        matrix = pd.DataFrame(np.atleast_2d(self.value), self._names, self._names)
        title = "Long-Run Variance"
        return Summary([Table.from_pairs(header, title), Table.from_frame(matrix)])


def centred_series(frame: pd.DataFrame) -> FloatArray:
    """Demean the (T, n) series of a complete frame, refusing degenerate ones."""
    values, names = frame.to_numpy(), list(frame.columns)
    check_varies(values, names)
    centred = values - values.mean(axis=0)
    check_independent(centred, names, "series")
    return centred


def long_run_variance(
    x: Data, bandwidth: int | None = None, *, flat_top: bool = False
) -> LongRunVariance:
    r"""Estimate the long-run variance, with Bartlett weights.

    This is T times the variance of the sample mean, allowing for autocorrelation.

    Parameters
    ----------
    x : Series, DataFrame or array_like
        One series, or several with one row a period.
    bandwidth : int, optional
        The number q of autocovariances to include. The default is the cube root of
        the number of observations, rounded down; 0 gives the ordinary variance. It must
        be below the number of observations.
    flat_top : bool, default False
        Whether the weights are 1 - (j - 1) / q, so that the first autocovariance counts
        in full. The estimate can then be negative.

    Returns
    -------
    LongRunVariance
        With ``value``, a number or for several series a matrix, and ``bandwidth``.

    Notes
    -----
    With :math:`\Gamma_j = T^{-1} \sum_t (x_t - \bar x)(x_{t-j} - \bar x)'`, the
    estimate of Newey and West (1987) is

    .. math:: \Gamma_0 + \sum_{j=1}^q (1 - j / (q + 1)) (\Gamma_j + \Gamma_j').

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.tools import long_run_variance
    >>> result = long_run_variance(load_macro()["realgdp"])
    >>> round(result.value, 3), result.bandwidth
    (1.501, 5)
    """
    (frame,) = trim(as_frame(x, "x", "y"))
    (nobs, count), names = frame.shape, list(frame.columns)
    if nobs <= count:
        raise ValueError(
            f"Too few observations: {count} series need at least {count + 1}, and x "
            f"has {nobs}. Each row must be one period."
        )
    if bandwidth is None:
        root = round(nobs ** (1 / 3))  # 1000 ** (1 / 3) falls just short of 10
        bandwidth = root - (root**3 > nobs)
    bandwidth = check_int(bandwidth, "bandwidth", 0, nobs - 1)
    flat_top = check_bool(flat_top, "flat_top")
    lags = np.arange(bandwidth + 1)
    weights = 1 - (lags - flat_top).clip(0) / max(bandwidth + 1 - flat_top, 1)
    value: Any = (
        S_hac_simple(centred_series(frame), bandwidth, lambda _: weights) / nobs
    )
    if count == 1:
        value = value.item()
    elif is_pandas(x):
        value = pd.DataFrame(value, names, names)
    kernel = "Bartlett" + ", flat top" * flat_top
    return LongRunVariance(value, bandwidth, nobs, _names=names, _kernel=kernel)
