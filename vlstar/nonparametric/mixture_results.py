"""The results of a Dirichlet process mixture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.inputs import read_points
from vlstar.common.intervals import equal_tailed
from vlstar.common.parallel import run_jobs
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.types import AxesLike, Data, FloatArray, IntArray, Key, Keys, Seed
from vlstar.nonparametric.mixture_sample import MixtureSample, stack_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MAX_DRAWS = 1_000_000
MAX_POINTS = 100_000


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
    >>> from vlstar.nonparametric import DirichletMixture
    >>> y = np.random.default_rng(0).normal(size=(100, 2))
    >>> list(DirichletMixture(y).fit(draws=200, burn=50).params["y2"])
    ['const', 'y1', 'sigma2']
    """

    def __init__(
        self,
        model: Any,
        sample: MixtureSample,
        kept: list[tuple[float, FloatArray, IntArray, FloatArray]],
        by_date: FloatArray,
    ) -> None:
        kappas, weights, counts, params = zip(*kept, strict=True)
        self.model, self._sample = model, sample
        self.concentration = np.array(kappas)
        self.n_clusters = np.array([np.count_nonzero(count) for count in counts])
        # The components of all draws in a row, and where each draw's begin.
        self._starts = np.cumsum([0, *map(len, weights[:-1])])
        self._weights, self._params = np.concatenate(weights), np.concatenate(params)
        cells = [
            (k, j, sample.names[k], term)
            for k, terms in enumerate(sample.terms)
            for j, term in [*enumerate(terms), (-1, "sigma2")]
        ]
        k, j, *names = map(list, zip(*cells, strict=True))
        columns = pd.MultiIndex.from_arrays(names, names=["equation", "term"])
        self.params = pd.DataFrame(by_date[:, k, j], sample.exog.index, columns)
        shares = np.concatenate(counts)[:, None] / len(by_date)
        self._averages = np.add.reduceat(shares * self._params[:, k, j], self._starts)

    def __repr__(self) -> str:
        return (
            f"<Dirichlet mixture of {options.listing(self._sample.names)}: "
            f"{len(self._sample.y)} observations, {len(self._starts)} draws>"
        )

    def _normal(
        self, k: int, columns: FloatArray, which: IntArray | slice = slice(None)
    ) -> tuple[FloatArray, FloatArray]:
        """Return equation k's mean and variance, for one row or one a component."""
        terms, params = list(self._sample.terms[k].values()), self._params[which, k]
        mean = np.einsum("...p,...p->...", columns[..., terms], params[:, : len(terms)])
        return mean, params[:, -1] * columns[..., self._sample.scales[k]]

    def _errors(self, row: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the standardized errors, and the standard deviations: (n, C) each."""
        n = len(self._sample.names)
        mean, variance = np.swapaxes([self._normal(k, row) for k in range(n)], 0, 1)
        return (row[1 : 1 + n, None] - mean) / np.sqrt(variance), np.sqrt(variance)

    def _points(self, y: FloatArray, exog: Data | None) -> FloatArray:
        """Return the model's columns for y, (R, n), and the user's ``exog``."""
        sample, names = self._sample, list(self._sample.exog)
        if exog is not None and not names:
            raise ValueError("This model has no exog. Leave it out.")
        x = read_points(exog, names, "exog", MAX_POINTS) if names else np.empty((1, 0))
        if len(x) != len(y) and 1 not in (len(x), len(y)):
            raise ValueError(f"exog must have one row or {len(y)}, not {len(x)}.")
        count = max(len(x), len(y))
        columns = stack_columns(
            *(np.broadcast_to(a, (count, a.shape[1])) for a in (y, x))
        )
        external = [j for j in sample.scales if j > 2 * y.shape[1]]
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
        >>> from vlstar.nonparametric import DirichletMixture
        >>> y = np.random.default_rng(0).normal(size=500)
        >>> DirichletMixture(y).fit(200, 50).pdf([-1, 0, 1]).round(1)
        array([0.2, 0.4, 0.2])
        """

        def density(row: FloatArray) -> float:
            errors, sd = self._errors(row)
            logs = -(errors**2 / 2 + np.log(sd * np.sqrt(2 * np.pi))).sum(axis=0)
            return float(self._weights @ np.exp(logs)) / len(self._starts)

        points = self._points(read_points(y, self._sample.names, "y", MAX_POINTS), exog)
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
        >>> from vlstar.nonparametric import DirichletMixture
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> res = DirichletMixture({"y": 2 * x + e, "x": x}).fit(200, 50)
        >>> res.conditional_mean("y", {"x": [-1, 1]})["mean"].round().tolist()
        [-2.0, 2.0]
        """
        sample, alpha = self._sample, options.check_level(alpha, "alpha")
        n, target = len(sample.names), options.position(variable, sample.names)
        names = others = [name for name in sample.names if name != sample.names[target]]
        if isinstance(given, Mapping | pd.DataFrame):
            names = [
                others[i]
                for i in options.positions(list(given), others, "given series")
            ]
        if not names:
            raise ValueError("There is no other series to condition on.")
        values = read_points(given, names, "given", MAX_POINTS)
        free = [k for k in range(n) if sample.names[k] not in names]
        for k in free:
            curved = any(1 + n + k in terms.values() for terms in sample.terms)
            if curved or {1 + k, 1 + n + k} & set(sample.scales):
                raise ValueError(
                    f"{sample.names[k]!r} must be given, since another equation has it "
                    "as a scale or reads its exponential."
                )
        centre = sample.y.mean(axis=0)
        y = np.tile(centre, (len(values), 1))
        y[:, [sample.names.index(name) for name in names]] = values
        # The errors are linear in the series that are not given, so within a component
        # those are normal, with the least squares solution as their mean.
        slopes = np.tile(np.eye(n)[:, free], (len(self._weights), 1, 1))
        for k, terms in enumerate(sample.terms):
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
            log_det = np.linalg.slogdet(gram)[1]
            deviance = ((a + b @ step) ** 2).sum(axis=(1, 2)) + log_det
            logs = log_weights - deviance / 2 - np.log(sd).sum(axis=0)
            odds = np.exp(logs - np.maximum.reduceat(logs, self._starts).repeat(sizes))
            means = centre[target] + step[:, free.index(target), 0]
            top, bottom = np.add.reduceat([odds * means, odds], self._starts, axis=1)
            return [np.mean(top / bottom), *equal_tailed(top / bottom, alpha)]

        points = self._points(y, exog)
        table = pd.DataFrame(
            run_jobs(at, list(points), title="Conditional mean"),
            columns=["mean", "lower", "upper"],
        )
        table.index = (
            pd.DataFrame(points[:, 1 : 1 + n], columns=sample.names)
            .set_index(names)
            .index
        )
        return table

    def _simulate(
        self, points: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Draw y for rows of the columns, with its means and variances: (R, n) each."""
        sample, n = self._sample, len(self._sample.names)
        which = rng.choice(
            len(self._weights), len(points), p=self._weights / self._weights.sum()
        )
        y, mean, variance = np.zeros((3, len(points), n))
        for k in sample.order:
            columns = stack_columns(y, points[:, 1 + 2 * n :])
            mean[:, k], variance[:, k] = self._normal(k, columns, which)
            if (variance[:, k] <= 0).any():
                raise ValueError(
                    f"The scale of {sample.names[k]!r} is another series, which was "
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
        >>> from vlstar.nonparametric import DirichletMixture
        >>> y = np.random.default_rng(0).normal(size=(100, 2))
        >>> DirichletMixture(y).fit(200, 50).rvs(5, rng=0).shape
        (5, 2)
        """
        sample, size = self._sample, options.check_int(size, "size", 1, MAX_DRAWS)
        n = len(sample.names)
        options.check_storage(
            size * (12 * n + 4 * sample.exog.shape[1]), "Use a smaller size."
        )
        points = self._points(np.zeros((size, n)), exog)
        if len(points) != size:
            raise ValueError(f"exog has {len(points)} rows. Pass size={len(points)}.")
        y = self._simulate(points, options.check_rng(rng))[0]
        return pd.DataFrame(y, columns=sample.names) if sample.labelled else y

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
        >>> from vlstar.nonparametric import DirichletMixture
        >>> y = np.random.default_rng(0).normal(size=100)
        >>> DirichletMixture(y).fit(200, 50).conf_int().shape
        (2, 2)
        """
        ends = equal_tailed(self._averages, alpha)
        return pd.DataFrame(ends.T, self.params.columns, ["lower", "upper"])

    def summary(self) -> Summary:
        """Tabulate the number of clusters, and the parameters averaged over the dates.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import DirichletMixture
        >>> y = np.random.default_rng(0).normal(size=100)
        >>> "sigma2" in str(DirichletMixture(y).fit(200, 50).summary())
        True
        """
        facts = [
            ("No. Observations", len(self._sample.y)),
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
        >>> from vlstar.nonparametric import DirichletMixture
        >>> y = np.random.default_rng(0).normal(size=100)
        >>> fig = DirichletMixture(y).fit(200, 50).plot()
        """
        sample, rng = self._sample, np.random.default_rng(0)
        chosen = options.positions(variables, sample.names)
        line = plotting.line_options(kwargs, label="Mixture", **plotting.style(0))
        fig, axes = plotting.panels(len(chosen) + 1, fig, ax, figsize)
        points = sample.columns()
        _, mean, variance = self._simulate(rng.choice(points, 10_000), rng)
        for k, panel in zip(chosen, axes, strict=False):
            _, edges, _ = panel.hist(
                sample.y[:, k], 50, density=True, color="0.8", label="Data"
            )
            grid = np.linspace(edges[0], edges[-1], 200)
            kernels = np.exp(
                -((grid[:, None] - mean[:, k]) ** 2) / (2 * variance[:, k])
            )
            density = (kernels / np.sqrt(2 * np.pi * variance[:, k])).mean(axis=1)
            panel.plot(grid, density, **line)
            panel.set_title(plotting.plain(sample.names[k]), fontsize="medium")
        axes[-1].plot(self.n_clusters, color=plotting.GREY, lw=0.7, drawstyle="steps")
        axes[-1].locator_params("y", integer=True, min_n_ticks=1)
        axes[-1].set(xlabel="Draw", ylabel="Clusters", xmargin=0)
        plotting.shared_legend(fig, axes)
        return fig
