"""From daily prices to a covariance forecast."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.shared import read_data
from vlstar import VLSTAR
from vlstar.datasets import simulate_intraday_prices
from vlstar.tools import cholesky_to_covariance, realized_covariance


def techprices():
    return realized_covariance(read_data("techprices", parse_dates=True), "monthly")


def simulated():
    return realized_covariance(simulate_intraday_prices(days=200, rng=0).prices)


@pytest.mark.parametrize(("measure", "step"), [(techprices, "MS"), (simulated, "B")])
def test_forecasts_of_the_factors_are_positive_definite(measure, step):
    realized = measure()
    factors, assets = realized.cholesky, realized.matrices.shape[1]
    formula = " + ".join(factors.columns) + " ~ 1"
    chosen = VLSTAR.from_formula(formula, factors).select_transition(order=1)
    forecast = chosen.model.fit().get_forecast(6)
    covariances = cholesky_to_covariance(forecast.predicted_mean)
    dates = covariances.index.unique(0)
    assert dates.equals(pd.date_range(factors.index[-1], periods=7, freq=step)[1:])
    for date in dates:
        matrix = covariances.loc[date].to_numpy()
        assert np.linalg.eigvalsh(matrix).min() > 0
        lower = np.linalg.cholesky(matrix).T[np.triu_indices(assets)]
        assert_allclose(lower, forecast.predicted_mean.loc[date])
