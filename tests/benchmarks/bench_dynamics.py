"""Forecasts and impulse responses against their random numbers, and the bootstrap."""

import math
import time

import numpy as np
from statsmodels.tsa.api import VAR

from tests.benchmarks.harness import Row, best_time, compare
from tests.dynamics.cases import PROCESS
from vlstar import VLSTAR, Lag, datasets


def _drawing(*shape):
    rng = np.random.default_rng(0)
    return lambda: rng.standard_normal(shape)


def _bootstrap(data, res):
    def job(repetitions=499, n_jobs=1):
        return res.bootstrap(repetitions, n_jobs=n_jobs, progress=False)

    row = compare(
        "499 bootstrap refits, macro, NLS",
        job,
        lambda: VAR(data).fit(2).bse,
        "VARs",
        2500,
        lambda boot: f"{boot.failures} failed",
    )
    yield row
    repetitions = 500 * math.ceil(10 / row.seconds)
    alone, _ = best_time(lambda: job(repetitions), 0)
    job(50, 2)  # starts the workers
    started = time.perf_counter()
    job(repetitions, 2)
    shared = time.perf_counter() - started
    name, gain = f"{repetitions} refits, n_jobs=2", f"{alone / shared:.2f} times faster"
    yield Row(name, shared, shared / alone, "n_jobs=1", 1 / 1.6, math.nan, gain)


def run():
    data = datasets.load_macro()
    res = VLSTAR(data, transition=Lag("realgdp"), lags=2).fit(method="nls")

    def forecast():
        result = res.get_forecast(12)
        return result.predicted_mean, result.conf_int()

    name = "forecast, macro, 12 steps, 5,000 paths"
    yield compare(name, forecast, _drawing(5000, 12, 3), "its normals", 8)
    pair = VLSTAR(PROCESS.simulate(500, rng=0), transition=Lag("a")).fit(method="nls")
    yield compare(
        "responses, 2 series, 50 x 250 paths, 20 steps",
        lambda: pair.irf(20, histories=50, progress=False).orth_irfs,
        _drawing(12_500, 21, 2),
        "its normals",
        25,
    )
    common = VLSTAR(
        data, transition=Lag("realgdp"), lags=2, common_transition=True
    ).fit()
    array = data.to_numpy()
    for search, target in (False, 600), (True, 1500):
        yield compare(
            f"499 bootstrap refits, macro, common ML, {search=}",
            lambda search=search: common.bootstrap(499, search=search, progress=False),
            lambda: VAR(array).fit(2).bse,
            "VARs",
            target,
            lambda boot: f"{boot.failures} failed",
        )
    yield from _bootstrap(data, res)
