"""The log-likelihood with the error parameters concentrated out, and its slopes."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vlstar.common.linalg import inverse
from vlstar.common.types import FloatArray
from vlstar.estimation.conditional import first_errors, maximize
from vlstar.estimation.joint_likelihood import JointLikelihood
from vlstar.estimation.mean import conditional_mean
from vlstar.estimation.stack import Stack
from vlstar.specification.errors import ErrorModel
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure


def concentrated(log_det: FloatArray | float, nobs: int, n: int) -> FloatArray:
    """Return the log-likelihood, given ln|E'E/T|."""
    return np.asarray(-nobs / 2 * (n * np.log(2 * np.pi) + log_det + n))


def best_errors(
    sample: Sample,
    params: FloatArray,
    sigmas: FloatArray | None = None,
    nu: float | None = None,
) -> ErrorModel:
    """Maximize over the error parameters that are not given, at given parameters."""
    model, parameters = sample.structure, sample.layout.unpack(params)
    if sigmas is None and sample.nobs < model.n * model.covariances:
        raise ValueError(
            f"Too few observations to estimate the error covariance of {model.n} "
            f"series: there are {sample.nobs}. To give it, call fix(params, sigma_u)."
        )
    resid = (sample.y - conditional_mean(sample, parameters)).T
    first = first_errors(resid, model.covariances, model.dist == "t")
    errors = ErrorModel(first.sigmas if sigmas is None else sigmas, nu or first.nu)
    if model.is_gaussian or (sigmas is not None and errors.nu == nu):
        return errors
    stack = Stack.natural(sample).without_mean(resid)
    theta = _distinct(model, parameters.transition)
    at = JointLikelihood(stack, np.empty(0), theta, errors)
    return maximize(at, 1e-13, 200, sigmas is not None, nu is not None).at.errors


def _distinct(model: Structure, by_equation: NDArray[Any]) -> Any:
    """Keep a common transition once: (n, m - 1, p) becomes (S, p)."""
    return by_equation[: 1 if model.common else None].reshape(-1, model.shape.size)


class Likelihood:
    """The likelihood of a sample at one parameter vector."""

    def __init__(self, sample: Sample, params: FloatArray) -> None:
        model, stack = sample.structure, Stack.natural(sample)
        own = _distinct(model, sample.layout.transition)
        errors = best_errors(sample, params)
        self.at = JointLikelihood(stack, params[stack.places], params[own], errors)
        self._order = np.argsort(np.append(stack.places, own))

    @cached_property
    def _slopes(self) -> tuple[FloatArray, FloatArray]:
        """Return the scores and the Hessian, with the error parameters following."""
        slopes, box, size = self.at.slopes(), self.at.coordinates, len(self._order)
        free = size + np.flatnonzero((box.lower < 0) & (box.upper > 0))
        cross = slopes.hessian[free, :size]
        response = inverse(-slopes.hessian[np.ix_(free, free)]) @ cross
        scores = slopes.scores[:, :size] + slopes.scores[:, free] @ response
        hessian = slopes.hessian[:size, :size] + cross.T @ response
        return scores[:, self._order], hessian[np.ix_(self._order, self._order)]

    def total(self) -> float:
        """Return the log-likelihood."""
        return self.at.llf

    def by_observation(self) -> FloatArray:
        """Return each observation's term, (T,)."""
        return self.at.by_date

    def score(self) -> FloatArray:
        """Return the gradient, (K,)."""
        return self._slopes[0].sum(axis=0)

    def score_by_observation(self) -> FloatArray:
        """Return the gradient of each observation's term, (T, K)."""
        return self._slopes[0]

    def hessian(self) -> FloatArray:
        """Return the second derivatives, (K, K)."""
        return self._slopes[1]


def penalty(criterion: str, nobs: int) -> float:
    """Return what "aic", "bic" or "hqic" charges for one parameter."""
    log_nobs = float(np.log(nobs))
    hqic = 2 * float(np.log(log_nobs)) if nobs > 1 else np.nan
    return {"aic": 2.0, "bic": log_nobs, "hqic": hqic}[criterion]
