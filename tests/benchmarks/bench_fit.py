"""Fits, in units of one ``VAR(y).fit(p).bse`` on the same data."""

import subprocess
import sys
from dataclasses import replace

import pytest
from statsmodels.tsa.api import VAR

from tests.benchmarks import textbook
from tests.benchmarks.harness import compare
from tests.cases import SPECIFICATIONS, case_data, simulate
from vlstar import VLSTAR, Lag

REAL = [
    ("NLS", "realized10", 7, "nls", {}),
    ("ML, common transition", "realized10", 20, "ml", {"common_transition": True}),
    ("ML", "macro", 100, "ml", {}),
    ("ML", "realized10", 700, "ml", {}),
    ("NLS, three regimes", "macro", 400, "nls", {"regimes": 3}),
    ("NLS", "macro", None, "nls", {}),
    ("NLS", "realized3", None, "nls", {}),
    ("ML", "realized3", None, "ml", {}),
    ("NLS", "lynx", None, "nls", {}),
]


def fit(data, method="nls", bse=True, **options):
    res = VLSTAR(data, **options).fit(method=method)
    return (res, res.bse) if bse else (res,)


def reached(outcome):
    res = outcome[0]
    return f"llf {res.llf:.4f}" if res.method == "ml" else f"SSR {res.ssr.sum():.10g}"


def in_vars(name, job, data, lags, target, describe=reached):
    if data.shape[1] == 1:  # VAR takes no single series; time it on two of that length
        data = simulate(len(data))
    y = data.to_numpy()  # the harder baseline: VAR spends nothing on labels
    return compare(name, job, lambda: VAR(y).fit(lags).bse, "VARs", target, describe)


def real_cases():
    for title, case, target, method, options in REAL:
        try:
            data, (lags, transition) = case_data(case), SPECIFICATIONS[case]
        except pytest.skip.Exception as absent:
            print(f"{title}, {case}: skipped, {absent}")
            continue
        options = {"lags": lags, "transition": transition, **options}

        def job(data=data, method=method, options=options):
            return fit(data, method, **options)

        yield in_vars(f"{title}, {case}", job, data, lags, target)
        if title == "NLS" and case in ("realized10", "macro"):

            def plain(y=data, lags=lags):
                return textbook.fit(y.to_numpy(), lags, 0, 1)

            name = f"  textbook algorithm, {case}, no bse"
            yield in_vars(
                name, plain, data, lags, None, lambda ssr: f"SSR {ssr.sum():.10g}"
            )


def simulated(nobs, n, target=None, method="nls", bse=True, regimes=2):
    data = simulate(nobs, n, lags=2)
    name = f"{method.upper()}, n = {n}, p = 2, T = {nobs:,}"
    name += f", {regimes} regimes" * (regimes > 2) + ", no bse" * (not bse)
    options = {"lags": 2, "transition": Lag(0), "regimes": regimes}
    return in_vars(name, lambda: fit(data, method, bse, **options), data, 2, target)


def process_megabytes():
    """The peak resident size of a new process that makes the longest fit."""
    code = (
        "import resource\nfrom tests.benchmarks.bench_fit import Lag, fit, simulate\n"
    )
    code += "fit(simulate(200_000, 10, 2), lags=2, transition=Lag(0))\n"
    code += "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    return int(out.stdout) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def run():
    yield from real_cases()
    yield (short := simulated(20_000, 10, 9))
    long = simulated(200_000, 10)
    yield replace(
        long, ratio=long.seconds / short.seconds, unit="T = 20,000", target=12
    )
    size = process_megabytes()
    yield replace(long, job="  its whole process", ratio=size, unit="MB", target=800)
    yield simulated(5_000, 30, 100, bse=False)
