"""Indicator saturation: outliers and breaks found by selection."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vlstar.common import options, plotting
from vlstar.common.data import is_pandas
from vlstar.common.polars_input import from_polars
from vlstar.common.results import HandsOutCopies
from vlstar.common.summary import Summary, Table
from vlstar.common.timeindex import future_index, label
from vlstar.common.types import AxesLike, Data, Keys, Lags
from vlstar.gets import path, report
from vlstar.gets.arx import ARXResults
from vlstar.gets.blocks import BlockSearch
from vlstar.gets.checks import Checks, OwnChecks, with_test_lags
from vlstar.gets.estimates import ARXFit, CovType, check_cov_type
from vlstar.gets.forecast import MAX_STEPS
from vlstar.gets.sample import (
    ARXEquation,
    ARXSample,
    build_sample,
    plain_terms,
    read_series,
)
from vlstar.gets.search import Criterion, check_rules
from vlstar.gets.selection import SELECTION_NOTE
from vlstar.gets.terms import ARXTerm, columns
from vlstar.specification.validity import check_distinct

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KINDS = {"iis": "Impulses", "sis": "Steps", "tis": "Trends", "exog": "Your own"}
_LARGEST_BLOCK = 1000


def indicator_saturation(
    endog: Data,
    exog: Data | None = None,
    *,
    lags: Lags = 0,
    impulses: bool = False,
    steps: bool = True,
    trends: bool = False,
    user: Data | None = None,
    signif: float = 0.001,
    cov_type: CovType = "nonrobust",
    max_block_size: int = 30,
    ratio_threshold: float = 0.8,
    pet: bool = False,
    pet_signif: float | None = None,
    ar_test: float | None = None,
    arch_test: float | None = None,
    normality_test: float | None = None,
    ar_lags: int | None = None,
    arch_lags: int | None = None,
    diagnostics: OwnChecks | None = None,
    criterion: Criterion = "bic",
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Saturation:
    """Find outliers and breaks by offering an indicator at every date, in blocks.

    Parameters
    ----------
    endog : array_like
        One series.
    exog : array_like, optional
        Regressors, which are always kept, as the constant and the lags are.
    lags : int or list of int, default 0
        The autoregressive terms.
    impulses : bool, default False
        Offer 1{t = j} for every j, named as in ``iis1993``.
    steps : bool, default True
        Offer 1{t >= j} from the second observation on, named as in ``sis1972``.
    trends : bool, default False
        Offer (t - j + 1) 1{t >= j} likewise, named as in ``tis1963``.
    user : array_like, optional
        Indicators of your own, one a column. They may outnumber the rows.
    signif : float, default 0.001
        The level of the t-tests. With no outlier, about this share of the impulses
        is retained.
    cov_type : {"nonrobust", "HC0", "HAC", "robust"}, default "nonrobust"
        The covariance of the final model and of its path. The search itself uses the
        ordinary one: inside a block the residuals are zero, so that a robust one would
        find nearly every indicator significant.
    max_block_size : int, default 30
        The most indicators in a block. No block may hold more than 1,000.
    ratio_threshold : float, default 0.8
        The most regressors in a block, as a share of the observations.
    pet, pet_signif, criterion : optional
        The encompassing test, here off by default, and the information criterion, as in
        `ARXResults.select_mean`.
    ar_test, arch_test, normality_test, ar_lags, arch_lags, diagnostics : optional
        The diagnostics, likewise, and all off by default. The final model must pass
        them. A block that fails them with all its indicators is searched without them.
    n_jobs : int, default 1
        How many blocks are searched at once. It never changes the result.
    progress : bool, optional
        Whether to show a bar; by default once the blocks have taken two seconds.

    Returns
    -------
    Saturation
        With ``results``, ``retained``, ``indicators`` and the path of the intercept.

    Notes
    -----
    A large break or outlier inflates the variance in the blocks that lack it, and so
    hides smaller ones. While the retained indicators lower the sum of squares by a
    factor of 1.1 or more, the search is therefore repeated with them held in every
    block, at the level 0.01 over the number of indicators, or ``signif`` if lower.

    References
    ----------
    [PretisReadeSucarrat2018]_, Journal of Statistical Software 86(3).

    Examples
    --------
    >>> from statsmodels.datasets import nile
    >>> from vlstar.gets import indicator_saturation
    >>> flow = nile.load_pandas().data.set_index("year")["volume"]
    >>> indicator_saturation(flow).retained
    ['sis1899']
    """
    flags = {"impulses": impulses, "steps": steps, "trends": trends}
    offered = [options.check_bool(value, name) for name, value in flags.items()]
    rules = check_rules(signif, pet, pet_signif, criterion)
    rules = replace(rules, one_cut=False, general=True)
    covariance = check_cov_type(cov_type)
    size = options.check_int(max_block_size, "max_block_size", 1)
    ratio = options.check_level(ratio_threshold, "ratio_threshold")
    series, tables = read_series(endog, exog=exog, user=user)
    own = tables["user"]
    if not is_pandas(user) or getattr(from_polars(user), "name", "") is None:
        own = own.set_axis([f"user{j + 1}" for j in range(own.shape[1])], axis=1)
    sample = _read(series, is_pandas(endog), tables["exog"], own, lags)
    sample = with_test_lags(sample, ar_lags, arch_lags)
    checks = Checks(sample, (ar_test, arch_test, normality_test), diagnostics, signif)

    labels = [label(item) for item in sample.index]
    kinds = [
        [
            ARXTerm(kind + labels[row], kind, onset=row)
            for row in range(sample.mean.start + (kind != "iis"), len(labels))
        ]
        for kind, wanted in zip(_KINDS, offered, strict=False)
        if wanted
    ]
    kinds += [plain_terms(own)] * (own.shape[1] > 0)
    if not kinds:
        raise ValueError("Choose some indicators: impulses, steps, trends or user.")
    blocks = BlockSearch(sample, rules, checks, size, ratio, n_jobs, progress)
    if max(len(blocks.blocks(terms)[0]) for terms in kinds) > _LARGEST_BLOCK:
        raise ValueError(
            f"max_block_size must be at most {_LARGEST_BLOCK}, not {size}."
        )
    found = blocks.run(kinds)

    sample = sample.with_terms(found)
    check_distinct(sample.mean.names)
    notes = [SELECTION_NOTE]
    if found and covariance != "nonrobust":
        notes.append(
            "The search used ordinary standard errors. The robust ones are too small "
            "for an indicator that covers few rows."
        )
    fit = ARXFit(sample, covariance, tuple(notes))
    checks.require(ARXResults(fit), "The saturated model", "lags or other indicators")
    counts = {terms[0].kind: len(terms) for terms in kinds}
    return Saturation(fit, found, own, counts, rules.signif)


def _read(
    series: pd.DataFrame,
    labelled: bool,
    exog: pd.DataFrame,
    own: pd.DataFrame,
    lags: Lags,
) -> ARXSample:
    """Make the sample of the fixed regressors, with ``own`` among its data."""
    check_distinct([*exog.columns, *own.columns])
    data = pd.concat([exog, own], axis=1) if own.shape[1] else exog
    mean = ARXEquation(tuple(plain_terms(exog)), data, 0)
    variance = ARXEquation((), series.iloc[:, :0], 0)
    sample = build_sample(series, labelled, mean, variance, lags=lags)
    if len(sample.y) < len(sample.mean.terms) + 2:
        raise ValueError(
            f"Too few observations: a search needs {len(sample.endog) + 1} rows, and "
            f"the data have {len(sample.endog)}. Use fewer regressors or lags."
        )
    return sample


class Saturation(HandsOutCopies):
    """The outcome of `indicator_saturation`.

    Attributes
    ----------
    results : ARXResults
        The fit with the constant, the lags, ``exog`` and the retained indicators.
    retained : list of str
        The names of those indicators. Without row labels, rows count from 0.
    indicators : DataFrame
        Their values on every row of the data as it was given, ready to be another
        model's ``exog``.

    Examples
    --------
    >>> from statsmodels.datasets import nile
    >>> from vlstar.gets import indicator_saturation
    >>> flow = nile.load_pandas().data.set_index("year")["volume"]
    >>> indicator_saturation(flow)
    <Saturation of 'volume' at 0.001: retained 'sis1899'>
    """

    def __init__(
        self,
        fit: ARXFit,
        found: list[ARXTerm],
        own: pd.DataFrame,
        offered: dict[str, int],
        signif: float,
    ) -> None:
        self._fit, self._offered, self._signif = fit, offered, signif
        self._found = found
        self._fixed = len(fit.sample.mean.terms) - len(found)
        trimmed = own.index.get_loc(fit.sample.index[0])
        untrimmed = [term._replace(onset=term.onset + trimmed) for term in found]
        self.results = ARXResults(fit)
        self.retained = [term.name for term in found]
        self.indicators = _frame(untrimmed, own, 0, own.index)

    def __repr__(self) -> str:
        return (
            f"<Saturation of {self._fit.sample.name!r} at {self._signif:g}: retained "
            f"{options.listing(self.retained)}>"
        )

    def future_indicators(self, steps: int) -> pd.DataFrame:
        """Continue the retained impulses, steps and trends after the last row used.

        Parameters
        ----------
        steps : int
            How many rows, at most 100,000.

        Returns
        -------
        DataFrame
            The future ``exog`` of a model that uses ``indicators``. Add the columns of
            your own indicators yourself.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from vlstar.gets import indicator_saturation
        >>> flow = nile.load_pandas().data.set_index("year")["volume"]
        >>> indicator_saturation(flow).future_indicators(2)
              sis1899
        year
        1971      1.0
        1972      1.0
        """
        known = self._fit.sample.index
        index = future_index(known, options.check_int(steps, "steps", 1, MAX_STEPS))
        terms = [term for term in self._found if term.kind != "exog"]
        return _frame(terms, pd.DataFrame(), len(known), index)

    def coefficient_path(
        self,
        long_run: bool = False,
        consistency: bool = False,
        efficiency: bool = False,
        bias_correction: bool = False,
    ) -> pd.DataFrame:
        """Return the intercept at each date: the constant plus the indicators' effects.

        Parameters
        ----------
        long_run : bool, default False
            Divide by one minus the sum of the AR coefficients.
        consistency : bool, default False
            Enlarge the variance, since impulses cut off the tails of the errors.
        efficiency : bool, default False
            Enlarge the variance of the fixed regressors' coefficients, since that cut
            also costs precision.
        bias_correction : bool, default False
            Shrink the path where it is significant, since selection favours estimates
            that came out large.

        Returns
        -------
        DataFrame
            ``coef`` and ``se``. With the bias correction, ``coef`` is the two-step
            estimate, and ``one_step`` and ``uncorrected`` stand beside it.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from vlstar.gets import indicator_saturation
        >>> flow = nile.load_pandas().data.set_index("year")["volume"]
        >>> indicator_saturation(flow).coefficient_path()["coef"].round().unique()
        array([1098.,  850.])
        """
        factors = path.correction_factors(self._signif)
        coef, se = path.intercept_path(
            self._fit,
            self._fixed,
            options.check_bool(long_run, "long_run"),
            factors[0] if options.check_bool(consistency, "consistency") else 1.0,
            factors[1] if options.check_bool(efficiency, "efficiency") else 1.0,
        )
        table = pd.DataFrame({"coef": coef, "se": se})
        if options.check_bool(bias_correction, "bias_correction"):
            table = table.assign(
                **path.bias_correction(coef, se, self._signif, len(se))
            )
        return table.set_axis(self._fit.sample.index[-len(coef) :])

    def test_path(
        self,
        null: float = 0,
        alpha: float = 0.01,
        long_run: bool = False,
        consistency: bool = False,
        efficiency: bool = False,
        bias_correction: bool = False,
    ) -> pd.DataFrame:
        """Test at each date whether the intercept equals a value.

        Parameters
        ----------
        null : float, default 0
            That value.
        alpha : float, default 0.01
            The level of each test by itself.
        long_run, consistency, efficiency, bias_correction : bool, default False
            As in `coefficient_path`.

        Returns
        -------
        DataFrame
            ``coef``, ``se``, ``tvalue``, ``pvalue``, ``lower``, ``upper`` and
            ``reject``. The tests take the retained dates as known.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from vlstar.gets import indicator_saturation
        >>> flow = nile.load_pandas().data.set_index("year")["volume"]
        >>> int(indicator_saturation(flow).test_path(850)["reject"].sum())
        28
        """
        null = options.check_float(null, "null")
        frame = self.coefficient_path(
            long_run=long_run,
            consistency=consistency,
            efficiency=efficiency,
            bias_correction=bias_correction,
        )
        coef, se = frame["coef"].to_numpy(), frame["se"].to_numpy()
        table = report.t_table(coef, se, self._fit.mean.df_resid, alpha, null)
        return pd.DataFrame(table | {"reject": table["pvalue"] <= alpha}, frame.index)

    def plot_test_path(
        self,
        null: float = 0,
        alpha: float = 0.01,
        long_run: bool = False,
        consistency: bool = False,
        efficiency: bool = False,
        bias_correction: bool = False,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot `test_path`: the intercept with its band, and where it rejects.

        Parameters
        ----------
        null, alpha, long_run, consistency, efficiency, bias_correction
            As in `test_path`.
        fig, ax, figsize : optional
            Where to draw, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the path.

        Returns
        -------
        Figure
            One panel, with a mark at its foot for each date at which the test rejects.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from vlstar.gets import indicator_saturation
        >>> flow = nile.load_pandas().data.set_index("year")["volume"]
        >>> fig = indicator_saturation(flow).plot_test_path(850)
        """
        table = self.test_path(
            null,
            alpha,
            long_run=long_run,
            consistency=consistency,
            efficiency=efficiency,
            bias_correction=bias_correction,
        )
        fig, (panel,) = plotting.panels(1, fig, ax, figsize)
        _draw_path(panel, table, alpha, report.line_style(kwargs), long_run)
        panel.axhline(
            null, color=plotting.GREY, linestyle="--", label=f"Null: {null:g}"
        )
        rejected = plotting.time_axis(panel, table.index)[table["reject"].to_numpy()]
        panel.plot(
            rejected,
            np.full(len(rejected), 0.02),
            "|",
            color=plotting.style(1)["color"],
            transform=panel.get_xaxis_transform(),
            label=f"Rejected at {100 * alpha:g}%",
        )
        panel.margins(y=0.1)
        plotting.shared_legend(fig, [panel])
        return fig

    def summary(self) -> Summary:
        """Tabulate the search and the final model.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from vlstar.gets import indicator_saturation
        >>> flow = nile.load_pandas().data.set_index("year")["volume"]
        >>> "sis1899" in indicator_saturation(flow).summary().as_text()
        True
        """
        rows = [
            (_KINDS[kind], count, sum(term.kind == kind for term in self._found))
            for kind, count in self._offered.items()
        ]
        title = f"Indicator saturation at the {100 * self._signif:g}% level"
        summary = self.results.summary()
        summary.tables.insert(0, Table(rows, ["", "Offered", "Retained"], title))
        return summary

    def plot(
        self,
        variables: Keys | None = None,
        alpha: float = 0.05,
        *,
        fig: Figure | None = None,
        ax: AxesLike | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> Figure:
        """Plot the fitted series, the standardized residuals and the intercept's path.

        Parameters
        ----------
        variables : str or list, optional
            Among "mean", "residuals" and "path"; by default all.
        alpha : float, default 0.05
            The path's pointwise band has the level 1 - alpha.
        fig, ax, figsize : optional
            Where to draw, or the size of a new figure.
        **kwargs
            Passed to matplotlib for the lines.

        Returns
        -------
        Figure
            One panel for each choice.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from vlstar.gets import indicator_saturation
        >>> flow = nile.load_pandas().data.set_index("year")["volume"]
        >>> fig = indicator_saturation(flow).plot()
        """
        valid = ("mean", "residuals", "path")
        chosen = [valid[j] for j in options.positions(variables, valid, "panel")]
        table = self.test_path(alpha=alpha)
        fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
        line = report.line_style(kwargs)
        for panel, name in zip(axes, chosen, strict=True):
            if name == "path":
                _draw_path(panel, table, alpha, line, long_run=False)
            else:
                report.draw(panel, name, self._fit, line)
        plotting.shared_legend(fig, axes)
        return fig


def _draw_path(
    panel: Axes, table: pd.DataFrame, alpha: float, line: dict[str, Any], long_run: bool
) -> None:
    band = table[["lower", "upper"]].to_numpy().T
    report.draw_band(panel, table["coef"], band, alpha, line)
    panel.set_title("Long-run intercept" if long_run else "Intercept")


def _frame(
    terms: list[ARXTerm], own: pd.DataFrame, first: int, index: pd.Index
) -> pd.DataFrame:
    """Evaluate indicators on the rows from ``first`` on."""
    values = columns(terms, np.empty(0), own, first + np.arange(len(index)))
    return pd.DataFrame(values, index, [term.name for term in terms])
