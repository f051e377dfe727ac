"""A model of each kind that the package fits, on one small data set."""

from functools import cache

import numpy as np

from tests.cases import simulate
from vlstar import VLSTAR

rng = np.random.default_rng(1)
DATA = simulate(240).assign(x=rng.normal(size=240), w=rng.normal(size=240))

KINDS = {
    "separate": ("y1 + y2 ~ 1 | Lag(y1, 1)", {}),
    "common": ("y1 + y2 ~ 1 | Lag(y1, 1)", {"common_transition": True}),
    "one series": ("y1 ~ 1 | Lag(y1, 1)", {"lags": 2}),
    "three regimes": ("y1 + y2 ~ 1 | Lag(y1, 1)", {"regimes": 3}),
    "fixed exog": ("y1 + y2 ~ x + w | Lag(y1, 1)", {"switching_exog": ["w"]}),
    "by equation": ("y1 + y2 ~ 0 | Lag(y1, 1) + Lag(y2, 1, 2)", {}),
    "by transition": ("y1 + y2 ~ 1 | Lag(y1, 1) | x", {"common_transition": True}),
    "time": ("y1 + y2 ~ Lag(y1, 1, 3) | TimeIndex()", {"lags": 0, "trend": "ct"}),
}


@cache
def model(kind):
    formula, options = KINDS[kind]
    return VLSTAR.from_formula(formula, DATA, **options)


@cache
def fitted(kind, method="ml"):
    return model(kind).fit(method=method)
