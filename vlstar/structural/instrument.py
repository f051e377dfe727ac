"""Identification of one shock by an external instrument (Mertens and Ravn 2013)."""

from dataclasses import replace
from typing import Any

import numpy as np

from vlstar.common import options
from vlstar.common.data import as_table, is_constant, timeline
from vlstar.common.dates.order import said_already, tell
from vlstar.common.summary import Table
from vlstar.common.timeindex import label
from vlstar.common.types import ArrayLike, FloatArray, IntArray, Key
from vlstar.dynamics.responses.impacts import (
    MOST_AVERAGED,
    Models,
    covariances,
)
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.estimation import span_of
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import conditional_mean, transition_weights
from vlstar.exceptions import IdentificationWarning
from vlstar.specification.companions import Shock, begins_with, read_shock
from vlstar.specification.sample import Sample
from vlstar.structural.projector import WEAK
from vlstar.structural.resampling import Resampled

_LEAST_ROWS = 5  # of the instrument, in each regime that has its own covariance


def _read(fit: Fit, instrument: ArrayLike) -> Shock:
    """Put the instrument on the usable rows of the sample that gave the estimates."""
    sample, longer = fit.evidence.sample, fit.sample
    usable = slice(sample.start, None)
    try:
        found = read_shock(sample.calendar, usable, instrument, "instrument")
    except ValueError:
        if longer is sample or not begins_with(longer, sample):
            raise
        # An array may cover the rows that were appended, too.
        found = read_shock(longer.calendar, usable, instrument, "instrument")
        found = replace(found, values=found.values[: sample.nobs])
    if longer is not sample and not begins_with(longer, sample):
        _tell_if_ambiguous(sample, longer, instrument)
    return _checked(sample, found)


def _tell_if_ambiguous(sample: Sample, applied: Sample, instrument: ArrayLike) -> None:
    """Warn of an instrument without dates that may be meant for the new data."""
    table = as_table(instrument, "instrument")
    if len(table) not in (len(applied.calendar.given), applied.nobs):
        return
    span = " to ".join(span_of(sample))
    with said_already():
        time = timeline(instrument, table, repeats=True, like=sample.calendar.dates)
    if not sample.calendar.shares_dates(time):
        tell(
            "The instrument has no dates, and as many rows as the new data. It is "
            f"matched with the sample that gave the estimates, {span}. "
            "To identify the shock in the new data, pass refit=True to apply()."
        )


def _checked(sample: Sample, instrument: Shock) -> Shock:
    """Refuse an instrument that says next to nothing of the sample."""
    z, span = instrument.values, " to ".join(span_of(sample))
    if (count := int(np.isfinite(z).sum())) < _LEAST_ROWS:
        raise ValueError(
            f"The instrument does not overlap the sample, {span}: it has {count} "
            f"values there, and needs at least {_LEAST_ROWS}."
        )
    if is_constant(z[np.isfinite(z)]):
        raise ValueError(f"The instrument is constant over the sample, {span}.")
    return instrument


def _regressors(z: FloatArray, mixture: FloatArray) -> FloatArray:
    """Return the centred instrument times each covariance's weight, where it exists."""
    seen = np.isfinite(z)
    return (mixture[:, seen] * (z[seen] - z[seen].mean())).T


