"""Quantiles in a panel with fixed effects, by deconvolving differenced errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre, legendre
from scipy import special

from vlstar.common import data, options, plotting
from vlstar.common.parallel import run_draws
from vlstar.common.summary import Summary, Table, number
from vlstar.common.types import ArrayLike, AxesLike, Data, FloatArray, Seed
from vlstar.crosssection.inputs import number_periods, number_units, read_rows
from vlstar.exceptions import SmallSampleWarning
from vlstar.nonparametric.bootstrap import failure_note
from vlstar.nonparametric.inputs import (
    check_nobs,
    check_repetitions,
    one_series,
    read_points,
)
from vlstar.nonparametric.kernel import blocks
from vlstar.nonparametric.results import HandsOutCopies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 1_000_000
MAX_DEGREE = 8
MAX_QUANTILES = 99
MIN_PAIRS = 20
_NODES = (np.arange(200) + 0.5) / 200  # of the midpoint rule, as shares of the cutoff


def _mean_cos(u: FloatArray, weights: FloatArray, t: FloatArray) -> FloatArray:
    """Return the weighted means of cos(t u), for evenly spaced t."""
    # Turning by a fixed angle costs far less than a cosine.
    wave, turn = weights * np.exp(1j * t[0] * u), np.exp(1j * (t[1] - t[0]) * u)
    means = np.empty(len(t))
    for i in range(len(t)):
        means[i] = wave.sum().real
        wave *= turn
    return means / weights.sum()


@cache
def _inversion() -> tuple[FloatArray, FloatArray]:
    """Return z times the cutoff, (Z,), and the matrix from phi to F(z) - 1/2."""
    z = np.sinh(np.linspace(0, np.arcsinh(300), 1500))
    return z, np.sin(np.outer(z, _NODES)) / (np.pi * len(_NODES) * _NODES)


@dataclass(frozen=True)
class _Errors:
    """The errors' characteristic function phi, at the `_NODES` below a cutoff."""

    cutoff: float
    phi: FloatArray

    @classmethod
    def of(
        cls, u: FloatArray, weights: FloatArray, count: float, cutoff: float | None
    ) -> _Errors:
        """Deconvolve the differences u, whose weights are worth ``count`` pairs."""
        if count < MIN_PAIRS / 2:
            return cls(np.nan, np.full(len(_NODES), np.nan))
        u, weights = u[weights > 0], weights[weights > 0]
        if cutoff is None:
            t = np.linspace(0, 8, 161) / np.sqrt(weights @ u**2 / weights.sum())
            excess = _mean_cos(u, weights, t) - count**-0.5
            i = int(np.argmax(excess < 0))
            cutoff = np.interp(0, excess[[i, i - 1]], t[[i, i - 1]]) if i else t[-1]
        return cls(
            cutoff, np.sqrt(np.maximum(_mean_cos(u, weights, cutoff * _NODES), 0))
        )

    def quantiles(self, q: FloatArray) -> FloatArray:
        """Invert the running maximum of F, and mirror it below the median."""
        z, matrix = _inversion()
        half, wanted = np.maximum.accumulate(matrix @ self.phi), np.abs(q - 0.5)
        return np.sign(q - 0.5) * np.interp(wanted, half, z, right=np.nan) / self.cutoff

    def pdf(self, z: FloatArray) -> FloatArray:
        """Return the density; beyond the inversion's range the rule would repeat it."""
        z, density = np.abs(z) * self.cutoff, np.empty(len(z))
        for rows in blocks(len(z), len(_NODES)):
            density[rows] = np.cos(np.outer(z[rows], _NODES)) @ self.phi
        return np.maximum(density, 0) * (z <= 300) * self.cutoff / (np.pi * len(_NODES))


