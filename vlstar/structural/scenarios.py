"""Paths on which a policy's shocks are replaced: in the sample, and after it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.data import read_beside
from vlstar.common.intervals import surviving
from vlstar.common.results import HandsOutCopies
from vlstar.common.timeindex import is_dated, label, parse_index
from vlstar.common.types import AxesLike, FloatArray, Keys
from vlstar.dynamics import forecast
from vlstar.dynamics.divergence import Limits, report
from vlstar.dynamics.kernel import Kernel
from vlstar.dynamics.responses.impacts import Models, moves, own_shock, unmoved
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import regime_shares, skip_inactive
from vlstar.reporting.labels import by_equation_and, labelled
from vlstar.reporting.plots import shading
from vlstar.specification.rows import locate, on_dates, row_labels
from vlstar.structural.history import recover
from vlstar.structural.schemes import Scheme, lag_slopes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Counterfactual"]


@dataclass(frozen=True, eq=False)
class _Policies:
    """Some series, and the shocks that steer them."""

    fit: Fit
    scheme: Scheme
    model: Models
    series: list[int]
    shocks: list[int]

    @classmethod
    def read(cls, fit: Fit, scheme: Scheme, pairs: list[tuple[Any, Any]]) -> _Policies:
        """Read pairs of a series and its shock, which is None for its own."""
        names, causes = fit.structure.names, scheme.names(fit)
        series = [options.position(key, names, "policy") for key, _ in pairs]
        shocks = [
            own_shock(names[i], causes, "Say which one steers it, with shock=.")
            if shock is None
            else options.position(shock, causes, "shock")
            for i, (_, shock) in zip(series, pairs, strict=True)
        ]
        if len(set(shocks)) < len(shocks) or len(set(series)) < len(series):
            raise ValueError(
                "Each series that is put on a path needs a shock of its own. The "
                f"identified ones are {options.listing(causes)}."
            )
        return cls(fit, scheme, scheme.single(fit), series, shocks)

    def impact(self, weights: FloatArray) -> FloatArray:
        """Return B, (1 or P, n, n), at a step's G."""
        return self.scheme.impact(self.model, np.nan_to_num(weights)[None])[0]

    def check(self, impact: FloatArray, on: Any) -> None:
        """Refuse shocks that cannot steer the series that are ``on`` a path."""
        series, shocks = np.array(self.series)[on], np.array(self.shocks)[on]
        names, causes = self.fit.structure.names, self.scheme.names(self.fit)
        for i, j in zip(series, shocks, strict=True):
            if len(series) == 1 and not moves(impact, i, j).all():
                raise unmoved(names[i], causes[j])
        rows = impact[:, series] / np.linalg.norm(impact[:, series], axis=2)[..., None]
        if (np.linalg.svd(rows[..., shocks], compute_uv=False) < 1e-8).any():
            raise ValueError(
                f"The shocks {options.listing(causes[j] for j in shocks)} cannot move "
                f"{options.listing(names[i] for i in series)} separately on impact."
            )

    def errors(
        self, weights: FloatArray, mean: FloatArray, u: FloatArray, target: FloatArray
    ) -> FloatArray:
        """Return B u, (n, P), with the shocks that put the series on ``target``.

        A series whose target is NaN is left alone.
        """
        impact, on = self.impact(weights), ~np.isnan(target)
        errors = (impact @ u.T[..., None])[..., 0]
        if on.any():
            self.check(impact, on)
            series, columns = (
                np.array(self.series)[on],
                impact[..., self.shocks][..., on],
            )
            gap = target[on] - (mean.T + errors)[:, series]
            errors += (columns @ np.linalg.inv(columns[:, series]) @ gap[..., None])[
                ..., 0
            ]
        return errors.T

    def limits(self, known: FloatArray, targets: FloatArray) -> Limits:
        """Return the limits of a path, widened for targets far from the data."""
        limits = Limits.of(self.fit, known)
        reach = np.zeros(self.fit.structure.n)
        gaps = np.abs(targets - limits.centre[self.series])
        reach[self.series] = np.nan_to_num(gaps).max(axis=0)
        return limits.after(reach)


def _read_path(path: Any, index: pd.Index, what: str, whole: bool) -> FloatArray:
    """Put a number, a list or a dated series on some rows; NaN where it is free."""
    dated = isinstance(path, pd.Series | pd.DataFrame)
    if dated and (is_dated(parse_index(path.index)) or index.isin(path.index).all()):
        rows = pd.DataFrame({"row": 0.0}, index)
        path = read_beside(rows, rows, path, what, "the scenario")
    values = options.real_array(path, what)
    values = np.full(len(index), values) if values.ndim == 0 else values
    fits = values.size == len(values) and (
        len(values) == len(index) if whole else len(values) <= len(index)
    )
    if not fits or np.isinf(values).any() or (whole and np.isnan(values).any()):
        raise ValueError(
            f"{what} must be one number, or {'hold' if whole else 'at most'} "
            f"{len(index)} finite values, for {label(index[0])} to {label(index[-1])}. "
            f"It has {values.size}, of which {np.isfinite(values).sum()} are finite."
        )
    return np.append(values, np.full(len(index) - len(values), np.nan))


