"""The Gaussian log-likelihood with Omega concentrated out, and its derivatives."""

from functools import cached_property

import numpy as np

from vlstar.common.linalg import inverse
from vlstar.common.types import FloatArray
from vlstar.estimation.mean import conditional_mean, curvature, jacobian
from vlstar.estimation.search.sur_objective import likelihood_hessian
from vlstar.specification.sample import Sample


def concentrated(log_det: FloatArray | float, nobs: int, n: int) -> FloatArray:
    """Return the log-likelihood, given ln|E'E/T|."""
    return np.asarray(-nobs / 2 * (n * np.log(2 * np.pi) + log_det + n))


class Likelihood:
    """The likelihood of a sample at one parameter vector."""

    def __init__(self, sample: Sample, params: FloatArray) -> None:
        self.sample, self.parameters = sample, sample.layout.unpack(params)
        self.errors = sample.y - conditional_mean(sample, self.parameters)
        self.omega = self.errors.T @ self.errors / sample.nobs
        self.places = sample.layout.by_equation.ravel()
        self.owner = np.indices(sample.layout.by_equation.shape)[0].ravel()

    @cached_property
    def _pull(self) -> FloatArray:
        """Omega^-1 e_t, (T, n)."""
        return self.errors @ inverse(self.omega)

    @cached_property
    def _columns(self) -> FloatArray:
        """Each equation's own block of the Jacobian, side by side."""
        equations = range(self.sample.structure.n)
        return np.hstack([jacobian(self.sample, self.parameters, i) for i in equations])

    def _gather(self, by_column: FloatArray) -> FloatArray:
        """Add up, along the first axis, the columns that belong to one parameter."""
        out = np.zeros((self.sample.layout.size, *by_column.shape[1:]))
        np.add.at(out, self.places, by_column)
        return out

    def total(self) -> float:
        """Return the log-likelihood."""
        return float(concentrated(np.linalg.slogdet(self.omega)[1], *self.errors.shape))

    def by_observation(self) -> FloatArray:
        """Return each observation's term, (T,)."""
        nobs, n = self.errors.shape
        return self.total() / nobs + (n - (self._pull * self.errors).sum(axis=1)) / 2

    def score(self) -> FloatArray:
        """Return the gradient, (K,)."""
        return self._gather((self._columns * self._pull[:, self.owner]).sum(axis=0))

    def score_by_observation(self) -> FloatArray:
        """Return the gradient of each observation's term, (T, K)."""
        own = self._pull[:, self.owner]
        # Omega moves with the parameters; these terms add up to zero over the sample.
        moments = self._columns.T @ self._pull / self.sample.nobs
        through_omega = moments[np.arange(len(moments)), self.owner] - own * (
            self.errors @ moments.T
        )
        return self._gather((self._columns * own + through_omega).T).T

    def hessian(self) -> FloatArray:
        """Return the second derivatives, (K, K)."""
        columns = self._columns
        outer = likelihood_hessian(
            columns.T @ columns,
            columns.T @ self.errors,
            inverse(self.omega),
            self.owner,
            self.sample.nobs,
        )
        return curvature(self.sample, self.parameters, self._pull) - self._gather(
            self._gather(outer).T
        )


def penalty(criterion: str, nobs: int) -> float:
    """Return what "aic", "bic" or "hqic" charges for one parameter."""
    log_nobs = float(np.log(nobs))
    hqic = 2 * float(np.log(log_nobs)) if nobs > 1 else np.nan
    return {"aic": 2.0, "bic": log_nobs, "hqic": hqic}[criterion]
