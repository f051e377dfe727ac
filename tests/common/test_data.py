import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from vlstar.common.calendar import read_aligned
from vlstar.common.data import (
    as_frame,
    check_independent,
    check_varies,
    triangular_factor,
    trim,
)
from vlstar.exceptions import SortedDatesWarning

MONTHS = pd.date_range("2000-01-01", periods=8, freq="MS")
CLEAN = pd.DataFrame({"a": np.arange(8.0), "b": np.arange(8.0) % 2}, MONTHS)
NOISE = np.random.default_rng(0).normal(size=(50, 3))


@pytest.mark.parametrize(
    "dtype",
    [
        int,
        "float32",
        "Int64",
        "int64[pyarrow]",
        object,
        str,
        "category",
        {"b": bool},
        {"b": "boolean"},
    ],
)
def test_any_numbers_become_floats(dtype):
    data = CLEAN.astype(dtype)
    assert_frame_equal(as_frame(data, "data"), CLEAN)
    assert_frame_equal(data, CLEAN.astype(dtype))


@pytest.mark.parametrize(
    "data",
    [
        [1, None],
        pd.Series([1, None], dtype="Int64"),
        pd.Series([1, pd.NA], dtype=object),
        pd.Series(["1", " "]),
        np.ma.array([1, 2], mask=[False, True]),
    ],
)
def test_any_missing_value_becomes_nan(data):
    assert_array_equal(as_frame(data, "data"), [[1], [np.nan]])


@pytest.mark.parametrize(
    ("data", "names"),
    [
        ([1, 2], ["y"]),
        (np.ones((3, 2), order="F"), ["y1", "y2"]),
        (pd.Series([1, 2], name=0), ["0"]),
        ({"a b": [1], "é": [2]}, ["a b", "é"]),
        (CLEAN.to_records(index=False), ["a", "b"]),
    ],
)
def test_names(data, names):
    assert list(as_frame(data, "endog", "y").columns) == names


def test_the_callers_names_are_kept():
    data = pd.DataFrame(NOISE)
    assert list(as_frame(data, "data").columns) == ["0", "1", "2"]
    assert list(data.columns) == [0, 1, 2]


@pytest.mark.parametrize(
    ("cell", "hint"),
    [
        ("1,5", "decimal=','"),
        ("1,234.5", "thousands=','"),
        ("1.234,5", "decimal=',', thousands='.'"),
        ("3%", "rstrip"),
        (".", "na_values"),
        ("2020-01-31", "index_col"),
        ("high", "leave the column out"),
        (1j, "leave the column out"),
    ],
)
def test_text_is_refused_with_a_remedy(cell, hint):
    data = CLEAN.astype(object)
    data.iloc[2, 1] = cell
    with pytest.raises(TypeError, match=f"'b' holds text.*2000-03-01.*{hint}"):
        as_frame(data, "data")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((2, 2, 2)), "3 dimensions"),
        ([[1, 2], [3]], "differ in length"),
        ({"a": [1, 2], "b": [3]}, "columns of one length"),
        (CLEAN.iloc[:0], "no rows"),
        (pd.DataFrame({"a": [np.nan]}, [np.nan]), "no rows"),
        (CLEAN[[]], "no columns"),
        (CLEAN.set_axis([1, "1"], axis=1), "two columns named '1'"),
        (CLEAN.assign(day=MONTHS), r"set_index\('day'\)"),
    ],
)
def test_bad_tables(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        as_frame(data, "data")


def test_frames_are_trimmed_together():
    first, second = trim(CLEAN[["a"]].diff(), CLEAN[["b"]].shift(-2))
    assert list(first.index) == list(second.index) == list(MONTHS[1:6])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace(3.0, np.nan).shift(), "'a' has a missing.*2000-05-01.*interp"),
        (CLEAN.replace(7.0, np.inf), "'a' has an infinite value in row 2000-08-01"),
        (CLEAN.assign(b=np.nan), "'b' has no values"),
        (CLEAN.drop(MONTHS[3]), "skips a period"),
    ],
)
def test_holes_are_refused(data, message):
    with pytest.raises(ValueError, match=message):
        trim(data)


