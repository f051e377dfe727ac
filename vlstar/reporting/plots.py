"""Plots of a fit."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from vlstar.common.plotting import (
    COLORS,
    GREY,
    line_options,
    panels,
    plain,
    shade_rows,
    shared_legend,
    style,
    time_axis,
)
from vlstar.common.row_keys import read_spans
from vlstar.common.types import FloatArray, Spans
from vlstar.estimation.fit import Fit
from vlstar.specification.shapes.base import Shape

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _regime_with_side(fit: Fit, regime: int) -> str:
    """Name one of two regimes, and say where it lies."""
    model = fit.structure
    used = np.unique(model.variable_of[fit.active])
    s = model.variables[used[0]].name if len(used) == 1 else "s"
    sides = ("low", "high") if model.shape.monotone else ("middle", "outer")
    side = f" ({sides[regime]} {s})" if model.regimes == 2 else ""
    return plain(model.regime_label(regime) + side)


def plot_fit(
    fit: Fit,
    chosen: list[int],
    shade: Spans | None,
    where: dict[str, Any],
    options: dict[str, Any],
) -> Figure:
    """Draw each series and its fitted values, shaded by the weight of regime 0."""
    resid, sample, first = fit.resid, fit.sample, _regime_with_side(fit, 0)
    flags = read_spans(sample.calendar, shade, "shade")[sample.start :]
    fig, axes = panels(len(chosen), **where)
    for i, ax in zip(chosen, axes, strict=True):
        x = time_axis(ax, sample.calendar.dates[sample.start :])
        shade_rows(ax, x, flags, shade)
        if fit.active[i].any():
            ax.fill_between(
                x,
                1 - fit.weights[:, i, 0],
                step="mid",
                transform=ax.get_xaxis_transform(),
                color=COLORS[4],
                alpha=0.25,
                linewidth=0,
                label=f"1 - G, the weight of {first}; full height is 1",
            )
        ax.plot(x, sample.y[:, i], color=GREY, linewidth=0.8, label="data")
        line = line_options(options, color=COLORS[0], linewidth=1.4, label="fitted")
        ax.plot(x, sample.y[:, i] - resid[:, i], **line)
        if fit.errors.switching:
            reach = fit.errors.quantiles(0.975) * fit.error_sd[:, i]
            ends = sample.y[:, i] - resid[:, i] + np.outer([-1, 1], reach)
            look: dict[str, Any] = {
                "color": line["color"],
                "alpha": 0.2,
                "linewidth": 0,
            }
            ax.fill_between(x, *ends, label="95% of the errors", **look)
        ax.set_title(plain(fit.structure.names[i]))
        ax.margins(x=0)
    shared_legend(fig, axes)
    return fig


def _variable_axes(fit: Fit, i: int, ax: Axes) -> dict[int, Axes]:
    """Label the x axis of each of an equation's transition variables.

    Their units may be far apart, so all but the first go on top of the panel.
    """
    model = fit.structure
    numbers = defaultdict(list)
    for r in np.flatnonzero(fit.active[i]).tolist():
        numbers[int(model.variable_of[i, r])].append(str(r + 1))
    first, *others = numbers
    if not others:
        ax.set_xlabel(plain(model.variables[first].name))
        return {first: ax}
    bottom, *top = (
        f"{plain(model.variables[v].name)}: transition {', '.join(own)}"
        for v, own in numbers.items()
    )
    twin = ax.twiny()
    ax.set_xlabel(bottom)
    twin.set_xlabel("; ".join(top))
    return {first: ax} | dict.fromkeys(others, twin)


def _curve_points(shape: Shape, values: FloatArray, s: FloatArray) -> FloatArray:
    """Return values across the range of s, and more of them where G is steep."""
    theta = shape.to_theta(values, float(s.mean()), float(s.std()))
    width = np.maximum(shape.width(theta), 1e-9) * s.std()
    near = np.add.outer(values[shape.locations], width * np.linspace(-8, 8, 81))
    return np.union1d(np.linspace(s.min(), s.max(), 200), near.clip(s.min(), s.max()))


def plot_transition(
    fit: Fit,
    chosen: list[int],
    shade: Spans | None,
    where: dict[str, Any],
    options: dict[str, Any],
) -> Figure:
    """Draw each equation's weights against the transition variable and over time."""
    model, weights = fit.structure, fit.weights
    chosen = [i for i in chosen if fit.active[i].any()]
    if not chosen:
        raise ValueError("The equations are linear: there is no transition to plot.")
    flags = read_spans(fit.sample.calendar, shade, "shade")[fit.sample.start :]
    common = model.common and fit.active.all()
    chosen = chosen[:1] if common else chosen
    each = 1 if where["ax"] is not None and np.size(where["ax"]) == len(chosen) else 2
    fig, axes = panels(each * len(chosen), **where, columns=2, panel_size=(4.8, 2.1))
    twins: list[Axes] = []
    rises = "G, the weight of later regimes"
    if model.regimes == 2:
        rises = f"G, the weight of {plain(model.regime_label(1))}"
    for row, i in enumerate(chosen):
        left, *timed = axes[each * row : each * (row + 1)]
        scales = _variable_axes(fit, i, left)
        twins += set(scales.values()) - {left}
        for r in np.flatnonzero(fit.active[i]).tolist():
            variable = model.variable_of[i, r]
            s, scale = fit.sample.s[:, variable], scales[variable]
            values = fit.parameters.transition[i, r]
            curve = _curve_points(model.shape, values, s)
            label = f"transition {r + 1}" if model.transitions > 1 else None
            line = line_options(options, **style(r), linewidth=1.0)
            scale.plot(
                curve,
                model.shape.weight(curve, values),
                **line_options(line, label=label),
            )
            scale.plot(
                s, weights[:, i, r], ".", color=line["color"], alpha=0.4, markersize=5
            )
            for right in timed:
                right.plot(
                    time_axis(right, fit.sample.calendar.dates[fit.sample.start :]),
                    weights[:, i, r],
                    **line,
                )
        title = "All equations" if common else plain(model.names[i])
        left.set(title=title, ylabel=rises, ylim=(-0.05, 1.05))
        for right in timed:
            right.set(title=f"{title}, over time", ylim=(-0.05, 1.05), xmargin=0)
            shade_rows(
                right,
                time_axis(right, fit.sample.calendar.dates[fit.sample.start :]),
                flags,
                shade,
            )
            if model.regimes == 2:
                first, second = (plain(model.regime_label(r)) for r in (0, 1))
                right.set_yticks(
                    [0, 0.5, 1], [f"{first}: 0", "G = 0.5", f"{second}: 1"]
                )
            else:
                right.set_ylabel(rises)
    shared_legend(fig, axes + twins)
    return fig


