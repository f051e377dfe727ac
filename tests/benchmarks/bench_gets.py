"""The search, in units of one OLS fit with its p-values."""

from functools import partial

import numpy as np
from statsmodels.regression.linear_model import OLS

from tests.benchmarks.harness import compare
from vlstar.gets import ARX, indicator_saturation


def ols(y, x):
    return lambda: OLS(y, x).fit().pvalues


def retained(outcome):
    return f"{len(outcome.retained)} retained"


def run():
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=200), rng.normal(size=(200, 80))
    for name, levels in (
        ("with diagnostics", {}),
        ("no diagnostics", {"ar_test": None, "arch_test": None}),
    ):
        yield compare(
            f"select_mean, 80 regressors, n=200, {name}",
            lambda levels=levels: ARX(y, x, trend="n").fit().select_mean(**levels),
            ols(y, x),
            "OLS 200x80",
            60,
            retained,
        )
    for nobs, target in ((500, 150), (5000, None)):
        series = rng.normal(size=nobs)
        yield compare(
            f"step saturation at 0.005, n={nobs}",
            lambda series=series: indicator_saturation(
                series, signif=0.005, progress=False
            ),
            ols(series, rng.normal(size=(nobs, 30))),
            f"OLS {nobs}x30",
            target,
            retained,
        )
    for name, step in (("noise", 0), ("one step", 3)):
        short, long = (
            partial(
                indicator_saturation,
                rng.normal(size=n) + step * (np.arange(n) > 0.4 * n),
                progress=False,
            )
            for n in (1000, 10_000)
        )
        name = f"step saturation, {name}, n=10000"
        yield compare(name, long, short, "n=1000", 15, retained)
