"""Which terms move with an exogenous variable, against the VAR's moving average."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from tests.models import DATA
from vlstar import VLSTAR
from vlstar.exceptions import HeldTermWarning

ROWS = np.arange(len(DATA))
TABLE = DATA.assign(strike=1.0 * (ROWS == 70), flood=1.0 * (ROWS == 72))


def expected(res, filters):
    """Pass each term's path, a filter of one impulse, through the moving average."""
    direct = np.zeros((6, 2))
    for term, weights in filters.items():
        coefs = res.regime_params(0).loc[term].to_numpy()
        direct[: len(weights)] += np.outer(weights, coefs)
    ma = res.ma_rep(5)
    return sum(lfilter(direct[:, j], 1, ma[:, :, j], axis=0) for j in range(2))


@pytest.mark.parametrize(
    ("raised", "filters"),
    [
        ("strike", {"strike": [1], "flood": [0]}),
        ("strike", {"strike": [1], "strike.shift(2)": [0, 0, 1]}),
        ("center(x)", {"center(x)": [1], "x.shift(1)": [0, 1]}),
        ("x", {"x": [1], "x.rolling(2).mean().shift(1)": [0, 0.5, 0.5]}),
        ("x", {"x.diff()": [1, -1], "I(3 * x.shift(2))": [0, 0, 3]}),
    ],
)
def test_the_terms_of_a_formula_follow_their_variable(raised, filters):
    res = VLSTAR.from_formula("y1 + y2 ~ " + "+".join(filters), TABLE, regimes=1).fit()
    found = res.dynamic_multipliers(5, raised).irfs[..., 0]
    assert_allclose(found, expected(res, filters), atol=1e-8)


def test_a_column_that_repeats_another_is_its_lag_unless_both_are_dummies():
    exog = TABLE[["x", "strike", "flood"]].assign(before=TABLE.x.shift(1))
    res = VLSTAR(TABLE[["y1", "y2"]], exog, regimes=1).fit()
    found = res.dynamic_multipliers(5, "x").irfs[..., 0]
    assert_allclose(found, expected(res, {"x": [1], "before": [0, 1]}), atol=1e-8)
    with pytest.warns(HeldTermWarning, match="one dummy may repeat another"):
        found = res.dynamic_multipliers(5, "strike").irfs[..., 0]
    assert_allclose(found, expected(res, {"strike": [1]}), atol=1e-8)
