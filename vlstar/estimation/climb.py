"""The global search over a system, whose likelihood has many peaks."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from vlstar.common.types import FloatArray
from vlstar.estimation.grid import Grid, Scanner
from vlstar.estimation.newton import Optima, Settings, minimize
from vlstar.estimation.problem import Design
from vlstar.estimation.system import Link, System, SystemObjective, gls_matrix

_GAIN = 1e-3  # the least log-likelihood that counts as a better peak
_ROUNDS = 40


class Climber:
    """Climbs from peak to peak, by re-gridding one transition at a time."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.space, self.settings = system, system.space, settings
        self.rough = replace(settings, tol=max(settings.tol, 1e-4))
        self._scanners: dict[tuple[Design, int], Scanner] = {}
        self._visited: list[float] = []
        self.rng = np.random.default_rng(settings.seed)
        # Visiting the equations in an order that the data decide makes the path, and
        # so the peak, the same for any order of the columns.
        kurtosis = (system.y**4).sum(axis=1) / (system.y**2).sum(axis=1) ** 2
        links = sorted(system.links, key=lambda link: kurtosis[link.equation])
        self.slots = list(dict.fromkeys(link.slot for link in links))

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
            solved = solve_triangular(lower, stacked, lower=True, check_finite=False)
            extra = solved[:, :-1]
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
        if any(abs(value - seen) < _GAIN for seen in self._visited):
            return False
        self._visited.append(value)
        return True

    def climb(self, peak: Optima, tries: int) -> Optima:
        """Go on to better peaks for as long as moving a transition finds one."""
        for _ in range(_ROUNDS):
            if not self._is_new(peak.value[0]):
                break
            theta = peak.theta[0]
            state, found, moved = self._state(theta), [], False
            for slot in self.slots:
                points, gains = self.moves(theta, slot, state, 3)
                found.append((points, gains))
                if len(gains) and gains[0] > _GAIN:  # a sure gain: take it at once
                    theta, moved = points[0], True
                    state = self._state(theta)
            points, gains = map(np.concatenate, zip(*found, strict=True))
            starts = (
                theta[None]
                if moved
                else points[np.argsort(-gains, kind="stable")[:tries]]
            )
            starts = np.concatenate([starts, self.space.slides(theta)])
            if len(starts) == 0:
                break
            best = self.polish(starts, to_beat=peak.value[0]).best()
            if best.value[0] > peak.value[0] - _GAIN:
                break
            peak = best
        return peak

    def run(self, starts: FloatArray, climbs: int, kicks: int, tries: int) -> Optima:
        """Return the best peak found from these starts."""
        peaks = self.polish(starts)
        leaders = peaks.best(climbs)
        for j in range(len(leaders.value)):
            peaks += self.climb(leaders[[j]], tries)
        for _ in range(kicks):
            pool = peaks.best(6).theta
            trials = np.repeat(pool[:1], 6, axis=0)
            for trial in trials:
                chosen = np.array(self.slots)[self.rng.random(len(self.slots)) < 0.5]
                mode = self.rng.integers(3)
                if mode == 0:
                    trial[chosen] = pool[self.rng.integers(len(pool))][chosen]
                elif mode == 1:
                    trial[chosen] = trial[
                        self.slots[self.rng.integers(len(self.slots))]
                    ]
                else:
                    u = self.rng.random(2)
                    trial[chosen] = (
                        self.space.lower[chosen]
                        + u * (self.space.upper - self.space.lower)[chosen]
                    )
            found = self.polish(self.space.repair(trials))
            fresh = [
                j
                for j in np.argsort(found.value)
                if all(abs(found.value[j] - v) >= _GAIN for v in self._visited)
            ]
            if fresh:
                peaks += self.climb(found[fresh[:1]], tries)
        return self.polish(peaks.best().theta, final=True)
