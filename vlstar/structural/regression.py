"""The regressions of local projections, on arrays.

One routine serves least squares and instrumental variables, since the first is the
second with the shock as its own instrument.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from vlstar.common.linalg import solve_lower
from vlstar.common.options import check_storage
from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.specification.variables import lagged
from vlstar.structural.projection_inference import Coefficients

MOST_COEFFICIENTS = 2000
_ROUNDING = 1e-9
_FULL_LEVERAGE = 1 - 1e-7
_LEAST_PIVOT = 1e-2  # at which a basis is updated for fewer rows, and not made anew
_TESTED_LAGS = 3  # beyond those among the controls, for whether a shock is predictable


def check_size(rows: int, coefficients: int) -> None:
    """Refuse regressions that could not be run, before any is set up."""
    if coefficients > MOST_COEFFICIENTS:
        raise ValueError(
            f"A regression would have about {coefficients:,} coefficients, and the "
            f"limit is {MOST_COEFFICIENTS:,}. Use fewer lags, series or regressors."
        )
    check_storage(8.0 * rows * coefficients, "Use fewer lags, series or rows.")


@dataclass(frozen=True, eq=False)
class Projections:
    """All N rows of the data, with NaN wherever a value is lacking or left out.

    Attributes
    ----------
    endog, shock : ndarray
        (N, n) and (N,). With a ``policy``, the shock is its instrument.
    switching, fixed : ndarray
        The controls that have a coefficient in each regime, and the others, (N, ...).
    shares : ndarray
        The regimes' weights, (N, 1 or n, m): for all responses, or for each.
    regimes : list of str
        What a message calls them.
    standardized : bool
        Whether the shock is in standard deviations.
    policy : ndarray or None
        (N,): the regressor, if it is instrumented.
    """

    endog: FloatArray
    shock: FloatArray
    switching: FloatArray
    fixed: FloatArray
    shares: FloatArray
    regimes: list[str]
    standardized: bool = False
    policy: FloatArray | None = None

    @property
    def columns(self) -> int:
        """The number of coefficients in a regression."""
        return (
            self.shares.shape[2] * (self.switching.shape[1] + 1) + self.fixed.shape[1]
        )

    def with_lags_of(self, values: FloatArray, count: int) -> "Projections":
        """Add lags of a variable to the controls that switch."""
        check_size(len(values), self.columns + count * self.shares.shape[2])
        lags = [lagged(values, lag, 1) for lag in range(1, count + 1)]
        return replace(self, switching=np.column_stack([self.switching, *lags]))

    def without(self, flags: BoolArray, lags: set[int]) -> "Projections":
        """Leave out flagged outcomes, and rows that read a flagged one at some lag.

        The flags may begin earlier than the rows do.
        """
        touched, own = flags.copy(), slice(len(flags) - len(self.endog), None)
        for lag in lags - {0}:
            touched[lag:] |= flags[:-lag]
        endog = np.where(flags[own, None], np.nan, self.endog)
        shock = np.where(touched[own], np.nan, self.shock)
        return replace(self, endog=endog, shock=shock)

    def outcomes(self, periods: int, levels: BoolArray) -> Iterator[FloatArray]:
        """Yield y_(t+h), (N, n), for each horizon; for ``levels``, its sum so far."""
        outcome = np.zeros_like(self.endog)
        for horizon in range(periods + 1):
            later = np.full_like(self.endog, np.nan)
            later[: max(len(later) - horizon, 0)] = self.endog[horizon:]
            outcome = np.where(levels, outcome + later, later)
            yield outcome


def contrasts(regimes: int) -> FloatArray:
    """Return each regime, and then each later one less each earlier one: (C, m)."""
    unit = np.eye(regimes)
    return np.array([*unit, *(b - a for a, b in combinations(unit, 2))])


def _basis(columns: FloatArray) -> FloatArray:
    """Return an orthonormal basis of columns, which may be empty or repeat others."""
    sizes = np.linalg.norm(columns, axis=0)
    basis, singular, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], False)
    return basis[:, singular > 1e-12]


def _bartlett_sums(scores: FloatArray, lags: int) -> FloatArray:
    """Return moving sums, (..., N + lags), whose products are Newey-West's."""
    if lags == 0:
        return scores
    margins = [(0, 0)] * (scores.ndim - 1) + [(lags + 1, lags)]
    totals = np.pad(scores, margins).cumsum(axis=-1)
    return (totals[..., lags + 1 :] - totals[..., : -lags - 1]) / np.sqrt(lags + 1)


