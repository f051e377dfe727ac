"""Every entry of the output of R's gets 0.40, in reference/gets.json."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.shared import read_data, read_reference
from vlstar.gets import ARX, indicator_saturation

close = partial(assert_allclose, rtol=1e-6, atol=0)


@pytest.fixture(scope="module")
def reference():
    return read_reference("gets")


def check_fit(res, expected, atol=0):
    fitted = {
        "mean": (res.params, res.bse),
        "variance": (res.variance_params, res.variance_bse),
    }
    for equation, (params, bse) in fitted.items():
        wanted = expected[equation] or {"names": [], "coef": [], "se": []}
        assert list(params.index) == wanted["names"]
        close(params, wanted["coef"], atol=atol)
        close(bse, wanted["se"])
    close(res.llf, expected["llf"])


def check_diagnostics(res, expected):
    table, wanted = res.diagnostics, expected["diagnostics"]
    assert list(table.index) == wanted["names"]
    close(table["statistic"], wanted["stat"])
    close(table["pvalue"], wanted["pvalue"])


def check_selection(chosen, expected, atol=0):
    assert chosen.paths == expected["paths"]
    assert chosen.terminals == expected["terminals"]
    assert chosen.retained == expected["retained"]
    close(chosen.table["bic"], expected["terminal_sc"])
    close(chosen.results.bic, min(expected["terminal_sc"]))
    check_fit(chosen.results, expected, atol)


@pytest.mark.parametrize(
    ("key", "cov_type"), [("inflation_arx", "HC0"), ("inflation_arx_hac", "HAC")]
)
def test_inflation(reference, key, cov_type):
    data = read_data("infldata")
    res = ARX(data["infl"], data.iloc[:, 1:], lags=4).fit(cov_type)
    check_fit(res, reference[key])
    check_diagnostics(res, reference[key])


@pytest.mark.parametrize("by_formula", [False, True])
def test_inflation_with_log_arch_and_its_selection(reference, by_formula):
    data = read_data("infldata")
    if by_formula:
        dummies = "q2dum + q3dum + q4dum"
        model = ARX.from_formula(f"infl ~ {dummies} | {dummies}", data, lags=4, arch=4)
    else:
        dummies = data.iloc[:, 1:]
        model = ARX(data["infl"], dummies, lags=4, arch=4, vexog=dummies)
    res = model.fit("HC0")
    check_fit(res, reference["inflation_arx_logarch"])
    check_diagnostics(res, reference["inflation_arx_logarch"])
    check_selection(res.select_mean(), reference["inflation_select_mean"])


def test_sp500(reference):
    data = read_data("sp500_returns")
    orders = {"arch": 5, "asym": 1, "log_ewma": (5, 20, 60, 120)}
    res = ARX(data["ret"], trend="n", vexog=data.iloc[:, 1:], **orders).fit()
    check_fit(res, reference["sp500_logarch"])
    check_diagnostics(res, reference["sp500_logarch"])
    chosen = res.select_variance(signif=0.001, arch_test=None)
    expected = reference["sp500_select_variance"]
    check_selection(chosen, expected, atol=1e-6)

    # The coefficients differ in the seventh decimal for one reason: in its last refit,
    # R replaces the eight zero returns by the quantile of the variance's rows alone.
    squares = data["ret"].iloc[120:] ** 2
    response = np.log(squares.mask(squares == 0, squares[squares > 0].quantile(0.1)))
    x = chosen.results.to_stata().data.dropna().iloc[:, 4:].assign(const=1.0)
    slopes = np.linalg.lstsq(x, response, rcond=None)[0][:-1]
    close(slopes, expected["variance"]["coef"][1:], rtol=1e-9)


def so2(**options):
    return indicator_saturation(read_data("so2data")["DLuk_tot_so2"], **options)


def test_so2_steps(reference):
    found, expected = so2(signif=0.01), reference["so2_steps"]
    check_fit(found.results, expected)
    check_diagnostics(found.results, expected)
    close(found.coefficient_path()["coef"], expected["path"])
    close(found.coefficient_path()["se"], expected["path_se"])
    corrected = found.coefficient_path(bias_correction=True)
    close(corrected["one_step"], expected["path_corrected_1step"])
    close(corrected["coef"], expected["path_corrected_2step"])
    close(found.test_path(bias_correction=True)["lower"], expected["ci99_low"])


def test_so2_impulses(reference):
    found = so2(lags=1, impulses=True, steps=False, signif=0.05)
    expected = reference["so2_impulses"]
    check_fit(found.results, expected)
    # Here R tests one lag, although the model has an AR term.
    tests = found.results.test_serial_correlation(1), found.results.test_arch()
    assert [test.title for test in tests] == expected["diagnostics"]["names"]
    close([test.test_statistic for test in tests], expected["diagnostics"]["stat"])
    close([test.pvalue for test in tests], expected["diagnostics"]["pvalue"])
    close(found.coefficient_path()["se"].iloc[0], expected["first_path_se"])
    corrected = found.coefficient_path(consistency=True, efficiency=True)
    close(corrected["se"].iloc[0], expected["first_path_se_corrected"])


def test_so2_trends(reference):
    found = so2(steps=False, trends=True)
    check_fit(found.results, reference["so2_trends"])
    check_diagnostics(found.results, reference["so2_trends"])
