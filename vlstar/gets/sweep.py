"""Least-squares estimates under ever more zero restrictions, without refitting.

Estimates b have a covariance proportional to W W'. Setting b_j to zero sweeps row j out
of that matrix. The sweep is done on the square root W, by projecting its rows off row
j, because nearly collinear columns such as broken trends would lose all their digits in
the matrix itself.
"""

import numpy as np

from vlstar.common.types import BoolArray, FloatArray, IntArray

# A variance that has shrunk to this share by subtraction is computed afresh.
_CANCELLED = 1e-8


def restrict(root: FloatArray, coef: FloatArray, deleted: BoolArray) -> FloatArray:
    """Return the shortest m, (k,), for which ``coef - root @ m`` is 0 at ``deleted``.

    With V = W W', |m|^2 is the quadratic form b_D' V_DD^-1 b_D.
    """
    q, r = np.linalg.qr(root[deleted].T)
    return np.asarray(q @ np.linalg.solve(r.T, coef[deleted]))


class Sweep:
    """A batch of p models, each the general one with its own coefficients deleted.

    Attributes
    ----------
    shift : (p, k)
        What `restrict` would return for each model.
    coef, variance : (p, k)
        The restricted estimates, and the diagonal of their W W', which is infinite
        for a deleted coefficient.
    """

    def __init__(self, root: FloatArray, coef: FloatArray, count: int) -> None:
        self._root, self._general = root, coef
        diagonal = (root**2).sum(axis=1)
        self._floor = _CANCELLED * diagonal
        self._basis = np.empty((count, 0, len(coef)))
        self.shift = np.zeros((count, len(coef)))
        self.coef = np.tile(coef, (count, 1))
        self.variance = np.tile(diagonal, (count, 1))

    def propose(self, target: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the unit direction and the new shift, (p, k), of one deletion each."""
        row = self._root[target][:, None, :]
        for _ in range(2):  # the second pass restores orthogonality
            row = row - (row @ self._basis.transpose(0, 2, 1)) @ self._basis
        length = np.sqrt(row @ row.transpose(0, 2, 1))[:, 0]
        direction = row[:, 0] / length
        distance = self.coef[np.arange(len(target)), target, None] / length
        return direction, self.shift + distance * direction

    def delete(
        self, target: IntArray, proposal: tuple[FloatArray, FloatArray], done: BoolArray
    ) -> None:
        """Carry out the proposal in the models where ``done`` is true."""
        direction = proposal[0] * done[:, None]
        self._basis = np.concatenate([self._basis, direction[:, None, :]], axis=1)
        self.shift = np.where(done[:, None], proposal[1], self.shift)
        self.coef = self._general - self.shift @ self._root.T
        self.variance -= (direction @ self._root.T) ** 2
        self.variance[done, target[done]] = np.inf
        cancelled = self.variance < self._floor
        if cancelled.any():
            exact = (self.roots() ** 2).sum(axis=2)
            self.variance[cancelled] = exact[cancelled]

    def roots(self) -> FloatArray:
        """Return the W of each model, (p, k, k)."""
        return self._root - (self._root @ self._basis.transpose(0, 2, 1)) @ self._basis

    def take(self, models: IntArray) -> None:
        """Go on with these models alone."""
        self._basis, self.shift = self._basis[models], self.shift[models]
        self.coef, self.variance = self.coef[models], self.variance[models]
