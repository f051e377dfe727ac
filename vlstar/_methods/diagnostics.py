"""Tests, profiles and comparisons of the results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from statsmodels.tsa.vector_ar.var_model import VARResults

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import AxesLike, Key, Keys, Seed
from vlstar.estimation.fit import Fit
from vlstar.inference import common_transition, comparison, misspecification, residuals
from vlstar.inference.causality import causality
from vlstar.inference.diagnostics import Diagnostics, diagnostics
from vlstar.inference.misspecification import check_order
from vlstar.inference.profile import Profile, plot_profiles
from vlstar.inference.profiler import Profiler, find_shape
from vlstar.inference.score_statistics import Form
from vlstar.inference.switching_variance import switching_variance
from vlstar.specification.options import TestKind, Transition

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DiagnosticMethods(ResultsBase):
    """Tests, profiles and comparisons of the results."""

    @property
    def _tested(self) -> Fit:
        """The fit, if it has enough residuals to test: `extend` may leave few."""
        fit, model = self._fit, self._fit.structure
        if fit.nobs < (needed := model.k + model.n + 2) and fit.applied:
            raise ValueError(
                f"Tests on the residuals need at least {needed} usable rows, and these "
                f"results have {fit.nobs}. Use append(), which keeps the earlier rows."
            )
        return fit

    def _nlags(self, nlags: int) -> int:
        return options.check_int(nlags, "nlags", 1, self._tested.nobs - 1)

    def test_serial_correlation(
        self,
        nlags: int = 4,
        kind: TestKind = "rao",
        signif: float = 0.05,
        repetitions: int = 999,
        rng: Seed = 0,
    ) -> HypothesisTest:
        """Test the errors for autocorrelation, within and across the equations.

        The residuals are regressed on the gradient of the mean and on their own lags.
        For one linear equation, this is Breusch and Godfrey's test.

        Parameters
        ----------
        nlags : int, default 4
            The number of lags.
        kind, signif, repetitions, rng
            As in ``VLSTAR.test_linearity``. Use ``kind="wild"`` if the errors are
            heteroskedastic.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_serial_correlation(nlags=2).df[0]
        18
        """
        form = Form.read(kind, signif, repetitions, rng)
        return misspecification.serial_correlation(self._fit, self._nlags(nlags), form)

    def test_remaining_nonlinearity(
        self,
        transition: Transition | None = None,
        order: int = 3,
        kind: TestKind = "rao",
        signif: float = 0.05,
        repetitions: int = 999,
        rng: Seed = 0,
    ) -> HypothesisTest:
        """Test the model against one with a further transition.

        Parameters
        ----------
        transition : Lag, TimeIndex, Series, array or dict, optional
            The further transition's variable; by default, each equation's own. Rows
            that it does not cover are left out of the test.
        order : int, default 3
            The order of the Taylor expansion, from 1 to 4.
        kind, signif, repetitions, rng
            As in ``VLSTAR.test_linearity``. Use ``kind="wild"`` if the errors are
            heteroskedastic.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_remaining_nonlinearity(Lag("realinv", 2)).h0
        'no further transition in Lag(realinv, 2)'
        """
        form = Form.read(kind, signif, repetitions, rng)
        return misspecification.remaining_nonlinearity(
            self._tested, transition, check_order(order), form
        )

    def test_constancy(
        self,
        order: int = 1,
        kind: TestKind = "rao",
        signif: float = 0.05,
        repetitions: int = 999,
        rng: Seed = 0,
    ) -> HypothesisTest:
        """Test the coefficients of all regimes against a smooth change over time.

        Parameters
        ----------
        order : int, default 1
            The degree of the change as a polynomial in t/T, from 1 to 4. Above 1, the
            test also finds changes that turn back.
        kind, signif, repetitions, rng
            As in ``VLSTAR.test_linearity``. Use ``kind="wild"`` if the errors are
            heteroskedastic.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_constancy().df[0]
        24
        """
        form = Form.read(kind, signif, repetitions, rng)
        return misspecification.constancy(self._tested, check_order(order), form)

    def test_arch(self, nlags: int = 4, signif: float = 0.05) -> HypothesisTest:
        """Test the errors for multivariate ARCH.

        The n (n + 1) / 2 squares and cross-products of the residuals are regressed on
        their lags. ``by_equation`` holds Engle's test of each series.

        Parameters
        ----------
        nlags : int, default 4
            The number of lags.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_arch().conclusion
        'reject'
        """
        signif = options.check_level(signif, "signif")
        return residuals.arch(self._fit, self._nlags(nlags), signif)

    def test_switching_variance(self, signif: float = 0.05) -> HypothesisTest:
        """Test whether the error covariance differs between the regimes.

        It is for a fit with one covariance. The squares and cross-products of the
        standardized residuals are regressed on the weights, in a form that allows for
        heavy tails. Where each equation has its own weight, their mean is used.

        Parameters
        ----------
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.

        Returns
        -------
        HypothesisTest
            With the test of each series' own variance in ``by_equation``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0), lags=2)
        >>> model.fit(method="nls").test_switching_variance().df
        6
        """
        return switching_variance(self._tested, options.check_level(signif, "signif"))

    def test_normality(self, signif: float = 0.05) -> HypothesisTest:
        """Test the skewness and kurtosis of the errors, as ``VARResults`` does.

        The residuals are orthogonalized by a Cholesky factor, so the order of the
        series matters; with a switching variance, by a root that ignores the order.
        ``by_equation`` holds each series' own Jarque-Bera test.

        Parameters
        ----------
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_normality().df
        6
        """
        return residuals.normality(self._tested, options.check_level(signif, "signif"))

    def test_whiteness(
        self, nlags: int = 10, signif: float = 0.05, adjusted: bool = False
    ) -> HypothesisTest:
        """Test the errors' autocorrelations by a portmanteau, as ``VARResults`` does.

        Parameters
        ----------
        nlags : int, default 10
            The number of autocorrelations; more than the model has lags.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.
        adjusted : bool, default False
            Weight lag j by T / (T - j), which suits short samples.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_whiteness(nlags=12).df
        99
        """
        return residuals.whiteness(
            self._fit,
            self._nlags(nlags),
            options.check_bool(adjusted, "adjusted"),
            options.check_level(signif, "signif"),
        )

    def test_causality(
        self,
        caused: Keys,
        causing: Keys | None = None,
        regime: Key | None = None,
        kind: Literal["f", "wald"] = "f",
        signif: float = 0.05,
    ) -> HypothesisTest:
        """Test for Granger causality, in all regimes or in one.

        This is a Wald test on the lags' coefficients, with the fit's ``cov_type``. A
        series that drives the transition helps to predict even if they are zero.

        Parameters
        ----------
        caused : str, int or list
            The series to be predicted.
        causing : str, int or list, optional
            The series whose past is tested. By default, all the others.
        regime : int or str, optional
            Test that regime's coefficients alone; regimes count from 0. As in
            ``VARResults``, the third argument may also be ``kind``.
        kind : {"f", "wald"}
            An F test or a chi-squared test, as in ``VARResults``.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.test_causality("realinv", "realcons", regime=1).conclusion
        'reject'
        """
        model = self._estimated.structure
        if str(regime).lower() in {"f", "wald"} - set(model.regime_names):
            # The call of VARResults: (caused, causing, kind, signif).
            signif = signif if isinstance(kind, str) else kind
            return self.test_causality(caused, causing, None, regime, signif)  # type: ignore[arg-type]
        if regime is not None:
            regime = model.find_regime(regime)
        return causality(
            self._estimated,
            options.positions(caused, model.names),
            None if causing is None else options.positions(causing, model.names),
            regime,
            options.check_choice(kind, "kind", ("f", "wald")),
            options.check_level(signif, "signif"),
        )

    def test_common_transition(
        self,
        kind: Literal["lm", "wild", "lr"] = "lm",
        signif: float = 0.05,
        repetitions: int = 99,
        rng: Seed = 0,
        *,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test whether all equations have the same gamma and c.

        It makes the ML fits that it needs, with and without ``common_transition``,
        and takes it as given that every equation is nonlinear.

        Parameters
        ----------
        kind : {"lm", "wild", "lr"}
            "lm" is the score test at the common fit, and is quick. "wild" holds the
            likelihood ratio against a wild bootstrap of the common fit: it often has
            more power, and takes two fits a draw. "lr" holds that ratio against
            chi-squared, which rejects far too often unless the transition is strong.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.
        repetitions : int, default 99
            The number of draws for "wild".
        rng, n_jobs, progress
            For "wild", as in `bootstrap`.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()[["realgdp", "realinv"]]
        >>> VLSTAR(data, transition=Lag(0)).fit().test_common_transition().df
        2
        """
        form = Form.read(kind, signif, repetitions, rng, common_transition.KINDS)
        return common_transition.common_transition(self._fit, form, n_jobs, progress)

    def diagnostics(
        self,
        nlags: int = 4,
        order: int = 3,
        kind: TestKind = "rao",
        signif: float = 0.05,
        repetitions: int = 999,
        rng: Seed = 0,
    ) -> Diagnostics:
        """Run all the tests of the fit, and put them in one table.

        Parameters
        ----------
        nlags : int, default 4
            For serial correlation and ARCH. Whiteness takes at least 10 lags, and twice
            the model's order.
        order : int, default 3
            For remaining nonlinearity.
        kind, signif, repetitions, rng
            As in ``VLSTAR.test_linearity``; ``kind`` is for the first three rows.

        Returns
        -------
        DataFrame
            One row a test: ``test_statistic``, ``distribution``, ``df``, ``pvalue``,
            ``conclusion``, and a ``note`` with the reason if it could not be run.
            Several series also get causality from all the others to each, and the
            common transition. It prints as its ``summary()``, which also gives LaTeX.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
        >>> list(res.diagnostics().index[:3])
        ['serial correlation', 'remaining nonlinearity', 'constancy']
        """
        form = Form.read(kind, signif, repetitions, rng)
        return diagnostics(self._fit, self._nlags(nlags), check_order(order), form)

    def profile(
        self,
        name: Key,
        *,
        points: int = 25,
        search: bool = False,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> Profile:
        """Trace the likelihood along a gamma or c, for an interval that needs no bse.

        It works where gamma is on its bound. Under NLS the likelihood is that of the
        parameter's own equation; a common transition is fitted again by ML.

        Parameters
        ----------
        name : str or int
            The parameter, such as ``"c1.gdp"``, or its position in ``params``.
        points : int, default 25
            The number of values between the bounds. Up to twice as many again go
            where the likelihood is high.
        search : bool, default False
            For ML with a transition for each equation: repeat the whole global search
            at each value. That is slow, and lets the other equations jump to other
            peaks. All other models are searched globally in any case.
        n_jobs : int, default 1
            The number of workers.
        progress : bool, optional
            Show a progress bar. By default, once the work has taken two seconds.

        Returns
        -------
        Profile
            With ``conf_int``, ``plot``, ``summary`` and ``table``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
        >>> low, high = res.profile("c1.realinv", points=8).conf_int()
        >>> bool(low < res.params["c1.realinv"] < high)
        True
        """
        place = find_shape(self._fit, name)
        points = options.check_int(points, "points", 4, 2000)
        profiler = Profiler(self._fit, place, options.check_bool(search, "search"))
        return Profile(profiler, *profiler.trace(points, n_jobs, progress))

    def plot_profile(
        self,
        name: Keys,
        alpha: float = 0.05,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the `profile` of a gamma or c, with its interval.

        Parameters
        ----------
        name : str, int or list
            The parameter, or several.
        alpha : float, default 0.05
            The interval has confidence 1 - alpha.
        fig, ax, figsize : optional
            Where to draw: a figure, one axes a parameter, or the size of a new figure.
        **kwargs
            The options of `profile`, and matplotlib keywords for the line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro()["realinv"], transition=Lag(0)).fit()
        >>> fig = res.plot_profile("c1.realinv", points=8)
        """
        names = [name] if isinstance(name, str) or not np.iterable(name) else list(name)
        if not names:
            raise ValueError("Name at least one gamma or c.")
        places = [find_shape(self._fit, each) for each in names]
        alpha = options.check_level(alpha, "alpha")
        known = kwargs.keys() & {"points", "search", "n_jobs", "progress"}
        given = {key: kwargs.pop(key) for key in known}
        profiles = [self.profile(place, **given) for place in places]
        where = {"fig": fig, "ax": ax, "figsize": figsize}
        return plot_profiles(profiles, alpha, where, kwargs)

    def compare_var(
        self, var_results: VARResults | None = None
    ) -> comparison.VARComparison:
        """Set these results beside statsmodels' linear VAR, on the same sample.

        Parameters
        ----------
        var_results : VARResults, optional
            A VAR of any order, fitted to the same series and usable rows; any other is
            refused. By default, one with this model's regressors is fitted here.

        Returns
        -------
        VARComparison
            With ``table``, ``linearity``, ``summary`` and the real ``var_results``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2)
        >>> both = model.fit(method="nls").compare_var()
        >>> round(float(both.var_results.llf), 2)
        -800.53
        """
        return comparison.compare_var(self._fit, var_results)
