"""Size and power of the linearity test and of the tests of a fit."""

from collections import defaultdict
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from scipy.special import expit

from tests.inference import processes
from tests.inference.processes import COMMON, SEPARATE, garch, linear, shocks
from tests.montecarlo.measured import assert_as_measured
from vlstar import VLSTAR, Lag, VLSTARProcess

REPLICATIONS = 2000
FOR_OTHERS = 500
FOR_POWER = 200
NOBS = 500
THREE = ("serial_correlation", "remaining_nonlinearity", "constancy")
FITS = [(shape, method) for shape in ("separate", "common") for method in ("nls", "ml")]


def rejections(name, pvalues):
    share = np.mean(np.array(pvalues) <= 0.05)
    print(f"\n{name:<58} {share:7.2%} of {len(pvalues)}", end="", flush=True)
    return share


def linearity_rejections(name, samples, kinds, transition=None):
    pvalues = defaultdict(list)
    for j, y in enumerate(samples):
        model = VLSTAR(y, transition=transition or Lag(0), regimes=1)
        for kind in kinds:
            test = model.test_linearity(kind=kind, repetitions=199, rng=j)
            pvalues[kind].append(test.pvalue)
    return {kind: rejections(f"{name}, {kind}", pvalues[kind]) for kind in kinds}


@pytest.mark.parametrize(("n", "nobs"), [(3, 200), (5, 100), (10, 333)])
def test_size_of_the_linearity_test(n, nobs):
    samples = linear(shocks(np.random.default_rng(0), REPLICATIONS, nobs, n))
    kinds = ("rao", "lm")
    sizes = linearity_rejections(f"linear, n = {n}, T = {nobs}", samples, kinds)
    assert 0.035 <= sizes["rao"] <= 0.065


def test_size_with_a_variable_for_each_equation():
    samples = linear(shocks(np.random.default_rng(0), 1000, 200, 3))
    own = {j: Lag(j) for j in range(3)}
    sizes = linearity_rejections("linear, own lags as variables", samples, ["rao"], own)
    assert 0.035 <= sizes["rao"] <= 0.065


def test_size_under_garch():
    samples = linear(garch(shocks(np.random.default_rng(0), REPLICATIONS, 200, 3)))
    sizes = linearity_rejections("GARCH, n = 3, T = 200", samples, ("rao", "wild"))
    assert 0.03 <= sizes["wild"] <= 0.08


def test_power_of_the_linearity_test():
    errors = shocks(np.random.default_rng(0), FOR_POWER, 100, 2)
    samples = processes.two_regimes(errors, **SEPARATE)
    power = linearity_rejections("two regimes, T = 100", samples, ("rao", "wild"))
    assert min(power.values()) > 0.5


def fit_both(y, common=False):
    """NLS, and ML started from it to save time."""
    model = VLSTAR(y, transition=Lag(0), common_transition=common)
    nls = model.fit(method="nls")
    return {"nls": nls, "ml": model.fit(nls.params)}


@cache
def true_fits(shape):
    """Fits of the true model, which all tests and intervals share."""
    errors = shocks(np.random.default_rng(1), REPLICATIONS, NOBS, 2)
    truth = COMMON if shape == "common" else SEPARATE
    samples = processes.two_regimes(errors, **truth)
    return [fit_both(y, shape == "common") for y in samples]


@pytest.mark.parametrize(("shape", "method"), FITS)
def test_size_of_the_evaluation_tests(shape, method):
    fits = [pair[method] for pair in true_fits(shape)]
    sizes = [
        rejections(
            f"{shape}, {method}, {name}",
            [getattr(res, f"test_{name}")().pvalue for res in fits],
        )
        for name in THREE
    ]
    assert all(0.03 <= size <= 0.075 for size in sizes)


@cache
def abrupt_fits():
    """NLS fits to a process that switches by a step, so that gamma ends on a bound."""
    errors = shocks(np.random.default_rng(6), 1000, NOBS, 2)
    samples = processes.two_regimes(errors, 1e6, SEPARATE["c"])
    return [VLSTAR(y, transition=Lag(0)).fit(method="nls") for y in samples]


@pytest.mark.parametrize("name", THREE)
def test_size_with_gamma_on_its_bound(name):
    pvalues = [getattr(res, f"test_{name}")().pvalue for res in abrupt_fits()]
    assert 0.03 <= rejections(f"abrupt, {name}", pvalues) <= 0.075


def test_size_of_the_evaluation_tests_under_garch():
    samples = volatile(shocks(np.random.default_rng(7), REPLICATIONS, NOBS, 2))
    pvalues = defaultdict(list)
    for j, y in enumerate(samples):
        res = VLSTAR(y, transition=Lag(0)).fit(method="nls")
        for name, kind in product(THREE, ("rao", "wild")):
            test = getattr(res, f"test_{name}")(kind=kind, repetitions=199, rng=j)
            pvalues[f"{name}, {kind}"].append(test.pvalue)
    sizes = {key: rejections(f"GARCH, {key}", each) for key, each in pvalues.items()}
    assert all(0.03 <= sizes[f"{name}, wild"] <= 0.08 for name in THREE)


def test_ten_series_are_not_rejected_too_often():
    samples = linear(shocks(np.random.default_rng(8), FOR_OTHERS, 333, 10))
    fits = [VLSTAR(y, regimes=1).fit() for y in samples]
    for name in ("serial_correlation", "arch", "whiteness"):
        pvalues = [getattr(res, f"test_{name}")().pvalue for res in fits]
        assert rejections(f"linear, n = 10, T = 333, {name}", pvalues) <= 0.075


