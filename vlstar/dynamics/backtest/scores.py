"""How good forecasts were."""

import numpy as np
from scipy import special, stats

from vlstar.common.intervals import surviving
from vlstar.common.types import FloatArray
from vlstar.dynamics.forecast import Outlook
from vlstar.specification.errors import ErrorModel

_LEVELS = (np.arange(2000) + 0.5) / 2000  # at which a law stands in for its draws


def crps(outlook: Outlook, errors: ErrorModel, actual: FloatArray) -> FloatArray:
    """Return the continuous ranked probability score, E|X - y| - E|X - X'|/2."""
    sd, paths = np.sqrt(outlook.variance), outlook.paths
    if paths is None and errors.nu is None:
        z = (actual - outlook.mean) / sd
        return sd * (
            z * (2 * special.ndtr(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
        )
    if paths is None:
        paths = outlook.mean[..., None] + sd[..., None] * errors.quantiles(_LEVELS)
    ordered, count = np.sort(paths), np.isfinite(paths).sum(axis=2, keepdims=True)
    # Over all pairs of different draws, each counts by how many lie below and above it.
    ranks = (2 * np.arange(paths.shape[2]) + 1 - count) / np.maximum(count - 1, 1)
    gaps = ordered - actual[..., None]
    return surviving("mean", np.abs(gaps) - ranks * gaps)
