import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.formula.api import ols
from statsmodels.iolib.summary2 import summary_col

from tests.models import DATA, KINDS, fitted, model
from vlstar import VLSTAR, Lag


def test_it_is_a_statsmodels_model():
    res = fitted("separate")
    assert isinstance(res.model, LikelihoodModel)
    assert isinstance(res._results, LikelihoodModelResults)
    assert (
        list(res.params.index)
        == res.model.param_names
        == list(res.cov_params().columns)
    )
    assert res.conf_int().shape == (16, 2)
    assert res.cov_params(column=[0, 1]).shape == (2, 2)
    assert "G1.L1.y1.y2" in str(summary_col([res, fitted("common")], stars=True))
    assert "2 regimes" in repr(res)
    assert "Lag(y1, 1)" in repr(res.model)


@pytest.mark.parametrize("kind", KINDS)
def test_fitted_values_are_the_weighted_regimes(kind):
    res = fitted(kind, "nls")
    z = pd.DataFrame(
        res._fit.sample.z, res.resid.index, res._fit.structure.regressor_names
    )
    regimes = range(res.model.regimes)
    mean = sum(
        res.regime_weights.xs(r, axis=1, level="regime") * (z @ res.regime_params(r))
        for r in regimes
    )
    assert_allclose(mean, res.fittedvalues, atol=1e-8)
    assert_allclose(res.fittedvalues + res.resid, DATA.loc[res.resid.index, res.names])
    assert_allclose(res.regime_weights["y1"].sum(axis=1), 1)
    assert_allclose(res.transition_weights["y1", 1] + res.regime_weights["y1", 0], 1)
    assert res.gamma.shape == res.c.shape == (res.neqs, len(regimes) - 1)


def test_regime_standard_errors_are_those_of_the_sums():
    res = fitted("three regimes", "nls")
    test = res.t_test("L1.y2.y1 + G1.L1.y2.y1 + G2.L1.y2.y1 = 0")
    assert_allclose(res.regime_params(2).loc["L1.y2", "y1"], test.effect)
    assert_allclose(res.regime_bse(2).loc["L1.y2", "y1"], test.sd)
    fixed = fitted("fixed exog")
    assert_allclose(fixed.regime_bse(1).loc["x", "y2"], fixed.bse["x.y2"])
    with pytest.raises(ValueError, match="at most 2"):
        res.regime_params(3)


def test_wald_tests_do_not_depend_on_units():
    hypothesis = "G1.L1.y2.y1 = 0, G1.L1.y1.y2 = 0"
    res = fitted("separate", "nls")
    b, names = res.params, ["G1.L1.y2.y1", "G1.L1.y1.y2"]
    expected = b[names] @ np.linalg.solve(res.cov_params().loc[names, names], b[names])
    scaled = VLSTAR(DATA[["y1", "y2"]] * [1e6, 1e-6], transition=Lag(0)).fit(
        method="nls"
    )
    for each in (res, scaled):
        assert_allclose(each.wald_test(hypothesis).statistic, expected, rtol=1e-5)
        assert_allclose(each.f_test(hypothesis).fvalue, expected / 2, rtol=1e-5)


def test_a_held_parameter_cannot_be_tested():
    res = model("separate").fit_constrained({"c1.y1": 0.0}, method="nls")
    assert_allclose(res.t_test(np.eye(16)).tvalue, res.tvalues)
    assert np.isnan(res.t_test("c1.y1 = 1").pvalue)
    with pytest.raises(ValueError, match="'c1.y1' cannot be tested"):
        res.wald_test("c1.y1 = 1")
    with pytest.raises(ValueError, match="'const.y1', 'L1.y1.y1'"):
        res.t_test("konst = 0")


@pytest.mark.parametrize("use_t", [False, True])
def test_wald_test_terms_tests_the_named_terms(use_t):
    data = DATA.assign(q=np.arange(240) % 3)
    res = VLSTAR.from_formula("y1 + y2 ~ C(q) | Lag(y1)", data).fit(
        method="nls", use_t=use_t
    )
    table = res.wald_test_terms(extra_constraints=[("mine", "const.y1 = 0")]).table
    chosen = res.params.index.str.startswith("G1.C(q)")
    assert table.loc["G1.C(q)", "df_constraint"] == 4
    assert_allclose(
        table.loc["G1.C(q)", "pvalue"],
        res.wald_test(np.eye(len(chosen))[chosen]).pvalue,
    )
    assert_allclose(table.loc["mine", "pvalue"], res.pvalues["const.y1"])
    law = stats.t(res.df_resid) if use_t else stats.norm
    assert_allclose(res.pvalues, 2 * law.sf(res.tvalues.abs()))


def test_criteria():
    res = fitted("common")
    assert_allclose(res.info_criteria("aic"), -2 * res.llf + 2 * (14 + 3))
    assert_allclose(res.aic, np.log(np.linalg.det(res.sigma_u_mle)) + 2 * 14 / 239)
    assert res.info_criteria("hqic", method="lutkepohl") == res.hqic


