"""The places where statsmodels' own inference would mislead, or differs by version."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from vlstar.common.options import listing
from vlstar.common.types import ArrayLike, FloatArray, Hypothesis


class Names(list[str]):
    """A list of names that reads as a heading, since ``summary_col`` prints it."""

    def __str__(self) -> str:
        return ", ".join(self)


def restrictions(
    r_matrix: Hypothesis, names: Sequence[str]
) -> tuple[FloatArray, FloatArray]:
    """Read R and q of R params = q, from a string, a matrix or a pair.

    patsy reads them whatever formula engine statsmodels is set to.
    """
    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(r_matrix)
    except (patsy.PatsyError, ValueError) as error:
        reason = getattr(error, "message", error)
        raise ValueError(
            f"Cannot read the hypothesis ({reason}). The {len(names)} parameters are "
            f"{listing(names)}."
        ) from None
    return parsed.coefs, parsed.constants[:, 0]


def t_test(
    results: LikelihoodModelResults,
    r_matrix: Hypothesis,
    cov_p: ArrayLike | None,
    use_t: bool | None,
) -> Any:
    """Run statsmodels' t test, with NaN for a parameter that was held constant."""
    pair = restrictions(r_matrix, results.model.param_names)
    test = LikelihoodModelResults.t_test(results, pair, cov_p=cov_p, use_t=use_t)
    held = np.where(test.sd > 0, 1.0, np.nan)  # statsmodels would report t = 0
    for name in ("sd", "tvalue", "statistic", "pvalue"):
        value = getattr(test, name)
        setattr(test, name, value * held.reshape(np.shape(value)))
    return test


def wald_test(
    results: LikelihoodModelResults,
    r_matrix: Hypothesis,
    cov_p: ArrayLike | None,
    invcov: ArrayLike | None,
    **options: bool | int | None,
) -> Any:
    """Run statsmodels' Wald test, on restrictions scaled to unit variance.

    Its pseudo-inverse would drop the restrictions on parameters in small units.
    """
    names = results.model.param_names
    matrix, values = restrictions(r_matrix, names)
    if invcov is None:
        cov = np.asarray(results.cov_params() if cov_p is None else cov_p)
        scale = np.sqrt(((matrix @ cov) * matrix).sum(axis=1).clip(min=0))
        if not scale.all():
            held = [names[j] for j in np.flatnonzero(matrix[scale == 0].any(axis=0))]
            raise ValueError(
                f"{listing(held)} cannot be tested: a parameter that is fixed or on a "
                "bound has no standard error."
            )
        matrix, values = matrix / scale[:, None], values / scale
    return LikelihoodModelResults.wald_test(
        results, (matrix, values), cov_p=cov_p, invcov=invcov, **options
    )


def wald_table(
    results: LikelihoodModelResults, hypotheses: Sequence[tuple[str, Any]]
) -> WaldTestResults:
    """Tabulate named Wald tests, in statsmodels' layout."""
    rows = []
    for _, hypothesis in hypotheses:
        test = results.wald_test(hypothesis)
        count = test.df_num if results.use_t else test.df_denom
        row = [float(test.statistic), float(test.pvalue), int(count)]
        rows.append(
            row
            + [getattr(results, "df_resid_inference", results.df_resid)] * results.use_t
        )
    columns = ["statistic", "pvalue", "df_constraint"] + ["df_denom"] * results.use_t
    table = pd.DataFrame(rows, [name for name, _ in hypotheses], columns)
    return WaldTestResults(None, "F" if results.use_t else "chi2", None, table=table)
