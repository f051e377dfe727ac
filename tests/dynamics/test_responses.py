import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from statsmodels.tsa.api import VAR

from tests.dynamics.cases import PAST, fitted, one_series
from vlstar import VLSTAR, Lag, TimeIndex, datasets
from vlstar.dynamics import sources
from vlstar.dynamics.kernel import Kernel
from vlstar.exceptions import DivergenceWarning


@pytest.fixture(scope="module")
def res():
    return fitted("a + b ~ 1 | Lag(a)")


def test_one_regime_is_the_var():
    data = datasets.load_macro()
    var, res = VAR(data).fit(2), VLSTAR(data, lags=2, regimes=1).fit()
    own, theirs = res.irf(12), var.irf(12)
    for name in ("irfs", "orth_irfs", "cum_effects", "orth_cum_effects"):
        assert_allclose(getattr(own, name), getattr(theirs, name), atol=1e-8, rtol=0)
    sigma = var.sigma_u.to_numpy()
    assert_allclose(
        own.gen_irfs, theirs.irfs @ sigma / np.diag(sigma) ** 0.5, atol=1e-8
    )
    assert_allclose(res.fevd(12).decomp, var.fevd(12).decomp, atol=1e-8, rtol=0)
    assert_allclose(res.irf(12, size=-3).irfs, -3 * theirs.irfs, atol=1e-8)


@pytest.mark.parametrize("size", [1.0, -2.5])
def test_the_first_response_equals_the_integral(size):
    def mean(y):
        return y * (0.8 - 1.3 * special.expit(3.0 * y))

    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    weights, before = weights / weights.sum(), PAST["a"][["1990Q1", "2001Q2"]]
    y = mean(before.to_numpy())[:, None] + nodes
    gaps = mean(y + size) - mean(y)
    exact, count = gaps @ weights, 50_000
    error = np.sqrt(((gaps - exact[:, None]) ** 2 @ weights).sum() / count) / 2
    irf = one_series(0.8, -0.5, gamma=3.0).irf(
        1, size=size, histories=["1990Q2", "2001Q3"], repetitions=count
    )
    assert irf.irfs[0, 0, 0] == size
    assert abs(irf.irfs[1, 0, 0] - exact.mean()) < 4 * error


def test_an_external_transition_is_held_or_follows_its_path():
    model = VLSTAR(PAST["a"], transition=Lag(PAST["w"], 1))
    res = model.fix([0, 0.9, 0, -0.7, 2.0, 0.0])

    def slope(w):
        return 0.9 - 0.7 * special.expit(2.0 * np.asarray(w))

    def response(**options):
        return res.irf(3, histories="2000Q2", **options).irfs[1:, 0, 0]

    assert_allclose(response(), slope(PAST["w"]["2000Q1"]) ** np.arange(1, 4))
    assert_allclose(response(transition=2.0), slope(2.0) ** np.arange(1, 4))
    expected = slope([PAST["w"]["2000Q2"], 1, -1]).cumprod()
    assert_allclose(response(transition=[1, -1]), expected)
    assert_allclose(response(transition=[1, -1, 9]), expected)
    assert_allclose(response(transition=[0, 1, -1, 9]), slope([0, 1, -1]).cumprod())
    held = res.irf(3)
    for text in (repr(held), held.summary().as_text(), held.plot().get_suptitle()):
        assert "held at each history's value" in text
    assert "on the given path: w" in str(res.irf(3, transition=0.0).summary())
    with pytest.raises(ValueError, match="3 finite values of 'w'"):
        response(transition=[1.0])


def test_time_runs_on():
    res = VLSTAR(PAST["a"], transition=TimeIndex()).fix([0, 0.9, 0, -0.7, 30.0, 0.5])
    slopes = 0.9 - 0.7 * res.transition_weights["a", 1]["1999Q2":"2000Q1"]
    assert_allclose(res.irf(4, histories="1999Q1").irfs[1:, 0, 0], slopes.cumprod())


def test_histories(res):
    low = res.regime_weights.xs(0, axis=1, level="regime").mean(axis=1) > 0.5

    def dates(**options):
        return res.irf(0, repetitions=1, **options).histories

    assert dates(regime=0).equals(low.index[low])
    assert dates(regime=1).equals(low.index[~low])
    assert dates(histories=low).equals(low.index[low])
    assert dates(histories=low.to_numpy()).equals(low.index[low])
    assert dates(histories=low.astype(int)).equals(low.index[low])
    assert dates(histories=list(low.astype(float))).equals(low.index[low])
    assert dates(histories=low.astype("boolean").shift()).equals(
        low.index[1:][low[:-1]]
    )
    assert dates(histories=slice("1990", "1991")).equals(low["1990":"1991"].index)
    assert dates(histories=slice(-5, -1)).equals(low.index[-5:-1])
    drawn = dates(histories=7, regime=1)
    assert len(drawn) == 7
    assert not low[drawn].any()


def test_a_linear_equation_has_no_say_in_the_regime():
    held = {f"G1.{name}.b": 0 for name in ("const", "L1.a", "L1.b")}
    res = VLSTAR(PAST[["a", "b"]], transition=Lag("a")).fit_constrained(held)
    high = res.transition_weights["a", 1] > 0.5
    assert res.irf(0, regime=1).histories.equals(high.index[high])


