"""Tests, profiles and comparisons of the results."""

from typing import Any

from vlstar.faces.base import ResultsFace
from vlstar.inference import comparison


class EvaluationMethods(ResultsFace):
    """Tests, profiles and comparisons of the results."""

    def compare_var(self, var_results: Any = None) -> comparison.VARComparison:
        """Set these results beside statsmodels' linear VAR, on the same sample.

        Parameters
        ----------
        var_results : VARResults, optional
            A VAR of any order, fitted to the same series and usable rows; any other is
            refused. By default, one with this model's regressors is fitted here.

        Returns
        -------
        VARComparison
            With ``table``, ``linearity``, ``summary`` and the real ``var_results``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2)
        >>> both = model.fit(method="nls").compare_var()
        >>> round(float(both.var_results.llf), 2)
        -800.53
        """
        return comparison.compare_var(self._fit, var_results)