def test_a_longer_series_is_aligned_by_label():
    text = CLEAN["a"].set_axis(MONTHS.astype(str))
    _, others = read_aligned(CLEAN.iloc[2:5], {"exog": text, "absent": None})
    assert list(others) == ["exog"]
    assert others["exog"]["a"].tolist() == [2, 3, 4]


def test_an_array_is_sorted_along_with_the_series():
    backwards = CLEAN.iloc[::-1]
    with pytest.warns(SortedDatesWarning):
        endog, others = read_aligned(backwards, {"exog": backwards.to_numpy()})
    assert_array_equal(endog, CLEAN)
    assert_array_equal(others["exog"], CLEAN)


@pytest.mark.parametrize(
    ("endog", "exog", "message"),
    [
        (CLEAN, np.ones(7), "exog has the wrong length: 7 rows.*have 8"),
        (CLEAN, CLEAN.reset_index(drop=True), "shares no row label"),
        (CLEAN.to_numpy(), CLEAN.iloc[::-1], "none in endog.*Sort both"),
    ],
)
def test_rows_that_cannot_be_matched(endog, exog, message):
    with pytest.raises(ValueError, match=message):
        read_aligned(endog, {"exog": exog})


def test_only_a_constant_is_constant():
    check_varies(NOISE * [1e-12, 1, 1] + [0, 1e9, 0], "abc")
    rounded = (NOISE[:, 1] + 0.3) - NOISE[:, 1]
    with pytest.raises(ValueError, match="series 'b' is constant"):
        check_varies(np.column_stack([NOISE[:, 0], rounded]), "ab")


@given(
    order=st.permutations(range(5)),
    powers=st.lists(st.integers(-6, 6), min_size=5, max_size=5),
    shift=st.sampled_from([0, 3]),
)
def test_collinear_columns_are_named_in_any_order_and_units(order, powers, shift):
    total = NOISE[:, 0] - 2 * NOISE[:, 2] + shift
    values = np.column_stack([NOISE, total, np.ones(50)]) * 10.0 ** np.array(powers)
    names = np.array(["a", "b", "c", "total", "const"])[order]
    involved = {"a", "c", "total"} | ({"const"} if shift else set())
    listed = ", ".join(f"'{name}'" for name in names if name in involved)
    with pytest.raises(ValueError, match=f"regressors {listed} are collinear"):
        check_independent(values[:, order], names)


def test_a_large_mean_is_no_collinearity_but_a_zero_column_is():
    values = np.column_stack([np.ones(50), NOISE + 1e10])
    check_independent(values, "1abc")
    with pytest.raises(ValueError, match="'b' is zero throughout"):
        check_independent(NOISE * [1, 0, 1], "abc")


def test_the_triangular_factor_of_a_long_table():
    values = np.random.default_rng(0).normal(size=(4097, 3))
    factor = triangular_factor(values)
    assert_allclose(np.abs(factor), np.abs(np.linalg.qr(values, mode="r")))


RECORDED = {
    "float32": lambda x: x.astype(np.float32).astype(float),
    "float32, rescaled": lambda x: x.astype(np.float32).astype(float) / 7,
    "8 decimals": lambda x: x.round(8),
    "2 decimals": lambda x: x.round(2),
    "2 decimals as float32": lambda x: x.round(2).astype(np.float32).astype(float),
    "6 digits": np.vectorize(lambda x: float(f"{x:.6g}")),
}


@pytest.mark.parametrize("record", RECORDED.values(), ids=RECORDED)
def test_an_identity_up_to_rounding_is_refused(record):
    values = record(np.column_stack([np.ones(50), NOISE, NOISE[:, 0] + NOISE[:, 2]]))
    with pytest.raises(ValueError, match="'a', 'c', 's' are collinear.*rounding"):
        check_independent(values, "1abcs")


@pytest.mark.parametrize("record", RECORDED.values(), ids=RECORDED)
def test_correlated_and_trending_series_are_no_identity(record):
    close = NOISE[:, 0] + 0.02 * NOISE[:, 1]
    check_independent(record(np.column_stack([np.ones(50), NOISE[:, 0], close])), "1ab")
    level = (1000 + 5 * np.arange(50) + 0.002 * NOISE[:, 0].cumsum())[:, None]
    smooth = np.hstack([np.ones((49, 1)), level[:-1], level[1:]])
    check_independent(record(smooth), "1ab")
