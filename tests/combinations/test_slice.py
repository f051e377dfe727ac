"""A slice of the cells. tests/montecarlo/test_combinations.py runs them all."""

import pytest

from tests.combinations.cells import case_of, cells
from tests.combinations.uses import run


@pytest.mark.parametrize(("kind", "use"), cells(every=17))
def test_a_use_works_on_a_kind_of_model(kind, use):
    run(use, case_of(kind))
