"""Results on new data."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from vlstar._methods.base import ResultsBase
from vlstar.common import options
from vlstar.common.types import Data
from vlstar.dynamics.refits import refitted
from vlstar.specification.extend import appended, applied
from vlstar.specification.sample import Sample

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _as_in_statsmodels(method: Callable[_P, _R]) -> Callable[_P, _R]:
    """Also take statsmodels' call, ``(endog, exog, refit)``: exog is no flag."""

    @functools.wraps(method)
    def either(*args: Any, **kwargs: Any) -> _R:
        if "endog" in kwargs and "data" not in kwargs:
            kwargs["data"] = kwargs.pop("endog")
        if len(args) > 2 and not np.isscalar(args[2]) and "exog" not in kwargs:
            args, kwargs["exog"] = (*args[:2], *args[3:]), args[2]
        return method(*args, **kwargs)

    return either


class NewDataMethods(ResultsBase):
    """Results on new data."""

    def _on(self, sample: Sample, refit: bool) -> Any:
        """Return results of this kind on another sample."""
        fit = self._fit
        return self._wrap(refitted(fit, sample) if refit else fit.applied_to(sample))

    @_as_in_statsmodels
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
            Otherwise all that concerns the parameters is kept: their covariance and
            ``sigma_u``, tests on them, bands, the bootstrap and the posterior.
        exog, transition : array_like, optional
            The new rows of external variables that are not in ``data``.

        Returns
        -------
        VLSTARResults or VLSTARPosterior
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

    @_as_in_statsmodels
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
            Otherwise all that concerns the parameters is kept: their covariance and
            ``sigma_u``, tests on them, bands, the bootstrap and the posterior.
        exog, transition : array_like, optional
            External variables that are not in ``data``.

        Returns
        -------
        VLSTARResults or VLSTARPosterior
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

    def extend(
        self, endog: Data, exog: Data | None = None, *, transition: Data | None = None
    ) -> Any:
        """Return results for new rows alone, which follow the sample.

        The parameters are kept, and the sample's last rows supply the lags. `append`
        keeps the old rows too, and can estimate again.

        Parameters
        ----------
        endog : array_like
            The new rows, as the ``data`` of `append`.
        exog, transition : array_like, optional
            The new rows of external variables that are not in ``endog``.

        Returns
        -------
        VLSTARResults or VLSTARPosterior
            Its ``resid`` are one-step forecast errors, and ``llf`` their log score.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> res = VLSTAR(data[:"2007"], transition=Lag(0)).fit(method="nls")
        >>> res.extend(data["2008":]).nobs
        7
        """
        old = self._fit.sample
        whole = appended(old, endog, exog, transition)
        return self._on(whole.rows(old.nobs, len(whole.index)), refit=False)
