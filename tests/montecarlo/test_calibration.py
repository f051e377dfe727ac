"""Each sampler under the Minnesota prior passes simulation-based calibration."""

import pytest

from tests.posterior.calibration import DESIGNS, calibrate


@pytest.mark.parametrize("design", DESIGNS)
def test_the_ranks_are_uniform(design):
    pvalues = calibrate(design, 300)
    worst = min(pvalues, key=pvalues.get)
    print(f"\n{design}: least of {len(pvalues)} p-values {pvalues[worst]:.3f}, {worst}")
    assert pvalues[worst] * len(pvalues) > 0.01