class PanelQuantiles:
    """The quantiles of y_it - a_i = m(x_it) + e_it, with any effects a_i.

    m is a polynomial, fitted to differences within units. The errors must be
    independent over time and symmetric; their distribution is recovered from that of
    their differences.

    Parameters
    ----------
    endog, exog : array_like
        y and one regressor x, with a row for each unit and date: at most 1,000,000.
    groups : array_like
        Each row's unit. There must be 10 with two rows or more.
    time : array_like, optional
        Each row's date. By default, a unit's rows are in time order. They may have
        gaps.
    degree : int, optional
        The degree of m, from 1 to 8. By default, leaving out one unit at a time
        chooses.
    cutoff : float, optional
        The highest frequency in the deconvolution, in units of 1 / y. By default, the
        first at which the n differences' mean cosine is below n^(-1/2).
    heteroskedastic : bool
        Whether the errors' distribution changes with x. It is then estimated from the
        pairs whose x are both near the point.

    References
    ----------
    Yan and Li, in Stengos (ed., 2019), Nonparametric Econometric Methods and
    Application.

    Examples
    --------
    >>> import numpy as np
    >>> x, e = np.random.default_rng(0).normal(size=(2, 5000))
    >>> unit = np.arange(5000) // 5
    >>> res = PanelQuantiles(unit % 7 + x**2 + e, x, unit).fit()
    >>> res.error_quantiles.round(1).tolist()
    [-0.7, 0.0, 0.7]
    """

    def __init__(
        self,
        endog: Data,
        exog: Data,
        groups: ArrayLike,
        time: ArrayLike | None = None,
        degree: int | None = None,
        cutoff: float | None = None,
        heteroskedastic: bool = False,
    ) -> None:
        if degree is not None:
            degree = options.check_int(degree, "degree", 1, MAX_DEGREE)
        self._cutoff = (
            None if cutoff is None else options.check_float(cutoff, "cutoff", 0.0)
        )
        self._heteroskedastic = options.check_bool(heteroskedastic, "heteroskedastic")
        given = {"endog": endog, "exog": exog, "groups": groups, "time": time}
        frames = read_rows(given, MAX_ROWS, "time")
        y, x = (
            one_series(frames["endog"], endog, "y"),
            one_series(frames["exog"], exog, "x"),
        )
        self._names, self._labelled = (
            (y.columns[0], x.columns[0]),
            data.is_pandas(endog),
        )
        unit, period = number_units(frames["groups"])[0], np.arange(len(y))
        if "time" in frames:
            period = number_periods(frames["groups"], frames["time"])[0]
        order = np.lexsort((period, unit))
        self._y, self._x, self._unit = (
            y.to_numpy()[order, 0],
            x.to_numpy()[order, 0],
            unit[order],
        )
        self._later = later = np.flatnonzero(np.diff(self._unit) == 0) + 1
        check_nobs(
            len(np.unique(self._unit[later])),
            10,
            "this panel, counting units with two rows,",
        )
        check_nobs(
            len(later), MIN_PAIRS, "this panel, counting pairs of successive rows,"
        )
        for name, values in zip(self._names, (self._y, self._x), strict=True):
            if (
                np.abs(values[later] - values[later - 1]).max()
                <= 1e-14 * np.abs(values).max()
            ):
                raise ValueError(
                    f"{name!r} does not vary within units, so the fixed effects absorb "
                    "it."
                )
        self._domain = self._x.min(), self._x.max()
        self._basis = legendre.legvander(
            np.interp(self._x, self._domain, [-1, 1]), MAX_DEGREE
        )
        self._dy = self._y[later] - self._y[later - 1]
        self._dx = (self._basis[later] - self._basis[later - 1])[:, 1:]
        basis, r = np.linalg.qr(self._dx)
        most = int(np.cumprod(np.abs(np.diag(r)) > 1e-7 * abs(r[0, 0])).sum())
        if degree is not None and degree > most:
            raise ValueError(
                f"{self._names[1]!r} has too few distinct values for a degree above "
                f"{most}."
            )
        self._degree = degree or self._cross_validate(basis[:, :most])

    def __repr__(self) -> str:
        return f"<PanelQuantiles of {self._names[0]!r}: {self._unit[-1] + 1} units>"

    def _cross_validate(self, basis: FloatArray) -> int:
        """Find how many orthonormal columns best predict each unit from the rest."""
        unit, errors = self._unit[self._later], []
        own = np.transpose(
            [[np.bincount(unit, a * b) for a in basis.T] for b in basis.T]
        )
        cross = basis.T @ self._dy - np.transpose(
            [np.bincount(unit, a * self._dy) for a in basis.T]
        )
        for k in range(1, basis.shape[1] + 1):
            gram = (1 + 1e-12) * np.eye(k) - own[:, :k, :k]
            slopes = np.linalg.solve(gram, cross[:, :k, None])[unit, :, 0]
            errors.append(
                np.mean((self._dy - (basis[:, :k] * slopes).sum(axis=1)) ** 2)
            )
        return 1 + int(np.argmin(errors))

    def _mean(self, counts: FloatArray) -> tuple[Legendre, FloatArray]:
        """Return m and the differenced residuals, with each unit counted so often."""
        rows, dx = counts[self._unit], self._dx[:, : self._degree]
        root = np.sqrt(rows[self._later])
        slopes, _, rank, _ = np.linalg.lstsq(
            dx * root[:, None], self._dy * root, rcond=None
        )
        level = np.average(
            self._y - self._basis[:, 1 : self._degree + 1] @ slopes, weights=rows
        )
        level = level if rank == self._degree else np.nan
        return Legendre([level, *slopes], self._domain), self._dy - dx @ slopes

    def _errors(self, u: FloatArray, counts: FloatArray, at: float) -> _Errors:
        """Deconvolve the residuals, near the point if the errors change with x."""
        times, kernel = counts[self._unit[self._later]], np.ones(len(u))
        if self._heteroskedastic:
            distance = (
                (self._x - at) / (1.06 * self._x.std() * len(u) ** (-1 / 6))
            ) ** 2
            kernel = np.exp(
                -np.minimum(distance[self._later] + distance[self._later - 1], 400) / 2
            )
        weights = times * kernel
        # Far from all pairs the weights are equally small, and worth nothing.
        count = weights.sum() ** 2 / (weights @ kernel) * (weights.max() > 0.01)
        return _Errors.of(u, weights, count, self._cutoff)

    def _spread(
        self, u: FloatArray, counts: FloatArray, x: FloatArray, q: FloatArray
    ) -> FloatArray:
        """Return the errors' quantiles at each x, (points, quantiles)."""
        points, back = np.unique(x * self._heteroskedastic, return_inverse=True)
        return np.array([self._errors(u, counts, at).quantiles(q) for at in points])[
            back
        ]

    def fit(self, q: ArrayLike = (0.25, 0.5, 0.75)) -> PanelQuantilesResults:
        """Estimate m and the quantiles of the errors.

        Parameters
        ----------
        q : float or sequence of float
            Up to 99 probabilities, from 0.01 to 0.99.

        Returns
        -------
        PanelQuantilesResults

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> PanelQuantiles(x + e, x, np.arange(500) // 5, degree=1).fit(0.9)
        <Panel quantiles of 'y' given 'x': 100 units, degree 1>
        """
        shares = options.real_array(q, "q").ravel()
        options.check_int(len(shares), "The number of quantiles", 1, MAX_QUANTILES)
        if not (np.abs(shares - 0.5) <= 0.49 + 1e-12).all():
            raise ValueError(f"q must hold probabilities from 0.01 to 0.99, not {q!r}.")
        return PanelQuantilesResults(self, shares)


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
    >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
    >>> PanelQuantiles(x**3 + e, x, np.arange(500) // 5).fit().degree >= 3
    True
    """

    def __init__(self, model: PanelQuantiles, q: FloatArray) -> None:
        self.model, self.degree, self._q = model, model._degree, q
        self._once = np.ones(model._unit[-1] + 1)
        self._curve, self._u = model._mean(self._once)
        if self._u.std() <= 1e-10 * model._dy.std():
            raise ValueError(
                f"{model._names[1]!r} fits {model._names[0]!r} exactly, so there are "
                "no errors."
            )
        self._centre = float(np.median(model._x))
        errors = model._errors(self._u, self._once, self._centre)
        self.cutoff = float(errors.cutoff)
        if model._cutoff is not None and not 0.5 < self.cutoff * self._u.std() < 50:
            raise ValueError(
                f"cutoff={model._cutoff:g} does not suit the units of "
                f"{model._names[0]!r}. Leave it out, or try one near "
                f"{2.5 / self._u.std():.3g}."
            )
        values = _known(errors.quantiles(q))
        self.error_quantiles = pd.Series(values, pd.Index(q, name="q"), name="error")

    def __repr__(self) -> str:
        return (
            f"<Panel quantiles of {self.model._names[0]!r} given "
            f"{self.model._names[1]!r}: {len(self._once)} units, degree {self.degree}>"
        )

    def _points(self, x: ArrayLike | None) -> FloatArray:
        model = self.model
        if x is None:
            return np.quantile(model._x, [0.1, 0.25, 0.5, 0.75, 0.9])
        points = read_points(x, [model._names[1]], "x", MAX_ROWS)[:, 0]
        low, high = model._domain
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
        table.index = pd.Index(points, name=self.model._names[1])
        return table if self.model._labelled else np.array(table)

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
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> PanelQuantiles(x + e, x, np.arange(500) // 5).fit().predict([0, 1]).shape
        (2, 3)
        """
        points = self._points(x)
        options.check_int(
            len(points) * self.model._heteroskedastic, "The number of x", 0, 10_000
        )
        spread = _known(self.model._spread(self._u, self._once, points, self._q))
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
        >>> x, e = np.random.default_rng(0).normal(size=(2, 5000))
        >>> PanelQuantiles(x + e, x, np.arange(5000) // 5).fit().error_pdf(0).round(1)
        array([0.4])
        """
        at = self._centre if x is None else options.check_float(x, "x")
        values = read_points(z, ["z"], "z", MAX_ROWS)[:, 0]
        return _known(self.model._errors(self._u, self._once, at).pdf(values))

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
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> PanelQuantiles(x + e, x, np.arange(500) // 5).fit().bootstrap(19, x=0).shape
        (3, 6)
        """
        repetitions, half = (
            check_repetitions(repetitions),
            options.check_level(alpha, "alpha") / 2,
        )
        model, points, units = self.model, self._points(x), len(self._once)
        options.check_int(len(points), "The number of x", 1, 1000)
        options.check_storage(
            6 * repetitions * len(points) * len(self._q), "Use fewer repetitions."
        )

        def estimate(counts: FloatArray) -> FloatArray:
            curve, u = model._mean(counts)
            spread = model._spread(u, counts, points, self._q)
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
            [points, self._q], names=[model._names[1], "q"]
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
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> res = PanelQuantiles(x + e, x, np.arange(500) // 5).fit()
        >>> "Cutoff" in str(res.summary())
        True
        """
        model, points = self.model, self._points(None)
        resid = pd.Series(model._y - self._curve(model._x))
        within = resid - resid.groupby(model._unit).transform("mean")
        facts = [
            ("Dep. Variable", model._names[0]),
            ("No. Units", len(self._once)),
            ("No. Observations", len(resid)),
            (
                "Errors",
                "heteroskedastic" if model._heteroskedastic else "homoskedastic",
            ),
            ("Degree", self.degree),
            ("Cutoff", self.cutoff),
            ("Skewness in units", within.skew()),
        ]
        values = np.asarray(self.predict(points)).T
        rows = [[f"q = {q:g}", *row] for q, row in zip(self._q, values, strict=True)]
        header = [f"At {model._names[1]} =", *map(number, points)]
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
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> fig = PanelQuantiles(x + e, x, np.arange(500) // 5).fit().plot()
        """
        fig, (panel,) = plotting.panels(1, fig, ax, figsize)
        low, high = np.quantile(self.model._x, [0.05, 0.95])
        grid = np.linspace(low, high, 41)
        for i, curve in enumerate(np.asarray(self.predict(grid)).T):
            line = plotting.line_options(
                kwargs, label=f"q = {self._q[i]:g}", **plotting.style(i)
            )
            panel.plot(grid, curve, **line)
        y_name, x_name = map(plotting.plain, self.model._names)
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