def conditional_outlook(
    fit: Fit,
    scheme: Scheme,
    rows: tuple[int, int],
    conditions: Any,
    shock: Any,
    future: tuple[Any, Any],
    count: int,
    rng: np.random.Generator,
) -> tuple[forecast.Outlook, str]:
    """Simulate paths on which some series take given values, and describe them."""
    if isinstance(conditions, pd.DataFrame):
        conditions = dict(conditions.items())
    if not isinstance(conditions, Mapping) or not conditions:
        name = fit.structure.names[-1]
        raise TypeError(f"conditions must be a dict, such as {{{name!r}: [1.0, 1.5]}}.")
    own = shock if isinstance(shock, Mapping) else dict.fromkeys(conditions, shock)
    options.check_keywords(own, conditions)
    policies = _Policies.read(fit, scheme, [(key, own.get(key)) for key in conditions])
    steps, model = rows[1] - rows[0], fit.structure
    forecast.check_size(fit.sample, steps + 4 * model.n, count)
    index = row_labels(fit.sample, *rows)
    targets = np.column_stack(
        [
            _read_path(x, index, f"conditions[{k!r}]", False)
            for k, x in conditions.items()
        ]
    )

    def steer(h: int, past: Any, mean: Any, weights: Any, u: Any) -> FloatArray:
        return policies.errors(weights, mean, u, targets[h])

    known, kernel = forecast.known_ahead(fit, *rows, *future), Kernel.of(fit)
    history = kernel.history(fit.sample.endog, np.array(rows[:1]))
    noise = fit.errors.draw(steps, count, rng)
    paths = kernel.run(history, known, noise, True, steer=steer)
    values = paths.values
    for i, target in zip(policies.series, targets.T, strict=True):  # free of rounding
        values[~np.isnan(target), i] = target[~np.isnan(target), None]
    report(lost := policies.limits(known, targets).censor(values), count)
    weights = surviving("mean", paths.weights + 0 * values[:, None]).swapaxes(1, 2)
    moments = surviving("mean", values), surviving("var", values)
    steered = zip(policies.series, policies.shocks, strict=True)
    note = "On a given path: " + ", ".join(
        f"{model.names[i]}, by the shock {scheme.names(fit)[j]}" for i, j in steered
    )
    note += ". The other shocks keep their law."
    weights = skip_inactive(weights, fit.active)
    return forecast.Outlook(*moments, weights, values, lost, count), note


def _span(fit: Fit, start: Any, end: Any) -> tuple[int, int]:
    """Return the first row of a policy, and the one after its last."""
    sample = fit.sample
    first, last = locate(sample, start, "start"), locate(sample, end, "end", last=True)
    if not sample.start <= first <= last < len(sample.index):
        raise ValueError(
            f"start and end must lie, in that order, within the usable sample, "
            f"{label(sample.dates[0])} to {label(sample.dates[-1])}. For later dates, "
            "use get_forecast(conditions=...)."
        )
    return first, last + 1


def _ignoring(policies: _Policies, ignore: Any, count: int) -> Any:
    """Make the steering that undoes a policy's reaction to some series."""
    fit, (i,), (j,) = policies.fit, policies.series, policies.shocks
    names, causes = fit.structure.names, policies.scheme.names(fit)
    others = options.positions(ignore, names, "series to ignore")
    if i in others:
        raise ValueError(f"The policy {names[i]!r} cannot ignore itself.")
    if unnamed := [names[x] for x in others if names[x] not in causes]:
        raise ValueError(
            f"ignore needs the shock to {unnamed[0]!r}, which this scheme does not "
            "identify. Use the recursive or the long-run one, or give a path."
        )
    own = [causes.index(names[x]) for x in others]
    slopes = np.einsum(
        "rk,klx->rlx",
        fit.parameters.coefs[i],
        lag_slopes(fit, others, "ignore")[..., others],
    )

    def steer(h: int, past: Any, mean: Any, weights: Any, u: Any) -> FloatArray:
        impact, u = policies.impact(weights), u.copy()
        if h < count:
            policies.check(impact, [True])
            parts = (slopes * past[len(past) - slopes.shape[1] :, others, 0]).sum(
                axis=(1, 2)
            )
            weight = weights[:, min(i, weights.shape[1] - 1), 0]
            reaction = parts[0] + parts[1:] @ weight + impact[0, i, own] @ u[own, 0]
            u[j] -= reaction / impact[0, i, j]
        return impact[0] @ u

    return steer, f"{names[i]} ignores {', '.join(names[x] for x in others)}"


