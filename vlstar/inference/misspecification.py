"""The score tests: what each one holds as the null, and what it adds."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vlstar.common import options
from vlstar.common.testresult import HypothesisTest, with_wild
from vlstar.common.types import BoolArray, FloatArray
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import jacobian
from vlstar.estimation.search.problem import Basis
from vlstar.inference.auxiliary import REDUNDANT, Columns, span
from vlstar.inference.score_statistics import Form, auxiliary_test
from vlstar.specification.options import Transition
from vlstar.specification.respecify import first_row, with_transition
from vlstar.specification.sample import Sample

MAX_ORDER = 4
_CHOOSE = "to the model, or call model.select_transition()"
_EXPANSION = "The transition is replaced by its Taylor expansion of order {}."


def check_order(order: int) -> int:
    """Check the order of the Taylor expansion."""
    return options.check_int(order, "order", 1, MAX_ORDER)


def polynomials(s: FloatArray, order: int) -> FloatArray:
    """Return orthonormal polynomials in s of degree 1 to ``order``, (order, T).

    They span what the powers do, and an outlier does not make them collinear. A
    variable with few distinct values has fewer.
    """
    s, rows = s - s.mean(), np.full((1, len(s)), len(s) ** -0.5)
    for _ in range(order):
        higher = s * rows[-1]
        length = np.linalg.norm(higher)
        for _ in range(2):
            higher -= (rows @ higher) @ rows
        if (left := np.linalg.norm(higher)) <= REDUNDANT * length:
            break
        rows = np.vstack([rows, higher / left])
    return rows[1:]


def taylor_terms(z: FloatArray, s: FloatArray, order: int) -> FloatArray:
    """Return z s^j for j = 1..order: z is (k, T), and s is (T, v) for v variables."""
    powers = np.vstack([polynomials(column, order) for column in s.T])
    return (powers[:, None] * z).reshape(-1, len(s))


def _shared(keys: Sequence[Hashable], make: Callable[[int], Columns]) -> list[Columns]:
    """Make each equation's columns, once for all equations with the same key."""
    made = {key: make(keys.index(key)) for key in dict.fromkeys(keys)}
    return [made[key] for key in keys]


def transition_variables(
    sample: Sample, remedy: str = _CHOOSE
) -> tuple[list[tuple[int, ...]], str]:
    """Return each equation's distinct transition variables, and the names of all."""
    model = sample.structure
    if not model.variables:
        raise ValueError(
            "The test needs a transition variable, and the model has none. Pass one, "
            f"as in transition=Lag({model.names[0]!r}, 1), {remedy}."
        )
    names = ", ".join(term.name for term in model.variables)
    return [tuple(sorted(set(row))) for row in model.assignment], names


def _lower_order(order: int) -> str:
    if order == 1:
        return "The order is 1 already: use fewer lags or series."
    return f"Use a lower order, such as order={1 if order < 4 else 2}, or fewer lags."


def switching_basis(sample: Sample) -> FloatArray:
    """Return orthonormal rows for the regressors that switch."""
    if not any(sample.structure.switching):
        raise ValueError(
            "No coefficient switches in this model, so its mean is linear as it "
            "stands. To test the mean, make a model in which some do; for the "
            "variance, use test_switching_variance() on a fit of that model."
        )
    return Basis(sample, np.array(sample.structure.switching)).rows


def _taylor_test(
    sample: Sample,
    granted: int,
    order: int,
    form: Form,
    *,
    title: str,
    h0: str,
    notes: tuple[str, ...] = (),
) -> HypothesisTest:
    """Test the powers of s above ``granted`` up to ``order``, in the linear VAR."""
    model, (used, _) = sample.structure, transition_variables(sample)
    null = Basis(sample, np.ones(model.k, dtype=bool))
    z = null.rows if all(model.switching) else switching_basis(sample)

    def columns(i: int) -> Columns:
        s, rows = sample.s[:, used[i]], null.rows
        if granted:
            rows = Columns.of(rows, taylor_terms(z, s, granted)).rows
        return Columns.of(rows, taylor_terms(z, s, order))

    resid, remedy = null.remove(sample.y.T).T, _lower_order(order)
    return auxiliary_test(
        title, h0, resid, _shared(used, columns), model.names, form, remedy, notes
    )


def _wild_pvalue(sample: Sample, order: int) -> float:
    return linearity(sample, order, Form.read("wild", 0.05, 999, 0)).pvalue


def linearity(sample: Sample, order: int, form: Form) -> HypothesisTest:
    """Test the linear VAR against a transition in the sample's variables."""
    h0 = f"no transition in {transition_variables(sample)[1]}"
    notes = (_EXPANSION.format(order),)
    test = _taylor_test(
        sample, 0, order, form, title="Linearity test", h0=h0, notes=notes
    )
    if form.kind == "wild":
        return test
    return with_wild(test, partial(_wild_pvalue, replace(sample, formula=None), order))


