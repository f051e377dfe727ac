"""Vector logistic smooth transition autoregressions, as a statsmodels extension.

Examples
--------
>>> import vlstar
>>> formula = "realgdp + realcons + realinv ~ 1 | Lag(realgdp, 1)"
>>> res = vlstar.VLSTAR.from_formula(formula, vlstar.datasets.load_macro()).fit()
"""

from vlstar import (
    _released,
    datasets,
    exceptions,
    gets,
    nonparametric,
    structural,
    tools,
)
from vlstar._version import __version__
from vlstar.dynamics.process import VLSTARProcess
from vlstar.model import VLSTAR
from vlstar.posterior_results import VLSTARPosterior
from vlstar.results import VLSTARResults, VLSTARResultsWrapper
from vlstar.specification.minnesota import Minnesota
from vlstar.specification.variables import Lag, TimeIndex
from vlstar.structural import SmoothLocalProjections

__all__ = [
    "VLSTAR",
    "Lag",
    "Minnesota",
    "SmoothLocalProjections",
    "TimeIndex",
    "VLSTARPosterior",
    "VLSTARProcess",
    "VLSTARResults",
    "VLSTARResultsWrapper",
    "__version__",
    "datasets",
    "exceptions",
    "gets",
    "nonparametric",
    "structural",
    "tools",
]


_released.register()
