"""Many samples of one model at once, whose Newton steps share each array operation.

One small sample costs mostly Python's overhead, which a bootstrap would pay hundreds of
times. This serves what least squares concentrates, with one logistic an equation.
"""

from copy import copy

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.newton import Optima, Settings, minimize
from vlstar.estimation.search.ols_objective import OLSObjective
from vlstar.estimation.search.ols_search import OLSSearch
from vlstar.estimation.search.problem import Basis, Design, Problem, Weigher
from vlstar.estimation.search.strategy import find_transitions

_SMALL = 40_000  # regressors times dates, up to which the overhead matters


class _Designs(Design):
    """One design a problem. The rows of its bases, and s, have a leading axis."""

    def __init__(self, designs: list[Design], owner: IntArray) -> None:
        first = designs[0]
        super().__init__(first.base, first.switches, first.space)
        self._owner, self.s = owner, np.array([each.s for each in designs])
        self._rows = {
            first.base: np.array([each.base.rows for each in designs]),
            first.switches[0]: np.array([each.switches[0].rows for each in designs]),
        }

    def take(self, problems: IntArray) -> Design:
        """Return the designs of some problems."""
        own, chosen = self._owner[problems], copy(self)
        bases = {basis: copy(basis) for basis in self._rows}
        for basis, rows in self._rows.items():
            bases[basis].rows = rows[own]
        chosen.base, chosen.switches = bases[self.base], (bases[self.switches[0]],)
        chosen.s = self.s[own]
        return chosen

    def products(self, left: Basis, right: Basis) -> Weigher:
        """Return what weighs each problem's own products."""
        return lambda w: (left.rows * w[..., None, :]) @ right.rows.swapaxes(1, 2)


def _signature(problem: Problem) -> tuple[bytes, bytes]:
    space = problem.space
    return np.isnan(problem.held).tobytes(), (space.lower < space.upper).tobytes()


def _can_batch(problem: Problem, ml: bool) -> bool:
    model, space = problem.sample.structure, problem.space
    separate = model.n == 1 or not (ml or model.common)
    return (
        model.regimes == 2
        and model.shape.smooth
        and model.shape.monotone
        and (separate or (model.common and problem.has_one_design))
        and bool((space.lower < space.upper).any())
        and problem.sample.z.size <= _SMALL
    )


def _descend(
    problems: list[Problem],
    members: list[int],
    ml: bool,
    settings: Settings,
    start: FloatArray | None,
) -> Optima:
    """Return the best optimum of each sample and regression among some equations."""
    model, searches, found = problems[0].sample.structure, [], []
    own = [problems[0].equations[i].transitions for i in members]
    own = own[:1] if model.common else own
    for number, problem in enumerate(problems):
        y = problem.y[None, members] if model.common else problem.y[members, None]
        search = OLSSearch(problem.designs[members[0]], y, ml, settings)
        if start is None:
            which, starts = search.starts()
            search.scanners.clear()
        else:
            which, starts = np.arange(len(own)), problem.start(start)[np.array(own)]
        searches.append(search)
        found.append((which + number * len(own), starts))
    rivals, starts = map(np.concatenate, zip(*found, strict=True))
    owner = np.repeat(np.arange(len(problems)), len(own))
    designs = _Designs([search.design for search in searches], owner)
    targets = np.concatenate([search.targets for search in searches])
    bounds = np.array([[x.space.lower, x.space.upper] for x in searches])[owner[rivals]]
    objective = OLSObjective(designs, targets, rivals, ml)
    race = rivals if start is None else None
    optima = minimize(objective, starts, designs.space, settings, race, bounds=bounds)
    return optima.best_of_each(rivals)


def find_many(
    problems: list[Problem], ml: bool, settings: Settings, start: FloatArray | None
) -> list[Optima]:
    """Return what `find_transitions` would, for several samples of one model."""
    alike = len(problems) > 1 and len(set(map(_signature, problems))) == 1
    if not (alike and _can_batch(problems[0], ml)):
        return [find_transitions(each, ml, settings, start) for each in problems]
    count, first = len(problems), problems[0]
    theta = np.array([problem.space.lower for problem in problems])
    converged, iterations = np.ones(count, dtype=bool), np.zeros(count, dtype=np.intp)
    for members in first.groups().values():
        optima = _descend(problems, members, ml, settings, start)
        own = list(dict.fromkeys(first.equations[i].transitions[0] for i in members))
        theta[:, own] = optima.theta.reshape(count, len(own), -1)
        converged &= optima.converged.reshape(count, -1).all(axis=1)
        iterations = iterations.clip(
            min=optima.iterations.reshape(count, -1).max(axis=1)
        )
    return [Optima.at(theta[j], converged[j], iterations[j]) for j in range(count)]
