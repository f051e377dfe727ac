"""The equations of a mixture of normal regressions, and their data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.types import FloatArray


def stack_columns(y: FloatArray, x: FloatArray) -> FloatArray:
    """Return [1, y, exp(y), x] for y, (R, n), and x, (R, m)."""
    return np.column_stack([np.ones(len(y)), y, np.exp(np.clip(y, -300, 300)), x])


@dataclass(frozen=True, eq=False)
class MixtureSample:
    """The checked data and the priors of `DirichletMixture`.

    Attributes
    ----------
    y, exog : (T, n), (T, m)
        The series, and the variables that are not made of them at the same date.
    terms, scales : list
        Each equation's regressors by name, and its scale, as positions in `columns`.
    order : list of int
        The equations, such that each reads only earlier ones.
    prior : (n, 2)
        Each equation's nu and s.
    """

    y: FloatArray
    exog: pd.DataFrame
    terms: list[dict[str, int]]
    scales: list[int]
    order: list[int]
    prior: FloatArray
    concentration: tuple[float, float]
    standardize: bool
    names: list[str]
    labelled: bool

    def columns(self) -> FloatArray:
        """Return all that an equation can read: the sample's `stack_columns`."""
        return stack_columns(self.y, self.exog.to_numpy())

    def sampler_rows(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the sampler's rows, and the map from its parameters to the user's.

        That is matrix, (n, p + 1, p + 1), times [b, sigma2], plus offset, (n, p + 1).
        """
        columns, n = self.columns(), len(self.names)
        width = max(map(len, self.terms)) + 1
        options.check_storage(5 * n * len(columns) * width, "Use fewer regressors.")
        rows = np.zeros((n, len(columns), width))
        matrix, offset = np.zeros((n, width, width)), np.zeros((n, width))
        for k, terms in enumerate(self.terms):
            values = columns[:, [*terms.values(), 1 + k]]
            h = columns[:, self.scales[k]]
            centre, spread = np.zeros(len(terms) + 1), np.ones(len(terms) + 1)
            size, own = 1.0, np.arange(len(terms))
            if self.standardize:
                centre[1:] = values[:, 1:].mean(axis=0)
                spread[1:] = values[:, 1:].std(axis=0)
                size = float(h.mean())
            rows[k][:, [*own, -1]] = (
                (values - centre) / spread / np.sqrt(h / size)[:, None]
            )
            matrix[k, own, own] = spread[-1] / spread[:-1]
            matrix[k, 0, own] -= centre[:-1] * spread[-1] / spread[:-1]
            matrix[k, -1, -1], offset[k, 0] = spread[-1] ** 2 / size, centre[-1]
        return rows, matrix, offset
