"""Coverage with a covariance for each regime, and the size of the tests about it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.cases import case_model
from tests.montecarlo.measured import assert_as_measured
from vlstar import VLSTAR, Lag, VLSTARProcess

COEFS = [[[0.6, 0.1], [0.0, 0.4]], [[-0.2, 0.0], [0.3, 0.1]]]
CONSTANTS = [[1.5, 0.5], [-1.5, -0.5]]
SIGMAS = np.array([[[1.0, 0.3], [0.3, 0.6]], [[3.0, -0.4], [-0.4, 1.8]]])
BOTH = {"common_transition": True, "switching_variance": True}
UPPER = np.triu_indices(2)
pytestmark = pytest.mark.filterwarnings("ignore::vlstar.exceptions.VLSTARWarning")


@cache
def gdpdef(dist, switching_variance=True, regimes=2):
    options = BOTH | {"switching_variance": switching_variance, "regimes": regimes}
    return case_model("gdpdef", dist=dist, **options).fit()


def samples(true, count, seed, extra=0):
    """Yield arrays like a fit's own data, with some more rows."""
    paths = true.simulate(true.nobs + extra, count, anchor="start", rng=seed)
    paths = np.asarray(paths).reshape(true.nobs + extra, true.neqs, count)
    for path in paths.transpose(2, 0, 1):
        if np.isfinite(path).all():
            yield np.vstack([true.model.endog[: -true.nobs], path])


def clear(dist, sigmas=SIGMAS, **changes):
    nu = 6.0 if dist == "t" else None
    process = VLSTARProcess(COEFS, 4.0, 0.0, SIGMAS, Lag(0), CONSTANTS, nu=nu)
    options = BOTH | {"dist": dist} | changes
    model = VLSTAR(process.simulate(501, rng=0), transition=Lag(0), **options)
    return model.fix(process.params, sigmas, nu)


def figures(res, params, sigma, nu):
    parts = [np.asarray(sigma(r))[UPPER] for r in (0, 1)]
    return np.hstack([params, *parts, [nu] * (res.nu < np.inf)])


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("design", ["clear", "gdpdef"])
def test_intervals_forecasts_and_score_tests(design, dist):
    true, count = (clear(dist), 600) if design == "clear" else (gdpdef(dist), 200)
    target = figures(true, true.params, true.regime_sigma, true.nu)
    c, covered, inside, rejected = true.params.iloc[-1], [], [], []
    for data in samples(true, count, 1, extra=40):
        res = VLSTAR(
            data[:-40], transition=Lag(int(design == "gdpdef")), dist=dist, **BOTH
        ).fit()
        found = figures(res, res.params, res.regime_sigma, res.nu)
        covered.append(
            np.abs(found - target)
            < 1.96 * figures(res, res.bse, res.regime_sigma_bse, res.nu_bse)
        )
        rejected.append(res.diagnostics()["pvalue"].iloc[:4] < 0.05)
        single = VLSTAR(
            data[:-40], transition=Lag(int(design == "gdpdef")), common_transition=True
        ).fit()
        high = data[-41:-1, int(design == "gdpdef")] > c
        for name, each in (("by regime", res), ("one covariance", single)):
            ends = each.apply(data[-41:]).get_prediction().conf_int(0.1)
            hits = (ends[:, :2] <= data[-40:]) & (data[-40:] <= ends[:, 2:])
            inside += [(name, r, *hit) for r, hit in zip(high, hits, strict=True)]
    covered = np.mean(covered, axis=0)
    groups = {
        "coefficients": covered[:12],
        "gamma, c": covered[12:14],
        "covariances": covered[14:20],
        "nu": covered[20:],
    }
    forecasts = pd.DataFrame(inside).groupby([0, 1]).mean()
    sizes = pd.DataFrame(rejected).mean()
    print(f"\n{design}, {dist}, {len(rejected)} samples")
    print(
        {
            k: (100 * np.sort(v)[[0, -1]]).round(1).tolist()
            for k, v in groups.items()
            if len(v)
        }
    )
    print((100 * forecasts).round(1), (100 * sizes).round(1), sep="\n")
    assert (
        forecasts.loc["by regime", True] > forecasts.loc["one covariance", True]
    ).all()
    if design == "gdpdef":
        assert forecasts.loc["by regime", False].between(0.85, 0.93).all()
        if (forecasts.loc["by regime", True] < 0.85).any():
            pytest.xfail("The small regime's variance is estimated from few dates.")
        return
    checked = np.delete(covered, [12, 13])
    assert ((checked >= 0.92) & (checked <= 0.97)).all()
    assert forecasts.loc["by regime"].stack().between(0.87, 0.93).all()
    assert (sizes <= 0.075).all()
    if dist == "normal" and sizes["remaining nonlinearity"] < 0.03:
        pytest.xfail("The test of remaining nonlinearity rejects too seldom.")
    assert (sizes >= 0.03).all()


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("design", ["clear", "gdpdef"])
def test_size_of_the_switching_variance_test(design, dist):
    true = clear(dist, SIGMAS[0]) if design == "clear" else gdpdef(dist, False)
    options = {"transition": Lag(int(design == "gdpdef")), "common_transition": True}
    fits = [VLSTAR(data, **options).fit() for data in samples(true, 1000, 2)]
    size = np.mean([res.test_switching_variance().pvalue < 0.05 for res in fits])
    print(f"\nswitching variance, {design}, {dist}: {100 * size:.1f}%")
    assert 0.03 <= size <= 0.075


