"""Quantiles in a panel with fixed effects, by deconvolving differenced errors."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from vlstar.common import data, options
from vlstar.common.inputs import check_nobs, one_series
from vlstar.common.types import ArrayLike, Data, FloatArray, IntArray
from vlstar.crosssection.deconvolution import MIN_PAIRS, PanelSample
from vlstar.crosssection.inputs import number_periods, number_units, read_rows
from vlstar.crosssection.quantiles_results import MAX_ROWS, PanelQuantilesResults

MAX_DEGREE = 8
MAX_QUANTILES = 99


def _cross_validate(basis: FloatArray, dy: FloatArray, unit: IntArray) -> int:
    """Find how many orthonormal columns best predict each unit from the rest."""
    errors = []
    own = np.transpose([[np.bincount(unit, a * b) for a in basis.T] for b in basis.T])
    cross = basis.T @ dy - np.transpose([np.bincount(unit, a * dy) for a in basis.T])
    for k in range(1, basis.shape[1] + 1):
        gram = (1 + 1e-12) * np.eye(k) - own[:, :k, :k]
        slopes = np.linalg.solve(gram, cross[:, :k, None])[unit, :, 0]
        errors.append(np.mean((dy - (basis[:, :k] * slopes).sum(axis=1)) ** 2))
    return 1 + int(np.argmin(errors))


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
        if cutoff is not None:
            cutoff = options.check_float(cutoff, "cutoff", 0.0)
        heteroskedastic = options.check_bool(heteroskedastic, "heteroskedastic")
        given = {"endog": endog, "exog": exog, "groups": groups, "time": time}
        frames = read_rows(given, MAX_ROWS, "time")
        response = one_series(frames["endog"], endog, "y")
        regressor = one_series(frames["exog"], exog, "x")
        names = response.columns[0], regressor.columns[0]
        unit, period = number_units(frames["groups"])[0], np.arange(len(response))
        if "time" in frames:
            period = number_periods(frames["groups"], frames["time"])[0]
        order = np.lexsort((period, unit))
        y, x = response.to_numpy()[order, 0], regressor.to_numpy()[order, 0]
        unit = unit[order]
        later = np.flatnonzero(np.diff(unit) == 0) + 1
        check_nobs(
            len(np.unique(unit[later])),
            10,
            "this panel, counting units with two rows,",
        )
        check_nobs(
            len(later), MIN_PAIRS, "this panel, counting pairs of successive rows,"
        )
        for name, values in zip(names, (y, x), strict=True):
            if (
                np.abs(values[later] - values[later - 1]).max()
                <= 1e-14 * np.abs(values).max()
            ):
                raise ValueError(
                    f"{name!r} does not vary within units, so the fixed effects absorb "
                    "it."
                )
        domain = x.min(), x.max()
        basis = legendre.legvander(np.interp(x, domain, [-1, 1]), MAX_DEGREE)
        dy = y[later] - y[later - 1]
        dx = (basis[later] - basis[later - 1])[:, 1:]
        orthonormal, r = np.linalg.qr(dx)
        most = int(np.cumprod(np.abs(np.diag(r)) > 1e-7 * abs(r[0, 0])).sum())
        if degree is not None and degree > most:
            raise ValueError(
                f"{names[1]!r} has too few distinct values for a degree above {most}."
            )
        degree = degree or _cross_validate(orthonormal[:, :most], dy, unit[later])
        self._sample = PanelSample(
            y=y,
            x=x,
            unit=unit,
            later=later,
            domain=domain,
            basis=basis,
            dy=dy,
            dx=dx,
            degree=degree,
            cutoff=cutoff,
            heteroskedastic=heteroskedastic,
            names=names,
            labelled=data.is_pandas(endog),
        )

    def __repr__(self) -> str:
        sample = self._sample
        return f"<PanelQuantiles of {sample.names[0]!r}: {sample.unit[-1] + 1} units>"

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
        return PanelQuantilesResults(self, self._sample, shares)
