"""Forecasts and simulations from the results."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.types import AxesLike, Data, Keys, Row, Seed
from vlstar.dynamics import forecast
from vlstar.dynamics.prediction import Prediction
from vlstar.reporting.labels import label_paths
from vlstar.specification.options import ForecastMethod
from vlstar.specification.prediction_rows import (
    NO_HISTORY,
    anchor_row,
    forecast_rows,
    prediction_rows,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _without_history(method: Callable[_P, _R]) -> Callable[_P, _R]:
    """Explain the calls that suit VARResults.forecast(y, steps, exog_future)."""

    @functools.wraps(method)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if "y" in kwargs or (len(args) > 1 and "steps" in kwargs):
            raise TypeError(NO_HISTORY)
        if "exog_future" in kwargs:
            raise TypeError("Pass the future values as exog=, not as exog_future=.")
        return method(*args, **kwargs)

    return checked


class ForecastingMethods(ResultsBase):
    """Forecasts and simulations from the results."""

    @_without_history
    def get_forecast(
        self,
        steps: Row = 1,
        exog: Data | None = None,
        transition: Data | None = None,
        method: ForecastMethod = "montecarlo",
        repetitions: int = 5000,
        rng: Seed = 0,
        *,
        parameter_uncertainty: bool = False,
    ) -> Prediction:
        """Forecast, with intervals, regime weights and a fan chart.

        Parameters
        ----------
        steps : int, str or date, default 1
            The number of periods, or the last date to forecast.
        exog : array_like, optional
            The exogenous variables from the first forecast date on. For a model made
            from a formula, a DataFrame of the raw variables. Dated rows are matched by
            label, and may cover a longer span.
        transition : array_like, optional
            An external transition variable from the first forecast date on. For
            ``Lag(x, d)`` these are values of x itself, and the last d are not needed.
            For a formula's term, such as ``x.shift(1)``, they are values of the whole
            term; its raw variables go in ``exog``. Give several in a DataFrame or a
            dict, by name.
        method : {"montecarlo", "bootstrap", "naive"}
            Simulate paths with the errors' law, or with resampled rows of residuals;
            or iterate without shocks, which is biased for a self-exciting model.
        repetitions : int, default 5000
            The number of paths.
        rng : int or Generator, default 0
            The seed, so that the same call gives the same forecast.
        parameter_uncertainty : bool, default False
            Give each path its own parameters, drawn from the law of the estimates.

        Returns
        -------
        Prediction

        Warns
        -----
        DivergenceWarning
            With the number of paths that diverged.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> forecast = res.get_forecast(8, method="bootstrap")
        >>> forecast.conf_int(alpha=0.1).shape
        (8, 6)
        """
        fit = self._fit
        how = forecast.ForecastOptions.read(method, repetitions, parameter_uncertainty)
        rows = forecast_rows(fit.sample, steps)
        outlook = forecast.predict(fit, rows, exog, transition, how, rng)
        return Prediction(fit, rows, how, outlook)

    @_without_history
    def forecast(
        self,
        steps: Row = 1,
        exog: Data | None = None,
        transition: Data | None = None,
        method: ForecastMethod = "montecarlo",
        repetitions: int = 5000,
        rng: Seed = 0,
        *,
        parameter_uncertainty: bool = False,
    ) -> Any:
        """Return the point forecasts of `get_forecast`.

        Parameters
        ----------
        steps : int, str or date, default 1
            The number of periods, or the last date to forecast.
        exog, transition : array_like, optional
            Future values of the external variables, as in `get_forecast`.
        method, repetitions, rng, parameter_uncertainty
            As in `get_forecast`.

        Returns
        -------
        DataFrame or ndarray
            One row a period and one column a series. Unless parameters are drawn, the
            first row has no simulation error, and nor has any row of a model that is
            not self-exciting.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.forecast("2010Q4").shape
        (5, 3)
        """
        return self.get_forecast(
            steps,
            exog,
            transition,
            method,
            repetitions,
            rng,
            parameter_uncertainty=parameter_uncertainty,
        ).predicted_mean

    def plot_forecast(
        self,
        steps: Row,
        alpha: float = 0.05,
        plot_stderr: bool = True,
        *,
        exog: Data | None = None,
        transition: Data | None = None,
        variables: Keys | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the forecast after the history, with one band.

        A linear model with normal errors gets the exact band, as in ``VARResults``.
        ``get_forecast(steps).plot()`` offers more.

        Parameters
        ----------
        steps : int, str or date
            The number of periods, or the last date to forecast.
        alpha : float, default 0.05
            The band has probability 1 - alpha.
        plot_stderr : bool, default True
            Whether to draw the band.
        exog, transition : array_like, optional
            Future values of the external variables, as in `get_forecast`.
        variables : str, int or list, optional
            The series to show. All by default.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a series, or the size of a new figure.
        **kwargs
            matplotlib keywords for the line of the forecast.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> fig = res.plot_forecast(8, alpha=0.1)
        """
        fit, model = self._fit, self._fit.structure
        level = 1 - options.check_level(alpha, "alpha")
        levels = [level] * options.check_bool(plot_stderr, "plot_stderr")
        linear = model.regimes == 1 and not model.derived
        exact = linear and model.is_gaussian and not fit.is_posterior
        return self.get_forecast(
            steps, exog, transition, "naive" if exact else "montecarlo"
        ).plot(variables, levels=levels, fig=fig, ax=ax, figsize=figsize, **kwargs)

    def get_prediction(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        exog: Data | None = None,
        transition: Data | None = None,
        *,
        method: ForecastMethod = "montecarlo",
        repetitions: int = 5000,
        rng: Seed = 0,
        parameter_uncertainty: bool = False,
    ) -> Prediction:
        """Predict in and after the sample, with intervals.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and the last row, by label or by position in the data. By default
            the usable sample. Rows that only supply lags are NaN.
        dynamic : bool, int, str or date, default False
            From where on predictions take the place of the data: True for ``start``,
            a number of rows after ``start``, or a date. Earlier rows are predicted one
            step ahead.
        exog, transition : array_like, optional
            Values for the rows after the sample, as in `get_forecast`.
        method, repetitions, rng, parameter_uncertainty
            As in `get_forecast`.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> crisis = res.get_prediction("2007Q1", "2010Q4", dynamic="2008Q1")
        >>> crisis.se_mean.shape
        (16, 3)
        """
        fit = self._fit
        how = forecast.ForecastOptions.read(method, repetitions, parameter_uncertainty)
        rows = prediction_rows(fit.sample, start, end, dynamic)
        outlook = forecast.predict(fit, rows, exog, transition, how, rng)
        return Prediction(fit, rows, how, outlook)

    def predict(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        exog: Data | None = None,
        transition: Data | None = None,
        **forecast_kwargs: Any,
    ) -> Any:
        """Return the point predictions of `get_prediction`.

        Parameters
        ----------
        start, end, dynamic, exog, transition
            As in `get_prediction`.
        **forecast_kwargs
            ``method``, ``repetitions``, ``rng`` and ``parameter_uncertainty``.

        Returns
        -------
        DataFrame or ndarray
            By default, the fitted values.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.predict().equals(res.fittedvalues)
        True
        """
        valid = ("method", "repetitions", "rng", "parameter_uncertainty")
        options.check_keywords(forecast_kwargs, valid)
        return self.get_prediction(
            start, end, dynamic, exog, transition, **forecast_kwargs
        ).predicted_mean

    def simulate(
        self,
        nsimulations: int,
        repetitions: int | None = None,
        anchor: Row = "end",
        exog: Data | None = None,
        transition: Data | None = None,
        rng: Seed = None,
    ) -> Any:
        """Draw paths of the fitted model, with shocks from the law of its errors.

        Parameters
        ----------
        nsimulations : int
            The number of periods.
        repetitions : int, optional
            The number of paths. By default one.
        anchor : {"end", "start"}, int, str or date
            The first simulated row: the one after the sample, its first usable one, or
            any other. The paths continue the data before it.
        exog, transition : array_like, optional
            Values for the rows after the sample, as in `get_forecast`.
        rng : int or Generator, optional
            The seed.

        Returns
        -------
        DataFrame or ndarray
            (periods, series). With ``repetitions``, an array has them as a third axis,
            and a frame has the columns (series, repetition).

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.simulate(20, repetitions=100, rng=1)["realgdp"].shape
        (20, 100)
        """
        fit, single = self._fit, repetitions is None
        steps = options.check_int(nsimulations, "nsimulations", 1)
        count = 1 if single else options.check_int(repetitions, "repetitions", 1)
        first = anchor_row(fit.sample, anchor)
        values = forecast.simulate(fit, first, steps, count, exog, transition, rng)
        return label_paths(fit.sample, first, values[..., 0] if single else values)
