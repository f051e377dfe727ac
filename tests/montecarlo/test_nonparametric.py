"""Sizes, powers, coverages and errors of the model-free checks."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit

from vlstar.nonparametric import (
    SmoothCoefficients,
    conditional_dependence,
    tail_dependence,
    threshold_location,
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


@pytest.mark.parametrize(("shape", "least"), [(logistic, 0.85), (v_shaped, 0.8)])
def test_coverage_of_the_bands(shape, least):
    rng, covered = np.random.default_rng(2), []
    for _ in range(300):
        res = smooth_model(*autoregression(shape, rng)).fit(rng=rng)
        lower, upper = res.conf_int()[:, 1].T
        covered.append((lower <= shape(res.grid)) & (shape(res.grid) <= upper))
    by_point = np.mean(covered, axis=0)
    print(f"\n{shape.__name__}: mean {by_point.mean():.1%}, worst {by_point.min():.1%}")
    assert by_point.mean() >= least


@pytest.mark.parametrize("method", ["profile", "difference", "integrated"])
@pytest.mark.parametrize("q_is_x", [True, False])
def test_threshold_errors(method, q_is_x):
    rng = np.random.default_rng(3)
    for name, a in {"0": np.zeros_like, "x": np.positive, "sin x": np.sin}.items():
        errors = []
        for g in (-0.25, 0.0, 0.25):
            found = []
            for _ in range(300):
                x, q = rng.uniform(-0.5, 0.5, size=(2, 300))
                q = x if q_is_x else q
                y = a(x) + 2 * (q > g) + rng.normal(size=300)
                found.append(threshold_location(y, x, q, method).threshold)
            errors.append(np.mean((np.array(found) - g) ** 2))
        print(f"\n{method}, {q_is_x=}, a = {name}:", *(f"{e:.5f}" for e in errors))
        # A blind guess of the median has 0.0625 at the outer quartiles.
        assert max(errors) < 0.005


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
    assert max(sizes) <= 0.08 or nobs == 100
    assert 0 < min(sizes) <= max(sizes) <= 0.15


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
    for _ in range(300):
        y, x = lfilter([1], [1, -rho], rng.normal(size=(2, 600)))[:, 100:]
        options = {"repetitions": 99, "rng": rng}
        bands.append(conditional_dependence(y, x, bands=5, **options).table["pvalue"])
        tails.append(tail_dependence(y, x, **options).table["pvalue"])
    sizes = [np.mean(np.array(pvalues) <= 0.05) for pvalues in (bands, tails)]
    print(f"\n{rho=}: bands {sizes[0]:.1%}, tails {sizes[1]:.1%}")
    assert 0.02 <= min(sizes) <= max(sizes) <= 0.08
