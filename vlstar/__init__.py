"""Vector logistic smooth transition autoregressions, as a statsmodels extension.

Examples
--------
>>> import vlstar
>>> formula = "realgdp + realcons + realinv ~ 1 | Lag(realgdp, 1)"
>>> res = vlstar.VLSTAR.from_formula(formula, vlstar.datasets.load_macro()).fit()
"""

from vlstar import _released, datasets, exceptions, gets, nonparametric, tools
from vlstar._version import __version__
from vlstar.dynamics.process import VLSTARProcess
from vlstar.model import VLSTAR
from vlstar.results import VLSTARResults, VLSTARResultsWrapper
from vlstar.specification.variables import Lag, TimeIndex

__all__ = [
    "VLSTAR",
    "Lag",
    "TimeIndex",
    "VLSTARProcess",
    "VLSTARResults",
    "VLSTARResultsWrapper",
    "__version__",
    "datasets",
    "exceptions",
    "gets",
    "nonparametric",
    "tools",
]


_released.register()
