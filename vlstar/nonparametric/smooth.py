"""Regression whose coefficients are unknown smooth functions of an index."""

from __future__ import annotations

from collections.abc import Sequence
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
from vlstar.common.parallel import run_draws
from vlstar.common.summary import Summary, Table, number
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import AxesLike, Data, FloatArray, Keys, Seed
from vlstar.nonparametric.bootstrap import failure_note, specification_test, wild_signs
from vlstar.nonparametric.curves import MEAN, Curve, plot_curves
from vlstar.nonparametric.inputs import (
    check_distinct,
    check_nobs,
    check_not_response,
    check_repetitions,
    has_names,
    one_series,
)
from vlstar.nonparametric.instruments import MAX_DF, Stages, project_out
from vlstar.nonparametric.kernel import QUANTILES, LocalDesign, SingularError
from vlstar.nonparametric.results import HandsOutCopies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# On the scale of LocalDesign.s, where the quantiles are -1 and 1.
_GRID = np.linspace(-1, 1, 61)
# Cross-validation can smooth a real curve away, so the bands then use at most this.
_ROUGH = 0.25


def _iv_resid(basis: FloatArray, x: FloatArray, y: FloatArray) -> FloatArray:
    """Return y - x b, with b such that it is orthogonal to the columns of ``basis``."""
    return y - x @ np.linalg.solve(basis.T @ x, basis.T @ y)


