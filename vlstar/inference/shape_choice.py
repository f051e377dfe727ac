"""Choices about the transition function before a fit: its shape, and its gamma."""

from collections.abc import Callable

import numpy as np

from vlstar.estimation.fit import fitted
from vlstar.estimation.search.newton import Settings
from vlstar.inference.misspecification import highest_terms, linearity, switching_basis
from vlstar.inference.score_statistics import KINDS, Form, log_upper_tail
from vlstar.inference.selection import figures, tabulate
from vlstar.inference.selection_results import ShapeSelection
from vlstar.specification.respecify import vary
from vlstar.specification.sample import Sample

_STEPS = {3: "cubic", 2: "quadratic", 1: "linear"}
_LUCK = 1.0  # the log-likelihood that a band gains by chance, for each equation
_TIE = 0.5  # a switching constant lets the logistic mimic an ESTAR process this closely


def _is_ambiguous(sample: Sample) -> bool:
    """Whether both the constant and s itself are among the regressors that switch.

    The constant times s^k is then s times s^(k - 1), which the sequence counts one
    order lower: an odd G looks even, and an even one odd.
    """
    z, both = switching_basis(sample), np.vstack([np.ones(sample.nobs), sample.s.T])
    left = np.linalg.norm(both - both @ z.T @ z, axis=1) / np.linalg.norm(both, axis=1)
    return bool(left[0] < 1e-8 and left[1:].min() < 1e-8)


def _gain_of_a_band(sample: Sample) -> float:
    """Return how much better NLS fits the exponential shape than the logistic."""
    logs = []
    for shape in ("logistic", "exponential"):
        try:
            own = vary(
                sample, shape=shape, regimes=2, switching_variance=False, dist="normal"
            )
            free = np.full(own.layout.size, np.nan)
            fit = fitted(own, "nls", free, Settings())
        except ValueError:  # too few rows, or too few values of s for a band
            return 0.0
        logs.append(np.log((fit.resid**2).sum(axis=0)).sum())
    return float(sample.nobs / 2 * (logs[0] - logs[1]))


def select_shape(sample: Sample, form: Form, build: Callable) -> ShapeSelection:
    """Run Teräsvirta's (1994) sequence of tests on the cubic auxiliary regression."""
    overall = linearity(sample, 3, form)
    rows, ranks = {}, {}
    for order, name in _STEPS.items():
        try:
            test = highest_terms(sample, order, form)
        except ValueError as error:
            rows[name] = {"note": str(error)}
            continue
        # Bootstrap p-values tie at their floor, and the statistic's own law decides.
        rows[name] = figures(test)
        ranks[name] = test.pvalue, log_upper_tail(test.test_statistic, test.df)
    strongest = min(ranks, key=ranks.__getitem__)
    symmetric = strongest == "quadratic"
    reason = f"The {strongest} terms have the smallest p-value"
    if (
        strongest != "cubic"
        and overall.conclusion == "reject"
        and _is_ambiguous(sample)
    ):
        gain = _gain_of_a_band(sample)
        margin = (_TIE if symmetric else _LUCK) * sample.structure.n
        if gain < -margin if symmetric else gain > margin:
            symmetric = not symmetric
            reason += (
                ", but a switch in the constant misleads these tests. The "
                f"{'exponential' if symmetric else 'logistic'} shape fits better, by "
                f"{abs(gain):.1f} in log-likelihood"
            )
        elif abs(gain) < _TIE * sample.structure.n:
            reason += " (both shapes fit about equally well)"
    best = "exponential" if symmetric else "logistic"
    if sample.structure.shape.monotone == (best == "logistic"):
        best = sample.structure.shape_name  # the tests cannot tell these two apart
    kind = (
        'a symmetric shape: "exponential", or "quadratic" for a band with sharp edges'
        if symmetric
        else 'a monotone shape: "logistic", or "threshold" for an abrupt switch'
    )
    notes = [
        f"Each row tests the terms of one power of s, without those above it "
        f"({KINDS[form.kind]}).",
        f"{reason}, which points to {kind}. The attribute model has shape={best!r}.",
    ]
    if overall.conclusion != "reject":
        notes.append(
            f"Linearity is not rejected (p = {overall.pvalue:.3f}), so there may be no "
            "shape to choose."
        )
    table = tabulate(rows, "terms", ["test_statistic", "df", "pvalue"])
    return ShapeSelection(
        table, best, build(vary(sample, shape=best)), _notes=tuple(notes)
    )


def calibrate_gamma(sample: Sample, share: float, c: float | None) -> float:
    """Return the gamma that gives regime 0 a weight above 1 - share in that share."""
    model = sample.structure
    model.require_transition()
    if model.shape_name != "logistic" or len(model.variables) != 1:
        raise ValueError(
            "calibrate_gamma is for a logistic transition in one variable, and this "
            f"model is {model.shape_name} in {len(model.variables)}. Let fit() "
            "estimate gamma, or hold a value of your own with fit_constrained."
        )
    s = sample.s[:, 0]
    c, low = float(s.mean()) if c is None else c, float(np.quantile(s, share))
    if c <= low:
        raise ValueError(
            f"c = {c:g} must lie above {low:g}, the {share:g} quantile of "
            f"{model.variables[0].name}: at and above c, regime 0 has a weight of at "
            "most a half. Use a larger c, or a smaller share."
        )
    return float(np.log((1 - share) / share) / (c - low))
