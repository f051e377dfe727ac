"""Terms that are made of the series: how they are found, and how they are fed back."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.tsa.filters.api import bkfilter, hpfilter
from statsmodels.tsa.vector_ar.var_model import VAR

from vlstar import VLSTAR, Lag, VLSTARResults, datasets
from vlstar.dynamics.forecast import known_ahead
from vlstar.dynamics.kernel import Kernel
from vlstar.exceptions import HeldTermWarning, LookAheadWarning

GROWTH = datasets.load_macro().iloc[:, :2].set_axis(["a", "b"], axis=1)
LEVELS = GROWTH.cumsum() + 500
X = pd.Series(np.random.default_rng(0).normal(size=len(GROWTH) + 8), name="x")
X.index = pd.period_range(GROWTH.index[0], periods=len(X), freq="Q")
if isinstance(GROWTH.index, pd.DatetimeIndex):
    X.index = pd.date_range(GROWTH.index[0], periods=len(X), freq=GROWTH.index.freq)
OUTSIDE = X.to_frame().assign(q=X.index.quarter)
DATA = LEVELS.join(OUTSIDE)
CHANGES = "a.diff() + b.diff()"


def scaled(s):
    return (s - s.mean()) / s.std()


def squash(values):
    return np.tanh(values)


def mild(model):
    """Give a model small coefficients, and a transition that is never saturated."""
    sample, rng = model._sample, np.random.default_rng(1)
    layout, params = sample.layout, np.zeros(sample.layout.size)
    sizes = np.sqrt((sample.z**2).mean(axis=0))
    coefs = 0.1 * rng.normal(size=layout.coefs.shape) * sample.y.std() / sizes
    params[layout.coefs] = coefs
    params[layout.gamma] = 0.2 / np.abs(sample.s).max()
    return model.fix(params, np.diag(np.diff(sample.y, axis=0).var(axis=0)))


def assert_fed_back(res, rebuild, first=None, exog=None, atol=1e-8):
    """Simulate, and compare the kernel's terms with those of the path as new data.

    ``rebuild`` takes the series with the path in place, and gives z and s anew.
    """
    fit, steps = res._fit, 8
    sample, kernel = fit.sample, Kernel.of(fit)
    first = len(sample.index) if first is None else first
    known = known_ahead(fit, first, first + steps, exog, None)
    shocks = np.random.default_rng(2).normal(size=(steps, fit.structure.n, 3))
    means = np.empty_like(shocks)
    history = kernel.history(sample.endog, np.array([first]))
    paths = kernel.run(history, known, shocks, True, means=means)
    gamma, coefs = fit.parameters.transition[0, 0, 0], fit.parameters.coefs
    for p in range(3):
        z, s = rebuild(paths.values[..., p])
        weight = expit(gamma * s[-steps:])
        assert_allclose(paths.weights[:, 0, 0, p], weight, atol=atol, rtol=0)
        if z is not None:
            base, increment = (z[-steps:] @ coefs[:, r].T for r in (0, 1))
            assert_allclose(means[..., p], base + weight[:, None] * increment, 1e-6)


def longer(past, path):
    return pd.concat([past, pd.DataFrame(path, None, past.columns)], ignore_index=True)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    taps=st.integers(1, 12),
    delay=st.integers(1, 4),
    carry=st.sampled_from(["", ".cumsum()", ".ewm(alpha=0.3, adjust=False).mean()"]),
    in_formula=st.booleans(),
    at_start=st.booleans(),
)
def test_any_linear_filter_is_fed_back(seed, taps, delay, carry, in_formula, at_start):
    rng = np.random.default_rng(seed)
    parts = [
        f"{rng.normal():.4f} * {name}.shift({delay + lag})"
        for lag in range(taps)
        for name in "ab"
        if lag == 0 or rng.random() < 0.7
    ]
    code = f"I({rng.normal():.4f} + ({' + '.join(parts)}){carry})"

    def compute(data):
        return eval(code, {"I": lambda x: x, **dict(data.items())})

    if in_formula:
        model = VLSTAR.from_formula(f"a + b ~ 1 | {code}", GROWTH, lags=2)
    else:  # the model never sees the rows from which the first values were made
        model = VLSTAR(GROWTH[20:], transition=compute(GROWTH).rename("s"), lags=2)
    unseen = len(GROWTH) - len(model._sample.index)
    first = 2 if at_start else len(model._sample.index)

    def rebuild(path):
        return None, compute(longer(GROWTH[: unseen + first], path)).to_numpy()

    assert_fed_back(mild(model), rebuild, first)


@pytest.mark.parametrize(
    "right",
    [
        "Lag(a - b, 1) | Lag(a - b, 1)",
        "Lag(a - b, 2, 3) | (a - a.rolling(20).mean()).shift(1)",
        "1 | a.diff().ewm(span=8).mean().shift(1)",
        "1 | abs(a.shift(1).diff())",
        "1 | a.diff().rolling(6).std().shift(2)",
        "1 | Lag(abs(a.diff()), 1, 4)",
        "I(a.diff().shift(1) * b.diff().shift(2)) | I(a.diff().shift(1) > 0.5)",
        "np.maximum((a - b).shift(1) + 5, 0) | Lag(a - b, 1)",
        "a.diff().shift(2):C(q) | squash(a.diff().shift(2))",
        "a.diff().shift(1):x | Lag(a.diff() - x, 1, 2)",
    ],
)
def test_a_formula_gives_the_terms_that_the_kernel_used(right):
    formula = f"{CHANGES} ~ {right}"
    res = mild(VLSTAR.from_formula(formula, DATA))

    def rebuild(path):
        data = longer(LEVELS, LEVELS.iloc[-1].to_numpy() + path.cumsum(axis=0))
        data = data.set_axis(OUTSIDE.index).join(OUTSIDE)
        sample = VLSTAR.from_formula(formula, data)._sample
        return sample.z, sample.s[:, 0]

    exog = OUTSIDE[-8:] if "x" in right.replace("max", "") or "(q)" in right else None
    assert_fed_back(res, rebuild, exog=exog)
    # A bootstrap sample has the terms of its own series.
    old = res._fit.sample
    y = old.y[::-1]
    start = DATA.index.get_loc(old.dates[0])
    data = DATA.copy()
    data.iloc[start:, :2] = LEVELS.iloc[start - 1].to_numpy() + y.cumsum(axis=0)
    expected = VLSTAR.from_formula(formula, data)._sample
    new, rows = old.with_responses(y), slice(80 * ("ewm" in right), None)
    assert_allclose(new.z, expected.z, atol=1e-7)
    assert_allclose(new.s[rows], expected.s[rows], atol=1e-7)


def test_a_statistic_of_the_whole_sample_keeps_its_value():
    res = mild(VLSTAR.from_formula("a + b ~ 1 | abs(a.shift(1) - a.median())", GROWTH))

    def rebuild(path):
        return None, abs(longer(GROWTH, path).a.shift(1) - GROWTH.a.median()).to_numpy()

    assert_fed_back(res, rebuild)


@pytest.fixture(scope="module")
def pair():
    """One model, with a plain mean and with that mean rescaled."""
    z = GROWTH.a.rolling(4).mean().shift(1)
    plain = VLSTAR(GROWTH, transition=Lag("a", 1, 4), hold_back=5).fit(method="nls")
    other = VLSTAR(GROWTH, transition=(3 * z + 1).rename("z")).fit(method="nls")
    return plain, other


def test_rescaling_the_transition_changes_no_simulation(pair):
    def outcomes(res):
        forecast = res.get_forecast(6, method="naive")
        histories = GROWTH.index[[5, 6, 100]]
        return [
            forecast.conf_int(),
            res.forecast(6, repetitions=200, rng=0),
            res.irf(6, histories=histories, repetitions=20, rng=0).irfs,
            res.steady_states(details=True),
            res.model.backtest(-3, 3, method="nls", forecast_method="naive").table[
                "rmse"
            ],
            res.bootstrap(3, rng=0).params.filter(like="L1"),
        ]

    for plain, other in zip(*map(outcomes, pair), strict=True):
        assert_allclose(other, plain, rtol=2e-3, atol=1e-4)
    assert "z, self-exciting" in str(pair[1].summary())


def test_a_given_path_wins(pair):
    res, path = pair[1], [1.0, 9.0, -4.0]
    coefs, (gamma, c) = (
        res._fit.parameters.coefs,
        res._fit.parameters.transition[:, 0].T,
    )
    y, response, expected, responses = GROWTH.iloc[-1], np.eye(2), [], []
    for s in path:
        blend = coefs[:, 0] + expit(gamma * (s - c))[:, None] * coefs[:, 1]
        expected.append(y := blend @ np.append(1, y))
        responses.append(response := blend[:, 1:] @ response)
    assert_allclose(res.forecast(3, transition=path), expected)
    irf = res.irf(3, transition=path, histories=4, repetitions=5)
    assert_allclose(irf.irfs[1:], responses, atol=1e-10)
    with pytest.raises(ValueError, match="3 rows of 'z'"):
        res.forecast(3, transition=path[:2])


def test_a_derived_regressor_needs_no_future_values():
    spread = (LEVELS.a - LEVELS.b).shift(1).rename("spread")
    res = VLSTAR(GROWTH, pd.concat([spread, X], axis=1), regimes=1).fit()
    fed = res.forecast(3, X[-8:-5].to_numpy())
    path = (LEVELS.a - LEVELS.b).iloc[-1] + np.append(0, (fed.a - fed.b).cumsum()[:2])
    assert_allclose(res.forecast(3, np.column_stack([path, X[-8:-5]])), fed)
    assert_allclose(res.forecast(3, X.to_frame()), fed)
    other = res.forecast(3, np.column_stack([path + 10, X[-8:-5]]))
    assert_allclose((other - fed).iloc[0], 10 * res.params.filter(like="spread"))


def test_future_series_in_exog_are_followed_with_a_warning():
    res = VLSTAR.from_formula("a ~ abs(a.shift(1))", GROWTH[:-3], regimes=1).fit()
    with pytest.warns(HeldTermWarning, match="future values of 'a'"):
        forecast = res.forecast(2, GROWTH[-3:]).a
    z = [1, forecast.iloc[0], abs(GROWTH.a.iloc[-3])]
    assert_allclose(forecast.iloc[1], res.params @ z)


@pytest.mark.parametrize(
    "right", ["Lag(a - b, 1)", "Lag(a - b, 1) + Lag(b - 2 * a, 1)"]
)
def test_error_correction_is_the_var_in_levels(right):
    res = VLSTAR.from_formula(f"{CHANGES} ~ {right}", LEVELS, regimes=1).fit()
    coefs = res._fit.parameters.coefs[:, 0]
    spreads = np.array([[1.0, -1.0], [-2.0, 1.0]])[: coefs.shape[1] - 3]
    short, long = coefs[:, 1:3], coefs[:, 3:] @ spreads
    step = np.block([[np.eye(2) + long + short, -short], [np.eye(2), np.zeros((2, 2))]])
    roots = np.abs(np.linalg.eigvals(step))
    roots = np.sort(roots[np.abs(roots - 1) > 1e-9])[::-1]
    assert_allclose(np.abs(res.roots(0)), roots)
    assert res.is_stable() == (roots[0] < 1)
    levels = [np.linalg.matrix_power(step, h)[:2, :2] for h in range(7)]
    assert_allclose(res.irf(6).cum_effects, levels, atol=1e-10)
    changes = np.diff(levels, axis=0, prepend=0)
    variance = np.einsum("hij,jk,hik->hi", changes, res.sigma_u, changes).cumsum(0)
    assert_allclose(res.get_forecast(7).var_pred_mean, variance)
    if len(spreads) == 2:
        expected = VAR(LEVELS.to_numpy()).fit(2).forecast(LEVELS.to_numpy()[-2:], 5)
        assert_allclose(res.forecast(5).cumsum() + LEVELS.to_numpy()[-1], expected)
    assert res.test_causality(0, 1).df[0] == 1 + len(spreads)


def test_two_lags_of_a_spread_add_no_unit_root():
    one = VLSTAR.from_formula(f"{CHANGES} ~ Lag(a - b, 1)", LEVELS, regimes=1, lags=0)
    formula = f"{CHANGES} ~ Lag(a - b, 1) + Lag(a - b, 2)"
    two = VLSTAR.from_formula(formula, LEVELS, regimes=1, lags=0)
    params = np.array([[0.0, -0.3], [0.0, 0.1]])
    roots = two.fix(np.pad(params, [(0, 0), (0, 1)]).ravel()).roots(0)
    assert_allclose(roots[0], 0.6)
    res = one.fix((params + np.array([[1.0, 0.0], [0.2, 0.0]])).ravel())
    assert_allclose(res.steady_states(details=True), [[0.4, 0.4, 1.0, 0.6]], 1e-6)


@pytest.mark.parametrize(
    "right",
    [
        "1 | standardize(a.diff().rolling(7).mean().shift(1))",
        "x | Lag(a - b, 1)",
        "a.diff().shift(1):x | squash(b.diff().shift(1))",
    ],
)
def test_feedback_survives_new_data_variants_and_saving(right):
    model = VLSTAR.from_formula(f"{CHANGES} ~ {right}", DATA[:-4])
    res, exog = mild(model), OUTSIDE if "x" in right else None
    expected = res.forecast(4, exog, method="naive")
    res.save(file := io.BytesIO())
    file.seek(0)
    for other in (VLSTARResults.load(file), res.apply(DATA[100:-4])):
        assert_allclose(other.forecast(4, exog, method="naive"), expected)
    row = DATA[-4:-3].copy()
    row[["a", "b"]] = LEVELS.iloc[-5].to_numpy() + expected[:1].to_numpy()
    assert_allclose(res.append(row).forecast(3, exog, method="naive"), expected[1:])
    chosen = model.select_order(1, ic="aic").model
    assert "self-exciting" in str(mild(chosen).summary())
    assert np.isfinite(mild(chosen).forecast(4, exog, method="naive")).all(axis=None)
    sent = pickle.loads(pickle.dumps(model._sample.for_workers()))
    assert_allclose(sent.with_responses(sent.y).s, model._sample.s, atol=1e-9)
    assert model.exog is None or model.exog.shape[1] == 1


def test_a_series_is_continued_or_else_read_anew():
    z = scaled(GROWTH.a.rolling(4).mean().shift(1)).rename("z")
    res = mild(VLSTAR(GROWTH[:-5], transition=z))
    assert_allclose(res.append(GROWTH[-5:]).model._sample.s[-5:, 0], z[-5:])
    assert_allclose(res.apply(GROWTH[50:]).model._sample.s[:, 0], z[55:])

    def rebuild(path):
        mean = longer(GROWTH, path).b.shift(1).to_numpy()
        return None, 2 * mean

    assert_fed_back(
        res.apply(GROWTH, transition=2 * GROWTH.b.shift(1).rename("z")), rebuild
    )
    with pytest.raises(ValueError, match="transition= must hold"):
        res.apply(GROWTH[-2:], transition=z).forecast(2)  # too few rows for the mean
    with pytest.raises(ValueError, match="transition= must hold"):
        res.append(GROWTH[-5:], transition=np.arange(5.0)).forecast(2)


def test_a_backtest_feeds_back_what_it_learnt_at_each_origin():
    formula = "a + b ~ standardize(abs(a.shift(1))) + standardize(b.diff(3).shift(1))"
    model = VLSTAR.from_formula(formula, GROWTH, regimes=1)
    test = model.backtest(-3, steps=3, forecast_method="naive")
    past = VLSTAR.from_formula(formula, GROWTH[:-3], regimes=1).fit()
    expected = past.forecast(3, method="naive").to_numpy().ravel()
    assert_allclose(np.sort(test.forecasts["forecast"][:6]), np.sort(expected))


@pytest.mark.parametrize(
    ("make", "carry", "last"),
    [
        (lambda: scaled(GROWTH.a.rolling(7).mean().shift(1)).round(2), 0, 7),
        (lambda: scaled(GROWTH.a.rolling(40).mean().shift(2)), 0, 41),
        (lambda: (GROWTH.a - GROWTH.a.rolling(50).mean()).shift(1), 0, 50),
        (lambda: GROWTH.a.ewm(span=39).mean().shift(1), 0.95, 1),
        (lambda: (LEVELS.a - 0.9 * LEVELS.b).shift(1).round(2), 1, 1),
        (lambda: 1e6 + 1e-3 * GROWTH.b.shift(3), 0, 3),
    ],
)
def test_rounded_and_long_filters_are_found(make, carry, last):
    for model in (
        VLSTAR(GROWTH, transition=make()),
        VLSTAR(GROWTH, make().rename("z")),
    ):
        (rule,) = model._sample.structure.derived.values()
        assert (rule.carry, rule.last) == (pytest.approx(carry), last)


@pytest.mark.parametrize(
    "make",
    [
        lambda: scaled(GROWTH.a.rolling(7).mean()),
        lambda: scaled(GROWTH.a.rolling(7, center=True).mean()).round(3),
        lambda: LEVELS.a - LEVELS.b,
        lambda: hpfilter(LEVELS.a)[0].shift(1),
        lambda: hpfilter(LEVELS.a)[0].round(2),
        lambda: hpfilter(GROWTH.a)[1],
        lambda: bkfilter(LEVELS.a),
    ],
)
def test_looking_ahead_is_warned_of_once_and_noted(make):
    with pytest.warns(LookAheadWarning, match="allow_lookahead=True") as caught:
        model = VLSTAR(GROWTH, transition=make())
    assert [item.filename for item in caught] == [__file__]
    model.select_transition([Lag("a")])
    allowed = VLSTAR(GROWTH, transition=make(), allow_lookahead=True)
    assert "present or the future" in " ".join(str(mild(allowed).summary()).split())


@pytest.mark.parametrize(
    "right",
    [
        "1 | a.diff().rolling(7, center=True).mean().shift(1)",
        "1 | a.diff().rolling(7, center=True).std().shift(1)",
        "I(b.diff() > 0) | Lag(a)",
    ],
)
def test_a_formula_that_looks_ahead_is_warned_of(right):
    with pytest.warns(LookAheadWarning):
        VLSTAR.from_formula(f"a + b ~ {right}", LEVELS)


def test_a_delay_can_make_a_centred_mean_known():
    centred = scaled(GROWTH.a.rolling(7, center=True).mean())
    with pytest.warns(LookAheadWarning, match="1 period ahead.*delay of 4"):
        VLSTAR(GROWTH, transition=Lag(centred, 2))
    res = mild(VLSTAR(GROWTH, transition=Lag(centred, 4)))
    mean = GROWTH.a.rolling(7, center=True).mean()

    def rebuild(path):
        s = longer(GROWTH[:-3], path).a.rolling(7).mean().shift(1)
        return None, ((s - mean.mean()) / mean.std()).to_numpy()

    assert_fed_back(res, rebuild)


@pytest.mark.parametrize(
    "code", ["a", "np.exp(a)", "a.shift(-1)", "I(a > 0)", "Lag(a, 0, 3)"]
)
def test_what_is_refused_can_be_allowed(code):
    with pytest.raises(ValueError, match="allow_lookahead=True"):
        VLSTAR.from_formula(f"a + b ~ 1 | {code}", GROWTH)
    model = VLSTAR.from_formula(f"a + b ~ 1 | {code}", GROWTH, allow_lookahead=True)
    names = {"Lag": lambda a, _, w: a.rolling(w).mean(), "I": lambda x: x, "np": np}
    expected = eval(code, names | {"a": GROWTH.a})[model._sample.dates]
    assert_allclose(model._sample.s[:, 0], expected.astype(float))
    again = pickle.loads(pickle.dumps(model)).select_order(1).model
    assert "present or the future" in " ".join(str(mild(again).summary()).split())


@pytest.mark.parametrize("rows", [30, 80, 400])
def test_a_variable_that_merely_predicts_well_is_external(rows):
    rng = np.random.default_rng(rows)
    for level in (False, True):
        x = rng.normal(size=rows + 1)
        x = x.cumsum() if level else x
        y = np.column_stack([x[:-1], x[1:] - 0.9 * x[:-1]]) + 0.02 * rng.normal(
            size=(rows, 2)
        )
        t = np.arange(rows)
        for s in (x[1:], np.sin(t / 7), t**2, hpfilter(rng.normal(size=rows))[1]):
            assert not VLSTAR(y, transition=s)._sample.structure.rules


@pytest.mark.parametrize(
    "code",
    ["(a**2).ewm(span=40).mean().shift(1)", "I(a.shift(1) - a.cummax().shift(1))"],
)
def test_what_cannot_be_fed_back_is_held_with_a_warning(code):
    res = VLSTAR.from_formula(f"a ~ 1 | {code}", GROWTH).fit(method="nls")
    for job in (
        lambda: res.irf(2),
        lambda: res.predict(dynamic=190),
        res.is_stable,
        lambda: res.bootstrap(2),
    ):
        with pytest.warns(HeldTermWarning, match="keeps its observed values"):
            job()
    res.forecast(2, transition=[1.0, 2.0])
    res.irf(2, transition=1.0)
    with pytest.raises(ValueError, match="give the future away"):
        res.model.backtest(-3, steps=2)


def test_a_spline_of_the_series_is_held():
    res = VLSTAR.from_formula("a ~ bs(a.shift(2), df=3)", GROWTH, regimes=1).fit()
    with pytest.warns(HeldTermWarning):
        res.irf(2)


def test_a_diverging_path_leaves_the_others_alone():
    model = VLSTAR.from_formula("a ~ 1 | a.rolling(3).std().shift(1)", GROWTH)
    fit = mild(model)._fit
    kernel, known = Kernel.of(fit), known_ahead(fit, 50, 58, None, None)
    history = kernel.history(fit.sample.endog, np.array([50]))
    shocks = np.random.default_rng(0).normal(size=(8, 1, 3))
    calm = kernel.run(history, known, shocks).values
    shocks[1, 0, 1] = 1e150
    assert_allclose(kernel.run(history, known, shocks).values[..., ::2], calm[..., ::2])


@pytest.mark.parametrize("name", ["center", "demean", "patsy.center"])
def test_transforms_imported_from_patsy_pass_over_missing_values(name):
    import patsy

    names = {"center": patsy.center, "demean": patsy.center, "patsy": patsy}
    formula = f"a ~ {name}(x.shift(1))"
    model = VLSTAR.from_formula(formula, DATA, regimes=1, eval_env=names)
    assert_allclose(model.exog[:, 0], DATA.x[:-1] - DATA.x[:-1].mean())
