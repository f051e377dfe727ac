from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from tests.inference.data import NOISE, PAIR, Z, pair_fit
from vlstar import VLSTAR, Lag

CRITICAL = stats.chi2.isf(0.05, 1)
STEP = 2 * (NOISE.to_numpy() > 0.2) + np.random.default_rng(2).normal(0, 0.3, 201)


def brute_force(y, gammas, locations):
    """ln SSR at its least over a grid, by plain least squares."""
    weights = expit(np.reshape(gammas, (-1, 1)) * (Z[:, 1] - np.c_[locations]))
    x = np.concatenate(np.broadcast_arrays(Z, weights[:, :, None] * Z), axis=2)
    explained = ((y @ np.linalg.qr(x)[0]) ** 2).sum(axis=1)
    return np.log(y @ y - explained.max())


@cache
def profile(name, method="nls", **options):
    return pair_fit(method, **options).profile(name, points=6, progress=False)


def test_the_ends_are_where_a_brute_force_ratio_is_critical():
    res, s, y = pair_fit(), Z[:, 1], PAIR["a"].to_numpy()[1:]
    gammas = np.geomspace(0.5, 100, 600) / s.std()
    locations = np.linspace(*np.quantile(s, [0.1, 0.9]), 600)
    least = np.log(res.ssr["a"])
    ratios = [brute_force(y, gammas, [c]) for c in profile("c1.a").conf_int()]
    ratios += [brute_force(y, g, locations) for g in profile("gamma1.a").conf_int()]
    assert 200 * (np.array(ratios) - least) == pytest.approx(CRITICAL, abs=0.02)
    assert profile("c1.a").estimate == res.params["c1.a"]


@pytest.mark.parametrize("common", [False, True])
def test_under_ml_the_ends_match_constrained_fits(common):
    name, res = "c1" if common else "c1.a", pair_fit("ml", common_transition=common)
    low, _ = profile(name, "ml", common_transition=common).conf_int()
    held = res.model.fit_constrained({name: low})
    assert 2 * (res.llf - held.llf) == pytest.approx(CRITICAL, abs=0.02)


def test_a_common_nls_fit_is_profiled_by_ml():
    ours, ml = (profile("c1", each, common_transition=True) for each in ("nls", "ml"))
    assert np.allclose(ours.table, ml.table)
    assert "again by ML" in ours.summary().as_html()


def test_gamma_on_its_bound():
    s = NOISE.to_numpy()
    res = VLSTAR(STEP, transition=s, lags=0).fit()
    assert res.at_bound[2]
    assert np.isnan(res.conf_int()[2]).all()
    slope = res.profile("gamma1", points=6, progress=False)
    low, high = slope.conf_int()
    assert 10 < low < high == pytest.approx(100 / s.std())
    assert "upper end is a bound" in slope.summary().as_html()
    low, high = res.profile(3, points=6, progress=False).conf_int()
    assert 0.15 < low < res.params[3] < high < 0.25


@pytest.mark.parametrize(
    ("bounds", "held", "threshold"),
    [
        ((0.5, 100), {}, True),
        ((0.5, 20), {}, True),
        ((0.5, 100), {"gamma1.y": 150}, True),
        ((0.5, 20), {"gamma1.y": 30}, False),
    ],
)
def test_the_c_of_a_step_has_the_critical_value_of_a_threshold(bounds, held, threshold):
    model = VLSTAR(STEP, transition=NOISE.to_numpy(), lags=0, gamma_bounds=bounds)
    res = model.fit_constrained(held)
    found = res.profile("c1", points=6, progress=False)
    for end in found.conf_int(0.1):
        ratio = 2 * (res.llf - model.fit_constrained(held | {"c1.y": end}).llf)
        level = (1 - np.exp(-ratio / 2)) ** 2 if threshold else stats.chi2.cdf(ratio, 1)
        assert level == pytest.approx(0.9, abs=0.002)
    assert ("at most 7.35" in found.summary().as_html()) == threshold


