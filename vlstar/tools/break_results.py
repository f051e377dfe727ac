"""What `cusum_break_test` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common.plotting import (
    GREY,
    line_options,
    panels,
    shared_legend,
    style,
    time_axis,
)
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, fixed
from vlstar.common.testresult import HypothesisTest
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class BreakTest(HandsOutCopies, HypothesisTest):
    """The outcome of `cusum_break_test`.

    As in every test, ``test_statistic``, ``pvalue``, ``crit_value`` and ``conclusion``
    give the verdict, here by the chosen statistic. ``df`` is the number of means or
    covariances tested.

    Attributes
    ----------
    lambda_stat, omega_stat : float
        The maximum and the mean of ``path``.
    lambda_pvalue, omega_pvalue : float
        Their asymptotic p-values.
    crit_values : Series
        The critical values of "lambda" and "omega" at ``signif``.
    breaks : Index or ndarray
        The last observation before each break, in time order: its row label, or for
        an array its position.
    table : DataFrame
        One row a break: the ``order`` in which it was found, the ``start`` and ``end``
        of the stretch that was tested, and that test's ``statistic`` and ``pvalue``.
    path : Series or ndarray
        The CUSUM process of the whole sample.
    bandwidth : int
        The bandwidth of the whole sample's test.

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.tools import cusum_break_test
    >>> test = cusum_break_test(load_macro()["realgdp"])
    >>> [str(date.date()) for date in test.breaks]
    ['1984-04-01']
    """

    lambda_stat: float
    omega_stat: float
    lambda_pvalue: float
    omega_pvalue: float
    crit_values: pd.Series
    breaks: Any
    table: pd.DataFrame
    path: Any
    bandwidth: int
    _statistic: str
    _index: pd.Index

    def __repr__(self) -> str:
        dates = ", ".join(label(date) for date in self.table.index)
        return super().__repr__()[:-1] + (f". Breaks after {dates}>" if dates else ">")

    def summary(self) -> Summary:
        """Tabulate both statistics and the breaks.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.tools import cusum_break_test
        >>> "Omega" in cusum_break_test(load_macro()).summary().as_text()
        True
        """
        name = self._statistic.capitalize()
        header = [
            ("First observation", self._index[0]),
            ("Last observation", self._index[-1]),
            ("No. observations", len(self._index)),
            ("No. moments", self.df),
            ("Bandwidth", self.bandwidth),
            ("No. breaks", len(self.table)),
        ]
        critical = self.crit_values
        tests: list[list[Any]] = [
            [
                "Lambda",
                self.lambda_stat,
                critical["lambda"],
                fixed(self.lambda_pvalue, 4),
            ],
            ["Omega", self.omega_stat, critical["omega"], fixed(self.omega_pvalue, 4)],
            [f"H0: {self.h0}. Conclusion by {name}: {self._verdict()}."],
        ]
        tables = [
            Table.from_pairs(header, self.title),
            Table(tests, ["", "Test statistic", "Critical value", "p-value"]),
        ]
        if self.table.empty:
            return Summary(tables, self.notes)
        rows = [(*row[:-1], fixed(row[-1], 4)) for row in self.table.itertuples()]
        columns = ["Break after", "Found", "Tested from", "to", name, "p-value"]
        note = (
            "Each break's p-value is that of one test on its own stretch, with no "
            "allowance for the search."
        )
        return Summary([*tables, Table(rows, columns, "Breaks")], [*self.notes, note])

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the CUSUM process, with the critical value and the breaks.

        Lambda rejects if the path crosses its critical value, and Omega if the path's
        mean does. Breaks after the first come from tests on parts of the sample, so
        they need not lie at peaks of this path.

        Parameters
        ----------
        fig : Figure, optional
            The figure to draw in.
        ax : Axes, optional
            The axes to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        **kwargs
            Passed to matplotlib's ``plot``, for the path.

        Returns
        -------
        Figure
            The figure that holds the plot.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.tools import cusum_break_test
        >>> fig = cusum_break_test(load_macro()).plot()
        """
        fig, (axis,) = panels(1, fig, ax, figsize)
        x = time_axis(axis, self._index)
        options = line_options(kwargs, label="CUSUM process", **style(0))
        axis.plot(x, np.asarray(self.path), **options)
        name = (
            f"{100 * self.signif:g}% critical value of {self._statistic.capitalize()}"
        )
        axis.axhline(self.crit_value, label=name, **style(1))
        if self._statistic == "omega":
            axis.axhline(self.omega_stat, label="Omega (mean)", **style(2))
        for date in x[self._index.get_indexer(self.table.index)]:
            axis.axvline(date, color=GREY, linestyle=":", label="Break")
        axis.set_ylim(bottom=0)
        axis.set_title(self.title)
        shared_legend(fig, [axis])
        return fig
