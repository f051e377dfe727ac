"""Instruments and constant coefficients for smooth coefficient regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import patsy
from scipy import stats

from vlstar.common import data
from vlstar.common.options import listing, warn
from vlstar.common.testresult import HypothesisTest, upper_tail
from vlstar.common.types import FloatArray, IntArray
from vlstar.exceptions import IdentificationWarning
from vlstar.nonparametric.kernel import LocalDesign, SingularError

MAX_DF = 20
_WEAK = 10.0  # Staiger and Stock's rule for the first stage's F


def project_out(basis: FloatArray, y: FloatArray) -> FloatArray:
    """Return the residuals of y on orthonormal columns."""
    return y - basis @ (basis.T @ y)


def _span(x: FloatArray, beyond: FloatArray | None = None) -> FloatArray:
    """Return orthonormal columns for what x adds to the orthonormal ``beyond``."""
    x = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    x = x if beyond is None else project_out(beyond, x)
    left, values, _ = np.linalg.svd(x, full_matrices=False)
    return left[:, values > 1e-8]


def _splines(x: FloatArray, df: int) -> FloatArray:
    """Span the centred B-splines of each column of x; a dummy keeps one column."""
    parts = [x[:, :0]]
    for column in x.T[~data.is_constant(x)]:
        parts.append(patsy.bs(column, df=df, degree=min(df, 3)))
    basis = np.hstack(parts)
    return _span(basis - basis.mean(axis=0))


def _with_one(x: FloatArray) -> FloatArray:
    return np.column_stack([np.full(len(x), len(x) ** -0.5), x])


def _products(a: FloatArray, b: FloatArray) -> FloatArray:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def _wald(y: FloatArray, tested: FloatArray, errors: FloatArray) -> float:
    """Return the robust Wald statistic of orthonormal columns, in all equations.

    y and the estimated ``errors``, (T, n), and ``tested`` are net of other regressors.
    """
    scores = _products(tested, errors / y.std(axis=0))
    effects = (tested.T @ y / y.std(axis=0)).ravel()
    return float(effects @ np.linalg.pinv(scores.T @ scores) @ effects)


@dataclass(frozen=True)
class Stages:
    """The data of a regression with instruments or constant coefficients.

    Attributes
    ----------
    y, z, s : (T, n), (T, k), (T,)
        The series, the regressors, and the index on the scale of `LocalDesign`.
    fixed, instruments : (T, m), (T, r)
        Either may have no columns.
    endogenous : list of int
        The instrumented columns of z. If there are none, the index is instrumented.
    """

    y: FloatArray
    z: FloatArray
    s: FloatArray
    fixed: FloatArray
    instruments: FloatArray
    endogenous: list[int]
    df: int
    degree: int

    @property
    def instrumented(self) -> bool:
        """Whether there is a first stage."""
        return self.instruments.shape[1] > 0

    def take(self, rows: IntArray) -> Stages:
        """Return a resample."""
        names = "y", "z", "s", "fixed", "instruments"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def _in_index(self) -> FloatArray:
        return _with_one(_splines(self.s[:, None], self.df))

    def _varying(self) -> FloatArray:
        """Span z times [1, B(s)]: the smooth coefficients, as a spline regression."""
        return _span(_products(_span(self.z), self._in_index()))

    def _first_stage(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return what is endogenous, a basis of what is not, and one of instruments."""
        others = np.hstack([np.delete(self.z, self.endogenous, axis=1), self.fixed])
        others = others[:, ~data.is_constant(others)]
        others, curves = others - others.mean(axis=0), self._in_index()
        if self.endogenous:
            held = _span(_products(curves, _with_one(others)))
            centred = self.instruments - self.instruments.mean(axis=0)
            new = _span(_products(curves, centred), held)
            return self.z[:, self.endogenous], held, new
        # The index, and its powers, are no exogenous regressors.
        own = project_out(curves, others).var(axis=0) <= 1e-10 * others.var(axis=0)
        held = _with_one(_splines(others[:, ~own], self.df))
        return self.s[:, None], held, _span(_splines(self.instruments, self.df), held)

    def _first_resid(self) -> FloatArray:
        target, held, new = self._first_stage()
        return project_out(new, project_out(held, target))

    def first_stage(self, names: Sequence[str]) -> pd.DataFrame:
        """Tabulate the strength of the instruments, refusing useless ones."""
        target, held, new = self._first_stage()
        df, rows = new.shape[1], []
        if df < len(names):
            raise ValueError(
                f"Too few instruments for {listing(names)}: each needs one that is not "
                "a function of the regressors."
            )
        spare = np.maximum(1 - (held**2).sum(axis=1) - (new**2).sum(axis=1), 1e-8)
        for name, column in zip(names, target.T, strict=True):
            before = project_out(held, column)
            left = project_out(new, before).var()
            if left < 1e-8 * column.var():
                raise ValueError(
                    f"The instruments and the other regressors determine {name!r} "
                    "exactly, so they are as endogenous as it is. Leave out those that "
                    "are made from it."
                )
            errors = project_out(new, before) / spare  # HC3
            wald = _wald(before[:, None], new, errors[:, None])
            shares = 1 - left / column.var(), 1 - left / before.var()
            rows.append([*shares, wald / df, df, upper_tail(wald, df)])
            if wald / df < _WEAK:
                warn(
                    f"The instruments for {name!r} are weak: their F is {wald / df:.1f}"
                    f", below {_WEAK:g}. The estimates lean towards those without "
                    "instruments. A smaller df may help.",
                    IdentificationWarning,
                )
        columns = ["rsquared", "partial_rsquared", "fvalue", "df", "pvalue"]
        return pd.DataFrame(rows, list(names), columns)

    def check_fixed(self, names: Sequence[str]) -> None:
        """Refuse a constant coefficient that the smooth ones could stand in for."""
        left = project_out(self._varying(), self.fixed)
        for name, before, after in zip(names, self.fixed.T, left.T, strict=True):
            if after.var() < 1e-4 * before.var():
                raise ValueError(
                    f"{name!r} is all but a smooth function of the index times the "
                    "regressors, so its constant coefficient is not identified. Leave "
                    "it out of fixed."
                )

    def _second_stage(self) -> tuple[FloatArray, FloatArray]:
        """Return a basis of the regression's own terms, and the control terms B(u)."""
        varying = self._varying()
        held = np.hstack([varying, _span(self.fixed, varying)])
        return held, _splines(self._first_resid(), self.df)

    def corrected(self) -> tuple[FloatArray, FloatArray]:
        """Return y less the control function, and z with its first-stage fits."""
        if not self.instrumented:
            return self.y, self.z
        if self.endogenous:
            z = self.z.copy()
            z[:, self.endogenous] -= self._first_resid()
            return self.y, z
        held, control = self._second_stage()
        slopes = np.linalg.lstsq(project_out(held, control), self.y, rcond=None)[0]
        return self.y - control @ slopes, self.z

    def constants(
        self, design: LocalDesign, y: FloatArray, bandwidth: float
    ) -> FloatArray:
        """Regress (I - S) y on (I - S) fixed, where S smooths: (m, n)."""
        if not (count := self.fixed.shape[1]):
            return y[:0]
        both = np.hstack([self.fixed, y])
        w, y = np.split(both - design.smooth(both, bandwidth)[0], [count], axis=1)
        size = np.linalg.norm(w, axis=0)[:, None]
        if (size[:, 0] <= 1e-9 * np.linalg.norm(self.fixed, axis=0)).any():
            raise SingularError
        return np.linalg.lstsq(w / size.T, y, rcond=None)[0] / size

    def redraw(
        self,
        grid: FloatArray,
        bandwidths: tuple[float, float],
        count: int,
        rng: np.random.Generator,
    ) -> list[list[FloatArray] | None]:
        """Resample blocks of rows, and take each resample through all the stages.

        Each gives the constant coefficients, then the curves at both bandwidths; or
        None if it is singular at the first, which stands in for a singular second.
        """
        nobs, drawn = len(self.y), list[list[FloatArray] | None]()
        length = round(nobs ** (1 / 3))
        for starts in rng.integers(nobs, size=(count, -(-nobs // length), 1)):
            new = self.take((starts + np.arange(length)).ravel()[:nobs] % nobs)
            try:
                y, z = new.corrected()
                if _span(z).shape[1] < z.shape[1]:
                    raise SingularError
                design = LocalDesign.build(z, new.s, self.degree)
                constants = new.constants(design, y, bandwidths[0])
                y = y - new.fixed @ constants
                usable = bandwidths[design.is_regular(grid, bandwidths[1])]
                curves = [
                    design.coefficients(y, grid, h) for h in (bandwidths[0], usable)
                ]
                drawn.append([constants, *curves])
            except (SingularError, np.linalg.LinAlgError):
                drawn.append(None)
        return drawn

    def linear_null(self) -> tuple[FloatArray, FloatArray]:
        """Return the regressors of the linear model, and their instruments."""
        x = np.hstack([self.z, self.fixed])
        if self.endogenous:
            return x, np.hstack([self.corrected()[1], self.fixed])
        if self.instrumented:
            x = np.hstack([x, _splines(self._first_resid(), self.df)])
        return x, x

    def test_exogeneity(
        self, suspects: Sequence[str], names: Sequence[str], signif: float
    ) -> HypothesisTest:
        """Test the control terms B(u) in the spline regression."""
        held, control = self._second_stage()
        new = _span(control, held)
        # Splines fit their outermost rows closely, so the errors come from the null.
        e = project_out(held, self.y)
        each = [_wald(own[:, None], new, own[:, None]) for own in e.T]
        df = new.shape[1]
        table = {
            "test_statistic": each,
            "df": df,
            "pvalue": upper_tail(np.array(each), df),
        }
        return HypothesisTest.from_law(
            "Control function test of exogeneity",
            f"{', '.join(suspects)} {'is' if len(suspects) == 1 else 'are'} exogenous",
            _wald(e, new, e),
            stats.chi2,
            df * len(names),
            signif,
            by_equation=pd.DataFrame(table, list(names)),
            notes=("The test allows heteroskedastic errors, but not correlated ones.",),
        )
