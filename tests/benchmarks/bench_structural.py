"""Bands and the comparison of regimes, in fits of statsmodels' VAR."""

from statsmodels.tsa.api import VAR

from tests.benchmarks.harness import compare
from vlstar import VLSTAR, Lag, datasets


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
