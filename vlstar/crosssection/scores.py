"""The table and the plot of efficiency scores."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import plotting
from vlstar.common.summary import Table
from vlstar.common.types import AxesLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(scores: pd.DataFrame) -> Table:
    """Tabulate the distribution of each column."""
    return Table.from_frame(scores.describe().drop("count").T)


def plot_scores(
    scores: pd.DataFrame,
    meaning: str,
    fig: Figure | None,
    ax: AxesLike | None,
    figsize: tuple[float, float] | None,
    keywords: dict[str, Any],
) -> Figure:
    """Draw the distribution function of each column."""
    fig, (panel,) = plotting.panels(1, fig, ax, figsize)
    shares = np.arange(1, len(scores) + 1) / len(scores)
    for i, (name, column) in enumerate(scores.items()):
        line = plotting.line_options(keywords, label=name, **plotting.style(i))
        panel.step(np.sort(column), shares, where="post", **line)
    panel.axvline(1, color=plotting.GREY, lw=0.7)
    panel.set(xlabel=meaning, ylabel="Share of units at or below")
    plotting.shared_legend(fig, [panel])
    return fig
