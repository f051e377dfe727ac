"""The uncertainty of responses: draws, pointwise and joint bands, standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vlstar.common import options
from vlstar.common.intervals import percentiles, surviving
from vlstar.common.parallel import run_jobs
from vlstar.common.testresult import judge
from vlstar.common.types import FloatArray, Seed
from vlstar.dynamics.responses.impacts import MOST_AVERAGED, Models, Sampling, Shocks
from vlstar.dynamics.responses.tracing import (
    Experiment,
    group_size,
    lost_note,
    report_lost,
    trace,
)
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.specification.errors import ErrorModel

# Pairs of paths for each draw. Few will do, since all draws share their shocks.
_BAND_PATHS = 500
# Among hundreds of draws a few explode. They lie in the tails, and move no percentile.
_HARMLESS = 0.01
_STEP = 1e-4  # of the central differences, in standard errors


class _LeftOut:
    """Marks a default, so that leaving an argument out differs from passing it."""


class _DefaultNumber(_LeftOut, int):
    pass


class _DefaultText(_LeftOut, str):
    pass


REPETITIONS, SEED = _DefaultNumber(199), _DefaultNumber(0)
KIND: Any = _DefaultText("residual")


def left_out(*arguments: object) -> bool:
    """Whether all of these are `REPETITIONS`, `KIND` or `SEED` themselves."""
    return all(isinstance(argument, _LeftOut) for argument in arguments)


def read_sampling(
    fit: Fit, repetitions: int, kind: str, search: bool, rng: Seed
) -> Sampling:
    """Check the options of a band. By default a posterior uses its own draws."""
    if fit.is_posterior and left_out(kind) and not search:
        kind = "posterior"
        repetitions = MOST_AVERAGED if left_out(repetitions) else repetitions
    return Sampling.read(repetitions, kind, search, rng)


@dataclass(frozen=True, eq=False)
class ResponseDraws:
    """Responses in B draws, (B, H, n, shocks), with their source and options."""

    values: FloatArray
    source: str
    how: Sampling | None = None
    diverged: int = 0
    total: int = 0

    def ends(self, alpha: float, cumulative: bool = False) -> FloatArray:
        """Return the ends of the pointwise band, (2, H, n, shocks)."""
        values = self.values.cumsum(1) if cumulative else self.values
        return percentiles(values, alpha)

    def notes(self) -> list[str]:
        """Count the pairs of paths that diverged, if any did."""
        note = f"Under the draws, {lost_note(self.diverged, self.total)}"
        return [note] * bool(self.diverged)

    def __str__(self) -> str:
        return f"{len(self.values)} {self.source}"


def band_draws(
    fit: Fit,
    shocks: Shocks,
    traced: Sequence[tuple[Experiment, FloatArray]],
    how: Sampling,
    n_jobs: int | None,
    progress: bool | None,
) -> list[ResponseDraws]:
    """Repeat experiments, given with their estimates, under one set of draws.

    Simulation noise would widen the band. So every draw, and the estimate itself, is
    traced on the same random numbers, and the differences are added to the estimate.
    An asymmetry is so small that shared noise would pass for one. There each draw has
    its own random numbers, and more of them, which both sizes share.
    """
    if not fit.is_posterior:
        fit.estimation.require_estimated("A band")
    sent = Fit.given(fit.sample.for_workers(), fit.estimates, fit.errors)
    size = how.count * sum(estimate.size for _, estimate in traced)
    options.check_storage(size, "Use fewer repetitions.")
    rng = options.check_rng(how.rng)
    seed = int(rng.integers(2**62))
    models, centre = (
        shocks.sample(fit, how, rng, n_jobs, progress),
        shocks.estimate(fit),
    )
    out = []
    for whole, estimate in traced:
        shared = not whole.per_unit
        plan = whole.with_paths(_BAND_PATHS if shared else 2 * _BAND_PATHS)
        job = partial(trace, sent, plan, shocks, rng=seed, common=shared)
        width = group_size(fit, plan, shocks)
        width *= -(-50 // width)
        batches = [models[j : j + width] for j in range(0, len(models), width)]
        sizes = list(map(len, batches))
        done = run_jobs(job, batches, n_jobs, progress, "Bands", sizes)
        values = np.concatenate([each.values for each in done])
        if shared and not plan.is_exact(fit):
            values += estimate - job(centre).centre(fit, shocks)
        diverged = sum(each.diverged for each in done)
        total = sum(each.total for each in done)
        out.append(
            ResponseDraws(
                values, models.draws.source, how, diverged=diverged, total=total
            )
        )
    worst = max(out, key=lambda each: each.diverged / max(each.total, 1))
    if worst.diverged >= _HARMLESS * worst.total:
        report_lost(worst.diverged, worst.total)
    return out


class JointBand:
    """The sup-t band over the horizons of draws (B, H, ...), and its test of zero.

    A distance from the median is measured by that to the 16th or 84th percentile on
    the same side, since the draws are often skewed and have heavy tails. A draw that
    is lost at some horizon counts as lying outside; one that never was is left out.

    ``floor`` is the p-value of a hypothesis that implies zero. At any level at which
    that stands, the band is stretched to hold zero.
    """

    def __init__(self, draws: FloatArray, floor: float = 0.0) -> None:
        self.floor, self.draws = floor, draws
        low, self.centre, high = surviving("quantile", draws, [0.16, 0.5, 0.84], axis=0)
        self.below, self.above = self.centre - low, high - self.centre
        drawn = ~np.isnan(draws).reshape(len(draws), -1).all(axis=1)
        self.distances = self.distance(draws[drawn])

    def _ratios(self, values: FloatArray) -> FloatArray:
        """Return the distance at each horizon, (B, H, ...); zero where none varies."""
        gap = values - self.centre
        unit = np.where(gap > 0, self.above, self.below)
        ratio = np.abs(gap) / np.where(unit > 0, unit, np.inf)
        ratio = np.where(np.isnan(ratio), np.inf, ratio)
        return np.where(np.isnan(self.centre), 0.0, ratio)

    def distance(self, values: FloatArray) -> FloatArray:
        """Return the largest distance over the horizons that vary, (B, ...)."""
        return self._ratios(values).max(axis=1)

    def test(self, alpha: float) -> tuple[Any, Any, Any]:
        """Return the distance of zero, the critical value and the p-value.

        Zero is left out at a horizon only if the pointwise band leaves it out too.
        """
        ratios = self._ratios(0 * self.centre[None])[0]
        critical, joint = judge(ratios, self.distances[:, None], alpha)
        sides = (self.draws <= 0).sum(axis=0), (self.draws >= 0).sum(axis=0)
        pointwise = 2 * np.minimum(*sides) / np.isfinite(self.draws).sum(0).clip(min=1)
        pvalue = np.maximum(joint, pointwise.clip(max=1)).min(axis=0)
        return ratios.max(axis=0), critical[0], np.maximum(pvalue, self.floor)

    def ends(self, alpha: float) -> FloatArray:
        """Return the lower and upper ends, (2, H, ...), never inside the pointwise."""
        units = np.array([-self.below, self.above])
        ends = self.centre + units * np.where(units == 0, 0.0, self.test(alpha)[1])
        lower, upper = percentiles(self.draws, alpha)
        if self.floor > alpha:
            lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
        return np.array([np.minimum(ends[0], lower), np.maximum(ends[1], upper)])


def delta_stderr(
    fit: Fit, plan: Experiment, shocks: Shocks, cumulative: bool
) -> FloatArray:
    """Return the asymptotic standard errors of a Gaussian VAR's responses.

    The estimates' error is a sum of independent parts, so the variance is the sum of
    the squared derivatives along them. The covariance's error is L E L', where the
    symmetric E has variance 2/T on its diagonal and 1/T off it.
    """
    fit.estimation.require_estimated("stderr")
    n, size, sd = fit.structure.n, fit.layout.size, np.nan_to_num(fit.estimation.bse)
    options.check_storage(
        2.0 * (size + n**2) * (size + len(plan.known) * n**2), "Use conf_int()."
    )
    unit = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(fit.estimation.cov / np.outer(unit, unit))
    of_params = (sd[:, None] * vectors * np.sqrt(values.clip(min=0.0))).T
    rows, columns = np.tril_indices(n)
    half = np.einsum(
        "ip,jp->pij", fit.errors.root[:, rows], fit.errors.root[:, columns]
    )
    half /= np.sqrt(fit.estimation.nobs * (1.0 + (rows == columns)))[:, None, None]
    params = np.vstack([of_params, np.zeros((len(half), size))])
    sigmas = np.concatenate([np.zeros((size, n, n)), half + half.swapaxes(1, 2)])
    ends = []
    for step in (_STEP, -_STEP):
        errors = ErrorModel(fit.errors.sigmas + step * sigmas[:, None])
        draws = ParameterDraws(fit.estimates.params + step * params, errors, "")
        ends.append(trace(fit, plan, shocks, Models.of(draws), 0).values)
    slopes = (ends[0] - ends[1]) / (2 * _STEP)
    return np.linalg.norm(slopes.cumsum(1) if cumulative else slopes, axis=0)
