"""The fit of an AR-X model and its log-variance, as arrays."""

from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from statsmodels.regression.linear_model import OLS

from vlstar.common.data import check_independent
from vlstar.common.options import check_choice
from vlstar.common.types import FloatArray
from vlstar.gets.sample import ARXSample
from vlstar.gets.search import constant_variance_llf

CovType: TypeAlias = Literal["nonrobust", "HC0", "HAC", "robust"]
EquationName: TypeAlias = Literal["mean", "variance"]


def check_cov_type(cov_type: str) -> str:
    """Return the name of a covariance; "robust" is White's."""
    name = check_choice(cov_type, "cov_type", get_args(CovType))
    return "HC0" if name == "robust" else name


def robust_lags(cov_type: str, nobs: int) -> int | None:
    """Return the lags of the Bartlett sum, or None for the ordinary covariance."""
    return {"nonrobust": None, "HAC": round(nobs**0.25)}.get(cov_type, 0)


class ARXRegression(NamedTuple):
    """Coefficients (k,), their covariance (k, k), and residuals (n,)."""

    params: FloatArray
    cov: FloatArray
    resid: FloatArray

    @property
    def df_resid(self) -> int:
        """The number of observations less the number of coefficients."""
        return len(self.resid) - len(self.params)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return float(self.resid @ self.resid)

    @property
    def bse(self) -> FloatArray:
        """The standard errors."""
        return np.sqrt(np.diag(self.cov))


def regress(y: FloatArray, x: FloatArray, cov_type: str = "nonrobust") -> ARXRegression:
    """Fit y, (n,), on x, (n, k), by statsmodels' OLS."""
    if x.shape[1] == 0:
        return ARXRegression(np.empty(0), np.empty((0, 0)), y)
    # OLS would take a column in very small units for a collinear one.
    units = np.linalg.norm(x, axis=0)
    keywords = {"maxlags": robust_lags("HAC", len(y)), "use_correction": False}
    fit = OLS(y, x / units, hasconst=False).fit(
        cov_type=cov_type, cov_kwds=keywords if cov_type == "HAC" else None
    )
    return ARXRegression(
        fit.params / units, fit.cov_params() / np.outer(units, units), fit.resid
    )


class ARXFit:
    """Both equations of a sample, fitted.

    Attributes
    ----------
    mean, log_variance : ARXRegression
        The latter has the corrected constant, or is empty if the variance is constant.
    correction : float
        What was added to that constant.
    squares : LogSquares or None
        The data of the log-variance.
    notes : tuple of str
        What a reader of the summary should know.
    """

    def __init__(
        self, sample: ARXSample, cov_type: str, notes: tuple[str, ...] = ()
    ) -> None:
        self.sample, self.cov_type, self.notes = sample, cov_type, notes
        self.mean = regress(sample.y, sample.x, cov_type)
        self.squares, self.correction = None, 0.0
        self.log_variance = regress(sample.y, sample.x[:, :0])
        if sample.variance.terms:
            self.squares = squares = sample.log_squares(self.mean.resid)
            check_independent(squares.x, sample.variance.names, "variance regressors")
            self.log_variance = fit = regress(squares.y, squares.x)
            self.correction = float(squares.correction(fit.resid)[0])
            fit.params[0] += self.correction

    @cached_property
    def variance(self) -> FloatArray:
        """The fitted variance, on the rows that have one."""
        if self.squares:
            return self.squares.variance(self.log_variance.resid)
        return np.full(len(self.mean.resid), self.mean.ssr / self.mean.df_resid)

    @cached_property
    def std_resid(self) -> FloatArray:
        """The standardized residuals, on those rows."""
        return self.mean.resid[-len(self.variance) :] / np.sqrt(self.variance)

    @property
    def fitted(self) -> FloatArray:
        """The fitted mean, (n,)."""
        return self.sample.y - self.mean.resid

    @cached_property
    def llf(self) -> float:
        """The Gaussian log-likelihood."""
        if self.squares:
            return self.squares.loglike(self.log_variance.resid)
        return constant_variance_llf(self.mean.ssr, *self.sample.x.shape)

    def which(self, equation: str | None = None) -> str:
        """Check the user's choice: by default the mean, if it has terms."""
        if equation is None:
            return "variance" if self.squares and not self.sample.mean.terms else "mean"
        return check_choice(equation, "equation", ("mean", "variance"))

    def equation(self, name: str) -> tuple[ARXRegression, list[str]]:
        """Return the fit and the labels of the "mean" or the "variance"."""
        if name == "mean":
            return self.mean, self.sample.mean.names
        if not self.squares:
            raise ValueError(
                "The model has no variance equation. Give it arch, asym, log_ewma or "
                "vexog, or terms after '|' in the formula."
            )
        return self.log_variance, self.sample.variance.names
