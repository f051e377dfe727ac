"""Sizes, powers, coverages and errors of the model-free checks."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import norm

from vlstar import VLSTAR
from vlstar.nonparametric import (
    SmoothCoefficients,
    conditional_dependence,
    tail_dependence,
    threshold_location,
    unitroot,
    wavelet_unit_root,
)


def rate(name, outcomes):
    share = np.mean(outcomes)
    error = np.sqrt(share * (1 - share) / len(outcomes))
    print(f"\n{name}: {share:.1%} (s.e. {error:.1%}, {len(outcomes)} samples)")
    return share


def autoregression(coefficient, rng, self_exciting=False, nobs=300, garch=False):
    """Return y and s of y_t = coefficient(s_t) y_t-1 + e_t, with one presample row."""
    s, e = rng.normal(size=(2, nobs + 101))
    y, variance = np.zeros_like(e), 1.0
    for t in range(1, len(y)):
        if garch:
            variance = 0.05 + 0.15 * e[t - 1] ** 2 + 0.8 * variance
            e[t] *= np.sqrt(variance)
        s[t] = y[t - 1] if self_exciting else s[t]
        y[t] = coefficient(s[t]) * y[t - 1] + e[t]
    return y[100:], s[100:]


def logistic(s):
    return -0.5 + 1.2 * expit(3 * s)


def v_shaped(s):
    return -0.5 + 1.2 * (1 - np.exp(-2 * s**2))


def smooth_model(y, s, **options):
    return SmoothCoefficients(y[1:], np.c_[np.ones(300), y[:-1]], s[1:], **options)


@pytest.mark.parametrize(
    ("self_exciting", "garch"), [(False, False), (True, False), (True, True)]
)
def test_size_of_the_linearity_test(self_exciting, garch):
    rng, rejected = np.random.default_rng(1), []
    for _ in range(1000):
        y, s = autoregression(lambda s: 0.5, rng, self_exciting, garch=garch)
        res = smooth_model(y, s, bandwidth=np.inf).fit(19)
        rejected.append(res.test_linearity(199, rng=rng).conclusion == "reject")
    assert 0.02 <= rate(f"linearity, {self_exciting=}, {garch=}", rejected) <= 0.08


def shape_rejections(shape, count, rng, **options):
    for _ in range(count):
        y, s = autoregression(shape, rng, **options)
        res = VLSTAR(y, transition=s).fit()
        yield res.test_shape(99, rng=rng, progress=False).conclusion == "reject"


@pytest.mark.parametrize("self_exciting", [False, True])
def test_size_of_the_shape_test(self_exciting):
    rng = np.random.default_rng(8)
    rejected = list(shape_rejections(logistic, 300, rng, self_exciting=self_exciting))
    assert 0.01 <= rate(f"shape, logistic, {self_exciting=}", rejected) <= 0.08


def test_power_of_the_shape_test():
    rejected = list(shape_rejections(v_shaped, 100, np.random.default_rng(9)))
    assert rate("shape, V", rejected) >= 0.8


def test_a_logistic_mimics_a_self_exciting_v():
    rng = np.random.default_rng(9)
    rejected = list(shape_rejections(v_shaped, 100, rng, self_exciting=True))
    y, s = autoregression(v_shaped, rng, self_exciting=True, nobs=50_000)
    fitted = np.ravel(VLSTAR(y, transition=s).fit().fittedvalues)
    gap = np.mean((fitted - v_shaped(s[1:]) * y[:-1]) ** 2)
    # The one-sided test of a coefficient on that very gap, with unit error variance.
    bound = norm.cdf(np.sqrt(300 * gap) - norm.isf(0.05))
    print(f"\nmean squared gap {gap:.4f}, power if it were known {bound:.0%}")
    assert 0.05 < rate("shape, self-exciting V", rejected) < bound < 0.8


def test_size_of_the_shape_test_in_a_system():
    rng, rejected = np.random.default_rng(10), []
    for _ in range(150):
        s, y = rng.normal(size=(2, 301, 2))
        y[:, 1] = 0.6 * y[:, 0] + 0.8 * y[:, 1]
        for t in range(1, len(y)):
            y[t] += logistic(s[t]) * y[t - 1]
        res = VLSTAR(y, transition={0: s[:, 0], 1: s[:, 1]}).fit(method="nls")
        rejected.append(res.test_shape(59, rng=rng, progress=False).pvalue <= 0.05)
    assert 0.01 <= rate("shape, two series and two variables", rejected) <= 0.08


@pytest.mark.parametrize("shape", [logistic, v_shaped])
def test_coverage_of_the_bands(shape):
    rng, covered = np.random.default_rng(2), []
    for _ in range(200):
        res = smooth_model(*autoregression(shape, rng)).fit(rng=rng)
        lower, upper = res.conf_int()[:, 1].T
        covered.append((lower <= shape(res.grid)) & (shape(res.grid) <= upper))
    by_point = np.mean(covered, axis=0)
    print(f"\n{shape.__name__}: mean {by_point.mean():.1%}, worst {by_point.min():.1%}")
    assert 0.9 <= by_point.mean() <= 0.98


SMOOTH_PARTS = {"0": np.zeros_like, "x": np.positive, "sin x": np.sin}


def threshold_errors(method, part, q_is_x, count, rng):
    """Print and return the mean squared errors with g at each quartile."""
    errors = np.empty((3, count))
    for row, g in zip(errors, (-0.25, 0.0, 0.25), strict=True):
        for i in range(count):
            x, q = rng.uniform(-0.5, 0.5, size=(2, 300))
            q = x if q_is_x else q
            y = SMOOTH_PARTS[part](x) + 2 * (q > g) + rng.normal(size=300)
            row[i] = threshold_location(y, x, q, method).threshold - g
    mse, far = np.mean(errors**2, axis=1), np.abs(errors) > 0.1
    print(f"\n{method}, {q_is_x=}, a = {part}:", *(f"{e:.5f}" for e in mse), end="; ")
    print(f"{far.mean():.2%} miss by over 0.1, others {np.mean(errors[~far] ** 2):.5f}")
    return mse


@pytest.mark.parametrize("method", ["profile", "difference"])
def test_threshold_errors_in_the_published_design(method):
    rng = np.random.default_rng(3)
    errors = [threshold_errors(method, part, True, 300, rng) for part in SMOOTH_PARTS]
    # A blind guess of the median has 0.0625 at the outer quartiles.
    assert np.max(errors) < 0.005


@pytest.mark.parametrize("method", ["profile", "difference", "integrated"])
def test_threshold_errors_with_an_independent_q(method):
    errors = threshold_errors(method, "sin x", False, 200, np.random.default_rng(3))
    assert errors.max() < 0.005


@pytest.mark.parametrize("wavelet", ["haar", "d4"])
@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize(("nobs", "ma"), [(1000, 0.0), (1000, -0.8), (100, 0.0)])
def test_unit_root_sizes(nobs, ma, trend, wavelet):
    rng, rejected, small = np.random.default_rng(4), [], []
    for _ in range(2000):
        x = lfilter([1, ma], [1, -1], rng.normal(size=nobs))
        res = wavelet_unit_root(x, trend, wavelet)
        rejected.append(res.table["conclusion"].to_numpy() == "reject")
        small.append(res.pvalue <= 0.05)
    sizes = [*np.mean(rejected, axis=0), np.mean(small)]
    print(f"\n{nobs=}, {ma=}, {trend}, {wavelet}:", *(f"{s:.1%}" for s in sizes))
    assert 0 < min(sizes) <= max(sizes) <= (0.08 if nobs == 1000 else 0.15)


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_tabulated_critical_values_against_the_limit_law(trend):
    draws, critical = unitroot._limit_draws(trend), unitroot._CRITICAL[trend]
    sizes = (draws < critical).mean(axis=0)[:3]
    print(f"\nlimit, {trend}:", *(f"{size:.1%}" for size in sizes))
    assert 0.03 < min(sizes) <= max(sizes) < 0.07


def test_unit_root_power():
    rng = np.random.default_rng(5)
    series = lfilter([1], [1, -0.98], rng.normal(size=(1000, 1000)))
    rejected = [wavelet_unit_root(x).conclusion == "reject" for x in series]
    assert rate("unit root, AR(1) of 0.98", rejected) > 0.8


def test_critical_value_for_independent_data():
    y, x = np.random.default_rng(6).normal(size=(2, 7055))
    critical = conditional_dependence(y, x).table["crit_value"].mean()
    print(f"\nmean 5% critical value at n = 7,055: {critical:.4f}")
    assert critical == pytest.approx(0.059, abs=0.003)


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_sizes_of_dependence(rho):
    rng, bands, tails = np.random.default_rng(7), [], []
    for _ in range(200):
        y, x = lfilter([1], [1, -rho], rng.normal(size=(2, 600)))[:, 100:]
        options = {"repetitions": 99, "rng": rng}
        bands.append(conditional_dependence(y, x, bands=5, **options).table["pvalue"])
        tails.append(tail_dependence(y, x, **options).table["pvalue"])
    sizes = [np.mean(np.array(pvalues) <= 0.05) for pvalues in (bands, tails)]
    print(f"\n{rho=}: bands {sizes[0]:.1%}, tails {sizes[1]:.1%}")
    assert 0.02 <= min(sizes) <= max(sizes) <= 0.08
