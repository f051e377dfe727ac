import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tsa.stattools import kpss

from vlstar.exceptions import SmallSampleWarning, SortedDatesWarning
from vlstar.tools import cusum_break_test

DATES = pd.bdate_range("2020-01-01", periods=900)
NOISE = pd.DataFrame(
    np.random.default_rng(0).normal(size=(900, 3)), DATES, columns=list("abc")
)
# A small shift in mean after 300 rows, and a large one after 600.
STEPS = NOISE.add(np.repeat([0.0, 2.0, 8.0], 300), axis=0)


def test_techprices(techprices):
    test = cusum_break_test(100 * np.log(techprices).diff())
    assert test.bandwidth == 3
    assert test.lambda_stat == pytest.approx(18.420901, abs=5e-7)
    assert test.omega_stat == pytest.approx(9.728330, abs=5e-7)
    assert test.table["order"].idxmin() == pd.Timestamp("2009-10-26")


@pytest.mark.parametrize("target", ["covariance", "mean"])
def test_path_matches_the_definition(target):
    y = (STEPS - STEPS.mean()).to_numpy()
    products = np.array([np.outer(row, row)[np.tril_indices(3)] for row in y])
    v = y if target == "mean" else products - products.mean(axis=0)
    inverse = np.linalg.inv(S_hac_simple(v, 2) / 900)
    expected = np.array([s @ inverse @ s for s in v.cumsum(axis=0) / 30])
    test = cusum_break_test(STEPS, target)
    assert test.path.index.equals(DATES)
    assert_allclose(test.path, expected, atol=1e-9)
    assert_allclose(
        [test.lambda_stat, test.omega_stat], [max(expected), expected.mean()]
    )


def test_omega_for_one_mean_is_the_kpss_statistic():
    x = NOISE["a"] + np.linspace(0, 0.3, 900)
    test = cusum_break_test(x, "mean", bandwidth=7, statistic="omega")
    # Its p-value is not needed, and may lie outside its table or come in a new form.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = kpss(x, nlags=7)[0]
    assert test.test_statistic == test.omega_stat == pytest.approx(expected)
    assert test.crit_value == test.crit_values["omega"] == pytest.approx(0.46136, 1e-4)
    assert test.pvalue == test.omega_pvalue


@given(seed=st.integers(0, 1000), target=st.sampled_from(["covariance", "mean"]))
def test_means_units_and_mixing_change_nothing(seed, target):
    rng = np.random.default_rng(seed)
    mixed = STEPS.to_numpy() @ rng.normal(size=(3, 3)) + rng.normal(0, 1e4, 3)
    test = cusum_break_test(mixed * 10.0 ** rng.integers(-6, 7, 3), target)
    expected = cusum_break_test(STEPS, target)
    assert_allclose(test.path, expected.path, atol=1e-6)
    assert list(DATES[test.breaks]) == list(expected.breaks)


@pytest.mark.parametrize("statistic", ["lambda", "omega"])
def test_breaks_are_the_last_dates_of_their_regimes(statistic):
    test = cusum_break_test(STEPS, "mean", statistic=statistic, signif=0.01)
    assert list(test.breaks) == [DATES[299], DATES[599]]
    assert test.table["order"].tolist() == [2, 1]
    assert test.table["end"].tolist() == [DATES[599], DATES[899]]
    alone = cusum_break_test(STEPS.iloc[:600], "mean", statistic=statistic)
    assert test.table["statistic"].iloc[0] == pytest.approx(alone.test_statistic)
    assert test.table["pvalue"].iloc[0] == pytest.approx(alone.pvalue, 1e-9, 0)


def test_two_breaks_in_covariance_are_dated():
    y = NOISE.copy()
    y.iloc[300:600] *= 2
    breaks = cusum_break_test(y.to_numpy()).breaks
    assert isinstance(breaks, np.ndarray)
    assert_allclose(breaks, [299, 599], atol=0.02 * 900)


def test_the_stronger_side_is_split_first():
    y = NOISE["a"] + np.repeat([0.0, 0.7, 20.0, 25.0], 225)
    test = cusum_break_test(y, "mean", max_breaks=2)
    assert list(test.breaks) == [DATES[449], DATES[674]]
    assert "stopped at max_breaks=2" in test.summary().as_text()
    assert len(cusum_break_test(y, "mean", max_breaks=0).breaks) == 0


