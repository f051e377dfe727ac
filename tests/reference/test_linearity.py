"""The linearity test against the reference figures in linearity.json."""

import numpy as np
import pytest

from tests.shared import read_data, read_reference
from vlstar import VLSTAR, Lag, datasets

CASES = {
    "macro": (datasets.load_macro, 2, "realgdp", 1),
    "realized3": (lambda: read_data("realized")[["SP", "NIKKEI", "DAX"]], 1, "SP", 1),
    "realized10": (lambda: read_data("realized").iloc[:, :10], 1, "SP", 1),
    "tech": (lambda: read_data("tech_cholesky"), 1, "Microsoft_Amazon", 1),
    "lynx": (lambda: np.log10(read_data("lynx")), 2, "lynx", 2),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (-1e-6, 0), (250, 1e6)])
def test_statistics_in_any_units_of_the_transition(case, scale, shift):
    load, lags, name, delay = CASES[case]
    data = load()
    moved = scale * data[name].shift(delay).bfill() + shift
    transition = Lag(name, delay) if scale == 1 else moved
    model = VLSTAR(data, transition=transition, lags=lags)
    for order in (1, 3):
        expected = read_reference("linearity")[case][f"order{order}"]
        lm, rao = (model.test_linearity(order, kind) for kind in ("lm", "rao"))
        assert lm.df == rao.df[0] == expected["df"]
        assert lm.test_statistic == pytest.approx(expected["lm"], rel=1e-8)
        assert rao.test_statistic == pytest.approx(expected["rao"], rel=1e-8)
        assert rao.df[1] == pytest.approx(expected["rao_df2"], rel=1e-8)
        assert np.log(lm.pvalue / expected["lm_pvalue"]) == pytest.approx(0, abs=1e-7)
        assert np.log(rao.pvalue / expected["rao_pvalue"]) == pytest.approx(0, abs=1e-7)
