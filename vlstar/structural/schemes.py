"""Identification from the estimates alone: recursive, long-run, by heteroskedasticity.

Every scheme gives a whole B_t, with B_t B_t' = Omega_t. The shocks that it identifies
are the first columns.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from vlstar.common import options
from vlstar.common.summary import Table
from vlstar.common.types import FloatArray, Keys
from vlstar.dynamics.kernel import Kernel
from vlstar.dynamics.responses.impacts import Models, Shocks, covariances
from vlstar.dynamics.stability import regime_roots
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.exceptions import IdentificationWarning
from vlstar.structural.variance_ratios import equality_statistics

_DICKEY_FULLER = 14.1  # the 5% critical value of T (1 - slope), with a constant
_PERSISTENT, _LEAST_FOR_UNIT_ROOT = 0.9, 20


def lag_slopes(fit: Fit, series: Iterable[int], what: str) -> FloatArray:
    """Return the regressors' slopes in the past rows, oldest first: (k, R, n).

    A regressor that reads one of the ``series`` in any other way is refused.
    """
    kernel, model = Kernel.of(fit), fit.structure
    for j in (*kernel.derived.states, *kernel.derived.recipes):
        used = j < model.k and fit.parameters.coefs[..., j].any()
        if used and set(series) & set(model.series_of(model.regressors[j])):
            raise ValueError(
                f"{what} needs regressors that are linear in a fixed number of lags, "
                f"and {model.regressors[j].name!r} is not."
            )
    return kernel.feedback[: model.k].reshape(model.k, kernel.depth, model.n)


def _warn_of_levels(fit: Fit, restricted: Iterable[int]) -> None:
    """Warn of series in which a unit root is not rejected, by Dickey-Fuller's rule."""
    y, found = fit.evidence.sample.y, []
    for i in restricted if len(y) > _LEAST_FOR_UNIT_ROOT else ():
        slope = np.polyfit(y[:-1, i] - y[:, i].mean(), y[1:, i], 1)[0]
        if slope > max(1 - _DICKEY_FULLER / len(y), _PERSISTENT):
            found.append(fit.structure.names[i])
    if found:
        options.warn(
            f"{options.listing(found)} may be in levels: a unit root is not rejected. "
            "Long-run restrictions are on the sum of a series' responses, which is the "
            "effect on the level only if the series is a difference. Take "
            "differences.",
            IdentificationWarning,
        )


def long_run_slopes(fit: Fit, restricted: Iterable[int]) -> FloatArray:
    """Return the regressors' slopes summed over the lags, (k, n), after checks."""
    every = range(fit.structure.n)
    sums = lag_slopes(fit, every, "Long-run identification").sum(axis=1)
    for regime in range(fit.structure.regimes):
        roots, name = regime_roots(fit, regime), fit.structure.regime_label(regime)
        if np.isclose(roots, 1, rtol=0, atol=1e-8).any():
            raise ValueError(
                f"There is a unit root in {name}, so its long-run effects are "
                "infinite. Take differences, or identify the shocks in another way."
            )
        if (largest := np.abs(roots).max(initial=0.0)) >= 1:
            options.warn(
                f"The largest root of {name} is {largest:.3f}, so its responses "
                "have no sum. The restrictions then hold for A(1)^-1 B, which is "
                "not a long-run effect.",
                IdentificationWarning,
            )
    _warn_of_levels(fit, restricted)
    return sums


def lag_polynomial(sums: FloatArray, weights: FloatArray) -> FloatArray:
    """Return A(1), (D, B, n, n), from the sums over the lags, (D, n, m, n)."""
    weights = np.nan_to_num(weights).transpose(0, 3, 2, 1)[..., None]
    blend = sums[:, None, :, 0] + (weights * sums[:, None, :, 1:]).sum(axis=3)
    return np.eye(sums.shape[1]) - blend


def raising_signs(impacts: FloatArray) -> FloatArray:
    """Return the signs that make each shock raise the series that it moves most."""
    relative = impacts / np.linalg.norm(impacts, axis=1, keepdims=True)
    return np.sign(relative[np.abs(relative).argmax(axis=0), np.arange(len(impacts))])


class Scheme(Shocks):
    """A way to identify the shocks."""

    adjective, title = "structural", ""

    def varies(self, fit: Fit) -> bool:
        """Whether B_t depends on the weights."""
        return fit.errors.switching

    def realized(self, fit: Fit) -> Models:
        """Return the models that recover the shocks of the sample: one a draw."""
        models = self.estimate(fit)
        return models[models.usable]

    def tables(self, fit: Fit) -> list[Table]:
        """Tabulate the evidence that the shocks are identified."""
        return []


