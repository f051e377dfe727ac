import numpy as np
import pytest
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARResultsWrapper

from tests.inference.data import NOISE, PAIR, pair_fit
from vlstar import VLSTAR, Lag


def test_the_table_holds_both_models():
    res, var = pair_fit(), VAR(PAIR).fit(1)
    both = res.compare_var()
    assert isinstance(both.var_results, VARResultsWrapper)
    assert np.allclose(both.var_results.params, var.params)
    assert both.var_results.resid.index.equals(res.resid.index)
    for column, each in (("VLSTAR", res), ("VAR", var)):
        figures = [each.nobs, each.params.size, each.llf]
        figures += [each.aic, each.bic, each.hqic, each.fpe]
        figures += np.sqrt(np.diag(each.sigma_u)).tolist()
        assert both.table[column].tolist() == pytest.approx(figures)
    assert both.linearity.pvalue == res.model.test_linearity().pvalue
    printed = {row[0]: row[1:] for row in both.summary().tables[0].data}
    assert printed["Parameters"] == ["16", "6"]
    assert printed["Residual s.d., b"][1] == f"{var.sigma_u.loc['b', 'b'] ** 0.5:.4f}"
    assert "Linearity test" in repr(both)
    assert "no chi-squared law" in both._repr_html_()


@pytest.mark.parametrize("data", [PAIR, PAIR["a"], PAIR.to_numpy()], ids=range(3))
@pytest.mark.parametrize(
    "options",
    [
        {"lags": 0},
        {"lags": [1, 4], "trend": "ct"},
        {"lags": [2], "trend": "n"},
        {"exog": [NOISE, Lag(0, 1, 4)], "hold_back": 7},
    ],
)
def test_the_var_has_the_same_regressors_and_rows(data, options):
    res = VLSTAR(data, transition=Lag(0, 3), regimes=1, **options).fit()
    both = res.compare_var()
    assert both.var_results.llf == pytest.approx(res.llf)
    assert both.table["VAR"].tolist() == pytest.approx(both.table["VLSTAR"].tolist())


def test_a_given_var_may_have_other_lags_and_column_order():
    res = pair_fit(hold_back=3)
    var = VAR(PAIR[["b", "a"]]).fit(3)
    both = res.compare_var(var)
    assert both.var_results is var
    expected = np.sqrt(var.sigma_u.loc["a", "a"])
    assert both.table.loc["resid_sd.a", "VAR"] == pytest.approx(expected)
    assert "The VAR has 7 regressors" in repr(both)
    unnamed = res.compare_var(VAR(PAIR.to_numpy()).fit(3))
    assert np.allclose(unnamed.table, both.table)


@pytest.mark.parametrize(
    ("data", "lags", "reason"),
    [
        (PAIR, 2, "199 usable observations.*200.*hold_back"),
        (PAIR.assign(x=NOISE), 1, "its series are 'a', 'b', 'x'"),
        (PAIR * [1, 100], 1, "in row 1970Q2, 'b' is"),
        (PAIR.shift(1).bfill(), 1, "in row 1970Q2, 'a' is"),
    ],
)
def test_a_var_of_another_sample_is_refused(data, lags, reason):
    with pytest.raises(ValueError, match=f"another sample: .*{reason}"):
        pair_fit().compare_var(VAR(data).fit(lags))


def test_other_objects_are_refused():
    with pytest.raises(TypeError, match="VAR.*fit.*it is a VAR"):
        pair_fit().compare_var(VAR(PAIR))
    single = VLSTAR(PAIR["a"], regimes=1).fit()
    with pytest.raises(ValueError, match="needs two series.*Leave var_results out"):
        single.compare_var(single.compare_var().var_results)


def test_a_missing_linearity_test_is_explained():
    both = VLSTAR(PAIR, regimes=1).fit().compare_var()
    assert both.linearity is None
    assert "needs a transition variable" in both._repr_html_()
