"""Whether the equations share their gamma and c."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from vlstar.common.linalg import inverse
from vlstar.common.options import listing
from vlstar.common.parallel import run_draws
from vlstar.common.testresult import HypothesisTest, judge
from vlstar.common.types import BoolArray, FloatArray
from vlstar.dynamics import refits
from vlstar.estimation.estimate import check_method
from vlstar.estimation.fit import Fit, fitted
from vlstar.estimation.mean import jacobian
from vlstar.estimation.search.sur_objective import gls_matrix
from vlstar.inference.auxiliary import REDUNDANT, span
from vlstar.inference.misspecification import Gradient
from vlstar.inference.profiler import estimated_shapes
from vlstar.inference.score_statistics import Form
from vlstar.specification.sample import Sample

KINDS = ("lm", "lr", "wild")
_TITLE = "Common transition test ({})"
_H0 = "all equations have the same gamma and c"


def _carry(values: FloatArray, old: Sample, new: Sample) -> FloatArray:
    """Move a parameter vector between the common and the separate layout."""
    return new.layout.pack(old.layout.unpack(values))


def _check_comparable(fit: Fit) -> None:
    model = fit.structure
    if model.regimes == 1 or fit.active.sum(axis=0).max() < 2:
        raise ValueError(
            "The test needs a transition in at least two equations, and this model has "
            f"one in {int(fit.active.sum(axis=0).max(initial=0))}."
        )
    if model.covariances > 1:
        raise ValueError(
            "A switching variance needs one weight for the whole system, so there is "
            "no wider model to test against. Run the test on a fit with one covariance."
        )
    if len(set(model.assignment)) > 1:
        raise ValueError(
            "The equations have different transition variables, so they cannot share "
            "gamma and c."
        )


def _shared_constraints(fit: Fit, common: Sample) -> FloatArray:
    """Carry constraints to the common model, so that the other one nests it."""
    held, layout = fit.estimates.constraints, fit.layout
    carried = _carry(held, fit.sample, common)
    for j in range(fit.structure.shape.size):
        own, shared = layout.transition[..., j], common.layout.transition[..., j]
        for r in np.flatnonzero(fit.active.any(axis=0)).tolist():
            places = own[fit.active[:, r], r]
            values = np.unique(held[places][~np.isnan(held[places])])
            if len(values) > 1:
                raise ValueError(
                    f"{listing(layout.names[p] for p in places)} are held at different "
                    "values, so they cannot be common. Fit without those constraints."
                )
            carried[shared[0, r]] = values[0] if len(values) else np.nan
    return carried


def _variant(sample: Sample, common: bool) -> Sample:
    return replace(sample, structure=replace(sample.structure, common=common))


def _maximum(
    like: Fit, sample: Sample, held: FloatArray, start: FloatArray | None = None
) -> Fit:
    """Return the ML fit on a sample: ``like`` itself, if it is that."""
    same = like.structure.common == sample.structure.common
    if same and like.estimates.method == "ml":
        return like
    return fitted(sample, "ml", held, like.estimation.settings, start)


def _released(null: Fit, free: FloatArray) -> BoolArray:
    """Mark the gammas and cs that each equation may change, (n, p (m - 1))."""
    layout, first = _variant(null.sample, False).layout, int(null.layout.exists.sum())
    unasked = null.estimates.fixed & np.isnan(null.estimates.constraints)
    movable = np.isnan(free[layout.by_equation]) & ~unasked[null.layout.by_equation]
    return movable[:, first:] & null.active.repeat(null.structure.shape.size, axis=1)


def _explained(information: FloatArray, score: FloatArray) -> tuple[float, int]:
    """Return g' A^+ g, and the rank of A."""
    scale = np.diag(information) ** -0.5
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    kept = values > 1e-9
    along = (score * scale) @ vectors[:, kept]
    return float((along**2 / values[kept]).sum()), int(kept.sum())


def _score_statistic(null: Fit, free: FloatArray) -> tuple[float, int]:
    """Return what each equation's own gamma and c add to a GLS of the residuals."""
    gradient, first = Gradient(null), int(null.layout.exists.sum())
    linear = [span(gradient.linear(i)) for i in range(null.structure.n)]
    shapes, used = [], _released(null, free)
    for i, rows in enumerate(linear):
        slopes = jacobian(null.sample, null.parameters, i).T[first:]
        left = slopes - (slopes @ rows.T) @ rows
        lengths = np.linalg.norm([left, slopes], axis=2)
        used[i] &= lengths[0] > REDUNDANT * lengths[1]
        shapes.append(left[used[i]])
    x, size = np.vstack([*linear, *shapes]), sum(map(len, linear))
    owner = np.repeat(np.arange(len(linear)), list(map(len, linear)))
    owner = np.append(owner, np.nonzero(used)[0])
    resid = null.score_resid
    precision = inverse(resid.T @ resid / null.estimation.df_resid)
    whole = gls_matrix(x @ x.T, precision, owner)
    score = (x @ resid @ precision)[np.arange(len(x)), owner]
    taken = np.linalg.solve(whole[:size, :size], whole[:size, size:]).T
    information = whole[size:, size:] - taken @ whole[:size, size:]
    score = score[size:] - taken @ score[:size]
    # On a bound, the score does not vanish along the common gamma and c either.
    places = null.layout.by_equation[:, first:][used]
    common = np.intersect1d(places, estimated_shapes(null))[:, None] == places
    wide, count = _explained(information, score)
    narrow, shared = _explained(common @ information @ common.T, common @ score)
    return max(wide - narrow, 0.0), count - shared


