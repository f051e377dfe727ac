"""Coverage of forecast intervals and bootstrap bands; size of the Clark-West test."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.dynamics.cases import PROCESS
from tests.montecarlo.measured import assert_as_measured
from vlstar import VLSTAR, Lag, VLSTARProcess
from vlstar.exceptions import DivergenceWarning, RefitWarning

ONE = VLSTARProcess([0.7, -0.2], 4.0, 0.0, 1.0, Lag("y"), intercept=[0.5, -0.5])
# The constants differ by three standard deviations of the errors, and not by one.
CLEAR = VLSTARProcess([0.7, -0.2], 4.0, 0.0, 1.0, Lag("y"), intercept=[1.5, -1.5])
DESIGNS = {"clear": CLEAR, "weak": ONE}
BOOTSTRAPS = {"residual": {}, "wild": {"kind": "wild"}, "search": {"search": True}}


def show(title, table):
    print(f"\n{title}\n{(100 * table).round(1)}")


def test_forecast_intervals():
    schemes = {
        "montecarlo": {},
        "bootstrap": {"method": "bootstrap"},
        "naive": {"method": "naive"},
        "parameters drawn": {"parameter_uncertainty": True},
    }
    rng, horizons, samples = np.random.default_rng(0), np.array([1, 4, 12]), 1000
    inside = np.zeros((len(schemes), 3, 2))
    for _ in range(samples):
        data = PROCESS.simulate(513, rng=rng).to_numpy()
        res = VLSTAR(data[:501], transition=Lag(0)).fit(method="nls")
        for hits, options in zip(inside, schemes.values(), strict=True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DivergenceWarning)
                forecast = res.get_forecast(12, repetitions=1000, rng=rng, **options)
            lower, upper = np.hsplit(forecast.conf_int(0.1), 2)
            hits += ((lower <= data[501:]) & (data[501:] <= upper))[horizons - 1]
    columns = pd.MultiIndex.from_product([horizons, ["a", "b"]])
    table = pd.DataFrame(inside.reshape(-1, 6) / samples, list(schemes), columns)
    show("90% forecast intervals, by horizon and series", table)
    simulated = table.drop("naive")
    assert ((simulated >= 0.87) & (simulated <= 0.93)).all(axis=None)


@cache
def parameter_coverage(design):
    process, rng, samples = DESIGNS[design], np.random.default_rng(1), 200
    hits, failures, bounded = dict.fromkeys(BOOTSTRAPS, 0), 0, 0
    for _ in range(samples):
        res = VLSTAR(process.simulate(301, rng=rng), transition=Lag("y")).fit()
        bounded += res.at_bound["gamma1.y"]
        for name, options in BOOTSTRAPS.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RefitWarning)
                boot = res.bootstrap(39, rng=rng, progress=False, **options)
            ends, failures = boot.conf_int(0.1), failures + boot.failures
            hits[name] += process.params.between(ends[0], ends[1])
    table = pd.DataFrame(hits) / samples
    counts = f"gamma on a bound in {bounded} samples; {failures} refits failed"
    show(f"90% intervals for the parameters, {design} transition; {counts}", table)
    return table


@pytest.mark.parametrize(
    ("design", "kind", "coefficients", "transition"),
    [
        ("clear", "residual", 0.89, 0.885),
        ("clear", "wild", 0.87, 0.865),
        ("clear", "search", 0.885, 0.875),
        # Refits that start from the estimates miss the other local optima.
        ("weak", "residual", 0.725, 0.445),
        ("weak", "wild", 0.705, 0.42),
        ("weak", "search", 0.86, 0.80),
    ],
)
def test_bootstrap_intervals(design, kind, coefficients, transition):
    coverage = parameter_coverage(design)[kind]
    assert_as_measured(coverage.iloc[:4].min(), coefficients, 200)
    assert_as_measured(coverage.iloc[4:].min(), transition, 200)


@pytest.mark.parametrize("design", DESIGNS)
def test_bands(design):
    process, rng, samples, hits = DESIGNS[design], np.random.default_rng(1), 200, 0
    for _ in range(samples):
        model = VLSTAR(process.simulate(301, rng=rng), transition=Lag("y"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RefitWarning)
            warnings.simplefilter("ignore", DivergenceWarning)
            irf = model.fit().irf(4, regime=0, histories=20, rng=rng)
            lower, upper = irf.conf_int(0.1, True, 39, rng=rng, progress=False)
        known = model.fix(process.params, 1.0)
        truth = known.irf(4, histories=irf.histories, repetitions=1000, rng=rng)
        hits += ((lower <= truth.orth_irfs) & (truth.orth_irfs <= upper))[:, 0, 0]
    bands = pd.Series(hits / samples)
    show(f"90% bands for responses in regime 0, {design} transition", bands)
    assert_as_measured(bands.min(), 0.875, samples)
    assert bands.max() < 0.945


def test_clark_west():
    rng, rates = np.random.default_rng(2), {}
    linear = VLSTARProcess([0.5], None, None, 1.0, None)
    for name, process, samples in (("linear", linear, 1500), ("VLSTAR", ONE, 200)):
        rejected = 0
        for _ in range(samples):
            model = VLSTAR(process.simulate(260, rng=rng), transition=Lag("y"))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DivergenceWarning)
                test = model.backtest(
                    200, 4, refit_every=30, repetitions=300, rng=rng, progress=False
                )
            rejected += test.table.loc["y", "pvalue"] < 0.05
        rates[name] = rejected / samples
    table = pd.DataFrame(rates)
    show("Rejections by the Clark-West test at 5%, by horizon", table)
    assert (table["linear"] < 0.10).all()
    assert table.loc[1, "VLSTAR"] > 0.5
