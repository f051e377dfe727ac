"""What the data cannot support in a fit: notes for its summary, and warnings."""

from collections.abc import Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from vlstar.common.intervals import wald
from vlstar.common.timeindex import label
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import AT_LOCATION, NO_REGIME, regime_of, regime_shares
from vlstar.estimation.open_intervals import open_note, opened
from vlstar.exceptions import OutlierWarning, SmallSampleWarning
from vlstar.specification.errors import MOST_RATIO

ANOTHER_SAMPLE = (
    "The parameters, their standard errors and sigma_u come from another sample"
)
_EXACT = 5e-4  # a residual, in standard deviations of all, that is next to none
_PURE = 0.9  # a weight at which a regime has been seen all but alone
_ROWS_A_COEFFICIENT = 2  # the least effective rows of a regime, without a warning
_SWAMPS = 0.999  # of a variable's sum of squares, on one date


def extreme_ratios(fit: Fit) -> Iterator[tuple[int, int, int]]:
    """Yield the series, the calm and the volatile regime of each ratio on a bound."""
    if not (errors := fit.errors if fit.is_posterior else fit.estimates.errors):
        return
    margin = np.log(2) if fit.is_posterior else 1e-4  # draws lie near the bound
    ratios, vectors = errors.ratios
    for r, j in np.argwhere(
        np.abs(np.log(ratios)) > np.log(MOST_RATIO) - margin
    ).tolist():
        loadings = np.linalg.solve(errors.root.T, vectors[r, :, j])
        series = int(np.abs(loadings * np.linalg.norm(errors.root, axis=1)).argmax())
        yield (series, 0, r + 1) if ratios[r, j] > 1 else (series, r + 1, 0)


def _vanishing_variances(fit: Fit) -> Iterator[str]:
    """Name each series and regime whose variance only the bound keeps from zero."""
    model = fit.structure
    for i, calm, _ in extreme_ratios(fit):
        own = fit.errors.mixture(fit.variance_weights)[calm] > 0.5
        y, resid = fit.sample.y[own, i], fit.resid[:, i]
        if own.any() and (
            np.mean(y == np.median(y)) > 0.5
            or np.median(np.abs(resid[own])) < _EXACT * resid.std()
        ):
            yield (
                f"The likelihood has no maximum: {model.names[i]!r} hardly moves in "
                f"{model.regime_label(calm)}, as a rate does at its floor, so its "
                "error variance there tends to zero. Only the bound on the variance "
                "ratio holds it. Leave that series or those dates out, or use one "
                "covariance."
            )


def _outliers(fit: Fit) -> Iterator[str]:
    """Name each value so extreme that the other dates say next to nothing."""
    sample, estimates = fit.sample, fit.estimates
    unasked = estimates.fixed & np.isnan(estimates.constraints)
    lost = unasked[fit.layout.coefs[:, fit.layout.exists]].any()
    values = np.hstack([sample.endog, sample.external])
    squares = (values - values.mean(axis=0)) ** 2
    alone = squares.max(axis=0) > (
        0.5 if lost else _SWAMPS * (1 - 1 / len(values))
    ) * squares.sum(axis=0)
    for j in np.flatnonzero(alone).tolist():
        if len(np.unique(values[:, j])) > 2:  # a dummy is meant to mark one date
            name, row = (
                (fit.structure.names + fit.structure.external)[j],
                squares[:, j].argmax(),
            )
            yield (
                f"{name!r} is {values[row, j]:.6g} in row {label(sample.index[row])}, "
                "so far from its other values that the coefficients on it, and a "
                "transition in it, are not identified. If that is an error or a code "
                "for a missing value, correct it."
            )


def _thin_regimes(fit: Fit) -> Iterator[str]:
    """Name the regime with the fewest effective rows, if they are too few."""
    model, layout = fit.structure, fit.layout
    if fit.estimates.method == "fixed" or fit.is_posterior:
        return
    free = ~fit.estimates.fixed[layout.coefs] & layout.exists
    # A regime's own coefficients are those that change on entering or leaving it.
    increments = np.pad(free[:, 1:], [(0, 0), (1, 1), (0, 0)])
    counts = (increments[:, :-1] | increments[:, 1:]).sum(axis=2)
    counts = counts if model.transitions else free.sum(axis=2)
    rows = regime_shares(fit.weights).clip(min=0).sum(axis=0)
    has_dates = np.insert(fit.active, 0, True, axis=1)
    ratios = np.where(has_dates & (counts > 0), rows / counts.clip(min=1), np.inf)
    i, r = np.unravel_index(ratios.argmin(), ratios.shape)
    if ratios[i, r] < _ROWS_A_COEFFICIENT:
        where = model.regime_label(int(r)) if model.transitions else "the VAR"
        if model.transitions and model.n > 1 and not model.common:
            where += f" of {model.names[i]}"
        yield (
            f"There are few observations in {where}: {rows[i, r]:.0f} effective rows "
            f"for {counts[i, r]} coefficients an equation. Its estimates, responses "
            "and forecasts may be far off. Use fewer lags, a larger trim, or "
            'model.fit_regularized(prior="minnesota").'
        )


