"""Derived terms in the recursion: those that a rule makes of the series' past.

A finite filter is a row of the kernel's ``feedback``, as a lag is. A filter with a
carry is a *state*, which starts from its known value. A recipe is evaluated.
"""

from collections.abc import Callable, Sequence

import numpy as np

from vlstar.common.options import listing, warn
from vlstar.common.types import FloatArray
from vlstar.exceptions import HeldTermWarning
from vlstar.specification.dependence.rules import Filter, Recipe
from vlstar.specification.structure import Structure, Term


def depth_of(model: Structure, term: Term) -> int:
    """Count the past rows of the series that a term reads on a path."""
    if term.source == "derived":
        return term.reach + model.derived[term.column].last
    return term.reach if term.source == "endog" else 0


def lag_weights(model: Structure, term: Term, depth: int) -> FloatArray:
    """Return a term's weights on the past rows, oldest first: (R, n)."""
    weights, rule = np.zeros((depth, model.n)), model.rule(term)
    oldest = depth - depth_of(model, term)
    if term.source == "endog":
        weights[oldest : oldest + term.window, term.column] = 1 / term.window
    elif term.source == "derived" and isinstance(rule, Filter):
        own = np.array(rule.weights)[::-1] / term.window
        for row in range(oldest, oldest + term.window):
            weights[row : row + len(own)] += own
    return weights


def warn_if_held(model: Structure, terms: Sequence[Term]) -> None:
    """Warn of those terms that are made of the series' past, and not fed back."""
    held = [
        term.group
        for term in terms
        if term.source == "external"
        and model.rule(term)
        and not model.looks_ahead(term)
    ]
    if held:
        warn(
            f"{listing(dict.fromkeys(held))} depends on the series, but cannot be "
            "computed on simulated paths, so it keeps its observed values and does not "
            "respond to shocks. Write it in a formula, as a function of a fixed number "
            "of the series' past values.",
            HeldTermWarning,
        )


class Derived:
    """The states and recipes among some terms, but for the ``given`` columns.

    Attributes
    ----------
    states : list of int
        The positions of the terms that have a carry.
    carry, constant, weights : ndarray
        (S, 1), (S, 1) and (S, R n): each state's recursion.
    recipes : dict
        By the position of each evaluated term, its rule.
    """

    def __init__(
        self, model: Structure, terms: Sequence[Term], depth: int, given: Sequence[int]
    ) -> None:
        self.model, self.terms, self.depth = model, list(terms), depth
        rules = {
            j: model.derived[term.column]
            for j, term in enumerate(terms)
            if term.source == "derived" and term.column not in given
        }
        self.recipes = {j: x for j, x in rules.items() if isinstance(x, Recipe)}
        states = {j: x for j, x in rules.items() if isinstance(x, Filter) and x.carry}
        self.states = list(states)
        self.carry = np.array([x.carry for x in states.values()])[:, None]
        self.constant = np.array([x.constant for x in states.values()])[:, None]
        weights = [lag_weights(model, terms[j], depth) for j in states]
        self.weights = np.reshape(weights, (len(states), depth * model.n))

    def __bool__(self) -> bool:
        return bool(self.states or self.recipes)

    def evaluate(self, past: FloatArray, x: FloatArray) -> None:
        """Put the recipes' values in the terms x, (K, P), given past rows (R n, P)."""
        rows, done = past.reshape(self.depth, self.model.n, x.shape[1]), {}
        for j, rule in self.recipes.items():
            term = self.terms[j]
            if (key := (term.column, term.delay, term.window)) not in done:
                places = {
                    (item.name, item.delay): self.terms.index(item, self.model.k)
                    for item in self.model.inputs_of(term)
                }
                total = np.zeros(x.shape[1])
                for delay in range(term.delay, term.reach + 1):
                    now = self.depth - delay
                    inputs = {name: x[places[name, delay]] for name in rule.columns}
                    total += rule(rows[now - rule.last : now - rule.first + 1], inputs)
                done[key] = total / term.window
            x[j] = done[key]

    def stepper(self, recipes: bool = True) -> Callable[[FloatArray, FloatArray], None]:
        """Make a function that completes the terms, (K, P), step after step."""
        previous: list[FloatArray] = []

        def complete(past: FloatArray, x: FloatArray) -> None:
            if previous and self.states:
                moved = self.weights @ past + self.constant
                x[self.states] = self.carry * previous[0] + moved
            previous[:] = [x[self.states]]
            if recipes:
                self.evaluate(past, x)

        return complete

    def slopes(self, past: FloatArray, x: FloatArray) -> FloatArray:
        """Differentiate the terms x, (K,), in the last states and the past rows.

        Returns (K, S + R n), with zeros for the terms that are neither states nor
        recipes.
        """
        count, size = len(self.states), len(self.states) + past.size
        out = np.zeros((len(x), size))
        out[self.states] = np.hstack([np.diag(self.carry[:, 0]), self.weights])
        if self.recipes:
            sizes = np.abs(past).max(axis=0)
            sizes = np.append(np.abs(x[self.states]), np.tile(sizes, len(past)))
            steps = 1e-6 * np.where(sizes > 0, sizes, 1.0)
            moves = np.hstack([np.diag(steps), -np.diag(steps)])
            moved = x[:, None] + out @ moves
            self.evaluate(past.reshape(-1, 1) + moves[count:], moved)
            rows = list(self.recipes)
            out[rows] = (moved[rows, :size] - moved[rows, size:]) / (2 * steps)
        return out
