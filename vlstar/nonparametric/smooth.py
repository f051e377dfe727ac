"""Regression whose coefficients are unknown smooth functions of an index."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common import data
from vlstar.common.calendar import read_aligned
from vlstar.common.inputs import (
    check_distinct,
    check_nobs,
    check_not_response,
    check_repetitions,
    has_names,
    one_series,
)
from vlstar.common.options import (
    check_float,
    check_int,
    check_range,
    check_rng,
    check_storage,
    listing,
    positions,
)
from vlstar.common.parallel import failure_note, run_draws
from vlstar.common.types import Data, FloatArray, Keys, Seed
from vlstar.nonparametric.bootstrap import wild_signs
from vlstar.nonparametric.instruments import MAX_DF, Stages
from vlstar.nonparametric.kernel import QUANTILES, LocalDesign, SingularError
from vlstar.nonparametric.smooth_results import (
    GRID,
    SmoothCoefficientsResults,
    SmoothSample,
)

# Cross-validation can smooth a real curve away, so the bands then use at most this.
_ROUGH = 0.25


def _names_columns(given: object) -> bool:
    listed = given if isinstance(given, list | tuple) else [given]
    return bool(listed) and all(isinstance(item, str) for item in listed)


def _suspects(
    endogenous: Keys, z: pd.DataFrame, index_name: str, instruments: int
) -> list[int]:
    """Find the endogenous columns of z; there are none if it is the index."""
    check_range(endogenous, "endogenous")
    keys: Any = endogenous
    keys = [keys] if isinstance(keys, str) or not np.iterable(keys) else list(keys)
    is_index = [key in ("index", index_name) for key in keys]
    if keys and all(is_index):
        if instruments or keys == ["index"]:
            return []
    elif any(is_index):
        raise ValueError(
            "The index and regressors cannot be instrumented together. Name one "
            "kind in endogenous."
        )
    if instruments < len(keys):
        raise ValueError(
            f"Too few instruments: {listing(keys)} in endogenous need one each, "
            f"and instruments has {instruments}."
        )
    found = positions(keys, list(z.columns), "regressor")
    data.check_varies(z.to_numpy()[:, found], list(z.columns[found]), "regressor")
    return found


class SmoothCoefficients:
    """The regression y_t = d(s_t)' z_t + e_t, with d any smooth function.

    At each value of s, d is estimated by least squares with Gaussian weights in
    s_t - s. Time and memory grow linearly with the sample.

    Parameters
    ----------
    endog : array_like
        One series or several. They share the regressors and the bandwidth.
    exog : array_like or None
        The regressors z. As in ``OLS``, no constant is added. None is a constant alone.
    index : array_like
        The variable s, with at least 10 distinct values.
    degree : {1, 0}
        Whether the coefficients are locally linear or locally constant.
    bandwidth : float, optional
        The kernel's standard deviation, in the units of ``index``; ``numpy.inf`` gives
        ordinary least squares. By default, leave-one-out cross-validation chooses it.
    instruments : array_like, optional
        Variables that move what is endogenous, and not the error. Leave out the
        constant and the exogenous regressors.
    endogenous : str or list of str
        "index", which is corrected by a control function; or columns of ``exog``, which
        are replaced by their first-stage fits.
    fixed : array_like or list of str, optional
        Regressors with constant coefficients: their data, or their names in ``exog``.
    df : int
        The cubic B-splines for each variable in the instrumental stages, at most 20.
        1 is linear.

    References
    ----------
    Kalaitzidakis, Mamuneas and Stengos, and Koroglu, in [Stengos2019]_.

    Examples
    --------
    >>> import numpy as np
    >>> z, s, e = np.random.default_rng(0).normal(size=(3, 500))
    >>> res = SmoothCoefficients(np.abs(s) * z + e / 2, z, s).fit()
    >>> res.params.shape
    (61, 1)
    >>> res.test_linearity().conclusion
    'reject'
    """

    def __init__(
        self,
        endog: Data,
        exog: Data | None,
        index: Data,
        degree: int = 1,
        bandwidth: float | None = None,
        *,
        instruments: Data | None = None,
        endogenous: Keys = "index",
        fixed: Data | Sequence[str] | None = None,
        df: int = 5,
    ) -> None:
        df = check_int(df, "df", 1, MAX_DF)
        degree = check_int(degree, "degree", 0, 1)
        if bandwidth is not None and not np.array_equal(bandwidth, np.inf):
            bandwidth = check_float(bandwidth, "bandwidth", 0.0)
        if index is None or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            raise TypeError(
                "index must be the numbers that the coefficients vary with. For time, "
                "pass numpy.arange(len(endog))."
            )
        named = _names_columns(fixed)
        extra = {"fixed": None if named else fixed, "instruments": instruments}
        extra = {k: v for k, v in extra.items() if not data.has_no_columns(v)}
        y, others = read_aligned(endog, {"exog": exog, "index": index, **extra})
        for what, given in extra.items():
            if not has_names(given):
                others[what] = others[what].add_prefix(f"{what}.")
        z = others.get("exog", pd.DataFrame({"const": 1.0}, index=y.index))
        if named:
            moved = z.columns[positions(fixed, list(z.columns), "regressor")]
            z, others["fixed"] = z.drop(columns=moved), z[moved]
            if z.shape[1] == 0:
                raise ValueError(
                    "fixed names all of exog. Leave one to vary, or use OLS."
                )
        w, q = (others.get(what, y.iloc[:, :0]) for what in ("fixed", "instruments"))
        s = one_series(others["index"], index, "index")
        y, z, s, w, q = data.trim(y, z, s, w, q)
        names, terms, index_name = list(y.columns), list(z.columns), s.columns[0]
        responses, regressors = np.array(y, order="C"), np.array(z, order="C")
        values = np.array(s)[:, 0]
        needed = max(20, 2 * z.shape[1] + y.shape[1] + 5)
        check_nobs(len(y), needed, f"a kernel regression on {z.shape[1]} regressors")
        data.check_varies(responses, names)
        check_not_response(y, z, "exog")
        check_not_response(y, s, "index")
        data.check_independent(regressors, terms)
        check_distinct(values, index_name)
        low, high = np.quantile(values, QUANTILES)
        centre, scale = (low + high) / 2, (high - low) / 2
        scaled = (values - centre) / scale
        suspects = _suspects(endogenous, z, index_name, q.shape[1])
        stages, first_stage, corrected = None, None, regressors
        if w.shape[1] or q.shape[1]:
            columns = z.shape[1] + w.shape[1] + q.shape[1] + 1
            needed = 2 * columns * (df + 1)
            check_nobs(len(y), needed, f"a regression on splines with df={df}")
            check_not_response(y, w, "fixed")
            check_not_response(y, q, "instruments")
            data.check_varies(q.to_numpy(), list(q.columns), "instrument")
            both = pd.concat([z, w], axis=1)
            data.check_independent(both.to_numpy(), list(both.columns))
            stages = Stages(
                y=responses,
                z=regressors,
                s=scaled,
                fixed=np.array(w, dtype=float),
                instruments=np.array(q, dtype=float),
                endogenous=suspects,
                df=df,
                degree=degree,
            )
            stages.check_fixed(list(w.columns))
            if q.shape[1]:
                instrumented = [terms[j] for j in suspects] or [index_name]
                first_stage = stages.first_stage(instrumented)
            corrected = stages.corrected()[1]
        self._sample = SmoothSample(
            y=responses,
            z=regressors,
            s=values,
            names=names,
            terms=terms,
            index_name=index_name,
            rows=y.index,
            labelled=data.is_pandas(endog),
            centre=centre,
            scale=scale,
            degree=degree,
            bandwidth=bandwidth,
            design=LocalDesign.build(corrected, scaled, degree),
            stages=stages,
            first_stage=first_stage,
            fixed_terms=list(w.columns),
        )

    def __repr__(self) -> str:
        sample = self._sample
        return (
            f"<SmoothCoefficients of {listing(sample.names)} in {sample.index_name!r}: "
            f"{len(sample.y)} observations, degree {sample.degree}>"
        )

    def fit(
        self, repetitions: int = 399, rng: Seed = 0, *, progress: bool | None = None
    ) -> SmoothCoefficientsResults:
        """Estimate the coefficients between the 5% and 95% quantiles of the index.

        Parameters
        ----------
        repetitions : int
            The draws behind the bands, up to 100,000. They are wild bootstrap draws,
            or with ``instruments`` or ``fixed``, resamples of blocks of T^(1/3) rows
            that go through all the stages.
        rng : int or Generator
            The seed of those draws.
        progress : bool, optional
            Whether resampling shows a progress bar; by default, after two seconds.

        Returns
        -------
        SmoothCoefficientsResults
            The coefficients on a grid, with their bands.

        Examples
        --------
        >>> import numpy as np
        >>> z, s = np.random.default_rng(0).normal(size=(2, 100))
        >>> res = SmoothCoefficients((1 + 2 * s) * z, z, s, bandwidth=0.5).fit()
        >>> np.allclose(res.params[:, 0], 1 + 2 * res.grid)
        True
        """
        repetitions, rng = check_repetitions(repetitions), check_rng(rng)
        sample = self._sample
        curves = len(GRID) * len(sample.terms) * len(sample.names)
        stored = repetitions * (
            2 * len(sample.y) + (5 if sample.stages else 3) * curves
        )
        check_storage(stored, "Use fewer repetitions.")
        try:
            if sample.stages is None:
                return self._fit_plain(repetitions, rng)
            return self._fit_in_stages(sample.stages, repetitions, rng, progress)
        except SingularError:
            raise ValueError(
                "The bandwidth leaves a local regression singular: near some value of "
                f"{sample.index_name!r}, too few observations carry weight, or a "
                "regressor does not vary. Use a larger bandwidth, or None to "
                "cross-validate it."
            ) from None

    def _chosen(self, y: FloatArray) -> float:
        """Return the bandwidth, on the scale of the design."""
        if self._sample.bandwidth is None:
            return self._sample.design.cross_validate(y, GRID)
        return self._sample.bandwidth / self._sample.scale

    def _rough(self, bandwidth: float) -> float:
        """Return a bandwidth that undersmooths.

        The estimate's error is its distance from that fit, which has little bias, plus
        the noise in that fit.
        """
        sample = self._sample
        rough = min(bandwidth / 2, np.inf if sample.bandwidth else _ROUGH)
        while rough < bandwidth and not sample.design.is_regular(GRID, rough):
            rough = min(2 * rough, bandwidth) if rough < 8 else bandwidth
        return rough

    def _fit_plain(
        self, repetitions: int, rng: np.random.Generator
    ) -> SmoothCoefficientsResults:
        design, y = self._sample.design, self._sample.y
        shape = (repetitions, len(GRID), len(self._sample.terms), y.shape[1])
        signs, bandwidth = wild_signs(repetitions, len(y), rng), self._chosen(y)
        fitted, leverage = design.smooth(y, bandwidth)
        # Residuals understate the errors, most where the data are thin.
        errors = (y - fitted) / np.sqrt(np.maximum(1 - leverage, 1e-8))[:, None]
        coefs, bse = np.empty((2, *shape[1:]))
        for g, w in enumerate(design.influence(GRID, bandwidth)):
            coefs[g], bse[g] = w.T @ y, np.sqrt(w.T**2 @ errors**2)
        noise = np.empty(shape)
        for g, w in enumerate(design.influence(GRID, self._rough(bandwidth))):
            for i, series in enumerate(errors.T):
                noise[:, g, :, i] = signs @ (w * series[:, None])
            noise[:, g] += coefs[g] - w.T @ y
        return SmoothCoefficientsResults(
            self, self._sample, self._used(bandwidth), coefs, bse, noise, fitted
        )

    def _used(self, bandwidth: float) -> float:
        return self._sample.bandwidth or bandwidth * self._sample.scale

    def _fit_in_stages(
        self,
        stages: Stages,
        repetitions: int,
        rng: np.random.Generator,
        progress: bool | None,
    ) -> SmoothCoefficientsResults:
        design, (y, z) = self._sample.design, stages.corrected()
        pilot = stages.constants(design, y, self._rough(np.inf))
        bandwidth = self._chosen(y - stages.fixed @ pilot)
        constants = stages.constants(design, y, bandwidth)
        y, rough = y - stages.fixed @ constants, self._rough(bandwidth)
        coefs, rougher = (design.coefficients(y, GRID, h) for h in (bandwidth, rough))
        fitted = design.smooth(y, bandwidth)[0] + stages.fixed @ constants
        if stages.endogenous:  # fitted values use the regressors as they were
            by_row = design.coefficients(
                y, np.clip(stages.s, -1, 1), bandwidth, stages.s
            )
            fitted += np.einsum("tk,tkn->tn", stages.z - z, by_row)
        job = partial(stages.redraw, GRID, (bandwidth, rough))
        drawn = run_draws(job, repetitions, 20, rng, 1, progress, "Resampling")
        kept = [draw for draw in drawn if draw is not None]
        if 2 * len(kept) < repetitions:
            raise ValueError(
                "Most resamples are singular, so there are no standard errors. Use a "
                "larger bandwidth, or leave out dummies that mark very few rows."
            )
        levels, curves, rough_curves = map(np.array, zip(*kept, strict=True))
        noise = rough_curves - rougher + (coefs - rougher)
        bse = curves.std(axis=0, ddof=1)
        spreads = levels.std(axis=0, ddof=1)
        return SmoothCoefficientsResults(
            self,
            self._sample,
            self._used(bandwidth),
            coefs,
            bse,
            noise,
            fitted,
            constants=np.stack([constants, spreads]) if len(constants) else None,
            notes=failure_note(repetitions - len(kept), repetitions),
        )
