"""The plots of impulse responses and of the variance decomposition."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common import options, plotting
from vlstar.common.types import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Eleven hatches and six colours: no two of 66 shocks look alike.
_HATCHES = ("", "//", "..", "\\\\", "xx", "||", "--", "oo", "++", "**", "////")


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """Responses, (H, n, n), the two ends of their band if there is one, and a look."""

    values: FloatArray
    band: FloatArray | None
    look: dict[str, Any]


def plot_responses(
    curves: Sequence[ResponseCurve],
    names: Sequence[str],
    impulse: Any,
    response: Any,
    title: str,
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Draw a row of panels for each response, and a column for each impulse."""
    from matplotlib.ticker import MaxNLocator

    columns = options.positions(impulse, names, "impulse")
    cells = [
        (i, j) for i in options.positions(response, names, "response") for j in columns
    ]
    # Many responses to one shock, or of one series, would make a long strip.
    strip = len(cells) > 4 and len(columns) in (1, len(cells))
    across = 3 if strip else len(columns)
    size = max(8.6 / across, 3.2), 2.1
    fig, axes = plotting.panels(len(cells), **where, columns=across, panel_size=size)
    for (i, j), ax in zip(cells, axes, strict=True):
        ax.axhline(0, color=plotting.GREY, linewidth=0.8)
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
                    linewidth=0.5 * (len(curves) > 1),
                )
        gap = "\n" if len(names[j] + names[i]) > 8 * size[0] else " "
        arrow = gap + "\N{RIGHTWARDS ARROW} "
        pair = arrow.join(plotting.plain(names[k]) for k in (j, i))
        ax.set_title(pair, fontsize="medium")
        ax.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
        ax.margins(x=0)
    for ax in axes[-across:]:
        ax.set_xlabel("horizon")
    if where["ax"] is None:
        fig.suptitle(title, wrap=True)
    plotting.shared_legend(fig, axes)
    return fig


def plot_shares(
    shares: FloatArray,
    names: Sequence[str],
    variables: Any,
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Stack each shock's share, (n, H, n), in a panel for each series."""
    from matplotlib.ticker import MaxNLocator

    chosen = options.positions(variables, names)
    fig, axes = plotting.panels(len(chosen), **where)
    colors = plotting.COLORS[:-1]  # not black, on which a hatch would not show
    for i, ax in zip(chosen, axes, strict=True):
        x, tops = np.arange(1, shares.shape[1] + 1), shares[i].cumsum(axis=1)
        for j, name in enumerate(names):
            look: dict[str, Any] = {
                "color": colors[j % len(colors)],
                "hatch": _HATCHES[j % len(_HATCHES)],
                "edgecolor": "white",
                "label": plotting.plain(name),
            }
            share = shares[i, :, j]
            ax.bar(x, share, bottom=tops[:, j] - share, **look | given)
        ax.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
        ax.set(title=plotting.plain(names[i]), xlabel="steps ahead", ylabel="share")
        ax.set(ylim=(0, 1), xmargin=0.01)
    plotting.shared_legend(fig, axes)
    return fig
