"""Order-m efficiency: each unit's output against the best of m peers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import data, options
from vlstar.common.parallel import run_jobs
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, number
from vlstar.common.types import ArrayLike, AxesLike, Data, FloatArray, IntArray
from vlstar.crosssection.inputs import check_positive, read_rows
from vlstar.crosssection.scores import describe, plot_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_UNITS = 50_000
MAX_M = 10**9


@dataclass(frozen=True, repr=False, eq=False)
class OrderMResults(HandsOutCopies):
    """The results of `order_m`. Scores are a Series, or an array, with one a unit.

    Attributes
    ----------
    efficiency : Series or ndarray
        The factor by which a unit's outputs must grow to match the expected best of m
        peers. Above 1 is inefficient.
    fdh : Series or ndarray
        The same against the best of all peers: the free disposal hull.
    n_peers : Series or ndarray
        The units with no more of any input, itself included.
    super_efficient : float
        The share of units whose ``efficiency`` is below 1.
    conditional, ratio : Series, ndarray or None
        The score among peers in like conditions, and that over ``efficiency``.
    bandwidth : Series, ndarray or None
        For each condition, the distance beyond which a peer has no weight.
    m : int
        The order.

    Examples
    --------
    >>> order_m([1, 2, 3, 4], [1, 3, 2, 5], m=2)
    <Order-2 efficiency of 4 units: 50% are super-efficient>
    """

    efficiency: pd.Series | FloatArray
    fdh: pd.Series | FloatArray
    n_peers: pd.Series | IntArray
    super_efficient: float
    conditional: pd.Series | FloatArray | None
    ratio: pd.Series | FloatArray | None
    bandwidth: pd.Series | FloatArray | None
    m: int

    def __repr__(self) -> str:
        return (
            f"<Order-{self.m} efficiency of {len(self.fdh)} units: "
            f"{self.super_efficient:.0%} are super-efficient>"
        )

    def _columns(self, *names: str) -> pd.DataFrame:
        found = {name: getattr(self, name) for name in names}
        return pd.DataFrame(
            {k: np.asarray(v) for k, v in found.items() if v is not None}
        )

    def summary(self) -> Summary:
        """Tabulate the distribution of the scores.

        Returns
        -------
        Summary

        Examples
        --------
        >>> "fdh" in str(order_m([1, 2, 3, 4], [1, 3, 2, 5]).summary())
        True
        """
        facts = [
            ("No. Units", len(self.fdh)),
            ("Order m", self.m),
            ("Super-efficient", f"{self.super_efficient:.1%}"),
            ("Only their own peer", int(np.sum(self.n_peers == 1))),
        ]
        notes = [
            "A score is the factor by which outputs must grow: above 1 is inefficient. "
            "A unit that is its only peer scores 1, whatever it produces."
        ]
        if self.bandwidth is not None:
            notes.append(f"Bandwidths: {', '.join(map(number, self.bandwidth))}.")
        scores = self._columns("efficiency", "fdh", "conditional", "ratio")
        return Summary(
            [Table.from_pairs(facts, "Order-m Efficiency"), describe(scores)], notes
        )

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the distribution of the scores.

        Parameters
        ----------
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> fig = order_m([1, 2, 3, 4], [1, 3, 2, 5]).plot()
        """
        scores = self._columns("efficiency", "fdh", "conditional")
        return plot_scores(
            scores, "Score (above 1 is inefficient)", fig, ax, figsize, kwargs
        )


def _expected_best(ratios: FloatArray, weights: FloatArray, m: int) -> float:
    """Return the mean of the largest of m draws from sorted values."""
    below = weights.cumsum()
    return float(ratios[-1] - np.diff(ratios) @ (below[:-1] / below[-1]) ** m)


