"""The exponential, the quadratic and the threshold transition."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from tests import plain
from vlstar import VLSTAR, Lag, VLSTARProcess
from vlstar.specification.shapes import SHAPES

COEFS = [[[0.7, 0.1], [0.0, 0.5]], [[-0.3, 0.0], [0.3, -0.1]]]
TRUTH = {
    "logistic": (4.0, 0.2),
    "exponential": (1.0, 0.3),
    "quadratic": (4.0, (-0.7, 0.9)),
    "threshold": (None, 0.2),
}


def process(shape):
    sigma, constants = [[1, 0.5], [0.5, 1]], [[0.5, 1], [-0.2, 0]]
    return VLSTARProcess(COEFS, *TRUTH[shape], sigma, Lag(0), constants, shape=shape)


def noise(seed, rows=80):
    return np.random.default_rng(seed).standard_t(5, size=(rows, 2))


def splits(s, least):
    levels = np.unique(s)
    middles = (levels[1:] + levels[:-1]) / 2
    return [c for c in middles if min((s <= c).sum(), (s > c).sum()) >= least]


def log_det(resid):
    return np.linalg.slogdet(resid.T @ resid / len(resid))[1]


@pytest.mark.parametrize("name", ["logistic", "exponential", "quadratic"])
@pytest.mark.parametrize("in_logs", [False, True])
def test_weights_and_derivatives(name, in_logs):
    shape, s = SHAPES[name], np.linspace(-2, 2, 9)
    point = np.array([0.6, -0.4, 0.7])[: shape.size]

    def at(x):
        values = shape.to_values(x) if in_logs else x
        return shape.derivatives(s, values, in_logs=in_logs)

    weight, first, second = at(point)
    values = shape.to_values(point) if in_logs else point
    assert_allclose(
        [weight, shape.weight(s, values)], [plain.weight(name, s, *values)] * 2
    )
    assert_allclose(
        first.T, approx_fprime(point, lambda x: at(x)[0], centered=True), atol=1e-8
    )
    for j in range(shape.size):
        numeric = approx_fprime(point, lambda x, j=j: at(x)[1][j], centered=True)
        assert_allclose(second[shape.square[j]].T, numeric, atol=1e-8)
    slope = plain.weight(name, s + 1e-6, *values) - plain.weight(
        name, s - 1e-6, *values
    )
    assert_allclose(shape.slope(s, values), slope / 2e-6, atol=1e-8)


@pytest.mark.parametrize("shape", TRUTH)
def test_a_long_sample_gives_the_truth(shape):
    res = VLSTAR(
        process(shape).simulate(4000, rng=0), transition=Lag(0), shape=shape
    ).fit()
    gaps = (res.params - process(shape).params).abs()
    assert (gaps < 4 * res.bse.fillna(0.005)).all()


@settings(max_examples=5)
@given(st.integers(0, 10_000), st.booleans())
def test_a_threshold_equals_a_loop_over_all_splits(seed, tied):
    y = noise(seed).round(1) if tied else noise(seed)
    s, options = y[:-1, 0], {"transition": Lag(0), "shape": "threshold"}
    cuts = np.array(splits(s, 8))
    resids = [plain.var1_residuals(y, [s > c]) for c in cuts]
    ssr = np.array([(e**2).sum(axis=0) for e in resids])
    res = VLSTAR(y, **options).fit(method="nls")
    assert_allclose(res.ssr, ssr.min(axis=0))
    assert_allclose(res.c[:, 0], cuts[ssr.argmin(axis=0)], atol=1e-12)
    common = VLSTAR(y, common_transition=True, **options).fit()
    assert_allclose(common.c, cuts[np.argmin([log_det(e) for e in resids])], atol=1e-12)
    assert np.isnan(common.bse[-1])
    assert np.isinf(common.gamma).all()
    llf = [
        sum(-own.sum() / 2 * log_det(e[own]) for own in (s > c, s <= c))
        for c, e in zip(cuts, resids, strict=True)
    ]
    both = VLSTAR(y, common_transition=True, switching_variance=True, **options).fit()
    assert_allclose(both.llf + len(s) * (1 + np.log(2 * np.pi)), max(llf), atol=1e-7)


@settings(max_examples=2)
@given(st.integers(0, 10_000))
def test_two_thresholds_equal_a_loop_over_all_pairs(seed):
    y = noise(seed, 61)
    s = y[:-1, 0]
    pairs = [
        p for p in combinations(splits(s, 6), 2) if ((s > p[0]) & (s < p[1])).sum() >= 6
    ]
    ssr = np.array(
        [(plain.var1_residuals(y, [s > a, s > b]) ** 2).sum(0) for a, b in pairs]
    )
    res = VLSTAR(y, transition=Lag(0), shape="threshold", regimes=3).fit(method="nls")
    assert_allclose(res.ssr, ssr.min(axis=0))
    assert_allclose(res.c, np.array(pairs)[ssr.argmin(axis=0)], atol=1e-12)


def test_a_threshold_for_each_equation_equals_a_loop_over_all_pairs():
    y = process("threshold").simulate(45, rng=0).to_numpy()
    model = VLSTAR(y, transition=Lag(0), shape="threshold")
    llf = [
        model.fit_constrained({"c1.y1": a, "c1.y2": b}).llf
        for a, b in product(splits(y[:-1, 0], 5)[::2], repeat=2)
    ]
    assert model.fit().llf >= max(llf) - 1e-8


@pytest.mark.parametrize("shape", ["exponential", "quadratic"])
@settings(max_examples=3)
@given(seed=st.integers(0, 10_000))
def test_no_admissible_band_on_a_dense_grid_beats_the_search(shape, seed):
    y = noise(seed)
    s, res = y[:-1, 0], VLSTAR(y, transition=Lag(0), shape=shape).fit(method="nls")
    gammas = np.geomspace(0.5, 100, 14 if shape == "exponential" else 3) / s.var()
    places = np.quantile(
        s, np.linspace(0.05, 0.95, 90 if shape == "exponential" else 30)
    )
    locations = list(combinations(places, 1 + (shape == "quadratic")))
    weights = [plain.weight(shape, s, g, *c) for g in gammas for c in locations]
    ssr = [
        (plain.var1_residuals(y, [g]) ** 2).sum(axis=0)
        for g in weights
        if 8 <= (g > 0.5).sum() <= len(s) - 8
    ]
    assert (res.ssr <= np.min(ssr, axis=0) * (1 + 1e-6)).all()
    outside = (res.transition_weights[..., 0] > 0.5).sum(axis=0)
    assert ((outside >= 8) & (outside <= len(s) - 8)).all()
    assert (
        (res.gamma * s.var() > 0.5 - 1e-9) & (res.gamma * s.var() < 100 + 1e-9)
    ).all()


@pytest.mark.parametrize("shape", ["exponential", "quadratic", "threshold"])
@settings(max_examples=3)
@given(st.permutations(range(2)), st.sampled_from([1e-6, 1e6]), st.booleans())
def test_units_and_order_change_nothing(shape, order, scale, common):
    data, scales = process(shape).simulate(200, rng=1), np.array([scale, 1 / scale])
    options = {"transition": Lag("y1"), "shape": shape, "common_transition": common}
    base = VLSTAR(data, **options).fit()
    res = VLSTAR(((data + 100) * scales).iloc[:, order], **options).fit()
    assert_allclose(res.llf, base.llf, atol=1e-5)
    assert_allclose(res.c.loc[data.columns] / scale - 100, base.c, atol=1e-3)


@pytest.mark.parametrize("shape", ["exponential", "quadratic"])
def test_standard_errors_equal_those_of_the_numerical_hessian(shape):
    data = process(shape).simulate(600, rng=2)
    model = VLSTAR(data, transition=Lag(0), shape=shape, common_transition=True)
    res = model.fit(cov_type="oim")
    hessian = approx_fprime(res.params.to_numpy(), model.score, centered=True)
    assert_allclose(res.bse, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-4)


def test_nested_bands_run_from_the_inside_out():
    s, e = np.random.default_rng(0).normal(size=(2, 600))
    y = (np.abs(s) > 0.4) - 2.0 * (np.abs(s) > 1.2) + 0.2 * e
    res = VLSTAR(y, transition=s, lags=0, regimes=3, shape="quadratic").fit()
    assert_allclose(res.c, [[-0.4, 0.4, -1.2, 1.2]], atol=0.03)
    assert_allclose(
        [res.regime_params(r).item() for r in range(3)], [0, 1, -1], atol=0.1
    )


def test_the_profile_of_a_threshold_is_exact_at_every_split():
    y = process("threshold").simulate(100, rng=3).to_numpy()
    res = VLSTAR(y, transition=Lag(0), shape="threshold", common_transition=True).fit()
    s, profile = y[:-1, 0], res.profile("c1")
    cuts = np.array(splits(s, 10))
    values = np.array([log_det(plain.var1_residuals(y, [s > c])) for c in cuts])
    ratios = len(s) * (values - values.min())
    assert_allclose(profile.table["lr"], ratios, atol=1e-7)
    inside = cuts[ratios <= 7.35]
    ends = s[s < inside[0]].max(), s[s > inside[-1]].min()
    assert_allclose(profile.conf_int(), ends, atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "s", "held", "message"),
    [
        ("quadratic", None, {"c1_low.y": 1, "c1_high.y": 0}, "must be held below"),
        ("exponential", None, {"gamma1.y": 1e6}, "no room"),
        ("exponential", np.arange(80) % 2, {}, "2 distinct values.*threshold"),
        ("threshold", np.arange(80).clip(min=75), {}, "no room"),
        ("threshold", None, {"gamma1.y": 1}, "Unknown parameter"),
        ("cubic", None, {}, "Valid: 'logistic'"),
    ],
)
def test_refusals(shape, s, held, message):
    y, other = noise(0).T
    s = other if s is None else s
    with pytest.raises(ValueError, match=message):
        VLSTAR(y, transition=s, shape=shape).fit_constrained(held)


def test_a_gradual_estar_process_lies_inside_the_default_bounds():
    """A random walk near zero, with gamma var(s) near 0.1 and G seldom above a half."""
    coefs = [[[[1.0]]], [[[0.0]]]]
    process = VLSTARProcess(coefs, 0.25, 0.0, [[0.1]], Lag(0), shape="exponential")
    model = VLSTAR(
        process.simulate(1500, rng=0), transition=Lag(0), shape="exponential"
    )
    assert model.fit().llf >= model.fit_constrained({"gamma1": 0.25, "c1": 0.0}).llf
