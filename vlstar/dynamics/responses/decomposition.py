"""The result of ``fevd``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.intervals import surviving
from vlstar.common.options import counted
from vlstar.common.summary import Summary, Table
from vlstar.common.types import AxesLike, Keys, Seed
from vlstar.dynamics.responses.base import ResponseBase, holding, origin
from vlstar.dynamics.responses.impacts import Shocks
from vlstar.dynamics.responses.plots import plot_shares
from vlstar.dynamics.responses.tracing import (
    MOST_PERIODS,
    Experiment,
    report_lost,
    trace_estimate,
)
from vlstar.estimation.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["VarianceDecomposition"]


class VarianceDecomposition(ResponseBase):
    """Each orthogonal shock's share in the forecast error variance, from ``fevd``.

    Attributes
    ----------
    decomp : ndarray
        (series, periods, shock), as in VAR. The shares of a series add up to one,
        unless only some shocks are identified.
    names, shock_names : list of str
        The series and the shocks, in the order of the first and last axes.
    periods, size, regime
        As they were asked for.
    histories : Index
        The dates over which the shares are averaged.
    diverged : int
        The number of pairs of paths that diverged.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.fevd(8, regime=0).decomp.shape
    (3, 8, 3)
    """

    def __init__(
        self,
        fit: Fit,
        shocks: Shocks,
        periods: int,
        rng: Seed = 0,
        progress: bool | None = None,
        **setup: Any,
    ) -> None:
        self.periods = options.check_int(periods, "periods", 1, MOST_PERIODS)
        rng = options.check_rng(rng)
        plan = Experiment.read(fit, shocks, self.periods - 1, rng, **setup)
        traces = trace_estimate(fit, plan, shocks, rng, progress, "shares")
        report_lost(traces.diverged, traces.total)
        super().__init__(fit, plan, shocks, traces.diverged, traces.total)
        shares = surviving("mean", traces.values, axis=0)  # medians would not add up
        self.decomp = shares[..., : len(self.shock_names)].swapaxes(0, 1)

    def __repr__(self) -> str:
        return (
            f"<VarianceDecomposition of {', '.join(self.names)}: "
            f"{counted(self.periods, 'period')}, {origin(self._fit, self._plan)}"
            f"{holding(self._fit, self._plan)}>"
        )

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the shares.

        Returns
        -------
        DataFrame
            Indexed by series and steps ahead, with one column a shock.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.fevd(4, regime=0).to_frame().loc[("realgdp", 1)].tolist()
        [1.0, 0.0, 0.0]
        """
        codes = np.indices(self.decomp.shape[:2]).reshape(2, -1)
        levels = [self.names, np.arange(1, self.periods + 1)]
        index = pd.MultiIndex(levels, codes, names=["variable", "steps"])
        shares = self.decomp.reshape(len(index), -1)
        return pd.DataFrame(shares, index, self.shock_names)

    def summary(self, variables: Keys | None = None) -> Summary:
        """Tabulate the shares for each series, and say how they were computed.

        Parameters
        ----------
        variables : str, int or list, optional
            The series to show. All by default.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> text = res.fevd(4, regime=0).summary("realinv").as_text()
        """
        frame = self.to_frame()
        names = [self.names[i] for i in options.positions(variables, self.names)]
        tables = [
            Table.from_frame(frame.loc[name], f"Variance shares of {name}")
            for name in names
        ]
        kind = self._shocks.adjective
        method = (
            f"Shares of the summed squared responses to {kind or 'orthogonal'} shocks "
            f"of size {self.size:g}."
        )
        method += " They depend on the order of the series." * (not kind)
        method += " They are means over the set." * self._shocks.is_set
        return Summary(tables, [method, *self._notes()])

    def plot(
        self,
        variables: Keys | None = None,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the shares as stacked bars, one panel a series.

        Parameters
        ----------
        variables : str, int or list, optional
            The series to show. All by default.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a series, or the size of a new figure.
        **kwargs
            Keywords of matplotlib's ``bar``.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.fevd(4, regime=0).plot("realinv")
        """
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        return plot_shares(
            self.decomp, self.names, self.shock_names, variables, where, kwargs
        )
