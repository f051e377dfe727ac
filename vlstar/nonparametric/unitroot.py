"""Unit root tests on the smooth half of a wavelet transform."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from vlstar.common import data
from vlstar.common.inputs import check_nobs, one_series
from vlstar.common.options import check_choice, check_int
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, fixed
from vlstar.common.testresult import HypothesisTest, judge
from vlstar.common.types import Data, FloatArray

MAX_LAGS = 500

_FILTERS = {
    "haar": np.array([1, 1]) / 2**0.5,
    "d4": (np.array([1, 3, 3, 1]) + 3**0.5 * np.array([1, 1, -1, -1])) / 32**0.5,
}
_CBAR = {"c": 9.8, "ct": 18.8}
_STATISTICS = ["MZ_a", "MZ_t", "MSB", "ADF_a", "ADF_t"]
# At 5%, as reported from Eroglu and Soybilgen, with the rows as simulation orders them.
_CRITICAL = {
    "c": [-7.91, -1.92, 0.23, -7.91, -1.92],
    "ct": [-16.94, -2.83, 0.17, -16.94, -2.83],
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class WaveletUnitRootResults(HandsOutCopies, HypothesisTest):
    """The results of `wavelet_unit_root`.

    ``test_statistic``, ``pvalue``, ``crit_value`` and ``conclusion`` are those of
    MZ_a. Every statistic rejects when it is below its critical value.

    Attributes
    ----------
    table : DataFrame
        The same four figures for MZ_a, MZ_t, MSB, ADF_a and ADF_t.
    lags : int
        The lagged differences in the regression.
    nobs : int
        The observations that were transformed.

    Examples
    --------
    >>> import numpy as np
    >>> res = wavelet_unit_root(np.random.default_rng(0).normal(size=200), lags=1)
    >>> res.table.loc["ADF_t", "conclusion"]
    'reject'
    """

    table: pd.DataFrame
    lags: int
    nobs: int

    @property
    def conclusion(self) -> str:
        """Either "reject" or "fail to reject", by MZ_a's 5% critical value."""
        return str(self.table["conclusion"].iloc[0])

    def summary(self) -> Summary:
        """Tabulate the five tests.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> import numpy as np
        >>> res = wavelet_unit_root(np.random.default_rng(0).normal(size=200))
        >>> "MSB" in str(res.summary())
        True
        """
        rows = [
            [name, statistic, fixed(critical, 2), fixed(pvalue), conclusion]
            for name, statistic, critical, pvalue, conclusion in self.table.itertuples()
        ]
        rows.append([f"H0: {self.h0}. {self.nobs} observations, {self.lags} lags."])
        header = ["", "Test statistic", "5% critical value", "p-value", "Conclusion"]
        return Summary([Table(rows, header, self.title)], self.notes)


def _detrend(x: FloatArray, trend: str, rho: float) -> FloatArray:
    """Remove from x, (T, ...), the trend fitted to x_t - rho x_t-1; 0 gives OLS."""
    terms = np.vander(np.arange(1, len(x) + 1) / len(x), len(trend), increasing=True)
    left, right = (np.concatenate([v[:1], v[1:] - rho * v[:-1]]) for v in (x, terms))
    return x - terms @ (np.linalg.pinv(right) @ left)


def _scaling(x: FloatArray, wavelet: str) -> FloatArray:
    """Return the level-one scaling coefficients that do not wrap round."""
    return np.convolve(x, _FILTERS[wavelet], mode="valid")[::2]


def _regression(v: FloatArray, lags: int) -> FloatArray:
    """Return R of the QR decomposition of [V_t-1, dV_t-1, ..., dV_t-lags, dV_t]."""
    steps = np.lib.stride_tricks.sliding_window_view(np.diff(v), lags + 1)
    columns = np.column_stack([v[lags:-1], steps[:, -2::-1][:, :lags], steps[:, -1]])
    r = data.triangular_factor(columns)
    if np.abs(np.diag(r)).min() < data.COLLINEAR * np.sqrt(len(v)):
        raise ValueError(
            "The series is deterministic: a trend and its own past fit it exactly, so "
            "there is no unit root to test for."
        )
    return r


def _modified_aic(v: FloatArray, most: int) -> int:
    """Choose the lags by Ng and Perron's criterion, on a common sample."""
    r, rows = _regression(v, most), len(v) - 1 - most
    criteria = []
    for lags in range(most + 1):
        delta = np.linalg.solve(r[: lags + 1, : lags + 1], r[: lags + 1, -1])[0]
        variance = (r[lags + 1 :, -1] ** 2).sum() / rows
        tau = (delta * r[0, 0]) ** 2 / variance
        criteria.append(np.log(variance) + 2 * (tau + lags) / rows)
    return int(np.argmin(criteria))


