"""Whether a sample can carry its model."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from vlstar.common.data import check_independent, check_varies, is_constant
from vlstar.common.types import FloatArray
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure

MAX_PARAMETERS = 20_000
MAX_REGRESSORS = 350  # with regimes: the search then keeps about 2 GB of their products
_LEAST_SHRUNK = 2  # rows in a regime, where a prior identifies its coefficients
_LARGEST = 1e35  # eight such factors still fit in a float


def _least_rows(structure: Structure) -> int:
    """Count the rows that a regime needs for its coefficients and its covariance."""
    return structure.k + 1 + structure.n * (structure.covariances > 1)


def regime_size(
    structure: Structure, nobs: int, shrunk: bool = False
) -> tuple[float, int]:
    """Return the least share of the sample in a regime, and the least count."""
    least = _LEAST_SHRUNK if shrunk else _least_rows(structure)
    share = max(structure.trim, least / nobs)
    return share, math.ceil(share * nobs - 1e-9)


def check_sample(sample: Sample, shrunk: bool = False) -> None:
    """Refuse a sample from which the model cannot be estimated, with the cause.

    Under the Minnesota prior, ``shrunk``, it may have fewer rows than coefficients.
    """
    model = sample.structure
    _check_size(sample)
    check_rows(sample, shrunk)
    _check_magnitudes(sample)
    check_varies(sample.y, model.names)
    names = model.regressor_names
    exog = sample.z[:, model.first_exog :]
    if model.k_trend and is_constant(exog).any():
        name = names[model.first_exog + int(np.argmax(is_constant(exog)))]
        raise ValueError(
            f"exog's column {name!r} is constant over the sample, and trend="
            f"{model.trend!r} already gives the model a constant. Leave the column out."
        )
    check_distinct(names)
    check_distinct(sample.layout.names)
    _check_collinearity(sample)
    for v, term in enumerate(model.variables):
        uses = max(row.count(v) for row in model.assignment)
        # A band has values of s on both of its sides.
        least = uses + 1 + (not model.shape.monotone)
        _check_transition(sample.s[:, v], term.name, uses + 1, least)


def check_distinct(labels: Sequence[str]) -> None:
    """Refuse a label that two terms would share."""
    for name, count in Counter(labels).most_common(1):
        if count > 1:
            raise ValueError(f"Two terms would be called {name!r}. Rename a variable.")


def _check_magnitudes(sample: Sample) -> None:
    """Refuse units in which the covariances would overflow or vanish."""
    model = sample.structure
    largest = np.abs(np.hstack([sample.endog, sample.external])).max(axis=0)
    for name, size in zip(model.names + model.external, largest, strict=True):
        if size > 0 and not 1 / _LARGEST < size < _LARGEST:
            raise ValueError(
                f"The values of {name!r} reach {size:.0e}, too far from 1 to compute "
                "with. Change its units, or correct a code for missing values."
            )


def check_parameters(count: int, about: str = "") -> None:
    """Refuse a model with too many parameters."""
    if count > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {about}{count:,} parameters, and the limit is "
            f"{MAX_PARAMETERS:,}. Use fewer series, lags or regimes. Is there one row "
            "a period?"
        )


def _per_equation(model: Structure) -> int:
    """Count the parameters of one equation."""
    return model.k + model.transitions * (sum(model.switching) + model.shape.size)


def _regimes(model: Structure) -> int:
    """A model whose transition is still to be chosen may end up linear."""
    return model.regimes if model.variables else 1


def _rows_needed(sample: Sample, shrunk: bool) -> int:
    """Return T if it is enough, and otherwise the least that is."""
    model, regimes = sample.structure, _regimes(sample.structure)
    if shrunk:  # for the regressions that scale the prior
        unshrunk = sum(term.source != "endog" for term in model.regressors)
        needed = unshrunk + 4
    else:
        needed = (_per_equation(model) if regimes > 1 else model.k) + model.n
        needed = max(regimes * _least_rows(model), needed)
    needed = max(needed, sample.nobs)
    while regimes * regime_size(model, needed, shrunk)[1] > needed:
        needed += 1
    return needed


def check_rows(sample: Sample, shrunk: bool = False) -> None:
    """Refuse a sample with too few rows; fewer will do under the Minnesota prior."""
    needed = _rows_needed(sample, shrunk)
    if sample.nobs == needed:
        return
    prior_helps = sample.nobs == _rows_needed(sample, True)
    needed = needed if prior_helps else max(needed, _rows_needed(sample, False))
    raise ValueError(
        f"Too few observations: this specification needs {needed + sample.start} "
        f"rows ({needed} after the {sample.start} that its lags take), and the "
        f"data have {len(sample.endog)}. Use fewer lags, series or regimes"
        + ', or fit_regularized(prior="minnesota"), which needs fewer' * prior_helps
        + "."
    )


def _check_size(sample: Sample) -> None:
    model = sample.structure
    switching = sum(model.switching)
    if model.k == 0 or (
        model.transitions and switching == 0 and model.covariances == 1
    ):
        raise ValueError(
            f"The model has no regressor{' that switches' if model.k else ''}. Give it "
            "a trend, lags or switching exogenous variables."
            + " If only the variance is to switch, pass switching_variance=True."
            * bool(model.k)
        )
    shapes = model.transitions * model.shape.size
    check_parameters(
        model.n * _per_equation(model) - shapes * (model.n - 1) * model.common
    )
    if _regimes(model) > 1 and model.k > MAX_REGRESSORS:
        raise ValueError(
            f"Each equation has {model.k:,} regressors, and with regimes the limit is "
            f"{MAX_REGRESSORS}. Use fewer lags: list those that matter, as in "
            "lags=[1, 2, 12], or average them, as in Lag(name, 1, 22)."
        )


def _check_short_sample(sample: Sample) -> None:
    """Check what no prior shrinks, and the series: many lags fit anything exactly."""
    model = sample.structure
    others = [j for j, term in enumerate(model.regressors) if term.source != "endog"]
    labels = [model.regressor_names[j] for j in others]
    check_independent(sample.z[:, others], labels)
    if sample.nobs >= 2 * (len(others) + model.n):
        values = np.hstack([sample.z[:, others], sample.y])
        check_independent(values, [*labels, *model.names], "variables")
    lags = [j for j in range(model.k) if j not in others]
    check_varies(sample.z[:, lags], [model.regressor_names[j] for j in lags])


def _check_collinearity(sample: Sample) -> None:
    model = sample.structure
    labels = [*model.regressor_names, *model.names]
    if sample.nobs < _rows_needed(sample, False):
        _check_short_sample(sample)
        return
    try:
        check_independent(np.hstack([sample.z, sample.y]), labels, "variables")
    except ValueError:
        # Name the plainest cause: collinear series also make their lags collinear.
        trend = sample.z[:, : model.k_trend]
        labels = [*labels[: model.k_trend], *model.names]
        check_independent(np.hstack([trend, sample.y]), labels, "series")
        check_independent(sample.z, model.regressor_names)
        raise


def _check_transition(s: FloatArray, name: str, regimes: int, least: int) -> None:
    check_varies(s[:, None], [name], "transition variable")
    if len(np.unique(s[:50])) < least > (distinct := len(np.unique(s))):
        raise ValueError(
            f"The transition variable {name!r} has {distinct} distinct values, too few "
            f"for {regimes} regimes. Use fewer regimes, or another variable."
            + ' A band needs one more than shape="threshold" does.'
            * (least > regimes)
        )
