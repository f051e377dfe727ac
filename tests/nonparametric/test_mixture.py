import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate

from vlstar.exceptions import VLSTARWarning
from vlstar.nonparametric import DirichletMixture


def two_lines(nobs=400):
    x, e, f = np.random.default_rng(0).normal(size=(3, nobs))
    second = np.arange(nobs) % 4 == 0
    a = x + 7 * second
    return pd.DataFrame({"a": a, "b": np.where(second, 9 - a, a) + e / 2, "c": f + a})


def monthly(nobs=150):
    e, u = np.random.default_rng(0).normal(size=(2, nobs))
    rv = pd.Series(
        np.exp(u / 2 - 1.5), pd.period_range("1990-01", periods=nobs, freq="M")
    )
    return 0.2 - 0.3 * rv + np.sqrt(rv) * e, rv


@pytest.fixture(scope="module")
def res():
    return DirichletMixture(two_lines()[["a", "b"]], prior=(5, 0.5)).fit(500, 1000)


def test_recovers_two_clusters(res):
    assert np.median(res.n_clusters) == 2
    for second in False, True:
        rows = two_lines()[(np.arange(400) % 4 == 0) == second]
        ols = sm.OLS(rows["b"], sm.add_constant(rows["a"])).fit()
        found = res.params.loc[rows.index].median()
        assert_allclose(found["b", "a"], ols.params["a"], atol=0.1)
        assert_allclose(found["b", "sigma2"], ols.scale, rtol=0.2)
        assert_allclose(found["a", "const"], rows["a"].mean(), atol=0.1)


def test_density_means_and_draws_agree(res):
    a, b = np.linspace(-12, 18, 61), np.linspace(-10, 12, 81)
    density = res.pdf({"b": np.tile(b, 61), "a": a.repeat(81)}).reshape(61, 81)
    margin = integrate.trapezoid(density, b)
    assert_allclose(integrate.trapezoid(margin, a), 1, atol=1e-3)
    forward = res.conditional_mean("b", a[[24, 38]])
    assert_allclose(
        forward["mean"], (density @ b / density.sum(axis=1))[[24, 38]], atol=0.01
    )
    backward = res.conditional_mean("a", {"b": b[[36, 44]]})
    assert_allclose(
        backward["mean"], (a @ density / density.sum(axis=0))[[36, 44]], atol=0.03
    )
    assert (backward["lower"] < backward["mean"]).all()
    draws = res.rvs(100_000, rng=0)
    product = a @ density @ b / density.sum()
    assert_allclose((draws["a"] * draws["b"]).mean(), product, rtol=0.02)
    assert_allclose((draws["a"] > 3.5).mean(), 0.25, atol=0.01)
    line = res.plot("a").axes[0].lines[0]
    assert_allclose(line.get_ydata(), np.interp(line.get_xdata(), a, margin), atol=0.02)


def test_one_cluster_is_weighted_least_squares():
    x, e, u = np.random.default_rng(0).normal(size=(3, 1000))
    h, x = 50 * np.exp(u), pd.Series(100 + x, name="x")
    y = (3 + 5 * x + np.sqrt(h) * e).rename("y")
    res = DirichletMixture(y, x, scale=h, concentration=(1, 1e6)).fit(1000, 20, 1)
    wls = sm.WLS(y, sm.add_constant(x), 1 / h).fit()
    assert_allclose(res.conf_int().iloc[1], wls.conf_int().loc["x"], atol=0.05)
    assert_allclose(res.params.iloc[0, 2], wls.scale, rtol=0.02)
    draws = res.rvs(20_000, {"x": 101, "scale": 4}, rng=0).iloc[:, 0]
    variance = 4 * wls.scale + wls.t_test([1, 101]).sd.item() ** 2
    assert_allclose(draws.var(), variance, rtol=0.04)
    assert_allclose(draws.mean(), wls.params @ [1, 101], atol=0.1)


def test_a_series_that_is_not_given_is_integrated_out():
    d = two_lines()
    res = DirichletMixture(d, concentration=(1, 1e6)).fit(300, 20, 1)
    ols = sm.OLS(d["b"], sm.add_constant(d["c"])).fit()
    assert_allclose(
        res.conditional_mean("b", {"c": 5})["mean"], ols.params @ [1, 5], atol=0.03
    )


def test_units_do_not_matter():
    y = two_lines(100)[["a", "b"]].to_numpy()
    base, res = (
        DirichletMixture(v).fit(100, 50) for v in (y, y * [1e-6, 1e3] + [0, 1e6])
    )
    assert_allclose(res.concentration, base.concentration)
    assert_allclose(res.pdf([1e-6, 1e6 + 1e3]), 1e3 * base.pdf([1, 1]))


def test_risk_return():
    r, rv = monthly()
    model = DirichletMixture.risk_return(r, rv)
    e, logs = (r / np.sqrt(rv)).to_numpy(), np.log(rv.to_numpy())
    assert_allclose(model.exog.iloc[0], [logs[5], logs[:6].mean(), e[5], abs(e[5])])
    assert model.exog.index[0] == rv.index[6]
    res, state = model.fit(300, 100), model.exog.mean()
    grid = np.linspace(-4, 4, 201)
    density = res.pdf({"returns": grid, "log_rv": -1.0}, state)
    mean = res.conditional_mean("returns", -1.0, state)["mean"]
    assert_allclose(mean, grid @ density / density.sum(), atol=0.005)
    draws = res.rvs(10_000, state, rng=0)
    assert_allclose((draws["returns"] / np.exp(draws["log_rv"] / 2)).std(), 1, atol=0.2)
    with pytest.raises(ValueError, match="'log_rv' must be given"):
        res.conditional_mean("log_rv", 0.0, state)
    with pytest.raises(ValueError, match="exog must give values for 'L1.log_rv'"):
        res.rvs()
    with pytest.warns(VLSTARWarning, match="times 144"):
        DirichletMixture.risk_return(r / 12, rv / 144)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: DirichletMixture(d, {"a": d["b"]}), "read their own or each other"),
        (lambda d: DirichletMixture(d, {"z": d["b"]}), "Unknown equation 'z'"),
        (lambda d: DirichletMixture(d, {"a": d["b"] ** 2}), "named 'b'"),
        (lambda d: DirichletMixture(d["a"], scale=d["b"]), "scale must be positive"),
        (lambda d: DirichletMixture(d.assign(c=d["a"] - d["b"])), "collinear"),
        (lambda d: DirichletMixture(d[:19]), "at least 20"),
        (lambda d: DirichletMixture(d, prior=(1, 1)), "above 2"),
        (lambda d: DirichletMixture(d, concentration=(99, 1)), "below 20"),
        (lambda d: DirichletMixture(d).fit(10**7), "at most 1000000"),
        (lambda d: DirichletMixture(d).fit(10**6, thin=1), "limit is 2 GB"),
        (lambda d: DirichletMixture(d).fit(50), "thin must be at most 5"),
        (
            lambda d: DirichletMixture(d).fit(10, 0, 1).pdf([1, 2]),
            "one column for each",
        ),
        (lambda d: DirichletMixture(d).fit(10, 0, 1).rvs(1, [1]), "has no exog"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(two_lines())
