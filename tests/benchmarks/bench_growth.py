"""How the cost of a fit grows with T, n and the number of regimes."""

from tests.benchmarks.bench_fit import simulated


def run():
    for method in ("nls", "ml"):
        for nobs, n, regimes in [
            (500, 3, 2),
            (5000, 3, 2),
            (500, 10, 2),
            (500, 3, 3),
            (500, 3, 4),
        ]:
            yield simulated(nobs, n, method=method, regimes=regimes)