def _m_statistics(v: FloatArray, s2: float) -> list[Any]:
    """Return MZ_a, MZ_t and MSB of v, (T1, ...), with long-run variance s2."""
    kappa = (v[:-1] ** 2).sum(axis=0) / len(v) ** 2
    mz_a = ((v[-1] ** 2 - v[0] ** 2) / len(v) - s2) / (2 * kappa)
    msb = np.sqrt(kappa / s2)
    return [mz_a, msb * mz_a, msb]


@cache
def _limit_draws(trend: str) -> FloatArray:
    """Draw the five statistics, (20000, 5), from their limit under a unit root."""
    rng, steps, draws = np.random.default_rng(0), 500, []
    for _ in range(20):
        walks: FloatArray = rng.standard_normal((steps, 1000)).cumsum(axis=0)
        # With a constant, the detrending vanishes in the limit, but only slowly.
        if trend == "ct":
            walks = _detrend(walks, trend, 1 - _CBAR[trend] / steps)
        draws.append(np.column_stack(_m_statistics(walks, 1.0)))
    return np.vstack(draws)[:, [0, 1, 2, 0, 1]]


def wavelet_unit_root(
    x: Data,
    trend: Literal["c", "ct"] = "c",
    wavelet: Literal["haar", "d4"] = "haar",
    lags: int | None = None,
) -> WaveletUnitRootResults:
    """Test for a unit root after a wavelet filter has removed the fastest movements.

    The filter protects the size of the tests against a large negative moving average
    root. The series is detrended by generalized least squares first.

    Parameters
    ----------
    x : array_like
        One series. If its length is odd, the first observation is left out.
    trend : {"c", "ct"}
        A constant, or a constant and a linear trend.
    wavelet : {"haar", "d4"}
        Haar's filter, or Daubechies' filter of length four.
    lags : int, optional
        The lagged differences of the filtered series, which has half the length; at
        most 500. By default, the modified AIC chooses them.

    Returns
    -------
    WaveletUnitRootResults
        The test by MZ_a, with all five statistics in ``table``.

    Examples
    --------
    >>> import numpy as np
    >>> walk = np.random.default_rng(0).normal(size=500).cumsum()
    >>> wavelet_unit_root(walk).conclusion
    'fail to reject'
    """
    terms = check_choice(trend, "trend", list(_CBAR))
    family = check_choice(wavelet, "wavelet", list(_FILTERS))
    lags = None if lags is None else check_int(lags, "lags", 0, MAX_LAGS)
    (frame,) = data.trim(one_series(data.as_frame(x, "x"), x, "x"))
    check_nobs(len(frame), max(30, 4 * (lags or 0) + 12), "this unit root test")
    series = frame.to_numpy()[len(frame) % 2 :]
    data.check_varies(series, list(frame.columns))
    series = (series[:, 0] - series.mean()) / series.std()
    v = _scaling(_detrend(series, terms, 1 - _CBAR[terms] / len(series)), family)
    if lags is None:
        most = min(int(12 * (len(v) / 100) ** 0.25), len(v) // 4)
        lags = _modified_aic(_scaling(_detrend(series, terms, 0.0), family), most)
    r, rows = _regression(v, lags), len(v) - 1 - lags
    inverse, ssr = np.linalg.inv(r[:-1, :-1]), r[-1, -1] ** 2
    delta, *slopes = inverse @ r[:-1, -1]
    se = np.sqrt(ssr / (rows - lags - 1)) * np.linalg.norm(inverse[0])
    gain = 1 / (1 - sum(slopes))
    adf = [len(v) * delta * gain, delta / se]
    statistics = np.array(_m_statistics(v, ssr / rows * gain**2) + adf)
    critical = _CRITICAL[terms]
    pvalues = judge(-statistics, -_limit_draws(terms), 0.05)[1]
    columns = {
        "test_statistic": statistics,
        "crit_value": critical,
        "pvalue": pvalues,
        "conclusion": np.where(statistics < critical, "reject", "fail to reject"),
    }
    return WaveletUnitRootResults(
        title=f"Wavelet unit root test ({family}, trend {terms})",
        h0=f"{frame.columns[0]} has a unit root",
        test_statistic=float(statistics[0]),
        pvalue=float(pvalues[0]),
        crit_value=critical[0],
        df=None,
        distribution="MZ_a limit",
        notes=(
            "Small values reject. The conclusions follow the tabulated critical "
            "values; the p-values are simulated from the limit law, and can differ "
            "from them at the margin.",
        ),
        table=pd.DataFrame(columns, index=_STATISTICS),
        lags=lags,
        nobs=len(series),
    )
