"""Every kind of model with every use."""

import pytest

from tests.combinations.cells import case_of, cells
from tests.combinations.kinds import Kind
from tests.combinations.uses import run

SHORTFALL = pytest.mark.xfail(
    strict=True, reason="with three regimes the search stops at a local optimum"
)


@pytest.mark.parametrize(("kind", "use"), cells())
def test_a_use_works_on_a_kind_of_model(kind, use, request):
    is_hard = (kind.regimes, kind.common, kind.dist) == (3, False, "t")
    is_hard &= (kind.shape, kind.exog, kind.series) == ("logistic", "fed back", 2)
    if is_hard and use == "order_of_the_series":
        request.applymarker(SHORTFALL)
    run(use, case_of(kind))


@SHORTFALL
def test_no_profile_exceeds_a_fit_with_two_thresholds_and_three_covariances():
    kind = Kind(
        estimator="hac",
        transition="lag",
        then="refit",
        shape="threshold",
        exog="values",
        regimes=3,
        trend="n",
        switching="no trend",
        common=True,
        variance=True,
        dist="normal",
        series=2,
        labelled=False,
    )
    run("profile", case_of(kind))
