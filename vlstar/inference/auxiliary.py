"""The auxiliary regression behind every score test.

Columns are stored as rows, (p, T). Residuals enter only through E'E and their products
with the columns, so a bootstrap that flips their signs is one matrix product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, qr

from vlstar.common.linalg import inverse
from vlstar.common.options import check_storage
from vlstar.common.types import FloatArray

# A column adds nothing when the others leave less than this share of its length.
REDUNDANT = 1e-6


def span(columns: FloatArray, beside: FloatArray | None = None) -> FloatArray:
    """Return orthonormal rows for what (p, T) columns add to orthonormal ``beside``."""
    lengths = np.linalg.norm(columns, axis=1)
    columns = columns[lengths > 0] / lengths[lengths > 0, None]
    if len(columns) == 0:
        return columns
    if beside is not None:
        for _ in range(2):  # the second pass removes the rounding of the first
            columns -= (columns @ beside.T) @ beside
    q, r, _ = qr(columns.T, mode="economic", pivoting=True, check_finite=False)
    return q.T[: int((np.abs(np.diag(r)) > REDUNDANT).sum())]


def random_signs(
    repetitions: int, size: int, nobs: int, seed: int
) -> Iterator[FloatArray]:
    """Yield the signs of a wild bootstrap, in batches of (size, 1, T)."""
    rng = np.random.default_rng(seed)
    for done in range(0, repetitions, size):
        draws = rng.random((min(size, repetitions - done), 1, nobs))
        yield np.where(draws < 0.5, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Columns:
    """One equation's orthonormal columns: k0 of the null, then the q added ones."""

    rows: FloatArray
    k0: int

    @classmethod
    def of(cls, null: FloatArray, added: FloatArray) -> "Columns":
        """Join orthonormal null columns with as many added ones as are independent."""
        return cls(np.vstack([null, span(added, null)]), len(null))


