"""The kernel specification test, and what the resampling methods share."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from vlstar.common.inputs import check_quadratic, check_repetitions
from vlstar.common.linalg import blocks
from vlstar.common.options import check_level, check_storage
from vlstar.common.parallel import failure_note, run_draws
from vlstar.common.testresult import HypothesisTest, judge
from vlstar.common.types import FloatArray, Seed
from vlstar.nonparametric.kernel import gaussian, rule_of_thumb

# The test takes at most this many observations times equations.
MAX_VALUES = 50_000

# An index (T,), the regressors (T, k) that may vary with it, and its equations.
Direction = tuple[FloatArray, FloatArray, list[int]]
Refit = Callable[[FloatArray], FloatArray]


def wild_signs(count: int, nobs: int, rng: np.random.Generator) -> FloatArray:
    """Draw one sign a date, (count, nobs)."""
    return rng.choice(np.array([-1.0, 1.0]), size=(count, nobs))


def _whiten(x: FloatArray) -> FloatArray:
    """Give the columns of each (T, k) matrix an identity second moment."""
    return np.linalg.qr(x)[0] * np.sqrt(x.shape[-2])


def j_statistic(resid: FloatArray, directions: Sequence[Direction]) -> FloatArray:
    """Return J = sum a_ij / sqrt(2 sum a_ij^2), (B,), of residuals (B, T, n).

    a_ij = (z_i'z_j) (e_i'e_j) K_ij for i != j, with z and e whitened. Both sums also
    run over the directions.
    """
    nobs = resid.shape[1]
    total, squares = np.zeros((2, len(resid)))
    for s, regressors, equations in directions:
        u = ((s - s.mean()) / (s.std() * rule_of_thumb(nobs)))[:, None]
        z = _whiten(regressors)
        e = np.ascontiguousarray(_whiten(resid[:, :, equations]).T)  # (n, T, B)
        for rows in blocks(nobs, nobs // 2):
            later = slice(rows.start, None)
            pairs = np.triu(gaussian(u[rows], u[later]) * (z[rows] @ z[later].T), 1)
            for series in e:
                total += 2 * (series[rows] * (pairs @ series[later])).sum(axis=0)
            pairs **= 2
            for a, b in combinations_with_replacement(range(len(e)), 2):
                product = e[a, later] * e[b, later]
                term = (product[: len(pairs)] * (pairs @ product)).sum(axis=0)
                squares += (2 if a == b else 4) * term
    return total / np.sqrt(2 * squares)


def _draw(
    refit: Refit, resid: FloatArray, count: int, rng: np.random.Generator
) -> FloatArray:
    signs = wild_signs(count, len(resid), rng)
    return refit(signs[:, :, None] * resid)


def specification_test(
    title: str,
    h0: str,
    resid: FloatArray,
    names: Sequence[str],
    directions: Sequence[Direction],
    refit: Refit,
    *,
    repetitions: int,
    n_jobs: int,
    rng: Seed,
    signif: float,
    progress: bool | None,
) -> HypothesisTest:
    """Test whether the residuals (T, n) of a null model still vary with an index.

    ``refit`` takes errors (B, T, n), adds them to the null model's fitted values and
    returns the residuals of new fits, with NaN for a fit that fails.
    """
    repetitions = check_repetitions(repetitions)
    signif = check_level(signif, "signif")
    nobs, neqs = resid.shape
    check_quadratic(nobs, MAX_VALUES // neqs, f"With {neqs} series, this test")
    check_storage(5 * repetitions * resid.size, "Use fewer repetitions.")
    job = partial(_draw, refit, resid)
    drawn = run_draws(job, repetitions, 50, rng, n_jobs, progress, title)
    stack = np.array([resid, *drawn])
    stack = stack[np.isfinite(stack).all(axis=(1, 2))]
    notes = ["The wild bootstrap keeps the regressors fixed and refits the null model."]
    notes += failure_note(repetitions + 1 - len(stack), repetitions)

    def figures(chosen: Sequence[Direction]) -> list[float]:
        j = j_statistic(stack, chosen)
        return [float(value) for value in (j[0], *judge(j[0], j[1:], signif))]

    statistic, critical, pvalue = joint = figures(directions)
    rows = {}
    for i, name in enumerate(names):
        own = [(s, z, [i]) for s, z, equations in directions if i in equations]
        if own:
            rows[name] = figures(own) if neqs > 1 else joint
    columns = ["test_statistic", "crit_value", "pvalue"]
    by_equation = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return HypothesisTest(
        title=title,
        h0=h0,
        test_statistic=statistic,
        pvalue=pvalue,
        crit_value=critical,
        df=None,
        signif=signif,
        distribution=f"wild bootstrap({len(stack) - 1})",
        by_equation=by_equation,
        notes=tuple(notes),
    )
