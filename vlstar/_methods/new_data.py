"""Results on new data."""

from typing import Any

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.types import Data
from vlstar.dynamics.carry_over import carried_over
from vlstar.specification.extend import appended, applied
from vlstar.specification.sample import Sample


class NewDataMethods(ResultsBase):
    """Results on new data."""

    def _on(self, sample: Sample, refit: bool) -> Any:
        """Return results of this kind on another sample."""
        return self._wrap(carried_over(self._fit, sample, refit))

    def append(
        self,
        data: Data,
        refit: bool = False,
        *,
        exog: Data | None = None,
        transition: Data | None = None,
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
        return self._on(sample, refit)

    def apply(
        self,
        data: Data,
        refit: bool = False,
        *,
        exog: Data | None = None,
        transition: Data | None = None,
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
        return self._on(sample, refit)
