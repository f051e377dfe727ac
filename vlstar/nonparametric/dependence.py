"""Where in the range of one series the distribution of another changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import rankdata

from vlstar.common import data
from vlstar.common.calendar import read_aligned
from vlstar.common.inputs import check_nobs, check_repetitions, one_series
from vlstar.common.options import (
    check_float,
    check_int,
    check_level,
    check_range,
    check_rng,
)
from vlstar.common.plotting import line_options, panels, plain, shared_legend, style
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.testresult import judge
from vlstar.common.types import (
    ArrayLike,
    AxesLike,
    BoolArray,
    Data,
    FloatArray,
    IntArray,
    Seed,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_BANDS = 1000  # and levels


@dataclass(frozen=True, repr=False, eq=False)
class DependenceResults(HandsOutCopies):
    """The results of `conditional_dependence` and `tail_dependence`.

    Attributes
    ----------
    title : str
        What was measured.
    table : DataFrame
        The ``dependence`` with its ``crit_value`` and ``pvalue``: by band, beside the
        ``lower`` and ``upper`` end of x there, or by corner and level.
    signif : float
        The level of the critical values, each of which holds for its own row alone.
    nobs : int
        The number of observations.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.arange(100.0)
    >>> conditional_dependence(x, x, bands=2).table["dependence"].round(2).tolist()
    [0.5, 0.5]
    """

    title: str
    table: pd.DataFrame
    signif: float
    nobs: int

    def __repr__(self) -> str:
        count = (self.table["pvalue"] <= self.signif).sum()
        return (
            f"<{self.title}: {count} of {len(self.table)} values are significant at "
            f"the {100 * self.signif:g}% level>"
        )

    def summary(self) -> Summary:
        """Tabulate the dependence.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> import numpy as np
        >>> y, x = np.random.default_rng(0).normal(size=(2, 200))
        >>> "crit_value" in str(conditional_dependence(y, x).summary())
        True
        """
        note = (
            f"{self.nobs} observations. The {100 * self.signif:g}% critical values and "
            "the p-values come from circular shifts of x, and hold for each row alone: "
            "under independence, that share of the rows is significant."
        )
        return Summary([Table.from_frame(self.table, self.title)], [note])

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the dependence and its critical values.

        Parameters
        ----------
        fig : Figure, optional
            The figure to draw in.
        ax : Axes or sequence of Axes, optional
            One for conditional dependence, four for the corners of tail dependence.
        figsize : tuple, optional
            The size of a new figure.
        **kwargs
            Passed to matplotlib for the dependence.

        Returns
        -------
        Figure
            The dependence by quantile of x, or by level.

        Examples
        --------
        >>> import numpy as np
        >>> y, x = np.random.default_rng(0).normal(size=(2, 200))
        >>> fig = tail_dependence(y, x, [0.05, 0.1, 0.2]).plot()
        """
        table, tails = self.table, "corner" in self.table.index.names
        if tails:
            parts = {name: table.loc[name] for name in table.index.unique("corner")}
        else:
            parts = {self.title: table.set_axis((table.index - 0.5) / len(table))}
        fig, axes = panels(len(parts), fig, ax, figsize, 2 if tails else 1)
        options = line_options(kwargs, label="Dependence", marker="o", **style(0))
        limit = f"{100 * self.signif:g}% critical value"
        for panel, (title, part) in zip(axes, parts.items(), strict=True):
            at = part.index.to_numpy()
            panel.plot(at, part["dependence"].to_numpy(), **options)
            critical = part["crit_value"].to_numpy()
            panel.plot(at, critical, label=limit, marker="_", **style(1))
            if tails:
                panel.plot(at, at, label="Independence", marker=".", **style(3))
            panel.set_title(plain(title), fontsize="medium")
            panel.set_xlabel("Level" if tails else "Quantile at the middle of the band")
            top = table[["dependence", "crit_value"]].replace(np.inf, 0).max(axis=None)
            panel.set_ylim(0, 1.1 * max(top, at.max() * tails))
        shared_legend(fig, axes)
        return fig


