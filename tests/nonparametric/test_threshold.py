import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from vlstar.nonparametric import threshold_location

METHODS = ["profile", "difference", "integrated"]


def sample(nobs=150):
    x, q, e = np.random.default_rng(0).uniform(-1, 1, size=(3, nobs))
    return np.sin(x) + 2 * (q > 0.3) + e / 2, x, q


def weights(x, d):
    h = (4 / (d + 2)) ** (1 / (d + 4)) * len(x) ** (-1 / (d + 4))
    return np.exp(-0.5 * (np.subtract.outer(x, x) / (h * x.std())) ** 2), h


def test_profile_equals_its_formula(monkeypatch):
    monkeypatch.setattr("vlstar.common.linalg._BLOCK_NUMBERS", 1)
    y, x, q = sample()
    res = threshold_location(y, np.c_[x, q], q)
    k = weights(x, 2)[0] * weights(q, 2)[0]
    b = (k * np.subtract.outer(y, y)).sum(axis=1)
    for g, value in res.criterion.items():
        a = (k * np.subtract.outer(1.0 * (q > g), q > g)).sum(axis=1)
        slope, ssr = np.linalg.lstsq(a[:, None], b, rcond=None)[:2]
        assert_allclose(value, 1 - ssr / (b @ b), atol=1e-12)
        if g == res.threshold:
            assert_allclose(res.jump, slope)
    assert res.threshold == res.criterion.idxmax()


@pytest.mark.parametrize("method", METHODS[1:])
def test_local_differences_equal_their_formula(method):
    y, x, q = sample()
    res = threshold_location(y, x, q, method)
    k, h = weights(x, 2)
    k = k[[k.sum(axis=1).argmax()]] if method == "difference" else k
    for g, value in res.criterion.items():
        w = k * np.maximum(1 - ((q - g) / (h * q.std())) ** 2, 0)
        above, below = (
            w[:, at] @ y[at] / w[:, at].sum(axis=1) for at in (q > g, q < g)
        )
        assert_allclose(value, np.mean((above - below) ** 2), atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=6)
@given(st.sampled_from([1e-6, -1.0, 1e6]), st.sampled_from([0.0, 1e6]), st.booleans())
def test_units_do_not_matter(method, scale, shift, smooth_in_q):
    y, x, q = sample()
    x = q if smooth_in_q else x
    base = threshold_location(y, x, q, method)
    res = threshold_location(y * scale, x * scale, q + shift, method)
    assert_allclose(
        [res.threshold - shift, res.jump / scale], [base.threshold, base.jump]
    )


@pytest.mark.parametrize("method", METHODS)
def test_finds_a_noise_free_step(method):
    _, x, q = sample()
    res = threshold_location(-2.0 * (q > 0.3), x, q, method)
    assert_allclose(res.threshold, (q[q < 0.3].max() + q[q > 0.3].min()) / 2)
    assert_allclose(res.jump, -2)


def test_labels_trimming_and_plot():
    y, _, q = sample()
    res = threshold_location(pd.Series(y), None, pd.Series(q, name="spread"), trim=0.2)
    assert len(res.criterion) == 150 - 2 * 30 + 1
    assert "spread" in str(res.summary())
    assert "edge" not in str(res.summary())
    assert "edge" in str(threshold_location(q > 0.3, None, q, trim=0.45).summary())
    curve, mark = res.plot(color="red").axes[0].lines
    assert_allclose(curve.get_ydata(), res.criterion)
    assert mark.get_xdata()[0] == res.threshold


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y, x, q: (y, x, q.round()), "too few distinct values"),
        (lambda y, x, q: (y, x, q, "kernel"), "Unknown method"),
        (lambda y, x, q: (y, x, q, "profile", 0.5), "trim must be"),
        (lambda y, x, q: (y, x, y), "q holds 'q', which equals the response"),
        (lambda y, x, q: (y, np.c_[x, y], q), "x holds 'x2', which equals"),
        (lambda y, x, q: (y, 0 * x, q), "'x1' is constant"),
        (lambda y, x, q: (np.c_[y, y], x, q), "y must be one series"),
        (lambda y, x, q: (y, x, q + 9 * (q > 0), "difference"), "has a gap there"),
        (lambda y, x, q: sample(10_001), "at most 10,000"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        threshold_location(*change(*sample()))
