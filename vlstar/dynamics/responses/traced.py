"""The responses of one experiment, behind its tables, plots and comparisons."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from vlstar.common import options
from vlstar.common.types import FloatArray, Key, Keys, Seed
from vlstar.dynamics.responses import multipliers
from vlstar.dynamics.responses.bands import ResponseDraws
from vlstar.dynamics.responses.base import heading, method_notes, origin, shock_size
from vlstar.dynamics.responses.impacts import Shocks, moves, unmoved
from vlstar.dynamics.responses.plots import ResponseCurve
from vlstar.dynamics.responses.tracing import (
    Experiment,
    lost_note,
    report_lost,
    trace_estimate,
    warn_if_explosive,
)
from vlstar.estimation.fit import Fit, linear_fit
from vlstar.specification.options import Orth

MultiplierKind = Literal["cumulative", "peak"]
_OF_SET = "rotations that meet the signs, with the parameters taken as known"


@dataclass(frozen=True, eq=False)
class Traced:
    """The estimated responses to some shocks.

    Attributes
    ----------
    means : dict
        By the kind of shock, (H, n, shocks).
    diverged, total : int
        The pairs of paths that diverged, and all pairs.
    rng : int or Generator
        With it, the same paths can be drawn again.
    members : ResponseDraws or None
        The responses of each member of a set.
    """

    fit: Fit
    plan: Experiment
    shocks: Shocks
    means: dict[str, FloatArray]
    diverged: int
    total: int
    rng: Seed = 0
    members: ResponseDraws | None = None

    @classmethod
    def run(
        cls,
        fit: Fit,
        shocks: Shocks,
        periods: int,
        rng: Seed = 0,
        progress: bool | None = None,
        **setup: Any,
    ) -> "Traced":
        """Trace shocks, with the options that `Experiment.read` takes."""
        rng = options.check_rng(rng)
        plan = Experiment.read(fit, shocks, periods, rng, **setup)
        unused = deepcopy(rng)
        traces = trace_estimate(fit, plan, shocks, rng, progress)
        report_lost(traces.diverged, traces.total)
        centre = traces.centre(fit, shocks)
        if plan.is_exact(fit):
            warn_if_explosive(plan, centre)
        parts = np.split(centre, len(shocks.kinds), axis=2)
        means = dict(zip(shocks.kinds, parts, strict=True))
        members = None
        if shocks.is_set and not fit.is_posterior:
            members = ResponseDraws(traces.values, _OF_SET)
        return cls(
            fit, plan, shocks, means, traces.diverged, traces.total, unused, members
        )

    @property
    def names(self) -> tuple[list[str], list[str]]:
        """The names of the shocks, and of the series."""
        return self.shocks.names(self.fit), list(self.fit.structure.names)

    def kind(self, orth: Orth | str) -> str:
        """Return the kind of shock that the argument ``orth`` asks for."""
        return self.shocks.only(orth).kinds[0]

    def values(self, orth: Orth | str, cumulative: bool = False) -> FloatArray:
        """Return a copy of the responses, or their running sums."""
        means = self.means[self.kind(orth)]
        summed = options.check_bool(cumulative, "cumulative")
        return means.cumsum(0) if summed else means.copy()

    def title(self, kind: str, cumulative: bool, impulse: Keys | None) -> str:
        """Name the kind of response, and the size of the shocks that are shown."""
        shocks = self.shocks.only(kind)
        shown = options.positions(impulse, self.names[0], "impulse")
        size = shock_size(self.fit, self.plan, shocks, shown)
        return f"{heading(shocks, cumulative)} of {size}"

    def notes(self) -> list[str]:
        """Say how the responses were computed."""
        lost = [lost_note(self.diverged, self.total)] * bool(self.diverged)
        return method_notes(self.fit, self.plan, self.shocks) + lost

    def linear_curve(self, kind: str, cumulative: bool) -> ResponseCurve:
        """Return the responses of the linear VAR to the same kind of shock."""
        sample = self.fit.as_estimated("The linear VAR").sample
        fit = linear_fit(sample, self.fit.estimation.settings)
        shocks = self.shocks.only(kind).on(fit)
        plan = replace(self.plan, regime=None, hold=False)
        values = trace_estimate(fit, plan, shocks, 0).centre(fit, shocks)
        look = {"color": "black", "linestyle": ":", "label": "linear VAR"}
        return ResponseCurve(values.cumsum(0) if cumulative else values, None, look)

    def multiplier(
        self,
        shock: str,
        draws: ResponseDraws | None,
        *,
        response: Key,
        impulse: Key,
        ratio: float,
        kind: MultiplierKind,
        policy: Key | None,
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return the multiplier, (H,), and that in any ``draws``, (B, H)."""
        kind = options.check_choice(kind, "kind", ("cumulative", "peak"))
        ratio = options.check_float(ratio, "ratio", 0.0)
        causes, names = self.names
        i = options.position(response, names, "response")
        j = options.position(impulse, causes, "impulse")
        name, means = causes[j], self.means[shock]
        if policy is None and name not in names:
            raise ValueError(
                f"The shock {name!r} is not named after a series. Pass the series "
                "whose response is the denominator as policy=."
            )
        p = options.position(name if policy is None else policy, names, "policy")
        if not moves(means[0], p, j):
            raise unmoved(names[p], name)
        if kind == "cumulative":
            where = f" ({origin(self.fit, self.plan)})"
            multipliers.warn_if_crossing(means[:, p, j].cumsum(), names[p], where)

        def of(x: FloatArray) -> FloatArray:
            return ratio * multipliers.multiplier(x[..., i, j], x[..., p, j], kind)

        return of(means), of(draws.values) if draws else None
