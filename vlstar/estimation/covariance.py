"""The covariance of the estimates, with gamma and c in it.

The Jacobian is block diagonal, so only each equation's own block is formed, a few rows
at a time. The blocks are made orthonormal first: cross-products of raw regressors
would square their condition number.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from statsmodels.stats.sandwich_covariance import S_hac_simple

from vlstar.common import options
from vlstar.common.data import triangular_factor
from vlstar.common.linalg import inverse, invert_upper
from vlstar.common.types import FloatArray
from vlstar.estimation.estimate import Estimates
from vlstar.estimation.mean import curvature, jacobian
from vlstar.estimation.search.sur_objective import gls_matrix, likelihood_hessian
from vlstar.specification.sample import Sample

COV_TYPES = ("nonrobust", "HC0", "HC1", "HAC", "oim", "opg")
_ROWS = 2048


@dataclass(frozen=True)
class CovarianceType:
    """Which covariance to compute. ``maxlags`` is zero except for HAC."""

    name: str = "nonrobust"
    maxlags: int = 0
    corrected: bool = False

    @classmethod
    def read(
        cls,
        cov_type: str,
        cov_kwds: Mapping[str, Any] | None,
        sample: Sample,
        method: str,
        held: FloatArray,
    ) -> "CovarianceType":
        """Check the user's choice, before any time goes into the fit."""
        name = options.check_choice(cov_type, "cov_type", (*COV_TYPES, "robust"))
        name = "HC0" if name == "robust" else name  # the sandwich, as in MLEResults
        if not isinstance(cov_kwds, Mapping | None):
            raise TypeError(
                f"cov_kwds must be a dict, such as {{'maxlags': 4}}, not {cov_kwds!r}."
            )
        given, model = dict(cov_kwds or {}), sample.structure
        valid = ("maxlags", "use_correction") if name == "HAC" else ()
        for key in given.keys() - set(valid):
            raise ValueError(
                options.unknown(f"entry of cov_kwds for {name},", key, valid)
            )
        free = int(np.isnan(held).sum())
        one_maximum = model.n == 1 or (model.regimes == 1 and free == len(held))
        if name in ("oim", "opg") and method == "nls" and not one_maximum:
            raise ValueError(
                f"cov_type={name!r} needs the maximum of the likelihood, which NLS "
                'does not reach with several series. Use method="ml", or '
                'cov_type="HC0".'
            )
        if name == "opg" and sample.nobs <= free:
            raise ValueError(
                "cov_type='opg' needs more observations than parameters, and there "
                f"are {sample.nobs} for {free}. Use 'oim' or 'nonrobust'."
            )
        if name != "HAC":
            return cls(name, corrected=name == "HC1")
        maxlags = given.get("maxlags")
        if maxlags is None:
            maxlags = int(4 * (sample.nobs / 100) ** (2 / 9))
        corrected = options.check_bool(
            given.get("use_correction", False), "use_correction"
        )
        return cls(
            name, options.check_int(maxlags, "maxlags", 0, sample.nobs - 1), corrected
        )

    @staticmethod
    def no_outer_product() -> ValueError:
        """Word the error for scores whose outer product is singular."""
        return ValueError(
            "cov_type='opg' does not exist for this fit: some parameter rests on "
            "so few dates that its score is zero at each, as that of a dummy for "
            "one event is. Use 'oim' or 'nonrobust'."
        )


