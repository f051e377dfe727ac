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
from vlstar.gets import ARX, indicator_saturation
from vlstar.gets.blocks import independent
from vlstar.gets.path import correction_factors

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
    assert_allclose(correction_factors(0.05)[0], 1 / variance)


def test_no_long_run_for_an_explosive_series():
    y = 1.1 ** np.arange(60) + np.random.default_rng(0).normal(size=60) / 100
    with pytest.raises(ValueError, match="no long-run mean"):
        indicator_saturation(y, lags=1).coefficient_path(long_run=True)


def test_plot(found):
    fig = found.plot(linewidth=3)
    assert_allclose(fig.axes[2].lines[0].get_ydata(), found.coefficient_path()["coef"])
    assert len(found.plot("path").axes) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": False}, "Choose some indicators"),
        ({"signif": 1}, "signif"),
        ({"max_block_size": 0}, "max_block_size"),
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
