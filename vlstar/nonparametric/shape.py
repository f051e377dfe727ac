"""Whether a fitted VLSTAR's coefficients follow its transition function."""

from functools import partial

import numpy as np
import pandas as pd

from vlstar.common.inputs import check_distinct
from vlstar.common.options import listing, positions
from vlstar.common.testresult import HypothesisTest
from vlstar.common.types import BoolArray, FloatArray, Keys, Seed
from vlstar.estimation.fit import Fit
from vlstar.nonparametric.bootstrap import specification_test
from vlstar.nonparametric.curves import Curve
from vlstar.nonparametric.smooth import SmoothCoefficients


def _switching(fit: Fit, equations: list[int]) -> dict[tuple[int, int], BoolArray]:
    """Map (equation, transition variable) to the regressors, (k,), that switch with it.

    A variable too coarse to have a shape is left out, and refused if there is no other.
    """
    model, found, refusal = fit.structure, {}, None
    for i in equations:
        for v in dict.fromkeys(model.variable_of[i][fit.active[i]].tolist()):
            try:
                check_distinct(fit.sample.s[:, v], model.variables[v].name)
            except ValueError as error:
                refusal = error
                continue
            increments = fit.parameters.coefs[i, 1:][model.variable_of[i] == v]
            found[i, v] = increments.any(axis=0)
    found = {pair: mask for pair, mask in found.items() if mask.any()}
    if not found:
        raise refusal or ValueError(
            f"There is no transition in {listing(model.names[i] for i in equations)}, "
            "so there is no shape to check. To look for one, use the model's "
            "test_linearity(), or vlstar.nonparametric.SmoothCoefficients."
        )
    return found


def _coefficients(fit: Fit, equation: int, variable: int, s: FloatArray) -> FloatArray:
    """Return b_0 + sum_r G_r(s) b_r, (S, k), over the transitions in one variable."""
    own, given = fit.structure.variable_of[equation] == variable, fit.parameters
    weights = fit.structure.shape.weight(s[:, None], given.transition[equation, own])
    return given.coefs[equation, 0] + weights @ given.coefs[equation, 1:][own]


def shape_curves(
    fit: Fit,
    variables: Keys | None,
    regressors: Keys | None,
    bandwidth: float | None,
    alpha: float,
) -> list[list[Curve]]:
    """Estimate the switching coefficients by kernel, beside the model's own curves.

    There is one list for each equation and transition variable. Whatever does not
    switch with that variable is held at the model's estimate.
    """
    model, sample, groups = fit.structure, fit.sample, []
    terms = np.array(model.regressor_names)
    wanted = terms[positions(regressors, model.regressor_names, "regressor")]
    for (i, v), mask in _switching(fit, positions(variables, model.names)).items():
        shown = [term for term in wanted if term in terms[mask]]
        if not shown:
            continue
        s, z = sample.s[:, v], sample.z[:, mask]
        y = fit.resid[:, i] + (_coefficients(fit, i, v, s)[:, mask] * z).sum(axis=1)
        smooth = SmoothCoefficients(
            pd.Series(y, name=model.names[i]),
            pd.DataFrame(z, columns=terms[mask]),
            pd.Series(s, name=model.variables[v].name),
            bandwidth=bandwidth,
        ).fit()
        rival = _coefficients(fit, i, v, smooth.grid)[:, mask]
        groups.append(smooth._curves(0, shown, alpha, rival))
    if not groups:
        raise ValueError(
            f"The coefficients of {listing(wanted)} do not switch, so they have no "
            "shape. Choose other regressors."
        )
    return groups


def _refit(fit: Fit, errors: FloatArray) -> FloatArray:
    return fit.refit_residuals(fit.sample.y - fit.resid + errors)


def shape_test(
    fit: Fit,
    *,
    repetitions: int,
    n_jobs: int,
    rng: Seed,
    signif: float,
    progress: bool | None,
) -> HypothesisTest:
    """Test the residuals for any further smooth dependence on the transitions."""
    fit = fit.as_estimated("test_shape")
    model, sample = fit.structure, fit.sample
    switching = _switching(fit, list(range(model.n)))
    fit.estimation.require_estimated("test_shape")
    directions, names = [], []
    for variable in dict.fromkeys(v for _, v in switching):
        equations = [i for i, v in switching if v == variable]
        mask = np.any([switching[i, variable] for i in equations], axis=0)
        directions.append((sample.s[:, variable], sample.z[:, mask], equations))
        names.append(model.variables[variable].name)
    return specification_test(
        "Kernel test of the transition's shape",
        f"the coefficients are {model.shape.name} in {', '.join(names)}",
        fit.resid,
        model.names,
        directions,
        partial(_refit, fit),
        repetitions=repetitions,
        n_jobs=n_jobs,
        rng=rng,
        signif=signif,
        progress=progress,
    )
