"""The summary of a fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from vlstar.common.summary import Summary, Table, fixed, number
from vlstar.common.types import BoolArray
from vlstar.estimation.fit import Fit
from vlstar.reporting.labels import equation_stats

_LEVELS = 0.99  # an R-squared that stationary series seldom reach
_METHODS = {"ml": "ML", "nls": "NLS", "fixed": "given values"}


def model_name(regimes: int, lags: tuple[int, ...]) -> str:
    """Name a model, as in VLSTAR(2)."""
    whole = lags == tuple(range(1, len(lags) + 1))
    return f"{'VLSTAR' if regimes > 1 else 'VAR'}({len(lags) if whole else list(lags)})"


def _header(fit: Fit) -> Table:
    model, span = fit.structure, fit.statistics.span
    kinds = ", ".join(dict.fromkeys(term.kind for term in model.variables))
    shape = "common" if model.common else "by equation"
    pairs = [
        ("Model", model_name(model.regimes, model.lags)),
        ("Method", _METHODS[fit.estimates.method]),
        ("Regimes", model.regimes),
        ("Transition", kinds if model.transitions else "none"),
        ("gamma and c", shape if model.transitions else "none"),
        ("Sample start", span[0]),
        ("Sample end", span[1]),
        ("Covariance type", fit.cov_type.name),
        ("No. observations", fit.nobs),
        ("No. equations", model.n),
        ("No. parameters", fit.k_estimated),
        ("Log-likelihood", fixed(fit.llf)),
        *((name.upper(), fit.criterion(name)) for name in ("aic", "bic", "hqic")),
        ("Converged", "yes" if fit.estimates.converged else "NO"),
    ]
    return Table.from_pairs(pairs, "Vector Logistic Smooth Transition Autoregression")


class _Equations:
    """Writes the table of each equation."""

    def __init__(self, fit: Fit, alpha: float, increments: bool) -> None:
        self.fit, self.increments = fit, increments
        self.law = stats.t(fit.df_resid) if fit.use_t else stats.norm()
        self.critical, letter = self.law.isf(alpha / 2), "t" if fit.use_t else "z"
        self.header = [
            "",
            "coef",
            "std err",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
        ]
        self.regimes = [fit.regime_coefs(r) for r in range(fit.structure.regimes)]
        self.stats = equation_stats(fit)

    def row(
        self,
        name: str,
        value: float,
        error: float,
        why: str = "fixed",
        test: bool = True,
    ) -> list[Any]:
        if np.isnan(error):
            return [name, value, why, "", "", "", ""]
        z, reach = value / error, self.critical * error
        tested = [fixed(z), fixed(2 * self.law.sf(abs(z)))] if test else ["", ""]
        return [name, value, error, *tested, value - reach, value + reach]

    def parameter(self, name: str, place: int, test: bool = True) -> list[Any]:
        estimates = self.fit.estimates
        why = "fixed" if estimates.fixed[place] else "flat"
        why = "bound" if estimates.at_bound[place] else why
        return self.row(name, estimates.params[place], self.fit.bse[place], why, test)

    def rows(self, i: int) -> Iterator[list[Any]]:
        fit, model = self.fit, self.fit.structure
        active = np.flatnonzero(fit.active[i]).tolist()
        names = model.regressor_names
        for r in [0] + [r + 1 for r in active]:
            if self.increments and r > 0:
                yield [f"Increments of transition {r}"]
                for j in model.switches.tolist():
                    yield self.parameter(f"G{r}.{names[j]}", fit.layout.coefs[i, r, j])
                continue
            if active:
                yield [f"Regime {r}: {fit.statistics.shares[i, r]:.1%} of observations"]
            coefs, errors = self.regimes[r]
            for j in model.switches.tolist() if active else range(model.k):
                yield self.row(names[j], coefs[i, j], errors[i, j])
        if active and not all(model.switching):
            yield ["All regimes"]
            for j in np.flatnonzero(np.logical_not(model.switching)).tolist():
                yield self.parameter(names[j], fit.layout.coefs[i, 0, j])
        for r in active:
            term = model.variables[model.variable_of[i, r]]
            yield [f"Transition {r + 1}: {term.name}, {term.kind}"]
            yield self.parameter(f"gamma{r + 1}", fit.layout.gamma[i, r], test=False)
            yield self.parameter(f"c{r + 1}", fit.layout.c[i, r])
        figures = self.stats.iloc[i]
        yield [
            f"R-squared {figures.rsquared:.3f}, SSR {number(figures.ssr)}, "
            f"residual std. dev. {number(np.sqrt(fit.sigma_u[i, i]))}"
        ]

    def table(self, i: int) -> Table:
        linear = self.fit.structure.transitions and not self.fit.active[i].any()
        title = f"Equation {self.fit.structure.names[i]}" + " (linear)" * bool(linear)
        return Table(self.rows(i), self.header, title)


def _notes(fit: Fit) -> Iterator[str]:
    model, layout, estimates = fit.structure, fit.layout, fit.estimates

    def names(mask: BoolArray) -> str:
        found = [layout.names[j] for j in np.flatnonzero(mask)]
        return ", ".join(found[:20]) + (
            f" and {len(found) - 20} more" if len(found) > 20 else ""
        )

    is_gamma, is_c = np.zeros((2, layout.size), dtype=bool)
    is_gamma[layout.gamma[fit.active]] = is_c[layout.c[fit.active]] = True
    is_coef = np.ones(layout.size, dtype=bool)
    is_coef[layout.gamma] = is_coef[layout.c] = False
    if not estimates.converged:
        yield "The search did not converge: raise maxiter before you use these results."
    if estimates.method == "fixed":
        yield "The parameters were given, not estimated, and have no standard errors."
    if fit.active.any():
        yield (
            "The weight G = 1 / (1 + exp(-gamma (s - c))) moves an equation from one "
            "regime to the next as its transition variable s rises. An observation "
            "counts towards the later regime when s > c."
        )
    if estimates.method == "fixed":
        yield from fit.notes
        return
    if fit.active.any():
        yield (
            "gamma has no test, because gamma = 0 leaves c and the increments "
            "unidentified. Use model.test_linearity()."
        )
    upper = np.zeros(layout.size, dtype=bool)
    upper[layout.gamma] = fit.parameters.gamma * fit.statistics.spreads > np.sqrt(
        np.prod(model.gamma_bounds)
    )
    held = "The standard errors treat the value as known."
    if (mask := estimates.at_bound & is_gamma & upper).any():
        yield (
            f"On the upper bound, gamma sd(s) = {model.gamma_bounds[1]:g}: "
            f"{names(mask)}. The switch is abrupt. {held} Take the interval for c from "
            "profile(), since the one above is unreliable."
        )
    if (mask := estimates.at_bound & is_gamma & ~upper).any():
        yield (
            f"On the lower bound, gamma sd(s) = {model.gamma_bounds[0]:g}: "
            f"{names(mask)}. The weight is nearly linear in s, so the regimes are "
            f"extrapolations. {held}"
        )
    if (mask := estimates.at_bound & is_c).any():
        yield (
            "On a bound, with as few observations in a regime as trim allows: "
            f"{names(mask)}. {held}"
        )
    unasked = estimates.fixed & np.isnan(estimates.constraints)
    if (mask := unasked & is_coef).any():
        yield (
            f"Not identified, and held at zero: {names(mask)}. The regressor hardly "
            "varies within a regime, or the transition does not on its dates."
        )
    if np.ptp(model.gamma_bounds) == 0 and (mask := unasked & is_gamma).any():
        yield f"Held fixed by gamma_bounds: {names(mask)}."
        unasked = unasked & ~mask
    if (mask := unasked & (is_gamma | is_c)).any():
        yield (
            "Held fixed, because the transition variable has one value a regime: "
            f"{names(mask)}."
        )
    if (mask := estimates.free & np.isnan(fit.bse)).any():
        yield f"The fit is flat in {names(mask)}. {held}"
    if (mask := ~np.isnan(estimates.constraints)).any():
        yield f"Fixed by constraints, and not counted as parameters: {names(mask)}."
    levels = np.array(model.names)[equation_stats(fit)["rsquared"] > _LEVELS]
    if model.lags and len(levels):
        yield (
            f"R-squared is near one for {', '.join(levels)}. If a series "
            "trends or has a unit root, the tests and intervals do not hold: model its "
            "differences."
        )
    if fit.cov_type.name == "HAC":
        yield (
            f"HAC standard errors use Bartlett weights on {fit.cov_type.maxlags} lags."
        )
    yield "AIC, BIC and HQIC are on the scale of statsmodels' VAR."
    yield from fit.all_notes


def summarize(
    fit: Fit, alpha: float, increments: bool, equations: list[int]
) -> Summary:
    """Write the header, a table for each of the equations, and the notes."""
    writer = _Equations(fit, alpha, increments)
    return Summary([_header(fit), *map(writer.table, equations)], _notes(fit))
