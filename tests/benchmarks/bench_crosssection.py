"""Many units. Each job must stay under its target, and under 1 GB."""

from functools import partial

import numpy as np

from tests.benchmarks.bench_nonparametric import row
from vlstar.crosssection import dea, order_m


def run():
    rng = np.random.default_rng(0)
    x, y, z = rng.lognormal(0, 0.5, (3, 5000, 3))
    y *= x.prod(axis=1, keepdims=True) ** 0.3
    for returns in ("constant", "variable"):
        job = partial(dea, x[:1000], y[:1000], returns, progress=False)
        yield row(f"DEA: 1,000 units, 3 in, 3 out, {returns} returns", job, 15)
    job = partial(order_m, x, y, conditions=z[:, :2], progress=False)
    yield row("order-m: 5,000 units, 3 in, 3 out, 2 conditions", job, 15)