class Covariance:
    """The covariance of the free parameters; the others count as constants."""

    def __init__(
        self,
        sample: Sample,
        estimates: Estimates,
        kind: CovarianceType,
        errors: FloatArray,
        df_resid: float,
    ) -> None:
        self.sample, self.estimates, self.kind = sample, estimates, kind
        self.errors, self.df_resid = errors, df_resid
        self.sigma = errors.T @ errors / df_resid
        layout = sample.layout
        self.parameters = layout.unpack(estimates.params)
        self.linear = int(layout.exists.sum())
        self.used = estimates.free[layout.by_equation]
        self.blocks = [slice(i, i + _ROWS) for i in range(0, sample.nobs, _ROWS)]
        self.factors = [self._factor(i) for i in range(len(self.used))]
        self._hold_unidentified()

    def _factor(self, i: int) -> FloatArray:
        """Return R of the QR decomposition of an equation's Jacobian."""
        parts = [triangular_factor(self.jacobian(i, rows)) for rows in self.blocks]
        return parts[0] if len(parts) == 1 else triangular_factor(np.vstack(parts))

    def jacobian(self, i: int, rows: slice) -> FloatArray:
        """Return some rows of an equation's Jacobian, in its free parameters."""
        columns = jacobian(self.sample, self.parameters, i, rows)
        return columns.T[self.used[i]].T

    def _sizes(self, i: int) -> FloatArray:
        """Return a large change in each of gamma1, c1, gamma2, ... of an equation."""
        model, sizes = self.sample.structure, self.parameters.transition[i].copy()
        s = self.sample.s[:, model.variable_of[i]]
        sizes[:, model.shape.locations] = s.std(axis=0)[:, None]
        return sizes.ravel()

    def _hold_unidentified(self) -> None:
        """Treat as constant a gamma or c in which the mean is flat at the estimates."""
        n = len(self.used)
        common, p = self.sample.structure.common, self.sample.structure.shape.size
        for members in [list(range(n))] if common else [[i] for i in range(n)]:
            shapes = np.flatnonzero(self.used[members[0], self.linear :])
            if len(shapes) == 0:
                continue
            count = len(shapes)
            scaled = [
                self.factors[i][:, -count:] / np.sqrt(self.sigma[i, i]) for i in members
            ]
            left = np.vstack([factor[-count:] for factor in scaled])
            # Flat means that the other parameters can make up for it, or that a change
            # of its own size hardly shows, as when no s lies near an abrupt switch.
            lengths = np.linalg.norm(np.vstack(scaled), axis=0)
            limits = 1e-6 * (lengths + 1 / self._sizes(members[0])[shapes])
            kept: list[int] = []
            for j in np.argsort(shapes % p == 0, kind="stable").tolist():  # c first
                if abs(triangular_factor(left[:, [*kept, j]])[-1, -1]) > limits[j]:
                    kept.append(j)
            lost = [j for j in range(count) if j not in kept]
            for i in members if lost else []:
                self.used[i, self.linear + shapes[lost]] = False
                self.factors[i] = triangular_factor(
                    np.delete(self.factors[i], np.subtract(lost, count), axis=1)
                )

    def transform(self, i: int) -> FloatArray:
        """Return M, such that J M has orthonormal coefficient columns.

        The columns of gamma and c are made orthogonal to those, but keep their
        meaning, because other equations may share them.
        """
        factor, size = self.factors[i].copy(), int(self.used[i, : self.linear].sum())
        factor[size:] = np.eye(len(factor))[size:]
        return invert_upper(factor)

    def variances(self) -> FloatArray | None:
        """Return the diagonal, where that needs no products across equations."""
        separate = self.estimates.method == "nls" and not self.sample.structure.common
        if not (separate and self.kind.name == "nonrobust"):
            return None
        out = np.zeros(self.sample.layout.size)
        for i, (places, factor) in enumerate(
            zip(self.sample.layout.by_equation, self.factors, strict=True)
        ):
            root = invert_upper(factor)
            out[places[self.used[i]]] = self.sigma[i, i] * (root**2).sum(axis=1)
        return out

    def matrix(self) -> FloatArray:
        """Return the (K, K) matrix, with zeros for the parameters that are held."""
        layout = self.sample.layout
        out = np.zeros((layout.size, layout.size))
        if self.used.any():
            blocks = _Blocks(self)
            core = blocks.back @ self._core(blocks) @ blocks.back.T
            factor = self.sample.nobs / self.df_resid if self.kind.corrected else 1.0
            out[np.ix_(blocks.free, blocks.free)] = factor * (core + core.T) / 2
        return out

    def _core(self, blocks: "_Blocks") -> FloatArray:
        """Return the covariance in the blocks' coordinates."""
        name, nobs = self.kind.name, self.sample.nobs
        if name in ("oim", "opg"):
            precision = inverse(self.errors.T @ self.errors / nobs)
            if name == "opg":
                return blocks.inverse_score_products(precision)
            outer = likelihood_hessian(*blocks.moments(), precision, blocks.owner, nobs)
            second = curvature(self.sample, self.parameters, self.errors @ precision)
            second = (
                blocks.back.T @ second[np.ix_(blocks.free, blocks.free)] @ blocks.back
            )
            return inverse(blocks.total(outer) - second)
        ml, gram = self.estimates.method == "ml", blocks.moments()[0]
        weights = inverse(self.sigma) if ml else np.eye(len(self.sigma))
        bread = inverse(blocks.total(gls_matrix(gram, weights, blocks.owner)))
        if name != "nonrobust":
            return bread @ blocks.score_products(weights) @ bread
        if ml:
            return bread
        return bread @ blocks.total(gls_matrix(gram, self.sigma, blocks.owner)) @ bread


