"""Tests of restrictions on a fit: Granger causality, and a common transition."""

from dataclasses import replace

import numpy as np
from scipy import stats

from vlstar.common.linalg import inverse
from vlstar.common.options import listing
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import FloatArray, IntArray
from vlstar.estimation.estimate import check_bounded, estimate
from vlstar.estimation.fit import Fit
from vlstar.inference.forms import equation_table
from vlstar.inference.profiling import estimated_shapes
from vlstar.specification.sample import Sample


def _effects(
    fit: Fit, i: int, causing: list[int], regime: int | None
) -> list[IntArray]:
    """List, for each restriction on an equation, the parameters that add up to zero."""
    sums = []
    for j, term in enumerate(fit.structure.regressors):
        if term.source == "endog" and term.column in causing:
            places = fit.layout.coefs[i, : None if regime is None else regime + 1, j]
            places = places[places >= 0]
            sums += list(places[:, None]) if regime is None else [places]
    held = [places for places in sums if fit.estimates.fixed[places].all()]
    for places in held:
        if value := fit.estimates.params[places].sum():
            raise ValueError(
                f"{fit.layout.names[places[0]]} is held at {value:g}, so the effect is "
                "assumed and cannot be tested. Fit without that constraint."
            )
    return [places for places in sums if not fit.estimates.fixed[places].all()]


def _wald(fit: Fit, sums: list[IntArray]) -> float:
    if not sums:
        return np.nan
    used = np.unique(np.concatenate(sums))
    matrix = np.array([np.isin(used, places) for places in sums], dtype=float)
    values = matrix @ fit.estimates.params[used]
    cov = matrix @ fit.cov[np.ix_(used, used)] @ matrix.T
    scale = np.sqrt(np.diag(cov))
    if not scale.all() or np.linalg.eigvalsh(cov / np.outer(scale, scale))[0] < 1e-13:
        raise ValueError(
            f"The {fit.cov_type.name} covariance of these {len(sums)} coefficients is "
            "singular. Test fewer series at once, or fit with cov_type='nonrobust'."
        )
    return float(values @ inverse(cov) @ values)


def causality(
    fit: Fit,
    caused: list[int],
    causing: list[int] | None,
    regime: int | None,
    kind: str,
    signif: float,
) -> HypothesisTest:
    """Test that the past of some series has no coefficient in others' equations."""
    fit.require_estimated("The causality test")
    model = fit.structure
    causing = causing or [j for j in range(model.n) if j not in caused]
    if not causing:
        raise ValueError(
            "No other series is left to be the cause. Name fewer series as caused; to "
            "test an exogenous variable, use wald_test_terms."
        )
    sources, targets = ([model.names[j] for j in group] for group in (causing, caused))
    sums = [_effects(fit, i, causing, regime) for i in caused]
    counts = np.array([len(each) for each in sums])
    if not (total := int(counts.sum())):
        raise ValueError(
            f"There is nothing to test: no lag of {listing(sources)} has an estimated "
            f"coefficient in the equation of {listing(targets)}. Give the model lags, "
            "or free those coefficients."
        )
    value = _wald(fit, [places for each in sums for places in each])
    values = np.array([_wald(fit, each) for each in sums])
    if kind == "f":
        left = model.n * fit.nobs - fit.k_estimated
        joint = value / total, stats.f, (total, left)
        table = equation_table(targets, values / counts.clip(1), (counts, left))
    else:
        joint = value, stats.chi2, total  # type: ignore[assignment]
        table = equation_table(targets, values, counts)
    drivers = {
        term.name
        for i in caused
        for v in model.variable_of[i, fit.active[i]].tolist()
        if (term := model.variables[v]).source == "endog" and term.column in causing
    }
    note = (
        f"Only coefficients are tested. {', '.join(sorted(drivers))} also drives the "
        "transition, and so helps to predict whatever the test concludes."
    )
    verb = "does" if len(sources) == 1 else "do"
    return HypothesisTest.from_law(
        f"Granger causality test ({'F' if kind == 'f' else 'Wald'})",
        f"{', '.join(sources)} {verb} not Granger-cause {', '.join(targets)}"
        + (f" in regime {regime}" if regime is not None else ""),
        *joint,
        signif,
        by_equation=table,
        notes=(note,) * bool(drivers),
    )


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
    if len(set(model.assignment)) > 1:
        raise ValueError(
            "The equations have different transition variables, so they cannot share "
            "gamma and c."
        )


def _shared_constraints(fit: Fit, common: Sample) -> FloatArray:
    """Carry constraints to the common model, so that the other one nests it."""
    held, layout = fit.estimates.constraints, fit.layout
    carried = _carry(held, fit.sample, common)
    pairs = (layout.gamma, common.layout.gamma), (layout.c, common.layout.c)
    for own, shared in pairs:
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


def common_transition(fit: Fit, signif: float) -> HypothesisTest:
    """Compare the likelihood's maxima with and without one gamma and c for all."""
    fit.require_estimated("The test of a common transition")
    _check_comparable(fit)
    own, model = fit.estimates, fit.structure
    common = replace(fit.sample, structure=replace(model, common=True))
    separate = replace(fit.sample, structure=replace(model, common=False))

    def maximum(sample: Sample, held: FloatArray, start: FloatArray | None) -> Fit:
        return Fit(sample, estimate(sample, "ml", held, fit.settings, start))

    tied = _shared_constraints(fit, common)
    free = _carry(own.constraints, fit.sample, separate)
    try:
        check_bounded(separate, free)
    except ValueError:
        raise ValueError(
            "The test needs ML with a transition for each equation, and "
            f"{fit.nobs} observations are too few for that. Use fewer lags or series."
        ) from None
    known = {model.common: fit} if own.method == "ml" else {}
    null = known.get(True) or maximum(common, tied, None)
    wide = known.get(False) or maximum(separate, free, None)
    if wide.llf < null.llf:  # a lower peak; the common maximum is a point in its space
        wide = maximum(separate, free, _carry(null.estimates.params, common, separate))
    df = len(estimated_shapes(wide)) - len(estimated_shapes(null))
    if df <= 0:
        raise ValueError("There is nothing to test: gamma and c are held at one value.")
    notes = [
        f"The log-likelihood is {wide.llf:.3f} with a transition for each equation, "
        f"and {null.llf:.3f} with a common one."
    ]
    if own.method != "ml":
        notes.append("Both models were fitted by ML for this test.")
    if wide.estimates.at_bound.any() or null.estimates.at_bound.any():
        notes.append("Some gamma or c is on a bound, so the p-value is a rough guide.")
    if not (wide.estimates.converged and null.estimates.converged):
        notes.append("One of the searches did not converge.")
    return HypothesisTest.from_law(
        "Common transition test (likelihood ratio)",
        "all equations have the same gamma and c",
        max(2 * (wide.llf - null.llf), 0.0),
        stats.chi2,
        df,
        signif,
        notes=tuple(notes),
    )
