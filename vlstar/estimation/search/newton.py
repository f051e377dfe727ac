"""A bounded Newton method that advances many starting points at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vlstar.common import options
from vlstar.common.types import BoolArray, FloatArray, IntArray, Seed
from vlstar.estimation.search.bounds import Space

# From points (B, S, p) and their numbers in the batch, to values (B,) on the scale of a
# negative log-likelihood, gradients (B, Sp) and Hessians (B, Sp, Sp).
Objective = Callable[[FloatArray, IntArray], tuple[FloatArray, FloatArray, FloatArray]]


_BARRED = 1e30  # the value of a point that is not allowed
MOST_STARTS = 10_000


@dataclass(frozen=True)
class Settings:
    """How hard to search.

    Attributes
    ----------
    maxiter : int
        The most Newton steps from one start.
    tol : float
        A start has converged when a step promises less log-likelihood than this.
    n_starts : int or None
        The number of starts; None suits it to the problem.
    seed : int
        For the random starts of ML.
    disp : bool
        Whether to print the stages.
    """

    maxiter: int = 500
    tol: float = 1e-8
    n_starts: int | None = None
    seed: int = 0
    disp: bool = False

    @classmethod
    def read(
        cls, maxiter: int, tol: float, n_starts: int | None, rng: Seed, disp: bool
    ) -> "Settings":
        """Check the arguments of ``fit``."""
        return cls(
            options.check_int(maxiter, "maxiter"),
            options.check_float(tol, "tol", above=0),
            None
            if n_starts is None
            else options.check_int(n_starts, "n_starts", 1, MOST_STARTS),
            int(options.check_rng(rng).integers(2**62)),
            bool(disp),
        )

    def say(self, text: str) -> None:
        """Report a stage of the search, if that was asked for."""
        if self.disp:
            print(text)


@dataclass(frozen=True, eq=False)
class Optima:
    """Where each start of a batch ended."""

    theta: FloatArray
    value: FloatArray
    converged: BoolArray
    iterations: IntArray

    @classmethod
    def at(
        cls, theta: FloatArray, converged: bool = True, iterations: int = 0
    ) -> "Optima":
        """Make a batch of one point, whose value does not matter."""
        return cls(
            theta[None], np.zeros(1), np.array([converged]), np.array([iterations])
        )

    def __getitem__(self, rows: IntArray | BoolArray | slice | list[int]) -> "Optima":
        return Optima(*(field[rows] for field in vars(self).values()))

    def __add__(self, other: "Optima") -> "Optima":
        fields = zip(vars(self).values(), vars(other).values(), strict=True)
        return Optima(*map(np.concatenate, fields))

    def best_of_each(self, groups: IntArray) -> "Optima":
        """Keep the best optimum of each group, in the order of the groups' numbers."""
        order = np.lexsort((self.value, groups))
        return self[order[np.unique(groups[order], return_index=True)[1]]]

    def best(self, count: int = 1) -> "Optima":
        """Keep the best few distinct optima, best first."""
        order = np.argsort(self.value, kind="stable")
        distinct = np.append(True, np.diff(self.value[order]) > 1e-4)
        return self[order[distinct][:count]]


def _solve(
    hessian: FloatArray, gradient: FloatArray, free: BoolArray, radius: FloatArray
) -> FloatArray:
    """Take Newton's step in the free entries, at most ``radius`` along each axis.

    Along an axis of negative curvature the step is the whole radius, downhill.
    """
    values, vectors = np.linalg.eigh(hessian * (free[:, :, None] & free[:, None, :]))
    slope = ((gradient * free)[:, None, :] @ vectors)[:, 0]
    along = -slope / np.maximum(
        np.maximum(values, 1e-10), np.abs(slope) / radius[:, None]
    )
    return (vectors @ along[:, :, None])[:, :, 0] * free


