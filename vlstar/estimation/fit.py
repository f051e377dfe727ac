"""A sample with its estimates: all that anything downstream of the search reads."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from vlstar.common.timeindex import label
from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.coefficients import AT_LOCATION
from vlstar.estimation.covariance import Covariance, CovarianceType, standard_errors
from vlstar.estimation.data_notes import data_notes
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.estimate import Estimates, estimate, refit_responses
from vlstar.estimation.joint_covariance import (
    ErrorUncertainty,
    gaussian_uncertainty,
    joint_covariance,
)
from vlstar.estimation.likelihood import concentrated, penalty
from vlstar.estimation.mean import conditional_mean, skip_inactive, transition_weights
from vlstar.estimation.search.newton import Settings
from vlstar.specification.constraints import present
from vlstar.specification.errors import ErrorModel
from vlstar.specification.layout import Layout, Parameters
from vlstar.specification.rows import on_dates
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure


@dataclass(frozen=True, eq=False)
class SampleStatistics:
    """What a summary needs to know of the data.

    Attributes
    ----------
    squares : ndarray
        E'E, (n, n).
    totals : ndarray
        Each series' sum of squares, about its mean if the model has a constant.
    shares : ndarray
        (n, m): the share of dates at which r of an equation's transitions are past
        their location.
    spreads : ndarray
        (n, m - 1): the standard deviation of each transition variable.
    span : tuple of str
        The first and last usable row labels.
    llf : float or None
        The log-likelihood, unless E'E gives it.
    mixture : ndarray or None
        The mean weight of each regime's covariance, if they differ.
    """

    nobs: int
    squares: FloatArray
    totals: FloatArray
    shares: FloatArray
    spreads: FloatArray
    span: tuple[str, str]
    llf: float | None = None
    mixture: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates on a sample, and what follows from them.

    Attributes
    ----------
    from_this_sample : bool
        False for parameters that were given, or carried over from other data.
    given_errors, given_cov, given_uncertainty, given_statistics
        Used in place of what the sample would give: when parameters come from
        elsewhere, or when the data have been removed.
    given_df, given_spreads
        ``df_resid``, and the statistics' spreads, in the sample that gave the
        estimates. Their t tests and their bounds depend on those.
    notes : tuple of str
        Further notes for the summary.
    draws : ParameterDraws or None
        A posterior, if the estimates are only its centre. Whatever simulates then
        averages over the draws.
    """

    sample: Sample
    estimates: Estimates
    cov_type: CovarianceType = field(default_factory=CovarianceType)
    use_t: bool = False
    settings: Settings = field(default_factory=Settings)
    from_this_sample: bool = True
    given_errors: ErrorModel | None = None
    given_cov: FloatArray | None = None
    given_uncertainty: ErrorUncertainty | None = None
    given_statistics: SampleStatistics | None = None
    notes: tuple[str, ...] = ()
    draws: ParameterDraws | None = None
    given_df: float | None = None
    given_spreads: FloatArray | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def structure(self) -> Structure:
        """The model's equations."""
        return self.sample.structure

    @property
    def layout(self) -> Layout:
        """The order and the names of the parameters."""
        return self.sample.layout

    @cached_property
    def parameters(self) -> Parameters:
        """The estimates by their role."""
        return self.layout.unpack(self.estimates.params)

    @cached_property
    def active(self) -> BoolArray:
        """(n, m - 1): False for a transition whose increments are all held at zero."""
        return present(
            self.layout, np.where(self.estimates.fixed, self.estimates.params, np.nan)
        )

    def averaged(self, of: Callable[[Sample, Parameters], FloatArray]) -> FloatArray:
        """Evaluate a function at the estimates, or average it over the draws."""
        if self.draws is None:
            return of(self.sample, self.parameters)
        params, size = self.draws.params, max(100_000 // self.sample.y.size, 1)
        batches = np.split(params, range(size, len(params), size))
        sums = [of(self.sample, self.layout.unpack(x)).sum(axis=0) for x in batches]
        return np.sum(sums, axis=0) / len(params)

    @cached_property
    def weights(self) -> FloatArray:
        """G, (T, n, m - 1). A transition that is not active repeats the next one."""
        self.sample.require_data()
        weights = self.averaged(transition_weights)
        return skip_inactive(weights, self.active)

    @cached_property
    def resid(self) -> FloatArray:
        """The residuals, (T, n)."""
        self.sample.require_data()
        return self.sample.y - self.averaged(conditional_mean)

    @property
    def variance_weights(self) -> FloatArray:
        """The G on which the errors' covariance may depend, (m - 1, T)."""
        return self.weights[:, 0].T

    @cached_property
    def errors(self) -> ErrorModel:
        """The law of the errors. One normal covariance is E'E / df_resid."""
        if known := self.given_errors or self.estimates.errors:
            return known
        own = self.given_statistics
        squares = own.squares if own else self.resid.T @ self.resid
        return ErrorModel(squares[None] / self.df_resid)

    @cached_property
    def error_sd(self) -> FloatArray:
        """Each error's standard deviation at each date, (T, n)."""
        return np.sqrt(self.errors.variances(self.variance_weights)).T

    @cached_property
    def std_resid(self) -> FloatArray:
        """chol(Omega_t)^-1 e_t, (T, n)."""
        return self.errors.orthogonalize(self.resid.T, self.variance_weights).T

    @property
    def _distance(self) -> FloatArray:
        return (self.std_resid**2).sum(axis=1)

    def tempered(self, resid: FloatArray) -> FloatArray:
        """Shrink (T, n) residuals so that their products are those in the score."""
        return resid * np.sqrt(self.errors.row_weights(self._distance))[:, None]

    @cached_property
    def score_resid(self) -> FloatArray:
        """The residuals as the score sees them: t errors count outliers for less.

        They are scaled so that least squares on them is a step of Newton's method.
        """
        if self.errors.nu is None:
            return self.resid
        distance, n = self._distance, self.structure.n
        w = self.errors.row_weights(distance)
        slope = np.mean(w - 2 * w**2 * distance / (n * (self.errors.nu + n)))
        return self.resid * (w / slope)[:, None]

    @cached_property
    def statistics(self) -> SampleStatistics:
        """The statistics of the data that outlive `without_data`."""
        if self.given_statistics:
            return self.given_statistics
        sample, model = self.sample, self.structure
        centred = sample.y - sample.y.mean(axis=0) * sample.has_constant
        regime = (self.weights > 0.5 + AT_LOCATION).sum(axis=2)
        shares = (regime[:, :, None] == np.arange(model.regimes)).mean(axis=0)
        dates = on_dates(sample).index
        span = label(dates[sample.start]), label(dates[-1])
        squares, totals = self.resid.T @ self.resid, (centred**2).sum(axis=0)
        spreads = sample.s.std(axis=0)[model.variable_of]
        spreads = spreads if self.given_spreads is None else self.given_spreads
        llf = mixture = None
        if errors := self.given_errors or self.estimates.errors:
            measures = errors.measure(self.resid.T, self.variance_weights)
            llf = float(errors.log_density(*measures).sum())
            mixture = errors.mixture(self.variance_weights).mean(axis=1)
        figures = squares, totals, shares, spreads, span, llf, mixture
        return SampleStatistics(sample.nobs, *figures)

    @property
    def nobs(self) -> int:
        """T."""
        return self.given_statistics.nobs if self.given_statistics else self.sample.nobs

    @property
    def k_estimated(self) -> int:
        """K: parameters on a bound count, and fixed ones do not."""
        return int((~self.estimates.fixed).sum())

    @property
    def k_total(self) -> int:
        """K, with nu and each covariance after the first: what the criteria count."""
        model = self.structure
        extra = (model.covariances - 1) * model.n * (model.n + 1) // 2
        extra += model.dist == "t"
        return self.k_estimated + extra * (self.estimates.method != "fixed")

    @property
    def df_model(self) -> float:
        """K/n."""
        whole, part = divmod(self.k_estimated, self.structure.n)
        return whole + part / self.structure.n if part else whole

    @property
    def df_resid(self) -> float:
        """T - K/n, in the sample that gave the estimates."""
        return self.given_df or self.nobs - self.df_model

    @property
    def sigma_u(self) -> FloatArray:
        """The mean of Omega_t, which says how large the errors are."""
        if not self.errors.switching:
            return self.errors.sigmas[0]
        return np.average(self.errors.sigmas, 0, self.statistics.mixture)

    @property
    def log_det(self) -> float:
        """The likelihood on VAR's scale, which is ln|E'E/T| for a Gaussian fit."""
        if (llf := self.statistics.llf) is not None:
            return -2 * llf / self.nobs - self.structure.n * (1 + np.log(2 * np.pi))
        if self.nobs < self.structure.n:
            return np.nan
        return float(np.linalg.slogdet(self.statistics.squares / self.nobs)[1])

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return float(concentrated(self.log_det, self.nobs, self.structure.n))

    def penalty(self, criterion: str) -> float:
        """Return what "aic", "bic" or "hqic" charges for one parameter."""
        return penalty(criterion, self.nobs)

    def criterion(self, name: str) -> float:
        """Return "aic", "bic", "hqic" or "fpe", on the scale of statsmodels' VAR."""
        if name == "fpe":
            if self.nobs <= self.df_model:
                return np.nan
            ratio = (self.nobs + self.df_model) / (self.nobs - self.df_model)
            with np.errstate(over="ignore"):
                return float(ratio**self.structure.n * np.exp(self.log_det))
        return self.log_det + self.penalty(name) * self.k_total / self.nobs

    @cached_property
    def _covariance(self) -> Covariance:
        return Covariance(
            self.sample, self.estimates, self.cov_type, self.resid, self.df_resid
        )

    @cached_property
    def _joint_covariance(self) -> tuple[FloatArray, ErrorUncertainty]:
        return joint_covariance(
            self.sample, self.estimates, self.cov_type, self.df_resid
        )

    @cached_property
    def cov(self) -> FloatArray:
        """The covariance of the parameters, with zeros for those held constant."""
        if self.given_cov is not None:
            return self.given_cov
        if self.draws is not None:
            free = ~self.estimates.fixed
            return np.atleast_2d(np.cov(self.draws.params.T)) * np.outer(free, free)
        if self.estimates.method == "fixed":
            return np.zeros((self.layout.size, self.layout.size))
        if self.structure.is_gaussian:
            return self._covariance.matrix()
        return self._joint_covariance[0]

    @cached_property
    def uncertainty(self) -> ErrorUncertainty:
        """The standard errors of the error parameters."""
        if self.given_uncertainty:
            return self.given_uncertainty
        if not (self.from_this_sample and len(self.sample.endog)):
            return ErrorUncertainty(np.nan * self.errors.sigmas)
        if self.structure.is_gaussian:
            return gaussian_uncertainty(self.resid, self.sigma_u, self.cov_type)
        return self._joint_covariance[1]

    @cached_property
    def bse(self) -> FloatArray:
        """The standard errors, NaN for parameters that are held constant."""
        quick = self.given_cov is None and self.estimates.method == "nls"
        variances = self._covariance.variances() if quick else None
        return standard_errors(np.diag(self.cov) if variances is None else variances)

    def regime_coefs(self, regime: int) -> tuple[FloatArray, FloatArray]:
        """Return b_0 + ... + b_r and its standard errors, each (n, k)."""
        places = self.layout.coefs[:, : regime + 1]
        exists = self.layout.exists[: regime + 1]
        blocks = self.cov[places[:, :, None], places[:, None]] * (
            exists[:, None] & exists
        )
        coefs = self.parameters.coefs[:, : regime + 1].sum(axis=1)
        return coefs, standard_errors(blocks.sum(axis=(1, 2)))

    @property
    def all_notes(self) -> tuple[str, ...]:
        """The notes that need the data, unless those are gone, and the given ones."""
        return self.notes if self.given_statistics else (*data_notes(self), *self.notes)

    def require_estimated(self, what: str) -> None:
        """Refuse a job that needs estimates, for parameters that were only given."""
        if self.draws is not None:
            raise ValueError(
                f"{what} starts from a fit, and this is a posterior, whose own draws "
                "serve instead."
            )
        if self.estimates.method == "fixed":
            raise ValueError(
                f"{what} needs estimated parameters: use fit(), not fix()."
            )

    def refit(
        self,
        sample: Sample | None = None,
        constraints: FloatArray | None = None,
        search: bool = False,
    ) -> "Fit":
        """Estimate again in the same way, on another sample or under other constraints.

        The search is local, from these estimates, unless ``search`` makes it global.
        Nothing is printed or warned about: look at ``estimates.converged``.
        """
        self.require_estimated("Refitting")
        old, sample = self.estimates, sample or self.sample
        held = old.constraints if constraints is None else constraints
        start = (None, None) if search else (old.params, old.errors)
        new = estimate(sample, old.method, held, self.settings, *start)
        return self.with_estimates(sample, new)

    def with_estimates(self, sample: Sample, new: Estimates) -> "Fit":
        """Return a fit with these options, and estimates from a sample of its own."""
        return Fit(
            sample, new, self.cov_type, self.use_t, self.settings, notes=self.notes
        )

    def refit_residuals(self, responses: FloatArray) -> FloatArray:
        """Refit locally to each of (B, T, n) responses on these same regressors.

        Returns the residuals, (B, T, n).
        """
        self.require_estimated("Refitting")
        return refit_responses(self.sample, self.estimates, self.settings, responses)

    def without_data(self) -> "Fit":
        """Keep what the summary and the Wald tests need, and nothing as long as T."""
        return replace(
            self,
            sample=self.sample.without_data(),
            given_cov=self.cov,
            given_uncertainty=self.uncertainty,
            given_statistics=self.statistics,
            notes=self.all_notes,
        )


def without_regimes(sample: Sample) -> Sample:
    """Return the sample of the linear VAR with the same regressors."""
    plain: dict[str, Any] = {"common": False, "dist": "normal", "regime_names": ()}
    return replace(sample, structure=replace(sample.structure, regimes=1, **plain))


def linear_fit(sample: Sample, settings: Settings) -> Fit:
    """Fit that VAR, without constraints."""
    linear = without_regimes(sample)
    free = np.full(linear.layout.size, np.nan)
    return Fit(linear, estimate(linear, "nls", free, settings))
