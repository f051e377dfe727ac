"""The likelihood of the model, as statsmodels asks for it."""

from vlstar._methods.base import ModelBase
from vlstar.common.types import FloatArray, Params
from vlstar.estimation.likelihood import Likelihood
from vlstar.estimation.mean import conditional_mean


class LikelihoodMethods(ModelBase):
    """The likelihood, with the error parameters concentrated out."""

    def _likelihood(self, params: Params) -> Likelihood:
        return Likelihood(self._sample, self._sample.layout.read(params))

    def loglike(self, params: Params) -> float:
        """The log-likelihood, maximized over the error covariances and nu.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.

        Returns
        -------
        float
            For normal errors with one covariance, -T/2 (n ln 2 pi + ln det(E'E/T) + n).

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0))
        >>> res = model.fit(method="nls")
        >>> round(model.loglike(res.params) - res.llf, 6) == 0
        True
        """
        return self._likelihood(params).total()

    def loglikeobs(self, params: Params) -> FloatArray:
        """Each observation's term of the log-likelihood.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.

        Returns
        -------
        ndarray
            T terms, which add up to `loglike`.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0))
        >>> res = model.fit(method="nls")
        >>> model.loglikeobs(res.params).shape
        (201,)
        """
        return self._likelihood(params).by_observation()

    def score(self, params: Params) -> FloatArray:
        """The gradient of the log-likelihood, computed analytically.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.

        Returns
        -------
        ndarray
            One entry a parameter.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0))
        >>> res = model.fit(method="nls")
        >>> model.score(res.params).shape
        (30,)
        """
        return self._likelihood(params).score()

    def score_obs(self, params: Params) -> FloatArray:
        """The gradient of each term of `loglikeobs`.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.

        Returns
        -------
        ndarray
            One row an observation; the rows add up to `score`.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0))
        >>> res = model.fit(method="nls")
        >>> model.score_obs(res.params).shape
        (201, 30)
        """
        return self._likelihood(params).score_by_observation()

    def hessian(self, params: Params) -> FloatArray:
        """The second derivatives of the log-likelihood, computed analytically.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.

        Returns
        -------
        ndarray
            A square matrix over the parameters.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0))
        >>> res = model.fit(method="nls")
        >>> model.hessian(res.params).shape
        (30, 30)
        """
        return self._likelihood(params).hessian()

    def information(self, params: Params) -> FloatArray:
        """The observed information: minus the `hessian`.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.

        Returns
        -------
        ndarray
            A square matrix over the parameters.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0))
        >>> res = model.fit(method="nls")
        >>> model.information(res.params).shape
        (30, 30)
        """
        return -self.hessian(params)

    def predict(self, params: Params) -> FloatArray:
        """The conditional mean of each usable observation, given its past.

        Parameters
        ----------
        params : array_like
            In the order of ``param_names``, or a Series with those labels.

        Returns
        -------
        ndarray
            One row an observation and one column a series.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag(0))
        >>> res = model.fit(method="nls")
        >>> model.predict(res.params).shape
        (201, 3)
        """
        layout = self._sample.layout
        return conditional_mean(self._sample, layout.unpack(layout.read(params)))
