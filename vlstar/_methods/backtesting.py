"""The backtest of a model."""

from collections.abc import Mapping
from typing import Literal

from vlstar._methods.base import ModelBase
from vlstar.common.types import Row, Seed
from vlstar.dynamics.backtest.origins import backtest
from vlstar.dynamics.backtest.results import Backtest
from vlstar.dynamics.forecast import ForecastOptions
from vlstar.estimation.search.newton import Settings
from vlstar.specification.minnesota import Minnesota, PriorName
from vlstar.specification.options import ForecastMethod, Method


class BacktestMethods(ModelBase):
    """The backtest of a model."""

    def backtest(
        self,
        start: Row,
        steps: int = 1,
        window: int | None = None,
        refit_every: int = 1,
        n_jobs: int | None = 1,
        *,
        method: Method | Literal["regularized"] = "ml",
        prior: PriorName | Minnesota = "increments",
        constraints: Mapping[str, float] | None = None,
        maxiter: int = 500,
        n_starts: int | None = None,
        forecast_method: ForecastMethod = "montecarlo",
        repetitions: int = 2000,
        alpha: float = 0.05,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> Backtest:
        """Forecast from past origins, and compare with the linear VAR.

        Each refit sees only the rows up to its origin: the global search, the bounds
        and what a formula's transforms learn all come from those. Exogenous and
        external transition variables take their realised values after the origin.

        Parameters
        ----------
        start : int, str or date
            The first row to forecast, by label or position; -40 is the last 40 rows.
        steps : int, default 1
            The longest horizon.
        window : int, optional
            The number of usable rows in each refit. By default all the past.
        refit_every : int, default 1
            The number of origins that one refit serves.
        n_jobs : int, default 1
            The number of joblib workers; -1 for all. It does not change the result.
        method : {"ml", "nls", "regularized"}
            As in `fit`; or forecast from `fit_regularized`.
        prior : {"increments", "minnesota"} or Minnesota
            As in `fit_regularized`, for that method.
        maxiter, n_starts
            As in `fit`.
        constraints : dict, optional
            As in `fit_constrained`. The VAR is left free.
        forecast_method : {"montecarlo", "bootstrap", "naive"}
            The ``method`` of the results' ``get_forecast``.
        repetitions : int, default 2000
            The number of paths from each origin.
        alpha : float, default 0.05
            The intervals have probability 1 - alpha.
        rng : int or Generator, default 0
            The seed of the paths.
        progress : bool, optional
            Show a progress bar. By default it appears after two seconds.

        Returns
        -------
        Backtest
            With ``forecasts``, ``table``, ``summary`` and ``plot``.

        Warns
        -----
        RefitWarning
            With the number of refits that failed.

        References
        ----------
        [ClarkWest2007]_, Approximately normal tests for equal predictive accuracy in
        nested models.

        [DieboldMariano1995]_, Comparing predictive accuracy.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"))
        >>> test = model.backtest("2005", steps=2, refit_every=8, method="nls")
        >>> test.table.loc["realgdp", "nobs"].tolist()
        [19, 18]
        """
        return backtest(
            self._sample,
            start,
            steps,
            window,
            refit_every,
            n_jobs,
            method,
            prior,
            constraints,
            Settings.read(maxiter, Settings.tol, n_starts, 0, False),
            ForecastOptions.read(forecast_method, repetitions),
            alpha,
            rng,
            progress,
        )
