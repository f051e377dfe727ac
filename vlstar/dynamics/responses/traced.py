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
from vlstar.dynamics.responses.plots import ResponseCurve, arrow
from vlstar.dynamics.responses.tracing import (
    Experiment,
    lost_note,
    report_lost,
    takes_median,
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
    sums : dict or None
        The running sums, where they are not those of ``means``: a median's are not.
    """

    fit: Fit
    plan: Experiment
    shocks: Shocks
    means: dict[str, FloatArray]
    diverged: int
    total: int
    rng: Seed = 0
    members: ResponseDraws | None = None
    sums: dict[str, FloatArray] | None = None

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

        def by_kind(values: FloatArray) -> dict[str, FloatArray]:
            parts = np.split(values, len(shocks.kinds), axis=2)
            return dict(zip(shocks.kinds, parts, strict=True))

        members = sums = None
        if takes_median(fit, shocks):
            summed = replace(traces, values=traces.values.cumsum(axis=1))
            sums = by_kind(summed.centre(fit, shocks))
        if shocks.is_set and not fit.is_posterior:
            members = ResponseDraws(traces.values, _OF_SET)
        return cls(
            fit,
            plan,
            shocks,
            by_kind(centre),
            traces.diverged,
            traces.total,
            rng=unused,
            members=members,
            sums=sums,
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
        kind = self.kind(orth)
        if not options.check_bool(cumulative, "cumulative"):
            return self.means[kind].copy()
        return self.sums[kind].copy() if self.sums else self.means[kind].cumsum(0)

    def title(self, kind: str, cumulative: bool, impulse: Keys | None) -> str:
        """Name the kind of response, and the size of the shocks that are shown."""
        shocks = self.shocks.only(kind)
        shown = options.positions(impulse, self.names[0], "impulse")
        size = shock_size(self.fit, self.plan, shocks, shown)
        divided = f", divided by {self.plan.size:g}" * self.plan.per_unit
        return f"{heading(shocks, cumulative)} of {size}{divided}{self.in_levels}"

    @property
    def in_levels(self) -> str:
        """A clause for a title that names the series in levels, if there are any."""
        listed = ", ".join(self.names[1][i] for i in self.plan.levels)
        return f"; {listed} in levels" if listed else ""

    def attrs(
        self, title: str, draws: ResponseDraws | None, alpha: float
    ) -> dict[str, Any]:
        """Say what a table holds: the shock, and the level and source of any band."""
        band = {"alpha": alpha, "draws": str(draws)} if draws else {}
        found = {"title": title, "histories": origin(self.fit, self.plan)}
        return found | {"definition": self.plan.definition} | band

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
        traces = trace_estimate(fit, plan, shocks, 0)
        if cumulative:
            traces = replace(traces, values=traces.values.cumsum(axis=1))
        look = {"color": "black", "linestyle": ":", "label": "linear VAR"}
        return ResponseCurve(traces.centre(fit, shocks), None, look)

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
        summed = [names[x] for x in (i, p) if x not in self.plan.levels]
        multipliers.warn_if_differenced(summed)
        if kind == "cumulative":
            means = np.diff(self.sums[shock], axis=0, prepend=0) if self.sums else means
            where = f" ({origin(self.fit, self.plan)})"
            multipliers.warn_if_crossing(means[:, p, j].cumsum(), names[p], where)

        def of(x: FloatArray) -> FloatArray:
            return ratio * multipliers.multiplier(x[..., i, j], x[..., p, j], kind)

        return of(means), of(draws.values) if draws else None

    def multiplier_titles(
        self, response: Key, impulse: Key, kind: str, attrs: dict[Any, Any]
    ) -> tuple[str, str]:
        """Title the panel and the figure of a multiplier, given its table's attrs."""
        causes, names = self.names
        cause = causes[options.position(impulse, causes, "impulse")]
        effect = names[options.position(response, names, "response")]
        band = f", {100 * (1 - attrs['alpha']):g}% bands" if "alpha" in attrs else ""
        title = f"{kind.capitalize()} multiplier{band}{self.in_levels}"
        return arrow(cause, effect, 4.3), title
