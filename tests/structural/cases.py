"""Fits of every kind, and plain versions of the formulas."""

from functools import cache

import numpy as np
import pandas as pd

from tests.inference import processes
from vlstar import VLSTAR

rng = np.random.default_rng(3)
ERRORS = processes.shocks(rng, 1, 299, 2)
SERIES = processes.two_regimes(
    ERRORS, **processes.COMMON, scale=lambda y: 1 + (y[:, :1] > 0.1) * [[0.0, 1.5]]
)[0]
DATA = pd.DataFrame(
    {"a": SERIES[:, 0], "b": SERIES[:, 1]}
    | {"z": ERRORS[processes.BURN :, 0, 0] + 0.5 * rng.standard_normal(300)}
    | {"x": rng.standard_normal(300), "w": rng.standard_normal(300)},
    pd.period_range("1950Q1", periods=300, freq="Q"),
)
USUAL = "a + b ~ 1 | Lag(a, 1)"
COMMON = {"common_transition": True}
SWITCHING = COMMON | {"switching_variance": True}
KINDS = {
    "linear": (USUAL, {"regimes": 1, "lags": 2}),
    "separate": (USUAL, {"lags": 2, "regime_names": ["low", "high"]}),
    "switching": (USUAL, SWITCHING),
    "t": (USUAL, SWITCHING | {"dist": "t"}),
    "threshold": (USUAL, COMMON | {"shape": "threshold"}),
    "exponential": (USUAL, COMMON | {"shape": "exponential"}),
    "quadratic": (USUAL, COMMON | {"shape": "quadratic"}),
    "three regimes": (USUAL, SWITCHING | {"regimes": 3}),
    "external": ("a + b ~ x + Lag(b, 1, 3) | w", COMMON | {"trend": "ct"}),
}


@cache
def fitted(kind):
    formula, options = KINDS[kind]
    method = "ml" if "switching_variance" in options else "nls"
    model = VLSTAR.from_formula(formula, DATA, **options)
    if kind == "three regimes":  # the search would take seconds
        return model.fit_constrained({"gamma1": 6, "c1": 0, "gamma2": 6, "c2": 0.7})
    return model.fit(method=method)


def moving_average(slopes, periods):
    """Phi_0 to Phi_periods of a VAR whose lag matrices are ``slopes``."""
    phi = [np.eye(len(slopes[0]))]
    for h in range(1, periods + 1):
        phi.append(sum(a @ phi[h - lag] for lag, a in enumerate(slopes[:h], 1)))
    return np.array(phi)


def regime_slopes(res, regime):
    table = res.regime_params(regime)
    return [
        table.loc[[f"L{lag}.{name}" for name in res.names]].to_numpy().T
        for lag in range(1, res.k_ar + 1)
    ]
