"""Coefficients as curves, with their bands and tests."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import data
from vlstar.common.options import check_level, listing, positions
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, number
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import AxesLike, FloatArray, Keys, Seed
from vlstar.nonparametric.bootstrap import specification_test
from vlstar.nonparametric.curves import MEAN, Curve, plot_curves
from vlstar.nonparametric.instruments import Stages, project_out
from vlstar.nonparametric.kernel import LocalDesign

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# On the scale of LocalDesign.s, where the quantiles are -1 and 1.
GRID = np.linspace(-1, 1, 61)


def _iv_resid(basis: FloatArray, x: FloatArray, y: FloatArray) -> FloatArray:
    """Return y - x b, with b such that it is orthogonal to the columns of ``basis``."""
    return y - x @ np.linalg.solve(basis.T @ x, basis.T @ y)


@dataclass(frozen=True, eq=False)
class SmoothSample:
    """The checked data and the options of `SmoothCoefficients`.

    Attributes
    ----------
    y, z, s : (T, n), (T, k), (T,)
        The series, the regressors and the index.
    centre, scale : float
        The index is centre + scale * ``design.s``.
    bandwidth : float or None
        The user's, in the units of the index.
    stages, first_stage, fixed_terms
        Set only with instruments or constant coefficients.
    """

    y: FloatArray
    z: FloatArray
    s: FloatArray
    names: list[str]
    terms: list[str]
    index_name: str
    rows: pd.Index
    labelled: bool
    centre: float
    scale: float
    degree: int
    bandwidth: float | None
    design: LocalDesign
    stages: Stages | None = None
    first_stage: pd.DataFrame | None = None
    fixed_terms: Sequence[str] = ()


class SmoothCoefficientsResults(HandsOutCopies):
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
        They use the actual regressors, and the residuals include any control function.
    fixed_params, fixed_bse : Series, DataFrame, ndarray or None
        The constant coefficients and their standard errors, one column an equation.
    first_stage : DataFrame or None
        For each endogenous variable: ``rsquared``, and the instruments'
        ``partial_rsquared``, robust ``fvalue``, ``df`` and ``pvalue``.

    Examples
    --------
    >>> import numpy as np
    >>> from vlstar.nonparametric import SmoothCoefficients
    >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
    >>> SmoothCoefficients(s * z + e, z, s, bandwidth=0.5).fit()
    <Smooth coefficients of 'y' in 'index': 200 observations, bandwidth 0.5000>
    """

    def __init__(
        self,
        model: Any,
        sample: SmoothSample,
        bandwidth: float,
        coefs: FloatArray,
        bse: FloatArray,
        noise: FloatArray,
        fitted: FloatArray,
        constants: FloatArray | None = None,  # (2, m, n): estimates and standard errors
        notes: Sequence[str] = (),
    ) -> None:
        self.model, self._sample = model, sample
        self.nobs, self.bandwidth = len(fitted), float(bandwidth)
        self._constants, self._notes = constants, notes
        self._coefs, self._bse, self._noise = coefs, bse, noise
        self.grid = sample.centre + sample.scale * GRID
        self.params = self._on_grid(coefs)
        self.bse = self._on_grid(bse)
        self.fittedvalues = self._on_rows(fitted, sample.rows)
        self.resid = self._on_rows(sample.y - fitted, sample.rows)

    def __repr__(self) -> str:
        return (
            f"<Smooth coefficients of {listing(self._sample.names)} in "
            f"{self._sample.index_name!r}: {self.nobs} observations, bandwidth "
            f"{number(self.bandwidth)}>"
        )

    @property
    def first_stage(self) -> pd.DataFrame | None:
        """The strength of the instruments."""
        return self._sample.first_stage

    @property
    def fixed_params(self) -> pd.Series | pd.DataFrame | FloatArray | None:
        """The constant coefficients."""
        return self._on_fixed(0)

    @property
    def fixed_bse(self) -> pd.Series | pd.DataFrame | FloatArray | None:
        """The standard errors of the constant coefficients."""
        return self._on_fixed(1)

    def _on_fixed(self, part: int) -> Any:
        if self._constants is None:
            return None
        return self._on_rows(self._constants[part], self._sample.fixed_terms)

    def _on_grid(self, values: FloatArray) -> Any:
        sample, single = self._sample, values.shape[2] == 1
        if not sample.labelled:
            return np.array(values[:, :, 0] if single else values)
        columns = pd.MultiIndex.from_product([sample.names, sample.terms])
        return pd.DataFrame(
            np.hstack(list(np.moveaxis(values, 2, 0))),
            pd.Index(self.grid, name=sample.index_name),
            columns.droplevel(0) if single else columns,
        )

    def _on_rows(self, values: FloatArray, rows: pd.Index | Sequence[str]) -> Any:
        frame = pd.DataFrame(values, rows, self._sample.names)
        squeezed = frame.squeeze(axis=1)
        return squeezed if self._sample.labelled else np.array(squeezed)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame | FloatArray:
        """Pointwise bootstrap bands, which allow for the bias of smoothing.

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
        >>> from vlstar.nonparametric import SmoothCoefficients
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> SmoothCoefficients(s * z + e, z, s).fit().conf_int().shape
        (61, 1, 2)
        """
        lower, upper = map(self._on_grid, _band(self._coefs, self._noise, alpha))
        if self._sample.labelled:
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
            The wild bootstrap draws, up to 100,000.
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
        >>> from vlstar.nonparametric import SmoothCoefficients
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> SmoothCoefficients(s * z + e, z, s).fit().test_linearity().pvalue
        0.0025
        """
        sample = self._sample
        data.check_independent(
            np.column_stack([sample.z, sample.y]),
            sample.terms + sample.names,
            "variables",
        )
        refit = partial(project_out, np.linalg.qr(sample.z)[0])
        z = sample.z
        if sample.stages is not None:
            x, instruments = sample.stages.linear_null()
            refit = partial(_iv_resid, np.linalg.qr(instruments)[0], x)
            z = instruments[:, : z.shape[1]]
        return specification_test(
            "Kernel test of linearity",
            f"the coefficients do not vary with {sample.index_name}",
            refit(sample.y),
            sample.names,
            [(sample.s, z, list(range(len(sample.names))))],
            refit,
            repetitions=repetitions,
            n_jobs=n_jobs,
            rng=rng,
            signif=signif,
            progress=progress,
        )

    def test_exogeneity(self, signif: float = 0.05) -> HypothesisTest:
        """Test whether the instruments were needed.

        It is the heteroskedasticity-robust Wald test of splines in the first-stage
        residuals, added to a regression whose coefficients are splines in the index.
        Its covariance uses the residuals without them, which keeps the size down.

        Parameters
        ----------
        signif : float
            The level of the conclusion.

        Returns
        -------
        HypothesisTest
            The joint test, and the test of each equation.

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import SmoothCoefficients
        >>> w, u, e = np.random.default_rng(0).normal(size=(3, 300))
        >>> res = SmoothCoefficients(u + e, None, w + u, instruments=w).fit(19)
        >>> res.test_exogeneity().conclusion
        'reject'
        """
        sample, signif = self._sample, check_level(signif, "signif")
        if sample.stages is None or sample.first_stage is None:
            raise ValueError("This test needs a model with instruments.")
        suspects = list(sample.first_stage.index)
        return sample.stages.test_exogeneity(suspects, sample.names, signif)

    def summary(self) -> Summary:
        """Tabulate the coefficients at five values of the index.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> import numpy as np
        >>> from vlstar.nonparametric import SmoothCoefficients
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> "Bandwidth" in str(SmoothCoefficients(s * z + e, z, s).fit().summary())
        True
        """
        sample, shown = self._sample, slice(None, None, len(GRID) // 4)
        chosen_by = "cross-validation" if sample.bandwidth is None else "the user"
        facts = [
            ("Index", sample.index_name),
            ("No. Observations", self.nobs),
            ("Local degree", sample.degree),
            ("Bandwidth", self.bandwidth),
            ("Chosen by", chosen_by),
            ("Bootstrap draws", len(self._noise)),
        ]
        tables = [Table.from_pairs(facts, "Smooth Coefficient Regression Results")]
        header = [f"At {sample.index_name} =", *map(number, self.grid[shown])]
        bse = self._bse[shown]
        for i, name in enumerate(sample.names):
            rows: list[list[Any]] = []
            for j, term in enumerate(sample.terms):
                rows.append([term, *self._coefs[shown, j, i]])
                rows.append(["", *(f"({number(se)})" for se in bse[:, j, i])])
            tables.append(Table(rows, header, f"Equation {name}"))
            if self._constants is not None:
                cells = zip(sample.fixed_terms, *self._constants[:, :, i], strict=True)
                tables.append(
                    Table(cells, ["Constant in the index", "coef", "std err"])
                )
        if sample.first_stage is not None:
            tables.append(Table.from_frame(sample.first_stage, "First stage"))
        notes = [
            "The columns run from the 5% to the 95% quantile of the index. Robust "
            "standard errors are in parentheses; they leave out the bias of smoothing, "
            "which conf_int() and plot() allow for.",
            *self._notes,
        ]
        if sample.design.confounded.any():
            names = listing(np.array(sample.terms)[sample.design.confounded])
            notes.append(
                f"The index is among the regressors, so the coefficients of {names} "
                "are identified only together. plot() shows the fitted mean instead."
            )
        return Summary(tables, notes)

    def plot(
        self,
        variables: Keys | None = None,
        regressors: Keys | None = None,
        *,
        alpha: float = 0.05,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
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
        >>> from vlstar.nonparametric import SmoothCoefficients
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> fig = SmoothCoefficients(s * z + e, z, s).fit().plot(color="black")
        """
        equations = positions(variables, self._sample.names)
        groups = [self._curves(i, regressors, alpha) for i in equations]
        return plot_curves(groups, alpha, fig, ax, figsize, kwargs)

    def _curves(
        self,
        equation: int,
        terms: Keys | None,
        alpha: float,
        rival: FloatArray | None = None,
    ) -> list[Curve]:
        """Return the chosen curves; confounded terms give way to the fitted mean.

        ``rival`` holds another model's coefficients on the grid, (G, k).
        """
        sample, design = self._sample, self._sample.design
        chosen = positions(terms, sample.terms, "regressor")
        unit = np.eye(len(sample.terms))
        contrasts = [
            (sample.terms[j], unit[j]) for j in chosen if not design.confounded[j]
        ]
        if design.confounded[chosen].any():
            # Each regressor is put on its regression line in s, so s stands at s.
            intercept, slope = np.polynomial.polynomial.polyfit(design.s, sample.z, 1)
            contrasts.insert(0, (MEAN, intercept + np.outer(GRID, slope)))
        curves = []
        for term, weights in contrasts:
            estimate = (self._coefs[..., equation] * weights).sum(axis=-1)
            noise = (self._noise[..., equation] * weights).sum(axis=-1)
            other = None if rival is None else (rival * weights).sum(axis=-1)
            curve = Curve(
                equation=sample.names[equation],
                term=term,
                index=sample.index_name,
                grid=self.grid,
                estimate=estimate,
                band=_band(estimate, noise, alpha),
                rival=other,
            )
            curves.append(curve)
        return curves


def _band(estimate: FloatArray, noise: FloatArray, alpha: float) -> FloatArray:
    """Return lower and upper limits, (2, ...), from draws (B, ...) of the error."""
    half = np.quantile(np.abs(noise), 1 - check_level(alpha, "alpha"), axis=0)
    return np.stack([estimate - half, estimate + half])
