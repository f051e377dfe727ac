"""Realized covariance: the sum of the outer products of a period's returns."""

import datetime
from typing import Literal

import numpy as np
import pandas as pd
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.options import (
    check_bool,
    check_choice,
    check_float,
    check_int,
    check_storage,
    warn,
)
from vlstar.common.timeindex import label
from vlstar.common.types import BoolArray, Data, FloatArray, Frequency, IntArray
from vlstar.exceptions import AsynchronousPricesWarning, SingularCovarianceWarning
from vlstar.tools.cholesky import cholesky_factors
from vlstar.tools.periods import (
    check_frequency,
    check_session_start,
    split_periods,
    with_frequency,
)
from vlstar.tools.realized_results import RealizedCovariance
from vlstar.tools.returns import (
    ReturnOptions,
    Returns,
    compound,
    from_prices,
    from_returns,
    read_dated,
)
from vlstar.tools.sampling import (
    TOLERATED_LOSS,
    Loss,
    check_sampling,
    loss_from_returns,
)
from vlstar.tools.vech import formula_names

_MAX_KERNEL_LAGS = 100_000


def realized_covariance(
    data: Data,
    freq: Frequency = "daily",
    *,
    kind: Literal["prices", "returns"] = "prices",
    returns: Literal["log", "simple"] = "log",
    scale: float = 100,
    overnight: bool = False,
    kernel_lags: int = 0,
    sampling: Frequency | datetime.timedelta | None = None,
    session_start: str | datetime.time | None = None,
) -> RealizedCovariance:
    r"""Realized covariance matrices and their Cholesky factors, period by period.

    Parameters
    ----------
    data : DataFrame or Series
        Prices or returns, one column an asset, with dates or times as row labels or in
        a column. Intraday, daily or coarser.
    freq : str or DateOffset
        The period: "daily", "weekly", "monthly", "quarterly" or "yearly", each
        labelled by its first day; or a pandas alias such as "30min", "W-FRI" or "ME",
        labelled as ``resample`` would. Periods follow the index's time zone, and one
        without returns gets no row.
    kind : {"prices", "returns"}
        What ``data`` holds. Returns are used as they are, in their own units.
    returns : {"log", "simple"}
        The returns to compute from prices, or the sort that ``data`` holds.
    scale : float
        Returns computed from prices are multiplied by this, so 100 gives percent.
        Given returns are never rescaled: there it only states their unit, which
        compounding simple returns needs.
    overnight : bool
        Whether each day's first return counts in intraday data. In daily data every
        return counts.
    kernel_lags : int
        The number of autocovariances to add with Bartlett weights, against the bias
        from bid-ask bounce and stale prices. At most 100,000.
    sampling : "refresh", str or Timedelta, optional
        When to read the prices; by default at every timestamp. "refresh" reads them
        each time that all assets have traded again. Some of those prices are still
        stale, so use it with a few ``kernel_lags``. An interval such as "5min" reads
        the last prices up to each multiple of it, and each day's first and last.
    session_start : str or time, optional
        The time at which a trading day begins, such as "18:00", for a market that
        trades across midnight. From noon on, it begins the day of the next date.

    Returns
    -------
    RealizedCovariance
        With ``cov``, ``cholesky``, ``correlation``, ``matrices``, ``returns``,
        ``underlying_returns``, ``nobs``, ``bipower``, ``jumps``, ``summary()`` and
        ``plot()``.

    Warns
    -----
    AsynchronousPricesWarning
        If two assets trade at such different times that over 15% of their covariance
        is lost.
    SingularCovarianceWarning
        If some matrix is singular, as when a period has fewer returns than assets.
        Its factor still reproduces it.

    See Also
    --------
    cholesky_to_covariance : From forecasts of the factors to covariance matrices.

    Notes
    -----
    With q = ``kernel_lags`` and :math:`\Gamma_j = \sum_t r_t r_{t-j}'` over the
    returns of one period, which are not demeaned, its matrix is

    .. math:: \Gamma_0 + \sum_{j=1}^q (1 - j / (q + 1)) (\Gamma_j + \Gamma_j').

    In intraday prices, a missing value means that the asset did not trade: its last
    price of the day is carried forward. Of several prices with one timestamp, the
    last is used. Rows with no price at all are skipped.

    References
    ----------
    [BarndorffNielsenHansenLundeShephard2011]_, for refresh times.

    Examples
    --------
    >>> from vlstar.datasets import simulate_intraday_prices
    >>> from vlstar.tools import realized_covariance
    >>> prices, _ = simulate_intraday_prices(days=10, assets=["A", "B"], rng=0)
    >>> realized = realized_covariance(prices)
    >>> realized
    <RealizedCovariance: 2 assets, 10 daily periods, 2024-01-02 to 2024-01-15>
    >>> list(realized.cholesky.columns)
    ['A_A', 'A_B', 'B_B']
    """
    frequency = check_frequency(freq)
    given = check_choice(kind, "kind", ("prices", "returns")) == "returns"
    sort = check_choice(returns, "returns", ("log", "simple"))
    options = ReturnOptions(
        sort == "simple",
        check_float(scale, "scale", above=0),
        check_bool(overnight, "overnight"),
        check_sampling(sampling),
        check_session_start(session_start),
        check_int(kernel_lags, "kernel_lags", 0, _MAX_KERNEL_LAGS),
    )
    length, step = frequency.length, options.sampling
    if length and isinstance(step, datetime.timedelta) and length % step:
        raise ValueError(f"freq={freq!r} must be a multiple of sampling={sampling!r}.")
    sample = (from_returns if given else from_prices)(read_dated(data), options)
    if not sample.counted.any():
        raise ValueError(
            "No day has two times at which to read all prices. Sample more often, "
            "leave out the asset that trades least, or pass overnight=True."
        )

    labels, bounds = split_periods(sample.stamps, frequency, options.opening)
    nobs = np.diff(np.append(0, np.cumsum(sample.counted))[bounds])
    used = nobs > 0
    index, nobs = with_frequency(labels[used], frequency), nobs[used]
    size = len(sample.assets)
    check_storage(2.0 * len(index) * size**2, "Choose a lower freq, or fewer assets.")
    spans = np.column_stack([bounds[:-1], bounds[1:]])[used]
    matrices, bipower, totals = _period_sums(sample, spans, options)
    _check_moves(sample, matrices, overnight)
    loss = sample.loss
    if sample.intraday and size > 1 and loss.share <= TOLERATED_LOSS:
        loss = max(loss, loss_from_returns(sample.values, sample.counted, kernel_lags))
    if loss.share > TOLERATED_LOSS:
        _warn_asynchronous(loss, sample, options)
    factors, singular = cholesky_factors(matrices, nobs < size)
    if singular.any():
        _warn_singular(singular, factors, nobs, index, sample.assets)

    settings = [
        ("Returns", "as given" if given else f"{sort} x {scale:g}"),
        ("Overnight", "left out" if sample.intraday and not overnight else "counted"),
        ("Kernel lags", kernel_lags),
        ("Singular periods", int(singular.sum())),
    ]
    chosen = {"Sampling": sampling, "Session start": session_start}
    settings += [
        (name, str(value)) for name, value in chosen.items() if value is not None
    ]
    settings += [("Lost to stale prices", f"up to {loss.share:.0%}")] * (
        loss.share >= 0.005
    )
    return RealizedCovariance(
        matrices=matrices,
        factors=factors,
        bipower=bipower,
        returns=totals,
        nobs=nobs,
        index=index,
        names=formula_names(sample.assets),
        freq=frequency.name,
        settings=settings,
        underlying=(sample.values, sample.stamps, sample.counted),
    )


