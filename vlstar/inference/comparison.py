"""A fit beside statsmodels' linear VAR, on the same sample."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import VAR, VARResults

from vlstar.common.options import listing
from vlstar.common.results import PrintsSummary
from vlstar.common.summary import Summary, Table
from vlstar.common.testresult import HypothesisTest, disagreement
from vlstar.common.timeindex import label
from vlstar.estimation.fit import Fit, linear_fit
from vlstar.inference.misspecification import linearity
from vlstar.inference.score_statistics import Form
from vlstar.inference.selection_results import NLS_NOTE
from vlstar.specification.sample import Sample

_CRITERIA = ("aic", "bic", "hqic", "fpe")
_COUNTS = {"nobs": "Observations", "parameters": "Parameters"}
_LABELS = _COUNTS | {"llf": "Log-likelihood"} | {ic: ic.upper() for ic in _CRITERIA}


@dataclass(frozen=True, eq=False, repr=False)
class VARComparison(PrintsSummary):
    """A fit and the linear VAR, side by side.

    Attributes
    ----------
    table : DataFrame
        The columns "VLSTAR" and "VAR", with the rows ``nobs``, ``parameters``, ``llf``,
        ``aic``, ``bic``, ``hqic``, ``fpe``, and ``resid_sd.<name>`` for each equation.
    var_results : VARResults
        statsmodels' own results; those of ``AutoReg`` for a single series.
    linearity : HypothesisTest or None
        The model's linearity test. If it cannot be run, the summary says why.

    Examples
    --------
    >>> from vlstar import VLSTAR, Lag, datasets
    >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
    >>> res.compare_var().table.loc["parameters"].tolist()
    [30.0, 12.0]
    """

    table: pd.DataFrame
    var_results: Any
    linearity: HypothesisTest | None
    _notes: tuple[str, ...] = field(kw_only=True)

    def summary(self) -> Summary:
        """Tabulate both models, and the linearity test.

        Returns
        -------
        Summary
            Renders as text, HTML and LaTeX.

        Examples
        --------
        >>> from vlstar import VLSTAR, Lag, datasets
        >>> res = VLSTAR(datasets.load_macro(), transition=Lag(0)).fit(method="nls")
        >>> latex = res.compare_var().summary().as_latex()
        """
        rows = []
        for name, row in self.table.iterrows():
            words = _LABELS.get(name, name.replace("resid_sd.", "Residual s.d., ", 1))
            rows.append([words, *(row.astype(int) if name in _COUNTS else row)])
        tables = [Table(rows, ["", *self.table.columns], "VLSTAR and linear VAR")]
        if not self.linearity:
            return Summary(tables, self._notes)
        tables.append(self.linearity.summary().tables[0])
        return Summary(tables, [*disagreement(self.linearity), *self._notes])


def _supported(index: pd.Index) -> pd.Index:
    """Return labels that statsmodels takes without a warning, or else row numbers."""
    if isinstance(index, pd.PeriodIndex | pd.RangeIndex):
        return index
    if isinstance(index, pd.DatetimeIndex) and (
        freq := index.freq or pd.DatetimeIndex(index, freq="infer").freq
    ):
        return pd.DatetimeIndex(index, freq=freq)
    if index.dtype.kind in "iu" and (np.diff(index) == 1).all():
        return pd.RangeIndex(index[0], index[-1] + 1, name=index.name)
    return pd.RangeIndex(len(index))


def fit_linear(sample: Sample) -> Any:
    """Fit statsmodels' model with the sample's regressors, to its usable rows.

    A VAR has every lag up to its order, so any later ones go in as exogenous terms.
    """
    model = sample.structure
    order = sum(lag == j for j, lag in enumerate(model.lags, start=1))
    others = model.regressors[model.k_trend + model.n * order :]
    longer = replace(sample, start=sample.start - order)
    endog: Any = longer.y.copy()
    # The first rows only supply lags, so their exogenous values are never used.
    exog: Any = np.nan_to_num(longer.evaluate(others)) if others else None
    if sample.labelled:
        index = _supported(longer.dates)
        endog = pd.DataFrame(endog, index, list(model.names))
        if others:
            exog = pd.DataFrame(exog, index, [term.name for term in others])
    if model.n == 1:
        from statsmodels.tsa.ar_model import AutoReg  # which is slow to import

        return AutoReg(endog.squeeze(), order, model.trend, exog=exog).fit()
    return VAR(endog, exog).fit(order, trend=model.trend)


def _match(sample: Sample, var: VARResults) -> list[int]:
    """Find each series among a VAR's, refusing a VAR of other data."""
    if sample.structure.n == 1:
        raise ValueError(
            "A VAR needs two series, and this model has one. Leave var_results out to "
            "have the autoregression fitted here."
        )
    if not isinstance(getattr(var, "_results", var), VARResults):
        raise TypeError(
            "var_results must come from statsmodels' VAR(...).fit(), but it is a "
            f"{type(var).__name__}. Leave it out to have the linear model fitted here."
        )
    names, theirs = sample.structure.names, [str(name) for name in var.names]
    refusal = "The VAR was fitted on another sample:"
    if len(theirs) != len(names):
        raise ValueError(
            f"{refusal} its series are {listing(theirs)}, not {listing(names)}."
        )
    by_name = set(theirs) == set(names)
    order = [theirs.index(name) if by_name else j for j, name in enumerate(names)]
    ours = f"{label(sample.dates[0])} to {label(sample.dates[-1])}"
    if var.nobs != sample.nobs:
        raise ValueError(
            f"{refusal} it has {var.nobs} usable observations, and this model has "
            f"{sample.nobs} ({ours}). Likelihoods compare only on the same rows: "
            "shorten the VAR's data, give this model hold_back, or leave var_results "
            "out."
        )
    values = np.asarray(var.endog)[-var.nobs :, order]
    differs = np.abs(values - sample.y) > 1e-6 * sample.y.std(axis=0)
    if differs.any():
        row, j = np.argwhere(differs)[0]
        raise ValueError(
            f"{refusal} in row {label(sample.dates[row])}, {names[j]!r} is "
            f"{sample.y[row, j]:.8g} here, and its {theirs[order[j]]!r} is "
            f"{values[row, j]:.8g}. Fit it to the same series and units, {ours}."
        )
    return order


