"""Data envelopment analysis, and the Malmquist index that is made of its scores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy import optimize

from vlstar.common import data, options, plotting
from vlstar.common.parallel import run_jobs
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import label
from vlstar.common.types import ArrayLike, AxesLike, Data, FloatArray, IntArray
from vlstar.crosssection.inputs import (
    check_positive,
    number_periods,
    number_units,
    read_rows,
)
from vlstar.crosssection.scores import describe, plot_scores
from vlstar.exceptions import SmallSampleWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_UNITS = 10_000
MAX_ROWS = 50_000
_EFFICIENT = 1 - 1e-6


class _Frontier:
    """The envelope of some rows of the inputs x and outputs y."""

    def __init__(
        self, x: pd.DataFrame, y: pd.DataFrame, rows: IntArray, variable: bool = False
    ) -> None:
        self.x, self.y, self.labels = x.to_numpy(), y.to_numpy(), x.index
        self.rows, self.variable = rows, variable

    def score(self, unit: int) -> tuple[float, IntArray, FloatArray]:
        """Return any row's efficiency, with its peers and their weights."""
        rows = self.rows
        # With the unit's own data as 1, and each peer scaled to its size, the solver's
        # absolute tolerances suit large and small units alike.
        x, y = (self.x[rows] / self.x[unit]).T, (self.y[rows] / self.y[unit]).T
        size = x.max(axis=0)
        is_input = np.arange(len(x) + len(y)) < len(x)
        convex = {"A_eq": [np.r_[0, 1 / size]], "b_eq": [1]} if self.variable else {}
        found = optimize.linprog(
            np.r_[1, np.zeros(len(rows))],
            np.column_stack([-1.0 * is_input, np.vstack([x, -y]) / size]),
            is_input - 1.0,
            method="highs",
            options={"presolve": False},
            **convex,
        )
        if not found.success or found.fun < 1e-7:
            raise ValueError(
                f"Row {label(self.labels[unit])} cannot be scored: it differs from the "
                "others by too many orders of magnitude. Check its units."
            )
        if found.fun < _EFFICIENT:  # it shapes no frontier, so later programs omit it
            self.rows = rows[rows != unit]
        used = found.x[1:] > 1e-9
        return found.fun, rows[used], (found.x[1:] / size)[used]


def _check(x: pd.DataFrame, y: pd.DataFrame, units: int) -> None:
    check_positive(x)
    check_positive(y)
    options.check_int(
        x.shape[1] + y.shape[1], "The number of inputs and outputs", 2, 100
    )
    if units < (needed := 3 * (x.shape[1] + y.shape[1])):
        options.warn(
            f"A frontier rests on {units} units, fewer than {needed}, which is three "
            "for each input and output. Many will be efficient for lack of peers.",
            SmallSampleWarning,
        )