def _score(
    x: FloatArray, y: FloatArray, z: FloatArray, m: int, unit: int
) -> list[float]:
    """Return the order-m, hull and conditional scores, and the number of peers.

    The arrays have one column a unit, and the conditions z are in bandwidths.
    """
    peers = np.flatnonzero((x <= x[:, [unit]]).all(axis=0))
    ratios = (y.take(peers, axis=1) / y[:, [unit]]).min(axis=0)
    order = np.argsort(ratios)
    ratios, distance = ratios[order], z.take(peers[order], axis=1) - z[:, [unit]]
    weights = np.maximum(1 - distance**2, 0).prod(axis=0)
    near = (
        _expected_best(ratios[weights > 0], weights[weights > 0], m)
        if len(z)
        else np.nan
    )
    return [
        _expected_best(ratios, np.ones(len(peers)), m),
        ratios[-1],
        near,
        len(peers),
    ]


def order_m(
    inputs: Data,
    outputs: Data,
    m: int = 20,
    conditions: Data | None = None,
    bandwidth: ArrayLike | None = None,
    *,
    progress: bool | None = None,
) -> OrderMResults:
    """Score each unit's outputs against the expected best of m of its peers.

    Its peers are the units that use no more of any input. The expectation is computed
    exactly, without simulation.

    Parameters
    ----------
    inputs, outputs : array_like
        One row a unit, of at most 50,000. Outputs must be positive.
    m : int
        The peers drawn, at most 1e9. As it grows, the score tends to ``fdh``.
    conditions : array_like, optional
        Numbers that a unit does not choose, or dates, which count in years. The
        conditional score weights peers by Epanechnikov kernels in these.
    bandwidth : float or array_like, optional
        The kernels' reach, in the units of each of the d conditions. By default
        2.34 sd n^(-1/(d+4)).
    progress : bool, optional
        Whether to show a progress bar; by default, after two seconds.

    Returns
    -------
    OrderMResults

    References
    ----------
    Tzeremes, in [Stengos2019]_.

    Examples
    --------
    >>> order_m([1, 2, 3, 4], [1, 3, 2, 5], m=2).efficiency.round(4)
    array([1.    , 0.8333, 1.2222, 0.7125])
    """
    m = options.check_int(m, "m", 1, MAX_M)
    given = {"inputs": inputs, "outputs": outputs, "conditions": conditions}
    frames = read_rows(given, MAX_UNITS, "conditions", by_unit=True)
    x, y = frames["inputs"], frames["outputs"]
    check_positive(y)
    z = frames.get("conditions", x.iloc[:, :0])
    (nobs, count), labelled = z.shape, data.is_pandas(inputs)
    data.check_varies(z.to_numpy(), list(z.columns), "condition")
    reach = 2.34 * z.std() * nobs ** (-1 / (count + 4))
    if bandwidth is not None:
        if isinstance(bandwidth, pd.Series) and set(z) <= set(bandwidth.index):
            bandwidth = bandwidth[z.columns]
        chosen = options.real_array(bandwidth, "bandwidth").ravel()
        if not count or len(chosen) not in (1, count) or not (chosen > 0).all():
            raise ValueError(
                "bandwidth needs conditions, and must be one positive number or one "
                f"for each of them: {options.listing(z.columns)}."
            )
        reach[:] = np.broadcast_to(chosen, count)
    ins, outs, near = (
        np.ascontiguousarray(frame.to_numpy(float).T) for frame in (x, y, z / reach)
    )
    scores = run_jobs(
        partial(_score, ins, outs, near, m), range(nobs), 1, progress, "Order-m"
    )
    table = pd.DataFrame(
        scores, x.index, ["efficiency", "fdh", "conditional", "n_peers"]
    )
    table["ratio"] = table["conditional"] / table["efficiency"]
    found = {name: c if labelled else c.to_numpy() for name, c in table.items()}
    found["bandwidth"] = reach if labelled else reach.to_numpy()
    if not count:
        found |= dict.fromkeys(["conditional", "ratio", "bandwidth"])
    share = float((table["efficiency"] < 1 - 1e-12).mean())
    return OrderMResults(**found, super_efficient=share, m=m)
