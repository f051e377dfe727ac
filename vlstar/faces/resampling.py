"""The bootstrap, and results on new data."""

from vlstar.faces.base import ResultsFace


class ResamplingMethods(ResultsFace):
    """The bootstrap, and results on new data."""
