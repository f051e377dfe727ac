"""Private: summary tables and plots of a fitted VLSTAR."""

__all__: list[str] = []