@dataclass(frozen=True, repr=False, eq=False)
class DEAResults(HandsOutCopies):
    """The results of `dea`.

    Attributes
    ----------
    efficiency : Series or ndarray
        The least share of its inputs with which a unit could make its outputs.
    peers : Series
        The weights of the efficient units whose mix does so, by ``unit`` and ``peer``.
        Other mixes may do as well.
    returns : str
        The returns to scale.

    Examples
    --------
    >>> dea([2, 4, 3, 5, 6, 8], [2, 2, 1, 4, 3, 6]).peers[1].to_dict()
    {0: 1.0}
    """

    efficiency: pd.Series | FloatArray
    peers: pd.Series
    returns: str

    def __repr__(self) -> str:
        return (
            f"<DEA with {self.returns} returns: "
            f"{np.sum(self.efficiency >= _EFFICIENT)} of {len(self.efficiency)} units "
            "are efficient>"
        )

    def summary(self) -> Summary:
        """Tabulate the distribution of the scores, and the ten most used peers.

        Returns
        -------
        Summary

        Examples
        --------
        >>> "constant" in str(dea([2, 4, 3, 5, 6, 8], [2, 2, 1, 4, 3, 6]).summary())
        True
        """
        facts = [
            ("No. Units", len(self.efficiency)),
            ("No. Efficient", int(np.sum(self.efficiency >= _EFFICIENT))),
            ("Returns to scale", self.returns),
            ("Orientation", "input"),
        ]
        used = self.peers.index.get_level_values("peer").value_counts().head(10)
        tables = [
            Table.from_pairs(facts, "Data Envelopment Analysis"),
            describe(pd.DataFrame({"efficiency": self.efficiency})),
            Table.from_frame(used.to_frame("units compared with it")),
        ]
        return Summary(
            tables, ["A score is the share of its inputs that a unit needs."]
        )

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the distribution of the scores.

        Parameters
        ----------
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> fig = dea([2, 4, 3, 5, 6, 8], [2, 2, 1, 4, 3, 6]).plot()
        """
        scores = pd.DataFrame({"efficiency": self.efficiency})
        return plot_scores(
            scores, "Score (below 1 is inefficient)", fig, ax, figsize, kwargs
        )


def dea(
    inputs: Data,
    outputs: Data,
    returns: Literal["constant", "variable"] = "constant",
    *,
    progress: bool | None = None,
) -> DEAResults:
    """Score each unit by how far a mix of the units could shrink all its inputs.

    Parameters
    ----------
    inputs, outputs : array_like
        Positive quantities, one row a unit: at most 10,000 rows and 100 columns.
    returns : {"constant", "variable"}
        The returns to scale. With "variable", the weights of a mix sum to one.
    progress : bool, optional
        Whether to show a progress bar; by default, after two seconds.

    Returns
    -------
    DEAResults

    Warns
    -----
    SmallSampleWarning
        With fewer than three units for each input and output.

    References
    ----------
    [CharnesCooperRhodes1978]_, Measuring the efficiency of decision making units.

    Examples
    --------
    >>> dea([2, 4, 3, 5, 6, 8], [2, 2, 1, 4, 3, 6]).efficiency.round(2)
    array([1.  , 0.5 , 0.33, 0.8 , 0.5 , 0.75])
    """
    kind = options.check_choice(returns, "returns", ("constant", "variable"))
    x, y = read_rows(
        {"inputs": inputs, "outputs": outputs}, MAX_UNITS, by_unit=True
    ).values()
    _check(x, y, len(x))
    frontier = _Frontier(x, y, np.arange(len(x)), kind == "variable")
    solved = run_jobs(frontier.score, range(len(x)), 1, progress, "DEA")
    scores, peers, weights = zip(*solved, strict=True)
    # A unit is among its own peers, so only rounding parts the best from 1.
    efficiency = np.where(np.array(scores) > 1 - 1e-9, 1.0, scores)
    labels = x.index.to_flat_index()
    pairs = [labels.repeat(list(map(len, peers))), labels[np.concatenate(peers)]]
    index = pd.MultiIndex.from_arrays(pairs, names=["unit", "peer"])
    return DEAResults(
        pd.Series(efficiency, x.index, name="efficiency")
        if data.is_pandas(inputs)
        else efficiency,
        pd.Series(np.concatenate(weights), index, name="weight"),
        kind,
    )


@dataclass(frozen=True, repr=False, eq=False)
class MalmquistResults(HandsOutCopies):
    """The results of `malmquist`.

    Attributes
    ----------
    table : DataFrame
        By ``unit``, ``start`` and ``end``: the index ``malmquist``, which is the
        product of ``efficiency_change`` and ``frontier_shift``. Above 1 is growth.

    Examples
    --------
    >>> import numpy as np
    >>> time, firm = np.indices((2, 6)).reshape(2, -1)
    >>> malmquist(1 + firm, 1 + time, firm, time)
    <Malmquist index of 6 units: geometric mean 2.0000>
    """

    table: pd.DataFrame

    def __repr__(self) -> str:
        mean = np.exp(np.log(self.table["malmquist"]).mean())
        units = len(self.table.index.unique("unit"))
        return f"<Malmquist index of {units} units: geometric mean {mean:.4f}>"

    def _by_period(self) -> pd.DataFrame:
        logs = (
            np.log(self.table)
            .groupby(["start", "end"], observed=True, sort=False)
            .mean()
        )
        starts = self.table.index.levels[1]  # in time order
        return np.exp(
            logs.iloc[starts.get_indexer(logs.index.get_level_values(0)).argsort()]
        )

    def summary(self) -> Summary:
        """Tabulate the geometric means over the units, and the spread of the indices.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> time, firm = np.indices((2, 6)).reshape(2, -1)
        >>> "2.0000" in str(malmquist(1 + firm, 1 + time, firm, time).summary())
        True
        """
        means = Table.from_frame(self._by_period(), "Malmquist Index: Geometric Means")
        return Summary([means, describe(self.table)], ["Above 1 is growth."])

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the geometric means of the index and its two parts, by period.

        Parameters
        ----------
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np
        >>> time, firm = np.indices((3, 6)).reshape(2, -1)
        >>> fig = malmquist(1 + firm, 1 + time, firm, time).plot()
        """
        fig, (panel,) = plotting.panels(1, fig, ax, figsize)
        means = self._by_period()
        ends = means.index.get_level_values("end")
        at = plotting.time_axis(panel, ends)
        if ends.dtype.kind == "O" and not isinstance(ends, pd.PeriodIndex):
            step = 1 + len(ends) // 10
            panel.set_xticks(at[::step], map(plotting.plain, ends[::step]))
        for i, (name, column) in enumerate(means.items()):
            line = plotting.line_options(
                kwargs, label=name, marker="o", **plotting.style(i)
            )
            panel.plot(at, column.to_numpy(), **line)
        panel.axhline(1, color=plotting.GREY, lw=0.7)
        panel.set_ylabel("Change since the period before")
        plotting.shared_legend(fig, [panel])
        return fig


