"""Private: the search, the estimates and their covariance."""

__all__: list[str] = []