def test_shares_are_averaged_over_histories():
    res, dates = fitted("a + b ~ 1 | w"), ["1990Q1", "1995Q3", "2003Q2"]
    squares = [res.irf(3, histories=d).orth_irfs ** 2 for d in dates]
    shares = np.cumsum(squares, axis=1)
    shares /= shares.sum(axis=3, keepdims=True)
    fevd = res.fevd(4, histories=dates)
    assert_allclose(fevd.decomp, shares.mean(axis=0).swapaxes(0, 1))
    assert fevd.to_frame().loc[("b", 2), "a"] == fevd.decomp[1, 1, 0]
    assert fevd.plot("b").axes[0].patches[1].get_height() == pytest.approx(
        fevd.decomp[1, 1, 0]
    )
    assert "Variance shares of b" in fevd.summary().as_html()


def test_plots_and_tables_show_the_stored_draws(res, monkeypatch):
    irf = res.irf(4, regime=0, histories=10, repetitions=20)
    assert not irf.plot(True, "a", "b").axes[0].collections
    lower, upper = irf.conf_int(0.2, True, 19)
    assert (lower[1:] < upper[1:]).all()
    monkeypatch.setattr(Kernel, "run", None)
    (ax,) = irf.plot(True, "a", "b", color="red").axes
    assert_array_equal(ax.lines[1].get_ydata(), irf.orth_irfs[:, 1, 0])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == upper[:, 1, 0].max()
    assert_array_equal(irf.to_frame(True).loc["a", "b"]["lower"], lower[:, 1, 0])
    assert (irf.conf_int(0.5, True, 19)[0][1:] > lower[1:]).all()
    assert_allclose(irf.conf_int(0.2, True, 19, cumulative=True)[1][0], upper[0])
    assert "19 bootstrap refits" in irf.summary(True).as_latex()
    assert b"vlstar.model" not in pickle.dumps(irf)


def test_simulation_noise_does_not_widen_a_band(res, monkeypatch):
    def estimates(fit, count, kind, **how):
        return fit.draws[np.zeros(count, dtype=int)]

    monkeypatch.setattr(sources, "parameter_draws", estimates)
    irf = res.irf(4, histories=20, repetitions=150)
    assert_allclose(irf.conf_int(0.2, True, 9), [irf.orth_irfs] * 2, atol=1e-12)


def test_each_shock_has_its_own_hatch():
    data = np.random.default_rng(0).standard_normal((60, 10))
    (ax,) = VLSTAR(data, regimes=1).fit().fevd(1).plot(0).axes
    assert len({bar.get_hatch() for bar in ax.patches}) == 10


def test_plot_by_regime(res):
    options = {"histories": 10, "repetitions": 20, "progress": False}
    fig = res.plot_irf_by_regime(
        3, impulse="b", response="a", size=[1, -2], bands=3, **options
    )
    lines = {line.get_label(): line.get_ydata() for line in fig.axes[0].lines[1:]}
    assert len(lines) == len(fig.axes[0].collections) == 4
    irf = res.irf(3, size=-2, regime=1, **options)
    assert_allclose(lines["regime 1, size -2"], irf.irfs[:, 0, 1])
    top = fig.axes[0].collections[-1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(irf.conf_int(repetitions=3)[1][:, 0, 1].max())


def test_diverging_pairs_are_counted():
    with pytest.warns(DivergenceWarning, match="simulated paths diverged"):
        irf = one_series(0.3, 1.3, c=2.0).irf(60, histories=20, repetitions=50)
    assert irf.diverged > 0
    lost = np.isnan(irf.irfs.ravel())
    assert not lost[:10].any()
    assert lost[lost.argmax() :].all()
    assert np.nanmax(np.abs(irf.irfs)) < 1e3


def test_a_unit_shock_to_tiny_series_is_no_divergence():
    res = one_series(0.5, 0.2, gamma=5e6, sigma=1e-12, y=PAST["a"] * 1e-6)
    assert_allclose(res.irf(2, histories=3).irfs[:, 0, 0], [1, 0.2, 0.04], atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda r: one_series(0.5, 0.1, c=50).irf(regime=1),
            "no histories.*regime 0: 153",
        ),
        (lambda r: r.irf(histories=[]), "selects no date"),
        (lambda r: r.irf(histories=PAST["a"] > 99), "selects no date"),
        (lambda r: r.irf(histories="1980Q1"), "outside the usable sample"),
        (lambda r: r.irf(histories=[True, False]), "wrong length"),
        (lambda r: r.irf(histories=2008), "write histories='2008'"),
        (lambda r: r.plot_irf_by_regime(bands=True), "number of refits"),
        (lambda r: r.plot_irf_by_regime(alpha=5), "alpha must be"),
        (lambda r: r.irf(regime=2), "at most 1"),
        (lambda r: r.irf(size=0), "must not be zero"),
        (lambda r: r.irf(1000, repetitions=10**6), r"store [\d.]+ GB"),
        (lambda r: r.irf(0).plot(impulse="c"), "Unknown impulse 'c'"),
        (lambda r: one_series(0.5, 0.1).irf(0).conf_int(), "needs estimated"),
    ],
)
def test_bad_options(res, call, message):
    with pytest.raises(ValueError, match=message):
        call(res)


def test_with_two_variables_a_date_may_be_in_no_regime():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, 200))
    model = VLSTAR(rng.normal(size=200), transition=(first, second), regimes=3)
    res = model.fit_constrained({"gamma1": 5.0, "gamma2": 5.0, "c1": 0.0, "c2": 0.0})
    low, later = first <= 0, second > 0
    for regime, dates in enumerate([low & ~later, ~low & ~later, ~low & later]):
        found = res.irf(1, regime=regime, repetitions=1).histories
        assert list(found) == [t for t in np.flatnonzero(dates) if t > 0]
