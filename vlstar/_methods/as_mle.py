"""The members of statsmodels' MLEResults that no other topic holds."""

from typing import Any

import numpy as np

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.types import FloatArray
from vlstar.dynamics.stability import explosive_notes
from vlstar.reporting.frames import FrameSummary, frame_summary
from vlstar.specification.errors import ErrorModel


class MLEMethods(ResultsBase):
    """The members of MLEResults that no other topic holds."""

    tvalues: Any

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

        K is as in ``info_criteria``. It is infinite unless T exceeds K + 1.
        """
        fit, count = self._estimated, self._estimation.k_likelihood
        left = fit.nobs - count - 1
        return -2 * fit.llf + 2 * count * fit.nobs / left if left > 0 else np.inf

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
        fit = self._estimated
        on_roots = explosive_notes(fit)
        return frame_summary(self, fit, title, alpha, float_format, on_roots)
