"""The linearity test, and the choice of a model."""

from vlstar.faces.base import ModelFace


class ChoosingMethods(ModelFace):
    """The linearity test, and the choice of a model."""
