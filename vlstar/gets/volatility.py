"""The members of AR-X results that rest on the variance: its fit, tests and risk."""

from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import FloatArray
from vlstar.gets import report
from vlstar.gets.diagnostics import NORMALITY, Diagnostic
from vlstar.gets.estimates import ARXFit


class VarianceMembers:
    """The log-variance, the standardized residuals, and what follows from them."""

    _fit: ARXFit

    def _by_variance_term(self, values: FloatArray) -> Any:
        return self._fit.sample.by_term(values, self._fit.sample.variance.names)

    @property
    def variance_params(self) -> Any:
        """The coefficients of the log-variance; empty if the variance is constant."""
        return self._by_variance_term(self._fit.log_variance.params)

    @property
    def variance_bse(self) -> Any:
        """Their ordinary standard errors."""
        return self._by_variance_term(self._fit.log_variance.bse)

    def variance_cov_params(self) -> pd.DataFrame | FloatArray:
        """Return the ordinary covariance of the log-variance's coefficients.

        Returns
        -------
        DataFrame or ndarray
            Empty if the variance is constant. Like ``variance_bse``, it takes the
            correction of the constant as known.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], arch=2).fit().variance_cov_params().shape
        (3, 3)
        """
        sample = self._fit.sample
        return sample.by_pair(self._fit.log_variance.cov, sample.variance.names)

    @property
    def conditional_variance(self) -> Any:
        """The fitted variance, on the rows that have one."""
        return self._fit.sample.by_row(self._fit.variance)

    @property
    def std_resid(self) -> Any:
        """The residuals over their fitted standard deviation, on those rows."""
        return self._fit.sample.by_row(self._fit.std_resid)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Ljung-Box tests of ``std_resid`` and of its square.

        Their lags are the longest AR and ARCH lag plus one. A selected model keeps
        the lags of the general one.
        """
        return report.diagnostics(self._fit)

    def _test(
        self, test: Diagnostic, nlags: int | None, signif: float
    ) -> HypothesisTest:
        z = self._fit.std_resid
        if nlags is not None:
            test = test._replace(df=options.check_int(nlags, "nlags", 1, len(z) - 1))
        return test.test(z, options.check_level(signif, "signif"))

    def test_serial_correlation(
        self, nlags: int | None = None, signif: float = 0.05
    ) -> HypothesisTest:
        """Apply Ljung and Box's test to the standardized residuals.

        Parameters
        ----------
        nlags : int, optional
            The lags and the degrees of freedom; by default as in `diagnostics`.
            Fewer than the observations.
        signif : float, default 0.05
            The level of the conclusion.

        Returns
        -------
        HypothesisTest
            With autoregressive terms in the mean, it rejects less often than its level.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"]).fit().test_serial_correlation(4).conclusion
        'reject'
        """
        return self._test(self._fit.sample.tests[0], nlags, signif)

    def test_arch(
        self, nlags: int | None = None, signif: float = 0.05
    ) -> HypothesisTest:
        """Apply Ljung and Box's test to the squared standardized residuals.

        Parameters
        ----------
        nlags : int, optional
            The lags and the degrees of freedom; by default as in `diagnostics`.
            Fewer than the observations.
        signif : float, default 0.05
            The level of the conclusion.

        Returns
        -------
        HypothesisTest
            A rejection points to variance dynamics that the model lacks.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=2).fit().test_arch(4).conclusion
        'reject'
        """
        return self._test(self._fit.sample.tests[1], nlags, signif)

    def test_normality(self, signif: float = 0.05) -> HypothesisTest:
        """Apply Jarque and Bera's test to the standardized residuals.

        Parameters
        ----------
        signif : float, default 0.05
            The level of the conclusion.

        Returns
        -------
        HypothesisTest
            Of skewness and kurtosis together.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=2).fit().test_normality().conclusion
        'reject'
        """
        return self._test(NORMALITY, None, signif)

    def _loss(self, level: float, in_tail: bool) -> Any:
        fit, z = self._fit, self._fit.std_resid
        shock = np.quantile(z, 1 - options.check_float(level, "level", 0.5, 1.0))
        if in_tail:
            shock = z[z <= shock].mean()
        return fit.sample.by_row(-fit.fitted[-len(z) :] - np.sqrt(fit.variance) * shock)

    def value_at_risk(self, level: float = 0.99) -> Any:
        """Return the loss that each period stays below with probability ``level``.

        Parameters
        ----------
        level : float, default 0.99
            Between 0.5 and 1.

        Returns
        -------
        Series or ndarray
            -(mean + sd q), with q the 1 - level quantile of the standardized
            residuals. A loss is positive.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> growth = load_macro()["realgdp"]
        >>> risk = ARX(growth, lags=2, arch=2).fit().value_at_risk(0.95)
        >>> round(float((-growth[risk.index] > risk).mean()), 2)
        0.05
        """
        return self._loss(level, in_tail=False)

    def expected_shortfall(self, level: float = 0.99) -> Any:
        """Return each period's expected loss, given that it reaches the value at risk.

        Parameters
        ----------
        level : float, default 0.99
            Between 0.5 and 1.

        Returns
        -------
        Series or ndarray
            -(mean + sd m), with m the mean of the standardized residuals up to their
            1 - level quantile. A loss is positive.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=2, arch=2).fit()
        >>> bool((res.expected_shortfall(0.95) > res.value_at_risk(0.95)).all())
        True
        """
        return self._loss(level, in_tail=True)