class _Blocks:
    """The transformed blocks of the Jacobian, side by side.

    Attributes
    ----------
    owner : ndarray
        The equation of each column. A common parameter has a column in each.
    free : ndarray
        The positions of the parameters.
    back : ndarray
        Turns the transformed parameters into those.
    """

    def __init__(self, of: Covariance) -> None:
        self.of, self.owner = of, np.nonzero(of.used)[0]
        places = of.sample.layout.by_equation[of.used]
        self.free, self._first, self._number = np.unique(
            places, return_index=True, return_inverse=True
        )
        self._repeats = np.delete(np.arange(len(places)), self._first)
        self._transforms = [of.transform(i) for i in range(len(of.used))]
        self.back = self._gather(block_diag(*self._transforms)[self._first].T).T

    def _gather(self, by_column: FloatArray) -> FloatArray:
        """Add up, along the first axis, the columns of a common parameter."""
        total = by_column[self._first]
        np.add.at(total, self._number[self._repeats], by_column[self._repeats])
        return total

    def total(self, by_columns: FloatArray) -> FloatArray:
        """Turn a symmetric matrix over columns into one over parameters."""
        return self._gather(self._gather(by_columns).T)

    def _blocks(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        for rows in self.of.blocks:
            parts = [
                m.T @ self.of.jacobian(i, rows).T
                for i, m in enumerate(self._transforms)
            ]
            yield np.vstack(parts), self.of.errors[rows]

    def moments(self) -> tuple[FloatArray, FloatArray]:
        """Return J'J and J'E, by column."""
        size = len(self.owner)
        gram, moments = np.zeros((size, size)), np.zeros((size, len(self.of.used)))
        for block, errors in self._blocks():
            gram += block @ block.T
            moments += block @ errors
        return gram, moments

    def inverse_score_products(self, precision: FloatArray) -> FloatArray:
        """Invert the outer product of the scores, unless it is singular."""
        products = self.score_products(precision)
        expected = self.total(gls_matrix(self.moments()[0], precision, self.owner))
        if np.abs(np.linalg.eigvals(inverse(expected) @ products)).min() < 1e-10:
            raise CovarianceType.no_outer_product()
        return inverse(products)

    def score_products(self, weights: FloatArray) -> FloatArray:
        """Return the outer product of the scores J'We, with their autocovariances."""
        lags, size = self.of.kind.maxlags, len(self.free)
        products = np.zeros((size, size))
        tail: FloatArray = np.empty((0, size))
        for block, errors in self._blocks():
            scores = self._gather(block * (weights @ errors.T)[self.owner]).T
            scores = np.vstack([tail, scores])
            products += S_hac_simple(scores, lags) - S_hac_simple(tail, lags)
            tail = scores[max(len(scores) - lags, 0) :]
        return products


def standard_errors(variances: FloatArray) -> FloatArray:
    """Take square roots, with NaN where there is no variance."""
    return np.sqrt(np.where(variances > 0, variances, np.nan))
