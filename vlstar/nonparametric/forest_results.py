"""The results and the backtest of a forest of HAR regressions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.forecast_tests import diebold_mariano
from vlstar.common.options import counted
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import future_index, label
from vlstar.common.types import AxesLike, FloatArray, IntArray
from vlstar.nonparametric.forest_sample import ForestSample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from vlstar.dynamics.backtest.results import Backtest


@dataclass(frozen=True)
class Grown:
    """One horizon's forests, with figures for the training rows, then the origins."""

    rows: IntArray
    forest: Any
    importances: FloatArray
    predicted: FloatArray
    rsquared: float
    probability: FloatArray | None
    hit_rate: float


class ForestHARResults(HandsOutCopies):
    """The results of `ForestHAR.fit`.

    Attributes
    ----------
    model : ForestHAR
        The model.
    fittedvalues : DataFrame or ndarray
        Out-of-bag forecasts by the date at which the target ends, one column a horizon.
    rsquared : Series
        By horizon: the out-of-bag R-squared of the target, or of its logarithm.
    importances : DataFrame
        Each feature's share of the reduction in squared error, one column a horizon.
    probability, hit_rate : Series or None
        With ``direction``, by horizon: the probability of a rise after the last row,
        and the out-of-bag share of right directions.
    estimators : dict
        scikit-learn's regressor for each horizon. Its features and target are
        standardized.

    Examples
    --------
    >>> import numpy as np
    >>> from vlstar.nonparametric import ForestHAR
    >>> v = np.random.default_rng(0).lognormal(size=200)
    >>> list(ForestHAR(v, direction=True).fit(n_estimators=20).importances.index)
    ['mean1.y', 'mean5.y', 'mean22.y', 'direction']
    """

    def __init__(
        self,
        model: Any,
        sample: ForestSample,
        horizons: Sequence[int],
        grown: Sequence[Grown],
    ) -> None:
        self.model, self._sample = model, sample
        columns = pd.Index(horizons, name="horizon")
        self.estimators = {h: g.forest for h, g in zip(horizons, grown, strict=True)}
        self._forecast = np.array([g.predicted[-1] for g in grown])
        self._trained = [len(g.rows) for g in grown]
        fitted = np.full((len(sample.v), len(horizons)), np.nan)
        for column, horizon, g in zip(fitted.T, horizons, grown, strict=True):
            column[g.rows + horizon] = g.predicted[:-1]
        labelled = pd.DataFrame(fitted, sample.rows, columns)
        self.fittedvalues = labelled if sample.labelled else fitted
        self.rsquared = pd.Series([g.rsquared for g in grown], columns, name="rsquared")
        names = [*sample.features(1), *["direction"] * sample.direction]
        shares = np.column_stack([g.importances for g in grown])
        self.importances = pd.DataFrame(shares, names, columns)
        self.probability = self.hit_rate = None
        if rises := [g.probability[-1] for g in grown if g.probability is not None]:
            self.probability = pd.Series(rises, columns, name="probability")
            self.hit_rate = pd.Series(
                [g.hit_rate for g in grown], columns, name="hit_rate"
            )

    def __repr__(self) -> str:
        return (
            f"<Forest forecasts of {self._sample.name!r}: {len(self._sample.v)} "
            f"observations, {counted(len(self._forecast), 'horizon')}>"
        )

    def forecast(self) -> pd.Series | FloatArray:
        """Forecast from the last row, at each horizon that was fitted.

        Returns
        -------
        Series or ndarray
            In the units of the series, by the date at which the target ends.

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import ForestHAR
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> ForestHAR(v).fit(3, n_estimators=20).forecast().shape
        (3,)
        """
        sample, horizons = self._sample, self.rsquared.index.to_numpy()
        dates = future_index(sample.rows, horizons[-1])[horizons - 1]
        values = self._forecast.copy()
        return pd.Series(values, dates, name=sample.name) if sample.labelled else values

    def summary(self) -> Summary:
        """Tabulate the forecasts, their out-of-bag fit and the features' importance.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import ForestHAR
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> "mean22.y" in str(ForestHAR(v).fit(n_estimators=20).summary())
        True
        """
        sample = self._sample
        target = "mean of the next k" if sample.average else "k steps ahead"
        facts = [
            ("Dep. Variable", sample.name),
            ("No. Observations", len(sample.v)),
            ("Target", target),
            ("Fitted in", "logarithms" if sample.log else "levels"),
        ]
        figures = pd.concat([self.rsquared, self.hit_rate, self.probability], axis=1)
        figures = figures.assign(nobs=self._trained, forecast=self._forecast)
        tables = [
            Table.from_pairs(facts, "Random Forest HAR Results"),
            Table.from_frame(figures),
            Table.from_frame(self.importances, "Importance, by horizon"),
        ]
        note = (
            "The fit is measured out of bag, which flatters beyond one step: judge by "
            "backtest(). A forest cannot forecast beyond the range of its targets."
        )
        return Summary(tables, [note])

    def plot(
        self,
        horizon: int | None = None,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the target and its out-of-bag forecasts.

        Parameters
        ----------
        horizon : int, optional
            By default, the shortest.
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the forecasts.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import ForestHAR
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> fig = ForestHAR(v).fit(n_estimators=20).plot()
        """
        sample, horizons = self._sample, list(self.rsquared.index)
        h = _horizon(horizon, horizons)
        fitted = np.asarray(self.fittedvalues)[:, horizons.index(h)]
        columns = {
            "date": sample.rows.to_flat_index(),
            "actual": sample.level(h),
            "forecast": fitted,
        }
        title = f"{sample.name}, {counted(h, 'step')} ahead, out of bag"
        return _plot(pd.DataFrame(columns), title, fig, ax, figsize, kwargs)


class ForestBacktest(HandsOutCopies):
    """The results of `ForestHAR.backtest`.

    Attributes
    ----------
    forecasts : DataFrame
        The ``date``, ``actual`` and ``forecast``, by ``origin``, ``horizon`` and
        ``variable``: the layout of a VLSTAR's backtest, so that the two can be joined.
    table : DataFrame
        ``nobs``, ``rmse`` and ``mae``, by ``variable`` and ``horizon``.

    Examples
    --------
    >>> import numpy as np
    >>> from vlstar.nonparametric import ForestHAR
    >>> v = np.random.default_rng(0).lognormal(size=200)
    >>> ForestHAR(v).backtest(-20, n_estimators=20)
    <Forest backtest of 'y': 20 origins from 179, 1 horizon>
    """

    def __init__(self, forecasts: pd.DataFrame) -> None:
        self.forecasts, self._name = forecasts, forecasts.index[0][2]
        errors = (forecasts["actual"] - forecasts["forecast"]).abs()
        self.table = errors.groupby(["variable", "horizon"]).agg(
            nobs="size", rmse=lambda e: np.sqrt(np.mean(e**2)), mae="mean"
        )

    def __repr__(self) -> str:
        origins = self.forecasts.index.unique("origin")
        return (
            f"<Forest backtest of {self._name!r}: {counted(len(origins), 'origin')} "
            f"from {label(origins[0])}, {counted(len(self.table), 'horizon')}>"
        )

    def compare(self, other: Backtest | ForestBacktest) -> pd.DataFrame:
        """Test against another backtest of the series, on the forecasts that both made.

        Parameters
        ----------
        other : Backtest or ForestBacktest
            Such as that of a smooth transition HAR model.

        Returns
        -------
        DataFrame
            By horizon: ``nobs``, ``rmse``, ``other_rmse``, and the ``diebold_mariano``
            statistic of squared errors, negative if the forest is the better, with its
            two-sided ``pvalue``. The test takes twice as many origins as steps.

        References
        ----------
        [HarveyLeybourneNewbold1997]_, Testing the equality of prediction mean squared
        errors.

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar import VLSTAR
        >>> from vlstar.nonparametric import ForestHAR
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> linear = VLSTAR(v, regimes=1).backtest(-20, refit_every=20)
        >>> ForestHAR(v).backtest(-20, n_estimators=20).compare(linear).shape
        (1, 5)
        """
        theirs = getattr(other, "forecasts", None)
        if not isinstance(theirs, pd.DataFrame):
            raise TypeError(f"other must be a backtest, not {type(other).__name__}.")
        names = theirs.index.unique("variable")
        if len(names) > 1:
            name = names[options.position(self._name, names)]
            theirs = theirs.xs(name, level="variable", drop_level=False)
        own = self.forecasts.droplevel("variable")
        theirs = theirs.droplevel("variable").reindex(own.index)
        both = own.assign(rival=theirs["forecast"], outcome=theirs["actual"]).dropna()
        if both.empty:
            raise ValueError(
                "The two backtests share no origin and horizon. Give both models the "
                "same index, and both backtests the same start."
            )
        if (both["actual"] - both["outcome"]).abs().max() > 1e-6 * both[
            "actual"
        ].abs().max():
            raise ValueError(
                "The two backtests have different actual values. Give both models the "
                "same series, in the same units, and leave average=False."
            )
        rows = {}
        for horizon, part in both.groupby("horizon"):
            a, b = (
                (part["actual"] - part[name]) ** 2 for name in ("forecast", "rival")
            )
            test = diebold_mariano(a.to_numpy(), b.to_numpy(), horizon)
            rows[horizon] = [len(part), a.mean() ** 0.5, b.mean() ** 0.5, *test]
        columns = ["nobs", "rmse", "other_rmse", "diebold_mariano", "pvalue"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis(
            "horizon"
        )

    def summary(self) -> Summary:
        """Tabulate the errors by horizon.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import ForestHAR
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> "rmse" in str(ForestHAR(v).backtest(-20, n_estimators=20).summary())
        True
        """
        origins = self.forecasts.index.unique("origin")
        span = [("First origin", origins[0]), ("Last origin", origins[-1])]
        header = Table.from_pairs(span, "Backtest of a Random Forest HAR")
        return Summary([header, Table.from_frame(self.table)])

    def plot(
        self,
        horizon: int | None = None,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the outcomes and the forecasts.

        Parameters
        ----------
        horizon : int, optional
            By default, the shortest.
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the forecasts.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import ForestHAR
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> fig = ForestHAR(v).backtest(-20, n_estimators=20).plot()
        """
        h = _horizon(horizon, list(self.table.index.unique("horizon")))
        title = f"{self._name}, {counted(h, 'step')} ahead"
        return _plot(
            self.forecasts.xs(h, level="horizon"), title, fig, ax, figsize, kwargs
        )


def _horizon(horizon: int | None, horizons: list[int]) -> int:
    if horizon is not None and horizon not in horizons:
        raise ValueError(options.unknown("horizon", horizon, horizons))
    return int(horizon or horizons[0])


def _plot(
    frame: pd.DataFrame,
    title: str,
    fig: Figure | None,
    ax: AxesLike | None,
    figsize: tuple[float, float] | None,
    keywords: dict[str, Any],
) -> Figure:
    line = plotting.line_options(keywords, label="forest", **plotting.style(0))
    fig, (panel,) = plotting.panels(1, fig, ax, figsize)
    x = plotting.time_axis(panel, pd.Index(frame["date"]))
    panel.plot(
        x, frame["actual"].to_numpy(), color=plotting.GREY, lw=0.7, label="actual"
    )
    panel.plot(x, frame["forecast"].to_numpy(), **line)
    panel.set(title=plotting.plain(title), xmargin=0)
    plotting.shared_legend(fig, [panel])
    return fig
