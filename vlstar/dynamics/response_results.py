"""The result of ``irf``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.summary import Summary, Table
from vlstar.common.types import AxesLike, FloatArray, Keys, Seed
from vlstar.dynamics import refits
from vlstar.dynamics.response_base import ResponseBase, heading, holding, origin
from vlstar.dynamics.response_plots import ResponseCurve, plot_responses
from vlstar.dynamics.responses import (
    SHOCKS,
    Experiment,
    Traces,
    band_draws,
    band_ends,
    shock_kind,
)
from vlstar.estimation.fit import Fit
from vlstar.specification.options import Orth
from vlstar.specification.rows import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["ImpulseResponses"]


class ImpulseResponses(ResponseBase):
    """Generalized impulse responses, from ``irf``.

    The arrays are (periods + 1, response, impulse), and horizon 0 is the shock. Where
    a method takes ``orth``, False means ``irfs``, True ``orth_irfs``, and
    "generalized" ``gen_irfs``.

    Attributes
    ----------
    names : list of str
        The series, in the order of both last axes.
    periods, size, regime
        As they were asked for.
    histories : Index
        The dates at which the shocks strike.
    diverged : int
        The number of pairs of paths that diverged.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.irf(8, histories=20)
    <ImpulseResponses of realgdp, realcons, realinv: 8 periods, size 1, 20 histories>
    """

    def __init__(self, fit: Fit, plan: Experiment, traces: Traces) -> None:
        super().__init__(fit, plan, traces)
        means = np.split(traces.mean, len(SHOCKS), axis=2)
        self._means = dict(zip(SHOCKS, means, strict=True))
        self._draws: dict[str, tuple[Any, FloatArray]] = {}
        self._alpha, self.periods = 0.05, len(plan.known) - 1

    def __repr__(self) -> str:
        return (
            f"<ImpulseResponses of {', '.join(self.names)}: "
            f"{counted(self.periods, 'period')}, size {self.size:g}, "
            f"{origin(self._fit, self._plan)}{holding(self._fit, self._plan)}>"
        )

    def _values(self, shock: str, cumulative: Any = False) -> FloatArray:
        if options.check_bool(cumulative, "cumulative"):
            return self._means[shock].cumsum(0)
        return self._means[shock].copy()

    @property
    def irfs(self) -> FloatArray:
        """The responses to ``size`` units of one error alone."""
        return self._values("unit")

    @property
    def orth_irfs(self) -> FloatArray:
        """The responses to ``size`` times a column of the errors' Cholesky factor."""
        return self._values("orthogonal")

    @property
    def gen_irfs(self) -> FloatArray:
        """The responses to ``size`` standard deviations, with the other errors' means.

        They do not depend on the order of the series.
        """
        return self._values("generalized")

    @property
    def cum_effects(self) -> FloatArray:
        """The running sums of ``irfs``."""
        return self._values("unit", True)

    @property
    def orth_cum_effects(self) -> FloatArray:
        """The running sums of ``orth_irfs``."""
        return self._values("orthogonal", True)

    def _band(self, shock: str, alpha: Any, cumulative: Any) -> FloatArray | None:
        """Return the ends of the band from the stored draws, if there are any."""
        alpha = self._alpha if alpha is None else options.check_level(alpha, "alpha")
        if shock not in self._draws:
            return None
        return band_ends(self._draws[shock][1], alpha, cumulative)

    def conf_int(
        self,
        alpha: float = 0.05,
        orth: Orth = False,
        repetitions: int = 199,
        n_jobs: int | None = 1,
        *,
        cumulative: bool = False,
        kind: Literal["residual", "wild"] = "residual",
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """Return pointwise bootstrap bands, and store their draws.

        Each replication refits the model and traces the same histories. Afterwards
        `plot`, `to_frame` and `summary` show the band for this kind of shock, and
        another ``alpha`` costs nothing.

        Parameters
        ----------
        alpha : float, default 0.05
            The nominal confidence is 1 - alpha.
        orth : bool or "generalized", default False
            The kind of shock.
        repetitions : int, default 199
            The number of refits.
        n_jobs : int, default 1
            The number of joblib workers; -1 for all. It does not change the result.
        cumulative : bool, default False
            Give bands for the running sums.
        kind, rng, progress
            As in the results' ``bootstrap``.

        Returns
        -------
        lower, upper : ndarray
            Percentiles of the replications, each shaped as ``irfs``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> lower, upper = res.irf(4, regime=0).conf_int(0.1, repetitions=19)
        >>> bool((lower <= upper).all())
        True
        """
        alpha, shock = options.check_level(alpha, "alpha"), shock_kind(orth)
        cumulative = options.check_bool(cumulative, "cumulative")
        count = options.check_int(repetitions, "repetitions", 2)
        kind = options.check_choice(kind, "kind", refits.KINDS)
        key = (count, kind, rng if options.is_int(rng) else object())
        if shock not in self._draws or self._draws[shock][0] != key:
            traced = self._fit, self._plan, shock, self._means[shock]
            draws = band_draws(*traced, count, kind, n_jobs, rng, progress)
            self._draws[shock] = key, draws
        self._alpha = alpha
        lower, upper = np.asarray(self._band(shock, alpha, cumulative))
        return lower, upper

    def to_frame(
        self,
        orth: Orth = False,
        impulse: Keys | None = None,
        response: Keys | None = None,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Tabulate the responses, with their band if `conf_int` has drawn it.

        Parameters
        ----------
        orth : bool or "generalized", default False
            The kind of shock.
        impulse, response : str, int or list, optional
            The shocks and the series to keep. All by default.
        cumulative : bool, default False
            Give the running sums.
        alpha : float, optional
            The level of the band. By default that of the last `conf_int`.

        Returns
        -------
        DataFrame
            Indexed by impulse, response and horizon, with the column ``effect``, and
            ``lower`` and ``upper`` for a band.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> frame = res.irf(4, histories=20).to_frame(impulse="realcons")
        >>> float(frame.loc[("realcons", "realcons", 0), "effect"])
        1.0
        """
        shock = shock_kind(orth)
        columns = {"effect": self._values(shock, cumulative)}
        if (band := self._band(shock, alpha, cumulative)) is not None:
            columns |= {"lower": band[0], "upper": band[1]}
        causes = options.positions(impulse, self.names, "impulse")
        effects = options.positions(response, self.names, "response")
        levels = [[self.names[j] for j in part] for part in (causes, effects)]
        codes = np.indices((len(causes), len(effects), self.periods + 1)).reshape(3, -1)
        index = pd.MultiIndex(
            [*levels, np.arange(self.periods + 1)],
            codes,
            names=["impulse", "response", "horizon"],
        )
        cells = {k: v.T[np.ix_(causes, effects)].ravel() for k, v in columns.items()}
        return pd.DataFrame(cells, index)

    def summary(
        self,
        orth: Orth = False,
        impulse: Keys | None = None,
        response: Keys | None = None,
        *,
        cumulative: bool = False,
    ) -> Summary:
        """Tabulate the responses to each shock, and say how they were computed.

        Parameters
        ----------
        orth, impulse, response, cumulative
            As in `to_frame`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> latex = res.irf(4, histories=20).summary(orth=True).as_latex()
        """
        frame = self.to_frame(orth, impulse, response, cumulative=cumulative)
        shock, tables, notes = shock_kind(orth), [], self._notes()
        for cause, rows in frame.groupby("impulse", sort=False):
            table = rows.droplevel("impulse")
            if shock not in self._draws:
                order = table.index.unique("response")
                table = table["effect"].unstack("response")[order]
            title = f"{heading(shock, cumulative)}: {cause}, size {self.size:g}"
            tables.append(Table.from_frame(table, title))
        if shock in self._draws:
            notes.append(
                f"The {100 * (1 - self._alpha):g}% bands are pointwise percentiles of "
                f"{len(self._draws[shock][1])} bootstrap refits."
            )
        return Summary(tables, notes)

    def plot(
        self,
        orth: Orth = False,
        impulse: Keys | None = None,
        response: Keys | None = None,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the responses, with their band if `conf_int` has drawn it.

        Nothing is simulated here.

        Parameters
        ----------
        orth, impulse, response, cumulative, alpha
            As in `to_frame`.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a panel, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure
            A row of panels for each response, and a column for each impulse.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.irf(8, histories=20).plot(orth=True, impulse="realgdp")
        """
        shock = shock_kind(orth)
        band = self._band(shock, alpha, cumulative)
        curve = ResponseCurve(self._values(shock, cumulative), band, plotting.style(0))
        title = f"{heading(shock, cumulative)} of size {self.size:g}"
        title += f"\n{plotting.plain(origin(self._fit, self._plan))}"
        if band is not None:
            title += f", {100 * (1 - (alpha or self._alpha)):g}% band"
        title += plotting.plain(holding(self._fit, self._plan))
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        shown = impulse, response
        return plot_responses([curve], self.names, *shown, title, where, kwargs)
