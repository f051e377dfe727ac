import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from statsmodels.distributions.copula.api import FrankCopula

from vlstar.nonparametric import series_copula, tail_dependence
from vlstar.nonparametric.copula import _match


def sample(nobs=400):
    x, e = np.random.default_rng(0).normal(size=(2, nobs))
    return x**2 + x + 2 * e, x


def test_degree_one_is_independence():
    res = series_copula(*sample(), degree=1)
    assert_allclose(res.pdf([0, 0.3, 1], 0.8), 1)
    assert_allclose(res.llf, 0, atol=1e-9)
    assert_allclose(res.conditional_cdf([0.2, 0.7], (0.1, 0.3)), [0.2, 0.7])
    assert_allclose(res.tail_dependence([0.01, 0.2]), [0.01, 0.2] * 4)


def test_the_case_of_degree_two():
    moments = np.diag([1, 0.5, 0])
    theta = _match(moments)
    found = theta[1, 1], theta[2, 0], theta[0, 2], (theta * moments).sum()
    assert_allclose(found, [0.6284, -0.1442, -0.1442, 0.1394], atol=5e-5)


def test_the_density_matches_the_moments_of_the_ranks():
    y, x = sample()
    res = series_copula(y, x, degree=3)
    u, v = (stats.rankdata([y, x], axis=1) - 0.5) / len(y)
    grid = np.linspace(0, 1, 401)

    def integral(f, top=1.0, right=1.0):
        a, b = top * grid, right * grid
        values = f(a[:, None], b) * res.pdf(a[:, None], b)
        return integrate.simpson(integrate.simpson(values, x=b), x=a)

    for i, j in [(0, 0), (1, 1), (1, 2), (2, 1), (3, 0)]:
        moment = integral(lambda a, b, i=i, j=j: a**i * b**j)
        assert_allclose(moment, np.mean(u**i * v**j), atol=1e-6)
    assert_allclose(res.cdf(0.3, 0.6), integral(lambda a, b: 1, 0.3, 0.6))
    assert_allclose(res.llf, np.log(res.pdf(u, v)).sum())
    assert_allclose(res.aic[3], 2 * 9 - 2 * res.llf)

    def log_kernel(a, b):
        poly = special.eval_sh_legendre
        return sum(
            theta * np.sqrt((2 * i + 1) * (2 * j + 1)) * poly(i, a) * poly(j, b)
            for (i, j), theta in res.params.items()
        )

    assert_allclose(np.ptp(np.log(res.pdf(u, v)) - log_kernel(u, v)), 0, atol=1e-10)


def test_recovers_a_frank_copula():
    # Its conditional distribution has a closed-form inverse.
    v, p = np.random.default_rng(0).random((2, 10_000))
    u = -np.log1p(p * np.expm1(-4) / (p + (1 - p) * np.exp(-4 * v))) / 4
    res, points = (
        series_copula(u, v, max_degree=6),
        [[0.2, 0.3], [0.5, 0.5], [0.8, 0.4]],
    )
    assert res.degree == res.aic.idxmin()
    assert_allclose(
        res.pdf(*np.transpose(points)), FrankCopula(4).pdf(points), rtol=0.1
    )
    assert_allclose(
        res.cdf(*np.transpose(points)), FrankCopula(4).cdf(points), atol=0.005
    )


def test_corners_are_shares_of_their_bands():
    y, x = (pd.Series(a, name=name) for a, name in zip(sample(), "ab", strict=True))
    res = series_copula(y.shift(1), x, lag=1, max_degree=5)
    counted = tail_dependence(y.shift(1), x, 0.25, lag=1, repetitions=19).table
    assert res.tail_dependence(0.25).index.equals(counted.index)
    f = res.cdf([[0.25], [0.75], [1]], [0.25, 0.75, 1])
    cells = np.diff(np.diff(f, axis=0, prepend=0), axis=1, prepend=0)
    assert_allclose(res.tail_dependence(0.25), (cells / cells.sum(0))[::2, ::2].ravel())
    high = res.tail_dependence(0.25)["low a, high L1.b", 0.25]
    assert_allclose(res.conditional_cdf([0.25, 1], (0.75, 1)), [high, 1])
    assert f"{high:.4f}" in str(res.summary())
    assert res.plot().axes[0].get_xlabel() == "Rank of L1.b"


@settings(max_examples=5)
@given(st.floats(0, 1), st.floats(0, 1))
def test_only_the_ranks_matter(u, v):
    y, x = sample()
    base, turned = (
        series_copula(y, x, degree=3),
        series_copula(-1e-6 * x**3, np.exp(y), degree=3),
    )
    assert_allclose(turned.pdf(1 - v, u), base.pdf(u, v), rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, x: series_copula(x, x, max_degree=3), "too close to a function"),
        (lambda y, x: series_copula(y, x > 0), "too few distinct"),
        (lambda y, x: series_copula(y, x, degree=16), "at most 15"),
        (lambda y, x: series_copula(y[:50], x[:50], degree=6), "at least 54"),
        (lambda y, x: series_copula(y, x, degree=1).pdf(y, x), "u must hold ranks"),
        (lambda y, x: series_copula(y, x, degree=1).conditional_cdf(1, (1, 0)), "band"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(*sample())


def test_the_summary_has_each_tail_in_its_own_cell():
    x, e = np.random.default_rng(0).normal(size=(2, 500))
    res = series_copula(np.exp(x) + e, x, degree=3)
    header, *rows = res.summary().tables[1].data
    shown = {
        (float(a), b): c
        for b, *row in rows
        for a, c in zip(header[1:], row, strict=True)
    }
    for (corner, level), share in res.tail_dependence().items():
        assert float(shown[level, corner]) == pytest.approx(share, abs=1e-4)
