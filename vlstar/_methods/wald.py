"""Wald tests on the results."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from vlstar._methods.base import ResultsBase
from vlstar.common import compat
from vlstar.common.options import unknown
from vlstar.common.types import ArrayLike, Hypothesis


class WaldMethods(ResultsBase):
    """Wald tests on the results."""

    def t_test(
        self,
        r_matrix: Hypothesis,
        cov_p: ArrayLike | None = None,
        use_t: bool | None = None,
    ) -> Any:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array or tuple
            The hypotheses: a string in the parameters' names, a matrix R for
            R params = 0, or a pair (R, q).
        cov_p : array, optional
            Another covariance matrix of the parameters.
        use_t : bool, optional
            Use Student's t. By default, as in the fit.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With NaN for a parameter that is fixed or on a bound.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> test = res.t_test("L1.realcons.realgdp + G1.L1.realcons.realgdp = 0")
        >>> bool(test.pvalue < 0.05)
        True
        """
        return compat.t_test(self, r_matrix, cov_p, use_t)

    def t_test_pairwise(self, *args: object, **kwargs: object) -> Any:
        """Not available: a term has other coefficients in each equation and regime.

        Examples
        --------
        Name the two levels to `t_test` instead:

        >>> from vlstar import VLSTAR, datasets
        >>> data = datasets.load_macro().assign(q=lambda frame: frame.index.quarter)
        >>> res = VLSTAR.from_formula("realgdp ~ C(q)", data, regimes=1).fit()
        >>> test = res.t_test("C(q)[T.2].realgdp = C(q)[T.3].realgdp")
        """
        raise NotImplementedError(
            "A term has other coefficients in each equation and regime. Name the two "
            "parameters to t_test instead, as in t_test('a = b')."
        )

    def wald_test(
        self,
        r_matrix: Hypothesis,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly.

        That *all* increments are zero is no valid hypothesis here, because gamma and
        c then have no meaning: use ``model.test_linearity``.

        Parameters
        ----------
        r_matrix : str, array or tuple
            The hypotheses, as for `t_test`.
        cov_p, invcov : array, optional
            Another covariance of the parameters, or the inverse of the hypotheses'.
        use_f : bool, optional
            Use the F law and not chi-squared. By default, ``use_t`` of the fit.
        df_constraints : int, optional
            The number of restrictions, if not their rank.
        scalar : bool, default True
            Give the statistic as a number, not as a 1 x 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> test = res.wald_test("L1.realinv.realgdp = G1.L1.realinv.realgdp = 0")
        >>> int(test.df_denom)
        2
        """
        return compat.wald_test(
            self,
            r_matrix,
            cov_p,
            invcov,
            use_f=use_f,
            df_constraints=df_constraints,
            scalar=scalar,
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term, in all equations at once.

        A term is a regressor's base coefficients (``L1.gdp``), or one transition's
        increments (``G1.L1.gdp``). The dummies of a categorical variable are one term.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out terms with a single free parameter.
        extra_constraints : list of (str, hypothesis), optional
            Further named tests.
        combine_terms : list of str, optional
            For each string, test all terms whose name contains it.
        scalar : bool, default True
            Accepted as in statsmodels; the table always holds numbers.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> table = res.wald_test_terms(combine_terms=["realinv"]).table
        >>> int(table.loc["realinv", "df_constraint"])
        6
        """
        fit = self._estimated
        terms: dict[str, list[int]] = defaultdict(list)
        for r, j in np.argwhere(fit.layout.exists).tolist():
            name = f"G{r}." * (r > 0) + fit.structure.regressors[j].group
            terms[name] += [
                p for p in fit.layout.coefs[:, r, j] if fit.estimates.free[p]
            ]
        tests = [
            (name, free) for name, free in terms.items() if len(free) > skip_single
        ]
        if isinstance(combine_terms, str):
            combine_terms = [combine_terms]
        for part in combine_terms or ():
            tests.append(
                (part, [p for name in terms if part in name for p in terms[name]])
            )
            if not tests[-1][1]:
                raise ValueError(unknown("term", part, terms))
        every = np.arange(fit.layout.size)
        hypotheses = [(name, 1.0 * np.equal.outer(free, every)) for name, free in tests]
        return compat.wald_table(self, [*hypotheses, *(extra_constraints or ())])