class Recursive(Scheme):
    """The Cholesky factor in a given order. Shock j is still that of series j."""

    title = "recursive"

    def __init__(self, fit: Fit, order: Keys | None = None) -> None:
        super().__init__()
        names = fit.structure.names
        self.order = options.positions(order, names)
        if len(self.order) < len(names) or np.size(np.array(order)) > len(names):
            raise ValueError(f"order must list each once: {options.listing(names)}.")
        self.words = ", ".join(names[j] for j in self.order)

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Factor the reordered covariance, and put the order back."""
        sigma, back = covariances(models, weights), np.argsort(self.order)
        root = np.linalg.cholesky(sigma[..., self.order, :][..., self.order])
        return root[..., back, :][..., back]

    def notes(self) -> list[str]:
        """Give the order."""
        return [f"On impact, no shock moves a series before its own in: {self.words}."]


class LongRun(Scheme):
    """Lower triangular long-run effects, A_t(1)^-1 B_t (Blanchard and Quah 1989)."""

    title = "long-run"

    def __init__(self, fit: Fit) -> None:
        super().__init__()
        self.sums = long_run_slopes(fit, range(fit.structure.n - 1))

    def varies(self, fit: Fit) -> bool:
        """Return True: the long-run effects depend on the weights."""
        return True

    def identify(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Sum the coefficients over the lags, (D, n, m, n)."""
        coefs = fit.layout.unpack(draws.params).coefs
        return Models.of(draws, coefs @ self.sums)

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return L Q, where Q' L^-1 A(1) is lower triangular: A(1) is not inverted."""
        root = np.linalg.cholesky(covariances(models, weights))
        scaled = np.linalg.solve(root, lag_polynomial(models.keys, weights))
        q, r = np.linalg.qr(scaled[..., ::-1, ::-1])
        q = q * np.where(np.einsum("...ii->...i", r) < 0, -1.0, 1.0)[..., None, :]
        return root @ q[..., ::-1, ::-1]

    def notes(self) -> list[str]:
        """Say what is restricted."""
        return [
            "At any fixed weights, no shock has a long-run effect on the sum of a "
            "series before its own."
        ]


class Heteroskedastic(Scheme):
    """The shocks that are uncorrelated in both regimes (Lanne et al. 2010).

    Attributes
    ----------
    ratios : DataFrame
        Each shock's variance ratio, and the test that it equals the next one's.
    """

    title = "by heteroskedasticity"

    def __init__(self, fit: Fit) -> None:
        super().__init__()
        if fit.structure.regimes != 2 or not fit.errors.switching:
            raise ValueError(
                "Identification by heteroskedasticity needs two regimes, each with its "
                "own covariance: fit with regimes=2 and switching_variance=True."
            )
        values, vectors = (part[0] for part in fit.errors.ratios)
        columns = fit.errors.root @ vectors
        self.inverse = np.linalg.inv(columns * raising_signs(columns))
        self.ratios = self._test(fit.as_estimated("The test of the ratios"), values)
        if (pvalues := self.ratios["pvalue"].to_numpy()[:-1]).max(initial=0.0) > 0.05:
            j = int(pvalues.argmax())
            options.warn(
                f"The variance ratios of shock{j + 1} and shock{j + 2}, "
                f"{values[j]:.3g} and {values[j + 1]:.3g}, do not differ significantly "
                f"(p = {pvalues[j]:.2f}), so those two shocks are not told apart.",
                IdentificationWarning,
            )

    def _test(self, fit: Fit, values: FloatArray) -> pd.DataFrame:
        """Test neighbouring ratios for equality, which is two restrictions."""
        shocks = self.inverse @ fit.tempered(fit.resid).T
        statistics = equality_statistics(fit, shocks, values)
        columns = {"ratio": values, "test_statistic": statistics}
        columns["pvalue"] = special.chdtrc(2, statistics)
        return pd.DataFrame(columns, self.names(fit))

    def names(self, fit: Fit) -> list[str]:
        """Number the shocks, by rising variance ratio."""
        return [f"shock{j + 1}" for j in range(fit.structure.n)]

    def identify(
        self, fit: Fit, draws: ParameterDraws, rng: np.random.Generator
    ) -> Models:
        """Return W, with the estimate's signs, above a row of lambda: (D, n + 1, n)."""
        errors = Models.of(draws).draws.errors
        values, vectors = errors.ratios
        columns = errors.root @ vectors[:, 0]
        agrees = np.einsum("ji,dij->dj", self.inverse, columns) >= 0
        columns *= np.where(agrees, 1.0, -1.0)[:, None]
        return Models.of(draws, np.concatenate([columns, values], axis=1))

    def impact(self, models: Models, weights: FloatArray) -> FloatArray:
        """Return W diag(1 + G (lambda - 1))^(1/2)."""
        columns, values = models.keys[:, None, :-1], models.keys[:, None, -1:]
        return columns * np.sqrt(1 + weights[:, 0, 0, :, None, None] * (values - 1))

    def on(self, fit: Fit) -> Shocks:
        """Refuse: there is no second covariance."""
        raise ValueError(
            "The linear VAR has one covariance, so heteroskedasticity does not "
            "identify its shocks. Leave out linear=True."
        )

    def tables(self, fit: Fit) -> list[Table]:
        """Tabulate the ratios."""
        header = ["ratio", "chi2(2) of equality with the next", "p-value"]
        title = "Variance in {1} over that in {0}".format(
            *map(fit.structure.regime_label, (0, 1))
        )
        return [Table.from_frame(self.ratios.set_axis(header, axis=1), title)]

    def notes(self) -> list[str]:
        """Say what the shocks are."""
        return [
            "The shocks keep their directions and change their variances between the "
            "regimes. They are ordered by that ratio, and have no economic names."
        ]
