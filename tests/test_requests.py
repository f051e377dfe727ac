"""A request that cannot fit in memory is refused before any of it is allocated."""

import tracemalloc

import numpy as np
import pytest

from tests.models import DATA, fitted
from vlstar import VLSTAR, Lag, SmoothLocalProjections

HUGE = 10**9


def projections(data=DATA, **options):
    held = {"transition": Lag(0), "gamma": 2.0, "c": 0.0}
    return SmoothLocalProjections(data, 0, **held, **options)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


REQUESTS = {
    "lags": lambda res: VLSTAR(DATA, regimes=1, lags=range(1, HUGE)),
    "lags of projections": lambda res: projections(lags=range(1, HUGE)),
    "wide projections": lambda res: projections(noise(3000, 150), lags=900).fit(),
    "horizon of projections": lambda res: res.local_projections(HUGE),
    "steps": lambda res: res.forecast(HUGE),
    "paths": lambda res: res.simulate(1000, repetitions=HUGE),
    "periods": lambda res: res.irf(HUGE),
    "variance decomposition": lambda res: res.fevd(HUGE),
    "draws": lambda res: res.posterior(HUGE),
    "refits": lambda res: res.bootstrap(HUGE),
    "rotations": lambda res: res.identify("sign", signs={"a": {"y1": 1}}, draws=HUGE),
    "conditional steps": lambda res: res.identify().get_forecast(HUGE, {"y1": [0.0]}),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_an_oversized_request(name):
    res = fitted("common")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"\d"):
            REQUESTS[name](res)
        assert tracemalloc.get_traced_memory()[1] < 10**8
    finally:
        tracemalloc.stop()


def test_an_oversized_historical_decomposition():
    svar = VLSTAR(noise(9000, 130), regimes=1).fit().identify()
    with pytest.raises(ValueError, match="limit is 2 GB"):
        svar.historical_decomposition()