def _wider(like: Fit, null: Fit, free: FloatArray) -> Fit:
    """Return the ML fit with a transition for each equation."""
    separate = _variant(null.sample, False)
    try:
        check_method(separate, "ml", free)
    except ValueError:
        raise ValueError(
            "The likelihood ratio needs ML with a transition for each equation, and "
            f'{null.nobs} observations are too few for that. Use kind="lm".'
        ) from None
    wide = _maximum(like, separate, free)
    if wide.llf >= null.llf:
        return wide
    # That was a lower peak, since the common maximum is a point in its space.
    start = _carry(null.estimates.params, null.sample, separate)
    return _maximum(null, separate, free, start)


def _ratios(
    null: Fit, free: FloatArray, count: int, rng: np.random.Generator
) -> list[tuple[float, str]]:
    """Draw likelihood ratios from samples of the common model, and why any failed."""
    return [
        (2 * (_wider(new, new, free).llf - new.llf) if new else np.nan, reason)
        for new, reason in refits.replicate(null, "wild", count, rng, search=True)
    ]


def _unconverged(*fits: Fit) -> list[str]:
    converged = all(fit.estimates.converged for fit in fits)
    return [] if converged else ["A search did not converge."]


def _score_test(null: Fit, free: FloatArray, form: Form, note: str) -> HypothesisTest:
    statistic, df = _score_statistic(null, free)
    if df <= 0:
        raise ValueError('The common fit is flat in gamma and c. Use kind="wild".')
    advice = 'kind="wild" is slower, and often has more power.'
    notes = note, advice, *_unconverged(null)
    return HypothesisTest.from_law(
        _TITLE.format("LM"), _H0, statistic, stats.chi2, df, form.signif, notes=notes
    )


def common_transition(
    fit: Fit, form: Form, n_jobs: int | None = 1, progress: bool | None = None
) -> HypothesisTest:
    """Test one gamma and c for all equations against their own."""
    fit.estimation.require_estimated("The test of a common transition")
    _check_comparable(fit)
    fit = fit.as_estimated("The test of a common transition")
    if form.kind != "wild" and not fit.structure.shape.smooth:
        raise ValueError(
            "A threshold has no score, and its likelihood ratio has no chi-squared "
            'law. Use kind="wild".'
        )
    common = _variant(fit.sample, True)
    null = _maximum(fit, common, _shared_constraints(fit, common))
    free = _carry(fit.estimates.constraints, fit.sample, _variant(fit.sample, False))
    if not _released(null, free).any():
        raise ValueError("There is nothing to test: gamma and c are held at one value.")
    note = f"The ML fit with a common transition has log-likelihood {null.llf:.3f}."
    if form.kind == "lm":
        return _score_test(null, free, form, note)

    wide, title = _wider(fit, null, free), _TITLE.format("likelihood ratio")
    statistic = max(2 * (wide.llf - null.llf), 0.0)
    df = len(estimated_shapes(wide)) - len(estimated_shapes(null))
    other = f"With a transition for each equation it is {wide.llf:.3f}."
    notes = note, other, *_unconverged(null, wide)
    if form.kind == "lr":
        advice = 'For a weak transition this law rejects too often: use kind="wild".'
        return HypothesisTest.from_law(
            title, _H0, statistic, stats.chi2, df, form.signif, notes=(*notes, advice)
        )

    job = partial(_ratios, refits.portable(null, "The test"), free)
    count, size = form.repetitions, min(refits.batch_size(null), 5)
    drawn = run_draws(job, count, size, form.seed, n_jobs, progress, "Bootstrap")
    ratios, reasons = zip(*drawn, strict=True)
    refits.report_failures(reasons)
    draws = np.array(ratios)[np.isfinite(ratios)]
    critical, pvalue = map(float, judge(statistic, draws, form.signif))
    source = f"bootstrap ({len(draws)} draws)"
    return HypothesisTest(
        title, _H0, statistic, pvalue, critical, df, form.signif, source, notes=notes
    )
