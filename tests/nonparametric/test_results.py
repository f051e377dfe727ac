import pickle

import numpy as np
import pandas as pd
import pytest

from vlstar import nonparametric as npar

x, s, e = np.random.default_rng(0).normal(size=(3, 100))
y = x * s + e


def check_edits_change_nothing(res):
    """Overwrite all that the results hand out, and compare them with a pickle."""
    saved = pickle.loads(pickle.dumps(res))
    names = [name for name in dir(res) if not name.startswith("_")]
    edited = 0
    for name in names:
        value = getattr(res, name)
        if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
            cells = getattr(value, "iloc", value)
            cells[:-1] = np.array(value)[1:]
            np.testing.assert_array_equal(getattr(res, name), getattr(saved, name))
            edited += 1
    assert edited
    assert (repr(res), res.summary().as_html()) == (
        repr(saved),
        saved.summary().as_html(),
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: npar.SmoothCoefficients(y, x, s).fit(19),
        lambda: npar.SmoothCoefficients(y, x, s, instruments=s + e / 3, fixed=e**2).fit(
            19
        ),
        lambda: npar.threshold_location(y, x, s),
        lambda: npar.tail_dependence(y, x, repetitions=19),
        lambda: npar.wavelet_unit_root(y),
        lambda: npar.series_copula(y, x, max_degree=3),
        lambda: npar.DirichletMixture(y).fit(100, 0),
    ],
)
def test_edits_change_nothing(make):
    check_edits_change_nothing(make())


@pytest.mark.parametrize(
    "call",
    [
        lambda n: npar.SmoothCoefficients(y, x, s).fit(n),
        lambda n: npar.SmoothCoefficients(y, x, s).fit(19).test_linearity(n),
        lambda n: npar.conditional_dependence(y, x, bands=n),
        lambda n: npar.conditional_dependence(y, x, repetitions=n),
        lambda n: npar.tail_dependence(y, x, np.full(n, 0.1)),
        lambda n: npar.wavelet_unit_root(y, lags=n),
    ],
)
def test_counts_have_limits(call):
    with pytest.raises(ValueError, match="must be at most"):
        call(100_001)
