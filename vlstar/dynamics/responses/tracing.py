"""Generalized impulse responses, after Koop, Pesaran and Potter (1996)."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from joblib import parallel_config

from vlstar.common import options
from vlstar.common.intervals import surviving
from vlstar.common.parallel import run_jobs, seeded_batches
from vlstar.common.types import Data, FloatArray, IntArray, Key, Keys, Seed
from vlstar.dynamics.divergence import RANGES, Limits
from vlstar.dynamics.forecast import check_size, is_self_exciting
from vlstar.dynamics.kernel import Kernel, Paths, all_terms
from vlstar.dynamics.responses.histories import choose_histories, known_after
from vlstar.dynamics.responses.impacts import (
    Models,
    Scale,
    Shocks,
    covariances,
    curved_terms,
    frozen,
    held,
    moves,
    pure_weights,
    read_scale,
    unmoved,
)
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.exceptions import DivergenceWarning
from vlstar.specification.errors import ErrorModel
from vlstar.specification.options import Histories

MOST_PERIODS = 10_000
MOST_PAIRS = 10_000_000
_OPTIONS = """size regime histories repetitions transition hold_regime scale levels
definition rng progress"""

# Paths that are advanced together: enough to hide Python, and few enough for the cache.
_BLOCK = 4096
# From this many paths on, a draw is quicker alone, where a step is one matrix product.
_ALONE = 500
_MOST_NUMBERS = 4_000_000  # in one array of a block
_NO_SIZE = 1e-14  # as good as zero, but with a direction
_MEDIAN_PATHS = 200  # for each draw, so that simulation noise does not blur a median
_SET_PATHS = 2000  # for each member of a set, which is wanted by itself

Output = Literal["series", "shares", "weights"]


@dataclass(frozen=True, eq=False)
class Experiment:
    """Where shocks strike, and how their effect is simulated.

    Attributes
    ----------
    rows : ndarray
        (B,): the rows of the histories.
    history, known : ndarray
        (R, n, B) and (H, K, B), as the kernel takes them.
    repetitions : int
        The pairs of paths for each history.
    steered : list of str
        The external variables that follow a given path.
    hold : bool
        Whether the weights stay at those of ``regime``.
    levels : tuple of int
        The series whose responses are summed over the horizons.
    definition : {"add", "set"}
        Whether a shock is added to a random one, or takes its place.
    per_unit : bool
        Whether the responses are divided by ``size``.
    """

    rows: IntArray
    history: FloatArray
    known: FloatArray
    limits: Limits
    size: float
    repetitions: int
    regime: int | None
    steered: list[str]
    hold: bool = False
    scale: Scale = ()
    levels: tuple[int, ...] = ()
    definition: str = "add"
    per_unit: bool = False

    @classmethod
    def read(
        cls,
        fit: Fit,
        shocks: Shocks,
        periods: int,
        rng: np.random.Generator,
        *,
        size: float = 1.0,
        regime: Key | None = None,
        histories: Histories | None = None,
        repetitions: int = 250,
        transition: Data | None = None,
        hold_regime: bool = False,
        scale: Mapping[Key, float | tuple[Key, float]] | None = None,
        levels: Keys | None = None,
        definition: str = "add",
        per_unit: bool = False,
        **unknown: object,
    ) -> "Experiment":
        """Check the user's options, and refuse a simulation that is too large."""
        options.check_keywords(unknown, _OPTIONS.split())
        model, size = fit.structure, options.check_float(size, "size")
        if size == 0:
            raise ValueError("size must not be zero: there would be no shock.")
        periods = options.check_int(periods, "periods", 0, MOST_PERIODS)
        repetitions = options.check_int(repetitions, "repetitions", 1, MOST_PAIRS)
        moves = read_scale(scale, model.names, shocks.names(fit))
        regime = None if regime is None else model.find_regime(regime)
        if hold := options.check_bool(hold_regime, "hold_regime"):
            regime = _held_regime(fit, regime, histories, transition)
            rows = np.array([fit.sample.start])
        else:
            rows = choose_histories(fit, regime, histories, rng)
        check_size(fit.sample, periods + 1, repetitions)
        options.check_storage(
            (periods + 1.0) * len(rows) * (3 * model.n**2 + model.k),
            "Use fewer periods or histories.",
        )
        known, steered = known_after(fit, rows, periods, transition)
        history = Kernel.of(fit).history(fit.sample.endog, rows)
        pairs = 1 if hold or not is_self_exciting(fit, known) else repetitions
        return cls(
            rows=rows,
            history=history,
            known=known,
            limits=Limits.of(fit, known),
            size=size,
            repetitions=pairs,
            regime=regime,
            steered=steered,
            hold=hold,
            scale=moves,
            levels=read_levels(levels, model.names),
            definition=options.check_choice(definition, "definition", ("add", "set")),
            per_unit=per_unit,
        )

    def is_exact(self, fit: Fit, output: Output = "series") -> bool:
        """Whether the output is linear in the series, so that other shocks cancel.

        Under a linear mean they cancel on average, whatever their variance.
        """
        if output != "weights" and _has_linear_mean(fit):
            return True
        return self.hold or not is_self_exciting(fit, self.known)

    def with_paths(self, count: float) -> "Experiment":
        """Keep about so many pairs over all histories, and one for each at least."""
        pairs = min(self.repetitions, math.ceil(count / len(self.rows)))
        return replace(self, repetitions=pairs)


