"""What the searches for a model return."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from vlstar.common.results import PrintsSummary
from vlstar.common.summary import Summary, Table, number
from vlstar.common.testresult import tabulate_tests

NLS_NOTE = (
    "NLS ignores the correlation between the equations, so its likelihood and "
    'criteria can be worse than a smaller model\'s. method="ml" compares fairly.'
)


@dataclass(frozen=True, eq=False, repr=False)
class _Selection(PrintsSummary):
    """A table with one row a candidate, whose column ``note`` says what went wrong."""

    table: pd.DataFrame
    _notes: tuple[str, ...] = field(kw_only=True)
    _title: ClassVar[str]

    def _tabulate(self) -> Table:
        shown = self.table.drop(columns="note").astype({"df": "Int64"})
        return tabulate_tests(shown, self._title)

    def summary(self) -> Summary:
        """Tabulate the candidates, with the reason for any that was left out.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> chosen = VLSTAR(datasets.load_macro()).select_transition()
        >>> latex = chosen.summary().as_latex()
        """
        what = str(self.table.index.name).capitalize()
        reasons = [f"{what} {k}: {v}" for k, v in self.table["note"].items() if v]
        return Summary([self._tabulate()], [*self._notes, *reasons])


@dataclass(frozen=True, eq=False, repr=False)
class TransitionSelection(_Selection):
    """Candidate transition variables, ranked by the linearity test.

    Attributes
    ----------
    table : DataFrame
        One row a candidate, the best first: ``test_statistic``, ``df``, ``pvalue``,
        ``log10_pvalue``, and a ``note`` with the reason if it could not be tested.
    by_equation : DataFrame
        The p-value of each candidate in each equation alone.
    best : Lag, TimeIndex or Series
        The candidate with the smallest p-value, to pass as ``transition``.
    model : VLSTAR
        The model with that transition, on all the rows that it can use.

    Examples
    --------
    >>> from vlstar import VLSTAR, datasets
    >>> chosen = VLSTAR(datasets.load_macro(), lags=2).select_transition()
    >>> res = chosen.model.fit(method="nls")
    """

    by_equation: pd.DataFrame
    best: Any
    model: Any
    _title = "Transition variable selection"


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection(_Selection):
    """Information criteria by lag order, on one sample.

    Attributes
    ----------
    table : DataFrame
        One row an order: ``aic``, ``bic``, ``fpe`` and ``hqic`` on the scale of
        statsmodels' VAR, and a ``note`` with the reason if it could not be fitted.
    selected_orders : dict
        The order that each criterion prefers; also as attributes, such as ``.bic``.
    model : VLSTAR
        The model with the order that ``ic`` prefers, on all the rows that it can use.

    Examples
    --------
    >>> from vlstar import VLSTAR, datasets
    >>> VLSTAR(datasets.load_macro(), regimes=1).select_order(4).bic
    1
    """

    selected_orders: dict[str, int]
    model: Any
    _title = "Lag order selection (* marks the minimum)"

    @property
    def aic(self) -> int:
        """The order that Akaike's criterion prefers."""
        return self.selected_orders["aic"]

    @property
    def bic(self) -> int:
        """The order that Schwarz's criterion prefers."""
        return self.selected_orders["bic"]

    @property
    def fpe(self) -> int:
        """The order with the least final prediction error."""
        return self.selected_orders["fpe"]

    @property
    def hqic(self) -> int:
        """The order that Hannan and Quinn's criterion prefers."""
        return self.selected_orders["hqic"]

    def _tabulate(self) -> Table:
        chosen = self.selected_orders
        rows = [
            [lags, *(number(row[ic]) + " *"[lags == chosen[ic]] for ic in chosen)]
            for lags, row in self.table.iterrows()
        ]
        return Table(rows, ["Lags", *(f"{ic.upper()} " for ic in chosen)], self._title)


@dataclass(frozen=True, eq=False, repr=False)
class RegimeSelection(_Selection):
    """The sequence of tests of m against m + 1 regimes.

    Attributes
    ----------
    table : DataFrame
        One row for each m that was tried: ``llf``, ``aic``, ``bic``, the
        ``test_statistic``, ``df`` and ``pvalue`` against one more regime, and a
        ``note`` with the reason if it could not be fitted or tested.
    regimes : int
        The number chosen.
    results : VLSTARResults
        The fit with that many regimes.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2)
    >>> model.select_regimes(2, method="nls").regimes
    2
    """

    regimes: int
    results: Any
    _title = "Selection of the number of regimes"


@dataclass(frozen=True, eq=False, repr=False)
class ShapeSelection(_Selection):
    """The sequence of tests that tells a monotone transition from a symmetric one.

    Attributes
    ----------
    table : DataFrame
        The rows "cubic", "quadratic" and "linear": ``test_statistic``, ``df``,
        ``pvalue``, and a ``note`` with the reason if one could not be tested.
    best : str
        "logistic" or "exponential"; or the model's own shape, if it is of that kind.
    model : VLSTAR
        The model with that shape.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> chosen = VLSTAR(datasets.load_macro(), transition=Lag(0)).select_shape()
    >>> list(chosen.table.index)
    ['cubic', 'quadratic', 'linear']
    """

    best: str
    model: Any
    _title = "Selection of the transition's shape"
