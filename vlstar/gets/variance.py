"""The log-ARCH-X equation: a regression of ln e^2 on the past of e."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vlstar.common.types import FloatArray
from vlstar.gets.terms import RESIDUAL_KINDS, ARXTerm, reach

# A residual below this share of the typical one is a rounded zero, such as an impulse
# dummy leaves. Its logarithm would swamp the regression.
_ZERO = 1e-8


def _log(squares: FloatArray, floor: float) -> FloatArray:
    return np.log(np.where(squares == 0, floor, squares))


def with_past(
    known: FloatArray, terms: Sequence[ARXTerm], past: FloatArray, floor: float
) -> FloatArray:
    """Add to the regressors ``known``, (m, k), those that are made of residuals.

    ``past``, (..., T), ends just before the last of the m rows, and ``floor`` stands in
    for a square of zero. The result is (..., m, k).
    """
    out = np.broadcast_to(known, (*past.shape[:-1], *known.shape)).copy()
    for j, term in enumerate(terms):
        if term.kind in RESIDUAL_KINDS:
            stop = past.shape[-1] - term.delay + 1
            e = past[..., stop - len(known) - term.window + 1 : stop]
            squares = sliding_window_view(e**2, term.window, axis=-1).mean(axis=-1)
            out[..., j] = _log(squares, floor) * (e < 0 if term.kind == "asym" else 1)
    return out


class LogSquares:
    """The regression of ln e^2 on the last m of the residuals e, (n,).

    Its methods take that regression's own residuals u, (..., m).

    Attributes
    ----------
    y, x : (m,) and (m, k)
        The two sides.
    resid : (m,)
        e on these rows.
    """

    def __init__(
        self, terms: Sequence[ARXTerm], known: FloatArray, e: FloatArray
    ) -> None:
        self._terms = terms
        self._history = e = np.where(e**2 <= _ZERO**2 * np.mean(e**2), 0.0, e)
        self._floor = float(np.quantile(e[e != 0] ** 2, 0.1))
        self.resid = e[-len(known) :]
        self.y = _log(self.resid**2, self._floor)
        self.x = with_past(known, terms, e[:-1], self._floor)

    def residuals(self) -> FloatArray:
        """Return the least-squares u."""
        q, _ = np.linalg.qr(self.x)
        return np.asarray(self.y - q @ (q.T @ self.y))

    def correction(self, u: FloatArray) -> FloatArray:
        """Return ln mean(exp u), (..., 1), which is added to the constant."""
        return np.log(np.exp(u).mean(axis=-1, keepdims=True))

    def variance(self, u: FloatArray) -> FloatArray:
        """Return the fitted variance of e."""
        return np.exp(self.y - u + self.correction(u))

    def standardized(self, u: FloatArray) -> FloatArray:
        """Return e over its fitted standard deviation."""
        return self.resid / np.sqrt(self.variance(u))

    def loglike(self, u: FloatArray) -> float:
        """Return the Gaussian log-likelihood of e."""
        variance = self.variance(u)
        terms = np.log(2 * np.pi * variance) + self.resid**2 / variance
        return float(-terms.sum() / 2)

    def expected(
        self, params: FloatArray, known: FloatArray, shocks: FloatArray
    ) -> FloatArray:
        """Return the mean variance, (h,), over paths with standardized ``shocks``.

        ``known`` is (h, k) and ``shocks`` (paths, h); ``params`` has the correction.
        """
        depth = reach(self._terms, *RESIDUAL_KINDS)
        history = self._history[len(self._history) - depth :]
        e = np.hstack([np.tile(history, (len(shocks), 1)), shocks])
        means = np.empty(len(known))
        for h in range(len(known)):
            x = with_past(known[[h]], self._terms, e[:, h : h + depth], self._floor)
            variance = np.exp(x[:, 0] @ params)
            e[:, depth + h] *= np.sqrt(variance)
            means[h] = variance.mean()
        return means