def test_intervals_are_nested_and_labelled():
    wide, narrow = (profile("c1.a").conf_int(alpha) for alpha in (0.05, 0.3))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]
    assert wide.name == "c1.a"
    assert "c1.a" in repr(profile("c1.a"))


def test_three_regimes_leave_out_values_without_room():
    model = VLSTAR(PAIR["a"], transition=Lag("a"), regimes=3, lags=0, trim=0.25)
    res = model.fit_constrained({"gamma1.a": 5, "gamma2.a": 5})
    table = res.profile("c1.a", points=4, progress=False).table
    assert table.index.max() < PAIR["a"].quantile(0.51)
    for c, llf in table["llf"].iloc[[0, -1]].items():
        held = model.fit_constrained({"gamma1.a": 5, "gamma2.a": 5, "c1.a": c})
        assert llf == pytest.approx(held.llf, abs=1e-4)


def test_an_end_that_leaves_the_next_regime_no_room_is_a_bound():
    model = VLSTAR(NOISE, transition=PAIR["a"], regimes=3, lags=0, trim=0.25)
    res = model.fit_constrained({"gamma1.x": 2, "gamma2.x": 2})
    found = res.profile("c1.x", points=4, progress=False)
    assert found.table["lr"].max() < CRITICAL
    assert found.conf_int()[1] == pytest.approx(PAIR["a"].median(), abs=0.01)
    assert "upper end is a bound" in found.summary().as_html()
    assert "is a bound" not in profile("c1.a").summary().as_html()


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e7), (1e-3, 0.05)])
def test_the_printed_ends_can_be_told_apart(scale, shift):
    res = VLSTAR(scale * PAIR["a"] + shift, transition=Lag("a")).fit()
    found = res.profile("c1", points=4, progress=False)
    printed = [float(cell) for cell in found.summary().tables[0].data[1][2:]]
    low, high = found.conf_int()
    assert printed == pytest.approx([low, high], abs=1e-3 * (high - low), rel=0)


def test_a_higher_peak_than_the_fit_is_reported():
    model = VLSTAR(PAIR["a"], transition=Lag("a"))
    res = model.fit({"gamma1.a": 130.0, "c1.a": 0.8})
    found = res.profile("c1.a", points=4, progress=False)
    assert found.table["llf"].max() > res.llf + 1
    assert "higher likelihood" in found.summary().as_html()


def test_plots():
    import matplotlib.pyplot as plt

    _, ax = plt.subplots()
    assert profile("c1.a").plot(ax=ax, c="red") is ax.figure
    assert ax.lines[1].get_color() == "red"
    drawn = dict(ax.lines[1].get_xydata())
    ends = dict.fromkeys(profile("c1.a").conf_int(), CRITICAL)
    assert drawn == pytest.approx(profile("c1.a").table["lr"].to_dict() | ends)
    fig = pair_fit().plot_profile(["gamma1.a"], points=4, progress=False, lw=3)
    assert fig.axes[0].get_xscale() == "log"
    assert fig.axes[0].lines[1].get_linewidth() == 3


def test_what_has_no_profile():
    res = pair_fit()
    for other, name, message in (
        (res, "c1", "Unknown gamma or c 'c1'.*'c1.a'"),
        (res, "const.a", "is a coefficient"),
        (res.model.fit_constrained({"c1.a": 0}, method="nls"), "c1.a", "not estimated"),
        (res.model.fix(res.params), "c1.a", "use fit"),
        (pair_fit(gamma_bounds=(5, 5)), "gamma1.a", "not estimated"),
        (pair_fit(regimes=1), "c1.a", "regimes=1"),
    ):
        with pytest.raises(ValueError, match=message):
            other.profile(name)
    with pytest.raises(ValueError, match="alpha"):
        profile("c1.a").conf_int(95)
