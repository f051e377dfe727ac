"""The plots of impulse responses and of the variance decomposition."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.types import FloatArray, Keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Eleven hatches and six colours: no two of 66 shocks look alike.
_HATCHES = ("", "//", "..", "\\\\", "xx", "||", "--", "oo", "++", "**", "////")


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """Responses, (H, n, n), the two ends of their band if there is one, and a look."""

    values: FloatArray
    band: FloatArray | None
    look: dict[str, Any]


def draw_curves(
    ax: Axes,
    curves: Sequence[ResponseCurve],
    cell: tuple[int, int],
    given: dict[str, Any],
) -> None:
    """Draw one response to one shock, of each curve."""
    from matplotlib.ticker import MaxNLocator

    i, j = cell
    ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    several = sum(curve.band is not None for curve in curves) > 1
    for curve in curves:
        line = plotting.line_options(given, **curve.look)
        x = np.arange(len(curve.values))
        ax.plot(x, curve.values[:, i, j], **line)
        if curve.band is not None:
            low, high = curve.band[:, :, i, j]
            ax.fill_between(
                x,
                low,
                high,
                facecolor=(line["color"], 0.15),
                edgecolor=line["color"],  # tells overlapping bands apart
                linestyle=line.get("linestyle", "-"),
                linewidth=0.5 * several,
            )
    ax.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
    ax.margins(x=0)


def arrow(shock: str, series: str, width: float) -> str:
    """Title a panel of so many inches."""
    gap = "\n" if len(shock + series) > 8 * width else " "
    return f"{gap}\N{RIGHTWARDS ARROW} ".join(map(plotting.plain, (shock, series)))


def finish(
    fig: Figure, axes: list[Axes], across: int, title: str, where: dict[str, Any]
) -> Figure:
    """Add the label of the horizons, the title and the legend."""
    for ax in axes[-across:]:
        ax.set_xlabel("horizon")
    if where["ax"] is None:
        fig.suptitle(plotting.plain(title), wrap=True)
    plotting.shared_legend(fig, axes)
    return fig


def plot_responses(
    curves: Sequence[ResponseCurve],
    names: tuple[Sequence[str], Sequence[str]],
    shown: tuple[Any, Any],
    title: str,
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Draw a row of panels for each response, and a column for each impulse.

    ``names`` and ``shown`` each hold the impulses, then the responses.
    """
    columns = options.positions(shown[0], names[0], "impulse")
    cells = list(product(options.positions(shown[1], names[1], "response"), columns))
    # Many responses to one shock, or of one series, would make a long strip.
    strip = len(cells) > 4 and len(columns) in (1, len(cells))
    across = 3 if strip else len(columns)
    size = max(8.6 / across, 3.2), 2.1
    fig, axes = plotting.panels(len(cells), **where, columns=across, panel_size=size)
    for (i, j), ax in zip(cells, axes, strict=True):
        draw_curves(ax, curves, (i, j), given)
        ax.set_title(arrow(names[0][j], names[1][i], size[0]), fontsize="medium")
    return finish(fig, axes, across, title, where)


def multiplier_curve(table: pd.DataFrame, look: dict[str, Any]) -> ResponseCurve:
    """Turn the table of a multiplier into a curve."""
    values = table.to_numpy().T[..., None, None]
    return ResponseCurve(values[0], values[1:] if len(values) > 1 else None, look)


def plot_multipliers(
    sides: Sequence[Sequence[ResponseCurve]],
    titles: tuple[str, str],
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Draw multipliers and any difference, with a panel's and a figure's title."""
    size = (4.3 if len(sides) > 1 else 6.0), 3.0
    fig, axes = plotting.panels(
        len(sides), **where, columns=len(sides), panel_size=size
    )
    for ax, curves, name in zip(axes, sides, (titles[0], "difference"), strict=False):
        draw_curves(ax, curves, (0, 0), given)
        ax.set_title(name, fontsize="medium")
    axes[0].set_ylabel("multiplier")
    return finish(fig, axes, len(sides), titles[1], where)


def shock_look(number: int, name: str) -> dict[str, Any]:
    """Return the keywords for the bars of a shock."""
    colors = plotting.COLORS[:-1]  # not black, on which a hatch would not show
    return {
        "color": colors[number % len(colors)],
        "hatch": _HATCHES[number % len(_HATCHES)],
        "edgecolor": "white",
        "label": plotting.plain(name),
    }


def plot_shares(
    shares: FloatArray,
    names: Sequence[str],
    shocks: Sequence[str],
    variables: Keys | None,
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Stack each shock's share, (n, H, n), in a panel for each series."""
    from matplotlib.ticker import MaxNLocator

    chosen = options.positions(variables, names)
    fig, axes = plotting.panels(len(chosen), **where)
    for i, ax in zip(chosen, axes, strict=True):
        x, tops = np.arange(1, shares.shape[1] + 1), shares[i].cumsum(axis=1)
        for j, name in enumerate(shocks):
            share, look = shares[i, :, j], shock_look(j, name)
            ax.bar(x, share, bottom=tops[:, j] - share, **look | given)
        ax.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
        ax.set(title=plotting.plain(names[i]), xlabel="steps ahead", ylabel="share")
        ax.set(ylim=(0, 1), xmargin=0.01)
    plotting.shared_legend(fig, axes)
    return fig
