"""The likelihood of independent shocks with Hansen's (1994) skewed t, and its maximum.

Regime r has the impacts B_r = L_r Q_r, with L_r the Cholesky factor of its covariance.
Between regimes, B_t is the root of Omega_t that is nearest to the weighted mean of the
B_r. That depends on neither the order nor the units of the series.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from vlstar.common.linalg import nearest_rotation
from vlstar.common.types import FloatArray
from vlstar.specification.errors import NU_BOUNDS

_MOST_SKEW = 0.95
_STEP = 1e-5  # of the differences in 1/nu and in the skewness


def skewed_t(
    shocks: FloatArray, nu: FloatArray, skew: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the log density of shocks with variance one, and its slope in them."""
    k = np.exp(special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2))
    k /= np.sqrt(np.pi * (nu - 2))
    a = 4 * skew * k * (nu - 2) / (nu - 1)
    b = np.sqrt(1 + 3 * skew**2 - a**2)
    shifted = b * shocks + a
    width = 1 + skew * np.sign(shifted)
    z = shifted / width
    log_density = np.log(b * k) - (nu + 1) / 2 * np.log1p(z**2 / (nu - 2))
    return log_density, -(nu + 1) * z / (nu - 2 + z**2) * b / width


@dataclass(frozen=True, eq=False)
class Solution:
    """Each regime's impacts, (1 or m, n, n), each shock's law, and their likelihood."""

    impacts: FloatArray
    nu: FloatArray
    skew: FloatArray
    llf: float = -np.inf

    def arranged(self, order: np.ndarray, signs: FloatArray) -> "Solution":
        """Put the shocks in another order, and then reverse some."""
        impacts, skew = self.impacts[..., order] * signs, self.skew[order] * signs
        return Solution(impacts, self.nu[order], skew, self.llf)


class Likelihood:
    """The log-likelihood of residuals, (T, n), as a function of the rotations.

    ``sigmas`` are (1 or m, n, n), and ``shares``, (T, 1 or m), their weights. Each row
    counts with its weight in ``counts``.
    """

    def __init__(
        self,
        resid: FloatArray,
        sigmas: FloatArray,
        shares: FloatArray,
        skewed: bool,
        counts: FloatArray | None = None,
    ) -> None:
        self.shares, self.skewed, self.roots = (
            shares,
            skewed,
            np.linalg.cholesky(sigmas),
        )
        self.counts = np.ones(len(resid)) if counts is None else counts
        self.counts = self.counts[:, None] / self.counts.sum()
        if len(sigmas) == 1:
            self.standardized = np.linalg.solve(self.roots[0], resid.T).T
            return
        dated = np.linalg.cholesky(np.tensordot(shares, sigmas, 1))
        self.standardized = np.linalg.solve(dated, resid[..., None])[..., 0]
        # What each regime's rotation is multiplied by at each date, (T, m, n, n).
        self.frames = np.linalg.solve(dated[:, None], self.roots[None])
        self.frames *= shares[..., None, None]

    def _rotations_of(self, impacts: FloatArray) -> FloatArray:
        return nearest_rotation(np.linalg.solve(self.roots, impacts))

    def shocks(self, impacts: FloatArray) -> FloatArray:
        """Return the shocks, (T, n)."""
        rotations = self._rotations_of(impacts)
        if len(rotations) == 1:
            return self.standardized @ rotations[0]
        dated = nearest_rotation((self.frames @ rotations).sum(axis=1))
        return (self.standardized[:, None] @ dated)[:, 0]

    def _evaluate(
        self, rotations: FloatArray, tails: FloatArray, skew: FloatArray
    ) -> tuple[float, FloatArray, FloatArray]:
        """Return the mean log density, and its slopes in the rotations and the laws."""
        if len(rotations) == 1:
            shocks = self.standardized @ rotations[0]
        else:
            left, sizes, right = np.linalg.svd((self.frames @ rotations).sum(axis=1))
            turned = (self.standardized[:, None] @ left)[:, 0]
            shocks = (turned[:, None] @ right)[:, 0]
        steps = _STEP * np.array([[0, 1, 0], [0, 0, 1]])[..., None, None]
        logs, slopes = skewed_t(shocks, 1 / (tails + steps[0]), skew + steps[1])
        means, pull = (logs * self.counts).sum(axis=1), slopes[0] * self.counts
        of_laws = (means[1:] - means[0]) / _STEP
        if len(rotations) == 1:
            return means[0].sum(), (self.standardized.T @ pull)[None], of_laws
        # The derivative of a polar factor, in the basis of the singular vectors.
        outer = turned[..., None] * (right @ pull[..., None]).swapaxes(1, 2)
        inner = (outer - outer.swapaxes(1, 2)) / (sizes[..., None] + sizes[:, None])
        of_blend = (left @ inner @ right)[:, None]
        return means[0].sum(), (self.frames.swapaxes(2, 3) @ of_blend).sum(0), of_laws

    def maximize(self, start: Solution, tolerance: float = 1e-7) -> Solution:
        """Climb from a start. Each rotation is its start times a Cayley transform."""
        origin = self._rotations_of(start.impacts)
        m, n = origin.shape[:2]
        rows, columns = np.triu_indices(n, 1)

        def unpack(x: FloatArray) -> tuple[FloatArray, ...]:
            angles = np.zeros((m, n, n))
            angles[:, rows, columns] = x[2 * n :].reshape(m, -1) / 2
            inverse = np.linalg.inv(np.eye(n) - angles + angles.swapaxes(1, 2))
            return origin @ (2 * inverse - np.eye(n)), x[:n], x[n : 2 * n], inverse

        def objective(x: FloatArray) -> tuple[float, FloatArray]:
            rotations, tails, skew, inverse = unpack(x)
            value, of_rotations, of_laws = self._evaluate(rotations, tails, skew)
            back = inverse.swapaxes(1, 2)
            slopes = back @ origin.swapaxes(1, 2) @ of_rotations @ back
            of_angles = slopes[:, rows, columns] - slopes[:, columns, rows]
            return -value, -np.append(of_laws, of_angles)

        most = _MOST_SKEW * self.skewed
        bounds = [(1 / NU_BOUNDS[1], 1 / NU_BOUNDS[0])] * n + [(-most, most)] * n
        bounds += [(-np.inf, np.inf)] * (m * len(rows))
        first = np.concatenate([1 / start.nu, start.skew, np.zeros(m * len(rows))])
        best = optimize.minimize(
            objective, first, jac=True, method="L-BFGS-B", bounds=bounds, tol=tolerance
        )
        rotations, tails, skew, _ = unpack(best.x)
        return Solution(self.roots @ rotations, 1 / tails, skew, -float(best.fun))