def _blocks(nobs: int, count: int, rng: np.random.Generator) -> IntArray:
    """Draw rows in circular blocks, (count, T), of Jentsch and Lunsford's length."""
    length = max(min(round(5.03 * nobs**0.25), nobs // 4), 1)
    starts = rng.integers(nobs, size=(count, -(-nobs // length), 1))
    return (starts + np.arange(length)).reshape(count, -1)[:, :nobs] % nobs


class Instrument(Resampled):
    """The column of B_t that is proportional to cov(e_t, z_t).

    Attributes
    ----------
    first_stage_f, classical_f : float
        The instrument's F in a regression of the impulse's residual: robust to
        heteroskedasticity, and not. An older pickle has only the classical one, under
        the first name.
    """

    title, bootstrap = "by an instrument", "block bootstrap refits"
    classical_f: float | None = None
    reading: tuple[str, ...] = ()  # how the instrument was put on the rows

    def __init__(
        self, fit: Fit, instrument: ArrayLike | None = None, impulse: Key | None = None
    ) -> None:
        super().__init__()
        if instrument is None or impulse is None:
            raise TypeError(
                "Pass the instrument, and the series whose shock it measures, as in "
                f"instrument=z, impulse={fit.structure.names[0]!r}."
            )
        self.series = options.position(impulse, fit.structure.names, "impulse")
        given, fit = _read(fit, instrument), fit.evidence
        self.z, self.reading = given.values, given.notes
        seen, mixture = np.isfinite(self.z), fit.errors.mixture(fit.variance_weights)
        x, e = _regressors(self.z, mixture), fit.resid[seen, self.series]
        labels = [fit.structure.regime_label(r) for r in range(len(mixture))]
        for name, rows, own in zip(labels, mixture[:, seen], x.T, strict=True):
            if rows.sum() < _LEAST_ROWS or not own.any():
                raise ValueError(
                    f"The instrument does not overlap {name}: that has a weight of "
                    f"{rows.sum():.1f} rows where it has values, and needs "
                    f"{_LEAST_ROWS}. Fit one covariance for all regimes."
                )
        x, e = x - x.mean(axis=0), e - e.mean()
        inverse = np.linalg.inv(x.T @ x)
        slopes = inverse @ x.T @ e
        fitted = x @ slopes
        df = len(e) - len(slopes) - 1
        scores = x * (e - fitted)[:, None] @ inverse
        robust = scores.T @ scores * len(e) / df  # HC1
        with np.errstate(divide="ignore"):  # the instrument may be the residual itself
            variance = ((e - fitted) ** 2).sum() / df
            self.classical_f = float(fitted @ fitted / len(slopes) / variance)
            by_regime = slopes**2 / np.diag(robust)
        self.first_stage_f = float(by_regime[0])
        self.strength = {"all": self.first_stage_f}
        if len(slopes) > 1:
            if np.isfinite(by_regime).all():
                wald = slopes @ np.linalg.lstsq(robust, slopes, rcond=None)[0]
                self.strength["all"] = self.first_stage_f = float(wald / len(slopes))
            self.strength |= dict(zip(labels, by_regime.tolist(), strict=True))
        name = min(self.strength, key=self.strength.__getitem__)
        if self.strength[name] < WEAK:
            options.warn(
                f"The instrument is weak{f' in {name}' * (name != 'all')}: its "
                f"robust first-stage F is {self.strength[name]:.2f}, below {WEAK:g}. "
                "The shock is poorly identified, and its bands cover too seldom.",
                IdentificationWarning,
            )

    def names(self, fit: Fit) -> list[str]:
        """Name the one shock after its series."""
        return [fit.structure.names[self.series]]

    def _slopes(
        self, resid: FloatArray, z: FloatArray, mixture: FloatArray
    ) -> FloatArray:
        """Regress the errors on the instrument in each regime, (1 or m, n).

        Weighted covariances would blur the regimes wherever G is between 0 and 1.
        """
        seen = np.isfinite(z)
        if mixture[:, seen].sum(axis=1).min() < 2:
            return np.full((len(mixture), resid.shape[1]), np.nan)
        x = _regressors(z, mixture)
        slopes = np.linalg.lstsq(x, resid[seen], rcond=None)[0]
        own = slopes[:, self.series, None]
        return slopes * np.where(own == 0, np.nan, np.sign(own))

    def _keys(self, fit: Fit, draws: ParameterDraws, rows: IntArray) -> Models:
        """Identify each draw from its own residuals, in its own ``rows``, (D, T)."""
        models, sample = Models.of(draws), fit.evidence.sample
        keys = np.full((len(draws), len(fit.errors.sigmas), fit.structure.n), np.nan)
        for j in models.usable:
            given, at = fit.layout.unpack(draws.params[j]), rows[j]
            resid = sample.y - conditional_mean(sample, given)
            mixture = fit.errors.mixture(transition_weights(sample, given)[:, 0].T)
            keys[j] = self._slopes(resid[at], self.z[at], mixture[:, at])
        return Models.of(draws, keys)

    def identify(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Use the sample as it is."""
        rows = np.tile(np.arange(len(self.z)), (len(draws), 1))
        return self._keys(fit, draws, rows)

    def realized(self, fit: Fit) -> Models:
        """Let a posterior's draws allow for the instrument's own sampling error."""
        if not fit.is_posterior:
            return super().realized(fit)
        models = self.resampled(
            fit, fit.draws[:MOST_AVERAGED], np.random.default_rng(0)
        )
        return models[models.usable]

    def rows(self, nobs: int, count: int, rng: np.random.Generator) -> IntArray:
        """Draw blocks, in which the instrument stays with its shocks."""
        return _blocks(nobs, count, rng)

    def key_of_refit(self, refit: Fit, rows: IntArray) -> FloatArray:
        """Regress a refit's residuals on the instrument in the rows that were drawn."""
        mixture = refit.errors.mixture(refit.variance_weights)
        return self._slopes(refit.resid, self.z[rows], mixture)

    def resampled(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Identify each draw from blocks of its residuals and of the instrument."""
        return self._keys(fit, draws, _blocks(len(self.z), len(draws), rng))

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return L Q, with the first column of Q along L^-1 cov(e_t, z_t).

        The other columns turn with it by the least rotation, so that they too are
        continuous in the weights.
        """
        errors, root = (
            models.draws.errors,
            np.linalg.cholesky(covariances(models, weights)),
        )
        mixture: FloatArray = np.ones((1, 1, 1))
        if errors.switching:
            mixture = errors.mixture(np.nan_to_num(weights[:, :, 0]))
        q, home = (
            x / np.linalg.norm(x, axis=-2, keepdims=True)
            for x in (
                np.linalg.solve(
                    root, (mixture.swapaxes(1, 2) @ models.keys)[..., None]
                ),
                np.linalg.solve(errors.root, models.keys[:, 0, :, None])[:, None],
            )
        )
        others = np.linalg.qr(home, mode="complete")[0][..., 1:]
        across = q.swapaxes(-1, -2)
        others = others - (home + q) @ (across @ others) / (1 + across @ home)
        return root @ np.concatenate([q, others], axis=-1)

    def tables(self, fit: Fit) -> list[Table]:
        """Tabulate the first stage."""
        dates = fit.evidence.sample.calendar.dates[-len(self.z) :][np.isfinite(self.z)]
        pairs: list[tuple[str, Any]] = [("Rows", len(dates))]
        pairs.append(("Span", f"{label(dates[0])} to {label(dates[-1])}"))
        strength = dict(self.strength)
        classical = (
            strength.pop("all") if self.classical_f is None else self.classical_f
        )
        pairs += [
            (
                "Robust first-stage F" if name == "all" else f"Robust F, {name}",
                f"{f:.2f}",
            )
            for name, f in strength.items()
        ]
        pairs.append(("Classical F", f"{classical:.2f}"))
        return [Table.from_pairs(pairs, "Instrument")]

    def notes(self) -> list[str]:
        """Say what is assumed."""
        return [
            "The instrument is taken to move with this shock, and with no other. The "
            "other shocks are not identified.",
            *self.reading,
        ]
