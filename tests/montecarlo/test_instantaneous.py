"""The size of test_inst_causality, with a fit to real data as the truth."""

import warnings

import numpy as np
import pytest

from tests.montecarlo.measured import assert_as_measured
from vlstar import VLSTAR, Lag, datasets

DATA = datasets.load_macro()[["realcons", "realinv"]]
SAMPLES = 600
LAWS = {
    "normal": ({}, "nonrobust"),
    "sandwich": ({}, "HC0"),
    "t": ({"dist": "t"}, "nonrobust"),
    "switching": ({"switching_variance": True}, "nonrobust"),
    "smooth": ({"switching_variance": True}, "nonrobust"),
}


@pytest.mark.parametrize("law", LAWS)
def test_size(law):
    options, cov_type = LAWS[law]
    options = options | {"transition": Lag(0), "common_transition": True}
    res = VLSTAR(DATA, **options).fit()
    sigmas = [np.diag(np.diag(res.regime_sigma(r))) for r in range(2)]
    nu = res.nu if law == "t" else None
    params, regimes = res.params, (None, 0, 1)
    if law == "smooth":  # regime 0's correlation reaches into regime 1, which has none
        params["gamma1"], regimes = 3 / DATA.realcons.std(), (1,)
        sigmas[0] = 0.4 * sigmas[0] + 0.6 * np.outer(*[np.diag(sigmas[0]) ** 0.5] * 2)
    truth = res.model.fix(
        params, sigmas[: 1 + ("switching_variance" in options)], nu=nu
    )
    rng, pvalues = np.random.default_rng([SAMPLES, *law.encode()]), []
    for _ in range(SAMPLES):
        y = truth.simulate(len(DATA), anchor="start", rng=rng).to_numpy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = VLSTAR(y, **options).fit(params[-2:], cov_type=cov_type)
        tests = (fit.test_inst_causality(0, regime=r) for r in regimes)
        pvalues.append([test.pvalue for test in tests])
    rates = (np.array(pvalues) < 0.05).mean(axis=0)
    print(f"{law}: size with regime in {regimes}: {rates.round(3)}")
    if law == "smooth":  # it does not hold its level, as its note and docstring say
        assert_as_measured(1 - rates[0], 1 - 0.095, SAMPLES)
    else:
        assert np.abs(rates - 0.05).max() < 3 * np.sqrt(0.05 * 0.95 / SAMPLES)
