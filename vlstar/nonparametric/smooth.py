"""Regression whose coefficients are unknown smooth functions of an index."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import data
from vlstar.common.options import (
    check_float,
    check_int,
    check_level,
    check_rng,
    check_storage,
    listing,
    positions,
)
from vlstar.common.summary import Summary, Table, number
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import FloatArray, Seed
from vlstar.nonparametric.bootstrap import specification_test, wild_signs
from vlstar.nonparametric.curves import MEAN, Curve, plot_curves
from vlstar.nonparametric.inputs import (
    check_distinct,
    check_nobs,
    check_not_response,
    one_series,
)
from vlstar.nonparametric.kernel import QUANTILES, LocalDesign, SingularError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# On the scale of LocalDesign.s, where the quantiles are -1 and 1.
_GRID = np.linspace(-1, 1, 61)
# Cross-validation can smooth a real curve away, so the bands then use at most this.
_ROUGH = 0.25


def _project_out(basis: FloatArray, y: FloatArray) -> FloatArray:
    return y - basis @ (basis.T @ y)


class SmoothCoefficients:
    """The regression y_t = d(s_t)' z_t + e_t, with d any smooth function.

    At each value of s, d is estimated by least squares with Gaussian weights in
    s_t - s. Time and memory grow linearly with the sample.

    Parameters
    ----------
    endog : array_like
        One series or several. They share the regressors and the bandwidth.
    exog : array_like or None
        The regressors z. As in ``OLS``, no constant is added. None is a constant alone.
    index : array_like
        The variable s, with at least 10 distinct values.
    degree : {1, 0}
        Whether the coefficients are locally linear or locally constant.
    bandwidth : float, optional
        The kernel's standard deviation, in the units of ``index``; ``numpy.inf`` gives
        ordinary least squares. By default, leave-one-out cross-validation chooses it.

    Examples
    --------
    >>> import numpy as np
    >>> z, s, e = np.random.default_rng(0).normal(size=(3, 500))
    >>> res = SmoothCoefficients(np.abs(s) * z + e / 2, z, s).fit()
    >>> res.params.shape
    (61, 1)
    >>> res.test_linearity().conclusion
    'reject'
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        index: Any,
        degree: int = 1,
        bandwidth: float | None = None,
    ) -> None:
        self._degree = check_int(degree, "degree", 0, 1)
        if bandwidth is not None and not np.array_equal(bandwidth, np.inf):
            bandwidth = check_float(bandwidth, "bandwidth", 0.0)
        self._bandwidth = bandwidth
        if index is None or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            raise TypeError(
                "index must be the numbers that the coefficients vary with. For time, "
                "pass numpy.arange(len(endog))."
            )
        y, others = data.read_aligned(endog, {"exog": exog, "index": index})
        z = others.get("exog", pd.DataFrame({"const": 1.0}, index=y.index))
        y, z, s = data.trim(y, z, one_series(others["index"], index, "index"))
        self._labelled, self._rows = data.is_pandas(endog), y.index
        self._names, self._terms = list(y.columns), list(z.columns)
        self._index_name = s.columns[0]
        self._y, self._z = np.array(y, order="C"), np.array(z, order="C")
        self._s = np.array(s)[:, 0]
        needed = max(20, 2 * z.shape[1] + y.shape[1] + 5)
        check_nobs(len(y), needed, f"a kernel regression on {z.shape[1]} regressors")
        data.check_varies(self._y, self._names)
        check_not_response(y, z, "exog")
        check_not_response(y, s, "index")
        data.check_independent(self._z, self._terms)
        check_distinct(self._s, self._index_name)
        low, high = np.quantile(self._s, QUANTILES)
        self._centre, self._scale = (low + high) / 2, (high - low) / 2
        scaled = (self._s - self._centre) / self._scale
        self._design = LocalDesign.build(self._z, scaled, self._degree)

    def __repr__(self) -> str:
        return (
            f"<SmoothCoefficients of {listing(self._names)} in {self._index_name!r}: "
            f"{len(self._y)} observations, degree {self._degree}>"
        )

    def fit(self, repetitions: int = 399, rng: Seed = 0) -> SmoothCoefficientsResults:
        """Estimate the coefficients between the 5% and 95% quantiles of the index.

        Parameters
        ----------
        repetitions : int
            The wild bootstrap draws behind the bands.
        rng : int or Generator
            The seed of those draws.

        Returns
        -------
        SmoothCoefficientsResults
            The coefficients on a grid, with their bands.

        Examples
        --------
        >>> import numpy as np
        >>> z, s = np.random.default_rng(0).normal(size=(2, 100))
        >>> res = SmoothCoefficients((1 + 2 * s) * z, z, s, bandwidth=0.5).fit()
        >>> np.allclose(res.params[:, 0], 1 + 2 * res.grid)
        True
        """
        repetitions = check_int(repetitions, "repetitions", 19)
        design, y = self._design, self._y
        shape = (repetitions, len(_GRID), len(self._terms), len(self._names))
        stored = repetitions * 2 * len(y) + 3 * np.prod(shape, dtype=float)
        check_storage(stored, "Use fewer repetitions.")
        signs = wild_signs(repetitions, len(y), check_rng(rng))
        if self._bandwidth is None:
            bandwidth = design.cross_validate(y, _GRID)
        else:
            bandwidth = self._bandwidth / self._scale
        try:
            fitted, leverage = design.smooth(y, bandwidth)
            # Residuals understate the errors, most where the data are thin.
            errors = (y - fitted) / np.sqrt(np.maximum(1 - leverage, 1e-8))[:, None]
            coefs, bse = np.empty((2, *shape[1:]))
            for g, w in enumerate(design.influence(_GRID, bandwidth)):
                coefs[g], bse[g] = w.T @ y, np.sqrt(w.T**2 @ errors**2)
        except SingularError:
            raise ValueError(
                f"The bandwidth {bandwidth * self._scale:g} leaves a local regression "
                f"singular: near some value of {self._index_name!r}, too few "
                "observations carry weight, or a regressor does not vary. Use a larger "
                "bandwidth, or None to cross-validate it."
            ) from None
        # The estimate's error is its distance from an undersmoothed one, which has
        # little bias, plus the noise in that one.
        rough = min(bandwidth / 2, np.inf if self._bandwidth else _ROUGH)
        while not design.is_regular(_GRID, rough):
            rough = min(2 * rough, bandwidth) if rough < 8 else bandwidth
        noise = np.empty(shape)
        for g, w in enumerate(design.influence(_GRID, rough)):
            for i, series in enumerate(errors.T):
                noise[:, g, :, i] = signs @ (w * series[:, None])
            noise[:, g] += coefs[g] - w.T @ y
        used = self._bandwidth or bandwidth * self._scale
        return SmoothCoefficientsResults(self, used, coefs, bse, noise, fitted)


