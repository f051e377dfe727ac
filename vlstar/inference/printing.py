"""Results that print as their summary."""

from collections.abc import Callable

from vlstar.common.summary import Summary


class PrintsSummary:
    """Shows ``summary()`` at the prompt and in a notebook."""

    summary: Callable[..., Summary]

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
