"""The covariance of the estimates, from the information of all parameters together.

With a switching variance the variance informs gamma and c, so no block can be left out.
"""

from dataclasses import dataclass

import numpy as np
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.linalg import inverse
from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.covariance import CovarianceType, standard_errors
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.joint_likelihood import JointLikelihood
from vlstar.estimation.search.problem import Problem
from vlstar.estimation.stack import Stack
from vlstar.specification.sample import Sample

_FLAT = 1e-6  # the information in ln gamma, or in c in units of sd(s)


@dataclass(frozen=True, eq=False)
class ErrorUncertainty:
    """The standard errors of the covariances, (1 or m, n, n), and of nu."""

    sigmas: FloatArray
    nu: float = np.nan


def gaussian_uncertainty(
    resid: FloatArray, sigma: FloatArray, kind: CovarianceType
) -> ErrorUncertainty:
    """Return the standard errors of one covariance matrix of normal errors."""
    if kind.name in ("nonrobust", "oim"):
        variances = (sigma**2 + np.outer(*[np.diag(sigma)] * 2)) / len(resid)
    else:
        products = (resid * e[:, None] for e in resid.T)
        sums = [S_hac_simple(x - x.mean(axis=0), kind.maxlags) for x in products]
        variances = np.einsum("ijj->ij", sums) / len(resid) ** 2
    return ErrorUncertainty(np.sqrt(variances)[None])


def _informed(
    information: FloatArray, others: BoolArray, theta: list[int]
) -> BoolArray:
    """Add to the others each entry of theta, unless the likelihood is flat in it."""
    used = others.copy()
    for j in theta:
        cross = information[j, used]
        taken = cross @ inverse(information[np.ix_(used, used)]) @ cross
        used[j] = information[j, j] - taken > _FLAT * (1 + information[j, j])
    return used


def joint_covariance(
    sample: Sample, estimates: Estimates, kind: CovarianceType, df_resid: float
) -> tuple[FloatArray, ErrorUncertainty]:
    """Return the parameters' covariance, (K, K), and the errors' standard errors."""
    params, errors = estimates.params, estimates.errors
    assert errors is not None
    problem = Problem(sample, estimates.held)
    stack, theta = Stack.orthonormal(problem), problem.to_theta(params)
    coefs = np.linalg.solve(stack.back, params[stack.places])
    at = JointLikelihood(stack, coefs, theta, errors)
    slopes, coordinates = at.slopes(), at.coordinates
    k, first = len(coefs), len(coefs) + theta.size
    inside = (coordinates.lower < 0) & (coordinates.upper > 0)
    others = np.concatenate([np.arange(first) < k, inside])
    free = k + np.flatnonzero(estimates.free[problem.places])
    used = _informed(-slopes.hessian, others, free[::-1].tolist())  # c before gamma
    core, scores = inverse(-slopes.hessian[np.ix_(used, used)]), slopes.scores[:, used]
    if kind.name == "opg":
        products = scores.T @ scores
        if np.abs(np.linalg.eigvals(core @ products)).min() < 1e-10:
            raise CovarianceType.no_outer_product()
        core = inverse(products)
    elif kind.name not in ("nonrobust", "oim"):
        core = core @ S_hac_simple(scores, kind.maxlags) @ core
    if kind.corrected or kind.name == "nonrobust":
        core *= sample.nobs / df_resid
    whole = np.zeros_like(slopes.hessian)
    whole[np.ix_(used, used)] = (core + core.T) / 2

    back = np.zeros((len(params), first))
    back[stack.places, :k] = stack.back
    back[problem.places.ravel(), np.arange(k, first)] = problem.scales(params).ravel()
    directions = coordinates.directions.reshape(len(coordinates.directions), -1)
    own = slice(first, first + len(directions))
    variances = ((whole[own, own] @ directions) * directions).sum(axis=0)
    nu = np.nan
    if errors.nu is not None and used[-1]:
        nu = (errors.nu - 2) * np.sqrt(whole[-1, -1])
    uncertainty = ErrorUncertainty(
        standard_errors(variances).reshape(errors.sigmas.shape), nu
    )
    return back @ whole[:first, :first] @ back.T, uncertainty
