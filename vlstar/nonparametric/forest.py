"""Random forest forecasts of volatility, from the regressors of a HAR model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from vlstar.common import data, options, plotting
from vlstar.common.forecast_tests import diebold_mariano
from vlstar.common.parallel import run_jobs
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import future_index, label
from vlstar.common.types import AxesLike, Data, FloatArray, IntArray, Lags, Row, Seed
from vlstar.nonparametric.inputs import check_nobs, one_series
from vlstar.nonparametric.results import HandsOutCopies
from vlstar.specification.rows import counted, locate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from vlstar.dynamics.backtest_results import Backtest
    from vlstar.specification.sample import Sample

MAX_SPAN = 1000  # of a window or a horizon
MAX_TREES = 10_000
MIN_ROWS = 30


def _ensemble() -> ModuleType:
    try:
        from sklearn import ensemble
    except ImportError as error:
        raise ImportError(
            'ForestHAR needs scikit-learn. Install it: pip install "vlstar[forest]"'
        ) from error
    return ensemble


def _spans(given: Lags, name: str) -> tuple[int, ...]:
    """Read a list of lengths, or the longest of 1, 2, ..."""
    for span in given if isinstance(given, Sequence | np.ndarray) else [given]:
        options.check_int(span, name, 1, MAX_SPAN)
    if not (spans := options.check_lags(given, name)):
        raise ValueError(f"{name} is empty. List at least one length.")
    return spans


def _settings(trees: int, leaf: int, features: float, rng: Seed) -> dict[str, Any]:
    """Check the options of a forest, and return them as scikit-learn's keywords."""
    _ensemble()
    if options.check_float(features, "max_features", 0.0) > 1:
        raise ValueError(f"max_features is a share, at most 1, not {features}.")
    return {
        "n_estimators": options.check_int(trees, "n_estimators", 10, MAX_TREES),
        "min_samples_leaf": options.check_int(leaf, "min_samples_leaf", 1),
        "max_features": float(features),
        "random_state": int(options.check_rng(rng).integers(2**32)),
    }


def _predict(forest: Any, x: FloatArray, y: FloatArray) -> FloatArray:
    """Average the trees at x, (rows, features), whose first rows had the targets y.

    Those rows hear only the trees that never saw them, or else get the mean of y.
    """
    total, count = np.zeros((2, len(x)))
    x = np.ascontiguousarray(x, dtype=np.float32)
    for tree, seen in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        unseen = np.bincount(seen, minlength=len(x)) == 0
        if hasattr(forest, "classes_"):
            total += unseen * (tree.predict_proba(x, False) @ forest.classes_)
        else:
            total += unseen * tree.predict(x, False)
        count += unseen
    return np.where(count > 0, total / np.maximum(count, 1), y.mean())


@dataclass(frozen=True)
class _Grown:
    """One horizon's forests, with figures for the training rows, then the origins."""

    rows: IntArray
    forest: Any
    importances: FloatArray
    predicted: FloatArray
    rsquared: float
    probability: FloatArray | None
    hit_rate: float


