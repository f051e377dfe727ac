"""The global search where equations share their regressors: NLS, and common ML."""

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.search.grid import Scanner, lowest, make_scanner
from vlstar.estimation.search.newton import Optima, Settings, minimize
from vlstar.estimation.search.ols_objective import OLSObjective
from vlstar.estimation.search.problem import Design

STARTS = 4
# The grid misses a peak's top by little, so a start is hopeless if it trails the best
# by this much log-likelihood plus this share of the best one's gain.
_MARGIN, _MARGIN_SHARE = 2.0, 0.15
_TWIN, _ABRUPT = 0.3, 1 / 15  # log-likelihood, and the width of a transition
_ROUNDS = 20


def orthonormal(series: FloatArray) -> FloatArray:
    """Return orthonormal rows that span series of about unit length, (k, T)."""
    values, vectors = np.linalg.eigh(series @ series.T)
    kept = values > 1e-9
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ series


class OLSSearch:
    """Finds the best transitions for a batch of problems with one design.

    Parameters
    ----------
    targets : ndarray
        (U, q, T): U independent problems, of q equations each.
    ml : bool
        Minimize ln|E'E|, not the sum of squares.
    """

    def __init__(
        self, design: Design, targets: FloatArray, ml: bool, settings: Settings
    ) -> None:
        self.design, self.space, self.settings = design, design.space, settings
        self.ml = ml and targets.shape[1] > 1
        targets = design.base.remove(targets)
        lengths = np.linalg.norm(targets, axis=2, keepdims=True)
        self.scales = lengths.max(axis=(1, 2))
        self.targets = targets / (lengths if ml else self.scales[:, None, None])
        self.scanners: dict[int, Scanner] = {}

    def scanner(self, transition: int) -> Scanner:
        """Return the scanner of a transition, which exchangeable ones share."""
        transition = next(
            (group[0] for group in self.space.swaps if transition in group), transition
        )
        if transition not in self.scanners:
            self.scanners[transition] = make_scanner(self.design, transition)
        return self.scanners[transition]

    def scan(
        self, theta: FloatArray, transition: int, problems: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Try a transition at each grid point, the others staying as they are.

        Returns the points (g, S, p); the objective for these problems (U, g), infinite
        where a point is not allowed; and the objective without this transition (U,).
        """
        design, scanner = self.design, self.scanner(transition)
        targets, extra = self.targets[problems], None
        count, q, length = targets.shape
        others = [
            r
            for r in range(len(theta))
            if r != transition and not np.isnan(theta[r, -1])
        ]
        if others:
            weights = self.space.weights(theta[others], self.space.values[others])
            switched = [
                w * design.switches[r].rows
                for w, r in zip(weights, others, strict=True)
            ]
            extra = orthonormal(design.base.remove(np.vstack(switched)))
            targets = targets - (targets @ extra.T) @ extra
        if self.ml:
            before = np.linalg.slogdet(targets @ targets.transpose(0, 2, 1))[1]
            after = np.array(
                [scanner.log_determinant(problem, extra) for problem in targets]
            )
        else:
            totals = np.einsum("uqt,uqt->u", targets, targets)[:, None] + 1e-30
            gains = scanner.explained(targets.reshape(-1, length), extra)
            left = totals - gains.reshape(count, q, -1).sum(axis=1)
            before = q * np.log(totals[:, 0])
            after = q * np.log(np.maximum(left, 1e-14 * totals))
        points = np.repeat(theta[None], after.shape[1], axis=0)
        points[:, transition] = scanner.grid.points
        points = self.space.sort(points)
        after[:, ~self.space.allows(points)] = np.inf
        return points, length / 2 * after, length / 2 * before

    def candidates(
        self,
        theta: FloatArray,
        transition: int,
        problems: IntArray,
        count: int,
        thorough: bool = False,
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """Return the best starts from a scan: their problems, points and values."""
        points, values, before = self.scan(theta, transition, problems)
        grid, best = self.scanner(transition).grid, values.min(axis=1, keepdims=True)
        chosen = grid.minima(values, count)
        if len(theta) == 1:
            # Two peaks of an abrupt transition can hide in one cell of the grid.
            close = values <= best + _TWIN
            close &= self.space.shape.width(grid.points) < _ABRUPT
            twins = lowest(np.where(close, values, np.inf), count)
            twins[(twins[:, :, None] == chosen[:, None]).any(axis=2)] = -1
            chosen = np.hstack([chosen, twins])
        found = np.take_along_axis(values, chosen, axis=1)
        kept = chosen >= 0
        if not thorough:
            gain = np.maximum(before[:, None] - best, 0)
            kept &= found <= best + _MARGIN + _MARGIN_SHARE * gain
        return problems[np.nonzero(kept)[0]], points[chosen[kept]], found[kept]

    def polish(
        self, starts: FloatArray, problems: IntArray, race: bool = True
    ) -> Optima:
        """Descend from each start, in the problem that ``problems`` names for it."""
        objective = OLSObjective(self.design, self.targets, problems, self.ml)
        rivals = problems if race else None
        return minimize(objective, starts, self.space, self.settings, rivals)

    def starts(self, keep: int = 1) -> tuple[IntArray, FloatArray]:
        """Return the points from which to descend, and the problem of each."""
        # The grid of a shape with a third parameter meets each peak several times.
        count = max(self.settings.n_starts or STARTS, keep)
        count *= 1 if self.space.shape.size < 3 else 4
        if len(self.space) > 1:
            return self._build_up(3 * count)
        everyone = np.arange(len(self.targets))
        thorough = keep > 1 or self.settings.n_starts is not None
        return self.candidates(self.space.nowhere, 0, everyone, count, thorough)[:2]

    def run(self, keep: int = 1) -> list[Optima]:
        """Return the best ``keep`` optima of each problem."""
        everyone, (problems, starts) = np.arange(len(self.targets)), self.starts(keep)
        if len(starts) == 0:  # no grid point is allowed; the caller says so
            return [Optima.at(self.space.lower)] * len(everyone)
        optima = self.polish(starts, problems, race=keep == 1)
        if len(self.space) > 1 or self.space.bands:
            optima, problems = self._improve(optima, problems)
        return [optima[problems == problem].best(keep) for problem in everyone]

    def _anchors(self) -> FloatArray:
        """Return first transitions across the range, with the others unplaced."""
        space, grid = self.space, self.scanner(0).grid.points
        firsts = space.shape.anchors(
            space.axes[0], space.lower[0], space.upper[0], grid
        )
        anchors = np.repeat(space.nowhere[None], len(firsts), axis=0)
        anchors[:, 0] = firsts
        return anchors

    def _build_up(self, count: int) -> tuple[IntArray, FloatArray]:
        """Place one transition at a time, and keep the best few ways of doing so.

        The best pair need not hold a good single transition, so the first one also
        starts from fixed anchors.
        """
        everyone = np.arange(len(self.targets))
        nowhere = self.space.nowhere
        problems, beam, _ = self.candidates(nowhere, 0, everyone, STARTS, thorough=True)
        shared = [(anchor, everyone) for anchor in self._anchors()]
        for _ in range(1, len(self.space)):
            tasks = shared + [(point, problems[[j]]) for j, point in enumerate(beam)]
            found = [
                self.candidates(point, np.isnan(point[:, -1]).argmax(), who, 2, True)
                for point, who in tasks
            ]
            if not found:
                break
            problems, beam, values = map(np.concatenate, zip(*found, strict=True))
            order = np.lexsort((values, problems))
            rank = np.arange(len(order)) - problems[order].searchsorted(problems[order])
            problems, beam = problems[order[rank < count]], beam[order[rank < count]]
            shared = []
        # One start that always has room, whatever the earlier transitions left.
        beam = np.concatenate([beam, np.repeat(nowhere[None], len(everyone), axis=0)])
        return np.append(problems, everyone), self.space.repair(beam)

    def _narrow(self, theta: FloatArray, problem: int) -> FloatArray:
        """Return the best points that have a middle regime of the least size.

        No scan finds such a pair, because each transition alone fits badly.
        """
        points = self.space.squeezes(theta)
        if len(points) == 0:
            return points
        members = np.zeros(len(points), dtype=np.intp)
        objective = OLSObjective(self.design, self.targets[[problem]], members, self.ml)
        return points[np.argsort(objective.values(points), kind="stable")[:STARTS]]

    def _improve(self, optima: Optima, problems: IntArray) -> tuple[Optima, IntArray]:
        """Move each transition given the others, until nothing gains."""
        seen: set[tuple[int, float]] = set()
        for turn in range(_ROUNDS):
            found = []
            for problem in range(len(self.targets)):
                leaders = optima[problems == problem].best(3)
                leaders = leaders[leaders.value <= leaders.value[0] + _MARGIN]
                points = [self._narrow(leaders.theta[0], problem)] if turn == 0 else []
                for theta, value in zip(leaders.theta, leaders.value, strict=True):
                    if (problem, round(value, 3)) not in seen:
                        seen.add((problem, round(value, 3)))
                        points.append(self.space.slides(theta))
                        one, moving = np.array([problem]), range(len(theta))
                        for j in moving if len(theta) > 1 else ():
                            points.append(self.candidates(theta, j, one, 3)[1])
                found += [(problem, point) for batch in points for point in batch]
            if not found:
                break
            new_problems, starts = map(np.array, zip(*found, strict=True))
            optima += self.polish(starts, new_problems)
            problems = np.append(problems, new_problems)
        return optima, problems
