"""The forest's errors against a known HAR model, and the size of its comparison."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from tests.montecarlo.test_nonparametric import rate
from tests.shared import read_data
from vlstar.common.forecast_tests import diebold_mariano
from vlstar.nonparametric import ForestHAR

pytest.importorskip("sklearn")


def test_errors_when_a_linear_har_is_true():
    rng, rows, outside = np.random.default_rng(1), [], []
    weights = np.column_stack([(np.arange(22) < w) / w for w in (1, 5, 22)])
    for _ in range(10):
        e = 0.3 * rng.normal(size=2512)
        v = lfilter([1], np.r_[1, -weights @ [0.35, 0.35, 0.25]], e)[500:]
        past = np.lib.stride_tricks.sliding_window_view(v[:-1], 22)[:, ::-1]
        x, y = np.c_[np.ones(1990), past @ weights], v[22:]
        ols = x[1490:] @ np.linalg.lstsq(x[:1490], y[:1490], rcond=None)[0]
        row = [np.sqrt(np.mean((y[1490:] - ols) ** 2))]
        full = {"min_samples_leaf": 1, "max_features": 1.0}
        for direction, options in (False, {}), (False, full), (True, {}):
            model = ForestHAR(v, log=False, direction=direction)
            test = model.backtest(
                -500, 1, None, 500, n_estimators=200, progress=False, **options
            )
            row.append(test.table["rmse"].item())
        rows.append(row)
        outside.append(
            np.mean(y[1490:] != y[1490:].clip(y[:1490].min(), y[:1490].max()))
        )
    best, median, worst = np.quantile(rows, [0, 0.5, 1], axis=0).round(3)
    print(f"\nOLS, default, full trees, direction: {best=}, {median=}, {worst=}")
    print(
        f"the worst sample leaves the training range on {max(outside):.0%} of its days"
    )
    assert median[[1, 3]].max() < 1.1 * median[0]
    assert median[0] < median[1] < median[2]
    assert np.argmax(outside) == np.argmax(rows, axis=0)[1]


def test_the_hit_rate_stays_below_the_best_possible():
    noise = np.random.default_rng(2).normal(size=(5, 2000))
    models = [
        ForestHAR(v, log=False, direction=True) for v in lfilter([1], [1, -0.8], noise)
    ]
    hits = np.mean([model.fit(1, 100).hit_rate for model in models])
    best = 0.5 + np.arcsin(np.sqrt(0.1)) / np.pi
    print(f"\nhit rate {hits:.3f}, best {best:.3f}")
    assert 0.53 < hits < best


@pytest.mark.parametrize("truth", ["normal", "S&P 500"])
@pytest.mark.parametrize(("origins", "horizon"), [(100, 1), (100, 5), (500, 22)])
def test_size_of_diebold_mariano(truth, origins, horizon):
    """Two forecasts whose errors have one distribution, and overlap."""
    rng, shape = np.random.default_rng(3), (4000, 2, origins + horizon)
    shocks, rho = rng.normal(size=shape), 1.0
    if truth != "normal":
        fit = AutoReg(np.log(read_data("realized")["SP"].to_numpy()), 1).fit()
        shocks, rho = rng.choice(fit.resid, shape), fit.params[1]
    errors = lfilter(rho ** np.arange(horizon), [1], shocks)[..., horizon:]
    rejected = [diebold_mariano(*pair**2, horizon)[1] <= 0.05 for pair in errors]
    assert 0.03 <= rate(f"{truth}, {origins=}, {horizon=}", rejected) <= 0.08