class ForestHAR:
    """Forecasts of volatility by random forests, one for each horizon.

    It needs scikit-learn, which the ``forest`` extra installs.

    Parameters
    ----------
    endog : array_like
        One series of realized volatility or variance, v.
    exog : array_like, optional
        Further features. Each row must be known at its own date, the forecast's origin.
    returns : array_like, optional
        At horizon k, adds the k-period means of the gains and of the losses.
    jumps : array_like, optional
        Realized variance less bipower variation. At horizon k, adds the k-period mean
        of its positive part.
    windows : sequence of int
        The lengths of the means of v that are features, each at most 1,000.
    log : bool
        Whether to fit the target's logarithm. Forecasts are in the units of v anyway.
    direction : bool
        Whether to add a feature: the probability, from a forest of classifiers, that
        the target exceeds its latest known value.
    average : bool
        Whether the target at horizon k is the mean of the next k values, or the k-th.

    Notes
    -----
    A forest cannot forecast beyond the range of its training targets. Where targets
    overlap, beyond one step, out-of-bag figures flatter: judge by `backtest`.

    References
    ----------
    Luong and Dokuchaev, in Stengos (ed., 2019), Nonparametric Econometric Methods and
    Application.

    Examples
    --------
    >>> import numpy as np
    >>> v = np.exp(np.sin(np.arange(200) / 5))
    >>> res = ForestHAR(v).fit(steps=2, n_estimators=20)
    >>> res.forecast().shape, bool(res.rsquared.min() > 0.9)
    ((2,), True)
    """

    def __init__(
        self,
        endog: Data,
        exog: Data | None = None,
        *,
        returns: Data | None = None,
        jumps: Data | None = None,
        windows: Sequence[int] = (1, 5, 22),
        log: bool = True,
        direction: bool = False,
        average: bool = False,
    ) -> None:
        listed: Any = windows if np.iterable(windows) else [windows]
        self._windows = _spans(list(listed), "windows")
        self._log = options.check_bool(log, "log")
        self._direction = options.check_bool(direction, "direction")
        self._average = options.check_bool(average, "average")
        exog = None if data.has_no_columns(exog) else exog
        given = {"exog": exog, "returns": returns, "jumps": jumps}
        y, others = data.read_aligned(endog, given)
        for what in others.keys() - {"exog"}:
            others[what] = one_series(others[what], given[what], what)
        y, *rest = data.trim(one_series(y, endog, "y"), *others.values())
        self._labelled, self._rows = data.is_pandas(endog), y.index
        self._name, self._v = y.columns[0], pd.Series(np.array(y)[:, 0])
        self._others = {
            what: frame.reset_index(drop=True)
            for what, frame in zip(others, rest, strict=True)
        }
        check_nobs(len(y), self._needed(1), "a forest with these windows")
        data.check_varies(y.to_numpy(), [self._name])
        if self._log and self._v.min() <= 0:
            raise ValueError(
                f"{self._name!r} is {self._v.min():g} in row "
                f"{label(y.index[self._v.argmin()])}, which has no logarithm. If it is "
                "in logarithms already, or can be zero, pass log=False."
            )

    def __repr__(self) -> str:
        return f"<ForestHAR of {self._name!r}: {len(self._v)} observations>"

    def _first(self, horizon: int) -> int:
        """Return the first row that has all its features."""
        reaches_back = self._others.keys() - {"exog"} or self._average & self._direction
        longest = max(*self._windows, 6 * self._direction, horizon * bool(reaches_back))
        return longest - 1

    def _needed(self, horizon: int) -> int:
        return self._first(horizon) + horizon + MIN_ROWS

    def _level(self, horizon: int) -> FloatArray:
        """Return the target by the date at which it ends, (T,)."""
        return self._v.rolling(horizon if self._average else 1).mean().to_numpy()

    def _features(self, horizon: int) -> pd.DataFrame:
        """Return what is known at each date, for forecasts of this horizon."""
        found = {
            f"mean{w}.{self._name}": self._v.rolling(w).mean() for w in self._windows
        }
        for name, what, sign in (
            ("jumps", "jumps", 1),
            ("gains", "returns", 1),
            ("losses", "returns", -1),
        ):
            if what in self._others:
                part = sign * (sign * self._others[what].iloc[:, 0]).clip(lower=0)
                found[name] = part.rolling(horizon).mean()
        return pd.concat([pd.DataFrame(found), self._others.get("exog")], axis=1)

    def _indicators(self) -> FloatArray:
        """Return the classifier's own features, (T, 3): EMA, MACD and RSI."""
        ema = [self._v.ewm(span=span, adjust=False).mean() for span in (5, 12, 26)]
        change = self._v.diff()
        rises, moves = (
            x.rolling(5).mean() for x in (change.clip(lower=0), change.abs())
        )
        return np.column_stack([ema[0], ema[1] - ema[2], (rises / moves).fillna(0.5)])

    def _grow(
        self,
        settings: dict[str, Any],
        window: int | None,
        task: tuple[int, IntArray],
    ) -> _Grown:
        """Train on the targets that end by the first origin, and forecast from all."""
        horizon, origins = task
        rows = np.arange(self._first(horizon), origins[0] - horizon + 1)[
            -(window or 0) :
        ]
        used, level, known = (
            np.r_[rows, origins],
            self._level(horizon),
            slice(len(rows)),
        )

        def standardized(values: FloatArray) -> FloatArray:
            # scikit-learn works in single precision, and ignores gaps below 1e-7.
            spread = values[known].std(axis=0)
            return (values - values[known].mean(axis=0)) / np.where(spread, spread, 1)

        x = standardized(self._features(horizon).to_numpy()[used])
        target, probability, hit_rate = level[rows + horizon], None, np.nan
        if self._direction:
            wide = np.column_stack([x, standardized(self._indicators()[used])])
            rose = (target > level[rows]).astype(float)
            classifier = _ensemble().RandomForestClassifier(**settings)
            # Trained on the true direction, the forest would trust the guess too much.
            probability = _predict(classifier.fit(wide[known], rose), wide, rose)
            hit_rate = float(np.mean((probability[known] > 0.5) == rose))
            x = np.column_stack([x, probability])
        target = np.log(target) if self._log else target
        y = standardized(target)
        forest = _ensemble().RandomForestRegressor(**settings).fit(x[known], y)
        scores = _predict(forest, x, y)
        predicted = target.mean() + target.std() * scores
        if self._log:
            predicted = np.exp(predicted) * np.exp(target - predicted[known]).mean()
        rsquared = 1 - float(np.mean((y - scores[known]) ** 2))
        importances = forest.feature_importances_
        return _Grown(
            rows, forest, importances, predicted, rsquared, probability, hit_rate
        )

    def _check_size(self, settings: dict[str, Any], rows: int, forests: int) -> None:
        """Refuse trees that could not split, or that would fill the memory."""
        # A tree sees 63% of the rows, and a node takes about ten numbers.
        leaf = options.check_int(
            settings["min_samples_leaf"], "min_samples_leaf", 1, rows // 4
        )
        nodes = 1.3 * len(self._v) / leaf * settings["n_estimators"]
        options.check_storage(
            10 * nodes * (forests + self._direction),
            "Use fewer horizons or trees, or a larger min_samples_leaf.",
        )

    def fit(
        self,
        steps: Lags = 1,
        n_estimators: int = 500,
        min_samples_leaf: int = 5,
        max_features: float = 1 / 3,
        n_jobs: int = 1,
        rng: Seed = 0,
        *,
        progress: bool | None = None,
    ) -> ForestHARResults:
        """Grow a forest for each horizon.

        Parameters
        ----------
        steps : int or sequence of int
            The longest horizon, at most 1,000, or the horizons, such as (1, 5, 22).
        n_estimators : int
            The trees in a forest, from 10 to 10,000.
        min_samples_leaf : int
            The fewest rows in a leaf, at most a quarter of the training rows.
        max_features : float
            The share of the features that each split may choose from.
        n_jobs : int
            The workers that share the horizons. It does not change the result.
        rng : int or Generator
            The seed.
        progress : bool, optional
            Whether to show a progress bar; by default, after two seconds.

        Returns
        -------
        ForestHARResults

        Examples
        --------
        >>> import numpy as np
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> ForestHAR(v).fit(steps=(1, 5), n_estimators=20)
        <Forest forecasts of 'y': 200 observations, 2 horizons>
        """
        horizons, nobs = _spans(steps, "steps"), len(self._v)
        settings = _settings(n_estimators, min_samples_leaf, max_features, rng)
        needed = self._needed(horizons[-1])
        check_nobs(nobs, needed, f"a forest for {counted(horizons[-1], 'step')}")
        self._check_size(settings, nobs - needed + MIN_ROWS, len(horizons))
        tasks = [(horizon, np.array([nobs - 1])) for horizon in horizons]
        job = partial(self._grow, settings, None)
        grown = run_jobs(job, tasks, n_jobs, progress, "Forests")
        return ForestHARResults(self, horizons, grown)

    def _replay(
        self, settings: dict[str, Any], window: int | None, task: tuple[int, IntArray]
    ) -> FloatArray:
        return self._grow(settings, window, task).predicted[-len(task[1]) :]

    def backtest(
        self,
        start: Row,
        steps: Lags = 1,
        window: int | None = None,
        refit_every: int = 22,
        *,
        n_estimators: int = 500,
        min_samples_leaf: int = 5,
        max_features: float = 1 / 3,
        n_jobs: int = 1,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> ForestBacktest:
        """Forecast from past origins, training only on targets that had ended by then.

        Parameters
        ----------
        start : int, str or date
            The first row to forecast, by label or position; -40 is the last 40 rows.
        steps : int or sequence of int
            The longest horizon, or the horizons.
        window : int, optional
            The number of training rows in each refit, from 30. By default all the past.
        refit_every : int
            The number of origins that one refit serves.
        n_estimators, min_samples_leaf, max_features, n_jobs, rng, progress
            As in `fit`. The workers share the refits.

        Returns
        -------
        ForestBacktest

        Examples
        --------
        >>> import numpy as np
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> ForestHAR(v).backtest(-20, steps=2, n_estimators=20).table["nobs"].tolist()
        [20, 19]
        """
        horizons, nobs = _spans(steps, "steps"), len(self._v)
        settings = _settings(n_estimators, min_samples_leaf, max_features, rng)
        every = min(options.check_int(refit_every, "refit_every", 1), nobs)
        calendar = cast("Sample", SimpleNamespace(index=self._rows, freq=None))
        first, needed = locate(calendar, start, "start"), self._needed(horizons[-1])
        if not needed <= first <= nobs - horizons[-1]:
            raise ValueError(
                f"start={start!r} must leave {needed} rows before it to fit, and "
                f"{horizons[-1]} from it on to forecast. It leaves {min(first, nobs)} "
                f"and {max(nobs - first, 0)}."
            )
        usable = first - needed + MIN_ROWS
        if window is not None:
            usable = window = options.check_int(window, "window", MIN_ROWS, usable)
        self._check_size(settings, usable, 1)
        tasks = [
            (horizon, np.arange(origin, min(origin + every, nobs - horizon)))
            for horizon in horizons
            for origin in range(first - 1, nobs - horizon, every)
        ]
        job = partial(self._replay, settings, window)
        made = run_jobs(job, tasks, n_jobs, progress, "Backtest")
        origin = np.concatenate([origins for _, origins in tasks])
        ahead = np.concatenate([np.full(len(origins), h) for h, origins in tasks])
        labels = self._rows.to_flat_index()
        index = pd.MultiIndex.from_arrays(
            [labels[origin], ahead, [self._name] * len(origin)],
            names=["origin", "horizon", "variable"],
        )
        columns = {
            "date": labels[origin + ahead],
            "actual": np.concatenate(
                [self._level(h)[first - 1 + h :] for h in horizons]
            ),
            "forecast": np.concatenate(made),
        }
        return ForestBacktest(
            pd.DataFrame(columns, index).iloc[np.lexsort((ahead, origin))]
        )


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
    >>> v = np.random.default_rng(0).lognormal(size=200)
    >>> list(ForestHAR(v, direction=True).fit(n_estimators=20).importances.index)
    ['mean1.y', 'mean5.y', 'mean22.y', 'direction']
    """

    def __init__(
        self, model: ForestHAR, horizons: Sequence[int], grown: Sequence[_Grown]
    ) -> None:
        self.model, columns = model, pd.Index(horizons, name="horizon")
        self.estimators = {h: g.forest for h, g in zip(horizons, grown, strict=True)}
        self._forecast = np.array([g.predicted[-1] for g in grown])
        self._trained = [len(g.rows) for g in grown]
        fitted = np.full((len(model._v), len(horizons)), np.nan)
        for column, horizon, g in zip(fitted.T, horizons, grown, strict=True):
            column[g.rows + horizon] = g.predicted[:-1]
        labelled = pd.DataFrame(fitted, model._rows, columns)
        self.fittedvalues = labelled if model._labelled else fitted
        self.rsquared = pd.Series([g.rsquared for g in grown], columns, name="rsquared")
        names = [*model._features(1), *["direction"] * model._direction]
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
            f"<Forest forecasts of {self.model._name!r}: {len(self.model._v)} "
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
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> ForestHAR(v).fit(3, n_estimators=20).forecast().shape
        (3,)
        """
        model, horizons = self.model, self.rsquared.index.to_numpy()
        dates = future_index(model._rows, horizons[-1])[horizons - 1]
        values = self._forecast.copy()
        return pd.Series(values, dates, name=model._name) if model._labelled else values

    def summary(self) -> Summary:
        """Tabulate the forecasts, their out-of-bag fit and the features' importance.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> "mean22.y" in str(ForestHAR(v).fit(n_estimators=20).summary())
        True
        """
        model = self.model
        target = "mean of the next k" if model._average else "k steps ahead"
        facts = [
            ("Dep. Variable", model._name),
            ("No. Observations", len(model._v)),
            ("Target", target),
            ("Fitted in", "logarithms" if model._log else "levels"),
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
        >>> v = np.random.default_rng(0).lognormal(size=200)
        >>> fig = ForestHAR(v).fit(n_estimators=20).plot()
        """
        model, horizons = self.model, list(self.rsquared.index)
        h = _horizon(horizon, horizons)
        fitted = np.asarray(self.fittedvalues)[:, horizons.index(h)]
        columns = {
            "date": model._rows.to_flat_index(),
            "actual": model._level(h),
            "forecast": fitted,
        }
        title = f"{model._name}, {counted(h, 'step')} ahead, out of bag"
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
        Harvey, D., Leybourne, S. and Newbold, P. (1997). Testing the equality of
        prediction mean squared errors.

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar import VLSTAR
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
