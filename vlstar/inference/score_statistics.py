"""The five forms in which an auxiliary regression becomes a test."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

from vlstar.common import options
from vlstar.common.testresult import Degrees, HypothesisTest, judge, upper_tail
from vlstar.common.types import FloatArray, Floats, IntArray, Seed
from vlstar.inference.auxiliary import (
    AuxiliaryRegression,
    Columns,
    WeightedRegression,
    random_signs,
)

KINDS = {
    "lm": "LM",
    "f": "rescaled LM",
    "wilks": "Wilks' lambda",
    "rao": "Rao's F",
    "wild": "wild bootstrap",
}
_BLOCK = 2**21  # numbers held at once by the bootstrap


@dataclass(frozen=True)
class Form:
    """How to judge an auxiliary regression. The last two serve the wild bootstrap."""

    kind: str = "rao"
    signif: float = 0.05
    repetitions: int = 999
    seed: int = 0

    @classmethod
    def read(
        cls,
        kind: str,
        signif: float,
        repetitions: int,
        rng: Seed,
        kinds: Sequence[str] = tuple(KINDS),
    ) -> "Form":
        """Check the user's options."""
        if isinstance(kind, str) and kind == "robust":
            raise ValueError(
                'The test that is robust to a changing variance is kind="wild".'
            )
        kind = options.check_choice(kind, "kind", kinds)
        signif = options.check_level(signif, "signif")
        repetitions = options.check_int(repetitions, "repetitions", 1, 1_000_000)
        generator = options.check_rng(rng)
        if kind not in ("wild", "sup"):
            return cls(kind, signif)
        if signif * (repetitions + 1) < 1:
            raise ValueError(
                f"With repetitions={repetitions} the test could never reject at "
                f"signif={signif:g}. Use at least {int(np.ceil(1 / signif)) - 1}."
            )
        return cls(kind, signif, repetitions, int(generator.integers(2**62)))


def statistic(
    kind: str,
    share: Floats,
    log_ratio: Floats,
    nobs: int,
    n: int,
    k0: float | IntArray,
    q: float | IntArray,
) -> tuple[Any, Any]:
    """Return a statistic and its degrees of freedom, which are a pair for an F law.

    ``share`` is n - tr(R0^-1 R1), and ``log_ratio`` is ln(|R0|/|R1|). For a system,
    ``k0`` and ``q`` are means over its equations. Arrays give one test an entry.
    """
    df = np.rint(n * q).astype(int)
    if kind in ("lm", "wild"):
        return nobs * share, df
    if kind == "f":
        left = nobs - k0 - q
        return share * left / df, (df, np.rint(n * left).astype(int))
    size = nobs - k0 - (n + q + 1) / 2
    if kind == "wilks":
        return size * log_ratio, df
    h = 1.0
    if n > 1 and df > 2:
        h = np.sqrt((df**2 - 4) / (n**2 + q**2 - 5))
    d2 = size * h - df / 2 + 1
    return np.expm1(log_ratio / h) * d2 / df, (df, d2)


def equation_table(
    names: Sequence[str],
    values: FloatArray,
    df: Degrees,
    pvalues: FloatArray | None = None,
) -> pd.DataFrame:
    """Tabulate one test an equation, by default against its chi-squared or F law."""
    pair = df if isinstance(df, tuple) else (df,)
    columns = {"test_statistic": values}
    for name, count in zip(("df", "df_denom"), pair, strict=False):
        columns[name] = np.broadcast_to(count, len(names)).copy()
    columns["pvalue"] = upper_tail(values, df) if pvalues is None else pvalues
    return pd.DataFrame(columns, list(names), copy=False)


