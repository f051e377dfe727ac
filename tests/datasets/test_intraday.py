import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from vlstar.datasets import simulate_intraday_prices


def test_layout():
    prices, truth = simulate_intraday_prices(
        3, ["BRK-B", "C"], "30min", start="2024-03-08"
    )
    assert list(prices.columns) == ["BRK-B", "C"]
    assert list(truth.columns) == ["BRK_B_BRK_B", "BRK_B_C", "C_C"]
    assert truth.index.day.tolist() == [8, 11, 12]
    assert [str(time) for time in prices.index[[0, 13, 14]]] == [
        "2024-03-08 09:30:00",
        "2024-03-08 16:00:00",
        "2024-03-11 09:30:00",
    ]
    assert (prices.iloc[0] == 100).all()
    assert (prices.iloc[14] == prices.iloc[13]).all()


def test_the_session_keeps_local_time_across_a_clock_change():
    start = pd.Timestamp("2024-03-08", tz="America/New_York")
    opens = simulate_intraday_prices(2, start=start).prices.index[[0, 79]]
    assert opens.hour.tolist() == [9, 9]
    assert opens.tz_convert("UTC").hour.tolist() == [14, 13]


def test_seeds():
    first = simulate_intraday_prices(rng=1).prices
    again = simulate_intraday_prices(rng=np.random.default_rng(1)).prices
    assert_frame_equal(first, again)
    assert not simulate_intraday_prices().prices.equals(
        simulate_intraday_prices().prices
    )


def test_volatility_has_the_documented_law():
    _, truth = simulate_intraday_prices(30_000, 2, "390min", rng=0)
    # The covariance of two assets is proportional to the factor's variance.
    log_sd = np.log(truth["x1_x2"]) / 2
    assert log_sd.std() == pytest.approx(0.35, rel=0.06)
    assert log_sd.autocorr(10) == pytest.approx(0.5, abs=0.06)
    slope, own = np.polyfit(truth["x1_x2"], truth["x1_x1"], 1)
    assert 1 / 3 < slope < 3
    assert own == pytest.approx(1, abs=0.15)


def test_jumps_and_noise_lie_on_top_of_the_same_diffusion():
    smooth, truth = simulate_intraday_prices(400, rng=0)
    jumpy, same = simulate_intraday_prices(400, jump_intensity=0.5, jump_size=2, rng=0)
    assert_frame_equal(truth, same)
    jumps = 100 * np.diff(np.log(jumpy / smooth), axis=0)
    jumps = jumps[np.abs(jumps) > 1e-9]
    assert len(jumps) == pytest.approx(600, abs=3 * np.sqrt(600))
    assert jumps.std() == pytest.approx(2, rel=0.1)
    noisy, _ = simulate_intraday_prices(400, noise=0.02, rng=0)
    errors = 100 * np.log(noisy / smooth).to_numpy()
    assert errors.std() == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 0}, "days must be at least 1"),
        ({"assets": "A"}, "assets must be an integer"),
        ({"assets": ["A", "A"]}, "distinct names"),
        ({"freq": "7min"}, "divides the 6.5 hours"),
        ({"freq": "MS"}, "divides the 6.5 hours"),
        ({"freq": 5}, "divides the 6.5 hours"),
        ({"noise": -1}, "noise must be zero or more"),
        ({"start": "soon"}, "start='soon'"),
        ({"start": None}, "start=None"),
        ({"tz": "Sydney"}, "Unknown tz 'Sydney'"),
        ({"days": 10_000, "freq": "1s"}, "GB"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate_intraday_prices(**options)
