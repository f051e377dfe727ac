"""Example data: bundled with statsmodels, simulated, or downloaded on request."""

from vlstar.datasets.intraday import IntradayPrices, simulate_intraday_prices
from vlstar.datasets.macro import load_macro
from vlstar.datasets.starvars import (
    fetch_realized,
    fetch_sample5minutes,
    fetch_techprices,
)

__all__ = [
    "IntradayPrices",
    "fetch_realized",
    "fetch_sample5minutes",
    "fetch_techprices",
    "load_macro",
    "simulate_intraday_prices",
]
