"""Forecasts, in-sample predictions and simulations."""

from dataclasses import dataclass

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from vlstar.common import options
from vlstar.common.intervals import equal_tailed, surviving
from vlstar.common.types import Data, FloatArray, Seed
from vlstar.dynamics import residual_shocks
from vlstar.dynamics.derived import warn_if_held
from vlstar.dynamics.divergence import Limits, report
from vlstar.dynamics.kernel import Kernel, all_terms, given_columns, known_terms
from vlstar.dynamics.normal_draws import normal_draws
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import conditional_mean, jacobian, skip_inactive
from vlstar.specification.dependence.rules import Recipe
from vlstar.specification.future import future_external
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Term

MOST_STEPS = 1_000_000
METHODS = ("naive", "montecarlo", "bootstrap")


@dataclass(frozen=True)
class ForecastOptions:
    """How to forecast."""

    method: str = "montecarlo"
    repetitions: int = 5000
    parameter_uncertainty: bool = False

    @classmethod
    def read(
        cls, method: str, repetitions: int, uncertainty: bool = False
    ) -> "ForecastOptions":
        """Check the user's options."""
        return cls(
            options.check_choice(method, "method", METHODS),
            options.check_int(repetitions, "repetitions", 1),
            options.check_bool(uncertainty, "parameter_uncertainty"),
        )

    def draws_parameters(self, fit: Fit) -> bool:
        """Whether each path has parameters of its own: always, in a posterior."""
        return self.parameter_uncertainty or fit.is_posterior


@dataclass(frozen=True, eq=False)
class Outlook:
    """The law of some consecutive rows.

    Attributes
    ----------
    mean, variance : ndarray
        (H, n).
    weights : ndarray
        The mean of G, (H, n, m - 1).
    paths : ndarray or None
        (S, n, P): the draws of the last S rows, if they were simulated.
    diverged, total : int
        The number of paths that diverged, and of all paths.
    """

    mean: FloatArray
    variance: FloatArray
    weights: FloatArray
    paths: FloatArray | None = None
    diverged: int = 0
    total: int = 1


def interval_ends(
    outlook: Outlook, alpha: float, fit: Fit, resampled: bool = False
) -> FloatArray:
    """Return the lower and upper ends, (2, H, n): quantiles of the paths if any.

    Other rows have the errors' law, or with ``resampled`` that of the residuals.
    """
    levels = [alpha / 2, 1 - alpha / 2]
    standard = fit.errors.quantiles(levels)[:, None]
    if resampled:
        scaled = residual_shocks.scaled_residuals(fit)
        standard = np.quantile(scaled, levels, axis=0) / scaled.std(axis=0)
    ends = outlook.mean + standard[:, None] * np.sqrt(outlook.variance)
    if outlook.paths is not None:
        ends[:, -len(outlook.paths) :] = equal_tailed(outlook.paths, alpha, axis=-1)
    return ends


def used_terms(fit: Fit) -> list[Term]:
    """List the terms that matter: not those that constraints have removed."""
    model = fit.structure
    regressors = np.flatnonzero(fit.parameters.coefs.any(axis=(0, 1)))
    variables = model.k + np.unique(model.variable_of[fit.active])
    every = all_terms(model)
    terms = [every[j] for j in np.append(regressors, variables)]
    return terms + [item for term in terms for item in model.inputs_of(term)]


def is_self_exciting(fit: Fit, known: FloatArray | None = None) -> bool:
    """Whether the series move the weights, or a regressor that is not linear in them.

    If not, the model is linear in them. Paths that ``known`` gives do not move.
    """
    model = fit.structure
    given = () if known is None else given_columns(model, known)
    terms = [model.variables[v] for v in model.variable_of[fit.active]]
    if model.rules:
        terms += [t for t in used_terms(fit) if isinstance(model.rule(t), Recipe)]
    return any(t.fed_back and not (t.is_stored and t.column in given) for t in terms)


def check_size(
    sample: Sample, steps: int, count: int, with_parameters: bool = False
) -> None:
    """Refuse a simulation that is too large, before anything is stored."""
    model = sample.structure
    each = model.n * (model.reach + len(model.before) + steps * (model.regimes + 1))
    each += 4 * sample.layout.size * with_parameters
    options.check_storage(
        float(count) * each + steps * model.k, "Use fewer repetitions or fewer steps."
    )
    options.check_int(steps, "The number of steps", 0, MOST_STEPS)


def known_ahead(
    fit: Fit, first: int, stop: int, exog: Data | None, transition: Data | None
) -> FloatArray:
    """Return the known terms, (H, k + v, 1), of rows that may run past the sample."""
    sample, external, terms = fit.sample, fit.sample.external, used_terms(fit)
    given: set[int] = set()
    if first + 1 < min(stop, len(external)):  # later values are the caller's own
        warn_if_held(fit.structure, terms)
    if stop > len(external):
        steps = stop - len(external)
        later, given = future_external(sample, terms, steps, exog, transition)
        external = np.vstack([external, later])
    return known_terms(fit.structure, external, np.arange(first, stop)[:, None], given)


