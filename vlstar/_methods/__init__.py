"""Private: the methods of the model and its results, by topic."""

__all__: list[str] = []