def _bell_mccaffrey(
    weights: FloatArray,
    basis: FloatArray,
    leverage: FloatArray,
    rows: IntArray,
    lags: int,
) -> FloatArray:
    """Return the degrees of freedom of estimates a'y, given each a, (C, T).

    They are (sum g_t M_tt)^2 / sum g_t g_s M_ts^2, where M = I - QQ' is never formed.
    Each lag l in a Newey-West sum, with its weight w_l, makes the variance noisier, and
    adds 2 w_l^2 sum a_t^2 a_(t-l)^2 to the denominator.
    """
    kernel = 2 * (1 - np.arange(lags + 1) / (lags + 1)) ** 2
    kernel[0], found = 0.0, []
    for a in weights:
        g = a**2 / (1 - leverage)
        scaled = basis * np.sqrt(g)[:, None]
        squares = g**2 @ (1 - 2 * leverage) + ((scaled.T @ scaled) ** 2).sum()
        dated = np.bincount(rows, a**2)
        squares += dated @ np.convolve(dated, kernel)[: len(dated)]
        found.append((a @ a) ** 2 / squares if squares > 0 else np.nan)
    return np.array(found)


class Regression:
    """The regressors of one response, on whichever of their rows a horizon can use."""

    def __init__(self, design: Projections, equation: int, corrected: bool) -> None:
        self.design, self.corrected = design, corrected
        shares = design.shares[:, min(equation, design.shares.shape[1] - 1)]
        parts = design.shock, shares, design.switching, design.fixed
        self.rows = np.flatnonzero(np.isfinite(np.column_stack(parts)).all(axis=1))
        self.shares = shares[self.rows]
        by_regime = [w[:, None] * design.switching[self.rows] for w in self.shares.T]
        self.controls = np.hstack([*by_regime, design.fixed[self.rows]])
        self.check_rows(len(self.rows))
        self.basis = _basis(self.controls)

    def check_rows(self, count: int) -> None:
        """Refuse a regression with too few rows."""
        if count < self.design.columns + 2:
            raise ValueError(
                f"A regression has {self.design.columns} coefficients and only {count} "
                "complete rows. Use fewer periods, lags or regressors."
            )

    def _basis_on(self, kept: BoolArray) -> FloatArray:
        """Return a basis of the controls on some of their rows."""
        if kept.all():
            return self.basis
        dropped = self.basis[~kept]
        gram = np.eye(dropped.shape[1]) - dropped.T @ dropped
        try:
            root = np.linalg.cholesky(gram)
        except np.linalg.LinAlgError:
            root = np.zeros_like(gram)
        if np.diag(root).min(initial=1.0) < _LEAST_PIVOT:  # as when a dummy's row goes
            return _basis(self.controls[kept])
        return self.basis[kept] @ solve_lower(root, np.eye(len(root))).T

    def _check_shock(self, triangle: FloatArray, raw: FloatArray) -> None:
        """Refuse a shock of which nothing is left in some regime."""
        if (gone := np.abs(np.diag(triangle)) <= 1e-7 * np.linalg.norm(raw)).any():
            what = "shock" if self.design.policy is None else "shock or its instrument"
            regime = self.design.regimes[int(gone.argmax())]
            raise ValueError(
                f"The {what} does not vary in {regime}, apart from the other "
                "regressors. That regime has too few rows, or the shock is constant or "
                "one of the controls. Look at gamma and c."
            )

    def fit(
        self, y: FloatArray, policy: FloatArray | None, lags: int
    ) -> tuple[Coefficients, FloatArray]:
        """Regress each column of y, (N, q), on the policy or the shock in each regime.

        Returns the `contrasts`, with fields (C, q), and their scores, (C, q, N).
        """
        shock = self.design.shock
        cause = shock if policy is None else policy
        kept = np.isfinite(y.sum(axis=1) + cause)[self.rows]
        rows, shares, m = self.rows[kept], self.shares[kept], self.shares.shape[1]
        self.check_rows(len(rows))

        # Taking the controls out first leaves the estimates and their covariance alone.
        controls = self._basis_on(kept)
        raw = np.hstack(
            [shares * shock[rows, None], shares * cause[rows, None], y[rows]]
        )
        net = raw - controls @ (controls.T @ raw)
        z, x, outcome = np.split(net, [m, 2 * m], axis=1)
        instruments, triangle = np.linalg.qr(z)
        self._check_shock(triangle, raw[:, :m])
        self._check_shock(np.linalg.qr(x)[1], raw[:, m : 2 * m])
        first_stage = instruments.T @ x
        inverse = np.linalg.inv(first_stage)
        coefs = inverse @ instruments.T @ outcome
        resid = outcome - x @ coefs
        resid[:, resid.std(axis=0) <= _ROUNDING * y[rows].std(axis=0)] = 0.0  # exact

        # Each contrast is a'y. As it is moved away from its estimate, the others follow
        # by restricted 2SLS, and the residuals change by those of this first stage.
        wanted = contrasts(m)
        loadings = wanted @ inverse
        weights = loadings @ instruments.T
        directions = loadings @ inverse.T / (loadings**2).sum(axis=1, keepdims=True)
        unexplained = directions @ (x - instruments @ first_stage).T

        basis = np.hstack([controls, instruments])
        leverage = (basis**2).sum(axis=1)
        is_alone = leverage > _FULL_LEVERAGE
        rests_on_one = (weights[:, is_alone] ** 2).sum(axis=1) / (weights**2).sum(
            axis=1
        )
        df = np.full(len(wanted), np.inf)
        if self.corrected:
            weights, leverage = weights * ~is_alone, leverage * ~is_alone
            df = _bell_mccaffrey(
                weights, basis * ~is_alone[:, None], leverage, rows, lags
            )
            weights = weights / np.sqrt(1 - leverage)
        scores = np.zeros(
            (len(wanted), y.shape[1] + 1, len(y))
        )  # a gap keeps its place
        scores[:, :-1, rows] = weights[:, None] * resid.T
        if policy is not None:
            scores[:, -1, rows] = weights * unexplained
        sums = _bartlett_sums(scores, lags)
        variances = (sums**2).sum(axis=2)
        is_unknown = (rests_on_one > _ROUNDING)[:, None]
        if self.corrected:
            variances = np.where(is_unknown, np.nan, variances)
        found = Coefficients(
            *np.broadcast_arrays(
                wanted @ coefs,
                variances[:, :-1],
                (sums[:, :-1] * sums[:, -1:]).sum(axis=2),
                variances[:, -1:],
                df[:, None],
                len(rows),
                is_unknown,
            )
        )
        return found, scores[:, :-1]

    def predictability(self, included: int) -> tuple[int, float]:
        """Return the lag of the shock that best predicts it, and its robust t ratio."""
        shock, lags = (
            self.design.shock,
            range(included + 1, included + 1 + _TESTED_LAGS),
        )
        values = np.column_stack([shock, *(lagged(shock, lag, 1) for lag in lags)])
        values = np.nan_to_num(values[self.rows] - shock[self.rows].mean())
        net = values - self.basis @ (self.basis.T @ values)
        slack = (1 - (self.basis**2).sum(axis=1, keepdims=True)).clip(min=0.01)
        products = net[:, :1] * net[:, 1:]
        is_new = net[:, 1:].std(axis=0) > 1e-6 * values[:, 1:].std(axis=0)
        spread = np.sqrt((products**2 / slack).sum(axis=0)).clip(min=1e-300)
        ratios = is_new * products.sum(axis=0) / spread
        best = int(np.abs(ratios).argmax())
        return int(lags[best]), float(ratios[best])


def response_groups(design: Projections, levels: BoolArray) -> list[IntArray]:
    """Group the series whose regressions have the same regressors and rows."""
    series = np.arange(len(levels))
    if design.shares.shape[1] > 1:
        return list(series[:, None])
    if not np.isnan(design.endog).any():
        return [series]
    return [group for group in (series[levels], series[~levels]) if len(group)]
