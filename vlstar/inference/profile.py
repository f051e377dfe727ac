"""The profile likelihood of a gamma or c: its interval, summary and plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from vlstar.common.options import check_level
from vlstar.common.plotting import (
    COLORS,
    GREY,
    line_options,
    panels,
    plain,
    shared_legend,
)
from vlstar.common.summary import Summary, Table, fixed, number
from vlstar.common.types import AxesLike, FloatArray
from vlstar.inference.profiler import Profiler
from vlstar.reporting.labels import labelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _End(NamedTuple):
    """An end of an interval, and whether the search's bounds set it."""

    value: float
    at_bound: bool


class Profile:
    """The likelihood along one gamma or c, with everything else estimated again.

    Attributes
    ----------
    name : str
        The parameter.
    estimate : float
        Its value at the highest point.
    table : DataFrame
        One row a value: ``llf``, and ``lr``, which is twice its distance from the top.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
    >>> profile = res.profile("c1.realinv", points=8)
    >>> float(profile.table["lr"].min())
    0.0
    """

    def __init__(self, profiler: Profiler, values: FloatArray, llf: FloatArray) -> None:
        self._profiler = profiler
        self._found: dict[float, tuple[_End, _End]] = {}  # by critical value
        self._top = float(np.nanmax(llf))
        self._values, self._ratios = values, 2 * (self._top - llf)
        self.name = profiler.fit.layout.names[profiler.place]
        self.estimate = float(values[np.nanargmax(llf)])
        columns = {"llf": llf, "lr": self._ratios}
        table = pd.DataFrame(columns, pd.Index(values, name=self.name), copy=True)
        self.table = table.dropna()

    def __repr__(self) -> str:
        estimate, low, high = self._formatted(0.05)
        interval = f"95% interval {low} to {high}"
        return f"<Profile of {self.name}: estimate {estimate}, {interval}>"

    def _formatted(self, alpha: float) -> list[str]:
        """Format the estimate and the ends, with enough digits to tell them apart."""
        low, high = self._interval(alpha)
        figures = [self.estimate, low, high]
        if self._profiler.is_gamma or low == high:
            return [number(value) for value in figures]
        decimals = max(3 - int(np.floor(np.log10(high - low))), 0)
        return [fixed(value, decimals) for value in figures]

    def _critical(self, alpha: float) -> float:
        alpha = check_level(alpha, "alpha")
        if self._profiler.is_threshold:
            # The likelihood of a step's location is no parabola but a random walk on
            # each side, and the ratio's limit law is P(LR <= x) = (1 - exp(-x/2))^2.
            return float(-2 * np.log(alpha / (1 + np.sqrt(1 - alpha))))
        return float(stats.chi2.isf(alpha, 1))

    def _end(self, inside: int, outside: int, critical: float) -> _End:
        """Find where the interval ends, between two neighbouring values."""
        if not 0 <= outside < len(self._values):
            return _End(float(self._values[inside]), at_bound=True)
        known = {self._values[j]: self._ratios[j] for j in (inside, outside)}

        def excess(value: float) -> float:
            if value not in known:
                known[value] = 2 * (self._top - self._profiler(value))
            ratio = np.nan_to_num(known[value], nan=np.inf)
            # The root of the ratio is close to a straight line.
            return np.sqrt(np.clip(ratio, 0, 4 * critical)) - np.sqrt(critical)

        low, high = sorted(known)
        root = optimize.brentq(excess, low, high, xtol=1e-3 * (high - low))
        nearest = sorted(known, key=lambda value: abs(value - root))
        beyond = next(known[value] for value in nearest if not known[value] <= critical)
        # NaN: the next value is not rejected, but leaves another regime no room.
        return _End(float(root), at_bound=bool(np.isnan(beyond)))

    def _ends(self, alpha: float) -> tuple[_End, _End]:
        critical = self._critical(alpha)
        if critical not in self._found:
            first, last = np.flatnonzero(self._ratios <= critical)[[0, -1]].tolist()
            lower = self._end(first, first - 1, critical)
            self._found[critical] = lower, self._end(last, last + 1, critical)
        return self._found[critical]

    def _interval(self, alpha: float) -> list[float]:
        return [end.value for end in self._ends(alpha)]

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The least and the greatest value that a likelihood ratio does not reject.

        The interval need not be symmetric. It ends at a bound of the search if the data
        do not rule out the values beyond; `summary` says so. The critical value is
        chi-squared's, but for the c of an abrupt switch it is that of a threshold:
        7.35 in place of 3.84, at 95%.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval has confidence 1 - alpha.

        Returns
        -------
        Series or ndarray
            The lower and upper end, like a row of the results' ``conf_int``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
        >>> low, high = res.profile("c1.realinv", points=8).conf_int(0.1)
        """
        ends = labelled(self._profiler.fit.sample, self._interval(alpha), [0, 1])
        return ends.rename(self.name) if isinstance(ends, pd.Series) else ends

    def _notes(self, alpha: float) -> list[str]:
        profiler, critical = self._profiler, self._critical(alpha)
        inside = self._ratios <= critical
        notes = [
            f"The interval spans the values whose likelihood ratio is at most "
            f"{critical:.2f}. It takes the errors' variance to be constant"
            f"{' within a regime' * profiler.fit.errors.switching}."
        ]
        if profiler.is_threshold:
            notes.append(
                "The switch is abrupt, so that critical value is the one for a "
                "threshold. Chi-squared would give too short an interval."
            )
        for end, side in zip(self._ends(alpha), ("lower", "upper"), strict=True):
            if end.at_bound:
                notes.append(
                    f"The {side} end is a bound of the search: the data do not rule "
                    "out values beyond it."
                )
        if (np.diff(np.flatnonzero(inside)) > 1).any():
            notes.append("Some values inside the interval are rejected: see the plot.")
        if profiler.refitted:
            notes.append(
                "The model was fitted again by ML, since NLS has no likelihood."
            )
        if self._top > profiler.llf(profiler.fit) + 1e-3:
            notes.append(
                "The profile found a higher likelihood than the fit. Fit again, with "
                f"start_params={{{self.name!r}: {self.estimate:.6g}}} or more n_starts."
            )
        return notes

    def summary(self, alpha: float = 0.05) -> Summary:
        """Tabulate the estimate and its interval.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval has confidence 1 - alpha.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
        >>> latex = res.profile("gamma1.realinv", points=8).summary().as_latex()
        """
        row = [self.name, *self._formatted(alpha)]
        header = ["", "Estimate", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        return Summary([Table([row], header, "Profile likelihood")], self._notes(alpha))

    def _draw(self, ax: Axes, alpha: float, options: dict[str, Any]) -> None:
        ends, critical = self._interval(alpha), self._critical(alpha)
        level = f"{100 * (1 - alpha):g}%"
        ax.axvspan(*ends, color=COLORS[4], alpha=0.25, lw=0, label=f"{level} interval")
        ax.axhline(critical, color=GREY, linestyle="--", label="critical value")
        line = line_options(options, color=COLORS[0], marker=".", label="profile")
        curve = dict(zip(self._values, self._ratios, strict=True))
        curve |= {end.value: critical for end in self._ends(alpha) if not end.at_bound}
        ax.plot(*np.array(sorted(curve.items())).T, **line)
        ax.plot(self.estimate, 0, "o", color=COLORS[6], label="estimate")
        ax.set(xlabel=plain(self.name), ylabel="likelihood ratio")
        # A sharp profile is in the hundreds far away, which would hide the part in use.
        top = np.clip(np.nanmax(self._ratios), 1.2 * critical, 8 * critical)
        ax.set_ylim(-0.05 * top, 1.05 * top)
        if self._profiler.is_gamma:
            ax.set_xscale("log")

    def plot(
        self,
        alpha: float = 0.05,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the likelihood ratio, its critical value and the interval.

        Parameters
        ----------
        alpha : float, default 0.05
            The interval has confidence 1 - alpha.
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            matplotlib keywords for the line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
        >>> fig = res.profile("c1.realinv", points=8).plot()
        """
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        return plot_profiles([self], alpha, where, kwargs)


def plot_profiles(
    profiles: list[Profile],
    alpha: float,
    where: dict[str, Any],
    options: dict[str, Any],
) -> Figure:
    """Draw each profile in a panel."""
    check_level(alpha, "alpha")
    fig, axes = panels(len(profiles), **where)
    for profile, ax in zip(profiles, axes, strict=True):
        profile._draw(ax, alpha, options)
    shared_legend(fig, axes)
    return fig
