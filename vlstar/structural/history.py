"""The shocks of the sample, and what each has contributed to it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.results import HandsOutCopies
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike, FloatArray, Keys
from vlstar.dynamics.derived import warn_if_held
from vlstar.dynamics.kernel import Kernel, all_terms
from vlstar.dynamics.responses.impacts import curved_terms, frozen
from vlstar.dynamics.responses.plots import shock_look
from vlstar.estimation.fit import Fit
from vlstar.exceptions import HeldTermWarning
from vlstar.reporting.labels import labelled
from vlstar.reporting.plots import shading
from vlstar.specification.rows import on_dates
from vlstar.structural.schemes import Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["HistoricalDecomposition"]


def recover(fit: Fit, scheme: Scheme) -> tuple[FloatArray, FloatArray]:
    """Return B_t, (T, n, n), and u_t = B_t^-1 e_t, (T, n)."""
    impact = scheme.impact(scheme.single(fit), fit.weights.T[None])[0]
    impact = np.broadcast_to(impact, (fit.nobs, *impact.shape[1:]))
    return impact, np.linalg.solve(impact, fit.resid[..., None])[..., 0]


def _contributions(fit: Fit, errors: FloatArray) -> FloatArray:
    """Pass each shock's errors, (T, n, shocks), through the observed coefficients.

    With the transition variables known, the recursion is linear in the series.
    """
    warn_if_held(fit.structure, fit.structure.regressors)
    if curved := curved_terms(fit):
        options.warn(
            f"{options.listing(curved)} is not linear in the series, so it keeps its "
            "observed values, as the weights do. Its effect counts as baseline.",
            HeldTermWarning,
        )
    kernel = Kernel(frozen(fit).structure, fit.parameters)
    model, s = kernel.structure, fit.sample.s
    known = np.zeros((fit.nobs, len(all_terms(model)), 1))
    known[:, model.k : model.k + s.shape[1], 0] = s
    history = np.zeros((kernel.depth, model.n, 1))
    paths = kernel.run(history, known, np.insert(errors, 0, 0.0, axis=2)).values
    return paths[..., 1:] - paths[..., :1]  # a state may drift without any shock


class HistoricalDecomposition(HandsOutCopies):
    """What each shock has added to each series, from ``historical_decomposition``.

    Attributes
    ----------
    contributions : ndarray
        (T, series, shock).
    baseline : DataFrame or ndarray
        The rest of the data: what the presample, the constants and the exogenous
        variables give at the observed weights, and any shocks that are not identified.
    names, shock_names : list of str
        The series and the shocks.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.identify().historical_decomposition().contributions.shape
    (201, 3, 3)
    """

    def __init__(self, fit: Fit, scheme: Scheme) -> None:
        self.names, self.shock_names = list(fit.structure.names), scheme.names(fit)
        (impact, shocks), sample = recover(fit, scheme), fit.sample
        errors = (impact * shocks[:, None])[..., : len(self.shock_names)]
        parts = _contributions(fit, errors)
        self._sample, self._rest = sample, sample.y - parts.sum(axis=2)
        self.contributions = parts
        self.baseline = labelled(sample, self._rest, sample.dates, self.names)

    def __repr__(self) -> str:
        dates = self._sample.dates
        return (
            f"<HistoricalDecomposition of {', '.join(self.names)} into "
            f"{', '.join(self.shock_names)}: {label(dates[0])} to {label(dates[-1])}>"
        )

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the parts, which add up to the data.

        Returns
        -------
        DataFrame
            By date, with columns (series, part): each shock, and "baseline".

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> list(res.identify().historical_decomposition().to_frame()["realgdp"])
        ['realgdp', 'realcons', 'realinv', 'baseline']
        """
        parts = np.dstack([self.contributions, self._rest])
        levels = [self.names, [*self.shock_names, "baseline"]]
        codes = np.indices(parts.shape[1:]).reshape(2, -1)
        columns = pd.MultiIndex(levels, codes, names=["series", "part"])
        return pd.DataFrame(parts.reshape(len(parts), -1), self._sample.dates, columns)

    def plot(
        self,
        variables: Keys | None = None,
        *,
        shade: plotting.Shade | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Stack the contributions under the line of their sum, one panel a series.

        Parameters
        ----------
        variables : str, int or list, optional
            The series to show. All by default.
        shade : Series of flags, or list of (first, last), optional
            Dates to hatch, such as recessions.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a series, or the size of a new figure.
        **kwargs
            matplotlib keywords for the line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> parts = res.identify().historical_decomposition()
        >>> figure = parts.plot("realinv", shade=[("2008Q1", "2009Q2")])
        """
        chosen, sample = options.positions(variables, self.names), self._sample
        flags = shading(shade, sample)[sample.start :]
        look = {"color": "black", "linewidth": 0.8, "label": "data less baseline"}
        line = plotting.line_options(kwargs, **look)
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        for i, panel in zip(chosen, axes, strict=True):
            x, parts = (
                plotting.time_axis(panel, on_dates(sample).dates),
                self.contributions[:, i],
            )
            plotting.shade_rows(panel, x, flags, shade)
            above, below = parts.clip(min=0).cumsum(1), parts.clip(max=0).cumsum(1)
            tops = np.where(parts > 0, above, below)
            for j, name in enumerate(self.shock_names):
                area = shock_look(j, name)
                area |= {"facecolor": area.pop("color"), "linewidth": 0, "step": "mid"}
                panel.fill_between(x, tops[:, j] - parts[:, j], tops[:, j], **area)
            panel.plot(x, parts.sum(axis=1), **line)
            panel.set(title=plotting.plain(self.names[i]), xmargin=0)
        plotting.shared_legend(fig, axes)
        return fig