class AuxiliaryRegression:
    """Residuals, (T, n), regressed on the null columns and then on all columns.

    If the equations hold the same `Columns` object, this is OLS. Otherwise it is GLS on
    the stacked system, weighted by the inverse of the residuals' covariance.

    Attributes
    ----------
    k0, q : ndarray
        The number of null and of added columns in each equation.
    """

    def __init__(self, resid: FloatArray, columns: Sequence[Columns]) -> None:
        self.nobs, self.n = resid.shape
        self.k0 = np.array([each.k0 for each in columns])
        self.q = np.array([len(each.rows) for each in columns]) - self.k0
        self.pooled = all(each is columns[0] for each in columns)
        distinct = columns[:1] if self.pooled else columns
        sizes = [len(each.rows) for each in distinct]
        check_storage(
            sum(sizes) * (self.nobs + 3 * sum(sizes)), "Test a smaller model."
        )
        self.x = np.vstack([each.rows for each in distinct])
        self.null = np.concatenate([np.arange(len(c.rows)) < c.k0 for c in distinct])
        self.resid = resid / np.linalg.norm(resid, axis=0)
        self.mine = np.ones((len(self.x), self.n))  # whether a column is an equation's
        if not self.pooled:
            owner = np.repeat(np.arange(self.n), sizes)
            self.mine = np.eye(self.n)[owner]
            self._weights = inverse(self.resid.T @ self.resid)
            self._gram = self.x @ self.x.T
            # With the null columns first, their factor is a corner of the whole one.
            self._order = np.argsort(~self.null, kind="stable")
            normal = self._gram * self._weights[np.ix_(owner, owner)]
            self._factor = cho_factor(normal[np.ix_(self._order, self._order)])[0]
        # Only at an interior maximum of the likelihood does this change nothing.
        slopes = self._slopes((self.x @ self.resid)[None], null=True)[0]
        self.resid = self.resid - self.x.T @ slopes
        self.squares = self.resid.T @ self.resid

    def _slopes(self, moments: FloatArray, null: bool) -> FloatArray:
        """Turn X'E into the coefficients of the null or of all columns, (B, P, n)."""
        if self.pooled:
            return moments * self.null[:, None] if null else moments
        size = int(self.null.sum()) if null else len(self.null)
        used, slopes = self._order[:size], np.zeros(moments.shape[:2])
        if size:
            scores = ((moments @ self._weights) * self.mine).sum(axis=2)[:, used]
            factor = self._factor[:size, :size], False
            slopes[:, used] = cho_solve(factor, scores.T, check_finite=False).T
        return slopes[:, :, None] * self.mine

    def _left(self, moments: FloatArray, null: bool) -> FloatArray:
        slopes = self._slopes(moments, null)
        cross = slopes.transpose(0, 2, 1) @ moments
        if self.pooled:
            return self.squares - cross
        flat = slopes.transpose(0, 2, 1).reshape(-1, len(self.x))
        fitted = (flat @ self._gram).reshape(len(slopes), self.n, -1) @ slopes
        return self.squares - cross - cross.transpose(0, 2, 1) + fitted

    def jointly(self, moments: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return R0 and R1, each (B, n, n), for moments X'E, (B, P, n)."""
        return self._left(moments, null=True), self._left(moments, null=False)

    def separately(self, moments: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return R0 and R1 of each equation's own OLS, each (B, n)."""
        parts, totals = moments**2 * self.mine, np.diag(self.squares)
        return totals - parts[:, self.null].sum(axis=1), totals - parts.sum(axis=1)

    def moments(self) -> FloatArray:
        """Return X'E, (1, P, n)."""
        return (self.x @ self.resid)[None]

    def flipped(self, signs: FloatArray) -> FloatArray:
        """Return X'E, (B, P, n), with the rows of E times signs, (B, 1, T)."""
        moments = (signs * self.resid.T).reshape(-1, self.nobs) @ self.x.T
        return moments.reshape(len(signs), self.n, -1).transpose(0, 2, 1)


class WeightedRegression:
    """The same by GLS, where the errors' covariance differs from date to date.

    Whitening then mixes the equations, so they are stacked as one regression. What
    stands for the moments here is the residuals themselves, (B, n, T).
    """

    def __init__(
        self, resid: FloatArray, columns: Sequence[Columns], whitening: FloatArray
    ) -> None:
        self.nobs, self.n = resid.shape
        self.k0 = np.array([each.k0 for each in columns])
        self.q = np.array([len(each.rows) for each in columns]) - self.k0
        self.x = np.vstack([each.rows for each in columns])
        check_storage(3 * self.n * self.x.size, "Test a smaller model.")
        owner = np.repeat(np.arange(self.n), self.k0 + self.q)
        null = np.concatenate([np.arange(len(c.rows)) < c.k0 for c in columns])
        stacked = (self.x[:, None] * whitening.T[owner]).reshape(len(self.x), -1)
        self._basis = np.linalg.qr(stacked[np.argsort(~null, kind="stable")].T)[0].T
        self._whitening, self.resid = whitening, resid
        self._sd = np.linalg.norm(np.linalg.inv(whitening), axis=2).T
        pairs = zip(columns, self._sd, strict=True)
        self._own = [np.linalg.qr((each.rows / sd).T)[0] for each, sd in pairs]

    def moments(self) -> FloatArray:
        """Return the residuals, (1, n, T)."""
        return self.resid.T[None]

    def flipped(self, signs: FloatArray) -> FloatArray:
        """Return the residuals times signs, (B, 1, T)."""
        return signs * self.resid.T

    def jointly(self, resid: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return R0 and R1 of the whitened residuals, each (B, n, n)."""
        flat = np.einsum("tij,bjt->bit", self._whitening, resid).reshape(len(resid), -1)
        before, after = (
            (flat - flat @ rows.T @ rows).reshape(resid.shape)
            for rows in (self._basis[: self.k0.sum()], self._basis)
        )
        return before @ before.swapaxes(1, 2), after @ after.swapaxes(1, 2)

    def separately(self, resid: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return R0 and R1 of each equation's own weighted regression, each (B, n)."""
        scaled = resid / self._sd
        before, after = (scaled**2).sum(axis=2), (scaled**2).sum(axis=2)
        for i, (basis, k0) in enumerate(zip(self._own, self.k0, strict=True)):
            parts = (scaled[:, i] @ basis) ** 2
            before[:, i] -= parts[:, :k0].sum(axis=1)
            after[:, i] -= parts.sum(axis=1)
        return before, after
