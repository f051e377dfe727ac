"""What all plots share. matplotlib is imported on first use."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vlstar.common.types import AxesLike, BoolArray, Spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
GREY = "#777777"


def plain(name: object) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding it in a legend."""
    text = str(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def style(number: int) -> dict[str, Any]:
    """Colour and dash of the numbered line, so that colour is never the only cue."""
    return {
        "color": COLORS[number % len(COLORS)],
        "linestyle": DASHES[number % len(DASHES)],
    }


def line_options(given: dict[str, Any], **defaults: object) -> dict[str, Any]:
    """Lay the user's matplotlib keywords, aliases included, over our defaults."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    for name in given:
        if not hasattr(Line2D, f"set_{name}"):
            raise TypeError(
                f"Unknown keyword {name!r}: it is neither an argument of this plot "
                "nor a property of a matplotlib line, such as color or linewidth."
            )
    return normalize_kwargs(defaults, Line2D) | normalize_kwargs(given, Line2D)


def panels(
    count: int,
    fig: Figure | None = None,
    ax: AxesLike | None = None,
    figsize: tuple[float, float] | None = None,
    columns: int | None = None,
    panel_size: tuple[float, float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and ``count`` axes, row by row: the user's, or new ones."""
    if ax is not None:
        axes = list(np.asarray(ax).flat)
        if len(axes) != count:
            raise ValueError(
                f"This plot has {count} panels, but ax holds {len(axes)}. Pass as many "
                "axes as panels, choose fewer variables, or pass fig instead."
            )
        return axes[0].figure, axes
    columns = columns or (1 if count <= 4 else 2 if count <= 12 else 3)
    rows = math.ceil(count / columns)
    if fig is None:
        import matplotlib.pyplot as plt

        width, height = panel_size or (8.0 if columns == 1 else 5.5, 2.2)
        size = figsize or (width * columns, height * rows + (1.6 if rows == 1 else 0.6))
        fig = plt.figure(figsize=size, layout="constrained")
    elif len(fig.axes) == count:
        return fig, list(fig.axes)
    return fig, [fig.add_subplot(rows, columns, i + 1) for i in range(count)]


def time_axis(ax: Axes, index: pd.Index) -> Any:
    """Return x values for row labels, and give ``ax`` ticks that do not collide."""
    from matplotlib import dates, ticker

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    ax.xaxis.set_major_locator(ticker.MaxNLocator(nbins="auto", integer=True))
    ordered = index.dtype.kind in "iuf" and index.is_monotonic_increasing
    return index.to_numpy() if ordered else np.arange(len(index))


def shade_rows(ax: Axes, x: NDArray[Any], flags: BoolArray, shade: Spans) -> None:
    """Hatch each run of flagged rows, to halfway to its neighbours."""
    edges = np.concatenate([x[:1], x[:-1] + (x[1:] - x[:-1]) / 2, x[-1:]])
    runs = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    name = plain(getattr(shade, "name", None) or "given dates")
    for first, stop in runs:
        look: dict[str, Any] = {"facecolor": (GREY, 0.2), "edgecolor": (GREY, 0.5)}
        ax.axvspan(edges[first], edges[stop], hatch="///", lw=0, label=name, **look)


def shared_legend(fig: Figure, axes: list[Axes]) -> None:
    """Give the panels one legend, below them where the figure is ours alone."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if not entries:
        return
    engine = type(fig.figure.get_layout_engine()).__name__
    if engine == "ConstrainedLayoutEngine" and len(fig.axes) == len(axes):
        fig.legends.clear()
        room = 13 * fig.bbox.width / fig.dpi  # in characters, of which a key takes 7
        widths = sorted((len(name) + 7 for name in entries), reverse=True)
        across = max(int((np.cumsum(widths[:5]) <= room).sum()), 1)
        fig.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=across,
            frameon=False,
        )
    else:
        axes[0].legend(entries.values(), entries.keys(), fontsize="small")