def _step(
    space: Space,
    theta: FloatArray,
    gradient: FloatArray,
    hessian: FloatArray,
    radius: FloatArray,
    bounds: FloatArray | None,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the next points, the gain that each promises, and the steps' lengths."""
    point = theta.reshape(gradient.shape)
    slopes = gradient.reshape(theta.shape)
    box = space.box(theta, slopes) if bounds is None else bounds.swapaxes(0, 1)
    tilt = space.follow_limits(theta, slopes, *box) if space.bands else None
    lower, upper = (edge.reshape(point.shape) for edge in box)
    unit = np.ones_like(theta)
    # A step in c is measured in widths of the transition.
    unit[..., 1:] = np.minimum(2 * space.shape.width(theta), 1.0)[..., None]
    unit = unit.reshape(point.shape)
    if tilt is not None:
        gradient, hessian = (
            (gradient[:, None] @ tilt)[:, 0],
            tilt.swapaxes(1, 2) @ hessian @ tilt,
        )
    gradient, hessian = gradient * unit, hessian * unit[:, :, None] * unit[:, None, :]
    down, up = (lower - point) / unit, (upper - point) / unit
    free = np.where(gradient > 0, down < 0, up > 0)
    step = _solve(hessian, gradient, free, radius)
    blocked = (step < down) | (step > up)
    if blocked.any():  # stop those at their bound, and let the others adjust
        moved = step.clip(down, up) * blocked
        pull = gradient + (hessian @ moved[:, :, None])[:, :, 0]
        step = (moved + _solve(hessian, pull, free & ~blocked, radius)).clip(down, up)
    gain = -(step * (gradient + (hessian @ step[:, :, None])[:, :, 0] / 2)).sum(axis=1)
    target = np.where(
        step <= down, lower, np.where(step >= up, upper, point + step * unit)
    )
    if tilt is not None:
        taken = (target - point)[..., None]
        target = target + ((tilt - np.eye(tilt.shape[-1])) @ taken)[..., 0]
    return space.project(target.reshape(theta.shape)), gain, np.abs(step).max(axis=1)


def minimize(
    objective: Objective,
    starts: FloatArray,
    space: Space,
    settings: Settings,
    rivals: IntArray | None = None,
    to_beat: float | FloatArray = np.inf,
    bounds: FloatArray | None = None,
) -> Optima:
    """Descend from each start, (B, S, p), to a local minimum within the space.

    Starts with the same number in ``rivals`` compete, with each other and with
    their value ``to_beat``. One that has all but stopped, well behind, is given up.
    ``bounds``, (B, 2, S, p), give each start a box of its own.
    """
    count = len(starts)
    theta, live = starts.copy(), np.arange(count)
    value, gradient, hessian = objective(theta, live)
    if space.bands:
        value[~space.allows(theta)] = _BARRED
    radius, iterations = np.ones(count), np.zeros(count, dtype=np.intp)
    converged = np.full(count, not space.shape.smooth)  # a step has nowhere to descend
    for turn in range((settings.maxiter + 1) * space.shape.smooth):
        box = None if bounds is None else bounds[live]
        trial, gain, length = _step(
            space, theta[live], gradient[live], hessian[live], radius[live], box
        )
        done = np.abs(gain) < settings.tol
        converged[live[done]] = True
        # Over so short a step, Newton's model is as good as exact.
        allowed = space.allows(trial) if space.bands else np.ones_like(done)
        last = done & (length < 1e-3) & allowed
        theta[live[last]] = trial[last]
        if rivals is not None and turn > 0:
            leader = np.full(rivals.max() + 1, np.inf)
            np.minimum.at(leader, rivals, np.minimum(value, to_beat))
            behind = value[live] - leader[rivals[live]]
            done |= (
                (length < radius[live] / 2) & (gain > 0) & (behind > 10 * gain + 0.01)
            )
        if done.all() or turn == settings.maxiter:
            break
        live, trial = live[~done], trial[~done]
        gain, length = gain[~done], length[~done]
        new_value, new_gradient, new_hessian = objective(trial, live)
        achieved = np.where(allowed[~done], value[live] - new_value, 0.0)
        better = achieved > 0
        moved = live[better]
        theta[moved], value[moved] = trial[better], new_value[better]
        gradient[moved], hessian[moved] = new_gradient[better], new_hessian[better]
        grown = np.where(
            achieved > 0.7 * gain, np.maximum(radius[live], 2 * length), radius[live]
        )
        trusted = better & (achieved > 0.2 * gain)
        radius[live] = np.where(
            trusted, np.minimum(grown, 4.0), np.minimum(length, radius[live]) / 4
        )
        iterations[live] += 1
    return Optima(theta, value, converged, iterations)
