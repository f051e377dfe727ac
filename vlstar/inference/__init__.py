"""Tests, the choice of a model, profile likelihoods and the bootstrap."""

from vlstar.common.testresult import HypothesisTest
from vlstar.inference.bootstrap import Bootstrap
from vlstar.inference.comparison import VARComparison
from vlstar.inference.profile import Profile
from vlstar.inference.selection_results import (
    OrderSelection,
    RegimeSelection,
    ShapeSelection,
    TransitionSelection,
)

__all__ = [
    "Bootstrap",
    "HypothesisTest",
    "OrderSelection",
    "Profile",
    "RegimeSelection",
    "ShapeSelection",
    "TransitionSelection",
    "VARComparison",
]
