"""General-to-specific selection, and indicator saturation."""

from vlstar.gets.arx import ARX, ARXResults
from vlstar.gets.export import Export
from vlstar.gets.path import (
    bias_correction,
    consistency_correction,
    efficiency_correction,
)
from vlstar.gets.prediction import Forecast
from vlstar.gets.pruning import Pruning
from vlstar.gets.recursive import RecursiveEstimates
from vlstar.gets.saturation import Saturation, indicator_saturation
from vlstar.gets.selection import Selection

__all__ = [
    "ARX",
    "ARXResults",
    "Export",
    "Forecast",
    "Pruning",
    "RecursiveEstimates",
    "Saturation",
    "Selection",
    "bias_correction",
    "consistency_correction",
    "efficiency_correction",
    "indicator_saturation",
]
