"""The law of the errors, as the results give it."""

from typing import Any

import numpy as np

from vlstar._methods.base import ResultsBase
from vlstar.common.types import FloatArray, Key


class ErrorMethods(ResultsBase):
    """The law of the errors, as the results give it."""

    def _square(self, matrix: FloatArray) -> Any:
        names = self._estimated.structure.names
        return self._label(matrix, names, names)

    @property
    def sigma_u(self) -> Any:
        """The error covariance: the mean of ``conditional_cov``.

        With normal errors and one covariance it is E'E / df_resid, as in VAR. A
        posterior gives its mean.
        """
        return self._square(self._estimated.sigma_u)

    @property
    def conditional_cov(self) -> FloatArray:
        """The error covariance at each date, (T, n, n)."""
        return self._fit.errors.covariance(self._fit.variance_weights)

    @property
    def std_resid(self) -> Any:
        """The residuals, times the inverse Cholesky factor of ``conditional_cov``."""
        fit = self._fit
        return self._label(fit.std_resid, fit.sample.dates, fit.structure.names)

    @property
    def nu(self) -> float:
        """The degrees of freedom of t errors; infinite for normal ones."""
        return float(self._estimated.errors.nu or np.inf)

    @property
    def nu_bse(self) -> float:
        """The standard error of ``nu``; NaN if it is given, or on a bound."""
        return float(self._estimation.uncertainty.nu)

    def regime_sigma(self, regime: Key) -> Any:
        """The error covariance of one regime.

        Parameters
        ----------
        regime : int or str
            Its number from 0, or its name.

        Returns
        -------
        DataFrame or ndarray
            The same for every regime, unless the variance switches.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> res = VLSTAR(gdp, transition=Lag(0), switching_variance=True).fit()
        >>> bool(res.regime_sigma(0).iloc[0, 0] > res.regime_sigma(1).iloc[0, 0])
        True
        """
        fit = self._estimated
        return self._square(fit.errors.of_regime(fit.structure.find_regime(regime)))

    def regime_sigma_bse(self, regime: Key) -> Any:
        """The standard errors of `regime_sigma`.

        Parameters
        ----------
        regime : int or str
            Its number from 0, or its name.

        Returns
        -------
        DataFrame or ndarray

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> res = VLSTAR(gdp, transition=Lag(0), switching_variance=True).fit()
        >>> tvalues = res.regime_sigma(1) / res.regime_sigma_bse(1)
        """
        fit = self._estimated
        number = fit.structure.find_regime(regime) * fit.errors.switching
        return self._square(fit.estimation.uncertainty.sigmas[number])
