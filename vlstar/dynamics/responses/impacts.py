"""What a shock is: the errors that it adds, under each of many parameter sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vlstar.common import options
from vlstar.common.types import FloatArray, IntArray, Seed
from vlstar.dynamics import sources
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.specification.dependence.rules import Recipe
from vlstar.specification.errors import ErrorModel
from vlstar.specification.options import Orth
from vlstar.specification.structure import Term

SHOCKS = ("unit", "orthogonal", "generalized")
MOST_REPETITIONS = 100_000
MOST_AVERAGED = 400  # of a posterior's draws, or of a set of rotations
_NO_EFFECT = 1e-8  # in standard deviations of the series' error, for each of the shock


def shock_kind(orth: Orth | str) -> str:
    """Read the ``orth`` argument: False, True or "generalized"."""
    if isinstance(orth, str):
        return options.check_choice(orth, "orth", SHOCKS)
    return SHOCKS[options.check_bool(orth, "orth")]


@dataclass(frozen=True)
class Sampling:
    """How the parameter sets behind a band are drawn."""

    count: int
    kind: str
    search: bool
    rng: Seed

    @classmethod
    def read(cls, repetitions: int, kind: str, search: bool, rng: Seed) -> "Sampling":
        """Check the user's options."""
        count = options.check_int(repetitions, "repetitions", 2, MOST_REPETITIONS)
        kind = options.check_choice(kind, "kind", sources.KINDS)
        search = options.check_bool(search, "search")
        if search and kind == "posterior":
            raise ValueError(
                "search=True is for bootstrap refits, and posterior draws need none. "
                "Leave it out, or pass kind='residual'."
            )
        options.check_rng(rng)
        return cls(count, kind, search, int(rng) if options.is_int(rng) else rng)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Models:
    """D parameter sets, each with what identifies its shocks.

    Attributes
    ----------
    draws : ParameterDraws
        With a batch of D error models.
    keys : ndarray
        (D, ...): what a scheme has worked out for each, such as its rotation.
    """

    draws: ParameterDraws
    keys: FloatArray

    @classmethod
    def of(cls, draws: ParameterDraws, keys: FloatArray | None = None) -> "Models":
        """Give each draw its own errors, and an empty key if there is none."""
        sigmas = draws.errors.sigmas
        sigmas = np.broadcast_to(sigmas, (len(draws), *sigmas.shape[-3:]))
        draws = replace(draws, errors=ErrorModel(sigmas, draws.errors.nu))
        return cls(draws, np.empty((len(draws), 0)) if keys is None else keys)

    def __len__(self) -> int:
        return len(self.draws)

    def __getitem__(self, members: slice | IntArray) -> "Models":
        return Models(self.draws[members], self.keys[members])

    @property
    def usable(self) -> IntArray:
        """The positions of those that have estimates, and could be identified."""
        parts = np.hstack([self.draws.params, self.keys.reshape(len(self), -1)])
        return np.flatnonzero(~np.isnan(parts).any(axis=1))


def held(fit: Fit, draws: ParameterDraws, regime: int) -> ParameterDraws:
    """Make one regime's coefficients the base, and leave no increments."""
    given = fit.layout.unpack(draws.params)
    coefs = np.zeros_like(given.coefs)
    coefs[:, :, 0] = given.coefs[:, :, : regime + 1].sum(axis=2)
    return replace(draws, params=fit.layout.pack(replace(given, coefs=coefs)))


def curved_terms(fit: Fit) -> list[str]:
    """Name the regressors that are fed back, matter, and are not linear."""
    model, used = fit.structure, fit.parameters.coefs.any(axis=(0, 1))
    terms = [model.regressors[j] for j in np.flatnonzero(used)]
    return [t.name for t in terms if t.fed_back and isinstance(model.rule(t), Recipe)]


def frozen(fit: Fit) -> Fit:
    """Make the recursion linear: s, and any curved regressor, become known terms."""
    model = fit.structure
    regressors = tuple(
        Term(t.name, "const") if isinstance(model.rule(t), Recipe) else t
        for t in model.regressors
    )
    variables = tuple(Term(t.name, "const") for t in model.variables)
    model = replace(model, regressors=regressors, variables=variables)
    return fit.applied_to(replace(fit.sample, structure=model))


def pure_weights(fit: Fit, regime: int) -> FloatArray:
    """Return G in the depth of a regime, as `Shocks.impact` takes it."""
    passed = np.arange(fit.structure.transitions) < regime
    return passed.astype(float).reshape(1, -1, 1, 1)


def covariances(models: Models, weights: FloatArray) -> FloatArray:
    """Return Omega_t, (D, 1 or B, n, n), for G as `Shocks.impact` takes it."""
    errors = models.draws.errors
    if not errors.switching:
        return errors.sigmas
    return errors.covariance(np.nan_to_num(weights[:, :, 0]))


