"""Private: the search for the transitions at which the objective is best."""

__all__: list[str] = []
