"""The names by which pickles of format 1 call classes that have moved since."""

import importlib
import sys
from types import ModuleType

# By old module: the module that holds the names now, and each name, or "old:new".
_MOVED = {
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
}


def register() -> None:
    """Make each old name importable."""
    for old, (new, names) in _MOVED.items():
        source = importlib.import_module(f"vlstar.{new}")
        alias = sys.modules.setdefault(f"vlstar.{old}", ModuleType(f"vlstar.{old}"))
        for name in names.split():
            was, _, now = name.partition(":")
            setattr(alias, was, getattr(source, now or was))