class Shocks:
    """Shocks to the errors, of one or several of the kinds in `SHOCKS`.

    An identification scheme overrides `impact`, and `identify` if it needs keys.

    Attributes
    ----------
    adjective : str
        What a title calls shocks that are not of the ordinary kinds, or else "".
    is_set : bool
        Whether the estimate is a set, of which the median is reported.
    """

    adjective, is_set = "", False

    def __init__(self, *kinds: str) -> None:
        self.kinds = kinds or ("orthogonal",)

    def only(self, orth: Orth | str) -> "Shocks":
        """Keep the kind of shock that the argument ``orth`` asks for."""
        kind = shock_kind(orth)
        if kind not in self.kinds and isinstance(orth, str):
            raise ValueError(
                f"These are responses to {self.adjective or 'other'} shocks alone. For "
                f"{kind} shocks, use the results' irf()."
            )
        return self if len(self.kinds) == 1 else Shocks(kind)

    def names(self, fit: Fit) -> list[str]:
        """Name the shocks of one kind: the first columns of `impact`."""
        return list(fit.structure.names)

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return the errors of shocks of size one, as columns: (D, 1 or B, n, shocks).

        ``weights`` is G at B dates, (1 or D, m - 1, 1 or n, B).
        """
        sigma = covariances(models, weights)
        rules = {
            "unit": lambda: np.broadcast_to(np.eye(sigma.shape[-1]), sigma.shape),
            "orthogonal": lambda: np.linalg.cholesky(sigma),
            "generalized": lambda: (
                sigma / np.sqrt(np.einsum("...ii->...i", sigma))[..., None, :]
            ),
        }
        return np.concatenate([rules[kind]() for kind in self.kinds], axis=-1)

    def nudges(self, fit: Fit, steps: int) -> FloatArray | None:
        """Return what the shocks add to the known terms, (H, K, shocks), if any."""
        return None

    def identify(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Work out the keys of each draw; NaN where that cannot be done."""
        return Models.of(draws)

    def estimate(self, fit: Fit) -> Models:
        """Return what makes the point estimate: one model, a posterior or a set."""
        return self.identify(fit, fit.draws[:MOST_AVERAGED], np.random.default_rng(0))

    def sample(
        self,
        fit: Fit,
        how: Sampling,
        rng: np.random.Generator,
        n_jobs: int | None,
        progress: bool | None,
    ) -> Models:
        """Draw the models behind a band, and identify each anew."""
        draws = sources.parameter_draws(
            fit,
            how.count,
            how.kind,
            search=how.search,
            n_jobs=n_jobs,
            rng=rng,
            progress=progress,
        )
        return self.identify(fit, draws, rng)

    def on(self, fit: Fit) -> "Shocks":
        """Return the same kind of shocks for another fit to the same data."""
        return self

    def notes(self) -> list[str]:
        """Say what a reader of a summary should know of these shocks."""
        return []


def own_shock(series: str, shocks: Sequence[str], remedy: str) -> int:
    """Find a policy's own shock: that of its name, or else the only one."""
    if series in shocks:
        return list(shocks).index(series)
    if len(shocks) == 1:
        return 0
    raise ValueError(
        f"No shock is named after {series!r}: they are {options.listing(shocks)}. "
        + remedy
    )


def unmoved(series: str, shock: str) -> ValueError:
    """Word the error for a policy that a shock leaves where it is."""
    return ValueError(
        f"The shock {shock!r} does not move {series!r} on impact. Choose a shock that "
        "does, or identify the shocks in another way or order."
    )


def moves(impact: FloatArray, series: int, shock: int) -> Any:
    """Whether a shock moves a series, given impact matrices (..., n, shocks)."""
    row = np.abs(impact[..., series, :])
    return row[..., shock] > _NO_EFFECT * row.max(axis=-1)


Scale = tuple[tuple[int, int, float], ...]  # a shock, a series, and how far it moves


def read_scale(scale: object, series: Sequence[str], shocks: Sequence[str]) -> Scale:
    """Read ``{series: move}`` or ``{shock: (series, move)}``."""
    if scale is None:
        return ()
    if not isinstance(scale, Mapping):
        raise TypeError(
            f"scale must be a dict such as {{{series[-1]!r}: 0.25}}, not {scale!r}. "
            "size= multiplies every shock."
        )
    found = {}
    for key, move in scale.items():
        remedy = "Write scale={shock: (series, move)}."
        if isinstance(move, tuple | list) and len(move) == 2:
            j = options.position(key, shocks, "shock")
            i, move = options.position(move[0], series), move[1]
        elif key in shocks and key not in series:
            raise ValueError(f"Say which series the shock {key!r} is to move. {remedy}")
        else:
            i = options.position(key, series, "shock")
            j = own_shock(series[i], shocks, remedy)
        if options.check_float(move, "Each value of scale") == 0:
            raise ValueError("scale must not be zero: there would be no shock.")
        if j in found:
            raise ValueError(f"scale sizes the shock {shocks[j]!r} twice.")
        found[j] = j, i, float(move)
    return tuple(found.values())