def highest_terms(sample: Sample, order: int, form: Form) -> HypothesisTest:
    """Test the terms of one order of the expansion, with those below it granted."""
    h0 = f"no terms of order {order}"
    return _taylor_test(sample, order - 1, order, form, title="Shape test", h0=h0)


class Gradient:
    """The derivatives of each equation's mean in the parameters that were estimated.

    Those on a bound count. Given parameters all count, so that the tests hold whether
    or not they came from this sample.

    Attributes
    ----------
    keys : list
        Equal for equations that have the same gradient.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, estimates = fit, fit.estimates
        self.estimated: BoolArray = ~estimates.fixed | (estimates.method == "fixed")
        self.masks = self.estimated[fit.layout.coefs] & fit.layout.exists
        self.masks[:, 1:] &= fit.active[:, :, None]
        self._bases: dict[bytes, FloatArray] = {}
        self.keys = [
            i if fit.active[i].any() else mask.tobytes()
            for i, mask in enumerate(self.masks)
        ]

    def basis(self, mask: BoolArray) -> FloatArray:
        """Return orthonormal rows that span some of the regressors."""
        if mask.tobytes() not in self._bases:
            self._bases[mask.tobytes()] = Basis(self.fit.sample, mask).rows
        return self._bases[mask.tobytes()]

    def linear(self, i: int) -> FloatArray:
        """Return the span of the derivatives in the coefficients: z and G z."""
        weights = [1.0, *self.fit.weights[:, i].T]
        bases = map(self.basis, self.masks[i])
        return np.vstack([w * rows for w, rows in zip(weights, bases, strict=True)])

    def columns(self, i: int, added: FloatArray, rows: slice = slice(None)) -> Columns:
        """Join an equation's whole gradient, in some rows, with the added columns."""
        fit, first = self.fit, int(self.fit.layout.exists.sum())
        shape = jacobian(fit.sample, fit.parameters, i).T[first:]
        shape = shape[self.estimated[fit.layout.by_equation[i, first:]]]
        return Columns.of(span(np.vstack([self.linear(i), shape])[:, rows]), added)


def _whitening(fit: Fit, rows: slice = slice(None)) -> FloatArray | None:
    """Return what makes the errors' covariance constant, unless it is already."""
    errors = fit.errors
    return errors.whitening(fit.variance_weights[:, rows]) if errors.switching else None


def serial_correlation(fit: Fit, nlags: int, form: Form) -> HypothesisTest:
    """Test the residuals against their own past, in all equations."""
    gradient, resid = Gradient(fit), fit.resid.T
    options.check_storage(4 * nlags * resid.size, "Use a smaller nlags.")
    past = np.zeros((nlags, *resid.shape))
    for lag in range(1, nlags + 1):
        past[lag - 1, :, lag:] = resid[:, :-lag]
    return auxiliary_test(
        "Serial correlation test",
        f"no autocorrelation up to lag {nlags}",
        fit.score_resid,
        _shared(gradient.keys, lambda i: gradient.columns(i, np.vstack(list(past)))),
        fit.structure.names,
        form,
        "Use a smaller nlags, or a model of lower order.",
        whitening=_whitening(fit),
    )


def remaining_nonlinearity(
    fit: Fit, transition: Transition | None, order: int, form: Form
) -> HypothesisTest:
    """Test against one more transition, by default in the model's own variables."""
    sample = other = fit.sample
    if transition is not None:
        other = with_transition(
            sample, transition, regimes=1, common_transition=False, first=sample.start
        )
    used, names = transition_variables(other, "to this test")
    skipped = first_row(other, sample) - sample.start
    rows = slice(skipped, skipped + other.nobs)
    gradient = Gradient(fit)
    switching = np.array(fit.structure.switching)  # with none, the mean is on trial
    z = gradient.basis(switching if switching.any() else ~switching)[:, rows]
    columns = _shared(
        list(zip(gradient.keys, used, strict=True)),
        lambda i: gradient.columns(
            i, taylor_terms(z, other.s[:, used[i]], order), rows
        ),
    )
    notes = [_EXPANSION.format(order)]
    if other.nobs < sample.nobs:
        notes.append(f"{names} covers {other.nobs} of the {sample.nobs} observations.")
    return auxiliary_test(
        "Remaining nonlinearity test",
        f"no further transition in {names}",
        fit.score_resid[rows],
        columns,
        fit.structure.names,
        form,
        _lower_order(order),
        tuple(notes),
        _whitening(fit, rows),
    )


def constancy(fit: Fit, order: int, form: Form) -> HypothesisTest:
    """Test against coefficients that move smoothly with time."""
    gradient, time = Gradient(fit), np.arange(float(fit.nobs))[:, None]
    columns = _shared(
        gradient.keys,
        lambda i: gradient.columns(i, taylor_terms(gradient.linear(i), time, order)),
    )
    return auxiliary_test(
        "Parameter constancy test",
        "the coefficients do not change over time",
        fit.score_resid,
        columns,
        fit.structure.names,
        form,
        _lower_order(order),
        (f"The alternative is a polynomial of order {order} in t/T.",),
        _whitening(fit),
    )
