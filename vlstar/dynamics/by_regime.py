"""Impulse responses from each regime, side by side."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common import options, plotting
from vlstar.common.types import Seed
from vlstar.dynamics.divergence import report
from vlstar.dynamics.histories import eligible, leading_regime
from vlstar.dynamics.kernel import Kernel
from vlstar.dynamics.response_base import heading, holding
from vlstar.dynamics.response_plots import ResponseCurve, plot_responses
from vlstar.dynamics.responses import (
    Experiment,
    band_draws,
    band_ends,
    shock_kind,
    trace,
)
from vlstar.estimation.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _look(plan: Experiment, name: str, number: int, several: bool) -> dict[str, Any]:
    """Tell regimes apart by colour and dash, or by marker if dashes tell the sizes."""
    regime = plan.regime or 0
    look = plotting.style(regime)
    if not several:
        return look | {"label": f"{name} ({len(plan.rows)} histories)"}
    return look | {
        "label": f"{name}, size {plan.size:g}",
        "linestyle": plotting.style(number)["linestyle"],
        "marker": ("", "o", "s", "^", "v")[regime % 5],
        "markersize": 3,
    }


def plot_by_regime(
    fit: Fit,
    setup: dict[str, Any],
    shown: tuple[Any, Any],
    where: dict[str, Any],
    given: dict[str, Any],
    *,
    size: Any,
    orth: Any,
    cumulative: Any,
    bands: Any,
    alpha: Any,
    n_jobs: Any,
    seed: Seed,
    progress: Any,
) -> Figure:
    """Draw a curve for each size of shock, and each regime that has histories.

    ``setup`` holds arguments of `Experiment.read`, ``shown`` the impulses and the
    responses, ``where`` arguments of `plotting.panels`, and ``given`` line keywords.
    """
    names, shock, sizes = fit.structure.names, shock_kind(orth), np.ravel(size).tolist()
    for keys, what in zip(shown, ("impulse", "response"), strict=True):
        options.positions(keys, names, what)  # before any time is spent
    if not sizes:
        raise ValueError("size must be a number, or a list of at least one.")
    cumulative = options.check_bool(cumulative, "cumulative")
    alpha = options.check_level(alpha, "alpha")
    if not options.is_int(bands) or bands < 0 or bands == 1:
        raise ValueError(
            f"bands is the number of refits, such as 199, or 0 for none; not {bands!r}."
        )

    leaders = leading_regime(fit)[eligible(fit.sample, setup["histories"])]
    regimes, curves = np.unique(leaders).tolist(), []
    for regime, (number, each) in product(regimes, enumerate(sizes)):
        rng = options.check_rng(seed)
        plan = Experiment.read(fit, size=each, regime=regime, rng=rng, **setup)
        traces = trace(Kernel.of(fit), plan, (shock,), rng, progress)
        report(traces.diverged, traces.total)
        mean, band = traces.mean, None
        if bands:
            how = bands, "residual", n_jobs, seed, progress
            draws = band_draws(fit, plan, shock, mean, *how)
            band = band_ends(draws, alpha, cumulative)
        look = _look(
            plan,
            plotting.plain(fit.structure.regime_label(regime)),
            number,
            len(sizes) > 1,
        )
        curves.append(ResponseCurve(mean.cumsum(0) if cumulative else mean, band, look))
    title = heading(shock, cumulative) + f" of size {sizes[0]:g}" * (len(sizes) == 1)
    if bands:
        title += f", {100 * (1 - alpha):g}% bands"
    title += plotting.plain(holding(fit, plan))
    return plot_responses(curves, names, *shown, title, where, given)
