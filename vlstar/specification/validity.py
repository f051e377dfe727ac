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
_LARGEST = 1e35  # eight such factors still fit in a float


def _least_rows(structure: Structure) -> int:
    """Count the rows that a regime needs for its coefficients and its covariance."""
    return structure.k + 1 + structure.n * (structure.covariances > 1)


def regime_size(structure: Structure, nobs: int) -> tuple[float, int]:
    """Return the least share of the sample in a regime, and the least count."""
    share = max(structure.trim, _least_rows(structure) / nobs)
    return share, math.ceil(share * nobs - 1e-9)


def check_sample(sample: Sample) -> None:
    """Refuse a sample from which the model cannot be estimated, with the cause."""
    model = sample.structure
    _check_size(sample)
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
    each = model.k + model.transitions * switching + shapes
    total = model.n * each - shapes * (model.n - 1) * model.common
    check_parameters(total)
    # A model whose transition is still to be chosen may end up linear.
    regimes = model.regimes if model.variables else 1
    needed = (each if regimes > 1 else model.k) + model.n
    needed = max(regimes * _least_rows(model), needed)
    needed = max(needed, sample.nobs)
    while regimes * regime_size(model, needed)[1] > needed:
        needed += 1
    if sample.nobs < needed:
        raise ValueError(
            f"Too few observations: this specification needs {needed + sample.start} "
            f"rows ({needed} after the {sample.start} that its lags take), and the "
            f"data have {len(sample.endog)}. Use fewer lags, series or regimes."
        )
    if regimes > 1 and model.k > MAX_REGRESSORS:
        raise ValueError(
            f"Each equation has {model.k:,} regressors, and with regimes the limit is "
            f"{MAX_REGRESSORS}. Use fewer lags: list those that matter, as in "
            "lags=[1, 2, 12], or average them, as in Lag(name, 1, 22)."
        )


def _check_collinearity(sample: Sample) -> None:
    model = sample.structure
    labels = [*model.regressor_names, *model.names]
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
