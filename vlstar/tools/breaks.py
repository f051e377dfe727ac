"""The CUSUM test for common breaks in covariance or in mean."""

from typing import Literal

import numpy as np
import pandas as pd

from vlstar.common.data import as_frame, is_pandas, trim
from vlstar.common.options import (
    check_choice,
    check_int,
    check_level,
    check_storage,
    warn,
)
from vlstar.common.types import Data
from vlstar.exceptions import SmallSampleWarning
from vlstar.tools.break_results import BreakTest
from vlstar.tools.cusum import (
    Segment,
    binary_segmentation,
    cusum_path,
    default_bandwidth,
)
from vlstar.tools.cusum_distribution import critical_value, integral_sf, supremum_sf
from vlstar.tools.long_run import centred_series

_LAWS = {"lambda": supremum_sf, "omega": integral_sf}
_ROWS_PER_MOMENT = 20


def cusum_break_test(
    data: Data,
    target: Literal["covariance", "mean"] = "covariance",
    *,
    signif: float = 0.05,
    max_breaks: int = 7,
    min_size: int | None = None,
    bandwidth: int | None = None,
    statistic: Literal["lambda", "omega"] = "lambda",
) -> BreakTest:
    r"""Test for breaks in the covariance or the mean of several series, and date them.

    Parameters
    ----------
    data : DataFrame, Series or array_like
        Stationary series such as returns, one row a period.
    target : {"covariance", "mean"}
        What may break. Use "mean" for series that already are realized covariances.
    signif : float
        The level of the test, and of each further test in the search for breaks.
    max_breaks : int
        The most breaks to date. No more than one for each ``min_size`` rows is sought.
    min_size : int, optional
        The fewest observations in a regime. The default is 10, or d + 1 if that is
        more, where d is the number of means or covariances tested.
    bandwidth : int, optional
        The autocovariances in the long-run covariance. The default is log10 of the
        length of the stretch being tested, rounded down. It must be below the number
        of observations.
    statistic : {"lambda", "omega"}
        The statistic that decides the conclusion and the breaks. Both are reported.

    Returns
    -------
    BreakTest
        With ``lambda_stat``, ``omega_stat``, their p-values, ``crit_values``,
        ``breaks``, ``summary()`` and ``plot()``.

    Warns
    -----
    SmallSampleWarning
        If d exceeds a twentieth of the sample, where the test rejects too rarely.

    Notes
    -----
    Let :math:`v_t` be the data for ``target="mean"``, and otherwise the distinct
    elements of :math:`y_t y_t'` for demeaned data. With :math:`\Sigma` its Bartlett
    long-run covariance,

    .. math::

        S_j = T^{-1/2} \sum_{t \le j} (v_t - \bar v), \quad
        Q_j = S_j' \Sigma^{-1} S_j, \quad
        \Lambda = \max_j Q_j, \quad \Omega = T^{-1} \sum_j Q_j.

    Without a break these tend to the supremum and the integral of a sum of d squared
    Brownian bridges (Aue, Hörmann, Horváth and Reimherr 2009). A break is dated where
    :math:`Q_j` peaks. The stretches on either side are then tested afresh, and the
    most significant is split next, until none is significant.

    Strong autocorrelation in :math:`v_t`, as from volatility clustering, makes the
    test reject too often at the default bandwidth. Try a larger one.

    Examples
    --------
    >>> import numpy as np
    >>> from vlstar.tools import cusum_break_test
    >>> y = np.random.default_rng(0).standard_normal((600, 2))
    >>> y[400:] *= 2
    >>> test = cusum_break_test(y)
    >>> test.conclusion, test.breaks.tolist()
    ('reject', [405])
    """
    target = check_choice(target, "target", ("covariance", "mean"))
    statistic = check_choice(statistic, "statistic", list(_LAWS))
    signif = check_level(signif, "signif")
    max_breaks = check_int(max_breaks, "max_breaks")
    (frame,) = trim(as_frame(data, "data", "y"))
    nobs, count = frame.shape
    d = count if target == "mean" else count * (count + 1) // 2
    min_size = (
        max(10, d + 1) if min_size is None else check_int(min_size, "min_size", 1)
    )
    _check_length(nobs, d, min_size)
    if bandwidth is not None:
        bandwidth = check_int(bandwidth, "bandwidth", 0, nobs - 1)

    y = centred_series(frame)
    path = cusum_path(y, target, bandwidth)
    if path is None:
        raise ValueError(
            "The squares and cross-products of the series are constant or collinear, "
            'as those of dummies can be. Leave such series out, or use target="mean".'
        )
    notes = _small_sample_notes(nobs, d)
    whole = Segment(0, nobs, path)
    critical = {name: critical_value(sf, signif, d) for name, sf in _LAWS.items()}
    found = binary_segmentation(
        whole,
        lambda start, stop: cusum_path(y[start:stop], target, bandwidth),
        statistic,
        critical[statistic],
        min_size,
        max_breaks,
    )
    if len(found) == max_breaks:
        notes.append(f"The search stopped at max_breaks={max_breaks}; more may exist.")

    table = _tabulate(found, frame.index, statistic, d, min_size)
    figures = {name: whole.statistic(name) for name in _LAWS}
    pvalues = {name: sf(figures[name], d) for name, sf in _LAWS.items()}
    return BreakTest(
        title=f"CUSUM Test for Breaks in {target.capitalize()}",
        h0=f"the {target} is constant",
        test_statistic=figures[statistic],
        pvalue=pvalues[statistic],
        crit_value=critical[statistic],
        df=d,
        signif=signif,
        distribution=f"{statistic.capitalize()}({d})",
        notes=tuple(notes),
        lambda_stat=figures["lambda"],
        omega_stat=figures["omega"],
        lambda_pvalue=pvalues["lambda"],
        omega_pvalue=pvalues["omega"],
        crit_values=pd.Series(critical, name="crit_value"),
        breaks=table.index if is_pandas(data) else table.index.to_numpy(),
        table=table,
        path=pd.Series(path, frame.index, name="Q") if is_pandas(data) else path,
        bandwidth=default_bandwidth(nobs) if bandwidth is None else bandwidth,
        _statistic=statistic,
        _index=frame.index,
    )


