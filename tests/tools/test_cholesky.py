import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from vlstar.exceptions import VLSTARWarning
from vlstar.tools import cholesky_to_covariance, realized_covariance
from vlstar.tools.cholesky import cholesky_factors


@pytest.fixture
def result(daily):
    # The most volatile asset comes last, where pivoting would not leave it.
    return realized_covariance(daily.assign(C=daily["C"] ** 5), "monthly")


def test_factors_are_unpivoted_and_in_vech_order(result):
    lower = np.linalg.cholesky(result.matrices)
    expected = lower[:, [0, 1, 2, 1, 2, 2], [0, 0, 0, 1, 1, 2]]
    assert list(result.cholesky.columns) == ["A_A", "A_B", "A_C", "B_B", "B_C", "C_C"]
    assert_allclose(result.cholesky, expected)


@given(rank=st.integers(1, 29), seed=st.integers(0, 1000))
def test_singular_matrices_are_reproduced(rank, seed):
    rng = np.random.default_rng(seed)
    r = rng.normal(size=(8, rank, 30)) + 10 * rng.normal(size=(8, rank, 1))
    r *= 10.0 ** rng.integers(-6, 6, 30)
    matrices = r.swapaxes(1, 2) @ r
    factors, singular = cholesky_factors(matrices, np.ones(8, dtype=bool))
    sd = np.sqrt(np.einsum("pii->pi", matrices))
    error = (factors @ factors.swapaxes(1, 2) - matrices) / sd[:, None] / sd[:, :, None]
    assert singular.all()
    assert np.abs(error).max() < 1e-11
    assert not np.triu(factors, 1).any()
    assert not factors[:, :, rank:].any()
    assert (np.einsum("pii->pi", factors)[:, :rank] > 0).all()


@pytest.mark.parametrize("weight", [0.0, 1.0, -0.3])
def test_a_redundant_asset_leaves_the_other_factors_alone(weight):
    r = np.random.default_rng(0).normal(size=(20, 4))
    r[:, 1] = weight * r[:, 0]
    (factor,), (singular,) = cholesky_factors((r.T @ r)[None], np.array([False]))
    others = [0, 2, 3]
    assert singular
    assert not factor[:, 1].any()
    assert_allclose(
        factor[others][:, others], np.linalg.cholesky(r[:, others].T @ r[:, others])
    )


def test_frames_come_back_stacked_and_labelled(result):
    stacked = cholesky_to_covariance(result.cholesky)
    expected = pd.DataFrame(result.matrices[2], list("ABC"), list("ABC"))
    assert_frame_equal(stacked.loc[pd.Timestamp("2024-03-01")], expected)
    assert_frame_equal(cholesky_to_covariance(result.cholesky.iloc[2]), expected)
    assert_frame_equal(cholesky_to_covariance(result.cholesky.iloc[:, ::-1]), stacked)


def test_other_names_are_read_by_position(result):
    stacked = cholesky_to_covariance(pd.DataFrame(result.cholesky.to_numpy()))
    assert list(stacked.columns) == ["x1", "x2", "x3"]
    assert_allclose(stacked.loc[4], result.matrices[4])


def test_any_array_of_forecasts_gives_positive_definite_matrices():
    paths = np.random.default_rng(0).normal(size=(5, 4, 3))
    matrices = cholesky_to_covariance(paths)
    a, b, c = paths[3, 1]
    assert matrices.shape == (5, 4, 2, 2)
    assert_allclose(matrices[3, 1], [[a * a, a * b], [a * b, b * b + c * c]])
    assert (np.linalg.eigvalsh(matrices) > 0).all()
    assert cholesky_to_covariance([2, 1, 3]).tolist() == [[4, 2], [2, 10]]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[["A_A", "B_B", "C_C"]], "Missing: 'A_B', 'A_C', 'B_C'"),
        (lambda x: x.assign(oil=1.0), "Left over: 'oil'"),
        (lambda x: x.to_numpy()[:, :5], "5 columns do not fill a triangle"),
        (lambda x: x.mask(x == x.iloc[2, 1]), "'A_B' has a missing.*2024-03-01"),
        (lambda x: [[1, 2, 3], [1, np.inf, 3]], r"factors\[1, 1\] is missing"),
        (lambda x: [[1, 2, 3], [1]], "differ in length"),
        (lambda x: 3.0, "rows of factors"),
    ],
)
def test_bad_factors(result, spoil, message):
    with pytest.raises(ValueError, match=message):
        cholesky_to_covariance(spoil(result.cholesky))


def test_matrices_are_no_rows_of_factors(result):
    stacked = cholesky_to_covariance(result.cholesky)
    one = stacked.loc[stacked.index[0][0]]
    for table in (result.matrices, result.matrices[0].tolist(), stacked, one):
        with pytest.raises(ValueError, match="symmetric.*Pass the table .cholesky"):
            cholesky_to_covariance(table)
    with pytest.raises(ValueError, match="triangular matrices"):
        cholesky_to_covariance(np.linalg.cholesky(result.matrices))
    assert cholesky_to_covariance(result.cholesky.to_numpy()[:6]).shape == (6, 3, 3)


def test_tables_of_covariances_are_no_factors(result):
    cov = result.cov
    for table in (cov, 12 * cov[2:], cov.iloc[-1], cov.mean(), result.correlation):
        with pytest.warns(VLSTARWarning, match="table of co.*not of Cholesky factors"):
            cholesky_to_covariance(table)
