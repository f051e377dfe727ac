"""The smoothed maximum score estimator, for spells observed period by period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from vlstar.common import data, options, plotting
from vlstar.common.inputs import MIN_DISTINCT, check_nobs, one_series, read_points
from vlstar.common.intervals import wald
from vlstar.common.parallel import run_jobs
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table, fixed
from vlstar.common.timeindex import label
from vlstar.common.types import (
    ArrayLike,
    AxesLike,
    Data,
    FloatArray,
    IntArray,
    Key,
    Seed,
)
from vlstar.crosssection.inputs import number_units, read_rows
from vlstar.exceptions import IdentificationWarning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 1_000_000
MAX_REGRESSORS = 50


def _density(w: FloatArray) -> FloatArray:
    return np.exp(-np.minimum(w**2, 400) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False)
class SpellSample:
    """The checked data of `MaximumScore`.

    Attributes
    ----------
    y, x, spell : (T,), (T, k), (T,)
        The outcomes, the regressors, and each row's number among the ``spells``.
    first : int
        The column of x whose coefficient is normalized.
    """

    y: FloatArray
    x: FloatArray
    spell: IntArray
    spells: int
    first: int
    name: str
    terms: list[str]
    rows: pd.Index
    labelled: bool


class MaximumScore:
    """A spell continues while x'b exceeds an error whose median is zero.

    The error may have any distribution, and a spread that changes with x. That leaves
    the scale of b open, so one coefficient is set to 1 or -1.

    Parameters
    ----------
    endog : array_like
        One row for each period at risk, of at most 1,000,000: 1 if the spell continues,
        and 0 if it ends. A censored spell just stops.
    exog : array_like
        From 2 to 50 regressors. Add the constant, and any terms in elapsed time.
    groups : array_like, optional
        Each row's spell. By default each row is its own, as in a binary choice.
    normalize : label or position
        The regressor whose coefficient is 1 or -1, whichever scores higher. It must be
        continuous, and should have a strong effect.

    References
    ----------
    Reza and Rilstone, in [Stengos2019]_.

    [Horowitz1992]_, A smoothed maximum score estimator for the binary response model.

    Examples
    --------
    >>> import numpy as np
    >>> a, b, e = np.random.default_rng(0).normal(size=(3, 2000))
    >>> MaximumScore(b - a > e * abs(a), np.c_[a, b]).fit().params.round()
    array([-1.,  1.])
    """

    def __init__(
        self,
        endog: Data,
        exog: Data,
        groups: ArrayLike | None = None,
        normalize: Key = 0,
    ) -> None:
        frames = read_rows(
            {"endog": endog, "exog": exog, "groups": groups}, MAX_ROWS, "groups"
        )
        y, x = one_series(frames["endog"], endog, "y").iloc[:, 0], frames["exog"]
        terms = list(x.columns)
        count = options.check_int(
            x.shape[1], "The number of regressors", 2, MAX_REGRESSORS
        )
        first = options.position(normalize, terms, "regressor")
        for row in np.flatnonzero(~y.isin([0, 1]))[:1]:
            raise ValueError(
                f"{y.name!r} is {y.iloc[row]:g} in row {label(y.index[row])}. It must "
                "be 1 where a spell continues and 0 where it ends, with one row a "
                "period."
            )
        outcomes, regressors, spell = y.to_numpy(), x.to_numpy(), np.arange(len(y))
        if "groups" in frames:
            spell, labels = number_units(frames["groups"])
            for twice in np.flatnonzero(np.bincount(spell, 1 - outcomes) > 1)[:1]:
                raise ValueError(
                    f"Spell {label(labels[twice])} ends more than once. {y.name!r} "
                    "must be 1 while a spell continues, and each spell needs its own "
                    "label."
                )
        spells = int(spell.max()) + 1
        check_nobs(spells, max(30, 5 * count), "maximum score, counting spells,")
        data.check_varies(outcomes[:, None], [y.name])
        data.check_independent(regressors, terms)
        if len(np.unique(regressors[:, first])) < MIN_DISTINCT:
            raise ValueError(
                f"{terms[first]!r} has too few distinct values to set the "
                "scale. Name a continuous regressor in normalize."
            )
        self._sample = SpellSample(
            y=outcomes,
            x=regressors,
            spell=spell,
            spells=spells,
            first=first,
            name=y.name,
            terms=terms,
            rows=y.index,
            labelled=data.is_pandas(endog) or data.is_pandas(exog),
        )

    def __repr__(self) -> str:
        return f"<MaximumScore of {self._sample.name!r}: {self._sample.spells} spells>"

    def fit(
        self,
        bandwidth: float | None = None,
        bias_correction: bool = True,
        rng: Seed = 0,
        *,
        progress: bool | None = None,
    ) -> MaximumScoreResults:
        """Maximise the sum of (2y - 1) Phi(x'b / h), by annealing from a probit.

        Parameters
        ----------
        bandwidth : float, optional
            h, in the units of the normalized regressor. By default its standard
            deviation times N^(-1/6), for N spells.
        bias_correction : bool
            Whether to remove the bias of smoothing, as estimated with the bandwidth
            sd N^(-0.02). h must then be below 0.8 times that.
        rng : int or Generator
            The seed of the annealing.
        progress : bool, optional
            Whether to show a progress bar; by default, after two seconds.

        Returns
        -------
        MaximumScoreResults

        Examples
        --------
        >>> import numpy as np
        >>> a, b, e = np.random.default_rng(0).normal(size=(3, 500))
        >>> MaximumScore(a + b > e, np.c_[a, b]).fit(bandwidth=0.3)
        <Smoothed maximum score of 'y': 500 spells, bandwidth 0.3>
        """
        corrected = options.check_bool(bias_correction, "bias_correction")
        sample = self._sample
        first, name = sample.x[:, sample.first], sample.terms[sample.first]
        sd, nobs, d = first.std(), len(first), 2 * sample.y - 1
        h, pilot = sample.spells ** (-1 / 6), sample.spells**-0.02
        if bandwidth is not None:
            h = options.check_float(bandwidth, "bandwidth", 0.0) / sd
        if corrected and h >= 0.8 * pilot:
            raise ValueError(
                f"The bias correction needs a bandwidth below {0.8 * pilot * sd:.4g}. "
                "Lower it, or pass bias_correction=False."
            )
        # In units of sd, the index is sign * own + x theta, in orthogonal columns.
        x, r = np.linalg.qr(np.delete(sample.x, sample.first, axis=1) / np.sqrt(nobs))
        x *= np.sqrt(nobs)
        shared = x.T @ first / sd / nobs
        own = first / sd - x @ shared
        if abs(own @ d) < 3 * np.linalg.norm(own * (d - x @ (x.T @ d) / nobs)):
            options.warn(
                f"{name!r} has no clear effect, so it cannot set the scale of the "
                "other coefficients. Name a stronger regressor in normalize.",
                IdentificationWarning,
            )
        sign, theta, score = _search(d, own, x, h, options.check_rng(rng), progress)
        index = sign * own + x @ theta
        w = index / h
        curvature = (x.T * (d * w * _density(w))) @ x / h**2  # -H
        minority = min(np.sum(w > 0), np.sum(w < 0))
        # How many rows near the boundary speak for the worst known mix of regressors.
        near = np.linalg.eigvalsh((x.T * _density(w)) @ x)[0] * np.sqrt(2 * np.pi)
        if (
            minority <= len(theta) + 1
            or near < 0.01
            or np.linalg.eigvalsh(curvature)[0] < 1e-6
        ):
            raise ValueError(
                "The coefficients are not identified: too few rows lie near, or on "
                "each side of, an even chance of continuing. Use longer periods if "
                "spells seldom end, or else a larger bandwidth or fewer dummies."
            )
        if minority < 10 * len(sample.terms) or near < 1:
            options.warn(
                "Some estimates and their standard errors are unreliable, since they "
                f"rest on very few rows near an even chance of continuing. {minority} "
                "rows are predicted to have the rarer outcome.",
                IdentificationWarning,
            )
        inverse = np.linalg.inv(curvature)
        if corrected:
            drift = (d * _density(index / pilot)) @ x / pilot**3
            bias = h**2 * inverse @ drift / (1 - (h / pilot) ** 2)
            if np.linalg.norm(bias) > index.std():
                raise ValueError(
                    "The estimated bias exceeds the spread of the index, since the "
                    "score is almost flat. Use fewer regressors, or "
                    "bias_correction=False."
                )
            theta = theta - bias
        scores = np.column_stack(
            [np.bincount(sample.spell, d * _density(w) * c / h) for c in x.T]
        )
        back = sd * np.linalg.inv(r)
        params = np.insert(back @ (theta - sign * shared), sample.first, sign)
        root = np.insert(scores @ inverse @ back.T, sample.first, 0, axis=1)
        return MaximumScoreResults(
            self, sample, params, root.T @ root, h * sd, score, corrected
        )


def _search(
    d: FloatArray,
    own: FloatArray,
    x: FloatArray,
    h: float,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[float, FloatArray, float]:
    """Return the best sign and theta for the index sign * own + x theta, and S."""
    from statsmodels.discrete.discrete_model import Probit  # slow to import

    # With a callback of its own, the probit does not warn of a perfect fit.
    quiet = {
        "disp": False,
        "warn_convergence": False,
        "skip_hessian": True,
        "callback": id,
    }
    with np.errstate(all="ignore"):
        probit = Probit(d > 0, np.column_stack([own / own.std(), x])).fit(
            method="bfgs", **quiet
        )
    start = probit.params[1:] * own.std() / max(abs(probit.params[0]), 1e-3)
    reach = max(np.linalg.norm(start), own.std())

    def climb(sign: float) -> tuple[float, FloatArray, float]:
        def loss(theta: FloatArray) -> float:
            return -float(d @ special.ndtr((sign * own + x @ theta) / h))

        def gradient(theta: FloatArray) -> FloatArray:
            return -(d * _density((sign * own + x @ theta) / h)) @ x / h

        box = np.column_stack([start - reach, start + reach])
        seed = int(rng.integers(2**32))
        found = optimize.dual_annealing(
            loss, box, maxiter=100, seed=seed, no_local_search=True, x0=start
        )
        ends = [
            optimize.minimize(loss, point, jac=gradient, method="BFGS")
            for point in (start, found.x)
        ]
        best = min(ends, key=lambda end: end.fun)
        return sign, best.x, -float(best.fun)

    return max(
        run_jobs(climb, [1.0, -1.0], 1, progress, "Annealing"), key=lambda end: end[2]
    )


class MaximumScoreResults(HandsOutCopies):
    """The results of `MaximumScore.fit`.

    Attributes
    ----------
    model : MaximumScore
        The model.
    params, bse, tvalues, pvalues : Series or ndarray
        The normalized coefficient has the standard error 0, and no test. The others'
        allow for dependence within a spell.
    bandwidth : float
        In the units of the normalized regressor.
    score : float
        The maximum of the smoothed score, before any bias correction.
    nobs : int
        The number of rows.

    Examples
    --------
    >>> import numpy as np
    >>> a, b, e = np.random.default_rng(0).normal(size=(3, 500))
    >>> float(MaximumScore(a + b > e, np.c_[a, b]).fit().bse[0])
    0.0
    """

    def __init__(
        self,
        model: MaximumScore,
        sample: SpellSample,
        params: FloatArray,
        cov: FloatArray,
        bandwidth: float,
        score: float,
        corrected: bool,
    ) -> None:
        self.model, self._sample, self.nobs = model, sample, len(sample.y)
        self.bandwidth, self.score = float(bandwidth), score
        self._params, self._cov, self._corrected = params, cov, corrected
        bse = np.sqrt(np.diag(cov))
        t = params / np.where(bse > 0, bse, np.nan)
        self.params, self.bse, self.tvalues, self.pvalues = (
            pd.Series(values, sample.terms) if sample.labelled else values
            for values in (params, bse, t, 2 * special.ndtr(-np.abs(t)))
        )

    def __repr__(self) -> str:
        return (
            f"<Smoothed maximum score of {self._sample.name!r}: {self._sample.spells} "
            f"spells, bandwidth {self.bandwidth:.4g}>"
        )

    def cov_params(self) -> pd.DataFrame | FloatArray:
        """Return the covariance of the coefficients.

        Returns
        -------
        DataFrame or ndarray

        Examples
        --------
        >>> import numpy as np
        >>> a, b, e = np.random.default_rng(0).normal(size=(3, 500))
        >>> MaximumScore(a + b > e, np.c_[a, b]).fit().cov_params().shape
        (2, 2)
        """
        cov, terms = self._cov.copy(), self._sample.terms
        return pd.DataFrame(cov, terms, terms) if self._sample.labelled else cov

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame | FloatArray:
        """Return normal confidence intervals.

        Parameters
        ----------
        alpha : float
            One minus the coverage.

        Returns
        -------
        DataFrame or ndarray
            The lower and the upper limit of each coefficient.

        Examples
        --------
        >>> import numpy as np
        >>> a, b, e = np.random.default_rng(0).normal(size=(3, 500))
        >>> MaximumScore(a + b > e, np.c_[a, b]).fit().conf_int()[0]
        array([1., 1.])
        """
        ends = wald(self._params, np.asarray(self.bse), alpha).T
        return pd.DataFrame(ends, self._sample.terms) if self._sample.labelled else ends

    def predict(self, exog: Data | None = None) -> pd.Series | FloatArray:
        """Return the index x'b. Where it is positive, a spell more likely continues.

        Parameters
        ----------
        exog : array_like, optional
            The regressors, by name if they have names. By default, the sample's.

        Returns
        -------
        Series or ndarray

        Examples
        --------
        >>> import numpy as np
        >>> a, b, e = np.random.default_rng(0).normal(size=(3, 500))
        >>> MaximumScore(a + b > e, np.c_[a, b]).fit().predict([2, 0])
        array([2.])
        """
        sample = self._sample
        if exog is None:
            index = sample.x @ self._params
            return pd.Series(index, sample.rows) if sample.labelled else index
        index = read_points(exog, sample.terms, "exog", MAX_ROWS) @ self._params
        return pd.Series(index, exog.index) if isinstance(exog, pd.DataFrame) else index

    def summary(self) -> Summary:
        """Tabulate the coefficients.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import numpy as np
        >>> a, b, e = np.random.default_rng(0).normal(size=(3, 500))
        >>> "Bandwidth" in str(MaximumScore(a + b > e, np.c_[a, b]).fit().summary())
        True
        """
        sample = self._sample
        right = np.mean((sample.x @ self._params > 0) == sample.y)
        facts = [
            ("Dep. Variable", sample.name),
            ("No. Spells", sample.spells),
            ("No. Observations", self.nobs),
            ("Bandwidth", self.bandwidth),
            ("Bias corrected", "yes" if self._corrected else "no"),
            ("Predicted rightly", f"{right:.1%}"),
        ]
        tests = map(fixed, self.tvalues), map(fixed, self.pvalues)
        cells = zip(
            sample.terms,
            self._params,
            self.bse,
            *tests,
            *np.asarray(self.conf_int()).T,
            strict=True,
        )
        header = ["", "coef", "std err", "z", "P>|z|", "[0.025", "0.975]"]
        tables = [
            Table.from_pairs(facts, "Smoothed Maximum Score Results"),
            Table(cells, header),
        ]
        note = f"Coefficients are relative to that of {sample.terms[sample.first]}."
        return Summary(tables, [note + " A positive one lengthens spells."])

    def plot(
        self,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Draw the share that continues, in 20 bands of the index.

        If the model holds, it crosses one half at zero, and nowhere else.

        Parameters
        ----------
        fig, ax, figsize : optional
            Where to draw: a figure, an axes, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the line.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np
        >>> a, b, e = np.random.default_rng(0).normal(size=(3, 500))
        >>> fig = MaximumScore(a + b > e, np.c_[a, b]).fit().plot()
        """
        line = plotting.line_options(kwargs, marker="o", **plotting.style(0))
        fig, (panel,) = plotting.panels(1, fig, ax, figsize)
        pairs = np.column_stack([self.predict(), self._sample.y])
        bands = np.array_split(pairs[np.argsort(pairs[:, 0])], 20)
        panel.plot(*np.transpose([band.mean(axis=0) for band in bands]), **line)
        panel.axhline(0.5, color=plotting.GREY, lw=0.7)
        panel.axvline(0, color=plotting.GREY, lw=0.7)
        panel.set(xlabel="Index", ylabel="Share that continues")
        return fig
