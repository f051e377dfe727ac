"""The settings of the Minnesota prior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.types import FloatArray, Key

__all__ = ["Minnesota"]

_LOOSEST = 1e4  # of the tightness and of the switching
_FASTEST_DECAY = 20.0
_LARGEST_OWN_LAG = 1.5


def _in_range(value: object, name: str, low: float, high: float) -> float:
    number = options.check_float(value, name)
    if not low <= number <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value}.")
    return number


def _own_lag(value: object) -> float:
    return _in_range(value, "own_lag", -_LARGEST_OWN_LAG, _LARGEST_OWN_LAG)


@dataclass(frozen=True)
class Minnesota:
    """The Minnesota prior, for `VLSTAR.fit_regularized`.

    It shrinks the VAR, averaged over the regimes, towards a separate AR(1) for each
    series, and the differences between the regimes towards zero. Distant lags are
    shrunk most. ``prior="minnesota"`` is short for ``prior=Minnesota()``.

    Parameters
    ----------
    tightness : float, optional
        Lambda: roughly the prior standard deviation of a coefficient on a series' own
        first lag. Smaller values shrink more; 0.2 is customary. By default it is a
        hyperparameter, which the posterior averages over.
    switching : float, optional
        Tau: the prior standard deviation of a difference between regimes, in standard
        deviations of the error for one of the regressor. At 0 the mean is linear. By
        default it is a hyperparameter too.
    decay : float, default 1.0
        The prior standard deviation at lag l is divided by ``l ** decay``.
    own_lag : float, list or dict, optional
        The prior mean of each series' own first lag: 1 for a random walk, 0 for white
        noise. Give one for all series, one for each, or some by name. By default it is
        the series' AR(1) coefficient, kept between 0 and 1.

    References
    ----------
    [GiannoneLenzaPrimiceri2015]_, Prior selection for vector autoregressions.

    Examples
    --------
    >>> from vlstar import VLSTAR, Minnesota, datasets
    >>> model = VLSTAR(datasets.load_macro(), lags=4, regimes=1)
    >>> post = model.fit_regularized(prior=Minnesota(tightness=0.2, own_lag=0))
    >>> post.hyperparameters["tightness"].unique().tolist()
    [0.2]
    """

    tightness: float | None = None
    switching: float | None = None
    decay: float = 1.0
    own_lag: float | Sequence[float] | Mapping[Key, float] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {}
        if self.tightness is not None:
            low, high = 1 / _LOOSEST**2, _LOOSEST
            checked["tightness"] = _in_range(self.tightness, "tightness", low, high)
        if self.switching is not None:
            checked["switching"] = _in_range(self.switching, "switching", 0, _LOOSEST)
        checked["decay"] = _in_range(self.decay, "decay", 0, _FASTEST_DECAY)
        given = self.own_lag
        options.check_range(given, "own_lag")
        if isinstance(given, Mapping | pd.Series):
            checked["own_lag"] = {key: _own_lag(x) for key, x in given.items()}
        elif np.iterable(given) and not isinstance(given, str):
            checked["own_lag"] = tuple(map(_own_lag, given))
        elif given is not None:
            checked["own_lag"] = _own_lag(given)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


PriorName: TypeAlias = Literal["increments", "minnesota"]


def read_prior(prior: PriorName | Minnesota) -> Minnesota | None:
    """Read the argument ``prior``; None stands for the prior on the increments."""
    if isinstance(prior, Minnesota):
        return prior
    if not isinstance(prior, str):
        raise TypeError(
            'prior must be "increments", "minnesota", or settings such as '
            f"Minnesota(tightness=0.2), not {prior!r}."
        )
    name = options.check_choice(prior, "prior", ("increments", "minnesota"))
    return Minnesota() if name == "minnesota" else None


def own_lag_means(prior: Minnesota, names: Sequence[str]) -> FloatArray:
    """Return the given prior mean of each series' own first lag, or NaN."""
    given, means = prior.own_lag, np.full(len(names), np.nan)
    if isinstance(given, Mapping):
        for key, value in given.items():
            means[options.position(key, names, "series in own_lag")] = value
    elif isinstance(given, Sequence) and len(given) != len(names):
        raise ValueError(
            f"own_lag has {len(given)} values, and the model has {len(names)} series. "
            "Give one number, one for each series, or a dict by name."
        )
    elif given is not None:
        means[:] = given
    return means
