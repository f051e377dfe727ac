"""Identification by independent, non-Gaussian shocks (Lanne, Meitz, Saikkonen 2017)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize, stats

from vlstar.common import options
from vlstar.common.linalg import nearest_rotation
from vlstar.common.summary import Table
from vlstar.common.types import FloatArray, IntArray, Seed
from vlstar.dynamics.responses.impacts import MOST_AVERAGED, Models, Shocks, covariances
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import conditional_mean, transition_weights
from vlstar.exceptions import IdentificationWarning
from vlstar.specification.errors import ErrorModel
from vlstar.structural.independence import (
    Likelihood,
    Solution,
    skewed_t,
)
from vlstar.structural.resampling import Resampled
from vlstar.structural.schemes import raising_signs

_STARTS = 10  # random rotations, and two more for each series
_EXACT, _ROUGH = 1e-12, 1e-6  # tolerances: of the estimate, and of starts and draws
# A likelihood ratio against the normal law, which the search inflates, below which a
# shock could be normal.
_NORMAL = 10.0
_CLOSE, _ALIKE = 2.0, 0.95  # of two maxima: log-likelihoods, and correlations


def _matched(solution: Solution, reference: FloatArray) -> Solution:
    """Give the shocks the order and the signs of those in some impacts, (r, n, n)."""
    agreement = np.linalg.solve(reference, solution.impacts).sum(axis=0)
    rows, order = optimize.linear_sum_assignment(-np.abs(agreement))
    return solution.arranged(order, np.where(agreement[rows, order] < 0, -1.0, 1.0))


def _maxima(likelihood: Likelihood, starts: Iterable[Solution]) -> list[Solution]:
    """Climb from each start, and return the best first."""
    return sorted(
        (likelihood.maximize(x, _ROUGH) for x in starts), key=lambda x: -x.llf
    )


def _warn_of_a_rival(maxima: list[Solution], nobs: int) -> None:
    """Warn of another maximum that is nearly as high, and has other shocks."""
    best = maxima[0]
    for other in maxima[1:]:
        cosines = np.linalg.solve(best.impacts, _matched(other, best.impacts).impacts)
        gap = nobs * (best.llf - other.llf)
        if gap < _CLOSE and np.einsum("rii->ri", cosines).min() < _ALIKE:
            options.warn(
                f"Quite different shocks fit nearly as well, within {gap:.1f} in log-"
                "likelihood. So the impacts are poorly identified, and bands, which "
                "stay near the best fit, are too narrow.",
                IdentificationWarning,
            )
            return


def _from_random_starts(
    likelihood: Likelihood, rng: np.random.Generator
) -> list[Solution]:
    n = likelihood.roots.shape[1]
    rotations = nearest_rotation(rng.normal(size=(_STARTS + 2 * n, 1, n, n)))
    starts = (
        Solution(likelihood.roots @ q, np.full(n, 6.0), np.zeros(n)) for q in rotations
    )
    return _maxima(likelihood, starts)


class NonGaussian(Resampled):
    """The rotation under which the shocks are most likely independent t variables.

    A model's key is its impacts in each regime, (1 or m, n, n).

    Attributes
    ----------
    laws : DataFrame
        Each shock's degrees of freedom and skewness, and its LR against normality.
    """

    title = "by non-Gaussian shocks"

    def __init__(self, fit: Fit, skewed: bool = True, rng: Seed = 0) -> None:
        super().__init__()
        self.skewed, rng = options.check_bool(skewed, "skewed"), options.check_rng(rng)
        fit = fit.as_estimated("Identification by non-Gaussian shocks")
        likelihood = self._likelihood(fit)
        maxima = self._search(fit, likelihood, rng)
        found = likelihood.maximize(maxima[0], _EXACT)
        # The heaviest tails come first.
        order = np.argsort(found.nu, kind="stable")
        signs = raising_signs(found.impacts[0][:, order])
        self.solution = found = found.arranged(order, signs)
        shocks = likelihood.shocks(found.impacts)
        gains = skewed_t(shocks, found.nu, found.skew)[0] - stats.norm.logpdf(shocks)
        ratios = 2 * gains.sum(axis=0).clip(min=0)
        columns = {"nu": found.nu, "skewness": found.skew, "lr_normal": ratios}
        self.laws = pd.DataFrame(columns, self.names(fit))
        self.excess_kurtosis = stats.kurtosis(shocks).clip(min=0)
        if len(normal := self.laws.index[ratios < _NORMAL]) > 1:
            options.warn(
                f"The shocks {options.listing(normal)} could be normal, and at most "
                "one may be. So they are not told apart, and their impacts mean "
                "nothing. Identify them in another way.",
                IdentificationWarning,
            )
        else:
            _warn_of_a_rival(maxima, fit.nobs)
        self.models = Models.of(fit.draws[:1], found.impacts[None])
        if fit.is_posterior:
            self.models = self.resampled(fit, fit.draws[:MOST_AVERAGED], rng)

    def _likelihood(self, fit: Fit) -> Likelihood:
        shares = fit.errors.mixture(fit.variance_weights).T
        return Likelihood(fit.resid, fit.errors.sigmas, shares, self.skewed)

    def _search(
        self, fit: Fit, whole: Likelihood, rng: np.random.Generator
    ) -> list[Solution]:
        """Search in each regime's own dates, and then join the regimes' shocks."""
        sigmas = fit.errors.sigmas
        if len(sigmas) == 1:
            return _from_random_starts(whole, rng)
        ones, own = np.ones((fit.nobs, 1)), []
        for sigma, shares in zip(sigmas, whole.shares.T, strict=True):
            alone = Likelihood(fit.resid, sigma[None], ones, self.skewed, shares**4)
            own.append(_from_random_starts(alone, rng)[0])
        starts = []
        for lead in own:
            joined = [_matched(x, lead.impacts).impacts for x in own]
            starts.append(replace(lead, impacts=np.concatenate(joined)))
            starts.append(replace(lead, impacts=lead.impacts.repeat(len(own), axis=0)))
        return _maxima(whole, starts)

    def names(self, fit: Fit) -> list[str]:
        """Number the shocks, by rising degrees of freedom."""
        return [f"shock{j + 1}" for j in range(fit.structure.n)]

    def _key(self, likelihood: Likelihood) -> FloatArray:
        found = likelihood.maximize(self.solution, _ROUGH)
        return _matched(found, self.solution.impacts).impacts

    def key_of_refit(self, refit: Fit, rows: IntArray) -> FloatArray:
        """Estimate the rotation again, from the estimate's."""
        return self._key(self._likelihood(refit))

    def resampled(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Estimate each draw's rotation under random weights of the rows.

        That is the Bayesian bootstrap. A posterior knows nothing of the shocks'
        kurtosis, so what that adds to the uncertainty of their variances is drawn too.
        """
        models, sample, keys = Models.of(draws), fit.evidence.sample, []
        for params, sigmas in zip(
            draws.params, models.draws.errors.sigmas, strict=True
        ):
            given = fit.layout.unpack(params)
            resid = sample.y - conditional_mean(sample, given)
            shares = fit.errors.mixture(transition_weights(sample, given)[:, 0].T).T
            counts = rng.exponential(size=len(resid))
            key = self._key(Likelihood(resid, sigmas, shares, self.skewed, counts))
            spread = np.sqrt(self.excess_kurtosis / shares.sum(axis=0)[:, None])
            keys.append(key * np.exp(rng.normal(scale=spread) / 2)[:, None])
        impacts = np.array(keys)
        errors = ErrorModel(impacts @ impacts.swapaxes(2, 3), draws.errors.nu)
        return Models.of(replace(draws, errors=errors), impacts)

    def estimate(self, fit: Fit) -> Models:
        """Return the estimate, or a posterior's draws."""
        return self.models

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return the root of Omega_t that is nearest to the regimes' mean impacts."""
        errors = models.draws.errors
        if not errors.switching:
            return models.keys
        shares = errors.mixture(np.nan_to_num(weights[:, :, 0]))
        shares = np.broadcast_to(shares, (len(models), *shares.shape[1:]))
        blend = np.einsum("drb,drij->dbij", shares, models.keys)
        root = np.linalg.cholesky(covariances(models, weights))
        return root @ nearest_rotation(np.linalg.solve(root, blend))

    def on(self, fit: Fit) -> Shocks:
        """Identify another fit's shocks, and match them with these."""
        other = NonGaussian(fit, self.skewed)
        reference = self.solution.impacts.mean(axis=0, keepdims=True)
        other.solution = _matched(other.solution, reference)
        other.models = Models.of(fit.draws, other.solution.impacts[None])
        return other

    def tables(self, fit: Fit) -> list[Table]:
        """Tabulate the shocks' laws."""
        header = ["degrees of freedom", "skewness", "LR against normal"]
        return [
            Table.from_frame(self.laws.set_axis(header, axis=1), "Laws of the shocks")
        ]

    def notes(self) -> list[str]:
        """Say what the shocks are."""
        law = "Hansen's skewed t" if self.skewed else "Student's t"
        return [
            f"The shocks are independent, each with {law}. They are ordered by their "
            "degrees of freedom, and have no economic names. At most one may be "
            f"normal: an LR below {_NORMAL:g} does not rule that out."
        ]
