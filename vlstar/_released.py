"""What older pickles need: the old names of classes, and their old fields.

Those pickles hold our objects as they were in memory. Nothing else depends on this.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from vlstar import crosssection, nonparametric
from vlstar.crosssection.deconvolution import PanelSample
from vlstar.crosssection.maximum_score import SpellSample
from vlstar.dynamics import ImpulseResponses, RegimeComparison
from vlstar.dynamics.process import VLSTARProcess
from vlstar.dynamics.responses.bands import ResponseDraws
from vlstar.dynamics.responses.exogenous import ExogenousShocks
from vlstar.dynamics.responses.impacts import Sampling
from vlstar.estimation.estimation import Estimation
from vlstar.estimation.fit import Fit
from vlstar.nonparametric.forest_sample import ForestSample
from vlstar.nonparametric.mixture_sample import MixtureSample
from vlstar.nonparametric.smooth_results import SmoothSample
from vlstar.saving.older import old_calendar, with_two_samples
from vlstar.specification.errors import ErrorModel
from vlstar.specification.layout import Parameters
from vlstar.specification.sample import Sample
from vlstar.structural import LocalProjectionResults, SmoothLocalProjections
from vlstar.structural.projection_results import Labels
from vlstar.structural.projector import Projector
from vlstar.structural.restrictions import Restrictions
from vlstar.structural.signs import Signs

# By old module: the module that holds the names now, and each name, or "old:new".
_MOVED = {
    "dynamics.backtest_results": ("dynamics.backtest.results", "Backtest"),
    "dynamics.bands": ("dynamics.responses.bands", "ResponseDraws"),
    "dynamics.comparison": ("dynamics.responses.comparison", "RegimeComparison"),
    "dynamics.decomposition": (
        "dynamics.responses.decomposition",
        "VarianceDecomposition",
    ),
    "dynamics.exogenous": ("dynamics.responses.exogenous", "ExogenousShocks"),
    "dynamics.impacts": ("dynamics.responses.impacts", "Sampling Shocks"),
    "dynamics.response_results": ("dynamics.responses.results", "ImpulseResponses"),
    "dynamics.responses": ("dynamics.responses.tracing", "Experiment"),
    "estimation.fit": ("estimation.fit", "Digest:SampleStatistics"),
    "estimation.newton": ("estimation.search.newton", "Settings"),
    "gets.estimates": ("gets.estimates", "Estimates:ARXFit Regression:ARXRegression"),
    "gets.sample": ("gets.sample", "Equation:ARXEquation Sample:ARXSample"),
    "gets.terms": ("gets.terms", "Term:ARXTerm"),
    "inference.choices": (
        "inference.selection_results",
        "OrderSelection RegimeSelection TransitionSelection",
    ),
    "inference.forms": ("inference.score_statistics", "equation_table"),
    "inference.profiling": ("inference.profiler", "Profiler"),
    "specification.design": ("specification.formula.evaluator", "_unpickle"),
    "specification.formula": ("specification.formula.reader", "Formula"),
    "structural.regression": ("structural.regression", "Design:Projections"),
}

Fields = dict[str, Any]


def _fit(old: Fields) -> Fields:
    if "estimation" in old:
        return old
    if "given_sigma" in old:  # format 1
        sigma = old["given_sigma"]
        old["from_this_sample"] = sigma is None and old["estimates"].method != "fixed"
        old["given_errors"] = None if sigma is None else ErrorModel(sigma[None])
        old["given_statistics"] = old["given_digest"]
    kept = ("sample", "estimates", "cov_type", "use_t", "settings", "notes")
    return with_two_samples(
        Estimation(**{name: old[name] for name in kept}, posterior=old.get("draws")),
        own=old["from_this_sample"],
        errors=old["given_errors"],
        cov=old["given_cov"],
        remains=old["given_statistics"],
        uncertainty=old.get("given_uncertainty"),
        df_resid=old.get("given_df"),
        spreads=old.get("given_spreads"),
    ).__getstate__()


def _sample(old: Fields) -> Fields:
    if "calendar" not in old:
        index, freq = old.pop("index"), old.pop("freq")
        old["calendar"] = old_calendar(index, old["labelled"], freq, old["formula"])
    return {name: item for name, item in old.items() if name != "layout"}


def _parameters(old: Fields) -> Fields:
    if "transition" in old:
        return old
    return {"coefs": old["coefs"], "transition": np.stack([old["gamma"], old["c"]], -1)}


def _process(old: Fields) -> Fields:
    if "_sigma" in old:
        old["_errors"] = ErrorModel(old.pop("_sigma")[None])
    return old


def _responses(old: Fields) -> Fields:
    for kind, stored in list(old["_draws"].items()):
        if isinstance(stored, tuple):  # format 1
            (count, source, seed), values = stored
            how = Sampling(count, source, False, seed)
            old["_draws"][kind] = ResponseDraws(values, "bootstrap refits", how)
            old["_last"] = kind
    return old


def _exogenous(old: Fields) -> Fields:
    if "delays" in old:
        old["followers"] = [
            {column: np.eye(delay + 1)[-1] for column, delay in delays.items()}
            for delays in old.pop("delays")
        ]
    return old


def _comparison(old: Fields) -> Fields:
    return {"_sides": [irf._traced for irf in old["responses"]]} | old


def _projection_labels(old: Fields, names: list[str], note: str) -> Labels:
    size = "1 standard deviation" if old["_design"].standardized else "1 unit"
    return Labels(names, old["_keys"], old["_shock"], size, (note,))


def _projections(old: Fields) -> Fields:
    if "_labels" in old:
        return old
    labels = _projection_labels(old, old["_names"], f"Regimes: {old['_note']}")
    return {"_design": old["_design"], "_labels": labels}


def _projection_results(old: Fields) -> Fields:
    """Run the regressions again, with the uncorrected errors of that release."""
    if "_labels" in old:
        return old
    names, maxlags = list(old["names"]), old["_maxlags"]
    projector = Projector.read(
        old["_design"], names, old["periods"], maxlags, None, use_correction=False
    )
    labels = _projection_labels(old, names, old["_note"])
    return vars(LocalProjectionResults(projector, labels, projector.responses()))


def _signs(old: Fields) -> Fields:
    """Spread the table of signs over the horizons. It broadcasts over the regimes."""
    if "restrictions" in old:
        return old
    table, horizons = old.pop("signs"), sorted({0, *old["horizons"]})
    is_used = np.array([h in old["horizons"] for h in horizons] + [False])
    signs = table[:, None, None] * is_used[:, None]
    zeros = np.zeros((len(table), 2, table.shape[1]), dtype=bool)
    return old | {"restrictions": Restrictions(horizons, signs, zeros)}


def _gathered(kind: type, old: Fields) -> Fields:
    """Gather a model's private attributes into its sample, which has their names."""
    if "_sample" in old:
        return old
    return {"_sample": kind(**{name[1:]: item for name, item in old.items()})}


