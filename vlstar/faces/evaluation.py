"""Tests, profiles and comparisons of the results."""

from vlstar.faces.base import ResultsFace


class EvaluationMethods(ResultsFace):
    """Tests, profiles and comparisons of the results."""