def plot_diagnostics(
    fit: Fit, i: int, lags: int | None, where: dict[str, Any], options: dict[str, Any]
) -> Figure:
    """Draw an equation's standardized residuals, their ACF, PACF and Q-Q plot."""
    from matplotlib.ticker import MaxNLocator

    resid = fit.resid[:, i] / fit.error_sd[:, i]
    lags = lags or max(min(20, len(resid) // 2 - 1), 1)
    fig, axes = panels(4, **where, columns=2, panel_size=(4.8, 2.8))
    line = line_options(options, color=COLORS[0], linewidth=1.0)
    axes[0].plot(
        time_axis(axes[0], fit.sample.calendar.dates[fit.sample.start :]), resid, **line
    )
    axes[0].axhline(0, color=GREY, linewidth=0.8)
    axes[0].set_title(f"Standardized residuals of {plain(fit.structure.names[i])}")

    levels, ordered = stats.probplot(resid, dist="uniform", fit=False)
    law = "normal" if fit.errors.nu is None else f"t({fit.errors.nu:.3g})"
    axes[1].axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes[1].plot(fit.errors.quantiles(levels), ordered, ".", color=line["color"])
    title = f"{law.replace('normal', 'Normal')} Q-Q"
    axes[1].set(title=title, xlabel=f"{law} quantile", ylabel="sample quantile")

    from statsmodels.tsa.stattools import acf, pacf  # slow to import

    band = stats.norm.isf(0.025) / np.sqrt(len(resid))
    correlations = {
        "Autocorrelation": acf(resid, nlags=lags),
        "Partial autocorrelation": pacf(resid, nlags=lags, method="ywm"),
    }
    for ax, (title, values) in zip(axes[2:], correlations.items(), strict=True):
        ax.axhspan(-band, band, color=GREY, alpha=0.2, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.bar(np.arange(1, lags + 1), values[1:], width=0.4, color=line["color"])
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set(title=f"{title}, with 95% band", xlabel="lag", xlim=(0.3, lags + 0.7))
    return fig
