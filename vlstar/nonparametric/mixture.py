"""A density as a mixture of normal regressions, with an unknown number of them."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import data, options, plotting
from vlstar.common.parallel import run_jobs
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import label
from vlstar.common.types import (
    AxesLike,
    Data,
    FloatArray,
    IntArray,
    Key,
    Keys,
    Seed,
)
from vlstar.exceptions import VLSTARWarning
from vlstar.nonparametric.inputs import check_nobs, has_names, one_series, read_points
from vlstar.nonparametric.mixture_sampler import Chain
from vlstar.nonparametric.results import HandsOutCopies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_NOBS = 100_000
MAX_SERIES = 20
MAX_DRAWS = 1_000_000
MAX_POINTS = 100_000

Pair = tuple[float, float]


def _pair(given: Any, name: str, above: float = 0.0) -> Pair:
    if data.shape_of(given) != (2,):
        raise TypeError(f"{name} must be a pair of numbers, not {given!r}.")
    first, second = given
    return options.check_float(first, f"{name}[0]", above), options.check_float(
        second, f"{name}[1]", 0.0
    )


class DirichletMixture:
    """A Dirichlet process mixture of normal regressions.

    In cluster j, equation k is y_kt ~ N(x_kt' b_kj, sigma2_kj h_kt). All equations
    share the date's cluster, and the data decide how many clusters there are.

    Parameters
    ----------
    endog : array_like
        Up to 20 series, of at most 100,000 rows.
    exog : dict or array_like, optional
        Each equation has a constant and the earlier columns of ``endog``. A dict by
        equation gives regressors in place of those columns; a table adds its own to
        every equation. A column that is another series, or its exponential, is
        recognised as such.
    scale : dict or array_like, optional
        The known positive h: by equation, or one series for all. By default 1.
    prior : (float, float) or dict of them by equation, optional
        (nu, s) of 1/sigma2 ~ Gamma(nu/2, rate s/2), with nu above 2; by default (5, 5).
        This and b ~ N(0, I) hold for standardized data, so units do not matter. Lower s
        for clusters much tighter than the sample.
    concentration : (float, float)
        The shape and rate of the gamma prior of the concentration, whose mean must be
        below 20. Larger values favour more clusters.

    Attributes
    ----------
    exog : DataFrame
        The regressors and scales that are not made of ``endog`` at the same date. The
        results' methods take values for these columns.

    References
    ----------
    Jensen and Maheu, in Stengos (ed., 2019), Nonparametric Econometric Methods and
    Application.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.random.default_rng(0).normal(size=300) + np.tile([0, 0, 8], 100)
    >>> res = DirichletMixture(y).fit(draws=500, burn=500)
    >>> int(np.median(res.n_clusters))
    2
    """

    def __init__(
        self,
        endog: Data,
        exog: Data | Mapping[Key, Data | None] | None = None,
        *,
        scale: Data | Mapping[Key, Data] | None = None,
        prior: Pair | Mapping[Key, Pair] | None = None,
        concentration: Pair = (2, 10),
    ) -> None:
        self._concentration = shape, rate = _pair(concentration, "concentration")
        options.check_float(shape / rate, "The prior mean of the concentration", 0, 20)
        y = data.as_frame(endog, "endog", "y")
        options.check_int(len(y), "The number of rows", 1, MAX_NOBS)
        n = options.check_int(y.shape[1], "The number of series", 1, MAX_SERIES)
        self._names, self._labelled = list(y.columns), data.is_pandas(endog)

        def by_equation(given: Any) -> dict[int, Any]:
            if not isinstance(given, Mapping):
                return {} if given is None else dict.fromkeys(range(n), given)
            return {
                options.position(k, self._names, "equation"): v
                for k, v in given.items()
            }

        priors = by_equation(prior)
        self._prior = np.array(
            [_pair(priors.get(k, (5, 5)), "prior", 2) for k in range(n)]
        )
        frames = {}
        for what, argument in ("exog", exog), ("scale", scale):
            for k, given in by_equation(argument).items():
                if data.has_no_columns(given):
                    frames[what, k] = y.iloc[:, :0]
                    continue
                frame = data.read_beside(endog, y, given, what)
                frame = one_series(frame, given, what) if what == "scale" else frame
                if isinstance(argument, Mapping) and not has_names(given):
                    frame = frame.add_suffix(f".{self._names[k]}")
                frames[what, k] = frame
        y, *trimmed = data.trim(y, *frames.values())
        frames = dict(zip(frames, trimmed, strict=True))
        self._y, self._exog = np.array(y), y.iloc[:, :0].copy()
        check_nobs(len(y), 20, "a mixture")
        data.check_varies(self._y, self._names)

        # Regressors and scales are numbered as the columns of `_columns`.
        self._terms: list[dict[str, int]] = []
        self._scales: list[int] = []
        for k in range(n):
            replaced = isinstance(exog, Mapping) and ("exog", k) in frames
            terms = {
                name: 1 + i for i, name in enumerate(self._names[: k * (not replaced)])
            }
            for name, column in frames.get(("exog", k), y.iloc[:, :0]).items():
                if not data.is_constant(column.to_numpy()):
                    if name in ("const", "sigma2", *terms):
                        raise ValueError(
                            f"Equation {self._names[k]!r} already has a term {name!r}. "
                            "Rename it in exog, or leave it out."
                        )
                    terms[name] = self._source(column)
            self._terms.append({"const": 0, **terms})
            h = frames["scale", k].iloc[:, 0] if ("scale", k) in frames else None
            if h is not None and h.min() <= 0:
                raise ValueError(
                    f"scale must be positive, but {h.name!r} is {h.min():g} in row "
                    f"{label(h.idxmin())}."
                )
            self._scales.append(0 if h is None else self._source(h))
        self._order, self._standardize = self._recursive_order(), True
        columns = self._columns(self._y, self._exog.to_numpy())
        for k, terms in enumerate(self._terms):
            check_nobs(len(y), 2 * len(terms) + 2, f"equation {self._names[k]!r}")
            used = columns[:, [*terms.values(), 1 + k]]
            data.check_independent(used, [*terms, self._names[k]], "variables")

    @classmethod
    def risk_return(cls, returns: Data, rv: Data) -> DirichletMixture:
        """Set up Jensen and Maheu's model of returns and their realized variance.

        With e = returns / sqrt(rv), the equation ``returns`` has a constant and rv as
        regressors, and rv as its scale. ``log_rv`` has a constant, its own lag, the
        mean of its last six values, and the lags of e and of its absolute value.

        Parameters
        ----------
        returns, rv : array_like
            Monthly excess returns, as decimals times 12, and their realized variance
            times 144. The priors are for these units, and nothing is standardized.

        Returns
        -------
        DirichletMixture

        Examples
        --------
        >>> import numpy as np
        >>> e, u = np.random.default_rng(0).normal(size=(2, 100))
        >>> model = DirichletMixture.risk_return(e * np.exp(u / 4), np.exp(u / 2))
        >>> list(model.exog)
        ['L1.log_rv', 'mean6.log_rv', 'L1.e', 'L1.abs_e']
        """
        first, others = data.read_aligned(returns, {"rv": rv}, "returns")
        pair = one_series(first, returns, "returns"), one_series(others["rv"], rv, "rv")
        r, v = (frame.iloc[:, 0] for frame in data.trim(*pair))
        if v.min() <= 0:
            raise ValueError(
                f"rv must be positive, but it is {v.min():g} in row "
                f"{label(v.idxmin())}."
            )
        check_nobs(len(r), 26, "this mixture")
        log_rv, e, v = np.log(v), r / np.sqrt(v), v.rename("rv")
        if not (0.01 < v.median() < 5 and 0.1 < np.mean(e**2) < 10):
            options.warn(
                f"rv has the median {v.median():.3g}, and returns^2 / rv the mean "
                f"{np.mean(e**2):.3g}. The priors expect about 0.2 and 1: decimal "
                "returns times 12, and their variance times 144.",
                VLSTARWarning,
            )
        past = {
            "L1.log_rv": log_rv,
            "mean6.log_rv": log_rv.rolling(6).mean(),
            "L1.e": e,
            "L1.abs_e": e.abs(),
        }
        model = cls(
            pd.DataFrame({"returns": r, "log_rv": log_rv}),
            {"returns": v, "log_rv": pd.DataFrame(past).shift(1)},
            scale={"returns": v},
            prior={"returns": (5, 5), "log_rv": (6, 3)},
        )
        model._standardize = False
        return model

    def __repr__(self) -> str:
        names = options.listing(self._names)
        return f"<DirichletMixture of {names}: {len(self._y)} observations>"

    @property
    def exog(self) -> pd.DataFrame:
        """The regressors and scales that are not made of ``endog`` at the same date."""
        return self._exog.copy()

    @staticmethod
    def _columns(y: FloatArray, x: FloatArray) -> FloatArray:
        """Return [1, y, exp(y), x] for y, (R, n), and x, (R, m)."""
        return np.column_stack([np.ones(len(y)), y, np.exp(np.clip(y, -300, 300)), x])

    def _source(self, column: pd.Series) -> int:
        """Find a variable among the `_columns`, or else add it to ``exog``."""
        known, values = self._columns(self._y, self._exog.to_numpy()), column.to_numpy()
        same = np.abs(known - values[:, None]).max(axis=0) <= 1e-6 * np.ptp(values)
        if same.any():
            return int(np.argmax(same))
        if column.name in self._exog or column.name in self._names:
            raise ValueError(
                f"Two different variables are named {column.name!r}. Rename one."
            )
        self._exog[column.name] = values.copy()
        return known.shape[1]

    def _recursive_order(self) -> list[int]:
        """Order the equations so that each reads only earlier ones."""
        n = len(self._names)
        reads = {
            k: {
                (j - 1) % n
                for j in (*terms.values(), self._scales[k])
                if 0 < j <= 2 * n
            }
            for k, terms in enumerate(self._terms)
        }
        try:
            return list(graphlib.TopologicalSorter(reads).static_order())
        except graphlib.CycleError as error:
            circle = options.listing(self._names[k] for k in error.args[1][1:])
            raise ValueError(
                f"The equations of {circle} read their own or each other's values at "
                "the same date, so they define no density. Use lags, or list each "
                "one's regressors in exog: by default it reads the earlier columns."
            ) from None

    def _rows(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the sampler's rows, and the map from its parameters to the user's.

        That is matrix, (n, p + 1, p + 1), times [b, sigma2], plus offset, (n, p + 1).
        """
        columns, n = self._columns(self._y, self._exog.to_numpy()), len(self._names)
        width = max(map(len, self._terms)) + 1
        options.check_storage(5 * n * len(columns) * width, "Use fewer regressors.")
        rows = np.zeros((n, len(columns), width))
        matrix, offset = np.zeros((n, width, width)), np.zeros((n, width))
        for k, terms in enumerate(self._terms):
            values, h = (
                columns[:, [*terms.values(), 1 + k]],
                columns[:, self._scales[k]],
            )
            centre, spread = np.zeros(len(terms) + 1), np.ones(len(terms) + 1)
            size, own = 1.0, np.arange(len(terms))
            if self._standardize:
                centre[1:], spread[1:] = (
                    values[:, 1:].mean(axis=0),
                    values[:, 1:].std(axis=0),
                )
                size = h.mean()
            rows[k][:, [*own, -1]] = (
                (values - centre) / spread / np.sqrt(h / size)[:, None]
            )
            matrix[k, own, own] = spread[-1] / spread[:-1]
            matrix[k, 0, own] -= centre[:-1] * spread[-1] / spread[:-1]
            matrix[k, -1, -1], offset[k, 0] = spread[-1] ** 2 / size, centre[-1]
        return rows, matrix, offset

    def fit(
        self,
        draws: int = 20_000,
        burn: int = 5000,
        thin: int = 10,
        rng: Seed = 0,
        *,
        progress: bool | None = None,
    ) -> DirichletMixtureResults:
        """Draw from the posterior by slice sampling, starting from one cluster.

        Parameters
        ----------
        draws, burn : int
            The sweeps that count, and those before them; each at most 1,000,000.
        thin : int
            Keep one of this many sweeps, and at least 10 in all.
        rng : int or Generator
            The seed.
        progress : bool, optional
            Whether to show a progress bar; by default, after two seconds.

        Returns
        -------
        DirichletMixtureResults

        Examples
        --------
        >>> import numpy as np
        >>> y = np.random.default_rng(0).normal(size=(100, 2))
        >>> DirichletMixture(y).fit(draws=200, burn=50)
        <Dirichlet mixture of 'y1', 'y2': 100 observations, 20 draws>
        """
        draws = options.check_int(draws, "draws", 10, MAX_DRAWS)
        burn = options.check_int(burn, "burn", 0, MAX_DRAWS)
        thin = options.check_int(thin, "thin", 1, draws // 10)
        (rows, matrix, offset), (shape, rate) = self._rows(), self._concentration
        n, nobs, _ = rows.shape
        components = 5 + 2 * shape / rate * np.log(nobs)
        options.check_storage(
            4 * draws / thin * components * offset.size, "Use a larger thin."
        )
        start = shape / rate, np.zeros(nobs, dtype=np.intp), np.ones((1, n))
        chain = Chain(
            self._prior[:, 0],
            self._prior[:, 1],
            shape,
            rate,
            options.check_rng(rng),
            *start,
        )
        total, kept = np.zeros((nobs, *offset.shape)), []

        def advance(sweeps: range) -> None:
            for sweep in sweeps:
                chain.sweep(rows)
                if sweep > 0 and sweep % thin == 0:
                    own = np.concatenate(
                        [chain.coefs, chain.variances[..., None]], axis=2
                    )
                    params = np.einsum("nab,knb->kna", matrix, own) + offset
                    total[:] += params[chain.labels]
                    counts = np.bincount(chain.labels, minlength=len(own))
                    kept.append((chain.kappa, chain.weights, counts, params))

        sweeps = range(1 - burn, draws + 1)
        tasks = [sweeps[i : i + 100] for i in range(0, len(sweeps), 100)]
        run_jobs(advance, tasks, 1, progress, "Sampling", [len(task) for task in tasks])
        return DirichletMixtureResults(self, kept, total / len(kept))


class DirichletMixtureResults(HandsOutCopies):
    """The results of `DirichletMixture.fit`.

    Where the model has ``exog``, the methods need its values: a table, dict or Series
    by name, or an array in its order, with one row or one for each point.
    ``model.exog.mean()`` is a typical date.

    Attributes
    ----------
    model : DirichletMixture
        The model.
    concentration, n_clusters : ndarray
        The concentration and the number of occupied clusters, by draw.
    params : DataFrame
        The posterior mean of each date's coefficients and ``sigma2``, with the columns
        (equation, term). The clusters' labels do not matter to it.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.random.default_rng(0).normal(size=(100, 2))
    >>> list(DirichletMixture(y).fit(draws=200, burn=50).params["y2"])
    ['const', 'y1', 'sigma2']
    """

    def __init__(
        self,
        model: DirichletMixture,
        kept: list[tuple[float, FloatArray, IntArray, FloatArray]],
        by_date: FloatArray,
    ) -> None:
        kappas, weights, counts, params = zip(*kept, strict=True)
        self.model, self.concentration = model, np.array(kappas)
        self.n_clusters = np.array([np.count_nonzero(count) for count in counts])
        # The components of all draws in a row, and where each draw's begin.
        self._starts = np.cumsum([0, *map(len, weights[:-1])])
        self._weights, self._params = np.concatenate(weights), np.concatenate(params)
        cells = [
            (k, j, model._names[k], term)
            for k, terms in enumerate(model._terms)
            for j, term in [*enumerate(terms), (-1, "sigma2")]
        ]
        k, j, *names = map(list, zip(*cells, strict=True))
        columns = pd.MultiIndex.from_arrays(names, names=["equation", "term"])
        self.params = pd.DataFrame(by_date[:, k, j], model._exog.index, columns)
        shares = np.concatenate(counts)[:, None] / len(by_date)
        self._averages = np.add.reduceat(shares * self._params[:, k, j], self._starts)

    def __repr__(self) -> str:
        return (
            f"<Dirichlet mixture of {options.listing(self.model._names)}: "
            f"{len(self.model._y)} observations, {len(self._starts)} draws>"
        )

    def _normal(
        self, k: int, columns: FloatArray, which: IntArray | slice = slice(None)
    ) -> tuple[FloatArray, FloatArray]:
        """Return equation k's mean and variance, for one row or one a component."""
        terms, params = list(self.model._terms[k].values()), self._params[which, k]
        mean = np.einsum("...p,...p->...", columns[..., terms], params[:, : len(terms)])
        return mean, params[:, -1] * columns[..., self.model._scales[k]]

    def _errors(self, row: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the standardized errors, and the standard deviations: (n, C) each."""
        n = len(self.model._names)
        mean, variance = np.swapaxes([self._normal(k, row) for k in range(n)], 0, 1)
        return (row[1 : 1 + n, None] - mean) / np.sqrt(variance), np.sqrt(variance)

    def _points(self, y: FloatArray, exog: Data | None) -> FloatArray:
        """Return the model's columns for y, (R, n), and the user's ``exog``."""
        model, names = self.model, list(self.model._exog)
        if exog is not None and not names:
            raise ValueError("This model has no exog. Leave it out.")
        x = read_points(exog, names, "exog", MAX_POINTS) if names else np.empty((1, 0))
        if len(x) != len(y) and 1 not in (len(x), len(y)):
            raise ValueError(f"exog must have one row or {len(y)}, not {len(x)}.")
        count = max(len(x), len(y))
        columns = model._columns(
            *(np.broadcast_to(a, (count, a.shape[1])) for a in (y, x))
        )
        external = [j for j in model._scales if j > 2 * y.shape[1]]
        if (columns[:, external] <= 0).any():
            raise ValueError("The scale in exog must be positive.")
        return columns

    def pdf(self, y: Data, exog: Data | None = None) -> FloatArray:
        """Evaluate the posterior predictive density.

        Parameters
        ----------
        y : array_like
            Up to 100,000 points, with one column for each series.
        exog : array_like, optional
            Values for the model's ``exog``.

        Returns
        -------
        ndarray
            The joint density at each point.

        Examples
        --------
        >>> import numpy as np
        >>> y = np.random.default_rng(0).normal(size=500)
        >>> DirichletMixture(y).fit(200, 50).pdf([-1, 0, 1]).round(1)
        array([0.2, 0.4, 0.2])
        """

        def density(row: FloatArray) -> float:
            errors, sd = self._errors(row)
            logs = -(errors**2 / 2 + np.log(sd * np.sqrt(2 * np.pi))).sum(axis=0)
            return float(self._weights @ np.exp(logs)) / len(self._starts)

        points = self._points(read_points(y, self.model._names, "y", MAX_POINTS), exog)
        return np.array(run_jobs(density, list(points), title="Density"))

    def conditional_mean(
        self, variable: Key, given: Data, exog: Data | None = None, alpha: float = 0.1
    ) -> pd.DataFrame:
        """Estimate the mean of one series, given the values of others.

        Parameters
        ----------
        variable : label or position
            The series whose mean is wanted.
        given : array_like
            Up to 100,000 points: a dict or table of some of the other series, or an
            array of all of them.
        exog : array_like, optional
            Values for the model's ``exog``.
        alpha : float
            One minus the posterior probability of the band.

        Returns
        -------
        DataFrame
            The posterior ``mean``, ``lower`` and ``upper``, indexed by ``given``.

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> res = DirichletMixture({"y": 2 * x + e, "x": x}).fit(200, 50)
        >>> res.conditional_mean("y", {"x": [-1, 1]})["mean"].round().tolist()
        [-2.0, 2.0]
        """
        model, alpha = self.model, options.check_level(alpha, "alpha")
        n, target = len(model._names), options.position(variable, model._names)
        names = others = [name for name in model._names if name != model._names[target]]
        if isinstance(given, Mapping | pd.DataFrame):
            names = [
                others[i]
                for i in options.positions(list(given), others, "given series")
            ]
        if not names:
            raise ValueError("There is no other series to condition on.")
        values = read_points(given, names, "given", MAX_POINTS)
        free = [k for k in range(n) if model._names[k] not in names]
        for k in free:
            curved = any(1 + n + k in terms.values() for terms in model._terms)
            if curved or {1 + k, 1 + n + k} & set(model._scales):
                raise ValueError(
                    f"{model._names[k]!r} must be given, since another equation has it "
                    "as a scale or reads its exponential."
                )
        centre = model._y.mean(axis=0)
        y = np.tile(centre, (len(values), 1))
        y[:, [model._names.index(name) for name in names]] = values
        # The errors are linear in the series that are not given, so within a component
        # those are normal, with the least squares solution as their mean.
        slopes = np.tile(np.eye(n)[:, free], (len(self._weights), 1, 1))
        for k, terms in enumerate(model._terms):
            for j, source in enumerate(terms.values()):
                if source - 1 in free:
                    slopes[:, k, free.index(source - 1)] -= self._params[:, k, j]
        log_weights = np.log(np.maximum(self._weights, 1e-300))
        sizes = np.diff([*self._starts, len(log_weights)])

        def at(row: FloatArray) -> list[float]:
            errors, sd = self._errors(row)
            b, a = slopes / sd.T[..., None], errors.T[..., None]
            gram = b.swapaxes(1, 2) @ b
            step = -np.linalg.solve(gram, b.swapaxes(1, 2) @ a)
            deviance = ((a + b @ step) ** 2).sum(axis=(1, 2)) + np.linalg.slogdet(gram)[
                1
            ]
            logs = log_weights - deviance / 2 - np.log(sd).sum(axis=0)
            odds = np.exp(logs - np.maximum.reduceat(logs, self._starts).repeat(sizes))
            means = centre[target] + step[:, free.index(target), 0]
            top, bottom = np.add.reduceat([odds * means, odds], self._starts, axis=1)
            return [
                np.mean(top / bottom),
                *np.quantile(top / bottom, [alpha / 2, 1 - alpha / 2]),
            ]

        points = self._points(y, exog)
        table = pd.DataFrame(
            run_jobs(at, list(points), title="Conditional mean"),
            columns=["mean", "lower", "upper"],
        )
        table.index = (
            pd.DataFrame(points[:, 1 : 1 + n], columns=model._names)
            .set_index(names)
            .index
        )
        return table

    def _simulate(
        self, points: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Draw y for rows of the columns, with its means and variances: (R, n) each."""
        model, n = self.model, len(self.model._names)
        which = rng.choice(
            len(self._weights), len(points), p=self._weights / self._weights.sum()
        )
        y, mean, variance = np.zeros((3, len(points), n))
        for k in model._order:
            columns = model._columns(y, points[:, 1 + 2 * n :])
            mean[:, k], variance[:, k] = self._normal(k, columns, which)
            if (variance[:, k] <= 0).any():
                raise ValueError(
                    f"The scale of {model._names[k]!r} is another series, which was "
                    "drawn below zero. Model that series' logarithm instead."
                )
            y[:, k] = rng.normal(mean[:, k], np.sqrt(variance[:, k]))
        return y, mean, variance

    def rvs(
        self, size: int = 1, exog: Data | None = None, rng: Seed = None
    ) -> pd.DataFrame | FloatArray:
        """Draw from the posterior predictive distribution.

        Parameters
        ----------
        size : int
            The number of draws, at most 1,000,000.
        exog : array_like, optional
            Values for the model's ``exog``.
        rng : int or Generator, optional
            The seed.

        Returns
        -------
        DataFrame or ndarray
            One row a draw, and one column a series.

        Examples
        --------
        >>> import numpy as np
        >>> y = np.random.default_rng(0).normal(size=(100, 2))
        >>> DirichletMixture(y).fit(200, 50).rvs(5, rng=0).shape
        (5, 2)
        """
        model, size = self.model, options.check_int(size, "size", 1, MAX_DRAWS)
        n = len(model._names)
        options.check_storage(
            size * (12 * n + 4 * model._exog.shape[1]), "Use a smaller size."
        )
        points = self._points(np.zeros((size, n)), exog)
        if len(points) != size:
            raise ValueError(f"exog has {len(points)} rows. Pass size={len(points)}.")
        y = self._simulate(points, options.check_rng(rng))[0]
        return pd.DataFrame(y, columns=model._names) if model._labelled else y

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give posterior intervals for the parameters, averaged over the dates.

        Parameters
        ----------
        alpha : float
            One minus the posterior probability.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, by equation and term.

        Examples
        --------
        >>> import numpy as np
        >>> y = np.random.default_rng(0).normal(size=100)
        >>> DirichletMixture(y).fit(200, 50).conf_int().shape
        (2, 2)
        """
        half = options.check_level(alpha, "alpha") / 2
        ends = np.quantile(self._averages, [half, 1 - half], axis=0)
        return pd.DataFrame(ends.T, self.params.columns, ["lower", "upper"])

    def summary(self) -> Summary:
        """Tabulate the number of clusters, and the parameters averaged over the dates.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> y = np.random.default_rng(0).normal(size=100)
        >>> "sigma2" in str(DirichletMixture(y).fit(200, 50).summary())
        True
        """
        facts = [
            ("No. Observations", len(self.model._y)),
            ("Draws kept", len(self._starts)),
            ("Mean no. clusters", self.n_clusters.mean()),
            ("Mean concentration", self.concentration.mean()),
        ]
        table = self.conf_int().set_axis(["[0.025", "0.975]"], axis=1)
        table.insert(0, "mean", self._averages.mean(axis=0))
        table["sd over dates"] = self.params.std().to_numpy()
        shares = pd.Series(self.n_clusters, name="clusters").value_counts(
            normalize=True
        )
        tables = [
            Table.from_pairs(facts, "Dirichlet Process Mixture Results"),
            Table.from_frame(table, "Parameters, averaged over the dates"),
            Table.from_frame(shares.sort_index().to_frame("probability")),
        ]
        note = (
            "The count includes clusters of very few rows. Check it with another rng."
        )
        return Summary(tables, [note])

    def plot(
        self,
        variables: Keys | None = None,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw each series' predictive density over its histogram, and the chain.

        Parameters
        ----------
        variables : label, position or list of them, optional
            The series to draw; by default, all. The last panel counts the clusters.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a panel, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the densities.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np
        >>> y = np.random.default_rng(0).normal(size=100)
        >>> fig = DirichletMixture(y).fit(200, 50).plot()
        """
        model, rng = self.model, np.random.default_rng(0)
        chosen = options.positions(variables, model._names)
        line = plotting.line_options(kwargs, label="Mixture", **plotting.style(0))
        fig, axes = plotting.panels(len(chosen) + 1, fig, ax, figsize)
        points = model._columns(model._y, model._exog.to_numpy())
        _, mean, variance = self._simulate(rng.choice(points, 10_000), rng)
        for k, panel in zip(chosen, axes, strict=False):
            _, edges, _ = panel.hist(
                model._y[:, k], 50, density=True, color="0.8", label="Data"
            )
            grid = np.linspace(edges[0], edges[-1], 200)
            kernels = np.exp(
                -((grid[:, None] - mean[:, k]) ** 2) / (2 * variance[:, k])
            )
            density = (kernels / np.sqrt(2 * np.pi * variance[:, k])).mean(axis=1)
            panel.plot(grid, density, **line)
            panel.set_title(plotting.plain(model._names[k]), fontsize="medium")
        axes[-1].plot(self.n_clusters, color=plotting.GREY, lw=0.7, drawstyle="steps")
        axes[-1].locator_params("y", integer=True, min_n_ticks=1)
        axes[-1].set(xlabel="Draw", ylabel="Clusters", xmargin=0)
        plotting.shared_legend(fig, axes)
        return fig
