"""The backtest of a model."""

from vlstar.faces.base import ModelFace


class BacktestMethods(ModelFace):
    """The backtest of a model."""
