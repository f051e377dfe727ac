"""With its dates in a column, a frame answers to dates as it does with an index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vlstar import VLSTAR, Lag, datasets

DATA = datasets.load_macro().rename_axis("date")
FORMULA = "realgdp + realinv ~ 1 | Lag(realgdp, 1)"


@pytest.fixture(scope="module")
def fits():
    tables = DATA.reset_index(), DATA
    return [VLSTAR.from_formula(FORMULA, table).fit(method="nls") for table in tables]


def test_dates_name_rows(fits):
    assert len(fits[0].forecast("2011")) == 9
    for job in (
        lambda res: res.forecast("2011"),
        lambda res: res.predict("2000Q1", "2001"),
        lambda res: res.predict(DATA.index[50], 60),
        lambda res: res.model.backtest("2009", method="nls").table,
    ):
        assert_allclose(*map(job, fits))


def test_a_year_is_never_taken_for_a_row_number(fits):
    with pytest.raises(ValueError, match="For the year"):
        fits[0].predict(end=2011)
    undated = VLSTAR(DATA.reset_index(drop=True), transition=Lag(0)).fit(method="nls")
    with pytest.raises(ValueError, match="looks like a year"):
        undated.forecast("2011")


def test_plots_and_summaries_show_the_dates(fits):
    for draw in (
        lambda res: res.plot(shade=[("2008-01-01", "2009-04-01")]),
        lambda res: res.plot(shade=DATA.realgdp < 0),
        lambda res: res.plot(shade=res.model.endog[:, 0] < 0),
        lambda res: res.plot_diagnostics(),
        lambda res: res.get_forecast(4).plot(),
    ):
        ours, theirs = (draw(res).axes[0] for res in fits)
        assert np.array_equal(ours.lines[0].get_xdata(), theirs.lines[0].get_xdata())
        assert_allclose(ours.get_xlim(), theirs.get_xlim())
    ours, theirs = (str(res.get_forecast(4).summary()) for res in fits)
    assert ours == theirs.replace("\ndate", "\n    ")
