"""Private: formulas, from their text to columns, on the sample or on later rows."""

__all__: list[str] = []
