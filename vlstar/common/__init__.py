"""Private helpers that know nothing of any model."""

__all__: list[str] = []
