import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from vlstar.common.testresult import judge
from vlstar.exceptions import SortedDatesWarning
from vlstar.nonparametric import SmoothCoefficients
from vlstar.nonparametric.bootstrap import j_statistic


def sample(nobs=120, seed=0):
    x, s, e, f = np.random.default_rng(seed).normal(size=(4, nobs))
    y = np.column_stack([np.sin(2 * s) * x + e / 2, s**2 + x + (e + f) / 2])
    return y, np.column_stack([np.ones(nobs), x]), s


def frame():
    y, z, s = sample()
    dates = pd.period_range("1990Q1", periods=len(s), freq="Q")
    return pd.DataFrame(np.c_[y, z, s], dates, ["a", "$b$", "const", "x", "s"])


def local_fit(y, z, s, point, bandwidth, degree):
    x = np.column_stack([z, z * (s - point)[:, None]]) if degree else z
    root = np.exp(-0.25 * ((s - point) / bandwidth) ** 2)[:, None]
    return np.linalg.lstsq(root * x, root * y, rcond=None)[0][: z.shape[1]]


@pytest.mark.parametrize("degree", [0, 1])
def test_equals_weighted_least_squares(degree, monkeypatch):
    monkeypatch.setattr("vlstar.common.linalg._BLOCK_NUMBERS", 1)
    y, z, s = sample()
    res = SmoothCoefficients(y, z, s, degree, 0.3).fit()
    expected = [local_fit(y, z, s, point, 0.3, degree) for point in res.grid]
    assert_allclose(res.params, expected, atol=1e-9)
    inner = np.flatnonzero((s >= res.grid[0]) & (s <= res.grid[-1]))
    fitted = [z[t] @ local_fit(y, z, s, s[t], 0.3, degree) for t in inner]
    assert_allclose(res.fittedvalues[inner], fitted, atol=1e-9)
    assert_allclose(res.grid[[0, -1]], np.quantile(s, [0.05, 0.95]))


@pytest.mark.parametrize("degree", [0, 1])
def test_infinite_bandwidth_is_ols(degree):
    y, z, s = sample()
    res = SmoothCoefficients(y[:, 0], z, s, degree, np.inf).fit(repetitions=4000)
    ols = sm.OLS(y[:, 0], np.c_[z, z * s[:, None]] if degree else z).fit(cov_type="HC2")
    assert_allclose(res.resid, ols.resid, atol=1e-12)
    for g in (0, 30, 60):
        contrast = np.c_[np.eye(2), res.grid[g] * np.eye(2)][:, : len(ols.params)]
        expected = ols.t_test(contrast)
        assert_allclose(res.params[g], expected.effect, atol=1e-12)
        assert_allclose(res.bse[g], expected.sd)
        width = np.diff(res.conf_int(0.1)[g])
        assert_allclose(width, np.diff(expected.conf_int(0.1)), rtol=0.06)


@pytest.mark.parametrize("bandwidth", [None, 0.2, 5.0])
def test_recovers_a_linear_coefficient_exactly(bandwidth):
    _, z, s = sample()
    res = SmoothCoefficients(3 - s + (1 + 2 * s) * z[:, 1], z, s, 1, bandwidth).fit()
    assert_allclose(res.params, np.c_[3 - res.grid, 1 + 2 * res.grid], atol=1e-9)
    assert_allclose(res.resid, 0, atol=1e-8)


def test_bandwidth_minimises_the_leave_one_out_error():
    y, z, s = sample()
    res = SmoothCoefficients(y, z, s).fit()

    def loss(h):
        errors = []
        for t in np.flatnonzero((s >= res.grid[0]) & (s <= res.grid[-1])):
            rest = np.arange(len(s)) != t
            errors.append(
                y[t] - z[t] @ local_fit(y[rest], z[rest], s[rest], s[t], h, 1)
            )
        return np.mean(np.square(errors), axis=0).prod()

    losses = [loss(res.bandwidth * factor) for factor in (1, 0.5, 0.95, 1.05, 2, 10)]
    assert np.argmin(losses) == 0


def test_index_among_the_regressors():
    y, z, s = sample()
    res = SmoothCoefficients(y[:, :1], np.c_[z, s], s, bandwidth=0.4).fit()
    t = np.argsort(s)[40]
    fitted = np.r_[z[t], s[t]] @ local_fit(y[:, :1], np.c_[z, s], s, s[t], 0.4, 1)
    assert_allclose(res.fittedvalues[t], fitted)
    assert "'x1', 'x3' are identified only together" in res.summary().extra_txt
    exact = SmoothCoefficients(1 + s**2, np.c_[z, s], s, bandwidth=0.4).fit()
    mean, other = exact.plot().axes
    assert (mean.get_title(), other.get_title()) == ("y: fitted mean", "y: x2")
    assert_allclose(mean.lines[0].get_ydata(), 1 + exact.grid**2)


def test_outliers_and_a_rare_dummy_are_fitted():
    y, z, s = sample()
    s[0] = 1e4
    res = SmoothCoefficients(y, np.c_[z, s], s, bandwidth=0.3).fit()
    expected = local_fit(y, np.c_[z, s], s, res.grid[20], 0.3, 1)
    assert_allclose(res.params[20, 1], expected[1], atol=1e-8)
    dummy = np.arange(len(s)) == 7
    res = SmoothCoefficients(y, np.c_[z, dummy], s).fit()
    assert_allclose(res.resid[7], 0, atol=1e-6)
    assert res.bandwidth < 1


