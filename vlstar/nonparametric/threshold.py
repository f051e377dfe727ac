"""Where a regression function jumps, whatever its shape elsewhere."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from vlstar.common import data
from vlstar.common.calendar import read_aligned
from vlstar.common.inputs import (
    check_distinct,
    check_nobs,
    check_not_response,
    check_quadratic,
    one_series,
)
from vlstar.common.linalg import blocks
from vlstar.common.options import check_choice, check_float
from vlstar.common.plotting import line_options, panels, plain, shared_legend, style
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, number
from vlstar.common.types import AxesLike, Data, FloatArray, IntArray
from vlstar.nonparametric.kernel import gaussian, rule_of_thumb

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_NOBS = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class ThresholdResults(HandsOutCopies):
    """The results of `threshold_location`.

    Attributes
    ----------
    threshold : float
        The estimate, midway between two neighbouring values of q.
    jump : float
        How much higher y is just above the threshold than just below.
    criterion : Series
        What the estimate maximises, by candidate threshold.
    method : str
        The estimator.
    bandwidth : float
        In standard deviations of each variable.
    nobs : int
        The number of observations.

    Examples
    --------
    >>> import numpy as np
    >>> q = np.arange(100.0)
    >>> threshold_location(2.0 * (q > 30), q, q)
    <Threshold in 'q' at 30.5000, with a jump of 2.0000 (profile)>
    """

    threshold: float
    jump: float
    criterion: pd.Series
    method: str
    bandwidth: float
    nobs: int

    def __repr__(self) -> str:
        return (
            f"<Threshold in {self.criterion.index.name!r} at {number(self.threshold)}, "
            f"with a jump of {number(self.jump)} ({self.method})>"
        )

    def summary(self) -> Summary:
        """Tabulate the estimate.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> import numpy as np
        >>> q = np.arange(100.0)
        >>> "30.5000" in str(threshold_location(q > 30, q, q).summary())
        True
        """
        facts = [
            ("Threshold variable", self.criterion.index.name),
            ("Threshold", self.threshold),
            ("Jump", self.jump),
            ("Method", self.method),
            ("No. Observations", self.nobs),
            ("Bandwidth (sd)", self.bandwidth),
        ]
        notes = ["The estimator assumes a jump, and does not test for one."]
        if self.threshold in self.criterion.index[[0, -1]]:
            notes.append(
                "The estimate is at the edge of the range that trim allows: the jump "
                "may lie beyond it, or there may be none."
            )
        return Summary([Table.from_pairs(facts, "Threshold Location")], notes)

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the criterion. A clear jump gives it one sharp peak.

        Parameters
        ----------
        fig : Figure, optional
            The figure to draw in.
        ax : Axes, optional
            The axes to draw in.
        figsize : tuple, optional
            The size of a new figure.
        **kwargs
            Passed to matplotlib for the curve.

        Returns
        -------
        Figure
            The criterion against the candidate thresholds.

        Examples
        --------
        >>> import numpy as np
        >>> q = np.arange(100.0)
        >>> fig = threshold_location(q > 30, q, q).plot()
        """
        fig, (panel,) = panels(1, fig, ax, figsize)
        options = line_options(kwargs, label=f"Criterion ({self.method})", **style(0))
        panel.plot(self.criterion.index, self.criterion.to_numpy(), **options)
        label = f"Threshold {number(self.threshold)}"
        panel.axvline(self.threshold, label=label, **style(1))
        name = plain(self.criterion.index.name)
        panel.set(xlabel=name, ylabel="evidence of a jump (higher is more)")
        shared_legend(fig, [panel])
        return fig


