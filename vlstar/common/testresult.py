"""The one class that every hypothesis test returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special, stats

from vlstar.common.summary import Summary, Table, fixed, number
from vlstar.common.types import FloatArray, Floats, IntArray

# Of chi-squared, or a pair for F; arrays stand for many tests at once.
Degrees: TypeAlias = float | IntArray | tuple[float | IntArray, float | IntArray]

_HEADINGS = {
    "test_statistic": "Test statistic",
    "crit_value": "Critical value",
    "df": "df",
    "df_denom": "Denominator df",
    "pvalue": "p-value",
    "log10_pvalue": "log10 p-value",
    "llf": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
}


def upper_tail(statistic: Floats, df: Degrees) -> Any:
    """Return the p-value under chi-squared, or under F if ``df`` is a pair."""
    # scipy.stats takes longer to check its arguments than a small test takes to run.
    if isinstance(df, tuple):
        return special.fdtrc(*df, np.maximum(statistic, 0))
    return special.chdtrc(df, np.maximum(statistic, 0))


def judge(statistic: Floats, draws: FloatArray, signif: float) -> tuple[Any, Any]:
    """Return critical values and p-values from draws (B, ...) under the null.

    The p-value is at most ``signif`` exactly when the critical value is exceeded.
    """
    pvalue = (1 + (draws >= statistic).sum(axis=0)) / (len(draws) + 1)
    allowed = int(signif * (len(draws) + 1) + 1e-9)
    if allowed == 0:
        return np.full_like(statistic, np.inf), pvalue
    return np.sort(draws, axis=0)[-allowed], pvalue


def tabulate_tests(frame: pd.DataFrame, title: str) -> Table:
    """Tabulate one test a row, with headings in words and p-values in fixed point."""
    columns, left = [list(frame.index)], [0]
    for name, column in frame.items():
        if pd.api.types.infer_dtype(column) == "string":
            left.append(len(columns))
        columns.append([fixed(p, 4) for p in column] if name == "pvalue" else column)
    names = [frame.index.name or "", *frame.columns]
    header = [_HEADINGS.get(name, str(name).capitalize()) for name in names]
    return Table(zip(*columns, strict=True), header, title, left)


class _OnDemand:
    """A field that may be given as a function, which is called when it is first read.

    Labelling a table takes longer than a small test, and a simulation never looks.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return None  # the field's default
        if callable(value := vars(instance).get(self.name)):
            self.__set__(instance, value())
        return vars(instance).get(self.name)


