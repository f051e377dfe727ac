"""The results of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from statsmodels.base import wrapper
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults

from vlstar._methods.as_mle import MLEMethods
from vlstar._methods.as_var import VARMethods
from vlstar._methods.bootstrap import BootstrapMethods
from vlstar._methods.diagnostics import DiagnosticMethods
from vlstar._methods.display import DisplayMethods
from vlstar._methods.pointers import StatsmodelsPointers
from vlstar._methods.pruning import PruningMethods
from vlstar._methods.shape_checks import ShapeMethods
from vlstar._methods.shared import SharedMethods
from vlstar._methods.wald import WaldMethods
from vlstar.common import options
from vlstar.common.results import HandsOutCopies
from vlstar.common.storage import load_state, save_state
from vlstar.common.types import ArrayLike, BoolArray, File, FloatArray, Seed
from vlstar.estimation.data_notes import without_data
from vlstar.estimation.fit import Fit
from vlstar.posterior.sampling import flat_posterior
from vlstar.posterior_results import VLSTARPosterior
from vlstar.reporting import labels
from vlstar.reporting.summary import model_name
from vlstar.saving.pickles import PicklesAsState, State
from vlstar.saving.state import from_state, to_state
from vlstar.specification.formula.evaluator import caller_namespace

__all__ = ["VLSTARResults", "VLSTARResultsWrapper"]


class VLSTARResults(
    SharedMethods,
    DisplayMethods,
    WaldMethods,
    DiagnosticMethods,
    BootstrapMethods,
    PruningMethods,
    ShapeMethods,
    VARMethods,
    MLEMethods,
    StatsmodelsPointers,
    HandsOutCopies,
    PicklesAsState,
    LikelihoodModelResults,
    kind="VLSTAR results",
):
    """The results of `VLSTAR.fit`.

    Data from pandas gives labelled results, and arrays give arrays. Regimes are
    numbered from 0, and transition r leads from regime r - 1 to regime r.

    Attributes
    ----------
    model : VLSTAR
        A snapshot of the model, which these results alone own.
    params : Series or ndarray
        Equation by equation: the coefficients of regime 0 (``L1.inv.gdp``), each
        transition's increments (``G1.L1.inv.gdp``), then ``gamma1.gdp`` and ``c1.gdp``.
    method : str
        "ml", "nls", or "fixed" for the results of `VLSTAR.fix`.
    cov_type : str
        The kind of covariance behind ``bse``.
    cov_kwds : dict
        Its options.
    mle_retvals : dict
        ``converged``, ``iterations`` and ``fopt``, which is -llf / nobs.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2).fit()
    >>> round(res.llf, 2)
    -772.14
    >>> res.regime_params(1).shape
    (7, 3)
    """

    def __init__(self, model: LikelihoodModel, fit: Fit) -> None:
        estimates, kind = fit.estimates, fit.estimation.cov_type
        super().__init__(model, estimates.params.copy(), use_t=fit.estimation.use_t)
        self._estimated = fit
        self.method, self.cov_type = estimates.method, kind.name
        hac = {"maxlags": kind.maxlags, "use_correction": kind.corrected}
        self.cov_kwds = hac if kind.name == "HAC" else {}

    def __repr__(self) -> str:
        model = self._estimated.structure
        return (
            f"<VLSTARResults: {model_name(model)}, {model.n} "
            f"series, {model.regimes} regimes, {self.nobs} observations, "
            f"{self.method}, llf {self.llf:.3f}>"
        )

    def _to_state(self) -> State:
        return to_state(self._estimated)

    @classmethod
    def _from_state(cls, state: State, namespace: Mapping[str, Any]) -> VLSTARResults:
        fit = from_state(state, namespace)
        return cls(cls._model_of(fit.sample), fit)

    def _namespace(self) -> Mapping[str, Any]:
        return self._estimated.sample.namespace

    @property
    def cov_params_default(self) -> FloatArray:
        """The matrix behind ``cov_params``, computed when first asked for."""
        return self._estimation.cov

    @property
    def bse(self) -> FloatArray:
        """The standard errors; NaN for a parameter that is fixed or on a bound."""
        return self._estimation.bse

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: ArrayLike | int | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Any:
        """The covariance of the parameters, with zeros for those held constant.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Give R V R', or R V other', in place of V.
        column : int or array_like, optional
            The positions of the parameters to keep.
        scale : float, optional
            A positive factor for V.
        cov_p : array_like, optional
            Another V.

        Returns
        -------
        DataFrame or ndarray
            In the order of ``params``, which is equation by equation.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.cov_params().shape
        (30, 30)
        """
        cov = super().cov_params(r_matrix, column, None, cov_p, other)
        return cov if scale is None else cov * options.check_float(scale, "scale", 0)

    def conf_int(self, alpha: float = 0.05) -> FloatArray:
        """Confidence intervals for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence 1 - alpha.

        Returns
        -------
        DataFrame or ndarray
            The lower and upper limits; NaN where there is no standard error.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.conf_int(alpha=0.1).shape
        (30, 2)
        """
        return super().conf_int(options.check_level(alpha, "alpha"))

    @property
    def at_bound(self) -> BoolArray:
        """Whether each parameter ended on a bound."""
        return self._estimated.estimates.at_bound

    @property
    def converged(self) -> bool:
        """Whether the search reached an optimum within ``maxiter`` steps."""
        return self._estimated.estimates.converged

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """What the search reported."""
        steps = self._estimated.estimates.iterations
        return {
            "converged": self.converged,
            "iterations": steps,
            "fopt": -self.llf / self.nobs,
        }

    @property
    def df_model(self) -> float:
        """The number of estimated parameters an equation, K/n."""
        return self._estimation.df_model

    @property
    def df_resid(self) -> float:
        """T - K/n. Parameters on a bound count in K, and fixed ones do not."""
        return self.nobs - self.df_model

    @property
    def df_resid_inference(self) -> float:
        """``df_resid`` in the sample that gave the estimates, for t and F tests."""
        return self._estimation.df_resid

    @property
    def llf(self) -> float:
        """The log-likelihood; with given error parameters, the density at those."""
        return self._estimated.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion on VAR's scale, -2 llf/T - n (1 + ln 2 pi) + 2K/T.

        K also counts nu, and every error covariance after the first.
        """
        return self._estimated.criterion("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion on VAR's scale."""
        return self._estimated.criterion("bic")

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion on VAR's scale."""
        return self._estimated.criterion("hqic")

    @property
    def fpe(self) -> float:
        """The final prediction error, as in VAR; NaN unless nobs exceeds df_model."""
        return self._estimated.criterion("fpe")

    @property
    def sigma_u_mle(self) -> Any:
        """``sigma_u`` by maximum likelihood: E'E / T, in the estimates' sample."""
        fit, estimation = self._estimated, self._estimation
        if not fit.structure.is_gaussian:
            return self.sigma_u
        if fit.estimates.method == "fixed":
            return self._square(fit.statistics.squares / fit.nobs)
        return self._square(fit.sigma_u * estimation.df_resid / estimation.nobs)

    @property
    def ssr(self) -> Any:
        """Each equation's sum of squared residuals."""
        return self._label(np.diag(self._estimated.statistics.squares), self.names)

    @property
    def equation_stats(self) -> pd.DataFrame:
        """Each equation's llf, aic, bic, ssr and rsquared, on the scale of OLS."""
        return labels.equation_stats(self._estimated)

    def posterior(
        self, draws: int = 2000, rng: Seed = 0, *, progress: bool | None = None
    ) -> VLSTARPosterior:
        """Average over gamma and c, for intervals that allow for not knowing them.

        The prior is Jeffreys' in the coefficients, and uniform in ln gamma and in the
        rank of c, within the bounds of the fit. Constraints are kept. One transition
        with normal errors and one covariance takes milliseconds; any other model is
        sampled by Markov chains.

        Parameters
        ----------
        draws : int, default 2000
            The number of parameter sets.
        rng : int or Generator, default 0
            The seed.
        progress : bool, optional
            Show a progress bar. By default it appears after two seconds.

        Returns
        -------
        VLSTARPosterior

        Warns
        -----
        ConvergenceWarning
            If the chains have hardly moved.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> lower, upper = res.posterior().local_conf_int(0.0, alpha=0.1)
        """
        return VLSTARPosterior(flat_posterior(self._fit, draws, rng, progress))

    def info_criteria(
        self,
        criteria: Literal["aic", "bic", "hqic"],
        method: Literal["standard", "lutkepohl"] = "standard",
    ) -> float:
        """An information criterion, on either usual scale.

        Parameters
        ----------
        criteria : {"aic", "bic", "hqic"}
            Which one.
        method : {"standard", "lutkepohl"}
            "standard" is -2 llf plus the penalty on all estimated parameters, those of
            the error covariance among them, as in ``MLEResults``.
            "lutkepohl" is VAR's scale, that of ``aic``.

        Returns
        -------
        float

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> round(res.info_criteria("aic") + 2 * res.llf)
        72
        """
        fit = self._estimated
        name = options.check_choice(criteria, "criteria", ("aic", "bic", "hqic"))
        scale = options.check_choice(method, "method", ("standard", "lutkepohl"))
        if scale == "lutkepohl":
            return fit.criterion(name)
        return -2 * fit.llf + fit.penalty(name) * fit.estimation.k_likelihood

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save the results in a file that every later version can open.

        The file holds plain arrays and text. An existing file is replaced only once
        the new one is whole.

        Parameters
        ----------
        fname : str, path or binary file
            Where to write. A name that ends in .pkl or .pickle gets the same content
            as a pickle, which ``statsmodels.api.load`` opens too.
        remove_data : bool, default False
            Leave the data out of the file, as `remove_data` would. These results
            keep theirs.

        Examples
        --------
        >>> import io
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.save(file := io.BytesIO())
        >>> VLSTARResults.load(io.BytesIO(file.getvalue())).llf == res.llf
        True
        """
        fit = without_data(self._estimated) if remove_data else self._estimated
        save_state(fname, "VLSTAR", to_state(fit))

    @classmethod
    def load(cls, fname: File) -> VLSTARResultsWrapper:
        """Open results that `save` wrote.

        Opening runs no code, also from a pickle. A formula is evaluated again only for
        new data; a function of your own that it calls must then be defined where you
        called ``load``. A formula is Python, so use only files that you trust.

        Parameters
        ----------
        fname : str, path or binary file
            What to read.

        Returns
        -------
        VLSTARResults

        Examples
        --------
        >>> res = VLSTARResults.load("macro.vlstar")  # doctest: +SKIP
        """
        state = load_state(fname, "VLSTAR")
        return VLSTARResultsWrapper._from_state(state, caller_namespace())

    def remove_data(self) -> None:
        """Drop every array as long as the sample.

        The summary, the parameters and the Wald tests remain. The model that was
        fitted, and other results, keep their data.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.remove_data()
        >>> res.nobs
        201
        """
        self._estimated = without_data(self._estimated)
        self.model = self.model._from_sample(self._estimated.sample)


class VLSTARResultsWrapper(PicklesAsState, wrapper.ResultsWrapper, kind="VLSTAR"):
    """Gives `VLSTARResults` the parameters' labels; it is what ``fit`` returns.

    Examples
    --------
    >>> from vlstar import VLSTAR, datasets
    >>> VLSTAR(datasets.load_macro(), regimes=1).fit().params.index[1]
    'L1.realgdp.realgdp'
    """

    _wrap_attrs: ClassVar = dict.fromkeys(
        ("params", "bse", "tvalues", "zvalues", "pvalues", "at_bound"), "columns"
    )
    _wrap_methods: ClassVar = {"conf_int": "columns"}

    def __repr__(self) -> str:
        return repr(self._results)

    def _to_state(self) -> State:
        return self._results._to_state()

    @classmethod
    def _from_state(cls, state: State, namespace: Mapping[str, Any]) -> Any:
        return cls(VLSTARResults._from_state(state, namespace))

    def _namespace(self) -> Mapping[str, Any]:
        return self._results._namespace()

    def cov_params(self, *args: ArrayLike | None, **kwargs: ArrayLike | None) -> Any:
        """The covariance of the parameters, with zeros for those held constant.

        The arguments are those of statsmodels' ``cov_params``.
        """
        cov = self._results.cov_params(*args, **kwargs)
        partial = args[:2] + tuple(kwargs.get(key) for key in ("r_matrix", "column"))
        whole = all(item is None for item in partial)
        return self.model.data.wrap_output(cov, "cov") if whole else cov

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save the results; see `VLSTARResults.save`."""
        self._results.save(fname, remove_data)

    load = VLSTARResults.load


wrapper.populate_wrapper(VLSTARResultsWrapper, VLSTARResults)
