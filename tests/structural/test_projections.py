import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats
from scipy.special import expit

from tests.structural.cases import DATA, KINDS, fitted
from vlstar import VLSTAR, Lag, SmoothLocalProjections
from vlstar.exceptions import IdentificationWarning, LookAheadWarning

SERIES = DATA[["a", "b"]]
SHOCK = DATA.z["1951":"2020"]  # the rows before it give lags, and those after leads


def model(shock=SHOCK, exog=DATA[["x"]], **changes):
    options = {"transition": Lag("a"), "gamma": 4, "c": 0.1, "lags": 2}
    options["switching_exog"] = False
    return SmoothLocalProjections(SERIES, shock, exog, **options | changes)


def regressors(first, weight):
    own = pd.concat([first, 1 + 0 * weight, SERIES.shift(1), SERIES.shift(2)], axis=1)
    parts = [own.mul(1 - weight, axis=0), own.mul(weight, axis=0), DATA.x]
    return pd.concat(parts, axis=1, ignore_index=True).sort_index()


@pytest.mark.parametrize("gamma", [4, np.inf])
def test_each_horizon_is_ols_with_newey_west_errors(gamma):
    res = model(gamma=gamma).fit(3, use_correction=False)
    x = regressors(SHOCK, expit(gamma * (DATA.a.shift(1) - 0.1)))
    for h in (0, 3):
        ols = sm.OLS(DATA.b.shift(-h), x, missing="drop")
        ols = ols.fit(cov_type="HAC", cov_kwds={"maxlags": h + 1})
        assert res.nobs[h] == ols.nobs == len(SHOCK)
        assert_allclose(res.irfs[:, h, 1], ols.params[[0, 6]])
        assert_allclose(
            np.array(res.conf_int(0.1))[:, :, h, 1].T, ols.conf_int(0.1).loc[[0, 6]]
        )
        test = ols.t_test(np.eye(13)[6] - np.eye(13)[0])
        assert_allclose(res.test_difference().pvalue["b", h], test.pvalue)


def test_the_multiplier_is_two_stage_least_squares():
    weight = expit(4 * (DATA.a.shift(1) - 0.1))
    sums = (SERIES + SERIES.shift(-1)).loc[SHOCK.index]
    x, z = (regressors(v, weight).loc[SHOCK.index].values for v in (sums.a, SHOCK))
    inverse = np.linalg.inv(z.T @ x)
    coefs = inverse @ z.T @ sums.b
    scores = z * (sums.b.to_numpy() - x @ coefs)[:, None]
    cov = inverse @ sm.stats.sandwich_covariance.S_hac_simple(scores, 2) @ inverse.T
    row = model().fit(1, use_correction=False).multiplier("b", "a", ratio=2.0).loc[1]
    assert_allclose(
        row[:, "multiplier"], 2 * np.append(coefs[[0, 6]], coefs[6] - coefs[0])
    )
    assert_allclose(row[:, "stderr"].iloc[:2], 2 * np.sqrt(np.diag(cov))[[0, 6]])


def test_a_formula_and_arrays_give_the_same():
    options = {"gamma": 4, "c": 0.1, "lags": 2, "switching_exog": False}
    data, expected = DATA.assign(z=SHOCK), model().fit(2).irfs
    formula = SmoothLocalProjections.from_formula(
        "a + b ~ x | a.shift(1)", data, "z", **options
    )
    assert_allclose(formula.fit(2).irfs, expected)
    arrays = SERIES.values, data.z.values, data.x.values
    plain = SmoothLocalProjections(*arrays, transition=Lag(0), **options)
    assert_allclose(plain.fit(2).irfs, expected)


