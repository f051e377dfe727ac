"""Size, power and dating of the CUSUM break test; accuracy of realized covariance."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from vlstar.datasets import simulate_intraday_prices
from vlstar.exceptions import AsynchronousPricesWarning, SmallSampleWarning
from vlstar.tools import cusum_break_test, realized_covariance

REPLICATIONS = 2000


def rejections(name, draw, **options):
    """The shares of samples in which Lambda and Omega reject, and a break is dated."""
    rng = np.random.default_rng(0)
    tests = (cusum_break_test(draw(rng), **options) for _ in range(REPLICATIONS))
    shares = np.mean(
        [
            (
                test.lambda_pvalue <= 0.05,
                test.omega_pvalue <= 0.05,
                len(test.breaks) > 0,
            )
            for test in tests
        ],
        axis=0,
    )
    print("\n{:<44} Lambda {:.2%}  Omega {:.2%}  break {:.2%}".format(name, *shares))
    return shares


def white_noise(rng, nobs=1000, count=3):
    return rng.standard_normal((nobs, count))


@pytest.mark.parametrize("target", ["covariance", "mean"])
def test_size_on_white_noise_with_any_mean(target):
    shares = rejections(f"{target}, white noise", white_noise, target=target)
    assert ((shares >= 0.025) & (shares <= 0.07)).all()
    shifted = rejections(
        f"{target}, with a mean",
        lambda rng: white_noise(rng) + np.array([5, -50, 500]),
        target=target,
    )
    assert (shifted == shares).all()


def autoregression(rng):
    return lfilter([1], [1, -0.5], white_noise(rng, 1100), axis=0)[100:]


def garch(rng):
    y, variance = white_noise(rng, 1200), np.ones(3)
    for row in y:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return y[200:]


@pytest.mark.parametrize("draw", [autoregression, garch])
def test_a_wider_bandwidth_lessens_the_excess_size_under_dependence(draw):
    default = rejections(f"covariance, {draw.__name__}", draw, max_breaks=1)
    wide = rejections("  bandwidth 30", draw, bandwidth=30, max_breaks=1)
    assert (default > 0.05).all()
    assert (wide < default).all()


def test_too_many_moments_make_the_test_conservative():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SmallSampleWarning)
        shares = rejections(
            "ten series, T = 300", lambda rng: white_noise(rng, 300, 10)
        )
    assert (shares < 0.025).all()


@pytest.mark.parametrize(("target", "size"), [("covariance", 2.0), ("mean", 1.0)])
def test_two_planted_breaks_are_dated(target, size):
    rng, planted = np.random.default_rng(0), np.array([299, 699])
    errors, counts = [], []
    for _ in range(1000):
        y = white_noise(rng)
        middle = y[300:700]
        y[300:700] = middle * size if target == "covariance" else middle + size
        breaks = cusum_break_test(y, target).breaks
        errors.append(np.abs(breaks[:, None] - planted).min(axis=0, initial=1000))
        counts.append(len(breaks))
    dated = np.mean(np.max(errors, axis=1) <= 20)
    print(
        f"\n{target}: both within 2% in {dated:.1%}, median error "
        f"{np.median(errors):g} rows, exactly two in {np.mean(np.equal(counts, 2)):.1%}"
    )
    assert dated >= 0.9


def test_realized_covariance_converges_at_the_square_root_rate():
    prices, truth = simulate_intraday_prices(250, 3, "5s", rng=0)
    seconds = (prices.index - prices.index.normalize()).total_seconds()
    intervals, errors = np.array([1800, 300, 60, 5]), []
    for interval in intervals:
        error = realized_covariance(prices[seconds % interval == 0]).cov - truth
        errors.append(np.linalg.norm(error) / np.linalg.norm(truth))
        print(f"\nevery {interval} s: relative error {errors[-1]:.1%}")
    slope = np.polyfit(np.log(intervals), np.log(errors), 1)[0]
    assert slope == pytest.approx(0.5, abs=0.05)


def one_day_of_seconds(rng):
    """Two assets with a correlation of 0.8."""
    moves = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 23400)
    index = pd.date_range("2024-01-02 09:30", periods=len(moves), freq="s")
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0) / 1e4), index)


@pytest.mark.parametrize(
    ("name", "missing", "options", "biased"),
    [
        ("missing", 0.02, {}, False),
        ("missing", 0.1, {}, True),
        ("missing", 0.9, {}, True),
        ("missing", 0.9, {"sampling": "refresh"}, True),
        ("missing", 0.9, {"sampling": "refresh", "kernel_lags": 5}, False),
        ("missing", 0.9, {"sampling": "5min"}, False),
        ("filled in", 0.9, {}, True),
        ("rounded to 5 cents", 0, {}, False),
    ],
)
def test_asynchronous_prices(name, missing, options, biased):
    rng, covariances, warned = np.random.default_rng(21), [], []
    for _ in range(100):
        prices = one_day_of_seconds(rng)
        prices = prices.mask(rng.random(prices.shape) < missing)
        if name == "filled in":
            prices = prices.ffill().dropna()
        elif name != "missing":
            prices = (20 * prices).round() / 20
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always", AsynchronousPricesWarning)
            result = realized_covariance(prices, **options)
        covariances.append(result.matrices[0, 0, 1] / (0.8 * 2.34))
        warned.append(bool(seen))
    kept, error = np.mean(covariances), np.std(covariances) / 10
    print(
        f"\n{name} {missing} {options}: {kept:.3f} ({error:.3f}), warned {sum(warned)}"
    )
    assert (kept < 0.85) == biased
    assert abs(np.mean(warned) - biased) <= 0.02
