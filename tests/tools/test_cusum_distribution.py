import numpy as np
import pytest
from scipy import integrate, special, stats

from vlstar.tools.cusum_distribution import critical_value, integral_sf, supremum_sf

# Aue, Hörmann, Horváth and Reimherr (2009): standardized, at 10%, 5% and 1%.
PUBLISHED = {
    10: ([2.64, 3.17, 4.28], [1.33, 1.84, 2.90]),
    15: ([2.53, 3.02, 4.04], [1.33, 1.81, 2.80]),
    20: ([2.46, 2.92, 3.89], [1.32, 1.79, 2.74]),
    50: ([2.27, 2.69, 3.53], [1.31, 1.74, 2.59]),
    100: ([2.16, 2.55, 3.33], [1.31, 1.71, 2.51]),
    200: ([2.06, 2.44, 3.18], [1.30, 1.69, 2.46]),
    500: ([1.96, 2.33, 3.04], [1.29, 1.68, 2.41]),
}


@pytest.mark.parametrize("d", PUBLISHED)
def test_published_critical_values(d):
    levels = (0.10, 0.05, 0.01)
    supremum = np.array([critical_value(supremum_sf, level, d) for level in levels])
    integral = np.array([critical_value(integral_sf, level, d) for level in levels])
    standardized = (
        (supremum - d / 4) / np.sqrt(d / 8),
        (integral - d / 6) / np.sqrt(d / 45),
    )
    # The table's rounding alone allows 0.005.
    np.testing.assert_allclose(standardized, PUBLISHED[d], atol=0.006, rtol=0)


@pytest.mark.parametrize("x", [0.05, 0.5, 2.0, 6.0, 10.0, 15.0, 100.0])
def test_supremum_in_closed_form(x):
    k = np.arange(1, 100)
    three = 2 * np.sum((4 * k**2 * x - 1) * np.exp(-2 * k**2 * x))
    tolerance = 1e-9 if x < 3 else 1e-3
    kolmogorov = stats.kstwobign.sf(np.sqrt(x))
    assert supremum_sf(x, 1) == pytest.approx(kolmogorov, rel=tolerance, abs=0)
    assert supremum_sf(x, 3) == pytest.approx(three, rel=tolerance, abs=0)


@pytest.mark.parametrize("x", [0.001, 0.05, 0.3, 1 / 3, 0.4, 2.0, 10.0, 100.0])
def test_integral_of_two_bridges_in_closed_form(x):
    k = np.arange(1, 500)
    expected = 2 * np.sum((-1.0) ** (k + 1) * np.exp(-((k * np.pi) ** 2) * x / 2))
    assert integral_sf(x, 2) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("x", [0.02, 0.15, 0.46136, 2.0])
def test_integral_of_one_bridge_is_cramer_von_mises(x):
    k = np.arange(30)  # the series of Anderson and Darling (1952)
    z = (4 * k + 1) ** 2 / (16 * x)
    weights = np.abs(special.binom(-0.5, k)) * np.sqrt(4 * k + 1)
    cdf = np.sum(weights * np.exp(-z) * special.kv(0.25, z)) / (np.pi * np.sqrt(x))
    assert integral_sf(x, 1) == pytest.approx(1 - cdf, rel=1e-8)


def test_integral_has_the_right_mean_and_variance():
    d = 55
    x = np.linspace(0, 25, 201)
    tail = np.array([integral_sf(value, d) for value in x])
    mean, square = integrate.simpson(tail, x=x), integrate.simpson(2 * x * tail, x=x)
    assert (mean, square - mean**2) == pytest.approx((d / 6, d / 45), rel=1e-7)


@pytest.mark.parametrize("d", [1, 6, 55, 5050])
@pytest.mark.parametrize("sf", [supremum_sf, integral_sf])
def test_tails_fall_from_one_to_zero(sf, d):
    x = np.geomspace(1e-6, 1e6, 25).tolist()
    x += np.linspace(d / 6, d / 4 + 6 * np.sqrt(d) + 20, 40).tolist()
    tail = np.array([sf(value, d) for value in sorted(x)])
    assert (tail[0], tail[-1]) == (1, 0)
    assert (np.diff(tail) <= 1e-12).all()
    for level in (1e-15, 0.5, 0.999):
        value = sf(critical_value(sf, level, d), d)
        assert value == pytest.approx(level, rel=1e-6, abs=0)