@dataclass(frozen=True, repr=False, eq=False)
class HypothesisTest:
    """The outcome of a hypothesis test.

    Attributes
    ----------
    title : str
        The name of the test.
    h0 : str
        The null hypothesis, in words.
    test_statistic, pvalue, crit_value : float
        The statistic, its p-value, and its critical value at ``signif``.
    df : float, tuple of two floats, or None
        The degrees of freedom; a pair for an F test.
    signif : float
        The level at which ``conclusion`` is drawn.
    distribution : str
        Where the p-value comes from.
    by_equation : DataFrame or None
        The same test on each equation alone.
    notes : tuple of str
        What a reader of the summary should know.
    wild_pvalue : float or None
        For a linearity test that assumes a constant variance: the p-value of the wild
        bootstrap, which does not. It is computed when first read.

    Examples
    --------
    >>> from scipy import stats
    >>> test = HypothesisTest.from_law("Example", "no effect", 7.0, stats.chi2, 2)
    >>> test.conclusion, round(test.pvalue, 3)
    ('reject', 0.03)
    """

    title: str
    h0: str
    test_statistic: float
    pvalue: float
    crit_value: float
    df: Any
    signif: float = 0.05
    distribution: str = ""
    by_equation: Any = _OnDemand()
    notes: tuple[str, ...] = ()
    wild_pvalue: Any = _OnDemand()

    @classmethod
    def from_law(
        cls,
        title: str,
        h0: str,
        statistic: float,
        law: stats.rv_continuous,
        df: Any,
        signif: float = 0.05,
        **details: Any,
    ) -> "HypothesisTest":
        """Judge a statistic by the upper tail of ``scipy.stats.chi2`` or ``f``.

        Parameters
        ----------
        title, h0 : str
            The name of the test, and its null hypothesis.
        statistic : float
            The test statistic.
        law : scipy.stats.chi2 or scipy.stats.f
            Its distribution under the null hypothesis.
        df : float or tuple of two floats
            The degrees of freedom; a pair for F.
        signif : float, default 0.05
            The level of ``crit_value`` and ``conclusion``.
        **details
            Further fields, such as ``by_equation`` and ``notes``.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> from scipy import stats
        >>> test = HypothesisTest.from_law("Example", "no effect", 3.0, stats.f, (2, 9))
        >>> test.distribution, round(test.crit_value, 2)
        ('F(2, 9)', 4.26)
        """
        if law.name == "f":
            name, shape, critical = "F", df, special.fdtri(*df, 1 - signif)
        else:
            name, shape, critical = "chi2", (df,), special.chdtri(df, signif)
        name += f"({', '.join(f'{round(value, 1):.10g}' for value in shape)})"
        return cls(
            title=title,
            h0=h0,
            test_statistic=float(statistic),
            pvalue=float(upper_tail(statistic, df)),
            crit_value=float(critical),
            df=df,
            signif=signif,
            distribution=name,
            **details,
        )

    @property
    def conclusion(self) -> str:
        """Either "reject" or "fail to reject", at the level ``signif``."""
        return "reject" if self.pvalue <= self.signif else "fail to reject"

    def _verdict(self) -> str:
        return f"{self.conclusion} H0 at the {100 * self.signif:g}% level"

    def summary(self) -> Summary:
        """Tabulate the test, jointly and by equation.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from scipy import stats
        >>> test = HypothesisTest.from_law("Example", "no effect", 7.0, stats.chi2, 2)
        >>> latex = test.summary().as_latex()
        """
        figures = [self.test_statistic, self.crit_value, fixed(self.pvalue, 4)]
        header = ["Distribution", "Test statistic", "Critical value", "p-value"]
        rows: list[list[Any]] = [[self.distribution, *figures]]
        if self.wild_pvalue is not None:
            rows += [["wild bootstrap", "", "", fixed(self.wild_pvalue, 4)]]
        rows += [[f"H0: {self.h0}. Conclusion: {self._verdict()}."]]
        tables = [Table(rows, header, self.title)]
        if self.by_equation is not None and len(self.by_equation) > 1:
            tables.append(tabulate_tests(self.by_equation, "By equation"))
        return Summary(tables, [*disagreement(self), *self.notes])

    def __repr__(self) -> str:
        return (
            f"<{self.title}. H0: {self.h0}. Statistic {number(self.test_statistic)}, "
            f"{self.distribution}, p-value {self.pvalue:.4g}: {self._verdict()}>"
        )


def with_wild(test: HypothesisTest, pvalue: Callable[[], float]) -> HypothesisTest:
    """Add the wild bootstrap's p-value, and compute nothing that is on demand."""
    fields: dict[str, Any] = vars(test) | {"wild_pvalue": pvalue}
    return HypothesisTest(**fields)


def disagreement(test: HypothesisTest) -> list[str]:
    """Return a note if the wild bootstrap concludes otherwise."""
    wild, rejects = test.wild_pvalue, test.conclusion == "reject"
    if wild is None or (wild <= test.signif) == rejects:
        return []
    verb, cause = ("does not reject", "mimic") if rejects else ("rejects", "hide")
    return [
        f"The two p-values disagree: the wild bootstrap {verb} (p = {wild:.3f}). "
        f"It allows for a changing error variance, which can {cause} a transition "
        "in the mean, so trust it more. Try switching_variance=True."
    ]
