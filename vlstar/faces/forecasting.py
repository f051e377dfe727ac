"""Forecasts and simulations from the results."""

from vlstar.faces.base import ResultsFace


class ForecastingMethods(ResultsFace):
    """Forecasts and simulations from the results."""