def _check_length(nobs: int, d: int, min_size: int) -> None:
    needed = max(2 * min_size, d + 2)
    if nobs < needed:
        raise ValueError(
            f"Too few observations: a test of {d} moments with min_size={min_size} "
            f"needs at least {needed}, and data has {nobs}. Use fewer series, a longer "
            "sample or a smaller min_size."
        )
    check_storage(float(nobs) * d, "Use fewer series, or a shorter sample.")


def _small_sample_notes(nobs: int, d: int) -> list[str]:
    """Warn of a short sample, and return the same words for the summary."""
    if nobs >= _ROWS_PER_MOMENT * d:
        return []
    message = (
        f"A test of {d} moments wants about {_ROWS_PER_MOMENT * d} observations, and "
        f"there are {nobs}: it will reject too rarely and may miss breaks. Use fewer "
        "series."
    )
    warn(message, SmallSampleWarning)
    return [message]


def _tabulate(
    found: list[Segment], index: pd.Index, statistic: str, d: int, min_size: int
) -> pd.DataFrame:
    """Describe the breaks in time order, each under the last label of its regime."""
    last = np.array([segment.split(min_size) - 1 for segment in found], dtype=int)
    figures = np.array([segment.statistic(statistic) for segment in found])
    columns = {
        "order": np.arange(1, len(found) + 1),
        "start": index[[segment.start for segment in found]].to_flat_index(),
        "end": index[[segment.stop - 1 for segment in found]].to_flat_index(),
        "statistic": figures,
        "pvalue": np.array([_LAWS[statistic](figure, d) for figure in figures]),
    }
    return pd.DataFrame(columns, index[last]).iloc[np.argsort(last)]
