"""The plots of local projections, whose bands may be unbounded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common import plotting
from vlstar.dynamics.responses.plots import ResponseCurve, draw_curves, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HATCHES = "//", "\\\\", ".."
_WIDEST = 4  # times the median size of a band's ends: the axis stops there


def _draw(ax: Axes, curves: Sequence[ResponseCurve], i: int, given: dict) -> None:
    """Draw one response, and hatch the horizons at which a band has no ends."""
    finite = [
        x
        if x.band is None
        else replace(x, band=np.where(np.isinf(x.band), np.nan, x.band))
        for x in curves
    ]
    draw_curves(ax, finite, (i, 0), given)
    banded = [x for x in curves if x.band is not None]
    is_open = [np.isinf(np.asarray(x.band)[0, :, i, 0]) for x in banded]
    for j, (curve, flags) in enumerate(zip(banded, is_open, strict=True)):
        if flags.any():
            padded = np.pad(flags, 1, constant_values=True)
            alone = np.flatnonzero(~flags & padded[:-2] & padded[2:])  # spans no area
            ends = np.asarray(curve.band)[:, alone, i, 0]
            ax.vlines(alone, *ends, color=curve.look["color"], lw=4, alpha=0.3)
            edges = np.add.outer(np.arange(len(flags)), [-0.5, 0.5]).ravel()
            ax.fill_between(
                edges.clip(0, len(flags) - 1) if len(flags) > 1 else edges,
                0,
                1,
                where=flags.repeat(2),
                transform=ax.get_xaxis_transform(),
                facecolor="none",
                edgecolor=(curve.look["color"], 0.35),
                linewidth=0,
                hatch=_HATCHES[j % len(_HATCHES)],
                label=f"{curve.look['label']}: band unbounded",
            )
    if any(flags.any() for flags in is_open):  # the ends near those are huge
        parts = [x.band[..., i, 0] for x in finite if x.band is not None]
        parts += [x.values[:, i, 0] for x in finite]
        sizes = np.abs(np.concatenate([part.ravel() for part in parts]))
        if (limit := _WIDEST * np.nanmedian(sizes)) > 0:
            ax.set_ylim(*np.clip(ax.get_ylim(), -limit, limit))


def plot_projections(
    sides: list[list[ResponseCurve]],
    titles: dict[int, str],
    title: str,
    where: dict[str, Any],
    given: dict[str, Any],
) -> Figure:
    """Draw a row for each response in ``titles``: the regimes, and their difference."""
    across = len(sides)
    size = 8.6 / across, 2.1 if len(titles) > 1 else 2.9
    fig, axes = plotting.panels(
        across * len(titles), **where, columns=across, panel_size=size
    )
    for (i, side), ax in zip(product(titles, range(across)), axes, strict=True):
        _draw(ax, sides[side], i, given)
        ax.set_title("difference" if side else titles[i], fontsize="medium")
    return finish(fig, axes, across, title, where)