class SmoothCoefficientsResults:
    """The results of `SmoothCoefficients.fit`.

    Attributes
    ----------
    model : SmoothCoefficients
        The model.
    nobs : int
        The number of observations.
    bandwidth : float
        In the units of the index. Infinite if no smoothing beats least squares.
    grid : ndarray
        61 evenly spaced values of the index, from its 5% to its 95% quantile.
    params, bse : DataFrame or ndarray
        The coefficients and their heteroskedasticity-robust standard errors: one row a
        point of ``grid``, one column a regressor. With several series, the columns are
        (equation, regressor), and an array is (point, regressor, equation).
    fittedvalues, resid : Series, DataFrame or ndarray
        Beyond either end of ``grid``, the local regression at that end is carried on.

    Examples
    --------
    >>> import numpy as np
    >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
    >>> SmoothCoefficients(s * z + e, z, s, bandwidth=0.5).fit()
    <Smooth coefficients of 'y' in 'index': 200 observations, bandwidth 0.5000>
    """

    def __init__(
        self,
        model: SmoothCoefficients,
        bandwidth: float,
        coefs: FloatArray,
        bse: FloatArray,
        noise: FloatArray,
        fitted: FloatArray,
    ) -> None:
        self.model, self.nobs, self.bandwidth = model, len(fitted), float(bandwidth)
        self._coefs, self._bse, self._noise = coefs, bse, noise
        self.grid = model._centre + model._scale * _GRID
        self.params = self._on_grid(coefs)
        self.bse = self._on_grid(bse)
        self.fittedvalues = self._on_rows(fitted)
        self.resid = self._on_rows(model._y - fitted)

    def __repr__(self) -> str:
        return (
            f"<Smooth coefficients of {listing(self.model._names)} in "
            f"{self.model._index_name!r}: {self.nobs} observations, bandwidth "
            f"{number(self.bandwidth)}>"
        )

    def _on_grid(self, values: FloatArray) -> Any:
        model, single = self.model, values.shape[2] == 1
        if not model._labelled:
            return np.array(values[:, :, 0] if single else values)
        columns = pd.MultiIndex.from_product([model._names, model._terms])
        return pd.DataFrame(
            np.hstack(list(np.moveaxis(values, 2, 0))),
            pd.Index(self.grid, name=model._index_name),
            columns.droplevel(0) if single else columns,
        )

    def _on_rows(self, values: FloatArray) -> Any:
        frame = pd.DataFrame(values, self.model._rows, self.model._names)
        squeezed = frame.squeeze(axis=1)
        return squeezed if self.model._labelled else np.array(squeezed)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Pointwise wild bootstrap bands, which allow for the bias of smoothing.

        They are wider than ``bse`` implies, since they take the bias from a fit with at
        most half the bandwidth, and include that fit's noise.

        Parameters
        ----------
        alpha : float
            One minus the coverage.

        Returns
        -------
        DataFrame or ndarray
            ``params`` twice, under the columns "lower" and "upper", or along a last
            axis.

        Examples
        --------
        >>> import numpy as np
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> SmoothCoefficients(s * z + e, z, s).fit().conf_int().shape
        (61, 1, 2)
        """
        lower, upper = map(self._on_grid, _band(self._coefs, self._noise, alpha))
        if self.model._labelled:
            return pd.concat({"lower": lower, "upper": upper}, axis=1)
        return np.stack([lower, upper], axis=-1)

    def test_linearity(
        self,
        repetitions: int = 399,
        n_jobs: int = 1,
        rng: Seed = 0,
        *,
        signif: float = 0.05,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test constant coefficients against any smooth dependence on the index.

        The test has its own bandwidth, 1.06 sd T^(-1/5). It compares all pairs of
        dates, and takes at most 50,000 observations divided by the number of series.

        Parameters
        ----------
        repetitions : int
            The wild bootstrap draws.
        n_jobs : int
            The number of workers, which does not change the result.
        rng : int or Generator
            The seed.
        signif : float
            The level of the conclusion.
        progress : bool, optional
            Whether to show a progress bar; by default, after two seconds.

        Returns
        -------
        HypothesisTest
            The joint test, and the test of each equation.

        Examples
        --------
        >>> import numpy as np
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> SmoothCoefficients(s * z + e, z, s).fit().test_linearity().pvalue
        0.0025
        """
        model = self.model
        data.check_independent(
            np.column_stack([model._z, model._y]),
            model._terms + model._names,
            "variables",
        )
        refit = partial(_project_out, np.linalg.qr(model._z)[0])
        return specification_test(
            "Kernel test of linearity",
            f"the coefficients do not vary with {model._index_name}",
            refit(model._y),
            model._names,
            [(model._s, model._z, list(range(len(model._names))))],
            refit,
            repetitions=repetitions,
            n_jobs=n_jobs,
            rng=rng,
            signif=signif,
            progress=progress,
        )

    def summary(self) -> Summary:
        """Tabulate the coefficients at five values of the index.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> import numpy as np
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> "Bandwidth" in str(SmoothCoefficients(s * z + e, z, s).fit().summary())
        True
        """
        model, shown = self.model, slice(None, None, len(_GRID) // 4)
        chosen_by = "cross-validation" if model._bandwidth is None else "the user"
        facts = [
            ("Index", model._index_name),
            ("No. Observations", self.nobs),
            ("Local degree", model._degree),
            ("Bandwidth", self.bandwidth),
            ("Chosen by", chosen_by),
            ("Bootstrap draws", len(self._noise)),
        ]
        tables = [Table.from_pairs(facts, "Smooth Coefficient Regression Results")]
        header = [f"At {model._index_name} =", *map(number, self.grid[shown])]
        bse = self._bse[shown]
        for i, name in enumerate(model._names):
            rows: list[list[Any]] = []
            for j, term in enumerate(model._terms):
                rows.append([term, *self._coefs[shown, j, i]])
                rows.append(["", *(f"({number(se)})" for se in bse[:, j, i])])
            tables.append(Table(rows, header, f"Equation {name}"))
        notes = [
            "The columns run from the 5% to the 95% quantile of the index. Robust "
            "standard errors are in parentheses; they leave out the bias of smoothing, "
            "which conf_int() and plot() allow for."
        ]
        if model._design.confounded.any():
            names = listing(np.array(model._terms)[model._design.confounded])
            notes.append(
                f"The index is among the regressors, so the coefficients of {names} "
                "are identified only together. plot() shows the fitted mean instead."
            )
        return Summary(tables, notes)

    def plot(
        self,
        variables: Any = None,
        regressors: Any = None,
        *,
        alpha: float = 0.05,
        fig: Figure | None = None,
        ax: Any = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw each coefficient against the index, with its band.

        If the index is a regressor, its coefficient and the constant's are identified
        only together. One panel of the fitted mean then takes their place.

        Parameters
        ----------
        variables, regressors : label, position or list of them, optional
            The equations and coefficients to draw; by default, all.
        alpha : float
            One minus the coverage of the bands.
        fig : Figure, optional
            The figure to draw in.
        ax : Axes or sequence of Axes, optional
            One for each panel.
        figsize : tuple, optional
            The size of a new figure.
        **kwargs
            Passed to matplotlib for the estimated curves.

        Returns
        -------
        Figure
            One panel for each equation and coefficient.

        Examples
        --------
        >>> import numpy as np
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> fig = SmoothCoefficients(s * z + e, z, s).fit().plot(color="black")
        """
        equations = positions(variables, self.model._names)
        groups = [coefficient_curves(self, i, regressors, alpha) for i in equations]
        return plot_curves(groups, alpha, fig, ax, figsize, kwargs)


def coefficient_curves(
    results: SmoothCoefficientsResults,
    equation: int,
    terms: Any,
    alpha: float,
    rival: FloatArray | None = None,
) -> list[Curve]:
    """Return the chosen curves; confounded terms give way to the fitted mean.

    ``rival`` holds another model's coefficients on the grid, (G, k).
    """
    model, design = results.model, results.model._design
    chosen = positions(terms, model._terms, "regressor")
    unit = np.eye(len(model._terms))
    contrasts = [(model._terms[j], unit[j]) for j in chosen if not design.confounded[j]]
    if design.confounded[chosen].any():
        # Each regressor is put on its regression line in s, so s stands at s.
        intercept, slope = np.polynomial.polynomial.polyfit(design.s, model._z, 1)
        contrasts.insert(0, (MEAN, intercept + np.outer(_GRID, slope)))
    curves = []
    for term, weights in contrasts:
        estimate = (results._coefs[..., equation] * weights).sum(axis=-1)
        noise = (results._noise[..., equation] * weights).sum(axis=-1)
        other = None if rival is None else (rival * weights).sum(axis=-1)
        names = model._names[equation], term, model._index_name
        band = _band(estimate, noise, alpha)
        curves.append(Curve(*names, results.grid, estimate, band, other))
    return curves


def _band(estimate: FloatArray, noise: FloatArray, alpha: float) -> FloatArray:
    """Return lower and upper limits, (2, ...), from draws (B, ...) of the error."""
    half = np.quantile(np.abs(noise), 1 - check_level(alpha, "alpha"), axis=0)
    return np.stack([estimate - half, estimate + half])
