"""What a reader of a fit's summary should know."""

from collections.abc import Iterator

import numpy as np

from vlstar.common.types import BoolArray
from vlstar.estimation.data_notes import all_notes, extreme_ratios
from vlstar.estimation.fit import Fit
from vlstar.reporting.labels import equation_stats
from vlstar.specification.dependence.messages import dependence_notes
from vlstar.specification.errors import MOST_RATIO, NU_BOUNDS

_LEVELS = 0.99  # an R-squared that stationary series seldom reach


def _error_notes(fit: Fit) -> Iterator[str]:
    model, nu = fit.structure, fit.errors.nu
    if model.covariances > 1:
        yield (
            "The error covariance at a date is the mean of the regimes' covariances, "
            + (
                "with the weights 1 - G and G."
                if model.regimes == 2
                else "weighted by G."
            )
        )
    for i, calm, volatile in dict.fromkeys(extreme_ratios(fit)):
        yield (
            f"On a bound: an error variance, mostly that of {model.names[i]}, is "
            f"{MOST_RATIO:,.0f} times as large in {model.regime_label(volatile)} as in "
            f"{model.regime_label(calm)}. The standard errors treat the ratio as known."
        )
    if fit.estimates.errors and nu and nu <= NU_BOUNDS[0] + 1e-6:
        yield (
            f"On the lower bound, nu = {NU_BOUNDS[0]}: the errors hardly have a "
            "variance, and the covariances are far above their usual size. Look for "
            "outliers, or take logs."
        )
    if fit.estimates.errors and nu and nu >= NU_BOUNDS[1] - 1e-4:
        yield f"On the upper bound, nu = {NU_BOUNDS[1]:g}: the errors look normal."


def notes(fit: Fit) -> Iterator[str]:
    """Yield the notes below the tables."""
    model, layout, estimates = fit.structure, fit.layout, fit.estimates
    shape = model.shape

    def names(mask: BoolArray) -> str:
        found = [layout.names[j] for j in np.flatnonzero(mask)]
        return ", ".join(found[:20]) + (
            f" and {len(found) - 20} more" if len(found) > 20 else ""
        )

    is_gamma, is_c = np.zeros((2, layout.size), dtype=bool)
    is_gamma[layout.gamma[fit.active]] = is_c[layout.c[fit.active]] = True
    is_coef = np.ones(layout.size, dtype=bool)
    is_coef[layout.transition] = False
    if not estimates.converged:
        yield "The search did not converge: raise maxiter before you use these results."
    if estimates.method == "fixed":
        yield "The parameters were given, not estimated, and have no standard errors."
    if fit.active.any():
        yield shape.formula
    yield from dependence_notes(model)
    yield from _error_notes(fit)
    if estimates.method == "fixed":
        yield from fit.estimation.notes
        return
    if fit.active.any() and not shape.smooth:
        yield (
            "A threshold is the midpoint between two observations, and has no standard "
            "error: take its interval from profile(). To test for it, use "
            'model.test_linearity(kind="sup").'
        )
    elif fit.active.any():
        yield (
            "gamma has no test, because gamma = 0 leaves c and the increments "
            "unidentified. Use model.test_linearity()."
            if any(model.switching)
            else "gamma has no test, because gamma = 0 leaves c unidentified."
        )
    upper = np.zeros(layout.size, dtype=bool)
    spreads = fit.estimation.spreads
    spreads = fit.statistics.spreads if spreads is None else spreads
    scales = spreads[..., None] ** shape.power
    middle = np.sqrt(np.prod(model.gamma_bounds))
    upper[layout.gamma] = estimates.params[layout.gamma] * scales > middle
    scaled = "gamma sd(s)" if shape.power == 1 else "gamma var(s)"
    held = "The standard errors treat the value as known."
    # A band's gamma also sets its width, and so may be stopped by trim instead.
    trimmed = np.zeros(layout.size, dtype=bool)
    ends = (estimates.params[layout.gamma] * scales)[..., None] / model.gamma_bounds
    trimmed[layout.gamma] = (np.abs(ends - 1) > 1e-4).all(axis=-1)
    trimmed &= not shape.monotone
    if (mask := estimates.at_bound & is_gamma & upper & ~trimmed).any():
        yield (
            f"On the upper bound, {scaled} = {model.gamma_bounds[1]:g}: "
            f"{names(mask)}. The switch is abrupt. {held} Take the interval for c from "
            "profile(), since the one above is unreliable."
        )
    if (mask := estimates.at_bound & is_gamma & ~upper & ~trimmed).any():
        yield (
            f"On the lower bound, {scaled} = {model.gamma_bounds[0]:g}: "
            f"{names(mask)}. The weight is nearly "
            f"{'linear' if shape.monotone else 'a parabola'} in s, so the regimes are "
            f"extrapolations. {held}"
        )
    if (mask := estimates.at_bound & (is_c | trimmed)).any():
        yield (
            "On a bound, with as few observations in a regime as trim allows: "
            f"{names(mask)}. {held}"
        )
    unasked = estimates.fixed & np.isnan(estimates.constraints)
    if (mask := unasked & is_coef).any():
        yield (
            f"Not identified, and held at zero: {names(mask)}. The regressor is "
            "constant within a regime, or all but, or the transition is on its dates. "
            "So it does not switch."
        )
    if np.ptp(model.gamma_bounds) == 0 and (mask := unasked & is_gamma).any():
        yield f"Held fixed by gamma_bounds: {names(mask)}."
        unasked = unasked & ~mask
    if (mask := unasked & (is_gamma | is_c)).any():
        yield (
            "Held fixed, because the transition variable has one value a regime: "
            f"{names(mask)}."
        )
    if (
        mask := estimates.free & np.isnan(fit.estimation.bse) & (is_coef | shape.smooth)
    ).any():
        yield f"The fit is flat in {names(mask)}. {held}"
    # Half of gamma, or a quarter of sd(s): a 95% interval then spans all of that.
    wide = np.zeros(layout.size)
    wide[layout.gamma] = estimates.params[layout.gamma] / 2
    wide[layout.c] = spreads[..., None] / 4
    loose = (
        (is_gamma | is_c)
        & ~estimates.fixed
        & ~(fit.estimation.bse <= wide)
        & shape.smooth
    )
    if loose.any():
        yield (
            f"Poorly determined: {names(loose)}. The intervals above are then too "
            "narrow, for the coefficients too. Take them from posterior(), which "
            "averages over gamma and c."
        )
    if (mask := ~np.isnan(estimates.constraints)).any():
        yield f"Fixed by constraints, and not counted as parameters: {names(mask)}."
    levels = np.array(model.names)[equation_stats(fit)["rsquared"] > _LEVELS]
    if model.lags and len(levels):
        yield (
            f"R-squared is near one for {', '.join(levels)}. If a series "
            "trends or has a unit root, the tests and intervals do not hold: model its "
            "differences."
        )
    if fit.estimation.cov_type.name == "HAC":
        lags = fit.estimation.cov_type.maxlags
        yield f"HAC standard errors use Bartlett weights on {lags} lags."
    yield "AIC, BIC and HQIC are on the scale of statsmodels' VAR."
    yield from all_notes(fit)
