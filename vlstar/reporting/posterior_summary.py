"""The summary of a posterior."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from vlstar.common.intervals import equal_tailed
from vlstar.common.options import listing
from vlstar.common.summary import Summary, Table, fixed, number
from vlstar.common.types import FloatArray
from vlstar.estimation.data_notes import data_warnings, sample_note
from vlstar.estimation.local import local_coefs
from vlstar.estimation.open_intervals import open_note
from vlstar.posterior.export import rhat_table
from vlstar.posterior.sampling import Posterior
from vlstar.posterior.shrinkage_prior import SWITCHING_RANGE, TIGHTNESS_RANGE
from vlstar.reporting.summary import model_name
from vlstar.specification.minnesota import Minnesota

_FEW = 100  # an effective sample size below which the ends of intervals are rough


def _header(posterior: Posterior) -> Table:
    fit, shrunk = posterior.fit, posterior.shrinkage is not None
    model, span = fit.structure, fit.statistics.span
    prior = "shrinkage" if shrunk else "Jeffreys'"
    pairs = [
        ("Model", model_name(model)),
        ("Prior", "Minnesota" if fit.estimation.minnesota else prior),
        ("gamma and c", "common" if model.common else "by equation"),
        ("Sample start", span[0]),
        ("Sample end", span[1]),
        ("No. observations", fit.nobs),
        ("No. equations", model.n),
        ("Draws", len(posterior.draws)),
        ("Effective size", round(posterior.effective or len(posterior.draws))),
    ]
    if posterior.shrinkage is not None and model.transitions:
        linear = "the linear VAR" if model.covariances == 1 else "a linear mean"
        pairs.append((f"Weight of {linear}", fixed(posterior.shrinkage[0])))
    if posterior.log_marginal_likelihood is not None and fit.applied is None:
        pairs.append(
            ("Log marginal likelihood", fixed(posterior.log_marginal_likelihood))
        )
    if posterior.effective is not None:
        pairs.append(("Largest R-hat", fixed(rhat_table(posterior, False).max())))
    return Table.from_pairs(
        pairs, f"{'Regularized fit' if shrunk else 'Posterior'}: {model.shape.title}"
    )


def _row(name: str, draws: FloatArray, ends: FloatArray) -> list[Any]:
    if np.ptp(draws) == 0:
        return [name, draws[0], "fixed", "", ""]
    shown = ["open" if np.isinf(end) else end for end in ends]
    return [name, np.median(draws), draws.std(), *shown]


class _Equations:
    """Writes the table of each equation."""

    def __init__(self, posterior: Posterior, ends: FloatArray, alpha: float) -> None:
        self.fit, self.draws = posterior.fit.evidence, posterior.draws
        self.ends, self.alpha, model = ends, alpha, self.fit.structure
        # The two sides of a band are one regime, so the middle is set against one.
        self.levels = (0.1, 0.9) if model.shape.monotone else (0.5, 0.9)
        self.s = np.quantile(self.fit.sample.s, self.levels, axis=0)
        parameters = self.fit.layout.unpack(self.draws.params)
        self.low, self.high = (local_coefs(model, parameters, s) for s in self.s)

    def row(self, name: str, draws: FloatArray) -> list[Any]:
        return _row(name, draws, equal_tailed(draws, self.alpha))

    def rows(self, i: int) -> Iterator[list[Any]]:
        model, names = self.fit.structure, self.fit.structure.regressor_names
        active = np.flatnonzero(self.fit.active[i]).tolist()
        switching = model.switches.tolist() if active else []
        own = dict.fromkeys(model.variable_of[i, active].tolist())
        places = [
            f"At the {100 * level:g}th percentile: "
            + ", ".join(f"{model.variables[v].name} = {number(s[v])}" for v in own)
            for level, s in zip(self.levels, self.s, strict=True)
        ]
        parts = self.low, self.high, self.high - self.low
        headings = *places, "Difference: the second less the first"
        for heading, coefs in zip(headings, parts, strict=True) if switching else ():
            yield [heading]
            yield from (self.row(names[j], coefs[:, i, j]) for j in switching)
        if 0 < len(switching) < model.k:
            yield ["All regimes"]
        for j in sorted(set(range(model.k)) - set(switching)):
            yield self.row(names[j], self.low[:, i, j])
        for r in active:
            yield [
                f"Transition {r + 1}: {model.variables[model.variable_of[i, r]].name}"
            ]
            for name, j in zip(
                model.shape.names(r + 1), self.fit.layout.transition[i, r], strict=True
            ):
                yield _row(name, self.draws.params[:, j], self.ends[:, j])

    def error_rows(self, chosen: list[int]) -> Iterator[list[Any]]:
        model, errors = self.fit.structure, self.draws.errors
        for r in range(model.covariances):
            if errors.switching:
                yield [f"In {model.regime_label(r)}"]
            for i, j in combinations_with_replacement(chosen, 2):
                a, b = model.names[i], model.names[j]
                yield self.row(
                    f"var({a})" if i == j else f"cov({a}, {b})",
                    errors.sigmas[:, r, i, j],
                )
        if errors.nu is not None:
            yield ["Degrees of freedom"]
            yield self.row("nu", errors.nu)


def _minnesota_notes(posterior: Posterior, settings: Minnesota) -> Iterator[str]:
    yield (
        "The coefficients are shrunk by the Minnesota prior. Credible intervals are "
        "then short, and hold a true value that is far from the prior's mean less "
        "often than their level says."
    )
    terms = posterior.fit.structure.regressors
    if derived := [term.name for term in terms if term.source == "derived"]:
        yield (
            f"Made of the series' past, but with the loose prior of exogenous terms: "
            f"{listing(derived, 6)}. Only lags and Lag terms of the series are shrunk."
        )
    limits = {"tightness": TIGHTNESS_RANGE[1], "switching": SWITCHING_RANGE[1]}
    for name, limit in limits.items():
        is_high = np.median(posterior.hyperparameters[name]) > 0.8 * limit
        if is_high and getattr(settings, name) is None:
            yield (
                f"The {name} is near its upper limit of {limit:g}, so the data would "
                f"shrink less. Try a larger one: Minnesota({name}={2 * limit:g})."
            )


def _prior_notes(posterior: Posterior) -> Iterator[str]:
    model, minnesota = posterior.fit.structure, posterior.fit.estimation.minnesota
    if posterior.shrinkage is None:
        return
    if minnesota is not None:
        yield from _minnesota_notes(posterior, minnesota)
    elif posterior.fit.active.any():
        yield (
            "The increments are shrunk towards zero, which suits forecasts. Intervals "
            "for single coefficients then do not keep their level: take those from "
            "fit().posterior()."
        )
        weights = zip(posterior.switching_grid, posterior.shrinkage, strict=True)
        listed = ", ".join(f"{tau:g}: {weight:.2f}" for tau, weight in weights)
        yield f"The weights of tau, the prior spread of the increments, are {listed}."
    if model.covariances > 2:
        yield (
            "The prior lets the regimes' covariances differ in the variances of one "
            "set of uncorrelated shocks. With more than two regimes that is a "
            "restriction."
        )


def _explosive_note(posterior: Posterior, shares: FloatArray) -> str:
    model = posterior.fit.structure
    parts = [
        f"{share:.0%}" + f" in {model.regime_label(r)}" * bool(model.transitions)
        for r, share in enumerate(shares)
    ]
    return (
        "The share of draws that are explosive, with a root of modulus above 1, is "
        f"{' and '.join(parts)}."
    )


def _notes(posterior: Posterior) -> Iterator[str]:
    if posterior.fit.active.any():
        yield (
            "The coefficients are those at a value of the transition variable, b_0 + "
            "sum G_r(s) b_r, which the data determine better than a regime's own. They "
            "are averaged over gamma and c. The intervals are equal-tailed."
        )
    yield from _prior_notes(posterior)
    if posterior.effective is not None:
        advice = " That is few: pass more draws." * (posterior.effective < _FEW)
        yield (
            "The draws come from Markov chains. For gamma, c and the variances they "
            f"are worth at least {posterior.effective:.0f} independent ones.{advice}"
        )
    if not posterior.fit.estimation.record:
        yield from (message for message, _ in data_warnings(posterior.fit.evidence))
    yield from posterior.fit.estimation.notes
    yield from sample_note(posterior.fit)


def summarize(
    posterior: Posterior,
    ends: FloatArray,
    alpha: float,
    equations: list[int],
    explosive: FloatArray,
) -> Summary:
    """Write the tables and notes.

    ``ends``, (2, K), are the parameters' intervals, and ``explosive`` each regime's
    share of explosive draws.
    """
    writer, model = _Equations(posterior, ends, alpha), posterior.fit.structure
    header = ["", "median", "std dev", f"{100 * (1 - alpha):g}% from", "to"]
    tables = [
        Table(writer.rows(i), header, f"Equation {model.names[i]}") for i in equations
    ]
    if not model.is_gaussian:
        tables.append(Table(writer.error_rows(equations), header, "Errors"))
    if posterior.fit.estimation.minnesota is not None:
        drawn = posterior.hyperparameters.items()
        rows = [
            writer.row(*x) for x in drawn if model.transitions or x[0] != "switching"
        ]
        tables.insert(0, Table(rows, header, "Hyperparameters"))
    notes = [
        *open_note(posterior.fit, ends, alpha),
        _explosive_note(posterior, explosive),
    ]
    return Summary([_header(posterior), *tables], [*_notes(posterior), *notes])
