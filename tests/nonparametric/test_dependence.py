import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from vlstar.nonparametric import conditional_dependence, tail_dependence


def sample(nobs=200, seed=0):
    x, e = np.random.default_rng(seed).normal(size=(2, nobs))
    return e - 2 * (x > 1), x


def test_conditional_dependence_equals_its_formula():
    y, x = sample(60)
    y = y.round(1)
    u = (y[:, None] >= y).mean(axis=1)

    def index(x):
        bands = (u[rows] for rows in np.argsort(x).reshape(4, -1))
        return [2 * np.abs((u[:, None] >= b).mean(axis=1) - u).mean() for b in bands]

    table = conditional_dependence(y, x, bands=4).table
    assert_allclose(table["dependence"], index(x))
    assert_allclose(table["upper"], np.sort(x)[14::15])
    shifted = np.sort([index(np.roll(x, shift)) for shift in range(1, 60)], axis=0)
    assert_allclose(table["crit_value"], shifted[-3])


def test_tail_dependence_counts_each_corner():
    y, x = sample()
    table = tail_dependence(y, x, [0.25, 0.1]).table
    for (corner, level), value in table["dependence"].items():
        u = y if "low y" in corner else -y
        v = x if "low x" in corner else -x
        assert value == np.mean(u[v < np.quantile(v, level)] < np.quantile(u, level))
    assert table.loc[("low y, high x", 0.1), "pvalue"] == 1 / 200


@pytest.mark.parametrize("measure", [conditional_dependence, tail_dependence])
@settings(max_examples=6)
@given(st.integers(0, 99), st.integers(0, 3))
def test_only_ranks_at_the_lag_count(measure, seed, lag):
    y, x = sample(110, seed)
    moved = measure(np.exp(y), x**3, lag=lag, repetitions=19)
    base = measure(y[lag:], x[: len(x) - lag], repetitions=19)
    assert_allclose(moved.table.iloc[:, -3:], base.table.iloc[:, -3:])


def test_names_and_plots():
    y, x = sample()
    y, x = pd.Series(y, name="gdp"), pd.Series(x, name="oil")
    res = conditional_dependence(y, x, lag=1, bands=5)
    assert "of gdp on L1.oil" in str(res.summary())
    assert_allclose(res.plot().axes[0].lines[0].get_ydata(), res.table["dependence"])
    tails = tail_dependence(y, x)
    panel = tails.plot().axes[1]
    assert panel.get_title() == "low gdp, high oil"
    assert_allclose(panel.lines[1].get_ydata(), tails.table["crit_value"].iloc[3:6])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, x: conditional_dependence(y, x > 0), "too few distinct values"),
        (lambda y, x: conditional_dependence(y, x, bands=50), "needs at least 250"),
        (lambda y, x: conditional_dependence(y, x, -1), "lag must be at least 0"),
        (lambda y, x: conditional_dependence(0 * y, x), "'y' is constant"),
        (lambda y, x: tail_dependence(y, x, 0.95), "at most 0.5"),
        (lambda y, x: tail_dependence(y, x, 0.001), "tail of 'y' is empty"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(*sample())
