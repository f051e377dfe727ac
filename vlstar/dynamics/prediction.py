"""The result of a forecast."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.intervals import surviving
from vlstar.common.options import counted
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike, Data, FloatArray, Key, Keys
from vlstar.dynamics.divergence import divergence_note
from vlstar.dynamics.forecast import ForecastOptions, Outlook, interval_ends, used_terms
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import regime_shares
from vlstar.reporting.labels import by_equation_and, labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Prediction"]

_METHODS = {
    "naive": (
        "The forecast iterates the model without shocks, which is not the mean of a "
        "self-exciting model beyond one step. Intervals are {law}, from the "
        "linearised errors."
    ),
    "montecarlo": "Paths have {law} shocks, and intervals are their quantiles.",
    "bootstrap": (
        "Paths have resampled rows of residuals as shocks, and intervals are their "
        "quantiles."
    ),
}


class Prediction:
    """Forecasts with their uncertainty, from ``get_forecast`` or ``get_prediction``.

    Attributes
    ----------
    method : str
        "naive", "montecarlo" or "bootstrap".
    parameter_uncertainty : bool
        Whether the intervals allow for the error in the estimates.
    row_labels : Index
        The dates, or the horizons where the dates cannot be continued.
    diverged : int
        The number of paths that diverged.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> forecast = res.get_forecast(8)
    >>> forecast.predicted_mean.shape, forecast.paths.shape
    ((8, 3), (5000, 8, 3))
    """

    _remarks: tuple[str, ...] = ()  # further notes for the summary

    def __init__(
        self,
        fit: Fit,
        rows: tuple[int, int, int],
        how: ForecastOptions,
        outlook: Outlook,
        remarks: tuple[str, ...] = (),
    ) -> None:
        self._remarks = remarks
        self._fit, self._sample, self._outlook = fit, fit.sample, outlook
        self._first, self._dynamic, self._stop = rows
        self._names = list(fit.structure.names)
        self.method, self.diverged = how.method, outlook.diverged
        self.parameter_uncertainty = how.draws_parameters(fit)
        self.row_labels = fit.sample.calendar.labels(self._first, self._stop)

    def __repr__(self) -> str:
        index = self.row_labels
        return (
            f"<Prediction of {', '.join(self._names)}: "
            f"{counted(len(index), 'period')}, {label(index[0])} to "
            f"{label(index[-1])}, {self.method}>"
        )

    def _label(self, values: FloatArray) -> Any:
        return labelled(self._sample, values, self.row_labels, self._names)

    @property
    def predicted_mean(self) -> Any:
        """The point forecasts, one column a series."""
        return self._label(self._outlook.mean)

    @property
    def var_pred_mean(self) -> Any:
        """The variance of the forecast errors."""
        return self._label(self._outlook.variance)

    @property
    def se_mean(self) -> Any:
        """The standard deviation of the forecast errors."""
        return self._label(np.sqrt(self._outlook.variance))

    @property
    def paths(self) -> FloatArray | None:
        """The draws, (repetitions, steps, series); None if nothing was simulated.

        They cover the dynamic rows. A path is NaN from the step at which it diverges.
        """
        if self._outlook.paths is None:
            return None
        paths = self._outlook.paths.transpose(2, 0, 1)
        paths.flags.writeable = False  # the intervals are computed from them
        return paths

    @property
    def regime_weights(self) -> Any:
        """Each regime's expected weight, with columns (equation, regime)."""
        shares = regime_shares(self._outlook.weights) + 0.0  # no negative zero
        return by_equation_and(self._sample, shares, "regime", self.row_labels)

    def _bounds(self, alpha: float) -> FloatArray:
        """Return the lower and upper ends, (2, H, n)."""
        resampled = self.method == "bootstrap" and self._first < self._dynamic
        alpha = options.check_level(alpha, "alpha")
        return interval_ends(self._outlook, alpha, self._fit, resampled)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return intervals for the future values.

        Parameters
        ----------
        alpha : float, default 0.05
            Each tail has probability alpha / 2.

        Returns
        -------
        DataFrame or ndarray
            The columns are "lower" and each name, then "upper" and each name.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> forecast = VLSTAR(gdp, transition=Lag(0)).fit().get_forecast(4)
        >>> list(forecast.conf_int(0.1).columns)
        ['lower realgdp', 'upper realgdp']
        """
        ends = "lower", "upper"
        columns = [f"{end} {name}" for end in ends for name in self._names]
        values = np.hstack(list(self._bounds(alpha)))
        return labelled(self._sample, values, self.row_labels, columns)

    def _frame(self, i: int, bounds: FloatArray) -> pd.DataFrame:
        columns = {
            "mean": self._outlook.mean[:, i],
            "mean_se": np.sqrt(self._outlook.variance[:, i]),
            "mean_ci_lower": bounds[0, :, i],
            "mean_ci_upper": bounds[1, :, i],
        }
        frame = pd.DataFrame(columns, self.row_labels)
        return frame.rename_axis(columns=self._names[i])

    def summary_frame(self, endog: Key = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the forecast of one series.

        Parameters
        ----------
        endog : str or int, default 0
            The series.
        alpha : float, default 0.05
            The intervals have probability 1 - alpha.

        Returns
        -------
        DataFrame
            With ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.get_forecast(4).summary_frame("realinv").shape
        (4, 4)
        """
        return self._frame(options.position(endog, self._names), self._bounds(alpha))

    def _last_levels(self, last: Data) -> dict[int, float]:
        """Read the level at which each converted series starts."""
        origin = self._sample.index[self._first - 1]
        if isinstance(last, pd.DataFrame):
            if origin not in last.index:
                raise ValueError(
                    f"last has no row {label(origin)}, the one before the forecast. "
                    "Pass that row's levels by name."
                )
            named = [name for name in last.columns if str(name) in self._names]
            last = last.loc[origin, named or last.columns]
        if not isinstance(last, Mapping | pd.Series):
            values = options.real_array(last, "last").ravel()
            if len(values) != len(self._names):
                raise ValueError(
                    f"last must hold a level for each of the {len(self._names)} "
                    "series, or name those to convert in a dict."
                )
            last = dict(zip(self._names, values, strict=True))
        return {
            options.position(key, self._names): options.check_float(x, "Each of last")
            for key, x in last.items()
        }

    def to_levels(
        self, last: Data, log: bool = True, scale: float = 100.0
    ) -> Prediction:
        """Turn a forecast of growth rates into one of levels, path by path.

        Parameters
        ----------
        last : dict, Series, array_like or DataFrame
            The levels in the period before the forecast. Series that a dict leaves out
            stay as they are. From a DataFrame, that period's row is taken.
        log : bool, default True
            The series are ``scale * log(level).diff()``; or if False,
            ``scale * level.diff()``.
        scale : float, default 100.0
            100 for percent, 400 for annualized quarterly percent, 1 for plain changes.

        Returns
        -------
        Prediction
            Its means and intervals are those of the cumulated paths.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> levels = res.get_forecast(8).to_levels({"realgdp": 12990.0})
        >>> bool(levels.predicted_mean["realgdp"].iloc[-1] > 13000)
        True
        """
        log, old = options.check_bool(log, "log"), self._outlook
        scale = options.check_float(scale, "scale", 0.0)
        if old.paths is None or self._first != self._dynamic:
            raise ValueError(
                "to_levels needs simulated paths from the first row on: use "
                "get_forecast, or dynamic=True, with another method than 'naive'."
            )
        starts = self._last_levels(last)
        paths, data = old.paths.copy(), self._sample.endog.copy()
        mean, variance = old.mean.copy(), old.variance.copy()
        for i, start in starts.items():
            if log and start <= 0:
                raise ValueError(
                    f"The last level of {self._names[i]!r} is {start:g}, which has no "
                    "log. For changes in the level itself, pass log=False."
                )
            past = data[:, i].cumsum() - data[: self._first, i].sum()
            for out, sums in ((paths, paths[:, i].cumsum(axis=0)), (data, past)):
                with np.errstate(over="ignore"):
                    moved = np.exp(sums / scale) if log else sums / scale
                out[:, i] = start * moved if log else start + moved
            if np.isinf(paths[:, i]).any():
                raise ValueError(
                    f"The level of {self._names[i]!r} overflows. Is the series a "
                    f"growth rate times {scale:g}? Look at log and scale."
                )
            mean[:, i] = surviving("mean", paths[:, i])
            variance[:, i] = surviving("var", paths[:, i])
        names = ", ".join(self._names[i] for i in starts)
        return Prediction(
            self._fit.applied_to(replace(self._sample, endog=data)),
            (self._first, self._dynamic, self._stop),
            ForecastOptions(self.method, paths.shape[2], self.parameter_uncertainty),
            replace(old, mean=mean, variance=variance, paths=paths),
            (*self._remarks, f"In levels, cumulated along each path: {names}."),
        )

    def _notes(self) -> list[str]:
        notes = [
            "Uncertainty included: future shocks, and the error in the estimates of "
            "the coefficients, gamma and c. Parameters that are fixed or on a bound, "
            "and those of the errors, are taken as known."
            if self.parameter_uncertainty
            else "Uncertainty included: future shocks only. The parameters are taken "
            "as known; parameter_uncertainty=True draws them too."
        ]
        if self._fit.is_posterior:
            notes = ["Uncertainty included: future shocks, and all parameters."]
        if self._first < self._dynamic:
            count = min(self._dynamic, self._stop) - self._first
            notes.append(f"One step ahead in the sample: {counted(count, 'row')}.")
        if self._dynamic < self._stop:
            model, nu = self._fit.structure, self._fit.errors.nu
            law = "normal" if nu is None else f"Student's t({nu:.3g})"
            notes.append(_METHODS[self.method].format(law=law))
            if model.covariances > 1:
                notes.append("The shocks' covariance follows each path's own weights.")
            terms = [t for t in used_terms(self._fit) if t.source == "external"]
            if names := dict.fromkeys(model.external[t.column] for t in terms):
                notes.append(f"The values of {', '.join(names)} are taken as known.")
        if self.diverged:
            notes.append(divergence_note(self.diverged, self._outlook.total))
        return [*notes, *self._remarks]

    def summary(self, alpha: float = 0.05, *, variables: Keys | None = None) -> Summary:
        """Summarize the forecasts, and say which uncertainty the intervals include.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have probability 1 - alpha.
        variables : str, int or list, optional
            The series to show. All by default.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> "future shocks only" in str(res.get_forecast(4).summary())
        True
        """
        bounds, paths = self._bounds(alpha), self._outlook.paths
        pairs = [
            ("Method", self.method),
            ("Paths", 0 if paths is None else paths.shape[2]),
            ("Periods", len(self.row_labels)),
            ("Parameters", "uncertain" if self.parameter_uncertainty else "known"),
        ]
        header = ["forecast", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        dates = self._sample.calendar.on_dates.labels(self._first, self._stop)
        tables = [
            Table.from_frame(
                self._frame(i, bounds).set_axis(header, axis=1).set_axis(dates),
                self._names[i],
            )
            for i in options.positions(variables, self._names)
        ]
        return Summary([Table.from_pairs(pairs, "Forecast"), *tables], self._notes())

    def plot(
        self,
        variables: Keys | None = None,
        *,
        levels: float | Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw a fan chart after the history, one panel a series.

        Parameters
        ----------
        variables : str, int or list, optional
            The series to show. All by default.
        levels : float or sequence of float, default (0.5, 0.8, 0.95)
            The probability of each band.
        history : int, optional
            How many earlier rows to show. By default four times the number of
            predictions, and at least 40.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a series, or the size of a new figure.
        **kwargs
            matplotlib keywords for the line of the forecast.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.get_forecast(12).plot("realgdp", levels=[0.68, 0.9])
        """
        from matplotlib.colors import to_rgb

        chosen, count = options.positions(variables, self._names), len(self.row_labels)
        levels = [options.check_level(x, "Each of levels") for x in np.ravel(levels)]
        bands = {x: self._bounds(1 - x) for x in sorted(levels, reverse=True)}
        history = max(4 * count, 40) if history is None else history
        calendar = self._sample.calendar.on_dates
        size = len(calendar)
        begin = max(min(self._first, size) - options.check_int(history, "history"), 0)
        index = calendar.labels(begin, self._stop)
        axis_label = ""
        if self._stop > size and calendar.following(1) is None:
            index = pd.RangeIndex(begin, self._stop) - (size - 1)
            axis_label = f"periods after {label(calendar.dates[-1])}"
        data = self._sample.endog[begin : self._stop]
        # A forecast fans out from the last observation, which it knows.
        joined = int(begin < self._first == self._dynamic)
        origin = self._sample.endog[self._first - joined : self._first]
        look = {"color": plotting.COLORS[0], "linestyle": "--", "label": "forecast"}
        line = plotting.line_options(kwargs, **look)
        # Opaque tints, since bands that showed through would not match the legend.
        strengths = np.linspace(0.15, 0.45, len(bands))
        tints = 1 - np.outer(strengths, 1 - np.array(to_rgb(line["color"])))
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        for i, panel in zip(chosen, axes, strict=True):
            x = plotting.time_axis(panel, index)
            ahead, start = x[-count - joined :], origin[:joined, i]
            panel.plot(x[: len(data)], data[:, i], color="black", lw=0.9, label="data")
            panel.plot(ahead, np.append(start, self._outlook.mean[:, i]), **line)
            for tint, (level, bounds) in zip(tints, bands.items(), strict=True):
                lower, upper = (np.append(start, end[:, i]) for end in bounds)
                name = f"{100 * level:g}%"
                panel.fill_between(ahead, lower, upper, color=tint, lw=0, label=name)
            panel.set(title=plotting.plain(self._names[i]), xmargin=0)
            panel.set_xlabel(plotting.plain(axis_label))
        plotting.shared_legend(fig, axes)
        return fig
