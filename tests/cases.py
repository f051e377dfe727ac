"""The reference cases, and simulated data from a plain loop."""

import numpy as np
import pandas as pd

from tests.shared import read_data
from vlstar import VLSTAR, Lag, datasets

SPECIFICATIONS = {
    "macro": (2, Lag("realgdp", 1)),
    "realized3": (1, Lag("SP", 1)),
    "realized10": (1, Lag("SP", 1)),
    "tech": (1, Lag("Microsoft_Amazon", 1)),
    "lynx": (2, Lag("lynx", 2)),
    "gdpdef": (1, Lag("GDPDEF", 1)),
    "usamone": (2, Lag("GDPDEF", 1)),
}


def case_data(name):
    if name == "macro":
        return datasets.load_macro()
    if name in ("gdpdef", "usamone"):
        return read_data(name)
    if name == "lynx":
        return np.log10(read_data("lynx"))
    if name == "tech":
        return read_data("tech_cholesky", parse_dates=True)
    data = read_data("realized", parse_dates=True)
    return data[["SP", "NIKKEI", "DAX"]] if name == "realized3" else data.iloc[:, :10]


def case_model(name, data=None, **options):
    lags, transition = SPECIFICATIONS[name]
    data = case_data(name) if data is None else data
    return VLSTAR(data, transition=transition, lags=lags, **options)


def simulate(nobs, n=2, lags=1, seed=0):
    """Two regimes, switched by the first series' last value, with correlated errors."""
    rng = np.random.default_rng(seed)
    coefs = rng.normal(size=(2, n, n * lags)) * 0.2 / np.sqrt(n * lags)
    coefs[0, :, :n] += 0.4 * np.eye(n)
    coefs[1, :, :n] -= 0.3 * np.eye(n)
    const = np.array([[0.5], [-0.5]]) * np.ones(n)
    gamma, c = rng.uniform(3, 8, n), rng.uniform(-0.4, 0.4, n)
    root = np.linalg.cholesky(0.7 * np.eye(n) + 0.3)
    y = rng.normal(size=(nobs + 50, n)) @ root.T
    for t in range(lags, len(y)):
        low, high = const + coefs @ y[t - lags : t][::-1].ravel()
        y[t] += low + (high - low) / (1 + np.exp(-gamma * (y[t - 1, 0] - c)))
    return pd.DataFrame(y[50:], columns=[f"y{i + 1}" for i in range(n)])
