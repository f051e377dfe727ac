"""Simulated data for the tests of selection."""

import numpy as np
import pandas as pd
from scipy import signal


def simulated(nobs=160, seed=0):
    """y is an AR(1) in x1 and a seasonal, with a variance that follows v."""
    rng = np.random.default_rng(seed)
    index = pd.period_range("1980Q1", periods=nobs, freq="Q")
    data = pd.DataFrame(rng.normal(size=(nobs, 4)), index, ["x1", "x2", "x3", "v"])
    data["q"] = index.quarter
    shocks = np.exp(0.5 * data["v"]) * rng.normal(size=nobs)
    inputs = 1 + data["x1"] + (data["q"] == 2) + shocks
    return data.assign(y=signal.lfilter([1], [1, -0.5], inputs))


def broken(nobs=100, seed=0):
    """Annual noise from 1901, with a step of 6 in 1941 and an outlier of 9 in 1971."""
    rows = np.arange(nobs)
    noise = np.random.default_rng(seed).normal(size=nobs)
    return pd.Series(noise + 6 * (rows >= 40) + 9 * (rows == 70), 1901 + rows, name="y")


SPARSE = [
    *("const.a", "L1.a.a", "G1.const.a", "G1.L1.b.a"),
    *("L1.b.b", "G1.L1.b.b"),
    *("L1.a.c", "L1.c.c"),
]


def sparse_vlstar(nobs, rng):
    """Three series whose nonzero coefficients are SPARSE; the third is linear."""
    mix = np.linalg.cholesky(0.7 * np.eye(3) + 0.3)
    y = rng.normal(size=(nobs + 100, 3)) @ mix.T
    for t in range(1, len(y)):
        a, b, c = y[t - 1]
        g = 1 / (1 + np.exp(-5 * a))
        y[t] += (
            1 + 0.5 * a + g * (-2 + 0.6 * b),
            0.6 * b - 0.9 * g * b,
            0.4 * a + 0.5 * c,
        )
    return pd.DataFrame(y[100:], columns=["a", "b", "c"])
