"""Tests on the residuals alone: ARCH, normality and whiteness."""

from dataclasses import replace

import numpy as np
from scipy import stats
from statsmodels.stats.stattools import jarque_bera

from vlstar.common.options import check_storage
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit
from vlstar.inference.auxiliary import Columns, span
from vlstar.inference.score_statistics import Form, auxiliary_test, equation_table


def _standardized(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """Return the residuals for a joint test, and those for each equation's own."""
    own = fit.resid / fit.error_sd
    return fit.white_resid if fit.errors.switching else own, own


def _autoregression(series: FloatArray, nlags: int, form: Form) -> HypothesisTest:
    """Test (T, d) series against a constant and their own lags."""
    rows, count = len(series) - nlags, series.shape[1]
    past = np.hstack([series[lag : lag + rows] for lag in range(nlags)])
    columns = Columns.of(span(np.ones((1, rows))), past.T)
    return auxiliary_test(
        "ARCH test",
        f"no conditional heteroskedasticity up to lag {nlags}",
        series[nlags:],
        [columns] * count,
        [""] * count,
        form,
        "Use a smaller nlags.",
    )


def arch(fit: Fit, nlags: int, signif: float) -> HypothesisTest:
    """Regress the residuals' squares and cross-products on their lags."""
    (resid, alone), form = map(fit.tempered, _standardized(fit)), Form("lm", signif)
    first, second = np.triu_indices(fit.structure.n)
    count = len(first)
    if (needed := (count + 1) * (nlags + 1)) > fit.nobs:
        most = fit.nobs // (count + 1) - 1
        raise ValueError(
            f"Too few observations for the ARCH test: {nlags} lags of {count} squares "
            f"and cross-products need {needed}, and there are {fit.nobs}. "
            + (f"Use nlags={most}, or test" if most > 0 else "Test")
            + " each column of resid with statsmodels.stats.diagnostic.het_arch."
        )
    check_storage(4 * fit.nobs * count * nlags, "Use a smaller nlags.")
    test = _autoregression(resid[:, first] * resid[:, second], nlags, form)
    own = [_autoregression(e[:, None] ** 2, nlags, form) for e in alone.T]
    values = np.array([each.test_statistic for each in own])
    return replace(test, by_equation=equation_table(fit.structure.names, values, nlags))


def normality(fit: Fit, signif: float) -> HypothesisTest:
    """Test the skewness and kurtosis of the orthogonalized residuals, as VAR does."""
    (resid, alone), model = _standardized(fit), fit.structure
    centred = resid - resid.mean(axis=0)
    if not fit.errors.switching:  # by the Cholesky factor, as statsmodels does
        centred = np.linalg.qr(centred)[0]
    note = "The model has t errors, so a rejection supports it, and is no fault."
    return HypothesisTest.from_law(
        "Normality test (Jarque-Bera)",
        "the errors are normal",
        jarque_bera(centred)[0].sum(),
        stats.chi2,
        2 * model.n,
        signif,
        by_equation=equation_table(model.names, jarque_bera(alone)[0], 2),
        notes=(note,) * (model.dist == "t"),
    )


def whiteness(fit: Fit, nlags: int, adjusted: bool, signif: float) -> HypothesisTest:
    """Add up the residuals' squared autocorrelations: the portmanteau test."""
    model, nobs = fit.structure, fit.nobs
    # Each estimated coefficient of a lag in regime 0 costs a degree of freedom.
    terms = model.regressors
    series = np.array([t.column if t.source == "endog" else -1 for t in terms])
    spent = ~fit.estimates.fixed[fit.layout.coefs[:, 0]] & (series >= 0)
    own = (spent & (series == np.arange(model.n)[:, None])).sum(axis=1)
    if (df := model.n**2 * nlags - int(spent.sum())) <= 0:
        raise ValueError(
            f"nlags must be above {int(spent.sum()) // model.n**2}, the number of lags "
            f"in the model, not {nlags}. For few lags, use test_serial_correlation."
        )
    white, centred = (x - x.mean(axis=0) for x in _standardized(fit))
    white = np.linalg.qr(white)[0]
    centred /= np.linalg.norm(centred, axis=0)
    joint, each = 0.0, np.zeros(model.n)
    for lag in range(1, nlags + 1):
        weight = nobs**2 / (nobs - lag) if adjusted else nobs
        joint += weight * ((white[lag:].T @ white[:-lag]) ** 2).sum()
        each += weight * (centred[lag:] * centred[:-lag]).sum(axis=0) ** 2
    each[own >= nlags] = np.nan
    note = (
        "The degrees of freedom are those of a linear VAR. test_serial_correlation "
        "allows for the transition."
    )
    return HypothesisTest.from_law(
        f"Whiteness test ({'adjusted ' * adjusted}portmanteau)",
        f"no autocorrelation up to lag {nlags}",
        joint,
        stats.chi2,
        df,
        signif,
        by_equation=equation_table(model.names, each, np.maximum(nlags - own, 0)),
        notes=(note,) if model.regimes > 1 else (),
    )