def read_pair(y: Data, x: Data, lag: int) -> tuple[FloatArray, FloatArray, str, str]:
    """Return y, x as it was ``lag`` periods before, and their names."""
    lag = check_int(lag, "lag")
    if x is None:
        raise TypeError("x must be the series to condition on.")
    first, others = read_aligned(y, {"x": x}, "y")
    second = one_series(others["x"], x, "x")
    check_nobs(len(second), 40 + lag, "a measure of dependence")
    data.trim(second)  # names a bad value by its own row, before the shift moves it
    second = second.shift(lag).add_prefix(f"L{lag}." if lag else "")
    frame = pd.concat(data.trim(one_series(first, y, "y"), second), axis=1)
    check_nobs(len(frame), 40, "a measure of dependence")
    values, names = frame.to_numpy(), list(frame.columns)
    data.check_varies(values, names)
    return values[:, 0], values[:, 1], names[0], names[1]


def ranks(x: FloatArray) -> FloatArray:
    """Return ranks inside (0, 1); ties share the middle one."""
    return (rankdata(x) - 0.5) / len(x)


def read_levels(levels: ArrayLike) -> FloatArray:
    """Return the sorted shares of the sample that count as a tail."""
    check_range(levels, "levels")
    check_int(np.size(levels), "The number of levels", 0, MAX_BANDS)
    listed = np.ravel(levels).tolist()
    shares = np.unique([check_float(a, "Each of levels", 0.0) for a in listed])
    if len(shares) == 0 or shares[-1] > 0.5:
        raise ValueError(f"levels must hold shares of at most 0.5, not {levels!r}.")
    return shares


def corners(y_name: str, x_name: str, shares: FloatArray) -> pd.MultiIndex:
    """Label the four corners at each level."""
    sides = ("low", "high")
    names = [f"{a} {y_name}, {b} {x_name}" for a in sides for b in sides]
    return pd.MultiIndex.from_product([names, shares], names=["corner", "level"])


def _against_shifts(
    measure: Callable[[Any], FloatArray],
    x: NDArray[Any],
    repetitions: int,
    signif: float,
    rng: Seed,
) -> dict[str, FloatArray]:
    """Compare a measure of x, (T, ...), with its values on circular shifts of x."""
    shifts = check_rng(rng).permutation(np.arange(1, len(x)))[:repetitions]
    draws = np.array([measure(np.roll(x, shift, axis=0)) for shift in shifts])
    observed = measure(x)
    critical, pvalue = judge(observed, draws, signif)
    return {"dependence": observed, "crit_value": critical, "pvalue": pvalue}


