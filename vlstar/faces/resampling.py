"""The bootstrap, and results on new data."""

from typing import Any

from vlstar.common import options
from vlstar.common.types import Seed
from vlstar.dynamics.transfer import carried_over
from vlstar.faces.base import ResultsFace
from vlstar.inference.bootstrap import Bootstrap, bootstrap
from vlstar.specification.extend import appended, applied


class ResamplingMethods(ResultsFace):
    """The bootstrap, and results on new data."""

    def bootstrap(
        self,
        repetitions: int = 499,
        kind: str = "residual",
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

    def append(
        self,
        data: Any,
        refit: bool = False,
        *,
        exog: Any = None,
        transition: Any = None,
    ) -> Any:
        """Return results for the sample with new rows at its end.

        Parameters
        ----------
        data : array_like
            The new rows: of the raw variables for a model made from a formula, and
            otherwise of the series. A DataFrame may hold the external variables too,
            and so may one of its rows.
        refit : bool, default False
            Estimate again, both from these estimates and by the global search.
            Otherwise the parameters, their covariance and ``sigma_u`` are kept.
        exog, transition : array_like, optional
            The new rows of external variables that are not in ``data``.

        Returns
        -------
        VLSTARResults
            `TimeIndex` keeps its scale, and so runs on past 1.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> res = VLSTAR(data[:"2007"], transition=Lag(0)).fit(method="nls")
        >>> res.append(data["2008":]).nobs - res.nobs
        7
        """
        refit = options.check_bool(refit, "refit")
        sample = appended(self._fit.sample, data, exog, transition)
        return self._wrap(carried_over(self._fit, sample, refit))

    def apply(
        self,
        data: Any,
        refit: bool = False,
        *,
        exog: Any = None,
        transition: Any = None,
    ) -> Any:
        """Return results for other data.

        Parameters
        ----------
        data : array_like
            The raw variables for a model made from a formula, whose transforms keep
            what they learnt; otherwise the series. A DataFrame may hold the external
            variables too. The first rows only supply lags.
        refit : bool, default False
            Estimate again, both from these estimates and by the global search.
            Otherwise the parameters, their covariance and ``sigma_u`` are kept.
        exog, transition : array_like, optional
            External variables that are not in ``data``.

        Returns
        -------
        VLSTARResults
            The trend and `TimeIndex` keep their scale. They keep their value at each
            date if the data overlap or continue the sample, and otherwise start again.

        Examples
        --------
        Forecast from the end of 2007, with the estimates of the whole sample:

        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> res = VLSTAR(data, transition=Lag(0)).fit(method="nls")
        >>> res.apply(data[:"2007"]).forecast(4).index[0].year
        2008
        """
        refit = options.check_bool(refit, "refit")
        sample = applied(self._fit.sample, data, exog, transition)
        return self._wrap(carried_over(self._fit, sample, refit))
