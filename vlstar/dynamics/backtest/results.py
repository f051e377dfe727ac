"""The result of a backtest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.forecast_tests import clark_west, diebold_mariano
from vlstar.common.options import counted
from vlstar.common.summary import Summary, Table, fixed
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike, BoolArray, FloatArray, Keys
from vlstar.dynamics.divergence import divergence_note
from vlstar.dynamics.refits import failure_note
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Term

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Backtest"]

_MADE = ("forecast", "lower", "upper")
_VALUES = ("actual", *_MADE, *(f"var_{name}" for name in _MADE))
_LOSSES = ("crps", "var_crps")
_TESTS = ("clark_west", "pvalue", *_LOSSES, "diebold_mariano", "dm_pvalue")
_SCORES = ("rmse", "var_rmse", "mae", "var_mae", "coverage", "var_coverage")


@dataclass(frozen=True, eq=False)
class Record:
    """The forecasts from one origin.

    Attributes
    ----------
    first : int
        The first row that is forecast.
    values : ndarray or None
        (9, H, n): the outcome; the mean and the interval of the model and of the VAR;
        and the CRPS of each. None if the refit gave no estimates.
    """

    first: int
    values: FloatArray | None = None
    converged: bool = False
    diverged: int = 0
    total: int = 0


def _scores(values: FloatArray, horizon: int) -> list[float]:
    """Score both forecasts, (9, origins), on the origins that have both."""
    values = values[:, np.isfinite(values).all(axis=0)]
    if values.shape[1] == 0:
        return [0, *[np.nan] * len(_SCORES + _TESTS)]
    actual = values[0]
    mean, lower, upper = values[1:7].reshape(2, 3, -1).swapaxes(0, 1)
    errors = actual - mean
    return [
        len(actual),
        *np.sqrt((errors**2).mean(axis=1)),
        *np.abs(errors).mean(axis=1),
        *((lower <= actual) & (actual <= upper)).mean(axis=1),
        *clark_west(actual, mean[0], mean[1], horizon),
        *values[7:].mean(axis=1),
        *diebold_mariano(errors[1] ** 2, errors[0] ** 2, horizon),
    ]


class Backtest:
    """Forecasts from past origins, beside those of the linear VAR.

    Attributes
    ----------
    forecasts : DataFrame
        Indexed by ``origin``, the last row that was known, ``horizon`` and
        ``variable``. The columns are the ``date`` forecast, the ``actual`` value, the
        model's ``forecast``, ``lower`` and ``upper``, the same for the VAR with
        ``var_`` in front, whether the refit ``converged``, and ``crps`` and
        ``var_crps``.
    table : DataFrame
        Indexed by ``variable`` and ``horizon``: ``nobs``, then ``rmse``, ``mae`` and
        ``coverage``, each beside the VAR's, and ``clark_west`` with its ``pvalue``;
        ``crps`` and ``var_crps``; and ``diebold_mariano``, on the squared errors and
        positive if the model's are smaller, with its two-sided ``dm_pvalue``.
    failures : int
        How many refits gave no estimates or did not converge.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> model = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0))
    >>> model.backtest("2008", steps=2)
    <Backtest of realgdp: 7 origins from 2007-10-01, 2 steps, 0 failed refits>
    """

    def __init__(
        self,
        sample: Sample,
        records: Sequence[Record],
        reasons: Sequence[str],
        steps: int,
        alpha: float,
        about: list[tuple[str, Any]],
    ) -> None:
        model, first = sample.structure, records[0].first
        self._names, self._alpha, self._about = list(model.names), alpha, about
        self._dates, self._origins = sample.index[first:], sample.index[first - 1 : -1]
        values = np.full((len(_VALUES + _LOSSES), len(records), steps, model.n), np.nan)
        for j, record in enumerate(records):
            if record.values is None:
                actual = sample.endog[record.first :][:steps]
                values[0, j, : len(actual)] = actual
            else:
                values[:, j, : record.values.shape[1]] = record.values
        self._values, self.failures = values, sum(map(bool, reasons))
        self.forecasts = self._long(np.array([record.converged for record in records]))
        codes = np.indices((model.n, steps)).reshape(2, -1)
        levels = [self._names, range(1, steps + 1)]
        self.table = pd.DataFrame(
            [_scores(values[:, :, h, i], h + 1) for i, h in codes.T],
            pd.MultiIndex(levels, codes, names=["variable", "horizon"]),
            ["nobs", *_SCORES, *_TESTS],
        )
        self._notes = []
        terms = model.regressors + model.variables + model.inputs
        used = [model.external[t.column] for t in terms if t.source == "external"]
        if names := dict.fromkeys(Term(x, "external").group for x in used):
            self._notes.append(
                f"The forecasts use the realised values of {', '.join(names)} after "
                "each origin, which a forecaster may not have known."
            )
        self._notes.append(failure_note(reasons))
        if diverged := sum(record.diverged for record in records):
            self._notes.append(divergence_note(diverged, sum(r.total for r in records)))

    def _long(self, converged: BoolArray) -> pd.DataFrame:
        _, count, steps, _ = self._values.shape
        codes = np.indices(self._values.shape[1:]).reshape(3, -1)
        kept = codes[0] + codes[1] < count
        codes = codes[:, kept]
        levels = [self._origins.to_flat_index(), range(1, steps + 1), self._names]
        index = pd.MultiIndex(levels, codes, names=["origin", "horizon", "variable"])
        cells = self._values.reshape(len(self._values), -1)[:, kept]
        frame = pd.DataFrame(cells.T, index, list(_VALUES + _LOSSES))
        frame.insert(0, "date", self._dates.to_flat_index()[codes[0] + codes[1]])
        frame.insert(1 + len(_VALUES), "converged", converged[codes[0]])
        return frame

    def __repr__(self) -> str:
        _, origins, steps, _ = self._values.shape
        return (
            f"<Backtest of {', '.join(self._names)}: {counted(origins, 'origin')} from "
            f"{label(self._origins[0])}, {counted(steps, 'step')}, "
            f"{counted(self.failures, 'failed refit')}>"
        )

    def summary(self, variables: Keys | None = None) -> Summary:
        """Compare the two models' errors and coverage, by series and horizon.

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
        >>> model = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0))
        >>> "Clark-West" in model.backtest("2008").summary().as_text()
        True
        """
        rows: list[list[Any]] = []
        further: list[list[Any]] = []
        table = self.table.reindex(columns=["nobs", *_SCORES, *_TESTS])
        for i in options.positions(variables, self._names):
            rows.append([self._names[i]])
            further.append([self._names[i]])
            for row in table.loc[self._names[i]].itertuples():
                rows.append([*row[:6], *(fixed(x, 2) for x in row[6:9]), fixed(row[9])])
                further.append([row[0], *row[10:12], fixed(row[12], 2), fixed(row[13])])
        pairs = [x for name in ("RMSE", "MAE", "cover") for x in (name, "(VAR)")]
        header = ["h", "N", *pairs, "CW", "P>CW"]
        span = [("First origin", self._origins[0]), ("Last origin", self._origins[-1])]
        notes = [
            "Each measure is followed by that of the linear VAR with the same "
            "regressors. cover is the share of outcomes inside the "
            f"{100 * (1 - self._alpha):g}% intervals. They take the parameters as "
            "known, unless the model is regularized.",
            "CW is the Clark-West statistic. A small p-value says that the transition "
            "has predictive content; its estimation noise may still give a larger "
            "RMSE.",
            "CRPS scores the whole forecast distribution, and lower is better. DM is "
            "the Diebold-Mariano statistic of the squared errors, positive where the "
            "model's are smaller: it asks which forecasts are better, estimation noise "
            "included.",
            *filter(None, self._notes),
        ]
        title = "Backtest against the linear VAR"
        return Summary(
            [
                Table.from_pairs(span + self._about, title),
                Table(rows, header),
                Table(further, ["h", "CRPS", "(VAR)", "DM", "P>|DM|"]),
            ],
            notes,
        )

    def plot(
        self,
        variables: Keys | None = None,
        horizon: int = 1,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the outcomes and both forecasts at one horizon, one panel a series.

        Parameters
        ----------
        variables : str, int or list, optional
            The series to show. All by default.
        horizon : int, default 1
            How many steps ahead the forecasts were made.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a series, or the size of a new figure.
        **kwargs
            matplotlib keywords for the line of the model's forecasts.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0))
        >>> figure = model.backtest("2008", steps=2).plot(horizon=2)
        """
        chosen = options.positions(variables, self._names)
        h = options.check_int(horizon, "horizon", 1, self._values.shape[2]) - 1
        dates, level = self._dates[h:], f"{100 * (1 - self._alpha):g}% interval"
        line = plotting.line_options(kwargs, **plotting.style(0), label="model")
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        for i, panel in zip(chosen, axes, strict=True):
            x = plotting.time_axis(panel, dates)
            actual, mean, lower, upper, var = self._values[:5, : len(dates), h, i]
            panel.plot(x, actual, "k.-", linewidth=0.7, markersize=4, label="actual")
            panel.plot(x, mean, **line)
            panel.fill_between(
                x, lower, upper, color=line["color"], alpha=0.15, lw=0, label=level
            )
            panel.plot(x, var, **plotting.style(1), label="linear VAR")
            ahead = f"{counted(horizon, 'step')} ahead"
            panel.set(title=f"{plotting.plain(self._names[i])}, {ahead}", xmargin=0)
        plotting.shared_legend(fig, axes)
        return fig
