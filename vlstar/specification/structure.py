"""What a model is made of, apart from its data."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vlstar.common.options import check_int, unknown
from vlstar.common.types import IntArray
from vlstar.specification.dependence.rules import Filter, Recipe, Rule
from vlstar.specification.shapes import SHAPES
from vlstar.specification.shapes.base import Shape


@dataclass(frozen=True)
class Term:
    """A regressor or a transition variable.

    Attributes
    ----------
    name : str
        Its label.
    source : {"const", "time", "endog", "external", "derived"}
        Where its values come from. A derived term is an external column that is made
        of the series' past, so that simulations compute it by the column's rule.
    column, delay, window : int
        For the last three sources: it is the mean of ``window`` values of this column,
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
        return "self-exciting" if self.fed_back else self.source

    @property
    def fed_back(self) -> bool:
        """Whether simulations compute it from their own paths."""
        return self.source in ("endog", "derived")

    @property
    def is_stored(self) -> bool:
        """Whether its observed values come from an external column."""
        return self.source in ("external", "derived")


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
    shape_name : str
        The transition function.
    switching_variance, dist
        The law of the errors, as it was asked for.
    switching_ar : bool or tuple of str
        As it was asked for, so that it carries over to other lags.
    regime_names : tuple of str
        Empty if the regimes only have numbers.
    rules : tuple
        How each external column depends on the series, or None; empty if none does.
    before : tuple of tuples of float
        The rows of the series before the data's first, as far as the rules read them.
    allow_lookahead : bool
        Whether terms may read the present and the future without a word.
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
    shape_name: str = "logistic"
    switching_variance: bool = False
    dist: str = "normal"
    switching_ar: bool | tuple[str, ...] = True
    regime_names: tuple[str, ...] = ()
    rules: tuple[Rule | None, ...] = ()
    before: tuple[tuple[float, ...], ...] = ()
    allow_lookahead: bool = False

    def rule(self, term: Term) -> Rule | None:
        """Return how a term's external column depends on the series, if it does."""
        return self.rules[term.column] if self.rules and term.is_stored else None

    def looks_ahead(self, term: Term) -> bool:
        """Whether a term reads the present or the future of the series."""
        rule = self.rule(term)
        return rule is not None and rule.first + term.delay < 1

    def series_of(self, term: Term) -> list[int]:
        """List the series that are fed back into a term."""
        rule = self.rule(term)
        if term.source == "derived" and isinstance(rule, Filter | Recipe):
            return rule.series
        return [term.column] if term.source == "endog" else []

    def inputs_of(self, term: Term) -> list[Term]:
        """List the other values, each a term, from which a derived one is evaluated."""
        rule = self.rule(term)
        if term.source != "derived" or not isinstance(rule, Recipe):
            return []
        anchors = {inverse.anchor for inverse in rule.inverses}
        return [
            Term(
                name,
                "derived" if name in anchors else "external",
                self.external.index(name),
                delay,
            )
            for name in rule.columns
            for delay in range(term.delay, term.reach + 1)
        ]

    @cached_property
    def inputs(self) -> tuple[Term, ...]:
        """The distinct `inputs_of` all terms."""
        terms = self.regressors + self.variables if self.rules else ()
        return tuple(dict.fromkeys(x for term in terms for x in self.inputs_of(term)))

    @cached_property
    def derived(self) -> dict[int, Filter | Recipe]:
        """The rules of the external columns that are fed back, the filters first."""
        terms = self.regressors + self.variables + self.inputs if self.rules else ()
        columns = sorted({term.column for term in terms if term.source == "derived"})
        return {
            j: rule
            for kind in (Filter, Recipe)
            for j in columns
            if isinstance(rule := self.rules[j], Filter | Recipe) and type(rule) is kind
        }

    @property
    def shape(self) -> Shape:
        """The transition function."""
        return SHAPES[self.shape_name]

    @property
    def covariances(self) -> int:
        """The number of error covariances: 1 or m."""
        return self.regimes if self.switching_variance else 1

    @property
    def is_gaussian(self) -> bool:
        """Whether the errors are normal with one covariance, so that E'E decides."""
        return self.covariances == 1 and self.dist == "normal"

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

    @property
    def var_order(self) -> IntArray:
        """The regressors in statsmodels' order: trend, exogenous terms, then lags."""
        lags = slice(self.k_trend, self.first_exog)
        return np.r_[: self.k_trend, self.first_exog : self.k, lags]

    @property
    def exog_names(self) -> list[str]:
        """The labels of the regressors in that order."""
        return [self.regressors[j].name for j in self.var_order]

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

    @property
    def regime_keys(self) -> list[str] | list[int]:
        """What stands for each regime in an index: its name, or else its number."""
        return list(self.regime_names) or list(range(self.regimes))

    def regime_label(self, regime: int) -> str:
        """Return what a sentence or a legend calls a regime."""
        return self.regime_names[regime] if self.regime_names else f"regime {regime}"

    def find_regime(self, key: str | int) -> int:
        """Return the number of a regime, given that or its name."""
        if not isinstance(key, str) or not self.regime_names:
            return check_int(key, "regime", 0, self.transitions)
        if key not in self.regime_names:
            raise ValueError(unknown("regime", key, self.regime_names))
        return self.regime_names.index(key)

    def require_transition(self) -> None:
        """Refuse to go on with several regimes and no transition variable."""
        if self.transitions and not self.variables:
            raise ValueError(
                "The model has no transition variable. Pass one, as in transition="
                f"Lag({self.names[0]!r}, 1) or after '|' in the formula; let the data "
                "choose with model.select_transition().model; or fit the linear VAR "
                "with regimes=1."
            )
