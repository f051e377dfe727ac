"""The bands of non-Gaussian identification, and its warning."""

import warnings

import numpy as np
import pytest
from scipy import optimize

from tests.structural.test_non_gaussian import IMPACTS, fit, sample
from vlstar import VLSTAR


@pytest.mark.filterwarnings("ignore::vlstar.exceptions.VLSTARWarning")
@pytest.mark.parametrize("kind", ["residual", "posterior"])
@pytest.mark.parametrize("switching", [False, True])
def test_the_coverage_of_bands(switching, kind):
    rng, covered = np.random.default_rng(31), []
    for seed in range(50 if switching else 100):
        svar = fit(*sample(rng, 500, switching), switching).identify("non_gaussian")
        agreement = np.linalg.solve(svar.impact(0), IMPACTS[0])
        rows, order = optimize.linear_sum_assignment(-np.abs(agreement))
        true = IMPACTS[..., order] * np.sign(agreement[rows, order])
        regime = seed % 2 * switching
        irf = svar.irf(2, regime=regime, hold_regime=True)
        how = {"repetitions": 39, "kind": kind, "rng": seed, "progress": False}
        lower, upper = irf.conf_int(0.1, **how)
        wanted = true[regime] * 0.5 ** np.arange(3)[:, None, None]
        covered.append((lower <= wanted) & (wanted <= upper))
    shares = 100 * np.mean(covered, axis=0)
    print(
        f"\n{switching=}, {kind}: {shares.mean():.1f}, impacts {shares[0].mean():.1f}"
    )
    assert shares.mean() >= 85


@pytest.mark.parametrize("series", [2, 3])
def test_normal_shocks_get_the_warning(series):
    rng, warned = np.random.default_rng(32), []
    for _ in range(100):
        res = VLSTAR(rng.normal(size=(500, series)), regimes=1).fit()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            res.identify("non_gaussian")
        warned.append(any("could be normal" in str(x.message) for x in caught))
    print(f"\n{series} series: {np.mean(warned):.2f}")
    assert np.mean(warned) >= 0.9
