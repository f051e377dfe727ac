"""What the data cannot support is held, or warned about."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from vlstar import VLSTAR, Lag, datasets
from vlstar.exceptions import OutlierWarning


@pytest.mark.parametrize("floor", [0.0, 0.25])
@pytest.mark.parametrize(
    "options", [{}, {"common_transition": True}, {"shape": "threshold"}]
)
def test_a_rate_on_its_floor_does_not_switch(floor, options):
    rng, y = np.random.default_rng(1), np.zeros(300)
    rate = (
        np.round(4 * (2 * np.sin(np.arange(300) / 25) + 0.3 * rng.normal(size=300))) / 4
    )
    rate = rate.clip(min=0)
    for t in range(1, 300):
        y[t] = (rate[t - 1] == 0) * (1 + 0.7 * y[t - 1]) + rng.normal()
    data = pd.DataFrame({"y": y, "r": rate + floor})
    res = VLSTAR(data, transition=Lag("r"), **options).fit()
    assert res.params["G1.L1.r.y"] == 0
    assert abs(res.tvalues["L1.r.y"]) < 2  # the rate has no effect
    assert "G1.L1.r.y" in str(res.summary()).partition("Not identified")[2]
    assert res.forecast(4).y.abs().max() < np.abs(y).max()


def test_a_regressor_that_stands_for_the_constant_may_switch():
    s, e = np.random.default_rng(0).normal(size=(2, 200))
    res = VLSTAR(
        2 * (s > 0) + e / 5, np.ones(200), transition=s, lags=0, trend="n"
    ).fit()
    assert_allclose(res.params[:2], [0, 2], atol=0.1)


@pytest.mark.parametrize(("column", "value"), [("realgdp", 1e6), ("realinv", -99999.0)])
def test_an_outlier_is_named_with_its_row(column, value):
    data = datasets.load_macro()
    data.loc["1984-04-01", column] = value
    with pytest.warns(OutlierWarning, match=f"'{column}' is .* in row 1984-04-01"):
        res = VLSTAR(data, transition=Lag(0)).fit(method="nls")
    assert "1984-04-01" in str(res.summary())
