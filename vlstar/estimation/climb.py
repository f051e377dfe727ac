"""The global search over a system, whose likelihood has many peaks."""

from dataclasses import replace

import numpy as np

from vlstar.common.linalg import solve_lower
from vlstar.common.types import FloatArray
from vlstar.estimation.grid import Grid, Scanner
from vlstar.estimation.newton import Optima, Settings, minimize
from vlstar.estimation.problem import Design
from vlstar.estimation.system import Link, System, SystemObjective, gls_matrix

_GAIN = 1e-3  # the least log-likelihood that counts as a better peak
_ROUNDS = 40
_TRIES = 4  # moves that are polished although they promise no gain
_KICKS = 6  # random starts in a round


class Climber:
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
        links = sorted(system.links, key=lambda link: kurtosis[link.equation])
        self._slots = list(dict.fromkeys(link.slot for link in links))

    def polish(
        self, starts: FloatArray, final: bool = False, to_beat: float | None = None
    ) -> Optima:
        """Descend from each start."""
        objective = SystemObjective(self.system, len(starts))
        settings = self.settings if final else self.rough
        if to_beat is None:
            return minimize(objective, starts, self.space, settings)
        return minimize(
            objective,
            starts,
            self.space,
            settings,
            np.zeros(len(starts), dtype=np.intp),
            to_beat,
        )

    def _scanner(self, link: Link) -> Scanner:
        problem = self.system.problem
        design = problem.designs[link.equation]
        if (design, link.position) not in self._scanners:
            net = Design(self.system.shared, design.switches, design.space)
            grid = Grid.ladder(design.space, link.position)
            self._scanners[design, link.position] = Scanner(net, link.position, grid)
        return self._scanners[design, link.position]

    def _gains(
        self, link: Link, x: FloatArray, gram: FloatArray, precision: FloatArray
    ) -> FloatArray:
        """Return the log-likelihood that moving one link to each grid point would add.

        All the system's coefficients adjust, and the error covariance does not, so
        the true gain is at least this.
        """
        system, i = self.system, link.equation
        rest = np.delete(np.arange(len(x)), link.columns)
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
        own = x[link.columns]
        taken, moments = own @ extra.T, own @ target
        now = moments @ np.linalg.solve(
            gram[link.columns, link.columns] - taken @ taken.T, moments
        )
        return (self._scanner(link).explained(target[None], extra)[0] - now) / 2

    def _state(self, theta: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        x = self.system.regressors(theta[None])
        gram = x[0] @ x[0].T + 1e-10 * np.eye(x.shape[1])
        return x[0], gram, self.system.gls(x, gram[None], None)[3][0]

    def moves(
        self, theta: FloatArray, slot: int, state: tuple, count: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the most promising other places for a slot, and their gains."""
        links = [link for link in self.system.links if link.slot == slot]
        gains = np.sum([self._gains(link, *state) for link in links], axis=0)
        grid = self._scanner(links[0]).grid
        points = np.repeat(theta[None], len(gains), axis=0)
        points[:, slot] = grid.points
        points = self.space.sort(points)
        gains[~self.space.allows(points)] = -np.inf
        best = grid.minima(-gains[None], count + 1)[0]
        offset = np.abs(grid.points[best] - theta[slot])
        same = (offset[:, 0] < 0.7) & (offset[:, 1] * np.exp(theta[slot, 0]) < 1.5)
        best = best[(best >= 0) & ~same][:count]
        return points[best], gains[best]

    def _is_new(self, value: float) -> bool:
        return all(abs(value - seen) >= _GAIN for seen in self._visited)

    def climb(self, peak: Optima) -> Optima:
        """Go on to better peaks for as long as moving a transition finds one."""
        for _ in range(_ROUNDS):
            if not self._is_new(peak.value[0]):
                break
            self._visited.append(peak.value[0])
            theta = peak.theta[0]
            state, found, moved = self._state(theta), [], False
            for slot in self._slots:
                points, gains = self.moves(theta, slot, state, 3)
                found.append((points, gains))
                if len(gains) and gains[0] > _GAIN:  # a sure gain: take it at once
                    theta, moved = points[0], True
                    state = self._state(theta)
            points, gains = map(np.concatenate, zip(*found, strict=True))
            starts = (
                theta[None]
                if moved
                else points[np.argsort(-gains, kind="stable")[:_TRIES]]
            )
            starts = np.concatenate([starts, self.space.slides(theta)])
            if len(starts) == 0:
                break
            best = self.polish(starts, to_beat=peak.value[0]).best()
            if best.value[0] > peak.value[0] - _GAIN:
                break
            peak = best
        return peak

    def _kick(self, pool: FloatArray) -> FloatArray:
        """Return a start that changes about half the slots of the best peak at once.

        They come from another good peak, or all move to one place: that of some other
        slot, or a random one.
        """
        rng, space, point = self._rng, self.space, pool[0].copy()
        chosen = np.array(self._slots)[rng.random(len(self._slots)) < 0.5]
        kind = rng.integers(3)
        if kind == 0:
            point[chosen] = pool[rng.integers(len(pool)), chosen]
        elif kind == 1:
            point[chosen] = point[rng.choice(self._slots)]
        else:
            place = space.lower + rng.random(2) * (space.upper - space.lower)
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
        for j in range(len(leaders.value)):
            peaks += self.climb(leaders[[j]])
        self._report("Re-gridding one transition at a time", peaks, first)
        one_peak = np.ptp(peaks.value) < _GAIN
        for _ in range(effort // 16 if one_peak else (effort + 1) // 4):
            pool = peaks.best(_KICKS).theta
            kicks = np.array([self._kick(pool) for _ in range(_KICKS)])
            found = self.polish(self.space.repair(kicks)).best(_KICKS)
            fresh = [j for j, value in enumerate(found.value) if self._is_new(value)]
            if fresh:
                peaks += self.climb(found[fresh[:1]])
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
