"""A copula density whose logarithm is a polynomial."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.polynomial import legendre
from scipy import optimize, special
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar.common import options, plotting
from vlstar.common.inputs import check_distinct, check_nobs
from vlstar.common.linalg import blocks
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.types import ArrayLike, AxesLike, Data, FloatArray, Floats, IntArray
from vlstar.nonparametric.dependence import corners, ranks, read_levels, read_pair

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DEGREE = 15
MAX_POINTS = 1_000_000
_NODES = 48


@cache
def _quadrature(count: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _legendre(u: FloatArray, degree: int) -> FloatArray:
    """Return the polynomials that are orthonormal on (0, 1): (..., degree + 1)."""
    return legendre.legvander(2 * u - 1, degree) * np.sqrt(
        2 * np.arange(degree + 1) + 1
    )


def _powers(degree: int) -> tuple[IntArray, IntArray]:
    """Return the degrees i and j of the terms, 0 < i + j <= degree."""
    i, j = np.indices((degree + 1, degree + 1)).reshape(2, -1)
    kept = (i + j > 0) & (i + j <= degree)
    return i[kept], j[kept]


def _mass(theta: FloatArray, ends: FloatArray, count: int = _NODES) -> FloatArray:
    """Integrate exp(L(u)' theta L(v)) over rectangles, (R, 4): u0, u1, v0 and v1."""
    (nodes, weights), total = _quadrature(count), np.empty(len(ends))
    for rows in blocks(len(ends), count**2):
        start, width = ends[rows, ::2].T, (ends[rows, 1::2] - ends[rows, ::2]).T
        u, v = _legendre(start[..., None] + width[..., None] * nodes, len(theta) - 1)
        density = np.exp(np.minimum(u @ theta @ v.swapaxes(1, 2), 600))
        total[rows] = density @ weights @ weights * width.prod(axis=0)
    return total


def _match(moments: FloatArray) -> FloatArray | None:
    """Find the density with these means of L_i(u) L_j(v), (m + 1, m + 1), if any.

    Its coefficients have the same shape, with -log Z as the constant.
    """
    (nodes, weights), (i, j) = _quadrature(_NODES), _powers(len(moments) - 1)
    basis = _legendre(nodes, len(moments) - 1)
    g = (basis[:, None, i] * basis[None, :, j]).reshape(_NODES**2, -1) - moments[i, j]
    log_weights = np.log(np.outer(weights, weights)).ravel()

    @lru_cache(1)
    def expand(point: bytes) -> tuple[float, FloatArray, FloatArray]:
        logs = g @ np.frombuffer(point) + log_weights
        shares = special.softmax(logs)
        mean = shares @ g
        return special.logsumexp(logs), mean, (g.T * shares) @ g - np.outer(mean, mean)

    found = optimize.minimize(
        lambda x: expand(x.tobytes())[:2],
        np.zeros(len(i)),
        method="trust-exact",
        jac=True,
        hess=lambda x: expand(x.tobytes())[2],
        options={"gtol": 1e-7, "maxiter": 100},
    )
    theta = np.zeros_like(moments)
    theta[i, j], theta[0, 0] = found.x, -found.fun - found.x @ moments[i, j]
    # A density that is too sharp for the nodes has another mass on finer ones.
    finer = _mass(theta, np.array([[0.0, 1, 0, 1]]), 2 * _NODES)[0]
    return theta if np.abs(found.jac).max() < 1e-6 and abs(finer - 1) < 1e-4 else None


def _unit(**given: ArrayLike) -> list[FloatArray]:
    """Read values in [0, 1], and broadcast them against each other."""
    arrays = [options.real_array(values, name) for name, values in given.items()]
    for name, values in zip(given, arrays, strict=True):
        if not ((values >= 0) & (values <= 1)).all():
            raise ValueError(f"{name} must hold ranks, from 0 to 1.")
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        raise ValueError("u and v must have one shape, or broadcast to one.") from None
    options.check_int(arrays[0].size, "The number of points", 0, MAX_POINTS)
    return arrays


@dataclass(frozen=True, repr=False, eq=False)
class CopulaResults(HandsOutCopies):
    """The results of `series_copula`. u is the rank of y, and v that of x.

    Attributes
    ----------
    degree : int
        The degree m of the polynomial.
    params : Series
        The coefficient of L_i(u) L_j(v), by ``i`` and ``j``.
    llf : float
        The log-likelihood of the ranks, which is 0 for independence.
    aic : Series
        By degree; NaN where the fit did not converge.
    nobs : int
        The number of pairs.

    Examples
    --------
    >>> import numpy as np
    >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
    >>> series_copula(x + e, x, degree=2)
    <Series copula of 'y' and 'x': 500 observations, degree 2>
    """

    degree: int
    params: pd.Series
    llf: float
    aic: pd.Series
    nobs: int
    _theta: FloatArray
    _names: tuple[str, str]

    def __repr__(self) -> str:
        return (
            f"<Series copula of {self._names[0]!r} and {self._names[1]!r}: {self.nobs} "
            f"observations, degree {self.degree}>"
        )

    def _mass(self, *ends: Floats) -> FloatArray:
        stacked = np.stack(np.broadcast_arrays(*ends), axis=-1)
        masses = _mass(self._theta, stacked.reshape(-1, 4))
        return masses.reshape(stacked.shape[:-1])[()]

    def pdf(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Evaluate the density, which is 1 under independence.

        Parameters
        ----------
        u, v : array_like
            Ranks from 0 to 1, which broadcast to at most a million points.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> series_copula(x + e, x, degree=1).pdf(0.1, [0.1, 0.9]).round(6)
        array([1., 1.])
        """
        u, v = _unit(u=u, v=v)
        left, right = (_legendre(x.ravel(), self.degree) for x in (u, v))
        return np.exp((left @ self._theta * right).sum(axis=1)).reshape(u.shape)[()]

    def cdf(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """Evaluate the distribution function.

        Parameters
        ----------
        u, v : array_like
            As in `pdf`.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> float(series_copula(x + e, x, degree=1).cdf(0.5, 0.4).round(6))
        0.2
        """
        u, v = _unit(u=u, v=v)
        return self._mass(0, u, 0, v)

    def conditional_cdf(self, u: ArrayLike, band: tuple[float, float]) -> FloatArray:
        """Evaluate the distribution of y's rank, given that x's is in a band.

        Parameters
        ----------
        u : array_like
            Ranks of y.
        band : (float, float)
            The lower and the upper rank of x.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> bool(series_copula(x + e, x, degree=2).conditional_cdf(0.5, (0, 0.1)) > 0.9)
        True
        """
        (u,), (ends,) = _unit(u=u), _unit(band=band)
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ValueError(f"band must be a lower and a higher rank, not {band!r}.")
        # The margins are only nearly uniform, so the band's mass is not its width.
        return self._mass(0, u, *ends) / self._mass(0, 1, *ends)

    def tail_dependence(self, levels: ArrayLike = (0.05, 0.10, 0.25)) -> pd.Series:
        """Give the probability that y is in a tail, given that x is in one.

        A polynomial makes far tails too thin. For those, count the sample's own corners
        with the function `tail_dependence`.

        Parameters
        ----------
        levels : float or sequence of float
            The shares that count as a tail: up to 1,000, each at most 0.5.

        Returns
        -------
        Series
            By ``corner`` and ``level``. Under independence it equals the level.

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> series_copula(x + e, x, degree=2).tail_dependence(0.1).round(1).tolist()
        [0.3, 0.0, 0.0, 0.3]
        """
        a = read_levels(levels)
        sides = (0, a), (1 - a, 1)
        shares = [
            self._mass(*u, *v) / self._mass(0, 1, *v) for u in sides for v in sides
        ]
        return pd.Series(np.ravel(shares), corners(*self._names, a), name="dependence")

    def summary(self) -> Summary:
        """Tabulate the choice of the degree, and the fitted corners.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> "low y, low x" in str(series_copula(x + e, x, degree=2).summary())
        True
        """
        facts = [
            ("Series", ", ".join(self._names)),
            ("No. Observations", self.nobs),
            ("Degree", self.degree),
            ("Log-Likelihood", self.llf),
        ]
        shares = self.tail_dependence()
        # pandas 2.2 puts values in the wrong cells under unstack(sort=False).
        tails = shares.unstack().loc[shares.index.unique(0), shares.index.unique(1)]
        tables = [
            Table.from_pairs(facts, "Exponential Series Copula"),
            Table.from_frame(tails, "Tail dependence, by level"),
            Table.from_frame(self.aic.to_frame()),
        ]
        notes = ["Far tails come out too thin: count them with tail_dependence(y, x)."]
        if self.aic.isna().any():
            notes.append("A degree without an AIC did not converge.")
        if len(self.aic) > 1 and self.degree == self.aic.index[-1]:
            notes.append("The degree is the highest that max_degree allows.")
        return Summary(tables, notes)

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the contours of the density.

        Parameters
        ----------
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            Passed to matplotlib's ``contourf``.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np
        >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
        >>> fig = series_copula(x + e, x, degree=2).plot()
        """
        fig, (panel,) = plotting.panels(1, fig, ax, figsize, panel_size=(5.5, 4.0))
        grid = np.linspace(0, 1, 101)
        # Each colour beyond the neutral one stands for a further factor.
        levels = [0.1, 0.25, 0.5, 0.8, 1.25, 2, 4, 10]
        colors = ["#08306b", "#2171b5", "#6baed6", "#c6dbef", "#f7f7f7"]
        colors += ["#fdd0a2", "#fd8d3c", "#d94801", "#7f2704"]
        usual: dict[str, Any] = {"levels": levels, "colors": colors, "extend": "both"}
        usual = {} if kwargs.keys() & {"levels", "colors", "cmap"} else usual
        filled = panel.contourf(
            grid, grid, self.pdf(grid[:, None], grid), **usual | kwargs
        )
        fig.colorbar(filled, ax=panel, label="Density (1 under independence)")
        y_name, x_name = (plotting.plain(f"Rank of {name}") for name in self._names)
        panel.set(xlabel=x_name, ylabel=y_name)
        return fig


def series_copula(
    y: Data, x: Data, lag: int = 0, degree: int | None = None, max_degree: int = 10
) -> CopulaResults:
    """Estimate the copula density of two series, without assuming its family.

    The log density of the ranks is a sum of products of Legendre polynomials, fitted by
    maximum likelihood.

    Parameters
    ----------
    y, x : array_like
        One series each, with at least 10 distinct values.
    lag : int
        Pair y with x this many periods earlier.
    degree : int, optional
        The total degree m, from 1, which is independence, to 15. It has m (m + 3) / 2
        terms, and needs twice as many observations. By default, the AIC chooses it.
    max_degree : int
        The highest degree that the AIC tries, at most 15.

    Returns
    -------
    CopulaResults

    References
    ----------
    Sun and Wu, in [Stengos2019]_.

    Examples
    --------
    >>> import numpy as np
    >>> x, e = np.random.default_rng(0).normal(size=(2, 500))
    >>> res = series_copula(x**2 + e, x)
    >>> bool(res.pdf(0.95, 0.02) > 1 > res.pdf(0.95, 0.5))
    True
    """
    most = options.check_int(max_degree, "max_degree", 1, MAX_DEGREE)
    if degree is not None:
        most = options.check_int(degree, "degree", 1, MAX_DEGREE)
    first, second, y_name, x_name = read_pair(y, x, lag)
    nobs = len(first)
    check_distinct(first, y_name)
    check_distinct(second, x_name)
    if degree is None:
        degrees = [m for m in range(1, most + 1) if m * (m + 3) <= nobs]
    else:
        check_nobs(nobs, most * (most + 3), f"a copula of degree {most}")
        degrees = [most]
    moments = _legendre(ranks(first), most).T @ _legendre(ranks(second), most) / nobs
    aic, fits = pd.Series(np.nan, pd.Index(degrees, name="degree"), name="aic"), {}
    for m in degrees:
        if (theta := _match(moments[: m + 1, : m + 1])) is not None:
            fits[m] = theta, nobs * float((theta * moments[: m + 1, : m + 1]).sum())
            aic[m] = m * (m + 3) - 2 * fits[m][1]
    if degrees != [1] and max(fits, default=1) == 1:
        raise ValueError(
            f"The copula of degree {degree or 2} does not converge: {y_name!r} and "
            f"{x_name!r} are too close to a function of each other, or have too many "
            "ties. Try a lower degree, or conditional_dependence."
        )
    best = int(aic.idxmin())
    if best == max(fits) < degrees[-1]:
        options.warn(
            f"No degree above {best} converged, and the AIC was still falling. The "
            "dependence is sharper than the fitted density.",
            ConvergenceWarning,
        )
    (theta, llf), powers = fits[best], _powers(best)
    terms = pd.MultiIndex.from_arrays(powers, names=["i", "j"])
    params = pd.Series(theta[powers], terms, name="params")
    return CopulaResults(best, params, llf, aic, nobs, theta, (y_name, x_name))
