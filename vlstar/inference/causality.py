"""Granger causality, in all regimes or in one."""

import numpy as np
from scipy import stats

from vlstar.common.linalg import inverse
from vlstar.common.options import listing
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import IntArray
from vlstar.estimation.fit import Fit
from vlstar.inference.score_statistics import equation_table


def _effects(
    fit: Fit, i: int, causing: list[int], regime: int | None
) -> list[IntArray]:
    """List, for each restriction on an equation, the parameters that add up to zero."""
    sums = []
    for j, term in enumerate(fit.structure.regressors):
        # A term that mixes the cause with other series must go too, as a spread does.
        if set(fit.structure.series_of(term)) & set(causing):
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
    cov = matrix @ fit.estimation.cov[np.ix_(used, used)] @ matrix.T
    scale = np.sqrt(np.diag(cov))
    if not scale.all() or np.linalg.eigvalsh(cov / np.outer(scale, scale))[0] < 1e-13:
        raise ValueError(
            f"The {fit.estimation.cov_type.name} covariance of these {len(sums)} "
            "coefficients is singular. Test fewer series at once, or fit with "
            "cov_type='nonrobust'."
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
    fit.estimation.require_estimated("The causality test")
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
    df: int | tuple[int, int]
    if kind == "f":
        left = model.n * fit.estimation.nobs - fit.estimation.k_estimated
        statistic, law, df = value / total, stats.f, (total, left)
        table = equation_table(targets, values / counts.clip(1), (counts, left))
    else:
        statistic, law, df = value, stats.chi2, total
        table = equation_table(targets, values, counts)
    drivers = {
        term.name
        for i in caused
        for v in model.variable_of[i, fit.active[i]].tolist()
        if set(model.series_of(term := model.variables[v])) & set(causing)
    }
    note = (
        f"Only coefficients are tested. {', '.join(sorted(drivers))} also drives the "
        "transition, and so helps to predict whatever the test concludes."
    )
    verb = "does" if len(sources) == 1 else "do"
    return HypothesisTest.from_law(
        f"Granger causality test ({'F' if kind == 'f' else 'Wald'})",
        f"{', '.join(sources)} {verb} not Granger-cause {', '.join(targets)}"
        + (f" in {model.regime_label(regime)}" if regime is not None else ""),
        statistic=statistic,
        law=law,
        df=df,
        signif=signif,
        by_equation=table,
        notes=(note,) * bool(drivers),
    )