def _figures(fit: Fit) -> list[float]:
    criteria = [fit.criterion(name) for name in _CRITERIA]
    own = (
        fit.statistics.squares / fit.estimation.df_resid
    )  # sigma_u of other laws is by ML
    spreads = np.sqrt(np.diag(fit.sigma_u if fit.structure.is_gaussian else own))
    return [fit.nobs, fit.estimation.k_total, fit.llf, *criteria, *spreads]


def compare_var(fit: Fit, var: VARResults | None) -> VARComparison:
    """Set a fit beside the given VAR, or beside one with its own regressors."""
    # A VAR of the data that the estimates were applied to compares with those.
    if var is None or getattr(var, "nobs", None) == fit.estimation.nobs:
        fit = fit.evidence
    sample, model = fit.sample, fit.structure
    notes = [
        "The criteria are on VAR's scale, and lower is better. The residual standard "
        "deviations allow for the number of parameters."
    ]
    if model.regimes > 1:
        notes.append(
            "Twice the gain in log-likelihood has no chi-squared law, because gamma "
            "and c have no meaning in a linear model. The linearity test takes its "
            "place."
        )
    if not model.is_gaussian:
        notes.append(
            "The VAR has normal errors with one covariance. So the gain in likelihood "
            "is partly that of the errors' law, and the linearity test is of the mean "
            "alone."
        )
    if model.regimes > 1 and fit.estimates.method == "nls" and model.n > 1:
        notes.append(NLS_NOTE)
    order = list(range(model.n)) if var is None else _match(sample, var)
    var = fit_linear(sample) if var is None else var
    if model.n == 1:  # AutoReg's criteria are on another scale
        theirs = _figures(linear_fit(sample, fit.estimation.settings))
        notes.append("A VAR needs two series, so var_results comes from AutoReg.")
    else:
        criteria = [getattr(var, name) for name in _CRITERIA]
        spreads = np.sqrt(np.diag(var.sigma_u))[order]
        theirs = [var.nobs, np.size(var.params), var.llf, *criteria, *spreads]
        if len(var.params) != model.k:
            notes.append(
                f"The VAR has {len(var.params)} regressors and this model {model.k}. "
                "The linearity test uses this model's."
            )
    try:
        test = linearity(sample, 3, Form())
    except ValueError as error:
        test = None
        notes.append(f"There is no result of model.test_linearity(). {error}")
    rows = [*_LABELS, *(f"resid_sd.{name}" for name in model.names)]
    table = pd.DataFrame({"VLSTAR": _figures(fit), "VAR": theirs}, rows, dtype=float)
    return VARComparison(table, var, test, _notes=tuple(notes))
