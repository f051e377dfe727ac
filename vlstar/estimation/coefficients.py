"""The coefficients at given transitions, from QR decompositions."""

from collections import defaultdict

import numpy as np

from vlstar.common.data import triangular_factor
from vlstar.common.linalg import invert_upper, solve_lower
from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.mean import AT_LOCATION
from vlstar.estimation.search.problem import Equation, Problem
from vlstar.estimation.search.sur_objective import gls_matrix

# An increment is not identified when the earlier regressors leave less than this share
# of it. For a dummy, that share is about the spread of G over its dates.
_IDENTIFIED, _IDENTIFIED_DUMMY = 1e-7, 1e-3


class Regression:
    """The equations that have the same regressors at theta, and their decomposition."""

    def __init__(self, problem: Problem, theta: FloatArray, members: list[int]) -> None:
        self.problem, self.members = problem, members
        self.equation: Equation = problem.equations[members[0]]
        transitions = list(self.equation.transitions)
        s = np.reshape(
            [problem.space.axes[transition].values for transition in transitions],
            (-1, problem.y.shape[1]),
        )
        self.weights = problem.space.weights(theta[transitions], s)
        self.size = sum(map(len, self.equation.switches))
        # The base is orthonormal already, so only the rest needs a decomposition.
        base = self.equation.base.rows
        rest = np.vstack([*self._switched(), problem.y[members]])
        self.on_base = rest @ base.T
        rest -= self.on_base @ base
        self.factor = triangular_factor(rest.T)[: self.size]

    def _switched(self) -> list[FloatArray]:
        return [
            w * b.rows
            for w, b in zip(self.weights, self.equation.switches, strict=True)
        ]

    def constant_within(self) -> list[int]:
        """Return the positions of increments whose regressor is constant in a regime.

        Only the far tail of a smooth G would tell them, as for a rate at its floor.
        One that is not zero there may stand in for a constant that does not switch.
        """
        sample, equation, lost = self.problem.sample, self.equation, []
        for r, basis, weight in zip(
            equation.numbers, equation.switches, self.weights, strict=True
        ):
            constant = sample.structure.k_trend and basis.mask[0]
            columns = basis.columns[int(constant) :]
            later = weight > 0.5 + AT_LOCATION
            for rows in map(np.flatnonzero, (later, ~later)):
                if len(rows) <= sample.structure.k:
                    continue
                # Two dates rule out most regressors.
                tied = columns[
                    sample.z[rows[0], columns] == sample.z[rows[-1], columns]
                ]
                for j in tied.tolist():
                    z = sample.z[rows, j]
                    if (z == z[0]).all() and (constant or z[0] == 0):
                        lost += sample.layout.coefs[self.members, r + 1, j].tolist()
        return lost

    def unidentified(self) -> list[int]:
        """Return the positions, among all parameters, of increments not identified."""
        if constant := self.constant_within():
            return constant
        left = np.abs(np.diag(self.factor))
        if not (left < _IDENTIFIED_DUMMY).any():
            return []
        sample, equation = self.problem.sample, self.equation
        pairs = zip(equation.numbers, equation.switches, strict=True)
        columns = [(r + 1, j) for r, basis in pairs for j in basis.columns]
        limits = [
            _IDENTIFIED_DUMMY if len(np.unique(sample.z[:, j])) == 2 else _IDENTIFIED
            for _, j in columns
        ]
        # Judge each column against those that were kept, not against rounding noise.
        kept: list[int] = []
        for column, limit in enumerate(limits):
            if abs(triangular_factor(self.factor[:, [*kept, column]])[-1, -1]) >= limit:
                kept.append(column)
        lost = [pair for column, pair in enumerate(columns) if column not in kept]
        return [sample.layout.coefs[i, r, j] for i in self.members for r, j in lost]

    def rotated(self) -> FloatArray:
        """Return the OLS coefficients of the orthonormal rows, (members, P)."""
        return np.hstack([self.on_base[self.size :], self.factor[:, self.size :].T])

    def rows(self) -> FloatArray:
        """Return orthonormal rows that span the regressors, (P, T)."""
        base = self.equation.base.rows
        if self.size == 0:
            return base
        switched = np.vstack(self._switched()) - self.on_base[: self.size] @ base
        return np.vstack([base, solve_lower(self.factor[:, : self.size].T, switched)])

    def store(self, rotated: FloatArray, params: FloatArray) -> None:
        """Turn coefficients of the orthonormal rows into entries of ``params``."""
        equation, places = self.equation, self.problem.sample.layout.coefs[self.members]
        base, switched = np.hsplit(rotated, [len(equation.base)])
        if self.size:
            switched = switched @ invert_upper(self.factor[:, : self.size]).T
        base = base - switched @ self.on_base[: self.size]
        params[places[:, 0, equation.base.columns]] = base @ equation.base.inverse.T
        for r, basis in zip(equation.numbers, equation.switches, strict=True):
            params[places[:, r + 1, basis.columns]] = (
                switched[:, : len(basis)] @ basis.inverse.T
            )
            switched = switched[:, len(basis) :]


