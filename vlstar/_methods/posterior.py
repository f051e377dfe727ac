"""The methods that allow for not knowing gamma and c."""

from __future__ import annotations

from typing import Any

from vlstar._methods.base import ResultsBase
from vlstar.common.types import Params
from vlstar.estimation.local import local_coefs, local_errors, read_values
from vlstar.reporting.labels import as_var_params


class PosteriorMethods(ResultsBase):
    """The coefficients at a value of the transition variable, and the posterior."""

    def local_params(self, s: Params) -> Any:
        """The coefficients at a value of the transition variable: b_0 + sum G_r(s) b_r.

        Where a regime's weight never comes near one, these are determined far better
        than `regime_params`.

        Parameters
        ----------
        s : float, list or dict
            A value of the transition variable, in its units. With several variables,
            one for each: in their order, or by name.

        Returns
        -------
        DataFrame or ndarray
            Laid out as ``VARResults.params``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> bool(abs(res.local_params(50.0) - res.regime_params(1)).max().item() < 1e-6)
        True
        """
        fit = self._estimated
        values = read_values(fit.structure, s)
        return as_var_params(
            fit.sample, local_coefs(fit.structure, fit.parameters, values)
        )

    def local_bse(self, s: Params) -> Any:
        """The standard errors of `local_params`, by the delta method.

        Where gamma or c is poorly determined they are too small: use `posterior`.

        Parameters
        ----------
        s : float, list or dict
            A value of the transition variable, in its units. With several variables,
            one for each: in their order, or by name.

        Returns
        -------
        DataFrame or ndarray

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> tvalues = res.local_params(0.0) / res.local_bse(0.0)
        """
        fit = self._estimated
        return as_var_params(
            fit.sample, local_errors(fit, read_values(fit.structure, s))
        )
