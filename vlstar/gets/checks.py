"""The diagnostics that every model on a search's way must pass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from statsmodels.base.model import LikelihoodModelResults

from vlstar.common import options
from vlstar.common.types import BoolArray, FloatArray
from vlstar.gets.diagnostics import NORMALITY
from vlstar.gets.sample import ARXSample

# From a model's ARXResults to whether it passes, a p-value or a test.
Check: TypeAlias = Callable[[Any], object]
OwnChecks: TypeAlias = Check | Sequence[Check] | Mapping[str, Check]


def listed(items: object, name: str) -> list[Any]:
    """Make a list of none, one or several."""
    if isinstance(items, str) or not np.iterable(items):
        return [] if items is None else [items]
    options.check_range(items, name)
    return list(items)


def with_test_lags(sample: ARXSample, ar: int | None, arch: int | None) -> ARXSample:
    """Set the lags of the two Ljung-Box tests, where they are given."""
    most = len(sample.endog) - max(sample.mean.start, sample.variance.start) - 1
    usual_ar, usual_arch = sample.test_lags
    lags = (
        usual_ar if ar is None else options.check_int(ar, "ar_lags", 1, most),
        usual_arch if arch is None else options.check_int(arch, "arch_lags", 1, most),
    )
    return replace(sample, test_lags=lags)


class Checks:
    """The built-in tests, then the user's. It is false if there are none.

    ``levels`` belong to the AR, the ARCH and the normality test. A p-value of the
    user's must exceed ``signif``.
    """

    def __init__(
        self,
        sample: ARXSample,
        levels: Sequence[float | None],
        own: OwnChecks | None,
        signif: float,
    ) -> None:
        self._tests = [
            (test, options.check_level(level, test.keyword))
            for test, level in zip((*sample.tests, NORMALITY), levels, strict=True)
            if level is not None
        ]
        if not isinstance(own, Mapping):
            own = {
                f"{getattr(check, '__name__', 'diagnostic')} (number {i})": check
                for i, check in enumerate(listed(own, "diagnostics"), start=1)
            }
        if not all(callable(check) for check in own.values()):
            raise TypeError(
                "diagnostics must be a function of a model's results, or a list or "
                "dict of such functions."
            )
        self._own, self._signif = own, signif

    def __bool__(self) -> bool:
        return bool(self._tests or self._own)

    def passes(
        self,
        standardized: Callable[[FloatArray], FloatArray],
        refit: Callable[[BoolArray], Any],
        resid: FloatArray,
        included: BoolArray,
    ) -> BoolArray:
        """Whether each of p models passes, given residuals (p, n) and columns (p, k).

        ``refit`` makes the results of a model from its columns.
        """
        passed = np.ones(len(resid), dtype=bool)
        z = standardized(resid) if self._tests else resid
        for test, level in self._tests:
            passed &= ~(test.pvalue(z) <= level)
        for i in np.flatnonzero(passed) if self._own else ():
            passed[i] = not self._own_failures(refit(included[i]))
        return passed

    def _own_failures(self, results: LikelihoodModelResults) -> list[str]:
        return [name for name in self._own if not self._accepts(name, results)]

    def _accepts(self, name: str, results: LikelihoodModelResults) -> bool:
        verdict = self._own[name](results)
        if isinstance(verdict, bool | np.bool_):
            return bool(verdict)
        pvalue: Any = getattr(verdict, "pvalue", verdict)
        is_float = np.ndim(pvalue) == 0 and np.asarray(pvalue).dtype.kind == "f"
        if is_float and 0 <= pvalue <= 1:
            return bool(pvalue > getattr(verdict, "signif", self._signif))
        raise TypeError(
            f"The diagnostic {name} returned {verdict!r}. It must return True for a "
            "model that passes and False otherwise, or a p-value."
        )

    def require(
        self, results: LikelihoodModelResults, which: str, additions: str
    ) -> None:
        """Refuse results that fail, naming each test and what the model may lack."""
        z = np.asarray(results.std_resid)
        failed = [
            f"{test.title} has a p-value of {pvalue:.3g}, with {test.keyword}={level:g}"
            for test, level in self._tests
            if (pvalue := float(test.pvalue(z))) <= level
        ]
        failed += [f"your diagnostic {n} fails" for n in self._own_failures(results)]
        if failed:
            raise ValueError(
                f"{which} fails its diagnostics: {'; '.join(failed)}. Enlarge it with "
                f"{additions}, lower that level, or set it to None to search without "
                "the test."
            )