def test_a_series_as_its_own_shock():
    res = model("a", regime_names=["low", "high"]).fit(2)
    assert_allclose(res.irfs[:, 0, 0], 1)
    assert np.isnan(res.test_difference("a").pvalue.iloc[0])
    assert "high less low" in str(res.summary())
    left, right = res.plot("b", linear=True, regimes=("high", "low")).axes
    assert [line.get_label() for line in left.lines[1:]] == ["low", "high", "linear"]
    assert_allclose(right.lines[1].get_ydata(), res.irfs[0, :, 1] - res.irfs[1, :, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_from_a_fit(kind):
    res = fitted(kind)
    projections = res.local_projections(2, "a")
    assert projections.irfs.shape == (res.model.regimes, 3, 2)
    assert "Local projections of b on a" in str(projections.summary())
    if not res._fit.errors.switching:  # the residual is then the shock times a number
        assert_allclose(projections.irfs[:, 0, 0], res.identify().impact().a.a)


def test_a_denominator_that_crosses_zero():
    res = model(DATA.w).fit(8)
    with pytest.warns(IdentificationWarning) as caught:
        table = res.multiplier("b", "a", first_stage=True)
    said = " ".join(str(x.message) for x in caught)
    assert "crosses zero" in said
    assert "weak in regime 0 at every horizon" in said
    weak = table[0].first_stage_f < 3.8
    assert weak.any()
    assert (table[0].upper[weak] == np.inf).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model("q"), "Unknown shock"),
        (lambda: model(SERIES), "2 columns"),
        (lambda: model(c=50), "without rows"),
        (lambda: model(gamma=-1), "above 0"),
        (lambda: model(transition=None), "one transition variable"),
        (lambda: model(lags=10**9), "at most 1000"),
        (lambda: model().fit(10**9), "at most 1000"),
        (lambda: model().fit(290), "complete rows"),
        (lambda: model(DATA.x, switching_exog=True).fit(), "does not vary"),
        (lambda: model(0 * SHOCK).fit(), "does not vary"),
        (lambda: model().fit(1).multiplier("b", "c"), "Unknown policy"),
        (
            lambda: fitted("linear").local_projections(1, "b").multiplier(1, 0),
            "not move",
        ),
    ],
)
def test_misuse(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_formula_shows_a_nonlinear_term_that_looks_ahead():
    formula = "a + b ~ 1 | Lag(I(a.rolling(7, center=True).median()), 1)"
    with pytest.warns(LookAheadWarning):
        SmoothLocalProjections.from_formula(formula, DATA, "a", gamma=3, c=0.1)


WEIGHT = expit(4 * (DATA.a.shift(1) - 0.1))
CONTRASTS = np.eye(13)[[0, 6, 6]] - np.outer([0, 0, 1], np.eye(13)[0])


def complete(*parts):
    rows = pd.concat(parts, axis=1).dropna().index
    return [part.loc[rows].to_numpy() for part in parts]


def test_corrected_errors_are_hc2_with_bell_and_mccaffreys_degrees_of_freedom():
    shock = DATA.z  # so that later horizons lose rows
    table = model(shock).fit(5, maxlags=0).to_frame("b", alpha=0.1).loc["b", 5]
    y, x = complete(DATA.b.shift(-5), regressors(shock, WEIGHT))
    test = sm.OLS(y, x).fit(cov_type="HC2").t_test(CONTRASTS)
    assert_allclose(table[:, "estimate"], test.effect)
    assert_allclose(table[:, "stderr"], test.sd)
    maker = np.eye(len(x)) - x @ np.linalg.pinv(x)
    g = (CONTRASTS @ np.linalg.pinv(x)) ** 2 / np.diag(maker)
    df = (g @ np.diag(maker)) ** 2 / np.einsum("ct,ts,cs->c", g, maker**2, g)
    assert_allclose(table[:, "df"], df)
    assert_allclose(table[:, "upper"], test.effect + stats.t.isf(0.05, df) * test.sd)
    assert_allclose(table[:, "pvalue"], 2 * stats.t.sf(abs(test.tvalue), df))


def test_corrected_errors_with_lags_in_the_sum():
    y, x = complete(DATA.b.shift(-2), regressors(SHOCK, WEIGHT))
    ols = sm.OLS(y, x).fit()
    resid = ols.resid / np.sqrt(1 - ols.get_influence().hat_matrix_diag)
    scores = np.linalg.pinv(x).T * resid[:, None]
    cov = sm.stats.sandwich_covariance.S_hac_simple(scores, 3)
    res = model().fit(2)
    assert_allclose(res.bse[:, 2, 1], np.sqrt(np.diag(cov))[[0, 6]])
    # Satterthwaite's degrees of freedom of that quadratic form are close to ours.
    maker = np.eye(len(x)) - x @ np.linalg.pinv(x)
    a = np.linalg.pinv(x)[0] / np.sqrt(np.diag(maker))
    bartlett = linalg.toeplitz((1 - np.arange(len(x)) / 4).clip(min=0))
    form = (np.outer(a, a) * bartlett) @ maker
    assert_allclose(res.df[0, 2, 1], form.trace() ** 2 / (form @ form).trace(), 0.05)


def test_an_instrument_gives_2sls_and_anderson_rubin_sets():
    res = model("a", instrument=SHOCK).fit(1, maxlags=0)
    y, x, z = complete(
        DATA.b.shift(-1), *(regressors(v, WEIGHT) for v in (DATA.a, SHOCK))
    )
    fitted_x = z @ np.linalg.pinv(z) @ x
    assert_allclose(res.irfs[:, 1, 1], (np.linalg.pinv(fitted_x) @ y)[[0, 6]])
    assert_allclose(res.irfs[:, 0, 0], 1)
    table = res.to_frame("b", alpha=0.1).loc["b", 1]
    for key, contrast in zip([0, 1, "difference"], CONTRASTS, strict=True):
        # At each end: impose that value by 2SLS, and test the instrument that is left.
        others = linalg.null_space(contrast[None])
        for end in table[key][["lower", "upper"]]:
            rest = y - x @ contrast * end / (contrast @ contrast)
            rest -= x @ others @ np.linalg.pinv(fitted_x @ others) @ rest
            left = contrast @ np.linalg.pinv(fitted_x) @ z
            ratio = sm.OLS(rest, z).fit(cov_type="HC2").t_test(left).tvalue
            assert_allclose(abs(ratio), stats.t.isf(0.05, table[key, "df"]))


def test_each_regime_has_its_own_first_stage():
    high = DATA.a.shift(1) > 0.1
    instrument = DATA.z.where(~high, DATA.w)
    with pytest.warns(IdentificationWarning, match="weak in regime 1 at every horizon"):
        res = model("a", None, instrument=instrument, gamma=np.inf).fit(2, maxlags=0)
    y, x = complete(DATA.a[~high], regressors(instrument, 0.0 * high).iloc[:, :6])
    first = sm.OLS(y, x).fit(cov_type="HC2")
    assert_allclose(res.first_stage_f.loc[0, 0], first.tvalues[0] ** 2)
    lower, upper = res.conf_int()
    assert np.isfinite(lower[0]).all()
    assert (upper[1, :, 1] == np.inf).all()
    assert "unbounded" in str(res.summary())
    labels = [x.get_label() for x in res.plot("b").axes[0].collections]
    assert "regime 1: band unbounded" in labels


def test_a_gap_in_an_unbounded_set_holds_what_the_test_rejects():
    with pytest.warns(IdentificationWarning):
        res = model(DATA.w + 0.02 * DATA.z, instrument=SHOCK).fit(0)
    row = res.to_frame("a")[0].iloc[0]
    assert (row.lower, row.upper) == (-np.inf, np.inf)
    assert row.pvalue < 0.05
    assert row.gap_lower < 0 < row.gap_upper


def test_one_event_has_no_standard_error():
    high = DATA.a.shift(1) > 0.1
    events = 0.0 * DATA.z
    events.iloc[[*np.flatnonzero(high)[10:15], np.flatnonzero(~high)[10]]] = 1.0
    with pytest.warns(
        IdentificationWarning, match="regime 0 rests on a row of leverage"
    ):
        res = model(events, None, gamma=np.inf).fit(2)
    assert np.isnan(res.bse[0]).all()
    assert (res.bse[1] > 0).all()
    assert res.test_difference().pvalue.isna().all()
    with pytest.raises(ValueError, match="nothing to test"):
        res.test("a")


def test_a_dummy_among_the_controls_only_removes_its_row():
    for date in DATA.index[[40, -2]]:  # the second leaves the later horizons
        exog = DATA[["x"]].assign(strike=1.0 * (DATA.index == date))
        found = model(DATA.z, exog).fit(3, maxlags=0)
        wanted = model(DATA.z.mask(DATA.index == date)).fit(3, maxlags=0)
        assert_allclose([found.irfs, found.bse], [wanted.irfs, wanted.bse])
        assert_allclose(found.df, wanted.df)


def test_lags_of_a_predictable_shock():
    shock = DATA.z.ewm(alpha=0.3).mean()
    with pytest.warns(IdentificationWarning, match="shock_lags=1"):
        assert "predictable" in str(model(shock).fit(1).summary())
    lags = pd.concat({"x": DATA.x, "z1": shock.shift(1)}, axis=1)
    wanted = model(shock, lags, switching_exog=["z1"]).fit(2)
    found = model(shock, shock_lags=1).fit(2)
    assert_allclose([found.irfs, found.bse], [wanted.irfs, wanted.bse])


def test_an_excluded_span_leaves_no_trace():
    span = [("1970Q1", "1972Q4")]
    spoilt = SERIES.copy()
    spoilt.loc["1970":"1972"] *= 3
    options = {"transition": Lag("a", 1, 4), "gamma": 4, "c": 0.1, "exclude": span}
    first, second = (
        SmoothLocalProjections(y, DATA.z, **options).fit(8, levels="b")
        for y in (SERIES, spoilt)
    )
    assert_allclose([first.irfs, first.bse], [second.irfs, second.bse])
    # The span, the four rows that read it, and those whose outcome is in it.
    assert first.nobs[[0, 8]].tolist() == [len(DATA) - 4 - 16, len(DATA) - 12 - 24]
    res = fitted("linear")
    lost = res.local_projections(0).nobs - res.local_projections(0, exclude=span).nobs
    assert lost == 12 + res.k_ar


@pytest.mark.parametrize("spelling", ["formula", "frame", "lag", "series"])
def test_a_same_date_control_gives_the_recursive_shock(spelling):
    options = {"gamma": 4, "c": 0.1, "lags": 2}
    if spelling == "formula":
        projections = SmoothLocalProjections.from_formula(
            "a + b ~ a | Lag(a, 1)", DATA, "b", **options
        )
    else:
        exog = {"frame": DATA[["a"]], "lag": Lag(0, 0), "series": DATA.a[1:]}[spelling]
        projections = model("b", exog, switching_exog=["a"])
    res = projections.fit(2)
    assert_allclose(res.irfs[:, 0], [[0, 1], [0, 1]], atol=1e-12)
    x = regressors(DATA.b, WEIGHT).iloc[:, :12].assign(a=DATA.a, ga=WEIGHT * DATA.a)
    ols = sm.OLS(DATA.a.shift(-2), x, missing="drop").fit()
    assert_allclose(res.irfs[:, 2, 0], ols.params[[0, 6]])


def test_levels_are_sums_of_differences():
    levels = SERIES.cumsum()
    differences = SmoothLocalProjections.from_formula(
        "a.diff() + b.diff() ~ 1 | x", levels.join(DATA.x), SHOCK, gamma=2, c=0
    )
    res = differences.fit(3, levels=[0, 1])
    assert_allclose(res.irfs, differences.fit(3).irfs.cumsum(axis=1))
    same = SmoothLocalProjections(
        levels, SHOCK, transition=DATA.x, gamma=2, c=0, lags=2
    )
    gap = (
        res.multiplier(1, 0)[0].multiplier - same.fit(3).multiplier(1, 0)[0].multiplier
    )
    assert gap.abs().max() < 0.1  # the controls differ by the lagged levels
    with pytest.warns(IdentificationWarning, match="are differences"):
        differences.fit(1, levels=1).multiplier(1, 0)


def test_the_joint_test_and_band():
    res = model().fit(6)
    (lower, upper), (low, high) = res.conf_int(0.1), res.conf_int(0.1, joint=True)
    widest = res.conf_int(0.1 / 7)
    assert ((widest[0] < low + 1e-3) & (low < lower) & (upper < high)).all()
    test = res.test("b")
    for factor, leaves_out_zero in ((1.1, True), (0.9, False)):
        band = res.to_frame("b", alpha=factor * test.pvalue, joint=True)["difference"]
        assert (band.lower * band.upper > 0).any() == leaves_out_zero
    single = model().fit(0)
    assert_allclose(single.test("b").pvalue, single.test_difference("b").pvalue)


def test_a_shock_of_one_size_in_both_regimes():
    res = fitted("switching")
    unequal = res.local_projections(2, "b")
    assert "scale=1.0" in str(unequal.summary())
    assert "scale=1.0" in str(unequal.test("a").summary())
    with pytest.warns(IdentificationWarning, match="scale=1.0"):
        unequal.test_difference()
    sized = res.local_projections(2, "b", scale=0.25)
    assert_allclose(sized.irfs[:, 0, 1], 0.25)
    assert_allclose(
        res.local_projections(2, "b", scale={"b": -0.5}).irfs, -2 * sized.irfs
    )
    assert "scale=1.0" not in str(sized.summary())


def test_on_an_identified_shock():
    res = VLSTAR(SERIES, transition=Lag("a"), common_transition=True).fit()
    gamma, c = res.gamma.iloc[0, 0], res.c.iloc[0, 0]
    options = {"transition": Lag("a"), "gamma": gamma, "c": c, "lags": res.k_ar}
    svar = res.identify("instrument", instrument=SHOCK, impulse="a")
    wanted = SmoothLocalProjections(SERIES, "a", instrument=SHOCK, **options).fit(3)
    assert_allclose(svar.local_projections(3).to_frame(), wanted.to_frame(), atol=1e-9)
    svar = res.identify(order=["b", "a"])
    wanted = SmoothLocalProjections(SERIES, svar.shocks.a, **options).fit(3)
    assert_allclose(svar.local_projections(3, "a").irfs, wanted.irfs, atol=1e-9)


def test_the_plot_of_a_multiplier():
    res = model().fit(3)
    table, (left, right) = (
        res.multiplier("b", "a", 2.0),
        res.plot_multiplier("b", "a", 2.0).axes,
    )
    assert_allclose(left.lines[2].get_ydata(), table[1].multiplier)
    band = right.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(band.max(), table["difference"].upper.max())


def test_a_posteriors_sign_shock_has_variance_one():
    post = fitted("linear").posterior(200)
    svar = post.identify("sign", signs={"up": {"a": 1}}, horizons=[0])
    impact = svar.local_projections(0).irfs[0, 0]
    assert_allclose(impact @ np.linalg.solve(post.sigma_u, impact), 1, rtol=0.1)


def test_doubtful_requests_are_told():
    with pytest.raises(ValueError, match="True, False or a list of names"):
        model("b", DATA[["a", "x"]], switching_exog=[0])
    with pytest.warns(IdentificationWarning, match="'a' is predictable"):
        model("a", transition=DATA.w, lags=0).fit(1)
    res = VLSTAR(SERIES[:200], regimes=1).fit().append(SERIES[200:])
    svar = res.identify("instrument", instrument=DATA.z, impulse="a")
    assert "those that gave the estimates" in str(svar.local_projections(1).summary())