def _warn_if_unused(
    fit: Fit, stop: int, exog: Data | None, transition: Data | None
) -> None:
    """Keep a scenario for rows of the sample from being passed over in silence."""
    if stop <= len(fit.sample.index) and not (exog is None and transition is None):
        options.warn(
            "exog and transition are for rows after the sample, and were ignored: all "
            "these rows lie within it. For other values there, use apply().",
            ValueWarning,
        )


def check_options(fit: Fit, how: ForecastOptions) -> None:
    """Refuse to take residuals or bounds from the few rows that `apply` accepts."""
    needed = fit.structure.regimes * (fit.structure.k + 1)
    rows = fit.nobs if how.method == "bootstrap" else needed
    if how.parameter_uncertainty and not fit.is_posterior:
        fit.estimation.require_estimated("parameter_uncertainty")
        rows = min(rows, fit.evidence.nobs)
    if rows < min(needed, fit.estimation.nobs):
        raise ValueError(
            "method='bootstrap' takes the residuals from the data in hand, and "
            "parameter_uncertainty of an older file the bounds of gamma and c. That "
            f"needs at least {needed} usable rows, and they have {rows}. Pass more "
            "rows to apply(), or use append()."
        )


def _linearised_variance(
    kernel: Kernel, rows: FloatArray, known: FloatArray, sigmas: FloatArray
) -> FloatArray:
    """Iterate V <- F V F' + Omega along a path; ``rows`` is (R + H, n)."""
    n, depth = rows.shape[1], kernel.depth
    kernel = kernel.under(known)
    size = len(kernel.derived.states) + depth * n
    state, variance = np.zeros((size, size)), np.empty((len(known), n))
    if depth == 0:
        return np.einsum("hii->hi", sigmas) + 0 * rows
    for h, terms in enumerate(kernel.known_along(rows[..., None], known[..., None])):
        step = kernel.linearised(rows[h : h + depth], terms[:, 0])
        state = step @ state @ step.T
        state[-n:, -n:] += sigmas[h]
        variance[h] = np.diag(state)[-n:]
    return np.where(np.isnan(rows[depth:]), np.nan, variance)


def _error_variances(fit: Fit, weights: FloatArray, how: ForecastOptions) -> FloatArray:
    """Return each step's own variance, (H, n), over paths with G, (H, m - 1, P)."""
    errors = fit.errors
    weights = weights if errors.switching else weights[..., :1]
    variances = surviving("mean", errors.variances(weights))
    if how.method == "bootstrap":
        variances *= residual_shocks.scaled_residuals(fit).var(axis=0)
    return variances


def look_ahead(
    fit: Fit,
    first: int,
    known: FloatArray,
    how: ForecastOptions,
    rng: np.random.Generator,
) -> Outlook:
    """Forecast from row ``first`` on, given the rows before it."""
    model, steps, count = fit.structure, len(known), how.repetitions
    kernel, limits = Kernel.of(fit), Limits.of(fit, known)
    history = kernel.history(fit.sample.endog, np.array([first]))
    drawn, naive = how.draws_parameters(fit), how.method == "naive"
    exact = naive or not (drawn or is_self_exciting(fit, known))
    variance: FloatArray
    if exact:
        skeleton = kernel.run(history, known, np.zeros((steps, model.n, 1)), True)
        lost = limits.censor(skeleton.values)
        mean = skeleton.values[..., 0]
        rows = np.vstack([history[..., 0], mean])
        with np.errstate(over="ignore", invalid="ignore"):
            sigmas = fit.errors.covariance(skeleton.weights[:, :, 0, 0].T)
            variance = _linearised_variance(kernel, rows, known[..., 0], sigmas)
        weights = skeleton.weights[..., 0].transpose(0, 2, 1) + 0 * mean[..., None]
        if naive and not drawn:
            return Outlook(mean, variance, weights, None, lost)

    shocks: FloatArray
    if fit.is_posterior:
        kernel = Kernel.of(fit, fit.draws[np.arange(count) % len(fit.draws)])
    errors = kernel.errors or fit.errors
    if naive:
        shocks = np.zeros((steps, model.n, count))
    elif how.method == "montecarlo":
        shocks = errors.draw(steps, count, rng)
    else:
        resid = residual_shocks.standardized_residuals(fit)
        shocks = residual_shocks.resampled(resid, steps, count, rng)
    if drawn and not fit.is_posterior:
        kernel = Kernel.of(fit, normal_draws(fit, count, rng))
    # Averaging conditional means leaves out the noise of each step's own shock.
    means: FloatArray = shocks
    paths = kernel.run(history, known, shocks, drawn or not exact, means=means)
    if diverged := limits.censor(paths.values):
        means[np.isnan(paths.values)] = np.nan
    spread = np.array([surviving("var", step) for step in means])
    if not exact or fit.is_posterior:
        if diverged:
            np.add(paths.weights, 0 * means[:, None], out=paths.weights)
        mean = surviving("mean", means)
        weights = surviving("mean", paths.weights).transpose(0, 2, 1)
    if fit.is_posterior:  # the first step averages all draws, and needs no shock
        still = np.zeros((1, model.n, len(fit.draws)))
        next_row = Kernel.of(fit, fit.draws).run(history, known[:1], still).values[0]
        mean[0], spread[0] = next_row.mean(axis=1), next_row.var(axis=1)
    if naive:
        variance += spread
        return Outlook(mean, variance, weights, None, diverged + lost, count + 1)
    if not exact or how.method == "bootstrap":
        own = (skeleton if exact else paths).weights[:, :, 0]
        variance = spread + _error_variances(fit, own, how)
    return Outlook(mean, variance, weights, paths.values, diverged, count)