def regressions(problem: Problem, theta: FloatArray) -> list[Regression]:
    """Decompose each distinct set of regressors."""
    groups = defaultdict(list)
    for i, equation in enumerate(problem.equations):
        groups[problem.designs[i], theta[list(equation.transitions)].tobytes()].append(
            i
        )
    return [Regression(problem, theta, members) for members in groups.values()]


def unidentified(problem: Problem, parts: list[Regression]) -> BoolArray:
    """Mark the increments that the data cannot tell from other coefficients."""
    lost = np.zeros(len(problem.held), dtype=bool)
    lost[[place for part in parts for place in part.unidentified()]] = True
    return lost


def coefficients(
    problem: Problem, theta: FloatArray, parts: list[Regression], ml: bool
) -> tuple[FloatArray, bool]:
    """Return all parameters, and whether GLS converged where ML needed it."""
    rotated, converged = [part.rotated() for part in parts], True
    if ml and len(parts) > 1:
        rotated, converged = _iterated_gls(problem.y, parts, rotated)
    params = problem.from_theta(theta)
    for part, values in zip(parts, rotated, strict=True):
        part.store(values, params)
    return params, converged


def _iterated_gls(
    y: FloatArray, parts: list[Regression], rotated: list[FloatArray]
) -> tuple[list[FloatArray], bool]:
    """Go from OLS to the maximum of the likelihood; each step raises it."""
    spans = [
        (i, rows) for part in parts for rows in [part.rows()] for i in part.members
    ]
    x = np.vstack([rows for _, rows in spans])
    owner = np.concatenate([np.full(len(rows), i) for i, rows in spans])
    mine = owner == np.arange(len(y))[:, None]
    ols = np.concatenate([values.ravel() for values in rotated])
    errors = y - (ols * mine) @ x
    scale = np.linalg.norm(errors, axis=1)
    errors /= scale[:, None]
    # From here on, only moments of the OLS errors are needed.
    gram, moments, squares = x @ x.T, x @ errors.T, errors @ errors.T
    change, converged = np.zeros(len(x)), False
    before = np.inf
    for _ in range(1000):
        moved = (change * mine).T
        left = moments - gram @ moved
        precision = np.linalg.inv(squares - moved.T @ left - moments.T @ moved)
        pull = ((left @ precision) * mine.T).sum(axis=1)
        step = np.linalg.solve(gls_matrix(gram, precision, owner), pull)
        change += step
        # With all but collinear errors, rounding keeps the gain from vanishing.
        gain = step @ pull
        if converged := bool(gain < 1e-20 or before <= gain < 1e-15):
            break
        before = gain
    cuts = np.cumsum([values.size for values in rotated])[:-1]
    pieces = np.split(ols + change * scale[owner], cuts)
    shaped = [piece.reshape(v.shape) for piece, v in zip(pieces, rotated, strict=True)]
    return shaped, converged
