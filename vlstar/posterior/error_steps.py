"""MCMC steps for the law of the errors, under a shrinkage prior.

The errors are e_t = A^-1 u_t, with uncorrelated shocks. Shock i has the variance
d_it / w_t, where d_it mixes the regimes' variances and is one on average, and the scale
w_t is gamma for t errors. So (A'A)^-1 is the average covariance. From one regime to the
next, the log variance ratios of the n shocks are normal around a common level: the
prior is centred on covariances that are proportional. The first axis is the chain.
"""

import numpy as np
from scipy import special

from vlstar.common.types import FloatArray
from vlstar.posterior.prior import inverse_wishart_roots
from vlstar.specification.errors import MOST_RATIO, NU_BOUNDS, mixture

LEVEL_SD = 1.5  # of the common log ratio
# The log ratios' standard deviation around it is scaled inverse chi.
DISPERSION_DF, DISPERSION_SCALE = 3.0, 0.4
_TRIES = 3  # Metropolis steps in a sweep, for each ratio and for nu
_ROTATIONS = 3


def accepted(log_ratio: FloatArray, rng: np.random.Generator) -> np.ndarray:
    """Decide Metropolis-Hastings moves."""
    return -rng.exponential(size=log_ratio.shape) < log_ratio


def regime_variances(shares: FloatArray, log_ratios: FloatArray) -> FloatArray:
    """Return each shock's variance in each regime, (..., n, m), with a mean of one.

    The regimes' weights are (..., m, T), and ``log_ratios`` is (..., m - 1, n).
    """
    first = np.zeros((*log_ratios.shape[:-2], 1, log_ratios.shape[-1]))
    levels = np.concatenate([first, log_ratios.cumsum(axis=-2)], axis=-2)
    variances = np.exp(levels).swapaxes(-1, -2)
    return variances / (variances @ shares.mean(axis=-1, keepdims=True))


def shock_variances(weights: FloatArray, log_ratios: FloatArray) -> FloatArray:
    """Return d, (..., n, T), given G; (..., 1, T) ones if the variance is constant."""
    if log_ratios.shape[-2] == 0:
        return np.ones((len(weights), 1, weights.shape[-1]))
    shares = mixture(weights)
    return regime_variances(shares, log_ratios) @ shares


def within_bounds(log_ratios: FloatArray) -> np.ndarray:
    """Whether each shock's variances keep to the bounds of a fit, (C, n)."""
    return (np.abs(log_ratios.cumsum(axis=1)) <= np.log(MOST_RATIO)).all(axis=1)


def _draw_rows(
    whitening: FloatArray, squares: FloatArray, power: float, rng: np.random.Generator
) -> None:
    """Draw each row of A given the others, as Waggoner and Zha (2003) do.

    Only its part along one direction changes |A|, and that part is chi.
    """
    count, n = whitening.shape[:2]
    inverse_roots = np.linalg.inv(np.linalg.cholesky(squares))
    noise = rng.standard_normal((n, count, n))
    lengths = np.sqrt(rng.chisquare(power + 1, (n, count, 1)))
    for i in range(n):
        cofactors = np.linalg.inv(whitening)[:, :, i, None]
        direction = (inverse_roots[:, i] @ cofactors)[..., 0]
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        along = (noise[i] * direction).sum(axis=1, keepdims=True)
        row = noise[i] + (lengths[i] - along) * direction
        whitening[:, i] = (row[:, None] @ inverse_roots[:, i])[:, 0]


def _rotate_pairs(
    whitening: FloatArray, squares: FloatArray, rng: np.random.Generator
) -> None:
    """Rotate random pairs of rows of A. Twice the angle has a von Mises law."""
    n = whitening.shape[1]
    first, second = rng.permutation(n)[: n - n % 2].reshape(2, -1)
    pair = np.stack([whitening[:, first], whitening[:, second]], axis=2)
    forms = pair @ (squares[:, first] - squares[:, second]) @ pair.swapaxes(2, 3)
    of_cosine = (forms[..., 1, 1] - forms[..., 0, 0]) / 4
    of_sine = -forms[..., 0, 1] / 2
    doubled = rng.vonmises(np.arctan2(of_sine, of_cosine), np.hypot(of_sine, of_cosine))
    cosine, sine = np.cos(doubled / 2)[..., None], np.sin(doubled / 2)[..., None]
    whitening[:, first] = cosine * pair[:, :, 0] + sine * pair[:, :, 1]
    whitening[:, second] = cosine * pair[:, :, 1] - sine * pair[:, :, 0]


