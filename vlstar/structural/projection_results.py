"""The results of local projections."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from vlstar.common import options, plotting
from vlstar.common.options import counted
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, fixed
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import AxesLike, FloatArray, Key, Keys
from vlstar.dynamics.responses.comparison import read_pair
from vlstar.dynamics.responses.impacts import unmoved
from vlstar.dynamics.responses.multipliers import warn_if_crossing, warn_if_differenced
from vlstar.dynamics.responses.plots import ResponseCurve, arrow
from vlstar.exceptions import IdentificationWarning
from vlstar.structural.projection_inference import Coefficients, pointwise_level
from vlstar.structural.projection_plots import plot_projections
from vlstar.structural.projector import Projector, doubts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["LocalProjectionResults"]

_UNEQUAL = (
    "The error covariance differs between the regimes, and so does a shock of one "
    "standard deviation. A difference in responses may be one in the shock's size: "
    "pass scale=1.0 to compare shocks of one unit."
)


@dataclass(frozen=True)
class Labels:
    """What tables, plots and notes call the parts of some projections.

    Attributes
    ----------
    names, keys : list
        The series, and the regimes.
    shock, size : str
        The shock's name, and its size in words.
    is_unequal : bool
        Whether that size differs between the regimes.
    """

    names: list[str]
    keys: list[Any]
    shock: str
    size: str
    notes: tuple[str, ...]
    is_unequal: bool = False


class LocalProjectionResults(HandsOutCopies):
    """Responses by regime, from `SmoothLocalProjections` or ``local_projections``.

    Attributes
    ----------
    irfs, bse : ndarray
        (regime, horizon, response): the responses to one unit of the shock, and their
        standard errors. Those are NaN where one row alone gives the estimate.
    df : ndarray
        Shaped alike: the degrees of freedom of their t tests.
    nobs : ndarray
        The number of rows at each horizon.
    names : list of str
        The series.
    periods : int
        The last horizon.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.local_projections(4, "realgdp").nobs.tolist()
    [201, 200, 199, 198, 197]
    """

    def __init__(
        self, projector: Projector, labels: Labels, found: Coefficients
    ) -> None:
        self._projector, self._labels, self._found = projector, labels, found
        self.names, self.periods = list(labels.names), projector.periods
        own = found[: len(labels.keys)]
        self.irfs, self.bse, self.df = own.estimate.copy(), own.stderr, own.df.copy()
        self.nobs = own.nobs.min(axis=(0, 2))

    def __repr__(self) -> str:
        return (
            f"<LocalProjectionResults of {', '.join(self.names)} on "
            f"{self._labels.shock}: {counted(self.periods, 'period')}>"
        )

    @property
    def _regimes(self) -> list[str]:
        return self._projector.design.regimes

    def _doubts(self) -> list[str]:
        return doubts(self._found, self._regimes, repr(self._labels.shock))

    def _pair(self, regimes: tuple[Key, Key]) -> tuple[int, int]:
        keys = self._labels.keys
        return read_pair(
            regimes, len(keys), lambda x: options.position(x, keys, "regime")
        )

    def _contrast(self, regimes: tuple[Key, Key]) -> tuple[int, int]:
        """Return the position of a difference among the contrasts, and its sign."""
        first, second = self._pair(regimes)
        pairs = list(combinations(range(len(self._regimes)), 2))
        position = pairs.index((min(first, second), max(first, second)))
        return len(self._regimes) + position, 1 if first < second else -1

    def _for_tests(self, found: Coefficients) -> Coefficients:
        return found if self._projector.corrected else found.as_wald()

    def _parts(
        self, found: Coefficients, regimes: tuple[Key, Key]
    ) -> dict[Any, tuple[int, Coefficients]]:
        """Return each regime and the difference, with their places as contrasts."""
        parts = {key: (r, found[r]) for r, key in enumerate(self._labels.keys)}
        if len(parts) > 1:
            j, sign = self._contrast(regimes)
            parts["difference"] = j, found[j].times(sign)
        return parts

    def _levels(self, alpha: float, joint: bool, chosen: list[int]) -> FloatArray:
        """Return the level at each horizon, by contrast and series: (C, 1, n)."""
        alpha = options.check_level(alpha, "alpha")
        levels = np.full((len(self._found.df), 1, len(self.names)), alpha)
        for i in chosen if options.check_bool(joint, "joint") else ():
            draws = self._projector.largest_ratios(i)
            levels[:, 0, i] = [pointwise_level(x, alpha) for x in draws]
        return levels

    @property
    def first_stage_f(self) -> pd.DataFrame:
        """The instrument's robust F, with a row a horizon and a column a regime.

        Each is conditional on the other regimes, as Sanderson and Windmeijer's is.
        """
        if self._projector.design.policy is None:
            raise AttributeError(
                "These projections have no instrument. For the first stage of a "
                "multiplier, call multiplier(..., first_stage=True)."
            )
        keys = self._labels.keys
        values = self._found.first_stage_f[: len(keys)].min(axis=2)
        return pd.DataFrame(values.T, columns=keys).rename_axis("horizon")

    def conf_int(
        self, alpha: float = 0.05, joint: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """Return confidence intervals; with an instrument, Anderson-Rubin sets.

        Such a set holds its level however weak the instrument is. It may be unbounded,
        and its ends are then infinite.

        Parameters
        ----------
        alpha : float, default 0.05
            The nominal confidence is 1 - alpha.
        joint : bool, default False
            Give the sup-t band, which holds each response's whole path at once.

        Returns
        -------
        lower, upper : ndarray
            Each shaped as ``irfs``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> lower, upper = res.local_projections(4, "realgdp").conf_int(0.1)
        """
        levels = self._levels(alpha, joint, list(range(len(self.names))))
        lower, upper = self._for_tests(self._found).ends(levels)[:, : len(self.irfs)]
        return lower, upper

    def _by_response(
        self, columns: dict[Any, FloatArray], chosen: list[int]
    ) -> pd.DataFrame:
        frames = {
            self.names[i]: pd.DataFrame({key: x[:, i] for key, x in columns.items()})
            for i in chosen
        }
        return pd.concat(frames, names=["response", "horizon"])

    def _difference(self, regimes: tuple[Key, Key]) -> Coefficients:
        j, sign = self._contrast(regimes)
        return self._for_tests(self._found[j].times(sign))

    def test_difference(
        self, response: Keys | None = None, regimes: tuple[Key, Key] = (0, -1)
    ) -> pd.DataFrame:
        """Test, horizon by horizon, that two regimes have the same response.

        Parameters
        ----------
        response : str, int or list, optional
            The series to keep. All by default.
        regimes : pair of int or str, default (0, -1)
            The difference is the second less the first.

        Returns
        -------
        DataFrame
            Indexed by response and horizon: ``difference``, ``stderr``, the t ratio
            ``test_statistic`` and its ``pvalue``. The last two are NaN for a response
            that holds by construction. With an instrument they are Anderson-Rubin's.

        Warns
        -----
        IdentificationWarning
            If the shock's size differs between the regimes.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.local_projections(4, "realgdp").test_difference("realinv").shape
        (5, 4)
        """
        gap = self._difference(regimes)
        chosen = options.positions(response, self.names, "response")
        if self._labels.is_unequal:
            options.warn(_UNEQUAL, IdentificationWarning)
        columns = {"difference": gap.estimate, "stderr": gap.stderr}
        columns |= {"test_statistic": gap.statistic, "pvalue": gap.pvalue}
        return self._by_response(columns, chosen)

    def test(
        self,
        response: Key,
        regimes: tuple[Key, Key] = (0, -1),
        *,
        signif: float = 0.05,
    ) -> HypothesisTest:
        """Test that a response is the same in two regimes, at every horizon at once.

        Parameters
        ----------
        response : str or int
            The series.
        regimes : pair of int or str, default (0, -1)
            The two regimes.
        signif : float, default 0.05
            The level of the conclusion.

        Returns
        -------
        HypothesisTest
            The statistic is the largest t ratio, on the scale of a standard normal.

        References
        ----------
        [MontielOleaPlagborgMoller2019]_, Simultaneous confidence bands: theory,
        implementation, and an application to SVARs.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.local_projections(8, "realgdp").test("realcons").distribution
        'sup-t'
        """
        i = options.position(response, self.names, "response")
        signif = options.check_level(signif, "signif")
        gap = self._difference(regimes)[:, i]
        if np.isnan(gap.pvalue).all():
            raise ValueError(
                "No horizon has a standard error, so there is nothing to test. "
                + (" ".join(self._doubts()) or "The response holds by construction.")
            )
        least = float(np.nanmin(gap.pvalue))
        statistic = -float(special.ndtri(max(least, 1e-300) / 2))
        draws = self._projector.largest_ratios(i)[self._contrast(regimes)[0]]
        # The smallest p-value, and Bonferroni's rule, bound what was simulated.
        most = least * np.isfinite(gap.pvalue).sum()
        pvalue = np.clip(
            (1 + (draws >= statistic).sum()) / (1 + len(draws)), least, most
        )
        notes = [f"The largest difference is at horizon {np.nanargmin(gap.pvalue)}."]
        notes += [_UNEQUAL] * self._labels.is_unequal + self._doubts()
        return HypothesisTest(
            "Test of equal responses",
            f"{self.names[i]} responds alike to the shock {self._labels.shock} in "
            + " and ".join(self._regimes[r] for r in self._pair(regimes)),
            test_statistic=statistic,
            pvalue=float(pvalue),
            crit_value=-float(special.ndtri(pointwise_level(draws, signif) / 2)),
            df=None,
            signif=signif,
            distribution="sup-t",
            notes=tuple(notes),
        )

    def to_frame(
        self,
        response: Keys | None = None,
        regimes: tuple[Key, Key] = (0, -1),
        *,
        alpha: float = 0.05,
        joint: bool = False,
    ) -> pd.DataFrame:
        """Tabulate each regime's responses, and their difference.

        Parameters
        ----------
        response, regimes
            As in `test_difference`.
        alpha, joint
            As in `conf_int`.

        Returns
        -------
        DataFrame
            Indexed by response and horizon. The columns have two levels: each regime
            and "difference", and under those ``estimate``, ``stderr``, ``df``,
            ``pvalue``, ``lower`` and ``upper``. An instrument adds ``first_stage_f``,
            and ``gap_lower`` and ``gap_upper`` for any range that an unbounded set
            leaves out. ``attrs`` holds the shock and the level.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> list(res.local_projections(4, "realgdp").to_frame()["difference"])
        ['estimate', 'stderr', 'df', 'pvalue', 'lower', 'upper']
        """
        chosen = options.positions(response, self.names, "response")
        levels, frames = self._levels(alpha, joint, chosen), {}
        for key, (j, part) in self._parts(self._found, regimes).items():
            tested = self._for_tests(part)
            columns = {"estimate": part.estimate, "stderr": part.stderr, "df": part.df}
            columns["pvalue"] = tested.pvalue
            columns["lower"], columns["upper"] = tested.ends(levels[j])
            if self._projector.design.policy is not None:
                columns["first_stage_f"] = part.first_stage_f
                columns["gap_lower"], columns["gap_upper"] = tested.gap(levels[j])
            frames[key] = self._by_response(columns, chosen)
        frame = pd.concat(frames, axis=1)
        frame.attrs = {"shock": self._heading(), "alpha": alpha, "joint": joint}
        return frame

    def _heading(self) -> str:
        return f"{self._labels.shock}, of {self._labels.size}"

    def _multipliers(self, response: Key, policy: Key, ratio: float) -> Coefficients:
        """Estimate a multiplier's contrasts, (C, H), and warn of what is doubtful."""
        i = options.position(response, self.names, "response")
        p = options.position(policy, self.names, "policy")
        ratio, projector = options.check_float(ratio, "ratio", 0.0), self._projector
        design, summed = projector.design, projector.summed_response(p, i)
        floor = 1e-9 * np.nanstd(design.endog[:, p]) / np.nanstd(design.shock)
        if (np.abs(summed) <= floor).any():
            raise unmoved(self.names[p], self._labels.shock)
        found = projector.multipliers(i, p)
        for name, denominator in zip(self._regimes, summed, strict=True):
            warn_if_crossing(denominator, self.names[p], f" in {name}")
        for message in doubts(found[..., None], self._regimes, "the multiplier"):
            options.warn(message, IdentificationWarning)
        warn_if_differenced([self.names[j] for j in (i, p) if not projector.levels[j]])
        return found.times(ratio)

    def multiplier(
        self,
        response: Key,
        policy: Key,
        ratio: float = 1.0,
        *,
        alpha: float = 0.05,
        regimes: tuple[Key, Key] = (0, -1),
        first_stage: bool = False,
    ) -> pd.DataFrame:
        """Estimate the cumulative multiplier in each regime, in one step.

        The response, summed to each horizon, is regressed on the summed policy, with
        the shock, or its own instrument, as the instrument in each regime.

        Parameters
        ----------
        response, policy : str or int
            The two series, such as output and spending.
        ratio : float, default 1.0
            A factor. For series in logs, the mean of the response's level over the
            policy's.
        alpha : float, default 0.05
            The intervals have confidence 1 - alpha.
        regimes : pair of int or str, default (0, -1)
            The difference is the second less the first.
        first_stage : bool, default False
            Add the robust first-stage F, as the column ``first_stage_f``.

        Returns
        -------
        DataFrame
            By horizon. The columns have two levels: each regime and "difference", and
            under those ``multiplier``, ``stderr``, ``lower`` and ``upper``. Those are
            the ends of the Anderson-Rubin set, and infinite where it is unbounded.

        Warns
        -----
        IdentificationWarning
            If the policy's summed response crosses zero, or the first-stage F is below
            10.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.local_projections(1, 0).multiplier("realinv", "realgdp")[1].shape
        (2, 4)
        """
        alpha, frames = options.check_level(alpha, "alpha"), {}
        first_stage = options.check_bool(first_stage, "first_stage")
        found = self._multipliers(response, policy, ratio)
        for key, (_, part) in self._parts(found, regimes).items():
            columns = {"multiplier": part.estimate, "stderr": part.stderr}
            columns["lower"], columns["upper"] = self._for_tests(part).ends(alpha)
            if first_stage:
                columns["first_stage_f"] = part.first_stage_f
            frames[key] = pd.DataFrame(columns)
        return pd.concat(frames, axis=1).rename_axis("horizon")

    def _method_notes(self) -> list[str]:
        projector = self._projector
        lags = "h + 1" if projector.maxlags is None else projector.maxlags
        note = f"Standard errors are Newey-West, over {lags} lags."
        if projector.corrected:
            note += (
                " They are corrected for leverage (HC2), and tests use Student's t "
                "with the degrees of freedom of Bell and McCaffrey."
            )
        if projector.corrected and projector.design.policy is not None:
            note += " Tests and confidence sets are Anderson and Rubin's."
        summed = [self.names[i] for i in np.flatnonzero(projector.levels)]
        in_levels = f"Summed over the horizons, as levels: {', '.join(summed)}."
        return [note] + [in_levels] * bool(summed)

    def _first_stage_table(self) -> Table:
        """Tabulate the robust F, and say where a 95% set is unbounded."""
        header = ["horizon"]
        columns: list[Any] = [range(self.periods + 1)]
        is_open = np.asarray(np.isinf(self.conf_int()[0]).any(axis=2))
        strengths = self.first_stage_f.to_numpy().T
        for name, values, flags in zip(self._regimes, strengths, is_open, strict=True):
            header += [f"F, {name}", "95% sets"]
            columns += [values, np.where(flags, "unbounded", "bounded")]
        return Table(zip(*columns, strict=True), header, "Robust first stage")

    def summary(
        self, response: Keys | None = None, regimes: tuple[Key, Key] = (0, -1)
    ) -> Summary:
        """Tabulate the responses, their standard errors and the tests of a difference.

        Parameters
        ----------
        response, regimes
            As in `test_difference`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> latex = res.local_projections(4, "realgdp").summary().as_latex()
        """
        labels, tables = self._regimes, []
        gap = self._difference(regimes) if len(labels) > 1 else None
        for i in options.positions(response, self.names, "response"):
            header = ["horizon", "rows"]
            columns: list[Any] = [range(self.periods + 1), self._found.nobs[0, :, i]]
            for name, values, stderr in zip(labels, self.irfs, self.bse, strict=True):
                header += [name, "std err"]
                columns += [values[:, i].round(12), stderr[:, i]]
            if gap is not None:
                header += ["difference", "p-value"]
                columns += [gap.estimate[:, i].round(12), map(fixed, gap.pvalue[:, i])]
            title = f"Local projections of {self.names[i]} on {self._labels.shock}"
            tables.append(Table(zip(*columns, strict=True), header, title))
        if self._projector.design.policy is not None:
            tables.append(self._first_stage_table())
        notes = [*self._labels.notes, *self._method_notes(), *self._doubts()]
        if gap is not None:
            a, b = self._pair(regimes)
            notes.append(
                f"The difference is {labels[b]} less {labels[a]}. Each p-value is for "
                "its own horizon alone; test() is for all at once."
            )
        return Summary(tables, notes + [_UNEQUAL] * self._labels.is_unequal)

    def _curves(
        self, found: Coefficients, levels: FloatArray, regimes: tuple[Key, Key]
    ) -> list[list[ResponseCurve]]:
        """Return the regimes' curves, and then that of the difference."""
        curves, names = [], self._regimes
        for j, part in self._parts(self._for_tests(found), regimes).values():
            if j < len(names):
                look = plotting.style(j) | {"label": plotting.plain(names[j])}
            else:
                label = " less ".join(names[r] for r in self._pair(regimes)[::-1])
                look = {"color": "black", "label": plotting.plain(label)}
            band = part.ends(levels[j])[..., None]
            curves.append(ResponseCurve(part.estimate[..., None], band, look))
        return [side for side in (curves[: len(names)], curves[len(names) :]) if side]

    def plot(
        self,
        response: Keys | None = None,
        *,
        alpha: float = 0.05,
        regimes: tuple[Key, Key] = (0, -1),
        linear: bool = False,
        joint: bool = False,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot each series' responses, with their difference in a panel beside them.

        Parameters
        ----------
        response, regimes
            As in `test_difference`.
        alpha : float, default 0.05
            The bands have confidence 1 - alpha at each horizon.
        linear : bool, default False
            Overlay the local projections without regimes.
        joint : bool, default False
            Draw bands that hold each whole path instead.
        fig, ax, figsize : optional
            Where to draw: a figure, two axes a series, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.local_projections(8, "realgdp").plot("realinv", linear=True)
        """
        chosen = options.positions(response, self.names, "response")
        sides = self._curves(self._found, self._levels(alpha, joint, chosen), regimes)
        if options.check_bool(linear, "linear"):
            design = self._projector.design
            pooled = design.shares[:, :1].sum(axis=2, keepdims=True)
            plain = replace(self._projector, design=replace(design, shares=pooled))
            look = {"color": "black", "ls": ":", "label": "linear"}
            values = plain.responses().estimate[0, ..., None]
            sides[0].append(ResponseCurve(values, None, look))
        titles = {
            i: arrow(self._labels.shock, self.names[i], 4.3)
            + " (level)" * bool(self._projector.levels[i])
            for i in chosen
        }
        title = (
            f"Local projections on a shock of {self._labels.size}, "
            f"{100 * (1 - alpha):g}% {'joint ' * joint}bands"
        )
        where: dict[str, Any] = {"fig": fig, "ax": ax, "figsize": figsize}
        return plot_projections(sides, titles, title, where, kwargs)

    def plot_multiplier(
        self,
        response: Key,
        policy: Key,
        ratio: float = 1.0,
        *,
        alpha: float = 0.05,
        regimes: tuple[Key, Key] = (0, -1),
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot each regime's `multiplier`, with their difference in a panel beside it.

        Horizons at which an Anderson-Rubin set is unbounded are hatched.

        Parameters
        ----------
        response, policy, ratio, alpha, regimes
            As in `multiplier`.
        fig, ax, figsize : optional
            Where to draw: a figure, two axes, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.local_projections(1, 0).plot_multiplier("realinv", "realgdp")
        """
        levels = self._levels(alpha, False, [])[..., :1]
        found = self._multipliers(response, policy, ratio)[..., None]
        cause, effect = (options.position(x, self.names) for x in (policy, response))
        titles = {0: arrow(self.names[cause], self.names[effect], 4.3)}
        title = f"Cumulative multiplier, {100 * (1 - alpha):g}% bands"
        where: dict[str, Any] = {"fig": fig, "ax": ax, "figsize": figsize}
        sides = self._curves(found, levels, regimes)
        return plot_projections(sides, titles, title, where, kwargs)


def run(
    projector: Projector, labels: Labels, news: tuple[str, int] | None
) -> LocalProjectionResults:
    """Make the results, and warn of what is doubtful in them.

    ``news`` names what must be unpredictable, and counts its lags among the controls.
    """
    found, regimes = projector.responses(), projector.design.regimes
    notes = [] if news is None else projector.predictable(*news)
    for message in notes + doubts(found, regimes, repr(labels.shock)):
        options.warn(message, IdentificationWarning)
    labels = replace(labels, notes=(*labels.notes, *notes))
    return LocalProjectionResults(projector, labels, found)
