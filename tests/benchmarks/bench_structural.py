"""Bands and the comparison of regimes, in fits of statsmodels' VAR."""

import numpy as np
from statsmodels.tsa.api import VAR

from tests.benchmarks.harness import compare
from tests.cases import simulate
from vlstar import VLSTAR, Lag, SmoothLocalProjections, datasets


def run():
    data = datasets.load_macro()
    array, quiet = data.to_numpy(), {"progress": False}
    res = VLSTAR(data, transition=Lag("realgdp"), lags=2, common_transition=True).fit()

    def bands(**options):
        return res.irf(12, regime=0, **quiet).conf_int(**options, **quiet)

    def regimes(**options):
        return res.compare_regimes(12, **options, **quiet).conf_int(joint=True)

    jobs = {
        "response bands, macro, 199 refits": (bands, 800),
        "the same from 199 posterior draws": (lambda: bands(kind="posterior"), None),
        "compare_regimes, macro, 499 draws": (regimes, 2000),
        "the same with hold_regime": (lambda: regimes(hold_regime=True), 300),
    }
    for name, (job, target) in jobs.items():
        yield compare(name, job, lambda: VAR(array).fit(2).bse, "VARs", target)
    yield from monthly()


def monthly():
    """The size of a monetary study: four series, twelve lags, 396 months."""
    data = simulate(396, n=4)
    array, shock = data.to_numpy(), np.random.default_rng(0).normal(size=396)
    options = {"transition": Lag(0, 1, 12), "lags": 12}

    def projections():
        return SmoothLocalProjections(data, shock, gamma=3, c=0, **options).fit(48)

    def minnesota():
        model = VLSTAR(data, common_transition=True, **options)
        return model.fit_regularized(prior="minnesota")

    jobs = {
        "local projections, monthly, 48 periods": (projections, 100),
        "Minnesota prior, monthly": (minnesota, None),
    }
    for name, (job, target) in jobs.items():
        yield compare(name, job, lambda: VAR(array).fit(12).bse, "VARs", target)
