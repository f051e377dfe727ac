"""Paths on which a policy's shocks are replaced: in the sample, and after it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vlstar.common import options, plotting
from vlstar.common.intervals import surviving
from vlstar.common.results import HandsOutCopies
from vlstar.common.row_keys import locate, read_spans
from vlstar.common.timeindex import label
from vlstar.common.types import (
    ArrayLike,
    AxesLike,
    BoolArray,
    Data,
    FloatArray,
    Key,
    Keys,
    Row,
    Spans,
)
from vlstar.dynamics import forecast
from vlstar.dynamics.divergence import Limits, report
from vlstar.dynamics.forecast import ForecastOptions
from vlstar.dynamics.kernel import Kernel, Steer
from vlstar.dynamics.normal_draws import normal_draws
from vlstar.dynamics.residual_shocks import resampled
from vlstar.dynamics.responses.impacts import (
    MOST_AVERAGED,
    Models,
    moves,
    own_shock,
    unmoved,
)
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import regime_shares, skip_inactive
from vlstar.reporting.labels import by_equation_and, labelled
from vlstar.specification.companions import Conditions, read_conditions, read_path
from vlstar.structural.history import band_of, recover
from vlstar.structural.schemes import Scheme, lag_slopes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Counterfactual"]


@dataclass(frozen=True, eq=False)
class _Policies:
    """Some series, and the shocks that steer them; one model, or one for each path."""

    fit: Fit
    scheme: Scheme
    models: Models
    series: list[int]
    shocks: list[int]

    @classmethod
    def read(
        cls,
        fit: Fit,
        scheme: Scheme,
        models: Models,
        pairs: list[tuple[Key, Key | None]],
    ) -> _Policies:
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
        return cls(fit, scheme, models, series, shocks)

    def impact(self, weights: FloatArray) -> FloatArray:
        """Return B, (1 or P, n, n), at a step's G."""
        weights = np.nan_to_num(weights)
        if len(self.models) == 1:
            return self.scheme.impact(self.models, weights[None])[0]
        by_path = np.moveaxis(weights, 2, 0)[..., None]
        return self.scheme.impact(self.models, by_path)[:, 0]

    @property
    def kernel(self) -> Kernel:
        """The recursion of the paths."""
        draws = self.models.draws
        return Kernel.of(self.fit, draws[0] if len(draws) == 1 else draws)

    def steering(self, targets: FloatArray) -> Steer:
        """Make the steering that puts the series on (H, series) targets."""
        return lambda h, past, mean, weights, u: self.errors(
            weights, mean, u, targets[h]
        )

    def check(self, impact: FloatArray, on: BoolArray) -> None:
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


def _models_of_paths(
    fit: Fit, scheme: Scheme, how: ForecastOptions, rng: np.random.Generator
) -> Models:
    """Return the one model of all paths, or a model for each."""
    if how.parameter_uncertainty and not fit.is_posterior:
        models = scheme.identify(fit, normal_draws(fit, MOST_AVERAGED, rng), rng)
        models = models[models.usable]
    else:
        models = scheme.realized(fit)
    if len(models) == 1:
        return models
    return models[np.arange(how.repetitions) % len(models)]


def conditional_outlook(
    fit: Fit,
    scheme: Scheme,
    rows: range,
    conditions: Conditions,
    *,
    shock: Key | Mapping[Key, Key] | None,
    exog: Data | None,
    transition: Data | None,
    how: ForecastOptions,
    rng: np.random.Generator,
) -> tuple[forecast.Outlook, str]:
    """Simulate paths on which some series take given values, and describe them."""
    if how.method == "naive":
        raise ValueError(
            "conditions need simulated paths: use method='montecarlo' or 'bootstrap'."
        )
    forecast.check_options(fit, how)
    steps, model, count = len(rows), fit.structure, how.repetitions
    drawn = how.draws_parameters(fit)
    forecast.check_size(fit.sample, steps + 4 * model.n, count, drawn)
    given = read_conditions(fit.sample, conditions, steps)
    own = shock if isinstance(shock, Mapping) else dict.fromkeys(given, shock)
    options.check_keywords(map(str, own), map(str, given))
    pairs = [(key, own.get(key)) for key in given]
    policies = _Policies.read(
        fit, scheme, _models_of_paths(fit, scheme, how, rng), pairs
    )
    targets = np.column_stack(list(given.values()))
    known = forecast.known_ahead(fit, rows.start, rows.stop, exog, transition)
    kernel = policies.kernel
    history = kernel.history(fit.sample.endog, np.array([rows.start]))
    if how.method == "bootstrap":
        observed = np.median(recover(fit, scheme, scheme.realized(fit))[1], axis=0)
        noise = resampled(observed - observed.mean(axis=0), steps, count, rng)
    else:
        noise = (kernel.errors or fit.errors).draw(steps, count, rng)
    paths = kernel.run(history, known, noise, True, steer=policies.steering(targets))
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


def _span(fit: Fit, start: Row, end: Row) -> tuple[int, int]:
    """Return the first row of a policy, and the one after its last."""
    sample = fit.sample
    first, last = (
        locate(sample.calendar, start, "start"),
        locate(sample.calendar, end, "end", last=True),
    )
    if not sample.start <= first <= last < len(sample.index):
        raise ValueError(
            f"start and end must lie, in that order, within the usable sample, "
            f"{label(sample.dates[0])} to {label(sample.dates[-1])}. For later dates, "
            "use get_forecast(conditions=...)."
        )
    return first, last + 1


