"""Long samples. Each job must stay under its target, and under 1 GB."""

import numpy as np

from tests.benchmarks.harness import Row, best_time, peak_mb
from vlstar.nonparametric import (
    DirichletMixture,
    SmoothCoefficients,
    series_copula,
    threshold_location,
)


def row(name, job, target=None):
    memory = peak_mb(job)
    seconds, _ = best_time(job)
    reached = "under 1 GB" if memory < 1000 else "over 1 GB MISSED"
    return Row(name, seconds, seconds, "seconds", target, memory, reached)


def run():
    rng = np.random.default_rng(0)
    s = rng.normal(size=20_000)
    z = np.column_stack([np.ones(len(s)), rng.normal(size=(len(s), 6))])
    y = np.tanh(2 * s)[:, None] * z[:, 1:4] + rng.normal(size=(len(s), 3))
    model = SmoothCoefficients(y, z, s)
    yield row("smooth coefficients: T=20,000, 3 series, 7 terms", model.fit, 60)
    single = SmoothCoefficients(y[:, 0], z, s).fit()
    yield row("kernel linearity test: T=20,000, 1 series", single.test_linearity, 60)
    part = y[:10_000, 0], z[:10_000, 1], s[:10_000]
    for method in ("profile", "integrated"):
        yield row(
            f"threshold location: T=10,000, {method}",
            lambda method=method: threshold_location(*part, method),
        )
    heavy = y[:1500, :2] * rng.lognormal(0, 0.5, (1500, 1))
    mixture = DirichletMixture(heavy, z[:1500, 1:5])
    yield row(
        "Dirichlet mixture: T=1,500, 2 series, 4 regressors",
        lambda: mixture.fit(progress=False),
        60,
    )
    pair = s[:10_000] + z[:10_000, 1], s[:10_000]
    yield row("series copula: 10,000 pairs", lambda: series_copula(*pair), 15)