def _with_sample(old: Fields) -> Fields:
    return {"_sample": old["model"]._sample} | old


def _smooth_results(old: Fields) -> Fields:
    return {"_constants": None, "_notes": ()} | _with_sample(old)


def _upgrading(upgrade: Callable[[Fields], Fields]) -> Callable[[Any, Fields], None]:
    return lambda self, state: vars(self).update(upgrade(state))


def register() -> None:
    """Make each old name importable, and let each class read its old fields."""
    for old, (new, names) in _MOVED.items():
        source = import_module(f"vlstar.{new}")
        alias = sys.modules.setdefault(f"vlstar.{old}", ModuleType(f"vlstar.{old}"))
        for name in names.split():
            was, _, now = name.partition(":")
            setattr(alias, was, getattr(source, now or was))
    upgrades: dict[Any, Callable[[Fields], Fields]] = {
        Fit: _fit,
        ImpulseResponses: _responses,
        RegimeComparison: _comparison,
        ExogenousShocks: _exogenous,
        Sample: _sample,
        Parameters: _parameters,
        VLSTARProcess: _process,
        Signs: _signs,
        SmoothLocalProjections: _projections,
        LocalProjectionResults: _projection_results,
        nonparametric.SmoothCoefficients: partial(_gathered, SmoothSample),
        nonparametric.SmoothCoefficientsResults: _smooth_results,
        nonparametric.DirichletMixture: partial(_gathered, MixtureSample),
        nonparametric.DirichletMixtureResults: _with_sample,
        nonparametric.ForestHAR: partial(_gathered, ForestSample),
        nonparametric.ForestHARResults: _with_sample,
        crosssection.PanelQuantiles: partial(_gathered, PanelSample),
        crosssection.PanelQuantilesResults: _with_sample,
        crosssection.MaximumScore: partial(_gathered, SpellSample),
        crosssection.MaximumScoreResults: _with_sample,
    }
    for kind, upgrade in upgrades.items():
        kind.__setstate__ = _upgrading(upgrade)