def read_levels(levels: Keys | None, names: Sequence[str]) -> tuple[int, ...]:
    """Find the series in differences whose levels are wanted."""
    if levels is None or np.size(np.array(levels, dtype=object)) == 0:
        return ()
    return tuple(options.positions(levels, names, "series in levels"))


def _has_linear_mean(fit: Fit) -> bool:
    """Whether every increment is absent or held at zero, and every term linear."""
    estimates, places = fit.estimates, fit.layout.coefs[:, 1:][:, fit.layout.exists[1:]]
    zero = estimates.fixed[places] & (estimates.params[places] == 0)
    return bool(zero.all()) and not curved_terms(fit)


def _held_regime(
    fit: Fit, regime: int | None, histories: Histories | None, transition: Data | None
) -> int:
    if histories is not None or transition is not None:
        raise ValueError(
            "With hold_regime=True the weights never move, so histories and "
            "transition would have no effect. Leave them out."
        )
    if curved := curved_terms(fit):
        raise ValueError(
            f"The regressor {curved[0]!r} is not linear in the series, so a held "
            "regime is no VAR. Use regime= without hold_regime."
        )
    if regime is None and fit.structure.transitions:
        raise ValueError("hold_regime=True needs the regime to hold, as in regime=0.")
    return regime or 0


def takes_median(fit: Fit, shocks: Shocks) -> bool:
    """Whether the estimate is the median over models, as for a set or a Bayesian VAR.

    In a large model a few explosive or weakly identified draws would rule the mean.
    """
    return shocks.is_set or fit.estimation.minnesota is not None


@dataclass(frozen=True, eq=False)
class Traces:
    """Mean responses of D models, (D, H, outputs, shocks), and the pairs of paths."""

    values: FloatArray
    diverged: int
    total: int

    def centre(self, fit: Fit, shocks: Shocks) -> FloatArray:
        """Return the mean over the models, or their median."""
        if takes_median(fit, shocks):
            return surviving("quantile", self.values, 0.5, axis=0)
        return surviving("mean", self.values, axis=0)


def lost_note(count: int, total: int) -> str:
    """Say how many pairs diverged, and what was done with them."""
    return (
        f"{count:,} of {total:,} pairs of simulated paths diverged. Each keeps its "
        "last difference from then on, so later responses are understated, and are "
        "NaN once most pairs are lost. Look at is_stable() and roots()."
    )


def report_lost(count: int, total: int) -> None:
    """Warn if any pair diverged."""
    if count:
        options.warn(lost_note(count, total), DivergenceWarning)


def _run(
    fit: Fit,
    draws: ParameterDraws,
    start: tuple[FloatArray, FloatArray],
    noise: FloatArray,
    impulse: FloatArray,
    weights: bool = False,
    scaled: bool = True,
) -> Paths:
    """Advance the paths of D draws, which lie along the axes (D, variants, B, pairs).

    ``start`` holds the history and the known terms. All arrays broadcast along those
    four axes. Unless ``noise`` is ``scaled`` already, each draw's errors scale it.
    """
    count, n = len(draws), noise.shape[1]
    shapes = (each.shape[-4:] for each in (*start, noise, impulse))
    batch = np.broadcast_shapes((count, 1, 1, 1), *shapes)

    def steer(
        h: int,
        past: FloatArray,
        mean: FloatArray,
        weight: FloatArray,
        shocks: FloatArray,
    ) -> FloatArray:
        if scaled:
            return shocks
        weight = np.nan_to_num(weight[:, 0])  # a lost path must not stop the others
        parts = (x.reshape(len(x), count, -1).swapaxes(0, 1) for x in (shocks, weight))
        return draws.errors.scale(*parts).swapaxes(0, 1).reshape(n, -1)

    def spread(values: FloatArray) -> FloatArray:
        return np.broadcast_to(values, values.shape[:-4] + batch)

    def flat(values: FloatArray) -> FloatArray:
        return spread(values).reshape(*values.shape[:-4], math.prod(batch))

    if count == 1:
        kernel = Kernel.of(fit, draws[0])
        return kernel.run(*start, spread(noise), weights, impulse, steer=steer)
    params = np.repeat(draws.params, math.prod(batch[1:]), axis=0)
    kernel = Kernel.of(fit, replace(draws, params=params))
    history, known, noise, impulse = map(flat, (*start, noise, impulse))
    paths = kernel.run(history, known, noise, weights, impulse, steer=steer)
    parts = paths.values, paths.weights
    return Paths(*(x.reshape(x.shape[:-1] + batch) for x in parts))


