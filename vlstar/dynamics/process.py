"""A VLSTAR with known parameters, for drawing samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.data import as_frame, is_pandas
from vlstar.common.timeindex import label
from vlstar.common.types import ArrayLike, FloatArray, Seed
from vlstar.dynamics.divergence import Limits, report
from vlstar.dynamics.kernel import Kernel, known_terms
from vlstar.specification.build import TermReader
from vlstar.specification.constraints import read_sigmas
from vlstar.specification.errors import ErrorModel
from vlstar.specification.formula.reader import map_transition
from vlstar.specification.layout import Layout, Parameters
from vlstar.specification.options import ShapeName, Transition, Variable
from vlstar.specification.shapes import SHAPES
from vlstar.specification.shapes.base import Shape
from vlstar.specification.structure import Structure, Term
from vlstar.specification.variables import Lag, TimeIndex

__all__ = ["VLSTARProcess"]


def _numbers(value: ArrayLike | None, name: str) -> FloatArray:
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a regular array of numbers.") from None
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has a missing or infinite value.")
    return values


def _lag_matrices(coefs: ArrayLike, n: int) -> FloatArray:
    """Return (m, p, n, n), from that or from a shorter form."""
    values = _numbers(coefs, "coefs")
    given = values.shape
    if n == 1 and values.ndim in (1, 2):
        values = values.reshape(len(values), -1, 1, 1)
    elif values.ndim == 3:
        values = values[:, None]
    if values.ndim != 4 or values.shape[2:] != (n, n) or len(values) == 0:
        raise ValueError(
            f"coefs must have the shape (regimes, lags, {n}, {n}), or (regimes, {n}, "
            f"{n}) for one lag, since sigma_u is {n} x {n}; its shape is {given}."
        )
    return values


def _table(
    value: ArrayLike | None, name: str, shape: tuple[int, int], axes: str
) -> FloatArray:
    """Broadcast a number or a row to a table. A single column may be a flat list."""
    values = _numbers(value, name)
    try:
        return np.broadcast_to(
            values.reshape(-1, 1) if shape[1] == 1 else values, shape
        )
    except ValueError:
        raise ValueError(
            f"{name} must be a number, or fit the shape {shape} of {axes}; its shape "
            f"is {values.shape}."
        ) from None


def _transition_values(
    shape: Shape, gamma: ArrayLike | None, c: Any, size: tuple[int, int]
) -> FloatArray:
    """Return each equation's and transition's own parameters, (n, m - 1, p)."""
    if size[1] == 0:  # there is no transition, and None will do
        return np.empty((*size, shape.size))
    if not (shape.smooth or gamma is None or np.isposinf(np.asarray(gamma)).all()):
        raise ValueError("A threshold has no gamma: pass None.")
    pair = shape.size - shape.smooth > 1
    if pair and not (np.iterable(c) and len(list(c)) == 2):
        raise ValueError(f"This shape takes a pair (c_low, c_high) for c, not {c!r}.")
    given = [("gamma", gamma)] * shape.smooth + [("c", x) for x in (c if pair else [c])]
    tables = [_table(x, name, size, "equations by transitions") for name, x in given]
    values = np.stack(tables, axis=-1)
    if (values[..., shape.gamma] <= 0).any():
        raise ValueError(
            "gamma must be positive. To reverse the switch, swap the regimes."
        )
    if (np.diff(values[..., shape.locations]) <= 0).any():
        raise ValueError("c_low must be below c_high.")
    return values


def _given_rows(transition: Transition) -> pd.Index | None:
    """Return the rows of the first transition variable that comes as values."""
    found = []

    def look(item: Variable) -> None:
        values = item.name if isinstance(item, Lag) else item
        if not isinstance(values, TimeIndex) and np.ndim(values):
            found.append(values)

    map_transition(transition, look)
    found.sort(key=is_pandas, reverse=True)
    return as_frame(found[0], "transition").index if found else None


class VLSTARProcess:
    """A VLSTAR with known parameters, for drawing samples.

    Parameters
    ----------
    coefs : array_like
        Each regime's own lag matrices, (regimes, lags, n, n), where ``coefs[r]`` is as
        in statsmodels' ``VARProcess``: a row is an equation. For one lag,
        (regimes, n, n) will do, and for one series (regimes, lags) or (regimes,).
    gamma, c : float or array_like
        The slopes and locations: a number; one for each transition; with two regimes,
        one for each equation; or (equations, transitions). A threshold takes None for
        gamma, and the quadratic shape a pair (c_low, c_high) of such values for c.
    sigma_u : array_like
        The covariance of the errors, (n, n); for one series, the variance. One for each
        regime makes the variance switch, which needs a common transition.
    transition : Lag, TimeIndex, Series, array, dict or tuple
        As in `VLSTAR`. Given values fix the length of the sample and its index.
    intercept : array_like, optional
        Each regime's own constants, (regimes, n), or (n,) for all. Zero by default.
    names : list of str, optional
        The series: by default y1, y2, ..., or y for one.
    shape : {"logistic", "exponential", "quadratic", "threshold"}
        The transition function, as in `VLSTAR`.
    nu : float, optional
        The degrees of freedom of Student's t errors, above 2. By default they are
        normal.

    Attributes
    ----------
    names : list of str
        The series.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, VLSTARProcess
    >>> process = VLSTARProcess([0.8, -0.3], 5.0, 0.0, 1.0, Lag("y", 1))
    >>> data = process.simulate(2000, rng=0)
    >>> res = VLSTAR(data, transition=Lag("y", 1)).fit()
    >>> bool((abs(res.params - process.params) < 3 * res.bse).all())
    True
    """

    def __init__(
        self,
        coefs: ArrayLike,
        gamma: ArrayLike | None,
        c: ArrayLike | None,
        sigma_u: ArrayLike,
        transition: Transition,
        intercept: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        *,
        shape: ShapeName = "logistic",
        nu: float | None = None,
    ) -> None:
        given = _numbers(sigma_u, "sigma_u")
        n = given.shape[-1] if given.ndim > 1 else 1
        if names is None:
            names = ["y"] if n == 1 else [f"y{i + 1}" for i in range(n)]
        self.names = [str(name) for name in np.atleast_1d(names)]
        if not len(self.names) == len(set(self.names)) == n:
            raise ValueError(
                f"names must hold {n} different names, since sigma_u is {n} x {n}."
            )
        matrices = _lag_matrices(coefs, n)
        regimes, lags = matrices.shape[:2]
        nu = None if nu is None else options.check_float(nu, "nu", above=2)
        self._errors = ErrorModel(read_sigmas(sigma_u, self.names, regimes), nu)
        function = SHAPES[options.check_choice(shape, "shape", tuple(SHAPES))]
        intercept = 0.0 if intercept is None else intercept
        constants = _table(intercept, "intercept", (regimes, n), "regimes by series")
        slopes = matrices.swapaxes(1, 2).reshape(regimes, n, lags * n)
        own = np.dstack([constants, slopes])
        values = _transition_values(function, gamma, c, (n, regimes - 1))
        increments = np.diff(own, axis=0, prepend=0.0).swapaxes(0, 1)
        self._parameters = Parameters(increments, values)
        self._index = _given_rows(transition)
        model, self._external = self._specify(transition, regimes, lags)
        shared = np.diff(model.variable_of, axis=1) == 0
        if function.monotone and (np.diff(values[..., -1], axis=1)[shared] < 0).any():
            raise ValueError(
                "c must rise from one transition to the next on the same variable, or "
                "the regime between them would have a negative weight."
            )
        common = self._errors.switching and n > 1
        if common and not (
            (values == values[0]).all() and len(set(model.assignment)) == 1
        ):
            raise ValueError(
                "A covariance for each regime needs one weight for the whole system: "
                "give all equations the same gamma, c and transition variable."
            )
        self._structure = replace(model, common=common, shape_name=function.name)

    def _specify(
        self, transition: Transition, regimes: int, lags: int
    ) -> tuple[Structure, FloatArray]:
        index = pd.RangeIndex(1) if self._index is None else self._index
        terms = TermReader(pd.DataFrame(np.nan, index, self.names))
        table = []
        if regimes > 1:
            table = terms.transitions(transition, regimes - 1, self.names)
        variables = list(dict.fromkeys(term for row in table for term in row))
        regressors = [Term("const", "const")] + [
            Term(f"L{lag}.{name}", "endog", column, lag)
            for lag in range(1, lags + 1)
            for column, name in enumerate(self.names)
        ]
        external = np.reshape(list(terms.external.values()), (-1, len(index))).T
        if not np.isfinite(external).all():
            row, column = np.argwhere(~np.isfinite(external))[0]
            raise ValueError(
                f"The transition variable {list(terms.external)[column]!r} has a "
                f"missing or infinite value in row {label(index[row])}. Drop or fill "
                "it."
            )
        structure = Structure(
            tuple(self.names),
            tuple(regressors),
            (True,) * len(regressors),
            tuple(variables),
            tuple(tuple(map(variables.index, row)) for row in table),
            regimes,
            False,
            tuple(range(1, lags + 1)),
            "c",
        )
        return structure, external

    def __repr__(self) -> str:
        model = self._structure
        variables = ", ".join(term.name for term in model.variables) or "none"
        return (
            f"<VLSTARProcess of {', '.join(self.names)}: {model.regimes} regimes, "
            f"order {len(model.lags)}, transition {variables}>"
        )

    @property
    def params(self) -> pd.Series:
        """The true parameters, named and ordered as the fitted model's ``params``."""
        layout = Layout(self._structure)
        return pd.Series(layout.pack(self._parameters), layout.names)

    def simulate(self, nobs: int, burn: int = 200, rng: Seed = None) -> pd.DataFrame:
        """Draw a sample.

        Parameters
        ----------
        nobs : int
            The number of rows. `TimeIndex` is t / nobs.
        burn : int, default 200
            How many earlier rows to draw, from zeros, and throw away. Time and an
            external transition variable stay at their first value in them.
        rng : int or Generator, optional
            The seed.

        Returns
        -------
        DataFrame
            One column a series.

        Warns
        -----
        DivergenceWarning
            If the path explodes. It is NaN from there on.

        Examples
        --------
        >>> from vlstar import Lag, VLSTARProcess
        >>> coefs = [[[0.7, 0.1], [0.0, 0.5]], [[-0.2, 0.0], [0.3, 0.1]]]
        >>> sigma_u = [[1.0, 0.3], [0.3, 1.0]]
        >>> process = VLSTARProcess(coefs, 4.0, 0.0, sigma_u, Lag("y1"))
        >>> process.simulate(300, rng=1).shape
        (300, 2)
        """
        nobs, burn = options.check_int(nobs, "nobs", 1), options.check_int(burn, "burn")
        model, steps = self._structure, nobs + burn
        options.check_storage(steps * (3.0 * model.n + model.k), "Use a smaller nobs.")
        if self._index is not None and len(self._index) != nobs:
            raise ValueError(
                f"nobs must be {len(self._index)}, the length of the transition "
                f"variable, not {nobs}."
            )
        clock: dict[str, Any] = {"origin": model.reach - 1.0, "scale": float(nobs)}
        variables = tuple(replace(term, **clock) for term in model.variables)
        model = replace(model, variables=variables)
        external = np.vstack([self._external[[0] * model.reach], self._external])
        rows = model.reach + np.arange(-burn, nobs).clip(min=0)
        known = known_terms(model, external, rows[:, None])
        kernel = Kernel(model, self._parameters, self._errors)
        shocks = self._errors.draw(steps, 1, options.check_rng(rng))
        values = kernel.run(np.zeros((kernel.depth, model.n, 1)), known, shocks).values
        # No random walk, with or without drift, gets further than this.
        sizes = np.abs(self._parameters.coefs).sum(axis=1)
        push = (
            np.sqrt(np.einsum("rii->ri", self._errors.sigmas).max(axis=0)) + sizes[:, 0]
        )
        push += sizes[:, 1:] @ np.tile(push, len(model.lags))
        report(Limits(0 * push, steps * push).censor(values), 1)
        return pd.DataFrame(values[burn:, :, 0], self._index, self.names)