def data_warnings(fit: Fit) -> list[tuple[str, type[Warning]]]:
    """List what a new fit must be warned about, with the class of each warning."""
    return [
        *((message, ConvergenceWarning) for message in _vanishing_variances(fit)),
        *((message, OutlierWarning) for message in _outliers(fit)),
        *((message, SmallSampleWarning) for message in _thin_regimes(fit)),
    ]


def _tied_ends(fit: Fit) -> Iterator[str]:
    """Name each c that has no observation beyond it."""
    ends = np.stack([fit.weights.min(axis=0), fit.weights.max(axis=0)])
    stuck = (np.abs(ends - 0.5) <= AT_LOCATION).any(axis=0) & fit.active
    stuck &= fit.estimates.at_bound[fit.layout.c[..., 0]]
    if stuck.any() and fit.structure.shape.monotone:
        names = [fit.layout.names[j] for j in np.unique(fit.layout.c[stuck])]
        yield (
            "At the lowest or highest value of s, where many observations are tied: "
            f"{', '.join(names)}. G is a half there, so the regime beyond is an "
            "extrapolation. A 0/1 transition variable gives those dates a regime of "
            "their own."
        )


def _unseen_regimes(fit: Fit) -> Iterator[str]:
    """Name each regime whose weight never comes near one."""
    model, highest = fit.structure, regime_shares(fit.weights).max(axis=0)
    unseen = (highest <= _PURE) & np.insert(fit.active, 0, True, axis=1)
    found = [
        model.regime_label(r)
        + f" of {model.names[i]}" * (model.n > 1 and not model.common)
        for i, r in np.argwhere(unseen).tolist()
    ]
    if found and any(model.switching):
        yield (
            f"The weight never exceeds {_PURE} in {', '.join(dict.fromkeys(found))}, "
            "so the coefficients there are extrapolations. local_params(s) gives those "
            "at a value of s that does occur."
        )


def _dates_in_no_regime(fit: Fit) -> Iterator[str]:
    """Count the dates at which the transitions are out of order."""
    if count := int((regime_of(fit.weights) == NO_REGIME).any(axis=1).sum()):
        yield (
            f"At {count} of {fit.nobs} dates, a later transition has passed its "
            "location and an earlier one has not. These dates count towards no regime."
        )


def _open_locations(fit: Fit) -> list[str]:
    """Name each c whose 95% Wald interval comes near a bound."""
    bse = fit.estimation.bse
    if not np.isfinite(bse[fit.layout.c]).any():
        return []
    return open_note(fit, opened(fit, wald(fit.estimates.params, bse, 0.05)), 0.05)


def _data_notes(fit: Fit) -> Iterator[str]:
    """Yield the notes that cannot be worked out once the data are removed."""
    if fit.applied is None:
        yield from (message for message, _ in data_warnings(fit))
    if fit.active.any():
        yield from _tied_ends(fit)
        yield from _unseen_regimes(fit)
        yield from _dates_in_no_regime(fit)
        yield from _open_locations(fit)


def sample_note(fit: Fit) -> list[str]:
    """Name the sample that gave the estimates, if they are applied to other data."""
    if fit.applied is None or (span := fit.estimation.span) is None:
        return []
    return [f"{ANOTHER_SAMPLE}: {span[0]} to {span[1]}."]


def all_notes(fit: Fit) -> list[str]:
    """List the notes on the data, unless those are gone, and the stored ones."""
    on_data = [] if fit.remains else _data_notes(fit.evidence)
    return [*on_data, *fit.estimation.notes, *sample_note(fit)]


def without_data(fit: Fit) -> Fit:
    """Remove the data, and keep the notes on them."""
    if fit.remains:
        return fit
    notes = (*_data_notes(fit.evidence), *fit.estimation.notes)
    return fit.without_data().with_notes(notes)
