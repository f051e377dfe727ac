"""Example data."""

from vlstar.datasets.macro import load_macro

__all__ = ["load_macro"]
