import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy import integrate, stats

from tests.gets.data import broken
from vlstar import Lag
from vlstar.gets import (
    ARX,
    bias_correction,
    blocks,
    consistency_correction,
    efficiency_correction,
    indicator_saturation,
)
from vlstar.gets.blocks import independent
from vlstar.gets.compression import BlockRegressions
from vlstar.gets.terms import ARXTerm

Y = broken()


@pytest.fixture(scope="module")
def found():
    return indicator_saturation(Y, lags=1, impulses=True, signif=0.0005)


def test_finds_the_step_and_the_outlier(found):
    assert found.retained == ["iis1971", "sis1941"]
    assert found.indicators.index.equals(Y.index)
    again = ARX(Y, found.indicators, lags=1).fit()
    pd.testing.assert_series_equal(again.params, found.results.params)
    assert_allclose(
        found.results.forecast(3), again.forecast(3, found.future_indicators(3))
    )
    assert "Impulses" in found.summary().as_text()


T = np.arange(100)


@pytest.mark.parametrize(
    ("level", "options", "expected"),
    [
        (np.repeat([20, 0, 0, 5], 25), {}, ["sis25", "sis75"]),
        (
            1e4 * (T >= 15) + 100 * (T >= 50) + 6 * (T >= 85),
            {},
            ["sis15", "sis50", "sis85"],
        ),
        (200 * (T == 10) + 8 * (T == 80), {"impulses": True}, ["iis10", "iis80"]),
        (30 * (T >= 30) + 8 * (T == 80), {"impulses": True}, ["iis80", "sis30"]),
        (6 * (T >= 80), {"impulses": True}, ["sis80"]),
        (500 * (T == 10) + 6 * (T >= 80), {"impulses": True}, ["iis10", "sis80"]),
    ],
)
def test_a_large_break_hides_no_smaller_one(level, options, expected):
    y = level + np.random.default_rng(9).normal(size=100)
    assert indicator_saturation(y, **options).retained == expected


def test_looking_again_adds_no_chance_findings():
    y = np.random.default_rng(0).normal(size=1000)
    assert len(indicator_saturation(y).retained) > 3
    assert len(indicator_saturation(y + 3 * (np.arange(1000) > 400)).retained) == 1


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from(["iis", "sis", "tis"]), st.integers(2, 99)),
        min_size=1,
        max_size=6,
    )
)
def test_compressed_rows_have_the_cross_products_of_the_sample(indicators):
    sample = ARX(Y, np.cos(T), lags=2)._sample
    terms = [ARXTerm("", kind, onset=onset) for kind, onset in indicators]
    short = np.column_stack(BlockRegressions(sample).arrays(terms, compress=True))
    full = np.column_stack([sample.y, sample.with_terms(terms).x])
    full[:, [0, 2, 3, 4]] -= full[0, [0, 2, 3, 4]]
    assert_allclose(short.T @ short, full.T @ full, atol=1e-7)


def test_a_block_of_a_long_sample_has_few_rows():
    sample = ARX(np.cos(np.arange(5000)))._sample
    terms = [ARXTerm("", "sis", onset=onset) for onset in range(2000, 2030)]
    assert len(BlockRegressions(sample).arrays(terms, compress=True)[0]) < 70


