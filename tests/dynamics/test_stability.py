import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special
from statsmodels.tsa.api import VAR

from tests.dynamics.cases import PAST, one_series
from tests.shared import read_data
from vlstar import VLSTAR, Lag, datasets
from vlstar.exceptions import DivergenceWarning


def test_one_regime_is_the_var():
    data = datasets.load_macro()
    var = VAR(data).fit(2)
    res = VLSTAR(data, lags=2, regimes=1).fit()
    assert_allclose(np.sort_complex(1 / res.roots(0)), np.sort_complex(var.roots))
    assert res.is_stable()
    assert_allclose(res.steady_states().iloc[0], var.mean())


def test_roots_are_those_of_the_regime():
    res = VLSTAR(PAST["a"], transition=Lag(0, 5), lags=2).fit()
    slopes = res.regime_params(1)["a"][1:]
    expected = np.roots([1, *-slopes])
    assert_allclose(np.sort_complex(res.roots(1)), np.sort_complex(expected))


def test_an_explosive_regime_need_not_make_the_model_unstable():
    res = one_series(-1.3, 0.3)
    assert_allclose(res.roots(0), [-1.3])
    assert res.is_stable()


@pytest.mark.parametrize("root", [1.3, 1.001])
def test_histories_that_diverge_are_counted(root, capsys):
    res = one_series(0.3, root, gamma=200.0, c=1.0)
    assert not res.is_stable(verbose=True)
    count = int(capsys.readouterr().out.split()[-1].rstrip("."))
    assert (PAST["a"][:-1] > 1.05).sum() <= count <= (PAST["a"][:-1] > 1).sum()
    with pytest.warns(DivergenceWarning, match=f"{count} of 153"):
        assert_allclose(res.steady_states(), [[0]], atol=1e-8)


def test_two_steady_states():
    res = one_series(0.5, 0.5, gamma=6.0, const=(-1.0, 0.8))

    def gap(y):
        return -1 + 1.8 * special.expit(6 * y) - 0.5 * y

    low, edge, high = (optimize.brentq(gap, *x) for x in [(-3, -1), (-1, 1), (1, 3)])
    states = res.steady_states(details=True)
    assert states["share"].is_monotonic_decreasing
    states, share = states.sort_values("a"), (PAST["a"][:-1] < edge).mean()
    assert_allclose(states["a"], [low, high])
    assert_allclose(states["share"], [share, 1 - share])
    assert_allclose(states["modulus"], 0.5, atol=0.01)


def test_a_slow_approach_is_found():
    res = one_series(0.9995, 0.9995, const=(0.001, 0.001))
    assert res.is_stable()
    assert_allclose(res.steady_states(), [[2.0]])


def test_a_limit_cycle_is_stable_without_a_steady_state():
    res = one_series(0.0, 0.0, gamma=20.0, const=(1.0, -1.0))
    assert res.is_stable()
    assert res.steady_states().empty


def test_the_lynx_cycle():
    lynx = np.log10(read_data("lynx").iloc[:, -1])
    res = VLSTAR(lynx, transition=Lag(0, 2), lags=2).fit()
    skeleton = res.forecast(400, method="naive")[-50:]
    assert res.is_stable()
    assert res.steady_states().empty == (np.ptp(skeleton.to_numpy()) > 0.01)


def test_an_external_transition_is_held():
    model = VLSTAR(PAST["a"], transition=PAST["w"])
    res = model.fix([1, 0.5, 1, 0.3, 50.0, 0.0])
    assert_allclose(res.steady_states(-3.0), [[2.0]])
    assert_allclose(res.steady_states(3.0), [[10.0]])
    assert res.is_stable()
    assert not model.fix([1, 0.5, 1, 0.51, 50.0, 0.0]).is_stable()
