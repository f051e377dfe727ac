"""Estimation from end to end: find the transitions, and read off the estimates."""

from dataclasses import dataclass

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.coefficients import coefficients, regressions, unidentified
from vlstar.estimation.mean import conditional_mean
from vlstar.estimation.search.newton import Settings
from vlstar.estimation.search.ols_search import OLSSearch
from vlstar.estimation.search.problem import Problem
from vlstar.estimation.search.strategy import find_transitions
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
    """

    params: FloatArray
    method: str
    constraints: FloatArray
    fixed: BoolArray
    at_bound: BoolArray
    converged: bool = True
    iterations: int = 0

    @property
    def free(self) -> BoolArray:
        """Whether each parameter has a standard error."""
        return ~(self.fixed | self.at_bound)


def check_bounded(sample: Sample, constraints: FloatArray) -> None:
    """Refuse ML where the equations' own transitions can make E'E singular."""
    model, layout = sample.structure, sample.layout
    if model.common or model.n == 1 or model.regimes == 1:
        return
    free = np.isnan(layout.unpack(constraints).coefs)
    columns = int(free[:, 0].any(axis=0).sum() + free[:, 1:].sum())
    if sample.nobs <= columns + model.n:
        raise ValueError(
            "With a transition for each equation, the likelihood can be unbounded "
            f"unless there are more than {columns + model.n} usable observations, and "
            f'there are {sample.nobs}. Use method="nls", or common_transition=True.'
        )


def estimate(
    sample: Sample,
    method: str,
    constraints: FloatArray,
    settings: Settings,
    start: FloatArray | None = None,
) -> Estimates:
    """Estimate by "ml" or "nls": globally, or from the gamma and c in ``start``."""
    sample.structure.require_transition()
    ml, held = method == "ml", constraints
    if ml:
        check_bounded(sample, constraints)
    while True:
        problem = Problem(sample, held)
        optimum = find_transitions(problem, ml, settings, start)
        theta = optimum.theta[0]
        parts = regressions(problem, theta)
        lost = unidentified(problem, parts)
        if not lost.any():
            break
        held = np.where(lost, 0.0, held)
    params, settled = coefficients(problem, theta, parts, ml)
    fixed, at_bound = ~np.isnan(problem.held), np.zeros(len(params), dtype=bool)
    low, high = sample.structure.gamma_bounds
    fixed[problem.places[:, 0]] |= low == high
    at_bound[problem.places] = problem.space.on_bound(theta)
    converged, iterations = bool(optimum.converged[0]), int(optimum.iterations[0])
    return Estimates(
        params,
        method,
        constraints,
        fixed,
        at_bound & ~fixed,
        converged and settled,
        iterations,
    )


def refit_responses(
    sample: Sample, estimates: Estimates, settings: Settings, responses: FloatArray
) -> FloatArray:
    """Return the residuals of local fits to (B, T, n) responses, on a fixed design."""
    model, ml = sample.structure, estimates.method == "ml"
    problem = Problem(sample, np.where(estimates.fixed, estimates.params, np.nan))
    problems = [problem.with_responses(y) for y in responses]
    start = problem.to_theta(estimates.params)
    thetas = np.repeat(start[None], len(problems), axis=0)
    ys = np.array([each.y for each in problems])
    if model.n == 1 or not (ml or model.common):
        for design, members in problem.groups().items():
            transitions = np.array([problem.equations[i].transitions for i in members])
            targets = ys[:, members].reshape(-1, 1, sample.nobs)
            starts = thetas[:, transitions].reshape(len(targets), -1, 2)
            optima = OLSSearch(design, targets, False, settings).polish(
                starts, np.arange(len(starts)), race=False
            )
            thetas[:, transitions] = optima.theta.reshape(
                len(ys), *transitions.shape, 2
            )
    else:
        thetas = np.array(
            [
                find_transitions(each, ml, settings, estimates.params).theta[0]
                for each in problems
            ]
        )
    residuals = np.empty_like(responses)
    for j, (each, theta) in enumerate(zip(problems, thetas, strict=True)):
        params, _ = coefficients(each, theta, regressions(each, theta), ml)
        residuals[j] = responses[j] - conditional_mean(
            sample, sample.layout.unpack(params)
        )
    return residuals
