"""The score test written out on the dense stacked system, to check the fast one."""

import numpy as np
from scipy.linalg import block_diag
from statsmodels.tools.numdiff import approx_fprime


def dense_lm(resid, null, added):
    """The LM statistic and its degrees of freedom, from lists of (T, p) columns."""
    nobs, n = resid.shape
    whiten = np.kron(np.linalg.cholesky(np.linalg.inv(resid.T @ resid)).T, np.eye(nobs))
    products, ranks = [], []
    for columns in (null, [np.hstack(pair) for pair in zip(null, added, strict=True)]):
        x = block_diag(*columns)
        x = x / np.linalg.norm(x, axis=0)
        slopes, _, rank, _ = np.linalg.lstsq(whiten @ x, whiten @ resid.T.ravel(), 1e-8)
        left = (resid.T.ravel() - x @ slopes).reshape(n, nobs)
        products.append(left @ left.T)
        ranks.append(rank)
    return nobs * (n - np.trace(np.linalg.solve(*products))), ranks[1] - ranks[0]


def numerical_gradient(res, held=()):
    """Each equation's derivatives, by differences of the fitted values."""

    def mean(params):
        return np.asarray(res.model.fix(params).fittedvalues).T.ravel()

    slopes = approx_fprime(np.asarray(res.params), mean, centered=True)
    slopes = slopes[:, [name not in held for name in res.model.param_names]]
    return [part[:, part.any(axis=0)] for part in np.split(slopes, res.neqs)]


def powers(z, s, order):
    s = (s - s.mean()) / s.std()
    return np.hstack([z * s[:, None] ** j for j in range(1, order + 1)])