def one_step(fit: Fit, first: int, stop: int, how: ForecastOptions) -> Outlook:
    """Predict each row from the data before it, with NaN in the presample."""
    sample = fit.sample
    rows = slice(max(first - sample.start, 0), max(stop - sample.start, 0))
    mean: FloatArray = (sample.y - fit.resid)[rows]
    variance: FloatArray = _error_variances(fit, fit.weights[rows, 0, :, None], how)
    if fit.is_posterior:
        variance += fit.estimation.averaged(
            lambda *at: (conditional_mean(*at)[:, rows] - mean) ** 2, sample
        )
    elif how.parameter_uncertainty:
        for i, places in enumerate(fit.layout.by_equation):
            slope = jacobian(sample, fit.parameters, i, rows)
            variance[:, i] += (
                (slope @ fit.estimation.cov[np.ix_(places, places)]) * slope
            ).sum(1)
    blank = stop - first - len(mean)
    mean, variance, weights = (
        np.concatenate([np.full((blank, *part.shape[1:]), np.nan), part])
        for part in (mean, variance, fit.weights[rows])
    )
    return Outlook(mean, variance, weights)


def predict(
    fit: Fit,
    rows: tuple[int, int, int],
    exog: Data | None,
    transition: Data | None,
    how: ForecastOptions,
    rng: Seed,
) -> Outlook:
    """Predict rows (first, dynamic, stop): one step ahead until ``dynamic``."""
    first, dynamic, stop = rows
    generator = options.check_rng(rng)
    check_options(fit, how)
    _warn_if_unused(fit, stop, exog, transition)
    if dynamic >= stop:
        return one_step(fit, first, stop, how)
    drawn = how.draws_parameters(fit)
    count = how.repetitions if drawn or how.method != "naive" else 1
    check_size(fit.sample, stop - dynamic, count, drawn)
    known = known_ahead(fit, dynamic, stop, exog, transition)
    ahead = look_ahead(fit, dynamic, known, how, generator)
    report(ahead.diverged, ahead.total)
    skip = max(first - dynamic, 0)
    parts = [ahead.mean, ahead.variance, skip_inactive(ahead.weights, fit.active)]
    if first < dynamic:
        before = one_step(fit, first, dynamic, how)
        earlier = before.mean, before.variance, before.weights
        parts = [np.concatenate(pair) for pair in zip(earlier, parts, strict=True)]
    mean, variance, weights = (part[skip:] for part in parts)
    paths = None if ahead.paths is None else ahead.paths[skip:]
    return Outlook(mean, variance, weights, paths, ahead.diverged, ahead.total)


def simulate(
    fit: Fit,
    first: int,
    steps: int,
    count: int,
    exog: Data | None,
    transition: Data | None,
    rng: Seed,
) -> FloatArray:
    """Draw paths from row ``first`` on, given the rows before: (H, n, P)."""
    generator, origin = options.check_rng(rng), min(first, len(fit.sample.index))
    stop = first + steps
    check_size(fit.sample, stop - origin, count, fit.is_posterior)
    _warn_if_unused(fit, stop, exog, transition)
    known = known_ahead(fit, origin, stop, exog, transition)
    kernel = Kernel.of(fit)
    if fit.is_posterior:
        kernel = Kernel.of(
            fit, fit.draws[generator.integers(len(fit.draws), size=count)]
        )
    history = kernel.history(fit.sample.endog, np.array([origin]))
    shocks = (kernel.errors or fit.errors).draw(len(known), count, generator)
    values = kernel.run(history, known, shocks).values
    report(Limits.of(fit, known).censor(values), count)
    return values[first - origin :]