def test_size_of_the_other_tests():
    fits = [pair["ml"] for pair in true_fits("separate")[:1000]]
    sizes = [
        rejections(name, [getattr(res, f"test_{name}")().pvalue for res in fits])
        for name in ("arch", "normality", "whiteness")
    ]
    assert all(0.03 <= size <= 0.075 for size in sizes)


def test_causality_within_a_regime():
    # The second series enters the first equation with -0.3, then with 0.
    errors = shocks(np.random.default_rng(2), FOR_OTHERS, NOBS, 2)
    samples = processes.two_regimes(
        errors, **SEPARATE, extra=lambda last, _: last[:, 1:] * [-0.4, 0]
    )
    fits = [VLSTAR(y, transition=Lag(0)).fit(method="nls") for y in samples]
    power, size = (
        rejections(
            f"causality in regime {regime}",
            [res.test_causality(0, regime=regime).pvalue for res in fits],
        )
        for regime in (0, 1)
    )
    assert 0.03 <= size <= 0.075
    assert power > 0.5


def three_series(count, c, gamma):
    """Own lags that fall from 0.7 to -0.1, with the first series' last value."""
    own, rng = np.eye(3), np.random.default_rng(9)
    constants = [[0] * 3, [0.3] * 3]
    process = VLSTARProcess([0.7 * own, -0.1 * own], gamma, c, own, Lag(0), constants)
    return [process.simulate(200, rng=rng).to_numpy() for _ in range(count)]


def two_series(count, c, gamma):
    errors = shocks(np.random.default_rng(9), count, NOBS, 2)
    return processes.two_regimes(errors, gamma, c)


def sharing(name, samples, kind):
    fits = [VLSTAR(y, transition=Lag(0), common_transition=True).fit() for y in samples]
    tests = [
        res.test_common_transition(kind, repetitions=19, rng=j, progress=False)
        for j, res in enumerate(fits)
    ]
    return rejections(f"common transition, {name}, {kind}", [t.pvalue for t in tests])


SHARED = {
    "common": partial(two_series, **COMMON),
    "common step": partial(two_series, c=COMMON["c"], gamma=1e6),
    "weak": partial(three_series, c=0, gamma=3),
}
NOT_SHARED = {
    "separate": partial(two_series, **SEPARATE),
    "abrupt": partial(two_series, c=SEPARATE["c"], gamma=1e6),
    "weak, c apart": partial(three_series, c=[-1, 0, 1], gamma=5),
}
POWER = {
    "separate": (0.835, 0.74),
    "abrupt": (0.435, 1.0),
    "weak, c apart": (0.27, 0.5),
}


# A few fits are explosive. The draws that diverge from them are left out.
allow_lost_draws = pytest.mark.filterwarnings("ignore::vlstar.exceptions.RefitWarning")


@allow_lost_draws
@pytest.mark.parametrize("name", SHARED)
def test_size_of_the_common_transition_test(name):
    samples = SHARED[name](REPLICATIONS)
    size = sharing(name, samples, "lm")
    sharing(name, samples[:FOR_POWER], "lr")
    assert sharing(name, samples[:FOR_POWER], "wild") <= 0.1  # 3 standard errors
    assert 0.03 <= size <= 0.075


@allow_lost_draws
@pytest.mark.parametrize("name", NOT_SHARED)
def test_power_of_the_common_transition_test(name):
    samples = NOT_SHARED[name](FOR_POWER)
    for kind, count, measured in zip(
        ("lm", "wild"), (FOR_POWER, 50), POWER[name], strict=True
    ):
        assert_as_measured(sharing(name, samples[:count], kind), measured, count)


def autocorrelated(errors):
    errors[1:] += 0.25 * errors[:-1].copy()
    return processes.two_regimes(errors, **SEPARATE)


def third_regime(errors):
    def extra(last, _):
        return expit(10 * (-0.7 - last[:, :1])) * [0.6, 0.6]

    return processes.two_regimes(errors, **SEPARATE, extra=extra)


def drifting(errors):
    return processes.two_regimes(errors, **SEPARATE, extra=lambda _, time: 0.3 * time)


def volatile(errors):
    return processes.two_regimes(garch(errors), **SEPARATE)


def heavy_tailed(errors):
    mixing = np.random.default_rng(4).chisquare(8, (*errors.shape[:2], 1)) / 6
    return processes.two_regimes(errors / np.sqrt(mixing), **SEPARATE)


@pytest.mark.parametrize(
    ("alternative", "names"),
    [
        (autocorrelated, {"serial_correlation": 0.97, "whiteness": 0.81}),
        (third_regime, {"remaining_nonlinearity": 0.34}),
        (drifting, {"constancy": 0.835}),
        (volatile, {"arch": 0.93}),
        (heavy_tailed, {"normality": 0.955}),
    ],
)
def test_power_against_each_alternative(alternative, names):
    samples = alternative(shocks(np.random.default_rng(3), FOR_POWER, NOBS, 2))
    fits = [VLSTAR(y, transition=Lag(0)).fit(method="nls") for y in samples]
    for name in names:
        pvalues = [getattr(res, f"test_{name}")().pvalue for res in fits]
        power = rejections(f"{alternative.__name__}, {name}", pvalues)
        assert_as_measured(power, names[name], FOR_POWER)
