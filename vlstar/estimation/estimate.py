"""Estimation from end to end: find the transitions, and read off the estimates."""

import contextlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.coefficients import coefficients, regressions, unidentified
from vlstar.estimation.mean import conditional_mean
from vlstar.estimation.search.batch import find_many
from vlstar.estimation.search.joint_search import JointSearch
from vlstar.estimation.search.newton import Optima, Settings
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
    def held(self) -> FloatArray:
        """The values of the fixed parameters, with NaN for the others."""
        return np.where(self.fixed, self.params, np.nan)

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
            f"there are {sample.nobs}. Use "
            + 'method="nls", or ' * model.is_gaussian
            + "common_transition=True."
        )


def _joint_optimum(
    problem: Problem,
    settings: Settings,
    start: FloatArray | None,
    errors: ErrorModel | None,
) -> tuple[Optima, tuple[FloatArray, ErrorModel]]:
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
    return optimum, (params, errors)


def _read_off(
    problem: Problem,
    method: str,
    constraints: FloatArray,
    optimum: Optima,
    joint: tuple[FloatArray, ErrorModel] | None = None,
) -> Estimates | FloatArray:
    """Return the estimates at an optimum; or, if some are not identified, what to hold.

    ``joint`` holds the parameters where the second stage has found them.
    """
    model, theta = problem.sample.structure, optimum.theta[0]
    problem.require_room(theta)
    parts = regressions(problem, theta)
    if (lost := unidentified(problem, parts)).any():
        return np.where(lost, 0.0, problem.asked)
    if joint is None:
        (params, settled), errors = (
            coefficients(problem, theta, parts, method == "ml"),
            None,
        )
    else:
        (params, errors), settled = joint, True
    fixed, at_bound = ~np.isnan(problem.held), np.zeros(len(params), dtype=bool)
    low, high = model.gamma_bounds
    fixed[problem.places[:, model.shape.gamma]] |= low == high
    at_bound[problem.places] = problem.space.on_bound(theta)
    return Estimates(
        params=params,
        method=method,
        constraints=constraints,
        fixed=fixed,
        at_bound=at_bound & ~fixed,
        converged=bool(optimum.converged[0]) and settled,
        iterations=int(optimum.iterations[0]),
        errors=errors,
    )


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
    sample.structure.require_transition()
    check_method(sample, method, constraints)
    outcome: Estimates | FloatArray = constraints
    while not isinstance(outcome, Estimates):
        problem, joint = Problem(sample, outcome), None
        if sample.structure.is_gaussian:
            optimum = find_transitions(problem, method == "ml", settings, start)
        else:
            optimum, joint = _joint_optimum(problem, settings, start, errors)
        outcome = _read_off(problem, method, constraints, optimum, joint)
    return outcome


def estimate_many(
    samples: list[Sample], like: Estimates, settings: Settings, search: bool
) -> list[Estimates | ValueError]:
    """Estimate as ``like`` was, on each sample of its model; or say why that fails.

    The searches are local, from its estimates, unless ``search`` makes them global.
    """
    start, errors = (None, None) if search else (like.params, like.errors)
    method, held = like.method, like.constraints
    found: list[Any] = [None] * len(samples)
    if samples and samples[0].structure.is_gaussian:
        # What fails together, or is not identified, is done again on its own.
        with contextlib.suppress(ValueError):
            problems = [Problem(sample, held) for sample in samples]
            optima = find_many(problems, method == "ml", settings, start)
            for j, (problem, optimum) in enumerate(zip(problems, optima, strict=True)):
                found[j] = _read_off(problem, method, held, optimum)
    for j, sample in enumerate(samples):
        if not isinstance(found[j], Estimates):
            try:
                found[j] = estimate(sample, method, held, settings, start, errors)
            except ValueError as error:  # which includes LinAlgError
                found[j] = error
    return found


def refit_responses(
    sample: Sample, estimates: Estimates, settings: Settings, responses: FloatArray
) -> FloatArray:
    """Return the residuals of local fits to (B, T, n) responses, on a fixed design."""
    problem = Problem(sample, estimates.held)
    problems, ml = (
        list(map(problem.with_responses, responses)),
        estimates.method == "ml",
    )
    if sample.structure.is_gaussian:
        thetas = [
            x.theta[0] for x in find_many(problems, ml, settings, estimates.params)
        ]
        found = [
            coefficients(each, theta, regressions(each, theta), ml)[0]
            for each, theta in zip(problems, thetas, strict=True)
        ]
    else:
        descend = partial(
            _joint_optimum,
            settings=replace(settings, tol=1e-4),
            start=estimates.params,
            errors=estimates.errors,
        )
        found = [descend(each)[1][0] for each in problems]
    means = [conditional_mean(sample, sample.layout.unpack(x)) for x in found]
    return responses - np.array(means)
