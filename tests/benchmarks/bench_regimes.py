"""The other error laws and shapes, and the posteriors, on the macro data."""

from dataclasses import replace

from tests.benchmarks.bench_fit import fit, in_vars
from tests.benchmarks.harness import compare
from tests.cases import simulate
from vlstar import VLSTAR, Lag, datasets

MACRO = {"transition": Lag("realgdp"), "lags": 2}
COMMON = {"common_transition": True}
VARIANCE = COMMON | {"switching_variance": True}
MODELS = {  # the options, and the targets of the fit and of its posterior
    "common": (COMMON, None, 60),
    "by equation": ({}, None, 2000),
    "switching variance": (VARIANCE, 200, 2000),
    "switching variance, t": (VARIANCE | {"dist": "t"}, 400, 2000),
    "t, by equation": ({"dist": "t"}, 400, 2000),
    "threshold, common": (COMMON | {"shape": "threshold"}, 20, 60),
    "threshold, by equation": ({"shape": "threshold"}, 20, 2000),
    "exponential, common": (COMMON | {"shape": "exponential"}, None, 60),
    "quadratic, common": (COMMON | {"shape": "quadratic"}, None, 60),
    "three regimes, common": (COMMON | {"regimes": 3}, None, 2000),
}


def _dynamics(data):
    plain, heavy = (
        VLSTAR(data, **MACRO, **options).fit()
        for options in (COMMON, VARIANCE | {"dist": "t"})
    )
    for name, job in {
        "forecast": lambda res: res.get_forecast(12).conf_int(),
        "responses": lambda res: res.irf(12, progress=False).orth_irfs,
    }.items():
        yield compare(
            f"{name}, switching variance, t",
            lambda job=job: job(heavy),
            lambda job=job: job(plain),
            "one covariance",
            2,
        )


def _growth():
    options = VARIANCE | {"dist": "t", "transition": Lag(0), "lags": 2}
    for nobs in (2_000, 20_000):
        data = simulate(nobs, 3, lags=2)
        name = f"switching variance, t, T = {nobs:,}"
        row = in_vars(name, lambda y=data: fit(y, "ml", **options), data, 2, None)
        if nobs == 2_000:
            yield (short := row)
    yield replace(row, ratio=row.seconds / short.seconds, unit="T = 2,000", target=12)


def run():
    data = datasets.load_macro()
    for name, (options, of_fit, of_posterior) in MODELS.items():

        def job(options=options):
            return fit(data, "ml", **MACRO, **options)

        yield in_vars(f"ML, {name}", job, data, 2, of_fit)
        res = job()[0]
        yield in_vars(
            "  its posterior",
            lambda res=res: res.posterior(progress=False),
            data,
            2,
            of_posterior,
            lambda post: f"worth {post.effective_size:.0f} draws",
        )
    yield in_vars(
        "fit_regularized with a forecast of 12 steps",
        lambda: VLSTAR(data, **MACRO).fit_regularized().forecast(12),
        data,
        2,
        60,
        lambda _: "",
    )
    yield from _dynamics(data)
    yield from _growth()
