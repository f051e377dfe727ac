"""Running local projections over the horizons."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from vlstar.common import options
from vlstar.common.types import BoolArray, FloatArray, Keys
from vlstar.dynamics.responses.tracing import read_levels
from vlstar.structural.projection_inference import Coefficients, largest_ratios
from vlstar.structural.regression import (
    Projections,
    Regression,
    check_size,
    response_groups,
)

MOST_PERIODS = 1000
WEAK = 10.0  # a first-stage F
_PREDICTABLE = 3.0  # the largest of three t ratios, which chance exceeds in under 1%


@dataclass(frozen=True, eq=False)
class Projector:
    """A design, with the options of ``fit``.

    Attributes
    ----------
    levels : ndarray
        (n,): whether a series' responses are summed over the horizons.
    """

    design: Projections
    periods: int
    maxlags: int | None
    levels: BoolArray
    corrected: bool

    @classmethod
    def read(
        cls,
        design: Projections,
        names: list[str],
        periods: int,
        maxlags: int | None,
        levels: Keys | None,
        use_correction: bool,
    ) -> "Projector":
        """Check the options."""
        periods = options.check_int(periods, "periods", 0, MOST_PERIODS)
        if maxlags is not None:
            maxlags = options.check_int(maxlags, "maxlags", 0, MOST_PERIODS)
        summed = np.zeros(len(names), dtype=bool)
        summed[list(read_levels(levels, names))] = True
        corrected = options.check_bool(use_correction, "use_correction")
        rows, m = len(design.endog), design.shares.shape[2]
        check_size(rows, design.columns)
        options.check_storage(
            2.0 * m * (m + 1) * len(names) * (rows + 2 * MOST_PERIODS + 4 * periods),
            "Use fewer series or rows.",
        )
        return cls(design, periods, maxlags, summed, corrected)

    def __getstate__(self) -> dict[str, object]:
        return {name: x for name, x in vars(self).items() if name != "_shared"}

    @cached_property
    def _shared(self) -> Regression:
        return Regression(self.design, 0, self.corrected)

    def _regression(self, series: int) -> Regression:
        regression = self._shared
        if self.design.shares.shape[1] > 1 and series > 0:
            regression = Regression(self.design, series, self.corrected)
        last = len(self.design.endog) - self.periods
        regression.check_rows(int((regression.rows < last).sum()))
        return regression

    def _lags(self, horizon: int) -> int:
        return horizon + 1 if self.maxlags is None else self.maxlags

    def responses(self) -> Coefficients:
        """Return the `contrasts` of the responses, with fields (C, H, n)."""
        groups, parts = response_groups(self.design, self.levels), []
        for group in groups:
            regression = self._regression(group[0])
            outcomes = self.design.outcomes(self.periods, self.levels)
            by_horizon = [
                regression.fit(y[:, group], self.design.policy, self._lags(h))[0]
                for h, y in enumerate(outcomes)
            ]
            parts.append(Coefficients.joined(by_horizon, partial(np.stack, axis=1)))
        in_order = np.concatenate(groups).argsort()
        return Coefficients.joined(parts, np.dstack)[..., in_order]

    def _sums(self, series: list[int]) -> Iterator[FloatArray]:
        """Yield some series' outcomes, summed up to each horizon."""
        outcomes = self.design.outcomes(self.periods, self.levels)
        return accumulate(outcome[:, series] for outcome in outcomes)

    def summed_response(self, policy: int, response: int) -> FloatArray:
        """Return a multiplier's denominator in each regime, (m, H)."""
        regression, m = self._regression(response), self.design.shares.shape[2]
        parts = [regression.fit(y, None, 0)[0] for y in self._sums([policy])]
        return np.hstack([part.estimate[:m] for part in parts])

    def multipliers(self, response: int, policy: int) -> Coefficients:
        """Regress one sum on another, with the shock as the instrument: (C, H)."""
        regression = self._regression(response)
        parts = [
            regression.fit(sums[:, :1], sums[:, 1], self._lags(h))[0]
            for h, sums in enumerate(self._sums([response, policy]))
        ]
        return Coefficients.joined(parts, np.hstack)

    def largest_ratios(self, series: int) -> list[FloatArray]:
        """Draw each contrast's largest |z| over the horizons of one response."""
        regression, m = self._regression(series), self.design.shares.shape[2]
        size = m * (m + 1) * (self.periods + 1) * len(self.design.endog)
        options.check_storage(size, "Use fewer periods.")
        parts, scores = zip(
            *(
                regression.fit(y[:, [series]], self.design.policy, 0)
                for y in self.design.outcomes(self.periods, self.levels)
            ),
            strict=True,
        )
        df = np.hstack([part.df for part in parts])
        return list(map(largest_ratios, np.concatenate(scores, axis=1), df))

    def predictable(self, name: str, shock_lags: int) -> list[str]:
        """Name a shock that its own past predicts."""
        lag, ratio = self._shared.predictability(shock_lags)
        if abs(ratio) <= _PREDICTABLE:
            return []
        message = (
            f"{name} is predictable from its own past: at lag {lag} the t ratio is "
            f"{ratio:.1f}. The responses then mix in those to earlier shocks, and the "
            f"tests reject too often. Pass shock_lags={lag} or more."
        )
        return [message]


def _horizons(flags: BoolArray) -> str:
    if flags.all():
        return "every horizon"
    shown = np.flatnonzero(flags).tolist()
    more = f" and {len(shown) - 6} more" * (len(shown) > 6)
    return f"horizon{'s' * (len(shown) > 1)} {', '.join(map(str, shown[:6]))}{more}"


def doubts(found: Coefficients, regimes: list[str], what: str) -> list[str]:
    """Name the regimes and horizons that rest on one row, or on a weak instrument.

    The fields of ``found`` are (C, H, responses).
    """
    notes = []
    for r, name in enumerate(regimes):
        if (alone := found.is_alone[r].any(axis=1)).any():
            notes.append(
                f"The estimate in {name} rests on a row of leverage one, such as the "
                f"only event there, at {_horizons(alone)}. That row is fitted exactly, "
                "so there is no standard error, and no test."
            )
        strength = found.first_stage_f[r].min(axis=1)
        if (weak := strength < WEAK).any():
            notes.append(
                f"The instrument of {what} is weak in {name} at {_horizons(weak)}: its "
                f"robust first-stage F falls to {np.nanmin(strength):.2f}, below "
                f"{WEAK:g}. Estimates and standard errors are then unreliable, and "
                "Anderson-Rubin sets are wide or unbounded."
            )
    return notes
