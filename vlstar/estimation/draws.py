"""What every source of parameter draws gives."""

from dataclasses import dataclass

from vlstar.common.types import FloatArray, IntArray
from vlstar.specification.errors import ErrorModel

POSTERIOR = "posterior draws"


@dataclass(frozen=True, eq=False)
class ParameterDraws:
    """Many parameter sets of one model.

    Attributes
    ----------
    params : ndarray
        (B, K), with a row of NaN where there is no draw. One draw, taken out by its
        number, is (K,).
    errors : ErrorModel
        A batch of B, or one for all.
    source : str
        What a summary calls the draws, in the plural.
    reasons : tuple of str
        For refits: why each one failed, or "".
    """

    params: FloatArray
    errors: ErrorModel
    source: str
    reasons: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.params)

    def __getitem__(self, members: int | slice | IntArray) -> "ParameterDraws":
        return ParameterDraws(self.params[members], self.errors[members], self.source)
