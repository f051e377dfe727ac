"""Estimation from end to end: find the transitions, and read off the estimates."""

from dataclasses import dataclass, replace

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.coefficients import coefficients, regressions, unidentified
from vlstar.estimation.mean import conditional_mean
from vlstar.estimation.search.joint_search import JointSearch
from vlstar.estimation.search.newton import Optima, Settings
from vlstar.estimation.search.ols_search import OLSSearch
from vlstar.estimation.search.problem import Problem
from vlstar.estimation.search.strategy import find_transitions, gaussian_start
from vlstar.specification.errors import ErrorModel
from vlstar.specification.sample import Sample


@dataclass(frozen=True, eq=False)
class Estimates:
    """The outcome of a search. Each array has one entry a parameter.

    Attributes
    ----------
    method : {"ml", "nls", "fixed"}
        How the parameters were found; "fixed" if they were given.
    constraints : ndarray
        The values that were asked to be held, and NaN elsewhere.
    fixed : ndarray
        Whether it was held: by a constraint, or because it is not identified.
    at_bound : ndarray
        Whether it was estimated, and ended on a bound.
    errors : ErrorModel or None
        The error parameters at the maximum; None where E'E gives them.
    """

    params: FloatArray
    method: str
    constraints: FloatArray
    fixed: BoolArray
    at_bound: BoolArray
    converged: bool = True
    iterations: int = 0
    errors: ErrorModel | None = None

    @property
    def free(self) -> BoolArray:
        """Whether each parameter was estimated, and ended inside its bounds."""
        return ~(self.fixed | self.at_bound)


def check_method(sample: Sample, method: str, constraints: FloatArray) -> None:
    """Refuse NLS for errors that it ignores, and ML where E'E can be singular."""
    model, layout = sample.structure, sample.layout
    if method == "nls" and not model.is_gaussian:
        option = "switching_variance=True" if model.covariances > 1 else 'dist="t"'
        raise ValueError(
            f'{option} needs method="ml": least squares takes no account of the law '
            "of the errors."
        )
    if method == "nls" or model.common or model.n == 1 or model.regimes == 1:
        return
    free = np.isnan(layout.unpack(constraints).coefs)
    columns = int(free[:, 0].any(axis=0).sum() + free[:, 1:].sum())
    if sample.nobs <= columns + model.n:
        raise ValueError(
            "With a transition for each equation, the likelihood can be unbounded "
            f"unless there are more than {columns + model.n} usable observations, and "
            f'there are {sample.nobs}. Use method="nls", or common_transition=True.'
        )


def _joint_optimum(
    problem: Problem,
    settings: Settings,
    start: FloatArray | None,
    errors: ErrorModel | None,
) -> tuple[Optima, FloatArray, ErrorModel]:
    """Run both stages, or only descend from ``start``. Returns all parameters."""
    if start is None:
        search = JointSearch(problem, settings, gaussian_start(problem, settings))
    else:
        search = JointSearch(problem, settings, problem.start(start), errors)
    if start is None or not problem.space.shape.smooth:
        search.run()
    optimum, coefs, errors = search.finish(rough=start is not None)
    params = problem.from_theta(optimum.theta[0])
    params[search.stack.places] = coefs
    return optimum, params, errors


def estimate(
    sample: Sample,
    method: str,
    constraints: FloatArray,
    settings: Settings,
    start: FloatArray | None = None,
    errors: ErrorModel | None = None,
) -> Estimates:
    """Estimate by "ml" or "nls": globally, or from ``start`` and its ``errors``.

    A threshold has no local search, so its splits are all tried in either case.
    """
    model, ml, held = sample.structure, method == "ml", constraints
    model.require_transition()
    check_method(sample, method, constraints)
    while True:
        problem, settled = Problem(sample, held), True
        if model.is_gaussian:
            optimum = find_transitions(problem, ml, settings, start)
        else:
            optimum, params, errors = _joint_optimum(problem, settings, start, errors)
        theta = optimum.theta[0]
        problem.require_room(theta)
        parts = regressions(problem, theta)
        lost = unidentified(problem, parts)
        if not lost.any():
            break
        held = np.where(lost, 0.0, held)
    if model.is_gaussian:
        (params, settled), errors = coefficients(problem, theta, parts, ml), None
    fixed, at_bound = ~np.isnan(problem.held), np.zeros(len(params), dtype=bool)
    fixed[problem.places[:, model.shape.gamma]] |= np.ptp(model.gamma_bounds) == 0
    at_bound[problem.places] = problem.space.on_bound(theta)
    converged = bool(optimum.converged[0]) and settled
    state = fixed, at_bound & ~fixed, converged, int(optimum.iterations[0])
    return Estimates(params, method, constraints, *state, errors)


def _refit_thetas(
    problems: list[Problem], estimates: Estimates, settings: Settings
) -> FloatArray:
    """Return the local optima of Gaussian problems that differ in their responses."""
    problem, ml = problems[0], estimates.method == "ml"
    model, start = problem.sample.structure, estimates.params
    if not model.shape.smooth or (model.n > 1 and (ml or model.common)):
        found = [find_transitions(each, ml, settings, start) for each in problems]
        return np.array([optimum.theta[0] for optimum in found])
    thetas = np.repeat(problem.to_theta(start)[None], len(problems), axis=0)
    ys = np.array([each.y for each in problems])
    for design, members in problem.groups().items():
        own = np.array([problem.equations[i].transitions for i in members])
        targets = ys[:, members].reshape(-1, 1, ys.shape[2])
        starts = thetas[:, own].reshape(len(targets), -1, model.shape.size)
        search = OLSSearch(design, targets, False, settings)
        optima = search.polish(starts, np.arange(len(starts)), race=False)
        thetas[:, own] = optima.theta.reshape(len(ys), *own.shape, -1)
    return thetas


def refit_responses(
    sample: Sample, estimates: Estimates, settings: Settings, responses: FloatArray
) -> FloatArray:
    """Return the residuals of local fits to (B, T, n) responses, on a fixed design."""
    problem = Problem(sample, np.where(estimates.fixed, estimates.params, np.nan))
    problems, ml = (
        list(map(problem.with_responses, responses)),
        estimates.method == "ml",
    )
    if sample.structure.is_gaussian:
        thetas = _refit_thetas(problems, estimates, settings)
        found = [
            coefficients(each, theta, regressions(each, theta), ml)[0]
            for each, theta in zip(problems, thetas, strict=True)
        ]
    else:
        start = replace(settings, tol=1e-4), estimates.params, estimates.errors
        found = [_joint_optimum(each, *start)[1] for each in problems]
    means = [conditional_mean(sample, sample.layout.unpack(x)) for x in found]
    return responses - np.array(means)
