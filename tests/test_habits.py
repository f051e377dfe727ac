"""The members that users of statsmodels expect, beyond the linear model."""

import copy
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib import summary2
from statsmodels.tsa.api import VAR, VARMAX

from tests import test_every_model as every
from tests.models import DATA, fitted
from vlstar import VLSTAR, Lag, VLSTARProcess, VLSTARResults
from vlstar.exceptions import DivergenceWarning
from vlstar.specification.constraints import read_start

Y = DATA[["y1", "y2"]]


def their_names():
    model = VARMAX(Y.to_numpy()[:30], order=(1, 0))
    both = VAR(Y.to_numpy()).fit(1), model.smooth([0.0] * 6 + [1.0, 0.0, 1.0])
    return sorted({name for it in both for name in dir(it) if name[0] != "_"})


@pytest.mark.parametrize("regimes", [1, 2])
def test_each_of_their_names_works_or_points_to_ours(regimes):
    res = VLSTAR(Y, transition=Lag(0), regimes=regimes).fit(method="nls")
    lost = {}
    for name in their_names():
        try:
            getattr(res, name)
        except AttributeError as error:
            lost[name] = str(error)
    advice = r"VLSTARResults has no '\w+'\. .+\.|Each regime has its own .+"
    assert [name for name in lost if not re.fullmatch(advice, lost[name])] == []
    assert "get_forecast" in lost["forecast_interval"]
    assert ("coefs" in lost) == (regimes > 1)


def test_pointers_name_only_what_exists():
    res = fitted("common")
    others = {"abs", "mean", "len", "index", "fit", "orth_irfs", "fit_constrained"}
    others |= {"var_pred_mean", "row_labels"}
    for names, advice in VLSTARResults._pointers.items():
        assert not any(hasattr(res, name) for name in names.split())
        used = set(re.findall(r"\w+(?=\()|\w+_\w+", advice)) - others
        assert [name for name in used if not hasattr(res, name)] == []


def test_a_member_of_a_regime_names_the_call():
    res = every.fitted("variance")
    for name in "coefs", "intercept", "stderr":
        with pytest.raises(AttributeError, match="'low', 'high'") as caught:
            getattr(res, name)
        call = getattr(res, re.search(r"call (\w+)", str(caught.value))[1])
        assert_allclose(call("high"), call(1))
    for name in "ma_rep", "orth_ma_rep", "long_run_effects":
        with pytest.raises(ValueError, match=rf"call {name}\(regime="):
            getattr(res, name)()
        assert_allclose(getattr(res, name)(regime="high"), getattr(res, name)(regime=1))


@pytest.mark.parametrize("kind", every.MODELS)
def test_on_every_model(kind):
    res = every.fitted(kind)
    last, light = res.model.regimes - 1, copy.deepcopy(res)
    light.remove_data()
    table = res.regime_params(last).to_numpy()
    lag, root = table[1:].T, np.linalg.cholesky(res.regime_sigma(last))
    for it in res, light:
        assert_allclose(it.regime_intercept(last), table[0])
        assert_allclose(it.regime_coefs(last), [lag])
        assert_allclose(it.orth_ma_rep(2, regime=last)[2], lag @ lag @ root)
        assert_allclose(it.long_run_effects(last), it.ma_rep(400, regime=last).sum(0))
        assert it.zvalues.equals(res.tvalues)
        assert it.param_names == list(res.params.index)
        assert it.exog_names == list(res.regime_params(0).index)
        assert it.aicc > res.info_criteria("aic")
        assert_allclose(it.summary2().tables[1]["Std.Err."], res.bse)
    assert_allclose(res.resid_corr, res.resid.corr())
    assert_allclose(res.llf_obs, res.model.loglikeobs(res.params), atol=0.2)
    assert_allclose(res.llf_obs.sum(), res.llf, rtol=1e-10)
    assert res.test_inst_causality("y1", regime=0).df == 1
    for name in "llf_obs", "resid_corr":
        with pytest.raises(ValueError, match="remove_data"):
            getattr(light, name)
    for name in "plot_acorr", "plot_forecast", "extend":
        with pytest.raises(ValueError, match="remove_data"):
            getattr(light, name)(4)
    if "variance" in kind:
        with pytest.raises(ValueError, match="remove_data"):
            light.test_inst_causality(0)
    else:
        assert light.test_inst_causality(0).pvalue == res.test_inst_causality(0).pvalue

    new = every.data(every.MODELS[kind].get("shape", "logistic"))[-4:]
    short, whole = res.extend(new), res.append(new)
    assert_allclose(short.llf_obs, whole.llf_obs[-4:])
    assert_allclose(short.forecast(2, repetitions=9), whole.forecast(2, repetitions=9))


