"""Whether the data rule out the linear VAR, under which no two regimes differ."""

from contextlib import suppress

from vlstar.estimation.fit import Fit, linear_fit
from vlstar.inference.misspecification import linearity
from vlstar.inference.score_statistics import Form
from vlstar.inference.switching_variance import remaining_variance


def _of_mean(fit: Fit, order: int) -> float:
    """Reject only if the form that allows for a changing variance does too."""
    test = linearity(fit.sample, order, Form())
    return max(test.pvalue, test.wild_pvalue or 0.0)


def _of_variance(fit: Fit, order: int) -> float:
    """Regress the products of the VAR's residuals on powers of s."""
    linear = linear_fit(fit.sample, fit.estimation.settings)
    return remaining_variance(linear, fit.sample.s, order, 0.05).pvalue


def linear_pvalue(fit: Fit) -> float:
    """Return the p-value of the linear VAR, or 0 if no transition was searched for.

    A search finds some regimes in noise too, so that even the posterior shows a
    difference somewhat too often. These tests do not depend on what it found. Those of
    the mean and of the variance are joined by Bonferroni's rule. The Minnesota prior
    needs none of that: it gives the linear VAR a weight of its own.
    """
    if fit.estimation.minnesota is not None:
        return 0.0
    fit, model, pvalues = fit.evidence, fit.structure, []
    if fit.estimates.fixed[fit.layout.transition[fit.active]].all():
        return 0.0
    for test in [_of_mean] * any(model.switching) + [
        _of_variance
    ] * fit.errors.switching:
        for order in (3, 1):
            with suppress(ValueError):  # too few rows for this order
                pvalues.append(test(fit, order))
                break
    return min(len(pvalues) * min(pvalues, default=0.0), 1.0)