def _period_sums(
    sample: Returns, spans: IntArray, options: ReturnOptions
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return (P, N, N) covariances, (P, N) bipower variation and (P, N) returns.

    ``spans`` (P, 2) holds each period's first row and the row after its last.
    """
    size = len(sample.assets)
    matrices = np.empty((len(spans), size, size))
    bipower, totals = np.empty((2, len(spans), size))
    weights = 1 - np.arange(options.kernel_lags + 1) / (options.kernel_lags + 1)
    for period, (start, stop) in enumerate(spans.tolist()):
        start += not sample.counted[start]
        r, counted = sample.values[start:stop], sample.counted[start:stop]
        r = r if counted.all() else r[counted]
        lags = min(options.kernel_lags, len(r) - 1)
        matrices[period] = S_hac_simple(r, lags, lambda _: weights) if lags else r.T @ r
        totals[period] = compound(r, None, options)
        r = np.abs(r)
        bipower[period] = np.pi / 2 * np.einsum("ti,ti->i", r[1:], r[:-1])
    return matrices, bipower, totals


def _check_moves(sample: Returns, matrices: FloatArray, overnight: bool) -> None:
    """Refuse an asset whose returns are zero throughout."""
    still = np.einsum("pii->i", matrices) == 0
    if still.any():
        remedy = "Leave it out."
        if sample.intraday and not overnight:
            remedy = "Leave it out, or pass overnight=True if it moves between days."
        raise ValueError(
            f"The asset {sample.assets[int(np.argmax(still))]!r} is constant: every "
            f"return that counts is zero. {remedy}"
        )


def _warn_asynchronous(loss: Loss, sample: Returns, options: ReturnOptions) -> None:
    first, second = (sample.assets[j] for j in loss.pair)
    if options.sampling == "refresh" and loss == sample.loss:
        lags = int(20 * loss.share * (options.kernel_lags + 1))
        remedy = f"Refresh times leave some prices stale: add kernel_lags={lags}."
    elif options.sampling is not None:
        remedy = "Pass a longer interval as sampling, or more kernel_lags."
    else:
        steps = np.diff(sample.stamps[:1000].values) / np.timedelta64(1, "m")
        minutes = 5 * int(np.ceil(np.median(np.append(steps, 1))))
        remedy = (
            f"Pass an interval that spans many trades, such as sampling='{minutes}min'"
        )
        remedy += (
            ", or sampling='refresh' with kernel_lags=5" * (loss == sample.loss) + "."
        )
    warn(
        f"{first!r} and {second!r} trade at different times, which takes about "
        f"{loss.share:.0%} off their covariance and correlation. {remedy}",
        AsynchronousPricesWarning,
    )


def _warn_singular(
    singular: BoolArray,
    factors: FloatArray,
    nobs: IntArray,
    index: pd.DatetimeIndex,
    assets: list[str],
) -> None:
    first = int(np.argmax(singular))
    lengths = np.linalg.norm(factors[first], axis=1)
    if nobs[first] < len(assets):
        cause = f"there are fewer returns ({nobs[first]}) than assets ({len(assets)})"
    elif not lengths.all():
        cause = f"{assets[int(np.argmin(lengths))]!r} does not move"
    else:
        redundant = assets[int(np.argmin(np.diag(factors[first]) / lengths))]
        cause = f"{redundant!r} is a linear combination of the assets before it"
    warn(
        f"The realized covariance is singular in {singular.sum()} of {len(index)} "
        f"periods, first in that of {label(index[first])}, where {cause}. The Cholesky "
        "factors are valid, with zeros on the diagonal. To avoid this, choose a lower "
        "freq or fewer assets, or drop those periods.",
        SingularCovarianceWarning,
    )
