"""Policy questions: identified shocks, scenarios and local projections."""

from vlstar.structural.history import HistoricalDecomposition
from vlstar.structural.projection_results import LocalProjectionResults
from vlstar.structural.projections import SmoothLocalProjections
from vlstar.structural.results import StructuralResults
from vlstar.structural.scenarios import Counterfactual

__all__ = [
    "Counterfactual",
    "HistoricalDecomposition",
    "LocalProjectionResults",
    "SmoothLocalProjections",
    "StructuralResults",
]
