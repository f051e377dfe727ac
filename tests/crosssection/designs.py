"""The designs of Yan and Li, and of Reza and Rilstone."""

import numpy as np
import pandas as pd


def curve(x):
    return 2 * np.sin(x) + x


def panel(units, rng, spread=np.ones_like, periods=10):
    unit, time = np.indices((units, periods)).reshape(2, -1)
    effect = rng.uniform(-1, 1, units)[unit]
    x = 0.4 * effect + rng.uniform(-1, 1, len(unit))
    y = effect + curve(x) + spread(x) * rng.normal(size=len(unit))
    return pd.DataFrame({"y": y, "x": x, "unit": unit, "year": 2000 + time})


def spells(count, rng, heteroskedastic=False):
    parts, alive = [], np.arange(count)
    while len(alive):
        t = (len(parts) + 1) / 100
        x1, x2, u = rng.normal(size=(3, len(alive)))
        e = 0.25 * (1 + (x1 + x2) ** 2) * u if heteroskedastic else u
        goes_on = 1.5 + 2 * t - t**2 + x1 + x2 > e
        parts.append(
            np.column_stack(np.broadcast_arrays(goes_on, alive, x1, x2, 1, t, t**2))
        )
        alive = alive[goes_on]
    return pd.DataFrame(
        np.vstack(parts), columns=["y", "spell", "x1", "x2", "const", "t", "t2"]
    )