def _profile(
    y: FloatArray, x: FloatArray, splits: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return the share of sum B^2 that b A explains, and b, for each split.

    Rows are in the order of q, x (T, d) is in bandwidths, and the upper regime starts
    at row ``split``.
    """
    ab, aa, bb = np.zeros((3, len(splits)))
    for rows in blocks(len(y), len(y)):
        kernel = gaussian(x[rows], x)
        below = kernel.cumsum(axis=1)
        upper = np.arange(rows.start, rows.stop)[:, None] >= splits
        a = below[:, splits - 1] - ~upper * below[:, -1:]
        b = below[:, -1] * y[rows] - kernel @ y
        ab, aa, bb = ab + b @ a, aa + (a**2).sum(axis=0), bb + b @ b
    aa[aa < 1e-20] = np.nan
    return ab**2 / (aa * bb), ab / aa


def _local_jumps(
    y: FloatArray, x: FloatArray, q: FloatArray, at: FloatArray, cuts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the mean square and the mean, over ``at``, of the jump at each cut.

    The sorted q (T,), x (T, d), the points ``at`` and the cuts are in bandwidths. The
    weight 1 - (q - cut)^2 is a polynomial, so running sums give every window's total.
    """
    edges = [np.searchsorted(q, cuts + offset) for offset in (-1, 0, 1)]

    def sides(weights: FloatArray) -> FloatArray:
        total = np.zeros((2, len(weights), len(cuts)))
        for power, factor in enumerate((1 - cuts**2, 2 * cuts, -np.ones_like(cuts))):
            running = np.pad((weights * q**power).cumsum(axis=1), ((0, 0), (1, 0)))
            total += factor * np.diff([running[:, edge] for edge in edges], axis=0)
        return total

    sums = np.zeros((3, len(cuts)))
    for rows in blocks(len(at), 8 * len(y)):
        kernel = gaussian(at[rows], x)
        mass = sides(kernel)
        known = (mass > 1e-8 * kernel.sum(axis=1, keepdims=True)).all(axis=0)
        below, above = sides(kernel * y) / np.where(known, mass, np.inf)
        sums += [v.sum(axis=0) for v in ((above - below) ** 2, above - below, known)]
    square, mean = sums[:2] / np.where(sums[2] > 0, sums[2], np.nan)
    return square, mean


def _densest(x: FloatArray) -> FloatArray:
    """Return the row of x, (1, d), with the highest kernel density."""
    density = [gaussian(x[rows], x).sum(axis=1) for rows in blocks(len(x), len(x))]
    return x[[np.argmax(np.concatenate(density))]]


def threshold_location(
    y: Data,
    x: Data | None,
    q: Data,
    method: Literal["profile", "difference", "integrated"] = "profile",
    trim: float = 0.1,
) -> ThresholdResults:
    """Estimate g in y = a(x) + b 1{q > g} + e, where a is any smooth function.

    The estimators need a jump, so they check a VLSTAR's c only where gamma is large.
    They compare all pairs of observations, and take at most 10,000.

    Parameters
    ----------
    y : array_like
        One series.
    x : array_like or None
        The variables with a smooth effect, which may include q, and no constant.
    q : array_like
        The threshold variable, with at least 10 distinct values.
    method : {"profile", "difference", "integrated"}
        "profile" removes a(x) with a kernel and fits the step by least squares.
        "difference" seeks the largest gap between the local means of y on either side
        of g, at the densest x. "integrated" averages the squared gap over all x.
    trim : float
        The least share of the sample on each side of the threshold.

    Returns
    -------
    ThresholdResults
        With ``threshold``, ``jump``, ``criterion``, ``summary()`` and ``plot()``.

    Examples
    --------
    >>> import numpy as np
    >>> x, q, e = np.random.default_rng(0).normal(size=(3, 500))
    >>> res = threshold_location(np.sin(x) + 2 * (q > 0.5) + e, x, q)
    >>> round(res.threshold, 1)
    0.5
    """
    chosen = check_choice(method, "method", ("profile", "difference", "integrated"))
    trim = check_float(trim, "trim", 0.0, 0.5)
    if q is None:
        raise TypeError("q must be the series in which to look for a threshold.")
    response, others = read_aligned(y, {"q": q, "x": x}, "y")
    others["q"] = one_series(others["q"], q, "q")
    frame = pd.concat(data.trim(one_series(response, y, "y"), *others.values()), axis=1)
    nobs, name = len(frame), frame.columns[1]
    check_quadratic(nobs, MAX_NOBS, "threshold_location")
    check_nobs(nobs, 20, "threshold_location")
    values = frame.to_numpy()[np.argsort(frame.iloc[:, 1].to_numpy(), kind="stable")]
    check_distinct(values[:, 1], name, trim)
    data.check_varies(values, list(frame.columns))
    check_not_response(frame.iloc[:, :1], frame.iloc[:, 1:2], "q")
    check_not_response(frame.iloc[:, :1], frame.iloc[:, 2:], "x")
    splits = np.flatnonzero(np.diff(values[:, 1]) > 0) + 1
    splits = splits[np.minimum(splits, nobs - splits) >= trim * nobs - 1e-9]
    if len(splits) == 0:
        raise ValueError(
            f"No value of {name!r} has a share trim={trim:g} of the sample on each "
            "side. Lower trim."
        )
    cuts = (values[splits - 1, 1] + values[splits, 1]) / 2
    level = values[:, 0] - values[:, 0].mean()
    scaled = (values[:, 1:] - values[:, 1:].mean(axis=0)) / values[:, 1:].std(axis=0)
    if chosen == "profile":
        bandwidth = rule_of_thumb(nobs, scaled.shape[1] - 1)
        criterion, jumps = _profile(level, scaled[:, 1:] / bandwidth, splits)
    else:
        # A variable that q determines cannot be held fixed while q moves.
        steps = np.diff(scaled, axis=0)
        free = (steps > 0).any(axis=0) & (steps < 0).any(axis=0)
        bandwidth = rule_of_thumb(nobs, 1 + free.sum())
        index, rest = scaled[:, 0] / bandwidth, scaled[:, free] / bandwidth
        at = rest if chosen == "integrated" and free.any() else _densest(rest)
        middle = (index[splits - 1] + index[splits]) / 2
        criterion, jumps = _local_jumps(level, rest, index, at, middle)
    if np.isnan(criterion).any():
        raise ValueError(
            f"method={method!r} finds no comparable observations on the two sides of "
            f"{name} = {cuts[np.isnan(criterion)][0]:g}: {name!r} has a gap there, or "
            "x all but determines it. Try another method, a larger trim or fewer x."
        )
    best = int(np.argmax(criterion))
    curve = pd.Series(criterion, pd.Index(cuts, name=name), name="criterion")
    return ThresholdResults(
        float(cuts[best]), float(jumps[best]), curve, chosen, bandwidth, nobs
    )
