"""Intervals for c that come near a bound, beyond which the data were not asked."""

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit
from vlstar.estimation.search.problem import Problem

NEAR = 0.05  # as a share of the observations of s


def opened(fit: Fit, ends: FloatArray) -> FloatArray:
    """Make infinite each end of a c, among (2, K), that comes near its bound."""
    estimation, ends = fit.estimation, ends.copy()
    if estimation.record:  # the bounds belong to a sample that is gone
        return ends
    held = fit.estimates.held
    problem = Problem(estimation.sample, held, shrunk=estimation.minnesota is not None)
    space, theta = problem.space, problem.to_theta(ends)
    for j, a in np.argwhere(space.lower < space.upper).tolist():
        if a < space.shape.locations.start:
            continue
        values = space.lower[j, a], *theta[:, j, a], space.upper[j, a]
        ordered = space.axes[j].ordered
        lowest, low, high, highest = ordered.searchsorted(values) / len(ordered)
        is_near = np.array([low - lowest, highest - high]) <= NEAR
        is_near &= ~np.isnan(theta[:, j, a])
        ends[is_near, problem.places[j, a]] = np.array([-np.inf, np.inf])[is_near]
    return ends


def open_note(fit: Fit, ends: FloatArray, alpha: float) -> list[str]:
    """Name the intervals that `opened` has left open."""
    sides = {(True, False): "below", (False, True): "above", (True, True): "both ways"}
    found = [
        f"{fit.layout.names[j]} ({sides[tuple(np.isinf(ends[:, j]).tolist())]})"
        for j in np.flatnonzero(np.isinf(ends).any(axis=0))
    ]
    note = (
        f"The {100 * (1 - alpha):g}% interval is open for {', '.join(found)}: it ends "
        f"within {100 * NEAR:g} percentiles of the bound that trim sets, so the data "
        "do not rule out values beyond."
    )
    return [note] if found else []
