"""The likelihood with one gamma or c held, and everything else estimated again."""

from dataclasses import replace

import numpy as np

from vlstar.common.options import is_int, listing, unknown
from vlstar.common.parallel import run_jobs
from vlstar.common.types import FloatArray, Key
from vlstar.estimation.estimate import estimate
from vlstar.estimation.fit import Fit, fitted
from vlstar.estimation.likelihood import concentrated
from vlstar.estimation.search.problem import Problem
from vlstar.specification.shapes.axis import Axis

# Finer points go where the likelihood ratio is below this, past any usual level.
_NEAR = 12.0
# gamma times sd(s) from which a transition is a step, whatever the bounds.
_STEP = 100.0
_SPLITS = 400  # up to so many, every split of a threshold is tried


def estimated_shapes(fit: Fit) -> list[int]:
    """Return the positions of the gammas and cs that the search could move."""
    places = np.unique(fit.layout.transition)
    return places[~fit.estimates.fixed[places]].tolist()


def find_shape(fit: Fit, name: Key) -> int:
    """Return the position of a gamma or c that was estimated, by name or position."""
    fit.estimation.require_estimated("A profile")
    layout = fit.layout
    shapes = np.unique(layout.transition).tolist()
    if not shapes:
        raise ValueError("A model with regimes=1 has no gamma or c to profile.")
    valid = [layout.names[p] for p in estimated_shapes(fit)]
    if is_int(name) and 0 <= name < layout.size:
        name = layout.names[name]
    elif fit.structure.n == 1 and name in layout.term_names:
        name = layout.names[layout.find(name)]
    if name not in layout.names:
        raise ValueError(unknown("gamma or c", name, valid))
    if name not in valid:
        reason = "was not estimated"
        if layout.find(name) not in shapes:
            reason = "is a coefficient, whose interval conf_int gives"
        others = f" These have a profile: {listing(valid)}." if valid else ""
        raise ValueError(f"{name} {reason}.{others}")
    return layout.find(name)


