"""The members of AR-X results that look ahead."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.base.prediction import PredictionResults

from vlstar.common.options import check_int, check_storage
from vlstar.common.timeindex import future_index
from vlstar.common.types import Seed
from vlstar.dynamics.spans import prediction_rows
from vlstar.gets import forecast
from vlstar.gets.estimates import Estimates
from vlstar.specification.rows import row_labels


class ForecastMembers:
    """Forecasts of the mean and of the variance."""

    _fit: Estimates

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        vexog: Any = None,
        repetitions: int = 5000,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Forecast the series and the variance of its shocks.

        Parameters
        ----------
        steps : int, default 1
            How far ahead.
        exog, vexog : array_like, optional
            The future values of the regressors that the mean and the variance use.
            For a formula model, ``exog`` is a DataFrame of the raw variables of both.
            Trends, impulses and steps continue by themselves.
        repetitions : int, default 5000
            The number of variance paths, whose shocks are drawn from ``std_resid``.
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
        fit, steps = self._fit, check_int(steps, "steps", 1)
        check_storage(steps * (len(fit.mean.params) + 2), "Forecast fewer steps.")
        mean = forecast.forecast_mean(fit, steps, exog)
        variance = forecast.forecast_variance(fit, steps, exog, vexog, repetitions, rng)
        index = future_index(fit.sample.index, steps)
        return pd.DataFrame({"mean": mean, "variance": variance}, index)

    def get_forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        vexog: Any = None,
        repetitions: int = 5000,
        rng: Seed = 0,
    ) -> PredictionResults:
        """Forecast the series, with standard errors and normal intervals.

        Parameters
        ----------
        steps, exog, vexog, repetitions, rng
            As in `forecast`.

        Returns
        -------
        statsmodels.tsa.base.prediction.PredictionResults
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
        return PredictionResults(mean, variance)

    def predict(self, start: Any = None, end: Any = None, *, exog: Any = None) -> Any:
        """Return the fitted mean inside the sample, and its forecast beyond.

        Parameters
        ----------
        start, end : int or label, optional
            The first and the last row; by default those of the fit.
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
        fit, sample = self._fit, self._fit.sample
        system = forecast.as_system(sample, sample.mean, [])
        first, _, stop = prediction_rows(system, start, end, dynamic=False)
        values = np.r_[np.full(sample.mean.start, np.nan), fit.fitted]
        if (steps := stop - len(values)) > 0:
            check_storage(steps * (len(fit.mean.params) + 2), "Choose an earlier end.")
            values = np.r_[values, forecast.forecast_mean(fit, steps, exog)]
        if not sample.labelled:
            return values[first:stop]
        return pd.Series(values[first:stop], row_labels(system, first, stop))
