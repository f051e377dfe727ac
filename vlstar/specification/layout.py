"""The one place that knows the order and the names of the parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vlstar.common.options import listing, real_array, unknown
from vlstar.common.types import FloatArray, IntArray, Params
from vlstar.specification.structure import Structure


@dataclass(frozen=True, eq=False)
class Parameters:
    """The parameters by their role. Any leading axes are a batch of models.

    Attributes
    ----------
    coefs : ndarray
        (..., n, m, k): the base coefficients, then each transition's increments, which
        are zero for a regressor that does not switch.
    transition : ndarray
        (..., n, m - 1, p): the shape's parameters, such as gamma and c, in the units
        of the transition variable.
    """

    coefs: FloatArray
    transition: FloatArray


class Layout:
    """Positions in the flat parameter vector.

    Attributes
    ----------
    coefs : ndarray
        (n, m, k), with -1 for an increment that does not exist.
    transition : ndarray
        (n, m - 1, p). With a common transition all equations have the same.
    gamma, c : ndarray
        Its two parts: (n, m - 1, 0 or 1), and (n, m - 1, locations).
    size : int
        The number of parameters.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        n, shape = structure.n, structure.shape
        count = structure.transitions * shape.size
        self.exists = np.ones((structure.regimes, structure.k), dtype=bool)
        self.exists[1:] = structure.switching
        linear = int(self.exists.sum())
        block = linear + (0 if structure.common else count)
        first = block * np.arange(n)[:, None]
        self.coefs = np.full((n, *self.exists.shape), -1, dtype=np.intp)
        self.coefs[:, self.exists] = first + np.arange(linear)
        after = np.full((n, 1), n * block) if structure.common else first + linear
        self.transition: IntArray = (after + np.arange(count)).reshape(
            n, -1, shape.size
        )
        self.gamma = self.transition[..., shape.gamma]
        self.c = self.transition[..., shape.locations]
        self.size = n * block + (count if structure.common else 0)

    @cached_property
    def names(self) -> list[str]:
        """The names, with the equation last."""
        structure, names = self.structure, [""] * self.size
        terms = self.term_names
        for equation, row in zip(
            structure.names, self.by_equation.tolist(), strict=True
        ):
            for term, place in zip(terms, row, strict=True):
                names[place] = f"{term}.{equation}"
        if structure.common and structure.transitions:
            count = self.transition[0].size
            names[-count:] = terms[-count:]
        return names

    @property
    def term_names(self) -> list[str]:
        """The names within one equation, in the order of `by_equation`."""
        regressors = self.structure.regressor_names
        names = [
            f"G{r}.{regressors[j]}" if r else regressors[j]
            for r, j in np.argwhere(self.exists).tolist()
        ]
        transitions = range(1, self.structure.regimes)
        return names + [
            name for r in transitions for name in self.structure.shape.names(r)
        ]

    @cached_property
    def by_equation(self) -> IntArray:
        """(n, P): each equation's coefficients, then gamma1, c1, gamma2, ..."""
        shapes = self.transition.reshape(len(self.coefs), -1)
        return np.hstack([self.coefs[:, self.exists], shapes])

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def find(self, name: str) -> int:
        """Return the position of a named parameter."""
        if name in self._places:
            return self._places[name]
        if name not in self.term_names:
            raise ValueError(unknown("parameter", name, self.names))
        places = self.by_equation[:, self.term_names.index(name)]
        if len(np.unique(places)) == 1:  # one series needs no equation in a name
            return int(places[0])
        shared = places[0] in self.transition
        raise ValueError(
            f"Unknown parameter {name!r}: each equation has its own. Name one of "
            f"{listing(self.names[place] for place in places)}"
            + ", or give all equations one with common_transition=True" * shared
            + "."
        )

    def unpack(self, params: NDArray[Any]) -> Parameters:
        """Arrange flat vectors, (..., K), by role."""
        coefs = np.where(self.exists, params[..., self.coefs], params.dtype.type(0))
        return Parameters(coefs, params[..., self.transition])

    def pack(self, parameters: Parameters) -> FloatArray:
        """Flatten parameters to (..., K)."""
        params = np.empty((*parameters.coefs.shape[:-3], self.size))
        params[..., self.coefs[:, self.exists]] = parameters.coefs[..., self.exists]
        params[..., self.transition] = parameters.transition
        return params

    def read(self, params: Params, what: str = "params") -> FloatArray:
        """Check a user's full vector. A Series or a dict is read by name."""
        if isinstance(params, dict):
            params = pd.Series(params)
        if isinstance(params, pd.Series) and params.index.dtype.kind not in "iu":
            full = [self.names[self.find(name)] for name in params.index]
            params = params.set_axis(full).reindex(self.names)
        values = real_array(params, what)
        if values.shape != (self.size,):
            raise ValueError(
                f"{what} must hold {self.size} values, in the order of param_names, "
                f"but its shape is {values.shape}."
            )
        if not np.isfinite(values).all():
            name = self.names[int(np.argmin(np.isfinite(values)))]
            raise ValueError(f"{what} has no finite value for {name!r}.")
        return values
