"""The linearity test, and the choice of a model."""

import inspect
from typing import Any

from vlstar._methods.base import ModelBase
from vlstar.common import options
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import Seed
from vlstar.inference import selection
from vlstar.inference.misspecification import check_order, linearity
from vlstar.inference.score_statistics import Form
from vlstar.inference.selection_results import (
    OrderSelection,
    RegimeSelection,
    TransitionSelection,
)


class SelectionMethods(ModelBase):
    """The linearity test, and the choice of a model."""

    def test_linearity(
        self,
        order: int = 3,
        kind: str = "rao",
        signif: float = 0.05,
        repetitions: int = 999,
        rng: Seed = 0,
    ) -> HypothesisTest:
        """Test the linear VAR against a transition in the model's variable.

        It needs no fit.

        Parameters
        ----------
        order : int, default 3
            The order of the Taylor expansion, from 1 to 4. Order 1 spends the fewest
            observations, but can miss a switch in the constant alone.
        kind : {"rao", "lm", "f", "wilks", "wild"}
            Rao's F holds its size in short samples, where "lm" rejects too often. "f"
            rescales "lm", and "wilks" is Bartlett's chi-squared. Use "wild", a
            bootstrap, if the errors are heteroskedastic: the others mistake that for
            nonlinearity.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.
        repetitions : int, default 999
            The number of draws for "wild".
        rng : int or Generator, default 0
            For "wild".

        Returns
        -------
        HypothesisTest
            The joint test, with each equation's own in ``by_equation``.

        Notes
        -----
        The VAR's residuals are regressed on its regressors, and on those that switch
        times s, ..., s^order. Columns that repeat others do not count in the degrees of
        freedom.

        References
        ----------
        Teräsvirta, T. and Yang, Y. (2014). Linearity and misspecification tests for
        vector smooth transition regression models.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2)
        >>> test = model.test_linearity()
        >>> test.conclusion, round(test.pvalue, 4)
        ('reject', 0.0005)
        """
        form = Form.read(kind, signif, repetitions, rng)
        return linearity(self._sample, check_order(order), form)

    def select_transition(
        self, candidates: Any = None, **test_kwargs: Any
    ) -> TransitionSelection:
        """Choose the transition variable that rejects linearity most strongly.

        All candidates are tested on the dates that they share. One that cannot be
        tested is listed with the reason.

        Parameters
        ----------
        candidates : list, dict or DataFrame, optional
            `Lag` and `TimeIndex` objects, Series or arrays; a dict names them, and each
            column of a table is one. A Series is aligned by label, and an array follows
            the model's rows, oldest first. By default, the lags of the endogenous
            series that the model has (the first if it has none) and ``TimeIndex()``.
        **test_kwargs
            The arguments of `test_linearity`, such as ``order`` and ``kind``.

        Returns
        -------
        TransitionSelection
            With ``table``, ``best``, and ``model``, which is ready to fit.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), lags=2)
        >>> chosen = model.select_transition([Lag("realgdp", 1), Lag("realgdp", 2)])
        >>> chosen.best
        Lag(realgdp, 1)
        >>> res = chosen.model.fit(method="nls")
        """
        known = inspect.signature(self.test_linearity).parameters.values()
        defaults = {argument.name: argument.default for argument in known}
        options.check_keywords(test_kwargs, defaults)
        given = defaults | test_kwargs
        order = check_order(given.pop("order"))
        return selection.select_transition(
            self._sample, candidates, order, Form.read(**given), self._from_sample
        )

    def select_order(
        self, maxlags: int, *, ic: str = "bic", **fit_kwargs: Any
    ) -> OrderSelection:
        """Compare the lag orders from 0 to ``maxlags`` by information criteria.

        Each order is fitted to the same rows, with the model's regimes; as a linear VAR
        while the model has no transition variable. One that cannot be fitted is listed
        with the reason.

        Parameters
        ----------
        maxlags : int
            The largest order.
        ic : {"bic", "aic", "hqic", "fpe"}
            The criterion whose order the returned ``model`` has.
        **fit_kwargs
            The arguments of `fit`, such as ``method="nls"``, which is faster.

        Returns
        -------
        OrderSelection
            With ``table``, ``selected_orders``, and ``model``, which is ready to fit.

        Examples
        --------
        >>> from vlstar import VLSTAR, datasets
        >>> VLSTAR(datasets.load_macro()).select_order(4).selected_orders
        {'aic': 1, 'bic': 1, 'fpe': 1, 'hqic': 1}
        """
        return selection.select_order(
            self._sample,
            options.check_int(maxlags, "maxlags", 0, len(self._sample.endog) - 1),
            options.check_choice(ic, "ic", selection.CRITERIA),
            lambda sample: self._from_sample(sample).fit(**fit_kwargs),
            self._from_sample,
        )

    def select_regimes(
        self,
        max_regimes: int = 4,
        signif: float = 0.05,
        *,
        order: int = 3,
        kind: str = "rao",
        repetitions: int = 999,
        rng: Seed = 0,
        **fit_kwargs: Any,
    ) -> RegimeSelection:
        """Test m against m + 1 regimes, from m = 1 to the first non-rejection.

        The first step is the linearity test, and each later one the test for remaining
        nonlinearity. Transitions beyond the model's own use its last variable. If a
        step cannot be fitted or tested, it is listed with the reason, and the last
        model fitted is the choice.

        Parameters
        ----------
        max_regimes : int, default 4
            The most regimes to fit.
        signif : float, default 0.05
            The level of each test.
        order, kind, repetitions, rng
            As in `test_linearity`.
        **fit_kwargs
            The arguments of `fit`, such as ``method="nls"``, which is faster.

        Returns
        -------
        RegimeSelection
            With ``table``, ``regimes``, and the fitted ``results``.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2)
        >>> res = model.select_regimes(max_regimes=2, method="nls").results
        """
        return selection.select_regimes(
            self._sample,
            options.check_int(max_regimes, "max_regimes", 1),
            check_order(order),
            Form.read(kind, signif, repetitions, rng),
            lambda sample: self._from_sample(sample).fit(**fit_kwargs),
        )
