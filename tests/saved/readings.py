"""What is read from a stored object, by the release that wrote it and by the tests."""

from numbers import Number

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    rng.normal(size=(84, 3)).round(2),
    pd.period_range("2000Q1", periods=84, freq="Q"),
    ["a", "b", "x"],
).assign(season=["p", "q"] * 42)
for t in range(1, len(TABLE)):
    a = TABLE.iloc[t - 1, 0]
    TABLE.iloc[t, 0] += round(1.5 * np.tanh(-2 * a) + 0.3 * a, 2)
    TABLE.iloc[t, 1] += round(0.5 * a, 2)
PAST, LATER = TABLE[:80], TABLE[80:]
_FIGURES = ("test_statistic", "statistic", "pvalue", "predicted_mean", "params", "irfs")


def numbers(value):
    """List the numbers in a result. Text and plots have none: they only must work."""
    if isinstance(value, pd.DataFrame | pd.Series):
        value = value.to_numpy()
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [x for item in value for x in numbers(item)]
    if isinstance(value, Number | np.bool_):
        return [abs(value) if np.imag(value) else float(np.real(value))]
    return numbers([getattr(value, name) for name in _FIGURES if hasattr(value, name)])


def read(it, expression):
    """Evaluate an expression in ``it``. Of many numbers, keep some and their total."""
    found = np.array(numbers(eval(expression, globals(), {"it": it})))
    some = found[:: len(found) // 6 + 1].tolist()
    return [len(found), float(np.abs(found[np.isfinite(found)]).sum()), *some]
