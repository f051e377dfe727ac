"""Identification by the signs of responses (Uhlig 2005), and by zeros among them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vlstar.common import options
from vlstar.common.types import FloatArray, IntArray, Keys, Seed
from vlstar.dynamics.responses.impacts import (
    MOST_AVERAGED,
    Models,
    Shocks,
    covariances,
    pure_weights,
)
from vlstar.dynamics.responses.tracing import Experiment, read_levels, trace
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.exceptions import IdentificationWarning
from vlstar.structural.restrictions import (
    Horizon,
    Restrictions,
    SignsGiven,
    read_horizons,
)
from vlstar.structural.schemes import Scheme, lag_polynomial, long_run_slopes

MOST_ROTATIONS = 1_000_000
_AT_ONCE = 200_000  # numbers in one batch of rotations
_MOST_ASSIGNMENTS = 20_000  # in one batch; beyond, a random part stands for them
_FEW, _FEW_SHARE, _TOO_FEW = 100, 0.1, 20  # of the rotations that meet the signs


def _rotations(count: int, n: int, rng: np.random.Generator) -> FloatArray:
    """Draw orthogonal matrices uniformly, (count, n, n)."""
    q, r = np.linalg.qr(rng.standard_normal((count, n, n)))
    return q * np.sign(np.einsum("...ii->...i", r))[:, None]


def _assignments(
    fits: FloatArray, rng: np.random.Generator
) -> tuple[IntArray, IntArray, float]:
    """List each way to give the shocks different columns that meet their signs.

    ``fits``, (B, S, n), is nonzero where a column does. Returns the rotation of each
    way, its columns (ways, S), and how many ways each stands for.
    """
    owners, weight = np.flatnonzero(np.abs(fits).max(axis=2).min(axis=1)), 1.0
    columns = np.empty((len(owners), 0), dtype=np.intp)
    for j in range(fits.shape[1]):
        is_open = fits[owners, j] != 0
        np.put_along_axis(is_open, columns, False, axis=1)
        ways, added = np.nonzero(is_open)
        if len(ways) > _MOST_ASSIGNMENTS:
            weight *= len(ways) / _MOST_ASSIGNMENTS
            some = np.sort(rng.choice(len(ways), _MOST_ASSIGNMENTS, replace=False))
            ways, added = ways[some], added[some]
        owners, columns = owners[ways], np.column_stack([columns[ways], added])
    return owners, columns, weight


def _arranged(seeds: FloatArray, fits: FloatArray, columns: IntArray) -> FloatArray:
    """Put the assigned columns of each seed first, with the sign that fits."""
    count, shocks = columns.shape
    ranks = np.full(seeds.shape[:2], shocks)
    np.put_along_axis(ranks, columns, np.arange(shocks), axis=1)
    out = np.take_along_axis(seeds, ranks.argsort(axis=1, kind="stable")[:, None], 2)
    out[..., :shocks] *= fits[np.arange(count)[:, None], range(shocks), columns][
        :, None
    ]
    return out


class Signs(Scheme):
    """chol(Omega_t) Q, for the rotations Q that give the signs in every held regime.

    A model's key is the *seed* of its rotation: the rotation itself or, with zeros,
    normal draws that are projected anew at each weight. For zeros in the long run, the
    coefficients' sums over the lags follow it.

    Attributes
    ----------
    share : float
        The share of the rotations that was kept. A posterior's draws take turns.
    any_column : bool
        Whether all assignments of columns to shocks are tried, as they are if few
        rotations meet the signs in the order in which they were drawn.
    """

    title, is_set = "by signs", True
    levels: tuple[int, ...] = ()
    any_column = False
    sums: FloatArray | None = None

    def __init__(
        self,
        fit: Fit,
        signs: SignsGiven | None = None,
        horizons: Sequence[Horizon] = range(4),
        draws: int = 1000,
        rng: Seed = 0,
        levels: Keys | None = None,
    ) -> None:
        super().__init__()
        self.horizons = read_horizons(horizons)
        self.restrictions = Restrictions.read(signs, self.horizons, fit.structure)
        self.given = {shock: dict(own) for shock, own in (signs or {}).items()}
        self.levels = read_levels(levels, fit.structure.names)
        self.tries = options.check_int(draws, "draws", 1, MOST_ROTATIONS)
        if series := self.restrictions.in_long_run:
            self.sums = long_run_slopes(fit, series)
        rng = options.check_rng(rng)
        responses = self._held_responses(fit, fit.draws[:MOST_AVERAGED])
        kept, count, possible = self._search(responses, rng)
        if count < min(_FEW, _FEW_SHARE * self.tries):
            self.any_column = True
            kept, count, possible = self._search(responses, rng)
        if count == 0:
            raise ValueError(self._none_found(possible))
        if count < min(_TOO_FEW, self.tries):
            options.warn(
                f"Only {count} of {self.tries:,} rotations meet the signs, too few to "
                "describe the set. Raise draws.",
                IdentificationWarning,
            )
        self.kept, self.share = kept, count / self.tries
        # The median is no one model, so the shocks are those of the nearest rotation.
        values = self._rotated(responses[:1], kept)[:, :, :-1, :, : len(self.given)]
        spread = values.std(axis=0)
        spread = np.where(spread > 1e-9 * np.abs(values).max(), spread, np.inf)
        gaps = (values - np.median(values, axis=0)) / spread
        self.nearest = int((gaps**2).reshape(len(kept), -1).sum(axis=1).argmin())

    def _none_found(self, possible: np.ndarray) -> str:
        never = [name for name, ok in zip(self.given, possible, strict=True) if not ok]
        cause = "Each shock's can hold, but not all at once."
        if never:
            cause = f"Those of {options.listing(never)} never hold, even alone."
        return (
            f"None of {self.tries:,} rotations meets the signs at horizons "
            f"{self.horizons} in every regime. {cause} Restrict fewer series or "
            "horizons, or raise draws."
        )

    def _lag_sums(self, fit: Fit, draws: ParameterDraws) -> FloatArray:
        return fit.layout.unpack(draws.params).coefs @ np.asarray(self.sums)

    def _held_responses(self, fit: Fit, draws: ParameterDraws) -> FloatArray:
        """Return the orthogonal responses that matter, (D, m, horizons + 1, n, n)."""
        rng, models, out = np.random.default_rng(0), Models.of(draws), []
        horizons = self.restrictions.horizons
        for regime in range(fit.structure.regimes):
            if horizons == [0]:  # which needs no VAR, and so allows any regressors
                values = Shocks().impact(models, pure_weights(fit, regime))
            else:
                plan = Experiment.read(
                    fit, Shocks(), horizons[-1], rng, regime=regime, hold_regime=True
                )
                plan = replace(plan, levels=self.levels)
                values = trace(fit, plan, Shocks(), models, rng).values[:, horizons]
            long_run = np.zeros_like(values[:, :1])
            if self.sums is not None:
                sums = np.nan_to_num(self._lag_sums(fit, draws))
                polynomial = lag_polynomial(sums, pure_weights(fit, regime))
                long_run = np.linalg.solve(polynomial, values[:, :1])
            out.append(np.concatenate([values, long_run], axis=1))
        return np.stack(out, axis=1)

    def _seeds(self, count: int, n: int, rng: np.random.Generator) -> FloatArray:
        if self.restrictions.with_zeros:
            return rng.standard_normal((count, n, n))
        return _rotations(count, n, rng)

    def _rotated(self, responses: FloatArray, seeds: FloatArray) -> FloatArray:
        """Return the responses to each column of each seed's rotation."""
        rotations = seeds[:, None]
        if self.restrictions.with_zeros:
            rotations = self.restrictions.rotations(rotations, responses[:, :, [0, -1]])
        return responses @ rotations[:, :, None]

    def _fits(self, responses: FloatArray, seeds: FloatArray) -> FloatArray:
        """Return 1 where a column meets a shock's signs, -1 if reversed: (B, S, n)."""
        rotated, n = self._rotated(responses, seeds), seeds.shape[-1]
        fixed = self.restrictions.with_zeros
        fits = np.zeros((len(seeds), len(self.given), n))
        for j, signs in enumerate(self.restrictions.signs):
            columns, signs = [j], np.broadcast_to(signs, rotated.shape[1:4])
            if self.any_column and j not in fixed:
                columns = [x for x in range(n) if x not in fixed]
            values = rotated[:, signs != 0][..., columns] * signs[signs != 0, None]
            fits[:, j, columns] = 1.0 * (values > 0).all(axis=1) - (values < 0).all(
                axis=1
            )
        return fits

    def _search(
        self, responses: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, int, np.ndarray]:
        """Return seeds for the set, how many were found, and which shocks could be.

        A rotation counts once for each assignment, so that the set stays uniform.
        """
        n, batch = responses.shape[-1], max(_AT_ONCE // responses[0].size, 1)
        kept: FloatArray = np.empty((0, n, n))
        clocks: FloatArray = np.empty(0)
        count, possible = 0, np.zeros(len(self.given), dtype=bool)
        for done in range(0, self.tries, batch):
            seeds = self._seeds(min(batch, self.tries - done), n, rng)
            turns = (done + np.arange(len(seeds))) % len(responses)
            fits = self._fits(
                responses[turns] if len(responses) > 1 else responses, seeds
            )
            owners, columns, weight = _assignments(fits, rng)
            count += len(np.unique(owners))
            possible |= fits.any(axis=(0, 2))
            times = (done + owners).astype(float)
            if self.any_column:
                times = rng.exponential(size=len(owners)) / weight
            clocks = np.append(clocks, times)
            found = _arranged(seeds[owners], fits[owners], columns)
            first = clocks.argsort()[:MOST_AVERAGED]
            kept, clocks = np.concatenate([kept, found])[first], clocks[first]
        return kept, count, possible

    def names(self, fit: Fit) -> list[str]:
        """Name the restricted shocks."""
        return [str(shock) for shock in self.given]

    def varies(self, fit: Fit) -> bool:
        """Whether B_t depends on the weights, as long-run effects do."""
        return fit.errors.switching or bool(self.restrictions.zeros[:, 1].any())

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Rotate the Cholesky factor, in such a way that any zeros hold."""
        root, n = np.linalg.cholesky(covariances(models, weights)), models.keys.shape[1]
        seeds, sums = np.split(models.keys[:, None], [n], axis=3)
        if not self.restrictions.with_zeros:
            return root @ seeds
        long_run = root
        if sums.size:
            polynomial = lag_polynomial(sums.reshape(len(sums), n, -1, n), weights)
            long_run = np.linalg.solve(polynomial, root)
        effects = np.stack(np.broadcast_arrays(root, long_run), axis=2)
        return root @ self.restrictions.rotations(seeds, effects)

    def _models(self, fit: Fit, draws: ParameterDraws, seeds: FloatArray) -> Models:
        if not self.restrictions.zeros[:, 1].any():
            return Models.of(draws, seeds)
        sums = self._lag_sums(fit, draws).reshape(*seeds.shape[:2], -1)
        return Models.of(draws, np.concatenate([seeds, sums], axis=2))

    def identify(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Give each draw a rotation that meets the signs under it."""
        n, responses = fit.structure.n, self._held_responses(fit, draws)
        keys = np.full((len(draws), n, n), np.nan)
        left, tried = Models.of(draws).usable, 0
        while len(left) and tried < self.tries:
            each = max(_AT_ONCE // (len(left) * responses[0].size), 1)
            members = np.repeat(left, each := min(each, self.tries - tried))
            seeds = self._seeds(len(members), n, rng)
            fits = self._fits(responses[members], seeds)
            owners, columns, _ = _assignments(fits, rng)
            ways = np.arange(len(owners))
            ways = rng.permutation(ways) if self.any_column else ways
            found, first = np.unique(members[owners[ways]], return_index=True)
            owners, columns = owners[ways[first]], columns[ways[first]]
            keys[found] = _arranged(seeds[owners], fits[owners], columns)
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
        return self._models(fit, replace(draws, source=source), keys)

    def estimate(self, fit: Fit) -> Models:
        """Return the set at the estimates, or a rotation for each posterior draw."""
        if fit.is_posterior:
            return super().estimate(fit)
        same = np.zeros(len(self.kept), dtype=np.intp)
        return self._models(fit, fit.draws[same], self.kept)

    def realized(self, fit: Fit) -> Models:
        """For a fit, return the rotation nearest to the median (Fry and Pagan 2011)."""
        if fit.is_posterior:
            return super().realized(fit)
        return self._models(fit, fit.draws, self.kept[self.nearest][None])

    def on(self, fit: Fit) -> Shocks:
        """Find the set of another fit."""
        return Signs(fit, self.given, self.horizons, self.tries, 0, list(self.levels))

    def notes(self) -> list[str]:
        """Say that the result is a set."""
        order = ", in some order of their columns" * self.any_column
        notes = [
            f"{100 * self.share:.3g}% of {self.tries:,} rotations meet the signs at "
            f"horizons {', '.join(map(str, self.horizons))} in every held regime"
            f"{order}. Impacts and responses are medians over them. For the shocks' "
            "history and scenarios, a fit uses the one rotation that is nearest to the "
            "median."
        ]
        notes += ["Series in levels have the signs in their sums."] * bool(self.levels)
        if self.restrictions.with_zeros:
            notes.append(
                "The zeros hold in each regime and between them. Given the reduced "
                "form, the prior is uniform over the rotations that keep them."
            )
        return notes
