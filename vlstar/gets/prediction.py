"""The members of AR-X results that look ahead."""

from typing import Any

import pandas as pd
from statsmodels.tsa.base.prediction import PredictionResults

from vlstar.common import options
from vlstar.common.data import shape_of
from vlstar.common.results import HandsOutCopies
from vlstar.common.timeindex import future_index, label
from vlstar.common.types import Data, FloatArray, Row, Seed
from vlstar.gets import forecast
from vlstar.gets.estimates import ARXFit
from vlstar.gets.future import check_wanted
from vlstar.gets.sample import ARXSample
from vlstar.specification.prediction_rows import forecast_rows


class Forecast(HandsOutCopies, PredictionResults):
    """The forecast of an AR-X model, with normal intervals.

    It is statsmodels' ``PredictionResults``, with ``predicted_mean``, ``se_mean``,
    ``conf_int`` and ``summary_frame``.

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.gets import ARX
    >>> ARX(load_macro()["realgdp"], lags=2).fit().get_forecast(4)
    <Forecast of 'realgdp' up to step 4, from 2009-07-01>
    """

    def __init__(
        self, mean: pd.Series | FloatArray, variance: FloatArray, sample: ARXSample
    ) -> None:
        super().__init__(mean, variance)
        self._name, self._origin = sample.name, label(sample.index[-1])

    def __repr__(self) -> str:
        steps = len(self.predicted_mean)
        return f"<Forecast of {self._name!r} up to step {steps}, from {self._origin}>"


class ForecastMembers:
    """Forecasts of the mean and of the variance."""

    _fit: ARXFit

    def forecast(
        self,
        steps: Row = 1,
        exog: Data | None = None,
        vexog: Data | None = None,
        repetitions: int = 5000,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast the series and the variance of its shocks.

        Parameters
        ----------
        steps : int or date, default 1
            How far ahead, at most 100,000, or the last date to forecast.
        exog, vexog : array_like, optional
            The future values of the regressors that the mean and the variance use.
            For a formula model, ``exog`` is a DataFrame of the raw variables of both.
            Trends, impulses and steps continue by themselves.
        repetitions : int, default 5000
            The number of variance paths, whose shocks are drawn from ``std_resid``.
            They may take up to 2 GB.
        rng : int or Generator, default 0
            The source of those draws.

        Returns
        -------
        DataFrame
            ``mean``, and ``variance``: the expected conditional variance of that
            period's shock, exact at step 1. See `get_forecast` for intervals.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=2, arch=2).fit().forecast(4).shape
        (4, 2)
        """
        options.check_range(steps, "steps")
        fit, sample = self._fit, self._fit.sample
        if shape_of(steps):
            raise TypeError("The first argument is steps. Pass future values as exog=.")
        first, _, stop = forecast_rows(sample.mean.rows, steps)
        check_wanted(sample, exog, vexog)
        mean = forecast.iterate_mean(sample, fit.mean.params, first, stop, exog)
        steps = stop - first
        variance = forecast.forecast_variance(fit, steps, exog, vexog, repetitions, rng)
        index = future_index(sample.index, steps)
        return pd.DataFrame({"mean": mean, "variance": variance}, index)

    def get_forecast(
        self,
        steps: Row = 1,
        exog: Data | None = None,
        vexog: Data | None = None,
        repetitions: int = 5000,
        rng: Seed = 0,
    ) -> Forecast:
        """Forecast the series, with standard errors and normal intervals.

        Parameters
        ----------
        steps, exog, vexog, repetitions, rng
            As in `forecast`.

        Returns
        -------
        Forecast
            With ``predicted_mean``, ``se_mean``, ``conf_int`` and ``summary_frame``.
            The errors accumulate the future shocks, and take the estimates as known.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=2, arch=2).fit()
        >>> res.get_forecast(4).conf_int().shape
        (4, 2)
        """
        frame = self.forecast(steps, exog, vexog, repetitions, rng)
        mean = frame["mean"] if self._fit.sample.labelled else frame["mean"].to_numpy()
        variance = forecast.error_variance(self._fit, frame["variance"].to_numpy())
        return Forecast(mean, variance, self._fit.sample)

    def predict(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        exog: Data | None = None,
    ) -> Any:
        """Return the fitted mean inside the sample, and its forecast beyond.

        Parameters
        ----------
        start, end : int or label, optional
            The first and the last row; by default those of the fit.
        dynamic : bool, int or label, default False
            From which row on the predictions replace the series in its lags: from
            ``start`` if true, from this many rows after it, or from this label.
        exog : array_like, optional
            As in `forecast`, for rows after the sample.

        Returns
        -------
        Series or ndarray
            Missing in the rows that the lags take.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=2).fit()
        >>> len(res.predict("2009-01-01", "2010-10-01"))
        8
        """
        options.check_range(start, "start")
        if shape_of(start):
            raise TypeError("The first argument is start. Pass future values as exog=.")
        fit = self._fit
        return forecast.predict(fit.sample, fit.mean.params, start, end, dynamic, exog)
