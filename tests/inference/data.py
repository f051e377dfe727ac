"""Data and fits that several test files use."""

from functools import cache

import numpy as np
import pandas as pd

from tests.inference.processes import SEPARATE, shocks, two_regimes
from vlstar import VLSTAR, Lag, datasets

MACRO = datasets.load_macro()
PAIR = pd.DataFrame(
    two_regimes(shocks(np.random.default_rng(0), 1, 200, 2), **SEPARATE)[0],
    pd.period_range("1970Q1", periods=201, freq="Q"),
    ["a", "b"],
)
NOISE = pd.Series(np.random.default_rng(1).standard_normal(201), PAIR.index, name="x")
Z = np.column_stack([np.ones(200), PAIR[:-1]])


@cache
def pair_fit(method="nls", **options):
    return VLSTAR(PAIR, transition=Lag("a"), **options).fit(method=method)
