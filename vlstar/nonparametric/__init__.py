"""Checks, densities and forecasts that assume no functional form."""

from vlstar.nonparametric.copula import CopulaResults, series_copula
from vlstar.nonparametric.dependence import (
    DependenceResults,
    conditional_dependence,
    tail_dependence,
)
from vlstar.nonparametric.forest import ForestHAR
from vlstar.nonparametric.forest_results import ForestBacktest, ForestHARResults
from vlstar.nonparametric.mixture import DirichletMixture
from vlstar.nonparametric.mixture_results import DirichletMixtureResults
from vlstar.nonparametric.smooth import SmoothCoefficients
from vlstar.nonparametric.smooth_results import SmoothCoefficientsResults
from vlstar.nonparametric.threshold import ThresholdResults, threshold_location
from vlstar.nonparametric.unitroot import WaveletUnitRootResults, wavelet_unit_root

__all__ = [
    "CopulaResults",
    "DependenceResults",
    "DirichletMixture",
    "DirichletMixtureResults",
    "ForestBacktest",
    "ForestHAR",
    "ForestHARResults",
    "SmoothCoefficients",
    "SmoothCoefficientsResults",
    "ThresholdResults",
    "WaveletUnitRootResults",
    "conditional_dependence",
    "series_copula",
    "tail_dependence",
    "threshold_location",
    "wavelet_unit_root",
]
