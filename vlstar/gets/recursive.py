"""Least-squares estimates on the first t rows, for every t."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.data import COLLINEAR, triangular_factor
from vlstar.common.intervals import wald
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike, FloatArray, Keys
from vlstar.gets import report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def recursive_least_squares(
    y: FloatArray, x: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return coefficients and ordinary standard errors, (n, k), of y on x, (n, k).

    A column that has been zero so far is left out. The entries are NaN for it, and
    for all columns while the others are collinear or leave no degree of freedom.
    """
    n, k = x.shape
    params, bse = np.full((2, n, k), np.nan)
    rows = np.column_stack([x, y])
    begun = np.logical_or.accumulate(x != 0)
    factor = np.zeros((0, k + 1))
    for t, active in enumerate(begun):
        factor = triangular_factor(np.vstack([factor, rows[t]]))
        m = int(active.sum())
        if not 0 < m <= t:
            continue
        r = factor if m == k else triangular_factor(factor[:, [*active, True]])
        if (np.abs(np.diag(r)) > COLLINEAR * np.linalg.norm(r, axis=0))[:m].all():
            root = np.linalg.inv(r[:m, :m])
            params[t, active] = root @ r[:m, m]
            bse[t, active] = np.sqrt((root**2).sum(axis=1) * r[m, m] ** 2 / (t + 1 - m))
    return params, bse


@dataclass(frozen=True, repr=False, eq=False)
class RecursiveEstimates(HandsOutCopies):
    """The coefficients as the sample grows row by row.

    Attributes
    ----------
    params, bse : DataFrame
        The estimates from the rows up to each date, and their ordinary standard
        errors. They are missing until those rows identify them.

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.gets import ARX
    >>> ARX(load_macro()["realgdp"], lags=1).fit().recursive()
    <RecursiveEstimates of 'const', 'ar1', 1959-07-01 to 2009-07-01>
    """

    params: pd.DataFrame
    bse: pd.DataFrame

    def __repr__(self) -> str:
        first, last = map(label, self.params.index[[0, -1]])
        names = options.listing(self.params.columns)
        return f"<RecursiveEstimates of {names}, {first} to {last}>"

    def summary(self) -> Summary:
        """Tabulate the estimates after each quarter of the sample.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> summary = ARX(load_macro()["realgdp"], lags=1).fit().recursive().summary()
        """
        counts = np.ceil(len(self.params) * np.arange(1, 5) / 4).astype(int)
        rows = np.unique(counts) - 1
        shown = self.params.iloc[rows].rename(index=label).T
        return Summary([Table.from_frame(shown, "Estimates from the rows up to")])

    def plot(
        self,
        variables: Keys | None = None,
        alpha: float = 0.05,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot each coefficient with a pointwise normal band.

        Parameters
        ----------
        variables : str, int or list, optional
            The terms to show; all by default.
        alpha : float, default 0.05
            The band has the level 1 - alpha.
        fig, ax, figsize : optional
            Where to draw, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the lines.

        Returns
        -------
        Figure
            One panel a term, scaled to leave out the erratic first estimates.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> fig = ARX(load_macro()["realgdp"], lags=1).fit().recursive().plot("ar1")
        """
        chosen = options.positions(variables, self.params.columns, "term")
        bands = wald(self.params.to_numpy(), self.bse.to_numpy(), alpha)
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        for panel, j in zip(axes, chosen, strict=True):
            path = self.params.iloc[:, j]
            band = bands[:, :, j]
            report.draw_band(panel, path, band, alpha, report.line_style(kwargs))
            known = band[:, np.isfinite(path)]
            settled = known[:, known.shape[1] // 10 :]
            if settled.size and (margin := 0.1 * np.ptp(settled)) > 0:
                low, high = settled.min() - margin, settled.max() + margin
                panel.set_ylim(float(low), float(high))
            panel.set_title(plotting.plain(self.params.columns[j]))
        plotting.shared_legend(fig, axes)
        return fig
