"""The regressions of local projections, on arrays."""

from dataclasses import dataclass

import numpy as np

from vlstar.common.options import check_storage
from vlstar.common.types import FloatArray

MOST_COEFFICIENTS = 2000
_ROUNDING = 1e-9


def check_size(rows: int, coefficients: int) -> None:
    """Refuse regressions that could not be run, before any is set up."""
    if coefficients > MOST_COEFFICIENTS:
        raise ValueError(
            f"A regression would have about {coefficients:,} coefficients, and the "
            f"limit is {MOST_COEFFICIENTS:,}. Use fewer lags, series or regressors."
        )
    check_storage(4.0 * rows * coefficients, "Use fewer lags, series or rows.")


@dataclass(frozen=True, eq=False)
class Projections:
    """All N rows of the data, with NaN wherever a value is lacking.

    Attributes
    ----------
    endog, shock : ndarray
        (N, n) and (N,).
    switching, fixed : ndarray
        The controls that have a coefficient in each regime, and the others, (N, ...).
    shares : ndarray
        The regimes' weights, (N, 1 or n, m): for all responses, or for each.
    regimes : list of str
        What a message calls them.
    standardized : bool
        Whether the shock is in standard deviations.
    """

    endog: FloatArray
    shock: FloatArray
    switching: FloatArray
    fixed: FloatArray
    shares: FloatArray
    regimes: list[str]
    standardized: bool = False

    def ahead(self, horizon: int) -> FloatArray:
        """Return y_(t+h), (N, n)."""
        later = self.endog[horizon:]
        return np.vstack(
            [later, np.full_like(self.endog[: len(self.endog) - len(later)], np.nan)]
        )

    def regress(
        self, y: FloatArray, equation: int, lags: int, policy: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray, int]:
        """Regress each column of y, (N, q), on the shock in each regime, and controls.

        With a ``policy``, (N,), that is the regressor, and the shock its instrument.
        Returns the coefficients, (q, m), their Newey-West covariances, (q, m, m), and
        the number of rows.
        """
        shares = self.shares[:, min(equation, self.shares.shape[1] - 1)]
        cause = self.shock if policy is None else policy
        parts = y, self.shock, cause, shares, self.switching, self.fixed
        rows = np.flatnonzero(np.isfinite(np.column_stack(parts)).all(axis=1))
        shares, m = shares[rows], shares.shape[1]
        by_regime = [w[:, None] * self.switching[rows] for w in shares.T]
        controls = np.hstack([*by_regime, self.fixed[rows]])
        if len(rows) < controls.shape[1] + m + 2:
            raise ValueError(
                f"A regression has {controls.shape[1] + m} coefficients and only "
                f"{len(rows)} complete rows. Use fewer periods, lags or regressors."
            )
        # Taking the controls out first leaves the estimates and their covariance alone.
        raw = np.hstack(
            [shares * self.shock[rows, None], shares * cause[rows, None], y[rows]]
        )
        left = raw - _projection(controls, raw)
        z, x, outcome = left[:, :m], left[:, m : 2 * m], left[:, 2 * m :]
        self._check(z, raw[:, :m])
        inverse = np.linalg.inv(z.T @ x)
        coefs = inverse @ z.T @ outcome
        resid = outcome - x @ coefs
        resid[:, resid.std(axis=0) <= _ROUNDING * outcome.std(axis=0)] = 0.0  # exact
        scores = np.zeros((y.shape[1], len(y), m))  # a skipped row keeps its place
        scores[:, rows] = resid.T[..., None] * (z @ inverse.T)
        cov = scores.swapaxes(1, 2) @ scores
        for lag in range(1, min(lags, len(y) - 1) + 1):
            cross = scores[:, lag:].swapaxes(1, 2) @ scores[:, :-lag]
            cov += (1 - lag / (lags + 1)) * (cross + cross.swapaxes(1, 2))
        return coefs.T, cov, len(rows)

    def _check(self, left: FloatArray, raw: FloatArray) -> None:
        """Refuse a shock of which nothing is left in some regime."""
        own = np.abs(np.diag(np.linalg.qr(left, mode="r")))
        if (gone := own <= 1e-7 * np.linalg.norm(raw)).any():
            raise ValueError(
                f"The shock does not vary in {self.regimes[int(gone.argmax())]}, apart "
                "from the other regressors. That regime has too few rows, or the shock "
                "is constant or one of the controls. Look at gamma and c."
            )


def _projection(columns: FloatArray, values: FloatArray) -> FloatArray:
    """Project on columns, some of which may be empty or repeat others."""
    sizes = np.linalg.norm(columns, axis=0)
    basis, singular, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], False)
    basis = basis[:, singular > 1e-12]
    return basis @ (basis.T @ values)
