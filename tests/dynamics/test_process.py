import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tests.dynamics.cases import COEFS, PAST, PROCESS, SIGMA
from vlstar import VLSTAR, Lag, TimeIndex, VLSTARProcess
from vlstar.exceptions import DivergenceWarning


def test_a_plain_loop_gives_the_same_sample():
    rng = np.random.default_rng(0)
    coefs, const = rng.uniform(-0.3, 0.3, (3, 2, 2, 2)), rng.normal(size=(3, 2))
    gamma, c = np.array([[2, 5], [3, 1.0]]), np.array([[-1, 1], [0, 0.5]])
    transition = (Lag("y1", 2), Lag("y2", 1, 3))
    process = VLSTARProcess(coefs, gamma, c, SIGMA, transition, const)
    y = [np.zeros(2)] * 3
    for e in np.random.default_rng(1).standard_normal((40, 2)):
        means = const + coefs[:, 0] @ y[-1] + coefs[:, 1] @ y[-2]
        s = np.array([y[-2][0], np.mean(y[-3:], axis=0)[1]])
        first, second = special.expit(gamma * (s - c)).T
        mean = (1 - first) * means[0] + (first - second) * means[1] + second * means[2]
        y.append(mean + np.linalg.cholesky(SIGMA) @ e)
    assert_allclose(process.simulate(30, burn=10, rng=1), y[-30:], atol=1e-12)


def test_the_true_parameters_give_back_the_errors():
    data = PROCESS.simulate(50, burn=0, rng=2)
    errors = np.random.default_rng(2).standard_normal((50, 2))
    resid = VLSTAR(data, transition=Lag("a")).fix(PROCESS.params).resid
    assert_allclose(resid, errors[1:] @ np.linalg.cholesky(SIGMA).T, atol=1e-12)


def test_time_and_external_transitions():
    def weights(transition, nobs):
        process = VLSTARProcess([0, 0], 3.0, 0.5, 1e-20, transition, [0, 1])
        return process.simulate(nobs, rng=0)["y"]

    time, w = np.arange(1, 11) / 10, PAST["w"]
    assert_allclose(
        weights(TimeIndex(), 10), special.expit(3 * (time - 0.5)), atol=1e-8
    )
    assert_allclose(weights(time, 10), special.expit(3 * (time - 0.5)), atol=1e-8)
    lagged = weights(Lag(w, 2), len(w))
    expected = special.expit(3 * (w.shift(2) - 0.5)).rename("y")
    pd.testing.assert_series_equal(lagged[2:], expected[2:], atol=1e-8)
    with pytest.raises(ValueError, match="nobs must be 154"):
        weights(w, 100)


def test_one_regime_and_a_random_walk():
    walk = VLSTARProcess([1.0], None, None, 1.0, None, 0.5).simulate(500, 0, rng=0)
    assert_allclose(
        walk["y"], (0.5 + np.random.default_rng(0).normal(size=500)).cumsum()
    )


def test_an_explosive_process_warns():
    with pytest.warns(DivergenceWarning):
        data = VLSTARProcess([1.3, 1.3], 1, 0, 1, Lag(0)).simulate(100, 0, rng=0)
    assert data["y"].abs().max() < 1e5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coefs": COEFS[0]}, r"\(regimes, lags, 2, 2\)"),
        ({"gamma": -1}, "gamma must be positive"),
        ({"c": [1, 2, 3]}, "equations by transitions"),
        ({"coefs": np.zeros((3, 2, 2)), "c": [1, -1]}, "c must rise"),
        ({"sigma_u": [[1, 2], [2, 1]]}, "positive definite"),
        ({"transition": Lag("z")}, "Unknown variable 'z'"),
        ({"transition": Lag(0, 0)}, "same date"),
        ({"transition": [0.0, np.nan]}, "missing or infinite value in row 1"),
        ({"intercept": [1, 2, 3]}, "regimes by series"),
        ({"names": ["a", "a"]}, "2 different names"),
    ],
)
def test_bad_arguments(change, message):
    given = {"coefs": COEFS, "gamma": 1, "c": 0, "sigma_u": SIGMA, "transition": Lag(0)}
    with pytest.raises(ValueError, match=message):
        VLSTARProcess(**given | change)
