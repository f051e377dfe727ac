"""What users are told about terms that are made of the series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vlstar.common.options import listing, warn
from vlstar.common.types import FloatArray
from vlstar.exceptions import HeldTermWarning, LookAheadWarning
from vlstar.specification.dependence.perturbation import Origins
from vlstar.specification.dependence.rules import Filter, Opaque
from vlstar.specification.formula.reevaluate import evaluate_external, raw_endog
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure, Term

ADMIT = "To use it all the same, pass allow_lookahead=True."
NOT_FED_BACK = (
    "Simulations feed back linear functions of the series' past, and in a formula any "
    "function of a fixed number of past values; other variables are external."
)


def _at_same_date(sample: Sample, s: FloatArray) -> str | None:
    """Name the series of which s is a monotone function, as its logarithm is."""
    rows = np.arange(len(s))
    for some in (rows[-40:], rows):  # a few rows clear nearly every variable
        order = some[np.argsort(s[some], kind="stable")]
        steps = np.diff(sample.y[order], axis=0)
        monotone = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
        if not monotone.any():
            return None
    # s may only move with time, as any trending series does.
    if (np.abs(np.diff(order)) == 1).all() or (np.diff(s[order]) == 0).mean() >= 0.5:
        return None
    return sample.structure.names[int(np.argmax(monotone))]


def _plain_mean(sample: Sample, term: Term) -> str | None:
    """Name the series of which a term is exactly a lead or a centred mean."""
    rule, x = sample.structure.rule(term), sample.external[:, term.column]
    if term.delay or not isinstance(rule, Filter) or rule.carry or rule.first >= 0:
        return None
    weights, tiny = np.array(rule.weights)[:, rule.series], 1e-6 * np.ptp(x)
    even = weights.shape[1] == 1 and np.allclose(weights * len(weights), 1, 1e-6)
    plain = even and max(abs(rule.constant), rule.slack) < tiny
    return sample.structure.names[rule.series[0]] if plain else None


def _refusal(sample: Sample, term: Term, current: str | None) -> str | None:
    """Word the error for a transition variable that plainly looks ahead, if it does."""
    model, formula = sample.structure, sample.formula
    rule, start = model.rule(term), f"The transition variable {term.name!r}"
    if rule and formula and rule.first == term.delay == 0:
        origins, code = Origins(formula), formula.codes.get(term.name, "0")
        for raw, j in origins.read_by(code).items():
            if len(origins.of_series[j]) == 1:
                return (
                    f"{start} uses {raw!r} at the same date, and that series is "
                    f"endogenous. Use its past: Lag({code}, 1)."
                )
    if current:
        return (
            f"{start} is a function of {current!r} at the same date, and that series "
            f"is endogenous. Use its past: Lag({current!r}, 1)."
        )
    if own := _plain_mean(sample, term):
        return (
            f"{start} holds later values of {own!r}, as a centred mean or shift(-1) "
            "does. It would find regimes in pure noise. Use the past alone, such as "
            f"the mean of four values: Lag({own!r}, 1, 4)."
        )
    return None


def check_look_ahead(sample: Sample, parent: Sample | None) -> Sample:
    """Refuse, or warn of, terms that look ahead, unless a ``parent`` had them too."""
    for v, term in enumerate(sample.structure.variables):
        if term.source != "external":
            continue
        model, current = sample.structure, _at_same_date(sample, sample.s[:, v])
        if not model.allow_lookahead and (text := _refusal(sample, term, current)):
            raise ValueError(f"{text} {ADMIT}")
        if current and not model.rule(term):
            rules = list(model.rules or [None] * len(model.external))
            rules[term.column] = Opaque(-term.delay)
            sample = replace(sample, structure=replace(model, rules=tuple(rules)))
    model = sample.structure
    if model.rules and not model.allow_lookahead:
        said = _terms_ahead(parent.structure) if parent else {}
        for name, term in _terms_ahead(model).items():
            if name not in said:
                _warn_ahead(model, term)
    return sample


def _terms_ahead(model: Structure) -> dict[str, Term]:
    terms = model.regressors + model.variables
    return {term.group: term for term in terms if model.looks_ahead(term)}


def _warn_ahead(model: Structure, term: Term) -> None:
    """Warn that a term looks ahead, and say by how much."""
    rule = model.rule(term)
    assert rule is not None
    lead = -rule.first - term.delay
    what = "the present or the future of the series"
    remedy = "Compute it from past values alone."
    if isinstance(rule, Filter):
        names = listing(model.names[j] for j in rule.series)
        when = f"up to {lead} period{'s' * (lead > 1)} ahead"
        what = f"{names} {when if lead else 'at the same date'}"
        remedy = f"Use its past, with a delay of {1 - rule.first} in a Lag."
    warn(
        f"{term.name!r} looks ahead: it is computed from {what}, so it contains the "
        "errors that it is meant to explain. Estimates are biased, and tests find "
        f"regimes in pure noise. {remedy} {ADMIT}",
        LookAheadWarning,
    )


def dependence_notes(model: Structure) -> Iterator[str]:
    """Yield a summary's notes on the terms that were found to be made of the series."""
    kinds: dict[str, dict[str, None]] = {}
    for term in model.regressors + model.variables:
        if model.looks_ahead(term):
            note = (
                "Computed from the present or the future of the series: {}. The "
                "estimates are biased, and the tests do not hold."
            )
        elif term.source == "derived":
            note = "Computed from the series' past, and fed back in simulations: {}."
        elif model.rule(term):
            note = "Computed from the series' past, but held fixed in simulations: {}."
        else:
            continue
        kinds.setdefault(note, {})[term.group] = None
    for note, names in kinds.items():
        yield note.format(", ".join(names))


def check_known_ahead(sample: Sample, steps: int) -> None:
    """Refuse a backtest on a formula's values of the future series; warn of others."""
    formula, model = sample.formula, sample.structure
    found = evaluate_external(formula, formula.table) if formula else {}
    own = raw_endog(formula) if formula else set()
    for term in model.regressors + (model.variables if model.transitions else ()):
        if term.source != "external" or model.allow_lookahead:
            continue
        column, rule = found.get(model.external[term.column]), model.rule(term)
        for name, delay in column.delays.items() if column else ():
            if name in own and steps > (known := term.delay + delay):
                raise ValueError(
                    f"{term.name!r} is computed from {name!r}, and is known only "
                    f"{known} steps ahead: its realised values would give the future "
                    f"away. {NOT_FED_BACK} Use such a term, or fewer steps. {ADMIT}"
                )
        if rule and steps > term.delay + rule.first:
            warn(
                f"{term.name!r} is computed from the series, and is not fed back: its "
                "realised values give the future away, and flatter the forecasts.",
                LookAheadWarning if model.looks_ahead(term) else HeldTermWarning,
            )
