"""The normal-inverse-Wishart priors of ``fit_regularized``, scaled to a sample.

The mean is z'B + sum_r (G_r - mean G_r) z'D_r, so B is the VAR on average over the
regimes. Given the errors' covariance Omega, the rows of B and D are independent and
normal, each with a multiple of Omega as its covariance. docs/minnesota.rst has a table.
"""

from dataclasses import dataclass

import numpy as np

from vlstar.common.types import BoolArray, FloatArray
from vlstar.specification.minnesota import Minnesota, own_lag_means
from vlstar.specification.sample import Sample
from vlstar.specification.structure import Term

TAUS = np.array([0.0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6])  # of the increments' prior
TIGHTNESS_RANGE = 0.01, 5.0
SWITCHING_RANGE = 0.01, 2.0
PROB_LINEAR = 1 / 8
# Prior standard deviations, in those of the error for one of the regressor.
_CONSTANT_SD, _EXOG_SD, _FLAT_SD = 1e2, 1e3, 1e5
_MOST_UNCHANGED = 2 / 3  # of a series' values: beyond, the t likelihood has no maximum
_ROBUST_DF, _ROBUST_STEPS = 5.0, 20  # of the t regressions behind the prior's scales


@dataclass(frozen=True)
class Hyperprior:
    """The law of a hyperparameter: some equally likely values, or else log-uniform.

    Attributes
    ----------
    atoms : tuple of float
        The values, which have the probability ``share`` between them.
    low, high : float
        The range of the rest.
    """

    atoms: tuple[float, ...]
    share: float = 1.0
    low: float = 1.0
    high: float = 1.0

    @property
    def is_fixed(self) -> bool:
        """Whether it has only one value."""
        return self.share == 1 and len(self.atoms) == 1

    def quantile(self, ranks: FloatArray) -> FloatArray:
        """Return the values at some ranks between 0 and 1."""
        values = np.empty_like(ranks)
        on_atom = (ranks <= self.share) & (self.share > 0)
        if on_atom.any():
            which = (ranks[on_atom] / self.share * len(self.atoms)).astype(int)
            values[on_atom] = np.take(self.atoms, which, mode="clip")
        position = (ranks[~on_atom] - self.share) / (1 - self.share)
        values[~on_atom] = self.low * (self.high / self.low) ** position
        return values


@dataclass(frozen=True, eq=False)
class ShrinkagePrior:
    """A prior for n equations, each with m blocks of k coefficients: B, D_1, ...

    Attributes
    ----------
    units : ndarray
        (n,): sigma_j, by which the samplers divide each series.
    mean : ndarray
        (n, k): the prior mean of B, with the values of coefficients that are held.
    centres : ndarray
        (n, m, k): what is taken from each regressor, if its block has a free constant.
    sd : ndarray
        (n, m, k): the prior standard deviations, relative to the error's, at lambda =
        tau = 1. Zero marks a coefficient that is held or absent.
    is_lag : ndarray
        (k,): the rows of B that lambda scales. Tau scales all of D.
    df, scale : float
        Omega is inverse Wishart, with the scale matrix ``scale * diag(units**2)``.
    """

    units: FloatArray
    mean: FloatArray
    centres: FloatArray
    sd: FloatArray
    is_lag: BoolArray
    tightness: Hyperprior
    switching: Hyperprior
    df: float
    scale: float


def _regress(x: FloatArray, y: FloatArray, robust: bool) -> tuple[FloatArray, float]:
    """Return coefficients and the residuals' scale; if robust, for t errors."""
    lengths = np.linalg.norm(x, axis=0)
    weights = np.ones(len(y))
    for _ in range(_ROBUST_STEPS if robust else 1):
        root = np.sqrt(weights)
        coefs = np.linalg.lstsq(x / lengths * root[:, None], y * root, rcond=None)[0]
        squares = (y - x / lengths @ coefs) ** 2
        variance = weights @ squares / (len(y) - x.shape[1])
        weights = (_ROBUST_DF + 1) / (_ROBUST_DF + squares / max(variance, 1e-300))
    return coefs / lengths, float(np.sqrt(variance))


def _is_first_lag(term: Term, series: int) -> bool:
    return (term.source, term.column, term.reach) == ("endog", series, 1)


