"""Quantiles in a panel with fixed effects, by deconvolving differenced errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Legendre, legendre

from vlstar.common import data, options
from vlstar.common.inputs import check_nobs, one_series
from vlstar.common.linalg import blocks
from vlstar.common.types import ArrayLike, Data, FloatArray
from vlstar.crosssection.inputs import number_periods, number_units, read_rows
from vlstar.crosssection.quantiles_results import MAX_ROWS, PanelQuantilesResults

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
    Yan and Li, in [Stengos2019]_.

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
        return _Errors.of(u, weights, float(count), self._cutoff)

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
