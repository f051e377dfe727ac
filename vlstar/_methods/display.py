"""The summary and the plots of the results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.summary import Summary
from vlstar.common.types import AxesLike, Key, Keys, Spans
from vlstar.dynamics.stability import explosive_notes
from vlstar.reporting import plots
from vlstar.reporting.summary import summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DisplayMethods(ResultsBase):
    """The summary and the plots of the results."""

    def summary(
        self,
        alpha: float = 0.05,
        *,
        variables: Keys | None = None,
        increments: bool = False,
    ) -> Summary:
        """Summarize the fit: each equation's regimes and transitions, and notes.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence 1 - alpha.
        variables : str, int or list, optional
            The equations to show. All by default.
        increments : bool, default False
            Show how each later regime differs from the one before, as ``params``
            does, and not its own coefficients.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> latex = res.summary(variables="realgdp").as_latex()
        """
        fit = self._estimated
        chosen = options.positions(variables, fit.structure.names)
        increments = options.check_bool(increments, "increments")
        alpha = options.check_level(alpha, "alpha")
        return summarize(fit, alpha, increments, chosen, explosive_notes(fit))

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
        """Plot the series and their fitted values, shaded by the weight of regime 0.

        Parameters
        ----------
        variables : str, int or list, optional
            The series to show. All by default.
        shade : Series of flags, or list of (first, last), optional
            Dates to hatch, such as recessions.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a series, or the size of a new figure.
        **kwargs
            matplotlib keywords for the fitted line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> fig = res.plot(["realgdp", "realinv"], color="black")
        """
        chosen = options.positions(variables, self._fit.structure.names)
        return plots.plot_fit(
            self._fit, chosen, shade, {"fig": fig, "ax": ax, "figsize": figsize}, kwargs
        )

    def plot_transition(
        self,
        variables: Keys | None = None,
        *,
        shade: Spans | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the transition weights against their variable, and over time.

        The curve is G, which is 1 in the later regime. `plot` shades 1 - G.

        Parameters
        ----------
        variables : str, int or list, optional
            The equations to show. All by default; a common transition is drawn once.
        shade : Series of flags, or list of (first, last), optional
            Dates to hatch, such as recessions.
        fig, ax, figsize : optional
            Where to draw: a figure, two axes an equation, or the size of a new figure.
            Given one axes an equation, only the weight against its variable is drawn.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> fig = res.plot_transition("realgdp")
        """
        chosen = options.positions(variables, self._fit.structure.names)
        return plots.plot_transition(
            self._fit, chosen, shade, {"fig": fig, "ax": ax, "figsize": figsize}, kwargs
        )

    def plot_diagnostics(
        self,
        variable: Key = 0,
        lags: int | None = None,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot one equation's residuals, their Q-Q plot, ACF and PACF.

        Parameters
        ----------
        variable : str or int, default 0
            The equation.
        lags : int, optional
            The number of autocorrelations: 20, or fewer in a short sample.
        fig, ax, figsize : optional
            Where to draw: a figure, four axes, or the size of a new figure.
        **kwargs
            matplotlib keywords for the residuals' line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> fig = res.plot_diagnostics("realinv")
        """
        fit = self._fit
        if lags is not None:
            options.check_int(lags, "lags", 1, fit.nobs // 2 - 1)
        i = options.position(variable, fit.structure.names)
        return plots.plot_diagnostics(
            fit, i, lags, {"fig": fig, "ax": ax, "figsize": figsize}, kwargs
        )
