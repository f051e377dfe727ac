"""Impulse responses from each regime, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common import options, plotting
from vlstar.common.types import FloatArray, Keys, Seed
from vlstar.dynamics.responses.bands import band_draws, left_out, read_sampling
from vlstar.dynamics.responses.base import heading, holding, shock_unit
from vlstar.dynamics.responses.histories import eligible, leading_regime
from vlstar.dynamics.responses.impacts import Shocks
from vlstar.dynamics.responses.plots import ResponseCurve, plot_responses
from vlstar.dynamics.responses.traced import Traced
from vlstar.dynamics.responses.tracing import Experiment
from vlstar.estimation.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_SIZES = 20


def regime_look(
    fit: Fit, plan: Experiment, number: int = 0, several: bool = False
) -> dict[str, Any]:
    """Tell regimes apart by colour and dash, or by marker if dashes tell the sizes."""
    regime = plan.regime or 0
    look, name = (
        plotting.style(regime),
        plotting.plain(fit.structure.regime_label(regime)),
    )
    if not several:
        count = "held" if plan.hold else f"{len(plan.rows)} histories"
        return look | {"label": f"{name} ({count})"}
    return look | {
        "label": f"{name}, size {plan.size:g}",
        "linestyle": plotting.style(number)["linestyle"],
        "marker": ("", "o", "s", "^", "v")[regime % 5],
        "markersize": 3,
    }


def plot_by_regime(
    fit: Fit,
    shocks: Shocks,
    setup: dict[str, Any],
    shown: tuple[Keys | None, Keys | None],
    where: dict[str, Any],
    given: dict[str, Any],
    *,
    size: float | Sequence[float],
    cumulative: bool,
    bands: int,
    alpha: float,
    kind: str,
    search: bool,
    linear: bool,
    n_jobs: int | None,
    seed: Seed,
    progress: bool | None,
) -> Figure:
    """Draw a curve for each size of shock, and each regime that has histories.

    ``setup`` holds arguments of `Traced.run`, ``shown`` the impulses and the
    responses, ``where`` arguments of `plotting.panels`, and ``given`` line keywords.
    """
    names = shocks.names(fit), fit.structure.names
    shock, sizes = shocks.kinds[0], np.ravel(size).tolist()
    for keys, valid, what in zip(shown, names, ("impulse", "response"), strict=True):
        options.positions(keys, valid, what)  # before any time is spent
    if not 0 < len(sizes) <= _MOST_SIZES:
        raise ValueError(
            f"size must be a number, or a list of 1 to {_MOST_SIZES} of them."
        )
    linear = options.check_bool(linear, "linear")
    cumulative = options.check_bool(cumulative, "cumulative")
    alpha = options.check_level(alpha, "alpha")
    if not options.is_int(bands) or bands < 0 or bands == 1:
        raise ValueError(
            f"bands is the number of refits, such as 199, or 0 for none; not {bands!r}."
        )
    how = read_sampling(fit, bands, kind, search, seed) if bands else None
    if how is None and (search or not left_out(kind)):
        raise ValueError("kind and search are for bands: pass bands=199 as well.")

    regimes = list(range(fit.structure.regimes))
    if not setup["hold_regime"]:
        leaders = leading_regime(fit)[eligible(fit.sample, setup["histories"])]
        regimes = np.intersect1d(leaders, regimes).tolist()
    traced = [
        Traced.run(fit, shocks, rng=seed, progress=progress, size=x, regime=r, **setup)
        for r, x in product(regimes, sizes)
    ]
    ends: list[FloatArray | None] = [None] * len(traced)
    if how:
        estimates = [(each.plan, each.values(shock)) for each in traced]
        draws = band_draws(fit, shocks, estimates, how, n_jobs, progress)
        ends = [each.ends(alpha, cumulative) for each in draws]
    several = len(sizes) > 1
    curves = [
        ResponseCurve(
            each.values(shock, cumulative),
            band,
            regime_look(fit, each.plan, j % len(sizes), several),
        )
        for j, (each, band) in enumerate(zip(traced, ends, strict=True))
    ]
    if linear:
        curves += [x.linear_curve(shock, cumulative) for x in traced[: len(sizes)]]
    title = traced[0].title(shock, cumulative, shown[0])
    if several:
        unit = "multiples of scale" if setup["scale"] else f"{shock_unit(shocks)}s"
        title = f"{heading(shocks, cumulative)}, with sizes in {unit}"
        title += traced[0].in_levels
    if bands:
        title += f", {100 * (1 - alpha):g}% bands"
    title += holding(fit, traced[0].plan)
    return plot_responses(curves, names, shown, title, where, given)
