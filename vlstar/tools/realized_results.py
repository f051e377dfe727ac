"""What `realized_covariance` returns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from vlstar.common.options import check_choice, positions
from vlstar.common.plotting import line_options, panels, plain, style, time_axis
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike, BoolArray, FloatArray, IntArray, Keys
from vlstar.tools.vech import HOLDS, covariance_frame, vech_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "variance": "Realized variance",
    "cov": "Realized covariance",
    "cholesky": "Cholesky factor",
    "correlation": "Realized correlation",
    "returns": "Return",
    "bipower": "Bipower variation",
    "jumps": "Jump variation",
}
_MAX_PANELS = 60


class RealizedCovariance(HandsOutCopies):
    """Realized measures of N assets in P periods, from `realized_covariance`.

    Every table but ``underlying_returns`` has one row a period. A formula takes the
    column names as they are: ``BRK-B`` becomes ``BRK_B``, ``^GSPC`` becomes ``GSPC``
    and ``7203`` becomes ``x7203``.

    Attributes
    ----------
    matrices : ndarray
        The covariance matrices, of shape (P, N, N). ``cov`` has them with labels.
    returns : DataFrame
        Each asset's return over the period, compounded from the returns that count.
    nobs : Series
        The number of returns in each period.
    bipower : DataFrame
        Each asset's bipower variation: pi/2 times the sum of the products of adjacent
        absolute returns. It estimates the variance without the jumps.

    Examples
    --------
    >>> from vlstar.datasets import simulate_intraday_prices
    >>> from vlstar.tools import realized_covariance
    >>> prices, _ = simulate_intraday_prices(days=10, assets=["A", "B"], rng=0)
    >>> realized = realized_covariance(prices, "weekly")
    >>> realized.matrices.shape, realized.nobs.tolist()
    ((3, 2, 2), [312, 390, 78])
    """

    # Older pickles lack it.
    _underlying: tuple[FloatArray, pd.DatetimeIndex, BoolArray] | None = None

    def __init__(
        self,
        *,
        matrices: FloatArray,
        factors: FloatArray,
        bipower: FloatArray,
        returns: FloatArray,
        nobs: IntArray,
        index: pd.DatetimeIndex,
        names: list[str],
        freq: str,
        settings: Sequence[tuple[str, Any]],
        underlying: tuple[FloatArray, pd.DatetimeIndex, BoolArray],
    ) -> None:
        self.matrices = matrices
        self.returns = pd.DataFrame(returns, index, names)
        self.nobs = pd.Series(nobs, index, name="nobs")
        self.bipower = pd.DataFrame(bipower, index, names)
        self._factors, self._index, self._names = factors, index, names
        self._freq, self._settings, self._underlying = freq, settings, underlying

    @property
    def underlying_returns(self) -> pd.DataFrame:
        """The single returns that count, each labelled by the time at which it ends."""
        if self._underlying is None:
            raise AttributeError(
                "These results were pickled by a version that did not keep the "
                "underlying returns. Call realized_covariance again."
            )
        values, stamps, counted = self._underlying
        return pd.DataFrame(values[counted], stamps[counted], self._names, copy=False)

    @cached_property
    def cov(self) -> pd.DataFrame:
        """Variances and covariances, in columns ``A_A``, ``A_B``, ..., ``B_B``, ..."""
        return covariance_frame(self.matrices, self._index, self._names)

    @cached_property
    def cholesky(self) -> pd.DataFrame:
        """The lower, unpivoted factors; ``A_B`` is in row B and column A of L."""
        return vech_frame(self._factors, self._index, self._names)

    @cached_property
    def correlation(self) -> pd.DataFrame:
        """The correlation of each pair of different assets; NaN if one stood still."""
        first, second = np.triu_indices(len(self._names))
        sd = np.sqrt(self._variance.to_numpy())
        ratios = self.cov / (sd[:, first] * sd[:, second])
        table = ratios.loc[:, first < second].clip(-1, 1)
        table.attrs[HOLDS] = "correlations"
        return table

    @cached_property
    def jumps(self) -> pd.DataFrame:
        """The excess of each variance over its bipower variation, or zero."""
        return (self._variance - self.bipower).clip(lower=0)

    @property
    def _variance(self) -> pd.DataFrame:
        variances = np.einsum("pii->pi", self.matrices)
        return pd.DataFrame(variances, self._index, self._names)

    def __repr__(self) -> str:
        assets, periods = len(self._names), len(self._index)
        return (
            f"<RealizedCovariance: {assets} asset{'s' * (assets > 1)}, {periods} "
            f"{self._freq} period{'s' * (periods > 1)}, {label(self._index[0])} to "
            f"{label(self._index[-1])}>"
        )

    def summary(self) -> Summary:
        """Tabulate the settings, and each asset's returns, variance and jumps.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar.datasets import simulate_intraday_prices
        >>> from vlstar.tools import realized_covariance
        >>> prices, _ = simulate_intraday_prices(rng=0)
        >>> "Jump share" in realized_covariance(prices).summary().as_text()
        True
        """
        header = [
            ("Frequency", self._freq),
            ("First period", self._index[0]),
            ("Last period", self._index[-1]),
            ("No. periods", len(self._index)),
            ("Returns a period", f"{self.nobs.min()} to {self.nobs.max()}"),
            ("No. assets", len(self._names)),
            *self._settings,
        ]
        variance = self._variance
        by_asset = {
            "Mean return": self.returns.mean(),
            "Mean variance": variance.mean(),
            "Min variance": variance.min(),
            "Max variance": variance.max(),
            "Jump share": self.jumps.sum() / variance.sum(),
        }
        tables = [
            Table.from_pairs(header, "Realized Covariance"),
            Table.from_frame(pd.DataFrame(by_asset)),
        ]
        note = (
            "The jump share is the part of the variance above the bipower variation. "
            "Sampling error alone makes it positive, the more so with few returns."
        )
        return Summary(tables, [note])

    def plot(
        self,
        variables: Keys | None = None,
        *,
        kind: Literal[
            "variance", "cov", "cholesky", "correlation", "returns", "bipower", "jumps"
        ] = "variance",
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot realized measures over time, one panel a series.

        Parameters
        ----------
        variables : label, position or a list of them, optional
            The assets to show or, for "cov", "cholesky" and "correlation", the columns
            of that table. All by default.
        kind : str
            "variance", or the table to draw: "cov", "cholesky", "correlation",
            "returns", "bipower" or "jumps".
        fig : Figure, optional
            The figure to draw in.
        ax : Axes or a sequence of Axes, optional
            The axes to draw in, one a panel.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        **kwargs
            Passed to matplotlib's ``plot``.

        Returns
        -------
        Figure
            The figure that holds the panels.

        Examples
        --------
        >>> from vlstar.datasets import simulate_intraday_prices
        >>> from vlstar.tools import realized_covariance
        >>> prices, _ = simulate_intraday_prices(rng=0)
        >>> fig = realized_covariance(prices).plot(kind="correlation")
        """
        name = check_choice(kind, "kind", list(_TITLES))
        table = self._variance if name == "variance" else getattr(self, name)
        if table.shape[1] == 0:
            raise ValueError("A correlation needs two assets, and there is one.")
        chosen = positions(variables, table.columns)
        if variables is None and len(chosen) > _MAX_PANELS:
            raise ValueError(
                f"This plot would have {len(chosen)} panels. Choose some, as in "
                f"variables={list(table.columns[:2])}."
            )
        fig, axes = panels(len(chosen), fig, ax, figsize)
        marker = "o" if len(table) == 1 else None
        options = line_options(kwargs, linewidth=1.0, marker=marker, **style(0))
        for axis, column in zip(axes, chosen, strict=True):
            values = table.iloc[:, column].to_numpy()
            axis.plot(time_axis(axis, self._index), values, **options)
            axis.set_title(f"{_TITLES[name]}: {plain(table.columns[column])}")
        return fig
