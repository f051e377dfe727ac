"""Tests of standardized residuals, for one model or a batch of them."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import FloatArray

_NULLS = {
    "ar_test": "the standardized residuals are not autocorrelated",
    "arch_test": "the squared standardized residuals are not autocorrelated",
    "normality_test": "the standardized residuals are normal",
}


def ljung_box(z: FloatArray, lags: int) -> FloatArray:
    """Return n (n + 2) sum_j r_j^2 / (n - j) of each series in z, (..., n)."""
    n = z.shape[-1]
    z = z - z.mean(axis=-1, keepdims=True)
    total = sum(
        np.einsum("...t,...t", z[..., j:], z[..., :-j]) ** 2 / (n - j)
        for j in range(1, min(lags, n - 1) + 1)
    )
    return np.asarray(n * (n + 2) * total / np.einsum("...t,...t", z, z) ** 2)


def jarque_bera(z: FloatArray) -> FloatArray:
    """Return n (skewness^2 / 6 + excess kurtosis^2 / 24) of each series, (..., n)."""
    z = z - z.mean(axis=-1, keepdims=True)
    squares = z * z
    m2, m3, m4 = (np.mean(m, axis=-1) for m in (squares, squares * z, squares**2))
    return np.asarray(z.shape[-1] * (m3**2 / m2**3 / 6 + (m4 / m2**2 - 3) ** 2 / 24))


class Diagnostic(NamedTuple):
    """A chi-squared test, named by the keyword that sets its level in a search."""

    keyword: str
    df: int

    @property
    def title(self) -> str:
        """The name in tables and messages."""
        if self.keyword == "normality_test":
            return "Jarque-Bera"
        return f"Ljung-Box {self.keyword.removesuffix('_test').upper()}({self.df})"

    def statistic(self, z: FloatArray) -> FloatArray:
        """Return the statistic of each series in z, (..., n); NaN for a constant."""
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.keyword == "normality_test":
                return jarque_bera(z)
            return ljung_box(z if self.keyword == "ar_test" else z**2, self.df)

    def pvalue(self, z: FloatArray) -> FloatArray:
        """Return the p-value of each series in z, (..., n)."""
        return np.asarray(special.chdtrc(self.df, self.statistic(z)))

    def test(self, z: FloatArray, signif: float) -> HypothesisTest:
        """Return the test of one series."""
        statistic, h0 = float(self.statistic(z)), _NULLS[self.keyword]
        return HypothesisTest.from_law(
            self.title, h0, statistic, stats.chi2, self.df, signif
        )


NORMALITY = Diagnostic("normality_test", 2)
