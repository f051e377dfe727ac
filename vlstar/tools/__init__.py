"""Standalone tools for time series: realized measures, breaks and unit roots."""

from vlstar.gets.saturation import indicator_saturation
from vlstar.nonparametric.unitroot import wavelet_unit_root
from vlstar.tools.break_results import BreakTest
from vlstar.tools.breaks import cusum_break_test
from vlstar.tools.cholesky import cholesky_to_covariance
from vlstar.tools.long_run import LongRunVariance, long_run_variance
from vlstar.tools.realized import realized_covariance
from vlstar.tools.realized_results import RealizedCovariance

__all__ = [
    "BreakTest",
    "LongRunVariance",
    "RealizedCovariance",
    "cholesky_to_covariance",
    "cusum_break_test",
    "indicator_saturation",
    "long_run_variance",
    "realized_covariance",
    "wavelet_unit_root",
]
