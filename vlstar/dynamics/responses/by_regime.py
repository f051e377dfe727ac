"""Impulse responses from each regime, side by side."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common import options, plotting
from vlstar.common.types import Seed
from vlstar.dynamics.responses.bands import band_draws, left_out, read_sampling
from vlstar.dynamics.responses.base import heading, holding, shock_unit
from vlstar.dynamics.responses.histories import eligible, leading_regime
from vlstar.dynamics.responses.impacts import Shocks, shock_kind
from vlstar.dynamics.responses.plots import ResponseCurve, plot_responses
from vlstar.dynamics.responses.results import ImpulseResponses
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
    kind: Any,
    search: Any,
    linear: Any,
    n_jobs: Any,
    seed: Seed,
    progress: Any,
) -> Figure:
    """Draw a curve for each size of shock, and each regime that has histories.

    ``setup`` holds arguments of `ImpulseResponses`, ``shown`` the impulses and the
    responses, ``where`` arguments of `plotting.panels`, and ``given`` line keywords.
    """
    names, shock, sizes = fit.structure.names, shock_kind(orth), np.ravel(size).tolist()
    for keys, what in zip(shown, ("impulse", "response"), strict=True):
        options.positions(keys, names, what)  # before any time is spent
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
        regimes = np.unique(leaders).tolist()
    shocks, setup = Shocks(shock), setup | {"rng": seed, "progress": progress}
    irfs = [
        ImpulseResponses(fit, shocks, size=each, regime=regime, **setup)
        for regime, each in product(regimes, sizes)
    ]
    ends: list[Any] = [None] * len(irfs)
    if how:
        traced = [(irf._plan, irf.irfs) for irf in irfs]
        draws = band_draws(fit, shocks, traced, how, n_jobs, progress)
        ends = [each.ends(alpha, cumulative) for each in draws]
    several = len(sizes) > 1
    curves = [
        ResponseCurve(
            irf._values(shock, cumulative),
            band,
            regime_look(fit, irf._plan, j % len(sizes), several),
        )
        for j, (irf, band) in enumerate(zip(irfs, ends, strict=True))
    ]
    if linear:
        curves += [irf._linear_curve(shock, cumulative) for irf in irfs[: len(sizes)]]
    title = irfs[0]._title(shock, cumulative, shown[0])
    if several:
        unit = "multiples of scale" if setup["scale"] else f"{shock_unit(shocks)}s"
        title = f"{heading(shocks, cumulative)}, with sizes in {unit}"
    if bands:
        title += f", {100 * (1 - alpha):g}% bands"
    title += holding(fit, irfs[0]._plan)
    return plot_responses(curves, (names, names), shown, title, where, given)
