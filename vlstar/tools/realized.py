"""Realized covariance: the sum of the outer products of a period's returns."""

from typing import Any

import numpy as np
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
from vlstar.common.types import BoolArray, FloatArray, IntArray
from vlstar.exceptions import SingularCovarianceWarning
from vlstar.tools.cholesky import cholesky_factors
from vlstar.tools.periods import check_frequency, split_periods, with_frequency
from vlstar.tools.realized_results import RealizedCovariance
from vlstar.tools.returns import (
    Returns,
    compound,
    from_prices,
    from_returns,
    read_dated,
)
from vlstar.tools.vech import formula_names


def realized_covariance(
    data: Any,
    freq: Any = "daily",
    *,
    kind: str = "prices",
    returns: str = "log",
    scale: float = 100,
    overnight: bool = False,
    kernel_lags: int = 0,
) -> RealizedCovariance:
    r"""Realized covariance matrices and their Cholesky factors, period by period.

    Parameters
    ----------
    data : DataFrame or Series
        Prices or returns, one column an asset, with dates or times as row labels.
        Intraday, daily or coarser.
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
        from bid-ask bounce and stale prices.

    Returns
    -------
    RealizedCovariance
        With ``cov``, ``cholesky``, ``correlation``, ``matrices``, ``returns``,
        ``nobs``, ``bipower``, ``jumps``, ``summary()`` and ``plot()``.

    Warns
    -----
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
    returns = check_choice(returns, "returns", ("log", "simple"))
    simple, scale = returns == "simple", check_float(scale, "scale", above=0)
    overnight = check_bool(overnight, "overnight")
    kernel_lags = check_int(kernel_lags, "kernel_lags")
    read = from_returns if given else from_prices
    sample = read(read_dated(data), simple, scale, overnight)

    labels, bounds = split_periods(sample.stamps, frequency)
    nobs = np.diff(np.append(0, np.cumsum(sample.counted))[bounds])
    used = nobs > 0
    index, nobs = with_frequency(labels[used], frequency), nobs[used]
    size = len(sample.assets)
    check_storage(2.0 * len(index) * size**2, "Choose a lower freq, or fewer assets.")
    spans = np.column_stack([bounds[:-1], bounds[1:]])[used]
    matrices, bipower, totals = _period_sums(sample, spans, kernel_lags, simple, scale)
    _check_moves(sample, matrices, overnight)
    factors, singular = cholesky_factors(matrices, nobs < size)
    if singular.any():
        _warn_singular(singular, factors, nobs, index, sample.assets)

    settings = [
        ("Returns", "as given" if given else f"{returns} x {scale:g}"),
        ("Overnight", "left out" if sample.intraday and not overnight else "counted"),
        ("Kernel lags", kernel_lags),
        ("Singular periods", int(singular.sum())),
    ]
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
    )


def _period_sums(
    sample: Returns, spans: IntArray, kernel_lags: int, simple: bool, scale: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return (P, N, N) covariances, (P, N) bipower variation and (P, N) returns.

    ``spans`` (P, 2) holds each period's first row and the row after its last.
    """
    size = len(sample.assets)
    matrices = np.empty((len(spans), size, size))
    bipower, totals = np.empty((2, len(spans), size))
    for period, (start, stop) in enumerate(spans.tolist()):
        r = sample.values[start:stop][sample.counted[start:stop]]
        matrices[period] = S_hac_simple(r, kernel_lags)
        totals[period] = compound(r, [0], simple, scale)
        np.abs(r, out=r)  # the mask made a copy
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


def _warn_singular(
    singular: BoolArray,
    factors: FloatArray,
    nobs: IntArray,
    index: Any,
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
