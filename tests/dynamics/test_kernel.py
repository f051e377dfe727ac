"""The recursion's own hooks."""

import numpy as np
from numpy.testing import assert_allclose

from vlstar import VLSTAR, Lag
from vlstar.dynamics.kernel import Kernel, known_terms


def test_steering_sets_the_errors_and_sees_the_state_of_each_step():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((120, 2))
    fit = VLSTAR(y, lags=2, transition=Lag(0)).fit(method="nls")._fit
    kernel, rows = Kernel.of(fit), np.array([30, 60, 90])
    history = kernel.history(y, rows)
    known = known_terms(fit.structure, y[:, :0], np.add.outer(np.arange(4), rows))
    targets, seen = rng.standard_normal((4, 2, 3)), []

    def steer(h, past, mean, weights, shocks):
        seen.append((past.copy(), weights.copy()))
        return shocks - mean

    paths = kernel.run(history, known, targets, keep_weights=True, steer=steer)
    assert_allclose(paths.values, targets)
    assert_allclose(seen[0][0], history)
    assert_allclose(seen[3][0], targets[1:3])
    assert_allclose(seen[3][1], paths.weights[3])
