"""Shocks of two sizes, responses of levels, multipliers, and what tables say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tests.structural.cases import DATA, fitted
from vlstar import VLSTAR, Lag
from vlstar.dynamics.responses.bands import JointBand
from vlstar.dynamics.responses.multipliers import multiplier
from vlstar.exceptions import IdentificationWarning

FEW = {"histories": 10, "rng": 3}


def test_each_side_is_the_response_over_its_size():
    res = fitted("switching")
    both = res.compare_shocks(3, (1, -2), regime=0, repetitions=19, paths=20, **FEW)
    rise, fall = (res.irf(3, size=x, regime=0, repetitions=20, **FEW) for x in (1, -2))
    assert_allclose(both.difference, fall.orth_irfs / -2 - rise.orth_irfs, atol=1e-12)
    assert not both.draws[:, 0].any()
    assert list(both.to_frame()) == [
        "size 1",
        "size -2",
        "difference",
        "lower",
        "upper",
    ]
    assert "at size 1 and size -2" in both.test("a", "b").h0
    assert "divided by its size" in str(both.summary())
    labels = [line.get_label() for line in both.plot("a", "b").axes[0].lines[1:]]
    assert labels == ["size 1", "size -2"]


def test_a_linear_model_is_symmetric_and_a_generator_serves_both_sides():
    both = fitted("linear").compare_shocks(3, repetitions=19)
    assert not both.draws.any()
    assert both.test(0, 1).pvalue == 1
    how = {
        "repetitions": 0,
        "histories": 5,
        "paths": 5,
        "rng": np.random.default_rng(0),
    }
    near = fitted("switching").compare_shocks(3, (1, 1 + 1e-7), **how)
    assert_allclose(near.difference, 0, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": (1, 1)}, "two different"),
        ({"sizes": 2}, "two different"),
        ({"sizes": (0, 1)}, "not be zero"),
        ({"hold_regime": True, "regime": 0}, "in proportion"),
        ({"levels": "q"}, "Unknown series in levels"),
        ({"definition": "put"}, "Unknown definition"),
    ],
)
def test_misuse(options, message):
    with pytest.raises(ValueError, match=message):
        fitted("switching").compare_shocks(2, **options)


def test_a_model_in_differences_has_the_responses_of_that_in_levels():
    table = DATA[["a", "b"]].cumsum()
    options = {"common_transition": True}
    small = VLSTAR.from_formula(
        "a.diff() + b.diff() ~ 1 | Lag(a.diff())", table, **options
    )
    res = small.fit()
    large = VLSTAR.from_formula("a + b ~ 1 | Lag(a.diff())", table, lags=2, **options)
    coefs = res._fit.parameters.coefs
    coefs = np.concatenate([coefs, -coefs[..., 1:]], axis=2)
    coefs[:, 0, 1:3] += np.eye(2)
    same = large.fix([*coefs.ravel(), *res.params[-2:]], res.sigma_u.to_numpy())
    dates = {"histories": list(DATA.index[50:60]), "repetitions": 20}
    found, wanted = res.irf(6, levels=[0, 1], **dates), same.irf(6, **dates)
    assert_allclose(found.orth_irfs, wanted.orth_irfs, atol=1e-9)
    for kind in ("cumulative", "peak"):
        assert_allclose(*(x.multiplier(1, 0, kind=kind) for x in (found, wanted)))
    one = res.irf(6, levels=1, **dates)
    assert_allclose(
        one.orth_irfs[:, 0].cumsum(axis=0), wanted.orth_irfs[:, 0], atol=1e-9
    )
    with pytest.warns(IdentificationWarning, match=r"levels=\['a.diff\(\)'\]"):
        one.multiplier(1, 0)


def test_bands_of_levels_are_those_of_the_sums():
    res, how = fitted("linear"), {"repetitions": 19, "kind": "posterior"}
    levels, plain = res.irf(4, levels=["a", "b"]), res.irf(4)
    assert_allclose(
        levels.conf_int(0.2, **how), plain.conf_int(0.2, cumulative=True, **how)
    )
    assert_allclose(levels.stderr(True), plain.cum_effect_stderr(True), atol=1e-9)


@pytest.mark.parametrize("definition", ["add", "set"])
def test_a_definition_is_its_plain_simulation(definition):
    rng, paths = np.random.default_rng(0), 200_000
    model = VLSTAR(
        DATA[["a", "b"]], transition=Lag("b"), trend="n", common_transition=True
    )
    low, high = np.array([[0.5, 0.0], [0.2, 0.9]]), np.array([[0.1, 0.8], [0.2, -0.6]])
    root = np.array([[1.0, 0.0], [0.3, 0.8]])
    res = model.fix([*np.hstack([low, high - low]).ravel(), 6.0, 0.3], root @ root.T)

    def run(shocks):
        y, means = np.tile(DATA[["a", "b"]].iloc[99], (paths, 1)), []
        for u in shocks:
            weight = special.expit(6.0 * (y[:, 1:] - 0.3))
            y = (1 - weight) * (y @ low.T) + weight * (y @ high.T) + u @ root.T
            means.append(y.mean(axis=0))
        return np.array(means)

    shocks = rng.normal(size=(3, paths, 2))
    hit = shocks.copy()
    hit[0, :, 1] = 1 + (definition == "add") * shocks[0, :, 1]
    found = res.irf(2, histories=[100], repetitions=paths, definition=definition)
    assert_allclose(found.orth_irfs[..., 1], run(hit) - run(shocks), atol=0.01)


def test_the_peak_is_the_value_of_largest_size():
    found = multiplier(
        np.array([0.2, -0.1, -0.6, 0.4]), np.array([2.0, 0, 0, 0]), "peak"
    )
    assert_allclose(found, [0.1, 0.1, -0.3, -0.3])


def test_a_cumulated_median_is_the_median_of_the_sums():
    svar = fitted("linear").identify("sign", signs={"up": {"a": 1}}, horizons=[0])
    irf = svar.irf(8)
    assert_allclose(irf.orth_cum_effects, np.median(irf.draws.cumsum(axis=1), axis=0))


def test_a_joint_band_holds_the_pointwise_one():
    draws = np.random.default_rng(0).standard_t(1.5, (199, 2, 30)) ** 3
    lower, upper = JointBand(draws).ends(0.05)
    ends = np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")
    assert ((lower <= ends[0]) & (ends[1] <= upper)).all()


def test_tables_say_what_they_hold_and_plots_show_it():
    both = fitted("switching").compare_regimes(3, hold_regime=True, repetitions=19)
    both.conf_int(0.32)
    table, irf = both.multiplier("b", "a"), both.responses[0]
    for frame in (table, both.to_frame(), irf.to_frame(True, alpha=0.32)):
        assert frame.attrs["alpha"] == 0.32
        assert frame.attrs["draws"] == "19 posterior draws"
        assert "orthogonal" in frame.attrs["title"]
    assert "unit" in irf.to_frame().attrs["title"]
    left, right = both.plot_multiplier("b", "a").axes
    assert_allclose(left.lines[2].get_ydata(), table[1].multiplier)
    assert_allclose(right.lines[1].get_ydata(), table["difference"].multiplier)
    (alone,) = irf.plot_multiplier("b", "a").axes
    assert_allclose(alone.lines[1].get_ydata(), table[0].multiplier)
    assert isinstance(pd.concat([table, table]), pd.DataFrame)


def test_small_shocks_that_are_set_are_symmetric():
    how = {"definition": "set", "repetitions": 0, "paths": 20} | FEW
    both = fitted("switching").compare_shocks(3, (1e-6, -1e-6), **how)
    assert_allclose(both.difference, 0, atol=1e-3)


def test_a_unit_shock_that_is_set_leaves_its_error_no_variance():
    """Only a's own past moves b, through G, so the orthogonal shock does the same."""
    options = {"transition": Lag("a"), "lags": 0, "common_transition": True}
    res = VLSTAR(DATA[["a", "b"]], **options).fix(
        [0, 0, 0, 2, 3, 0], [[1, 0.8], [0.8, 1]]
    )
    irf = res.irf(1, definition="set", repetitions=20, **FEW)
    assert_allclose(irf.irfs[1, 1, 0], irf.orth_irfs[1, 1, 0])
