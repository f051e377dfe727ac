"""General-to-specific pruning of the results."""

from vlstar._methods.base import ResultsBase
from vlstar.common.types import Keys
from vlstar.gets.pruning import Pruning, prune


class PruningMethods(ResultsBase):
    """General-to-specific pruning of the results."""

    def prune(self, signif: float = 0.05, keep: Keys = ()) -> Pruning:
        """Delete insignificant coefficients by a multi-path search, and refit.

        Each equation's base coefficients and increments are searched by least squares
        at the estimated gamma and c, with the encompassing test, and with robust
        t-tests if this fit has a robust covariance. The whole model is then refitted
        with the deleted coefficients at zero, under the constraints that it had. An
        equation that loses all its increments is linear, and has no gamma or c.
        After `append` or `apply`, this uses the sample that gave the estimates.

        Parameters
        ----------
        signif : float, default 0.05
            The level of the tests.
        keep : str or list of str, default ()
            Coefficients that are never deleted: one, as in ``"G1.const.gdp"``, or a
            term of every equation, as in ``"const"``.

        Returns
        -------
        Pruning
            With ``results``, ``retained``, ``deleted`` and ``summary()``.

        Notes
        -----
        gamma and c were chosen to fit these data, so the increments of a linear
        equation survive more often than ``signif`` suggests. Surviving increments are
        no evidence of nonlinearity: that is what `VLSTAR.test_linearity` is for. The
        standard errors of the refit ignore the selection.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> pruned = res.prune(keep="const")
        >>> "const.realgdp" in pruned.retained, pruned.results.bic < res.bic
        (True, True)
        """
        return prune(self._fit, signif, keep, self._wrap)