@settings(max_examples=6)
@given(st.sampled_from([1e-6, -1.0, 1e6]), st.sampled_from([0.0, 1e6]), st.booleans())
def test_units_and_column_order_do_not_matter(scale, shift, reverse):
    y, z, s = sample(60)
    base = SmoothCoefficients(y, np.c_[z, s], s).fit(19)
    exog = np.c_[z, s + shift][:, :: -1 if reverse else 1]
    res = SmoothCoefficients(y * [scale, 1], exog, 3 * (s + shift)).fit(19)
    assert_allclose(res.params[:, 1, 1], base.params[:, 1, 1], atol=1e-4)
    assert_allclose(res.bandwidth, 3 * base.bandwidth, rtol=1e-4)
    assert_allclose(res.resid / [scale, 1], base.resid, atol=1e-4)
    tests = [fit.test_linearity(19).test_statistic for fit in (res, base)]
    assert_allclose(*tests, rtol=1e-6)


def test_statistic_equals_its_formula(monkeypatch):
    monkeypatch.setattr("vlstar.common.linalg._BLOCK_NUMBERS", 1)
    y, z, s = sample()

    def formula(e):
        h = (4 / 3) ** 0.2 * s.std() * len(s) ** -0.2
        a = np.exp(-0.5 * (np.subtract.outer(s, s) / h) ** 2)
        a *= (z @ np.linalg.solve(z.T @ z, z.T)) * (e @ np.linalg.solve(e.T @ e, e.T))
        np.fill_diagonal(a, 0)
        return a.sum() / np.sqrt(2 * (a**2).sum())

    e = y - z @ np.linalg.lstsq(z, y, rcond=None)[0]
    test = SmoothCoefficients(y, z, s, bandwidth=1.0).fit().test_linearity(99)
    assert_allclose(test.test_statistic, formula(e))
    assert_allclose(test.by_equation.iloc[:, 0], [formula(e[:, [i]]) for i in (0, 1)])
    assert test.pvalue == 0.01
    stacked = j_statistic(np.stack([e, y]), [(s, z, [0, 1])])
    assert_allclose(stacked, [formula(e), formula(y)])


def test_critical_value_and_pvalue_agree():
    for statistic in np.arange(90, 100, 0.5):
        critical, pvalue = judge(statistic, np.arange(99.0), 0.05)
        assert (pvalue <= 0.05) == (statistic > critical)
    assert judge(100.0, np.arange(19.0), 0.01) == (np.inf, 0.05)


def test_pandas_is_labelled_aligned_and_trimmed():
    data = frame()
    y = data[["a", "$b$"]].iloc[3:].copy()
    y.iloc[0] = np.nan
    with pytest.warns(SortedDatesWarning):
        res = SmoothCoefficients(y[::-1], data[["const", "x"]], data["s"]).fit()
    plain = SmoothCoefficients(*(part[4:] for part in sample())).fit()
    assert res.resid.index.equals(data.index[4:])
    assert res.params.index.name == "s"
    assert_allclose(res.params["$b$", "x"], plain.params[:, 1, 1])
    assert_allclose(res.conf_int()["upper", "a", "x"], plain.conf_int()[:, 1, 0, 1])
    assert f"{plain.params[30, 1, 1]:.4f}" in str(res.summary())
    single = SmoothCoefficients(data["a"], None, data["s"]).fit()
    assert (list(single.params), single.resid.name) == (["const"], "a")


def test_plot_draws_the_chosen_curve():
    data = frame()
    res = SmoothCoefficients(data[["a", "$b$"]], data[["const", "x"]], data["s"]).fit()
    ax = Figure().add_subplot()
    assert res.plot("$b$", "x", ax=ax, lw=3) is ax.figure
    assert_allclose(ax.lines[0].get_ydata(), res.params["$b$", "x"])
    assert (ax.get_title(), ax.lines[0].get_linewidth()) == (r"\$b\$: x", 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y, z, s: (y, z, s > 0), "too few distinct values: it has 2"),
        (lambda y, z, s: (y, z, s, 1, 0.01), "local regression singular"),
        (lambda y, z, s: (y, z, s, 0, 1e-12), "local regression singular"),
        (lambda y, z, s: (y, np.c_[z, s > 1], s, 0, 0.2), "local regression singular"),
        (lambda y, z, s: (y, z, s, 1, -1.0), "bandwidth must be"),
        (lambda y, z, s: (y, z, s, 2), "degree must be at most 1"),
        (lambda y, z, s: (y, z, z), "index must be one series"),
        (lambda y, z, s: (y, z, s[1:]), "wrong length"),
        (lambda y, z, s: (y, z, y[:, 1]), "index holds .* the response 'y2' at the"),
        (lambda y, z, s: (y, np.c_[z, y], s), "exog holds 'x3', .* response 'y1'"),
        (lambda y, z, s: (y, np.c_[z, 2 * z[:, 1]], s), "collinear"),
        (lambda y, z, s: (y[:9], z[:9], s[:9]), "needs at least 20"),
        (lambda y, z, s: (y, z, np.r_[s[:5], np.nan, s[6:]]), "missing value in row 5"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        SmoothCoefficients(*change(*sample())).fit()


def test_dates_are_no_index():
    data = frame()
    with pytest.raises(TypeError, match="For time, pass numpy.arange"):
        SmoothCoefficients(data["a"], None, data.index)


def test_linearity_test_refuses_a_long_sample():
    res = SmoothCoefficients(*sample(25_001), bandwidth=np.inf).fit(19)
    with pytest.raises(ValueError, match="at most 25,000"):
        res.test_linearity()
