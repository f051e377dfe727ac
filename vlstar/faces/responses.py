"""Impulse responses and stability of the results."""

from vlstar.faces.base import ResultsFace


class ResponseMethods(ResultsFace):
    """Impulse responses and stability of the results."""
