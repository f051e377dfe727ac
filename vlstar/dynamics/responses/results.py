"""The result of ``irf``."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.intervals import surviving, wald
from vlstar.common.options import counted
from vlstar.common.results import Pointers
from vlstar.common.summary import Summary, Table
from vlstar.common.types import AxesLike, FloatArray, Key, Keys, Seed
from vlstar.dynamics.responses import bands, multipliers
from vlstar.dynamics.responses.bands import KIND, REPETITIONS, SEED, ResponseDraws
from vlstar.dynamics.responses.base import (
    ResponseBase,
    holding,
    origin,
)
from vlstar.dynamics.responses.plots import (
    ResponseCurve,
    multiplier_curve,
    plot_multipliers,
    plot_responses,
)
from vlstar.dynamics.responses.traced import MultiplierKind, Traced
from vlstar.dynamics.responses.tracing import (
    trace_estimate,
)
from vlstar.estimation.mean import regime_shares, skip_inactive
from vlstar.reporting.labels import by_equation_and
from vlstar.specification.options import Orth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["ImpulseResponses"]


DrawKind = Literal["residual", "wild", "posterior"]


def long_frame(
    columns: dict[str, FloatArray],
    names: tuple[list[str], list[str]],
    shown: tuple[Keys | None, Keys | None],
) -> pd.DataFrame:
    """Index arrays, (H, n, shocks), by the ``shown`` impulses and responses."""
    causes = options.positions(shown[0], names[0], "impulse")
    effects = options.positions(shown[1], names[1], "response")
    cells = {k: v.T[np.ix_(causes, effects)] for k, v in columns.items()}
    shape = next(iter(cells.values())).shape
    index = pd.MultiIndex(
        [
            [names[0][j] for j in causes],
            [names[1][i] for i in effects],
            range(shape[2]),
        ],
        np.indices(shape).reshape(3, -1),
        names=["impulse", "response", "horizon"],
    )
    return pd.DataFrame({k: v.ravel() for k, v in cells.items()}, index)


class ImpulseResponses(ResponseBase, Pointers):
    """Generalized impulse responses, from ``irf``.

    The arrays are (periods + 1, response, impulse), and horizon 0 is the shock. Where
    a method takes ``orth``, False means ``irfs``, True ``orth_irfs``, and
    "generalized" ``gen_irfs``. The responses from ``identify`` and from
    ``dynamic_multipliers`` have one kind of shock, which False and True both mean.

    Attributes
    ----------
    names, shock_names : list of str
        The series and the shocks, in the order of the last two axes.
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

    _pointers: ClassVar = {
        "errband_mc err_band_sz1 err_band_sz2 err_band_sz3": "Use conf_int().",
        "cum_errband_mc": "Use conf_int(cumulative=True).",
        "cov cum_effect_cov G H": "Use stderr(), or conf_int() and then draws.",
        "cov_a cov_sig": "Use the results' cov_params().",
        "lr_effects orth_lr_effects": "Use the results' long_run_effects(regime).",
        "lr_effect_cov lr_effect_stderr": "Use cum_effect_stderr() at a far horizon.",
        "fevd_table": "Use the results' fevd().",
        "P": "Use orth_irfs[0].",
        "svar order svar_irfs svar_cum_effects svar_lr_effects": (
            "Use the results' identify(), and its irf()."
        ),
        "model T lags": "Use the results themselves, their nobs and their k_ar.",
    }
    _rng: Seed = 0
    _last = ""  # the kind of shock of the last band
    _weights: FloatArray | None = None
    _sums: dict[str, FloatArray] | None = None

    def __init__(
        self, traced: Traced, draws: dict[str, ResponseDraws] | None = None
    ) -> None:
        fit, plan, shocks = traced.fit, traced.plan, traced.shocks
        super().__init__(fit, plan, shocks, traced.diverged, traced.total)
        self._means, self._rng, self._sums = traced.means, traced.rng, traced.sums
        self._alpha, self.periods = 0.05, len(plan.known) - 1
        self._draws: dict[str, ResponseDraws] = {}
        if traced.members:
            self._store(traced.members, "orthogonal")
        for kind, each in (draws or {}).items():
            self._store(each, kind)

    @property
    def _traced(self) -> Traced:
        return Traced(
            self._fit,
            self._plan,
            self._shocks,
            self._means,
            self.diverged,
            self._total,
            sums=self._sums,
        )

    def __repr__(self) -> str:
        return (
            f"<ImpulseResponses of {', '.join(self.names)}: "
            f"{counted(self.periods, 'period')}, size {self.size:g}, "
            f"{origin(self._fit, self._plan)}{holding(self._fit, self._plan)}>"
        )

    def _store(self, draws: ResponseDraws, kind: str) -> None:
        self._draws[kind], self._last = draws, kind

    def _level(self, alpha: float | None) -> float:
        return self._alpha if alpha is None else options.check_level(alpha, "alpha")

    @property
    def neqs(self) -> int:
        """The number of series."""
        return len(self.names)

    @property
    def irfs(self) -> FloatArray:
        """The responses to ``size`` units of one error alone."""
        return self._traced.values(False)

    @property
    def orth_irfs(self) -> FloatArray:
        """The responses to ``size`` times a column of the errors' Cholesky factor."""
        return self._traced.values(True)

    @property
    def gen_irfs(self) -> FloatArray:
        """The responses to ``size`` standard deviations, with the other errors' means.

        They do not depend on the order of the series.
        """
        return self._traced.values("generalized")

    @property
    def cum_effects(self) -> FloatArray:
        """The running sums of ``irfs``."""
        return self._traced.values(False, True)

    @property
    def orth_cum_effects(self) -> FloatArray:
        """The running sums of ``orth_irfs``."""
        return self._traced.values(True, True)

    @property
    def draws(self) -> FloatArray | None:
        """The responses behind the last band, (draws, periods + 1, response, impulse).

        None until `conf_int` has been called. A failed draw is NaN.
        """
        return self._draws[self._last].values.copy() if self._last else None

    @property
    def regime_weights(self) -> Any:
        """How the shocks of ``orth_irfs`` change each regime's expected weight.

        It is indexed by impulse and horizon, with columns (equation, regime). For data
        without labels it is an array, (impulse, horizon, equation, regime).
        """
        fit, plan, names = self._fit, self._plan, self.shock_names
        shape = len(names) * len(plan.known), fit.structure.n, fit.structure.transitions
        if self._weights is None and (plan.hold or not shape[2]):
            self._weights = np.zeros(shape)
        if self._weights is None:
            shocks = self._shocks.only(self._traced.kind(True))
            traces = trace_estimate(
                fit, plan, shocks, deepcopy(self._rng), None, "weights"
            )
            change = np.moveaxis(traces.centre(fit, shocks), 2, 0)
            change = change.reshape(shape[0], -1, shape[1]).swapaxes(1, 2)
            self._weights = skip_inactive(change, fit.active)
        shares = regime_shares(self._weights) - regime_shares(np.zeros(shape))
        if not fit.sample.labelled:
            return shares.reshape(len(names), -1, *shares.shape[1:])
        codes = np.indices((len(names), len(plan.known))).reshape(2, -1)
        levels = [names, range(len(plan.known))]
        index = pd.MultiIndex(levels, codes, names=["impulse", "horizon"])
        return by_equation_and(fit.sample, shares, "regime", index)

    def _band(
        self, kind: str, alpha: float | None, cumulative: bool
    ) -> FloatArray | None:
        """Return the ends of the band from the stored draws, if there are any."""
        alpha = self._level(alpha)
        return (
            self._draws[kind].ends(alpha, cumulative) if kind in self._draws else None
        )

    def conf_int(
        self,
        alpha: float = 0.05,
        orth: Orth = False,
        repetitions: int = REPETITIONS,
        n_jobs: int | None = 1,
        *,
        cumulative: bool = False,
        kind: DrawKind = KIND,
        search: bool = False,
        rng: Seed = SEED,
        progress: bool | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """Return pointwise bands, and store their draws.

        Each draw of the parameters traces the same histories. Afterwards `plot`,
        `to_frame` and `summary` show the band for this kind of shock. A later call
        that leaves out ``repetitions``, ``kind``, ``search`` and ``rng`` uses the
        stored draws, so another ``alpha`` costs nothing.

        Parameters
        ----------
        alpha : float, default 0.05
            The nominal confidence is 1 - alpha.
        orth : bool or "generalized", default False
            The kind of shock.
        repetitions : int, default 199
            The number of draws, up to 100,000.
        n_jobs : int, default 1
            The number of joblib workers; -1 for all. It does not change the result.
        cumulative : bool, default False
            Give bands for the running sums.
        kind : {"residual", "wild", "posterior"}
            Bootstrap refits, or draws from the posterior, which allow for all that is
            unknown of gamma and c. A posterior uses 400 of its own draws by default.
        search, rng, progress
            As in the results' ``bootstrap``.

        Returns
        -------
        lower, upper : ndarray
            Percentiles of the draws, each shaped as ``irfs``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> lower, upper = res.irf(4, regime=0).conf_int(0.1, repetitions=19)
        >>> bool((lower <= upper).all())
        True
        """
        alpha, shock = options.check_level(alpha, "alpha"), self._traced.kind(orth)
        cumulative = options.check_bool(cumulative, "cumulative")
        how = bands.read_sampling(self._fit, repetitions, kind, search, rng)
        stored = self._draws.get(shock)
        unasked = bands.left_out(repetitions, kind, rng) and not how.search
        if not (
            stored
            and stored.how
            and (unasked or (stored.how == how and options.is_int(rng)))
        ):
            shocks, estimate = (
                self._shocks.only(shock),
                (self._plan, self._means[shock]),
            )
            (stored,) = bands.band_draws(
                self._fit, shocks, [estimate], how, n_jobs, progress
            )
        self._store(stored, shock)
        self._alpha = alpha
        lower, upper = stored.ends(alpha, cumulative)
        return lower, upper

    def _is_asymptotic(self) -> bool:
        """Whether this is a VAR, whose standard errors are those of statsmodels."""
        fit, model = self._fit, self._fit.structure
        ordinary = not fit.is_posterior and self._shocks.adjective != "structural"
        linear = model.regimes == 1 and self._plan.is_exact(fit)
        return ordinary and linear and model.is_gaussian

    def stderr(self, orth: Orth = False, *, cumulative: bool = False) -> FloatArray:
        """Return the standard errors of the responses.

        For a linear VAR with normal errors they are asymptotic, as in statsmodels.
        Otherwise they are the standard deviations of the draws of `conf_int`, which is
        called if it has not been.

        Parameters
        ----------
        orth, cumulative
            As in `conf_int`.

        Returns
        -------
        ndarray
            Shaped as ``irfs``.

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> res = VLSTAR(datasets.load_macro(), regimes=1).fit()
        >>> res.irf(4).stderr(orth=True).shape
        (5, 3, 3)
        """
        kind, summed = (
            self._traced.kind(orth),
            options.check_bool(cumulative, "cumulative"),
        )
        if self._is_asymptotic():
            return bands.delta_stderr(
                self._fit, self._plan, self._shocks.only(kind), summed
            )
        self.conf_int(self._alpha, orth)
        values = self._draws[kind].values
        return surviving("std", values.cumsum(1) if summed else values, axis=0, ddof=1)

    def cum_effect_stderr(self, orth: Orth = False) -> FloatArray:
        """Return the standard errors of the running sums; see `stderr`.

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> res = VLSTAR(datasets.load_macro(), regimes=1).fit()
        >>> res.irf(4).cum_effect_stderr().shape
        (5, 3, 3)
        """
        return self.stderr(orth, cumulative=True)

    def multiplier(
        self,
        response: Key,
        impulse: Key,
        ratio: float = 1.0,
        kind: MultiplierKind = "cumulative",
        *,
        policy: Key | None = None,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Divide a series' response to a policy shock by that of the policy itself.

        Parameters
        ----------
        response : str or int
            The series, such as output.
        impulse : str or int
            The policy's shock, among those of ``orth_irfs``.
        ratio : float, default 1.0
            A factor. For series in logs, the mean of the response's level over the
            policy's turns an elasticity into dollars for a dollar.
        kind : {"cumulative", "peak"}
            The ratio of the responses summed to each horizon; or the response of
            largest size so far, with its sign, over the policy's move on impact.
        policy : str or int, optional
            The series in the denominator, if the shock is not named after it.
        alpha : float, optional
            The level of the band. By default that of the last `conf_int`.

        Returns
        -------
        DataFrame
            By horizon: ``multiplier``, and after ``conf_int(orth=True)`` also ``lower``
            and ``upper``, from the ratio within each draw. ``attrs`` says what it
            holds.

        Warns
        -----
        IdentificationWarning
            If the denominator crosses zero, or a formula shows that a series is a
            difference and ``irf`` was not given it as ``levels``.

        References
        ----------
        [RameyZubairy2018]_, Government spending multipliers in good times and in bad:
        evidence from US historical data.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> irf = res.irf(8, regime=1, hold_regime=True)
        >>> irf.multiplier("realinv", "realgdp").shape
        (9, 1)
        """
        figures = self._traced.multiplier(
            "orthogonal",
            self._draws.get("orthogonal"),
            response=response,
            impulse=impulse,
            ratio=ratio,
            kind=kind,
            policy=policy,
        )
        level, traced = self._level(alpha), self._traced
        table = multipliers.with_band(*figures, level)
        title = traced.title("orthogonal", False, impulse)
        table.attrs = {"kind": kind} | traced.attrs(
            title, self._draws.get("orthogonal"), level
        )
        return table

    def plot_multiplier(
        self,
        response: Key,
        impulse: Key,
        ratio: float = 1.0,
        kind: MultiplierKind = "cumulative",
        *,
        policy: Key | None = None,
        alpha: float | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the `multiplier`, with its band if `conf_int` has drawn it.

        Parameters
        ----------
        response, impulse, ratio, kind, policy, alpha
            As in `multiplier`.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a panel, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.irf(8, regime=1, hold_regime=True).plot_multiplier(2, 0)
        """
        table = self.multiplier(
            response, impulse, ratio, kind, policy=policy, alpha=alpha
        )
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        titles = self._traced.multiplier_titles(response, impulse, kind, table.attrs)
        curve = multiplier_curve(table, plotting.style(0))
        return plot_multipliers([[curve]], titles, where, kwargs)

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
            ``lower`` and ``upper`` for a band. ``attrs`` names the kind of shock, and
            the band's level and draws.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> frame = res.irf(4, histories=20).to_frame(impulse="realcons")
        >>> float(frame.loc[("realcons", "realcons", 0), "effect"])
        1.0
        """
        columns = {"effect": self._traced.values(orth, cumulative)}
        if (band := self._band(self._traced.kind(orth), alpha, cumulative)) is not None:
            columns |= {"lower": band[0], "upper": band[1]}
        traced, kind = self._traced, self._traced.kind(orth)
        frame = long_frame(columns, traced.names, (impulse, response))
        title = traced.title(kind, cumulative, impulse)
        frame.attrs = traced.attrs(title, self._draws.get(kind), self._level(alpha))
        return frame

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
        shock, tables, notes = self._traced.kind(orth), [], self._notes()
        for cause, rows in frame.groupby("impulse", sort=False):
            table = rows.droplevel("impulse")
            if shock not in self._draws:
                order = table.index.unique("response")
                table = table["effect"].unstack("response")[order]
            title = f"{self._traced.title(shock, cumulative, cause)}: {cause}"
            tables.append(Table.from_frame(table, title))
        if shock in self._draws:
            notes.append(
                f"The {100 * (1 - self._alpha):g}% bands are pointwise percentiles of "
                f"{self._draws[shock]}."
            )
            notes += self._draws[shock].notes()
        return Summary(tables, notes)

    def plot(
        self,
        orth: Orth = False,
        impulse: Keys | None = None,
        response: Keys | None = None,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
        signif: float | None = None,
        plot_stderr: bool = True,
        linear: bool = False,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the responses, with their band if `conf_int` has drawn it.

        Parameters
        ----------
        orth, impulse, response, cumulative, alpha
            As in `to_frame`.
        signif : float, optional
            As ``alpha``, but a band is drawn even if none is stored: from `stderr` for
            a linear VAR, and otherwise by `conf_int`. Without it nothing is simulated.
        plot_stderr : bool, default True
            False leaves the band out.
        linear : bool, default False
            Overlay the responses of the linear VAR with the same regressors.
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
        kind, values = self._traced.kind(orth), self._traced.values(orth, cumulative)
        title = self._traced.title(kind, cumulative, impulse)
        if signif is not None:
            if alpha is not None:
                raise ValueError("Give the level as alpha or as signif, not both.")
            alpha = options.check_level(signif, "signif")
        band, level = self._band(kind, alpha, cumulative), self._level(alpha)
        if not options.check_bool(plot_stderr, "plot_stderr"):
            band = None
        elif band is None and signif is not None and self._is_asymptotic():
            band = wald(values, self.stderr(orth, cumulative=cumulative), level)
        elif band is None and signif is not None:
            band = np.array(self.conf_int(level, orth, cumulative=cumulative))
        curves = [ResponseCurve(values, band, plotting.style(0))]
        where_from = origin(self._fit, self._plan)
        if options.check_bool(linear, "linear"):
            curves[0].look["label"] = plotting.plain(where_from)
            curves.append(self._traced.linear_curve(kind, cumulative))
        title += f"\n{where_from}"
        if band is not None:
            of_set = kind in self._draws and self._draws[kind].how is None
            title += f", {100 * (1 - level):g}% {'of the set' if of_set else 'band'}"
        title += holding(self._fit, self._plan)
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        names, shown = (self.shock_names, self.names), (impulse, response)
        return plot_responses(curves, names, shown, title, where, kwargs)

    def plot_cum_effects(
        self,
        orth: Orth = False,
        impulse: Keys | None = None,
        response: Keys | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the running sums of the responses. The arguments are those of `plot`.

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> res = VLSTAR(datasets.load_macro(), regimes=1).fit()
        >>> figure = res.irf(8).plot_cum_effects(orth=True, impulse=0, signif=0.1)
        """
        return self.plot(orth, impulse, response, cumulative=True, **kwargs)
