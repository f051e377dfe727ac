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
from vlstar.dynamics.responses.comparison import RegimeComparison
from vlstar.dynamics.responses.decomposition import VarianceDecomposition
from vlstar.dynamics.responses.impacts import pure_weights
from vlstar.dynamics.responses.results import DrawKind, ImpulseResponses
from vlstar.estimation.fit import Fit
from vlstar.inference.linear_truth import linear_pvalue
from vlstar.reporting.labels import labelled
from vlstar.specification.prediction_rows import forecast_rows
from vlstar.structural.history import HistoricalDecomposition, recover
from vlstar.structural.instrument import Instrument
from vlstar.structural.scenarios import Counterfactual, conditional_outlook
from vlstar.structural.schemes import Heteroskedastic, LongRun, Recursive, Scheme
from vlstar.structural.signs import Signs

__all__ = ["StructuralResults"]

# Each scheme's class, and the options that it takes.
_SCHEMES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "recursive": (Recursive, ("order",)),
    "long_run": (LongRun, ()),
    "heteroskedasticity": (Heteroskedastic, ()),
    "sign": (Signs, ("signs", "horizons", "draws", "rng")),
    "instrument": (Instrument, ("instrument", "impulse")),
}


def read_scheme(fit: Fit, name: Any, given: dict[str, Any]) -> Scheme:
    """Make a scheme from the options that are not None, refusing those of another."""
    name = options.check_choice(name, "scheme", tuple(_SCHEMES))
    given = {key: value for key, value in given.items() if value is not None}
    for other, (_, keys) in _SCHEMES.items():
        if other != name and (stray := [key for key in given if key in keys]):
            raise TypeError(f"{stray[0]} is for the scheme {other!r}, not {name!r}.")
    return _SCHEMES[name][0](fit, **given)


