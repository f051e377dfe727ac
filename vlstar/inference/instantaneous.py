"""Instantaneous causality: whether two groups of errors are correlated."""

import numpy as np
from scipy import stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common.linalg import inverse
from vlstar.common.options import check_storage
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import FloatArray
from vlstar.estimation.fit import Fit
from vlstar.estimation.mean import transition_weights


def _slope(fit: Fit, place: int) -> FloatArray:
    """Return the derivative of Omega_t in one gamma or c, (T, n, n)."""
    step = 1e-5 * fit.estimation.bse[place]
    params = np.tile(fit.estimates.params, (2, 1))
    params[:, place] += [step, -step]
    weights = transition_weights(fit.sample, fit.layout.unpack(params))
    above, below = fit.errors.covariance(weights[:, :, 0].swapaxes(1, 2))
    return (above - below) / (2 * step)


def _covariance(fit: Fit) -> FloatArray:
    """Return the covariance of each regime's Omega_ij, i <= j, regime by regime.

    With P_t = Omega_t^-1, the information between Omega_r,ij and Omega_s,kl is
    a sum_t w_rt w_st (P_ik P_jl + P_il P_jk), halved for each variance among them.
    a is 1, or (nu + n) / (nu + n + 2). Its inverse takes the transition as known, so
    the variance that gamma and c pass on is added. nu says nothing of a zero.
    """
    errors, n = fit.errors, fit.structure.n
    count, (i, j) = len(errors.sigmas), np.triu_indices(n)
    check_storage(2 * count**2 * n**4, "Fit a model of fewer series.")
    if errors.switching:
        weights, dates = fit.variance_weights, 1
    else:  # one date stands for all, so that the data are not needed
        weights, dates = np.empty((0, 1)), fit.estimation.nobs
    shares, precision = errors.mixture(weights), errors.precision(weights)[0]
    weighted = (shares[:, None, None] * precision).reshape(count * n * n, -1)
    sums = (dates * weighted @ weighted.T).reshape(count, n, n, count, n, n)
    pairs = sums.transpose(0, 1, 4, 3, 2, 5)[:, i, j]  # r, ij, s, k, l
    half = np.tile(np.where(i == j, 0.5, 1.0), count)
    information = (pairs[..., i, j] + pairs[..., j, i]).reshape(len(half), -1)
    a = 1 if errors.nu is None else (errors.nu + n) / (errors.nu + n + 2)
    cov = core = inverse(a * information * np.outer(half, half))
    if fit.estimation.cov_type.name in ("HC0", "HC1", "HAC"):
        pull = np.einsum("ijt,tj->it", precision, fit.tempered(fit.resid))
        surprise = pull[i] * pull[j] - precision[i, j]
        scores = (shares[:, None] * surprise).reshape(len(half), -1).T * half
        cov = (
            core
            @ S_hac_simple(scores - scores.mean(0), fit.estimation.cov_type.maxlags)
            @ core
        )
    places = fit.layout.transition[0].ravel() if errors.switching else ()
    if not (own := [k for k in places if fit.estimation.bse[k] > 0]):
        return cov
    dated = precision.transpose(2, 0, 1)
    cross = [(shares @ (dated @ _slope(fit, k) @ dated)[:, i, j]).ravel() for k in own]
    passed = core @ (a * half * np.array(cross)).T
    return cov + passed @ fit.estimation.cov[np.ix_(own, own)] @ passed.T


def _freedom(fit: Fit) -> FloatArray:
    """Return the share of each covariance's dates that the mean has not used up."""
    model = fit.structure
    if model.regimes == 1 and model.is_gaussian:  # VARResults makes no correction
        return np.ones(1)
    shares = fit.estimation.mixture
    dates = fit.estimation.nobs * (np.ones(1) if shares is None else shares)
    return 1 - np.minimum(fit.estimation.df_model / len(dates), dates) / dates


def instantaneous(
    fit: Fit, causing: list[int], regime: int | None, signif: float
) -> HypothesisTest:
    """Test that some series' errors have no covariance with those of all others."""
    fit.estimation.require_estimated("The causality test")
    model, sigmas = fit.structure, fit.errors.sigmas
    if fit.errors.switching or fit.estimation.cov_type.name.startswith("H"):
        fit = fit.as_estimated("The causality test")
    others = [k for k in range(model.n) if k not in causing]
    if not others:
        raise ValueError("No other series is left. Name only some series as causing.")
    i, j = np.triu_indices(model.n)
    tested = np.tile(np.isin(i, causing) != np.isin(j, causing), (len(sigmas), 1))
    where = ""
    if regime is not None and fit.errors.switching:
        tested[np.arange(len(sigmas)) != regime] = False
        where = f" in {model.regime_label(regime)}"
    values = (sigmas[:, i, j] * np.sqrt(_freedom(fit))[:, None])[tested]
    places = np.flatnonzero(tested)
    if len(values) >= fit.estimation.nobs and fit.estimation.cov_type.name.startswith(
        "H"
    ):
        raise ValueError(
            f"The {fit.estimation.cov_type.name} covariance of these {len(values)} "
            "covariances is singular. Name fewer series, or fit with "
            "cov_type='nonrobust'."
        )
    statistic = values @ inverse(_covariance(fit)[np.ix_(places, places)]) @ values
    sources, targets = (", ".join(model.names[k] for k in x) for x in (causing, others))
    notes = []
    if regime is not None and model.regimes > len(sigmas):
        notes += ["The regimes share one error covariance, and so one test."]
    elif where and model.shape.smooth:
        notes += [
            "Where gamma is poorly known, another regime's correlation can pass for "
            "this one's, and the test rejects too often: in one simulation, about "
            "twice as often as its level."
        ]
    return HypothesisTest.from_law(
        "Instantaneous causality test (Wald)",
        f"the errors of {sources} are uncorrelated with those of {targets}{where}",
        statistic,
        stats.chi2,
        len(values),
        signif,
        notes=tuple(notes),
    )
