"""The cells in which a kind of model meets a use."""

import warnings
from functools import lru_cache

import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests.combinations.kinds import Case, kinds
from tests.combinations.uses import USES
from vlstar.exceptions import VLSTARWarning


@lru_cache(maxsize=4)
def case_of(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VLSTARWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        return Case(kind)


def cells(every=1):
    """List the cells kind by kind; or give each kind its turn of the uses."""
    return [
        pytest.param(kind, name, id=f"{name}-{kind}")
        for row, kind in enumerate(kinds())
        for column, (name, (_, when)) in enumerate(USES.items())
        if when(kind) and (row + column) % every == 0
    ]