class Counterfactual(HandsOutCopies):
    """History under another policy, from ``counterfactual``.

    Attributes
    ----------
    data : DataFrame or ndarray
        The series at every date of the data. They are as observed before the start.
    difference : DataFrame or ndarray
        ``data`` less the observed series.
    regime_weights : DataFrame or ndarray
        The weights along the new path, at the usable dates.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.identify().counterfactual("2008Q1", "2008Q4", "realcons", path=0.5)
    <Counterfactual: realcons on a given path, 2008-01-01 to 2008-10-01>
    """

    def __init__(
        self,
        fit: Fit,
        scheme: Scheme,
        dates: tuple[Any, Any],
        policy: tuple[Any, Any],
        path: Any,
        ignore: Any,
    ) -> None:
        if path is not None and ignore is not None:
            raise ValueError("Give the policy a path, or a series to ignore: not both.")
        sample, policies = fit.sample, _Policies.read(fit, scheme, [policy])
        (first, stop), size = _span(fit, *dates), len(sample.index)
        shocks = recover(fit, scheme)[1][first - sample.start :, :, None]
        targets = np.full((size - first, 1), np.nan)
        name = fit.structure.names[policies.series[0]]

        def steer(h: int, past: Any, mean: Any, weights: Any, u: Any) -> FloatArray:
            return policies.errors(weights, mean, u, targets[h])

        if ignore is not None:
            steer, what = _ignoring(policies, ignore, stop - first)
        elif path is not None:
            given = _read_path(path, sample.index[first:stop], "path", True)
            targets[: stop - first, 0], what = given, f"{name} on a given path"
        else:
            shocks[: stop - first, policies.shocks] = 0.0
            what = f"no shocks {scheme.names(fit)[policies.shocks[0]]!r}"
        kernel, known = (
            Kernel.of(fit),
            forecast.known_ahead(fit, first, size, None, None),
        )
        history = kernel.history(sample.endog, np.array([first]))
        paths = kernel.run(history, known, shocks, True, steer=steer)
        report(policies.limits(known, targets).censor(paths.values), 1)
        values = np.vstack([sample.endog[:first], paths.values[..., 0]])
        later = (paths.weights + 0 * paths.values[:, None])[..., 0].swapaxes(1, 2)
        weights = np.vstack(
            [fit.weights[: first - sample.start], skip_inactive(later, fit.active)]
        )
        self._sample, self._values, self._rows = sample, values, (first, stop)
        self._title = (
            f"{what}, {label(sample.index[first])} to {label(sample.index[stop - 1])}"
        )
        labels = sample.index, sample.structure.names
        self.data = labelled(sample, values, *labels)
        self.difference = labelled(sample, values - sample.endog, *labels)
        self.regime_weights = by_equation_and(sample, regime_shares(weights), "regime")

    def __repr__(self) -> str:
        return f"<Counterfactual: {self._title}>"

    def plot(
        self,
        variables: Keys | None = None,
        *,
        before: int = 8,
        after: int = 20,
        shade: plotting.Shade | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the counterfactual against the data, one panel a series.

        Parameters
        ----------
        variables : str, int or list, optional
            The series to show. All by default.
        before, after : int, default 8 and 20
            How many rows to show before the policy starts, and after it ends.
        shade : Series of flags, or list of (first, last), optional
            Dates to hatch, such as recessions.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a series, or the size of a new figure.
        **kwargs
            matplotlib keywords for the counterfactual's line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.identify().counterfactual("2001", "2002", "realinv").plot()
        """
        sample, (first, stop) = self._sample, self._rows
        chosen = options.positions(variables, sample.structure.names)
        begin = max(first - options.check_int(before, "before"), 0)
        rows = slice(begin, stop + options.check_int(after, "after"))
        flags = shading(shade, sample)[rows]
        line = plotting.line_options(
            kwargs, **plotting.style(1), label="counterfactual"
        )
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        for i, panel in zip(chosen, axes, strict=True):
            x = plotting.time_axis(panel, on_dates(sample).index[rows])
            plotting.shade_rows(panel, x, flags, shade)
            panel.plot(x, sample.endog[rows, i], color="black", lw=1.0, label="data")
            panel.plot(x, self._values[rows, i], **line)
            for edge in x[[first - begin, stop - 1 - begin]]:
                panel.axvline(edge, color=plotting.GREY, ls=":", label="start and end")
            panel.set(title=plotting.plain(sample.structure.names[i]), xmargin=0)
        if ax is None:
            fig.suptitle(plotting.plain(f"Counterfactual: {self._title}"), wrap=True)
        plotting.shared_legend(fig, axes)
        return fig
