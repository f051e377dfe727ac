"""A fit carried over to other data."""

from dataclasses import replace

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar.common.options import warn
from vlstar.dynamics.refits import better
from vlstar.estimation.fit import Fit
from vlstar.specification.sample import Sample
from vlstar.specification.validity import check_sample

_NOTE = "The parameters, their standard errors and sigma_u come from another sample"


def carried_over(fit: Fit, sample: Sample, refit: bool) -> Fit:
    """Keep the estimates on a new sample, or estimate again on it."""
    if not refit:
        notes = fit.notes
        if not any(note.startswith(_NOTE) for note in notes):
            first, last = fit.statistics.span
            notes += (f"{_NOTE}: {first} to {last}.",)
        return replace(
            fit,
            sample=sample,
            from_this_sample=False,
            given_errors=fit.errors,
            given_uncertainty=fit.uncertainty,
            given_cov=fit.cov,
            given_statistics=None,
            given_df=fit.df_resid,
            given_spreads=fit.statistics.spreads,
            notes=notes,
        )
    check_sample(sample)
    new = better(fit.refit(sample, search=True), fit.refit(sample))
    if not new.estimates.converged:
        warn(
            f"The search did not converge within maxiter={fit.settings.maxiter} steps.",
            ConvergenceWarning,
        )
    notes = tuple(note for note in fit.notes if not note.startswith(_NOTE))
    return replace(new, notes=notes)
