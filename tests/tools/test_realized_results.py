import copy

import matplotlib.pyplot as plt
import numpy as np
import patsy
import pytest
from pandas.testing import assert_frame_equal

from vlstar.datasets import simulate_intraday_prices
from vlstar.tools import (
    cholesky_to_covariance,
    cusum_break_test,
    long_run_variance,
    realized_covariance,
)


@pytest.mark.parametrize(
    ("assets", "expected"),
    [
        (["BRK-B", "^GSPC", "7203.T"], ["BRK_B", "GSPC", "x7203_T"]),
        ([0, 1, 2], ["x0", "x1", "x2"]),
        (["Nestle\u0301", "S&P 500", "in"], ["Nestl\u00e9", "S_P_500", "xin"]),
        (["a-b", "a.b", "$"], ["a_b_1", "a_b_2", "x_3"]),
        (["a", "a_b", "b_a_b"], ["a_1", "a_b_2", "b_a_b_3"]),
    ],
)
def test_column_names_work_in_a_formula(daily, assets, expected):
    result = realized_covariance(daily.set_axis(assets, axis=1), "monthly")
    assert list(result.returns.columns) == expected
    for table in (result.cholesky, result.correlation, result.jumps):
        design = patsy.dmatrix("0 + " + " + ".join(table.columns), table)
        np.testing.assert_array_equal(design, table)
    assert list(cholesky_to_covariance(result.cholesky).columns) == expected


def test_repr_and_summary(intraday):
    result = realized_covariance(intraday, kernel_lags=2)
    assert "3 assets, 10 daily periods, 2024-01-02 to 2024-01-15" in repr(result)
    text = " ".join(result.summary().as_text().split())
    assert "Overnight: left out" in text
    assert "Kernel lags: 2" in text
    assert f"B {result.returns['B'].mean():.4f} {result.cov['B_B'].mean():.4f}" in text


def test_plot_draws_the_chosen_series(intraday):
    result = realized_covariance(intraday)
    fig = result.plot()
    assert [ax.get_title()[-1] for ax in fig.axes] == ["A", "B", "C"]
    np.testing.assert_array_equal(fig.axes[1].lines[0].get_ydata(), result.cov["B_B"])
    fig, ax = plt.subplots()
    assert result.plot("A_C", kind="cholesky", ax=ax, c="red", lw=3) is fig
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.cholesky["A_C"])
    assert (ax.lines[0].get_color(), ax.lines[0].get_linewidth()) == ("red", 3)


def test_plot_refuses_what_it_cannot_show(intraday):
    with pytest.raises(ValueError, match="Unknown variable 'D'"):
        realized_covariance(intraday).plot("D")
    with pytest.raises(ValueError, match="needs two assets"):
        realized_covariance(intraday["A"]).plot(kind="correlation")
    many = realized_covariance(simulate_intraday_prices(2, 12, rng=0).prices)
    with pytest.raises(ValueError, match="78 panels"):
        many.plot(kind="cov")


def test_underlying_returns(daily, intraday):
    result = realized_covariance(daily, "monthly", returns="simple")
    assert_frame_equal(result.underlying_returns, 100 * daily.pct_change().iloc[1:])
    within = 100 * np.log(intraday).groupby(intraday.index.date).diff().dropna()
    assert_frame_equal(realized_covariance(intraday).underlying_returns, within)


def test_tables_that_were_handed_out_or_in_change_nothing(daily):
    given = daily.pct_change().iloc[1:]
    names = "matrices cov cholesky correlation nobs bipower jumps"
    names += " returns underlying_returns"
    cases = [
        (lambda: realized_covariance(given, "monthly", kind="returns"), names),
        (lambda: cusum_break_test(given), "path crit_values"),
        (lambda: long_run_variance(given), "value"),
    ]
    pairs = [(make(), copy.deepcopy(make()), listed.split()) for make, listed in cases]
    given.iloc[:] = 0
    for result, expected, listed in pairs:
        for table in (getattr(result, name) for name in listed):
            table[:] = 0
        for name in listed:
            np.testing.assert_array_equal(
                getattr(result, name), getattr(expected, name)
            )
        assert result.summary().as_text() == expected.summary().as_text()