def test_plots_with_switching_t_errors_and_of_a_posterior():
    res = every.fitted("variance and t")
    own = res.resid / np.sqrt(np.einsum("tii->ti", res.conditional_cov))
    bar = res.plot_acorr(1, variables="y2").axes[0].lines[-1].get_ydata()[1]
    centred = (own.y2 - own.y2.mean()).to_numpy()
    assert_allclose(bar, centred[1:] @ centred[:-1] / (centred @ centred))
    for it in res, fitted("common").posterior(400):
        line = it.plot_forecast(3, variables="y2").axes[0].lines[1]
        assert_allclose(line.get_ydata()[1:], it.forecast(3).y2)


def test_llf_obs_is_the_t_density_at_each_dates_covariance():
    res = every.fitted("variance and t")
    shapes = res.conditional_cov * (res.nu - 2) / res.nu
    laws = [stats.multivariate_t(shape=shape, df=res.nu) for shape in shapes[:5]]
    expected = [law.logpdf(res.resid.iloc[t]) for t, law in enumerate(laws)]
    assert_allclose(res.llf_obs[:5], expected, rtol=1e-10)


@pytest.mark.parametrize(
    "terms", ["Lag(y1, 2, 3)", "standardize(y2.diff().rolling(2).mean().shift(2))"]
)
def test_terms_made_of_lags_are_spread_over_them(terms):
    res = VLSTAR.from_formula(f"y1 + y2 ~ {terms}", DATA, regimes=1).fit()
    assert len(res.coefs) == 4
    mean = res.intercept + np.einsum("lij,lj->i", res.coefs, Y[::-1][1:5])
    assert_allclose(mean, res.fittedvalues.iloc[-1], rtol=1e-7)
    assert_allclose(res.ma_rep(6), res.irf(6).irfs, atol=1e-7)


def test_a_regime_that_is_no_finite_var_says_so():
    res = VLSTAR.from_formula("y1 ~ abs(y1.shift(1))", DATA, regimes=1).fit()
    with pytest.raises(ValueError, match="abs.*not a VAR.*irf"):
        res.ma_rep()


def test_no_lags_and_gaps_in_the_lags():
    assert_allclose(VLSTAR(Y, lags=0, regimes=1).fit().long_run_effects(), np.eye(2))
    res = VLSTAR(Y, lags=[1, 3], regimes=1).fit()
    assert_allclose(res.coefs[1:], [np.zeros((2, 2)), res.regime_params(0)[3:].T])


def test_long_run_effects_of_an_unstable_regime():
    model = VLSTAR(Y.y1, regimes=1)
    with pytest.warns(DivergenceWarning, match="modulus 1.200"):
        model.fix([0.0, 1.2]).long_run_effects()
    with pytest.raises(ValueError, match="unit root"):
        model.fix([0.0, 1.0]).long_run_effects()


