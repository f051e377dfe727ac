"""Identification by the signs of responses (Uhlig 2005)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vlstar.common import options
from vlstar.common.types import BoolArray, FloatArray, Key, Seed
from vlstar.dynamics.responses.impacts import (
    MOST_AVERAGED,
    Models,
    Shocks,
    covariances,
)
from vlstar.dynamics.responses.tracing import Experiment, trace
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.exceptions import IdentificationWarning
from vlstar.structural.schemes import Scheme

MOST_ROTATIONS = 1_000_000
MOST_HORIZON = 200
_AT_ONCE = 200_000  # numbers in one batch of rotations


def _read_signs(
    signs: Mapping[str, Mapping[Key, int]] | None, names: tuple[str, ...]
) -> FloatArray:
    """Return the signs as (shocks, n), with zeros where a response is free."""
    example = f"signs={{'demand': {{{names[0]!r}: +1}}}}"
    if not isinstance(signs, Mapping) or not signs:
        raise TypeError(
            f"Name each shock and the signs that it gives, as in {example}."
        )
    if len(signs) > len(names):
        raise ValueError(f"signs names {len(signs)} shocks for {len(names)} series.")
    table = np.zeros((len(signs), len(names)))
    for row, (shock, own) in zip(table, signs.items(), strict=True):
        if not isinstance(own, Mapping) or not own:
            raise TypeError(f"The shock {shock!r} needs a dict of signs: {example}.")
        for series, sign in own.items():
            if isinstance(sign, bool) or sign not in (1, -1):
                raise ValueError(
                    f"The sign of {series!r} must be +1 or -1, not {sign!r}. Leave out "
                    "a series that is free."
                )
            row[options.position(series, names)] = sign
    return table


def _rotations(count: int, n: int, rng: np.random.Generator) -> FloatArray:
    """Draw orthogonal matrices uniformly, (count, n, n)."""
    q, r = np.linalg.qr(rng.standard_normal((count, n, n)))
    return q * np.sign(np.einsum("...ii->...i", r))[:, None]


class Signs(Scheme):
    """chol(Omega_t) Q, for the rotations Q that give the signs in every held regime.

    Attributes
    ----------
    share : float
        The share of the rotations that was kept. A posterior's draws take turns.
    """

    title, is_set = "by signs", True

    def __init__(
        self,
        fit: Fit,
        signs: Mapping[str, Mapping[Key, int]] | None = None,
        horizons: Sequence[int] = range(4),
        draws: int = 1000,
        rng: Seed = 0,
    ) -> None:
        super().__init__()
        self.signs = _read_signs(signs, fit.structure.names)
        self.given = {shock: dict(own) for shock, own in (signs or {}).items()}
        if not np.iterable(horizons) or not 0 < len(horizons) <= MOST_HORIZON + 1:
            raise ValueError(
                f"horizons must list horizons up to {MOST_HORIZON}, such as range(4), "
                f"or [0] for the impact alone; not {horizons!r}."
            )
        self.horizons = [
            options.check_int(h, "Each of horizons", 0, MOST_HORIZON) for h in horizons
        ]
        self.tries = options.check_int(draws, "draws", 1, MOST_ROTATIONS)
        rng, n = options.check_rng(rng), fit.structure.n
        responses = self._held_responses(fit, fit.draws[:MOST_AVERAGED])
        kept: FloatArray = np.empty((0, n, n))
        count, batch = 0, max(_AT_ONCE // responses[0].size, 1)
        for done in range(0, self.tries, batch):
            candidates = _rotations(min(batch, self.tries - done), n, rng)
            turns = (done + np.arange(len(candidates))) % len(responses)
            own = responses[turns] if fit.is_posterior else responses
            meets = self._turn(own, candidates)
            kept = np.concatenate([kept, candidates[meets]])[:MOST_AVERAGED]
            count += int(meets.sum())
        if count == 0:
            raise ValueError(
                f"None of {self.tries:,} rotations meets the signs at horizons "
                f"{self.horizons} in every regime. Restrict fewer series or horizons, "
                "or raise draws."
            )
        if count < min(20, self.tries):
            options.warn(
                f"Only {count} of {self.tries:,} rotations meet the signs, too few to "
                "describe the set. Raise draws.",
                IdentificationWarning,
            )
        self.kept, self.share = kept, count / self.tries
        # The median is no one model, so the shocks are those of the nearest rotation.
        values = (responses[0] @ kept[:, None, None])[..., : len(self.signs)]
        spread = values.std(axis=0)
        gaps = (values - np.median(values, axis=0)) / np.where(spread > 0, spread, 1.0)
        self.nearest = int((gaps**2).reshape(len(kept), -1).sum(axis=1).argmin())

    def _held_responses(self, fit: Fit, draws: ParameterDraws) -> FloatArray:
        """Return the orthogonal responses that matter, (D, m, horizons, n, n)."""
        rng, models, out = np.random.default_rng(0), Models.of(draws), []
        for regime in range(fit.structure.regimes):
            plan = Experiment.read(
                fit, Shocks(), max(self.horizons), rng, regime=regime, hold_regime=True
            )
            out.append(trace(fit, plan, Shocks(), models, rng).values[:, self.horizons])
        return np.stack(out, axis=1)

    def _turn(self, responses: FloatArray, rotations: FloatArray) -> BoolArray:
        """Flag the rotations that meet the signs, reversing a column if that helps."""
        meets = np.ones(len(rotations), dtype=bool)
        for j, signs in enumerate(self.signs):
            rows = responses[..., signs != 0, :] * signs[signs != 0, None]
            values = rows.reshape(len(rows), -1, len(signs)) @ rotations[:, :, j, None]
            reverse = (values < 0).all(axis=(1, 2))
            rotations[reverse, :, j] *= -1
            meets &= reverse | (values > 0).all(axis=(1, 2))
        return meets

    def names(self, fit: Fit) -> list[str]:
        """Name the restricted shocks."""
        return [str(shock) for shock in self.given]

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Rotate the Cholesky factor."""
        return np.linalg.cholesky(covariances(models, weights)) @ models.keys[:, None]

    def identify(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Give each draw the first rotation that meets the signs under it."""
        n, responses = fit.structure.n, self._held_responses(fit, draws)
        keys, left, tried = (
            np.full((len(draws), n, n), np.nan),
            Models.of(draws).usable,
            0,
        )
        while len(left) and tried < self.tries:
            each = max(_AT_ONCE // (len(left) * responses[0].size), 1)
            owners = np.repeat(left, each := min(each, self.tries - tried))
            candidates = _rotations(len(owners), n, rng)
            meets = self._turn(responses[owners], candidates)
            found, first = np.unique(owners[meets], return_index=True)
            keys[found] = candidates[meets][first]
            left, tried = np.setdiff1d(left, found), tried + each
        source = f"{draws.source}, each with a rotation that meets the signs"
        if len(left):
            source += f" ({len(left)} have none, and are left out)"
        if 2 * len(left) > len(draws):
            options.warn(
                f"No rotation meets the signs in {len(left)} of {len(draws)} "
                f"{draws.source}, so the bands are NaN. Restrict less, or raise draws.",
                IdentificationWarning,
            )
        return Models.of(replace(draws, source=source), keys)

    def estimate(self, fit: Fit) -> Models:
        """Return the set at the estimates, or a rotation for each posterior draw."""
        if fit.is_posterior:
            return super().estimate(fit)
        same = np.zeros(len(self.kept), dtype=np.intp)
        return Models.of(fit.draws[same], self.kept)

    def realized(self, fit: Fit) -> Models:
        """For a fit, return the rotation nearest to the median (Fry and Pagan 2011)."""
        if fit.is_posterior:
            return super().realized(fit)
        return Models.of(fit.draws, self.kept[self.nearest][None])

    def on(self, fit: Fit) -> Shocks:
        """Find the set of another fit."""
        return Signs(fit, self.given, self.horizons, self.tries)

    def notes(self) -> list[str]:
        """Say that the result is a set."""
        return [
            f"{100 * self.share:.3g}% of {self.tries:,} rotations meet the signs at "
            f"horizons {', '.join(map(str, self.horizons))} in every held regime. "
            "Impacts and responses are medians over them. For the shocks' history and "
            "scenarios, a fit uses the one rotation that is nearest to the median."
        ]
