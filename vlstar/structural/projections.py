"""Local projections whose coefficients move between two regimes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.calendar import Calendar, read_series
from vlstar.common.data import as_floats, as_table, complete_span
from vlstar.common.row_keys import read_spans
from vlstar.common.timeindex import said_already
from vlstar.common.types import (
    ArrayLike,
    Data,
    FloatArray,
    Key,
    Keys,
    Lags,
    Namespace,
    Spans,
)
from vlstar.specification.build import build_sample
from vlstar.specification.companions import Shock, read_shock
from vlstar.specification.formula.evaluator import caller_namespace
from vlstar.specification.formula.reader import FormulaSeries, read_formula
from vlstar.specification.options import Exog, Switching, Variable
from vlstar.specification.shapes import SHAPES
from vlstar.specification.structure import Term
from vlstar.specification.switching import read_regime_names, read_switching
from vlstar.specification.variables import Lag, lagged
from vlstar.structural.fit_projections import (
    MOST_LAGS,
    lags_read,
    left_out,
    state_notes,
)
from vlstar.structural.projection_results import Labels, LocalProjectionResults, run
from vlstar.structural.projector import Projector
from vlstar.structural.regression import Projections, check_size

__all__ = ["SmoothLocalProjections"]

# The linear model without lags, which reads and checks the exogenous terms and s.
_READER: dict[str, Any] = {
    "lags": 0,
    "regimes": 1,
    "trend": "c",
    "common_transition": False,
    "trim": 0.1,
    "gamma_bounds": (0.5, 100.0),
    "hold_back": None,
    "freq": None,
    "switching_variance": False,
    "switching_ar": True,
    "switching_trend": True,
    "dist": "normal",
    "shape": "logistic",
    "regime_names": None,
}


def _weight(s: FloatArray, gamma: float, c: float) -> FloatArray:
    """Return G, and refuse a location that leaves a regime empty."""
    if not s.min() <= c < s.max():
        raise ValueError(
            f"c={c:g} leaves a regime without rows: the transition variable runs from "
            f"{s.min():.4g} to {s.max():.4g}. gamma and c are in its units."
        )
    if np.isscalar(gamma) and gamma == np.inf:
        return SHAPES["threshold"].weight(s, np.array([c]))
    gamma = options.check_float(gamma, "gamma", 0.0)
    return SHAPES["logistic"].weight(s, np.array([gamma, c]))


def _read_shock(
    frame: pd.DataFrame,
    calendar: Calendar,
    first: int,
    shock: ArrayLike | Key,
    what: str = "shock",
) -> Shock:
    """Put the shock, which may be one of the series, on their rows from ``first``."""
    if isinstance(shock, str) or options.is_int(shock):
        name = frame.columns[options.position(shock, list(frame.columns), what)]
        return Shock(frame[name].to_numpy(copy=True), name)
    found = read_shock(calendar, slice(first, None), shock, what)
    if np.isnan(found.values).all():
        raise ValueError(f"{what} has no value in the rows of the series.")
    earlier = np.full(first, np.nan)
    with said_already(), suppress(ValueError):  # for its lags, if it has those rows
        earlier = read_shock(calendar, slice(None), shock, what).values[:first]
    return replace(found, values=np.append(earlier, found.values))


def _same_date_controls(
    exog: Exog | None, series: pd.DataFrame, calendar: Calendar
) -> tuple[Exog | None, dict[str, str]]:
    """Take today's values of the series out of exog. Name each control's series."""
    entries: dict[Any, Any] = {}
    if isinstance(exog, pd.DataFrame | Mapping):
        entries = dict(exog.items())
    elif isinstance(exog, pd.Series | Lag | list | tuple):
        listed = exog if isinstance(exog, list | tuple) else [exog]
        entries = {j: x for j, x in enumerate(listed) if isinstance(x, pd.Series | Lag)}
    found = {}
    for key, item in entries.items():
        name = item.name if isinstance(item, Lag) or options.is_int(key) else key
        if isinstance(item, Lag) and options.is_int(name):
            name = dict(enumerate(series.columns)).get(name)
        if not isinstance(name, str) or name not in series:
            continue
        if isinstance(item, Lag):
            is_today = item.delay == 0 and item.window == 1
        else:
            values = as_floats(calendar.align(item, name)).to_numpy()[:, 0]
            known = ~np.isnan(values)
            is_today = known.any() and np.array_equal(
                values[known], series[name][known]
            )
        if is_today:
            found[key] = name
    labels = {k if isinstance(k, str) else name: name for k, name in found.items()}
    if not found:
        return exog, labels
    if isinstance(exog, pd.DataFrame):
        rest: Any = exog.drop(columns=list(found))
    elif isinstance(exog, Mapping):
        rest = {key: item for key, item in exog.items() if key not in found}
    else:
        rest = [item for j, item in enumerate(listed) if j not in found]
    return (rest if len(rest) else None), labels


def _split_switching(
    given: Switching, names: list[str]
) -> tuple[Switching, list[bool]]:
    """Return the flags of some controls, and what is left for the others."""
    if not names or isinstance(given, bool | np.bool_):
        return given, [bool(given) for _ in names]
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(key, str) for key in listed):
        raise ValueError(
            f"With today's {names[0]!r} among the controls, switching_exog must be "
            "True, False or a list of names."
        )
    rest = [key for key in listed if key not in names]
    return rest or False, [name in listed for name in names]


class SmoothLocalProjections:
    r"""Local projections with a smooth transition between two regimes.

    Parameters
    ----------
    endog : array_like
        The series that respond, one row a period. Their lags are controls.
    shock : array_like, str or int
        The shock. Rows in which it is missing are skipped. The name of a series takes
        what the controls leave of it, as if it came first in a recursive order. With
        an ``instrument``, this is the policy variable.
    exog : array_like, optional
        Further controls, as in `VLSTAR`. Today's value of a series may be one, which
        puts that series before the shock in a recursive order.
    transition : Lag, TimeIndex, Series or array
        The transition variable, as in `VLSTAR`. It should be known before the shock.
    gamma, c : float
        The logistic weight's slope and location, in the units of that variable. With
        ``gamma=np.inf``, regime 1 holds where it is above ``c``.
    lags : int or list of int, default 1
        The order, or the lags to include, up to 1,000.
    trend : {"c", "ct", "n"}
        A constant; a constant and a time trend; or neither.
    switching_exog, switching_trend : bool or list of str, default True
        Whether these controls have a coefficient in each regime, or those that do.
    regime_names : pair of str, optional
        The names of the regimes of low and of high values.
    allow_lookahead : bool, default False
        Admit a transition variable or a control that is computed from the present or
        the future of the series, as in `VLSTAR`.
    instrument : array_like, optional
        An external instrument. The shock is instrumented with it in each regime, and
        the responses are to one unit of the shock.
    shock_lags : int, default 0
        How many lags of the shock, or of the instrument, to add to the controls.
    exclude : list or array_like, optional
        Dates to leave out, such as a war: (first, last) pairs, or flags. A row is
        dropped if its date, one of its lags or its outcome falls among them.

    Notes
    -----
    For each horizon h, with shock :math:`x_t` and controls :math:`z_t`,

    .. math::

        y_{t+h} = (1 - G_t)(\beta_{0h} x_t + b_{0h}' z_t)
            + G_t (\beta_{1h} x_t + b_{1h}' z_t) + e_{t+h}.

    The responses are the betas. They include the usual changes of regime after the
    shock. Each horizon uses all the rows that it can.

    References
    ----------
    [Jorda2005]_, Estimation and inference of impulse responses by local projections.

    [RameyZubairy2018]_, Government spending multipliers in good times and in bad:
    evidence from US historical data.

    Examples
    --------
    >>> from vlstar import Lag, SmoothLocalProjections, datasets
    >>> data, s = datasets.load_macro(), Lag("realgdp", 1, 4)
    >>> model = SmoothLocalProjections(data, "realgdp", transition=s, gamma=3, c=0.5)
    >>> model.fit(8).irfs.shape
    (2, 9, 3)
    """

    _news: tuple[str, int] | None = None

    def __init__(
        self,
        endog: Data,
        shock: ArrayLike | Key,
        exog: Exog | None = None,
        *,
        transition: Variable,
        gamma: float,
        c: float,
        lags: Lags = 1,
        trend: Literal["n", "c", "ct"] = "c",
        switching_exog: Switching = True,
        switching_trend: Switching = True,
        regime_names: Sequence[str] | None = None,
        allow_lookahead: bool = False,
        instrument: ArrayLike | None = None,
        shock_lags: int = 0,
        exclude: Spans | None = None,
    ) -> None:
        lags = options.check_lags(lags, most=MOST_LAGS)
        trend = options.check_choice(trend, "trend", ("n", "c", "ct"))
        shock_lags = options.check_int(shock_lags, "shock_lags", 0, MOST_LAGS)
        with said_already():
            whole, calendar = read_series(endog)
            exog, today = _same_date_controls(exog, whole, calendar)
        switching_exog, today_switches = _split_switching(switching_exog, list(today))
        given: dict[str, Any] = {
            "transition": transition,
            "switching_exog": switching_exog,
            "allow_lookahead": allow_lookahead,
        }
        sample = build_sample(endog, exog, **_READER | given)
        if sample.s.shape[1] != 1:
            raise ValueError("Local projections take one transition variable.")
        span = complete_span(whole.to_numpy(), list(whole.columns), whole.index)
        frame, calendar = whole.iloc[span], calendar[span]
        if isinstance(endog, FormulaSeries) and sample.formula:
            calendar = endog.calendar_for(frame.index)
        y, rows = frame.to_numpy(copy=True), frame.index.get_indexer(sample.dates)
        check_size(len(y), 2 * (y.shape[1] * len(lags) + sample.structure.k + 2))
        first = min(max(rows[0], *lags, 0), len(y) - 1)
        impulse = _read_shock(frame, calendar, first, shock)
        weight = _weight(sample.s[:, 0], gamma, options.check_float(c, "c"))
        placed = np.full((len(y), sample.z.shape[1] + 1), np.nan)
        placed[rows] = np.column_stack([1 - weight, weight, sample.z[:, 1:]])
        terms = [Term("const", "const"), Term("trend", "time")]
        terms = terms[: 0 if trend == "n" else len(trend)]
        own = [lagged(series, lag, 1) for lag in lags for series in y.T]
        trends = np.vander(np.arange(1.0, len(y) + 1), len(terms), increasing=True)
        same_date = frame[list(today.values())].to_numpy()
        controls = np.column_stack([trends, *own, placed[:, 2:], same_date])
        flags = read_switching(switching_trend, terms, "switching_trend")
        switches = np.array(
            [
                *flags,
                *[True] * len(own),
                *sample.structure.switching[1:],
                *today_switches,
            ],
            bool,
        )
        keys: list[Any] = list(read_regime_names(regime_names, 2)) or [0, 1]
        design = Projections(
            y,
            impulse.values,
            controls[:, switches],
            controls[:, ~switches],
            placed[:, None, :2],
            [key if isinstance(key, str) else f"regime {key}" for key in keys],
        )
        notes = [
            f"Regimes: {design.regimes[1]} has the weight G of "
            f"{sample.structure.variables[0].name}, with gamma {gamma:g} and c {c:g}.",
            *impulse.notes,
        ]
        source, is_series = impulse, isinstance(shock, str) or options.is_int(shock)
        if instrument is not None:
            source = _read_shock(frame, calendar, first, instrument, "instrument")
            design = replace(design, shock=source.values, policy=impulse.values)
            notes += [
                f"{impulse.name} is instrumented by {source.name}.",
                *source.notes,
            ]
        design = design.with_lags_of(source.values, shock_lags)
        if exclude is not None:
            read = {*lags, *range(shock_lags + 1), *lags_read(sample.structure)}
            flags_out = read_spans(calendar, exclude, "exclude")
            design = design.without(flags_out, read)
            notes.append(left_out(flags_out))
        notes += state_notes(sample.structure)
        self._design = design
        self._labels = Labels(
            list(frame.columns), keys, str(impulse.name), "1 unit", tuple(notes)
        )
        # What must be unpredictable, and how many of its lags are controls.
        if instrument is not None or not is_series or not lags:
            self._news = f"The series {source.name!r}", shock_lags

    def __repr__(self) -> str:
        names, shock = ", ".join(self._labels.names), self._labels.shock
        return f"<SmoothLocalProjections of {names} on {shock}>"

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        shock: ArrayLike | str,
        subset: ArrayLike | slice | None = None,
        *,
        eval_env: Namespace = 0,
        **kwargs: Any,
    ) -> SmoothLocalProjections:
        """Make the model from a formula, ``endog ~ exog | transition``.

        Parameters
        ----------
        formula, data, subset, eval_env
            As in `VLSTAR.from_formula`.
        shock : str or array_like
            A column of ``data``, or one of the formula's series, or its values.
        **kwargs
            The other arguments, of which ``gamma`` and ``c`` are needed. An
            ``instrument`` may be a column's name too.

        Returns
        -------
        SmoothLocalProjections

        Examples
        --------
        >>> from vlstar import SmoothLocalProjections, datasets
        >>> formula = "realgdp + realinv ~ 1 | Lag(realgdp, 1, 4)"
        >>> SmoothLocalProjections.from_formula(
        ...     formula, datasets.load_macro(), "realcons", gamma=3, c=0.5
        ... )
        <SmoothLocalProjections of realgdp, realinv on realcons>
        """
        namespace = caller_namespace(eval_env)
        arguments, _ = read_formula(formula, data, subset, namespace, kwargs)
        arguments["shock"] = shock
        for key in ("shock", "instrument"):
            name = arguments.get(key)
            if isinstance(name, str) and name not in arguments["endog"]:
                table = as_table(data, "data")
                options.position(name, list(table.columns), key)
                arguments[key] = table[name]
        if "regimes" in kwargs or arguments.pop("regimes", 2) > 2:
            raise ValueError("Local projections have two regimes, and one transition.")
        arguments.setdefault("transition", None)
        return cls(**arguments)

    def fit(
        self,
        periods: int = 10,
        maxlags: int | None = None,
        *,
        levels: Keys | None = None,
        use_correction: bool = True,
    ) -> LocalProjectionResults:
        """Run the regression of each horizon.

        Parameters
        ----------
        periods : int, default 10
            The last horizon, up to 1,000.
        maxlags : int, optional
            The lags of the Newey-West covariance, up to 1,000. By default h + 1 at
            horizon h.
        levels : str, int or list, optional
            Series in differences whose responses are to be summed, to those of their
            levels. Multipliers then act on the levels.
        use_correction : bool, default True
            Correct the residuals for their leverage, take critical values from
            Student's t with Bell and McCaffrey's degrees of freedom, and give
            Anderson-Rubin sets where there is an instrument. False gives plain
            Newey-West errors with normal intervals, which reject too often.

        Returns
        -------
        LocalProjectionResults

        Warns
        -----
        IdentificationWarning
            If the shock is predictable from its past, if an instrument is weak, or if
            an estimate rests on one row.

        References
        ----------
        [ImbensKolesar2016]_, Robust standard errors in small samples: some practical
        advice.

        Examples
        --------
        >>> from vlstar import Lag, SmoothLocalProjections, datasets
        >>> data = datasets.load_macro()
        >>> SmoothLocalProjections(data, 0, transition=Lag(0), gamma=3, c=0.5).fit(4)
        <LocalProjectionResults of realgdp, realcons, realinv on realgdp: 4 periods>
        """
        labels = self._labels
        projector = Projector.read(
            self._design, labels.names, periods, maxlags, levels, use_correction
        )
        return run(projector, labels, self._news)
