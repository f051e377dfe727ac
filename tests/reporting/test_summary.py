import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.models import DATA, KINDS, fitted, model
from vlstar import VLSTAR, Lag

NAMES = ["a<b", "$x_$", "=A1"]


@pytest.fixture(scope="module")
def awkward():
    data = DATA[["y1", "y2", "x"]].set_axis(NAMES, axis=1)
    return VLSTAR(data, transition=Lag("$x_$")).fit(method="nls")


def rows(summary, name):
    return [
        line.split()[1:]
        for line in str(summary).splitlines()
        if line.startswith(name + " ")
    ]


def test_the_summary_prints_the_regimes_and_their_shares():
    res = fitted("separate")
    summary = res.summary(variables="y2")
    printed = np.array(rows(summary, "L1.y1"), dtype=float)
    assert_allclose(
        printed[:, 0],
        [res.regime_params(r).loc["L1.y1", "y2"] for r in (0, 1)],
        atol=1e-4,
    )
    assert_allclose(
        printed[:, 1], [res.regime_bse(r).loc["L1.y1", "y2"] for r in (0, 1)], atol=1e-4
    )
    share = (DATA.y1[:-1] > res.params["c1.y2"]).mean()
    assert f"Regime 1: {share:.1%} of observations" in str(summary)
    assert "Lag(y1, 1), self-exciting" in str(summary)
    assert len(rows(summary, "gamma1")[0]) == 4  # no z and no p-value
    assert "test_linearity" in str(summary)


def test_increments_are_the_parameters():
    res, name = fitted("separate"), "G1.const.y1"
    printed = np.array(
        rows(res.summary(0.1, increments=True), "G1.const")[0], dtype=float
    )
    expected = [res.params[name], res.bse[name], res.tvalues[name], res.pvalues[name]]
    assert_allclose(printed, [*expected, *res.conf_int(0.1).loc[name]], atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "words"), [(np.sign, "abrupt.*profile"), (np.positive, "lower bound")]
)
def test_a_bound_gets_a_note(shape, words):
    y = shape(DATA.w) + DATA.x / 100
    res = VLSTAR(y.rename("y"), transition=DATA.w, lags=0).fit()
    assert re.search(words, " ".join(str(res.summary()).split()))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_has_a_narrow_summary_and_plots(kind):
    res = fitted(kind, "nls")
    assert max(map(len, str(res.summary()).splitlines())) <= 88
    assert "nan" not in str(res.summary())
    assert_allclose(res.plot("y1").axes[0].lines[1].get_ydata(), res.fittedvalues["y1"])
    assert_allclose(
        res.plot_transition("y1").axes[1].lines[0].get_ydata(),
        res.transition_weights["y1", 1],
    )


def test_names_stay_text(awkward):
    summary = awkward.summary()
    assert "a<b" not in summary.as_html()
    assert "a&lt;b" in summary.as_html()
    assert r"L1.\$x\_\$" in summary.as_latex()
    assert not re.search(r"(^|,)=A1", summary.as_csv(), re.MULTILINE)
    for figure in (
        awkward.plot(),
        awkward.plot_transition(),
        awkward.plot_diagnostics("$x_$"),
        awkward.model.grid_search(3, 4).plot(),
    ):
        figure.savefig(io.BytesIO(), dpi=20)  # as mathematics, the name would not parse


def test_plots_draw_where_they_are_told():
    res = fitted("separate")
    fig, ax = plt.subplots()
    assert res.plot("y2", ax=ax, c="red", lw=3) is fig
    assert ax.lines[1].get_color() == "red"
    assert res.plot_transition(0, ax=ax) is fig
    given = plt.figure()
    assert res.plot_diagnostics(1, lags=5, fig=given) is given
    assert len(given.axes[2].patches) == 5 + 1
    with pytest.raises(ValueError, match="2 panels"):
        res.plot(ax=ax)
    with pytest.raises(ValueError, match="no transition"):
        VLSTAR(DATA.y1, regimes=1).fit().plot_transition()


def test_the_grid_has_a_panel_for_each_transition():
    found = model("three regimes").grid_search(4, 10)
    assert len(found.plot("y1").axes) == 2 * 2  # with their colour bars
    assert "Best grid points" in repr(found)


def test_one_row_of_new_data_has_a_summary_and_its_density():
    res = fitted("separate").apply(DATA[-2:])
    law = stats.multivariate_normal(cov=res.sigma_u)
    assert res.llf == pytest.approx(law.logpdf(res.resid))
    assert np.isnan([res.hqic, *res.equation_stats["rsquared"]]).all()
    assert "gamma1" in str(res.summary())


def test_an_unknown_plot_keyword_is_named():
    with pytest.raises(TypeError, match="Unknown keyword 'signif'"):
        fitted("separate").plot(signif=0.1)


def test_transition_variables_in_other_units_get_an_axis_each():
    res = VLSTAR(DATA.y1, transition=(Lag(0), DATA.w + 1e4), regimes=3).fit()
    bottom, _, top = res.plot_transition().axes
    assert bottom.get_xlabel() == "Lag(y1, 1): transition 1"
    assert top.get_xlabel() == "w: transition 2"
    assert bottom.get_xlim()[1] < 100
    assert top.get_xlim()[0] > 9900
    plt.close("all")


def test_trending_levels_get_a_note():
    levels = VLSTAR((1 + DATA.y1).cumsum(), transition=DATA.w).fit()
    assert "R-squared is near one for y1" in str(levels.summary())
    assert "near one" not in str(fitted("separate").summary())