def test_a_long_union_is_blocked_again(monkeypatch):
    level = 8.0 * (np.arange(600) // 15 % 2)
    y = level + np.random.default_rng(0).normal(size=600)
    whole = indicator_saturation(y).retained
    monkeypatch.setattr(blocks, "_LARGEST_UNION", 10)
    true = {f"sis{row}" for row in range(15, 600, 15)}
    assert true <= set(whole) & set(indicator_saturation(y).retained)


def test_diagnostics_keep_an_indicator_that_the_model_needs():
    y = np.random.default_rng(3).normal(size=100) + 4.5 * (T == 50)
    options = {"impulses": True, "steps": False, "signif": 1e-8}
    assert indicator_saturation(y, **options).retained == []
    made = indicator_saturation(y, max_block_size=5, normality_test=0.025, **options)
    assert made.retained == ["iis50"]
    assert stats.jarque_bera(made.results.resid).pvalue > 0.025

    def has_impulse(res):
        return "iis7" in res.model.exog_names

    made = indicator_saturation(y, diagnostics=has_impulse, **options)
    assert made.retained == ["iis7"]


def test_a_saturated_model_that_fails_its_diagnostics_is_refused():
    y = np.cos(T) + np.random.default_rng(0).normal(size=100) / 9
    with pytest.raises(ValueError, match=r"saturated model fails.*AR\(3\).*ar_test"):
        indicator_saturation(y, impulses=True, steps=False, ar_test=0.01, ar_lags=3)


def test_encompassing_keeps_outliers_that_matter_jointly():
    y = np.random.default_rng(0).normal(size=200)
    y[10:16] = 3.5
    options = {"impulses": True, "steps": False, "signif": 1e-5}
    assert indicator_saturation(y, **options).retained == []
    made = indicator_saturation(y, pet=True, pet_signif=0.05, **options)
    assert made.retained
    assert set(made.retained) <= {f"iis{row}" for row in range(10, 16)}


def test_progress(capsys):
    indicator_saturation(Y, progress=True)
    assert "4/4" in capsys.readouterr().err
    indicator_saturation(Y)
    assert capsys.readouterr().err == ""


def test_tables_that_were_handed_out_change_nothing(found):
    table = found.indicators
    table.iloc[:] = 7
    found.retained.clear()
    assert found.indicators.max(axis=None) == 1
    assert len(found.retained) == 2


def test_exact_breaks_are_found_exactly():
    t = np.arange(60.0)
    assert indicator_saturation(3.0 * (t >= 17)).retained == ["sis17"]
    kink = indicator_saturation(np.maximum(t - 19, 0), steps=False, trends=True)
    assert kink.retained == ["tis20"]
    assert kink.future_indicators(2)["tis20"].tolist() == [41, 42]
    assert "tis20" in kink.summary().as_text()


def test_trimmed_rows_keep_their_place():
    padded = np.r_[np.nan, np.nan, Y[:60], np.nan]
    made = indicator_saturation(padded)
    clean = indicator_saturation(Y[:60].to_numpy()).indicators
    assert "sis42" in made.retained
    assert len(made.indicators) == 63
    assert_allclose(made.indicators[2:-1], clean)


def test_future_indicators_follow_the_last_row_used():
    padded = np.r_[np.nan, np.maximum(np.arange(60.0) - 19, 0), np.nan, np.nan]
    made = indicator_saturation(padded, steps=False, trends=True)
    assert made.future_indicators(2)["tis21"].to_dict() == {61: 41, 62: 42}


def test_a_lag_is_no_data():
    with pytest.raises(TypeError, match="exog takes data, not a Lag"):
        indicator_saturation(Y, [Lag("y")])


def test_own_indicators_may_outnumber_the_rows_and_repeat_each_other():
    rng = np.random.default_rng(1)
    own = rng.normal(size=(40, 70))
    own[:, 5], own[:, 6] = own[:, 4], 0.0
    y = 5 * own[:, 4] + rng.normal(size=40)
    made = indicator_saturation(y, rng.normal(size=40), steps=False, user=own)
    assert made.results.model.exog_names[:3] == ["const", "x1", "user5"]
    assert not {"user6", "user7"} & set(made.retained)
    assert (made.results.pvalues[2:] < 0.001).all()
    single = indicator_saturation(
        Y, steps=False, user=pd.Series(Y.index > 1940, Y.index, name="law")
    )
    assert single.retained == ["law"]


def test_a_fixed_regressor_is_kept_and_its_twin_dropped():
    fixed = pd.DataFrame({"law": Y.index >= 1941, "noise": np.cos(Y.index)}, Y.index)
    made = indicator_saturation(Y, fixed)
    assert list(made.results.params.index[:3]) == ["const", "law", "noise"]
    assert "sis1941" not in made.retained


def test_a_union_that_is_too_large_is_blocked_again():
    rng = np.random.default_rng(2)
    own, y = rng.normal(size=(20, 400)), rng.normal(size=20)
    options = {"steps": False, "user": own, "max_block_size": 8}
    assert len(indicator_saturation(y, signif=0.05, **options).retained) < 19
    with pytest.raises(ValueError, match="room for 18. Lower signif"):
        indicator_saturation(y, signif=0.999, **options)


def test_a_shift_that_makes_every_impulse_significant():
    y = np.random.default_rng(0).normal(size=40) + 30 * (np.arange(40) >= 20)
    made = indicator_saturation(y, impulses=True)
    path = made.coefficient_path()["coef"]
    assert np.abs(path - 30 * (np.arange(40) >= 20)).max() < 4
    assert len(made.retained) <= 20


def test_independent_columns():
    a, b, c = np.eye(6)[:3]
    x = np.column_stack([a, 2 * a, b, 0 * a, a + b, c])
    assert independent(x).tolist() == [True, False, True, False, False, True]


@settings(max_examples=5)
@given(st.integers(0, 100), st.sampled_from([1e-6, -1.0, 1e6]))
def test_units_do_not_matter(seed, unit):
    y = broken(50, seed)
    options = {"lags": 1, "trends": True, "signif": 0.01}
    moved = indicator_saturation(unit * (y + 1e6), **options)
    assert moved.retained == indicator_saturation(y, **options).retained


def test_jobs_and_covariance_do_not_change_the_search(found):
    with parallel_config("threading"):
        other = indicator_saturation(
            Y, lags=1, impulses=True, signif=0.0005, cov_type="HAC", n_jobs=2
        )
    assert other.retained == found.retained
    assert_allclose(other.results.bse, ARX(Y, other.indicators, lags=1).fit("HAC").bse)


def test_path_and_its_long_run_form(found):
    res, last = found.results, found.test_path(5.0, 0.1).iloc[-1]
    test = res.t_test("const + sis1941 = 5")
    assert_allclose([last["se"], last["pvalue"]], [test.sd.item(), test.pvalue.item()])
    assert_allclose([last["lower"], last["upper"]], test.conf_int(0.1)[0])

    def long_run(b):
        return (b[0] + b[3]) / (1 - b[1])

    b = res.params.to_numpy()
    slope = (
        np.array([long_run(b + h) - long_run(b - h) for h in 1e-6 * np.eye(4)]) / 2e-6
    )
    expected = [long_run(b), np.sqrt(slope @ res.cov_params().to_numpy() @ slope)]
    assert_allclose(found.coefficient_path(long_run=True).iloc[-1], expected, rtol=1e-6)


def test_consistency_factor_undoes_the_truncation():
    c = stats.norm.isf(0.025)
    variance = integrate.quad(lambda x: x * x * stats.norm.pdf(x), -c, c)[0] / 0.95
    assert_allclose(consistency_correction(variance**0.5, 0.05), 1)


def test_efficiency_factor_is_the_variance_of_a_mean_trimmed_about_the_mean():
    z = np.random.default_rng(0).normal(size=(4000, 200))
    kept = np.abs(z - z.mean(axis=1, keepdims=True)) < stats.norm.isf(0.05)
    trimmed = np.mean(z, axis=1, where=kept)
    ratio = trimmed.std() / z.mean(axis=1).std()
    assert_allclose(efficiency_correction(1, 0.1), ratio, rtol=0.02)


def test_bias_correction_takes_off_the_mean_shift_of_a_truncated_normal():
    c = stats.t.isf(0.025, 50)

    def shift(t):
        inside = stats.norm(t).expect(lb=-c, ub=c)
        return (t - inside) / (stats.norm.cdf(-c - t) + stats.norm.sf(c - t)) - t

    coef = pd.Series({"a": -5.0, "b": 1.0})
    made = bias_correction(coef, pd.Series({"b": 1.0, "a": 2.0}), 0.05, 50)
    one_step = -2.5 - shift(-2.5)
    assert_allclose(made.loc["a"] / 2, [-2.5 - shift(one_step), one_step, -2.5])
    assert (made.loc["b"] == 1).all()
    with pytest.raises(ValueError, match="no entry for 'b'"):
        bias_correction(coef, coef[:1].abs(), 0.05, 50)
    with pytest.raises(ValueError, match="shapes"):
        bias_correction([1, 2], [1, 2, 3], 0.05, 50)
    with pytest.raises(ValueError, match="not be negative"):
        consistency_correction(coef, 0.05)


def test_the_functions_give_the_corrections_of_the_path(found):
    se = efficiency_correction(consistency_correction(found.results.bse, 5e-4), 5e-4)
    path = found.coefficient_path(consistency=True, efficiency=True)
    assert_allclose(path["se"].iloc[0], se["const"])


def test_no_long_run_for_an_explosive_series():
    y = 1.1 ** np.arange(60) + np.random.default_rng(0).normal(size=60) / 100
    with pytest.raises(ValueError, match="no long-run mean"):
        indicator_saturation(y, lags=1).coefficient_path(long_run=True)


def test_plot(found):
    fig = found.plot(linewidth=3)
    assert_allclose(fig.axes[2].lines[0].get_ydata(), found.coefficient_path()["coef"])
    assert len(found.plot("path").axes) == 1
    (panel,) = found.plot_test_path(6, long_run=True).axes
    table = found.test_path(6, long_run=True)
    path, null, marks = panel.lines
    assert_allclose(path.get_ydata(), table["coef"])
    assert null.get_ydata() == [6, 6]
    assert list(marks.get_xdata()) == list(table.index[table["reject"]])


def test_future_indicators_have_a_limit(found):
    with pytest.raises(ValueError, match="at most 100000"):
        found.future_indicators(10**9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": False}, "Choose some indicators"),
        ({"signif": 1}, "signif"),
        ({"max_block_size": 0}, "max_block_size"),
        ({"endog": np.cos(np.arange(3000)), "max_block_size": 10**9}, "at most 1000"),
        ({"pet_signif": 0.1}, "needs pet=True"),
        ({"arch_lags": 10**9}, "arch_lags must be at most 99"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"cov_type": "white"}, "Valid: 'nonrobust'"),
        ({"user": Y.rename("u").mask(Y.index == 1950)}, "'u' has a missing .* 1950"),
        ({"endog": Y[:4], "lags": 1}, "needs 5 rows"),
        ({"endog": np.ones((9, 2))}, "one series"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        indicator_saturation(**{"endog": Y} | arguments)
