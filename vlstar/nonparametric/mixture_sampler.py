"""The slice sampler of a Dirichlet process mixture of normal regressions.

``rows``, (n, T, p + 1), holds each equation's regressors and then its response, divided
by the root of the known scale. An equation with fewer regressors has columns of zeros.
"""

from dataclasses import dataclass, field

import numpy as np

from vlstar.common.options import check_storage
from vlstar.common.types import FloatArray, IntArray


@dataclass
class Chain:
    """The sampler's state.

    Attributes
    ----------
    nu, s : (n,)
        A cluster's 1/variance is Gamma(nu/2, s/2), and its coefficients are N(0, I).
    shape, rate : float
        The gamma prior of ``kappa``, the concentration.
    labels : (T,)
        Each row's component.
    weights, coefs, variances : (K,), (K, n, p), (K, n)
        The components. The last is a draw from the prior, with all the weight left.
    """

    nu: FloatArray
    s: FloatArray
    shape: float
    rate: float
    rng: np.random.Generator
    kappa: float
    labels: IntArray
    variances: FloatArray
    weights: FloatArray = field(init=False)
    coefs: FloatArray = field(init=False)

    def sweep(self, rows: FloatArray) -> None:
        """Draw everything once."""
        rng, (n, nobs, width) = self.rng, rows.shape
        counts = np.bincount(self.labels)
        used = np.flatnonzero(counts)
        labels, counts = np.searchsorted(used, self.labels), counts[used]

        # Given the clusters, their order says nothing. So kappa follows Escobar and
        # West, and the weights are Dirichlet; only the remainder is broken as a stick.
        log_eta = np.log(rng.beta(self.kappa + 1, nobs))
        rate, shape = self.rate - log_eta, self.shape + len(used) - 1
        shape += rng.random() * (shape + nobs * rate) < shape
        self.kappa = max(rng.gamma(shape) / rate, 1e-300)
        *weights, left = rng.dirichlet([*counts, self.kappa])
        slices = np.array(weights)[labels] * (1 - rng.random(nobs))
        lowest = slices.min()
        while left >= lowest:
            kept = rng.random() ** (1 / self.kappa)
            weights.append(left * (1 - kept))
            left *= kept
        self.weights, size = np.array([*weights, left]), len(weights) + 1
        check_storage(3 * size * n * nobs, "Give the concentration a smaller prior.")

        # An empty component has no moments, and so gets a draw from the prior.
        moments = np.zeros((size, n, width, width))
        for j in range(len(used)):
            own = rows[:, labels == j] if len(used) > 1 else rows
            moments[j] = own.swapaxes(1, 2) @ own
        scaled = moments.copy()
        scaled[: len(used)] /= self.variances[used, :, None, None]
        precision = scaled[..., :-1, :-1] + np.eye(width - 1)
        noise = np.linalg.cholesky(precision) @ rng.normal(size=(size, n, width - 1, 1))
        self.coefs = np.linalg.solve(precision, scaled[..., :-1, -1:] + noise)[..., 0]
        b = np.concatenate([self.coefs, np.full((size, n, 1), -1.0)], axis=2)
        ssr = np.maximum(np.einsum("kna,knab,knb->kn", b, moments, b), 0)
        df = np.tile(self.nu, (size, 1))
        df[: len(used)] += counts[:, None]
        self.variances = (self.s + ssr) / rng.chisquare(df)

        whitened = (b / np.sqrt(self.variances)[..., None])[:-1].swapaxes(0, 1)
        errors = whitened @ rows.swapaxes(1, 2)
        deviance = np.einsum("nkt,nkt->kt", errors, errors)
        deviance += np.log(self.variances[:-1]).sum(axis=1, keepdims=True)
        deviance[self.weights[:-1, None] < slices] = np.inf
        odds = np.exp((deviance.min(axis=0) - deviance) / 2).cumsum(axis=0)
        self.labels = (odds <= odds[-1] * rng.random(nobs)).sum(axis=0)
