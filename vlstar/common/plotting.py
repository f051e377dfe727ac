"""What all plots share. matplotlib is imported on first use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from vlstar.common.data import read_beside
from vlstar.common.timeindex import label
from vlstar.common.types import ArrayLike, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
GREY = "#777777"

Shade: TypeAlias = ArrayLike | Sequence[Row | tuple[Row, Row]]  # flags, or spans


def plain(name: Any) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding it in a legend."""
    text = str(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def style(number: int) -> dict[str, Any]:
    """Colour and dash of the numbered line, so that colour is never the only cue."""
    return {
        "color": COLORS[number % len(COLORS)],
        "linestyle": DASHES[number % len(DASHES)],
    }


def line_options(given: dict[str, Any], **defaults: Any) -> dict[str, Any]:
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
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    columns: int | None = None,
    panel_size: tuple[float, float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and ``count`` axes, row by row: the user's, or new ones."""
    if ax is not None:
        axes = list(np.ravel(ax))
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


def _within(index: pd.Index, spans: Any) -> Any:
    """Flag the rows in any of some (first, last) pairs, or single labels."""
    flags = pd.Series(False, index)
    single = isinstance(spans, str) or (
        isinstance(spans, tuple) and np.shape(spans) == (2,)
    )
    for span in [spans] if single else spans:
        first, last = span if isinstance(span, tuple | list) else (span, span)
        if index.dtype.kind == "M":  # a quarter or a year stands for all its days
            first, last = (
                getattr(pd.Period(x), end) if isinstance(x, str | pd.Period) else x
                for x, end in ((first, "start_time"), (last, "end_time"))
            )
            flags.index = index.tz_localize(None)
        if flags.loc[first:last].empty and not flags.loc[last:first].empty:
            raise ValueError("The span runs backwards.")
        flags.loc[first:last] = True
    return flags.to_numpy()


def shaded_rows(shade: Any, index: pd.Index) -> Any:
    """Read ``shade`` as a flag for each row: it holds flags, or spans of labels."""
    if shade is None:
        return np.zeros(len(index), dtype=bool)
    items = np.asarray(shade, dtype=object)
    listed = items.ndim == 1 and len(items) > 2 and all(x in (0, 1) for x in items)
    if isinstance(shade, pd.Series) or listed:
        rows = pd.DataFrame({"row": 0.0}, index)
        flags = read_beside(rows, rows, shade, "shade", "the data").to_numpy()[:, 0]
        if not np.isin(np.nan_to_num(flags), [0, 1]).all():
            raise ValueError(
                "As a series, shade must hold flags: 0 and 1, or booleans."
            )
        return flags == 1
    try:
        flags = _within(index, shade)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            "shade must be a series of flags, or a list of (first, last) row labels, "
            f"in that order, as in [({label(index[0])!r}, {label(index[1])!r})]."
        ) from None
    if len(shade) and not flags.any():
        raise ValueError(
            f"shade names no row of the data, {label(index[0])} to {label(index[-1])}."
        )
    return flags


def shade_rows(ax: Axes, x: Any, flags: Any, shade: Any) -> None:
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
