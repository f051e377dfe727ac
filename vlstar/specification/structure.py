"""What a model is made of, apart from its data."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vlstar.common.types import IntArray


@dataclass(frozen=True)
class Term:
    """A regressor or a transition variable.

    Attributes
    ----------
    name : str
        Its label.
    source : {"const", "time", "endog", "external"}
        Where its values come from.
    column, delay, window : int
        For the last two sources: it is the mean of ``window`` values of this column,
        ending ``delay`` rows back.
    origin, scale : float
        For time: its value in row r of the data is (r - origin) / scale.
    """

    name: str
    source: str
    column: int = 0
    delay: int = 0
    window: int = 1
    origin: float = 0.0
    scale: float = 1.0

    @property
    def reach(self) -> int:
        """How many earlier rows it needs."""
        return self.delay + self.window - 1

    @property
    def group(self) -> str:
        """The formula term that it belongs to: ``C(q)`` for ``C(q)[T.2]``."""
        return re.sub(r"\[[^\]]*\](?=:|$)", "", self.name)

    @property
    def kind(self) -> str:
        """What a summary calls this kind of transition variable."""
        return {"endog": "self-exciting"}.get(self.source, self.source)


@dataclass(frozen=True)
class Structure:
    """The equations of a model.

    Attributes
    ----------
    names : tuple of str
        The n endogenous series.
    regressors : tuple of Term
        The k entries of z: the trend terms, the lags, then the exogenous terms.
    switching : tuple of bool
        Whether each regressor has increments.
    variables : tuple of Term
        The distinct transition variables; none until one has been chosen. A linear
        model keeps the one that it was given, for the linearity test.
    assignment : tuple of tuples of int
        For each equation and transition, the position of its variable.
    external : tuple of str
        The names of the external columns.
    from_exog : tuple of bool
        Whether each came in ``exog``; the others came in ``transition``.
    """

    names: tuple[str, ...]
    regressors: tuple[Term, ...]
    switching: tuple[bool, ...]
    variables: tuple[Term, ...]
    assignment: tuple[tuple[int, ...], ...]
    regimes: int
    common: bool
    lags: tuple[int, ...]
    trend: str
    trim: float = 0.10
    gamma_bounds: tuple[float, float] = (0.5, 100.0)
    external: tuple[str, ...] = ()
    from_exog: tuple[bool, ...] = ()

    @property
    def n(self) -> int:
        """The number of equations."""
        return len(self.names)

    @property
    def k(self) -> int:
        """The number of regressors."""
        return len(self.regressors)

    @property
    def transitions(self) -> int:
        """The number of transitions in each equation, m - 1."""
        return self.regimes - 1

    @property
    def k_trend(self) -> int:
        """The number of trend terms."""
        return 0 if self.trend == "n" else len(self.trend)

    @property
    def first_exog(self) -> int:
        """The position of the first exogenous term among the regressors."""
        return self.k_trend + self.n * len(self.lags)

    @property
    def reach(self) -> int:
        """How many earlier rows the model needs."""
        return max((t.reach for t in self.regressors + self.variables), default=0)

    @property
    def regressor_names(self) -> list[str]:
        """The labels of the regressors."""
        return [term.name for term in self.regressors]

    @cached_property
    def variable_of(self) -> IntArray:
        """``assignment`` as an (n, m - 1) array."""
        self.require_transition()
        table = np.array(self.assignment, dtype=np.intp).reshape(self.n, -1)
        return table[:, : self.transitions]

    @cached_property
    def switches(self) -> IntArray:
        """The positions of the regressors that have increments."""
        return np.flatnonzero(self.switching)

    def require_transition(self) -> None:
        """Refuse to go on with several regimes and no transition variable."""
        if self.transitions and not self.variables:
            raise ValueError(
                "The model has no transition variable. Pass one, as in transition="
                f"Lag({self.names[0]!r}, 1) or after '|' in the formula; let the data "
                "choose with model.select_transition().model; or fit the linear VAR "
                "with regimes=1."
            )
