"""The Minnesota prior at the size of published studies."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.montecarlo.one_step import FRED7, NINE, against_the_var, fred
from tests.shared import read_data
from vlstar import VLSTAR, Lag

pytestmark = [
    pytest.mark.filterwarnings("ignore::vlstar.exceptions.VLSTARWarning"),
    pytest.mark.filterwarnings("ignore:The .* draws are worth only"),
]
MONTHLY = "logip + logcpi + gs1 + ebp ~ 1 | Lag(logip.diff(), 1, 12)"
SHOCK = {"hold_regime": True, "scale": {"gs1": 0.25}, "progress": False}
scores = cache(against_the_var)


def test_forecasts_beat_both_vars():
    linear = np.array([scores(name, regimes=1)[0] for name in NINE])
    ratios = np.array([scores(name)[0] for name in NINE])
    print(f"\nBayesian VAR {linear.round(3)}\nregimes {ratios.round(3)}")
    assert np.exp(np.log(ratios).mean()) <= 0.95
    assert (ratios <= 1.02 * np.minimum(linear, 1)).all()


def test_forecasts_of_twenty_series():
    print("\n", scores("fred20", regimes=1), scores("fred20"))
    assert scores("fred20")[0] <= 0.72


def test_a_switching_variance_improves_the_density():
    one = np.array([scores(name) for name in NINE])
    two = np.array([scores(name, switching_variance=True) for name in NINE])
    print(f"\n{np.hstack([one, two]).round(3)}")
    assert np.mean(two[:, 1] - one[:, 1]) >= 0.15


def monthly(data=None, **options):
    data = read_data("gertler_karadi") if data is None else data
    return VLSTAR.from_formula(
        MONTHLY, data, lags=12, common_transition=True, **options
    )


def held_responses(true):
    """Return the responses to gs1 in the two regimes, and their difference."""
    last = true.model.regimes - 1
    low, high = (true.irf(48, regime=r, **SHOCK).orth_irfs[..., 2] for r in (0, last))
    return np.array([low, high, high - low])


def trial(true, seed, draws=500, **options):
    """Fit to a sample from the truth: whether 90% bands cover, and 5% tests reject."""
    data = read_data("gertler_karadi")[true.names]
    data.iloc[-true.nobs :] = true.simulate(true.nobs, anchor="start", rng=seed)
    if not (data.diff().abs().max() < 20).all() or data.isna().any().any():
        return None  # the sample has exploded
    post = monthly(data, **options).fit_regularized(draws, prior="minnesota", rng=seed)
    both = post.compare_regimes(48, **SHOCK)
    bands = [x.conf_int(0.1, orth=True) for x in both.responses] + [both.conf_int(0.1)]
    lower, upper = np.array(bands)[..., 2].swapaxes(0, 1)
    wanted = held_responses(true)
    covered = ((lower <= wanted + 1e-12) & (wanted - 1e-12 <= upper))[:, 1:]
    rejected = [both.test("gs1", name).pvalue < 0.05 for name in data]
    return np.array([*covered.mean(axis=(1, 2)), np.mean(rejected), any(rejected)])


def report(title, trials):
    kept = [x for x in trials if x is not None]
    names = ["regime 0", "regime 1", "difference", "tests that reject", "any of four"]
    rates = pd.Series(np.mean(kept, axis=0), names)
    print(f"\n{title}, {len(kept)} of {len(trials)} samples\n{(100 * rates).round(1)}")
    return rates


def test_bands_where_the_truth_is_a_posterior_draw():
    post = monthly().fit_regularized(prior="minnesota")
    draws = post._fit.draws[:200:2]
    truths = map(post.model.fix, draws.params, draws.errors.sigmas[:, 0])
    rates = report("Draws", [trial(true, seed) for seed, true in enumerate(truths)])
    assert rates[:3].mean() >= 0.8


def test_bands_where_the_truth_is_the_least_squares_var():
    true = monthly(regimes=1).fit()
    rates = report("Linear", [trial(true, seed) for seed in range(100)])
    assert rates[:3].mean() >= 0.8
    assert rates["tests that reject"] <= 0.05


def test_false_differences_with_a_switching_variance():
    true = monthly(regimes=1).fit()
    trials = [trial(true, seed, 300, switching_variance=True) for seed in range(40)]
    assert report("Linear, switching variance", trials)["tests that reject"] <= 0.05


def policy_responses(data, exog=None, **options):
    """Return both regimes' responses to a quarter point, and 90% bands."""
    model = VLSTAR(
        data, exog, transition=Lag("BAA10YM"), lags=4, common_transition=True, **options
    )
    post = model.fit_regularized(prior="minnesota")
    spread = data.BAA10YM.shift().iloc[4:][:"2019Q4"].sort_values()
    found = []
    for dates in (spread.index[:40], spread.index[-40:]):
        irf = post.irf(
            20, histories=list(dates), scale={"FEDFUNDS": 0.25}, repetitions=10
        )
        ends = irf.conf_int(0.1, orth=True, repetitions=199, kind="posterior")
        found.append(np.array([irf.orth_irfs, *ends])[:, 1:, :, -1])
    return np.stack(found, axis=1)


@pytest.mark.parametrize("remedy", ["none", "t errors", "dummies"])
def test_responses_with_and_without_2020(remedy):
    data, exog = fred()[FRED7], None
    options = {"dist": "t"} if remedy == "t errors" else {}
    if remedy == "dummies":
        dates = ["2020Q1", "2020Q2", "2020Q3", "2020Q4"]
        exog = pd.DataFrame({date: 1.0 * (data.index == date) for date in dates})
        exog.index = data.index
    before, lower, upper = policy_responses(data[:"2019Q4"], **options)
    after = policy_responses(data, exog, **options)[0]
    distance = np.abs(after - before) / ((upper - lower) / 2)
    print(f"\n{remedy}: mean {distance.mean():.2f}, largest {distance.max():.2f}")
    assert remedy == "none" or distance.mean() < 0.5
