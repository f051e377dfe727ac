"""The summary and the plot of an AR-X fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from vlstar.common import options, plotting
from vlstar.common.summary import Summary, Table, fixed
from vlstar.common.timeindex import label
from vlstar.common.types import AxesLike, FloatArray, Keys
from vlstar.gets.estimates import ARXFit, robust_lags
from vlstar.gets.search import CRITERIA, info_criterion

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANELS = ("mean", "volatility", "residuals")


def t_table(
    coef: FloatArray, se: FloatArray, df: int, alpha: float = 0.05, null: float = 0.0
) -> dict[str, FloatArray]:
    """Return Student's two-sided tests of ``null``, and 1 - alpha intervals."""
    margin = -special.stdtrit(df, options.check_level(alpha, "alpha") / 2) * se
    with np.errstate(divide="ignore", invalid="ignore"):
        t = (coef - null) / se
    return {
        "coef": coef,
        "se": se,
        "tvalue": t,
        "pvalue": 2 * special.stdtr(df, -np.abs(t)),
        "lower": coef - margin,
        "upper": coef + margin,
    }


def criterion(fit: ARXFit, name: str, equation: str) -> float:
    """Return a criterion with the n and k of one equation."""
    regression = fit.equation(equation)[0]
    return info_criterion(name, fit.llf, len(regression.resid), len(regression.params))


def diagnostics(fit: ARXFit) -> pd.DataFrame:
    """Tabulate the two Ljung-Box tests."""
    z, tests = fit.std_resid, fit.sample.tests
    rows = [(float(t.statistic(z)), t.df, float(t.pvalue(z))) for t in tests]
    return pd.DataFrame(rows, [t.title for t in tests], ["statistic", "df", "pvalue"])


def summarize(fit: ARXFit, alpha: float, rsquared: float) -> Summary:
    """Tabulate both equations and the diagnostics."""
    sample, alpha = fit.sample, options.check_level(alpha, "alpha")
    counted = fit.which()
    pairs = [
        ("Dep. Variable", sample.name),
        ("First row", label(sample.index[sample.mean.start])),
        ("Last row", label(sample.index[-1])),
        ("No. Observations", len(sample.y)),
        ("Covariance Type", fit.cov_type),
        ("R-squared", fixed(rsquared)),
        ("Log Likelihood", fixed(fit.llf)),
        *((name.upper(), criterion(fit, name, counted)) for name in CRITERIA),
    ]
    title = "AR-X Results" + " with log-ARCH-X Variance" * bool(fit.squares)
    tables = [Table.from_pairs(pairs, title)]
    limits = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
    header = ["", "coef", "std err", "t", "P>|t|", *limits]
    for equation, heading in (("mean", "Mean"), ("variance", "Log-variance")):
        if getattr(sample, equation).terms:
            ols, names = fit.equation(equation)
            cells = t_table(ols.params, ols.bse, ols.df_resid, alpha)
            figures = zip(names, *cells.values(), strict=True)
            rows = [
                (name, coef, se, fixed(t), fixed(p), lower, upper)
                for name, coef, se, t, p, lower, upper in figures
            ]
            tables.append(Table(rows, header, heading))
    tests = [(*row[:3], fixed(row[3], 4)) for row in diagnostics(fit).itertuples()]
    title = "Diagnostics of the standardized residuals"
    tables.append(Table(tests, ["", "statistic", "df", "p-value"], title))
    notes = [f"The criteria are per observation, and count the terms of the {counted}."]
    if fit.cov_type == "HAC":
        notes.append(
            f"The Bartlett covariance has {robust_lags('HAC', len(sample.y))} lags."
        )
    if fit.squares:
        notes.append(
            f"The log-variance and the log-likelihood use the last {len(fit.variance)} "
            "rows. The standard error of that constant ignores its correction for the "
            "mean of the log squared shock."
        )
    return Summary(tables, [*notes, *fit.notes])


def line_style(keywords: dict[str, Any]) -> dict[str, Any]:
    """Lay the user's matplotlib keywords over those of an estimate's line."""
    return plotting.line_options(keywords, **plotting.style(0), linewidth=1.2)


def draw_band(
    panel: Axes, path: pd.Series, band: FloatArray, alpha: float, line: dict[str, Any]
) -> None:
    """Draw an estimate over time, between the limits in ``band``, (2, n)."""
    time, name = plotting.time_axis(panel, path.index), f"{100 * (1 - alpha):g}% band"
    panel.plot(time, path.to_numpy(), **line)
    panel.fill_between(time, *band, color=line["color"], alpha=0.2, lw=0, label=name)


def draw(panel: Axes, name: str, fit: ARXFit, line: dict[str, Any]) -> None:
    """Draw one of `PANELS`, on the time axis of the mean."""
    sample = fit.sample
    time = plotting.time_axis(panel, sample.index[sample.mean.start :])
    faint: dict[str, Any] = {"color": plotting.GREY, "linewidth": 0.8}
    if name == "mean":
        panel.plot(time, sample.y, label="Observed", **faint)
        panel.plot(time, fit.fitted, **plotting.line_options(line, label="Fitted"))
        panel.set_title(plotting.plain(sample.name))
        return
    panel.plot(time[[0, -1]], [0.0, 0.0], **faint)
    values, title = fit.std_resid, "Standardized residuals"
    if name == "volatility":
        values, title = np.sqrt(fit.variance), "Conditional standard deviation"
    panel.plot(time[-len(values) :], values, **line)
    panel.set_title(title)


def plot_fit(
    fit: ARXFit,
    variables: Keys | None,
    fig: Figure | None,
    ax: AxesLike | None,
    figsize: tuple[float, float] | None,
    keywords: dict,
) -> Figure:
    """Draw the chosen `PANELS`; the volatility by default only where it varies."""
    if variables is None:
        variables = [name for name in PANELS if fit.squares or name != "volatility"]
    chosen = [PANELS[j] for j in options.positions(variables, PANELS, "panel")]
    fig, axes = plotting.panels(len(chosen), fig, ax, figsize)
    for panel, name in zip(axes, chosen, strict=True):
        draw(panel, name, fit, line_style(keywords))
    plotting.shared_legend(fig, axes)
    return fig
