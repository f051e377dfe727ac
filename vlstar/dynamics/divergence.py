"""When a path has diverged, and statistics of the paths that have not."""

from dataclasses import dataclass

import numpy as np

from vlstar.common.options import warn
from vlstar.common.types import FloatArray
from vlstar.dynamics.kernel import known_terms
from vlstar.estimation.fit import Fit
from vlstar.exceptions import DivergenceWarning

RANGES = 50


@dataclass(frozen=True, eq=False)
class Limits:
    """A path has diverged once a series is `RANGES` spreads from its centre."""

    centre: FloatArray
    spread: FloatArray

    @classmethod
    def of(cls, fit: Fit, known: FloatArray) -> "Limits":
        """Take the range of the data as the spread.

        It is widened for what moves a stable model further: regressors, (H, k + v, *B),
        unlike the last observed ones, and a trend that runs for longer than the sample.
        """
        sample, k = fit.sample, fit.structure.k
        seen = np.vstack([sample.endog, fit.estimation.sample.endog])
        low, high = seen.min(axis=0), seen.max(axis=0)
        spread = np.maximum(high - low, 6 * np.sqrt(np.diag(fit.sigma_u)))
        last_row = np.array([len(sample.endog) - 1])
        last = known_terms(fit.structure, sample.external, last_row)
        moves = np.abs(np.moveaxis(known, 1, -1) - last).reshape(-1, last.size)
        push = np.abs(fit.parameters.coefs).sum(axis=1) @ moves.max(axis=0)[:k]
        longer = max(1.0, len(known) / max(len(sample.endog), fit.estimation.nobs))
        return cls((low + high) / 2, np.maximum(spread * longer, push))

    def after(self, shock: FloatArray) -> "Limits":
        """Widen the limits for a shock that is itself larger than the spread."""
        factor = max(1.0, (np.abs(shock) / self.spread).max())
        return Limits(self.centre, self.spread * factor)

    def censor(self, values: FloatArray) -> int:
        """Set paths, (H, n, *B), to NaN from where they diverge, and count them."""
        axes, radius = (0, *range(2, values.ndim)), RANGES * self.spread
        low, high = self.centre - radius, self.centre + radius
        if ((values.min(axis=axes) >= low) & (values.max(axis=axes) <= high)).all():
            return 0
        by_series = np.moveaxis(values, 1, -1)
        inside = ((by_series >= low) & (by_series <= high)).all(axis=-1)
        gone = np.logical_or.accumulate(~inside, axis=0)
        by_series[gone] = np.nan
        return int(gone[-1].sum())


def divergence_note(count: int, total: int) -> str:
    """Say how many paths diverged, and what was done with them."""
    return (
        f"{count:,} of {total:,} simulated paths diverged. Each is left out from the "
        "step at which it does, so later steps describe only the other paths, and are "
        "NaN once most are lost. Look at is_stable() and roots()."
    )


def report(count: int, total: int) -> None:
    """Warn if any path diverged."""
    if count:
        warn(divergence_note(count, total), DivergenceWarning)
