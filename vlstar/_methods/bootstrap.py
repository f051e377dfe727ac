"""The bootstrap of the results."""

from typing import Literal

from vlstar._methods.base import ResultsBase
from vlstar.common.types import Seed
from vlstar.inference.bootstrap import Bootstrap, bootstrap


class BootstrapMethods(ResultsBase):
    """The bootstrap of the results."""

    def bootstrap(
        self,
        repetitions: int = 499,
        kind: Literal["residual", "wild"] = "residual",
        n_jobs: int | None = 1,
        rng: Seed = 0,
        *,
        search: bool = False,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit the model to samples that it generates from its own residuals.

        Each sample is built by the model's recursion, from the observed presample and
        external variables.

        Parameters
        ----------
        repetitions : int, default 499
            The number of samples.
        kind : {"residual", "wild"}
            Draw whole rows of residuals with replacement; or keep each row at its date
            with a random sign, which allows for heteroskedasticity.
        n_jobs : int, default 1
            The number of joblib workers; -1 for all. It does not change the result.
        rng : int or Generator, default 0
            The seed.
        search : bool, default False
            Repeat the global search in each refit, in place of starting from the
            estimates. It is slower, and the intervals cover far better where the
            transition is weakly identified.
        progress : bool, optional
            Show a progress bar. By default it appears after two seconds.

        Returns
        -------
        Bootstrap
            With ``params``, ``bse``, ``conf_int`` and ``failures``.

        Warns
        -----
        RefitWarning
            With the number of refits that failed.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> res.bootstrap(19, kind="wild").params.shape
        (19, 30)
        """
        return bootstrap(self._fit, repetitions, kind, search, n_jobs, rng, progress)
