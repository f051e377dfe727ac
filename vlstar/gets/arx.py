"""The AR-X model with a log-ARCH-X variance, and its results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from statsmodels.base.model import Model

from vlstar.common.data import is_constant
from vlstar.common.options import listing, real_array
from vlstar.common.storage import load_state, save_state
from vlstar.common.summary import Summary
from vlstar.common.types import (
    ArrayLike,
    AxesLike,
    Data,
    File,
    FloatArray,
    Keys,
    Lags,
    Namespace,
    Params,
    Row,
)
from vlstar.gets import export, forecast, report, saving
from vlstar.gets.checks import Checks, OwnChecks, with_test_lags
from vlstar.gets.estimates import ARXFit, CovType, EquationName, check_cov_type
from vlstar.gets.formula import formula_sample
from vlstar.gets.mean import MeanMembers
from vlstar.gets.prediction import ForecastMembers
from vlstar.gets.recursive import RecursiveEstimates, recursive_least_squares
from vlstar.gets.sample import ARXSample, read_sample
from vlstar.gets.search import Criterion, check_rules
from vlstar.gets.selection import Selection, select
from vlstar.gets.volatility import VarianceMembers
from vlstar.saving.pickles import PicklesAsState, State
from vlstar.specification.formula.evaluator import caller_namespace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ARX(PicklesAsState, Model, kind="ARX model"):
    """An autoregression with exogenous regressors, and a log-ARCH-X variance.

    Parameters
    ----------
    endog : array_like
        One series.
    exog : array_like, optional
        The regressors of the mean, without a constant.
    lags : int or list of int, default 0
        The autoregressive terms, named ``ar1`` and so on. This and each of the
        variance's three groups may have up to 5,000 terms.
    trend : {"c", "ct", "n"}, default "c"
        A constant, a constant and a linear trend, or neither.
    arch : int or list of int, default 0
        The lags of ln e^2 in the log-variance, named ``arch1`` and so on.
    asym : int or list of int, default 0
        The lags of ln e^2 that count only after a negative e, named ``asym1``.
    log_ewma : int or list of int, default ()
        For each q, the log of the mean of the last q values of e^2, named
        ``logEqWMA(q)``.
    vexog : array_like, optional
        The regressors of the log-variance, without a constant. Missing values at its
        start shorten the variance's sample only.

    Notes
    -----
    Both equations are fitted by least squares: the mean first, and then the log of its
    squared residuals e. A zero e^2 is replaced by the 10% quantile of the others. The
    constant of the log-variance is corrected so that the squared standardized residuals
    average one. With no variance term, the variance is constant.

    References
    ----------
    [PretisReadeSucarrat2018]_, Journal of Statistical Software 86(3).

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.gets import ARX
    >>> res = ARX(load_macro()["realgdp"], lags=2, arch=2).fit()
    >>> list(res.params.index), list(res.variance_params.index)
    (['const', 'ar1', 'ar2'], ['const', 'arch1', 'arch2'])
    """

    def __init__(
        self,
        endog: Data,
        exog: Data | None = None,
        *,
        lags: Lags = 0,
        trend: Literal["n", "c", "ct"] = "c",
        arch: Lags = 0,
        asym: Lags = 0,
        log_ewma: Lags = (),
        vexog: Data | None = None,
    ) -> None:
        orders = {"arch": arch, "asym": asym, "log_ewma": log_ewma}
        self._adopt(read_sample(endog, exog, vexog, lags=lags, trend=trend, **orders))

    def _adopt(self, sample: ARXSample) -> ARX:
        x = sample.x.copy() if sample.mean.terms else None
        super().__init__(sample.y.copy(), x, hasconst=False)
        self.k_constant = int(is_constant(sample.x).any())
        self.data.ynames, self.data.xnames = sample.name, sample.mean.names
        self._sample = sample
        return self

    @classmethod
    def _from_sample(cls, sample: ARXSample) -> ARX:
        return cls.__new__(cls)._adopt(sample)

    def _to_state(self) -> State:
        return saving.sample_to_state(self._sample)

    @classmethod
    def _from_state(cls, state: State, namespace: Mapping[str, Any]) -> ARX:
        return cls._from_sample(saving.sample_from_state(state, namespace))

    def _namespace(self) -> Mapping[str, Any]:
        return self._sample.namespace

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        subset: ArrayLike | slice | None = None,
        *,
        eval_env: Namespace = 0,
        **kwargs: Any,
    ) -> ARX:
        """Make a model from ``"endog ~ mean | log-variance"``.

        Parameters
        ----------
        formula : str
            Terms are patsy's, and ``Lag``. ``~ 1`` has a constant alone, and ``~ 0``
            none. The part from ``|`` on may be left out. In the mean, a ``Lag`` of the
            series is autoregressive: forecasts feed it back.
        data : DataFrame
            The variables.
        subset : array_like or slice, optional
            Consecutive rows to use.
        eval_env : int or mapping, default 0
            Where names that are no column come from: this many frames above the caller.
        **kwargs
            ``lags``, ``trend``, ``arch``, ``asym`` and ``log_ewma``, as in `ARX`.

        Returns
        -------
        ARX
            Its forecasts take the raw future variables in ``exog``.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> formula = "realgdp ~ Lag(realcons, 1) | np.abs(realinv.shift(1))"
        >>> ARX.from_formula(formula, load_macro(), lags=1, arch=1).exog_names
        ['const', 'ar1', 'Lag(realcons, 1)']
        """
        namespace = caller_namespace(eval_env)
        sample = formula_sample(formula, data, subset, namespace, kwargs)
        return cls._from_sample(sample)

    def __repr__(self) -> str:
        return f"<ARX of {_describe(self._sample)}>"

    @property
    def param_names(self) -> list[str]:
        """The names of the mean's coefficients."""
        return self._sample.mean.names

    def predict(
        self,
        params: Params,
        exog: Data | None = None,
        *,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
    ) -> pd.Series | FloatArray:
        """Return the mean at given coefficients, inside the sample and beyond.

        Parameters
        ----------
        params : array_like or dict
            The coefficients of the mean, by name or in the order of ``param_names``.
        exog, start, end, dynamic : optional
            As in `ARXResults.predict`. ``exog`` holds future values, and so needs
            ``start`` or ``end``.

        Returns
        -------
        Series or ndarray
            At a fit's ``params``, its ``predict``.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> model = ARX(load_macro()["realgdp"], lags=1)
        >>> model.predict({"const": 0.5, "ar1": 0.3}).round(2).tolist()[:2]
        [1.25, 0.46]
        """
        if exog is not None and start is None and end is None:
            raise ValueError(
                "exog holds the values after the sample, so say how far to predict, "
                "with end=. For other values inside the sample, make a model of them."
            )
        values = _read_params(params, self.param_names)
        return forecast.predict(self._sample, values, start, end, dynamic, exog)

    def fit(self, cov_type: CovType = "nonrobust") -> ARXResults:
        """Fit the mean, and then the log-variance, by least squares.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HAC", "robust"}, default "nonrobust"
            The covariance of the mean's coefficients: the ordinary one, White's, or
            Bartlett's with round(n^(1/4)) lags. "robust" means "HC0".
            `ARXResults.select_mean` uses it too.

        Returns
        -------
        ARXResults
            The estimates.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=1).fit("HAC").cov_type
        'HAC'
        """
        return ARXResults(ARXFit(self._sample, check_cov_type(cov_type)), self)


