"""An estimation applied to data: all that anything downstream of the search reads."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.estimate import Estimates, estimate, refit_responses
from vlstar.estimation.estimation import Estimation, Record, span_of
from vlstar.estimation.likelihood import concentrated, penalty
from vlstar.estimation.mean import regime_of
from vlstar.estimation.search.newton import Settings
from vlstar.specification.errors import ErrorModel
from vlstar.specification.layout import Layout, Parameters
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
        (n, m): the share of dates at which an equation is in each regime.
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
    """An estimation, and the data that it is applied to.

    Residuals, histories and forecast origins come from `sample`. Whatever is about the
    parameters comes from ``estimation``, or from the fit that `as_estimated` returns.

    Attributes
    ----------
    applied : Sample or None
        The data, if they are not the estimation's own.
    remains : SampleStatistics or None
        What is left of the data after they were removed.
    """

    estimation: Estimation
    applied: Sample | None = None
    remains: SampleStatistics | None = None

    @classmethod
    def given(cls, sample: Sample, estimates: Estimates, errors: ErrorModel) -> "Fit":
        """Apply parameters to a sample that did not give them."""
        record = Record(errors, sample.nobs)
        return cls(Estimation(sample.without_data(), estimates, record=record), sample)

    def __getstate__(self) -> dict[str, object]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def sample(self) -> Sample:
        """The data that the parameters are applied to."""
        return self.applied or self.estimation.sample

    @property
    def structure(self) -> Structure:
        """The model's equations."""
        return self.sample.structure

    @property
    def layout(self) -> Layout:
        """The order and the names of the parameters."""
        return self.sample.layout

    @property
    def estimates(self) -> Estimates:
        """The outcome of the search."""
        return self.estimation.estimates

    @property
    def parameters(self) -> Parameters:
        """The estimates by their role."""
        return self.estimation.parameters

    @property
    def active(self) -> BoolArray:
        """(n, m - 1): False for a transition whose increments are all held at zero."""
        return self.estimation.active

    @property
    def errors(self) -> ErrorModel:
        """The law of the errors."""
        return self.estimation.errors

    @property
    def draws(self) -> ParameterDraws:
        """The parameter sets that simulations use: a posterior's, or the estimates."""
        return self.estimation.draws

    @property
    def is_posterior(self) -> bool:
        """Whether the estimates are only the centre of many draws."""
        return self.estimation.posterior is not None

    def applied_to(self, sample: Sample) -> "Fit":
        """Return the same estimation on other data."""
        return Fit(self.estimation, sample)

    @property
    def evidence(self) -> "Fit":
        """The fit on the estimation's sample or, if there is none, on these data."""
        if self.applied is None or self.estimation.record:
            return self
        return Fit(self.estimation)

    def as_estimated(self, what: str) -> "Fit":
        """Return the fit on the sample that gave the estimates, which ``what`` needs.

        Parameters that were given have no sample but the one that they are applied to.
        """
        fit = self.evidence
        fit.sample.require_data()
        if fit.applied is not None and self.estimates.method != "fixed":
            raise ValueError(
                f"{what} needs the sample that gave the estimates. An earlier version "
                "saved these results after append(), apply() or extend(), without that "
                "sample. Fit the model again, or pass refit=True to apply()."
            )
        return fit

    @cached_property
    def weights(self) -> FloatArray:
        """G, (T, n, m - 1). A transition that is not active repeats the next one."""
        if self.applied is None:
            return self.estimation.weights
        return self.estimation.weights_on(self.applied)

    @cached_property
    def resid(self) -> FloatArray:
        """The residuals, (T, n)."""
        if self.applied is None:
            return self.estimation.resid
        return self.estimation.resid_on(self.applied)

    @property
    def variance_weights(self) -> FloatArray:
        """The G on which the errors' covariance may depend, (m - 1, T)."""
        return self.weights[:, 0].T

    @cached_property
    def error_sd(self) -> FloatArray:
        """Each error's standard deviation at each date, (T, n)."""
        return np.sqrt(self.errors.variances(self.variance_weights)).T

    @cached_property
    def std_resid(self) -> FloatArray:
        """chol(Omega_t)^-1 e_t, (T, n)."""
        return self.errors.orthogonalize(self.resid.T, self.variance_weights).T

    @cached_property
    def white_resid(self) -> FloatArray:
        """The residuals, (T, n), whitened by a root that ignores order and units."""
        weights = self.variance_weights
        roots = self.errors.whitening(
            weights if self.errors.switching else weights[:, :1]
        )
        return (roots @ self.resid[..., None])[..., 0]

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
        if self.remains:
            return self.remains
        sample, model, errors = self.sample, self.structure, self.errors
        centred = sample.y - sample.y.mean(axis=0) * sample.has_constant
        in_regime = regime_of(self.weights)[:, :, None] == np.arange(model.regimes)
        llf = mixture = None
        if self.applied or self.is_posterior or not model.is_gaussian:
            measures = errors.measure(self.resid.T, self.variance_weights)
            llf = float(errors.log_density(*measures).sum())
            mixture = errors.mixture(self.variance_weights).mean(axis=1)
        return SampleStatistics(
            sample.nobs,
            squares=self.resid.T @ self.resid,
            totals=(centred**2).sum(axis=0),
            shares=in_regime.mean(axis=0),
            spreads=sample.s.std(axis=0)[model.variable_of],
            span=span_of(sample),
            llf=llf,
            mixture=mixture,
        )

    @property
    def nobs(self) -> int:
        """T."""
        return self.remains.nobs if self.remains else self.sample.nobs

    @property
    def sigma_u(self) -> FloatArray:
        """The mean of Omega_t in the estimation's sample, or else in these data."""
        if not self.errors.switching:
            return self.errors.sigmas[0]
        mixture = self.estimation.mixture
        mixture = self.statistics.mixture if mixture is None else mixture
        return np.average(self.errors.sigmas, 0, mixture)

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
        df_model = self.estimation.df_model
        if name == "fpe":
            if self.nobs <= df_model:
                return np.nan
            ratio = (self.nobs + df_model) / (self.nobs - df_model)
            with np.errstate(over="ignore"):
                return float(ratio**self.structure.n * np.exp(self.log_det))
        return self.log_det + self.penalty(name) * self.estimation.k_total / self.nobs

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
        self.estimation.require_estimated("Refitting")
        old, sample = self.estimates, sample or self.sample
        held = old.constraints if constraints is None else constraints
        start, errors = (None, None) if search else (old.params, old.errors)
        new = estimate(
            sample,
            old.method,
            held,
            self.estimation.settings,
            start=start,
            errors=errors,
        )
        return self.with_estimates(sample, new)

    def with_estimates(self, sample: Sample, new: Estimates) -> "Fit":
        """Return a fit with these options, and estimates from a sample of its own."""
        blank = replace(self.estimation, posterior=None, record=None, minnesota=None)
        return Fit(replace(blank, sample=sample, estimates=new))

    def refit_residuals(self, responses: FloatArray) -> FloatArray:
        """Refit locally to each of (B, T, n) responses on these same regressors.

        Returns the residuals, (B, T, n).
        """
        self.estimation.require_estimated("Refitting")
        return refit_responses(
            self.sample, self.estimates, self.estimation.settings, responses
        )

    def with_notes(self, notes: tuple[str, ...]) -> "Fit":
        """Return the fit with other notes for its summary."""
        return replace(self, estimation=replace(self.estimation, notes=notes))

    def without_data(self) -> "Fit":
        """Keep what the summary and the Wald tests need, and nothing as long as T."""
        applied = self.applied and self.applied.without_data()
        return Fit(self.estimation.without_sample(), applied, self.statistics)


def fitted(
    sample: Sample,
    method: str,
    constraints: FloatArray,
    settings: Settings,
    start: FloatArray | None = None,
) -> Fit:
    """Estimate a sample's model, with the default covariance."""
    estimates = estimate(sample, method, constraints, settings, start)
    return Fit(Estimation(sample, estimates, settings=settings))


def without_regimes(sample: Sample) -> Sample:
    """Return the sample of the linear VAR with the same regressors."""
    plain: dict[str, Any] = {"common": False, "dist": "normal", "regime_names": ()}
    return replace(sample, structure=replace(sample.structure, regimes=1, **plain))


def check_linear_rows(sample: Sample) -> None:
    """Refuse to compare with a VAR that least squares cannot fit."""
    model = sample.structure
    if sample.nobs < model.k + model.n:
        raise ValueError(
            f"Too few observations for the least-squares VAR that this compares with: "
            f"it needs {model.k + model.n} usable rows, and there are {sample.nobs}."
        )


def linear_fit(sample: Sample, settings: Settings) -> Fit:
    """Fit that VAR, without constraints."""
    check_linear_rows(sample)
    linear = without_regimes(sample)
    free = np.full(linear.layout.size, np.nan)
    return fitted(linear, "nls", free, settings)
