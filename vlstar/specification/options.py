"""The types of the model's own arguments."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

from vlstar.common.types import ArrayLike, Data, Key, Keys
from vlstar.specification.variables import Lag, TimeIndex


class DefaultBounds(tuple[float, float]):
    """Marks bounds on gamma that were left out, so that each shape takes its own."""


GAMMA_BOUNDS = DefaultBounds((0.5, 100.0))

Variable: TypeAlias = Lag | TimeIndex | ArrayLike
# One variable; one for each transition; or either of those for each equation.
Transition: TypeAlias = (
    Variable | Sequence[Variable] | Mapping[Key, Variable | Sequence[Variable]]
)
Exog: TypeAlias = Data | Lag | Sequence[Variable] | Mapping[str, Variable]
Candidates: TypeAlias = Sequence[Variable] | Mapping[str, Variable] | ArrayLike
Switching: TypeAlias = bool | Keys | Sequence[bool]
Histories: TypeAlias = int | str | slice | ArrayLike
ShapeName: TypeAlias = Literal["logistic", "exponential", "quadratic", "threshold"]
Method: TypeAlias = Literal["ml", "nls"]
CovType: TypeAlias = Literal["nonrobust", "robust", "HC0", "HC1", "HAC", "oim", "opg"]
ForecastMethod: TypeAlias = Literal["montecarlo", "bootstrap", "naive"]
TestKind: TypeAlias = Literal["rao", "lm", "f", "wilks", "wild"]
Orth: TypeAlias = bool | Literal["unit", "orthogonal", "generalized"]
