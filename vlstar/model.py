"""The model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar._methods.backtesting import BacktestMethods
from vlstar._methods.base import ResultsBase
from vlstar._methods.likelihood import LikelihoodMethods
from vlstar._methods.selection import SelectionMethods
from vlstar.common import compat, options
from vlstar.common.types import (
    ArrayLike,
    Data,
    FloatArray,
    Frequency,
    Lags,
    Namespace,
    Params,
    Seed,
)
from vlstar.estimation.covariance import CovarianceType
from vlstar.estimation.data_notes import data_warnings
from vlstar.estimation.estimate import Estimates, estimate
from vlstar.estimation.estimation import Estimation, Record
from vlstar.estimation.fit import Fit
from vlstar.estimation.likelihood import best_errors
from vlstar.estimation.search.newton import Settings
from vlstar.posterior.sampling import regularized
from vlstar.posterior_results import VLSTARPosterior
from vlstar.reporting.grid import GridSearch
from vlstar.reporting.grid_surface import grid_surface
from vlstar.reporting.labels import labelled
from vlstar.reporting.summary import model_name
from vlstar.results import VLSTARResults, VLSTARResultsWrapper
from vlstar.saving.pickles import PicklesAsState, State
from vlstar.saving.state import sample_from_state, sample_to_state
from vlstar.specification import constraints as held_values
from vlstar.specification.build import build_sample
from vlstar.specification.formula.evaluator import caller_namespace
from vlstar.specification.formula.reader import read_formula
from vlstar.specification.minnesota import Minnesota, PriorName, read_prior
from vlstar.specification.options import (
    GAMMA_BOUNDS,
    CovType,
    Exog,
    Method,
    ShapeName,
    Switching,
    Transition,
)
from vlstar.specification.sample import Sample
from vlstar.specification.validity import check_rows

__all__ = ["VLSTAR"]


def _keywords(function: Callable[..., object]) -> list[str]:
    """List the arguments that have a default."""
    arguments = inspect.signature(function).parameters.values()
    return [item.name for item in arguments if item.default is not item.empty]


class VLSTAR(
    LikelihoodMethods,
    SelectionMethods,
    BacktestMethods,
    PicklesAsState,
    LikelihoodModel,
    kind="VLSTAR model",
):
    r"""Vector logistic smooth transition autoregression.

    Parameters
    ----------
    endog : array_like
        One series or many, one row a period.
    exog : array_like, optional
        Exogenous variables, without a constant. pandas objects are aligned by label.
        A list or a dict may mix series with `Lag` terms.
    transition : Lag, TimeIndex, Series, array, dict or tuple, optional
        The transition variable. A dict gives each equation its own, and a tuple each
        transition. It may be left out until `select_transition` has chosen one.
    lags : int or list of int, default 1
        The order, or the lags to include.
    regimes : int, default 2
        The number of regimes. With 1, the model is the linear VAR.
    trend : {"c", "ct", "n"}
        A constant; a constant and a time trend; or neither.
    common_transition : bool, default False
        Give all equations the same gamma and c.
    switching_exog : bool or list of str, default True
        Whether the exogenous coefficients switch, or the names of those that do.
    trim : float, default 0.10
        The least share of the sample in each regime. The outer regime of the
        exponential shape needs none.
    gamma_bounds : pair of float, default (0.5, 100.0)
        The bounds on gamma times the standard deviation of the transition variable;
        times its variance for the exponential and the quadratic shape. If they are left
        out, the exponential shape has the lower bound 0.01.
    hold_back : int, optional
        The number of first rows that only supply lags. Use it to give models with
        different lags the same sample.
    freq : str, optional
        The step of the dates, where it cannot be inferred; "B" for trading days.
    switching_variance : bool, default False
        Give each regime its own error covariance. With several series, this needs
        ``common_transition=True``.
    switching_ar, switching_trend : bool or list of str, default True
        Whether the lags and the trend terms switch, or the names of those that do:
        "L1.gdp", "gdp" for all its lags, "L1" for all series, "const". With these and
        ``switching_exog`` off, only the variance switches.
    dist : {"normal", "t"}
        The law of the errors. Student's t has its degrees of freedom estimated.
    shape : {"logistic", "exponential", "quadratic", "threshold"}
        The transition function. The regimes are low and high s for the first and the
        last; for the other two, s near the middle and far from it.
    regime_names : list of str, optional
        A name for each regime, from regime 0. It labels tables and plots, and works
        wherever a regime's number does.
    allow_lookahead : bool, default False
        Admit, without a warning, terms that are computed from the present or the future
        of the series, such as a centred mean. Published studies use them, but they bias
        the estimates and tests; the summary says so.

    Warns
    -----
    LookAheadWarning
        If a regressor or a transition variable turns out to be such a term. The
        plainest of them, such as a series at the same date, are refused.

    See Also
    --------
    from_formula : The same model from a formula string.
    statsmodels.tsa.vector_ar.var_model.VAR : The linear model.

    Notes
    -----
    With :math:`z_t` the trend terms, lags and exogenous variables, equation i is

    .. math::

        y_{it} = b_{i0}' z_t + \sum_{r=1}^{m-1} G(s_{irt}; \gamma_{ir}, c_{ir})\,
        b_{ir}' z_t + e_{it}, \qquad G(s; \gamma, c) = \frac{1}{1 + e^{-\gamma (s - c)}}

    and the errors of the equations may be correlated. Rows with missing values at the
    start or end are trimmed; a missing value inside the sample is an error.

    A regressor or a transition variable that is a linear function of the series' past,
    such as a standardized mean of growth or a lagged spread, is recognised by its
    values. Simulations feed it back, as they do a `Lag`.

    References
    ----------
    [TerasvirtaYang2014]_, Specification, estimation and evaluation of vector smooth
    transition autoregressive models with applications.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp", 1), lags=2)
    >>> model.fit(method="nls").c.round(2)
    transition     1
    realgdp     0.01
    realcons    0.72
    realinv    -0.24
    """

    def __init__(
        self,
        endog: Data,
        exog: Exog | None = None,
        *,
        transition: Transition | None = None,
        lags: Lags = 1,
        regimes: int = 2,
        trend: Literal["n", "c", "ct"] = "c",
        common_transition: bool = False,
        switching_exog: Switching = True,
        trim: float = 0.10,
        gamma_bounds: tuple[float, float] = GAMMA_BOUNDS,
        hold_back: int | None = None,
        freq: Frequency | None = None,
        switching_variance: bool = False,
        switching_ar: Switching = True,
        switching_trend: Switching = True,
        dist: Literal["normal", "t"] = "normal",
        shape: ShapeName = "logistic",
        regime_names: Sequence[str] | None = None,
        allow_lookahead: bool = False,
        **unknown: object,
    ) -> None:
        if unknown:
            options.check_keywords(unknown, _keywords(VLSTAR.__init__))
        sample = build_sample(
            endog,
            exog,
            transition=transition,
            lags=lags,
            regimes=regimes,
            trend=trend,
            common_transition=common_transition,
            switching_exog=switching_exog,
            trim=trim,
            gamma_bounds=gamma_bounds,
            hold_back=hold_back,
            freq=freq,
            switching_variance=switching_variance,
            switching_ar=switching_ar,
            switching_trend=switching_trend,
            dist=dist,
            shape=shape,
            regime_names=regime_names,
            allow_lookahead=allow_lookahead,
        )
        self._adopt(sample)

    def _adopt(self, sample: Sample) -> None:
        self._given, model = sample, sample.structure
        # Results share these arrays with the model, so nobody may write to them.
        endog, external = sample.endog.view(), sample.external[:, list(model.from_exog)]
        endog.flags.writeable = False
        frame = pd.DataFrame(endog, sample.index, list(model.names), copy=False)
        LikelihoodModel.__init__(self, frame if sample.labelled else endog)
        self.endog, self.exog = endog, external if external.shape[1] else None
        self.k_constant = int(model.k_trend > 0)
        self.data.param_names = list(sample.layout.names)

    @classmethod
    def _from_sample(cls, sample: Sample) -> VLSTAR:
        model = cls.__new__(cls)
        model._adopt(sample)
        return model

    def _to_state(self) -> State:
        return sample_to_state(self._given)

    @classmethod
    def _from_state(cls, state: State, namespace: Mapping[str, Any]) -> VLSTAR:
        return cls._from_sample(sample_from_state(state, namespace))

    def _namespace(self) -> Mapping[str, Any]:
        return self._given.namespace

    @classmethod
    def _wrap(cls, fit: Fit) -> VLSTARResultsWrapper:
        return VLSTARResultsWrapper(VLSTARResults(cls._from_sample(fit.sample), fit))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        subset: ArrayLike | slice | None = None,
        *,
        eval_env: Namespace = 0,
        **kwargs: Any,
    ) -> VLSTAR:
        """Make the model from a formula, ``endog ~ exog | transition``.

        Parameters
        ----------
        formula : str
            The terms are patsy's, with `Lag` and `TimeIndex`. ``~ 1`` has no exogenous
            variable and ``~ 0`` no constant. After ``|`` comes one variable, or one
            for each equation; each further ``|`` adds a transition with its own.
        data : DataFrame
            The raw variables, one row a period.
        subset : array of bool, labels or slice, optional
            Consecutive rows to use.
        eval_env : int or dict, default 0
            Where to find the functions that the formula calls: 0 is the caller, 1 its
            caller, and -1 nowhere.
        **kwargs
            The other arguments of `VLSTAR`, such as ``lags``.

        Returns
        -------
        VLSTAR

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> formula = "realgdp + realinv ~ Lag(realcons, 1) | Lag(realgdp, 1, 4)"
        >>> model = VLSTAR.from_formula(formula, datasets.load_macro(), lags=2)
        >>> model.param_names[4:7]
        ['L2.realinv.realgdp', 'Lag(realcons, 1).realgdp', 'G1.const.realgdp']
        """
        options.check_keywords(kwargs, _keywords(cls.__init__)[1:])
        namespace = caller_namespace(eval_env)
        return cls(**read_formula(formula, data, subset, namespace, kwargs)[0])

    def __repr__(self) -> str:
        model = self._given.structure
        variables = ", ".join(term.name for term in model.variables) or "not chosen"
        transition = f", transition {variables}" if model.transitions else ""
        size = f"{self.nobs} observations" if self.nobs else "data removed"
        return (
            f"<{model_name(model)} of {', '.join(model.names)}: "
            f"{model.regimes} regimes{transition}, {size}>"
        )

    @property
    def formula(self) -> str | None:
        """The formula, if the model was made from one."""
        return self._given.formula.text if self._given.formula else None

    @property
    def endog_names(self) -> list[str]:
        """The names of the series."""
        return compat.Names(self._given.structure.names)

    @property
    def exog_names(self) -> list[str]:
        """The regressors, in VAR's order: trend terms, exogenous terms, then lags."""
        return self._given.structure.exog_names

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, with the equation last."""
        return list(self._given.layout.names)

    @property
    def neqs(self) -> int:
        """The number of equations."""
        return self._given.structure.n

    @property
    def nobs(self) -> int:
        """The number of usable observations."""
        return self._given.nobs

    @property
    def regimes(self) -> int:
        """The number of regimes."""
        return self._given.structure.regimes

    @property
    def start_params(self) -> FloatArray:
        """The parameters at the best point of the default `grid_search`."""
        sample = self._sample
        if not any(sample.structure.switching):  # the grid's SSR is flat
            return np.asarray(self.fit().params)
        return grid_surface(sample, 8, 50)[0]

    def fit(
        self,
        start_params: Params | None = None,
        method: Method = "ml",
        *,
        cov_type: CovType = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool = False,
        maxiter: int = 500,
        tol: float = 1e-8,
        n_starts: int | None = None,
        disp: bool = False,
        rng: Seed = 0,
        **unknown: object,
    ) -> VLSTARResultsWrapper:
        """Estimate the model, by a global search that needs no starting values.

        Parameters
        ----------
        start_params : array_like, dict or list of tables, optional
            A full vector; values for some gammas and cs by name; or for each transition
            a table, with a row an equation and the columns gamma and c. The search is
            then local, from their gamma and c; the coefficients need no start. A
            threshold is tried at every split in any case.
        method : {"ml", "nls"}
            Maximum likelihood, or nonlinear least squares, which is faster and ignores
            the correlation between the equations. A switching variance and t errors
            need the first.
        cov_type : {"nonrobust", "robust", "HC0", "HC1", "HAC", "oim", "opg"}
            The covariance of the estimates. "robust" is the sandwich, "HC0". "oim" (the
            observed information) and "opg" (the outer product of the scores) need the
            maximum of the likelihood.
        cov_kwds : dict, optional
            For "HAC": ``maxlags``, by default 4 (T/100)^(2/9), and ``use_correction``.
        use_t : bool, default False
            Use Student's t for p-values and intervals, and not the normal law.
        maxiter : int, default 500
            The most Newton steps from any one start.
        tol : float, default 1e-8
            Stop when a step promises less log-likelihood than this.
        n_starts : int, optional
            How many starting points to follow. More make the search more thorough.
        disp : bool, default False
            Print the stages of the search.
        rng : int or Generator, default 0
            For the random starts of ML with a transition for each equation.

        Returns
        -------
        VLSTARResults

        Warns
        -----
        ConvergenceWarning
            If ``maxiter`` steps were not enough. A parameter on a bound is usual, and
            gets a note in the summary instead.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2)
        >>> model.fit(method="nls", cov_type="HC0").ssr.round(2).tolist()
        [100.59, 76.43, 2668.96]
        """
        if options.is_int(start_params) or {"maxlags", "lags", "ic"} & set(unknown):
            raise TypeError(
                "Unlike in VAR, the lags belong to the model: VLSTAR(data, lags=2). To "
                "choose them by a criterion, call model.select_order(maxlags)."
            )
        if unknown:
            options.check_keywords(unknown, _keywords(VLSTAR.fit))
        settings = Settings.read(maxiter, tol, n_starts, rng, disp)
        free = np.full(self._sample.layout.size, np.nan)
        return self._estimate(
            free, start_params, method, cov_type, cov_kwds, use_t, settings
        )

    def fit_constrained(
        self,
        constraints: Mapping[str, float],
        start_params: Params | None = None,
        **fit_kwargs: Any,
    ) -> VLSTARResultsWrapper:
        """Estimate the model with some parameters held at given values.

        Parameters
        ----------
        constraints : dict
            Values by parameter name. gamma, c and the coefficients of regime 0 can be
            held at any value, also outside the bounds; an increment at zero. A
            transition that loses all its increments drops out, with its gamma and c.
        start_params : array_like or dict, optional
            As in `fit`.
        **fit_kwargs
            The other arguments of `fit`.

        Returns
        -------
        VLSTARResults

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"))
        >>> held = {"c1.realgdp": 0.0, "G1.L1.realinv.realgdp": 0}
        >>> res = model.fit_constrained(held, method="nls")
        >>> float(res.params["c1.realgdp"])
        0.0
        """
        names = _keywords(VLSTAR.fit)
        options.check_keywords(fit_kwargs, names)
        defaults = inspect.signature(VLSTAR.fit).parameters
        given = {name: defaults[name].default for name in names[1:]} | fit_kwargs
        search = "maxiter", "tol", "n_starts", "rng", "disp"
        settings = Settings.read(**{name: given.pop(name) for name in search})
        held = held_values.read_constraints(self._sample, constraints)
        return self._estimate(held, start_params, settings=settings, **given)

    def _estimate(
        self,
        held: FloatArray,
        start_params: Params | None,
        method: str,
        cov_type: str,
        cov_kwds: dict[str, Any] | None,
        use_t: bool | None,
        settings: Settings,
    ) -> VLSTARResultsWrapper:
        sample = self._sample
        check_rows(sample)
        method = options.check_choice(method, "method", ("ml", "nls"))
        kind = CovarianceType.read(cov_type, cov_kwds, sample, method, held)
        use_t = use_t is not None and options.check_bool(use_t, "use_t")
        start = held_values.read_start(sample.layout, start_params)
        estimates = estimate(sample, method, held, settings, start)
        quiet = replace(settings, disp=False)
        fit = Fit(Estimation(sample, estimates, kind, use_t, quiet))
        if settings.disp:
            settings.say(
                f"Log-likelihood {fit.llf:.4f}; converged: {estimates.converged}."
            )
        if not estimates.converged:
            message = (
                f"The search did not converge within maxiter={settings.maxiter} steps. "
                "Raise maxiter, or simplify the model."
            )
            if method == "ml" and self.neqs > 1:
                message += (
                    " With few observations or nearly collinear series, the likelihood "
                    "may have no maximum"
                )
                gaussian = sample.structure.is_gaussian
                message += ': use method="nls".' if gaussian else "."
            options.warn(message, ConvergenceWarning)
        for message, category in data_warnings(fit):
            options.warn(message, category)
        return self._wrap(fit)

    def fit_regularized(
        self,
        draws: int = 2000,
        rng: Seed = 0,
        *,
        prior: PriorName | Minnesota = "increments",
        constraints: Mapping[str, float] | None = None,
        progress: bool | None = None,
    ) -> VLSTARPosterior:
        """Estimate the model with a shrinkage prior, and return its posterior.

        The posterior averages over gamma and c, and the data choose how far to shrink.
        So forecasts stay close to a linear model's where a transition adds nothing.

        Parameters
        ----------
        draws : int, default 2000
            The number of posterior draws.
        rng : int or Generator, default 0
            The seed.
        prior : {"increments", "minnesota"} or Minnesota
            "increments" shrinks only the differences between the regimes, towards the
            least-squares VAR. "minnesota" shrinks that VAR too. It suits models with
            many series or lags, even with more coefficients than rows, and with
            ``regimes=1`` it gives the usual Bayesian VAR.
        constraints : dict, optional
            Parameters to hold at given values, as in `fit_constrained`.
        progress : bool, optional
            Show a progress bar for Markov chains. By default it appears after two
            seconds.

        Returns
        -------
        VLSTARPosterior

        Warns
        -----
        ConvergenceWarning
            If Markov chains were needed, and their effective sample size is small.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> model = VLSTAR(data, transition=Lag(0), lags=4, common_transition=True)
        >>> model.fit_regularized(prior="minnesota").forecast(4).shape
        (4, 3)
        """
        sample, minnesota = self._sample, read_prior(prior)
        given = {} if constraints is None else constraints
        held = held_values.read_constraints(sample, given)
        posterior = regularized(sample, held, draws, rng, minnesota, progress)
        for message, category in data_warnings(posterior.fit):
            options.warn(message, category)
        return VLSTARPosterior(posterior)

    def fix(
        self, params: Params, sigma_u: ArrayLike | None = None, nu: float | None = None
    ) -> VLSTARResultsWrapper:
        """Return results at given parameters, with nothing estimated but the errors.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.
        sigma_u : array_like, optional
            The error covariance; with a switching variance, one for each regime.
        nu : float, optional
            The degrees of freedom of t errors.

        Returns
        -------
        VLSTARResults
            Without standard errors. ``llf`` is the density at the given values; error
            parameters that are left out take the values that maximize it.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> early = VLSTAR(data[:"1999"], transition=Lag(0)).fit(method="nls")
        >>> errors = VLSTAR(data, transition=Lag(0)).fix(early.params).resid["2000":]
        """
        sample = self._sample
        sample.structure.require_transition()
        values = sample.layout.read(params)
        held_values.check_gamma(sample.layout, values)
        every = np.ones(len(values), dtype=bool)
        sigmas, nu = held_values.read_errors(sample.structure, sigma_u, nu)
        errors = best_errors(sample, values, sigmas, nu)
        estimates = Estimates(values, "fixed", values, every, ~every)
        fit = Fit.given(sample, estimates, errors)
        record = Record(errors, sample.nobs, mixture=fit.statistics.mixture)
        return self._wrap(Fit(replace(fit.estimation, record=record), sample))

    def grid_search(self, n_gamma: int = 8, n_location: int = 50) -> GridSearch:
        """Compute the sum of squared residuals over a grid of gamma and c.

        `fit` runs a finer search of its own; this one is for looking at.

        Parameters
        ----------
        n_gamma : int, default 8
            The number of gammas, log-spaced between the bounds.
        n_location : int, default 50
            The number of locations, at quantiles of the transition variable.

        Returns
        -------
        GridSearch
            With ``start_params``, ``surface`` and ``plot``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"))
        >>> grid = model.grid_search(n_gamma=10, n_location=30)
        >>> res = model.fit(grid.start_params, method="nls")
        """
        sample = self._sample
        if sample.structure.regimes == 1:
            raise ValueError(
                "A model with regimes=1 has no gamma and c to search over."
            )
        if not any(sample.structure.switching):
            raise ValueError(
                "Only the variance switches, so the sum of squares is the same at "
                "every gamma and c. Use fit().profile() to see the likelihood along "
                "them."
            )
        n_gamma = options.check_int(n_gamma, "n_gamma", 2)
        n_location = options.check_int(n_location, "n_location", 2)
        size = (
            n_gamma
            * n_location ** sample.layout.c.shape[2]
            * (min(sample.nobs, 2000) + 3 * sample.structure.k**2)
        )
        options.check_storage(size, "Use a smaller n_gamma or n_location.")
        params, surface = grid_surface(sample, n_gamma, n_location)
        return GridSearch(labelled(sample, params, self.param_names), surface)


ResultsBase._model_class = VLSTAR
