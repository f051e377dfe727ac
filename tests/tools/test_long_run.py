import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tsa.stattools import acovf

from tests.shared import read_data
from vlstar.datasets import load_macro
from vlstar.tools import long_run_variance

MACRO = load_macro()


def test_agrees_with_arch():
    result = long_run_variance(read_data("realized")["SP"])
    assert result.bandwidth == 6
    # arch.covariance.kernel.Bartlett with bandwidth 6.
    assert result.value == pytest.approx(2638.703094944, rel=1e-12)


@pytest.mark.parametrize("bandwidth", [0, 1, 12])
def test_matrix_agrees_with_statsmodels(bandwidth):
    expected = S_hac_simple((MACRO - MACRO.mean()).to_numpy(), bandwidth) / len(MACRO)
    value = long_run_variance(MACRO, bandwidth).value
    assert list(value.index) == list(value.columns) == list(MACRO.columns)
    assert_allclose(value, expected)
    unlabelled = long_run_variance(MACRO.to_numpy(), bandwidth).value
    assert isinstance(unlabelled, np.ndarray)
    assert_allclose(unlabelled, expected)


@pytest.mark.parametrize(("nobs", "root"), [(2, 1), (63, 3), (64, 4), (1000, 10)])
def test_default_bandwidth_is_the_exact_cube_root(nobs, root):
    assert long_run_variance(np.arange(nobs)).bandwidth == root


@given(power=st.integers(-6, 6), shift=st.floats(-1e6, 1e6))
def test_shift_and_scale(power, shift):
    value = long_run_variance((MACRO + shift) * 10.0**power).value
    assert_allclose(value, long_run_variance(MACRO).value * 100.0**power, rtol=1e-7)


def test_missing_ends_are_trimmed():
    changes = MACRO["realgdp"].diff()
    result = long_run_variance(changes)
    assert result.value == long_run_variance(changes.iloc[1:].tolist()).value
    assert result.nobs == 201


def test_summary_and_repr():
    result = long_run_variance(MACRO)
    assert repr(result) == "<LongRunVariance: 3 series, bandwidth 5, 202 observations>"
    assert f"{result.value.iloc[2, 0]:.4f}" in result.summary().as_text()


@pytest.mark.parametrize(
    ("data", "bandwidth", "message"),
    [
        (MACRO, 202, "at most 201"),
        (MACRO.iloc[:3], None, "need at least 4"),
        (MACRO.assign(flat=0.1), None, "'flat' is constant"),
        (MACRO.assign(copy=MACRO["realinv"] + 1), None, "'realinv', 'copy' are coll"),
        (MACRO.drop(MACRO.index[9]), None, "skips a period"),
        ([1.0, np.nan, 2.0, 3.0], None, "missing value in row 1"),
    ],
)
def test_bad_input(data, bandwidth, message):
    with pytest.raises(ValueError, match=message):
        long_run_variance(data, bandwidth)


@pytest.mark.parametrize("bandwidth", [0, 1, 6])
def test_flat_top_weights(bandwidth):
    x = load_macro()["realgdp"]
    gamma = acovf(x, nlag=bandwidth)
    expected = gamma[0] + 2 * gamma[1:] @ np.linspace(1, 0, bandwidth + 1)[:-1]
    result = long_run_variance(x, bandwidth, flat_top=True)
    assert_allclose(result.value, expected)
    assert "flat top" in result.summary().as_text()
