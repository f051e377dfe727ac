"""Impulse responses from each regime, side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common import options, plotting
from vlstar.common.types import Seed
from vlstar.dynamics.histories import eligible, leading_regime
from vlstar.dynamics.response_plots import Curve, plot_responses
from vlstar.dynamics.response_results import ImpulseResponses
from vlstar.dynamics.responses import Experiment, shock_kind, trace
from vlstar.estimation.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _look(plan: Experiment, regime: int, number: int, several: bool) -> dict[str, Any]:
    """Tell regimes apart by colour and dash, or by marker if dashes tell the sizes."""
    look = plotting.style(regime)
    if not several:
        return look | {"label": f"regime {regime} ({len(plan.rows)} histories)"}
    return look | {
        "label": f"regime {regime}, size {plan.size:g}",
        "linestyle": plotting.style(number)["linestyle"],
        "marker": ("", "o", "s", "^", "v")[regime % 5],
        "markersize": 3,
    }


def plot_by_regime(
    fit: Fit,
    setup: dict[str, Any],
    size: Any,
    seed: Seed,
    orth: Any,
    shown: tuple[Any, Any],
    cumulative: bool,
    bands: dict[str, Any],
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Draw a curve for each size of shock, and each regime that has histories.

    ``setup`` holds arguments of `Experiment.read`, and ``bands`` those of ``conf_int``.
    """
    names, shock, sizes = fit.structure.names, shock_kind(orth), np.ravel(size).tolist()
    for keys, what in zip(shown, ("impulse", "response"), strict=True):
        options.positions(keys, names, what)  # before any time is spent
    if not sizes:
        raise ValueError("size must be a number, or a list of at least one.")
    leaders, curves = leading_regime(fit)[eligible(fit.sample, setup["histories"])], []
    for regime in np.unique(leaders).tolist():
        for number, each in enumerate(sizes):
            rng = options.check_rng(seed)
            plan = Experiment.read(fit, size=each, regime=regime, rng=rng, **setup)
            traces = trace(fit, plan, (shock,), rng, None)
            irf = ImpulseResponses(fit, plan, traces, (shock,))
            if bands["repetitions"]:
                irf.conf_int(orth=shock, rng=seed, **bands)
            look = _look(plan, regime, number, len(sizes) > 1)
            band = irf._band(shock, None, cumulative)
            curves.append(Curve(irf._values(shock, cumulative), band, look))
    title = irf._title(shock, cumulative) + f" of size {sizes[0]:g}" * (len(sizes) == 1)
    if bands["repetitions"]:
        title += f", {100 * (1 - bands['alpha']):g}% bands"
    title += plotting.plain(irf._holding())
    return plot_responses(curves, names, *shown, title, where, given)
