"""The results of the quantiles of a panel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from vlstar.common import options, plotting
from vlstar.common.inputs import check_repetitions, read_points
from vlstar.common.parallel import failure_note, run_draws
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, number
from vlstar.common.types import ArrayLike, AxesLike, FloatArray, Seed
from vlstar.crosssection.deconvolution import PanelSample
from vlstar.exceptions import SmallSampleWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MAX_ROWS = 1_000_000


class PanelQuantilesResults(HandsOutCopies):
    """The results of `PanelQuantiles.fit`.

    Attributes
    ----------
    model : PanelQuantiles
        The model.
    error_quantiles : Series
        By probability. If the errors are heteroskedastic, at the median of x.
    degree : int
        The degree of m.
    cutoff : float
        The highest frequency behind ``error_quantiles``.

    Examples
    --------
    >>> import numpy as np
    >>> from vlstar.crosssection import PanelQuantiles
    >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
    >>> PanelQuantiles(x**3 + e, x, np.arange(500) // 5).fit().degree >= 3
    True
    """

    def __init__(self, model: Any, sample: PanelSample, q: FloatArray) -> None:
        self.model, self._sample = model, sample
        self.degree, self._q = sample.degree, q
        self._once = np.ones(sample.unit[-1] + 1)
        self._curve, self._u = sample.mean(self._once)
        if self._u.std() <= 1e-10 * sample.dy.std():
            raise ValueError(
                f"{sample.names[1]!r} fits {sample.names[0]!r} exactly, so there are "
                "no errors."
            )
        self._centre = float(np.median(sample.x))
        errors = sample.errors(self._u, self._once, self._centre)
        self.cutoff = float(errors.cutoff)
        if sample.cutoff is not None and not 0.5 < self.cutoff * self._u.std() < 50:
            raise ValueError(
                f"cutoff={sample.cutoff:g} does not suit the units of "
                f"{sample.names[0]!r}. Leave it out, or try one near "
                f"{2.5 / self._u.std():.3g}."
            )
        values = _known(errors.quantiles(q))
        self.error_quantiles = pd.Series(values, pd.Index(q, name="q"), name="error")

    def __repr__(self) -> str:
        return (
            f"<Panel quantiles of {self._sample.names[0]!r} given "
            f"{self._sample.names[1]!r}: {len(self._once)} units, degree {self.degree}>"
        )

    def _points(self, x: ArrayLike | None) -> FloatArray:
        sample = self._sample
        if x is None:
            return np.quantile(sample.x, [0.1, 0.25, 0.5, 0.75, 0.9])
        points = read_points(x, [sample.names[1]], "x", MAX_ROWS)[:, 0]
        low, high = sample.domain
        if np.abs(points - (low + high) / 2).max() > 0.55 * (high - low):
            options.warn(
                f"Some x lie well outside the sample's range, {low:.4g} to {high:.4g}, "
                "where a polynomial says little.",
                SmallSampleWarning,
            )
        return points

    def _labelled(
        self, table: pd.Series | pd.DataFrame, x: object, points: FloatArray
    ) -> Any:
        if isinstance(x, pd.Series | pd.DataFrame) and len(x) == len(table):
            return table.set_axis(x.index)
        table.index = pd.Index(points, name=self._sample.names[1])
        return table if self._sample.labelled else np.array(table)

    def mean(self, x: ArrayLike) -> pd.Series | FloatArray:
        """Evaluate m, whose level includes the average of the effects.

        Parameters
        ----------
        x : array_like
            Values of the regressor.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.crosssection import PanelQuantiles
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> PanelQuantiles(5 + x + e, x, np.arange(500) // 5).fit().mean([0, 1]).round()
        array([5., 6.])
        """
        points = self._points(x)
        return self._labelled(pd.Series(self._curve(points), name="mean"), x, points)

    def predict(self, x: ArrayLike) -> pd.DataFrame | FloatArray:
        """Evaluate the quantiles of y, for a unit with the average effect.

        Parameters
        ----------
        x : array_like
            Values of the regressor; at most 10,000 if the errors are heteroskedastic.

        Returns
        -------
        DataFrame or ndarray
            One row for each x, and one column for each q.

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.crosssection import PanelQuantiles
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> PanelQuantiles(x + e, x, np.arange(500) // 5).fit().predict([0, 1]).shape
        (2, 3)
        """
        points = self._points(x)
        options.check_int(
            len(points) * self._sample.heteroskedastic, "The number of x", 0, 10_000
        )
        spread = _known(self._sample.spread(self._u, self._once, points, self._q))
        table = pd.DataFrame(
            self._curve(points)[:, None] + spread, columns=self.error_quantiles.index
        )
        return self._labelled(table, x, points)

    def error_pdf(self, z: ArrayLike, x: float | None = None) -> FloatArray:
        """Evaluate the density of the errors, with its ripples below zero cut off.

        Parameters
        ----------
        z : array_like
            Values of the error.
        x : float, optional
            For heteroskedastic errors, the regressor's value; by default its median.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.crosssection import PanelQuantiles
        >>> x, e = np.random.default_rng(0).normal(size=(2, 5000))
        >>> PanelQuantiles(x + e, x, np.arange(5000) // 5).fit().error_pdf(0).round(1)
        array([0.4])
        """
        at = self._centre if x is None else options.check_float(x, "x")
        values = read_points(z, ["z"], "z", MAX_ROWS)[:, 0]
        return _known(self._sample.errors(self._u, self._once, at).pdf(values))

    def bootstrap(
        self,
        repetitions: int = 199,
        rng: Seed = 0,
        *,
        x: ArrayLike | None = None,
        alpha: float = 0.05,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Resample the units, for standard errors and intervals of `predict`.

        The degree stays as it is, and the intervals leave out the bias of smoothing.

        Parameters
        ----------
        repetitions : int
            The number of resamples, from 19 to 100,000.
        rng : int or Generator
            The seed.
        x : array_like, optional
            Up to 1,000 values of the regressor. By default its quantiles at 10, 25, 50,
            75 and 90%.
        alpha : float
            One minus the coverage of the intervals, which are Student's t with one
            degree of freedom fewer than there are units.
        progress : bool, optional
            Whether to show a progress bar; by default, after two seconds.

        Returns
        -------
        DataFrame
            By x and q: the ``quantile`` with its ``bse``, ``lower`` and ``upper``, and
            the errors' part of it, ``error``, with its ``error_bse``.

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.crosssection import PanelQuantiles
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> PanelQuantiles(x + e, x, np.arange(500) // 5).fit().bootstrap(19, x=0).shape
        (3, 6)
        """
        repetitions = check_repetitions(repetitions)
        half = options.check_level(alpha, "alpha") / 2
        sample, points, units = self._sample, self._points(x), len(self._once)
        options.check_int(len(points), "The number of x", 1, 1000)
        options.check_storage(
            6 * repetitions * len(points) * len(self._q), "Use fewer repetitions."
        )

        def estimate(counts: FloatArray) -> FloatArray:
            curve, u = sample.mean(counts)
            spread = sample.spread(u, counts, points, self._q)
            return np.stack([curve(points)[:, None] + spread, spread]).reshape(2, -1)

        def draw(count: int, rng: np.random.Generator) -> list[FloatArray]:
            return [
                estimate(rng.multinomial(units, self._once / units) * 1.0)
                for _ in range(count)
            ]

        quantile, error = _known(estimate(self._once))
        draws = np.array(
            run_draws(draw, repetitions, 10, rng, 1, progress, "Bootstrap")
        )
        lost = np.isnan(draws[:, 0]) | np.isnan(quantile)
        failure_note(int(lost[:, ~np.isnan(quantile)].any(axis=1).sum()), repetitions)
        draws[:, :, lost.mean(axis=0) > 0.5] = np.nan
        bse, error_bse = (pd.DataFrame(draws[:, i]).std() for i in (0, 1))
        reach = special.stdtrit(units - 1, 1 - half) * bse
        columns = {"quantile": quantile, "bse": bse, "lower": quantile - reach}
        columns |= {"upper": quantile + reach, "error": error, "error_bse": error_bse}
        index = pd.MultiIndex.from_product(
            [points, self._q], names=[sample.names[1], "q"]
        )
        return pd.DataFrame(columns).set_axis(index)

    def summary(self) -> Summary:
        """Tabulate the quantiles at five values of x.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.crosssection import PanelQuantiles
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> res = PanelQuantiles(x + e, x, np.arange(500) // 5).fit()
        >>> "Cutoff" in str(res.summary())
        True
        """
        sample, points = self._sample, self._points(None)
        resid = pd.Series(sample.y - self._curve(sample.x))
        within = resid - resid.groupby(sample.unit).transform("mean")
        facts = [
            ("Dep. Variable", sample.names[0]),
            ("No. Units", len(self._once)),
            ("No. Observations", len(resid)),
            (
                "Errors",
                "heteroskedastic" if sample.heteroskedastic else "homoskedastic",
            ),
            ("Degree", self.degree),
            ("Cutoff", self.cutoff),
            ("Skewness in units", within.skew()),
        ]
        values = np.asarray(self.predict(points)).T
        rows = [[f"q = {q:g}", *row] for q, row in zip(self._q, values, strict=True)]
        header = [f"At {sample.names[1]} =", *map(number, points)]
        note = (
            "The quantiles are those of a unit with the average effect, and "
            "bootstrap() gives their standard errors. They assume symmetric errors, "
            "which a skewness far from 0 contradicts; two rows a unit cannot show one."
        )
        return Summary(
            [
                Table.from_pairs(facts, "Panel Quantiles with Fixed Effects"),
                Table(rows, header),
            ],
            [note],
        )

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the quantiles over the middle 90% of x.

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
        >>> from vlstar.crosssection import PanelQuantiles
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> fig = PanelQuantiles(x + e, x, np.arange(500) // 5).fit().plot()
        """
        fig, (panel,) = plotting.panels(1, fig, ax, figsize)
        low, high = np.quantile(self._sample.x, [0.05, 0.95])
        grid = np.linspace(low, high, 41)
        for i, curve in enumerate(np.asarray(self.predict(grid)).T):
            line = plotting.line_options(
                kwargs, label=f"q = {self._q[i]:g}", **plotting.style(i)
            )
            panel.plot(grid, curve, **line)
        y_name, x_name = map(plotting.plain, self._sample.names)
        panel.set(xlabel=x_name, ylabel=y_name)
        plotting.shared_legend(fig, [panel])
        return fig


def _known(values: FloatArray) -> FloatArray:
    """Warn of values that the data do not give."""
    if np.isnan(values).any():
        options.warn(
            "Some values are NaN: too few pairs of successive rows are both near that "
            "x, or the quantile is too far out for the cutoff.",
            SmallSampleWarning,
        )
    return values
