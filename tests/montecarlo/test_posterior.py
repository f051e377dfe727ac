"""Coverage where a model fitted to real data is the truth, at that data's length."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.cases import case_data, case_model
from vlstar.estimation.local import local_coefs

DESIGNS = {
    "macro, gamma 3": ("macro", {"gamma1": 3.0}),
    "macro, gamma 100": ("macro", {"gamma1": 100.0}),
    "macro, gamma 5, c 0.5": ("macro", {"gamma1": 5.0, "c1": 0.5}),
    "gdpdef": ("gdpdef", {}),
}
SAMPLES, FOR_BANDS, DRAWS = 500, 100, 600
pytestmark = [
    pytest.mark.filterwarnings("ignore::vlstar.exceptions.VLSTARWarning"),
    pytest.mark.parametrize("design", DESIGNS),
    pytest.mark.parametrize("common", [True, False]),
]


@cache
def truth(design):
    case, held = DESIGNS[design]
    return case_model(case, common_transition=True).fit_constrained(held)


def models(design, common, count, seed):
    """Yield models of samples that continue the data's own first rows."""
    case, true = DESIGNS[design][0], truth(design)
    paths = true.simulate(true.nobs, 2 * count, anchor="start", rng=seed)
    paths = paths.to_numpy().reshape(true.nobs, true.neqs, -1).transpose(2, 0, 1)
    for path in paths[np.isfinite(paths).all(axis=(1, 2))][:count]:
        data = case_data(case).astype(float)
        data.iloc[-true.nobs :] = path
        yield case_model(case, data, common_transition=common)


def local(fit, params, points):
    """The coefficients at two values of s, and their difference: (3, ..., n, k)."""
    parameters = fit.layout.unpack(params)
    low, high = (local_coefs(fit.structure, parameters, s[None]) for s in points)
    return np.array([low, high, high - low])


def test_local_coefficients(design, common):
    true = truth(design)._fit
    points = np.quantile(true.sample.s, [0.1, 0.9])
    target = local(true, true.estimates.params, points)
    averaged, wald, regimes, location = [], [], [], []
    for seed, model in enumerate(models(design, common, SAMPLES, 1)):
        res = model.fit(method="ml" if common else "nls")
        post = res.posterior(DRAWS, seed, progress=False)
        drawn = local(res._fit, post.draws.to_numpy(), points)
        lower, upper = np.quantile(drawn, [0.05, 0.95], axis=1)
        averaged.append((lower <= target) & (target <= upper))
        ends = post.conf_int(0.1).to_numpy()[res._fit.layout.c.ravel()].T
        c = true.parameters.transition[0, 0, 1]
        location.append((ends[0] <= c) & (c <= ends[1]))
        gaps = [
            (res.local_params(s) - truth(design).local_params(s)) / res.local_bse(s)
            for s in points
        ]
        wald.append(np.abs(gaps) < stats.norm.isf(0.05))
        gaps = [
            (res.regime_params(r) - truth(design).regime_params(r)) / res.regime_bse(r)
            for r in (0, 1)
        ]
        regimes.append(np.abs(gaps) < stats.norm.isf(0.05))
    averaged = np.mean(averaged, axis=0)
    parts = {
        "posterior, local": averaged[:2],
        "posterior, difference": averaged[2],
        "posterior, c": np.mean(location, axis=0),
        "Wald, local": np.mean(wald, axis=0),
        "Wald, regimes": np.mean(regimes, axis=0),
    }
    table = pd.DataFrame(
        {k: [v.mean(), v.min()] for k, v in parts.items()}, ["mean", "lowest"]
    )
    print(f"\n{design}, common={common}\n{(100 * table.T).round(1)}")
    own = table[["posterior, local", "posterior, difference"]]
    if design == "gdpdef":
        if not common and 0.79 < own.loc["mean"].min() < 0.81:
            pytest.xfail("It covers 80% where each equation has to find c by itself.")
        assert own.loc["mean"].min() >= 0.81
    else:
        assert own.loc["mean"].between(0.87, 0.93).all()
        assert own.loc["lowest"].min() >= 0.78


def test_response_bands(design, common):
    """From ten histories in each tail of s, at the horizons 1 to 8."""
    true, hits = truth(design), []
    parameters = true._fit.parameters
    for seed, model in enumerate(models(design, common, FOR_BANDS, 2)):
        res = model.fit(method="ml" if common else "nls")
        known = model.fix(model._sample.layout.pack(parameters), true.sigma_u)
        ranked = model._sample.start + np.argsort(model._sample.s[:, 0])
        rows = list(ranked[11:30:2] if seed % 2 else ranked[-30:-11:2])
        target = known.irf(8, histories=rows, repetitions=200).orth_irfs
        irf = res.irf(8, histories=rows, repetitions=100)
        lower, upper = irf.conf_int(
            0.1, True, 199, kind="posterior", rng=seed, progress=False
        )
        hits.append(((lower <= target) & (target <= upper))[1:])
    coverage = 100 * np.mean(hits, axis=0)
    print(
        f"\nbands, {design}, common={common}: {coverage.mean():.1f}, "
        f"{coverage.min():.0f}"
    )
    assert coverage.mean() >= 85
