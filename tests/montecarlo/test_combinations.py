"""Every kind of model with every use."""

import pytest

from tests.combinations.cells import case_of, cells
from tests.combinations.uses import run

SHORTFALL = pytest.mark.xfail(
    strict=True,
    reason="with two thresholds and three covariances the search stops at a local "
    "optimum, which the profile then exceeds",
)


@pytest.mark.parametrize(("kind", "use"), cells())
def test_a_use_works_on_a_kind_of_model(kind, use, request):
    model = (kind.shape, kind.regimes, kind.variance, kind.transition, kind.then)
    if use == "profile" and model == ("threshold", 3, True, "lag", "refit"):
        request.applymarker(SHORTFALL)
    run(use, case_of(kind))
