"""Model-free checks of the transition's shape."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from vlstar._methods.base import ResultsBase
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import AxesLike, Keys, Seed
from vlstar.nonparametric.curves import plot_curves
from vlstar.nonparametric.shape import shape_curves, shape_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ShapeMethods(ResultsBase):
    """Model-free checks of the transition's shape."""

    def plot_shape(
        self,
        variables: Keys | None = None,
        regressors: Keys | None = None,
        *,
        bandwidth: float | None = None,
        alpha: float = 0.05,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw each switching coefficient over a kernel estimate that has no set shape.

        Terms that do not switch, and transitions in other variables, are held at their
        estimates. If the transition variable is a regressor, its coefficient and the
        constant are identified only together, and the fitted mean takes their place.

        Parameters
        ----------
        variables, regressors : label, position or list of them, optional
            The equations and coefficients to draw; by default, all that switch.
        bandwidth : float, optional
            In the units of the transition variable. By default, it is cross-validated
            for each equation.
        alpha : float
            One minus the coverage of the pointwise bands.
        fig : Figure, optional
            The figure to draw in.
        ax : Axes or sequence of Axes, optional
            One for each panel.
        figsize : tuple, optional
            The size of a new figure.
        **kwargs
            Passed to matplotlib for the kernel estimates.

        Returns
        -------
        Figure
            One panel for each equation, transition variable and coefficient.

        Examples
        --------
        >>> import vlstar
        >>> formula = "realgdp + realcons ~ 1 | Lag(realgdp, 1)"
        >>> data = vlstar.datasets.load_macro()
        >>> res = vlstar.VLSTAR.from_formula(formula, data).fit()
        >>> [ax.get_title() for ax in res.plot_shape("realgdp").axes]
        ['realgdp: fitted mean', 'realgdp: L1.realcons']
        """
        groups = shape_curves(self._fit, variables, regressors, bandwidth, alpha)
        return plot_curves(groups, alpha, fig, ax, figsize, kwargs)

    def test_shape(
        self,
        repetitions: int = 399,
        n_jobs: int = 1,
        rng: Seed = 0,
        *,
        signif: float = 0.05,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test the transition's shape against any smooth change of the coefficients.

        The statistic is large when dates with similar values of the transition variable
        have similar residuals. The test compares all pairs of dates, and takes at most
        50,000 observations divided by the number of series. After `append` or `apply`,
        it uses the sample that gave the estimates.

        Parameters
        ----------
        repetitions : int
            The wild bootstrap draws. Each refits the model, under its constraints.
        n_jobs : int
            The number of workers, which does not change the result.
        rng : int or Generator
            The seed.
        signif : float
            The level of the conclusion.
        progress : bool, optional
            Whether to show a progress bar; by default, after two seconds.

        Returns
        -------
        HypothesisTest
            The joint test, and the test of each equation that has a transition.

        Examples
        --------
        >>> import vlstar
        >>> formula = "realgdp ~ 1 | Lag(realgdp, 1)"
        >>> data = vlstar.datasets.load_macro()
        >>> res = vlstar.VLSTAR.from_formula(formula, data).fit()
        >>> res.test_shape(repetitions=99).conclusion
        'fail to reject'
        """
        return shape_test(
            self._fit,
            repetitions=repetitions,
            n_jobs=n_jobs,
            rng=rng,
            signif=signif,
            progress=progress,
        )