def _names_columns(given: object) -> bool:
    listed = given if isinstance(given, list | tuple) else [given]
    return bool(listed) and all(isinstance(item, str) for item in listed)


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
    instruments : array_like, optional
        Variables that move what is endogenous, and not the error. Leave out the
        constant and the exogenous regressors.
    endogenous : str or list of str
        "index", which is corrected by a control function; or columns of ``exog``, which
        are replaced by their first-stage fits.
    fixed : array_like or list of str, optional
        Regressors with constant coefficients: their data, or their names in ``exog``.
    df : int
        The cubic B-splines for each variable in the instrumental stages, at most 20.
        1 is linear.

    References
    ----------
    Kalaitzidakis, Mamuneas and Stengos, and Koroglu, in Stengos (ed., 2019),
    Nonparametric Econometric Methods and Application.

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

    # Set only with instruments or constant coefficients.
    _stages: Stages | None = None
    _first_stage: pd.DataFrame | None = None
    _fixed_terms: Sequence[str] = ()

    def __init__(
        self,
        endog: Data,
        exog: Data | None,
        index: Data,
        degree: int = 1,
        bandwidth: float | None = None,
        *,
        instruments: Data | None = None,
        endogenous: Keys = "index",
        fixed: Data | Sequence[str] | None = None,
        df: int = 5,
    ) -> None:
        df = check_int(df, "df", 1, MAX_DF)
        self._degree = check_int(degree, "degree", 0, 1)
        if bandwidth is not None and not np.array_equal(bandwidth, np.inf):
            bandwidth = check_float(bandwidth, "bandwidth", 0.0)
        self._bandwidth = bandwidth
        if index is None or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            raise TypeError(
                "index must be the numbers that the coefficients vary with. For time, "
                "pass numpy.arange(len(endog))."
            )
        named = _names_columns(fixed)
        extra = {"fixed": None if named else fixed, "instruments": instruments}
        extra = {k: v for k, v in extra.items() if not data.has_no_columns(v)}
        y, others = data.read_aligned(endog, {"exog": exog, "index": index, **extra})
        for what, given in extra.items():
            if not has_names(given):
                others[what] = others[what].add_prefix(f"{what}.")
        z = others.get("exog", pd.DataFrame({"const": 1.0}, index=y.index))
        if named:
            moved = z.columns[positions(fixed, list(z.columns), "regressor")]
            z, others["fixed"] = z.drop(columns=moved), z[moved]
            if z.shape[1] == 0:
                raise ValueError(
                    "fixed names all of exog. Leave one to vary, or use OLS."
                )
        w, q = (others.get(what, y.iloc[:, :0]) for what in ("fixed", "instruments"))
        s = one_series(others["index"], index, "index")
        y, z, s, w, q = data.trim(y, z, s, w, q)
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
        suspects, regressors = self._suspects(endogenous, q.shape[1]), self._z
        if w.shape[1] or q.shape[1]:
            columns = z.shape[1] + w.shape[1] + q.shape[1] + 1
            needed = 2 * columns * (df + 1)
            check_nobs(len(y), needed, f"a regression on splines with df={df}")
            check_not_response(y, w, "fixed")
            check_not_response(y, q, "instruments")
            data.check_varies(q.to_numpy(), list(q.columns), "instrument")
            both = pd.concat([z, w], axis=1)
            data.check_independent(both.to_numpy(), list(both.columns))
            arrays = np.array(w, dtype=float), np.array(q, dtype=float)
            self._stages = Stages(
                self._y, self._z, scaled, *arrays, suspects, df, self._degree
            )
            self._fixed_terms = list(w.columns)
            self._stages.check_fixed(self._fixed_terms)
            if q.shape[1]:
                names = [self._terms[j] for j in suspects] or [self._index_name]
                self._first_stage = self._stages.first_stage(names)
            regressors = self._stages.corrected()[1]
        self._design = LocalDesign.build(regressors, scaled, self._degree)

    def _suspects(self, endogenous: Keys, instruments: int) -> list[int]:
        """Find the endogenous columns of z; there are none if it is the index."""
        keys: Any = endogenous
        keys = [keys] if isinstance(keys, str) or not np.iterable(keys) else list(keys)
        is_index = [key in ("index", self._index_name) for key in keys]
        if keys and all(is_index):
            if instruments or keys == ["index"]:
                return []
        elif any(is_index):
            raise ValueError(
                "The index and regressors cannot be instrumented together. Name one "
                "kind in endogenous."
            )
        if instruments < len(keys):
            raise ValueError(
                f"Too few instruments: {listing(keys)} in endogenous need one each, "
                f"and instruments has {instruments}."
            )
        found = positions(keys, self._terms, "regressor")
        data.check_varies(
            self._z[:, found], [self._terms[j] for j in found], "regressor"
        )
        return found

    def __repr__(self) -> str:
        return (
            f"<SmoothCoefficients of {listing(self._names)} in {self._index_name!r}: "
            f"{len(self._y)} observations, degree {self._degree}>"
        )

    def fit(
        self, repetitions: int = 399, rng: Seed = 0, *, progress: bool | None = None
    ) -> SmoothCoefficientsResults:
        """Estimate the coefficients between the 5% and 95% quantiles of the index.

        Parameters
        ----------
        repetitions : int
            The draws behind the bands, up to 100,000. They are wild bootstrap draws,
            or with ``instruments`` or ``fixed``, resamples of blocks of T^(1/3) rows
            that go through all the stages.
        rng : int or Generator
            The seed of those draws.
        progress : bool, optional
            Whether resampling shows a progress bar; by default, after two seconds.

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
        repetitions, rng = check_repetitions(repetitions), check_rng(rng)
        curves = len(_GRID) * len(self._terms) * len(self._names)
        stored = repetitions * (2 * len(self._y) + (5 if self._stages else 3) * curves)
        check_storage(stored, "Use fewer repetitions.")
        try:
            if self._stages is None:
                return self._fit_plain(repetitions, rng)
            return self._fit_in_stages(self._stages, repetitions, rng, progress)
        except SingularError:
            raise ValueError(
                "The bandwidth leaves a local regression singular: near some value of "
                f"{self._index_name!r}, too few observations carry weight, or a "
                "regressor does not vary. Use a larger bandwidth, or None to "
                "cross-validate it."
            ) from None

    def _chosen(self, y: FloatArray) -> float:
        """Return the bandwidth, on the scale of the design."""
        if self._bandwidth is None:
            return self._design.cross_validate(y, _GRID)
        return self._bandwidth / self._scale

    def _rough(self, bandwidth: float) -> float:
        """Return a bandwidth that undersmooths.

        The estimate's error is its distance from that fit, which has little bias, plus
        the noise in that fit.
        """
        rough = min(bandwidth / 2, np.inf if self._bandwidth else _ROUGH)
        while rough < bandwidth and not self._design.is_regular(_GRID, rough):
            rough = min(2 * rough, bandwidth) if rough < 8 else bandwidth
        return rough

    def _fit_plain(
        self, repetitions: int, rng: np.random.Generator
    ) -> SmoothCoefficientsResults:
        design, y = self._design, self._y
        shape = (repetitions, len(_GRID), len(self._terms), len(self._names))
        signs, bandwidth = wild_signs(repetitions, len(y), rng), self._chosen(y)
        fitted, leverage = design.smooth(y, bandwidth)
        # Residuals understate the errors, most where the data are thin.
        errors = (y - fitted) / np.sqrt(np.maximum(1 - leverage, 1e-8))[:, None]
        coefs, bse = np.empty((2, *shape[1:]))
        for g, w in enumerate(design.influence(_GRID, bandwidth)):
            coefs[g], bse[g] = w.T @ y, np.sqrt(w.T**2 @ errors**2)
        noise = np.empty(shape)
        for g, w in enumerate(design.influence(_GRID, self._rough(bandwidth))):
            for i, series in enumerate(errors.T):
                noise[:, g, :, i] = signs @ (w * series[:, None])
            noise[:, g] += coefs[g] - w.T @ y
        return SmoothCoefficientsResults(
            self, self._used(bandwidth), coefs, bse, noise, fitted
        )

    def _used(self, bandwidth: float) -> float:
        return self._bandwidth or bandwidth * self._scale

    def _fit_in_stages(
        self,
        stages: Stages,
        repetitions: int,
        rng: np.random.Generator,
        progress: bool | None,
    ) -> SmoothCoefficientsResults:
        design, (y, z) = self._design, stages.corrected()
        pilot = stages.constants(design, y, self._rough(np.inf))
        bandwidth = self._chosen(y - stages.fixed @ pilot)
        constants = stages.constants(design, y, bandwidth)
        y, rough = y - stages.fixed @ constants, self._rough(bandwidth)
        coefs, rougher = (design.coefficients(y, _GRID, h) for h in (bandwidth, rough))
        fitted = design.smooth(y, bandwidth)[0] + stages.fixed @ constants
        if stages.endogenous:  # fitted values use the regressors as they were
            by_row = design.coefficients(
                y, np.clip(stages.s, -1, 1), bandwidth, stages.s
            )
            fitted += np.einsum("tk,tkn->tn", stages.z - z, by_row)
        job = partial(stages.redraw, _GRID, (bandwidth, rough))
        drawn = run_draws(job, repetitions, 20, rng, 1, progress, "Resampling")
        kept = [draw for draw in drawn if draw is not None]
        if 2 * len(kept) < repetitions:
            raise ValueError(
                "Most resamples are singular, so there are no standard errors. Use a "
                "larger bandwidth, or leave out dummies that mark very few rows."
            )
        levels, curves, rough_curves = map(np.array, zip(*kept, strict=True))
        noise, bse = (
            rough_curves - rougher + (coefs - rougher),
            curves.std(axis=0, ddof=1),
        )
        results = SmoothCoefficientsResults(
            self, self._used(bandwidth), coefs, bse, noise, fitted
        )
        results._notes = failure_note(repetitions - len(kept), repetitions)
        if len(constants):
            results._constants = np.stack([constants, levels.std(axis=0, ddof=1)])
        return results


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
    >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
    >>> SmoothCoefficients(s * z + e, z, s, bandwidth=0.5).fit()
    <Smooth coefficients of 'y' in 'index': 200 observations, bandwidth 0.5000>
    """

    _constants: FloatArray | None = None  # (2, m, n): estimates and standard errors
    _notes: Sequence[str] = ()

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
        self.fittedvalues = self._on_rows(fitted, model._rows)
        self.resid = self._on_rows(model._y - fitted, model._rows)

    def __repr__(self) -> str:
        return (
            f"<Smooth coefficients of {listing(self.model._names)} in "
            f"{self.model._index_name!r}: {self.nobs} observations, bandwidth "
            f"{number(self.bandwidth)}>"
        )

    @property
    def first_stage(self) -> pd.DataFrame | None:
        """The strength of the instruments."""
        return self.model._first_stage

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
        return self._on_rows(self._constants[part], self.model._fixed_terms)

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

    def _on_rows(self, values: FloatArray, rows: pd.Index | Sequence[str]) -> Any:
        frame = pd.DataFrame(values, rows, self.model._names)
        squeezed = frame.squeeze(axis=1)
        return squeezed if self.model._labelled else np.array(squeezed)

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
        refit = partial(project_out, np.linalg.qr(model._z)[0])
        z = model._z
        if model._stages is not None:
            x, instruments = model._stages.linear_null()
            refit = partial(_iv_resid, np.linalg.qr(instruments)[0], x)
            z = instruments[:, : z.shape[1]]
        return specification_test(
            "Kernel test of linearity",
            f"the coefficients do not vary with {model._index_name}",
            refit(model._y),
            model._names,
            [(model._s, z, list(range(len(model._names))))],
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
        >>> w, u, e = np.random.default_rng(0).normal(size=(3, 300))
        >>> res = SmoothCoefficients(u + e, None, w + u, instruments=w).fit(19)
        >>> res.test_exogeneity().conclusion
        'reject'
        """
        model, signif = self.model, check_level(signif, "signif")
        if model._stages is None or model._first_stage is None:
            raise ValueError("This test needs a model with instruments.")
        suspects = list(model._first_stage.index)
        return model._stages.test_exogeneity(suspects, model._names, signif)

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
            if self._constants is not None:
                cells = zip(model._fixed_terms, *self._constants[:, :, i], strict=True)
                tables.append(
                    Table(cells, ["Constant in the index", "coef", "std err"])
                )
        if model._first_stage is not None:
            tables.append(Table.from_frame(model._first_stage, "First stage"))
        notes = [
            "The columns run from the 5% to the 95% quantile of the index. Robust "
            "standard errors are in parentheses; they leave out the bias of smoothing, "
            "which conf_int() and plot() allow for.",
            *self._notes,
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
        >>> z, s, e = np.random.default_rng(0).normal(size=(3, 200))
        >>> fig = SmoothCoefficients(s * z + e, z, s).fit().plot(color="black")
        """
        equations = positions(variables, self.model._names)
        groups = [coefficient_curves(self, i, regressors, alpha) for i in equations]
        return plot_curves(groups, alpha, fig, ax, figsize, kwargs)


def coefficient_curves(
    results: SmoothCoefficientsResults,
    equation: int,
    terms: Keys | None,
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
