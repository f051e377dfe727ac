"""The global search over a system, whose likelihood has many peaks."""

from dataclasses import replace

import numpy as np

from vlstar.common.linalg import solve_lower
from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.grid import Scanner, make_scanner
from vlstar.estimation.search.newton import Optima, Settings, minimize
from vlstar.estimation.search.problem import Design
from vlstar.estimation.search.sur_objective import (
    Increments,
    SURObjective,
    System,
    gls_matrix,
)

_GAIN = 1e-3  # the least log-likelihood that counts as a better peak
_ROUNDS = 40
_TRIES = 4  # moves that are polished although they promise no gain
_RESTARTS = 6  # random starts for each further climb


class SURSearch:
    """Climbs from peak to peak, by re-gridding one transition at a time."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.space, self.settings = system, system.space, settings
        self.rough = replace(settings, tol=max(settings.tol, 1e-4))
        self._scanners: dict[tuple[Design, int], Scanner] = {}
        self._visited: list[float] = []
        self._rng = np.random.default_rng(settings.seed)
        # Visiting the equations in an order that the data decide makes the path, and
        # so the peak, the same for any order of the columns.
        kurtosis = (system.y**4).sum(axis=1) / (system.y**2).sum(axis=1) ** 2
        blocks = sorted(system.blocks, key=lambda block: kurtosis[block.equation])
        self._transitions = list(dict.fromkeys(block.transition for block in blocks))

    def polish(
        self,
        starts: FloatArray,
        final: bool = False,
        rivals: IntArray | None = None,
        to_beat: float | FloatArray = np.inf,
    ) -> Optima:
        """Descend from each start; ``rivals`` and ``to_beat`` are as in `minimize`."""
        objective = SURObjective(self.system, len(starts))
        settings = self.settings if final else self.rough
        return minimize(objective, starts, self.space, settings, rivals, to_beat)

    def _scanner(self, block: Increments) -> Scanner:
        problem = self.system.problem
        design = problem.designs[block.equation]
        if (design, block.position) not in self._scanners:
            net = Design(self.system.shared, design.switches, design.space)
            self._scanners[design, block.position] = make_scanner(net, block.position)
        return self._scanners[design, block.position]

    def _gains(
        self, block: Increments, x: FloatArray, gram: FloatArray, precision: FloatArray
    ) -> FloatArray:
        """Return the log-likelihood that moving one block to each grid point would add.

        All the system's coefficients adjust, and the error covariance does not, so
        the true gain is at least this.
        """
        system, i = self.system, block.equation
        rest = np.delete(np.arange(len(x)), block.columns)
        owner, weights = system.owner[rest], precision[i] / np.sqrt(precision[i, i])
        target, extra = weights @ system.y, np.empty((0, x.shape[1]))
        if len(rest):
            lower = np.linalg.cholesky(
                gls_matrix(gram[np.ix_(rest, rest)], precision, owner)
            )
            right = (x[rest] * (precision @ system.y)[owner]).sum(axis=1)
            stacked = np.column_stack([x[rest] * weights[owner, None], right])
            solved = solve_lower(lower, stacked)
            extra = np.ascontiguousarray(solved[:, :-1])
            target = target - solved[:, -1] @ extra
        own = x[block.columns]
        taken, moments = own @ extra.T, own @ target
        now = moments @ np.linalg.solve(
            gram[block.columns, block.columns] - taken @ taken.T, moments
        )
        return (self._scanner(block).explained(target[None], extra)[0] - now) / 2

    def _state(self, theta: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        x = self.system.regressors(theta[None])
        gram = x[0] @ x[0].T + 1e-10 * np.eye(x.shape[1])
        return x[0], gram, self.system.gls(x, gram[None], None)[3][0]

    def moves(
        self, theta: FloatArray, transition: int, state: tuple, count: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the most promising other places for a transition, and their gains."""
        blocks = [
            block for block in self.system.blocks if block.transition == transition
        ]
        gains = np.sum([self._gains(block, *state) for block in blocks], axis=0)
        grid = self._scanner(blocks[0]).grid
        points = np.repeat(theta[None], len(gains), axis=0)
        points[:, transition] = grid.points
        points = self.space.sort(points)
        gains[~self.space.allows(points)] = -np.inf
        best = grid.minima(-gains[None], count + 1)[0]
        offset = np.abs(grid.points[best] - theta[transition])
        shape = self.space.shape
        same = (offset[:, shape.gamma] < 0.7).all(axis=1)
        reach = 1.5 * shape.width(theta[transition])
        same &= (offset[:, shape.locations] <= reach).all(axis=1)
        best = best[(best >= 0) & ~same][:count]
        return points[best], gains[best]

    def _is_new(self, value: float) -> bool:
        return all(abs(value - seen) >= _GAIN for seen in self._visited)

    def _starts_from(self, theta: FloatArray) -> FloatArray:
        """Return the starts that moving each transition in turn suggests."""
        state, found, moved = self._state(theta), [], False
        for transition in self._transitions:
            points, gains = self.moves(theta, transition, state, 3)
            found.append((points, gains))
            if len(gains) and gains[0] > _GAIN:  # a sure gain: take it at once
                theta, moved = points[0], True
                state = self._state(theta)
        points, gains = map(np.concatenate, zip(*found, strict=True))
        tries = points[np.argsort(-gains, kind="stable")[:_TRIES]]
        return np.concatenate(
            [theta[None] if moved else tries, self.space.slides(theta)]
        )

    def climb(self, peaks: Optima) -> Optima:
        """Go on from each peak for as long as moving a transition finds a better one.

        The climbs advance together, so that they share their Newton steps. Returns
        every peak on the way.
        """
        met = peaks
        for _ in range(_ROUNDS):
            tries = []
            for j, value in enumerate(peaks.value):
                if self._is_new(value):
                    self._visited.append(value)
                    tries += [(j, start) for start in self._starts_from(peaks.theta[j])]
            if not tries:
                break
            origins, starts = map(np.array, zip(*tries, strict=True))
            ends = self.polish(starts, rivals=origins, to_beat=peaks.value[origins])
            ends = ends.best_of_each(origins)
            peaks = ends[ends.value <= peaks.value[np.unique(origins)] - _GAIN]
            met += peaks
        return met

    def _restart(self, pool: FloatArray) -> FloatArray:
        """Return a start that moves about half the transitions of the best peak.

        They come from another good peak, or all move to one place: that of some other
        transition, or a random one.
        """
        rng, space, point = self._rng, self.space, pool[0].copy()
        chosen = np.array(self._transitions)[rng.random(len(self._transitions)) < 0.5]
        kind = rng.integers(3)
        if kind == 0:
            point[chosen] = pool[rng.integers(len(pool)), chosen]
        elif kind == 1:
            point[chosen] = point[rng.choice(self._transitions)]
        else:
            place = space.lower + rng.random(point.shape[1]) * (
                space.upper - space.lower
            )
            point[chosen] = place[chosen]
        return point

    def run(self, starts: FloatArray, effort: int) -> Optima:
        """Return the best peak found from these starts.

        Climb from the best few, and then from rounds of random starts. ``effort``
        scales both; it is the number of starts that the problem is worth.
        """
        peaks = self.polish(starts)
        leaders = peaks.best(max(3 * effort // 8, 1))
        self._report(f"{len(starts)} starts", peaks, peaks)
        first = peaks
        peaks += self.climb(leaders)
        self._report("Re-gridding one transition at a time", peaks, first)
        one_peak = np.ptp(peaks.value) < _GAIN
        climbs = effort // 16 if one_peak else (effort + 1) // 4
        together = 1 + (climbs >= 4)
        for _ in range(-(-climbs // together)):
            pool, count = peaks.best(_RESTARTS).theta, together * _RESTARTS
            restarts = np.array([self._restart(pool) for _ in range(count)])
            found = self.polish(self.space.repair(restarts)).best(count)
            fresh = [j for j, value in enumerate(found.value) if self._is_new(value)]
            peaks += self.climb(found[fresh[:together]])
        self._report("Random starts", peaks, first)
        best = peaks.best()
        final = self.polish(best.theta, final=True)
        return replace(final, iterations=final.iterations + best.iterations)

    def _report(self, stage: str, peaks: Optima, first: Optima) -> None:
        count = len(peaks.best(len(peaks.value)).value)
        gain = first.value[0] - peaks.value.min()
        self.settings.say(
            f"{stage}: {count} peaks so far, the best {gain:.4f} above the first "
            "start's."
        )