def test_instantaneous_causality_between_two_pairs():
    res = VLSTAR(DATA[["y1", "y2", "x", "w"]], regimes=1).fit()
    s, pairs = res.sigma_u.to_numpy(), [(0, 2), (0, 3), (1, 2), (1, 3)]
    cov = [[s[a, c] * s[b, d] + s[a, d] * s[b, c] for c, d in pairs] for a, b in pairs]
    values = s[:2, 2:].ravel()
    expected = res.nobs * values @ np.linalg.solve(cov, values)
    rescaled = VLSTAR(DATA[["y1", "y2", "x", "w"]] * [1e6, 1, 1e-6, 1], regimes=1).fit()
    for it, side in (res, ["y1", "y2"]), (res, ["w", "x"]), (rescaled, [0, 1]):
        assert_allclose(it.test_inst_causality(side).test_statistic, expected, 1e-8)


def test_instantaneous_causality_follows_a_robust_covariance():
    res = VLSTAR(Y, regimes=1).fit(cov_type="HC0")
    z = res.sigma_u.iloc[0, 1] / res.regime_sigma_bse(0).iloc[0, 1]
    assert_allclose(res.test_inst_causality(0).test_statistic, z**2, rtol=1e-8)


def test_instantaneous_causality_by_regime():
    """In a long sample it agrees with the standard errors, which allow for gamma and c.

    Taking those as known would double the second statistic.
    """
    sigmas = [[[1, 0.8], [0.8, 1]], [[2, 0], [0, 0.5]]]
    process = VLSTARProcess(
        [0.3 * np.eye(2), 0.2 * np.eye(2)], 2.0, 0.0, sigmas, Lag(0)
    )
    options = every.VARIANCE | {"transition": Lag(0), "regime_names": ["low", "high"]}
    res = VLSTAR(process.simulate(6000, rng=1), **options).fit({"gamma1": 2, "c1": 0})
    for name in "low", "high":
        z = (res.regime_sigma(name) / res.regime_sigma_bse(name)).iloc[0, 1]
        test = res.test_inst_causality(0, regime=name)
        assert_allclose(np.sqrt(test.test_statistic), abs(z), rtol=0.05)
        assert test.h0.endswith(f"in {name}")
        assert "rejects too often" in test.notes[0]
    assert res.test_inst_causality(0).df == 2


def test_bad_arguments():
    res = fitted("common")
    wrong = {
        "No other series": lambda: res.test_inst_causality([0, 1]),
        "use fit": lambda: res.model.fix(res.params).test_inst_causality(0),
        "maxn must be at most": lambda: res.ma_rep(10**9, regime=0),
        "P must be": lambda: res.orth_ma_rep(P=np.eye(3), regime=0),
        "regime must be at most 1": lambda: res.regime_coefs(2),
        "nlags must be at most": lambda: res.plot_acorr(res.nobs),
        "float_format": lambda: res.summary2(float_format="4f"),
        "scale must be": lambda: res.cov_params(scale=-1.0),
    }
    for message, call in wrong.items():
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "formula",
    [
        "y1 + y2 ~ center(x) | w.shift(2)",
        "y1 ~ 1 | standardize(y1.diff().rolling(3).mean().shift(1))",
        "y1 ~ y1.ewm(alpha=0.3, adjust=False).mean().shift(1) | TimeIndex()",
        None,
    ],
)
def test_extend_row_by_row_is_append(formula):
    if formula:
        rows, future = DATA, {"exog": DATA[-2:]} if "x) |" in formula else {}
        model = VLSTAR.from_formula(formula, DATA[:-5])
    else:
        rows, future = Y.to_numpy(), {}
        model = VLSTAR(rows[:-5], transition=Lag(0, 3), trend="ct", hold_back=6)
    res = model.fit(method="nls", use_t=True)
    short, whole = res.extend(rows[-5:-3]).extend(rows[-3:-2]), res.append(rows[-5:-2])
    for it in short, copy.deepcopy(short):
        assert it.nobs == 1
        assert_allclose(it.resid, whole.resid[-1:])
        ahead = [x.forecast(2, method="naive", **future) for x in (it, whole)]
        assert_allclose(*ahead)
    assert np.isnan(short.fpe)
    for it in short, copy.deepcopy(short), res.apply(rows[-20:]):
        assert_allclose(it.pvalues, res.pvalues)
        assert_allclose(it.conf_int(), res.conf_int())
        assert_allclose(it.t_test(np.eye(len(res.params))[0]).df_denom, res.df_resid)
        bounds = [re.findall(r"On the \w+ bound", str(x.summary())) for x in (it, res)]
        assert bounds[0] == bounds[1]


