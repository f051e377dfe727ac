"""Estimation from end to end: choose the search, run it, and read off the estimates."""

from dataclasses import dataclass, replace

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.climb import Climber
from vlstar.estimation.coefficients import coefficients, regressions, unidentified
from vlstar.estimation.mean import conditional_mean
from vlstar.estimation.newton import Optima, Settings
from vlstar.estimation.problem import Design, Problem
from vlstar.estimation.search import Search
from vlstar.estimation.system import System
from vlstar.specification.sample import Sample

EFFORT = {"climbs": 3, "kicks": 4, "tries": 4}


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
        optimum = _search(problem, ml, settings, start)
        theta = optimum.theta[0]
        parts = regressions(problem, theta)
        lost = unidentified(problem, parts)
        if not lost.any():
            break
        held = np.where(lost, 0.0, held)
    params, settled = coefficients(problem, theta, parts, ml)
    fixed, at_bound = ~np.isnan(problem.held), np.zeros(len(params), dtype=bool)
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


def _at(theta: FloatArray, converged: bool = True, iterations: int = 0) -> Optima:
    return Optima(
        theta[None], np.zeros(1), np.array([converged]), np.array([iterations])
    )


def _search(
    problem: Problem, ml: bool, settings: Settings, start: FloatArray | None
) -> Optima:
    space, model = problem.space, problem.sample.structure
    if (space.lower == space.upper).all():
        return _at(space.lower)
    starts = None
    if start is not None:  # a gamma of zero comes from a transition that was absent
        start = start.copy()
        gammas = problem.places[:, 0]
        start[gammas] = np.where(start[gammas] > 0, start[gammas], np.nan)
        starts = space.repair(problem.to_theta(start)[None])
    if model.n == 1 or not (ml or model.common):
        return _by_equation(problem, settings, starts)
    if model.common and problem.has_one_design:
        search = Search(problem.designs[0], problem.y[None], ml, settings)
        optimum = (
            search.run()[0]
            if starts is None
            else search.polish(starts, np.zeros(1, dtype=np.intp))
        )
        settings.say(f"Common transition: {optimum.iterations[0]} Newton steps.")
        return optimum
    climber = Climber(System(problem, ml), settings)
    if starts is not None:
        return climber.polish(starts, final=True)
    starts = _common_starts(problem, ml, settings)
    if not model.common:
        separate = _by_equation(problem, replace(settings, n_starts=None), None)
        starts = np.concatenate([separate.theta, starts])
    return climber.run(starts, **EFFORT)


def _by_equation(
    problem: Problem, settings: Settings, starts: FloatArray | None
) -> Optima:
    """Minimize each equation's sum of squares; one batch for each design."""
    theta, converged, iterations = problem.space.lower.copy(), True, 0
    for design, members in problem.groups().items():
        search = Search(design, problem.y[members, None], False, settings)
        slots = np.array([problem.equations[i].slots for i in members])
        if starts is None:
            first, *others = search.run()
            optima = sum(others, first)
        else:
            optima = search.polish(
                starts[0, slots], np.arange(len(members)), race=False
            )
        theta[slots] = optima.theta
        converged &= bool(optima.converged.all())
        iterations = max(iterations, int(optima.iterations.max()))
    settings.say(
        f"Least squares, equation by equation: up to {iterations} Newton steps.",
    )
    return _at(theta, converged, iterations)


def _common_starts(problem: Problem, ml: bool, settings: Settings) -> FloatArray:
    """Start the equations that have the same variables at their best common optima."""
    count, space = settings.n_starts or 8, problem.space
    starts = np.full((count, len(space), 2), np.nan)
    families: dict[tuple, list[int]] = {}
    for i, design in enumerate(problem.designs):
        if design.switches:
            key = (
                design.space.axes,
                design.space.lower.tobytes(),
                design.space.upper.tobytes(),
            )
            families.setdefault(key, []).append(i)
    for members in families.values():
        designs = [problem.designs[i] for i in members]
        design = designs[0]
        if len(set(designs)) > 1:  # let each have every regressor that any of them has
            masks = np.any(
                [[b.mask for b in (d.base, *d.switches)] for d in designs], axis=0
            )
            base, *switches = map(problem.basis, masks)
            design = Design(base, tuple(switches), design.space)
        optima = (
            Search(design, problem.y[None, members], ml, settings).run(count)[0].theta
        )
        for i in members:
            starts[:, problem.equations[i].slots] = optima[
                np.arange(count) % len(optima)
            ]
    _, distinct = np.unique(starts.reshape(count, -1), axis=0, return_index=True)
    return space.repair(starts[np.sort(distinct)])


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
            slots = np.array([problem.equations[i].slots for i in members])
            targets = ys[:, members].reshape(-1, 1, sample.nobs)
            starts = thetas[:, slots].reshape(len(targets), -1, 2)
            optima = Search(design, targets, False, settings).polish(
                starts, np.arange(len(starts)), race=False
            )
            thetas[:, slots] = optima.theta.reshape(len(ys), *slots.shape, 2)
    else:
        thetas = np.array(
            [
                _search(each, ml, settings, estimates.params).theta[0]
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
