"""The one place that finds how each external column depends on the series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from vlstar.common.types import FloatArray
from vlstar.specification.dependence.perturbation import Origins, read_code, reproduces
from vlstar.specification.dependence.regression import find_filter, suspects
from vlstar.specification.dependence.rules import Filter, Opaque, Recipe, Rule
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure, Term


@dataclass(frozen=True, eq=False)
class Column:
    """An external column, and how it depends on the series."""

    values: FloatArray
    rule: Rule | None = None


@dataclass(eq=False)
class _Reader:
    """Reads the columns of a sample, and collects those that recipes add.

    ``y`` holds the series, with any rows that are known before the sample's.
    """

    sample: Sample
    y: FloatArray
    columns: dict[str, Column] = field(default_factory=dict)
    codes: dict[str, str] = field(default_factory=dict)

    def read(self, names: list[str], by_code: bool) -> None:
        """Find the rules of these columns, from their code if they have any."""
        model, formula = self.sample.structure, self.sample.formula
        origins = Origins(formula) if formula and by_code and names else None
        codes = origins.codes() if origins else {}
        for name in filter(codes.__contains__, names):
            x, j = self.columns[name].values, model.external.index(name)
            rule: Rule | None = find_filter(x, self.y, exact=True)
            if origins and not isinstance(rule, Filter):
                delay = _least_delay(model, j)
                rule, more = read_code(origins, name, codes[name], x, self.y, delay)
                for key, (code, own) in more.items():
                    rule = self._add(rule, key, code, own)
            self.columns[name] = Column(x, rule)
        switches = {model.external[t.column] for t in model.variables if t.is_stored}
        plain = [name for name in names if name not in codes]
        others = [name for name in plain if name not in switches]
        # Transition variables are few, and can afford more lags. Batches save memory.
        groups = [([name for name in plain if name in switches], 120)]
        groups += [(others[j : j + 16], 63) for j in range(0, len(others), 16)]
        for group, most in groups:
            table = np.array([self.columns[name].values for name in group]).T
            for j, near in suspects(table, self.y, most).items() if group else ():
                rule = find_filter(table[:, j], self.y, exact=False, near=near)
                self.columns[group[j]] = Column(self.columns[group[j]].values, rule)

    def _add(self, recipe: Rule | None, name: str, code: str, own: Rule | None) -> Rule:
        """Store a column that a recipe reads, unless the model has it already."""
        formula, key = self.sample.formula, name
        assert formula is not None
        assert isinstance(recipe, Recipe)
        values = formula.evaluator.column(code, formula.table).to_numpy()
        values = values[-len(self.sample.index) :]
        while key in self.sample.structure.names or not np.array_equal(
            self.columns.get(key, Column(values)).values, values
        ):
            key += "_"
        if key not in self.columns:
            self.columns[key], self.codes[key] = Column(values, own), code
        inputs = [(*x[:2], key if x[2] == name else x[2]) for x in recipe.inputs]
        return replace(recipe, inputs=tuple(inputs))

    def holds(self, name: str) -> bool:
        """Whether a column still follows its rule."""
        x, rule = self.columns[name].values, self.columns[name].rule
        if isinstance(rule, Recipe):
            inputs = {key: self.columns[key].values for key in rule.columns}
            return reproduces(rule, x, self.y, inputs)
        if not isinstance(rule, Filter):
            return True
        if len(self.y) < rule.last:
            return False  # a forecast would read rows that nothing tells
        gaps = _gaps(rule, x, self.y)
        # An exponential average may start in its own way.
        start = np.ptp(x) * rule.carry ** np.arange(len(x)) if 0 < rule.carry < 1 else 0
        return not (np.abs(gaps) > rule.slack + start + 1e-9 * np.abs(x).max()).any()

    def finished(self, guess: FloatArray) -> Sample:
        """Make the sample in which the terms that can be fed back are derived."""
        sample, model = self.sample, self.sample.structure
        rules = tuple(column.rule for column in self.columns.values())
        if not any(rules) and not model.rules:
            return sample

        def marked(term: Term) -> Term:
            if not term.is_stored:
                return term
            rule = rules[term.column]
            fed = isinstance(rule, Filter | Recipe)
            fed = fed and rule.first + _least_delay(model, term.column) >= 1  # type: ignore[union-attr]
            return replace(term, source="derived" if fed else "external")

        added = len(self.columns) - len(model.external)
        new = replace(
            model,
            regressors=tuple(map(marked, model.regressors)),
            variables=tuple(map(marked, model.variables)),
            external=tuple(self.columns),
            from_exog=model.from_exog + (False,) * added,
            rules=rules,
        )
        external = np.column_stack([column.values for column in self.columns.values()])
        before = _before(new, external, self.y, guess)
        formula = sample.formula
        return replace(
            sample,
            structure=replace(new, before=tuple(map(tuple, before.tolist()))),
            external=external,
            formula=formula and replace(formula, codes=formula.codes | self.codes),
        )


def _least_delay(model: Structure, column: int) -> int:
    terms = model.regressors + model.variables
    return min(
        (t.delay for t in terms if t.is_stored and t.column == column), default=0
    )


def _gaps(rule: Filter, x: FloatArray, y: FloatArray) -> FloatArray:
    """Return a column less what its filter gives, or NaN where that lacks rows."""
    gaps = x - rule.moving(y)[-len(x) :]
    return gaps - rule.carry * np.append(np.nan, x[:-1]) if rule.carry else gaps


def _before(
    model: Structure, external: FloatArray, y: FloatArray, guess: FloatArray
) -> FloatArray:
    """Return the rows of the series that the rules read before the sample's first.

    A column may have been computed from longer series than the model got. The rows
    that are lacking are then the nearest to ``guess`` that give its first values.
    """
    depth = max([0, *(rule.last for rule in model.derived.values())])
    size = len(external)
    lacking = max(depth + size - len(y), 0)
    rows = np.vstack([guess, y[-size:]])
    rows = rows[np.arange(len(rows) - size - depth, len(rows)).clip(min=0)]
    rows[lacking:] = y[len(y) - len(rows) + lacking :]
    equations, gaps, spread = [], [], np.where(y.std(axis=0) > 0, y.std(axis=0), 1.0)
    for j, rule in model.derived.items():
        if not (lacking and isinstance(rule, Filter)):
            continue
        weights = np.array(rule.weights)[::-1] * spread
        unit = np.abs(weights).max() + 1e-300
        for t, gap in enumerate(_gaps(rule, external[:, j], rows)[: rule.last]):
            reads = np.zeros((len(rows) + len(weights), model.n))
            reads[depth + t - rule.last :][: len(weights)] = weights
            if np.isfinite(gap):
                equations.append(reads[:lacking].ravel() / unit)
                gaps.append(gap / unit)
    if equations:
        moves = np.linalg.lstsq(np.array(equations), np.array(gaps), rcond=1e-9)[0]
        rows[:lacking] += moves.reshape(lacking, model.n) * spread
    return rows[:depth]


def _reader(sample: Sample, earlier: FloatArray) -> _Reader:
    """Start reading, with the last complete rows of ``earlier`` before the sample."""
    blank = np.flatnonzero(~np.isfinite(earlier).all(axis=1))
    earlier = earlier[blank[-1] + 1 :] if len(blank) else earlier
    model, y = sample.structure, np.vstack([earlier, sample.endog])
    rules = model.rules or (None,) * len(model.external)
    columns = map(Column, sample.external.T, rules)
    return _Reader(sample, y, dict(zip(model.external, columns, strict=True)))


def read_dependence(
    sample: Sample, earlier: FloatArray, parent: Sample | None = None
) -> Sample:
    """Find how the external columns depend on the series, and mark the derived terms.

    ``earlier`` holds the rows of the series that were trimmed from the start. Columns
    that a ``parent`` on the same data has too keep their rules.
    """
    if not sample.structure.external:
        return sample
    reader = _reader(sample, earlier)
    if parent is None:
        reader.read(list(reader.columns), by_code=True)
        return reader.finished(earlier[:0])
    first = parent.index.get_loc(sample.index[0])
    known = {
        name: replace(column, values=column.values[first:][: len(sample.index)])
        for name, column in _reader(parent, earlier[:0]).columns.items()
    }
    new = [name for name in reader.columns if not _same(name, reader.columns, known)]
    for name in [name for name in reader.columns if name not in new]:
        column = known[name]
        needs = column.rule.columns if isinstance(column.rule, Recipe) else []
        if set(needs) & set(new):  # another variable has taken an input's name
            column, needs = replace(column, rule=Opaque(column.rule.first)), []  # type: ignore[union-attr]
        reader.columns |= {name: column} | {key: known[key] for key in needs}
    reader.read(new, by_code=False)
    return reader.finished(parent.series[: len(parent.structure.before) + first])


def _same(name: str, one: Mapping[str, Column], other: Mapping[str, Column]) -> bool:
    return name in other and np.array_equal(one[name].values, other[name].values)


def reread_dependence(sample: Sample, earlier: FloatArray) -> Sample:
    """Check the rules against other rows or values, and find those that fail anew."""
    if not any(sample.structure.rules):
        return sample
    if formula := sample.formula:
        earlier = formula.read_endog(formula.table).to_numpy()[: -len(sample.index)]
    reader = _reader(sample, earlier)
    for name, column in reader.columns.items():
        if formula and isinstance(column.rule, Recipe):
            rule = replace(column.rule, evaluator=formula.evaluator)
            reader.columns[name] = Column(column.values, rule)
    failed = [name for name in reader.columns if not reader.holds(name)]
    reader.columns |= {name: Column(reader.columns[name].values) for name in failed}
    reader.read(failed, by_code=True)
    return reader.finished(earlier[:0])
