"""The members of statsmodels' MLEResults that no other topic holds."""

from typing import Any

import numpy as np

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.types import Data, FloatArray
from vlstar.dynamics.carry_over import carried_over
from vlstar.reporting.frames import FrameSummary, frame_summary
from vlstar.specification.errors import ErrorModel
from vlstar.specification.extend import appended


class MLEMethods(ResultsBase):
    """The members of MLEResults that no other topic holds."""

    tvalues: Any

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, with the equation last."""
        return list(self._estimated.layout.names)

    @property
    def zvalues(self) -> FloatArray:
        """The parameters over their standard errors; the same as ``tvalues``."""
        return self.tvalues

    @property
    def llf_obs(self) -> FloatArray:
        """Each usable observation's term of ``llf``, (T,)."""
        fit = self._fit
        errors = fit.errors
        if fit.statistics.llf is None:  # the maximum is at E'E / T
            errors = ErrorModel(fit.statistics.squares[None] / fit.nobs)
        return errors.log_density(*errors.measure(fit.resid.T, fit.variance_weights))

    @property
    def aicc(self) -> float:
        """-2 llf + 2 K T / (T - K - 1), as in MLEResults, and not on ``aic``'s scale.

        K counts the error covariance too. It is infinite unless T exceeds K + 1.
        """
        fit, n = self._estimated, self._estimated.structure.n
        count = fit.k_total + n * (n + 1) // 2 * (fit.estimates.method != "fixed")
        left = fit.nobs - count - 1
        return -2 * fit.llf + 2 * count * fit.nobs / left if left > 0 else np.inf

    def extend(
        self, endog: Data, exog: Data | None = None, *, transition: Data | None = None
    ) -> Any:
        """Return results for new rows alone, which follow the sample.

        The parameters are kept, and the sample's last rows supply the lags. `append`
        keeps the old rows too, and can estimate again.

        Parameters
        ----------
        endog : array_like
            The new rows, as the ``data`` of `append`.
        exog, transition : array_like, optional
            The new rows of external variables that are not in ``endog``.

        Returns
        -------
        VLSTARResults
            Its ``resid`` are one-step forecast errors, and ``llf`` their log score.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> res = VLSTAR(data[:"2007"], transition=Lag(0)).fit(method="nls")
        >>> res.extend(data["2008":]).nobs
        7
        """
        old = self._fit
        whole = appended(old.sample, endog, exog, transition)
        new = carried_over(old, whole.rows(old.sample.nobs, len(whole.index)), False)
        return self._wrap(new)

    def summary2(
        self,
        *,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Summarize the fit in tables that are DataFrames.

        Parameters
        ----------
        title : str, optional
            Printed above the tables.
        alpha : float, default 0.05
            The intervals have confidence 1 - alpha.
        float_format : str, default "%.4f"
            How the parameters' table prints its numbers.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
            ``tables[1]`` has a row for each of ``params``, so later regimes appear as
            increments.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> list(res.summary2().tables[1])
        ['Coef.', 'Std.Err.', 'z', 'P>|z|', '[0.025', '0.975]']
        """
        alpha = options.check_level(alpha, "alpha")
        try:
            float_format % 1.0
        except (TypeError, ValueError):
            raise ValueError(
                f"float_format must be like '%.4f', not {float_format!r}."
            ) from None
        return frame_summary(self, self._estimated, title, alpha, float_format)
