"""General-to-specific pruning of the results."""

from vlstar.faces.base import ResultsFace


class PruningMethods(ResultsFace):
    """General-to-specific pruning of the results."""