def test_no_regime_is_shorter_than_min_size():
    test = cusum_break_test(STEPS, "mean", min_size=350)
    assert list(test.breaks) == [DATES[549]]
    test = cusum_break_test(STEPS.to_numpy()[::-1], "mean", min_size=350)
    assert test.breaks.tolist() == [349]


def test_a_stretch_without_variation_ends_the_search():
    assert cusum_break_test(np.repeat([0, 1], 100), "mean").breaks.tolist() == [99]


def test_white_noise_has_no_break():
    test = cusum_break_test(NOISE)
    assert test.conclusion == "fail to reject"
    assert test.lambda_stat < test.crit_values["lambda"]
    assert test.breaks.empty
    assert "Break after" not in test.summary().as_text()
    assert repr(test).endswith("fail to reject H0 at the 5% level>")


def test_positions_refer_to_the_array_as_given():
    padded = np.vstack([np.full((5, 3), np.nan), STEPS])
    assert cusum_break_test(padded, "mean", signif=0.01).breaks.tolist() == [304, 604]


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1940-01", periods=900, freq="M"),
        DATES.tz_localize("Asia/Tokyo"),
        pd.Index([f"row {i}" for i in range(900)]),
        pd.MultiIndex.from_product([range(75), range(12)]),
    ],
)
def test_any_index_labels_the_breaks(index):
    test = cusum_break_test(STEPS.set_axis(index), "mean", signif=0.01)
    assert list(test.breaks) == [index[299], index[599]]
    assert "No. breaks: 2" in " ".join(test.summary().as_text().split())
    assert len(test.plot().axes[0].lines) == 4


def test_newest_first_is_sorted():
    with pytest.warns(SortedDatesWarning):
        test = cusum_break_test(STEPS.iloc[::-1], "mean", signif=0.01)
    assert list(test.breaks) == [DATES[299], DATES[599]]


def test_too_many_moments_for_the_sample_warn():
    with pytest.warns(SmallSampleWarning, match="6 moments wants about 120"):
        test = cusum_break_test(NOISE.iloc[:119])
    assert "reject too rarely" in " ".join(test.summary().as_text().split())
    assert cusum_break_test(NOISE.iloc[:120]).notes == ()


def test_summary_repr_and_plot():
    test = cusum_break_test(STEPS, "mean", signif=0.01)
    assert repr(test).endswith("Breaks after 2021-02-23, 2022-04-19>")
    text = " ".join(test.summary().as_text().split())
    assert f"Omega {test.omega_stat:.4f} {test.crit_values['omega']:.4f}" in text
    assert "2021-02-23 2 2020-01-01 2022-04-19" in text
    fig, ax = plt.subplots()
    assert test.plot(ax=ax, color="black") is fig
    path, critical, *breaks = ax.lines
    assert_allclose(path.get_ydata(), test.path)
    assert path.get_color() == "black"
    assert critical.get_ydata()[0] == test.crit_values["lambda"]
    assert [line.get_xdata()[0] for line in breaks] == list(test.breaks)


def test_plot_for_omega_shows_the_mean_of_the_path():
    test = cusum_break_test(NOISE, statistic="omega")
    levels = [line.get_ydata()[0] for line in test.plot().axes[0].lines[1:3]]
    assert levels == [test.crit_values["omega"], test.omega_stat]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (NOISE, {"target": "variance"}, "'covariance', 'mean'"),
        (NOISE, {"statistic": "max"}, "'lambda', 'omega'"),
        (NOISE, {"signif": 5}, "signif must be"),
        (NOISE, {"max_breaks": -1}, "max_breaks must be"),
        (NOISE, {"bandwidth": 900}, "at most 899"),
        (NOISE, {"min_size": 451}, "needs at least 902"),
        (NOISE.iloc[:15], {}, "needs at least 20, and data has 15"),
        (NOISE.assign(b=3.0), {}, "'b' is constant"),
        (NOISE.assign(d=NOISE["a"] - NOISE["c"]), {}, "'a', 'c', 'd' are collinear"),
        (NOISE.assign(d=np.arange(900) % 2), {}, "squares and cross-products"),
        (NOISE.mask(NOISE.iloc[2, 1] == NOISE), {}, "'b' has a missing.*2020-01-03"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ValueError, match=message):
        cusum_break_test(data, **options)
