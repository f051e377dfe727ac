"""Estimates with the sample that gave them: all that is known of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from vlstar.common.timeindex import label
from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.covariance import Covariance, CovarianceType, standard_errors
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.joint_covariance import (
    ErrorUncertainty,
    gaussian_uncertainty,
    joint_covariance,
)
from vlstar.estimation.mean import conditional_mean, skip_inactive, transition_weights
from vlstar.estimation.search.newton import Settings
from vlstar.specification.constraints import present
from vlstar.specification.errors import ErrorModel
from vlstar.specification.layout import Layout, Parameters
from vlstar.specification.minnesota import Minnesota
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure

_BATCH = 100_000  # fitted values that are computed at once, over the draws


@dataclass(frozen=True, eq=False)
class Record:
    """What stands in for the sample of an estimation that has none.

    The attributes are those of `Estimation`. Older files lack some of them.
    """

    errors: ErrorModel
    nobs: int
    cov: FloatArray | None = None
    uncertainty: ErrorUncertainty | None = None
    spreads: FloatArray | None = None
    mixture: FloatArray | None = None
    span: tuple[str, str] | None = None


@dataclass(frozen=True, eq=False)
class Estimation:
    """Estimates, and what follows from them and from the sample that gave them.

    Attributes
    ----------
    sample : Sample
        It has no data if the parameters were given, if the data were removed, or if
        an older file did not keep them.
    notes : tuple of str
        Further notes for the summary.
    posterior : ParameterDraws or None
        The draws of a posterior, whose medians the estimates then are.
    record : Record or None
        Present exactly when the sample has no data.
    minnesota : Minnesota or None
        The prior of a posterior, if it is that one.
    """

    sample: Sample
    estimates: Estimates
    cov_type: CovarianceType = field(default_factory=CovarianceType)
    use_t: bool = False
    settings: Settings = field(default_factory=Settings)
    notes: tuple[str, ...] = ()
    posterior: ParameterDraws | None = None
    record: Record | None = None
    minnesota: Minnesota | None = None

    def __getstate__(self) -> dict[str, object]:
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
        return present(self.layout, self.estimates.held)

    @cached_property
    def draws(self) -> ParameterDraws:
        """The parameter sets that simulations use: a posterior's, or the estimates."""
        if self.posterior is not None:
            return self.posterior
        errors = ErrorModel(self.errors.sigmas[None], self.errors.nu)
        return ParameterDraws(self.estimates.params[None], errors, "")

    def averaged(
        self, of: Callable[[Sample, Parameters], FloatArray], sample: Sample
    ) -> FloatArray:
        """Evaluate a function of a sample, on average over the draws."""
        sample.require_data()
        if self.posterior is None:
            return of(sample, self.parameters)
        params, size = self.posterior.params, max(_BATCH // sample.y.size, 1)
        batches = np.split(params, range(size, len(params), size))
        sums = [of(sample, self.layout.unpack(x)).sum(axis=0) for x in batches]
        return np.sum(sums, axis=0) / len(params)

    def weights_on(self, sample: Sample) -> FloatArray:
        """Return G, (T, n, m - 1). A transition that is not active repeats the next."""
        return skip_inactive(self.averaged(transition_weights, sample), self.active)

    def resid_on(self, sample: Sample) -> FloatArray:
        """Return the residuals, (T, n)."""
        fitted = self.averaged(conditional_mean, sample)
        return sample.y - fitted

    @cached_property
    def weights(self) -> FloatArray:
        """G in the sample."""
        return self.weights_on(self.sample)

    @cached_property
    def resid(self) -> FloatArray:
        """The residuals in the sample."""
        return self.resid_on(self.sample)

    @property
    def nobs(self) -> int:
        """T."""
        return self.record.nobs if self.record else self.sample.nobs

    @property
    def span(self) -> tuple[str, str] | None:
        """The first and the last usable date."""
        return self.record.span if self.record else span_of(self.sample)

    @property
    def spreads(self) -> FloatArray | None:
        """(n, m - 1): the standard deviation of s, in which gamma is bounded."""
        if self.record:
            return self.record.spreads
        return self.sample.s.std(axis=0)[self.structure.variable_of]

    @property
    def mixture(self) -> FloatArray | None:
        """The mean weight of each regime's covariance, if they differ."""
        if self.record:
            return self.record.mixture
        if not self.errors.switching:
            return None
        return self.errors.mixture(self.weights[:, 0].T).mean(axis=1)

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
    def k_likelihood(self) -> int:
        """The same with the first covariance too, as statsmodels' MLEResults counts."""
        n, estimated = self.structure.n, self.estimates.method != "fixed"
        return self.k_total + n * (n + 1) // 2 * estimated

    @property
    def df_model(self) -> float:
        """K/n."""
        whole, part = divmod(self.k_estimated, self.structure.n)
        return whole + part / self.structure.n if part else whole

    @property
    def df_resid(self) -> float:
        """T - K/n."""
        return self.nobs - self.df_model

    @cached_property
    def errors(self) -> ErrorModel:
        """The law of the errors. One normal covariance is E'E / df_resid."""
        if self.record:
            return self.record.errors
        if self.posterior is not None:
            drawn = self.posterior.errors
            nu = None if drawn.nu is None else float(np.median(drawn.nu))
            return ErrorModel(drawn.sigmas.mean(axis=0), nu)
        if self.estimates.errors:
            return self.estimates.errors
        return ErrorModel((self.resid.T @ self.resid)[None] / self.df_resid)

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
        if self.posterior is not None:
            free = ~self.estimates.fixed
            cov = np.atleast_2d(np.cov(self.posterior.params.T))
            return cov * np.outer(free, free)
        if self.record:
            known = self.record.cov
            return np.zeros((self.layout.size,) * 2) if known is None else known
        if self.structure.is_gaussian:
            return self._covariance.matrix()
        return self._joint_covariance[0]

    @cached_property
    def uncertainty(self) -> ErrorUncertainty:
        """The standard errors of the error parameters."""
        if self.posterior is not None:
            drawn = self.posterior.errors
            nu = np.nan if drawn.nu is None else float(np.std(drawn.nu))
            return ErrorUncertainty(drawn.sigmas.std(axis=0), nu)
        if self.record:
            unknown = ErrorUncertainty(np.nan * self.errors.sigmas)
            return self.record.uncertainty or unknown
        if self.structure.is_gaussian:
            sigma = self.errors.sigmas[0]
            return gaussian_uncertainty(self.resid, sigma, self.cov_type)
        return self._joint_covariance[1]

    @cached_property
    def bse(self) -> FloatArray:
        """The standard errors, NaN for parameters that are held constant."""
        variances = None
        if self.posterior is not None:
            variances = self.posterior.params.var(axis=0, ddof=1)
            variances *= ~self.estimates.fixed
        elif self.estimates.method == "nls" and not self.record:
            variances = self._covariance.variances()
        return standard_errors(np.diag(self.cov) if variances is None else variances)

    def regime_coefs(self, regime: int) -> FloatArray:
        """Return b_0 + ... + b_r, (n, k); of a posterior, its medians."""
        if self.posterior is None:
            return self.parameters.coefs[:, : regime + 1].sum(axis=1)
        return np.median(self._regime_draws(regime), axis=0)

    def regime_bse(self, regime: int) -> FloatArray:
        """Return the standard errors of `regime_coefs`."""
        if self.posterior is not None:
            return draws_stderr(self._regime_draws(regime))
        places = self.layout.coefs[:, : regime + 1]
        exists = self.layout.exists[: regime + 1]
        blocks = self.cov[places[:, :, None], places[:, None]]
        blocks = blocks * (exists[:, None] & exists)
        return standard_errors(blocks.sum(axis=(1, 2)))

    def _regime_draws(self, regime: int) -> FloatArray:
        coefs = self.layout.unpack(self.draws.params).coefs
        return coefs[:, :, : regime + 1].sum(axis=2)

    def require_estimated(self, what: str) -> None:
        """Refuse a job that needs estimates, for parameters that were only given."""
        if self.posterior is not None:
            raise ValueError(
                f"{what} starts from a fit, and this is a posterior, whose own draws "
                "serve instead."
            )
        if self.estimates.method == "fixed":
            raise ValueError(
                f"{what} needs estimated parameters: use fit(), not fix()."
            )

    def without_sample(self) -> "Estimation":
        """Keep what follows from the sample, and nothing as long as T."""
        if self.record:
            return self
        record = Record(
            self.errors,
            self.nobs,
            cov=self.cov,
            uncertainty=self.uncertainty,
            spreads=self.spreads,
            mixture=self.mixture,
            span=self.span,
        )
        return replace(self, sample=self.sample.without_data(), record=record)


def span_of(sample: Sample) -> tuple[str, str]:
    """Return the first and the last usable date, as text."""
    dates = sample.calendar.dates
    return label(dates[sample.start]), label(dates[-1])


def draws_stderr(draws: FloatArray) -> FloatArray:
    """Return the standard deviations of (B, ...) draws; NaN where they do not vary."""
    return np.where(np.ptp(draws, axis=0) > 0, draws.std(axis=0, ddof=1), np.nan)
