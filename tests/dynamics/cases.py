"""Data and models that the tests of the dynamics share."""

import numpy as np
import pandas as pd

from vlstar import VLSTAR, Lag, VLSTARProcess

COEFS = [[[0.6, 0.1], [0.0, 0.5]], [[-0.3, 0.0], [0.3, 0.1]]]
SIGMA = [[1.0, 0.4], [0.4, 0.8]]
INTERCEPT = [[0.3, 0.0], [-0.2, 0.4]]
PROCESS = VLSTARProcess(COEFS, 4.0, 0.0, SIGMA, Lag("a"), INTERCEPT, ["a", "b"])


def make_data(rows=160, seed=0):
    rng = np.random.default_rng(seed)
    data = PROCESS.simulate(rows, rng=rng)
    data.index = pd.period_range("1980Q1", periods=rows, freq="Q")
    return data.assign(
        x=rng.standard_normal(rows),
        w=rng.standard_normal(rows),
        q=data.index.quarter,
        kind=rng.choice(["low", "mid", "top"], rows),
    )


DATA = make_data()
PAST, FUTURE = DATA[:-6], DATA[-6:]


def fitted(formula, data=PAST, **options):
    return VLSTAR.from_formula(formula, data, eval_env=1, **options).fit(method="nls")


def one_series(low, high, gamma=5.0, c=0.0, const=(0.0, 0.0), sigma=1.0, y=None):
    """Results at given parameters, for an AR(1) whose slope goes from low to high."""
    y = PAST["a"] if y is None else y
    params = [const[0], low, const[1] - const[0], high - low, gamma, c]
    return VLSTAR(y, transition=Lag(0)).fix(params, [[sigma]])
