"""What older pickles need: the old names of classes, and their old fields.

Those pickles hold our objects as they were in memory. Nothing else depends on this.
"""

import sys
from collections.abc import Callable
from dataclasses import fields
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from vlstar.dynamics.process import VLSTARProcess
from vlstar.estimation.fit import Fit
from vlstar.saving.state import with_given_sigma
from vlstar.specification.errors import ErrorModel
from vlstar.specification.layout import Parameters
from vlstar.specification.sample import Sample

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
    if "given_sigma" not in old:
        return old
    kept = {item.name: old[item.name] for item in fields(Fit) if item.name in old}
    fit = Fit(**kept, given_statistics=old["given_digest"])
    return with_given_sigma(fit, old["given_sigma"]).__getstate__()


def _sample(old: Fields) -> Fields:
    return {name: item for name, item in old.items() if name != "layout"}


def _parameters(old: Fields) -> Fields:
    if "transition" in old:
        return old
    return {"coefs": old["coefs"], "transition": np.stack([old["gamma"], old["c"]], -1)}


def _process(old: Fields) -> Fields:
    if "_sigma" in old:
        old["_errors"] = ErrorModel(old.pop("_sigma")[None])
    return old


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
        Sample: _sample,
        Parameters: _parameters,
        VLSTARProcess: _process,
    }
    for kind, upgrade in upgrades.items():
        kind.__setstate__ = _upgrading(upgrade)
