"""Huge sizes are refused before any work, in a process that may take only 4 GB."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
import numpy as np
from vlstar import *
from vlstar.crosssection import *
from vlstar.datasets import *
from vlstar.gets import *
from vlstar.nonparametric import *
from vlstar.tools import *

y, x, e = np.random.default_rng(0).normal(size=(3, 200))
arx, copula = ARX(y, lags=1, arch=1).fit(), series_copula(y, x, degree=2)
panel = PanelQuantiles(y, x, np.arange(200) // 5)
prices = simulate_intraday_prices(2, rng=0).prices
two, held = np.c_[y, x], {"transition": Lag(0), "gamma": 2.0, "c": 0.0}
res = VLSTAR(two, transition=Lag(0), common_transition=True).fit()
wide = np.random.default_rng(0).normal(size=(9000, 130))
LONG, LONGER, HUGE = range(1, 10**9), range(1, 10**30), 10**400
resource.setrlimit(resource.RLIMIT_AS, (4 * 1024**3,) * 2)
for call in sys.argv[1:]:
    try:
        print("accepted", type(eval(call)))
    except Exception as error:
        print(type(error).__name__, error)
"""
REFUSALS = {
    "VLSTAR(two, regimes=1, lags=LONG)": "Each of lags",
    "VLSTAR(two, transition=LONG)": "transition is too long",
    "SmoothLocalProjections(two, 0, lags=LONG, **held)": "Each of lags",
    "SmoothLocalProjections(wide, 0, lags=900, **held).fit()": "A regression would",
    "res.local_projections(10**9)": "periods must",
    "res.forecast(10**9)": "This would",
    "res.simulate(1000, repetitions=10**9)": "This would",
    "res.irf(10**9)": "periods must",
    "res.fevd(10**9)": "periods must",
    "res.posterior(10**9)": "draws must",
    "res.bootstrap(10**9)": "This would",
    "res.identify('sign', signs={'a': {'y1': 1}}, draws=10**9)": "draws must",
    "res.identify().get_forecast(10**9, {'y1': [0.0]})": "This would",
    "res.identify().counterfactual(10, 20, 0, path=LONG)": "The data is too",
    "res.identify('instrument', instrument=LONG, impulse=0)": "instrument is too",
    "VLSTAR(wide, regimes=1).fit().identify().historical_decomposition()": "This would",
    "copula.cdf(LONG, 0.5)": "u is too long",
    "copula.pdf(0.5, HUGE)": "v holds an integer too large",
    "copula.tail_dependence(LONG)": "levels is too long",
    "tail_dependence(y, x, LONG)": "levels is too long",
    "DirichletMixture(y, prior=LONG)": "prior is too long",
    "ForestHAR(np.exp(y), windows=LONGER)": "windows is too long",
    "SmoothCoefficients(y, x, e, endogenous=LONG)": "endogenous is too long",
    "SmoothCoefficients(y, x, e, bandwidth=HUGE)": "bandwidth must be a finite",
    "panel.fit(LONG)": "q is too long",
    "panel.fit().predict(LONG)": "x is too long",
    "ARX(y, lags=LONGER)": "lags is too long",
    "ARX(np.resize(y, 50_000), lags=5000)": "This would store",
    "arx.forecast(LONG)": "steps is too long",
    "arx.forecast(1, repetitions=5 * 10**7)": "This would store",
    "arx.forecast(repetitions=HUGE)": "This would store",
    "arx.predict(LONG)": "start is too long",
    "arx.select_mean(keep=LONG)": "keep is too long",
    "bias_correction(1.0, 1.0, 0.01, HUGE)": "nobs must be at most",
    "realized_covariance(prices, '10000000D')": "freq='10000000D' is too long",
    "realized_covariance(prices, sampling=f'{10**30}s')": "sampling must be",
    "simulate_intraday_prices(HUGE)": "This would store",
    "simulate_intraday_prices(4, 1, '1ms')": "This would store",
    "simulate_intraday_prices(2, LONGER)": "The number of assets must be at most",
}


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the limit")
    command = [sys.executable, "-c", SCRIPT, *REFUSALS]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    lines = subprocess.check_output(command, text=True, env=env).splitlines()
    return dict(zip(REFUSALS, lines, strict=True))


@pytest.mark.parametrize("call", REFUSALS)
def test_a_huge_size_is_refused(call, outcomes):
    assert outcomes[call].startswith(f"ValueError {REFUSALS[call]}")
