"""Private: draws of the parameters that allow for not knowing gamma and c."""

__all__: list[str] = []