def test_vars_way_to_forecast_gets_a_hint():
    res = fitted("common")
    for call in res.forecast, res.get_forecast:
        for args, keywords in [((Y, 8), {}), ((Y,), {"steps": 8}), ((), {"y": Y})]:
            with pytest.raises(TypeError, match=r"apply\(data\).forecast"):
                call(*args, **keywords)
    with pytest.raises(TypeError, match="as exog="):
        res.forecast(8, exog_future=Y)


def test_cov_params_takes_a_scale():
    res = fitted("common")
    pd.testing.assert_frame_equal(res.cov_params(scale=4), 4 * res.cov_params())
    assert_allclose(res.cov_params(None, 1, 4), 4 * res.bse.iloc[1] ** 2)


def test_robust_is_the_sandwich():
    robust, sandwich = (VLSTAR(Y, regimes=1).fit(cov_type=x) for x in ("robust", "HC0"))
    assert robust.bse.equals(sandwich.bse)


def test_summary2_has_no_test_of_gamma():
    table = every.fitted("variance").summary2().tables[1]
    assert list(table.columns[table.loc["gamma1"].isna()]) == ["z", "P>|z|"]


def test_summary2_keeps_names_as_text():
    res = VLSTAR(Y.set_axis(["a<b", "c_d"], axis=1), regimes=1).fit()
    summary = res.summary2(title="Mine", float_format="%.2f")
    assert isinstance(summary, summary2.Summary)
    summary.add_text("A note.")
    summary.add_dict({"Source": "simulated"})
    for part in "Mine", f" {res.params.iloc[0]:.2f} ", "A note.", "simulated":
        assert part in str(summary)
    assert "a&lt;b" in summary.as_html()
    assert r"c\_d" in summary.as_latex()


@pytest.mark.parametrize("data", [Y, Y.to_numpy()], ids=["pandas", "arrays"])
@pytest.mark.parametrize("regimes", [1, 2])
def test_what_is_handed_out_cannot_change_the_results(data, regimes):
    res = VLSTAR(data, transition=Lag(0), regimes=regimes).fit(method="nls")
    calls = dict.fromkeys(["cov_params", "conf_int", "predict", "forecast"], ())
    of_regime = "regime_params regime_bse regime_sigma regime_sigma_bse regime_coefs"
    calls |= dict.fromkeys([*of_regime.split(), "regime_intercept", "roots"], (0,))

    def handed_out():
        found = {name: getattr(res, name, None) for name in dir(res) if name[0] != "_"}
        found |= {name: found[name](*args) for name, args in calls.items()}
        kinds = np.ndarray | pd.Series | pd.DataFrame | list
        return {name: it for name, it in found.items() if isinstance(it, kinds)}

    before = copy.deepcopy(handed_out())
    assert {"params", "tvalues", "pvalues", "param_names"} <= before.keys()
    for it in handed_out().values():
        if isinstance(it, list):
            it.clear()
        else:
            getattr(it, "iloc", it)[:] = it.dtype.type(0) if it.ndim == 1 else 0.0
    for name, it in handed_out().items():
        np.testing.assert_array_equal(it, before[name], name)


def test_summary_col_is_headed_by_the_series():
    fits = [fitted("common"), fitted("one series")]
    assert fits[0].model.endog_names == ["y1", "y2"]
    headings = summary2.summary_col(fits).tables[0].columns
    assert [heading.removesuffix(" I") for heading in headings] == ["y1, y2", "y1"]


