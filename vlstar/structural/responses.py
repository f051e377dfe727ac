"""The methods on responses that a fit, a posterior and an identified model share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from vlstar.common import options
from vlstar.common.types import AxesLike, Data, Key, Keys, Seed, Spans
from vlstar.dynamics.responses.bands import KIND, band_draws
from vlstar.dynamics.responses.by_regime import plot_by_regime
from vlstar.dynamics.responses.comparison import RegimeComparison, read_pair
from vlstar.dynamics.responses.decomposition import VarianceDecomposition
from vlstar.dynamics.responses.impacts import SHOCKS, Sampling, Shocks
from vlstar.dynamics.responses.results import DrawKind, ImpulseResponses
from vlstar.dynamics.responses.traced import Traced
from vlstar.dynamics.responses.tracing import MOST_PAIRS
from vlstar.estimation.fit import Fit
from vlstar.inference.linear_truth import linear_pvalue
from vlstar.specification.options import Histories, Orth
from vlstar.structural.fit_projections import ProjectionScale, project
from vlstar.structural.projection_results import LocalProjectionResults
from vlstar.structural.schemes import Recursive, Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Definition = Literal["add", "set"]
Moves = Mapping[Key, float | tuple[Key, float]]


class ResponseMethods:
    """Traces the shocks of `_shocks`, under each of the fit's parameter draws."""

    if TYPE_CHECKING:

        @property
        def _fit(self) -> Fit: ...

    @property
    def _shocks(self) -> Shocks:
        """The shocks to trace: by default unit, orthogonal and generalized ones."""
        return Shocks(*SHOCKS)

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
        levels: Keys | None = None,
        definition: Definition = "add",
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
            Use the histories that are in this regime, by the mean transition weights of
            the equations that switch. Paths may leave it.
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
        levels : str, int or list, optional
            Series in differences whose responses are to be summed, to those of their
            levels. Multipliers then act on the levels.
        definition : {"add", "set"}
            Add the shock to the one that each path draws; or set the shock to its size,
            as Koop, Pesaran and Potter do. They differ near a threshold.
        rng : int or Generator, default 0
            The seed.
        progress : bool, optional
            Show a progress bar. By default it appears after two seconds.

        Returns
        -------
        ImpulseResponses
            After ``identify``, its ``irfs`` and ``orth_irfs`` are both the responses to
            the identified shocks, and every draw of a band is identified anew. For
            signs they are medians, and those of a fit come with the band of the set.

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
        traced = Traced.run(
            self._fit,
            self._shocks,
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
            levels=levels,
            definition=definition,
        )
        return ImpulseResponses(traced)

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
            The kind of shock, unless ``identify`` has chosen it.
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
            The other options of `irf`, such as ``hold_regime`` and ``scale``.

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
        model = self._fit.structure
        if "regime" in irf_kwargs:
            raise TypeError("Name the two regimes as regimes=, not regime=.")
        pair = read_pair(regimes, model.regimes, model.find_regime)
        sides = [{"regime": regime} | irf_kwargs for regime in pair]
        how = kind, repetitions, search
        return self._compare(periods, sides, orth, how, paths, n_jobs)

    def compare_shocks(
        self,
        periods: int = 10,
        sizes: tuple[float, float] = (1, -1),
        regime: Key | None = None,
        *,
        orth: Orth = True,
        kind: DrawKind = "posterior",
        repetitions: int = 499,
        search: bool = False,
        paths: int = 250,
        n_jobs: int | None = 1,
        **irf_kwargs: Any,
    ) -> RegimeComparison:
        """Ask whether a fall does as much as a rise, or a large shock as a small one.

        Each response is divided by its size, so in a linear model the two are equal.
        Both are traced under each draw of the parameters, on the same random numbers.

        Parameters
        ----------
        periods : int, default 10
            The last horizon.
        sizes : pair of float, default (1, -1)
            Two multiples of the shock. The difference is the second less the first.
        regime : int or str, optional
            Use the histories that are in this regime. By default all.
        orth, kind, repetitions, search, paths, n_jobs
            As in `compare_regimes`.
        **irf_kwargs
            The other options of `irf`, such as ``scale``, ``levels`` and ``histories``.

        Returns
        -------
        RegimeComparison

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realgdp"], transition=Lag(0)).fit()
        >>> res.compare_shocks(4, sizes=(1, 3), repetitions=99)
        <RegimeComparison: size 3 less size 1, 4 periods, 99 posterior draws>
        """
        if "size" in irf_kwargs:
            raise TypeError("Give the two sizes as sizes=, not size=.")
        if irf_kwargs.get("hold_regime"):
            raise ValueError(
                "A held regime is a linear VAR, whose responses are in proportion to "
                "the shock. Leave out hold_regime."
            )
        options.check_range(sizes, "sizes")
        if np.shape(sizes) != (2,) or sizes[0] == sizes[1]:
            raise ValueError(f"sizes must be two different numbers, not {sizes!r}.")
        if not options.is_int(rng := irf_kwargs.get("rng", 0)):  # one seed for both
            irf_kwargs["rng"] = int(options.check_rng(rng).integers(2**62))
        sides = [
            irf_kwargs | {"size": size, "regime": regime, "per_unit": True}
            for size in sizes
        ]
        how = kind, repetitions, search
        return self._compare(periods, sides, orth, how, paths, n_jobs)

    def _compare(
        self,
        periods: int,
        setups: list[dict[str, Any]],
        orth: Orth,
        drawing: tuple[DrawKind, int, bool],
        paths: int,
        n_jobs: int | None,
    ) -> RegimeComparison:
        """Trace two sets of options of `irf`, under the same parameter draws."""
        fit, shocks = self._fit, self._shocks.only(orth)
        paths = options.check_int(paths, "paths", 1, MOST_PAIRS)
        (kind, repetitions, search), how = drawing, None
        if options.check_int(repetitions, "repetitions") > 0:
            how = Sampling.read(repetitions, kind, search, setups[0].get("rng", 0))
        sides = [
            Traced.run(fit, self._shocks, periods, repetitions=paths, **setup)
            for setup in setups
        ]
        shock = shocks.kinds[0]
        if how is None:
            return RegimeComparison(sides, shock, [], 0.0)
        estimates = [(side.plan, side.values(shock)) for side in sides]
        progress = setups[0].get("progress")
        draws = band_draws(fit, shocks, estimates, how, n_jobs, progress)
        return RegimeComparison(sides, shock, draws, linear_pvalue(fit))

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
        levels: Keys | None = None,
        definition: Definition = "add",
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
        histories, repetitions, transition, hold_regime, scale, levels, definition
            As in `irf`.
        rng, progress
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
            "levels": levels,
            "definition": definition,
            "histories": histories,
            "repetitions": repetitions,
            "transition": transition,
        }
        return plot_by_regime(
            self._fit,
            self._shocks.only(orth),
            setup,
            shown=(impulse, response),
            where={"fig": fig, "ax": ax, "figsize": figsize},
            given=kwargs,
            size=size,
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
        """Decompose the forecast error variance by orthogonal or identified shock.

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
            self._shocks.only(True),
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

    def local_projections(
        self,
        periods: int = 10,
        impulse: Key = 0,
        maxlags: int | None = None,
        *,
        scale: ProjectionScale = None,
        levels: Keys | None = None,
        shock_lags: int = 0,
        exclude: Spans | None = None,
        use_correction: bool = True,
    ) -> LocalProjectionResults:
        """Check the responses by local projections, which do not iterate the model.

        They use the fit's weights and regressors. A linear equation gets the mean
        weights of those that switch. The shock is the recursive one, or else the
        identified one. A shock that an instrument identifies is replaced by its series,
        instrumented in each regime.

        Parameters
        ----------
        periods : int, default 10
            The last horizon, up to 1,000.
        impulse : str or int, default 0
            The shock.
        maxlags : int, optional
            The lags of the Newey-West covariance. By default h + 1 at horizon h.
        scale : float or dict, optional
            How far the shock moves its own series on impact, in each regime; or a dict
            as in `irf`. By default it is of one standard deviation, or with an
            instrument of one unit.
        shock_lags, exclude
            As in `SmoothLocalProjections`.
        levels, use_correction
            As in `SmoothLocalProjections.fit`.

        Returns
        -------
        LocalProjectionResults

        See Also
        --------
        SmoothLocalProjections : With a shock and weights of your own.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.local_projections(8, "realgdp", scale=1.0).irfs[:, 0, 0].round(6)
        array([1., 1.])
        """
        fit, shocks = self._fit, self._shocks
        return project(
            fit,
            shocks if isinstance(shocks, Scheme) else Recursive(fit),
            periods,
            impulse,
            maxlags,
            scale=scale,
            levels=levels,
            shock_lags=shock_lags,
            exclude=exclude,
            use_correction=use_correction,
        )
