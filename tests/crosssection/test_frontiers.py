from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from tests.nonparametric.test_results import check_edits_change_nothing
from vlstar.crosssection import dea, malmquist, order_m
from vlstar.exceptions import SmallSampleWarning


def sample(units=15):
    return np.random.default_rng(0).lognormal(size=(2, units, 2))


def firms(time=(1999, 2000, 2001)):
    x, y = sample(18)
    d = pd.DataFrame({"x": x[:, 0], "y": y[:, 0], "firm": list("abcdef") * 3})
    return d.assign(time=np.repeat(time, 6))


def index_of(d):
    return malmquist(d["x"], d["y"], d["firm"], d["time"])


def test_order_m_by_hand():
    x, y = [1, 2, 3, 4], [1, 3, 2, 5]
    res = order_m(x, y, m=2)
    assert_allclose(res.efficiency, [1, 5 / 6, 11 / 9, 57 / 80], rtol=1e-14)
    assert_array_equal([res.fdh, order_m(x, y, 10**6).efficiency], [[1, 1, 1.5, 1]] * 2)
    assert_array_equal(res.n_peers, [1, 2, 3, 4])
    assert (res.super_efficient, res.conditional) == (0.5, None)


def test_order_m_is_the_mean_over_all_draws_of_peers():
    (x, y), z = sample(), np.random.default_rng(1).normal(size=(15, 2))
    res = order_m(x.round(), y, 3, z)
    assert_allclose(res.bandwidth, 2.34 * z.std(axis=0, ddof=1) * 15 ** (-1 / 6))
    for i in range(15):
        peers = np.flatnonzero((x.round() <= x[i].round()).all(axis=1))
        draws = np.array(list(product(peers, repeat=3)))
        best = (y[draws] / y[i]).min(axis=2).max(axis=1)
        kernel = (
            (1 - ((z[draws] - z[i]) / res.bandwidth) ** 2).clip(0).prod(axis=(1, 2))
        )
        assert_allclose(res.efficiency[i], best.mean())
        assert_allclose(res.conditional[i], np.average(best, weights=kernel))
    assert_allclose(res.ratio, res.conditional / res.efficiency)
    assert_allclose(order_m(x, y, 3, z, np.inf).ratio, 1)


@pytest.mark.parametrize("returns", ["constant", "variable"])
def test_dea_equals_its_dual(returns):
    x, y = sample()
    res = dea(x, y, returns)
    free = (None, None) if returns == "variable" else (0, 0)
    for i in range(15):
        rows, total = np.c_[y, -x, np.ones(15)], [np.r_[0, 0, x[i], 0]]
        bounds = [(0, None)] * 4 + [free]
        dual = linprog(-np.r_[y[i], 0, 0, 1], rows, np.zeros(15), total, [1], bounds)
        assert_allclose(res.efficiency[i], -dual.fun)
        mix = res.peers[i]
        assert_allclose((mix.to_numpy() @ x[mix.index] / x[i]).max(), -dual.fun)
        assert (mix.to_numpy() @ y[mix.index] >= y[i] - 1e-9).all()
        assert_array_equal(res.efficiency[mix.index], 1)


@settings(max_examples=5)
@given(st.integers(0, 99))
def test_neither_units_nor_sizes_matter_under_constant_returns(seed):
    (x, y), rng = sample(), np.random.default_rng(seed)
    size, order = 10 ** rng.uniform(-6, 6, (15, 1)), rng.permutation(15)
    res = dea((x * size * [1e6, 1])[order], (y * size * 1e-6)[order])
    assert_allclose(res.efficiency, dea(x, y).efficiency[order])


def test_malmquist_by_hand():
    with pytest.warns(SmallSampleWarning, match="2 units, fewer than 6"):
        res = malmquist([2, 4, 2, 4], [2, 2, 4, 6], list("abab"), [0, 0, 1, 1])
    assert_allclose(res.table, [[2, 1, 2], [3, 1.5, 2]], rtol=1e-14)
    assert list(res.table.index) == [("a", 0, 1), ("b", 0, 1)]


def test_malmquist_equals_four_plain_programs():
    x, y = (a.reshape(2, 12, 2) for a in sample(24))
    time, unit = np.indices((2, 12)).reshape(2, -1)
    table = malmquist(*sample(24), unit, time).table

    def e(a, b):
        rows = np.block([[-x[b, 5][:, None], x[a].T], [np.zeros((2, 1)), -y[a].T]])
        return linprog(np.eye(13)[0], rows, np.r_[0, 0, -y[b, 5]]).fun

    change, shift = e(1, 1) / e(0, 0), np.sqrt(e(0, 0) * e(0, 1) / e(1, 0) / e(1, 1))
    assert_allclose(table.iloc[5], [change * shift, change, shift])


