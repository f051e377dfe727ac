"""The tests and choices that concern the variance and the shape."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, sqrtm
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.tools.numdiff import approx_fprime

from tests.cases import case_model
from tests.estimation.test_errors import DATA, fitted
from vlstar import VLSTAR, Lag, VLSTARProcess

Y = DATA.to_numpy()
Z = np.column_stack([np.ones(len(Y) - 1), Y[:-1]])


def left(y, x):
    return y - x @ np.linalg.lstsq(x, y, rcond=None)[0]


def lm(before, after):
    share = np.trace(np.linalg.solve(before.T @ before, after.T @ after))
    return len(before) * (before.shape[1] - share)


def test_the_sup_statistic_is_the_largest_of_a_loop():
    s, resid = Z[:, 1], left(Y[1:], Z)
    cuts = np.sort(s)[29:-30]
    values = [
        lm(resid, left(resid, np.hstack([Z, Z * (s > c)[:, None]]))) for c in cuts
    ]
    test = VLSTAR(DATA, transition=Lag(0)).test_linearity(kind="sup", repetitions=99)
    assert_allclose(test.test_statistic, max(values))
    assert (test.pvalue, test.df) == (0.01, 6)
    alone = VLSTAR(DATA.y1, [Lag(DATA.y2)], transition=Lag(0)).test_linearity(
        kind="sup", repetitions=19
    )
    assert_allclose(test.by_equation.loc["y1", "test_statistic"], alone.test_statistic)


def test_the_switching_variance_test_is_koenkers_for_one_series():
    res = VLSTAR(DATA.y1, transition=Lag(0)).fit()
    weights = sm.add_constant(res.transition_weights.to_numpy())
    test = res.test_switching_variance()
    assert_allclose(
        [test.test_statistic, test.pvalue], het_breuschpagan(res.resid.y1, weights)[:2]
    )


def test_the_switching_variance_test_of_a_system():
    res = fitted(switching_variance=False, dist="normal")
    a, b = res.resid.to_numpy().T
    products = np.column_stack([a * a, a * b, b * b])
    weights = sm.add_constant(res.transition_weights["y1"].to_numpy())
    expected = lm(products - products.mean(axis=0), left(products, weights))
    assert_allclose(res.test_switching_variance().test_statistic, expected)
    assert res.diagnostics().loc["switching variance", "conclusion"] == "reject"


def test_score_tests_weight_each_date_by_its_covariance():
    res = fitted(dist="normal")
    slopes = approx_fprime(
        res.params.to_numpy(), lambda x: res.model.predict(x).T.ravel(), centered=True
    )
    own = [slopes[: res.nobs, np.r_[:6, 12, 13]], slopes[res.nobs :, 6:]]
    past = np.vstack([np.zeros(2), res.resid[:-1]])
    sd = np.sqrt(np.einsum("tii->ti", res.conditional_cov))
    correlations = res.conditional_cov / sd[:, None] / sd[..., None]
    roots = np.linalg.inv([sqrtm(x) for x in correlations]) / sd[:, None]

    def whitened(columns):
        columns = columns.reshape(2, res.nobs, -1)
        return np.einsum("tij,jtk->itk", roots, columns).reshape(2 * res.nobs, -1)

    resid = whitened(res.resid.to_numpy().T)
    before, after = (
        left(resid, whitened(block_diag(*blocks))).reshape(2, -1).T
        for blocks in (own, [np.hstack([x, past]) for x in own])
    )
    test = res.test_serial_correlation(1, kind="lm")
    assert_allclose(test.test_statistic, lm(before, after), rtol=1e-5)
    assert res.test_serial_correlation(1, kind="wild").pvalue == pytest.approx(
        test.pvalue, abs=0.1
    )


def test_the_shape_sequence_is_three_nested_f_tests():
    y, z = Y[1:, 0], Z[:, :2]
    fits = [sm.OLS(y, z[:, 1:] ** np.arange(order + 2)).fit() for order in range(4)]
    expected = [fits[order].compare_f_test(fits[order - 1])[1] for order in (3, 2, 1)]
    chosen = VLSTAR(DATA.y1, transition=Lag(0)).select_shape()
    assert_allclose(chosen.table["pvalue"], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("own", "best"), [("logistic", "exponential"), ("quadratic", "quadratic")]
)
def test_a_symmetric_transition_is_chosen(own, best):
    process = VLSTARProcess([0.9, -0.5], 1, 0, 1, Lag(0), shape="exponential")
    chosen = VLSTAR(
        process.simulate(500, rng=1), transition=Lag(0), shape=own
    ).select_shape()
    assert chosen.best == chosen.model._sample.structure.shape_name == best


@pytest.mark.parametrize(
    ("shape", "gamma", "misleading"),
    [("logistic", 4, "quadratic"), ("exponential", 1, "linear")],
)
def test_a_constant_that_switches_does_not_hide_the_shape(shape, gamma, misleading):
    process = VLSTARProcess([0.3, 0.3], gamma, 0, 1, Lag(0), [1.5, -1.5], shape=shape)
    chosen = VLSTAR(process.simulate(10_000, rng=0), transition=Lag(0)).select_shape()
    assert chosen.table["pvalue"].idxmin() == misleading
    assert chosen.best == shape


@pytest.mark.parametrize(("share", "c"), [(0.2, None), (0.1, 0.5)])
def test_a_calibrated_gamma_gives_its_share(share, c):
    model = case_model("macro", common_transition=True)
    held = {
        "gamma1": model.calibrate_gamma(share, c),
        "c1": c or model._sample.s.mean(),
    }
    low = model.fit_constrained(held).regime_weights["realgdp", 0]
    assert (low > 1 - share).mean() == pytest.approx(share)
    with pytest.raises(ValueError, match="must lie above"):
        model.calibrate_gamma(c=-3)


def test_summaries_say_where_the_wild_bootstrap_disagrees():
    model = case_model("macro")
    test, wild = model.test_linearity(), model.test_linearity(kind="wild")
    assert test.wild_pvalue == wild.pvalue > 0.05 > test.pvalue
    for summary in (test.summary(), model.fit(method="nls").compare_var().summary()):
        assert f"{wild.pvalue:.4f}" in str(summary)
        assert "disagree" in str(summary)
    assert "disagree" not in str(
        VLSTAR(DATA, transition=Lag(0)).test_linearity().summary()
    )