def draw_whitening(
    whitening: FloatArray, squares: FloatArray, df: float, rng: np.random.Generator
) -> FloatArray:
    """Draw A, whose density is |A|^(df - n) exp(-sum_i a_i' S_i a_i / 2).

    ``squares`` holds one S for all rows, which makes A'A Wishart, or one for each.
    """
    if squares.shape[1] == 1:
        return np.linalg.inv(inverse_wishart_roots(squares[:, 0], df, rng))
    whitening = whitening.copy()
    _draw_rows(whitening, squares, df - whitening.shape[1], rng)
    for _ in range(_ROTATIONS):
        _rotate_pairs(whitening, squares, rng)
    return whitening


def draw_log_ratios(
    log_ratios: FloatArray,
    prior: tuple[FloatArray, FloatArray],
    weights: FloatArray,
    squared_shocks: FloatArray,
    rest: FloatArray,
    df: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Move the log ratios, with the length of each row of A integrated out.

    ``prior`` is their mean and standard deviation, each (C, m - 1, 1). ``rest``,
    (C, n), is what the priors add to each shock's sum of squares. Draw A next.
    """
    shares, (level, dispersion) = mixture(weights), prior

    def log_density(values: FloatArray) -> FloatArray:
        variances = regime_variances(shares, values) @ shares
        total = rest + (squared_shocks / variances).sum(axis=2)
        deviance = np.log(variances).sum(axis=2) + df * np.log(total)
        deviance += (((values - level) / dispersion) ** 2).sum(axis=1)
        return np.where(within_bounds(values), -deviance / 2, -np.inf)

    current = log_density(log_ratios)
    step = 8 / np.sqrt(weights.shape[2])
    for r in [*range(log_ratios.shape[1])] * _TRIES:
        tried = log_ratios.copy()
        sizes = step * np.exp(rng.uniform(-0.5, 1.5, current.shape))
        tried[:, r] += sizes * rng.standard_normal(current.shape)
        new = log_density(tried)
        taken = accepted(new - current, rng)
        log_ratios = np.where(taken[:, None], tried, log_ratios)
        current = np.where(taken, new, current)
    return log_ratios


def draw_ratio_prior(
    log_ratios: FloatArray, level: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Draw the log ratios' dispersion and then their level, from conjugate laws."""
    n = log_ratios.shape[2]
    squares = ((log_ratios - level) ** 2).sum(axis=2, keepdims=True)
    squares += DISPERSION_DF * DISPERSION_SCALE**2
    variance = squares / rng.chisquare(DISPERSION_DF + n, squares.shape)
    precision = n / variance + LEVEL_SD**-2
    mean = log_ratios.sum(axis=2, keepdims=True) / variance / precision
    return rng.normal(mean, precision**-0.5), np.sqrt(variance)


def draw_nu(
    nu: FloatArray, distances: FloatArray, n: int, rng: np.random.Generator
) -> FloatArray:
    """Move nu, whose log is uniform, with the scales w integrated out.

    ``distances``, (C, T), are the errors' squared lengths under the t's scale matrix.
    """
    length = distances.shape[1]

    def log_density(values: FloatArray) -> FloatArray:
        constant = special.gammaln((values + n) / 2) - special.gammaln(values / 2)
        constant -= n / 2 * np.log(values)
        tails = np.log1p(distances / values[:, None]).sum(axis=1)
        inside = (values >= NU_BOUNDS[0]) & (values <= NU_BOUNDS[1])
        return np.where(inside, length * constant - (values + n) / 2 * tails, -np.inf)

    current = log_density(nu)
    for _ in range(_TRIES):
        sizes = np.exp(rng.uniform(-np.log(length) / 2, 0.5, len(nu)))
        tried = nu * np.exp(sizes * rng.standard_normal(len(nu)))
        new = log_density(tried)
        taken = accepted(new - current, rng)
        nu, current = np.where(taken, tried, nu), np.where(taken, new, current)
    return nu
