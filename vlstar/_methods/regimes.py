"""The series, the transitions and each regime's coefficients."""

from typing import Any

import numpy as np
import pandas as pd

from vlstar._methods.base import ResultsBase
from vlstar.common.types import FloatArray, Key, Params
from vlstar.estimation.local import local_draws, local_errors, read_values
from vlstar.estimation.mean import regime_shares
from vlstar.reporting import labels


class RegimeMethods(ResultsBase):
    """The series, the transitions and each regime's coefficients.

    Where a fit gives an estimate and its standard error, a posterior gives the median
    and the standard deviation of its draws.
    """

    @property
    def names(self) -> list[str]:
        """The names of the series."""
        return list(self._estimated.structure.names)

    @property
    def neqs(self) -> int:
        """The number of equations, n."""
        return self._estimated.structure.n

    @property
    def k_ar(self) -> int:
        """The longest lag."""
        return max(self._estimated.structure.lags, default=0)

    @property
    def nobs(self) -> int:
        """The number of usable observations, T."""
        return self._estimated.nobs

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, with the equation last."""
        return list(self._estimated.layout.names)

    @property
    def resid(self) -> Any:
        """The residuals, one column a series."""
        return self._label(self._fit.resid, self._fit.sample.dates, self.names)

    @property
    def fittedvalues(self) -> Any:
        """The conditional means, one column a series; a posterior averages them."""
        sample = self._fit.sample
        return self._label(sample.y - self._fit.resid, sample.dates, self.names)

    def _by_transition(self, values: FloatArray) -> Any:
        """Label (n, m - 1, 1), or the two edges of bands, (n, m - 1, 2)."""
        columns = pd.RangeIndex(1, values.shape[1] + 1, name="transition")
        if values.shape[2] > 1:
            edges = [f"{r}_{edge}" for r in columns for edge in ("low", "high")]
            columns = pd.Index(edges, name="transition")
        values = np.where(self._estimated.active[..., None], values, np.nan)
        return self._label(values.reshape(self.neqs, -1), self.names, columns)

    @property
    def gamma(self) -> Any:
        """The slopes, equations by transitions; NaN where an equation is linear.

        A threshold's is infinite.
        """
        values, shape = (
            self._estimated.parameters.transition,
            self._estimated.structure.shape,
        )
        return self._by_transition(values[..., :1] + (0 if shape.smooth else np.inf))

    @property
    def c(self) -> Any:
        """The locations, equations by transitions; NaN where an equation is linear.

        The quadratic shape has two columns a transition, "1_low" and "1_high".
        """
        fit = self._estimated
        return self._by_transition(fit.estimates.params[fit.layout.c])

    @property
    def transition_weights(self) -> Any:
        """G at each date, with columns (equation, transition); (T, n, m - 1) arrays."""
        return labels.by_equation_and(self._fit.sample, self._fit.weights, "transition")

    @property
    def regime_weights(self) -> Any:
        """Each regime's weight, with columns (equation, regime); (T, n, m) arrays.

        Regime r has G_r - G_(r+1), so the weights add up to one. With three regimes
        or more, a middle one is negative where a later transition runs ahead.
        """
        return labels.by_equation_and(
            self._fit.sample, regime_shares(self._fit.weights), "regime"
        )

    def regime_params(self, regime: Key) -> Any:
        """The coefficients of one regime: the base plus the increments up to it.

        A posterior gives their medians.

        Parameters
        ----------
        regime : int or str
            Its name, or its number from 0: that of low values of the transition
            variable, or of the middle ones.

        Returns
        -------
        DataFrame or ndarray
            Laid out as ``VARResults.params``, with one column an equation.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> list(res.regime_params(1).index)
        ['const', 'L1.realgdp', 'L1.realcons', 'L1.realinv']
        """
        fit = self._estimated
        coefs = fit.estimation.regime_coefs(fit.structure.find_regime(regime))
        return labels.as_var_params(fit.sample, coefs)

    def regime_bse(self, regime: Key) -> Any:
        """The standard errors of `regime_params`, or posterior standard deviations.

        Parameters
        ----------
        regime : int or str
            Its number from 0, or its name.

        Returns
        -------
        DataFrame or ndarray
            Laid out as ``VARResults.bse``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> tvalues = res.regime_params(1) / res.regime_bse(1)
        """
        fit = self._estimated
        errors = fit.estimation.regime_bse(fit.structure.find_regime(regime))
        return labels.as_var_params(fit.sample, errors)

    def local_params(self, s: Params) -> Any:
        """The coefficients at a value of the transition variable: b_0 + sum G_r(s) b_r.

        Where a regime's weight never comes near one, these are determined far better
        than `regime_params`. A posterior gives their medians.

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
        draws = local_draws(fit, read_values(fit.structure, s))
        return labels.as_var_params(fit.sample, np.median(draws, axis=0))

    def local_bse(self, s: Params) -> Any:
        """The standard errors of `local_params`, by the delta method.

        Where gamma or c is poorly determined they are too small. A posterior allows
        for that, and gives the standard deviations of its draws.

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
        return labels.as_var_params(
            fit.sample, local_errors(fit, read_values(fit.structure, s))
        )
