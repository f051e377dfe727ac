"""The posterior of a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar._methods.shared import SharedMethods
from vlstar.common import options
from vlstar.common.intervals import equal_tailed
from vlstar.common.storage import load_state, save_state
from vlstar.common.summary import Summary
from vlstar.common.types import AxesLike, File, FloatArray, Keys, Params
from vlstar.dynamics.stability import EXPLOSIVE, largest_roots
from vlstar.estimation.fit import fitted
from vlstar.estimation.local import local_draws, read_values
from vlstar.estimation.open_intervals import opened
from vlstar.exceptions import VLSTARWarning
from vlstar.posterior import export, sampling
from vlstar.reporting import labels, posterior_plots
from vlstar.reporting.posterior_summary import summarize
from vlstar.reporting.summary import model_name
from vlstar.saving.pickles import PicklesAsState, State
from vlstar.saving.posterior_state import from_state, to_state
from vlstar.specification.formula.evaluator import caller_namespace
from vlstar.specification.sample import Sample
from vlstar.specification.validity import check_sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["VLSTARPosterior"]


class VLSTARPosterior(SharedMethods, PicklesAsState, kind="VLSTAR posterior"):
    """Draws of the parameters, which allow for not knowing gamma and c.

    `VLSTARResults.posterior` makes one without shrinkage, and
    `VLSTAR.fit_regularized` one with. Forecasts, responses and identified shocks are
    as on a fit, with the parameters varying from path to path.

    Attributes
    ----------
    model : VLSTAR
        A snapshot of the model.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0), common_transition=True)
    >>> model.fit().posterior().draws.shape
    (2000, 26)
    """

    def __init__(self, posterior: sampling.Posterior) -> None:
        self._posterior, self._estimated = posterior, posterior.fit
        self.model = self._model_of(posterior.fit.sample)

    def __repr__(self) -> str:
        model, shrunk = self._fit.structure, self._posterior.shrinkage is not None
        return (
            f"<VLSTARPosterior: {model_name(model)}, {model.n} series, {self.nobs} "
            f"observations, {len(self._draws)} {'shrunk ' * shrunk}draws>"
        )

    def _to_state(self) -> State:
        return to_state(self._posterior)

    @classmethod
    def _from_state(cls, state: State, namespace: Mapping[str, Any]) -> VLSTARPosterior:
        return cls(from_state(state, namespace))

    def _namespace(self) -> Mapping[str, Any]:
        return self._fit.sample.namespace

    def _on(self, sample: Sample, refit: bool) -> VLSTARPosterior:
        old, count = self._posterior, len(self._draws)
        if not refit:
            return type(self)(replace(old, fit=old.fit.applied_to(sample)))
        held, minnesota = old.fit.estimates.constraints, old.fit.estimation.minnesota
        check_sample(sample, shrunk=minnesota is not None)
        if old.shrinkage is not None:
            new = sampling.regularized(sample, held, count, old.seed, minnesota, None)
            return type(self)(new)
        fit = fitted(sample, "ml", held, old.fit.estimation.settings)
        return type(self)(sampling.flat_posterior(fit, count, old.seed))

    @property
    def _draws(self) -> FloatArray:
        return self._posterior.draws.params

    @property
    def draws(self) -> Any:
        """The parameters, one row a draw, in pairs that mirror the coefficients."""
        return self._label(self._draws, range(len(self._draws)), self._fit.layout.names)

    @property
    def params(self) -> Any:
        """The medians. They need not fit well together: use `draws` to compute with."""
        return self._label(self._fit.estimates.params, self._fit.layout.names)

    @property
    def bse(self) -> Any:
        """The standard deviations; NaN for a parameter that is held."""
        return self._label(self._fit.estimation.bse, self._fit.layout.names)

    @property
    def effective_size(self) -> float:
        """How many independent draws these are worth, if they come from Markov chains.

        It is the least over gamma, c, the hyperparameters and the error parameters.
        For independent draws it is their number.
        """
        return self._posterior.effective or float(len(self._draws))

    @property
    def shrinkage(self) -> pd.Series:
        """The posterior probability of each tau, the prior spread of the increments.

        At 0 the mean is linear. Under the Minnesota prior tau is continuous, and each
        value stands for those nearest to it.
        """
        if self._posterior.shrinkage is None:
            raise AttributeError(
                "Only model.fit_regularized() weighs the linear VAR against the "
                "transition. This posterior does not shrink, and takes it as given."
            )
        index = pd.Index(self._posterior.switching_grid, name="tau")
        return pd.Series(self._posterior.shrinkage, index, name="weight", copy=True)

    @property
    def prob_linear(self) -> float:
        """The probability of a linear mean, after `VLSTAR.fit_regularized`."""
        return float(self.shrinkage.iloc[0])

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """The prior's ``tightness`` and ``switching``, where it has them, by draw."""
        posterior = self._posterior
        if posterior.shrinkage is not None and not posterior.hyperparameters:
            raise AttributeError(
                "An earlier version saved this posterior without each draw's tau. "
                "shrinkage has their probabilities."
            )
        rows = range(len(self._draws))
        return pd.DataFrame(posterior.hyperparameters, rows, copy=True)

    @property
    def log_marginal_likelihood(self) -> float:
        """The log density of the data under the Minnesota prior, given the presample.

        The difference between two models' values is the log Bayes factor, if both
        explain the same series in the same rows: compare their ``nobs``, and pass
        ``hold_back`` if those differ. It needs a posterior that is exact.
        """
        if (value := self._posterior.log_marginal_likelihood) is not None:
            if self._fit.applied is not None:
                options.warn(
                    "This is the marginal likelihood of the sample that gave the "
                    f"posterior, with {self._estimation.nobs} rows. For the new data, "
                    "pass refit=True to append() or apply().",
                    VLSTARWarning,
                )
            return value
        if self._estimation.minnesota is None:
            raise AttributeError(
                "The marginal likelihood is not available, since this prior is "
                'improper. Use model.fit_regularized(prior="minnesota").'
            )
        raise AttributeError(
            "The marginal likelihood is not available from Markov chains. It needs "
            "normal errors with one covariance, the same regressors in all equations "
            "(common_transition=True), and at most one transition that is not held."
        )

    @property
    def prob_explosive(self) -> pd.Series:
        """The share of the first 400 draws in which a regime has a root above 1."""
        index = pd.Index(self._fit.structure.regime_keys, name="regime")
        shares = (largest_roots(self._fit) > EXPLOSIVE).mean(axis=0)
        return pd.Series(shares, index, name="explosive")

    @property
    def rhat(self) -> pd.Series:
        """The rank-normalized split R-hat, as in ArviZ; NaN for what is held.

        It covers the parameters, the error covariances and the hyperparameters. A
        value above 1.05 means that Markov chains disagree, and need more draws. For
        independent draws it differs from 1 by chance alone.
        """
        return export.rhat_table(self._posterior)

    def to_arviz(self) -> Any:
        """Export the draws to ArviZ, which the extra ``vlstar[arviz]`` installs.

        Independent draws are dealt into four chains.

        Returns
        -------
        arviz.InferenceData
            Its ``posterior`` has ``params``, ``sigma``, any ``nu``, and the
            hyperparameters. From ArviZ 1.0 on it is an xarray ``DataTree``.

        Examples
        --------
        >>> import arviz  # doctest: +SKIP
        >>> arviz.plot_trace(post.to_arviz(), var_names="tightness")  # doctest: +SKIP
        """
        return export.to_arviz(self._posterior)

    def _ends(self, alpha: float) -> FloatArray:
        ends = equal_tailed(self._draws, options.check_level(alpha, "alpha"))
        return np.where(self._fit.estimates.fixed, np.nan, opened(self._fit, ends))

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return equal-tailed credible intervals.

        An interval for c that ends within five percentiles of a bound is open on that
        side, where its end is infinite.

        Parameters
        ----------
        alpha : float, default 0.05
            The probability outside.

        Returns
        -------
        DataFrame or ndarray
            The lower and upper ends; NaN for a parameter that is held.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> post = VLSTAR(gdp, transition=Lag(0)).fit().posterior(400)
        >>> post.conf_int(0.1).shape
        (6, 2)
        """
        return self._label(self._ends(alpha).T, self._fit.layout.names, [0, 1])

    def local_conf_int(self, s: Params, alpha: float = 0.05) -> tuple[Any, Any]:
        """Return equal-tailed intervals for `local_params`.

        Parameters
        ----------
        s : float, list or dict
            A value of the transition variable, in its units. With several variables,
            one for each: in their order, or by name.
        alpha : float, default 0.05
            The probability outside.

        Returns
        -------
        lower, upper : DataFrame or ndarray

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> post = VLSTAR(gdp, transition=Lag(0)).fit().posterior(400)
        >>> lower, upper = post.local_conf_int(0.0, alpha=0.1)
        """
        draws = local_draws(self._fit, read_values(self._fit.structure, s))
        ends = equal_tailed(draws, alpha)
        lower, upper = (labels.as_var_params(self._fit.sample, end) for end in ends)
        return lower, upper

    def summary(self, alpha: float = 0.05, *, variables: Keys | None = None) -> Summary:
        """Tabulate the coefficients at a low and a high s, and their difference.

        These are the 10th and the 90th percentile; for a band, the 50th and the 90th.

        Parameters
        ----------
        alpha : float, default 0.05
            The probability outside.
        variables : str, int or list, optional
            The equations to show. All by default.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> post = VLSTAR(gdp, transition=Lag(0)).fit().posterior(400)
        >>> "At the 10th percentile" in str(post.summary())
        True
        """
        chosen = options.positions(variables, self.names)
        ends, explosive = self._ends(alpha), self.prob_explosive.to_numpy()
        return summarize(self._posterior, ends, alpha, chosen, explosive)

    def plot(
        self,
        variables: Keys | None = None,
        *,
        alpha: float = 0.1,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the weights of gamma and c, and G with a band.

        Parameters
        ----------
        variables : str, int or list, optional
            The equations to show. All by default; a common transition is drawn once.
        alpha : float, default 0.1
            The probability outside the band.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a panel, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> post = VLSTAR(gdp, transition=Lag(0)).fit().posterior(400)
        >>> figure = post.plot()
        """
        chosen, alpha = (
            options.positions(variables, self.names),
            options.check_level(alpha, "alpha"),
        )
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        return posterior_plots.plot_transitions(
            self._posterior, chosen, alpha, where, kwargs
        )

    def plot_coefficients(
        self,
        variables: Keys | None = None,
        regressors: Keys | None = None,
        *,
        alpha: float = 0.1,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the local coefficients against the transition variable, with bands.

        Parameters
        ----------
        variables, regressors : str, int or list, optional
            The equations and coefficients to show. By default, all that switch.
        alpha : float, default 0.1
            The probability outside the bands.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a panel, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> post = VLSTAR(gdp, transition=Lag(0)).fit().posterior(400)
        >>> figure = post.plot_coefficients(regressors="const")
        """
        model, alpha = self._fit.structure, options.check_level(alpha, "alpha")
        shown = model.switches.tolist()
        if regressors is not None:
            shown = options.positions(regressors, model.regressor_names, "regressor")
        chosen = options.positions(variables, self.names)
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        return posterior_plots.plot_coefficients(
            self._posterior, chosen, shown, alpha, where, kwargs
        )

    def save(self, fname: File) -> None:
        """Save the draws and the data, as `VLSTARResults.save` does.

        Parameters
        ----------
        fname : str, path or binary file
            Where to write.

        Examples
        --------
        >>> import io
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> gdp = datasets.load_macro()["realgdp"]
        >>> post = VLSTAR(gdp, transition=Lag(0)).fit().posterior(400)
        >>> post.save(file := io.BytesIO())
        >>> VLSTARPosterior.load(io.BytesIO(file.getvalue())).draws.equals(post.draws)
        True
        """
        save_state(fname, self._kind, self._to_state())

    @classmethod
    def load(cls, fname: File) -> VLSTARPosterior:
        """Open a posterior that `save` wrote; see `VLSTARResults.load`.

        Parameters
        ----------
        fname : str, path or binary file
            What to read.

        Returns
        -------
        VLSTARPosterior

        Examples
        --------
        >>> post = VLSTARPosterior.load("macro.vlstar")  # doctest: +SKIP
        """
        return cls._from_state(load_state(fname, cls._kind), caller_namespace())
