"""Private: results as a versioned state, for files, pickles and copies."""

__all__: list[str] = []
