"""What users are told about terms that are made of the series."""

from collections.abc import Iterator

from vlstar.common.options import listing, warn
from vlstar.exceptions import LookAheadWarning
from vlstar.specification.dependence.rules import Filter
from vlstar.specification.formula.reevaluate import evaluate_external, raw_endog
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Structure, Term

ADMIT = "To use it all the same, pass allow_lookahead=True."
NOT_FED_BACK = (
    "Simulations feed back linear functions of the series' past, and in a formula any "
    "function of a fixed number of past values; other variables are external."
)


def terms_ahead(model: Structure) -> list[Term]:
    """List the terms that read the present or the future of the series."""
    terms = model.regressors + model.variables if model.rules else ()
    return [term for term in terms if model.looks_ahead(term)]


def warn_ahead(model: Structure, term: Term) -> None:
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
    """Refuse a backtest on realised values that are made of the future series."""
    formula, model = sample.formula, sample.structure
    if formula is None or model.allow_lookahead:
        return
    found, own = evaluate_external(formula, formula.table), raw_endog(formula)
    for term in model.regressors + (model.variables if model.transitions else ()):
        if term.source != "external" or model.external[term.column] not in found:
            continue
        for name, delay in found[model.external[term.column]].delays.items():
            if name in own and steps > (known := term.delay + delay):
                raise ValueError(
                    f"{term.name!r} is computed from {name!r}, and is known only "
                    f"{known} steps ahead: its realised values would give the future "
                    f"away. {NOT_FED_BACK} Use such a term, or fewer steps. {ADMIT}"
                )
