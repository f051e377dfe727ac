"""A density as a mixture of normal regressions, with an unknown number of them."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import data, options
from vlstar.common.calendar import read_aligned, read_series
from vlstar.common.inputs import check_nobs, has_names, one_series
from vlstar.common.parallel import run_jobs
from vlstar.common.timeindex import label
from vlstar.common.types import Data, FloatArray, Key, Seed
from vlstar.exceptions import VLSTARWarning
from vlstar.nonparametric.mixture_results import MAX_DRAWS, DirichletMixtureResults
from vlstar.nonparametric.mixture_sampler import Chain

MAX_NOBS = 100_000
MAX_SERIES = 20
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
    Jensen and Maheu, in [Stengos2019]_.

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
        y, calendar = read_series(endog)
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
                frame = data.as_floats(calendar.align(given, what, beside="endog"))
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
        first, others = read_aligned(returns, {"rv": rv}, "returns")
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
                size = float(h.mean())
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
