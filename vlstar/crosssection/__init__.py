"""Nonparametric methods for cross sections and short panels."""

from vlstar.crosssection.envelopment import DEAResults, MalmquistResults, dea, malmquist
from vlstar.crosssection.maximum_score import MaximumScore, MaximumScoreResults
from vlstar.crosssection.partial_frontier import OrderMResults, order_m
from vlstar.crosssection.quantiles import PanelQuantiles
from vlstar.crosssection.quantiles_results import PanelQuantilesResults

__all__ = [
    "DEAResults",
    "MalmquistResults",
    "MaximumScore",
    "MaximumScoreResults",
    "OrderMResults",
    "PanelQuantiles",
    "PanelQuantilesResults",
    "dea",
    "malmquist",
    "order_m",
]
