"""Local projections whose coefficients move between two regimes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.calendar import Calendar, read_series
from vlstar.common.data import as_table, complete_span
from vlstar.common.timeindex import said_already
from vlstar.common.types import ArrayLike, Data, FloatArray, Key, Lags, Namespace
from vlstar.dynamics.kernel import all_terms
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import regime_shares
from vlstar.specification.build import build_sample
from vlstar.specification.companions import Shock, read_shock
from vlstar.specification.formula.evaluator import caller_namespace
from vlstar.specification.formula.reader import FormulaSeries, read_formula
from vlstar.specification.options import Exog, Switching, Variable
from vlstar.specification.shapes import SHAPES
from vlstar.specification.structure import Term
from vlstar.specification.switching import read_regime_names, read_switching
from vlstar.specification.variables import lagged
from vlstar.structural.projection_results import LocalProjectionResults
from vlstar.structural.regression import Projections, check_size

__all__ = ["SmoothLocalProjections"]

MOST_LAGS = 1000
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
    frame: pd.DataFrame, calendar: Calendar, first: int, shock: ArrayLike | Key
) -> Shock:
    """Put the shock, which may be one of the series, on their rows from ``first``."""
    if isinstance(shock, str) or options.is_int(shock):
        name = frame.columns[options.position(shock, list(frame.columns), "shock")]
        return Shock(frame[name].to_numpy(copy=True), name)
    found = read_shock(calendar, slice(first, None), shock, "shock")
    if np.isnan(found.values).all():
        raise ValueError("shock has no value in the rows of the series.")
    return replace(found, values=np.append(np.full(first, np.nan), found.values))


class SmoothLocalProjections:
    r"""Local projections with a smooth transition between two regimes.

    Parameters
    ----------
    endog : array_like
        The series that respond, one row a period. Their lags are controls.
    shock : array_like, str or int
        The shock. Rows in which it is missing are skipped. The name of a series takes
        what the controls leave of it, as if it came first in a recursive order.
    exog : array_like, optional
        Further controls, as in `VLSTAR`.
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
    ) -> None:
        lags = options.check_lags(lags, most=MOST_LAGS)
        trend = options.check_choice(trend, "trend", ("n", "c", "ct"))
        given: dict[str, Any] = {
            "transition": transition,
            "switching_exog": switching_exog,
        }
        given["allow_lookahead"] = allow_lookahead
        sample = build_sample(endog, exog, **_READER | given)
        if sample.s.shape[1] != 1:
            raise ValueError("Local projections take one transition variable.")
        with said_already():
            whole, calendar = read_series(endog)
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
        controls = np.column_stack([trends, *own, placed[:, 2:]])
        flags = read_switching(switching_trend, terms, "switching_trend")
        switches = np.array(
            [*flags, *[True] * len(own), *sample.structure.switching[1:]], bool
        )
        self._keys: list[Any] = list(read_regime_names(regime_names, 2)) or [0, 1]
        self._design = Projections(
            y,
            impulse.values,
            controls[:, switches],
            controls[:, ~switches],
            placed[:, None, :2],
            [key if isinstance(key, str) else f"regime {key}" for key in self._keys],
        )
        self._names, self._shock = list(frame.columns), str(impulse.name)
        self._note = (
            f"{self._design.regimes[1]} has the weight G of "
            f"{sample.structure.variables[0].name}, with gamma {gamma:g} and c {c:g}."
        )
        self._note = " ".join([self._note, *impulse.notes])
        model = sample.structure
        if ahead := [t.name for t in all_terms(model) if model.looks_ahead(t)]:
            self._note += (
                " These terms look ahead, which biases the estimates: "
                f"{', '.join(dict.fromkeys(ahead))}."
            )

    def __repr__(self) -> str:
        return f"<SmoothLocalProjections of {', '.join(self._names)} on {self._shock}>"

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
            The other arguments, of which ``gamma`` and ``c`` are needed.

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
        if isinstance(shock, str) and shock not in arguments["endog"]:
            table = as_table(data, "data")
            options.position(shock, list(table.columns), "shock")
            shock = table[shock]
        if "regimes" in kwargs or arguments.pop("regimes", 2) > 2:
            raise ValueError("Local projections have two regimes, and one transition.")
        arguments.setdefault("transition", None)
        return cls(shock=shock, **arguments)

    def fit(
        self, periods: int = 10, maxlags: int | None = None
    ) -> LocalProjectionResults:
        """Run the regression of each horizon.

        Parameters
        ----------
        periods : int, default 10
            The last horizon, up to 1,000.
        maxlags : int, optional
            The lags of the Newey-West covariance, up to 1,000. By default h + 1 at
            horizon h.

        Returns
        -------
        LocalProjectionResults

        Examples
        --------
        >>> from vlstar import Lag, SmoothLocalProjections, datasets
        >>> data = datasets.load_macro()
        >>> SmoothLocalProjections(data, 0, transition=Lag(0), gamma=3, c=0.5).fit(4)
        <LocalProjectionResults of realgdp, realcons, realinv on realgdp: 4 periods>
        """
        return LocalProjectionResults(
            self._design,
            names=self._names,
            shock=self._shock,
            keys=self._keys,
            note=f"Regimes: {self._note}",
            periods=periods,
            maxlags=maxlags,
        )


def project(
    fit: Fit, periods: int, impulse: Key, maxlags: int | None
) -> LocalProjectionResults:
    """Run local projections with a fit's weights, regressors and recursive shock."""
    model, sample = fit.structure, fit.sample
    j, whole = options.position(impulse, model.names, "impulse"), fit.active.all(axis=1)
    if not whole.any():
        raise ValueError(
            "No equation has all the transitions, so some regime has no weight. Fit "
            "fewer regimes."
        )
    shares = regime_shares(fit.weights)
    shares[:, ~whole] = shares[:, whole].mean(axis=1, keepdims=True)
    switches = np.array(model.switching)
    design = Projections(
        sample.y,
        fit.std_resid[:, j],
        sample.z[:, switches],
        sample.z[:, ~switches],
        shares[:, :1] if model.common else shares,
        [model.regime_label(r) for r in range(model.regimes)],
        standardized=True,
    )
    note = (
        "The shock is the fit's recursive one, of one standard deviation. It and the "
        "fit's weights are taken as known."
    )
    return LocalProjectionResults(
        design,
        names=list(model.names),
        shock=model.names[j],
        keys=model.regime_keys,
        note=note,
        periods=periods,
        maxlags=maxlags,
    )