def _ignoring(policies: _Policies, ignore: Keys, count: int) -> tuple[Steer, str]:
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
    coefs = fit.layout.unpack(policies.models.draws.params).coefs[:, i]
    lags = lag_slopes(fit, others, "ignore")[..., others]
    slopes = np.einsum("prk,klx->prlx", coefs, lags)

    def steer(
        h: int, past: FloatArray, mean: FloatArray, weights: FloatArray, u: FloatArray
    ) -> FloatArray:
        impact, u = policies.impact(weights), u.T.copy()
        if h < count:
            policies.check(impact, np.array([True]))
            recent = past[len(past) - lags.shape[1] :, others]
            by_regime = np.einsum("prlx,lxp->rp", slopes, recent)
            weight = weights[:, min(i, weights.shape[1] - 1)]
            to_lags = by_regime[0] + (by_regime[1:] * weight).sum(axis=0)
            to_shocks = (impact[:, i, own] * u[:, own]).sum(axis=1)
            u[:, j] -= (to_lags + to_shocks) / impact[:, i, j]
        return (impact @ u[..., None])[..., 0].T

    return steer, f"{names[i]} ignores {', '.join(names[x] for x in others)}"


class Counterfactual(HandsOutCopies):
    """History under another policy, from ``counterfactual``.

    Attributes
    ----------
    data : DataFrame or ndarray
        The series at every date of the data. They are as observed before the start.
        Those of a posterior are medians over 400 draws.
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

    _draws: FloatArray | None = None

    def __init__(
        self,
        fit: Fit,
        scheme: Scheme,
        *,
        start: Row,
        end: Row,
        policy: Key,
        shock: Key | None,
        path: ArrayLike | None,
        ignore: Keys | None,
    ) -> None:
        if path is not None and ignore is not None:
            raise ValueError("Give the policy a path, or a series to ignore: not both.")
        sample, models = fit.sample, scheme.realized(fit)
        policies = _Policies.read(fit, scheme, models, [(policy, shock)])
        (first, stop), size = _span(fit, start, end), len(sample.index)
        shocks = np.moveaxis(recover(fit, scheme, models)[1], 0, 2)[
            first - sample.start :
        ]
        targets = np.full((size - first, 1), np.nan)
        name = fit.structure.names[policies.series[0]]
        steer = policies.steering(targets)
        if ignore is not None:
            steer, what = _ignoring(policies, ignore, stop - first)
        elif path is not None:
            targets[: stop - first, 0] = read_path(sample, path, range(first, stop))
            what = f"{name} on a given path"
        else:
            shocks[: stop - first, policies.shocks] = 0.0
            what = f"no shocks {scheme.names(fit)[policies.shocks[0]]!r}"
        kernel = policies.kernel
        known = forecast.known_ahead(fit, first, size, None, None)
        history = kernel.history(sample.endog, np.array([first]))
        paths = kernel.run(history, known, shocks, True, steer=steer)
        report(policies.limits(known, targets).censor(paths.values), len(models))
        if fit.is_posterior:
            self._draws = np.moveaxis(paths.values, 2, 0)
        medians = surviving("quantile", paths.values, 0.5)
        values = np.vstack([sample.endog[:first], medians])
        later = surviving("mean", paths.weights + 0 * paths.values[:, None])
        later = later.swapaxes(1, 2)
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

    def _ends(self, alpha: float) -> list[FloatArray]:
        observed = self._sample.endog[: self._rows[0]]
        return [np.vstack([observed, end]) for end in band_of(self._draws, alpha)]

    def conf_int(self, alpha: float = 0.05) -> tuple[Any, Any]:
        """Return pointwise credible bands for a posterior's counterfactual.

        Parameters
        ----------
        alpha : float, default 0.05
            The bands have probability 1 - alpha.

        Returns
        -------
        lower, upper : DataFrame or ndarray
            Each laid out as ``data``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> post = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit_regularized(100)
        >>> other = post.identify().counterfactual("2008", "2008", "realcons", path=0.5)
        >>> lower, upper = other.conf_int(0.1)
        """
        sample, names = self._sample, self._sample.structure.names
        lower, upper = (
            labelled(sample, x, sample.index, names) for x in self._ends(alpha)
        )
        return lower, upper

    def plot(
        self,
        variables: Keys | None = None,
        *,
        before: int = 8,
        after: int = 20,
        alpha: float = 0.1,
        shade: Spans | None = None,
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
        alpha : float, default 0.1
            The band of a posterior has probability 1 - alpha.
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
        flags = read_spans(sample.calendar, shade, "shade")[rows]
        ends = [] if self._draws is None else self._ends(alpha)
        line = plotting.line_options(
            kwargs, **plotting.style(1), label="counterfactual"
        )
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        for i, panel in zip(chosen, axes, strict=True):
            x = plotting.time_axis(panel, sample.calendar.dates[rows])
            plotting.shade_rows(panel, x, flags, shade)
            panel.plot(x, sample.endog[rows, i], color="black", lw=1.0, label="data")
            panel.plot(x, self._values[rows, i], **line)
            if ends:
                lower, upper = (end[rows, i] for end in ends)
                look = {"color": line["color"], "label": f"{100 * (1 - alpha):g}% band"}
                panel.fill_between(x, lower, upper, alpha=0.15, lw=0, **look)
            for edge in x[[first - begin, stop - 1 - begin]]:
                panel.axvline(edge, color=plotting.GREY, ls=":", label="start and end")
            panel.set(title=plotting.plain(sample.structure.names[i]), xmargin=0)
        if ax is None:
            fig.suptitle(plotting.plain(f"Counterfactual: {self._title}"), wrap=True)
        plotting.shared_legend(fig, axes)
        return fig
