import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.gets.data import simulated
from vlstar.gets import ARX

DATA = simulated(300)
Y, X = DATA["y"], DATA[["x1", "x2", "x3"]]


@pytest.fixture(scope="module")
def general():
    return ARX(Y, X, lags=3, arch=2, vexog=DATA[["v", "x2"]]).fit()


def test_finds_the_true_terms_and_keeps_the_rows(general):
    mean = general.select_mean(0.01)
    assert mean.retained == ["const", "ar1", "x1"]
    both = mean.results.select_variance(0.01)
    assert both.retained[:2] == ["const", "v"]
    assert (
        abs(both.results.variance_params / both.results.variance_bse)[1:] > 2.59
    ).all()
    direct = ARX(Y[2:], X["x1"], lags=1, vexog=DATA[both.retained[1:]][5:]).fit()
    assert_allclose(both.results.params, direct.params)
    assert_allclose(both.results.variance_params, direct.variance_params)
    assert_allclose(mean.table["bic"].min(), mean.results.bic)
    assert_allclose(both.table["bic"].min(), direct.info_criteria("bic", "variance"))
    assert both.results.summary().as_text().count("selected on these data") == 1
    assert general.params.size == 7


def test_keep(general):
    assert "x3" in general.select_mean(keep="x3").retained
    assert general.select_mean(keep=range(7)).paths == []
    assert "arch2" in general.select_variance(keep=["arch2"]).retained
    with pytest.raises(ValueError, match="Unknown term in keep 'ar9'.*Valid: 'const'"):
        general.select_mean(keep=["ar9"])


def test_the_variance_keeps_an_insignificant_constant():
    noise = np.random.default_rng(0).normal(size=300)
    unit = noise / np.exp(np.log(np.abs(noise)).mean())
    res = ARX(unit, trend="n", arch=1).fit()
    assert res.select_variance(0.001).retained == ["const"]


def test_own_diagnostics(general):
    def has_x2(res):
        return "x2" in res.params

    chosen = general.select_mean(0.01, diagnostics=has_x2)
    assert chosen.retained == ["const", "ar1", "x1", "x2"]
    assert all("-x2" in path for path in chosen.paths)
    by_pvalue = {"mine": lambda res: 0.02 if has_x2(res) else 0.005}
    assert general.select_mean(0.01, diagnostics=by_pvalue).paths == chosen.paths
    with pytest.raises(ValueError, match="your diagnostic mine fails"):
        general.select_mean(0.05, diagnostics=by_pvalue)
    with pytest.raises(ValueError, match=r"<lambda> \(number 2\) fails"):
        general.select_mean(diagnostics=[has_x2, lambda r: r.test_arch(signif=0.9999)])
    with pytest.raises(TypeError, match="returned None"):
        general.select_mean(diagnostics=lambda res: None)
    with pytest.raises(TypeError, match="must be a function"):
        general.select_mean(diagnostics="arch")


def test_a_general_model_that_fails_is_refused():
    static = ARX(Y, X).fit()
    with pytest.raises(ValueError, match=r"fails .* Ljung-Box AR\(1\) .*ar_test=0.025"):
        static.select_mean()
    assert "x1" in static.select_mean(ar_test=None, arch_test=None).retained
    with pytest.raises(ValueError, match="Jarque-Bera"):
        ARX(Y, X, lags=1).fit().select_mean(normality_test=0.05)


def test_the_encompassing_test_has_its_own_level(general):
    loose = general.select_mean(1e-30, pet=False, ar_test=None, arch_test=None)
    assert "x1" not in loose.retained
    strict = general.select_mean(1e-30, pet_signif=0.05, ar_test=None, arch_test=None)
    deleted = [name for name in general.params.index if name not in strict.retained]
    assert "x1" in strict.retained
    assert general.wald_test(" = ".join([*deleted, "0"]), use_f=False).pvalue > 0.05


def test_lags_of_the_diagnostics(general):
    pvalue = general.test_serial_correlation(9).pvalue
    with pytest.raises(ValueError, match=rf"AR\(9\) has a p-value of {pvalue:.3g}"):
        general.select_mean(ar_lags=9, ar_test=0.9999)
    chosen = general.select_variance(arch_lags=6).results
    assert chosen.diagnostics["df"].tolist() == [4, 6]


def test_covariance_at_selection(general):
    chosen = general.select_mean(0.3, cov_type="HAC")
    assert (
        chosen.summary().as_text()
        == general.model.fit("HAC").select_mean(0.3).summary().as_text()
    )
    assert chosen.results.cov_type == "HAC" != general.cov_type


def test_summary_shows_paths_and_terminals(general):
    chosen = general.select_mean(0.01, criterion="AIC")
    text = chosen.summary().as_text()
    assert ", ".join(chosen.paths[-1]) in text
    assert f"{chosen.results.aic:.4f}" in text
    assert "'ar1'" in repr(chosen)


def test_bad_options(general):
    with pytest.raises(ValueError, match="no variance equation"):
        ARX(Y, lags=1).fit().select_variance()
    for name, value in {"signif": 5, "criterion": "sc", "arch_test": 0}.items():
        with pytest.raises(ValueError, match=name):
            general.select_mean(**{name: value})
