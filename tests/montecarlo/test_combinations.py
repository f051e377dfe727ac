"""Every kind of model with every use."""

import pytest

from tests.combinations.cells import case_of, cells
from tests.combinations.uses import run


@pytest.mark.parametrize(("kind", "use"), cells())
def test_a_use_works_on_a_kind_of_model(kind, use):
    run(use, case_of(kind))
