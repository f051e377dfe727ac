"""A density as a mixture of normal regressions, with an unknown number of them."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import data, options
from vlstar.common.calendar import read_aligned, read_series
from vlstar.common.inputs import check_nobs, has_names, one_series
from vlstar.common.parallel import run_jobs
from vlstar.common.timeindex import label
from vlstar.common.types import Data, Key, Seed
from vlstar.exceptions import VLSTARWarning
from vlstar.nonparametric.mixture_results import MAX_DRAWS, DirichletMixtureResults
from vlstar.nonparametric.mixture_sample import MixtureSample, stack_columns
from vlstar.nonparametric.mixture_sampler import Chain

MAX_NOBS = 100_000
MAX_SERIES = 20
Pair = tuple[float, float]


def _pair(given: Pair, name: str, above: float = 0.0) -> Pair:
    options.check_range(given, name)
    if data.shape_of(given) != (2,):
        raise TypeError(f"{name} must be a pair of numbers, not {given!r}.")
    first, second = given
    first = options.check_float(first, f"{name}[0]", above)
    return first, options.check_float(second, f"{name}[1]", 0.0)


def _source(column: pd.Series, y: pd.DataFrame, exog: pd.DataFrame) -> int:
    """Find a variable among the `stack_columns`, or else add it to ``exog``."""
    known, values = stack_columns(y.to_numpy(), exog.to_numpy()), column.to_numpy()
    same = np.abs(known - values[:, None]).max(axis=0) <= 1e-6 * np.ptp(values)
    if same.any():
        return int(np.argmax(same))
    if column.name in exog or column.name in y:
        raise ValueError(
            f"Two different variables are named {column.name!r}. Rename one."
        )
    exog[column.name] = values.copy()
    return known.shape[1]


def _recursive_order(
    names: list[str], equations: list[dict[str, int]], scales: list[int]
) -> list[int]:
    """Order the equations so that each reads only earlier ones."""
    n = len(names)
    reads = {
        k: {(j - 1) % n for j in (*terms.values(), scales[k]) if 0 < j <= 2 * n}
        for k, terms in enumerate(equations)
    }
    try:
        return list(graphlib.TopologicalSorter(reads).static_order())
    except graphlib.CycleError as error:
        circle = options.listing(names[k] for k in error.args[1][1:])
        raise ValueError(
            f"The equations of {circle} read their own or each other's values at "
            "the same date, so they define no density. Use lags, or list each "
            "one's regressors in exog: by default it reads the earlier columns."
        ) from None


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
        shape, rate = _pair(concentration, "concentration")
        options.check_float(shape / rate, "The prior mean of the concentration", 0, 20)
        y, calendar = read_series(endog)
        options.check_int(len(y), "The number of rows", 1, MAX_NOBS)
        n = options.check_int(y.shape[1], "The number of series", 1, MAX_SERIES)
        names = list(y.columns)

        def by_equation(given: object) -> dict[int, Any]:
            if not isinstance(given, Mapping):
                return {} if given is None else dict.fromkeys(range(n), given)
            return {options.position(k, names, "equation"): v for k, v in given.items()}

        priors = by_equation(prior)
        nu_and_s = np.array(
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
                    frame = frame.add_suffix(f".{names[k]}")
                frames[what, k] = frame
        y, *trimmed = data.trim(y, *frames.values())
        frames = dict(zip(frames, trimmed, strict=True))
        values, external = np.array(y), y.iloc[:, :0].copy()
        check_nobs(len(y), 20, "a mixture")
        data.check_varies(values, names)

        # Regressors and scales are numbered as the columns of `stack_columns`.
        equations: list[dict[str, int]] = []
        scales: list[int] = []
        for k in range(n):
            replaced = isinstance(exog, Mapping) and ("exog", k) in frames
            terms = {name: 1 + i for i, name in enumerate(names[: k * (not replaced)])}
            for name, column in frames.get(("exog", k), y.iloc[:, :0]).items():
                if not data.is_constant(column.to_numpy()):
                    if name in ("const", "sigma2", *terms):
                        raise ValueError(
                            f"Equation {names[k]!r} already has a term {name!r}. "
                            "Rename it in exog, or leave it out."
                        )
                    terms[name] = _source(column, y, external)
            equations.append({"const": 0, **terms})
            h = frames["scale", k].iloc[:, 0] if ("scale", k) in frames else None
            if h is not None and h.min() <= 0:
                raise ValueError(
                    f"scale must be positive, but {h.name!r} is {h.min():g} in row "
                    f"{label(h.idxmin())}."
                )
            scales.append(0 if h is None else _source(h, y, external))
        self._sample = MixtureSample(
            y=values,
            exog=external,
            terms=equations,
            scales=scales,
            order=_recursive_order(names, equations, scales),
            prior=nu_and_s,
            concentration=(shape, rate),
            standardize=True,
            names=names,
            labelled=data.is_pandas(endog),
        )
        columns = self._sample.columns()
        for k, terms in enumerate(equations):
            check_nobs(len(y), 2 * len(terms) + 2, f"equation {names[k]!r}")
            used = columns[:, [*terms.values(), 1 + k]]
            data.check_independent(used, [*terms, names[k]], "variables")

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
        model._keep_units()
        return model

    def _keep_units(self) -> None:
        """Let the priors hold for the data as they are, and not standardized."""
        self._sample = replace(self._sample, standardize=False)

    def __repr__(self) -> str:
        names = options.listing(self._sample.names)
        return f"<DirichletMixture of {names}: {len(self._sample.y)} observations>"

    @property
    def exog(self) -> pd.DataFrame:
        """The regressors and scales that are not made of ``endog`` at the same date."""
        return self._sample.exog.copy()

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
        sample = self._sample
        rows, matrix, offset = sample.sampler_rows()
        shape, rate = sample.concentration
        n, nobs, _ = rows.shape
        components = 5 + 2 * shape / rate * np.log(nobs)
        options.check_storage(
            4 * draws / thin * components * offset.size, "Use a larger thin."
        )
        chain = Chain(
            nu=sample.prior[:, 0],
            s=sample.prior[:, 1],
            shape=shape,
            rate=rate,
            rng=options.check_rng(rng),
            kappa=shape / rate,
            labels=np.zeros(nobs, dtype=np.intp),
            variances=np.ones((1, n)),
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
        return DirichletMixtureResults(self, sample, kept, total / len(kept))