def test_a_name_without_its_equation_gets_a_hint():
    model = VLSTAR(Y, transition=Lag(0))
    with pytest.raises(ValueError, match="'gamma1.y2', or .* common_transition=True"):
        model.fit_constrained({"gamma1": 1.5})
    with pytest.raises(ValueError, match=r"one of 'G1.const.y1', 'G1.const.y2'\.$"):
        model.fit_constrained({"G1.const": 0})


def started(start, **options):
    """Return the values by name that the search would start from."""
    layout = VLSTAR(Y, transition=Lag(0), **options)._sample.layout
    return pd.Series(read_start(layout, start), layout.names).dropna().to_dict()


def test_tables_of_gamma_and_c_are_starting_values():
    rows = [[2.0, 0.1], [3.0, -0.2]]
    table = pd.DataFrame(rows, ["y1", "y2"], ["gamma", "c"])
    named = {"gamma1.y1": 2.0, "c1.y1": 0.1, "gamma1.y2": 3.0, "c1.y2": -0.2}
    from_r = pd.DataFrame(rows, [1, 2], ["V1", "V2"])
    for start in rows, np.array(rows), [rows], [table], table.iloc[::-1, ::-1], from_r:
        assert started(start) == named
    model = VLSTAR(Y, transition=Lag(0))
    assert model.fit(table, "nls").params.equals(model.fit(named, "nls").params)
    assert started([table, table + 1], regimes=3)["gamma2.y2"] == 4.0
    assert started(table[["c"]], shape="threshold") == {"c1.y1": 0.1, "c1.y2": -0.2}
    for start in table[:1], [rows[0]] * 2:
        assert started(start, common_transition=True) == {"gamma1": 2.0, "c1": 0.1}


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        ([[2.0, 0.1]], {}, "needs 2 rows"),
        ([[2.0, 0.1]] * 2, {"regimes": 3}, "for each transition"),
        ([[2.0, 0.1], [3.0, 0.1]], {"common_transition": True}, "one row, or equal"),
        ([[2.0, 0.1], [-3.0, 0.1]], {}, "gamma1.y2 must be positive"),
        ([[2.0, np.nan], [3.0, 0.1]], {}, "c1.y1 must be a finite"),
        (pd.DataFrame(np.ones((2, 2)), columns=["c", "g"]), {}, "'gamma', 'c', or"),
        (pd.DataFrame(np.ones((2, 2)), ["y2", "z"]), {}, "rows .* 'y1', 'y2', or"),
    ],
)
def test_bad_tables_of_starting_values(start, options, message):
    with pytest.raises(ValueError, match=message):
        started(start, **options)


def test_arguments_in_statsmodels_places():
    series, exog = DATA[["y1", "y2"]], DATA[["x"]]
    res = VLSTAR(series[:200], exog[:200], regimes=1).fit()
    named = res.append(series[200:], exog=exog[200:])
    assert res.append(series[200:], exog[200:]).resid.equals(named.resid)
    assert res.apply(endog=series, exog=exog).resid.equals(named.resid)
    theirs = VAR(series[:200], exog[:200]).fit(1)
    for kind in ("wald", "f"):
        found, wanted = (x.test_causality("y1", "y2", kind) for x in (res, theirs))
        assert_allclose(found.pvalue, wanted.pvalue)
    assert res.model.exog_names == res.exog_names == theirs.exog_names


def test_the_criteria_count_parameters_as_varmax_does():
    series = DATA[["y1", "y2"]]
    res = VLSTAR(series, regimes=1).fit()
    count = len(VARMAX(series, order=(1, 0)).param_names)
    assert_allclose(res.info_criteria("aic"), 2 * count - 2 * res.llf)


def test_one_series_needs_no_equation_in_a_name():
    model = VLSTAR(DATA.y1, transition=Lag(0))
    short = model.fit_constrained({"gamma1": 2.0, "c1": 0.1, "const": 0.0})
    full = model.fit_constrained({"gamma1.y1": 2.0, "c1.y1": 0.1, "const.y1": 0.0})
    assert short.params.equals(full.params)
