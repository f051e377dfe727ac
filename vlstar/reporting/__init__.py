"""Summary tables and plots of a fitted VLSTAR."""

from vlstar.reporting.grid import GridSearch

__all__ = ["GridSearch"]
