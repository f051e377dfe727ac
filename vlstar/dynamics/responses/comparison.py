"""The result of ``compare_regimes`` and of ``compare_shocks``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.intervals import percentiles
from vlstar.common.options import counted
from vlstar.common.summary import Summary, Table
from vlstar.common.testresult import HypothesisTest, tabulate_tests
from vlstar.common.types import AxesLike, FloatArray, Key, Keys
from vlstar.dynamics.responses import multipliers
from vlstar.dynamics.responses.bands import JointBand, ResponseDraws
from vlstar.dynamics.responses.base import holding, origin
from vlstar.dynamics.responses.by_regime import regime_look
from vlstar.dynamics.responses.plots import (
    ResponseCurve,
    arrow,
    draw_curves,
    finish,
    multiplier_curve,
    plot_multipliers,
)
from vlstar.dynamics.responses.results import (
    ImpulseResponses,
    long_frame,
)
from vlstar.dynamics.responses.traced import MultiplierKind, Traced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["RegimeComparison"]


def read_pair(
    regimes: tuple[Key, Key], count: int, find: Callable[[Key], int]
) -> tuple[int, int]:
    """Read two different regimes of ``count``; ``find`` gives the number of one."""
    if count == 1:
        raise ValueError("The model has one regime, so there is nothing to compare.")
    if isinstance(regimes, str) or not np.iterable(regimes) or len(regimes) != 2:
        raise ValueError(f"regimes must be a pair, such as (0, 1), not {regimes!r}.")
    first, second = (
        find(key + count if isinstance(key, Integral) and -count <= key < 0 else key)
        for key in regimes
    )
    if first == second:
        raise ValueError(f"regimes={regimes!r} names one regime twice.")
    return first, second


def _less(second: FloatArray, first: FloatArray) -> FloatArray:
    """Subtract, with a zero where the two differ by rounding alone."""
    gap = second - first
    horizons = -3 if first.ndim > 2 else -1  # a multiplier has no other axes
    size = np.fmax.accumulate(np.abs(first), axis=horizons)  # rounding is carried on
    return np.where(np.abs(gap) <= 1e-11 * size, 0.0, gap)


class RegimeComparison:
    """The responses in two regimes, and their difference, from ``compare_regimes``.

    From ``compare_shocks``, two sizes of shock take the place of the regimes, and each
    response is divided by its size.

    Arrays are (periods + 1, response, impulse). A difference is the second regime less
    the first, and is taken within each draw.

    Attributes
    ----------
    responses : pair of ImpulseResponses
        Those of each regime, with their bands.
    regimes : pair of int
        The regimes' numbers, if regimes are compared.
    sizes : pair of float
        The sizes of the shocks.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.compare_regimes(8, hold_regime=True, repetitions=0)
    <RegimeComparison: regime 1 less regime 0, 8 periods, no draws>
    """

    def __init__(
        self, sides: list[Traced], kind: str, draws: list[ResponseDraws], floor: float
    ) -> None:
        self._sides, self._kind, self._alpha = sides, kind, 0.05
        # A later conf_int on one of the responses must not unpair the draws.
        self._fit, self._pair, self._linear = sides[0].fit, draws, floor
        self._names = sides[0].names
        self.regimes = tuple(side.plan.regime or 0 for side in sides)
        self._label = " less ".join(self._labels[::-1])
        stored = [{kind: each} for each in draws] or [{}, {}]
        self.responses = tuple(map(ImpulseResponses, sides, stored))

    @property
    def sizes(self) -> tuple[float, ...]:
        """The size of the shock on each side."""
        return tuple(side.plan.size for side in self._sides)

    @property
    def _of_sizes(self) -> bool:
        return self._sides[0].plan.per_unit

    @property
    def _labels(self) -> list[str]:
        if self._of_sizes:
            return [f"size {size:g}" for size in self.sizes]
        return list(map(self._fit.structure.regime_label, self.regimes))

    def _looks(self) -> list[dict[str, Any]]:
        if not self._of_sizes:
            return [regime_look(self._fit, side.plan) for side in self._sides]
        return [plotting.style(j) | {"label": x} for j, x in enumerate(self._labels)]

    def _title(self, cumulative: bool, impulse: Keys | None) -> str:
        first = self._sides[0]
        if not self._of_sizes:
            return first.title(self._kind, cumulative, impulse)
        unit = replace(
            first, plan=replace(first.plan, size=1.0, per_unit=False, levels=())
        )
        where = f"{origin(self._fit, first.plan)}; each response is divided by its size"
        title = unit.title(self._kind, cumulative, impulse)
        return f"{title}, times the size{first.in_levels}\n{where}"

    def _attrs(self, title: str, alpha: float) -> dict[str, Any]:
        draws = self._pair[0] if self._pair else None
        found = self._sides[0].attrs(title, draws, alpha)
        return found | {"histories": [origin(self._fit, x.plan) for x in self._sides]}

    def __repr__(self) -> str:
        periods = counted(self.responses[0].periods, "period")
        source = self._pair[0] if self._pair else "no draws"
        return f"<RegimeComparison: {self._label}, {periods}, {source}>"

    def _difference(self, cumulative: bool) -> FloatArray:
        first, second = (side.values(self._kind, cumulative) for side in self._sides)
        return _less(second, first)

    def _draws(self, cumulative: bool) -> FloatArray:
        if not self._pair:
            raise ValueError("This needs draws: make the comparison with repetitions.")
        draws = _less(self._pair[1].values, self._pair[0].values)
        return (
            draws.cumsum(1) if options.check_bool(cumulative, "cumulative") else draws
        )

    def _level(self, alpha: float | None) -> float:
        return self._alpha if alpha is None else options.check_level(alpha, "alpha")

    def _ends(self, alpha: float, joint: bool, cumulative: bool) -> FloatArray:
        draws = self._draws(cumulative)
        if options.check_bool(joint, "joint"):
            return JointBand(draws, self._linear).ends(alpha)
        return percentiles(draws, alpha)

    @property
    def difference(self) -> FloatArray:
        """The responses in the second regime less those in the first."""
        return self._difference(False)

    @property
    def draws(self) -> FloatArray | None:
        """The difference in each draw, along a further first axis."""
        return self._draws(False) if self._pair else None

    def conf_int(
        self, alpha: float = 0.05, joint: bool = False, *, cumulative: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Return a band for the difference. Plots and tables then use its level.

        Parameters
        ----------
        alpha : float, default 0.05
            The nominal confidence is 1 - alpha.
        joint : bool, default False
            Give the sup-t band, which holds each response's whole path at once. By
            default each horizon has its own interval. If the transition was estimated,
            it is stretched to hold zero unless the linear VAR is rejected at alpha.
        cumulative : bool, default False
            Give the band for the running sums.

        Returns
        -------
        lower, upper : ndarray

        References
        ----------
        [MontielOleaPlagborgMoller2019]_, Simultaneous confidence bands: theory,
        implementation, and an application to SVARs.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> lower, upper = res.compare_regimes(4).conf_int(0.1, joint=True)
        """
        alpha = options.check_level(alpha, "alpha")
        lower, upper = self._ends(alpha, joint, cumulative)
        self._alpha = alpha
        return lower, upper

    def _test_notes(self) -> list[str]:
        notes = [
            f"The p-value is the lowest level at which the joint band from "
            f"{self._pair[0]} leaves out zero at some horizon."
        ]
        if self._linear:
            notes.append(
                "The transition was estimated, and a search finds regimes in noise "
                "too. So no p-value is below that of the linear VAR, which is "
                f"{self._linear:.4f}; until that is rejected, joint bands hold zero. "
                "It is the larger of the linearity test's two p-values."
            )
        if self._pair[0].how and self._pair[0].how.kind != "posterior":
            notes.append(
                "Refits understate what is unknown of gamma and c. Unless those are "
                "fixed, prefer kind='posterior'."
            )
        return notes

    def test(
        self,
        impulse: Key,
        response: Key,
        *,
        cumulative: bool = False,
        signif: float = 0.05,
    ) -> HypothesisTest:
        """Test that one response is the same in both regimes, at every horizon.

        Parameters
        ----------
        impulse, response : str or int
            The shock and the series.
        cumulative : bool, default False
            Judge by the running sums, which is more powerful against a small, lasting
            difference.
        signif : float, default 0.05
            The level of the conclusion.

        Returns
        -------
        HypothesisTest
            It rejects exactly when the joint band of `conf_int` leaves out zero. If
            the transition was estimated, that needs the linear VAR to be rejected too.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> res.compare_regimes(4).test("realgdp", "realgdp").conclusion
        'fail to reject'
        """
        j = options.position(impulse, self._names[0], "impulse")
        i = options.position(response, self._names[1], "response")
        signif = options.check_level(signif, "signif")
        band = JointBand(self._draws(cumulative)[:, :, i, j], self._linear)
        if np.isnan(band.centre).all():
            raise ValueError("Most draws were lost, so there is nothing to test with.")
        statistic, critical, pvalue = map(float, band.test(signif))
        h0 = (
            f"{self._names[1][i]} responds alike to the shock {self._names[0][j]} "
            + ("for each unit, at " if self._of_sizes else "in ")
            + " and ".join(self._labels)
        )
        return HypothesisTest(
            "Test of equal responses",
            h0,
            test_statistic=statistic,
            pvalue=pvalue,
            crit_value=critical,
            df=None,
            signif=signif,
            distribution="sup-t",
            notes=tuple(self._test_notes()),
        )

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
        """Tabulate each regime's multiplier, and their difference.

        Parameters
        ----------
        response, impulse, ratio, kind, policy, alpha
            As in `ImpulseResponses.multiplier`.

        Returns
        -------
        DataFrame
            By horizon. The columns have two levels: each regime and "difference", and
            under those ``multiplier``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> both = res.compare_regimes(8, hold_regime=True, repetitions=0)
        >>> both.multiplier("realinv", "realgdp")["difference"].shape
        (9, 1)
        """
        level, pair = self._level(alpha), self._pair or (None, None)
        a, b = figures = [
            side.multiplier(
                self._kind,
                stored,
                response=response,
                impulse=impulse,
                ratio=ratio,
                kind=kind,
                policy=policy,
            )
            for side, stored in zip(self._sides, pair, strict=True)
        ]
        gaps = None if a[1] is None or b[1] is None else _less(b[1], a[1])
        figures.append((_less(b[0], a[0]), gaps))
        keys: list[Any] = [self._fit.structure.regime_keys[r] for r in self.regimes]
        keys = self._labels if self._of_sizes else keys
        frames = [multipliers.with_band(*each, level) for each in figures]
        table = pd.concat(frames, axis=1, keys=[*keys, "difference"])
        table.attrs = {"kind": kind} | self._attrs(self._title(False, impulse), level)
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
        """Plot both sides' `multiplier`, with their difference in a panel beside them.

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
        >>> both = res.compare_regimes(8, hold_regime=True, repetitions=0)
        >>> figure = both.plot_multiplier("realinv", "realgdp")
        """
        table = self.multiplier(
            response, impulse, ratio, kind, policy=policy, alpha=alpha
        )
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        looks = [
            *self._looks(),
            {"color": "black", "label": plotting.plain(self._label)},
        ]
        parts = np.split(np.arange(table.shape[1]), 3)
        curves = [
            multiplier_curve(table.iloc[:, columns], look)
            for columns, look in zip(parts, looks, strict=True)
        ]
        titles = self._sides[0].multiplier_titles(response, impulse, kind, table.attrs)
        return plot_multipliers([curves[:2], curves[2:]], titles, where, kwargs)

    def to_frame(
        self,
        impulse: Keys | None = None,
        response: Keys | None = None,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
        joint: bool = False,
    ) -> pd.DataFrame:
        """Tabulate both responses, their difference and its band.

        Parameters
        ----------
        impulse, response : str, int or list, optional
            The shocks and the series to keep. All by default.
        cumulative, alpha, joint
            As in `conf_int`, whose last level is the default.

        Returns
        -------
        DataFrame
            Indexed by impulse, response and horizon.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> list(res.compare_regimes(4).to_frame().columns)
        ['regime 0', 'regime 1', 'difference', 'lower', 'upper']
        """
        values = [side.values(self._kind, cumulative) for side in self._sides]
        values.append(self._difference(cumulative))
        if self._pair:
            values.extend(self._ends(self._level(alpha), joint, cumulative))
        # A regime may itself be called "lower" or "upper".
        labels = [*self._labels, "difference"]
        labels += ["lower", "upper"] * bool(self._pair)
        columns = {str(j): each for j, each in enumerate(values)}
        frame = long_frame(columns, self._names, (impulse, response))
        frame = frame.set_axis(labels, axis=1)
        title = self._title(cumulative, impulse)
        frame.attrs = self._attrs(title, self._level(alpha)) | {"joint": joint}
        return frame

    def summary(
        self,
        impulse: Keys | None = None,
        response: Keys | None = None,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
    ) -> Summary:
        """Tabulate the tests, and the responses with their difference.

        Parameters
        ----------
        impulse, response, cumulative, alpha
            As in `to_frame`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> latex = res.compare_regimes(4).summary().as_latex()
        """
        frame = self.to_frame(impulse, response, cumulative=cumulative, alpha=alpha)
        level, tables = self._level(alpha), []
        notes = [f"The difference is {self._label}."]
        notes += ["Each response is divided by its size."] * self._of_sizes
        notes += [note for side in self._sides for note in side.notes()]
        if self._pair:
            tests = {
                f"{j} -> {i}": self.test(j, i, cumulative=cumulative, signif=level)
                for j, i in frame.index.droplevel("horizon").unique()
            }
            columns = ["test_statistic", "crit_value", "pvalue"]
            rows = [
                [getattr(test, name) for name in columns] for test in tests.values()
            ]
            title = "Tests of equal responses at all horizons"
            tables.append(
                tabulate_tests(pd.DataFrame(rows, list(tests), columns), title)
            )
            notes[0] += f" Its {100 * (1 - level):g}% bands are pointwise."
            notes += self._test_notes() + self._pair[0].notes() + self._pair[1].notes()
        for cause, part in frame.groupby("impulse", sort=False):
            title = f"{self._title(cumulative, cause).splitlines()[0]}: {cause}"
            tables.append(Table.from_frame(part.droplevel("impulse"), title))
        return Summary(tables, list(dict.fromkeys(notes)))

    def plot(
        self,
        impulse: Keys | None = None,
        response: Keys | None = None,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
        joint: bool = True,
        linear: bool = False,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot each pair of responses, with their difference in a panel beside it.

        Parameters
        ----------
        impulse, response, cumulative, alpha
            As in `to_frame`.
        joint : bool, default True
            Draw the joint band of the difference around its pointwise one.
        linear : bool, default False
            Overlay the responses of the linear VAR with the same regressors.
        fig, ax, figsize : optional
            Where to draw: a figure, two axes a response, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> figure = res.compare_regimes(4).plot(linear=True)
        """
        first, level, fit = self._sides[0], self._level(alpha), self._fit
        causes = options.positions(impulse, self._names[0], "impulse")
        effects = options.positions(response, self._names[1], "response")
        bands: list[Any] = [each.ends(level, cumulative) for each in self._pair]
        curves = [
            ResponseCurve(side.values(self._kind, cumulative), band, look)
            for side, band, look in zip(
                self._sides, bands or [None] * 2, self._looks(), strict=True
            )
        ]
        if options.check_bool(linear, "linear"):
            curves.append(first.linear_curve(self._kind, cumulative))
        band = self._ends(level, False, cumulative) if self._pair else None
        look: dict[str, Any] = {"color": "black", "label": plotting.plain(self._label)}
        gaps = [ResponseCurve(self._difference(cumulative), band, look)]
        if options.check_bool(joint, "joint") and self._pair:
            look = {"color": plotting.GREY, "linestyle": "-.", "linewidth": 1.0}
            look["label"] = "joint band"
            ends = self._ends(level, True, cumulative)
            gaps += [ResponseCurve(end, None, look) for end in ends]
        cells = list(product(effects, causes))
        across = 2 * (len(causes) if len(causes) <= 3 and len(effects) > 1 else 1)
        size = max(8.6 / across, 2.8), 2.1
        where: dict[str, Any] = {"fig": fig, "ax": ax, "figsize": figsize}
        fig, axes = plotting.panels(
            2 * len(cells), **where, columns=across, panel_size=size
        )
        for (i, j), left, right in zip(cells, axes[::2], axes[1::2], strict=True):
            draw_curves(left, curves, (i, j), kwargs)
            draw_curves(right, gaps, (i, j), kwargs)
            pair = arrow(self._names[0][j], self._names[1][i], size[0])
            left.set_title(pair, fontsize="medium")
            right.set_title("difference", fontsize="medium")
        title = self._title(cumulative, impulse)
        title += f", {100 * (1 - level):g}% bands" * bool(self._pair)
        return finish(fig, axes, across, title + holding(fit, first.plan), where)
