"""The second stage: the search with a switching variance, or with t errors.

The Gaussian optimum is only one of its starts, since the peak may lie far from it. The
grid is searched again with the errors' own law in the criterion.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.conditional import Maximum, alternate, first_errors, maximize
from vlstar.estimation.joint_likelihood import JointLikelihood
from vlstar.estimation.search.grid import Grid, lowest
from vlstar.estimation.search.newton import Optima, Settings, minimize
from vlstar.estimation.search.problem import Problem
from vlstar.estimation.stack import Stack
from vlstar.specification.errors import MOST_RATIO, ErrorModel

_STARTS = 5
_GAIN = 1e-3  # the least log-likelihood that counts as a better peak
_ROUGH = 1e-2  # the tolerance while peaks are only compared
_MARGIN = 6.0  # a start that trails the best by this much log-likelihood is dropped
_ROUNDS = 10
_DATES = 1500  # the grid sees about so many dates of a longer sample
_NODES, _WORK = 1500, 4e9  # the most grid points, and the most of them times K^2 T
_DRAWS = 200  # random points, where there are several transitions
_CORNER_GAMMAS, _CORNER_STEPS = (0.35, 0.5, 0.65), 15  # shares of ln gamma's range
_VANISHED = 1e-11  # a variance, as a share of that of least squares


class NoMaximumError(ValueError):
    """The likelihood grows without bound, as an error variance goes to zero."""


class JointSearch:
    """Maximizes the joint likelihood, and remembers the best point that it has met.

    Attributes
    ----------
    best : Maximum
        In the units of ``stack``, whose responses are divided by ``sizes``.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        theta: FloatArray,
        errors: ErrorModel | None = None,
    ) -> None:
        self.problem, self.space, self.settings = problem, problem.space, settings
        model, stack = problem.sample.structure, Stack.orthonormal(problem)
        x = stack.regressors(stack.weights(theta))
        ols = stack.gls(x, np.eye(model.n)[..., None])
        self.sizes = np.sqrt((stack.residuals(x, ols) ** 2).mean(axis=1))
        self.stack = replace(stack, y=stack.y / self.sizes[:, None])
        resid = stack.residuals(x, ols) / self.sizes[:, None]
        first = first_errors(resid, model.covariances, model.dist == "t")
        self._floor = _VANISHED * np.linalg.eigvalsh(first.sigmas[0])[0]
        self._ones = np.ones(resid.shape[1])
        if errors is not None:
            first = ErrorModel(errors.sigmas / np.outer(*[self.sizes] * 2), errors.nu)
        self.best = self._maximum(theta, first, self._ones, _ROUGH, 50)

    def _maximum(
        self,
        theta: FloatArray,
        errors: ErrorModel,
        w: FloatArray,
        tol: float,
        most: int,
    ) -> Maximum:
        """Maximize at one theta, from an error model and row weights."""
        stack, weights = self.stack, self.stack.weights(theta)
        coefs = stack.gls(stack.regressors(weights), errors.precision(weights)[0] * w)
        found = maximize(JointLikelihood(stack, coefs, theta, errors), tol, most)
        values, vectors = np.linalg.eigh(found.at.errors.sigmas)
        if values.min() < self._floor:
            model, r = self.problem.sample.structure, int(values[:, 0].argmin())
            name = model.names[np.abs(vectors[r, :, 0]).argmax()]
            where = f" in {model.regime_label(r)}" * (model.covariances > 1)
            raise NoMaximumError(
                f"The likelihood has no maximum: the model fits {name!r} exactly on so "
                f"many dates{where} that its error variance goes to zero, as when a "
                "series sits on a floor. Leave that series or those dates out, or use "
                "normal errors with one covariance."
            )
        return found

    @property
    def _row_weights(self) -> FloatArray:
        return self.best.at.errors.row_weights(self.best.at.distance)

    @property
    def _pooled(self) -> ErrorModel:
        """The best point's errors, with their mean covariance in every regime."""
        errors = self.best.at.errors
        mean = errors.covariance(self.best.at.weights).mean(axis=0)
        return ErrorModel(mean + 0 * errors.sigmas, errors.nu)

    def polish(
        self, starts: FloatArray, errors: ErrorModel | None = None, final: bool = False
    ) -> Optima:
        """Descend from each start, with the other parameters concentrated out.

        ``errors`` is a batch to start from; by default each start takes the best's.
        """
        tol = self.settings.tol / 10 if final else _ROUGH
        states = [
            (self.best.at.errors if errors is None else errors[j], self._row_weights)
            for j in range(len(starts))
        ]
        heights = np.full(len(starts), -np.inf)

        def objective(
            points: FloatArray, members: IntArray
        ) -> tuple[FloatArray, FloatArray, FloatArray]:
            profiles, allowed = [], self.space.allows(points)
            for theta, j, counts in zip(points, members, allowed, strict=True):
                law, w = states[j]
                found = self._maximum(theta.copy(), law, w, tol, 50 if final else 10)
                profiles.append(found.profile())
                if counts and found.at.llf > heights[j]:
                    law, heights[j] = found.at.errors, found.at.llf
                    states[j] = law, law.row_weights(found.at.distance)
                    if found.at.llf > self.best.at.llf:
                        self.best = found
            llf, gradient, hessian = map(np.array, zip(*profiles, strict=True))
            return -llf, -gradient, -hessian

        if final:
            return minimize(objective, starts, self.space, self.settings)
        rough, rivals = (
            replace(self.settings, tol=_GAIN),
            np.zeros(len(starts), np.intp),
        )
        return minimize(objective, starts, self.space, rough, rivals, -self.best.at.llf)

    def _scan(self, points: FloatArray, steps: int, fresh: bool) -> FloatArray:
        """Return rough values at many points; infinite where one is not allowed.

        With ``fresh``, nothing is assumed of how the covariances differ.
        """
        values, allowed = np.full(len(points), np.inf), self.space.allows(points)
        if not allowed.any():
            return values
        errors = self._pooled if fresh else self.best.at.errors
        stack, w = self.stack, self._row_weights
        if (every := len(w) // _DATES) > 1:
            dates = np.argsort(stack.s[0])[::every]
            stack, w = stack.dates(dates), w[dates]
        values[allowed] = -alternate(stack, points[allowed], errors, w, steps)[0]
        return values

    def try_starts(self, points: FloatArray, count: int) -> None:
        """Rank points on the whole sample, and descend from the best few."""
        points = points[self.space.allows(points)]
        if len(points) == 0:
            return
        llf, errors, _ = alternate(
            self.stack, points, errors=self.best.at.errors, w=self._row_weights, steps=5
        )
        order = np.argsort(-llf, kind="stable")[:count]
        order = order[llf[order] > llf.max(initial=self.best.at.llf) - self._margin]
        if len(order):
            self.polish(points[order], errors[order])

    @property
    def _margin(self) -> float:
        """How far a start may trail. A grid misses a long sample's peak by more."""
        return _MARGIN + 0.01 * self.stack.y.size

    @property
    def _work(self) -> int:
        """The rough cost of one point of a scan."""
        return self.stack.back.size * min(self.stack.y.shape[1], _DATES)

    def _candidates(self, transition: int, count: int, fresh: bool) -> FloatArray:
        """Move one transition over its grid, and return the best peaks."""
        most = int(np.clip(_WORK / max(self._work * len(self.space), 1), 60, _NODES))
        grid = Grid.of(self.space, transition, most)
        points = np.repeat(self.best.at.theta[None], len(grid.points), axis=0)
        points[:, transition] = grid.points
        points = self.space.sort(points)
        values = self._scan(points, 1 + fresh, fresh)[None]
        chosen = np.union1d(grid.minima(values, 3 * count), lowest(values, count))
        return points[chosen[chosen >= 0]]

    def _random_points(self, count: int) -> FloatArray:
        """Return the best of many random choices from the transitions' grids."""
        rng = np.random.default_rng(self.settings.seed)
        grids = [Grid.of(self.space, j).points for j in range(len(self.space))]
        size = int(np.clip(_WORK / max(self._work, 1), count, _DRAWS))
        points = np.stack([rng.choice(grid, size) for grid in grids], axis=1)
        points = self.space.repair(points)
        return points[np.argsort(self._scan(points, 2, True))[: 2 * count]]

    def _nearby(self) -> FloatArray:
        """Return starts beside the best point, between which the grid cannot tell."""
        space, theta = self.space, self.best.at.theta
        if space.shape.width(theta).min() > 0.05:
            return space.slides(theta)
        sizes = np.unique(np.geomspace(1, 4 + len(space.values[0]) / 100, 12).round())
        steps = np.append(sizes, -sizes).astype(np.intp)
        return np.concatenate([space.slides(theta), space.nudges(theta, steps)])

    def _vary_gamma(self) -> None:
        """Start again from other gammas, if a variance ratio is on its bound.

        A small regime then fits a few dates almost exactly. Such peaks are many, and
        the grid's rough values miss them.
        """
        at = self.best.at
        if (
            np.abs(np.log(at.errors.ratios[0])).max(initial=0)
            > np.log(MOST_RATIO) - 1e-3
        ):
            starts = np.repeat(at.theta[None], 4, axis=0)
            starts[..., self.space.shape.gamma] += np.reshape([-2, -1, 1, 2], (4, 1, 1))
            self.polish(np.unique(self.space.repair(starts), axis=0))

    def _corners(self) -> None:
        """Start afresh where an outer regime is as small as it may be.

        Its variance can then all but vanish, but only over many steps, so that the
        grid's rough values show no such peak.
        """
        space, points = self.space, []
        if not (self.best.at.errors.switching and space.shape.monotone):
            return
        ends = (0, space.lower), (-1, space.upper)
        for (j, bound), share in product(ends, _CORNER_GAMMAS):
            points.append(point := self.best.at.theta.copy())
            point[j] = space.lower[j] + share * (space.upper[j] - space.lower[j])
            point[j, -1] = bound[j, -1]
        starts = np.unique(space.repair(np.array(points)), axis=0)
        llf, errors, _ = alternate(
            self.stack, starts, errors=self._pooled, w=self._ones, steps=_CORNER_STEPS
        )
        order = np.argsort(-llf, kind="stable")[:2]
        if len(order := order[llf[order] > self.best.at.llf - self._margin]):
            self.polish(starts[order], errors[order])

    def _refit_coefficients(self) -> None:
        """Start the coefficients again, with and without the dates of high leverage.

        With t errors they have several peaks, which give up on different dates.
        """
        if self.best.at.errors.nu is None:
            return
        leverage = (self.stack.rows**2).sum(axis=0)
        for w in self._ones, (1 + leverage / leverage.mean()) ** -3.0:
            again = self._maximum(self.best.at.theta, self._pooled, w, _ROUGH, 50)
            if again.at.llf > self.best.at.llf + _ROUGH:
                self.best = again
                self.polish(again.at.theta[None])

    def run(self) -> None:
        """Search the grid of each transition in turn, until none gains."""
        space, count = self.space, self.settings.n_starts or _STARTS
        moving = np.flatnonzero((space.lower < space.upper).any(axis=1)).tolist()
        if not moving:
            return
        self.polish(self.best.at.theta[None])
        if alone := len(moving) == 1:
            self.try_starts(self._candidates(moving[0], count, True), count)
        else:
            count = (count + 1) // 2
            self.try_starts(self._random_points(count), count)
        steps, idle = [*moving * (not alone), None], 0
        for j in steps * _ROUNDS:
            before = self.best.at.llf
            points = self._nearby() if j is None else self._candidates(j, count, False)
            self.try_starts(points, count)
            idle = idle + 1 if self.best.at.llf < before + _GAIN else int(j is not None)
            if idle == len(steps):
                break
        self._corners()
        self._vary_gamma()
        self._refit_coefficients()
        self.settings.say("The grid was searched again, with the errors' own law.")

    def finish(self, rough: bool) -> tuple[Optima, FloatArray, ErrorModel]:
        """Converge at the best point: theta, the coefficients and the error model.

        With ``rough`` the point may be far from its peak, and cheap steps come first.
        """
        theta, optimum = self.best.at.theta, Optima.at(self.best.at.theta)
        if (self.space.lower < self.space.upper).any():
            if rough:
                self.polish(theta[None])
            optimum = self.polish(self.best.at.theta[None], final=True)
        found = self._maximum(
            theta=optimum.theta[0],
            errors=self.best.at.errors,
            w=self._row_weights,
            tol=self.settings.tol / 100,
            most=self.settings.maxiter,
        )
        converged = optimum.converged & (found.converged or abs(found.gain) < 1e-6)
        coefs = self.stack.back @ (found.at.coefs * self.sizes[self.stack.owner])
        sigmas = found.at.errors.sigmas * np.outer(self.sizes, self.sizes)
        errors = ErrorModel((sigmas + sigmas.swapaxes(1, 2)) / 2, found.at.errors.nu)
        return replace(optimum, converged=converged), coefs, errors
