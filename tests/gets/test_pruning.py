import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tests.gets.data import SPARSE, sparse_vlstar
from vlstar import VLSTAR, Lag, VLSTARResults
from vlstar.gets import ARX, indicator_saturation

DATA = sparse_vlstar(500, np.random.default_rng(0))
MODEL = VLSTAR(DATA, transition=Lag("a"))


@pytest.fixture(scope="module")
def full():
    return MODEL.fit(method="nls")


@pytest.fixture(scope="module")
def pruned(full):
    return full.prune(0.001)


def test_recovers_a_sparse_model(full, pruned):
    res = pruned.results
    assert pruned.retained == SPARSE
    assert (res.params[pruned.deleted] == 0).all()
    assert len(pruned.deleted) == 24 - len(SPARSE)
    assert res.gamma[1].isna().tolist() == [False, False, True]
    assert res.df_model == pytest.approx((len(SPARSE) + 4) / 3)
    assert pruned.table["transitions"].tolist() == [1, 1, 0]
    assert "linear equations: 'c'" in repr(pruned)
    assert (full.params != 0).all()


def test_the_refit_is_the_constrained_fit(pruned):
    direct = MODEL.fit_constrained(dict.fromkeys(pruned.deleted, 0), method="nls")
    assert_allclose(pruned.results.ssr, direct.ssr, rtol=1e-7)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HAC"])
def test_each_equation_is_searched_as_select_mean_would(cov_type):
    keywords = {"maxlags": 5} if cov_type == "HAC" else None
    res = MODEL.fit(method="nls", cov_type=cov_type, cov_kwds=keywords)
    z = pd.concat(
        [pd.Series(1.0, DATA.index, name="const"), DATA.shift().add_prefix("L1.")],
        axis=1,
    )
    expected = []
    for name in DATA:
        x = z.join(z.mul(res.transition_weights[name, 1], axis=0).add_prefix("G1."))
        general = ARX(DATA[name], x, trend="n").fit(cov_type)
        chosen = general.select_mean(0.3, ar_test=None, arch_test=None)
        expected += [f"{term}.{name}" for term in chosen.retained]
    assert res.prune(0.3).retained == expected


def test_summary_and_saving(pruned, tmp_path):
    pruned.results.save(tmp_path / "fit")
    text = VLSTARResults.load(tmp_path / "fit").summary().as_text()
    assert text == pruned.results.summary().as_text()
    assert "standard errors ignore the selection" in " ".join(text.split())
    assert "Equation c (linear)" in text
    again = pruned.results.prune(0.001)
    assert again.deleted == []
    assert again.summary().as_text().count("selected on these data") == 1


def test_keep(full):
    kept = full.prune(0.001, keep=["const", "G1.L1.c.c"])
    assert {"const.b", "const.c", "G1.L1.c.c"} <= set(kept.retained)
    assert kept.table.loc["c", "transitions"] == 1
    with pytest.raises(ValueError, match="Unknown coefficient in keep 'L2.a'.*'L1.a'"):
        full.prune(keep="L2.a")


def test_constraints_stay():
    held = {"gamma1.a": 4.0, "L1.c.a": 0.01, "L1.a.c": 0.0, "L1.c.c": 0.5}
    made = MODEL.fit_constrained(held, method="nls").prune(0.001, keep="L1.a.c")
    assert made.results.params[list(held)].to_dict() == held
    assert not set(held) & set(made.deleted)
    assert set(held) & set(made.retained) == {"L1.c.a", "L1.c.c"}


def test_a_common_transition_by_ml():
    made = VLSTAR(DATA, transition=Lag("a"), common_transition=True).fit().prune(0.001)
    assert made.retained == SPARSE
    assert made.results.method == "ml"
    assert made.results.df_model == pytest.approx((len(SPARSE) + 2) / 3)
    assert made.results.gamma[1].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    "options", [{}, {"common_transition": True}, {"regimes": 1}, {"regimes": 3}]
)
def test_noise_loses_everything(options):
    noise = np.random.default_rng(0).normal(size=(120, 2))
    made = VLSTAR(noise, transition=Lag(0), **options).fit(method="nls").prune(1e-6)
    assert made.retained == []
    assert_allclose(made.results.resid, noise[1:])
    assert made.results.df_resid == 119
    assert "Pruning at" in made.summary().as_text()


def test_indicators_go_into_a_vlstar():
    data = DATA[:150].copy()
    data.loc[80, "c"] += 15
    found = indicator_saturation(data["c"], lags=1, impulses=True, steps=False)
    model = VLSTAR(data, found.indicators, transition=Lag("a"), switching_exog=False)
    retained = model.fit(method="nls").prune(0.001).retained
    assert [name for name in retained if "iis80" in name] == ["iis80.c"]
    none = indicator_saturation(DATA["b"][:60], lags=1, signif=1e-9).indicators
    assert len(VLSTAR(DATA[:60], none, transition=Lag("a")).param_names) == 30


def test_refusals_and_warnings(full):
    with pytest.raises(ValueError, match="Pruning needs estimated parameters"):
        MODEL.fix(full.params).prune()
    with pytest.raises(ValueError, match="signif"):
        full.prune(5)
    with pytest.warns(ConvergenceWarning):
        rough = MODEL.fit(method="nls", maxiter=1)
    with pytest.warns(ConvergenceWarning, match="refit did not converge"):
        rough.prune()


def test_a_pruned_result_forecasts_and_tests(pruned):
    res = pruned.results
    ahead = pd.concat([DATA, DATA[-1:]], ignore_index=True)
    step = VLSTAR(ahead, transition=Lag("a")).fix(res.params).fittedvalues.iloc[-1]
    assert_allclose(res.forecast(2, repetitions=20).iloc[0], step)
    # In the linear equation, the test is least squares on the two retained lags.
    e = res.resid
    x = np.hstack([DATA[["a", "c"]][:-1], e.shift(fill_value=0.0)])
    expected = OLS(e["c"], x).fit().f_test(np.eye(5)[2:]).pvalue
    assert_allclose(res.test_serial_correlation(1).by_equation["pvalue"]["c"], expected)


def test_future_indicators_serve_a_vlstar_forecast():
    data = DATA[:150].assign(c=DATA["c"] + 20 * (DATA.index >= 90))
    found = indicator_saturation(data["c"], lags=1)
    model = VLSTAR(data, found.indicators, regimes=1)
    ahead = model.fit().forecast(3, found.future_indicators(3), method="naive")
    assert (ahead["c"] > 15).all()


def test_estimates_from_another_sample_are_pruned_on_that_sample():
    early = VLSTAR(DATA[:100], transition=Lag("a")).fit(method="nls")
    made, own = early.apply(DATA).prune(0.001), early.prune(0.001)
    assert made.retained == own.retained
    assert_allclose(made.results.resid, own.results.apply(DATA).resid)