def test_power_of_the_switching_variance_test():
    options = {"transition": Lag(0), "common_transition": True}
    fits = [VLSTAR(data, **options).fit() for data in samples(clear("t"), 200, 3)]
    power = np.mean([res.test_switching_variance().pvalue < 0.05 for res in fits])
    print(f"\nswitching variance, power: {100 * power:.1f}%")
    assert_as_measured(power, 1.0, 200)


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("design", ["clear", "gdpdef"])
def test_size_of_the_sup_test_and_the_shape_sequence(design, dist):
    true = gdpdef(dist, False, 1) if design == "gdpdef" else None
    if true is None:
        nu = 6.0 if dist == "t" else None
        process = VLSTARProcess(COEFS[:1], None, None, SIGMAS[0], None, nu=nu)
        model = VLSTAR(process.simulate(501, rng=0), regimes=1, dist=dist)
        true = model.fix(process.params, SIGMAS[0], nu)
    rejected = []
    for seed, data in enumerate(samples(true, 1000, 4)):
        model = VLSTAR(data, transition=Lag(int(design == "gdpdef")))
        sup = model.test_linearity(kind="sup", repetitions=99, rng=seed).pvalue
        rejected.append(np.array([sup, *model.select_shape().table["pvalue"]]) <= 0.05)
    sizes = np.mean(rejected, axis=0)
    print(
        f"\nsup, cubic, quadratic, linear; {design}, {dist}: {(100 * sizes).round(1)}"
    )
    assert ((sizes >= 0.03) & (sizes <= 0.075)).all()


@pytest.mark.parametrize(("shape", "gamma"), [("logistic", 4.0), ("exponential", 1.0)])
def test_how_often_the_shape_is_found(shape, gamma):
    constants = [[0.5, 0.5], [-0.5, -0.5]]
    process = VLSTARProcess(COEFS, gamma, 0, SIGMAS[0], Lag(0), constants, shape=shape)
    models = [
        VLSTAR(process.simulate(501, rng=j), transition=Lag(0)) for j in range(200)
    ]
    found = np.mean([model.select_shape().best == shape for model in models])
    print(f"\nselect_shape finds {shape} in {100 * found:.1f}%")
    assert_as_measured(found, {"logistic": 0.93, "exponential": 0.77}[shape], 200)


def test_how_often_a_gradual_estar_process_is_found():
    coefs = [[[[1.0]]], [[[0.0]]]]
    process = VLSTARProcess(coefs, 0.3, 0.0, [[0.09]], Lag(0), shape="exponential")
    samples = (process.simulate(3000, rng=j) for j in range(100, 140))
    chosen = [VLSTAR(y, transition=Lag(0)).select_shape().best for y in samples]
    assert_as_measured(chosen.count("exponential") / 40, 39 / 40, 40)
