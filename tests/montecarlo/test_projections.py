"""The size of local projections' tests, and the coverage of their sets."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

from tests.shared import read_data
from vlstar import VLSTAR, Lag, SmoothLocalProjections, datasets

pytestmark = pytest.mark.filterwarnings("ignore::vlstar.exceptions.VLSTARWarning")
SAMPLES = 400


@cache
def monthly():
    data = read_data("gertler_karadi")
    growth = data.logip.diff().rolling(12).mean().shift(1)
    options = {"gamma": 3 / growth.std(), "c": growth.quantile(0.2), "lags": 12}
    return data, options | {"transition": Lag(growth, 0)}


def placebo(rng, signs):
    data, options = monthly()
    noise = rng.choice([-1, 1], len(data)) if signs else rng.normal(size=len(data))
    shock = data.ff4_tc * noise if signs else 0 * data.ff4_tc + noise
    return SmoothLocalProjections(data.drop(columns="ff4_tc"), shock, **options)


def events(rng, count):
    y = signal.lfilter([1], [1, -0.5], rng.normal(size=(240, 2)), axis=0)
    s, shock, inside = rng.normal(size=240), np.zeros(240), np.arange(5, 220)
    for rows in (inside[s[inside] <= 0], inside[s[inside] > 0]):
        shock[rng.choice(rows, count, replace=False)] = 1
    return SmoothLocalProjections(y, shock, transition=s, gamma=np.inf, c=0, lags=2)


@cache
def linear_truth(name):
    if name == "macro":
        return VLSTAR(datasets.load_macro().to_numpy(), lags=2, regimes=1).fit()
    levels = 100 * read_data("ag_data")[["Gov", "Tax", "GDP"]].to_numpy()
    return VLSTAR(levels, lags=4, regimes=1).fit()


def from_var(rng, name, persistence=None):
    """The shock is the first series' own, or else an autocorrelated placebo."""
    true = linear_truth(name)
    path = true.simulate(true.nobs, anchor="start", rng=rng)
    y = pd.DataFrame(np.vstack([true.model.endog[: true.k_ar], path]), columns=[*"abc"])
    s = y.a.shift(1) if name == "macro" else y.c.diff().rolling(7).mean().shift(1)
    options = {"gamma": 1.5 / s.std(), "c": s.median(), "lags": true.k_ar}
    if persistence is None:
        return SmoothLocalProjections(y, "a", transition=s, **options)
    shock = signal.lfilter([1], [1, -persistence], rng.normal(size=len(y)))
    return SmoothLocalProjections(y, shock, transition=s, shock_lags=1, **options)


DESIGNS = {
    "monthly, noise": lambda rng: placebo(rng, signs=False),
    "monthly, random signs": lambda rng: placebo(rng, signs=True),
    "two events": lambda rng: events(rng, 2),
    "four events": lambda rng: events(rng, 4),
    "ten events": lambda rng: events(rng, 10),
    "macro": lambda rng: from_var(rng, "macro"),
    "ag_data": lambda rng: from_var(rng, "ag_data"),
    "macro, autocorrelated": lambda rng: from_var(rng, "macro", 0.7),
    "ag_data, autocorrelated": lambda rng: from_var(rng, "ag_data", 0.7),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_size_of_the_tests_of_a_difference(design):
    rng, rejected = np.random.default_rng(125), []
    for sample in range(SAMPLES if "monthly" in design else 1000):
        model = DESIGNS[design](rng)
        res, plain = model.fit(12), model.fit(12, use_correction=False)
        shares = [
            (x.test_difference().pvalue.dropna() < 0.05).mean() for x in (plain, res)
        ]
        rejected.append([*shares, res.test(sample % len(res.names)).pvalue < 0.05])
    plain, corrected, joint = 100 * np.mean(rejected, axis=0)
    print(
        f"\n{design}: uncorrected {plain:.1f}, corrected {corrected:.1f}, {joint:.1f}"
    )
    assert 3 <= corrected <= 7.5
    assert joint <= 10


STRENGTHS = {
    "strong": (1.0, 1.0),
    "weak": (0.15, 0.15),
    "irrelevant": (0.0, 0.0),
    "weak in one regime": (1.0, 0.1),
}


@pytest.mark.parametrize("gamma", [np.inf, 2.0])
@pytest.mark.parametrize("strength", STRENGTHS)
def test_the_coverage_of_anderson_rubin_sets(strength, gamma):
    """Spending is endogenous, and moves output by 0.5 or 1.5 in that period."""
    rng, covered = np.random.default_rng(26), []
    slopes, decay = np.array([[0.5], [1.5], [1.0]]), 0.6 ** np.arange(5)
    for _ in range(SAMPLES):
        z, s, u, v = rng.normal(size=(4, 240))
        weight = special.expit(gamma * s)
        news = np.interp(weight, [0, 1], STRENGTHS[strength]) * z + u
        shocks = np.c_[news, (0.5 + weight) * news + u + 0.3 * v]
        y = pd.DataFrame(
            signal.lfilter([1], [1, -0.6], shocks, axis=0), columns=[*"gy"]
        )
        model = SmoothLocalProjections(
            y, "g", instrument=z, transition=s, gamma=gamma, c=0
        )
        hits = []
        for res in (model.fit(4), model.fit(4, use_correction=False)):
            tables = res.to_frame("y", alpha=0.1), res.multiplier("y", "g", alpha=0.1)
            for table, true in zip(tables, (slopes * decay, slopes), strict=True):
                low, high = (table.xs(x, 1, 1).to_numpy().T for x in ("lower", "upper"))
                hits.append(((low <= true) & (true <= high)).mean(axis=1))
        covered.append(hits)
    shares = 100 * np.mean(covered, axis=0)
    print(f"\n{strength}, gamma {gamma}: responses, multipliers; the same by Wald")
    print(*shares.round(1))
    assert shares[:2].min() >= 87


@pytest.mark.parametrize("kind", ["residual", "posterior"])
def test_bands_of_an_instrument_whose_impacts_differ_in_sign(kind):
    impacts = np.array([[[1, 0.6], [0.8, -1]], [[1.5, 1.2], [-0.9, 1.2]]])
    rng, covered = np.random.default_rng(27), []
    for seed in range(100):
        s, u = rng.normal(size=400), rng.normal(size=(400, 2))
        errors = (impacts[1 * (s > 0)] @ u[..., None])[..., 0]
        y = signal.lfilter(
            [1], [1, -0.4], errors + np.outer(np.sign(s), [1.5, 1]), axis=0
        )
        res = VLSTAR(
            y, transition=s, common_transition=True, switching_variance=True
        ).fit()
        z = u[:, 0] + 0.5 * rng.normal(size=400)
        both = res.identify("instrument", instrument=z, impulse=0).compare_regimes(
            2, hold_regime=True, repetitions=59, kind=kind, rng=seed, progress=False
        )
        lower, upper = np.swapaxes([x.conf_int(0.1) for x in both.responses], 0, 1)
        true = impacts[:, None, :, :1] * 0.4 ** np.arange(3)[:, None, None]
        covered.append((lower <= true) & (true <= upper))
    shares = 100 * np.mean(covered, axis=0)[..., 0]
    print(f"\n{kind}: mean {shares.mean():.1f}, impacts {shares[:, 0].ravel()}")
    assert shares.mean() >= 85
