"""The result of ``identify``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import options
from vlstar.common.intervals import percentiles
from vlstar.common.summary import Summary, Table
from vlstar.common.types import ArrayLike, Data, FloatArray, Key, Keys, Row, Seed
from vlstar.dynamics import forecast
from vlstar.dynamics.prediction import Prediction
from vlstar.dynamics.responses.impacts import Models, pure_weights
from vlstar.dynamics.responses.tracing import takes_median
from vlstar.estimation.fit import Fit
from vlstar.reporting.labels import labelled
from vlstar.specification.options import ForecastMethod
from vlstar.specification.prediction_rows import forecast_rows
from vlstar.structural.history import HistoricalDecomposition, recover
from vlstar.structural.instrument import Instrument
from vlstar.structural.non_gaussian import NonGaussian
from vlstar.structural.responses import ResponseMethods
from vlstar.structural.scenarios import Counterfactual, conditional_outlook
from vlstar.structural.schemes import Heteroskedastic, LongRun, Recursive, Scheme
from vlstar.structural.signs import Signs

__all__ = ["StructuralResults"]

# Each scheme's class, and the options that it takes.
_SCHEMES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "recursive": (Recursive, ("order",)),
    "long_run": (LongRun, ()),
    "heteroskedasticity": (Heteroskedastic, ()),
    "sign": (Signs, ("signs", "horizons", "draws", "rng", "levels")),
    "non_gaussian": (NonGaussian, ("skewed", "rng")),
    "instrument": (Instrument, ("instrument", "impulse")),
}


def read_scheme(fit: Fit, name: str, given: dict[str, Any]) -> Scheme:
    """Make a scheme from the options that are not None, refusing those of another."""
    name = options.check_choice(name, "scheme", tuple(_SCHEMES))
    given = {key: value for key, value in given.items() if value is not None}
    for other, (_, keys) in _SCHEMES.items():
        if stray := [x for x in given if x in keys and x not in _SCHEMES[name][1]]:
            raise TypeError(f"{stray[0]} is for the scheme {other!r}, not {name!r}.")
    return _SCHEMES[name][0](fit, **given)


class StructuralResults(ResponseMethods):
    """A fit or a posterior with identified shocks u, from ``identify``.

    The errors are e_t = B_t u_t, and each shock has variance one. Each draw of a
    posterior is identified anew.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.identify("long_run")
    <StructuralResults: long-run; shocks realgdp, realcons, realinv>
    """

    _fit: Fit

    def __init__(self, fit: Fit, scheme: Scheme) -> None:
        self._fit, self._scheme = fit, scheme

    def __repr__(self) -> str:
        shocks = ", ".join(self.shock_names)
        return f"<StructuralResults: {self._scheme.title}; shocks {shocks}>"

    @property
    def _shocks(self) -> Scheme:
        return self._scheme

    def _own(self, field: str, scheme: str) -> Any:
        if not isinstance(self._scheme, _SCHEMES[scheme][0]):
            raise AttributeError(f"Only identify({scheme!r}) gives this.")
        return getattr(self._scheme, field)

    @property
    def names(self) -> list[str]:
        """The names of the series."""
        return list(self._fit.structure.names)

    @property
    def shock_names(self) -> list[str]:
        """The names of the identified shocks."""
        return self._scheme.names(self._fit)

    @property
    def shocks(self) -> Any:
        """The identified shocks at each date; of a posterior, their medians."""
        fit, names = self._fit, self.shock_names
        draws = recover(fit, self._scheme, self._scheme.realized(fit))[1]
        shocks = np.median(draws[..., : len(names)], axis=0)
        return labelled(fit.sample, shocks, fit.sample.dates, names)

    @property
    def first_stage_f(self) -> float:
        """The instrument's robust F (HC1) for the residual of its series."""
        return self._own("first_stage_f", "instrument")

    @property
    def share_kept(self) -> float:
        """The share of the rotations that meet the signs."""
        return self._own("share", "sign")

    @property
    def variance_ratios(self) -> pd.DataFrame:
        """Each shock's variance ratio, with the test that the next one's is equal."""
        return self._own("ratios", "heteroskedasticity").copy()

    @property
    def shock_laws(self) -> pd.DataFrame:
        """Each non-Gaussian shock's ``nu``, ``skewness`` and LR against normality."""
        return self._own("laws", "non_gaussian").copy()

    def _impacts(self, regime: Key | None, models: Models | None = None) -> FloatArray:
        """Return B, (D, n, shocks), for each model; by default of the estimate."""
        fit, scheme = self._fit, self._scheme
        models = scheme.estimate(fit) if models is None else models
        if regime is None:
            weights = fit.evidence.weights.mean(axis=0).T[None, ..., None]
        else:
            weights = pure_weights(fit, fit.structure.find_regime(regime))
        impacts = scheme.impact(models[models.usable], weights)
        return impacts[:, 0, :, : len(self.shock_names)]

    def _frame(self, values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(values + 0.0, self.names, self.shock_names)

    def impact(self, regime: Key | None = None) -> pd.DataFrame:
        """Return B: how far each shock moves each series at once.

        Parameters
        ----------
        regime : int or str, optional
            The regime in which to take it. By default it is at the mean weights.

        Returns
        -------
        DataFrame
            Series by shocks. It is the mean over a posterior's draws; for signs, or
            under the Minnesota prior, the median.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> float(res.identify().impact().loc["realgdp", "realinv"])
        0.0
        """
        centre = np.median if takes_median(self._fit, self._scheme) else np.mean
        return self._frame(centre(self._impacts(regime), axis=0))

    def impact_band(
        self, regime: Key | None = None, alpha: float = 0.05
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return percentiles of `impact` over a posterior's draws, or a fit's set.

        The set holds the rotations that meet the signs, with the parameters taken as
        known. For any other band of a fit, see horizon 0 of ``irf().conf_int()``.

        Parameters
        ----------
        regime : int or str, optional
            As in `impact`.
        alpha : float, default 0.05
            The band holds 1 - alpha of the draws or the rotations.

        Returns
        -------
        lower, upper : DataFrame

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> signs = {"demand": {"realgdp": 1, "realcons": 1}}
        >>> svar = res.identify("sign", signs=signs, horizons=[0])
        >>> lower, upper = svar.impact_band(alpha=0.32)
        """
        fit, scheme = self._fit, self._scheme
        if not (scheme.is_set or fit.is_posterior):
            raise ValueError("Only signs give a set. For a band, use irf().conf_int().")
        models = scheme.realized(fit) if fit.is_posterior else None
        lower, upper = percentiles(self._impacts(regime, models), alpha)
        return self._frame(lower), self._frame(upper)

    def historical_decomposition(self) -> HistoricalDecomposition:
        """Split the data into what each shock has contributed, and a baseline.

        The weights keep their observed values, which makes the parts add up. So a shock
        gets no credit for changing the regime: for that, see `counterfactual`.

        Returns
        -------
        HistoricalDecomposition

        References
        ----------
        [Wong2018]_, Historical decompositions for nonlinear vector autoregression
        models.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> parts = res.identify().historical_decomposition().to_frame()
        """
        return HistoricalDecomposition(self._fit, self._scheme)

    def counterfactual(
        self,
        start: Row,
        end: Row,
        policy: Key,
        path: ArrayLike | None = None,
        ignore: Keys | None = None,
        *,
        shock: Key | None = None,
    ) -> Counterfactual:
        """Replay history with other policy shocks, and all other shocks as they were.

        The weights and B follow the new path, to the end of the sample. With neither
        ``path`` nor ``ignore``, the policy's shocks are zero.

        Parameters
        ----------
        start, end : int, str or date
            The first and the last row of the other policy.
        policy : str or int
            The series.
        path : float or array_like, optional
            The values that the policy takes. A dated series is matched by label.
        ignore : str, int or list, optional
            Series to whose lags and shocks the policy does not react.
        shock : str or int, optional
            The policy's shock. By default that of its name, or the only one.

        Returns
        -------
        Counterfactual

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> other = res.identify().counterfactual("2008", "2008", "realcons", path=0.5)
        >>> other.data.loc["2008", "realcons"].round(6).tolist()
        [0.5, 0.5, 0.5, 0.5]
        """
        return Counterfactual(
            self._fit,
            self._scheme,
            start=start,
            end=end,
            policy=policy,
            shock=shock,
            path=path,
            ignore=ignore,
        )

    def get_forecast(
        self,
        steps: Row = 1,
        conditions: Mapping[Key, ArrayLike] | pd.DataFrame | None = None,
        *,
        shock: Key | Mapping[Key, Key] | None = None,
        exog: Data | None = None,
        transition: Data | None = None,
        method: ForecastMethod = "montecarlo",
        repetitions: int = 5000,
        rng: Seed = 0,
        parameter_uncertainty: bool = False,
    ) -> Prediction:
        """Forecast with some series put on given paths by their own shocks.

        Parameters
        ----------
        steps : int, str or date, default 1
            The number of periods, or the last date to forecast.
        conditions : dict or DataFrame, optional
            For each such series, its values from the first forecast on, or one number
            for all. It is free where they are NaN, and after they end. Dated values
            are matched by period, also in a table with a column for each series.
        shock : str, int or dict, optional
            The shock that steers each series. By default that of its name, or the only
            one.
        exog, transition, method, repetitions, rng, parameter_uncertainty
            As in the results' ``get_forecast``. Conditions need simulated paths, and
            so another method than "naive".

        Returns
        -------
        Prediction

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> slump = res.identify().get_forecast(4, {"realcons": [-1.0, -1.0]})
        >>> slump.predicted_mean["realcons"].tolist()[:2]
        [-1.0, -1.0]
        """
        fit = self._fit
        how = forecast.ForecastOptions.read(method, repetitions, parameter_uncertainty)
        rows = forecast_rows(fit.sample, steps)
        if conditions is None:
            outlook = forecast.predict(fit, rows, exog, transition, how, rng)
            return Prediction(fit, rows, how, outlook)
        outlook, note = conditional_outlook(
            fit,
            self._scheme,
            range(rows[1], rows[2]),
            conditions,
            shock=shock,
            exog=exog,
            transition=transition,
            how=how,
            rng=options.check_rng(rng),
        )
        return Prediction(fit, rows, how, outlook, remarks=(note,))

    def summary(self, alpha: float = 0.05) -> Summary:
        """Tabulate the impact matrices, and the evidence that they are identified.

        Parameters
        ----------
        alpha : float, default 0.05
            The bands hold 1 - alpha of a posterior's draws, or of the set for signs.

        Returns
        -------
        Summary

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> latex = res.identify("long_run").summary().as_latex()
        """
        model, scheme, tables = self._fit.structure, self._scheme, []
        alpha = options.check_level(alpha, "alpha")
        varies = scheme.varies(self._fit)
        for regime in range(model.regimes if varies else 1):
            frame = self.impact(regime)
            if scheme.is_set or self._fit.is_posterior:
                parts = frame, *self.impact_band(regime, alpha)
                heads = "", f" [{alpha / 2:g}", f" {1 - alpha / 2:g}]"
                pairs = list(zip(parts, heads, strict=True))
                frame = pd.DataFrame(
                    {j + head: x[j] for j in frame for x, head in pairs}
                )
            where = f" in {model.regime_label(regime)}" * (varies and model.regimes > 1)
            title = f"Impact of the shocks{where}: {scheme.title}"
            tables.append(Table.from_frame(frame, title))
        notes = ["Rows are series, and columns are shocks of one standard deviation."]
        return Summary(tables + scheme.tables(self._fit), notes + scheme.notes())