class StructuralResults:
    """A fit with identified shocks u, from ``identify``.

    The errors are e_t = B_t u_t, and each shock has variance one.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.identify("long_run")
    <StructuralResults: long-run; shocks realgdp, realcons, realinv>
    """

    def __init__(self, fit: Fit, scheme: Scheme) -> None:
        self._fit, self._scheme = fit, scheme

    def __repr__(self) -> str:
        shocks = ", ".join(self.shock_names)
        return f"<StructuralResults: {self._scheme.title}; shocks {shocks}>"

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
        """The identified shocks at each date, one column each."""
        sample, names = self._fit.sample, self.shock_names
        shocks = recover(self._fit, self._scheme)[1][:, : len(names)]
        return labelled(sample, shocks, sample.dates, names)

    @property
    def first_stage_f(self) -> float:
        """The instrument's F statistic for the residual of its series."""
        return self._own("first_stage_f", "instrument")

    @property
    def share_kept(self) -> float:
        """The share of the rotations that meet the signs."""
        return self._own("share", "sign")

    @property
    def variance_ratios(self) -> pd.DataFrame:
        """Each shock's variance ratio, with the test that the next one's is equal."""
        return self._own("ratios", "heteroskedasticity").copy()

    def _impacts(self, regime: Key | None) -> FloatArray:
        """Return B, (D, n, shocks), for each model of the estimate."""
        fit, scheme = self._fit, self._scheme
        models = scheme.estimate(fit) if scheme.is_set else scheme.single(fit)
        weights = fit.weights.mean(axis=0).T[None, ..., None]
        if regime is not None:
            weights = pure_weights(fit, fit.structure.find_regime(regime))
        return scheme.impact(models[models.usable], weights)[
            :, 0, :, : len(self.shock_names)
        ]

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
            Series by shocks. For signs, it is the median over the set.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> float(res.identify().impact().loc["realgdp", "realinv"])
        0.0
        """
        return self._frame(np.median(self._impacts(regime), axis=0))

    def impact_band(
        self, regime: Key | None = None, alpha: float = 0.05
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return percentiles of `impact` over the rotations that meet the signs.

        They take the parameters as known. For a band that does not, and for the other
        schemes, see horizon 0 of ``irf().conf_int()``.

        Parameters
        ----------
        regime : int or str, optional
            As in `impact`.
        alpha : float, default 0.05
            The band holds 1 - alpha of the rotations.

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
        if not self._scheme.is_set:
            raise ValueError("Only signs give a set. For a band, use irf().conf_int().")
        lower, upper = percentiles(self._impacts(regime), alpha)
        return self._frame(lower), self._frame(upper)

    def irf(self, periods: int = 10, **irf_kwargs: Any) -> ImpulseResponses:
        """Trace the responses to the identified shocks.

        Parameters
        ----------
        periods : int, default 10
            The last horizon.
        **irf_kwargs
            The options of the results' ``irf``.

        Returns
        -------
        ImpulseResponses
            Its ``orth_irfs``, and its ``irfs`` too, are the responses to u. Every draw
            of a band is identified anew. For signs they are medians, and come with the
            band of the set.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.identify("long_run").irf(8, regime=0).orth_irfs.shape
        (9, 3, 3)
        """
        return ImpulseResponses(self._fit, self._scheme, periods, **irf_kwargs)

    def fevd(
        self, periods: int = 10, regime: Key | None = None, **fevd_kwargs: Any
    ) -> VarianceDecomposition:
        """Decompose the forecast error variance by identified shock.

        Parameters
        ----------
        periods, regime, **fevd_kwargs
            As in the results' ``fevd``.

        Returns
        -------
        VarianceDecomposition

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.identify("long_run").fevd(4, regime=0).decomp.shape
        (3, 4, 3)
        """
        fit, scheme = self._fit, self._scheme
        return VarianceDecomposition(fit, scheme, periods, regime=regime, **fevd_kwargs)

    def compare_regimes(
        self,
        periods: int = 10,
        regimes: tuple[Key, Key] = (0, -1),
        *,
        kind: DrawKind = "posterior",
        repetitions: int = 499,
        search: bool = False,
        paths: int = 250,
        n_jobs: int | None = 1,
        **irf_kwargs: Any,
    ) -> RegimeComparison:
        """Ask whether an identified shock does more in one regime than in another.

        Parameters
        ----------
        periods, regimes, kind, repetitions, search, paths, n_jobs, **irf_kwargs
            As in the results' ``compare_regimes``.

        Returns
        -------
        RegimeComparison

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> svar = res.identify(order=["realcons", "realgdp", "realinv"])
        >>> svar.compare_regimes(4, hold_regime=True, repetitions=0).difference.shape
        (5, 3, 3)
        """
        asked = periods, regimes, (repetitions, kind, search), paths, n_jobs
        return RegimeComparison(
            self._fit, self._scheme, *asked, linear_pvalue, **irf_kwargs
        )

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
        asked = (start, end), (policy, shock), path, ignore
        return Counterfactual(self._fit, self._scheme, *asked)

    def get_forecast(
        self,
        steps: Row = 1,
        conditions: Mapping[Key, ArrayLike] | pd.DataFrame | None = None,
        *,
        shock: Key | Mapping[Key, Key] | None = None,
        exog: Data | None = None,
        transition: Data | None = None,
        repetitions: int = 5000,
        rng: Seed = 0,
    ) -> Prediction:
        """Forecast with some series put on given paths by their own shocks.

        Parameters
        ----------
        steps : int, str or date, default 1
            The number of periods, or the last date to forecast.
        conditions : dict, optional
            For each such series, its values from the first forecast on, or one number
            for all. It is free where they are NaN, and after they end.
        shock : str, int or dict, optional
            The shock that steers each series. By default that of its name, or the only
            one.
        exog, transition, repetitions, rng
            As in the results' ``get_forecast``.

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
        fit, how = self._fit, forecast.ForecastOptions.read("montecarlo", repetitions)
        rows = forecast_rows(fit.sample, steps)
        if conditions is None:
            outlook = forecast.predict(fit, rows, exog, transition, how, rng)
            return Prediction(fit, rows, how, outlook)
        asked = conditions, shock, (exog, transition), how.repetitions
        outlook, note = conditional_outlook(
            fit, self._scheme, rows[1:], *asked, options.check_rng(rng)
        )
        prediction = Prediction(fit, rows, how, outlook)
        prediction._remarks = (note,)
        return prediction

    def summary(self, alpha: float = 0.05) -> Summary:
        """Tabulate the impact matrices, and the evidence that they are identified.

        Parameters
        ----------
        alpha : float, default 0.05
            For signs, the bands hold 1 - alpha of the set.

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
        varies = self._fit.errors.switching or isinstance(scheme, LongRun)
        for regime in range(model.regimes if varies else 1):
            frame = self.impact(regime)
            if scheme.is_set:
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
