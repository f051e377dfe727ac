"""The correlations of several series with each other's past."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common.plotting import COLORS, GREY, line_options, panels, plain
from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def correlations(x: FloatArray, nlags: int) -> FloatArray:
    """Return corr(x_i at t, x_j at t - h) of (T, n) series: (nlags + 1, n, n)."""
    x = x - x.mean(axis=0)
    sizes = np.linalg.norm(x, axis=0)
    x /= np.where(sizes > 0, sizes, np.nan)
    return np.array([x[h:].T @ x[: len(x) - h] for h in range(nlags + 1)])


def plot(
    fit: Fit,
    chosen: list[int],
    nlags: int,
    resid: bool,
    where: dict[str, Any],
    options: dict[str, Any],
) -> Figure:
    """Draw a panel for each pair of residuals, or of series."""
    from matplotlib.ticker import MaxNLocator

    series = fit.resid / fit.error_sd if resid else fit.sample.y
    values, lags = correlations(series[:, chosen], nlags)[1:], np.arange(1, nlags + 1)
    names, count = [plain(fit.structure.names[i]) for i in chosen], len(chosen)
    line = line_options(options, color=COLORS[0], solid_capstyle="butt")
    size = (3.4, 2.2) if count > 1 else None
    fig, axes = panels(count**2, **where, columns=count, panel_size=size)
    band = 2 / np.sqrt(fit.nobs)
    limit = 1.1 * np.nanmax(np.abs(values), initial=band)
    for ax, (i, j) in zip(axes, np.ndindex(count, count), strict=True):
        ax.axhspan(-band, band, color=GREY, alpha=0.2, linewidth=0)
        ax.axhline(0, color=GREY, linewidth=0.8)
        bars = np.outer(values[:, i, j], [0, 1, np.nan])
        ax.plot(lags.repeat(3), bars.ravel(), **line)
        ax.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))
        ax.set(title=f"{names[i]} and past {names[j]}", ylim=(-limit, limit))
        ax.set(xlim=(0.3, nlags + 0.7), xlabel="lag" * (i == count - 1))
    if where["ax"] is None:
        what = "residuals" if resid else "series"
        fig.suptitle(rf"Correlations of the {what}, with $\pm 2 / \sqrt{{T}}$")
    return fig
