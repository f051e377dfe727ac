"""The Bartlett-weighted sum of autocovariances."""

from vlstar.common.types import FloatArray


def bartlett_sum(x: FloatArray, lags: int) -> FloatArray:
    """Return x'x plus, for j = 1..lags, (1 - j/(lags + 1)) (Gamma_j + Gamma_j').

    ``x`` is (T, d) and is not demeaned; the result is (d, d) and not divided by T.
    """
    total = x.T @ x
    for lag in range(1, min(lags, len(x) - 1) + 1):
        gamma = x[lag:].T @ x[:-lag]
        total += (1 - lag / (lags + 1)) * (gamma + gamma.T)
    return total
