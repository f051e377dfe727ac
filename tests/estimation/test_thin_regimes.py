"""What a fit says of regimes with few rows or large roots, and of c near a bound."""

import warnings

import numpy as np
import pytest

from tests.cases import simulate
from vlstar import VLSTAR, Lag
from vlstar.exceptions import SmallSampleWarning

DATA = simulate(204)


def text(results):
    return " ".join(str(results.summary()).split())


def split_at(rows, **options):
    """Put some rows in regime 0 of a model with 9 coefficients an equation."""
    s = np.sort(DATA.y1[3:-1])
    options |= {"transition": Lag(0), "shape": "threshold", "common_transition": True}
    c = s[rows - 1 : rows + 1].mean()
    return VLSTAR(DATA, lags=4, **options).fit_constrained({"c1": c})


def test_fewer_than_two_rows_a_coefficient():
    with pytest.warns(SmallSampleWarning, match="regime 0: 17 effective rows for 9"):
        res = split_at(17)
    assert 'fit_regularized(prior="minnesota")' in text(res)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "few observations" not in text(split_at(18))
        split_at(17, switching_ar=["y1"])  # the other coefficients have all the rows


@pytest.mark.parametrize("slope", [0.9, -1.25])
def test_an_explosive_regime(slope):
    model = VLSTAR(DATA.y1, transition=Lag(0), trend="n")
    res = model.fit_constrained({"L1.y1": slope})
    said = "root of modulus above 1: regime 0 (1.250)"
    assert (said in text(res)) == (abs(slope) > 1)
    assert (said in " ".join(res.summary2().extra_txt)) == (abs(slope) > 1)


@pytest.mark.parametrize(
    ("share", "ends"), [(0.12, [1, 0]), (0.5, [0, 0]), (0.88, [0, 1])]
)
def test_an_interval_for_c_is_open_near_a_bound(share, ends):
    rng = np.random.default_rng(0)
    s = rng.permutation(np.linspace(0, 1, 400))
    y = np.tanh(30 * (s - share)) + 0.3 * rng.normal(size=400)
    res = VLSTAR(y, transition=s, lags=0).fit()
    post = res.posterior()
    lower, upper = post.conf_int(0.1)[-1]
    assert abs(post.params[-1] - share) < 0.02
    assert np.isinf([lower, upper]).tolist() == ends
    for results in (res, post):
        assert ("interval is open" in text(results)) == any(ends)
