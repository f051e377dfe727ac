"""Random forest forecasts of volatility, from the regressors of a HAR model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import data, options
from vlstar.common.calendar import Calendar, read_aligned
from vlstar.common.inputs import check_nobs, one_series
from vlstar.common.options import counted
from vlstar.common.parallel import run_jobs
from vlstar.common.row_keys import locate
from vlstar.common.timeindex import label
from vlstar.common.types import Data, FloatArray, IntArray, Lags, Row, Seed
from vlstar.nonparametric.forest_results import ForestBacktest, ForestHARResults, Grown
from vlstar.nonparametric.forest_sample import MIN_ROWS, ForestSample

if TYPE_CHECKING:
    from sklearn.ensemble import BaseEnsemble

MAX_SPAN = 1000  # of a window or a horizon
MAX_TREES = 10_000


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


def _predict(forest: BaseEnsemble, x: FloatArray, y: FloatArray) -> FloatArray:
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
    Luong and Dokuchaev, in [Stengos2019]_.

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
        options.check_range(windows, "windows")
        listed: Any = windows if np.iterable(windows) else [windows]
        windows = _spans(list(listed), "windows")
        log = options.check_bool(log, "log")
        direction = options.check_bool(direction, "direction")
        average = options.check_bool(average, "average")
        exog = None if data.has_no_columns(exog) else exog
        given = {"exog": exog, "returns": returns, "jumps": jumps}
        y, others = read_aligned(endog, given)
        for what in others.keys() - {"exog"}:
            others[what] = one_series(others[what], given[what], what)
        y, *rest = data.trim(one_series(y, endog, "y"), *others.values())
        self._sample = sample = ForestSample(
            v=pd.Series(np.array(y)[:, 0]),
            others={
                what: frame.reset_index(drop=True)
                for what, frame in zip(others, rest, strict=True)
            },
            windows=windows,
            log=log,
            direction=direction,
            average=average,
            name=y.columns[0],
            rows=y.index,
            labelled=data.is_pandas(endog),
        )
        check_nobs(len(y), sample.needed(1), "a forest with these windows")
        data.check_varies(y.to_numpy(), [sample.name])
        if sample.log and sample.v.min() <= 0:
            raise ValueError(
                f"{sample.name!r} is {sample.v.min():g} in row "
                f"{label(y.index[sample.v.argmin()])}, which has no logarithm. If it "
                "is in logarithms already, or can be zero, pass log=False."
            )

    def __repr__(self) -> str:
        sample = self._sample
        return f"<ForestHAR of {sample.name!r}: {len(sample.v)} observations>"

    def _grow(
        self,
        settings: dict[str, Any],
        window: int | None,
        task: tuple[int, IntArray],
    ) -> Grown:
        """Train on the targets that end by the first origin, and forecast from all."""
        sample, (horizon, origins) = self._sample, task
        rows = np.arange(sample.first(horizon), origins[0] - horizon + 1)
        rows = rows[-(window or 0) :]
        used, known = np.r_[rows, origins], slice(len(rows))
        level = sample.level(horizon)

        def standardized(values: FloatArray) -> FloatArray:
            # scikit-learn works in single precision, and ignores gaps below 1e-7.
            spread = values[known].std(axis=0)
            return (values - values[known].mean(axis=0)) / np.where(spread, spread, 1)

        x = standardized(sample.features(horizon).to_numpy()[used])
        target, probability, hit_rate = level[rows + horizon], None, np.nan
        if sample.direction:
            wide = np.column_stack([x, standardized(sample.indicators()[used])])
            rose = (target > level[rows]).astype(float)
            classifier = _ensemble().RandomForestClassifier(**settings)
            # Trained on the true direction, the forest would trust the guess too much.
            probability = _predict(classifier.fit(wide[known], rose), wide, rose)
            hit_rate = float(np.mean((probability[known] > 0.5) == rose))
            x = np.column_stack([x, probability])
        target = np.log(target) if sample.log else target
        y = standardized(target)
        forest = _ensemble().RandomForestRegressor(**settings).fit(x[known], y)
        scores = _predict(forest, x, y)
        predicted = target.mean() + target.std() * scores
        if sample.log:
            predicted = np.exp(predicted) * np.exp(target - predicted[known]).mean()
        rsquared = 1 - float(np.mean((y - scores[known]) ** 2))
        importances = forest.feature_importances_
        return Grown(
            rows, forest, importances, predicted, rsquared, probability, hit_rate
        )

    def _check_size(self, settings: dict[str, Any], rows: int, forests: int) -> None:
        """Refuse trees that could not split, or that would fill the memory."""
        # A tree sees 63% of the rows, and a node takes about ten numbers.
        leaf = options.check_int(
            settings["min_samples_leaf"], "min_samples_leaf", 1, rows // 4
        )
        nodes = 1.3 * len(self._sample.v) / leaf * settings["n_estimators"]
        options.check_storage(
            10 * nodes * (forests + self._sample.direction),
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
        sample = self._sample
        horizons, nobs = _spans(steps, "steps"), len(sample.v)
        settings = _settings(n_estimators, min_samples_leaf, max_features, rng)
        needed = sample.needed(horizons[-1])
        check_nobs(nobs, needed, f"a forest for {counted(horizons[-1], 'step')}")
        self._check_size(settings, nobs - needed + MIN_ROWS, len(horizons))
        tasks = [(horizon, np.array([nobs - 1])) for horizon in horizons]
        job = partial(self._grow, settings, None)
        grown = run_jobs(job, tasks, n_jobs, progress, "Forests")
        return ForestHARResults(self, sample, horizons, grown)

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
        sample = self._sample
        horizons, nobs = _spans(steps, "steps"), len(sample.v)
        settings = _settings(n_estimators, min_samples_leaf, max_features, rng)
        every = min(options.check_int(refit_every, "refit_every", 1), nobs)
        calendar = Calendar.plain(sample.rows)
        first, needed = locate(calendar, start, "start"), sample.needed(horizons[-1])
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
        labels = sample.rows.to_flat_index()
        index = pd.MultiIndex.from_arrays(
            [labels[origin], ahead, [sample.name] * len(origin)],
            names=["origin", "horizon", "variable"],
        )
        columns = {
            "date": labels[origin + ahead],
            "actual": np.concatenate(
                [sample.level(h)[first - 1 + h :] for h in horizons]
            ),
            "forecast": np.concatenate(made),
        }
        return ForestBacktest(
            pd.DataFrame(columns, index).iloc[np.lexsort((ahead, origin))]
        )