def _read_params(params: Params, names: list[str]) -> FloatArray:
    """Put coefficients in the order of their names."""
    if isinstance(params, pd.Series) and params.index.dtype.kind not in "iu":
        params = params.to_dict()
    if isinstance(params, Mapping):
        if set(params) != set(names):
            raise ValueError(
                f"params must name {listing(names)}, but it names {listing(params)}."
            )
        params = [params[name] for name in names]
    values = np.atleast_1d(real_array(params, "params"))
    if values.shape != (len(names),) or not np.isfinite(values).all():
        raise ValueError(
            f"params must hold one finite number for each of {listing(names)}."
        )
    return values


def _describe(sample: ARXSample) -> str:
    return (
        f"{sample.name!r}: {len(sample.y)} observations; terms: "
        f"{len(sample.mean.terms)} in the mean, {len(sample.variance.terms)} in the "
        "log-variance"
    )


class ARXResults(
    MeanMembers, VarianceMembers, ForecastMembers, PicklesAsState, kind="ARX"
):
    """The estimates of an `ARX` model, as `ARX.fit` returns them.

    ``params``, ``bse`` and the other members that statsmodels' results have refer to
    the mean.

    Attributes
    ----------
    model : ARX
        The model that was fitted.

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.gets import ARX
    >>> ARX(load_macro()["realgdp"], lags=2).fit().params.round(2).to_dict()
    {'const': 0.44, 'ar1': 0.27, 'ar2': 0.16}
    """

    def __init__(self, fit: ARXFit, model: ARX | None = None) -> None:
        self._fit = fit
        self.model = model or ARX._from_sample(fit.sample)

    def __repr__(self) -> str:
        return f"<ARXResults of {_describe(self._fit.sample)}; llf {self.llf:.3f}>"

    def _to_state(self) -> State:
        return saving.to_state(self._fit)

    @classmethod
    def _from_state(cls, state: State, namespace: Mapping[str, Any]) -> ARXResults:
        return cls(saving.from_state(state, namespace))

    def _namespace(self) -> Mapping[str, Any]:
        return self._fit.sample.namespace

    def select_mean(
        self,
        signif: float = 0.05,
        keep: Keys = (),
        pet: bool = True,
        ar_test: float | None = 0.025,
        arch_test: float | None = 0.025,
        normality_test: float | None = None,
        criterion: Criterion = "bic",
        diagnostics: OwnChecks | None = None,
        *,
        pet_signif: float | None = None,
        ar_lags: int | None = None,
        arch_lags: int | None = None,
        cov_type: CovType | None = None,
    ) -> Selection:
        """Reduce the mean by a multi-path general-to-specific search.

        Parameters
        ----------
        signif : float, default 0.05
            The level of the t-tests. About this share of the irrelevant terms is
            retained.
        keep : str, int or list, default ()
            Terms that are never deleted. The constant is not among them by itself.
        pet : bool, default True
            Whether a Wald test in this model must accept a path's deletions jointly:
            the parsimonious encompassing test.
        ar_test, arch_test, normality_test : float or None
            The levels of the two Ljung-Box tests and of the Jarque-Bera test that every
            model must pass. None switches a test off.
        criterion : {"bic", "aic", "hqic"}, default "bic"
            Chooses among the terminal models.
        diagnostics : callable, or a list or dict of them, optional
            Your own checks. Each takes a model's `ARXResults`, and returns whether it
            passes, or a p-value that must exceed ``signif``, or a test of this package,
            which must not reject at its own level.
        pet_signif : float, optional
            The level of the encompassing test; by default ``signif``.
        ar_lags, arch_lags : int, optional
            The lags of the two Ljung-Box tests, fewer than the observations. By default
            those of `diagnostics`.
        cov_type : {"nonrobust", "HC0", "HAC", "robust"}, optional
            The covariance behind the tests and the chosen model; by default this fit's.

        Returns
        -------
        Selection
            With ``results``, ``retained``, ``paths``, ``terminals`` and ``summary()``.

        Raises
        ------
        ValueError
            If this model fails a diagnostic.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=4, arch=2).fit().select_mean().retained
        ['const', 'ar1', 'ar2']
        """
        rules = check_rules(signif, pet, pet_signif, criterion)
        general = self._general(ar_lags, arch_lags, cov_type)
        levels = ar_test, arch_test, normality_test
        checks = Checks(general.sample, levels, diagnostics, signif)
        return select(general, "mean", ARXResults, keep, rules, checks)

    def select_variance(
        self,
        signif: float = 0.05,
        keep: Keys = (),
        pet: bool = True,
        ar_test: float | None = 0.025,
        arch_test: float | None = 0.025,
        normality_test: float | None = None,
        criterion: Criterion = "bic",
        diagnostics: OwnChecks | None = None,
        *,
        pet_signif: float | None = None,
        ar_lags: int | None = None,
        arch_lags: int | None = None,
    ) -> Selection:
        """Reduce the log-variance by the same search, always keeping its constant.

        Parameters
        ----------
        signif, keep, pet, ar_test, arch_test, normality_test, criterion, diagnostics
            As in `select_mean`.
        pet_signif, ar_lags, arch_lags : optional
            Likewise.

        Returns
        -------
        Selection
            Its ``results`` have the mean of this model.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> res = ARX(load_macro()["realgdp"], lags=2, arch=2, log_ewma=12).fit()
        >>> res.select_variance().retained
        ['const', 'logEqWMA(12)']
        """
        rules = check_rules(signif, pet, pet_signif, criterion)
        general = self._general(ar_lags, arch_lags, None)
        levels = ar_test, arch_test, normality_test
        checks = Checks(general.sample, levels, diagnostics, signif)
        return select(general, "variance", ARXResults, keep, rules, checks)

    def _general(
        self, ar_lags: int | None, arch_lags: int | None, cov_type: str | None
    ) -> ARXFit:
        """Return the fit from which a search with these options starts."""
        fit = self._fit
        if ar_lags is None and arch_lags is None and cov_type is None:
            return fit
        sample = with_test_lags(fit.sample, ar_lags, arch_lags)
        name = check_cov_type(fit.cov_type if cov_type is None else cov_type)
        return ARXFit(sample, name, fit.notes)

    def recursive(self, equation: EquationName | None = None) -> RecursiveEstimates:
        """Estimate an equation on the rows up to each date.

        Parameters
        ----------
        equation : {"mean", "variance"}, optional
            By default the mean, unless only the variance has terms. The variance
            takes the whole sample's residuals and correction of the constant.

        Returns
        -------
        RecursiveEstimates
            With ``params``, ``bse``, ``plot()`` and ``summary()``.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=2).fit().recursive().params.shape
        (200, 3)
        """
        fit, which = self._fit, self._fit.which(equation)
        names, y, x = fit.equation(which)[1], fit.sample.y, fit.sample.x
        if fit.squares and which == "variance":
            y, x = fit.squares.y + fit.correction, fit.squares.x
        if not names:
            raise ValueError("The mean has no coefficient to estimate.")
        index = fit.sample.index[-len(y) :]
        paths = recursive_least_squares(y, x)
        return RecursiveEstimates(*(pd.DataFrame(path, index, names) for path in paths))

    def summary(self, alpha: float = 0.05) -> Summary:
        """Tabulate both equations and the diagnostics.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have the level 1 - alpha.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> latex = ARX(load_macro()["realgdp"], lags=2).fit().summary().as_latex()
        """
        return report.summarize(self._fit, alpha, self.rsquared)

    def plot(
        self,
        variables: Keys | None = None,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the fitted mean, the volatility and the standardized residuals.

        Parameters
        ----------
        variables : str or list, optional
            Among "mean", "volatility" and "residuals". By default all, but for a
            volatility that is constant.
        fig, ax, figsize : optional
            Where to draw, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the lines.

        Returns
        -------
        Figure
            One panel for each choice.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> fig = ARX(load_macro()["realgdp"], lags=2, arch=2).fit().plot()
        """
        return report.plot_fit(self._fit, variables, fig, ax, figsize, kwargs)

    def to_stata(self, path: File | None = None) -> export.Export:
        """Return the Stata commands and the data that repeat this fit.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the data there: in Stata's format if the name ends in ``.dta``,
            in Excel's for ``.xlsx``, which needs openpyxl, and otherwise as CSV. A CSV
            gets names in lower case, as ``import delimited`` would make them; read it
            with the option ``asdouble`` to keep every digit.

        Returns
        -------
        Export
            The pair ``command``, ``data``.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=2).fit().to_stata().command
        'regress realgdp ar1 ar2'
        """
        return export.to_stata(self._fit, path)

    def to_eviews(self, path: File | None = None) -> export.Export:
        """Return the EViews commands and the data that repeat this fit.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the data there, in the formats of `to_stata`.

        Returns
        -------
        Export
            The pair ``command``, ``data``.

        Examples
        --------
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=2).fit().to_eviews().command
        'equation eq_mean.ls realgdp c ar1 ar2'
        """
        return export.to_eviews(self._fit, path)

    def save(self, fname: File) -> None:
        """Save the results with their data, in a file that later versions open.

        Parameters
        ----------
        fname : str, path-like or binary file
            Where to write. A name that ends in .pkl or .pickle gets a pickle, which
            ``statsmodels.api.load`` opens too.

        Examples
        --------
        >>> import io
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX
        >>> ARX(load_macro()["realgdp"], lags=2).fit().save(io.BytesIO())
        """
        save_state(fname, self._kind, self._to_state())

    @classmethod
    def load(cls, fname: File) -> ARXResults:
        """Read results that `save` wrote.

        Parameters
        ----------
        fname : str, path-like or binary file
            What to read. A saved formula is code, which runs when a forecast is given
            new data. It finds your own functions where ``load`` is called.

        Returns
        -------
        ARXResults
            The same estimates.

        Examples
        --------
        >>> import io
        >>> from vlstar.datasets import load_macro
        >>> from vlstar.gets import ARX, ARXResults
        >>> file = io.BytesIO()
        >>> ARX(load_macro()["realgdp"], lags=2).fit().save(file)
        >>> ARXResults.load(io.BytesIO(file.getvalue())).nobs
        200
        """
        return cls._from_state(load_state(fname, cls._kind), caller_namespace())