def malmquist(
    inputs: Data,
    outputs: Data,
    groups: ArrayLike,
    time: ArrayLike,
    *,
    progress: bool | None = None,
) -> MalmquistResults:
    """Split each unit's productivity growth into catching up and a moving frontier.

    With E(a, b) the constant-returns score of a unit's data in period b against the
    units of period a, the efficiency change is E(1, 1) / E(0, 0), and the frontier
    shift is the root of E(0, 0) E(0, 1) / (E(1, 0) E(1, 1)).

    Parameters
    ----------
    inputs, outputs : array_like
        Positive quantities, one row for each unit and period, in any order: at most
        50,000 rows and 100 columns.
    groups, time : array_like
        Each row's unit and period. A unit that lacks a period has no index on either
        side of it.
    progress : bool, optional
        Whether to show a progress bar; by default, after two seconds.

    Returns
    -------
    MalmquistResults

    References
    ----------
    Melecký, Staníčková and Hančlová, in [Stengos2019]_.

    Examples
    --------
    >>> import numpy as np
    >>> time, firm = np.indices((2, 6)).reshape(2, -1)
    >>> malmquist(1 + firm, 1 + time, firm, time).table.iloc[0].round(6).tolist()
    [2.0, 1.0, 2.0]
    """
    given = {"inputs": inputs, "outputs": outputs, "groups": groups, "time": time}
    x, y, who, when = read_rows(given, MAX_ROWS).values()
    (unit, units), (period, periods) = number_units(who), number_periods(who, when)
    order = np.lexsort((period, unit))
    follows = (np.diff(unit[order]) == 0) & (np.diff(period[order]) == 1)
    before, after = order[:-1][follows], order[1:][follows]
    if not follows.any():
        raise ValueError(
            "No unit has rows in two successive periods. Check groups and time."
        )
    _check(x, y, int(np.bincount(period).min()))
    frontiers = [
        _Frontier(x, y, np.flatnonzero(period == t)) for t in range(len(periods))
    ]
    # Each row against its own period comes first, since that prunes the frontiers.
    rows = np.r_[np.arange(len(x)), after, before]
    tasks = list(zip(np.r_[period, period[before], period[after]], rows, strict=True))
    scores = run_jobs(
        lambda task: frontiers[task[0]].score(task[1])[0],
        tasks,
        1,
        progress,
        "Malmquist",
    )
    own, e01, e10 = np.split(np.array(scores), [len(x), len(x) + len(after)])
    change = own[after] / own[before]
    shift = np.sqrt(e01 / e10 / change)
    codes = [unit[after], period[before], period[after]]
    index = pd.MultiIndex(
        [units, periods, periods], codes, names=["unit", "start", "end"]
    )
    columns = {
        "malmquist": change * shift,
        "efficiency_change": change,
        "frontier_shift": shift,
    }
    return MalmquistResults(pd.DataFrame(columns, index))
