"""The summary of a fit."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import stats

from vlstar.common.summary import Summary, Table, fixed, number
from vlstar.estimation.fit import Fit
from vlstar.reporting.labels import equation_stats
from vlstar.reporting.notes import notes
from vlstar.specification.structure import Structure

_METHODS = {"ml": "ML", "nls": "NLS", "fixed": "given values"}


def model_name(model: Structure) -> str:
    """Name a model, as in VLSTAR(2)."""
    lags = model.lags
    order = len(lags) if lags == tuple(range(1, len(lags) + 1)) else list(lags)
    return f"{model.shape.acronym if model.regimes > 1 else 'VAR'}({order})"


def _header(fit: Fit) -> Table:
    model, span = fit.structure, fit.statistics.span
    kinds = ", ".join(dict.fromkeys(term.kind for term in model.variables))
    shape = "common" if model.common else "by equation"
    pairs = [
        ("Model", model_name(model)),
        ("Method", _METHODS[fit.estimates.method]),
        ("Regimes", model.regimes),
        ("Transition", kinds if model.transitions else "none"),
        (
            "gamma and c" if model.shape.smooth else "Threshold",
            shape if model.transitions else "none",
        ),
        ("Sample start", span[0]),
        ("Sample end", span[1]),
        ("Covariance type", fit.estimation.cov_type.name),
        ("No. observations", fit.nobs),
        ("No. equations", model.n),
        ("No. parameters", fit.estimation.k_total),
        ("Log-likelihood", fixed(fit.llf)),
        *((name.upper(), fit.criterion(name)) for name in ("aic", "bic", "hqic")),
        ("Converged", "yes" if fit.estimates.converged else "NO"),
    ]
    if not model.is_gaussian:
        pairs.insert(
            5, ("Errors", "normal" if model.dist == "normal" else "Student's t")
        )
        pairs.append(
            ("Error covariance", "by regime" if model.covariances > 1 else "one")
        )
    return Table.from_pairs(pairs, model.shape.title)


class _Equations:
    """Writes the table of each equation."""

    def __init__(self, fit: Fit, alpha: float, increments: bool) -> None:
        self.fit, self.increments = fit, increments
        self.law = (
            stats.t(fit.estimation.df_resid) if fit.estimation.use_t else stats.norm()
        )
        self.critical, letter = (
            self.law.isf(alpha / 2),
            "t" if fit.estimation.use_t else "z",
        )
        self.header = [
            "",
            "coef",
            "std err",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
        ]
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
        why = "flat" if self.fit.structure.shape.smooth else ""
        why = "fixed" if estimates.fixed[place] else why
        why = "bound" if estimates.at_bound[place] else why
        return self.row(
            name, estimates.params[place], self.fit.estimation.bse[place], why, test
        )

    def heading(self, i: int, regime: int) -> list[str]:
        names, share = self.fit.structure.regime_names, self.fit.statistics.shares
        name = f" ({names[regime]})" if names else ""
        return [f"Regime {regime}{name}: {share[i, regime]:.1%} of observations"]

    def error_rows(self, chosen: list[int]) -> Iterator[list[Any]]:
        errors, bse, names = (
            self.fit.errors,
            self.fit.estimation.uncertainty,
            self.fit.structure.names,
        )
        why = "fixed" if self.fit.estimates.method == "fixed" else "bound"
        for r, sigma in enumerate(errors.sigmas):
            if errors.switching:
                yield self.heading(0, r)
            for i, j in combinations_with_replacement(chosen, 2):
                name = f"var({names[i]})" if i == j else f"cov({names[i]}, {names[j]})"
                yield self.row(name, sigma[i, j], bse.sigmas[r, i, j], why, i != j)
        if errors.nu is not None:
            yield ["Degrees of freedom"]
            yield self.row("nu", errors.nu, bse.nu, why, test=False)

    def rows(self, i: int) -> Iterator[list[Any]]:
        fit, model = self.fit, self.fit.structure
        active = np.flatnonzero(fit.active[i]).tolist()
        names = model.regressor_names
        for r in (
            [0] + [r + 1 for r in active] if any(model.switching) or not active else ()
        ):
            if self.increments and r > 0:
                yield [f"Increments of transition {r}"]
                for j in model.switches.tolist():
                    yield self.parameter(f"G{r}.{names[j]}", fit.layout.coefs[i, r, j])
                continue
            if active:
                yield self.heading(i, r)
            coefs, errors = fit.estimation.regime_coefs(r), fit.estimation.regime_bse(r)
            for j in model.switches.tolist() if active else range(model.k):
                yield self.row(names[j], coefs[i, j], errors[i, j])
        if active and not all(model.switching):
            yield ["All regimes"]
            for j in np.flatnonzero(np.logical_not(model.switching)).tolist():
                yield self.parameter(names[j], fit.layout.coefs[i, 0, j])
        for r in active:
            term = model.variables[model.variable_of[i, r]]
            yield [f"Transition {r + 1}: {term.name}, {term.kind}"]
            own = zip(
                model.shape.names(r + 1), fit.layout.transition[i, r], strict=True
            )
            for name, place in own:
                yield self.parameter(name, place, test=place not in fit.layout.gamma)
        figures = self.stats.iloc[i]
        yield [
            f"R-squared {figures.rsquared:.3f}, SSR {number(figures.ssr)}, "
            f"residual std. dev. {number(np.sqrt(fit.sigma_u[i, i]))}"
        ]

    def table(self, i: int) -> Table:
        linear = self.fit.structure.transitions and not self.fit.active[i].any()
        title = f"Equation {self.fit.structure.names[i]}" + " (linear)" * bool(linear)
        return Table(self.rows(i), self.header, title)


def summarize(
    fit: Fit,
    alpha: float,
    increments: bool,
    equations: list[int],
    on_roots: tuple[str, ...] = (),
) -> Summary:
    """Write the header, a table for each of the equations, and the notes."""
    writer = _Equations(fit, alpha, increments)
    tables = [_header(fit), *map(writer.table, equations)]
    if not fit.structure.is_gaussian:
        tables.append(Table(writer.error_rows(equations), writer.header, "Errors"))
    return Summary(tables, [*notes(fit), *on_roots])