def test_fix_gives_results_at_given_parameters():
    res = fitted("separate")
    given = model("separate").fix(
        res.params[::-1], sigma_u=res.sigma_u.iloc[::-1, ::-1]
    )
    law = stats.multivariate_normal(cov=res.sigma_u)
    assert_allclose(given.llf, law.logpdf(res.resid).sum(), rtol=1e-12)
    assert model("separate").fix(res.params).llf == pytest.approx(res.llf, rel=1e-14)
    assert given.bse.isna().all()
    pd.testing.assert_frame_equal(given.sigma_u, res.sigma_u)
    assert "given, not estimated" in str(given.summary())
    with pytest.raises(ValueError, match="positive definite"):
        model("separate").fix(res.params, [[1, 2], [2, 1]])
    with pytest.raises(ValueError, match="no finite value for 'const.y1'"):
        model("separate").fix(res.params[1:])


def test_results_cannot_be_changed_through_what_they_return():
    res = model("separate").fit(
        res_params := fitted("separate").params.to_numpy(copy=True)
    )
    before = str(res.summary())
    res_params[:] = 0
    for values in (res.resid, res.sigma_u, res.bse, res.cov_params(), res.gamma):
        values.iloc[:] = 0
    assert str(res.summary()) == before


def test_remove_data_spares_the_model_and_other_results():
    mod = model("separate")
    res, other = mod.fit(method="nls"), mod.fit(method="nls")
    res.remove_data()
    assert str(res.summary()) == str(other.summary())
    assert_allclose(res.wald_test("const.y1 = 0").pvalue, other.pvalues["const.y1"])
    assert len(pickle.dumps(res)) < len(pickle.dumps(other)) / 2
    with pytest.raises(ValueError, match="remove_data"):
        _ = res.resid
    assert mod.fit(method="nls").llf == other.llf


def test_pickle_and_copy():
    res = fitted("fixed exog")
    for twin in (pickle.loads(pickle.dumps(res)), copy.deepcopy(res)):
        assert str(twin.summary()) == str(res.summary())


@pytest.mark.parametrize("formula", ["y1 ~ 0 + C(q)", "y1 ~ 0 + x", "y1 ~ C(q)"])
def test_rsquared_is_that_of_ols_with_an_implicit_constant_too(formula):
    data = DATA.assign(y1=DATA.y1 + 5, q=np.arange(len(DATA)) % 4)
    res = VLSTAR.from_formula(formula, data, lags=0, regimes=1).fit()
    assert_allclose(res.equation_stats.rsquared, ols(formula, data).fit().rsquared)


def test_nearly_collinear_errors_converge():
    data = DATA[["y1", "y2"]].assign(y2=DATA.y1 + 1e-4 * DATA.y2)
    mod = VLSTAR(data, regimes=1)
    res = mod.fit_constrained({"const.y1": 1})
    assert res.converged

    def log_det(params):  # by QR, since E'E would lose half the digits
        factor = np.linalg.qr(data.to_numpy()[1:] - mod.predict(params), mode="r")
        return np.log(np.abs(np.diag(factor))).sum()

    steps = np.diag(1e-3 * np.nan_to_num(res.bse))
    nearby = [log_det(res.params + step) for step in (*steps, *-steps)]
    assert min(nearby) == log_det(res.params)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_location_on_a_floor_or_a_cap_gets_a_note(sign):
    s = sign * (DATA.w - DATA.w.quantile(0.95)).clip(lower=0) + 0.3
    res = VLSTAR(DATA.y1, transition=s).fit()
    text = str(res.summary())
    assert_allclose(res.c, 0.3)
    assert f"Regime 1: {(s[1:] > 0.3).mean():.1%}" in text
    assert text.count("At the lowest or highest value of s") == 1
    res.remove_data()
    res.remove_data()
    assert str(res.summary()) == text
    assert "data removed" in repr(res.model)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda res: res.conf_int(95), ValueError, "alpha must be"),
        (lambda res: res.t_test_pairwise("x"), NotImplementedError, "t_test instead"),
        (lambda res: res.model.loglike(res.params + 1e-9j), TypeError, "real ones"),
        (lambda res: res.model.fix(res.params, "a"), TypeError, "sigma_u must hold"),
        (lambda res: res.model.fit({"const.y1": 1}), ValueError, "no gamma and no c"),
        (lambda res: res.model.fit(cov_kwds=4), TypeError, "cov_kwds must be a dict"),
    ],
)
def test_habits_that_do_not_apply_get_a_clear_error(call, error, message):
    with pytest.raises(error, match=message):
        call(fitted("separate"))


def test_one_string_is_one_combined_term():
    table = fitted("separate").wald_test_terms(combine_terms="L1").table
    assert table.index[-2:].tolist() == ["G1.L1.y2", "L1"]
    assert table.loc["L1", "df_constraint"] == 8


def test_saving_to_a_folder_is_refused(tmp_path):
    with pytest.raises(IsADirectoryError, match="Add a file name"):
        fitted("separate").save(tmp_path)


def test_the_summary_writes_two_level_labels_plainly():
    index = pd.MultiIndex.from_arrays(np.divmod(np.arange(len(DATA)) + 7960, 4))
    assert "(1990, 1)" in str(
        VLSTAR(DATA.y1.set_axis(index), regimes=1).fit().summary()
    )