@pytest.mark.parametrize(
    "time",
    [
        (1999, 2000, 2001),
        ("9", "10", "11"),
        ("Q4 1999", "Q1 2000", "Q2 2000"),
        ("Dec 1999", "Jan 2000", "Feb 2000"),
        pd.date_range("2000", periods=3, tz="UTC"),
        pd.period_range("2000", periods=3, freq="M"),
        pd.CategoricalIndex(["pre", "mid", "end"], ["pre", "mid", "end"], ordered=True),
    ],
)
def test_a_shuffled_panel_with_any_periods(time):
    d = firms(time)
    res = index_of(d.sample(frac=1, random_state=0).set_index("time", drop=False))
    growth = (d["y"] / d["x"]).to_numpy().reshape(3, 6)
    assert_allclose(res.table.loc["c", "malmquist"], growth[1:, 2] / growth[:-1, 2])
    means = np.exp(np.diff(np.log(growth).mean(axis=1)))
    assert_allclose(res.plot().axes[0].lines[0].get_ydata(), means)
    assert f"{means[0]:.4f}" in str(res.summary())


def test_a_unit_has_no_index_across_its_gap():
    d = pd.concat([firms(), firms().iloc[[0, 12]].assign(firm="g")])
    assert "g" not in index_of(d).table.index.unique("unit")


def test_rows_are_never_taken_for_dates():
    d = firms().assign(year=lambda d: 2018 - d.index, date=lambda d: 40000.0 - d.index)
    plain = order_m(d[["x", "year", "date"]].to_numpy(), d["y"].to_numpy()).efficiency
    for labels in "time", "firm", "year", ["firm", "time"]:
        rows = d.set_index(labels, drop=False)
        res = order_m(rows[["x", "year", "date"]], rows["y"], conditions=rows[["time"]])
        assert_array_equal(res.efficiency, plain)
        assert res.efficiency.index.equals(rows.index)
        assert dea(rows["x"], rows["y"]).efficiency.index.equals(rows.index)
    rows = pytest.importorskip("polars").DataFrame(d.to_dict("list"))
    res = order_m(rows[["x", "year", "date"]], rows["y"], conditions=rows[["year"]])
    assert_array_equal(res.efficiency, plain)
    assert_allclose(index_of(rows).table, index_of(d).table)
    d["time"] = pd.to_datetime(d["time"].astype(str), format="%Y")
    dated = rows.with_columns(time=d["time"].to_numpy())
    assert_allclose(index_of(dated).table, index_of(rows).table)
    years, days = (order_m(t["x"], t["y"], 2, t[["time"]]) for t in (rows, dated))
    assert_array_equal(years.conditional, days.conditional)


def test_labels_are_matched_and_blank_ends_trimmed():
    d = firms()
    res = order_m(d["x"].reindex(range(-1, 20)), d["y"][::-1].astype(object))
    assert res.efficiency.equals(order_m(d["x"], d["y"]).efficiency)


def test_results():
    d = firms()
    for res in order_m(d["x"], d["y"], 2, d["time"]), dea(d["x"], d["y"]):
        check_edits_change_nothing(res)
        assert_allclose(
            res.plot().axes[0].lines[0].get_xdata(), np.sort(res.efficiency)
        )
    check_edits_change_nothing(index_of(d))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda d: dea(d["x"] - 1, d["y"]),
            "'x' is -0.* in row 2, and must be positive",
        ),
        (lambda d: dea(d["x"], d["y"], "rising"), "Unknown returns"),
        (lambda d: dea(d["x"], d["y"].to_numpy()[1:]), "wrong length"),
        (lambda d: dea(d["x"], d["y"].drop(4)), "'y' has a missing value in row 4"),
        (
            lambda d: dea(np.r_[np.nan, d["x"]], np.r_[1, d["y"]]),
            "missing value in row 0",
        ),
        (lambda d: dea(d["x"], d["y"].set_axis(d["time"])), "cannot be matched"),
        (lambda d: dea(np.ones(10_001), np.ones(10_001)), "at most 10000"),
        (lambda d: order_m(d["x"], 0 * d["y"]), "must be positive"),
        (lambda d: order_m(d["x"], d["y"], 0), "m must be at least 1"),
        (lambda d: order_m(d["x"], d["y"], bandwidth=1), "needs conditions"),
        (lambda d: index_of(d.assign(time=1)), "Unit a has two rows for 1"),
        (lambda d: index_of(d.assign(firm=d.index)), "No unit has rows in two"),
        (lambda d: index_of(d.replace({"firm": {"c": None}})), "'firm' has a missing"),
        (lambda d: index_of(firms(("t9", "t10", "t11"))), "order of periods"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(firms())