def conditional_dependence(
    y: Data,
    x: Data,
    lag: int = 0,
    bands: int = 20,
    *,
    repetitions: int = 399,
    signif: float = 0.05,
    rng: Seed = 0,
) -> DependenceResults:
    """Measure how far the distribution of y in each band of x is from its usual one.

    With u the ranks of y, a band A has the index 2 mean_t ``|F(u_t | A) - u_t|``. It
    is near 0 under independence, and near 1 if the band holds y's most extreme values
    on one side.

    Parameters
    ----------
    y, x : array_like
        The response and the candidate transition variable, one series each.
    lag : int
        Pair y with x this many periods earlier.
    bands : int
        The number of equally filled bands of x, up to 1,000. Equal values share a band.
    repetitions : int
        The circular shifts of x behind the critical values, up to 100,000. At most
        T - 1 are used.
    signif : float
        The level of the critical values.
    rng : int or Generator
        The seed that picks the shifts.

    Returns
    -------
    DependenceResults
        With ``table``, ``summary()`` and ``plot()``.

    Examples
    --------
    >>> import numpy as np
    >>> x, e = np.random.default_rng(0).normal(size=(2, 1000))
    >>> res = conditional_dependence(2 * (x > 1.3) + e, x, bands=10)
    >>> int(res.table["dependence"].idxmax())
    10
    """
    bands = check_int(bands, "bands", 2, MAX_BANDS)
    repetitions, signif = check_repetitions(repetitions), check_level(signif, "signif")
    response, index, y_name, x_name = read_pair(y, x, lag)
    nobs = len(response)
    check_nobs(nobs, 5 * bands, f"bands={bands}")
    member = (ranks(index) * bands).astype(np.intp)
    sizes = np.bincount(member, minlength=bands)
    if not sizes.all():
        raise ValueError(
            f"{x_name!r} has too few distinct values, or too many equal ones, to fill "
            f"{bands} bands. Use fewer bands."
        )
    order, below = np.argsort(response), rankdata(response, "max").astype(int)

    def measure(labels: IntArray) -> FloatArray:
        ordered = labels[order]
        counts = ((ordered == band).cumsum()[below - 1] for band in range(bands))
        gaps = (c / size - below / nobs for c, size in zip(counts, sizes, strict=True))
        return np.array([2 * np.abs(gap).mean() for gap in gaps])

    ends = pd.Series(index).groupby(member + 1).agg(lower="min", upper="max")
    table = ends.assign(**_against_shifts(measure, member, repetitions, signif, rng))
    title = f"Conditional dependence of {y_name} on {x_name}"
    return DependenceResults(title, table.rename_axis("band"), signif, nobs)


def tail_dependence(
    y: Data,
    x: Data,
    levels: ArrayLike = (0.05, 0.10, 0.25),
    *,
    lag: int = 0,
    repetitions: int = 399,
    signif: float = 0.05,
    rng: Seed = 0,
) -> DependenceResults:
    """Measure how often y is in a tail when x is in one.

    With u and v the ranks of y and x, the corner "low y, high x" at level a is
    ``P(u < a | v > 1 - a)``. It and its three mirror images are a under independence.

    Parameters
    ----------
    y, x : array_like
        The response and the candidate transition variable, one series each.
    levels : float or sequence of float
        The shares of the sample that count as a tail: up to 1,000, each at most 0.5.
    lag : int
        Pair y with x this many periods earlier.
    repetitions : int
        The circular shifts of x behind the critical values, up to 100,000. At most
        T - 1 are used.
    signif : float
        The level of the critical values.
    rng : int or Generator
        The seed that picks the shifts.

    Returns
    -------
    DependenceResults
        With ``table``, ``summary()`` and ``plot()``.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).normal(size=200)
    >>> table = tail_dependence(-x, x, 0.1).table
    >>> float(table.loc[("low y, high x", 0.1), "dependence"])
    1.0
    """
    shares = read_levels(levels)
    repetitions, signif = check_repetitions(repetitions), check_level(signif, "signif")
    response, index, y_name, x_name = read_pair(y, x, lag)

    def tails(values: FloatArray, name: str) -> Any:
        """Mark the low and the high tail at each level, (T, 2, levels)."""
        marks = np.column_stack([ranks(values), ranks(-values)])[:, :, None] < shares
        if not marks.any(axis=0).all():
            raise ValueError(
                f"A tail of {name!r} is empty at the level {shares[0]:g}: there are "
                "too few observations or distinct values. Use higher levels."
            )
        return marks

    u, v = tails(response, y_name), tails(index, x_name)

    def measure(marks: BoolArray) -> FloatArray:
        both = (u[:, :, None] & marks[:, None]).sum(axis=0)
        return np.ravel(both / marks.sum(axis=0))

    rows = corners(y_name, x_name, shares)
    table = pd.DataFrame(_against_shifts(measure, v, repetitions, signif, rng), rows)
    title = f"Tail dependence of {y_name} on {x_name}"
    return DependenceResults(title, table, signif, len(response))
