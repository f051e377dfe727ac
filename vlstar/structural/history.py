"""The shocks of the sample, and what each has contributed to it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.intervals import equal_tailed
from vlstar.common.results import HandsOutCopies
from vlstar.common.row_keys import read_spans
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike, FloatArray, Keys, Spans
from vlstar.dynamics.derived import warn_if_held
from vlstar.dynamics.kernel import Kernel, all_terms
from vlstar.dynamics.responses.impacts import (
    MOST_AVERAGED,
    Models,
    curved_terms,
    frozen,
)
from vlstar.dynamics.responses.plots import shock_look
from vlstar.estimation.draws import ParameterDraws
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import conditional_mean, transition_weights
from vlstar.exceptions import HeldTermWarning
from vlstar.reporting.labels import labelled
from vlstar.structural.schemes import Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["HistoricalDecomposition"]

_AT_ONCE = 2_000_000  # numbers in the paths of one batch of draws
_SHORTER = "Use fewer series, or apply() the results to a part of the sample."


def recover(fit: Fit, scheme: Scheme, models: Models) -> tuple[FloatArray, FloatArray]:
    """Return each model's B_t, (D, 1 or T, n, n), and u_t = B_t^-1 e_t, (D, T, n)."""
    sample, n = fit.sample, fit.structure.n
    dates = fit.nobs if scheme.varies(fit) else 1
    options.check_storage(
        len(models) * n * (4.0 * dates * n + fit.nobs * (fit.structure.regimes + 2)),
        _SHORTER,
    )
    given = fit.layout.unpack(models.draws.params)
    weights = transition_weights(sample, given).transpose(0, 3, 2, 1)
    impact = scheme.impact(models, weights)
    resid = sample.y - conditional_mean(sample, given)
    return impact, (np.linalg.inv(impact) @ resid[..., None])[..., 0]


def _contributions(fit: Fit, draws: ParameterDraws, errors: FloatArray) -> FloatArray:
    """Pass each shock's errors, (D, T, n, shocks), through the observed coefficients.

    With the transition variables known, the recursion is linear in the series.
    """
    model, s = frozen(fit).structure, fit.sample.s
    known = np.zeros((fit.nobs, len(all_terms(model)), 1))
    known[:, model.k : model.k + s.shape[1], 0] = s
    # The first path of each draw has no shock, since a state may drift without any.
    errors = np.insert(errors, 0, 0.0, axis=3).transpose(1, 2, 0, 3)
    params = np.repeat(draws.params, errors.shape[3], axis=0)
    kernel = Kernel(model, fit.layout.unpack(params if len(draws) > 1 else params[0]))
    history = np.zeros((kernel.depth, model.n, 1))
    paths = kernel.run(history, known, errors.reshape(fit.nobs, model.n, -1)).values
    paths = paths.reshape(errors.shape).transpose(2, 0, 1, 3)
    return paths[..., 1:] - paths[..., :1]


def _decompose(fit: Fit, scheme: Scheme) -> FloatArray:
    """Return each shock's contribution under each model, (D, T, n, shocks)."""
    count, n = len(scheme.names(fit)), fit.structure.n
    each = fit.nobs * n * (count + 1.0)
    options.check_storage(each * (min(len(fit.draws), MOST_AVERAGED) + 4), _SHORTER)
    warn_if_held(fit.structure, fit.structure.regressors)
    if curved := curved_terms(fit):
        options.warn(
            f"{options.listing(curved)} is not linear in the series, so it keeps its "
            "observed values, as the weights do. Its effect counts as baseline.",
            HeldTermWarning,
        )
    models = scheme.realized(fit)
    parts = np.empty((len(models), fit.nobs, n, count))
    size = max(int(_AT_ONCE // (each + count * fit.layout.size)), 1)
    for first in range(0, len(models), size):
        some = models[first : first + size]
        impact, shocks = recover(fit, scheme, some)
        errors = impact[..., :count] * shocks[:, :, None, :count]
        parts[first : first + size] = _contributions(fit, some.draws, errors)
    return parts


def band_of(draws: FloatArray | None, alpha: float) -> FloatArray:
    """Return the credible band of a posterior's draws, and refuse a fit's one."""
    if draws is None:
        raise ValueError(
            "A fit has one set of parameters, and so no band. Identify its posterior "
            "instead, as in results.posterior().identify()."
        )
    return equal_tailed(draws, alpha)


class HistoricalDecomposition(HandsOutCopies):
    """What each shock has added to each series, from ``historical_decomposition``.

    Attributes
    ----------
    contributions : ndarray
        (T, series, shock). Those of a posterior are medians over 400 draws.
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

    _draws: FloatArray | None = None

    def __init__(self, fit: Fit, scheme: Scheme) -> None:
        self.names, self.shock_names = list(fit.structure.names), scheme.names(fit)
        draws, sample = _decompose(fit, scheme), fit.sample
        self._draws = draws if fit.is_posterior else None
        parts = np.median(draws, axis=0) if fit.is_posterior else draws[0]
        self._sample, self._rest = sample, sample.y - parts.sum(axis=2)
        self.contributions = parts
        self.baseline = labelled(sample, self._rest, sample.dates, self.names)

    def __repr__(self) -> str:
        dates = self._sample.dates
        return (
            f"<HistoricalDecomposition of {', '.join(self.names)} into "
            f"{', '.join(self.shock_names)}: {label(dates[0])} to {label(dates[-1])}>"
        )

    def conf_int(self, alpha: float = 0.05) -> tuple[FloatArray, FloatArray]:
        """Return pointwise credible bands for a posterior's contributions.

        Parameters
        ----------
        alpha : float, default 0.05
            The bands have probability 1 - alpha.

        Returns
        -------
        lower, upper : ndarray
            Each shaped as ``contributions``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> post = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit_regularized(100)
        >>> lower, upper = post.identify().historical_decomposition().conf_int(0.1)
        """
        lower, upper = band_of(self._draws, alpha)
        return lower, upper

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
        shade: Spans | None = None,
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
        flags = read_spans(sample.calendar, shade, "shade")[sample.start :]
        look = {"color": "black", "linewidth": 0.8, "label": "data less baseline"}
        line = plotting.line_options(kwargs, **look)
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        for i, panel in zip(chosen, axes, strict=True):
            x, parts = (
                plotting.time_axis(panel, sample.calendar.dates[sample.start :]),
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
