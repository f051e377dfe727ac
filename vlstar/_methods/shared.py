"""The base of a fit's results and of a posterior."""

from vlstar._methods.dynamics import DynamicsMethods
from vlstar._methods.errors import ErrorMethods
from vlstar._methods.forecasting import ForecastingMethods
from vlstar._methods.new_data import NewDataMethods
from vlstar._methods.regimes import RegimeMethods
from vlstar._methods.structural import StructuralMethods
from vlstar.structural.responses import ResponseMethods


class SharedMethods(
    RegimeMethods,
    ErrorMethods,
    ForecastingMethods,
    DynamicsMethods,
    StructuralMethods,
    NewDataMethods,
    ResponseMethods,
):
    """Whatever works on a set of parameter draws, of which a fit has one."""
