"""Whether the error covariance moves with the weights."""

from dataclasses import replace

import numpy as np

from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit
from vlstar.inference.auxiliary import Columns, span
from vlstar.inference.misspecification import taylor_terms
from vlstar.inference.score_statistics import Form, auxiliary_test, equation_table


def _on_weights(
    products: FloatArray, weights: FloatArray, signif: float
) -> HypothesisTest:
    """Regress (T, d) products on a constant and (T, q) weights.

    The products' own covariance scales the statistic, so it assumes no normal tails.
    """
    count = products.shape[1]
    return auxiliary_test(
        "Switching variance test",
        "the error covariance is the same in all regimes",
        products,
        [Columns.of(span(np.ones((1, len(products)))), weights.T)] * count,
        [""] * count,
        Form("lm", signif),
        "Test fewer series at a time.",
    )


def switching_variance(fit: Fit, signif: float) -> HypothesisTest:
    """Test one covariance against one that follows the transitions' weights."""
    model = fit.structure
    if model.covariances > 1:
        raise ValueError(
            "The test asks whether one covariance will do, and this fit has one a "
            "regime. Run it on a fit with switching_variance=False, or compare bic."
        )
    if not fit.active.any():
        raise ValueError(
            "The test needs the weights of a transition, and this fit is linear. Fit "
            "with regimes=2; to let only the variance switch, turn switching_ar and "
            "switching_trend off and switching_variance on, and compare bic."
        )
    # One weight a transition variable and number: the mean over the equations.
    keys = model.variable_of * model.transitions + np.arange(model.transitions)
    groups = [fit.active & (keys == key) for key in np.unique(keys[fit.active])]
    weights = np.column_stack([fit.weights[:, own].mean(axis=1) for own in groups])
    first, second = np.triu_indices(model.n)
    joint, own = fit.tempered(fit.std_resid), fit.tempered(fit.resid / fit.error_sd)
    test = _on_weights(joint[:, first] * joint[:, second], weights, signif)
    alone = [_on_weights(e[:, None] ** 2, weights, signif) for e in own.T]
    values = np.array([each.test_statistic for each in alone])
    note = "If it rejects, fit with switching_variance=True."
    table = equation_table(model.names, values, alone[0].df)
    return replace(test, by_equation=table, notes=(note,))


def remaining_variance(
    fit: Fit, s: FloatArray, order: int, signif: float
) -> HypothesisTest:
    """Test the covariance against a further transition in the variables s, (T, v).

    The products of the whitened residuals are regressed on powers of s, beside the
    weights that the covariance follows already.
    """
    resid, ones = fit.tempered(fit.white_resid), np.ones((1, fit.nobs))
    first, second = np.triu_indices(fit.structure.n)
    granted = span(np.vstack([ones, fit.variance_weights]))
    columns = Columns.of(granted, taylor_terms(ones, s, order))
    return auxiliary_test(
        "Remaining heteroskedasticity test",
        "no further transition in the error covariance",
        resid[:, first] * resid[:, second],
        [columns] * len(first),
        [""] * len(first),
        Form("lm", signif),
        "Use a lower order, or fewer series.",
    )
