"""The results of local projections."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from vlstar.common import options, plotting
from vlstar.common.intervals import wald
from vlstar.common.options import counted
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, fixed
from vlstar.common.types import AxesLike, FloatArray, Key, Keys
from vlstar.dynamics.responses.comparison import read_pair
from vlstar.dynamics.responses.impacts import unmoved
from vlstar.dynamics.responses.multipliers import warn_if_crossing
from vlstar.dynamics.responses.plots import ResponseCurve, arrow, draw_curves, finish
from vlstar.structural.regression import Projections, check_size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["LocalProjectionResults"]

MOST_PERIODS = 1000


def _stderr(cov: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("...rr->r...", cov).clip(min=0.0))


def _gap(coefs: FloatArray, cov: FloatArray, pair: tuple[int, int]) -> tuple[Any, Any]:
    """Return the second regime's coefficients less the first's, and the errors."""
    a, b = pair
    variance = cov[..., a, a] + cov[..., b, b] - 2 * cov[..., a, b]
    return coefs[b] - coefs[a], np.sqrt(variance.clip(min=0.0))


class LocalProjectionResults(HandsOutCopies):
    """Responses by regime, from `SmoothLocalProjections` or ``local_projections``.

    Attributes
    ----------
    irfs, bse : ndarray
        (regime, horizon, response): the responses to one unit of the shock, and their
        Newey-West standard errors.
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
        self,
        design: Projections,
        names: list[str],
        shock: str,
        keys: list[Any],
        note: str,
        periods: Any,
        maxlags: Any,
    ) -> None:
        self.periods = options.check_int(periods, "periods", 0, MOST_PERIODS)
        if maxlags is not None:
            maxlags = options.check_int(maxlags, "maxlags", 0, MOST_PERIODS)
        self._design, self._shock, self._keys, self._note = design, shock, keys, note
        self.names, self._maxlags = list(names), maxlags
        shape, m = (self.periods + 1, len(names)), len(keys)
        columns = m * (design.switching.shape[1] + 1) + design.fixed.shape[1]
        check_size(len(design.endog), columns)
        irfs, self._cov = np.empty((*shape, m)), np.empty((*shape, m, m))
        nobs, width = (
            np.empty(shape[0], dtype=int),
            len(names) // design.shares.shape[1],
        )
        for h in reversed(range(shape[0])):  # the last has the fewest rows
            for i in range(0, len(names), width):
                part = slice(i, i + width)
                irfs[h, part], self._cov[h, part], nobs[h] = design.regress(
                    design.ahead(h)[:, part], i, self._lags(h)
                )
        self.irfs, self.bse, self.nobs = (
            np.moveaxis(irfs, 2, 0),
            _stderr(self._cov),
            nobs,
        )

    def __repr__(self) -> str:
        return (
            f"<LocalProjectionResults of {', '.join(self.names)} on {self._shock}: "
            f"{counted(self.periods, 'period')}>"
        )

    def _lags(self, horizon: int) -> int:
        return horizon + 1 if self._maxlags is None else self._maxlags

    def _pair(self, regimes: Any) -> tuple[int, int]:
        keys = self._keys
        return read_pair(
            regimes, len(keys), lambda x: options.position(x, keys, "regime")
        )

    def conf_int(self, alpha: float = 0.05) -> tuple[FloatArray, FloatArray]:
        """Return pointwise normal intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The nominal confidence is 1 - alpha.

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
        lower, upper = wald(self.irfs, self.bse, alpha)
        return lower, upper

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
            Indexed by response and horizon: ``difference``, ``stderr``, the normal
            ``test_statistic`` and its ``pvalue``. The last two are NaN for a response
            that holds by construction.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.local_projections(4, "realgdp").test_difference("realinv").shape
        (5, 4)
        """
        gap, stderr = _gap(self.irfs, self._cov, self._pair(regimes))
        z = gap / np.where(stderr > 0, stderr, np.nan)
        columns = {"difference": gap, "stderr": stderr, "test_statistic": z}
        columns["pvalue"] = 2 * special.ndtr(-np.abs(z))
        frames = {
            self.names[i]: pd.DataFrame({k: v[:, i] for k, v in columns.items()})
            for i in options.positions(response, self.names, "response")
        }
        return pd.concat(frames, names=["response", "horizon"])

    def multiplier(
        self,
        response: Key,
        policy: Key,
        ratio: float = 1.0,
        *,
        alpha: float = 0.05,
        regimes: tuple[Key, Key] = (0, -1),
    ) -> pd.DataFrame:
        """Estimate the cumulative multiplier in each regime, in one step.

        The response, summed to each horizon, is regressed on the summed policy, with
        the shock as its instrument in each regime.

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

        Returns
        -------
        DataFrame
            By horizon. The columns have two levels: each regime and "difference", and
            under those ``multiplier``, ``stderr``, ``lower`` and ``upper``.

        Warns
        -----
        IdentificationWarning
            If the policy's summed response crosses zero.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.local_projections(2, 0).multiplier("realinv", "realgdp")[1].shape
        (3, 4)
        """
        i = options.position(response, self.names, "response")
        p = options.position(policy, self.names, "policy")
        ratio, design = options.check_float(ratio, "ratio", 0.0), self._design
        pair = self._pair(regimes) if len(self._keys) > 1 else None
        sums, first, fits = np.zeros_like(design.endog), [], []
        floor = 1e-9 * np.nanstd(design.endog[:, p]) / np.nanstd(design.shock)
        for h in range(self.periods + 1):
            sums += design.ahead(h)
            first.append(design.regress(sums[:, [p]], i, 0)[0][0])
            if (np.abs(first[-1]) <= floor).any():
                raise unmoved(self.names[p], self._shock)
            fits.append(design.regress(sums[:, [i]], i, self._lags(h), sums[:, p]))
        for name, summed in zip(design.regimes, np.transpose(first), strict=True):
            warn_if_crossing(summed, self.names[p], f" in {name}")
        coefs = ratio * np.concatenate([each[0] for each in fits]).T
        cov = ratio**2 * np.concatenate([each[1] for each in fits])
        parts = dict(
            zip(self._keys, zip(coefs, _stderr(cov), strict=True), strict=True)
        )
        if pair:
            parts["difference"] = _gap(coefs, cov, pair)
        columns = ["multiplier", "stderr", "lower", "upper"]
        frames = {
            key: pd.DataFrame(
                np.vstack([*part, wald(part[0], part[1], alpha)]).T, None, columns
            )
            for key, part in parts.items()
        }
        return pd.concat(frames, axis=1).rename_axis("horizon")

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
        labels, tables = self._design.regimes, []
        lags = "h + 1" if self._maxlags is None else self._maxlags
        notes = [self._note, f"Standard errors are Newey-West, over {lags} lags."]
        for i in options.positions(response, self.names, "response"):
            header, columns = ["horizon", "rows"], [range(self.periods + 1), self.nobs]
            for name, values, stderr in zip(labels, self.irfs, self.bse, strict=True):
                header += [name, "std err"]
                columns += [values[:, i].round(12), stderr[:, i]]
            if len(labels) > 1:
                test = self.test_difference(self.names[i], regimes)
                header += ["difference", "p-value"]
                columns += [test["difference"].round(12), test["pvalue"].map(fixed)]
            title = f"Local projections of {self.names[i]} on {self._shock}"
            tables.append(Table(zip(*columns, strict=True), header, title))
        if len(labels) > 1:
            a, b = self._pair(regimes)
            notes.append(
                f"The difference is {labels[b]} less {labels[a]}. Each p-value is for "
                "its own horizon alone."
            )
        return Summary(tables, notes)

    def plot(
        self,
        response: Keys | None = None,
        *,
        alpha: float = 0.05,
        regimes: tuple[Key, Key] = (0, -1),
        linear: bool = False,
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

        def banded(values: Any, stderr: Any, name: str, **look: Any) -> ResponseCurve:
            band = None if stderr is None else wald(values, stderr, alpha)[..., None]
            look["label"] = plotting.plain(name)
            return ResponseCurve(values[..., None], band, look)

        chosen, labels = (
            options.positions(response, self.names, "response"),
            self._design.regimes,
        )
        sides = [
            [
                banded(self.irfs[r], self.bse[r], name, **plotting.style(r))
                for r, name in enumerate(labels)
            ]
        ]
        if options.check_bool(linear, "linear"):
            pooled = self._design.shares[:, :1].sum(axis=2, keepdims=True)
            design = replace(self._design, shares=pooled)
            plain = LocalProjectionResults(
                design, self.names, "", [0], "", self.periods, 0
            )
            sides[0].append(
                banded(plain.irfs[0], None, "linear", color="black", ls=":")
            )
        if len(labels) > 1:
            a, b = self._pair(regimes)
            gap, name = (
                _gap(self.irfs, self._cov, (a, b)),
                f"{labels[b]} less {labels[a]}",
            )
            sides.append([banded(*gap, name, color="black")])
        where: dict[str, Any] = {"fig": fig, "ax": ax, "figsize": figsize}
        across = len(sides)
        fig, axes = plotting.panels(
            across * len(chosen),
            **where,
            columns=across,
            panel_size=(8.6 / across, 2.1),
        )
        for (i, side), panel in zip(product(chosen, range(across)), axes, strict=True):
            draw_curves(panel, sides[side], (i, 0), kwargs)
            title = "difference" if side else arrow(self._shock, self.names[i], 4.3)
            panel.set_title(title, fontsize="medium")
        unit = "standard deviation" if self._design.standardized else "unit"
        title = (
            f"Local projections on a shock of 1 {unit}, {100 * (1 - alpha):g}% bands"
        )
        return finish(fig, axes, across, title, where)