@dataclass(frozen=True, eq=False)
class _Tracer:
    """Traces shocks from a block of histories; see `trace` for most fields.

    ``law`` gives the noise, which a linear model does without, and ``size`` draws are
    advanced together.
    """

    fit: Fit
    plan: Experiment
    shocks: Shocks
    output: Output
    common: bool
    law: ErrorModel | None
    size: int

    def weights_on_impact(self, models: Models, start: tuple[Any, Any]) -> FloatArray:
        """Return G when the shocks strike, as `Shocks.impact` takes it."""
        fit, plan, n = self.fit, self.plan, self.fit.structure.n
        weights = pure_weights(fit, plan.regime or 0)
        if not plan.hold and (models.draws.errors.switching or self.shocks.adjective):
            none, first = np.zeros((1, n, 1, 1, 1, 1)), (start[0], start[1][:1])
            paths = _run(fit, models.draws, first, none, none[0], weights=True)
            weights = np.moveaxis(paths.weights[0, :, :, :, 0, :, 0], 2, 0)
        return weights

    def impulses(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return the errors that the shocks add, (n, D, shocks, 1 or B, 1)."""
        fit, plan, n = self.fit, self.plan, self.fit.structure.n
        impact, names = self.shocks.impact(models, weights), self.shocks.names(fit)
        sized = impact * plan.size
        for shock, series, move in plan.scale:
            for j in range(shock, impact.shape[-1], n):  # once for each kind
                if not moves(impact[..., j - shock :][..., :n], series, shock).all():
                    raise unmoved(fit.structure.names[series], names[shock])
                sized[..., j] *= move / impact[..., series, j, None]
        if self.output != "shares":
            sized = sized[..., : len(names) * len(self.shocks.kinds)]
        return sized.transpose(2, 0, 3, 1)[..., None]

    def drawn_shocks(
        self,
        models: Models,
        weights: FloatArray,
        impulses: FloatArray,
        noise: FloatArray,
    ) -> FloatArray:
        """Return the part of each path's first errors that lies along each shock.

        For a shock's errors b that is b (b' Omega^-1 e) / (b' Omega^-1 b), and for a
        unit shock its own error. The result is (n, D, shocks, B, pairs), and
        ``noise`` is (n, 1 or D, 1, B, pairs).
        """
        n, count, (histories, pairs) = len(noise), len(models), noise.shape[-2:]
        shocks = np.broadcast_to(noise[:, :, 0], (n, count, histories, pairs))
        shocks = shocks.reshape(n, count, -1).swapaxes(0, 1)
        dated = np.nan_to_num(weights[:, :, 0]).repeat(pairs, axis=-1)
        errors = models.draws.errors.scale(shocks, dated)
        errors = errors.reshape(count, n, histories, pairs).swapaxes(1, 2)
        columns = impulses[..., 0].transpose(1, 3, 0, 2)
        pulls = np.linalg.solve(covariances(models, weights), columns)
        if self.shocks.kinds[0] == "unit":
            pulls[..., :n] = columns[..., :n]
        sizes = pulls.swapaxes(2, 3) @ errors / (pulls * columns).sum(axis=2)[..., None]
        if histories * pairs > 1:  # their mean is zero, but for simulation noise
            sizes -= sizes.mean(axis=(1, 3), keepdims=True)
        return impulses * sizes.swapaxes(1, 2)

    def differences(
        self, models: Models, start: tuple[Any, Any], noise: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Average paths with each shock less paths without, on the same ``noise``.

        Returns the means, (H, outputs, D, shocks, B), and how many pairs are lost by
        each step, (H, D, shocks).
        """
        fit, plan, draws = self.fit, self.plan, models.draws
        weights, (history, known) = self.weights_on_impact(models, start), start
        added = impulses = self.impulses(models, weights)
        exact, of_weights = self.law is None, self.output == "weights"
        if plan.definition == "set" and not exact:
            added = impulses - self.drawn_shocks(models, weights, impulses, noise[0])
        if plan.hold:
            draws = held(fit, draws, plan.regime or 0)
        scaled = exact or not draws.errors.switching
        if scaled and not exact:  # once, and not for each shock
            flat = noise.reshape(*noise.shape[:3], -1).swapaxes(1, 2)
            flat = draws.errors.scale(flat, np.empty(0)).swapaxes(1, 2)
            noise = flat.reshape(*flat.shape[:3], *noise.shape[3:])
        # Variant 0 has no shock.
        variants = np.concatenate([0 * added[:, :, :1], added], axis=2)
        if (nudges := self.shocks.nudges(fit, len(known))) is not None:
            nudges = np.insert(plan.size * nudges, 0, 0.0, axis=2)
            known = known + nudges[:, :, None, :, None, None]
        paths_each = len(draws) * history.shape[-2] * noise.shape[-1]
        width = max(min(_BLOCK, _MOST_NUMBERS // known[..., 0, 0, 0, 0].size), 1)
        width = max(width // paths_each, 1)
        means, counts = [], []
        for first in range(0, variants.shape[2], width):
            part = slice(first, first + width)
            terms = known if nudges is None else known[:, :, :, part]
            paths = _run(
                fit,
                draws,
                start=(history, terms),
                noise=noise,
                impulse=variants[:, :, part],
                weights=of_weights,
                scaled=scaled,
            )
            values = paths.values
            if first == 0:
                origin, base_lost = values[0, :, :, :1].copy(), 0
            reach = np.abs(values[0] - origin).reshape(len(origin), -1).max(axis=1)
            lost = 0 if exact else plan.limits.after(reach).censor(values)
            if of_weights:
                shape = len(values), -1, *values.shape[2:]
                values = paths.weights.reshape(shape) + 0 * values[:, :1]
            if first == 0:
                base, base_lost, values = values[:, :, :, :1], lost, values[:, :, :, 1:]
                base_mean = _pair_mean(base)
            if lost or base_lost:
                values = values - base
                gone = np.isnan(values[:, :1])
                for h in range(1, len(values)):
                    np.copyto(values[h], values[h - 1], where=gone[h])
                means.append(_pair_mean(values))
                counts.append(gone.sum(axis=(1, 4, 5)))
            else:
                means.append(_pair_mean(values) - base_mean)
                counts.append(np.zeros((len(values), *values.shape[2:4])))
        responses = np.concatenate(means, axis=3)
        if nudges is None and not of_weights:
            responses[0] = impulses[..., 0]  # free of rounding
        return responses, np.concatenate(counts, axis=2)

    def block(
        self, models: Models, task: tuple[slice, int]
    ) -> tuple[FloatArray, FloatArray]:
        """Return sums over some histories, (D, H, outputs, shocks), and pairs lost."""
        fit, plan, (block, seed) = self.fit, self.plan, task
        history, known = (
            x[:, :, None, None, block, None] for x in (plan.history, plan.known)
        )
        steps, n, count = len(known), fit.structure.n, known.shape[-2]
        rng, pairs = np.random.default_rng(seed), plan.repetitions
        noise: FloatArray = np.zeros((steps, n, 1, 1, 1, 1))
        sums, lost = [], []
        for first in range(0, len(models), self.size):
            group = models[first : first + self.size]
            if self.law and not (self.common and first):
                own = 1 if self.common else len(group)
                noise = self.law.draw(steps, own * count * pairs, rng)
                noise = noise.reshape(steps, n, own, 1, count, pairs)
            with np.errstate(over="ignore", invalid="ignore"):
                values, gone = self.differences(group, (history, known), noise)
                if self.output == "shares":
                    values = np.cumsum(values**2, axis=0)
                    values /= values.sum(axis=3, keepdims=True)
                    gone = np.broadcast_to(gone.max(axis=2, keepdims=True), gone.shape)
                sums.append(np.moveaxis(values.sum(axis=-1), 2, 0))
            lost.append(gone.swapaxes(0, 1))
        return np.concatenate(sums), np.concatenate(lost)


def _pair_mean(values: FloatArray) -> FloatArray:
    """Average over the last axis, along which ``mean`` is slow when it is short."""
    return values @ np.full(values.shape[-1], 1 / values.shape[-1])


def _is_linear(fit: Fit, plan: Experiment) -> bool:
    """Whether the responses are the same from every history."""
    one = fit.structure.regimes == 1 and not plan.steered
    return plan.hold or (one and plan.is_exact(fit))


def group_size(fit: Fit, plan: Experiment, shocks: Shocks) -> int:
    """Return how many draws share the kernel's loop. It depends on the job alone."""
    paths = 1 if _is_linear(fit, plan) else len(plan.rows) * plan.repetitions
    paths *= 1 + len(shocks.names(fit)) * len(shocks.kinds)
    numbers = plan.known[..., 0].size + plan.history[..., 0].size + 4 * fit.layout.size
    most = min(_BLOCK, _MOST_NUMBERS // numbers)
    return 1 if paths >= _ALONE else max(most // paths, 1)


def trace(
    fit: Fit,
    plan: Experiment,
    shocks: Shocks,
    models: Models,
    rng: Seed,
    progress: bool | None = False,
    output: Output = "series",
    common: bool = False,
) -> Traces:
    """Simulate each model's responses, averaged over the histories.

    ``output`` asks for those of the series, for their shares in the summed squares, or
    for those of G, (m - 1) n of them. With ``common``, all models get the same random
    numbers. A model that is not usable has NaN.
    """
    errors, exact = fit.errors, plan.is_exact(fit, output)
    if plan.per_unit and plan.definition == "set" and not exact:
        # Setting a shock also takes its variance away, which is no effect of its size.
        zero, whole = (
            trace(fit, part, shocks, models, seed, progress, output, common)
            for part, seed in (
                (
                    replace(plan, per_unit=False, size=_NO_SIZE * plan.size),
                    deepcopy(rng),
                ),
                (replace(plan, per_unit=False), rng),
            )
        )
        return replace(whole, values=(whole.values - zero.values) / plan.size)
    size = group_size(fit, plan, shocks)
    if _is_linear(fit, plan):
        fit = frozen(fit)
        history = np.zeros((Kernel.of(fit).depth, fit.structure.n, 1))
        known = np.zeros((len(plan.known), len(all_terms(fit.structure)), 1))
        plan = replace(plan, rows=plan.rows[:1], history=history, known=known)
    steps, _, count = plan.known.shape
    n, usable = fit.structure.n, models.usable
    if len(usable) == 0:
        shape = len(models), steps, n, len(shocks.names(fit))
        return Traces(np.full(shape, np.nan), 0, 0)
    paths = min(_BLOCK, _MOST_NUMBERS // ((steps + len(plan.history)) * n))
    width = max(paths // plan.repetitions, 1)
    sizes, seeds = zip(*seeded_batches(count, width, rng), strict=True)
    tasks = [(slice(j * width, (j + 1) * width), seed) for j, seed in enumerate(seeds)]
    job = partial(
        _Tracer(
            fit, plan, shocks, output, common, None if exact else errors, size
        ).block,
        models[usable],
    )
    # dask ignores n_jobs=1, and would make each band's job wait for jobs of its own.
    with parallel_config(backend="sequential"):
        blocks = run_jobs(job, tasks, 1, progress, "Histories", sizes)
    sums, lost = (np.sum(part, axis=0) for part in zip(*blocks, strict=True))
    pairs = count * plan.repetitions
    kept = (2 * lost[:, :, None] <= pairs) & np.isfinite(sums)
    values = np.full((len(models), *sums.shape[1:]), np.nan)
    values[usable] = np.where(kept, sums / count, np.nan)
    if output == "series":
        values[:, :, plan.levels] = values[:, :, plan.levels].cumsum(axis=1)
    if plan.per_unit:
        values /= plan.size
    return Traces(values, int(lost[:, -1].sum()), pairs * lost[:, -1].size)


def trace_estimate(
    fit: Fit,
    plan: Experiment,
    shocks: Shocks,
    rng: Seed,
    progress: bool | None = False,
    output: Output = "series",
) -> Traces:
    """Trace the point estimate. The draws of a posterior share out the paths."""
    models = shocks.estimate(fit)
    paths = len(plan.rows) * plan.repetitions / len(models)
    least = _SET_PATHS if shocks.is_set else _MEDIAN_PATHS * takes_median(fit, shocks)
    plan = plan.with_paths(max(paths, least))
    return trace(fit, plan, shocks, models, rng, progress, output)


def warn_if_explosive(plan: Experiment, responses: FloatArray) -> None:
    """Warn of exact responses, (H, n, shocks), that leave the limits of a path."""
    responses = responses.copy()
    responses[1:, plan.levels] = np.diff(responses[:, plan.levels], axis=0)
    relative = np.abs(responses) / plan.limits.spread[:, None]
    if not (relative <= RANGES * np.maximum(relative[0].max(axis=0), 1.0)).all():
        options.warn(
            f"The responses explode: they pass {RANGES} times the range of the data. "
            "Look at roots().",
            DivergenceWarning,
        )
