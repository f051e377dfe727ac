"""The members of statsmodels' VARResults that look at one regime, as at a VAR."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.tsa.vector_ar.var_model import ma_rep

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import ArrayLike, AxesLike, FloatArray, Key, Keys
from vlstar.dynamics.derived import depth_of, lag_weights, warn_if_held
from vlstar.dynamics.stability import regime_roots
from vlstar.exceptions import DivergenceWarning
from vlstar.inference.instantaneous import instantaneous
from vlstar.reporting import correlogram
from vlstar.specification.dependence.rules import Filter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_STEPS = 100_000


class VARMethods(ResultsBase):
    """The members of VARResults. Each gives an array where that class does."""

    regime_bse: Any

    def _only_regime(self, name: str, call: str) -> int:
        """Return 0 for an attribute of a linear model, and otherwise name the call."""
        model = self._estimated.structure
        if model.regimes > 1:
            raise AttributeError(
                f"Each regime has its own {name}: call {call}(regime), with one of "
                f"{model.regime_keys}."
            )
        return 0

    def _chosen_regime(self, regime: Key | None, name: str) -> int:
        model = self._estimated.structure
        if regime is None and model.regimes > 1:
            raise ValueError(
                f"Each regime has its own {name}: call {name}(regime=...), with one of "
                f"{model.regime_keys}. irf() gives the responses of the whole model, "
                "in which a shock can change the regime."
            )
        return model.find_regime(0 if regime is None else regime)

    def _as_var(self, regime: Key) -> tuple[FloatArray, FloatArray]:
        """Return a regime's intercept, (n,), and its lag matrices, (p, n, n)."""
        fit, model = self._estimated, self._estimated.structure
        own = fit.estimation.regime_coefs(model.find_regime(regime))
        constants = np.array([t.source == "const" for t in model.regressors], float)
        for j, term in enumerate(model.regressors):
            if term.source != "derived":
                continue
            if not isinstance(rule := model.rule(term), Filter) or rule.carry:
                raise ValueError(
                    f"{term.name!r} is no linear function of a fixed number of lags, "
                    "so a regime is not a VAR of finite order. regime_params() has the "
                    "coefficients, and irf() the responses."
                )
            constants[j] = rule.constant
        warn_if_held(model, model.regressors)
        depth = max((depth_of(model, term) for term in model.regressors), default=0)
        lags = np.zeros((depth, model.n, model.n))
        for column, term in zip(own.T, model.regressors, strict=True):
            lags += column[:, None] * lag_weights(model, term, depth)[::-1, None]
        return own @ constants, lags

    def regime_coefs(self, regime: Key) -> FloatArray:
        """The lag matrices of one regime, written as a VAR.

        A regressor that is linear in the series' past, such as ``Lag(y, 1, 5)``, is
        spread over the lags that it reads.

        Parameters
        ----------
        regime : int or str
            Its number from 0, or its name.

        Returns
        -------
        ndarray
            (lags, equations, series), as ``VARResults.coefs``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.regime_coefs(1).shape
        (1, 3, 3)
        """
        return self._as_var(regime)[1]

    def regime_intercept(self, regime: Key) -> FloatArray:
        """The intercept that goes with `regime_coefs`.

        It is the constant's coefficient, plus any constant within a regressor that is
        spread over the lags, such as the mean in ``center(y.shift(1))``.

        Parameters
        ----------
        regime : int or str
            Its number from 0, or its name.

        Returns
        -------
        ndarray
            One entry an equation, as ``VARResults.intercept``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.regime_intercept(0).shape
        (3,)
        """
        return self._as_var(regime)[0]

    @property
    def coefs(self) -> FloatArray:
        """With one regime, its lag matrices; otherwise call `regime_coefs`."""
        return self.regime_coefs(self._only_regime("coefs", "regime_coefs"))

    @property
    def intercept(self) -> FloatArray:
        """With one regime, its intercept; otherwise call `regime_intercept`."""
        return self.regime_intercept(self._only_regime("intercept", "regime_intercept"))

    @property
    def stderr(self) -> Any:
        """With one regime, its table of standard errors; otherwise `regime_bse`."""
        return self.regime_bse(self._only_regime("stderr", "regime_bse"))

    @property
    def exog_names(self) -> list[str]:
        """The rows of `regime_params`: trend terms, exogenous terms, then lags."""
        return self._estimated.structure.exog_names

    @property
    def resid_corr(self) -> FloatArray:
        """The correlations of the residuals over the whole sample, (n, n)."""
        return correlogram.correlations(self._fit.resid, 0)[0]

    def ma_rep(self, maxn: int = 10, *, regime: Key | None = None) -> FloatArray:
        """The moving-average matrices of a regime that lasts for ever.

        `irf` gives the model's own responses, in which a shock can change the regime.

        Parameters
        ----------
        maxn : int, default 10
            The last horizon, at most 100,000.
        regime : int or str, optional
            Its number from 0, or its name. Needed with several regimes.

        Returns
        -------
        ndarray
            (maxn + 1, response, impulse), for unit shocks.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.ma_rep(8, regime=1).shape
        (9, 3, 3)
        """
        maxn = options.check_int(maxn, "maxn", 0, MOST_STEPS)
        lags = self.regime_coefs(self._chosen_regime(regime, "ma_rep"))
        options.check_storage(maxn * lags.shape[1] ** 2, "Use a smaller maxn.")
        return ma_rep(lags, maxn)

    def orth_ma_rep(
        self, maxn: int = 10, P: ArrayLike | None = None, *, regime: Key | None = None
    ) -> FloatArray:
        """The same as `ma_rep`, for orthogonal shocks of one standard deviation.

        Parameters
        ----------
        maxn : int, default 10
            The last horizon, at most 100,000.
        P : array_like, optional
            The impacts, (n, n). By default the Cholesky factor of `regime_sigma`.
        regime : int or str, optional
            Its number from 0, or its name. Needed with several regimes.

        Returns
        -------
        ndarray
            (maxn + 1, response, impulse).

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> float(res.orth_ma_rep(regime=0)[0, 0, 1])
        0.0
        """
        number = self._chosen_regime(regime, "orth_ma_rep")
        sigma = self._estimated.errors.of_regime(number)
        impacts = np.linalg.cholesky(sigma) if P is None else options.real_array(P, "P")
        if impacts.shape != sigma.shape or not np.isfinite(impacts).all():
            raise ValueError(f"P must be a finite matrix of shape {sigma.shape}.")
        return self.ma_rep(maxn, regime=number) @ impacts

    def long_run_effects(self, regime: Key | None = None) -> FloatArray:
        """The sum of `ma_rep` over all horizons, (I - A_1 - ... - A_p)^-1.

        Parameters
        ----------
        regime : int or str, optional
            Its number from 0, or its name. Needed with several regimes.

        Returns
        -------
        ndarray
            (response, impulse).

        Warns
        -----
        DivergenceWarning
            If the regime is not stable, so that the inverse is not that sum.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.long_run_effects(regime=1).shape
        (3, 3)
        """
        fit, number = self._estimated, self._chosen_regime(regime, "long_run_effects")
        gap = np.eye(fit.structure.n) - self.regime_coefs(number).sum(axis=0)
        name = fit.structure.regime_label(number)
        if np.linalg.slogdet(gap)[0] == 0:
            raise ValueError(f"There is a unit root in {name}, so effects never end.")
        if (largest := np.abs(regime_roots(fit, number)).max(initial=0)) >= 1:
            options.warn(
                f"There is a root of modulus {largest:.3f} in {name}, so its responses "
                "have no sum, and these figures are not one. Use irf().cum_effects.",
                DivergenceWarning,
            )
        return np.linalg.inv(gap)

    def test_inst_causality(
        self, causing: Keys, signif: float = 0.05, *, regime: Key | None = None
    ) -> HypothesisTest:
        """Test that some series' errors are uncorrelated with those of all the others.

        This Wald test has no direction. It allows for t errors and a switching
        variance, and follows a robust ``cov_type``.

        Parameters
        ----------
        causing : str, int or list
            The series on one side.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.
        regime : int or str, optional
            With a switching variance, test that regime's covariance alone.

        Returns
        -------
        HypothesisTest

        Notes
        -----
        A test of one regime's covariance leans on gamma. With a smooth transition, a
        correlation of 0.6 in the other regime and 201 observations, it rejected 9.5% of
        600 simulated samples at the 5% level.

        References
        ----------
        [Lutkepohl2005]_, New Introduction to Multiple Time Series Analysis. Springer,
        section 3.6.3.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_inst_causality("realgdp").conclusion
        'reject'
        """
        fit, model = self._estimated, self._estimated.structure
        return instantaneous(
            fit,
            options.positions(causing, model.names),
            None if regime is None else model.find_regime(regime),
            options.check_level(signif, "signif"),
        )

    def plot_acorr(
        self,
        nlags: int = 10,
        resid: bool = True,
        linewidth: float = 8,
        *,
        variables: Keys | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the correlation of each residual with the past of each.

        The band is 2 / sqrt(T). With a switching variance it holds only for residuals
        divided by their standard deviation at each date, so those are used.

        Parameters
        ----------
        nlags : int, default 10
            The longest lag, below the number of observations.
        resid : bool, default True
            False shows the series themselves.
        linewidth : float, default 8
            The width of the bars.
        variables : str, int or list, optional
            The series to show. All by default.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a pair, or the size of a new figure.
        **kwargs
            matplotlib keywords for the bars, which are lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> fig = res.plot_acorr(8, variables=["realgdp", "realinv"])
        """
        fit = self._fit
        return correlogram.plot(
            fit,
            options.positions(variables, fit.structure.names),
            options.check_int(nlags, "nlags", 1, fit.nobs - 1),
            options.check_bool(resid, "resid"),
            {"fig": fig, "ax": ax, "figsize": figsize},
            {"linewidth": linewidth} | kwargs,
        )
