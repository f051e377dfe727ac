import numpy as np
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR

from vlstar.datasets import load_macro


def test_growth_rates_carry_the_quarters_of_their_source():
    data, source = load_macro(), macrodata.load_pandas().data
    assert list(data.columns) == ["realgdp", "realcons", "realinv"]
    levels = source[data.columns].to_numpy()
    np.testing.assert_allclose(data, 100 * np.log(levels[1:] / levels[:-1]), atol=1e-11)
    np.testing.assert_array_equal(data.index.year, source["year"][1:])
    np.testing.assert_array_equal(data.index.quarter, source["quarter"][1:])


def test_var_takes_it_without_a_warning():
    data = load_macro()
    assert data.index.freqstr == "QS-OCT"
    assert VAR(data).fit(2).nobs == 200
