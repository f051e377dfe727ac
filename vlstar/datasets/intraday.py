"""Simulated intraday prices whose true covariance is known."""

import datetime
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from vlstar.common.options import check_float, check_int, check_rng, check_storage
from vlstar.common.timeindex import as_offset
from vlstar.common.types import FloatArray, Frequency, Seed
from vlstar.tools.periods import midnights
from vlstar.tools.vech import covariance_frame, default_names, formula_names

_OPEN = pd.Timedelta(hours=9, minutes=30)
_SESSION = pd.Timedelta(hours=6, minutes=30)
_MAX_ASSETS = 20_000
_HALF_LIFE = 10.0  # days, of a shock to log volatility
_LOG_VOLATILITY_SD = 0.35


class IntradayPrices(NamedTuple):
    """The pair that `simulate_intraday_prices` returns.

    Attributes
    ----------
    prices : DataFrame
        One row a time, one column an asset.
    integrated_covariance : DataFrame
        The true covariance of each day's log returns in percent, without jumps and
        noise. Its rows and columns are those of ``realized_covariance(prices).cov``.

    Examples
    --------
    >>> from vlstar.datasets import simulate_intraday_prices
    >>> simulate_intraday_prices(rng=0)
    <IntradayPrices: 3 assets, 20 days, 1580 rows>
    """

    prices: pd.DataFrame
    integrated_covariance: pd.DataFrame

    def __repr__(self) -> str:
        rows, assets = self.prices.shape
        days = len(self.integrated_covariance)
        return f"<IntradayPrices: {assets} assets, {days} days, {rows} rows>"


def simulate_intraday_prices(
    days: int = 20,
    assets: int | Sequence[str] = 3,
    freq: Frequency | datetime.timedelta = "5min",
    *,
    jump_intensity: float = 0.0,
    jump_size: float = 1.0,
    noise: float = 0.0,
    start: str | datetime.date = "2024-01-02",
    tz: str | datetime.tzinfo | None = None,
    rng: Seed = None,
) -> IntradayPrices:
    r"""Simulate prices from a factor diffusion with stochastic volatility.

    Parameters
    ----------
    days : int
        The number of weekdays. Each runs from 9:30 to 16:00. The simulation
        may take up to 2 GB.
    assets : int or sequence of str
        The number of assets, at most 20,000, or their names.
    freq : str or Timedelta
        The time between prices, such as "1s" or "5min". It must divide 6.5 hours.
    jump_intensity : float
        The expected number of jumps of each asset in a day, below 1e9.
    jump_size : float
        The standard deviation of a jump, in percent.
    noise : float
        The standard deviation, in percent, of an independent error in each recorded
        price. About 0.01 to 0.05 mimics bid-ask bounce.
    start : str or Timestamp
        The first day, or the weekend before it.
    tz : str or tzinfo, optional
        The time zone of the market. By default that of ``start``, if it has one.
    rng : int or Generator, optional
        The source of randomness. One seed gives the same diffusion whatever the
        jumps and the noise.

    Returns
    -------
    IntradayPrices
        The named pair ``(prices, integrated_covariance)``.

    Notes
    -----
    With time in days, 100 times the log price of asset i moves by

    .. math:: \beta_i \sigma_0(t) dW_0(t) + \sigma_i(t) dW_i(t)

    and its jumps. The loadings are drawn between 0.5 and 1.5. Each log volatility is
    an independent Ornstein-Uhlenbeck process with a half-life of 10 days and a
    standard deviation of 0.35, centred so that the mean variance is 1. Volatility is
    constant from one price to the next, which makes the integrated covariance exact.
    Prices start at 100, and each day opens at the last close.

    Examples
    --------
    >>> from vlstar.datasets import simulate_intraday_prices
    >>> from vlstar.tools import realized_covariance
    >>> prices, truth = simulate_intraday_prices(days=5, freq="5s", rng=0)
    >>> error = realized_covariance(prices).cov / truth - 1
    >>> bool(error["x1_x1"].abs().max() < 0.1)
    True
    """
    days, names, steps = check_int(days, "days", 1), _names(assets), _steps(freq)
    jump_intensity = _not_negative(jump_intensity, "jump_intensity", 1e9)
    jump_size = _not_negative(jump_size, "jump_size")
    noise = _not_negative(noise, "noise")
    size = len(names)
    # The volatilities and the moves take several times the room of the prices.
    check_storage(
        days * ((steps + 1) * (4 * size + 4) + 2 * size**2),
        "Simulate fewer days or assets, or a longer freq.",
    )
    dates, stamps = _calendar(start, tz, days, steps)
    generator = check_rng(rng)

    moves, covariance = _diffusion(days, steps, size, generator)
    if jump_intensity > 0:
        counts = generator.poisson(jump_intensity / steps, moves.shape)
        moves += jump_size * np.sqrt(counts) * generator.standard_normal(moves.shape)
    # Each day's first price repeats the close before it.
    levels = np.pad(moves, ((0, 0), (1, 0), (0, 0))).reshape(-1, size).cumsum(axis=0)
    if noise > 0:
        levels += noise * generator.standard_normal(levels.shape)
    prices = pd.DataFrame(100 * np.exp(levels / 100), stamps, names)
    return IntradayPrices(
        prices, covariance_frame(covariance, dates, formula_names(names))
    )


