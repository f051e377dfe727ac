"""Private: the search, the estimates and their covariance, on arrays."""

__all__: list[str] = []
