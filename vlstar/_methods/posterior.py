"""The methods that allow for not knowing gamma and c."""

from __future__ import annotations

from typing import Any

import numpy as np

from vlstar._methods.base import ModelBase, ResultsBase
from vlstar._methods.posterior_results import VLSTARPosterior
from vlstar.common.types import Params, Seed
from vlstar.estimation.local import local_coefs, local_errors, read_values
from vlstar.posterior.sampling import flat_posterior, regularized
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

    def posterior(
        self, draws: int = 2000, rng: Seed = 0, *, progress: bool | None = None
    ) -> VLSTARPosterior:
        """Average over gamma and c, for intervals that allow for not knowing them.

        The prior is Jeffreys' in the coefficients, and uniform in ln gamma and in the
        rank of c, within the bounds of the fit. Constraints are kept. One transition
        with normal errors and one covariance takes milliseconds; any other model is
        sampled by Markov chains.

        Parameters
        ----------
        draws : int, default 2000
            The number of parameter sets.
        rng : int or Generator, default 0
            The seed.
        progress : bool, optional
            Show a progress bar. By default it appears after two seconds.

        Returns
        -------
        VLSTARPosterior

        Warns
        -----
        ConvergenceWarning
            If the chains have hardly moved.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> lower, upper = res.posterior().local_conf_int(0.0, alpha=0.1)
        """
        return VLSTARPosterior(flat_posterior(self._fit, draws, rng, progress))


class RegularizedMethods(ModelBase):
    """The fit with shrunk increments."""

    def fit_regularized(self, draws: int = 2000, rng: Seed = 0) -> VLSTARPosterior:
        """Average over gamma and c, and shrink towards the linear VAR, for forecasts.

        The data choose how far to shrink, so the forecasts stay close to the VAR's
        where a transition adds nothing. It serves two regimes of any shape, with normal
        errors and one covariance. For intervals on coefficients, use the results'
        ``posterior`` instead.

        Parameters
        ----------
        draws : int, default 2000
            The number of parameter sets.
        rng : int or Generator, default 0
            The seed.

        Returns
        -------
        VLSTARPosterior
            With ``forecast``, ``get_forecast``, ``prob_linear`` and ``shrinkage``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0), lags=2)
        >>> model.fit_regularized().forecast(4).shape
        (4, 3)
        """
        free = np.full(self._sample.layout.size, np.nan)
        return VLSTARPosterior(regularized(self._sample, free, draws, rng))
