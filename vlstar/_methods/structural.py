"""Identified shocks and local projections from the results."""

from vlstar._methods.base import ResultsBase


class StructuralMethods(ResultsBase):
    """Identified shocks and local projections from the results."""
