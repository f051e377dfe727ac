"""The members that AR-X results share with statsmodels' regression results."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from vlstar.common import compat, options
from vlstar.common.types import ArrayLike, FloatArray
from vlstar.gets import report
from vlstar.gets.estimates import ARXFit, EquationName
from vlstar.gets.search import CRITERIA, Criterion

Hypothesis: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike]


class MeanMembers:
    """The estimates of the mean, and inference on them."""

    _fit: ARXFit
    model: Any

    def _by_term(self, values: FloatArray) -> Any:
        return self._fit.sample.by_term(values, self._fit.sample.mean.names)

    def _t_table(self, alpha: float = 0.05) -> dict[str, FloatArray]:
        mean = self._fit.mean
        return report.t_table(mean.params, mean.bse, mean.df_resid, alpha)

    @property
    def params(self) -> Any:
        """The coefficients of the mean."""
        return self._by_term(self._fit.mean.params)

    @property
    def bse(self) -> Any:
        """Their standard errors."""
        return self._by_term(self._fit.mean.bse)

    @property
    def tvalues(self) -> Any:
        """Their t-values."""
        return self._by_term(self._t_table()["tvalue"])

    @property
    def pvalues(self) -> Any:
        """Their two-sided p-values, from Student's t under every covariance type."""
        return self._by_term(self._t_table()["pvalue"])

    @property
    def resid(self) -> Any:
        """The residuals."""
        return self._fit.sample.by_row(self._fit.mean.resid)

    @property
    def fittedvalues(self) -> Any:
        """The fitted mean."""
        return self._fit.sample.by_row(self._fit.fitted)

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind the mean's standard errors."""
        return self._fit.cov_type

    @property
    def nobs(self) -> int:
        """The number of rows that the mean is fitted on."""
        return len(self._fit.mean.resid)

    @property
    def df_model(self) -> int:
        """The number of coefficients of the mean, apart from a constant."""
        return len(self._fit.mean.params) - int(self.model.k_constant)

    @property
    def df_resid(self) -> int:
        """The number of rows less the number of the mean's coefficients."""
        return self._fit.mean.df_resid

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return self._fit.mean.ssr

    @property
    def scale(self) -> float:
        """The residual variance, ``ssr / df_resid``."""
        return self.ssr / self.df_resid

    @property
    def rsquared(self) -> float:
        """R-squared, which is uncentred if the mean has no constant."""
        y = self._fit.sample.y
        y = y - self.model.k_constant * y.mean()
        return 1 - self.ssr / float(y @ y)

    @property
    def rsquared_adj(self) -> float:
        """R-squared, adjusted for the degrees of freedom."""
        return 1 - (1 - self.rsquared) * (1 + self.df_model / self.df_resid)

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood, at the fitted variance or else at ``scale``."""
        return self._fit.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion per observation; see `info_criteria`."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion per observation; see `info_criteria`."""
        return self.info_criteria("bic")

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion per observation; see `info_criteria`."""
        return self.info_criteria("hqic")

    def info_criteria(
        self, criteria: Criterion, equation: EquationName | None = None
    ) -> float:
        """Return -2 llf/n plus k/n times 2, ln n or 2 ln ln n.

        Parameters
        ----------
        criteria : {"aic", "bic", "hqic"}
            Which of the three.
        equation : {"mean", "variance"}, optional
            The equation whose rows and terms are n and k. By default the mean,
            unless only the variance has terms.

        Returns
        -------
        float
            The figure by which a search of that equation ranks this model.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=2, arch=2).fit()
        >>> res.info_criteria("bic") == res.bic != res.info_criteria("bic", "variance")
        True
        """
        name = options.check_choice(criteria, "criteria", CRITERIA)
        return report.criterion(self._fit, name, self._fit.which(equation))

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return confidence intervals for the mean's coefficients.

        Parameters
        ----------
        alpha : float, default 0.05
            They have the level 1 - alpha.

        Returns
        -------
        DataFrame or ndarray
            The lower and the upper limit of each.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=1).fit().conf_int().shape
        (2, 2)
        """
        table, sample = self._t_table(alpha), self._fit.sample
        limits = np.column_stack([table["lower"], table["upper"]])
        return pd.DataFrame(limits, sample.mean.names) if sample.labelled else limits

    def cov_params(self) -> Any:
        """Return the covariance of the mean's coefficients.

        Returns
        -------
        DataFrame or ndarray
            Of the kind named by ``cov_type``.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=1).fit().cov_params().shape
        (2, 2)
        """
        sample = self._fit.sample
        return sample.by_pair(self._fit.mean.cov, sample.mean.names)

    @property
    def _inference(self) -> LikelihoodModelResults:
        mean = self._fit.mean
        if len(mean.params) == 0:
            raise ValueError("The mean has no coefficient to test.")
        results = LikelihoodModelResults(self.model, mean.params, mean.cov, use_t=True)
        results.df_resid = mean.df_resid
        return results

    def t_test(self, r_matrix: Hypothesis) -> Any:
        """Test linear restrictions on the mean's coefficients, one by one.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The restrictions, as in statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The estimate and the t-test of each.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=2).fit()
        >>> bool(res.t_test("ar1 + ar2 = 1").pvalue < 0.01)
        True
        """
        return compat.t_test(self._inference, r_matrix, None, True)

    def f_test(self, r_matrix: Hypothesis) -> Any:
        """Test linear restrictions on the mean's coefficients jointly, by F.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The restrictions, as in statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The statistic and its p-value.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=2).fit()
        >>> bool(res.f_test("ar1 = ar2 = 0").pvalue < 0.01)
        True
        """
        return self.wald_test(r_matrix)

    def wald_test(
        self, r_matrix: Hypothesis, use_f: bool = True, scalar: bool = True
    ) -> Any:
        """Test linear restrictions on the mean's coefficients jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The restrictions, as in statsmodels.
        use_f : bool, default True
            Whether to use the F distribution, or the chi-squared.
        scalar : bool, default True
            Whether the statistic is a number, or an array of one.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The statistic and its p-value.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=4).fit()
        >>> bool(res.wald_test("ar3 = ar4 = 0", use_f=False).pvalue > 0.05)
        True
        """
        return compat.wald_test(
            self._inference, r_matrix, None, None, use_f=use_f, scalar=scalar
        )
