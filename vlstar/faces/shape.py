"""Model-free checks of the transition's shape."""

from vlstar.faces.base import ResultsFace


class ShapeMethods(ResultsFace):
    """Model-free checks of the transition's shape."""
