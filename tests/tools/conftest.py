import pytest

from tests.shared import read_data
from vlstar.datasets import simulate_intraday_prices


@pytest.fixture
def techprices():
    return read_data("techprices", parse_dates=True)


@pytest.fixture
def intraday():
    """Ten days of three assets, each day opening away from the last close."""
    prices, _ = simulate_intraday_prices(10, ["A", "B", "C"], "10min", rng=0)
    return prices.mul(1 + 0.02 * (prices.index.day % 3), axis=0)


@pytest.fixture
def daily():
    """Closes of three assets on the weekdays of January to June 2024."""
    prices, _ = simulate_intraday_prices(129, ["A", "B", "C"], "390min", rng=0)
    closes = prices.iloc[1::2]
    return closes.set_axis(closes.index.normalize())
