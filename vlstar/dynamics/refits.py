"""Refits: to samples that the model itself generates, and to new data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar.common.options import check_storage, warn
from vlstar.common.parallel import run_draws
from vlstar.common.types import FloatArray, Seed
from vlstar.dynamics import residual_shocks
from vlstar.dynamics.derived import warn_if_held
from vlstar.dynamics.divergence import Limits
from vlstar.dynamics.forecast import used_terms
from vlstar.dynamics.kernel import Kernel, Steer, known_terms
from vlstar.estimation.data_notes import ANOTHER_SAMPLE
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.estimate import estimate_many
from vlstar.estimation.fit import Fit
from vlstar.exceptions import RefitWarning
from vlstar.specification.errors import ErrorModel
from vlstar.specification.sample import Sample
from vlstar.specification.validity import check_sample

KINDS = ("residual", "wild")
NOT_CONVERGED = "the search did not converge"

Refit = tuple[Fit | None, str]  # the fit if there is one, and why it failed, or ""


def portable(fit: Fit, what: str) -> Fit:
    """Return the fit on its estimation's sample, ready to send to a worker."""
    fit.estimation.require_estimated(what)
    fit = fit.as_estimated(what)
    warn_if_held(fit.structure, used_terms(fit))
    return Fit(replace(fit.estimation, sample=fit.sample.for_workers()))


def batch_size(fit: Fit) -> int:
    """Return how many samples to simulate at once: it depends on the model alone."""
    return int(np.clip(2_000_000 // fit.sample.endog.size, 1, 25))


def replicate(
    fit: Fit, kind: str, count: int, rng: np.random.Generator, search: bool = False
) -> list[Refit]:
    """Refit to ``count`` samples that are generated from the residuals."""
    resid = residual_shocks.standardized_residuals(fit, inflate=True)
    if kind == "residual":
        shocks = residual_shocks.resampled(resid, len(resid), count, rng)
    else:
        shocks = resid[..., None] * rng.choice([-1.0, 1.0], (len(resid), 1, count))
    return refit_to_shocks(fit, shocks, search)


def refit_to_shocks(
    fit: Fit, shocks: FloatArray, search: bool = False, steer: Steer | None = None
) -> list[Refit]:
    """Generate samples from standardized shocks, (T, n, B), and refit each.

    The samples share the presample and the external variables of the data. A refit
    starts from the estimates, unless ``search`` makes it global. ``steer`` is as in
    `Kernel.run`.
    """
    sample, kernel = fit.sample, Kernel.of(fit)
    rows = np.arange(sample.start, len(sample.index))
    known = known_terms(sample.structure, sample.external, rows[:, None])
    history = kernel.history(sample.endog, np.array([sample.start]))
    paths = kernel.run(history, known, shocks, steer=steer).values
    Limits.of(fit, known).censor(paths)
    whole = np.flatnonzero(~np.isnan(paths[-1, 0])).tolist()
    samples = [sample.with_responses(paths[..., j]) for j in whole]
    found = estimate_many(samples, fit.estimates, fit.estimation.settings, search)
    refits: list[Refit] = [(None, "the simulated sample diverged")] * paths.shape[2]
    for j, own, new in zip(whole, samples, found, strict=True):
        if isinstance(new, ValueError):
            refits[j] = None, str(new).rstrip(".")
        else:
            refits[j] = (
                fit.with_estimates(own, new),
                "" if new.converged else NOT_CONVERGED,
            )
    return refits


def _replicated(
    fit: Fit, kind: str, search: bool, count: int, rng: np.random.Generator
) -> list[tuple[FloatArray, ErrorModel, str]]:
    missing = np.full(fit.layout.size, np.nan)
    return [
        (new.estimates.params if new else missing, (new or fit).errors, reason)
        for new, reason in replicate(fit, kind, count, rng, search)
    ]


def bootstrap_draws(
    fit: Fit,
    repetitions: int,
    kind: str,
    search: bool,
    n_jobs: int | None,
    rng: Seed,
    progress: bool | None,
) -> ParameterDraws:
    """Refit the model to samples that it generates, and warn of any that fail."""
    fit = portable(fit, "The bootstrap")
    job = partial(_replicated, fit, kind, search)
    size = fit.layout.size + fit.errors.sigmas.size
    check_storage(repetitions * size, "Use fewer repetitions.")
    drawn = run_draws(
        job, repetitions, batch_size(fit), rng, n_jobs, progress, "Bootstrap"
    )
    params, errors, reasons = zip(*drawn, strict=True)
    report_failures(reasons)
    batch = ErrorModel.batch(errors)
    return ParameterDraws(np.array(params), batch, "bootstrap refits", reasons)


def better(searched: Fit, continued: Fit) -> Fit:
    """Keep the fit of the global search, unless a local one has clearly beaten it."""
    if searched.estimates.method == "ml":
        gain = continued.llf - searched.llf
    else:
        old, new = (np.diag(fit.statistics.squares) for fit in (searched, continued))
        ratio = old.sum() / new.sum() if searched.structure.common else old / new
        gain = searched.nobs / 2 * np.log(ratio).sum()
    return continued if gain > 1e-6 and continued.estimates.converged else searched


def refitted(fit: Fit, sample: Sample) -> Fit:
    """Estimate again on a new sample: from these estimates, and by the search."""
    check_sample(sample)
    new = better(fit.refit(sample, search=True), fit.refit(sample))
    if not new.estimates.converged:
        maxiter = fit.estimation.settings.maxiter
        warn(
            f"The search did not converge within maxiter={maxiter} steps.",
            ConvergenceWarning,
        )
    notes = fit.estimation.notes  # older files kept the name of their sample there
    return new.with_notes(tuple(x for x in notes if not x.startswith(ANOTHER_SAMPLE)))


def failure_note(reasons: Sequence[str]) -> str:
    """Count the refits that failed, by cause; empty if none did."""
    failed = [reason for reason in reasons if reason]
    if not failed:
        return ""
    causes = "; ".join(f"{why} ({n})" for why, n in Counter(failed).most_common(3))
    return (
        f"{len(failed)} of {len(reasons)} refits failed: {causes}. One that did not "
        "converge is used as it ended; one without estimates is kept as NaN. If most "
        "have none, so are the intervals."
    )


def report_failures(reasons: Sequence[str]) -> None:
    """Warn if any refit failed."""
    if note := failure_note(reasons):
        warn(note, RefitWarning)