def _autoregressions(sample: Sample) -> tuple[FloatArray, FloatArray]:
    """Return each series' residual standard deviation and AR(1) coefficient.

    The first comes from its own lags, as many as half of the spare rows allow. Both
    regressions have the trend and the exogenous terms too.
    """
    model, terms = sample.structure, sample.structure.regressors
    others = [j for j, term in enumerate(terms) if term.source != "endog"]
    most = (sample.nobs - len(others)) // 2
    robust, z = model.dist == "t", sample.z.copy()
    y = sample.y - sample.y.mean(axis=0) * bool(model.k_trend)
    if model.k_trend:
        z[:, 1:] -= z[:, 1:].mean(axis=0)
    units, slopes = np.empty(model.n), np.zeros(model.n)
    unchanged = (np.diff(sample.y, axis=0) == 0).mean(axis=0)
    for i, name in enumerate(model.names):
        if robust and unchanged[i] > _MOST_UNCHANGED:
            raise ValueError(
                f"{name!r} stays as it was at {unchanged[i]:.0%} of the dates. With t "
                "errors its variance would go to zero, and every change would count as "
                'an outlier. Use dist="normal", or leave the series out.'
            )
        own = [j for j, t in enumerate(terms) if (t.source, t.column) == ("endog", i)]
        units[i] = _regress(z[:, others + own[:most]], y[:, i], robust)[1]
        if units[i] < 1e-9 * y[:, i].std():
            raise ValueError(
                f"{name!r} follows its own lags without any error at most dates, so "
                "the prior has no scale for it. Leave it out, or pass it as exog."
            )
        if first := [j for j in own if _is_first_lag(terms[j], i)]:
            slopes[i] = _regress(z[:, others + first], y[:, i], robust)[0][-1]
    return units, slopes.clip(0, 1)


def _prior_mean(sample: Sample, held: FloatArray, own_lags: FloatArray) -> FloatArray:
    """Return the mean of B, (n, k), given its held values and those of the own lags."""
    model, free = sample.structure, np.isnan(held)
    mean = np.zeros_like(held)
    for i, j in np.ndindex(mean.shape):
        mean[i, j] = own_lags[i] * _is_first_lag(model.regressors[j], i)
    mean = np.where(free, mean, held)
    if model.k_trend:  # the constant puts each series at its mean
        mean[:, 0] += free[:, 0] * (sample.y - sample.z @ mean.T).mean(axis=0)
    return mean


def _read_own_lags(sample: Sample, settings: Minnesota) -> FloatArray:
    model = sample.structure
    given = own_lag_means(settings, model.names)
    for i in np.flatnonzero(np.nan_to_num(given)).tolist():
        if not any(_is_first_lag(term, i) for term in model.regressors):
            raise ValueError(
                f"own_lag is the prior mean of a first lag, and the model has none of "
                f"{model.names[i]!r}. Include 1 in lags, or leave own_lag out."
            )
    return given


def shrinkage_prior(
    sample: Sample, held: FloatArray, settings: Minnesota | None
) -> ShrinkagePrior:
    """Scale the Minnesota prior to a sample; with None, the prior on the increments."""
    model, terms = sample.structure, sample.structure.regressors
    coefs = sample.layout.unpack(held).coefs
    free = np.isnan(coefs)
    units, own_lags = _autoregressions(sample)
    centres = np.zeros(free.shape)
    if model.k_trend:
        centres[..., 1:] = free[..., :1] * sample.z[:, 1:].mean(axis=0)
    spreads = np.hypot(sample.z.std(axis=0), sample.z.mean(axis=0) - centres)
    sd = free / spreads
    is_lag = np.array([term.source == "endog" for term in terms], dtype=bool)

    if settings is None:
        sd[:, 0] *= _FLAT_SD
        tightness, switching = Hyperprior((1.0,)), Hyperprior(tuple(TAUS))
        # Jeffreys' prior, and no degrees of freedom from the flat coefficients.
        df, scale = -free[:, 0].sum() / model.n, 0.0
    else:
        for j, term in enumerate(terms):
            if is_lag[j]:
                sd[:, 0, j] = free[:, 0, j] / units[term.column]
                sd[..., j] /= term.delay**settings.decay
            else:
                sd[:, 0, j] *= _CONSTANT_SD if term.source == "const" else _EXOG_SD
        given = _read_own_lags(sample, settings)
        own_lags = np.where(np.isnan(given), own_lags, given)
        tightness = Hyperprior((), 0.0, *TIGHTNESS_RANGE)
        if settings.tightness is not None or not free[:, 0, is_lag].any():
            tightness = Hyperprior((settings.tightness or 1.0,))
        switching = Hyperprior((0.0,), PROB_LINEAR, *SWITCHING_RANGE)
        if settings.switching is not None:
            switching = Hyperprior((settings.switching,))
        df, scale = model.n + 2, 1.0
    if not free[:, 1:].any():
        switching = Hyperprior((0.0,))
    mean = _prior_mean(sample, coefs[:, 0], own_lags)
    return ShrinkagePrior(
        units, mean, centres, sd, is_lag, tightness, switching, df, scale
    )