def _diffusion(
    days: int, steps: int, size: int, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return (days, steps, N) moves and their (days, N, N) integrated covariance."""
    from scipy.signal import lfilter  # slow to import

    loadings = generator.uniform(0.5, 1.5, size)
    decay = 0.5 ** (1 / (_HALF_LIFE * steps))
    shocks = generator.normal(0, _LOG_VOLATILITY_SD, (days * steps, size + 1))
    shocks[1:] *= np.sqrt(1 - decay**2)  # the first is the stationary starting value
    log_volatility = lfilter([1], [1, -decay], shocks, axis=0) - _LOG_VOLATILITY_SD**2
    sd = np.exp(log_volatility).reshape(days, steps, size + 1) / np.sqrt(steps)
    moves = sd * generator.standard_normal(sd.shape)
    variance = np.einsum("dsi,dsi->di", sd, sd)
    common = variance[:, :1, None] * np.outer(loadings, loadings)
    own = variance[:, 1:, None] * np.eye(size)
    return moves[..., :1] * loadings + moves[..., 1:], common + own


def _calendar(
    start: str | datetime.date, tz: str | datetime.tzinfo | None, days: int, steps: int
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Return the trading days and the times of their prices."""
    try:
        first = pd.Timestamp(start)
        weekdays = np.busday_offset(first.date(), np.arange(days), roll="forward")
        dates = pd.DatetimeIndex(weekdays, name="date").as_unit("ns")
    except (TypeError, ValueError):
        raise ValueError(
            f"Cannot count {days} weekdays from start={start!r}. Give a date such as "
            "'2024-01-02'."
        ) from None
    clock = pd.timedelta_range(_OPEN, _OPEN + _SESSION, freq=_SESSION / steps)
    stamps = dates.repeat(steps + 1) + np.tile(clock, days)
    zone = first.tz if tz is None else tz
    try:
        return midnights(dates, zone), stamps.tz_localize(zone)
    except (KeyError, TypeError):
        raise ValueError(
            f"Unknown tz {tz!r}. Use a name such as 'America/New_York'."
        ) from None


def _names(assets: int | Sequence[str]) -> list[str]:
    if isinstance(assets, str) or not np.iterable(assets):
        return default_names(check_int(assets, "assets", 1, _MAX_ASSETS))
    names = [str(name) for name in islice(assets, _MAX_ASSETS + 1)]
    check_int(len(names), "The number of assets", 0, _MAX_ASSETS)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"assets must be a number or distinct names, not {names}.")
    return names


def _steps(freq: Frequency | datetime.timedelta) -> int:
    """Return the number of returns in a day."""
    step = as_offset(freq)
    if not isinstance(step, pd.offsets.Tick) or _SESSION % pd.Timedelta(step):
        raise ValueError(
            "freq must be a time that divides the 6.5 hours of a trading day, such as "
            f"'1s', '5min' or '30min', not {freq!r}."
        )
    return int(_SESSION // pd.Timedelta(step))


def _not_negative(value: float, name: str, below: float = np.inf) -> float:
    if check_float(value, name, below=below) < 0:
        raise ValueError(f"{name} must be zero or more, not {value}.")
    return float(value)
