"""Fits of formats 1 and 2, which held one sample and patched in what another gave."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vlstar.common.calendar import Calendar
from vlstar.common.types import FloatArray, Frequency
from vlstar.estimation.data_notes import ANOTHER_SAMPLE
from vlstar.estimation.estimation import Estimation, Record
from vlstar.estimation.fit import Fit, SampleStatistics
from vlstar.estimation.joint_covariance import ErrorUncertainty
from vlstar.specification.errors import ErrorModel
from vlstar.specification.formula.raw_data import calendar_of
from vlstar.specification.formula.reader import Formula


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Turn a state of format 1, the logistic with one normal covariance, into 2."""
    structure = state["structure"] | {
        "shape": "logistic",
        "switching_variance": False,
        "dist": "normal",
        "switching_ar": True,
        "regime_names": [],
    }
    sigma = state["sigma_u"]  # which was there only if it came from elsewhere
    return state | {
        "format": 2,
        "structure": structure,
        "from_this_sample": sigma is None and state["method"] != "fixed",
        "given_errors": None if sigma is None else [sigma[None], None],
        **dict.fromkeys(["errors", "errors_bse", "df_resid", "spreads"]),
    }


def old_calendar(
    index: pd.Index, labelled: bool, freq: Frequency | None, formula: Formula | None
) -> Calendar:
    """Make the calendar of a sample that kept only its sorted and trimmed labels."""
    table = formula.table if formula else None
    calendar = replace(calendar_of(index, table), labelled=labelled, freq=freq)
    given = index if table is None else table.index
    if isinstance(index, pd.RangeIndex) and not labelled:
        given = pd.RangeIndex(index.stop)
    rows = np.arange(len(given) - len(index), len(given))
    return replace(calendar, given=given, rows=rows, read=rows)


def with_two_samples(
    estimation: Estimation,
    *,
    own: bool,
    errors: ErrorModel | None,
    cov: FloatArray | None,
    remains: SampleStatistics | None,
    uncertainty: ErrorUncertainty | None = None,
    df_resid: float | None = None,
    spreads: FloatArray | None = None,
) -> Fit:
    """Make a fit of an older one, whose estimates were its sample's ``own`` or not."""
    if own and remains is None:
        return Fit(estimation)
    sample, nobs = estimation.sample, (remains or estimation.sample).nobs
    if errors and remains and remains.llf is None:  # format 1 ignored that covariance
        precision, log_det = errors.precision(np.empty((0, 1)))
        distance = np.atleast_1d((precision[..., 0] * remains.squares).sum() / nobs)
        llf = nobs * errors.log_density(distance, log_det).item()
        remains = replace(remains, llf=llf)
    errors = errors or estimation.estimates.errors
    if errors is None and remains:
        errors = ErrorModel(remains.squares[None] / (nobs - estimation.df_model))
    if df_resid:
        nobs = round(df_resid + estimation.df_model)
    record = Record(errors or estimation.errors, nobs, cov, uncertainty, spreads)
    if own and remains:
        record = replace(
            record, spreads=remains.spreads, mixture=remains.mixture, span=remains.span
        )
    bare = replace(estimation, sample=sample.without_data(), record=record)
    return Fit(bare, None if own else sample, remains)


def with_sample_recovered(fit: Fit) -> Fit:
    """Give appended results their sample back: its rows are the first of the data.

    They are known to be, if they give the covariance that was saved.
    """
    record, data = fit.estimation.record, fit.sample
    if not (record and record.cov is not None and record.nobs < data.nobs):
        return fit
    if fit.is_posterior or fit.estimates.method == "fixed":
        return fit
    notes = tuple(x for x in fit.estimation.notes if not x.startswith(ANOTHER_SAMPLE))
    sample = data.rows(0, data.start + record.nobs)
    estimation = replace(fit.estimation, sample=sample, notes=notes, record=None)
    scale = np.sqrt(np.diag(record.cov))
    try:
        with np.errstate(all="ignore"):
            gaps = np.abs(estimation.cov - record.cov)
    except ValueError:  # other data, on which the estimates make no sense
        return fit
    same = (gaps <= 1e-8 * np.outer(scale, scale)).all()
    return Fit(estimation, data) if same else fit
