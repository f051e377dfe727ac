"""Vector logistic smooth transition autoregressions."""

from vlstar._version import __version__

__all__ = ["__version__"]
