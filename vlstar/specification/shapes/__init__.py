"""Private: the transition functions. No other module knows their formulas."""

from vlstar.specification.shapes.bands import Exponential, Quadratic
from vlstar.specification.shapes.base import Shape
from vlstar.specification.shapes.logistic import Logistic
from vlstar.specification.shapes.threshold import Threshold

__all__: list[str] = []

SHAPES: dict[str, Shape] = {
    shape.name: shape for shape in (Logistic(), Exponential(), Quadratic(), Threshold())
}
