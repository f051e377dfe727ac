"""Coefficients as curves in the index, and their plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from vlstar.common.plotting import line_options, panels, plain, shared_legend, style
from vlstar.common.types import AxesLike, FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEAN = "fitted mean"


@dataclass(frozen=True)
class Curve:
    """A kernel estimate (G,) on a grid, its band (2, G), and a model's rival curve."""

    equation: str
    term: str
    index: str
    grid: FloatArray
    estimate: FloatArray
    band: FloatArray
    rival: FloatArray | None = None


def plot_curves(
    groups: Sequence[Sequence[Curve]],
    alpha: float,
    fig: Figure | None,
    ax: AxesLike | None,
    figsize: tuple[float, float] | None,
    keywords: dict[str, Any],
) -> Figure:
    """Draw one panel a curve; groups of one size get a column each."""
    curves = [curve for group in groups for curve in group]
    columns = 2 if len(curves) == 4 else min(len(curves), 3)
    if len(groups) > 1 and len({len(group) for group in groups}) == 1 < len(groups[0]):
        curves = [curve for row in zip(*groups, strict=True) for curve in row]
        columns = len(groups)
    size = (3.4, 2.1) if columns > 1 else (6.5, 2.4)
    fig, axes = panels(len(curves), fig, ax, figsize, columns, size)
    options = line_options(keywords, label="Kernel estimate", **style(0))
    for panel, curve in zip(axes, curves, strict=True):
        (line,) = panel.plot(curve.grid, curve.estimate, **options)
        panel.fill_between(
            curve.grid,
            *curve.band,
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
            label=f"{100 * (1 - alpha):g}% pointwise band",
        )
        if curve.rival is not None:
            panel.plot(curve.grid, curve.rival, label="VLSTAR", **style(1))
        title = f"{curve.equation}: {curve.term}"
        title = title if len(title) < 34 else f"{curve.equation}:\n{curve.term}"
        panel.set_title(plain(title), fontsize="medium")
        panel.set_xlabel(plain(curve.index))
    shared_legend(fig, axes)
    return fig
