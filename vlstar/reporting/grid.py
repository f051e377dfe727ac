"""The result of `VLSTAR.grid_search`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common.options import positions
from vlstar.common.plotting import COLORS, line_options, panels, plain
from vlstar.common.summary import Summary, Table
from vlstar.common.types import AxesLike, FloatArray, Keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _draw(points: pd.DataFrame, ax: Axes, given: dict[str, Any]) -> None:
    """Draw the least SSR over the last two parameters, or along a threshold."""
    if "gamma" in points:
        points = points.assign(gamma=np.log10(points["gamma"]))
    points = points.rename(columns={"gamma": "log10 gamma"})
    *others, x, _ = points.columns
    y, best = others[-1] if others else "ssr", points.loc[points["ssr"].idxmin()]
    if others:
        table = points.pivot_table("ssr", y, x, "min")
        options: dict[str, Any] = {"cmap": "viridis_r", "shading": "nearest"} | given
        mesh = ax.pcolormesh(table.columns, table.index, table, **options)
        ax.figure.colorbar(mesh, ax=ax, label="SSR")
    else:
        ax.plot(points[x], points[y], **line_options(given, color=COLORS[0]))
    ax.plot(best[x], best[y], "X", color=COLORS[1], mec="white", ms=9)
    ax.set(xlabel=x, ylabel=y if others else "SSR")


class GridSearch:
    """The sum of squared residuals over a grid of gamma and c.

    Attributes
    ----------
    start_params : Series or ndarray
        All parameters at the best point, ready for ``fit(start_params=...)``.
    surface : DataFrame
        One row a point, with the columns equation, transition, the shape's
        parameters (gamma and c for the logistic) and ssr. A
        common transition has the equation "all" and the equations' total. A later
        transition is tried given the best earlier ones, and ssr is missing where it
        would come too close to them.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"))
    >>> model.grid_search(n_gamma=5, n_location=10).surface.shape
    (150, 5)
    """

    def __init__(
        self, start_params: pd.Series | FloatArray, surface: pd.DataFrame
    ) -> None:
        self.start_params, self.surface = start_params, surface

    def __repr__(self) -> str:
        return f"<GridSearch over {len(self.surface)} points>\n{self.summary()}"

    def summary(self) -> Summary:
        """Tabulate the best point of each surface.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> grid = VLSTAR(datasets.load_macro(), transition=Lag(0)).grid_search()
        >>> latex = grid.summary().as_latex()
        """
        keys = ["equation", "transition"]
        best = self.surface.dropna().groupby(keys, sort=False)["ssr"].idxmin()
        points = self.surface.loc[best].set_index(keys)
        return Summary([Table.from_frame(points, "Best grid points")])

    def plot(
        self,
        variables: Keys | None = None,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw each surface, with a cross at its best point.

        Parameters
        ----------
        variables : str, int or list, optional
            The equations to show. All by default.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a panel, or the size of a new figure.
        **kwargs
            Passed to matplotlib's ``pcolormesh``; for a threshold, to its line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> grid = VLSTAR(datasets.load_macro(), transition=Lag(0)).grid_search()
        >>> fig = grid.plot("realinv", cmap="cividis_r")
        """
        names = list(self.surface["equation"].unique())
        chosen = [names[i] for i in positions(variables, names, "equation")]
        shown = self.surface[self.surface["equation"].isin(chosen)].dropna()
        groups = shown.groupby(["equation", "transition"], sort=False)
        columns = min(len(groups), 3)
        fig, axes = panels(
            len(groups), fig, ax, figsize, columns, panel_size=(4.2, 2.6)
        )
        for ((name, number), points), axis in zip(groups, axes, strict=True):
            _draw(points.drop(columns=["equation", "transition"]), axis, kwargs)
            which = f", transition {number}" * bool(shown["transition"].max() > 1)
            axis.set_title(plain(name) + which)
        return fig
