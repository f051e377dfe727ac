"""Which search suits which problem."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.newton import Optima, Settings
from vlstar.estimation.search.ols_search import OLSSearch
from vlstar.estimation.search.problem import Design, Problem
from vlstar.estimation.search.sur_objective import System
from vlstar.estimation.search.sur_search import SURSearch

_CORRELATIONS = (0.6, 0.8, 0.9)
_EFFORTS = ((1e7, 16), (5e7, 8), (1e9, 3), (np.inf, 1))  # starts, up to each cost


def find_transitions(
    problem: Problem, ml: bool, settings: Settings, start: FloatArray | None
) -> Optima:
    """Return the best theta: globally, or locally from the parameters ``start``."""
    space, model = problem.space, problem.sample.structure
    if (space.lower == space.upper).all():
        return Optima.at(space.lower)
    starts = None
    if start is not None and space.shape.smooth:
        starts = problem.start(start)[None]
    if model.n == 1 or not (ml or model.common):
        return _by_equation(problem, settings, starts)
    if model.common and problem.has_one_design:
        search = OLSSearch(problem.designs[0], problem.y[None], ml, settings)
        optimum = (
            search.run()[0]
            if starts is None
            else search.polish(starts, np.zeros(1, dtype=np.intp))
        )
        settings.say(f"Common transition: {optimum.iterations[0]} Newton steps.")
        return optimum
    joint = SURSearch(System(problem, ml), settings)
    if starts is not None:
        return joint.polish(starts, final=True)
    # A step costs about K^2 T. Large samples have fewer peaks, and get fewer starts.
    cost = len(joint.system.owner) ** 2 * problem.sample.nobs
    effort = settings.n_starts or next(n for most, n in _EFFORTS if cost < most)
    starts = _common_starts(problem, ml, settings, effort)
    if not model.common:
        separate = _by_equation(problem, replace(settings, n_starts=None), None)
        by_cluster = [
            _common_starts(problem, ml, settings, max(effort // 8, 1), clusters)
            for clusters in _clusterings(joint.system.y)
        ]
        starts = np.concatenate([separate.theta, starts, *by_cluster])
    return joint.run(starts, effort)


def gaussian_start(problem: Problem, settings: Settings) -> FloatArray:
    """Return the first stage's optimum, with normal errors and one covariance."""
    sample = problem.sample
    plain = replace(sample.structure, switching_variance=False, dist="normal")
    first = Problem(replace(sample, structure=plain), problem.held)
    theta = find_transitions(first, True, settings, None).theta[0]
    params = np.full(len(problem.held), np.nan)
    params[first.places] = first.from_theta(theta)[first.places]
    return problem.start(params)


def _clusterings(errors: FloatArray) -> list[IntArray]:
    """Number the equations by cluster, where errors of unit length are correlated.

    Closely correlated equations can only change their transitions together.
    """
    found = {}
    for least in _CORRELATIONS:
        count, labels = connected_components(np.abs(errors @ errors.T) > least)
        if 1 < count < len(errors):
            found[count] = labels
    return list(found.values())


def _by_equation(
    problem: Problem, settings: Settings, starts: FloatArray | None
) -> Optima:
    """Minimize each equation's sum of squares; one batch for each design."""
    theta, converged, iterations = problem.space.lower.copy(), True, 0
    for design, members in problem.groups().items():
        search = OLSSearch(design, problem.y[members, None], False, settings)
        transitions = np.array([problem.equations[i].transitions for i in members])
        if starts is None:
            first, *others = search.run()
            optima = sum(others, first)
        else:
            optima = search.polish(
                starts[0, transitions], np.arange(len(members)), race=False
            )
        theta[transitions] = optima.theta
        converged &= bool(optima.converged.all())
        iterations = max(iterations, int(optima.iterations.max()))
    settings.say(
        f"Least squares, equation by equation: up to {iterations} Newton steps.",
    )
    return Optima.at(theta, converged, iterations)


def _common_starts(
    problem: Problem,
    ml: bool,
    settings: Settings,
    count: int,
    clusters: IntArray | None = None,
) -> FloatArray:
    """Start equations of one cluster and variable at their best common optima."""
    space = problem.space
    starts = np.repeat(space.nowhere[None], count, axis=0)
    families: dict[tuple, list[int]] = {}
    for i, design in enumerate(problem.designs):
        if design.switches:
            key = (
                None if clusters is None else clusters[i],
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
        search = OLSSearch(design, problem.y[None, members], ml, settings)
        optima = search.run(count)[0].theta
        repeated = optima[np.arange(count) % len(optima)]
        for i in members:
            starts[:, problem.equations[i].transitions] = repeated
    _, distinct = np.unique(starts.reshape(count, -1), axis=0, return_index=True)
    return space.repair(starts[np.sort(distinct)])