def _shares(
    regression: AuxiliaryRegression | WeightedRegression, moments: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return n - tr(R0^-1 R1) and ln(|R0|/|R1|): the system's, then each equation's.

    Both are (B, 1 + n).
    """
    before, after = regression.jointly(moments)
    kept = np.linalg.solve(before, after)
    own_before, own_after = regression.separately(moments)
    own = np.maximum(own_after / own_before, 1e-300)
    share = np.column_stack([regression.n - np.einsum("bii->b", kept), 1 - own])
    log_ratio = -np.column_stack([np.linalg.slogdet(kept)[1], np.log(own)])
    return share.clip(min=0), log_ratio.clip(min=0)


def _check_room(columns: Sequence[Columns], nobs: int, remedy: str) -> None:
    most, n = max(len(each.rows) for each in columns), len(columns)
    if most + n > nobs:
        raise ValueError(
            f"Too few observations for the auxiliary regression: {n} equations with "
            f"{most}{' or more' * (most >= nobs)} regressors need at least {most + n}, "
            f"and there are {nobs}. {remedy}"
        )
    if all(len(each.rows) == each.k0 for each in columns):
        raise ValueError(
            "There is nothing to test: the model already holds every regressor that "
            "the alternative would add."
        )


def auxiliary_test(
    title: str,
    h0: str,
    resid: FloatArray,
    columns: Sequence[Columns],
    names: Sequence[str],
    form: Form,
    remedy: str,
    notes: tuple[str, ...] = (),
    whitening: FloatArray | None = None,
) -> HypothesisTest:
    """Test whether the added columns explain the residuals, (T, n).

    ``remedy`` tells the user how to get a smaller regression. ``whitening``,
    (T, n, n), is for errors whose covariance changes.
    """
    nobs, n = resid.shape
    _check_room(columns, nobs, remedy)
    regression = (
        AuxiliaryRegression(resid, columns)
        if whitening is None
        else WeightedRegression(resid, columns, whitening)
    )
    (share,), (log_ratio,) = _shares(regression, regression.moments())
    k0, q, title = regression.k0, regression.q, f"{title} ({KINDS[form.kind]})"
    value, df = statistic(
        form.kind, share[0], log_ratio[0], nobs, n, k0.mean(), q.mean()
    )
    df = tuple(part.item() for part in df) if isinstance(df, tuple) else df.item()
    tested = np.where(q > 0, 1.0, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):  # an equation with q = 0
        values, dfs = statistic(form.kind, share[1:], log_ratio[1:], nobs, 1, k0, q)
    if form.kind != "wild":
        if isinstance(dfs, tuple):
            dfs = dfs[0], nobs - k0 - q
        law = stats.f if isinstance(df, tuple) else stats.chi2
        table = partial(equation_table, names, values * tested, dfs)
        return HypothesisTest.from_law(
            title, h0, value, law, df, form.signif, by_equation=table, notes=notes
        )
    count, size = form.repetitions, max(_BLOCK // (n * max(regression.x.shape)), 1)
    signs = random_signs(count, size, nobs, form.seed)
    draws = np.vstack([_shares(regression, regression.flipped(x))[0] for x in signs])
    critical, pvalues = judge(share, draws, form.signif)
    table = partial(equation_table, names, values * tested, dfs, pvalues[1:] * tested)
    return HypothesisTest(
        title=title,
        h0=h0,
        test_statistic=float(value),
        pvalue=float(pvalues[0]),
        crit_value=float(nobs * critical[0]),
        df=df,
        signif=form.signif,
        distribution=f"bootstrap ({count} draws)",
        by_equation=table,
        notes=notes,
    )


def log_upper_tail(value: float, df: Degrees) -> float:
    """Return the log of a chi-squared or F tail, also where the tail underflows."""
    tail = float(upper_tail(value, df))
    if tail > 1e-250 or not np.isfinite(value):
        return float(np.log(tail)) if tail > 0 else -np.inf
    law = stats.f(*df) if isinstance(df, tuple) else stats.chi2(df)
    height = law.logpdf(value)
    # In units of the distance over which the density falls by the factor e.
    unit = 1e-3 * value / (height - law.logpdf(1.001 * value))
    area = integrate.fixed_quad(
        lambda u: np.exp(law.logpdf(value + unit * u) - height), 0, 60, n=60
    )[0]
    return float(height + np.log(unit * area))
