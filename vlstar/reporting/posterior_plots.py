"""Plots of a posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common.intervals import equal_tailed
from vlstar.common.plotting import (
    COLORS,
    GREY,
    line_options,
    panels,
    plain,
    shared_legend,
)
from vlstar.common.types import FloatArray
from vlstar.estimation.local import local_coefs
from vlstar.posterior.sampling import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 120


def _band(
    ax: Axes, x: FloatArray, draws: FloatArray, alpha: float, given: dict[str, Any]
) -> None:
    """Draw the median of (B, points) draws, with its pointwise band."""
    line = line_options(given, color=COLORS[0], label="median")
    ax.plot(x, np.median(draws, axis=0), **line)
    look = {"color": line["color"], "alpha": 0.2, "linewidth": 0}
    ax.fill_between(
        x, *equal_tailed(draws, alpha), label=f"{100 * (1 - alpha):g}% band", **look
    )
    ax.margins(x=0)


def _weights(ax: Axes, values: FloatArray, names: list[str], smooth: bool) -> None:
    """Show how the draws of one transition's parameters, (B, p), are spread."""
    if not smooth:
        ax.hist(
            values[:, 0],
            40,
            weights=np.full(len(values), 1 / len(values)),
            color=COLORS[0],
        )
        ax.set(xlabel=names[0], ylabel="weight")
        return
    for j, name in enumerate(names[1:], start=1):
        nodes, counts = np.unique(values[:, [j, 0]], axis=0, return_counts=True)
        sizes = (
            6
            * counts
            / np.median(counts)
            / max(1, counts.max() / np.median(counts) / 25)
        )
        label = name.partition("_")[2] or None
        ax.scatter(
            nodes[:, 0],
            nodes[:, 1],
            sizes,
            color=COLORS[j - 1],
            alpha=0.4,
            lw=0,
            label=label,
        )
    ax.set(xlabel=names[1].partition("_")[0], ylabel=names[0], yscale="log")


def plot_transitions(
    posterior: Posterior,
    chosen: list[int],
    alpha: float,
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Draw, for each transition, the weights of its parameters, and G with a band."""
    fit, model = posterior.fit.evidence, posterior.fit.structure
    pairs = [(i, r) for i in chosen for r in np.flatnonzero(fit.active[i]).tolist()]
    shown = {int(fit.layout.transition[i, r, 0]): (i, r) for i, r in pairs}
    if not shown:
        raise ValueError("The equations are linear: there is no transition to plot.")
    fig, axes = panels(2 * len(shown), **where, columns=2, panel_size=(4.8, 2.4))
    for (i, r), left, right in zip(shown.values(), axes[::2], axes[1::2], strict=True):
        values, v = (
            posterior.draws.params[:, fit.layout.transition[i, r]],
            model.variable_of[i, r],
        )
        title = "All equations" if model.common else plain(model.names[i])
        _weights(left, values, model.shape.names(r + 1), model.shape.smooth)
        left.set_title(f"{title}: posterior weights")
        s = fit.sample.s[:, v]
        x = np.union1d(
            np.linspace(s.min(), s.max(), _POINTS),
            np.quantile(s, np.linspace(0, 1, _POINTS)),
        )
        _band(right, x, model.shape.weight(x, values[:, None]), alpha, given)
        right.plot(s, np.full(len(s), -0.04), "|", color=GREY, alpha=0.4, markersize=5)
        right.set(
            title=f"{title}: transition {r + 1}", xlabel=plain(model.variables[v].name)
        )
        later = "later regimes" if r + 2 < model.regimes else model.regime_label(r + 1)
        right.set_ylabel(f"G, the weight of {plain(later)}")
    shared_legend(fig, axes)
    return fig


def plot_coefficients(
    posterior: Posterior,
    chosen: list[int],
    regressors: list[int],
    alpha: float,
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Draw local coefficients against each variable, any others at their median."""
    fit, model = posterior.fit.evidence, posterior.fit.structure
    own = [
        (i, v) for i in chosen for v in np.unique(model.variable_of[i, fit.active[i]])
    ]
    if not (own and regressors):
        raise ValueError("No coefficient switches here, so there is nothing to plot.")
    across = len(regressors) if len(regressors) <= 4 else 4
    fig, axes = panels(
        len(own) * len(regressors), **where, columns=across, panel_size=(3.0, 2.1)
    )
    parameters, remaining = fit.layout.unpack(posterior.draws.params[:1000]), iter(axes)
    for i, v in own:
        points = np.tile(np.median(fit.sample.s, axis=0), (_POINTS // 2, 1))
        points[:, v] = np.quantile(
            fit.sample.s[:, v], np.linspace(0.02, 0.98, len(points))
        )
        coefs = np.stack([local_coefs(model, parameters, s)[:, i] for s in points], 1)
        for j, ax in zip(regressors, remaining, strict=False):
            ax.axhline(0, color=GREY, linewidth=0.8)
            _band(ax, points[:, v], coefs[..., j], alpha, given)
            ax.set_title(
                plain(f"{model.names[i]}: {model.regressors[j].name}"),
                fontsize="medium",
            )
            ax.set_xlabel(plain(model.variables[v].name))
    shared_legend(fig, axes)
    return fig
