"""The path kernel, and what runs on it: forecasts, responses, stability, backtests."""

from vlstar.dynamics.backtest_results import Backtest
from vlstar.dynamics.comparison import RegimeComparison
from vlstar.dynamics.decomposition import VarianceDecomposition
from vlstar.dynamics.prediction import Prediction
from vlstar.dynamics.process import VLSTARProcess
from vlstar.dynamics.response_results import ImpulseResponses

__all__ = [
    "Backtest",
    "ImpulseResponses",
    "Prediction",
    "RegimeComparison",
    "VLSTARProcess",
    "VarianceDecomposition",
]