class Profiler:
    """Maximizes the likelihood at given values of one parameter.

    Under NLS with separate transitions, that is the likelihood of the parameter's own
    equation, which NLS maximizes. The common NLS criterion is no likelihood, so there
    the system is fitted by ML first.

    Attributes
    ----------
    fit : Fit
        The estimates at the top of the profile.
    alone : bool
        Whether the likelihood is that of one equation.
    """

    def __init__(self, fit: Fit, place: int, search: bool) -> None:
        fit = fit.as_estimated("A profile")
        model, layout, old = fit.structure, fit.layout, fit.estimates
        self.place, self.is_gamma = place, bool((layout.gamma == place).any())
        where = np.argwhere(layout.transition == place)
        self.equation, self.transition, _ = where[0].tolist()
        self.refitted = old.method == "nls" and model.common and model.n > 1
        if self.refitted:
            new = estimate(fit.sample, "ml", old.constraints, fit.estimation.settings)
            fit = fit.with_estimates(fit.sample, new)
        self.fit, self.alone = fit, fit.estimates.method == "nls"
        self.search = search or self.alone or model.common or model.n == 1

    @property
    def estimate(self) -> float:
        """The parameter's value at the top."""
        return float(self.fit.estimates.params[self.place])

    @property
    def s(self) -> FloatArray:
        """The parameter's transition variable, (T,)."""
        column = self.fit.structure.variable_of[self.equation, self.transition]
        return self.fit.sample.s[:, column]

    @property
    def is_threshold(self) -> bool:
        """Whether the parameter is the c of a switch that may be a step."""
        shape = self.fit.structure.shape
        if self.is_gamma or not shape.smooth:
            return not self.is_gamma
        place = self.fit.layout.gamma[self.equation, self.transition, 0]
        steepness = self.fit.estimates.params[place] * self.s.std() ** shape.power
        high = self.fit.structure.gamma_bounds[1]
        searched = place in estimated_shapes(self.fit)
        return bool(steepness >= (1 - 1e-6) * (min(high, _STEP) if searched else _STEP))

    def bounds(self) -> tuple[float, float]:
        """Return the range that the fit searched."""
        problem = Problem(self.fit.sample, self.fit.estimates.constraints)
        low, high = map(problem.from_theta, (problem.space.lower, problem.space.upper))
        return float(low[self.place]), float(high[self.place])

    def llf(self, fit: Fit) -> float:
        """Return the likelihood that is profiled, at some fit."""
        if not self.alone:
            return fit.llf
        variance = np.mean(fit.resid[:, self.equation] ** 2)
        return float(concentrated(np.log(variance), fit.nobs, 1))

    def _own_equation(self, held: FloatArray) -> FloatArray:
        """Make the other equations linear, so that no time goes into them."""
        layout, held = self.fit.layout, held.copy()
        others = np.delete(layout.coefs[:, 1:], self.equation, axis=0)
        held[others[others >= 0]] = 0.0
        return held

    def _own_start(self, held: FloatArray) -> FloatArray:
        """Return a second start: the best that this equation can do on its own."""
        fit, own = self.fit, self.fit.layout.by_equation[self.equation]
        normal = replace(fit.sample, structure=replace(fit.structure, dist="normal"))
        settings = fit.estimation.settings
        single = estimate(normal, "nls", self._own_equation(held), settings)
        start = fit.estimates.params.copy()
        start[own] = single.params[own]
        return start

    def __call__(self, value: float) -> float:
        """Return the maximum, or NaN where the other regimes would have no room."""
        fit, held = self.fit, self.fit.estimates.constraints.copy()
        held[self.place] = value
        if self.alone:
            held = self._own_equation(held)
        try:
            local = fit.refit(constraints=held)
        except ValueError:
            return np.nan
        if self.search:
            other = fit.refit(constraints=held, search=True)
        else:
            settings = fit.estimation.settings
            other = fitted(fit.sample, "ml", held, settings, self._own_start(held))
        return max(self.llf(local), self.llf(other))

    def spaced(self, low: float, high: float, count: int) -> FloatArray:
        """Space values evenly: gamma in logs, and c half by rank, half by distance.

        A threshold takes the midpoints between observations.
        """
        if self.is_gamma:
            return np.geomspace(low, high, count)
        if not self.fit.structure.shape.smooth:
            axis = Axis(self.s)
            splits = np.unique((axis.mean + axis.sd * axis.splits).clip(low, high))
            return splits[:: len(splits) // (count + 1) + 1]
        inner = self.s[(self.s > low) & (self.s < high)]
        ranked = np.quantile([low, *inner, high], np.linspace(0, 1, count))
        return (ranked + np.linspace(low, high, count)) / 2

    def trace(
        self, points: int, n_jobs: int | None, progress: bool | None
    ) -> tuple[FloatArray, FloatArray]:
        """Return values and their likelihoods: over the range, then around the top."""
        found = {self.estimate: self.llf(self.fit)}
        gaps, pieces = [self.bounds()], points - 1
        if not self.fit.structure.shape.smooth:  # the likelihood jumps at every date
            pieces = max(pieces, _SPLITS)
        for turn in range(3):
            new = []
            for low, high in gaps:
                grid = self.spaced(low, high, pieces + 1)
                apart = np.abs(grid[:, None] - list(found)) > 1e-6 * (high - low)
                new += grid[apart.all(axis=1)].tolist()
            heights = run_jobs(self, new, n_jobs, progress, "Profile")
            found.update(zip(new, heights, strict=True))
            values, llf = np.array(sorted(found.items())).T
            near = 2 * (np.nanmax(llf) - llf) <= _NEAR
            if turn and near.sum() >= points // 2:
                break
            beside = np.flatnonzero(near[:-1] | near[1:])
            gaps = [(values[j], values[j + 1]) for j in beside]
            pieces = max(points // max(len(gaps), 1), 2)
        return values, llf
