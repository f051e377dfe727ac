"""Bands for schemes that identify the shocks from the residuals themselves."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from vlstar.common.parallel import run_draws
from vlstar.common.types import FloatArray, IntArray
from vlstar.dynamics import refits, residual_shocks
from vlstar.dynamics.kernel import Steer
from vlstar.dynamics.responses.impacts import Models, Sampling, Shocks
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.specification.errors import ErrorModel
from vlstar.structural.history import recover
from vlstar.structural.schemes import Scheme


class Resampled(Scheme, ABC):
    """A scheme whose keys have a sampling error beyond that of the parameters."""

    bootstrap = "bootstrap refits"

    def rows(self, nobs: int, count: int, rng: np.random.Generator) -> IntArray:
        """Draw the rows of some bootstrap samples, (count, T)."""
        return rng.integers(nobs, size=(count, nobs))

    @abstractmethod
    def key_of_refit(self, refit: Fit, rows: IntArray) -> FloatArray:
        """Identify a fit to a sample that was made from the shocks in some rows."""

    @abstractmethod
    def resampled(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Identify each posterior draw, on its own resampled residuals."""

    def _resampled_shocks(self, fit: Fit) -> tuple[FloatArray, Steer | None]:
        """Return what the bootstrap draws, (T, n), and how it makes errors of those.

        Where the variance switches, a shock that moves to a date in another regime must
        take that date's impact. Any other root of Omega_t would blend the impacts.
        """
        if not fit.errors.switching:
            return residual_shocks.standardized_residuals(fit, inflate=True), None
        models = self.estimate(fit)
        structural = recover(fit, self, models)[1][0]

        def steer(
            step: int,
            past: FloatArray,
            mean: FloatArray,
            weights: FloatArray,
            shocks: FloatArray,
        ) -> FloatArray:
            impacts = self.impact(models, weights[None])[0]
            return (impacts @ shocks.T[..., None])[..., 0].T

        return structural - structural.mean(axis=0), steer

    def _refit(
        self, fit: Fit, search: bool, count: int, rng: np.random.Generator
    ) -> list[tuple[Any, ...]]:
        """Resample the shocks, and refit to the data they make."""
        rows = self.rows(fit.nobs, count, rng)
        shocks, steer = self._resampled_shocks(fit)
        shocks = shocks[rows].transpose(1, 2, 0)
        refitted = refits.refit_to_shocks(fit, shocks, search, steer)
        out = []
        for (new, reason), at in zip(refitted, rows, strict=True):
            one = new or fit
            key = self.key_of_refit(one, at)
            params = one.estimates.params * (1.0 if new else np.nan)
            out.append((params, one.errors, key, reason))
        return out

    def sample(
        self,
        fit: Fit,
        how: Sampling,
        rng: np.random.Generator,
        n_jobs: int | None,
        progress: bool | None,
    ) -> Models:
        """Draw the models behind a band, each identified on resampled data."""
        if how.kind == "wild":
            raise ValueError(
                "The wild bootstrap leaves the products that identify these shocks as "
                "they are, so its bands are far too narrow. Use kind='residual' or "
                "kind='posterior'."
            )
        if how.kind == "posterior":
            draws = Shocks().sample(fit, how, rng, n_jobs, progress).draws
            return self.resampled(fit, draws, rng)
        fit = refits.portable(fit, "The bootstrap")
        job, size = partial(self._refit, fit, how.search), refits.batch_size(fit)
        drawn = run_draws(job, how.count, size, rng, n_jobs, progress, "Bootstrap")
        params, errors, keys, reasons = zip(*drawn, strict=True)
        refits.report_failures(reasons)
        batch, source = ErrorModel.batch(errors), self.bootstrap
        return Models.of(
            ParameterDraws(np.array(params), batch, source), np.array(keys)
        )
