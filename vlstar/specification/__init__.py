"""Private: from formulas and user data to a checked sample."""

__all__: list[str] = []
