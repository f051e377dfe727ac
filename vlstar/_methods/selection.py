"""The linearity test, and the choice of a model."""

import inspect
from typing import Any, Literal

from vlstar._methods.base import ModelBase
from vlstar.common import options
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import Seed
from vlstar.inference import selection, shape_choice
from vlstar.inference.misspecification import check_order, linearity
from vlstar.inference.score_statistics import KINDS, Form
from vlstar.inference.selection_results import (
    OrderSelection,
    RegimeSelection,
    ShapeSelection,
    TransitionSelection,
)
from vlstar.inference.sup_linearity import sup_linearity
from vlstar.specification.options import Candidates, TestKind


class SelectionMethods(ModelBase):
    """The linearity test, and the choice of a model."""

    def test_linearity(
        self,
        order: int = 3,
        kind: TestKind | Literal["sup"] = "rao",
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
        kind : {"rao", "lm", "f", "wilks", "wild", "sup"}
            Rao's F holds its size in short samples, where "lm" rejects too often. "f"
            rescales "lm", and "wilks" is Bartlett's chi-squared. Use "wild", a
            bootstrap, if the errors are heteroskedastic: the others mistake that for
            nonlinearity. "sup" is for a threshold: the largest LM statistic over the
            splits, against a wild bootstrap. It has no ``order``.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.
        repetitions : int, default 999
            The number of draws for "wild" and "sup".
        rng : int or Generator, default 0
            For "wild" and "sup".

        Returns
        -------
        HypothesisTest
            The joint test, with each equation's own in ``by_equation``. A test that
            assumes a constant variance also has, and prints, ``wild_pvalue``.

        Notes
        -----
        The VAR's residuals are regressed on its regressors, and on those that switch
        times s, ..., s^order. Columns that repeat others do not count in the degrees of
        freedom.

        References
        ----------
        [TerasvirtaYang2014]_, Linearity and misspecification tests for vector smooth
        transition regression models.

        [Hansen1996]_, Inference when a nuisance parameter is not identified under the
        null hypothesis.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> model = VLSTAR(datasets.load_macro(), transition=Lag("realgdp"), lags=2)
        >>> test = model.test_linearity()
        >>> test.conclusion, round(test.pvalue, 4)
        ('reject', 0.0005)
        """
        form = Form.read(kind, signif, repetitions, rng, (*KINDS, "sup"))
        order = check_order(order)
        if form.kind == "sup":
            return sup_linearity(self._sample, form)
        return linearity(self._sample, order, form)

    def select_transition(
        self,
        candidates: Candidates | None = None,
        **test_kwargs: Any,
    ) -> TransitionSelection:
        """Choose the transition variable that rejects linearity most strongly.

        All candidates are tested on the dates that they share. One that cannot be
        tested is listed with the reason.

        Parameters
        ----------
        candidates : list, dict or DataFrame, optional
            `Lag` and `TimeIndex` objects, Series or arrays; a dict names them, and each
            column of a table is one. A Series is aligned by label, and an array follows
            the model's data as they were given. By default, the lags of the endogenous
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

    def select_shape(
        self,
        kind: TestKind = "rao",
        signif: float = 0.05,
        repetitions: int = 999,
        rng: Seed = 0,
    ) -> ShapeSelection:
        """Choose between a monotone and a symmetric transition.

        In the linearity test's regression of order 3, it tests the cubic terms, the
        quadratic ones without those, and the linear ones alone. A symmetric transition
        shows most in the quadratic terms. A switch in the constant turns that rule
        around if s is a regressor. Both shapes are then fitted, and one that is clearly
        better wins.

        Parameters
        ----------
        kind, signif, repetitions, rng
            As in `test_linearity`.

        Returns
        -------
        ShapeSelection
            With ``table``, ``best``, and ``model``, which is ready to fit.

        References
        ----------
        [Terasvirta1994]_, Specification, estimation, and evaluation of smooth
        transition autoregressive models.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, VLSTARProcess
        >>> process = VLSTARProcess([0.9, -0.5], 1, 0, 1, Lag(0), shape="exponential")
        >>> VLSTAR(process.simulate(500, rng=0), transition=Lag(0)).select_shape().best
        'exponential'
        """
        form = Form.read(kind, signif, repetitions, rng)
        return shape_choice.select_shape(self._sample, form, self._from_sample)

    def calibrate_gamma(self, share: float = 0.2, c: float | None = None) -> float:
        """Return the gamma at which regime 0 prevails in a given share of the dates.

        It prevails where its weight is above 1 - share. So the default makes a fifth
        of the dates a recession, with a weight above 0.8.

        Parameters
        ----------
        share : float, default 0.2
            Below a half.
        c : float, optional
            The location. By default the mean of the transition variable.

        Returns
        -------
        float
            ln((1 - share) / share) / (c - q), with q that quantile of the variable.
            Hold it, and c, with `fit_constrained`.

        References
        ----------
        [AuerbachGorodnichenko2012]_, Measuring the output responses to fiscal policy.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> data = datasets.load_macro()
        >>> model = VLSTAR(data, transition=Lag(0, 1, 7), common_transition=True)
        >>> gamma = model.calibrate_gamma(c=0.8)
        >>> res = model.fit_constrained({"gamma1": gamma, "c1": 0.8})
        """
        share = options.check_float(share, "share", 0.0, 0.5)
        c = None if c is None else options.check_float(c, "c")
        return shape_choice.calibrate_gamma(self._sample, share, c)

    def select_order(
        self,
        maxlags: int,
        *,
        ic: Literal["aic", "bic", "fpe", "hqic"] = "bic",
        **fit_kwargs: Any,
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
        kind: TestKind = "rao",
        repetitions: int = 999,
        rng: Seed = 0,
        **fit_kwargs: Any,
    ) -> RegimeSelection:
        """Test m against m + 1 regimes, from m = 1 to the first non-rejection.

        The first step is the linearity test, and each later one the test for remaining
        nonlinearity. With a switching variance, the covariance is tested as well.
        Transitions beyond the model's own use its last variable. If a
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
