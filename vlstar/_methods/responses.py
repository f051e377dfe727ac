"""Impulse responses and stability of the results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.types import AxesLike, Data, Key, Keys, Seed
from vlstar.dynamics import stability
from vlstar.dynamics.responses.bands import KIND
from vlstar.dynamics.responses.by_regime import plot_by_regime
from vlstar.dynamics.responses.comparison import RegimeComparison
from vlstar.dynamics.responses.decomposition import VarianceDecomposition
from vlstar.dynamics.responses.exogenous import ExogenousShocks
from vlstar.dynamics.responses.impacts import SHOCKS, Shocks, shock_kind
from vlstar.dynamics.responses.results import DrawKind, ImpulseResponses
from vlstar.inference.linear_truth import linear_pvalue
from vlstar.specification.options import Histories, Orth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Moves = Mapping[Key, float | tuple[Key, float]]


class ResponseMethods(ResultsBase):
    """Impulse responses and stability of the results."""

    def irf(
        self,
        periods: int = 10,
        *,
        size: float = 1.0,
        regime: Key | None = None,
        histories: Histories | None = None,
        repetitions: int = 250,
        transition: Data | None = None,
        hold_regime: bool = False,
        scale: Moves | None = None,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> ImpulseResponses:
        """Trace generalized impulse responses.

        For each history, a date of the sample, they are the mean difference between
        paths with and without a shock at that date. These are then averaged, and
        for a posterior also over 400 of its draws, which share out the paths.

        Parameters
        ----------
        periods : int, default 10
            The last horizon, up to 10,000.
        size : float, default 1.0
            The multiple of the shock; negative for a fall. A self-exciting model does
            not respond in proportion.
        regime : int or str, optional
            Use the histories in which this regime has the largest weight, on average
            over the equations that switch. Paths may leave it.
        histories : int, labels, slice or array of bool, optional
            How many dates to draw at random, or which to use; a dummy of 0 and 1 will
            do as flags. By default all, or 500 if there are more.
        repetitions : int, default 250
            The number of pairs of paths for each history, up to 10 million.
        transition : float or array_like, optional
            The path of an external transition variable: ``periods`` values from horizon
            1, ``periods + 1`` from horizon 0, or one number. Otherwise it is held at
            each history's value, as exogenous variables are. Time runs on.
        hold_regime : bool, default False
            Keep the weights at ``regime`` for ever, which gives the responses of that
            regime's own VAR, with its own covariance.
        scale : dict, optional
            ``{"rate": 0.25}`` sizes the shock to ``rate`` so that it moves ``rate`` by
            0.25 on impact, at every history. ``{shock: (series, move)}`` sizes it by
            another series. ``size`` multiplies the move.
        rng : int or Generator, default 0
            The seed.
        progress : bool, optional
            Show a progress bar. By default it appears after two seconds.

        Returns
        -------
        ImpulseResponses

        References
        ----------
        [KoopPesaranPotter1996]_, Impulse response analysis in nonlinear multivariate
        models.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.irf(8, size=-2, regime=0).orth_irfs.shape
        (9, 3, 3)
        """
        return ImpulseResponses(
            self._fit,
            Shocks(*SHOCKS),
            periods,
            rng,
            progress,
            size=size,
            regime=regime,
            histories=histories,
            repetitions=repetitions,
            transition=transition,
            hold_regime=hold_regime,
            scale=scale,
        )

    def dynamic_multipliers(
        self,
        periods: int = 10,
        exog: Keys | None = None,
        *,
        permanent: bool = False,
        **irf_kwargs: Any,
    ) -> ImpulseResponses:
        """Trace the responses to a rise of one unit in an exogenous variable.

        Its lags follow, and so do the weights if it is a transition variable.

        Parameters
        ----------
        periods : int, default 10
            The last horizon.
        exog : str, int or list, optional
            The external variables to raise, one at a time. All by default.
        permanent : bool, default False
            Keep the variable raised. By default it falls back after one period.
        **irf_kwargs
            The options of `irf`, but for ``scale``.

        Returns
        -------
        ImpulseResponses
            With the variables as its impulses.

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> formula = "realinv ~ realcons + Lag(realcons, 1) | Lag(realinv, 1)"
        >>> res = VLSTAR.from_formula(formula, datasets.load_macro()).fit()
        >>> res.dynamic_multipliers(4, "realcons", regime=1).irfs.shape
        (5, 1, 1)
        """
        if "scale" in irf_kwargs:
            raise TypeError("scale is for shocks to the series. Pass the rise as size.")
        shocks = ExogenousShocks(self._fit, exog, permanent)
        return ImpulseResponses(self._fit, shocks, periods, **irf_kwargs)

    def compare_regimes(
        self,
        periods: int = 10,
        regimes: tuple[Key, Key] = (0, -1),
        *,
        orth: Orth = True,
        kind: DrawKind = "posterior",
        repetitions: int = 499,
        search: bool = False,
        paths: int = 250,
        n_jobs: int | None = 1,
        **irf_kwargs: Any,
    ) -> RegimeComparison:
        """Ask whether a shock does more in one regime than in another.

        Both regimes are traced under each draw of the parameters, so that the
        difference has bands and a test of its own.

        Parameters
        ----------
        periods : int, default 10
            The last horizon.
        regimes : pair of int or str, default (0, -1)
            The difference is the second less the first. -1 is the last regime.
        orth : bool or "generalized", default True
            The kind of shock. For other identified shocks, see `identify`.
        kind : {"posterior", "residual", "wild"}
            Where the draws come from. Refits understate what is unknown of gamma and
            c, and may find a difference where there is none.
        repetitions : int, default 499
            The number of draws, up to 100,000; 0 for the estimates alone.
        search, n_jobs
            As in `ImpulseResponses.conf_int`.
        paths : int, default 250
            The pairs of paths for each history, which `irf` calls ``repetitions``.
        **irf_kwargs
            The other options of `irf`, such as ``hold_regime``, ``scale`` and ``rng``.

        Returns
        -------
        RegimeComparison

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> res = VLSTAR(data, transition=Lag(0), common_transition=True).fit()
        >>> both = res.compare_regimes(8, hold_regime=True)
        >>> both.difference.shape
        (9, 3, 3)
        """
        shocks, draws = Shocks(shock_kind(orth)), (repetitions, kind, search)
        asked = periods, regimes, draws, paths, n_jobs, linear_pvalue
        return RegimeComparison(self._fit, shocks, *asked, **irf_kwargs)

    def plot_irf_by_regime(
        self,
        periods: int = 10,
        *,
        orth: Orth = False,
        impulse: Keys | None = None,
        response: Keys | None = None,
        size: float | Sequence[float] = 1.0,
        cumulative: bool = False,
        bands: int = 0,
        alpha: float = 0.05,
        kind: DrawKind = KIND,
        search: bool = False,
        linear: bool = False,
        n_jobs: int | None = 1,
        histories: Histories | None = None,
        repetitions: int = 250,
        transition: Data | None = None,
        hold_regime: bool = False,
        scale: Moves | None = None,
        rng: Seed = 0,
        progress: bool | None = None,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the responses from each regime that has histories, in the same panels.

        Parameters
        ----------
        periods : int, default 10
            The last horizon.
        orth : bool or "generalized", default False
            The kind of shock: unit, orthogonal or generalized.
        impulse, response : str, int or list, optional
            The shocks and the series to show. All by default.
        size : float or list of float, default 1.0
            The multiple of the shock. A list of up to 20 compares signs and sizes.
        cumulative : bool, default False
            Show the running sums.
        bands : int, default 0
            The number of draws for bands; none by default.
        alpha, kind, search, n_jobs
            For the bands, as in `ImpulseResponses.conf_int`.
        linear : bool, default False
            Overlay the responses of the linear VAR with the same regressors.
        histories, repetitions, transition, hold_regime, scale, rng, progress
            As in `irf`.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a panel, or the size of a new figure.
        **kwargs
            matplotlib keywords for the lines.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> figure = res.plot_irf_by_regime(8, orth=True, impulse=0, histories=20)
        """
        setup = {
            "periods": periods,
            "hold_regime": hold_regime,
            "scale": scale,
            "histories": histories,
            "repetitions": repetitions,
            "transition": transition,
        }
        return plot_by_regime(
            self._fit,
            setup,
            shown=(impulse, response),
            where={"fig": fig, "ax": ax, "figsize": figsize},
            given=kwargs,
            size=size,
            orth=orth,
            cumulative=cumulative,
            bands=bands,
            alpha=alpha,
            kind=kind,
            search=search,
            linear=linear,
            n_jobs=n_jobs,
            seed=rng,
            progress=progress,
        )

    def fevd(
        self,
        periods: int = 10,
        regime: Key | None = None,
        *,
        size: float = 1.0,
        histories: Histories | None = None,
        repetitions: int = 250,
        transition: Data | None = None,
        hold_regime: bool = False,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> VarianceDecomposition:
        """Decompose the forecast error variance by orthogonal shock.

        A shock's share is that of its summed squared responses, averaged over the
        histories. For a linear model this is the decomposition of VAR.

        Parameters
        ----------
        periods : int, default 10
            The number of steps ahead.
        regime, size, histories, repetitions, transition, hold_regime, rng, progress
            As in `irf`, whose last horizon is here ``periods - 1``.

        Returns
        -------
        VarianceDecomposition

        References
        ----------
        [LanneNyberg2016]_, Generalized forecast error variance decomposition for linear
        and nonlinear multivariate models.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.fevd(4, regime=0).decomp[2, -1].sum().round(6).item()
        1.0
        """
        return VarianceDecomposition(
            self._fit,
            Shocks(),
            periods,
            rng,
            progress,
            size=size,
            regime=regime,
            histories=histories,
            repetitions=repetitions,
            transition=transition,
            hold_regime=hold_regime,
        )

    def roots(self, regime: Key) -> Any:
        """Return the roots of one regime: the eigenvalues of its companion matrix.

        A modulus above 1 is explosive, which by itself does not make the model
        unstable: see `is_stable`. ``VARResults.roots`` holds the reciprocals.

        Parameters
        ----------
        regime : int
            From 0.

        Returns
        -------
        ndarray
            In order of falling modulus.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> bool(abs(res.roots(1)[0]) < 1)
        True
        """
        fit = self._estimated
        regime = fit.structure.find_regime(regime)
        return stability.regime_roots(fit, regime)

    def is_stable(self, verbose: bool = False) -> bool:
        """Whether the model without shocks stays bounded from every observed history.

        Time and the external variables are held at each history's value. A limit cycle
        counts as stable; `steady_states` tells whether the model comes to rest. This
        is evidence from the observed histories, and no proof of stationarity.

        Parameters
        ----------
        verbose : bool, default False
            Print how many histories end in which way.

        Returns
        -------
        bool

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.is_stable()
        True
        """
        stable, counts = stability.stability(self._fit)
        if options.check_bool(verbose, "verbose"):
            print(counts)
        return stable

    def steady_states(
        self, transition: float | None = None, *, details: bool = False
    ) -> pd.DataFrame:
        """Find where the model without shocks comes to rest, from each history.

        External variables are held at their means, and time at its last value.

        Parameters
        ----------
        transition : float, optional
            Hold an external or time transition variable at this value instead.
        details : bool, default False
            Add the ``share`` of histories that end in each state, and the ``modulus``
            of the largest root there, which is the rate of approach.

        Returns
        -------
        DataFrame
            One row a stable state, the most often reached first, and one column a
            series. It is empty if every path cycles or diverges.

        Warns
        -----
        DivergenceWarning
            With the number of histories that diverge.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.steady_states().shape
        (1, 3)
        """
        if transition is not None:
            transition = options.check_float(transition, "transition")
        details = options.check_bool(details, "details")
        return stability.steady_states(self._fit, transition, details)
