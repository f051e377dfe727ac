"""The path kernel, and what runs on it: forecasts, responses, stability, backtests."""

from vlstar.dynamics.backtest.results import Backtest
from vlstar.dynamics.prediction import Prediction
from vlstar.dynamics.process import VLSTARProcess
from vlstar.dynamics.responses.comparison import RegimeComparison
from vlstar.dynamics.responses.decomposition import VarianceDecomposition
from vlstar.dynamics.responses.results import ImpulseResponses

__all__ = [
    "Backtest",
    "ImpulseResponses",
    "Prediction",
    "RegimeComparison",
    "VLSTARProcess",
    "VarianceDecomposition",
]
